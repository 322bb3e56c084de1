"""IPOPT's finish of a screened start, and the first-order evidence about its result."""

import time
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from ocp.optimize.ipopt import CONVERGED, solve_nlp
from ocp.optimize.linear import Step, Stepper
from ocp.optimize.nlp import Nlp
from ocp.optimize.options import Method
from ocp.optimize.problem import Point, Problem
from ocp.optimize.screen import Screened, linear_step
from ocp.optimize.solution import Sensitivity
from ocp.optimize.watch import Watch

# The objective is about 100, so these are percentages.
_TOLERANCE = 1e-4  # on the largest error in the optimality conditions
_COMPLEMENTARITY = 3e-3  # summed over all variables
_NEAR = 3.0  # rows with more room than this are left out until they break
_OVERDRAFT = 2e-3  # of a day's supply
_ALL_OPEN_UP_TO = 2000  # decisions
_SPARE = 1
_MISSED = 1e-2  # a first-order gain that calls for opening more of them
_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Finished:
    screened: Screened  # the point and prices, from which another solve can start
    slopes: np.ndarray  # of the Lagrangian in the outputs, pools aside
    slackness: float  # multipliers times their rows' room
    limit_prices: np.ndarray
    status: str = "not run"
    iterations: int = 0
    seconds: dict[str, float] = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return self.status in CONVERGED


def unfinished(problem: Problem, screened: Screened) -> Finished:
    slopes = problem.smooth(screened.point)[1]
    for name, price in zip(problem.goal.caps, screened.cap_prices):
        slopes = slopes + price * problem.cap_slopes(screened.point, name)
    slackness = float(-screened.cap_prices @ problem.cap_excess(screened.point))
    return Finished(screened, slopes, slackness, np.zeros(len(problem.space.lower)))


def _options(method: Method, variables: int) -> dict[str, object]:
    """A warm start: the barrier begins where it is to end, and the iterate stays near its bounds."""
    exact, barrier = method.exact, min(_COMPLEMENTARITY / variables, 1e-5)
    push = 1e-3 if exact else min(10 * barrier, 1e-5)
    return {
        "tol": _TOLERANCE,
        "compl_inf_tol": barrier,
        "constr_viol_tol": 1e-5,
        "acceptable_tol": 10 * _TOLERANCE,
        "acceptable_compl_inf_tol": 10 * barrier,
        "acceptable_constr_viol_tol": 1e-4,
        "acceptable_iter": 10,
        "mu_strategy": "monotone",
        "mu_init": barrier if exact else barrier / 2,
        "warm_start_bound_push": push,
        "warm_start_slack_bound_push": push,
        "warm_start_mult_bound_push": 1e-3 if exact else 1e-6,
        "limited_memory_max_history": 30,
        # Most of collocation's diagonal is 0, and MUMPS would put off those pivots at great cost.
        "mumps_pivtol": 0.0 if method.name == "collocation" else 1e-8,
        "max_iter": 300 if exact else 500,
    }


def _best_exchange(problem: Problem, finished: Finished, point: Point) -> tuple[Step | None, float]:
    """The LP's answer for the Lagrangian's gradient, and what it would gain to first order."""
    prices = finished.screened.pool_prices
    step, cost, _ = linear_step(problem, Stepper(problem.space), point, finished.slopes, prices, None, caps=False)
    return step, float(cost @ (point.decisions - step.decisions)) + finished.slackness if step else np.nan


def _promising(point: Point, step: Step) -> np.ndarray:
    """The decisions in use, and as many again of those that come nearest to being worth it."""
    used = (point.decisions > 1e-9) | (step.decisions > 1e-9)
    costs = np.where(used, np.inf, step.reduced_costs[: len(used)])
    used[np.argsort(costs, kind="stable")[: int(_SPARE * used.sum())]] = True
    return used


def finish(problem: Problem, method: Method, start: Screened, watch: Watch) -> Finished:
    """Rows that are far from binding, and decisions far from paying, are left out until they matter."""
    space, iterations = problem.space, 0
    result, seconds = unfinished(problem, start), defaultdict[str, float](float)
    watched: np.ndarray | bool = False
    opened = np.full(space.size, space.size <= _ALL_OPEN_UP_TO)

    def each_iteration(_: np.ndarray) -> bool:
        nonlocal iterations
        iterations += 1
        watch.say(f"IPOPT, {method.name}: iteration {iterations - 1}")
        return watch.reason is not None

    for _ in range(_ROUNDS):
        began, screened = time.perf_counter(), result.screened
        point = screened.point
        whole = problem.exact_form(point, screened.cap_prices, screened.pool_prices)
        watched = (whole.upper - whole.values(point, whole.guess) < _NEAR) | watched
        watched[0] = watched[whole.pool_rows] = True
        form = whole.only(watched)
        prices = linear_step(problem, Stepper(space), point, problem.smooth(point)[1], screened.pool_prices, None)[0]
        if prices is None or watch.reason:
            return replace(result, status="not run")
        opened |= _promising(point, prices)
        nlp = Nlp(space, form, method.transcribe(form, point, opened), point.decisions, prices, opened)
        seconds["building"] += time.perf_counter() - began
        answer = solve_nlp(nlp, _options(method, space.columns - int((~opened).sum())), each_iteration)
        for phase, spent in answer.seconds.items():
            seconds[phase] += spent
        decisions, extras = nlp.decisions_and_extras(answer.variables)
        point = problem.at(decisions)
        weights = np.append(1, answer.multipliers[: len(form.upper) - 1].clip(0))
        own = slice(0, form.pool_rows.start)
        result = Finished(
            replace(start, point=point, pool_prices=weights[form.pool_rows]),
            (weights[own] @ form.on_outputs[own]).reshape(point.outputs.shape),
            float(weights[own][1:] @ (form.upper - form.values(point, extras))[own][1:].clip(0)),
            answer.multipliers[len(answer.multipliers) - len(space.lower) :],
            answer.status,
            result.iterations + answer.iterations,
            seconds,
        )
        if not result.converged:
            return result
        broken = (whole.values(point, extras) > whole.upper + _TOLERANCE)[~watched].any()
        overdrawn = not method.exact and problem.overdraft(point).max(initial=0) > _OVERDRAFT
        step, gain = (None, 0.0) if opened.all() else _best_exchange(problem, result, point)
        missed = step is not None and gain > _MISSED and (step.decisions[~opened] > 1e-9).any()
        if not (broken or overdrawn or missed):
            return result
    return replace(result, status="Working_Set_Unsettled")


def sensitivity(problem: Problem, finished: Finished, point: Point) -> Sensitivity:
    """The gap is the share of the objective that the best exchange of doses would gain, to first order."""
    space, pool_prices, per_cent = problem.space, finished.screened.pool_prices, problem.scale / 100
    gain = _best_exchange(problem, finished, point)[1]
    alone = problem.smooth(point)[1] if problem.goal.caps else finished.slopes
    priced = finished.slopes + problem.overdraft_slopes(pool_prices)
    gradient, switching = (per_cent * problem.daily_gradient(point, s).reshape(space.shape) for s in (alone, priced))
    prices = finished.limit_prices * per_cent / space.unit
    return Sensitivity(space, gradient, switching, prices, max(gain, 0.0) / max(problem.value(point), 1e-9))
