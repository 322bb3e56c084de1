"""A scenario made ready to score schedules. Every reported number passes through `Campaign.score`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ocp.inputs.scenario import Scenario
from ocp.modeling.system import System, Trajectory
from ocp.rollout.limits import Breach, Limits
from ocp.rollout.schedule import whole_doses
from ocp.rollout.strategies import baseline_names, regional_names, strategy_doses


@dataclass(frozen=True, eq=False)
class Rollout:
    """A whole-dose schedule and what simulating it gives."""

    name: str
    doses: np.ndarray  # days, doses, dose groups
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
        self.limits = Limits(self.system)
        self._played: dict[str, Rollout] = {}

    def score(self, name: str, plan: np.ndarray) -> Rollout:
        doses = whole_doses(plan)
        trajectory = self.system.run(doses)
        breaches = self.limits.breaches(doses, trajectory)
        kept = all(breach.last_day < self.limits.first_day for breach in breaches)
        undelivered = max(float(doses.sum() - trajectory.delivered.sum()), 0.0) * self.system.at_once
        return Rollout(name, doses, trajectory, breaches, kept, round(undelivered, 3))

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
    def standard(self) -> Rollout:
        return self.strategy(self.scenario["strategies.standard"])
