"""A scenario made ready to score schedules. Every reported number passes through `Campaign.score`."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ocp.inputs.scenarios.scenario import Scenario
from ocp.modeling.system import System, Trajectory
from ocp.rollout.follow_up import FollowUp
from ocp.rollout.limit import Breach
from ocp.rollout.limits import Limits
from ocp.rollout.playing import Beginning, play
from ocp.rollout.rules import pro_rata
from ocp.rollout.schedule import in_whole_doses
from ocp.rollout.strategies import baseline_names, regional_names, strategy_doses
from ocp.stakes import at_stake


@dataclass(frozen=True, eq=False)
class Rollout:
    """A whole-dose schedule and what simulating it gives."""

    name: str
    doses: np.ndarray  # days, controls, dose groups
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

    def score(self, name: str, plan: np.ndarray) -> Rollout:
        doses = in_whole_doses(self.system, plan)
        trajectory = self.system.run(doses)
        breaches = self.limits.breaches(doses, trajectory)
        kept = all(breach.last_day < self.limits.first_day for breach in breaches)
        undelivered = max(self.count(doses - trajectory.delivered), 0.0)
        return Rollout(name, doses, trajectory, breaches, kept, round(undelivered, 3))

    def count(self, visits: np.ndarray) -> float:
        """The doses in a plan."""
        return float(self.system.controls.in_doses(visits.sum(axis=0)).sum())

    def count_by_product(self, visits: np.ndarray) -> dict[str, int]:
        controls = self.system.controls
        doses = controls.in_doses(visits.sum(axis=0))
        return {
            product.name: round(controls.summed(doses, controls.of(product)).sum()) for product in controls.products
        }

    def continued(self, name: str, doses: np.ndarray) -> Rollout:
        """Scores a schedule of any length. One that ends early goes on pro rata."""
        days = self.scenario.counted_days
        if len(doses) >= days:
            return self.score(name, doses[:days])
        state = self.system.run(np.pad(doses, [(0, days - len(doses)), (0, 0), (0, 0)])).states[len(doses)]
        return self.score(name, play(self.limits, pro_rata, beginning=Beginning(doses, state)))

    @cached_property
    def _follow_up(self) -> FollowUp:
        return FollowUp(self.system)

    def after_horizon(self, rollout: Rollout) -> dict[str, float]:
        """The outcomes with two more years counted. The baseline `none` stays without vaccine."""
        vaccinate = rollout is not self.unvaccinated
        key = (vaccinate, hashlib.sha256(rollout.doses.tobytes()).digest())
        if key not in self._followed:
            self._followed[key] = self._follow_up.outcomes(rollout.doses, rollout.trajectory, vaccinate)
        return self._followed[key]

    def strategy(self, name: str) -> Rollout:
        if name not in self._played:
            self._played[name] = self.score(name, strategy_doses(self.limits, name))
        return self._played[name]

    @cached_property
    def baselines(self) -> dict[str, Rollout]:
        return {name: self.strategy(name) for name in baseline_names(self.scenario)}

    @property
    def other_heuristics(self) -> list[Rollout]:
        """The regional rules that tables leave out, and that an optimum must beat all the same."""
        return [self.strategy(name) for name in regional_names(self.limits) if name not in self.baselines]

    @property
    def unvaccinated(self) -> Rollout:
        return self.strategy("none")

    def planned_doses(self, rollout: Rollout) -> float:
        return float(rollout.doses[self.limits.first_day :].sum())

    def stake(self, outcome: str) -> float:
        values = (rollout.outcomes[outcome] for rollout in self.baselines.values())
        return at_stake(self.unvaccinated.outcomes[outcome], values)

    @property
    def standard(self) -> Rollout:
        return self.strategy(self.scenario.strategies.standard)
