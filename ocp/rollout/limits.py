"""Every limit on a schedule, as linear inequalities in daily doses.

One definition serves the optimiser and the check of a finished schedule.
"""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from scipy import sparse

from ocp.modeling.dosing import willing_share
from ocp.modeling.system import System, Trajectory
from ocp.rollout.periods import decision_periods, last_days
from ocp.rollout.schedule import past_doses

# A region counts as having nobody left once this share of its reachable people has had a dose.
SERVED = 0.995


class Kind(Enum):
    """Each value is the name that users see."""

    SUPPLY = "supply"
    DAILY_CAPACITY = "daily capacity"
    TOTAL = "total doses"
    REGIONAL_CAPACITY = "regional capacity"
    WILLING = "eligible and willing people"
    COVERAGE = "minimum coverage"
    SHORTEST_INTERVAL = "shortest interval"
    LONGEST_INTERVAL = "longest interval"
    FAIRNESS = "fairness floor"


@dataclass(frozen=True, eq=False)
class Limit:
    """For each day and label: the sum of `matrix @ doses[day - lag]` over the terms is at most `bound`."""

    kind: Kind
    labels: list[str]
    terms: list[tuple[int, sparse.csr_array]]
    bound: np.ndarray  # days by labels
    running: bool = False  # summed over all days so far
    demands: bool = False  # asks for doses, where other limits forbid them
    allowance: float = 1.0  # what rounding to whole doses may cost

    @property
    def name(self) -> str:
        return self.kind.value

    def usage(self, doses: np.ndarray) -> np.ndarray:
        flat = doses.reshape(len(doses), -1)
        used = np.zeros(self.bound.shape)
        for lag, matrix in self.terms:
            if lag < len(flat):
                used[lag:] += (matrix @ flat[: len(flat) - lag].T).T
        return used.cumsum(axis=0) if self.running else used

    def excess(self, doses: np.ndarray) -> np.ndarray:
        """By day and label. A daily bound's fractions add up: 20 a week allows 2 or 3 a day, but never 21 a week."""
        excess = self.usage(doses) - self.bound
        if self.running or self.allowance or excess.max() <= 0:
            return excess
        ahead = np.zeros(len(self.labels))
        for today in excess:
            ahead = (ahead + today).clip(0)
            today[:] = np.floor(ahead + 1e-9)
            ahead -= today
        return excess


@dataclass(frozen=True)
class Breach:
    limit: str
    group: str
    day: int  # the first on which the limit is broken
    last_day: int
    doses: float  # the most by which it is broken


class Limits:
    def __init__(self, system: System) -> None:
        self.system, self.scenario = system, system.scenario
        scenario = self.scenario
        self.first_day = scenario.first_planned_day
        self.past = past_doses(system)
        self.stock = scenario.supply.unused == "stock"
        self.periods = decision_periods(system)
        self.arrivals = self._arrivals()
        self.capacity = self._in_visits(scenario.by_day(scenario.limits.daily_capacity))
        if scenario.pulsed:
            self.capacity = np.where(
                np.isin(np.arange(scenario.counted_days), scenario.supply.stages), self.capacity, 0
            )
        self.regional_capacity = self._in_visits(scenario.limits.regional_capacity)
        self.total = float(self._in_visits(scenario.supply.total_doses))
        self.before = system.nominal.vaccinated + system.earlier_doses.sum(axis=0)
        self.willing = self.willing_people(scenario.limits.hesitancy)
        self.first_dose_cap = np.where(self.dosed_again, np.inf, self.willing)
        self.all = [self._forgiving(limit) for limit in (*self._on_supply(), *self._on_people())]

    @property
    def dosed_again(self) -> np.ndarray:
        """By dose group: whether people whom the model takes back to where first doses are given can have another.

        Not where some are unwilling or ineligible: a count of doses is then all that keeps those apart.
        """
        scenario = self.scenario
        everyone = willing_share(scenario, scenario.limits.hesitancy) == 1
        whole_groups = np.tile(scenario.dose_groups.membership @ ~everyone == 0, self._regions)
        return whole_groups & self.system.declaration.dosed_people_return

    def willing_people(self, hesitancy: np.ndarray) -> np.ndarray:
        """By dose group: the people who can still have their first dose."""
        scenario, system = self.scenario, self.system
        share = willing_share(scenario, hesitancy)
        people = (scenario.dose_groups.summed(scenario.strata.population * share) - self.before[0]).clip(0)
        if not system.drains:
            return people
        # The unwilling are as likely as anyone to be in the one compartment that the dose can reach.
        pool = system.nominal.state[system.compartments.index(next(iter(system.declaration.doses[0].moves)))]
        return np.minimum(people, pool * np.tile(share, self._regions))

    def _in_visits(self, doses: np.ndarray | float | None) -> np.ndarray:
        """A whole number of doses allows whole visits. A fraction is a mean over some days, and stays one."""
        values = np.nan_to_num(np.array(doses, dtype=float), nan=np.inf, posinf=np.inf)
        visits = values / self.system.at_once
        return np.where(values == np.floor(values), np.floor(visits), visits)

    def _arrivals(self) -> np.ndarray:
        scenario = self.scenario
        doses = scenario.by_day(scenario.supply.doses_per_day).astype(float)
        if scenario.pulsed:
            stages = np.unique(scenario.supply.stages)
            collected = np.diff(doses.cumsum()[stages], prepend=0)
            doses = np.zeros(scenario.counted_days)
            doses[stages] = collected + (scenario.supply.capacity or 0) * scenario.strata.population.sum()
        doses[0] += scenario.supply.initial_stock
        visits = doses / self.system.at_once
        if scenario.pulsed and not self.stock:  # a stage passes its fraction on to the next
            return np.diff(np.floor(visits.cumsum() + 1e-6), prepend=0)
        return visits

    def soonest(self, arrivals: np.ndarray) -> np.ndarray:
        """Each day's doses if these arrivals are given as soon as the capacity allows, with people to spare."""
        daily_most = np.minimum(self.capacity, np.broadcast_to(self.regional_capacity, self._regions).sum())
        given, stock = np.zeros(len(daily_most)), 0.0
        for day, most in enumerate(daily_most):
            stock = stock * self.stock + arrivals[day]
            given[day] = min(stock, most)
            stock -= given[day]
        return given

    def usable(self) -> np.ndarray:
        """The doses that could have been given by the end of each day."""
        return np.minimum(self.soonest(self.arrivals).cumsum(), self.total)

    @property
    def _regions(self) -> int:
        return len(self.scenario.strata.regions)

    def _by_region(self) -> sparse.csr_array:
        doses, count = self.system.dose_shape
        one_dose = sparse.kron(sparse.eye_array(self._regions), np.ones((1, count // self._regions)))
        return sparse.csr_array(sparse.hstack([one_dose] * doses))

    def _dose(self, number: int) -> sparse.csr_array:
        doses, count = self.system.dose_shape
        return sparse.eye_array(count, doses * count, k=number * count, format="csr")

    def _every_day(self, bound: np.ndarray | float) -> np.ndarray:
        return np.tile(bound, (self.scenario.counted_days, 1))

    def _on_supply(self) -> list[Limit]:
        every = [(0, sparse.csr_array(np.ones((1, np.prod(self.system.dose_shape)))))]
        supply = self.arrivals.cumsum() if self.stock else self.arrivals
        limits = [
            Limit(Kind.SUPPLY, ["everyone"], every, supply[:, None], running=self.stock, allowance=0),
            Limit(Kind.DAILY_CAPACITY, ["everyone"], every, self.capacity[:, None], allowance=0),
            Limit(Kind.TOTAL, ["everyone"], every, self._every_day(self.total), running=True, allowance=0),
            Limit(
                Kind.REGIONAL_CAPACITY,
                list(self.scenario.strata.regions),
                [(0, self._by_region())],
                self._every_day(np.broadcast_to(self.regional_capacity, self._regions)),
                allowance=np.prod(self.system.dose_shape) / self._regions,
            ),
        ]
        return [limit for limit in limits if np.isfinite(limit.bound).any()]

    def first_doses_before(self, lag: int) -> np.ndarray:
        """For each day: first doses from before the start that are at least `lag` days old.

        Those without a date are taken to be just old enough for a second dose on the first day.
        """
        days, earlier = np.arange(self.scenario.counted_days), self.system.earlier_doses[:, 0]
        dated = np.vstack([np.zeros(earlier.shape[1]), earlier.cumsum(axis=0)])
        old_enough = days + self.scenario.limits.min_interval_days >= lag
        undated = np.outer(old_enough, self.system.nominal.vaccinated[0])
        return dated[np.clip(len(earlier) + days - lag + 1, 0, len(earlier))] + undated

    def _on_people(self) -> list[Limit]:
        scenario, names, first = self.scenario, self.scenario.dose_groups.names, self._dose(0)
        limits = [Limit(Kind.WILLING, names, [(0, first)], self._every_day(self.first_dose_cap), True)]
        if scenario.limits.min_coverage.any():
            wanted = scenario.dose_groups.summed(scenario.strata.population * scenario.limits.min_coverage)
            deadline = ((scenario.limits.coverage_by or scenario.date_of(scenario.days - 1)) - scenario.start).days
            bound = self._every_day(np.full(len(names), np.inf))
            bound[deadline] = np.where(wanted > 0, self.before[0] - wanted, np.inf)
            limits.append(Limit(Kind.COVERAGE, names, [(0, -first)], bound, True, demands=True))
        if self.system.dose_shape[0] == 2:
            second, shortest = self._dose(1), scenario.limits.min_interval_days
            ready = self.first_doses_before(shortest) - self.before[1]
            limits.append(Limit(Kind.SHORTEST_INTERVAL, names, [(0, second), (shortest, -first)], ready, True))
            if longest := scenario.limits.max_interval_days:
                owed = self.before[1] - self.first_doses_before(longest)
                limits.append(Limit(Kind.LONGEST_INTERVAL, names, [(0, -second), (longest, first)], owed, True, True))
        return limits

    def _forgiving(self, limit: Limit) -> Limit:
        """What the past has broken cannot be mended, so the plan is not asked to."""
        day, bound = self.first_day, limit.bound.copy()
        used = limit.usage(self.past)
        if not limit.running:
            return limit
        if limit.kind is Kind.SUPPLY:
            bound[day:] += (used - bound)[day - 1].clip(0) if day else 0
        elif not limit.demands:
            bound[day:] = np.maximum(bound[day:], used[day:])
        elif limit.kind is Kind.LONGEST_INTERVAL:
            # Second doses that are overdue already get until the supply can have caught up.
            short = (used - bound).clip(0)
            overdue = short[day - 1].max() > 1 if day else self.first_doses_before(limit.terms[1][0] + 1)[0]
            if np.any(overdue if day else overdue > self.before[1] + 1):
                usable = self.usable()
                behind = short[day:].sum(axis=1) > usable[day:] - (usable[day - 1] if day else 0)
                catch_up = day + int(np.argmin(behind)) if not behind.all() else len(bound) - 1
                bound[day : np.searchsorted(self.periods, self.periods[catch_up], side="right") - 1] = np.inf
        return replace(limit, bound=bound)

    def fairness(self, trajectory: Trajectory, served: float = SERVED) -> list[Limit]:
        """The floor under each region's doses so far, up to the people it can reach on this trajectory."""
        scenario = self.scenario
        if not scenario.limits.fairness or self._regions == 1:
            return []
        dosed = trajectory.delivered[:, 0].cumsum(axis=0)
        reachable = np.minimum(dosed + trajectory.available[1:, 0], self.first_dose_cap)
        people = scenario.strata.population.sum(axis=1)
        fair = scenario.limits.fairness * np.outer(self.usable(), people / people.sum())
        floor = np.minimum(fair, served * reachable.reshape(scenario.counted_days, self._regions, -1).sum(axis=2))
        bound = np.where(last_days(self.periods)[:, None], -floor, np.inf)
        allowance = np.prod(self.system.dose_shape) / self._regions
        regions = list(scenario.strata.regions)
        return [Limit(Kind.FAIRNESS, regions, [(0, -self._by_region())], bound, True, True, allowance)]

    def breaches(self, doses: np.ndarray, trajectory: Trajectory, rounded: bool = False) -> list[Breach]:
        """`rounded` is for sums of several groups' whole doses, which may each be one off."""
        found, spare = [], doses[0].size if rounded else 0
        for limit in (*self.all, *self.fairness(trajectory)):
            excess = limit.excess(doses)
            broken = excess > limit.allowance + spare + 1e-6 + 1e-13 * doses.sum()  # long sums of large numbers drift
            for column in np.flatnonzero(broken.any(axis=0)):
                days = np.flatnonzero(broken[:, column])
                most = float(excess[:, column].max()) * self.system.at_once
                found.append(Breach(limit.name, limit.labels[column], int(days[0]), int(days[-1]), most))
        return found

    def binding(self, doses: np.ndarray, trajectory: Trajectory) -> dict[str, list[str]]:
        """For each limit that the plan runs into, the groups for which it does."""
        found = {}
        for limit in (*self.all, *self.fairness(trajectory)):
            used = limit.usage(doses)
            terms = [replace(limit, terms=[term], running=False).usage(doses) for term in limit.terms]
            daily = np.abs(terms).min(axis=0)
            margin = limit.allowance + 1 + 1e-3 * daily.max(axis=0)  # rounding, and the solver's last slack
            # A limit that is met while some of its doses are not being given holds nothing back.
            flowing = daily > np.minimum(2 * margin, 0.5 * daily.max(axis=0))
            tight = (flowing & (limit.bound - used <= margin))[self.first_day :].any(axis=0)
            found[limit.name] = [label for label, is_tight in zip(limit.labels, tight) if is_tight]
        exhausted = trajectory.available[-1, 0] < (1 - SERVED) * doses[:, 0].sum(axis=0)
        found["nobody left for a first dose"] = [n for n, out in zip(self.scenario.dose_groups.names, exhausted) if out]
        return {name: labels for name, labels in found.items() if labels}
