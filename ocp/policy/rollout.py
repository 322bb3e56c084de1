"""A schedule with what simulating it gives."""

from dataclasses import dataclass

import numpy as np

from ocp.model.trajectory import Trajectory
from ocp.plan.limit import Breach
from ocp.plan.plan import Plan


@dataclass(frozen=True, eq=False)
class Rollout:
    """A whole-dose schedule and what simulating it gives."""

    name: str
    plan: Plan
    trajectory: Trajectory
    breaches: list[Breach]
    keeps_limits: bool  # from the first planned day on
    undelivered_doses: float

    @property
    def doses(self) -> np.ndarray:
        return self.plan.doses

    @property
    def strengths(self) -> np.ndarray:
        return self.plan.strengths

    @property
    def outcomes(self) -> dict[str, float]:
        return self.trajectory.outcomes
