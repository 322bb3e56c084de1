"""What a solve gives back."""

from dataclasses import dataclass, field

import numpy as np

from ocp.messages import Message
from ocp.optimize.linear import LinearModel
from ocp.optimize.methods.single_shooting import Estimate
from ocp.optimize.problem import Problem
from ocp.plan.goal import Goal
from ocp.policy.rollout import Rollout

# How a start's screening ended, unless it failed.
SCREENED, STOPPED, JOINED, BEHIND = "screened", "stopped", "joined another", "fell behind"
BY_CHANCE = "search by chance"  # a method


@dataclass(frozen=True)
class Start:
    name: str
    value: float  # of its own whole-dose schedule
    status: str
    iterations: int
    seconds: float

    @property
    def dropped(self) -> bool:
        """Whether it was left unfinished for a better one."""
        return self.status in (JOINED, BEHIND)

    @property
    def is_screening(self) -> bool:
        """Whether it is a start's screening, and neither IPOPT's finish of one nor a failure."""
        return self.dropped or self.status in (SCREENED, STOPPED)


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """First-order facts about a solution, in units of the objective."""

    problem: Problem
    linear: LinearModel  # of the Lagrangian, in per cent of the problem's scale
    slopes: np.ndarray  # of the Lagrangian in the outputs
    pool_prices: np.ndarray
    gradient: np.ndarray  # per visit: days, doses, dose groups
    switching: np.ndarray  # the same, with the prices of caps and of people left
    gap: float  # as a share of what is at stake


@dataclass(frozen=True, eq=False)
class Solution:
    rollout: Rollout
    goal: Goal
    value: float
    status: str  # optimal or feasible
    method: str
    solver_status: str
    starts: list[Start]
    stopped: str | None = None  # time limit, interrupted, or not converged
    sensitivity: Sensitivity | None = None
    notes: list[Message] = field(default_factory=list)
    cost: dict[str, float] = field(default_factory=dict)  # seconds by phase, and passes through the model
    curvature: Estimate | None = None  # from which the solve of a like goal can begin

    @property
    def passes(self) -> float:
        """The number of passes through the model that it took, forward and back."""
        return sum(count for name, count in self.cost.items() if name.endswith("passes"))

    @property
    def is_by_chance(self) -> bool:
        """Whether it was chosen on runs by chance, and not by IPOPT."""
        return self.method == BY_CHANCE

    @property
    def cut_short(self) -> bool:
        """Whether the time limit or Ctrl-C ended its search. Its choices then show nothing about what is best."""
        return self.stopped in ("time limit", "interrupted")
