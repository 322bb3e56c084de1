"""Every limit on a schedule. One definition serves the optimiser and the check of a finished schedule."""

import copy
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ocp.errors import InputError
from ocp.limits.ageing_people import people_of
from ocp.limits.coverage import coverage_limits
from ocp.limits.intervals import interval_limits
from ocp.limits.measures import Measures
from ocp.limits.people import uptake_limits
from ocp.limits.placing import past_doses
from ocp.limits.shipped import shipment_limits
from ocp.messages import Message
from ocp.model.system import System
from ocp.model.trajectory import Trajectory
from ocp.plan.controls import Control
from ocp.plan.deliveries import deliveries_of
from ocp.plan.eligibility import willing_share
from ocp.plan.expiry import ExpiringLimit
from ocp.plan.limit import Breach, Kind, Limit
from ocp.plan.periods import decision_periods, last_days
from ocp.plan.plan import Plan
from ocp.plan.supply import Supplies

# A region counts as having nobody left once this share of its reachable people has had a dose.
SERVED = 0.995
FLOOR_SERVED = 0.999  # what a plan aims at, as the people within reach shift

# Each gives the limits of one kind. The optimiser, the baselines and the check of a schedule keep all that are here.
SOURCES = (uptake_limits, coverage_limits, interval_limits)


def _with_one_for_each_stock(breaches: list[Breach]) -> list[Breach]:
    """A stock may have several limits."""
    found: dict[object, Breach] = {}
    for place, each in enumerate(breaches):
        key = each.group if each.limit == Kind.SUPPLY else place
        other = found.get(key, each)
        days = min(each.day, other.day), max(each.last_day, other.last_day)
        found[key] = Breach(each.limit, each.group, *days, max(each.doses, other.doses))
    return list(found.values())


class Limits:
    """`fixed_doses` are those of a strategy that the doses follow, so that they are no decision."""

    def __init__(self, system: System, fixed_doses: np.ndarray | None = None) -> None:
        self.system = system
        self.scenario = scenario = system.scenario
        self.controls = system.controls
        if not len(self.controls) and deliveries_of(scenario, scenario.products[0]).amounts.any():
            raise InputError(Message("supply-without-dose", origin=scenario.origin))
        self.fixed_doses = fixed_doses
        self.first_day = scenario.first_planned_day
        self.past = past_doses(system)
        self.periods = decision_periods(scenario, self.controls, system.layout)
        self.supplies = system.layout.doses.supplies
        self.people = people_of(system)
        self.measures = Measures(system)
        self._of_sources = [self._forgiving(limit) for source in SOURCES for limit in source(self.people)]
        self._of_sources += map(self._forgiving, shipment_limits(system, self.past))
        self.all = self._on_doses()

    def _on_doses(self) -> list[Limit]:
        return [*map(self._forgiving, self.supplies.limits(self.system.layout.doses)), *self._of_sources]

    def with_totals(self, totals: Mapping[str | None, float]) -> "Limits":
        """These limits with fewer doses at most: of a product, by its name, or under None of the whole campaign."""
        other = copy.copy(self)
        other.supplies = Supplies(self.scenario, self.controls, totals)
        other.all = other._on_doses()
        return other

    @property
    def settled(self) -> Plan:
        """The part of a plan that is not decided."""
        return Plan(self.past if self.fixed_doses is None else self.fixed_doses, self.measures.taken)

    def with_least_measures(self, doses: np.ndarray) -> Plan:
        """These doses, with no measures but those already taken, lifted as soon as they may be."""
        return Plan(doses, self.measures.least[: len(doses)])

    @property
    def waiting(self) -> np.ndarray:
        """The eligible and willing people of each dose group who have no dose when planning begins, or come later."""
        return (self.people.ever_willing - self.controls.first_doses(self.past.sum(axis=0))).clip(0)

    def waiting_for(self, control: Control) -> np.ndarray:
        """The people of each dose group who may begin this course when planning begins."""
        scenario = self.scenario
        allowed = scenario.dose_groups.summed(self.people.ever_present * willing_share(scenario, [control.product]))
        return allowed if control.is_booster else np.minimum(allowed, self.waiting)

    def _has_overdue(self, limit: Limit, short: np.ndarray) -> bool:
        if self.first_day:
            return bool(short[self.first_day - 1].max() > 1)
        (control,), people = limit.controls, self.people
        due_yesterday = people.earlier(control, self.controls[control.index - 1], people.due(control)[:1] - 1)
        return bool((due_yesterday > people.before[control.index] + 1).any())

    def _forgiving(self, limit: Limit) -> Limit:
        """What the past has broken cannot be mended, so the plan is not asked to."""
        day = self.first_day
        if isinstance(limit, ExpiringLimit):
            return limit.forgiving(self.past, day)
        if not limit.running and limit.kind != Kind.SUPPLY:
            return limit
        bound = limit.bound.copy()
        used = limit.usage(self.past)
        short = (used - bound).clip(0)
        if limit.kind == Kind.SUPPLY and limit.running:
            bound[day:] += np.maximum.accumulate(short[day - 1 :])[1:] if day else 0
        elif not limit.demands:
            bound[day:] = np.maximum(bound[day:], used[day:])
        elif limit.kind == Kind.LONGEST_INTERVAL and self._has_overdue(limit, short):
            # Doses that are overdue already get until the supply can have caught up.
            usable = self.supplies.stock_of(limit.controls[0]).usable.sum(axis=1)[day:].cumsum()
            behind = short[day:].sum(axis=1) > usable
            catch_up = day + int(np.argmin(behind)) if not behind.all() else len(bound) - 1
            bound[day : np.searchsorted(self.periods, self.periods[catch_up], side="right") - 1] = np.inf
        return replace(limit, bound=bound)

    def floor(self, days: int | slice, within_reach: np.ndarray, served: float) -> np.ndarray:
        """The visits that each region is owed by the end of these days. Those since day zero count towards them.

        `within_reach` are, by dose group, the people who have had a first dose since the start or still can.
        """
        people = self.scenario.strata.population.sum(axis=1)
        earlier = self.people.since_day_zero
        reachable = np.minimum(within_reach, self.people.first_dose_cap) + self.controls.first_doses(earlier)
        reachable = reachable.reshape(*reachable.shape[:-1], len(people), -1).sum(axis=-1)
        had = earlier.sum(axis=0).reshape(len(people), -1).sum(axis=1)
        fair = self.scenario.limits.fairness * np.multiply.outer(
            self.supplies.usable_anywhere[days] + had.sum(), people / people.sum()
        )
        return np.minimum(fair, served * reachable) - had

    def fairness(self, trajectory: Trajectory, served: float = SERVED) -> list[Limit]:
        """The floor under each region's doses so far, up to the people it can reach on this trajectory."""
        scenario = self.scenario
        regions = list(self.scenario.strata.regions)
        if not scenario.limits.fairness or len(regions) == 1 or not len(self.controls):
            return []
        dosed = self.controls.first_doses(trajectory.delivered).cumsum(axis=0)
        floor = self.floor(np.s_[:], dosed + self.controls.unvaccinated(trajectory.available[1:]), served)
        bound = np.where(last_days(self.periods)[:, None], -floor, np.inf)
        allowance = np.prod(self.system.dose_shape) / len(regions)
        visits = self.supplies.terms(np.ones(len(self.controls)), by_region=True)
        terms = [replace(term, matrix=-term.matrix) for term in visits]
        floors = Limit(
            "fairness floor", self.system.layout.doses, regions, terms, bound,
            running=True, demands=True, allowance=allowance, doses_each=self.supplies.at_once,
        )  # fmt: skip
        return [floors]

    def breaches(self, plan: Plan, trajectory: Trajectory, rounded: bool = False) -> list[Breach]:
        """The limits that a plan breaks. `rounded` is for sums of groups' whole doses, which may each be one off."""
        found = []
        drift = 1e-6 + 1e-13 * plan.doses.sum()  # of long sums
        spare = (self.system.layout.doses.count if rounded else 0) + drift
        for limit in (*self.all, *self.fairness(trajectory), *self.measures.limits):
            excess = limit.excess(limit.columns.of(plan))
            broken = limit.columns.beyond_rounding(excess, limit.allowance, spare)
            for column in np.flatnonzero(broken.any(axis=0)):
                days = np.flatnonzero(broken[:, column])
                most = float(excess[:, column].max()) * limit.doses_each
                found.append(Breach(limit.kind, limit.labels[column], int(days[0]), int(days[-1]), most))
        return _with_one_for_each_stock(found)

    def held_back(self, limit: Limit, doses: np.ndarray) -> list[str]:
        """The labels for which a plan runs into a limit."""
        sides: dict[bool, np.ndarray] = {}
        for term in limit.terms:
            adds = bool(term.matrix.sum() > 0)
            sides[adds] = sides.get(adds, 0) + np.abs(term.daily(doses))[:, : len(limit.labels)]
        daily = np.min(list(sides.values()), axis=0)
        margin = limit.allowance + 1 + 1e-3 * daily.max(axis=0)  # rounding, and the solver's last slack
        # A limit that is met while some of its doses are not being given holds nothing back.
        flowing = daily > np.minimum(2 * margin, 0.5 * daily.max(axis=0))
        tight = (flowing & (limit.bound - limit.usage(doses) <= margin))[self.first_day :].any(axis=0)
        return [label for label, is_tight in zip(limit.labels, tight) if is_tight]

    def binding(self, doses: np.ndarray, trajectory: Trajectory) -> dict[str, list[str]]:
        """For each limit that the plan runs into, the groups for which it does."""
        found: dict[str, list[str]] = {}
        for limit in (*self.all, *self.fairness(trajectory)):
            found.setdefault(limit.kind, []).extend(self.held_back(limit, doses))
        given = self.controls.first_doses(doses.sum(axis=0))
        exhausted = self.controls.unvaccinated(trajectory.available[-1]) < (1 - SERVED) * given
        found["nobody left for a first dose"] = [n for n, out in zip(self.scenario.dose_groups.names, exhausted) if out]
        return {name: list(dict.fromkeys(labels)) for name, labels in found.items() if labels}
