"""Takes a goal through its steps: screen several starts, finish the best, and pick the schedule to report."""

import copy
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ocp.deadline import Deadline
from ocp.errors import InfeasibleError, SolverError, warn
from ocp.messages import Message
from ocp.optimize.after_peak import with_useful_late_doses
from ocp.optimize.export import export
from ocp.optimize.grid import prompt_grid, usual_grid
from ocp.optimize.job import Job
from ocp.optimize.linear import feasible_space, nearest_within_limits
from ocp.optimize.method import Method, choose_method
from ocp.optimize.multistart import Screening, Search, screen_starts, screened_on
from ocp.optimize.problem import Problem
from ocp.optimize.response import Response
from ocp.optimize.screen import screen, unscreened
from ocp.optimize.sensitivity import sensitivity
from ocp.optimize.settings import REFINING, SCREENING, SMOOTHING
from ocp.optimize.solution import Solution
from ocp.optimize.space import DecisionSpace
from ocp.optimize.starts import distinct_baselines
from ocp.optimize.verdict import best_attempt, challenger, decide
from ocp.options import Options
from ocp.plan.goal import Goal
from ocp.policy.baselines import Baselines
from ocp.policy.judging import Candidate, Draws
from ocp.policy.rollout import Rollout
from ocp.scenario.measures import RESTRICTION
from ocp.stakes import at_stake
from ocp.threads import serial_algebra


class Optimizer:
    """Solves goals for the campaign of some baselines. With `draws` the objective is taken over those settings."""

    def __init__(self, baselines: Baselines, options: Options, deadline: Deadline, draws: Draws | None = None) -> None:
        baselines.campaign.system.require_room(keeps_states=True)
        self.baselines = baselines
        self.campaign = baselines.campaign
        self.options = options
        self.deadline = deadline
        self.draws = draws
        self._responses: dict[tuple[str, ...], Response] = {}
        self.space = _first_space(baselines)

    def job(self, goal: Goal) -> Job:
        return Job(self.baselines, goal, self.options, self.deadline, self.draws)

    def problem(self, goal: Goal, scale: float) -> Problem:
        """`scale` is what is at stake in the objective."""
        campaign = self.campaign
        outcomes = tuple(sorted(goal.outcomes))
        system, settings = (self.draws.system, self.draws.settings) if self.draws else (campaign.system, [])
        if outcomes not in self._responses:
            largest_pool = min(SMOOTHING.pool_days * self.space.unit, campaign.limits.supplies.usable[-1])
            pools = self.draws is None and campaign.limits.fixed_doses is None and not _must_overdraw(self.baselines)
            self._responses[outcomes] = Response(system, outcomes, pools, largest_pool)
        doses = round(1 / min(map(campaign.precision, self.baselines.values())))
        cap_scales = {name: self.baselines.stake(name) for name in goal.caps}
        return Problem(
            self.space,
            self._responses[outcomes],
            goal,
            scale,
            cap_scales,
            settings,
            SMOOTHING.waste_price * scale / doses,
        )

    def problem_of(self, job: Job) -> Problem:
        return self.problem(job.goal, at_stake(job.unvaccinated, (each.value for each in job.ranked_baselines)))

    def decisions(self, rollout: Rollout) -> np.ndarray:
        return nearest_within_limits(self.space, rollout.plan)

    def sketch(self, goal: Goal, start: Rollout, from_day: int = 0) -> Rollout:
        """A quick answer by screening alone. Periods that begin before `from_day` stay as they are."""
        space = self.space
        problem = self.problem_of(self.job(goal))
        movable = np.searchsorted(space.period, space.index // space.width) >= from_day
        screened = screen(
            problem,
            unscreened(problem, self.decisions(start), movable),
            self.deadline,
            SCREENING.tolerance,
            SCREENING.sketch_steps,
        )
        return export(self.campaign, space, screened.point.decisions, start.name)

    def solve(
        self,
        goal: Goal,
        warm: Sequence[Rollout] = (),
        starts: int | None = None,
        rivals: Sequence[Rollout] = (),
        like: Solution | None = None,
        near: Sequence[Rollout] = (),
        is_in_vain: Callable[[Rollout], bool] | None = None,
    ) -> Solution:
        """`warm` schedules are screened besides the `starts` baselines and random schedules.

        The result is never worse than those, the baselines, or `rivals`. The solution of a `like` goal saves steps.
        A `near` schedule was the optimum of a like problem. If it still leads, only one other start is made.
        If the best screened schedule shows that the solve `is_in_vain`, it may be returned unfinished.
        """
        starts = self.options.starts if starts is None else starts
        job = replace(self.job(goal), curvature=like.curvature if like else None, near=near, is_in_vain=is_in_vain)
        with serial_algebra():
            return self._within_budget(goal)._solved(job, warm, starts, rivals)

    def _within_budget(self, goal: Goal) -> "Optimizer":
        """This optimiser, without the measures if their budget is spent: an interior method cannot hold them at 0."""
        limits, grid = self.campaign.limits, self.space.grid
        least = self.baselines.unvaccinated.outcomes.get(RESTRICTION, 0)
        if goal.caps.get(RESTRICTION, np.inf) > least or limits.measures.least[limits.first_day :].any():
            return self
        spent = copy.copy(self)
        spent.space = feasible_space(
            limits, self.baselines.standard.trajectory, replace(grid, strengths=np.zeros_like(grid.strengths))
        )
        return spent

    def _solved(self, job: Job, warm: Sequence[Rollout], starts: int, others: Sequence[Rollout]) -> Solution:
        problem = self.problem_of(job)
        method = choose_method(problem, self.options)  # refused here, before any work, if it would not fit
        if not problem.space.size or any(each.usable and each.value == 0 for each in job.ranked_baselines):
            return _without_choice(job, method)
        rivals = [
            *job.ranked_baselines,
            *map(job.judged, [*self.baselines.other_heuristics, *job.near, *warm, *others]),
        ]
        passes = list(problem.response.passes)
        began = time.perf_counter()
        search = self._screened(job, problem, warm, starts)
        seconds = Counter[str]({"screening": time.perf_counter() - began})
        if unfinished := _left_unfinished(job, search, method):
            return unfinished
        search = _finished(job, search)
        latest = best_attempt(job, search.attempts).result
        if not any(each.usable for each in (latest, *rivals, *search.steps)):
            search = replace(search, steps=(*search.steps, *self._lowest_within_caps(job, latest.rollout.outcomes)))
        search, notes = _gone_on(job, search, rivals, self.space)
        steps = [*search.steps, *_pulled_within_caps(job, search, rivals)]
        verdict = decide(job, best_attempt(job, search.attempts), rivals, steps)
        found = sensitivity(job, verdict)
        for attempt in search.attempts:
            seconds.update(attempt.seconds)
        cost = {f"{phase} seconds": float(spent) for phase, spent in seconds.items()}
        for way, now, before in zip(("forward", "adjoint"), problem.response.passes, passes):
            cost[f"{way} passes"] = round(now - before)
        exported = verdict.exported
        if self.space.is_dose.any():
            exported = with_useful_late_doses(job, exported, rivals, self.sketch)
        return Solution(
            rollout=replace(exported.rollout, name=job.name),
            goal=job.goal,
            value=exported.value,
            status="optimal" if verdict.optimal else "feasible",
            method=verdict.attempt.method.name,
            solver_status=verdict.attempt.finished.status,
            starts=[each.start for each in search.screenings] + [each.start for each in search.attempts],
            stopped=None if verdict.optimal else self.deadline.reason or "not converged",
            sensitivity=found,
            notes=[*notes, verdict.reason] if verdict.reason else notes,
            cost=cost,
            curvature=verdict.attempt.finished.curvature,
        )

    def _screened(self, job: Job, problem: Problem, warm: Sequence[Rollout], starts: int) -> Search:
        """The screened starts. If they and the baselines miss a cap, the schedule that is lowest in it is one more.

        The best goes on with the prompt grid too, if there is one.
        """
        baselines = distinct_baselines(job)[:starts]
        screenings = screen_starts(job, problem, [*job.near, *warm, *baselines[:1]]) if job.near else []
        if not _near_start_leads(job, problem, screenings):
            screenings = screenings[:1] + screen_starts(job, problem, [*warm, *baselines], starts - len(baselines))
        nearest = min(screenings, key=lambda each: each.rank).candidate
        all_miss = nearest.over_caps and not any(each.usable for each in job.ranked_baselines)
        lowest = self._lowest_within_caps(job, nearest.rollout.outcomes) if all_miss else []
        if not self.deadline.reason and (prompt := prompt_grid(self.campaign.limits, self.space.grid)):
            with suppress(InfeasibleError):
                again = replace(nearest.rollout, name=f"{nearest.rollout.name}, promptly")
                screenings.append(screened_on(job, problem, prompt, again))
        screenings += screen_starts(job, problem, [each.rollout for each in lowest])
        return Search(tuple(screenings), (*lowest, *(each.candidate for each in screenings)))

    def _lowest_within_caps(self, job: Job, outcomes: Mapping[str, float]) -> list[Candidate]:
        """Minimises each outcome whose cap is missed, under the other caps. Raises if that is not enough."""
        nominal = Optimizer(self.baselines, self.options, self.deadline) if self.draws else self
        lowest = None
        others = dict[str, float]()
        for name, cap in sorted(job.goal.caps.items(), key=lambda item: outcomes[item[0]] > item[1]):
            if outcomes[name] > cap:
                lowest = nominal.solve(Goal({name: 1.0}, dict(others))).rollout
                if lowest.outcomes[name] > cap:
                    within = "".join(f" with {other} at most {most:g}" for other, most in others.items())
                    self.deadline.raise_if_stopped(f"a schedule with {name} at most {cap:g}{within}")
                    raise InfeasibleError(
                        Message("cap-unreachable", name=name, cap=cap, within=within, lowest=lowest.outcomes[name])
                    )
            others[name] = cap
        return [] if lowest is None else [job.judged(lowest)]


def _must_overdraw(baselines: Baselines) -> bool:
    """Whether the past or a limit gives doses for which nobody is left, so that no schedule keeps a pool above 0."""
    campaign, standard = baselines.campaign, baselines.standard
    for_nobody = standard.doses - standard.trajectory.delivered
    is_demanded = any(limit.demands for limit in campaign.limits.all)
    return bool(for_nobody[: campaign.limits.first_day].sum() > 1e-6 or (is_demanded and for_nobody.sum() >= 1))


def _pulled_within_caps(job: Job, search: Search, rivals: Sequence[Candidate]) -> list[Candidate]:
    """Where IPOPT has failed, the best step may be a hair over a cap. A little of a schedule within it mends that."""
    near = min((each for each in search.steps if each.rollout.keeps_limits), key=lambda each: each.rank, default=None)
    usable = [each for each in rivals if each.usable]
    if near is None or near.usable or not usable or any(each.finished.converged for each in search.attempts):
        return []
    safe = min(usable, key=lambda each: each.value).rollout.plan
    for share in REFINING.shares_of_a_safe_plan:
        mix = job.judged(job.campaign.score(near.rollout.name, near.rollout.plan.towards(safe, share)))
        if mix.usable:
            return [mix]
    return []


def _near_start_leads(job: Job, problem: Problem, screenings: Sequence[Screening]) -> bool:
    """Whether the earlier optimum, which is screened first, has needed little change and is ahead."""
    if not screenings or min(screenings, key=lambda each: each.rank) is not screenings[0]:
        return False
    screened = screenings[0].candidate
    return screened.usable and job.judged(job.near[0]).value - screened.value < SCREENING.near_gain * problem.scale


def _left_unfinished(job: Job, search: Search, method: Method) -> Solution | None:
    leader = min(search.screenings, key=lambda each: each.rank)
    best = leader.candidate
    may_be_slow = leader.problem.space.size > REFINING.quick_to_finish
    if not (job.is_in_vain and may_be_slow and best.usable and not job.deadline.reason):
        return None
    rollout = replace(best.rollout, name=job.name)
    if not job.is_in_vain(rollout):
        return None
    starts = [each.start for each in search.screenings]
    return Solution(rollout, job.goal, best.value, "feasible", method.name, "not run", starts, "not converged")


def _without_choice(job: Job, method: Method) -> Solution:
    best = next((candidate for candidate in job.ranked_baselines if candidate.usable), None)
    if best is None:
        outcomes = job.ranked_baselines[0].rollout.outcomes
        lowest = ", ".join(f"{name} is {outcomes[name]:,.2f}" for name in job.goal.caps) or "a limit is broken"
        raise InfeasibleError(Message("caps-without-doses", lowest=lowest))
    rollout = replace(best.rollout, name=job.name)
    return Solution(rollout, job.goal, best.value, "optimal", method.name, "nothing to decide", [])


def _first_space(baselines: Baselines) -> DecisionSpace:
    """Limits that only the length of the periods makes impossible are met with daily decisions."""
    limits, reference = baselines.campaign.limits, baselines.standard.trajectory
    try:
        return feasible_space(limits, reference, usual_grid(limits))
    except InfeasibleError:
        space = feasible_space(limits, reference, usual_grid(limits, every=1))
    warn(Message("decisions-made-daily", decide_every=limits.scenario.decide_every))
    return space


def _finished(job: Job, search: Search) -> Search:
    """IPOPT finishes the best start. If it fails, it tries the next that went its own way, or else goes on afresh."""
    best, *others = sorted(search.screenings, key=lambda each: each.rank)
    search = search.with_finished(job, best)
    first = search.attempts[-1].finished
    if first.converged or job.deadline.reason:
        return search
    apart = (each for each in others if not each.start.dropped)
    return search.with_finished(replace(job, curvature=None), next(apart, replace(best, screened=first.screened)))


def _gone_on(
    job: Job, search: Search, rivals: Sequence[Candidate], usual: DecisionSpace
) -> tuple[Search, list[Message]]:
    """If a schedule beats IPOPT's, IPOPT goes on from it. Returns a note too, where that took shorter periods."""
    attempt = best_attempt(job, search.attempts)
    better = challenger(job, attempt, rivals, search.steps)
    if better is None or job.deadline.reason:
        return search, []
    grid = attempt.problem.space.grid
    if better in rivals:
        grid = usual.grid.cut_to_follow(usual.layout.table(better.rollout.plan))
    elif attempt.finished.converged:  # IPOPT has left a better point, so the rounded corners have misled it
        job = replace(job, corner_width=SMOOTHING.narrowest)
    try:
        search = search.with_finished(job, screened_on(job, attempt.problem, grid, better.rollout))
    except (InfeasibleError, SolverError):  # the verdict then names the better schedule, and claims no optimum
        return search, []
    if best_attempt(job, search.attempts) is not search.attempts[-1] or grid.periods[-1] == usual.period[-1]:
        return search, []
    note = Message("went-on-with-shorter-periods", name=better.rollout.name, periods=grid.periods[-1] + 1)
    return search, [note]
