"""Screens several starts, has IPOPT finish the best, and picks the schedule to report."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from ocp.errors import InfeasibleError
from ocp.modeling.system import Setting, System
from ocp.optimize.export import export, tidy_and_plain
from ocp.optimize.finish import Finished, finish, sensitivity, unfinished
from ocp.optimize.goal import Goal, tail_mean
from ocp.optimize.linear import project, require_feasible
from ocp.optimize.options import Method, Options
from ocp.optimize.problem import NARROW, Problem, in_parallel
from ocp.optimize.response import Response
from ocp.optimize.screen import Screened, screen, unscreened
from ocp.optimize.solution import Solution, Start
from ocp.optimize.space import DoseSpace
from ocp.optimize.starts import random_decisions
from ocp.optimize.watch import Watch
from ocp.rollout.campaign import Campaign, Rollout

_SAME = 2e-4  # the relative difference within which two schedules are equally good
_NEARLY_MET = 2e-3  # of a cap: what the finish can still mend
_FLOOR_SERVED = 0.999  # a little more than the check asks, as the people within reach shift
_SCREENING, _REFINING = 3e-3, 1e-4  # per cent of the objective


@dataclass(frozen=True, eq=False)
class Draws:
    system: System  # with the uncertain parameters free
    settings: list[Setting]


@dataclass(frozen=True, eq=False)
class _Candidate:
    rollout: Rollout
    value: float
    usable: bool  # it keeps the limits and the caps
    rank: tuple[float, float]


class Optimizer:
    """Solves goals for one campaign. With `draws` the objective is taken over those settings."""

    def __init__(self, campaign: Campaign, options: Options, watch: Watch, draws: Draws | None = None) -> None:
        self.campaign, self.options, self.watch, self.draws = campaign, options, watch, draws
        self._responses: dict[tuple[str, ...], Response] = {}
        self.space = self.space_around(campaign.standard)

    def space_around(self, reference: Rollout) -> DoseSpace:
        limits = self.campaign.limits
        space = DoseSpace(limits, limits.fairness(reference.trajectory, _FLOOR_SERVED))
        require_feasible(space)
        return space

    def value(self, goal: Goal, rollout: Rollout) -> float:
        if (draws := self.draws) is None:
            return goal.value(rollout.outcomes)
        runs = in_parallel(lambda setting: draws.system.run(rollout.doses, setting).outcomes, draws.settings)
        return tail_mean(np.array([goal.value(outcomes) for outcomes in runs]), goal.tail)

    def problem(self, goal: Goal, scale: float) -> Problem:
        outcomes = tuple(sorted({*goal.weights, *goal.caps}))
        system, settings = (self.draws.system, self.draws.settings) if self.draws else (self.campaign.system, [])
        if outcomes not in self._responses:
            self._responses[outcomes] = Response(system, outcomes, pools=self.draws is None)
        return Problem(self.space, self._responses[outcomes], goal, scale or 1.0, settings)

    def decisions(self, rollout: Rollout) -> np.ndarray:
        return project(self.space, self.space.nearest(rollout.doses))

    def sketch(self, goal: Goal, start: Rollout, from_day: int = 0) -> Rollout:
        """A quick answer by screening alone. Periods that begin before `from_day` stay as they are."""
        space, problem = self.space, self.problem(goal, self.value(goal, start))
        movable = np.searchsorted(space.period, space.index // space.width) >= from_day
        screened = screen(problem, unscreened(problem, self.decisions(start), movable), self.watch, _SCREENING, 30)
        return export(self.campaign, space, screened.point.decisions, start.name)

    def solve(self, goal: Goal, warm: Sequence[Rollout] = (), starts: int | None = None) -> Solution:
        """`warm` schedules are screened besides the `starts` baselines and random schedules."""
        with threadpool_limits(1):
            return _Solve(self, goal, warm).solution(self.options.starts if starts is None else starts)

    def lowest_within_caps(self, goal: Goal, outcomes: Mapping[str, float]) -> Rollout | None:
        """Minimises each outcome whose cap is missed, under the other caps. Raises if that is not enough."""
        nominal = Optimizer(self.campaign, self.options, self.watch) if self.draws else self
        lowest, others = None, dict[str, float]()
        for name, cap in sorted(goal.caps.items(), key=lambda item: outcomes[item[0]] > item[1]):
            if outcomes[name] > cap:
                lowest = nominal.solve(Goal({name: 1.0}, dict(others))).rollout
                if lowest.outcomes[name] > cap:
                    within = "".join(f" with {other} at most {most:g}" for other, most in others.items())
                    stopped = f" before the search stopped ({self.watch.reason})" * bool(self.watch.reason)
                    raise InfeasibleError(
                        f"The cap {name}={cap:g} cannot be met: the lowest value found{within}{stopped} is "
                        f"{lowest.outcomes[name]:,.2f}. Raise the cap, or the supply."
                    )
            others[name] = cap
        return lowest


class _Solve:
    """One goal on its way through the stages."""

    def __init__(self, optimizer: Optimizer, goal: Goal, warm: Sequence[Rollout]) -> None:
        self._optimizer, self._goal, self._warm = optimizer, goal, list(warm)
        self._campaign, self._watch, self._name = optimizer.campaign, optimizer.watch, f"min-{goal.name}"
        # With equal values a schedule that uses the vaccine comes before "none".
        rollouts = sorted(self._campaign.baselines.values(), key=lambda rollout: rollout.name == "none")
        self._baselines = sorted(map(self._judged, rollouts), key=lambda candidate: candidate.rank)
        others = [*self._campaign.other_heuristics, *warm]
        self._rivals = [*self._baselines, *map(self._judged, others)]  # the result may never be worse
        self._steps: list[_Candidate] = []  # our own, on the way to the result
        self._starts: list[Start] = []
        self._cost: dict[str, float] = defaultdict(float)
        self._problem = optimizer.problem(goal, self._baselines[0].value)
        self._method = Method(self._problem, optimizer.options)

    def _judged(self, rollout: Rollout) -> _Candidate:
        goal, value = self._goal, self._optimizer.value(self._goal, rollout)
        over = (rollout.outcomes[name] / max(cap, 1e-9) - 1 - _NEARLY_MET for name, cap in goal.caps.items())
        usable = rollout.keeps_limits and goal.meets_caps(rollout.outcomes)
        return _Candidate(rollout, value, usable, (sum(max(share, 0) for share in over), value))

    def _exported(self, screened: Screened, name: str) -> _Candidate:
        return self._judged(export(self._campaign, self._problem.space, screened.point.decisions, name))

    def _screen(self, given: Sequence[Rollout], random: int) -> list[tuple[_Candidate, Screened]]:
        optimizer, problem, watch = self._optimizer, self._problem, self._watch
        names = [rollout.name for rollout in given] + [f"random-{number + 1}" for number in range(random)]
        reference = problem.at(optimizer.decisions(self._campaign.standard)) if random else None
        done: dict[int, tuple[_Candidate, Screened, Start]] = {}

        def improve(index: int) -> None:
            if index and watch.reason:
                return
            began = time.perf_counter()
            if reference is None or index < len(given):
                decisions = optimizer.decisions(given[index])
            else:
                decisions = random_decisions(problem, reference, [optimizer.options.seed, index - len(given)])
            screened = screen(problem, unscreened(problem, decisions), watch, _SCREENING, 60)
            candidate, status = (self._exported(screened, names[index]), "stopped" if watch.reason else "screened")
            start = Start(names[index], candidate.value, status, screened.iterations, time.perf_counter() - began)
            done[index] = (candidate, screened, start)
            watch.say(f"Screened {len(done)} of {len(names)} starts")

        watch.say(f"Screening {len(names)} starts")
        began = time.perf_counter()
        in_parallel(improve, range(len(names)))
        self._cost["screening seconds"] += time.perf_counter() - began
        candidates, screens, starts = zip(*(done[index] for index in sorted(done)))
        self._steps += candidates
        self._starts += starts
        return sorted(zip(candidates, screens), key=lambda pair: pair[0].rank)

    def _refine(self, screened: Screened, name: str) -> Screened:
        """Screens on with the corners nearly sharp; further where IPOPT will have no Hessian."""
        problem, scenario, began = self._problem, self._campaign.scenario, time.perf_counter()
        floored = scenario["limits.fairness"] and scenario.strata.has_regions
        for _ in range(3 if floored else 1):
            decisions = screened.point.decisions
            if floored:  # the floor ends where a region's people do, which depends on the schedule
                problem.space = self._optimizer.space_around(self._exported(screened, name).rollout)
                decisions = project(problem.space, decisions)
            problem.width = NARROW / (4 if scenario.pulsed else 1)  # a pulse meets the corner at full size
            start = replace(screened, point=problem.at(decisions), radius=screened.radius.clip(1e-3))
            screened = screen(problem, start, self._watch, _REFINING, 40 if self._method.exact else 200)
        self._steps.append(self._exported(screened, name))
        self._cost["refining seconds"] += time.perf_counter() - began
        return screened

    def _finish(self, screened: Screened, name: str) -> tuple[Finished, _Candidate]:
        """Smoothing and rounding shift an outcome a little, so each cap is shifted until the export meets it."""
        problem, goal, began = self._problem, self._goal, time.perf_counter()
        screened = self._refine(screened, name)
        finished, exact, iterations = unfinished(problem, screened), self._steps[-1].rollout.outcomes, 0
        aims = {n: cap + problem.outcome(screened.point.outputs, n)[-1] - exact[n] for n, cap in goal.caps.items()}
        for attempt in range(4):
            aims = {n: aim - 2e-5 * 3**attempt * goal.caps[n] for n, aim in aims.items()}
            problem.goal = replace(goal, caps=aims)
            finished = finish(problem, self._method, finished.screened, self._watch)
            iterations += finished.iterations
            for phase, seconds in finished.seconds.items():
                self._cost[f"{phase} seconds"] += seconds
            tidy, plain = map(self._judged, tidy_and_plain(self._campaign, problem, finished, self._name))
            result = tidy if tidy.usable >= plain.usable and tidy.value <= plain.value * (1 + _SAME / 10) else plain
            if goal.meets_caps(result.rollout.outcomes) or not finished.converged:
                break
            aims = {n: aim - max(result.rollout.outcomes[n] - goal.caps[n], 0) for n, aim in aims.items()}
        problem.goal = goal
        seconds = time.perf_counter() - began
        self._starts.append(Start(f"{name}, finished", result.value, finished.status, iterations, seconds))
        self._steps.append(result)
        return finished, result

    def _past_the_peak(self, best: _Candidate) -> _Candidate:
        """Doses after a peak do not change it, so the solver may waste them. They go to the first total."""
        goal, totals, trajectory = self._goal, self._campaign.system.declaration.totals, best.rollout.trajectory
        if self._optimizer.draws or self._watch.reason or any(name in totals for name in goal.weights):
            return best
        peaks = {name: trajectory.outcomes[name] for name in goal.weights}
        last = max(np.flatnonzero(trajectory.series(n).sum(axis=1) >= 0.999 * peak)[-1] for n, peak in peaks.items())
        then = Goal({next(iter(totals)): 1.0}, goal.caps | {name: 1.002 * peak for name, peak in peaks.items()})
        later = self._optimizer.sketch(then, best.rollout, last)
        doses = np.concatenate([best.rollout.doses[:last], later.doses[last:]])
        for rollout in (self._campaign.score(later.name, doses), later):
            if (other := self._judged(rollout)).usable and other.value <= min(
                [best.value * (1 + _SAME / 10), *(rival.value for rival in self._rivals if rival.usable)]
            ):
                return other
        return best

    def _without_choice(self) -> Solution:
        best = next((candidate for candidate in self._baselines if candidate.usable), None)
        if best is None:
            outcomes = self._baselines[0].rollout.outcomes
            lowest = ", ".join(f"{name} is {outcomes[name]:,.2f}" for name in self._goal.caps) or "a limit is broken"
            raise InfeasibleError(f"No dose can be given, and without any {lowest}. Raise the supply or the caps.")
        rollout = replace(best.rollout, name=self._name)
        return Solution(rollout, self._goal, best.value, "optimal", self._method.name, "nothing to decide", [])

    def _best(self, result: _Candidate, converged: bool) -> _Candidate:
        """A rival replaces IPOPT's result if it is better at all, and one of our steps if clearly so."""
        if not any(candidate.usable for candidate in (*self._rivals, *self._steps)):
            lowest = self._optimizer.lowest_within_caps(self._goal, result.rollout.outcomes)
            self._steps += [] if lowest is None else [self._judged(lowest)]
        contenders = [result, *self._rivals]
        if not (converged and result.usable):
            contenders += self._steps
        elif self._method.name != "collocation":  # which the user chose although it solves other equations
            contenders += [step for step in self._steps if step.value < result.value * (1 - _SAME)]
        if not (usable := [candidate for candidate in contenders if candidate.usable]):
            what = next((f"{breach.limit} for {breach.group}" for breach in result.rollout.breaches[::-1]), "caps")
            raise InfeasibleError(f"No schedule was found that keeps the {what}. Relax it a little.")
        return min(usable, key=lambda candidate: candidate.value)

    def solution(self, starts: int) -> Solution:
        problem, goal = self._problem, self._goal
        if not problem.space.size or any(c.usable and c.value == 0 for c in self._baselines):
            return self._without_choice()
        passes = list(problem.response.passes)
        baselines = [c.rollout for c in self._baselines if c.rollout.name != "none"][:starts]
        ranked = self._screen([*self._warm, *baselines], starts - len(baselines))
        if ranked[0][0].rank[0] and (lowest := self._optimizer.lowest_within_caps(goal, ranked[0][0].rollout.outcomes)):
            self._steps.append(self._judged(lowest))
            ranked = self._screen([lowest], 0) + ranked
        for candidate, screened in ranked[:2]:  # the second only if IPOPT fails on the first
            finished, result = self._finish(screened, candidate.rollout.name)
            if finished.converged or self._watch.reason:
                break
        best, notes = self._best(result, finished.converged), []
        agrees = best in self._rivals or best.value >= result.value * (1 - _SAME)
        optimal = finished.converged and agrees and best.value <= result.value * (1 + _SAME)
        if best.value < result.value * (1 - _SAME):
            notes.append(f"The schedule is that of '{best.rollout.name}', which is better than IPOPT's.")
            if best in self._rivals and best.rollout not in self._warm:
                notes.append("A baseline may change every day. --set decide_every=1 lets the solver do so too.")
        point = finished.screened.point if optimal else problem.at(self._optimizer.decisions(best.rollout))
        found = sensitivity(problem, finished, point)
        for way, now, before in zip(("forward", "adjoint"), problem.response.passes, passes):
            self._cost[f"{way} passes"] = now - before
        best = self._past_the_peak(best)
        return Solution(
            replace(best.rollout, name=self._name),
            goal,
            best.value,
            "optimal" if optimal else "feasible",
            self._method.name,
            finished.status,
            self._starts,
            None if finished.converged else self._watch.reason or "not converged",
            found,
            notes,
            dict(self._cost),
        )
