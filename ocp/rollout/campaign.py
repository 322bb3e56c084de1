"""A scenario made ready to score schedules. Every reported number passes through `Campaign.score`."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ocp.inputs.scenarios.scenario import Scenario
from ocp.modeling.system import System, Trajectory
from ocp.rollout.follow_up import FollowUp
from ocp.rollout.limit import Breach
from ocp.rollout.limits import Limits
from ocp.rollout.measure_rules import CONSTANT, MEASURE_RULES, TRIGGER, Aim, constant, trigger_level, triggered
from ocp.rollout.measures import DIGITS
from ocp.rollout.playing import Beginning, play
from ocp.rollout.rules import pro_rata
from ocp.rollout.schedule import in_whole_doses
from ocp.rollout.strategies import baseline_names, regional_names, strategy_doses
from ocp.stakes import at_stake

_FINE = 1e5  # a plan with measures counts as at least so many doses


@dataclass(frozen=True, eq=False)
class Rollout:
    """A whole-dose schedule and what simulating it gives."""

    name: str
    plan: np.ndarray  # days, controls and then measures, dose groups
    doses: np.ndarray  # its controls
    strengths: np.ndarray  # its measures: days, measures, regions
    trajectory: Trajectory
    breaches: list[Breach]
    keeps_limits: bool  # from the first planned day on
    undelivered_doses: float

    @property
    def outcomes(self) -> dict[str, float]:
        return self.trajectory.outcomes


class Campaign:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.system = System(scenario)
        self.system.require_room_for_trajectories()
        self.limits = Limits(self.system)
        self._played: dict[str, Rollout] = {}
        self._followed: dict[tuple[bool, bytes], dict[str, float]] = {}
        self._aim = Aim({next(iter(self.system.labels)): 1.0})
        if strategy := scenario.strategies.doses_follow:
            self.limits.fixed_doses = self.strategy(strategy).doses

    def aim_baselines(self, weights: Mapping[str, float], caps: Mapping[str, float]) -> None:
        """The simple rules for measures are tuned for this; by default for the model's first outcome."""
        if self.scenario.measures and Aim(weights, caps) != self._aim:
            self._aim = Aim(weights, caps)
            self._played = {name: rollout for name, rollout in self._played.items() if name not in MEASURE_RULES}

    def score(self, name: str, plan: np.ndarray) -> Rollout:
        """Doses alone come with no measures but those already taken, lifted as soon as they may be."""
        system, plan = self.system, self.system.as_plan(plan, self.limits.measures.least)
        doses, strengths = in_whole_doses(system, system.doses_in(plan)), system.strengths_in(plan).round(DIGITS)
        plan = system.as_plan(doses, strengths)
        trajectory = system.run(plan)
        breaches = self.limits.breaches(plan, trajectory)
        kept = all(breach.last_day < self.limits.first_day for breach in breaches)
        undelivered = max(self.count(doses - trajectory.delivered), 0.0)
        return Rollout(name, plan, doses, strengths, trajectory, breaches, kept, round(undelivered, 3))

    def count(self, visits: np.ndarray) -> float:
        """The doses in a plan."""
        return float(self.system.controls.in_doses(visits.sum(axis=0)).sum())

    def count_by_product(self, visits: np.ndarray) -> dict[str, int]:
        controls = self.system.controls
        doses = controls.in_doses(visits.sum(axis=0))
        return {
            product.name: round(controls.summed(doses, controls.of(product)).sum()) for product in controls.products
        }

    def continued(self, name: str, plan: np.ndarray) -> Rollout:
        """Scores a plan of any length. One that ends early goes on pro rata, without measures."""
        system, days = self.system, self.scenario.counted_days
        if len(plan) >= days:
            return self.score(name, plan[:days])
        whole = system.as_plan(np.pad(plan, [(0, days - len(plan)), (0, 0), (0, 0)]), self.limits.measures.least)
        beginning = Beginning(system.doses_in(plan), system.run(whole).states[len(plan)])
        return self.score(
            name, system.as_plan(play(self.limits, pro_rata, beginning=beginning), system.strengths_in(whole))
        )

    @cached_property
    def _follow_up(self) -> FollowUp:
        return FollowUp(self.system)

    def after_horizon(self, rollout: Rollout) -> dict[str, float]:
        """The outcomes with two more years counted. The baseline `none` stays without vaccine."""
        vaccinate = rollout is not self.unvaccinated
        key = (vaccinate, hashlib.sha256(rollout.plan.tobytes()).digest())
        if key not in self._followed:
            self._followed[key] = self._follow_up.outcomes(rollout.doses, rollout.trajectory, vaccinate)
        return self._followed[key]

    def _plan_of(self, name: str) -> np.ndarray:
        if name not in self._measure_rules:
            return strategy_doses(self.limits, name)
        doses = self.standard.doses
        return self.system.as_plan(doses, self._measure_rules[name](self.limits, doses, self._aim))

    def strategy(self, name: str) -> Rollout:
        if name not in self._played:
            self._played[name] = self.score(name, self._plan_of(name))
        return self._played[name]

    @property
    def _measure_rules(self) -> dict[str, Callable[[Limits, np.ndarray, Aim], np.ndarray]]:
        if not self.scenario.measures:
            return {}
        return {CONSTANT: constant, TRIGGER: triggered} if trigger_level(self.system) else {CONSTANT: constant}

    @cached_property
    def baseline_names(self) -> list[str]:
        names = baseline_names(self.scenario)
        if self.scenario.measures and not self.has_vaccine:
            names = [self.unvaccinated.name]
        return [*names, *self._measure_rules]

    @property
    def baselines(self) -> dict[str, Rollout]:
        return {name: self.strategy(name) for name in self.baseline_names}

    @cached_property
    def has_vaccine(self) -> bool:
        return bool(self.limits.supplies.arrivals.any() or self.limits.past.any())

    @property
    def other_heuristics(self) -> list[Rollout]:
        """The regional rules that tables leave out, and that an optimum must beat all the same."""
        return [self.strategy(name) for name in regional_names(self.limits) if name not in self.baselines]

    @property
    def unvaccinated(self) -> Rollout:
        return self.strategy("none")

    def planned_doses(self, rollout: Rollout) -> float:
        """How finely its gain is divided, for what rounding may cost. Measures are not rounded to doses."""
        return max(float(rollout.doses[self.limits.first_day :].sum()), _FINE if self.scenario.measures else 0)

    def stake(self, outcome: str) -> float:
        values = (rollout.outcomes[outcome] for rollout in self.baselines.values())
        return at_stake(self.unvaccinated.outcomes[outcome], values)

    @property
    def yardstick(self) -> Rollout:
        """The baseline over which an optimum's gain is counted when shares of it are given."""
        return self.strategy(CONSTANT) if self.scenario.measures else self.standard

    @property
    def standard(self) -> Rollout:
        strategies = self.scenario.strategies
        if self.scenario.measures and not self.has_vaccine:
            return self.unvaccinated
        return self.strategy(strategies.doses_follow or strategies.standard)
