"""Whether advice still holds after the horizon. An optimiser gladly pushes a wave past the last day."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ocp.plan.goal import Goal, spending
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign
from ocp.policy.rollout import Rollout
from ocp.stakes import NOTICEABLE, at_stake, tie

_MUCH = 1 / 3  # of a gain


@dataclass(frozen=True)
class Outlook:
    """A schedule's objective beside other strategies', as counted and with two more years."""

    goal: Goal
    name: str
    within: dict[str, float]
    after: dict[str, float]
    overtaken_by: str | None = None
    delay_against: str | None = None  # the baseline over which much of its gain is lost again
    broken_cap: tuple[str, float] | None = None  # a capped peak, and what it reaches later

    @property
    def followed(self) -> bool:
        return all(map(math.isfinite, self.after.values()))

    @property
    def holds(self) -> bool:
        return not (self.overtaken_by or self.delay_against or self.broken_cap)


def noticeable(campaign: Campaign, rollout: Rollout, unvaccinated: float, values: Sequence[float]) -> float:
    """The least difference worth telling, which is never one that rounding to whole doses explains."""
    rounding = tie(unvaccinated, min(values), campaign.precision(rollout))
    return max(NOTICEABLE * at_stake(unvaccinated, values), rounding)


def followed(baselines: Baselines, goal: Goal, rollout: Rollout) -> dict[str, float]:
    """The outcomes with two more years. Where doses count, they end with the horizon if the goal is served by that."""
    going_on, budget = baselines.after_horizon(rollout), spending(goal.caps)
    if not budget and not spending(goal.weights):
        return going_on
    ending = baselines.after_horizon(rollout, goes_on=False)
    affordable = all(going_on[name] <= cap for name, cap in budget.items())
    return going_on if affordable and goal.value(going_on) < goal.value(ending) else ending


def outlook(
    baselines: Baselines, goal: Goal, rollout: Rollout, others: Sequence[Rollout] = (), itself: str | None = None
) -> Outlook:
    """Compares with the baselines and `others`. Only those that keep the limits and caps can overtake.

    `itself` names the baseline that the rollout is, if it is one.
    """
    strategies = {each.name: each for each in (rollout, *others, *baselines.values())}
    within = {name: goal.value(each.outcomes) for name, each in strategies.items()}
    after = {name: goal.value(followed(baselines, goal, each)) for name, each in strategies.items()}
    own, none = rollout.name, baselines.unvaccinated.name
    if not (found := Outlook(goal, own, within, after)).followed:
        return found
    margin = noticeable(baselines.campaign, rollout, after[none], list(after.values()))
    allowed = [name for name, each in strategies.items() if each.keeps_limits and goal.meets_caps(each.outcomes)]
    overtaking = [name for name in allowed if after[name] < after[own] - margin and within[name] > within[own] - margin]

    def is_delay(baseline: str) -> bool:
        gain, kept = within[baseline] - within[own], after[baseline] - after[own]
        return gain > margin and gain - kept > _MUCH * gain

    later = followed(baselines, goal, rollout)
    peaks = [name for name in goal.caps if name not in rollout.trajectory.by_stratum]
    broken = [
        (name, later[name]) for name in peaks if later[name] > goal.caps[name] + NOTICEABLE * baselines.stake(name)
    ]
    delay = next(filter(is_delay, (baselines.rival(goal, itself).name, baselines.standard.name, none)), None)
    return Outlook(
        goal, own, within, after, min(overtaking, key=after.__getitem__, default=None), delay, next(iter(broken), None)
    )
