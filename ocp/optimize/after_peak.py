"""Doses after a peak change neither it nor the restriction that caps it. They go to the model's first total."""

from collections.abc import Callable, Sequence

import numpy as np

from ocp.errors import SolverError, warn
from ocp.messages import Message
from ocp.optimize.job import Job
from ocp.optimize.settings import EXPORT
from ocp.plan.goal import Goal
from ocp.policy.judging import Candidate
from ocp.policy.rollout import Rollout
from ocp.scenario.measures import RESTRICTION


def _last_peak_day(job: Job, best: Rollout) -> int:
    goal, campaign = job.goal, job.campaign
    names = [*goal.weights, *goal.caps] if RESTRICTION in goal.weights else goal.weights
    last = 0
    for name in names:
        if name not in campaign.system.declaration.totals:
            near = best.outcomes[name] - EXPORT.at_peak * job.baselines.stake(name)
            last = max(last, int(np.flatnonzero(best.trajectory.national(name) >= near)[-1]))
    return last


def with_useful_late_doses(
    job: Job, best: Candidate, rivals: Sequence[Candidate], sketch: Callable[[Goal, Rollout, int], Rollout]
) -> Candidate:
    """A schedule as good as `best` for the goal, or else `best`. `sketch` improves a schedule from a day on."""
    goal, campaign, rollout = job.goal, job.campaign, best.rollout
    totals = campaign.system.declaration.totals
    if job.draws or job.deadline.reason or any(name in totals for name in goal.weights.keys() - {RESTRICTION}):
        return best
    held = {name: rollout.outcomes[name] + EXPORT.leeway * job.baselines.stake(name) for name in goal.weights}
    last = _last_peak_day(job, rollout)
    try:
        later = sketch(Goal({next(iter(totals)): 1.0}, goal.caps | held), rollout, last)
    except SolverError as error:
        warn(Message("after-peak-failed", error=error))
        return best

    doses = np.concatenate([rollout.doses[:last], later.doses[last:]])
    choices = [campaign.score(later.name, rollout.plan.with_doses(doses))]
    if np.array_equal(later.strengths, rollout.strengths):  # the measures are not the sketch's to change
        choices.append(later)
    most = min([best.value + job.tie(best) / 10, *(rival.value for rival in rivals if rival.usable)])
    return next((each for each in map(job.judged, choices) if each.usable and each.value <= most), best)
