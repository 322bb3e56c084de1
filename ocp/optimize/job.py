"""One goal to solve for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ocp.optimize.methods.single_shooting import Estimate
from ocp.optimize.settings import SMOOTHING
from ocp.policy.judging import Judge
from ocp.policy.rollout import Rollout


@dataclass(frozen=True, eq=False)
class Job(Judge):
    curvature: Estimate | None = None  # learnt on a goal like this one
    near: Sequence[Rollout] = ()  # starts that were the optimum of a problem much like this one
    corner_width: float = SMOOTHING.narrow  # for IPOPT
    is_in_vain: Callable[[Rollout], bool] | None = None  # whether a nearly optimal schedule will be set aside
