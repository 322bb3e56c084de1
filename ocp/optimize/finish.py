"""IPOPT's finish of a screened start, by a working-set method.

Rows that are far from binding are not *watched*, and decisions that are far from paying are not *open*. IPOPT solves
what is left. Any row that has then broken, and any decision that would gain, joins the next round.
"""

import itertools
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ocp.optimize.deadline import Deadline
from ocp.optimize.exact_form import ExactForm, exact_form
from ocp.optimize.ipopt import CONVERGED, solve_nlp
from ocp.optimize.linear import LinearModel, Step, Stepper
from ocp.optimize.method import Method
from ocp.optimize.methods.curvature import Curvature
from ocp.optimize.methods.single_shooting import AdjointShooting
from ocp.optimize.nlp import Nlp
from ocp.optimize.problem import Point, Problem
from ocp.optimize.screen import Screened, linearised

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
_LONG_ROUND = 130  # steps, after which a dense estimate has more likely gone wrong than not learnt enough
_BEFORE_FALLBACK = 200  # iterations, where exact steps can take over
_SHORT_ROUNDS, _SHORT_ROUND = 6, 40  # so many rounds end after so many steps: lines are redrawn before they mislead
_BROKE_DOWN = ("Error_In_Step_Computation", "Restoration_Failed", "Search_Direction_Becomes_Too_Small")


@dataclass(frozen=True, eq=False)
class Finished:
    screened: Screened  # the point and prices, from which another solve can start
    weights: np.ndarray | None = None  # the multipliers of the exact form's rows
    status: str = "not run"
    iterations: int = 0
    seconds: dict[str, float] = field(default_factory=dict)
    curvature: Curvature | None = None

    @property
    def converged(self) -> bool:
        return self.status in CONVERGED


def lagrangian(
    problem: Problem, prices: Screened, point: Point, weights: np.ndarray | None
) -> tuple[np.ndarray, float]:
    """Its slopes in the outputs, pools aside, and the multipliers times their rows' room.

    Without IPOPT's `weights`, the multipliers are those that screening estimates.
    """
    form = exact_form(problem, point, prices.cap_prices, prices.pool_prices)
    own = slice(0, form.pool_rows.start)
    weights = (form.weights if weights is None else weights)[own]
    room = (form.upper - form.values(point, form.guess))[own]
    return (weights @ form.on_outputs[own]).reshape(point.outputs.shape), float(weights[1:] @ room[1:].clip(0))


def _options(method: Method, variables: int, one_dose: bool) -> dict[str, object]:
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
        # A bound's multiplier stays this near to what the barrier gives it. Far from that, steps jam at the bounds.
        "kappa_sigma": 1e3,
        "limited_memory_max_history": 12 if one_dose else 30,
        # With one dose, IPOPT's usual first estimate overshoots, and each step is halved several times.
        "limited_memory_initialization": "scalar4" if one_dose else "scalar1",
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


@dataclass(frozen=True, eq=False)
class _Round:
    """How a round ended."""

    result: Finished
    watched: np.ndarray | bool
    opened: np.ndarray
    missed: bool = True  # whether a decision that is not open would gain
    bent: bool = True  # whether a level left the straight line that stood in for it
    again: bool = True


def _after_converging(problem: Problem, done: _Round, broken: bool, method: Method) -> _Round:
    """Whether what was left out, or was taken to be straight, calls for another round."""
    point, bent = done.result.screened.point, done.bent
    overdrawn = not method.exact and problem.overdraft(point).max(initial=0) > _OVERDRAFT
    gain, missed = _still_to_gain(problem, done.result, done.opened) if bent or not done.opened.all() else (0.0, False)
    off_its_lines = bent and (gain > _MISSED or problem.cap_excess(point).max(initial=0) > _BEND)
    return replace(done, missed=missed, again=bool(broken or overdrawn or off_its_lines or missed))


def _next_round(problem: Problem, method: Method, last: _Round, may_be_short: bool, stop: Callable[[], bool]) -> _Round:
    began, space, before = time.perf_counter(), problem.space, last.result
    screened, point = before.screened, before.screened.point
    whole = exact_form(problem, point, screened.cap_prices, screened.pool_prices)
    if before.weights is not None and not method.exact:
        whole = replace(whole, weights=before.weights)
    watched = _nearly_binding(whole, point, method) | last.watched
    form = whole.only(watched)
    prices = Stepper(space).best(linearised(problem, point, problem.smooth(point)[1], screened.pool_prices))
    opened = last.opened | (_promising(point, prices, method) if last.missed else prices.decisions > 1e-9)
    dense = method.dense_estimate and opened.sum() <= _DENSE_UP_TO
    must_settle = not method.has_fallback
    curvature = Curvature.over(space, np.flatnonzero(opened), before.curvature, must_settle) if dense else None
    transcription = method.transcribe(problem, form, point, opened, curvature)
    nlp = Nlp(space, form, transcription, point.decisions, prices, opened)
    options = _options(method, space.columns - int((~opened).sum()), len(problem.response.system.controls) == 1)
    short = may_be_short and last.bent and form.daily.any()
    if dense:
        options["max_iter"] = _SHORT_ROUND if short else max(_LONG_ROUND, int(opened.sum()) // 2)
    seconds = Counter(before.seconds)
    seconds.update({"building": time.perf_counter() - began})

    answer = solve_nlp(nlp, options, lambda _: stop())

    seconds.update(answer.seconds)
    decisions, extras = nlp.decisions_and_extras(answer.variables)
    point, weights = problem.at(decisions), np.zeros(len(whole.upper))
    weights[watched] = np.append(1, answer.multipliers[: len(form.upper) - 1].clip(0))
    cut_off = answer.status == "Maximum_Iterations_Exceeded"
    spoilt = answer.status in _BROKE_DOWN or (cut_off and not short)  # a fresh estimate can go on from here
    result = Finished(
        screened=replace(screened, point=point, pool_prices=weights[whole.pool_rows]),
        weights=weights,
        status=answer.status,
        iterations=before.iterations + answer.iterations,
        seconds=dict(seconds),
        curvature=transcription.curvature if isinstance(transcription, AdjointShooting) and not spoilt else None,
    )
    bent = isinstance(transcription, AdjointShooting) and transcription.bend(point) > _BEND
    done = _Round(result, watched, opened, last.missed, bent)
    if not result.converged:
        again = bool(dense and (spoilt or cut_off))
        return replace(done, again=again, missed=again and _still_to_gain(problem, result, opened)[1])
    broken = (whole.values(point, extras) > whole.upper + _TOLERANCE)[~watched].any()
    return _after_converging(problem, done, bool(broken), method)


def finish(problem: Problem, method: Method, start: Finished, deadline: Deadline) -> Finished:
    """From the point, prices and curvature of `start`."""
    size, iterations = problem.space.size, itertools.count()
    all_open = size <= (_ALL_OPEN_IF_DENSE_UP_TO if method.dense_estimate else _ALL_OPEN_UP_TO)
    last = _Round(Finished(start.screened, curvature=start.curvature), watched=False, opened=np.full(size, all_open))

    def stop() -> bool:
        deadline.say(f"IPOPT, {method.name}: iteration {next(iterations)}")
        return deadline.reason is not None

    for number in range(_ROUNDS):
        if deadline.reason:
            return replace(last.result, status="not run")
        if last.result.iterations > (_BEFORE_FALLBACK if method.has_fallback else _MOST_ITERATIONS):
            break
        last = _next_round(problem, method, last, number < _SHORT_ROUNDS, stop)
        if not last.again:
            return last.result
    return replace(last.result, status="Working_Set_Unsettled")
