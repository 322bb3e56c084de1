"""Plays a rule day by day against the epidemic that it meets.

Each day, later doses of a course come first, as soon as they are due. The rule then hands out first doses, product by
product, and last the boosters. The product that the fewest people may have goes first, so that others do not use up
the only people it can reach. A named product begins no course that its deliveries cannot finish in time.
"""

import itertools
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ocp.modeling.controls import Control
from ocp.modeling.eligibility import willing_share
from ocp.modeling.system import System
from ocp.rollout.limits import Limits
from ocp.rollout.rules import Rule, Today
from ocp.rollout.supply import Stock

MANUFACTURER_INTERVAL_DAYS = 21
_NOBODY = 1e-6  # people
_FURTHEST_DAYS = 140  # past the shortest interval, where there is no longest


@dataclass(frozen=True, eq=False)
class Beginning:
    """The doses of the first days, and the state that they lead to."""

    doses: np.ndarray
    state: np.ndarray


def interval_choices(system: System, control: Control) -> list[int]:
    """For a later dose: the shortest interval, the longest, and whole weeks between them."""
    scenario = system.scenario
    shortest = int(scenario.by_day(control.shortest).min())
    if control.longest is None:
        longest = min(scenario.days, shortest + _FURTHEST_DAYS)
    else:
        longest = int(scenario.by_day(control.longest).max())
    return sorted({*range(shortest, longest, 7), max(longest, shortest)})


class _Shelves:
    """What is left of each stock, of the totals, and of the day's capacity."""

    def __init__(self, limits: Limits) -> None:
        supplies = self._supplies = limits.supplies
        self._stock_of = [supplies.stocks.index(supplies.stock_of(control)) for control in limits.controls]
        self._weights = supplies.weights.tolist()
        self._held = [np.zeros(stock.arrivals.shape[1]) for stock in supplies.stocks]
        self._left = {product.name: supplies.total_of(product) for product in limits.controls.products}
        self._is_open = [np.asarray(stock.most.any(axis=1)) for stock in supplies.stocks]
        self.left, self._day = supplies.total, 0
        self._capacity, self._room = 0.0, supplies.regional_capacity[0].copy()

    def open(self, day: int) -> None:
        supplies, self._day = self._supplies, day
        for index, stock in enumerate(supplies.stocks):
            self._held[index] = np.maximum(self._held[index], 0) * stock.keeps + stock.arrivals[day]
        self._capacity, self._room = supplies.capacity[day], supplies.regional_capacity[day].copy()

    def in_hand(self, control: Control) -> tuple[float, np.ndarray]:
        """The most visits in all, and in each region."""
        index, weight = self._stock_of[control.index], self._weights[control.index]
        held, stock = self._held[index], self._supplies.stocks[index]
        most = min(held.sum(), min(self._capacity, self.left) / weight, self._left[control.product.name])
        room = np.minimum(self._room / weight, held) if stock.regional else self._room / weight
        return (most if self._is_open[index][self._day] else 0.0), room

    def held(self, control: Control) -> float:
        return float(self._held[self._stock_of[control.index]].sum())

    def take(self, control: Control, by_region: np.ndarray) -> None:
        held, weight, total = self._held[self._stock_of[control.index]], self._weights[control.index], by_region.sum()
        held -= by_region if len(held) > 1 else total
        self._left[control.product.name] -= total
        self.left -= weight * total
        self._capacity -= weight * total
        self._room -= weight * by_region


class _Queues:
    """Who can still have each dose."""

    def __init__(self, limits: Limits, interval_days: int | np.ndarray) -> None:
        people, controls, scenario = limits.people, limits.controls, limits.scenario
        days, groups = scenario.counted_days, limits.system.dose_shape[1]
        self._groups, self.so_far = np.arange(groups), np.zeros((days + 1, *limits.system.dose_shape))
        # Later doses come by the calendar, and so need no gate.
        self._gates = [gate for gate in people.gates if next(iter(gate.takers)).opens_course]
        self._taken = [np.zeros(groups) for _ in self._gates]
        self._given_by = [
            {c: np.searchsorted(on, np.arange(days), side="right") for c, on in gate.givers.items()}
            for gate in self._gates
        ]
        self._latest, self._earlier = {}, {}
        for control in controls.later:
            wanted = np.broadcast_to(interval_days, limits.system.dose_shape)[control.index]
            longest = None if control.longest is None else scenario.by_day(control.longest)[:, None]
            latest = np.arange(days)[:, None] - np.clip(wanted, scenario.by_day(control.shortest)[:, None], longest)
            self._latest[control] = (latest + 1).clip(0).astype(int)
            self._earlier[control] = people.earlier(control, controls[control.index - 1], latest)
            self._earlier[control] -= people.before[control.index]

    def due(self, control: Control, day: int) -> np.ndarray:
        given = self.so_far[self._latest[control][day], control.index - 1, self._groups]
        return np.maximum(self._earlier[control][day] + given - self.so_far[day, control.index], 0)

    def longest_waiting(self, control: Control, day: int, count: float) -> np.ndarray:
        """So many of those who are due."""
        due = self.due(control, day)
        if due.sum() <= count:
            return due
        dosed_by = self._earlier[control][day] + self.so_far[: day + 1, control.index - 1]
        queue = np.vstack([0 * due, (dosed_by - self.so_far[day, control.index]).clip(0, due)])
        return np.array([np.interp(count, queue.sum(axis=1), group) for group in queue.T])

    def waiting(self, control: Control, day: int) -> np.ndarray:
        rooms = [
            gate.room[day] - taken + sum(self.so_far[by[day], giver.index] for giver, by in given_by.items())
            for gate, taken, given_by in zip(self._gates, self._taken, self._given_by)
            if control in gate.takers and gate.takers[control][day]
        ]
        return reduce(np.minimum, rooms)

    def take(self, control: Control, day: int, doses: np.ndarray) -> None:
        for gate, taken in zip(self._gates, self._taken):
            if control in gate.takers and gate.takers[control][day]:
                taken += doses


class _Promises:
    """The later doses that one stock must supply within their longest intervals."""

    def __init__(self, limits: Limits, stock: Stock) -> None:
        controls, people = limits.controls, limits.people
        self._supply = (stock.arrivals if stock.keeps else stock.usable).sum(axis=1).cumsum()
        self._owed = []
        for opening in (control for control in stock.controls if control.opens_course):
            course, latest = controls.of(opening.product), None
            for later in itertools.takewhile(lambda control: control.longest is not None, course[1:]):
                due = people.due(later)  # by each day, courses begun up to `latest` must have had this dose
                latest = due if latest is None else latest[due.clip(0)] + due.clip(max=0)
                before = people.earlier(course[1], opening, latest).sum(axis=1) - people.before[later.index].sum()
                self._owed.append((opening, later, latest, before))

    def spare(self, control: Control, day: int, held: float, so_far: np.ndarray) -> float:
        """The most courses that can begin today. `so_far` is days by controls, and ends with today's doses."""
        room, each = held + self._supply[day:] - self._supply[day], np.ones(len(self._supply) - day)
        for opening, later, latest, before in self._owed:
            begun = so_far[(latest[day:] + 1).clip(0, day + 1), opening.index]
            room = room - (before[day:] + begun - so_far[day + 1, later.index]).clip(0)
            each += (latest[day:] >= day) * (opening is control)
        return max(float((room / each).min()), 0.0)


def _openings(limits: Limits, boosters_first: bool) -> list[Control]:
    people = limits.scenario.strata.population.sum(axis=0)
    first, boosters = (
        sorted(controls, key=lambda control: willing_share(limits.scenario, [control.product]) @ people)
        for controls in (limits.controls.first, limits.controls.boosters)
    )
    return [*boosters, *first] if boosters_first else [*first, *boosters]


def _last_day_with_supply(limits: Limits) -> int:
    stocks = limits.supplies.stocks
    open_days = [(s.most > 0) & ((s.arrivals.cumsum(axis=0) if s.keeps else s.arrivals) > 0) for s in stocks]
    return int(np.flatnonzero(np.hstack(open_days).any(axis=1)).max(initial=-1))


class _Game:
    def __init__(self, limits: Limits, rule: Rule, interval_days: int | np.ndarray, boosters_first: bool) -> None:
        self._limits, self._rule, system = limits, rule, limits.system
        self._shelves, self._queues = _Shelves(limits), _Queues(limits, interval_days)
        self._shape = len(limits.scenario.strata.regions), -1
        self._order = [*limits.controls.later, *_openings(limits, boosters_first)]
        self._given = np.zeros((limits.scenario.counted_days + 1, len(limits.controls)))  # running, and national
        self._promises: dict[Control, _Promises] = {}
        for stock in limits.supplies.stocks if limits.controls.named else ():
            self._promises |= dict.fromkeys(stock.controls, _Promises(limits, stock))
        declared, days, strata = system.declaration, limits.scenario.counted_days, limits.scenario.strata.count
        self._levels = np.zeros((days, len(declared.levels), strata))
        self._totals = np.zeros((days, len(declared.totals), strata))
        self._signals = dict(zip(declared.totals, self._totals.swapaxes(0, 1)))
        self._signals |= dict(zip((f"{name}_level" for name in declared.levels), self._levels.swapaxes(0, 1)))

    def _is_over(self, day: int, available: np.ndarray) -> bool:
        limits, controls = self._limits, self._limits.controls
        if self._shelves.left <= 0 or controls.boosters:
            return self._shelves.left <= 0
        so_far = self._queues.so_far[day]
        unserved = limits.people.first_dose_cap - controls.first_doses(so_far)
        waiting = np.maximum(np.minimum(available[0], unserved) if limits.system.drains else unserved, 0)
        return bool(waiting.sum() < _NOBODY and controls.owed(limits.people.before + so_far).sum() < _NOBODY)

    def _take(self, control: Control, day: int, doses: np.ndarray) -> None:
        if not np.count_nonzero(doses):
            return
        self._shelves.take(control, doses.reshape(self._shape).sum(axis=1))
        self._queues.take(control, day, doses)
        self._given[day + 1, control.index] += doses.sum()

    def _hand_out(self, day: int, doses: np.ndarray, available: np.ndarray) -> None:
        for control in self._order:
            (in_hand, room), given = self._shelves.in_hand(control), doses[control.index].reshape(self._shape)
            if in_hand <= _NOBODY:
                continue
            if control.opens_course:
                if promises := self._promises.get(control):
                    in_hand = min(in_hand, promises.spare(control, day, self._shelves.held(control), self._given))
                waiting = np.maximum(np.minimum(available[control.index], self._queues.waiting(control, day)), 0)
                self._rule(Today(day, control, in_hand, waiting.reshape(self._shape), room, given, self._signals))
                available[self._limits.system.declaration.rivals[control.index]] -= doses[control.index]
            else:
                # The order matters where deliveries were promised to a deadline.
                due = self._queues.longest_waiting(control, day, in_hand if self._promises else np.inf)
                due = due.reshape(self._shape)
                given += Today(day, control, in_hand, due, room, given, self._signals).spread(due)
            self._take(control, day, doses[control.index])

    def played(self, beginning: Beginning) -> np.ndarray:
        limits, system, so_far = self._limits, self._limits.system, self._queues.so_far
        doses, state = limits.past.copy(), beginning.state
        doses[: len(beginning.doses)] = beginning.doses
        for day, context in enumerate(system.nominal.contexts[: _last_day_with_supply(limits) + 1]):
            self._shelves.open(day)
            self._given[day + 1] = self._given[day]
            simulated = day >= len(beginning.doses)
            if simulated:
                held, available = system.read(state, context)
                self._levels[day], available = (
                    held.reshape(self._levels[day].shape),
                    available.reshape(doses[day].shape),
                )
                if self._is_over(day, available):
                    break
            if simulated and day >= limits.first_day:
                self._hand_out(day, doses[day], available)
            else:
                for control in limits.controls:
                    self._take(control, day, doses[day, control.index])
            if simulated:
                state, sums, _ = system.step(state, system.as_plan(doses[day], limits.measures.least[day]), context)
                self._totals[day] = sums.reshape(self._totals[day].shape)
            so_far[day + 1] = so_far[day] + doses[day]
        return doses


def play(
    limits: Limits,
    rule: Rule,
    interval_days: int | np.ndarray = MANUFACTURER_INTERVAL_DAYS,
    beginning: Beginning | None = None,
    boosters_first: bool = False,
) -> np.ndarray:
    """The rule's doses, after any `beginning`. `interval_days` may differ by control and dose group."""
    beginning = beginning or Beginning(limits.past[:0], limits.system.nominal.state)
    return _Game(limits, rule, interval_days, boosters_first).played(beginning)
