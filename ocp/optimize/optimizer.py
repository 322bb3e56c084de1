"""Screens several starts, has IPOPT finish the best, and exports it as whole doses."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from ocp.errors import InfeasibleError
from ocp.modeling.system import Setting, System
from ocp.optimize.finish import Finished, finish, optimality_gap, unfinished
from ocp.optimize.goal import Goal, tail_mean
from ocp.optimize.linear import project, require_feasible
from ocp.optimize.options import Method, Options
from ocp.optimize.problem import NARROW, Problem, in_parallel
from ocp.optimize.response import Response
from ocp.optimize.screen import Screened, screen
from ocp.optimize.solution import Sensitivity, Solution, Start
from ocp.optimize.space import DoseSpace
from ocp.optimize.starts import random_decisions
from ocp.optimize.watch import Watch
from ocp.rollout.campaign import Campaign, Rollout

_DUST = 2e-3  # of a period's supply: what an interior-point method leaves where the optimum has 0
_SAME = 2e-4  # relative difference within which two schedules are equally good
_FLOOR_SERVED = 0.999  # a little more than the check asks, as the people within reach shift


@dataclass(frozen=True, eq=False)
class Draws:
    system: System  # with the uncertain parameters free
    settings: list[Setting]


@dataclass(frozen=True, eq=False)
class _Candidate:
    start: Start
    rollout: Rollout
    screened: Screened | None = None


class Optimizer:
    """Solves goals for one campaign. With `draws` the objective is taken over those settings."""

    def __init__(
        self, campaign: Campaign, options: Options, watch: Watch, draws: Draws | None = None
    ) -> None:
        self.campaign, self.options, self.watch, self.draws = campaign, options, watch, draws
        self._responses: dict[tuple[str, ...], Response] = {}
        self._floored = bool(campaign.limits.fairness(campaign.standard.trajectory))
        self.space = self._space(campaign.standard)

    def _space(self, reference: Rollout) -> DoseSpace:
        limits = self.campaign.limits
        space = DoseSpace(limits, limits.fairness(reference.trajectory, _FLOOR_SERVED))
        require_feasible(space)
        return space

    def value(self, goal: Goal, rollout: Rollout) -> float:
        if self.draws is None:
            return goal.value(rollout.outcomes)
        runs = in_parallel(
            lambda setting: self.draws.system.run(rollout.doses, setting).outcomes, self.draws.settings
        )  # type: ignore[union-attr]
        return tail_mean(np.array([goal.value(outcomes) for outcomes in runs]), goal.tail)

    def problem(self, goal: Goal, scale: float) -> Problem:
        outcomes = tuple(sorted({*goal.weights, *goal.caps}))
        if outcomes not in self._responses:
            system = self.draws.system if self.draws else self.campaign.system
            self._responses[outcomes] = Response(system, outcomes, pools=self.draws is None)
        return Problem(
            self.space, self._responses[outcomes], goal, scale, self.draws.settings if self.draws else ()
        )

    def export(self, space: DoseSpace, decisions: np.ndarray, name: str) -> Rollout:
        """Whole doses. Where that can break no limit, doses that would find nobody are left out."""
        plan, system = space.doses(decisions), self.campaign.system
        if system.dose_shape[0] == 1 and not self.campaign.scenario["limits.min_coverage"].any():
            first = space.limits.first_day
            delivered = system.run(plan).delivered[first:]
            if system.scenario.pulsed or system.drains:
                plan[first:] = np.where(delivered < plan[first:] - 1e-6, delivered, plan[first:])
        return self.campaign.score(name, plan)

    def _rank(self, goal: Goal, candidate: _Candidate) -> tuple[float, ...]:
        outcomes = candidate.rollout.outcomes
        excess = sum(max(outcomes[name] / max(cap, 1e-9) - 1 - 2e-3, 0) for name, cap in goal.caps.items())
        return excess, candidate.start.value

    def _screen_starts(self, problem: Problem, given: Sequence[Rollout], count: int) -> list[_Candidate]:
        reference = problem.at(project(problem.space, problem.space.nearest(self.campaign.standard.doses)))
        names = [rollout.name for rollout in given] + [f"random-{n + 1}" for n in range(count - len(given))]
        done: list[str] = []

        def improve(index: int) -> _Candidate | None:
            if index and self.watch.reason:
                return None
            began = time.perf_counter()
            if index < len(given):
                decisions = project(problem.space, problem.space.nearest(given[index].doses))
            else:
                decisions = random_decisions(problem, reference, [self.options.seed, index - len(given)])
            screened = screen(problem, decisions, self.watch, 3e-3, 60)
            rollout = self.export(problem.space, screened.point.decisions, names[index])
            done.append(names[index])
            self.watch.say(f"Screened {len(done)} of {len(names)} starts")
            status = "stopped" if self.watch.reason else "screened"
            seconds = time.perf_counter() - began
            start = Start(
                names[index], self.value(problem.goal, rollout), status, screened.iterations, seconds
            )
            return _Candidate(start, rollout, screened)

        self.watch.say(f"Screening {len(names)} starts")
        return [candidate for candidate in in_parallel(improve, range(len(names))) if candidate]

    def _refined(self, problem: Problem, screened: Screened, exact: bool) -> Screened:
        """Screens on with the corners nearly sharp; further where IPOPT will have no Hessian."""
        for _ in range(3 if self._floored else 1):
            decisions = screened.point.decisions
            if self._floored:  # the floor ends where a region's people do, which depends on the schedule
                problem.space = self._space(self.export(problem.space, decisions, ""))
                decisions = project(problem.space, decisions)
            problem.width = NARROW / (4 if self.campaign.scenario.pulsed else 1)
            start = replace(screened, point=problem.at(decisions), radius=screened.radius.clip(1e-3))
            screened = screen(problem, start, self.watch, 1e-4, 40 if exact else 200)
        return screened

    def _cleaned(self, problem: Problem, finished: Finished, name: str) -> tuple[np.ndarray, Rollout]:
        """The solver's decisions within the limits, and without its dust if that costs nothing."""
        space, point, goal = problem.space, finished.screened.point, problem.goal
        steep = np.abs(problem.gradient(point, finished.slopes))
        periods, raw = space.index // space.width, point.decisions
        kept = np.where(raw > _DUST * np.bincount(periods, raw)[periods] / max(space.width / 20, 1), raw, 0)
        kept *= (np.bincount(periods, raw) / np.bincount(periods, kept).clip(1e-300))[periods]
        options = []
        for decisions in (kept, raw):
            decisions = project(space, decisions, 1 + steep / max(steep.max(), 1e-300))
            options.append((decisions, self.export(space, decisions, name)))
        tidy, plain = (self.value(goal, rollout) for _, rollout in options)
        return options[int(tidy > plain * (1 + _SAME / 10) or not options[0][1].keeps_limits)]

    def _finish(
        self, problem: Problem, method: Method, screened: Screened, name: str
    ) -> tuple[Finished, np.ndarray, Rollout]:
        """Smoothing and rounding shift an outcome a little, so a cap is shifted until the export meets it."""
        goal, finished = problem.goal, unfinished(problem, screened)
        rollout = self.export(problem.space, screened.point.decisions, name)
        aims = {
            n: cap + problem.outcome(screened.point.outputs, n)[-1] - rollout.outcomes[n]
            for n, cap in goal.caps.items()
        }
        for attempt in range(4):
            problem.goal = replace(
                goal, caps={n: aim - 2e-5 * 3**attempt * goal.caps[n] for n, aim in aims.items()}
            )
            finished = finish(problem, method, finished.screened, self.watch)
            decisions, rollout = self._cleaned(problem, finished, name)
            if goal.meets_caps(rollout.outcomes) or not finished.converged:
                break
            aims = {
                n: aim - max(rollout.outcomes[n] - goal.caps[n], 0) for n, aim in problem.goal.caps.items()
            }
        problem.goal = goal
        return finished, decisions, rollout

    def _meeting_caps(self, goal: Goal, outcomes: Mapping[str, float]) -> list[Rollout]:
        """The schedules that are lowest in each outcome whose cap was missed; or the proof that it must be."""
        nominal = Optimizer(self.campaign, self.options, self.watch) if self.draws else self
        lowest, others = [], {}
        for name, cap in sorted(goal.caps.items(), key=lambda item: outcomes[item[0]] > item[1]):
            if outcomes[name] > cap:
                lowest.append(nominal.solve(Goal({name: 1.0}, dict(others))).rollout)
                if (found := lowest[-1].outcomes[name]) > cap:
                    within = "".join(f" with {other} at most {most:g}" for other, most in others.items())
                    stopped = f" before the search stopped ({self.watch.reason})" if self.watch.reason else ""
                    raise InfeasibleError(
                        f"The cap {name}={cap:g} cannot be met: the lowest value found{within}{stopped} is "
                        f"{found:,.2f}. Raise the cap, or the supply."
                    )
            others[name] = cap
        return lowest

    def sketch(self, goal: Goal, start: Rollout) -> Rollout:
        """A quick answer by screening alone."""
        problem = self.problem(goal, self.value(goal, start) or 1.0)
        screened = screen(problem, project(self.space, self.space.nearest(start.doses)), self.watch, 3e-3, 30)
        return self.export(self.space, screened.point.decisions, "outline")

    def solve(self, goal: Goal, warm: Sequence[Rollout] = (), starts: int | None = None) -> Solution:
        """`warm` schedules are screened besides the `starts` baselines and random schedules."""
        with threadpool_limits(1):
            return self._solve(goal, warm, self.options.starts if starts is None else starts)

    def _solve(self, goal: Goal, warm: Sequence[Rollout], starts: int) -> Solution:
        began, name = time.perf_counter(), f"min-{goal.name}"
        known = [
            _Candidate(Start(r.name, self.value(goal, r), "", 0, 0), r)
            for r in (*warm, *self.campaign.baselines.values())
        ]
        baselines = sorted(
            (c for c in known[len(warm) :] if c.start.name != "none"), key=lambda c: self._rank(goal, c)
        )
        scale = baselines[0].start.value
        problem = self.problem(goal, scale or 1.0)
        method = Method(problem, self.options)
        usable = [
            c for c in (*baselines, *known) if c.rollout.keeps_limits and goal.meets_caps(c.rollout.outcomes)
        ]
        if not self.space.size or (usable and usable[0].start.value == 0):
            if not usable:
                return self._without_choice(goal, method, known[-1].rollout)
            rollout = replace(usable[0].rollout, name=name)
            return Solution(
                rollout, goal, usable[0].start.value, "optimal", method.name, "nothing to decide", []
            )

        before = list(problem.response.passes)
        given = [*warm, *(candidate.rollout for candidate in baselines[:starts])]
        candidates = self._screen_starts(problem, given, len(warm) + starts)
        ranked = sorted(candidates, key=lambda c: self._rank(goal, c))
        lowest = (
            self._meeting_caps(goal, ranked[0].rollout.outcomes) if self._rank(goal, ranked[0])[0] else []
        )
        if lowest:
            candidates += self._screen_starts(problem, lowest[-1:], 1)
            ranked = sorted(candidates, key=lambda c: self._rank(goal, c))
        cost = {"screening": time.perf_counter() - began}

        finishes = []
        for candidate in ranked[:2]:  # the second only if IPOPT fails on the first
            assert candidate.screened is not None
            began = time.perf_counter()
            screened = self._refined(problem, candidate.screened, method.exact)
            cost["refining"] = cost.get("refining", 0) + time.perf_counter() - began
            refined = self.export(problem.space, screened.point.decisions, candidate.start.name)
            known.append(_Candidate(replace(candidate.start, value=self.value(goal, refined)), refined))
            finished, decisions, rollout = self._finish(problem, method, screened, name)
            seconds = time.perf_counter() - began
            start = Start(
                f"{candidate.start.name}, finished",
                self.value(goal, rollout),
                finished.status,
                finished.iterations,
                seconds,
            )
            finishes.append(_Candidate(start, rollout))
            if finished.converged or self.watch.reason:
                break
        cost |= finished.seconds or {}
        cost |= {
            f"{way} passes": now - was
            for way, now, was in zip(("forward", "adjoint"), problem.response.passes, before)
        }

        everything = [*finishes[::-1], *known, *candidates]
        if not any(c.rollout.keeps_limits and goal.meets_caps(c.rollout.outcomes) for c in everything):
            lowest = lowest or self._meeting_caps(goal, rollout.outcomes)
        everything += [_Candidate(Start(r.name, self.value(goal, r), "", 0, 0), r) for r in lowest]
        best = self._best(
            goal,
            everything,
            finished.converged,
            len(finishes) + len(warm) + len(self.campaign.baselines),
            method,
        )
        optimal = finished.converged and best.start.value >= finishes[-1].start.value * (1 - _SAME)
        optimal &= best is finishes[-1] or best.start.value <= finishes[-1].start.value * (1 + _SAME)
        notes = []
        if best is not finishes[-1]:
            decisions = project(problem.space, problem.space.nearest(best.rollout.doses))
            notes += [
                f"The schedule is that of '{best.start.name}', which the solver did not improve on."
            ] * (not optimal)
        return Solution(
            replace(best.rollout, name=name),
            goal,
            best.start.value,
            "optimal" if optimal else "feasible",
            method.name,
            finished.status,
            [candidate.start for candidate in (*candidates, *finishes)],
            None if finished.converged else self.watch.reason or "not converged",
            self._sensitivity(problem, finished, decisions),
            notes,
            cost,
        )

    def _without_choice(self, goal: Goal, method: Method, rollout: Rollout) -> Solution:
        missed = [
            f"{n}={cap:g} (it is {rollout.outcomes[n]:,.2f})"
            for n, cap in goal.caps.items()
            if rollout.outcomes[n] > cap
        ]
        raise InfeasibleError(
            f"No dose can be given, so {', '.join(missed) or 'the limits'} cannot be met. Raise the supply."
        )

    def _best(
        self, goal: Goal, candidates: list[_Candidate], converged: bool, binding: int, method: Method
    ) -> _Candidate:
        """IPOPT's result comes first. The next ones, up to `binding`, replace it if at all better.

        The rest, our own steps on the way to it, replace it only if they are clearly better.
        """
        usable = [
            (i, c)
            for i, c in enumerate(candidates)
            if c.rollout.keeps_limits and goal.meets_caps(c.rollout.outcomes)
        ]
        if not usable:
            breach = next((b for b in candidates[0].rollout.breaches), None)
            what = f"{breach.limit} for {breach.group}" if breach else "caps"
            raise InfeasibleError(f"No schedule was found that keeps the {what}. Relax it a little.")
        margin = np.inf if method.name == "collocation" else _SAME
        return min(
            usable,
            key=lambda item: (
                item[1].start.value * (1 + margin if converged and item[0] >= binding else 1)
                if item[1].start.value
                else 0
            ),
        )[1]

    def _sensitivity(self, problem: Problem, finished: Finished, decisions: np.ndarray) -> Sensitivity:
        point, per_cent = problem.at(decisions), problem.scale / 100
        gap, prices = optimality_gap(problem, finished, point)
        alone = problem.smooth(point)[1] if problem.goal.caps else finished.slopes
        priced = finished.slopes + problem.overdraft_slopes(finished.screened.pool_prices)
        gradient, switching = (
            per_cent * problem.daily_gradient(point, s).reshape(problem.space.shape) for s in (alone, priced)
        )
        prices = finished.limit_prices if finished.converged and finished.limit_prices is not None else prices
        return Sensitivity(problem.space, gradient, switching, prices * per_cent / problem.space.unit, gap)
