"""One schedule, with whatever was asked about it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ocp.optimize.goal import Goal
from ocp.rollout.campaign import Campaign, Rollout

if TYPE_CHECKING:  # a simulation needs none of them, and they load the solvers
    from ocp.optimize.solution import Solution
    from ocp.studies.horizon import Outlook
    from ocp.studies.marginal_values import MarginalValues
    from ocp.studies.priorities import Priorities
    from ocp.studies.robust import Insurance
    from ocp.studies.simplify import Announcement
    from ocp.studies.uncertainty import Spread


def default_goal(campaign: Campaign) -> Goal:
    """The first outcome that the model declares."""
    return Goal({next(iter(campaign.system.labels)): 1.0})


@dataclass(frozen=True, eq=False)
class Run:
    campaign: Campaign
    rollout: Rollout
    goal: Goal  # what was minimised, or else what the report leads with
    seed: int = 0
    solution: "Solution | None" = None
    fairness_cost: float | None = None
    marginal_values: "MarginalValues | None" = None
    spread: "Spread | None" = None
    insurance: "Insurance | None" = None
    policy: "Announcement | None" = None
    priorities: "Priorities | None" = None
    daily_gain: float | None = None
    outlook: "Outlook | None" = None
    set_aside: "Outlook | None" = None  # of the solve without follow-up, where "auto" replaced it
    interrupted: bool = False

    @property
    def outcome(self) -> str:
        return next(iter(self.goal.weights))

    @property
    def beside_baselines(self) -> list[Rollout]:
        return [self.rollout, *(r for name, r in self.campaign.baselines.items() if name != self.rollout.name)]
