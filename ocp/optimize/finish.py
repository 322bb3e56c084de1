"""IPOPT's finish of a screened start."""

import time
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from ocp.optimize.ipopt import CONVERGED, solve_nlp
from ocp.optimize.linear import LinearModel, Step, Stepper
from ocp.optimize.methods.curvature import Curvature
from ocp.optimize.methods.single_shooting import AdjointShooting
from ocp.optimize.nlp import Nlp
from ocp.optimize.options import Method
from ocp.optimize.problem import ExactForm, Point, Problem
from ocp.optimize.screen import Screened, linearised
from ocp.optimize.watch import Watch

# These are percentages of what is at stake.
_TOLERANCE = 1e-4  # on the largest error in the optimality conditions
_COMPLEMENTARITY = 3e-3  # summed over all variables
_NEAR = 3.0  # rows with more room than this are left out until they break
_OVERDRAFT = 2e-3  # of a day's supply
_ALL_OPEN_UP_TO = 2000  # decisions
_ALL_OPEN_IF_DENSE_UP_TO = 100
_DENSE_UP_TO = 1200  # open decisions; beyond, factorising the estimate costs more than it saves
_MISSED = 1e-2  # a first-order gain that calls for opening more of them
_HIGHEST_DAYS, _SPACING_DAYS = 10, 4  # of the other days near a peak, every fourth is watched
_BEND = 2e-3  # by which a level may leave the straight line that stood in for it
_AMD, _METIS = 0, 5  # orderings in MUMPS; the first is several times faster around a dense block
_ROUNDS, _MOST_ITERATIONS = 16, 800
_SHORT_ROUNDS, _SHORT_ROUND = 6, 40  # so many rounds end after so many steps: lines are redrawn before they mislead
_BROKE_DOWN = ("Error_In_Step_Computation", "Restoration_Failed", "Search_Direction_Becomes_Too_Small")


@dataclass(frozen=True, eq=False)
class Finished:
    screened: Screened  # the point and prices, from which another solve can start
    weights: np.ndarray | None = None  # the multipliers of the exact form's rows
    status: str = "not run"
    iterations: int = 0
    seconds: dict[str, float] = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return self.status in CONVERGED


def lagrangian(
    problem: Problem, prices: Screened, point: Point, weights: np.ndarray | None
) -> tuple[np.ndarray, float]:
    """Its slopes in the outputs, pools aside, and the multipliers times their rows' room.

    Without IPOPT's `weights`, the multipliers are those that screening estimates.
    """
    form = problem.exact_form(point, prices.cap_prices, prices.pool_prices)
    own = slice(0, form.pool_rows.start)
    weights = (form.weights if weights is None else weights)[own]
    room = (form.upper - form.values(point, form.guess))[own]
    return (weights @ form.on_outputs[own]).reshape(point.outputs.shape), float(weights[1:] @ room[1:].clip(0))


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
        "mumps_pivot_order": _AMD if method.dense_estimate else _METIS,
    }


def best_exchange(
    problem: Problem, point: Point, slopes: np.ndarray, pool_prices: np.ndarray
) -> tuple[LinearModel, Step, float]:
    """The Lagrangian to first order, the best decisions for that, and what they would gain."""
    linear = linearised(problem, point, slopes, pool_prices, caps=False)
    step = Stepper(problem.space).best(linear)
    return linear, step, float(linear.cost @ (point.decisions - step.decisions))


def _promising(point: Point, step: Step, method: Method) -> np.ndarray:
    """The decisions in use, and up to as many again of those that come nearest to being worth it."""
    used = (point.decisions > 1e-9) | (step.decisions > 1e-9)
    spare = min(used.sum(), _ALL_OPEN_IF_DENSE_UP_TO) if method.dense_estimate else used.sum()
    costs = np.where(used, np.inf, step.reduced_costs[: len(used)])
    used[np.argsort(costs, kind="stable")[:spare]] = True
    return used


def _nearly_binding(form: ExactForm, point: Point, method: Method) -> np.ndarray:
    """With the objective and the pools. Where a day's level costs an adjoint, only the highest days count."""
    room = form.upper - form.values(point, form.guess)
    rows = room < _NEAR
    if not method.exact:
        days = np.flatnonzero(rows & form.daily)
        days = days[np.argsort(room[days], kind="stable")]
        lower = np.sort(days[_HIGHEST_DAYS:])
        rows[lower] = False
        rows[lower[:: max(_SPACING_DAYS, len(lower) // _HIGHEST_DAYS)]] = True
    rows[0] = rows[form.pool_rows] = True
    return rows


def _still_to_gain(problem: Problem, finished: Finished, opened: np.ndarray) -> tuple[float, bool]:
    """To first order, over all rows and decisions; and whether that calls for a decision that is not open."""
    screened = finished.screened
    slopes, slackness = lagrangian(problem, screened, screened.point, finished.weights)
    _, step, gain = best_exchange(problem, screened.point, slopes, screened.pool_prices)
    return gain + slackness, gain + slackness > _MISSED and bool((step.decisions[~opened] > 1e-9).any())


def finish(problem: Problem, method: Method, start: Screened, watch: Watch) -> Finished:
    """Rows that are far from binding, and decisions far from paying, are left out until they matter."""
    space, iterations = problem.space, 0
    result, seconds = Finished(start), defaultdict[str, float](float)
    watched: np.ndarray | bool = False
    opened = np.full(space.size, space.size <= (_ALL_OPEN_IF_DENSE_UP_TO if method.dense_estimate else _ALL_OPEN_UP_TO))
    curvature, missed = None, True

    def each_iteration(_: np.ndarray) -> bool:
        nonlocal iterations
        iterations += 1
        watch.say(f"IPOPT, {method.name}: iteration {iterations - 1}")
        return watch.reason is not None

    for number in range(_ROUNDS):
        began, screened = time.perf_counter(), result.screened
        point = screened.point
        whole = problem.exact_form(point, screened.cap_prices, screened.pool_prices)
        if result.weights is not None and not method.exact:
            whole = replace(whole, weights=result.weights)
        watched = _nearly_binding(whole, point, method) | watched
        form = whole.only(watched)
        if watch.reason:
            return replace(result, status="not run")
        if result.iterations > _MOST_ITERATIONS:
            break
        prices = Stepper(space).best(linearised(problem, point, problem.smooth(point)[1], screened.pool_prices))
        opened |= _promising(point, prices, method) if missed else prices.decisions > 1e-9
        dense = method.dense_estimate and opened.sum() <= _DENSE_UP_TO
        curvature = Curvature.over(np.flatnonzero(opened), space.people(), curvature) if dense else None
        transcription = method.transcribe(problem, form, point, opened, curvature)
        nlp = Nlp(space, form, transcription, point.decisions, prices, opened)
        seconds["building"] += time.perf_counter() - began
        options = _options(method, space.columns - int((~opened).sum()))
        redrawn = dense and form.daily.any() and number < _SHORT_ROUNDS
        answer = solve_nlp(nlp, options | {"max_iter": _SHORT_ROUND} if redrawn else options, each_iteration)
        if isinstance(transcription, AdjointShooting):
            curvature = transcription.curvature
        for phase, spent in answer.seconds.items():
            seconds[phase] += spent
        decisions, extras = nlp.decisions_and_extras(answer.variables)
        point = problem.at(decisions)
        weights = np.zeros(len(whole.upper))
        weights[watched] = np.append(1, answer.multipliers[: len(form.upper) - 1].clip(0))
        result = Finished(
            replace(start, point=point, pool_prices=weights[whole.pool_rows]),
            weights,
            answer.status,
            result.iterations + answer.iterations,
            seconds,
        )
        if answer.status in _BROKE_DOWN and curvature is not None:
            curvature = None  # rounding has spoilt the estimate, and a fresh one can go on from here
            continue
        if redrawn and answer.status == "Maximum_Iterations_Exceeded":
            continue
        if not result.converged:
            return result
        broken = (whole.values(point, extras) > whole.upper + _TOLERANCE)[~watched].any()
        overdrawn = not method.exact and problem.overdraft(point).max(initial=0) > _OVERDRAFT
        bent = isinstance(transcription, AdjointShooting) and transcription.bend(point) > _BEND
        gain, missed = _still_to_gain(problem, result, opened) if bent or not opened.all() else (0.0, False)
        off_its_lines = bent and (gain > _MISSED or problem.cap_excess(point).max(initial=0) > _BEND)
        if not (broken or overdrawn or off_its_lines or missed):
            return result
    return replace(result, status="Working_Set_Unsettled")
