"""Plays a rule day by day against the epidemic that it meets.

Unless the rule says otherwise, later doses of a course come first, as soon as they are due. It then hands out first
doses, product by product, and last the boosters. The product that the fewest people may have goes first, so that others
do not use up the only people it can reach. A named product begins no course that it cannot finish in time.
"""

from dataclasses import dataclass

import numpy as np

from ocp.limits.limits import FLOOR_SERVED, Limits
from ocp.plan.controls import Control
from ocp.plan.limit import Kind
from ocp.plan.plan import Plan
from ocp.policy.ageing_queues import queues_of
from ocp.policy.hand_outs import Offering, Today
from ocp.policy.promises import Promises
from ocp.policy.rule import Precedence, Rule
from ocp.policy.shelves import Shelves
from ocp.policy.strategies import PRO_RATA, strategy_rule
from ocp.policy.timetable import recalled, sequence_of, waits_of

_NOBODY = 1e-6  # people
_DUST = 1e-9  # people, in a group: what sums leave of an empty queue


@dataclass(frozen=True, eq=False)
class Beginning:
    """The doses of the first days, and the state that they lead to."""

    doses: np.ndarray
    state: np.ndarray


@dataclass(frozen=True)
class Duties:
    """What a rule sees to before its own order."""

    in_time: bool = False  # it begins no course that it cannot finish, and finishes one early rather than never
    fairness: bool = False  # a region below its floor comes first
    coverage_lead: int = 0  # so many days up to a deadline, the groups that must be covered come first


def _last_day_with_supply(limits: Limits) -> int:
    may_give = (((zone.stock.most > 0) & (zone.stock.fullest > 0)).any(axis=1) for zone in limits.supplies.zones)
    return max((int(np.flatnonzero(days).max(initial=-1)) for days in may_give), default=-1)


class _Game:
    def __init__(self, limits: Limits, rule: Rule, strengths: np.ndarray | None, duties: Duties) -> None:
        self._limits = limits
        self._duties = duties
        self._strengths = limits.measures.least if strengths is None else strengths
        system, offers = limits.system, dict(zip(limits.controls.openings, rule.offers))
        self._offerings = {control: Offering(limits, control, offer) for control, offer in offers.items()}
        reserved = recalled(limits, rule, Precedence.RESERVED)
        self._in_time = limits.controls.named or duties.in_time or bool(reserved)
        self._shelves = Shelves(limits, {control: offer.shares for control, offer in offers.items()})
        self._queues = queues_of(limits, waits_of(limits, rule), self._in_time)
        self._shape = len(limits.scenario.strata.regions), -1
        self._sequence = sequence_of(limits, rule)
        self._given = np.zeros((limits.scenario.counted_days + 1, len(limits.controls)))  # running, and national
        self._promises = Promises(limits, self._queues.called, reserved) if self._in_time else None
        self._coverage = [limit for limit in limits.all if limit.kind == Kind.COVERAGE and duties.coverage_lead]
        declared, days, strata = system.declaration, limits.scenario.counted_days, limits.scenario.strata.count
        self._levels = np.zeros((days, len(declared.levels), strata))
        self._totals = np.zeros((days, len(declared.totals), strata))
        self._signals = dict(zip(declared.totals, self._totals.swapaxes(0, 1)))
        self._signals |= dict(zip((f"{name}_level" for name in declared.levels), self._levels.swapaxes(0, 1)))

    def _is_over(self, day: int, available: np.ndarray) -> bool:
        limits, controls = self._limits, self._limits.controls
        if self._shelves.left <= 0 or controls.boosters or limits.people.routine:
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

    def _cover(self, today: Today, allowed: np.ndarray, doses: np.ndarray) -> None:
        """Serves those whom a minimum coverage still lacks. It asks for the doses whether or not they find anyone."""
        at_each_stage = self._limits.scenario.repeats_campaigns
        for limit in (limit for limit in self._coverage if today.control in limit.controls):
            deadline = today.day if at_each_stage else int(np.isfinite(limit.bound).any(axis=1).argmax())
            if 0 <= deadline - today.day < self._duties.coverage_lead:
                so_far = doses if at_each_stage else self._queues.in_place(today.day) + doses
                lacking = -limit.bound[deadline] - self._limits.controls.summed(so_far, limit.controls)
                lacking = np.minimum(lacking, allowed - doses[today.control.index]).clip(0)
                today.give(today.spread(lacking.reshape(self._shape)))

    def _lift_regions(self, today: Today, available: np.ndarray, doses: np.ndarray) -> None:
        """Plays the rule first within what each region lacks of its floor."""
        limits = self._limits
        so_far = self._queues.so_far[today.day]
        floor = limits.floor(today.day, limits.controls.first_doses(so_far) + available, FLOOR_SERVED)
        lacking = floor - (so_far + doses).sum(axis=0).reshape(self._shape).sum(axis=1)
        today.give(today.trial(self._offerings[today.control], room=np.minimum(today.room, lacking.clip(0))))

    def _hand_out(self, day: int, doses: np.ndarray, available: np.ndarray) -> None:
        if not self._shelves.is_open:
            return
        unvaccinated = available[0].copy()
        available = self._queues.within_reach(available)
        in_doubt = (1 - self._queues.sure_share) * available  # those whom a step might miss
        so_far = (self._queues.as_shares_of_first_day(day), doses)
        for control in self._sequence:
            in_hand, room = self._shelves.in_hand(control)
            given = doses[control.index].reshape(self._shape)
            if in_hand <= _NOBODY:
                continue
            if control.opens_course:
                allowed = self._queues.waiting(control, day)
                waiting = np.maximum(np.minimum(available[control.index], allowed), 0)
                if waiting.max() < _DUST and not self._coverage:
                    continue
                if self._promises:
                    spare = self._promises.spare(control, day, self._given, *self._shelves.remaining(control))
                    in_hand = min(in_hand, spare)
                today = Today(day, control, in_hand, waiting.reshape(self._shape), room, given, so_far, self._signals)
                if self._coverage:
                    self._cover(today, allowed, doses)
                sure = np.maximum((available - in_doubt)[control.index].reshape(self._shape), given)
                if self._duties.fairness:
                    self._lift_regions(today, unvaccinated, doses)
                self._offerings[control](today)
                if self._queues.sure_share < 1:
                    today.keep_within(sure, self._offerings[control])
                available[self._limits.system.declaration.rivals[control.index]] -= doses[control.index]
            else:
                # The order matters where deliveries were promised to a deadline.
                count = in_hand if self._in_time else np.inf
                due = self._queues.longest_waiting(control, day, count, (available - in_doubt)[control.index])
                if due.max() < _DUST:
                    continue
                due = due.reshape(self._shape)
                given += Today(day, control, in_hand, due, room, given, so_far, self._signals).spread(due)
            self._shelves.cut(control, given)
            self._take(control, day, doses[control.index])
        self._recall_the_routinely_dosed(day, doses, available - in_doubt)

    def _recall_the_routinely_dosed(self, day: int, doses: np.ndarray, available: np.ndarray) -> None:
        """Nobody owes them a later dose, so they get what is left."""
        for control, ready in self._queues.routinely_dosed(day).items():
            in_hand, room = self._shelves.in_hand(control)
            if self._promises:
                opening = self._limits.controls[control.index - 1]
                in_hand = min(
                    in_hand, self._promises.spare(opening, day, self._given, *self._shelves.remaining(opening))
                )
            waiting = (np.minimum(ready, available[control.index]) - doses[control.index]).clip(0).reshape(self._shape)
            today = Today(day, control, in_hand, waiting, room, np.zeros_like(waiting), (doses, doses), self._signals)
            more = today.spread(waiting)
            self._shelves.cut(control, more)
            doses[control.index] += more.ravel()
            self._take(control, day, more.ravel())

    def played(self, beginning: Beginning) -> np.ndarray:
        limits, system = self._limits, self._limits.system
        doses = limits.past.copy()
        state = beginning.state
        doses[: len(beginning.doses)] = beginning.doses
        table = system.layout.table(Plan(doses, self._strengths))
        for day, context in enumerate(system.nominal.contexts[: _last_day_with_supply(limits) + 1]):
            self._shelves.open(day)
            self._given[day + 1] = self._queues.settled(day, self._given[day])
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
                table[day, system.layout.doses.place] = doses[day].ravel()
                state, sums = system.step(state, table[day], context)
                self._totals[day] = sums.reshape(self._totals[day].shape)
            self._queues.close(day, doses[day])
        return doses


def play(
    limits: Limits,
    rule: Rule,
    strengths: np.ndarray | None = None,
    beginning: Beginning | None = None,
    duties: Duties | None = None,
) -> np.ndarray:
    """The doses of a rule that has offers, after any `beginning`, and under these measures or else the least."""
    beginning = beginning or Beginning(limits.past[:0], limits.system.nominal.state)
    return _Game(limits, rule, strengths, duties or Duties()).played(beginning)


def go_on_pro_rata(limits: Limits, beginning: Beginning) -> np.ndarray:
    """Pro rata's doses after a beginning. If some would be overdue, it begins only courses that it can finish."""
    pro_rata = strategy_rule(limits, PRO_RATA)
    doses = play(limits, pro_rata, beginning=beginning)
    if limits.controls.named:  # their courses are finished in time already
        return doses
    deadlines = (limit for limit in limits.all if limit.kind == Kind.LONGEST_INTERVAL)
    if any(limit.excess(doses)[len(beginning.doses) :].max() > 2 * limit.allowance for limit in deadlines):
        return play(limits, pro_rata, beginning=beginning, duties=Duties(in_time=True))
    return doses
