"""Doses after a peak change neither it nor the restriction that caps it. They go to the model's first total."""

from collections.abc import Callable, Sequence

import numpy as np

from ocp.errors import SolverError, warn
from ocp.inputs.scenarios.measures import RESTRICTION
from ocp.optimize.goal import Goal
from ocp.optimize.job import Candidate, Job
from ocp.rollout.campaign import Rollout

# These are shares of what is at stake.
_AT_PEAK = 1e-3  # a day this near to the peak counts as one
_LEEWAY = 2e-3  # by which the search may exceed the objective; its result may not


def _last_peak_day(job: Job, best: Rollout) -> int:
    goal, campaign = job.goal, job.campaign
    names = [*goal.weights, *goal.caps] if RESTRICTION in goal.weights else goal.weights
    last = 0
    for name in names:
        if name not in campaign.system.declaration.totals:
            near = best.outcomes[name] - _AT_PEAK * campaign.stake(name)
            last = max(last, int(np.flatnonzero(best.trajectory.series(name).sum(axis=1) >= near)[-1]))
    return last


def with_useful_late_doses(
    job: Job, best: Candidate, rivals: Sequence[Candidate], sketch: Callable[[Goal, Rollout, int], Rollout]
) -> Candidate:
    """As good as `best` for the goal, or else `best` itself. `sketch` improves a schedule from a day on."""
    goal, campaign, rollout = job.goal, job.campaign, best.rollout
    totals = campaign.system.declaration.totals
    if job.draws or job.deadline.reason or any(name in totals for name in goal.weights.keys() - {RESTRICTION}):
        return best
    held = {name: rollout.outcomes[name] + _LEEWAY * campaign.stake(name) for name in goal.weights}
    last = _last_peak_day(job, rollout)
    try:
        later = sketch(Goal({next(iter(totals)): 1.0}, goal.caps | held), rollout, last)
    except SolverError as error:
        warn(f"The doses after the peak could not be improved: {error}.")
        return best

    doses = np.concatenate([rollout.doses[:last], later.doses[last:]])
    choices = [campaign.score(later.name, campaign.system.as_plan(doses, rollout.strengths))]
    if not campaign.scenario.measures:  # or the sketch may have moved them too, which were not its to change
        choices.append(later)
    most = min([best.value + job.tie(best) / 10, *(rival.value for rival in rivals if rival.usable)])
    return next((each for each in map(job.judged, choices) if each.usable and each.value <= most), best)
