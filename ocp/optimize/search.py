"""The stages that improve a start: screening, refining, and IPOPT's finish. Each returns a new value."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ocp.errors import SolverError
from ocp.optimize.export import export, tidy_and_plain
from ocp.optimize.finish import Finished, finish
from ocp.optimize.grid import Grid
from ocp.optimize.job import Candidate, Job
from ocp.optimize.linear import feasible_space, nearest_within_limits, project
from ocp.optimize.options import Method
from ocp.optimize.problem import NARROW, Problem
from ocp.optimize.screen import Screened, screen, unscreened
from ocp.optimize.solution import Start
from ocp.optimize.starts import random_decisions
from ocp.rollout.campaign import Rollout
from ocp.stakes import tie
from ocp.threads import in_parallel

SCREENING, _REFINING = 3e-3, 1e-4  # per cent of what is at stake
_STEPS = 60
# Where a pass through the model costs more than this, every start gets a few steps, and only the leaders more.
_COSTLY_WORK, _FIRST_STEPS, _LEADERS, _LEADERS_STEPS = 1.5e5, 12, 2, 20
_CAP_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Screening:
    problem: Problem
    screened: Screened
    candidate: Candidate  # its export
    start: Start


@dataclass(frozen=True, eq=False)
class Attempt:
    """A screened start that IPOPT has finished, or has tried to."""

    problem: Problem
    method: Method
    finished: Finished
    refined: Candidate  # the export of the point that IPOPT was given
    result: Candidate  # and of the point that it returned
    untrimmed: Candidate  # the same, with its doses for nobody
    start: Start
    seconds: dict[str, float]


@dataclass(frozen=True, eq=False)
class Search:
    """What a solve has found so far."""

    screenings: tuple[Screening, ...]
    steps: tuple[Candidate, ...]  # every schedule on the way, other than IPOPT's results
    attempts: tuple[Attempt, ...] = ()

    def with_finished(self, job: Job, screening: Screening) -> "Search":
        attempt = finish_start(job, screening)
        steps = tuple(dict.fromkeys([*self.steps, screening.candidate, attempt.refined]))
        return replace(self, steps=steps, attempts=(*self.attempts, attempt))


def _exported(job: Job, problem: Problem, screened: Screened, name: str) -> Candidate:
    return job.judged(export(job.campaign, problem.space, screened.point.decisions, name))


def _screening(job: Job, problem: Problem, start: Screened, name: str, steps: int, began: float) -> Screening:
    screened = start if start.failure else screen(problem, start, job.watch, SCREENING, steps)
    candidate = _exported(job, problem, screened, name)
    status = screened.failure or ("stopped" if job.watch.reason else "screened")
    record = Start(name, candidate.value, status, screened.iterations, time.perf_counter() - began)
    return Screening(problem, screened, candidate, record)


def screen_starts(job: Job, problem: Problem, given: Sequence[Rollout], random: int = 0) -> list[Screening]:
    """In the order given, and then the random ones. After the time limit only the first is made."""
    space, watch = problem.space, job.watch
    names = [rollout.name for rollout in given] + [f"random-{number + 1}" for number in range(random)]
    standard = job.campaign.standard.plan
    racing = problem.response.work > _COSTLY_WORK and len(names) > _LEADERS

    def begin(index: int) -> Screening | None:
        if index and watch.reason:
            return None
        began = time.perf_counter()
        watch.say(f"Screening start {index + 1} of {len(names)}")
        doses = given[index].plan if index < len(given) else standard
        try:
            decisions = nearest_within_limits(space, doses)
            if index >= len(given):
                decisions = random_decisions(problem, problem.at(decisions), [job.options.seed, index - len(given)])
            start = unscreened(problem, decisions)
        except SolverError as error:
            start = replace(unscreened(problem, space.nearest(doses)), failure=str(error))
        return _screening(job, problem, start, names[index], _FIRST_STEPS if racing else _STEPS, began)

    def go_on(leader: Screening) -> Screening:
        began = time.perf_counter() - leader.start.seconds
        return _screening(job, problem, leader.screened, leader.start.name, _LEADERS_STEPS, began)

    screenings = [screening for screening in in_parallel(begin, range(len(names))) if screening]
    leaders = sorted(screenings, key=lambda each: each.candidate.rank)[: _LEADERS if racing else 0]
    further = dict(zip(leaders, in_parallel(go_on, leaders)))
    return [further.get(each, each) for each in screenings]


def screened_on(job: Job, problem: Problem, grid: Grid, rollout: Rollout) -> Screening:
    """Goes on from a schedule on another grid."""
    space = feasible_space(job.campaign.limits, rollout.trajectory, grid)
    return screen_starts(job, replace(problem, space=space, goal=job.goal), [rollout])[0]


def _refined(job: Job, screening: Screening, method: Method) -> tuple[Problem, Screened]:
    """Screens on with the corners nearly sharp; further where IPOPT will have the least to go by."""
    scenario, problem, screened = job.campaign.scenario, screening.problem, screening.screened
    problem = replace(problem, width=NARROW / 4 if scenario.pulsed else NARROW)  # a pulse meets the corner whole
    steps = 40 if method.exact or (method.dense_estimate and not problem.response.peaks) else 200
    floored = scenario.limits.fairness and scenario.strata.has_regions
    for _ in range(3 if floored else 1):
        decisions = screened.point.decisions
        if floored:  # the floor ends where a region's people do, which depends on the schedule
            reached = _exported(job, problem, screened, "").rollout.trajectory
            problem = replace(problem, space=feasible_space(job.campaign.limits, reached, problem.space.grid))
            decisions = project(problem.space, decisions)
        start = replace(screened, point=problem.at(decisions), radius=screened.radius.clip(1e-3))
        screened = screen(problem, start, job.watch, _REFINING, steps)
    return problem, screened


def _better_export(job: Job, problem: Problem, finished: Finished) -> Candidate:
    tidy, plain = map(job.judged, tidy_and_plain(job.campaign, problem, finished, job.name))
    as_good = tidy.usable >= plain.usable and tidy.value <= plain.value + job.tie(plain) / 10
    return tidy if as_good else plain


def finish_start(job: Job, screening: Screening) -> Attempt:
    """Smoothing and rounding shift an outcome a little, so each cap is shifted until the export meets it."""
    goal, name, began = job.goal, screening.start.name, time.perf_counter()
    method = Method(screening.problem, job.options)
    problem, screened = _refined(job, screening, method)
    refined = result = _exported(job, problem, screened, name)
    seconds, iterations = Counter[str]({"refining": time.perf_counter() - began}), 0
    finished, doses = Finished(screened), job.campaign.planned_doses(refined.rollout)
    aims, margins = {}, {}
    for outcome, cap in goal.caps.items():
        aims[outcome] = cap + problem.outcome(screened.point.outputs, outcome)[-1] - refined.rollout.outcomes[outcome]
        margins[outcome] = tie(job.campaign.unvaccinated.outcomes[outcome], cap, doses) / 10
    for number in range(_CAP_ROUNDS):
        aims = {outcome: aim - 3**number * margins[outcome] for outcome, aim in aims.items()}
        aimed = replace(problem, goal=replace(goal, caps=aims))
        try:
            finished = finish(aimed, method, finished.screened, job.watch)
            result = _better_export(job, aimed, finished)
        except SolverError as error:
            finished = replace(finished, status=str(error))
        iterations += finished.iterations
        seconds.update(finished.seconds)
        reached = result.rollout.outcomes
        if goal.meets_caps(reached) or not finished.converged:
            break
        aims = {outcome: aim - max(reached[outcome] - goal.caps[outcome], 0) for outcome, aim in aims.items()}
    start = Start(f"{name}, finished", result.value, finished.status, iterations, time.perf_counter() - began)
    untrimmed = job.judged(job.campaign.score(name, problem.space.doses(finished.screened.point.decisions)))
    return Attempt(aimed, method, finished, refined, result, untrimmed, start, dict(seconds))
