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

from ocp.deadline import Deadline, Milestone
from ocp.optimize.exact_form import ExactForm, exact_form
from ocp.optimize.first_order import best_exchange, lagrangian
from ocp.optimize.ipopt import CONVERGED, Answer, solve_nlp
from ocp.optimize.linear import Step, Stepper
from ocp.optimize.method import Method
from ocp.optimize.methods.curvature import Curvature
from ocp.optimize.methods.regional_curvature import RegionalCurvature
from ocp.optimize.methods.single_shooting import AdjointShooting, Estimate
from ocp.optimize.methods.transcription import Transcription
from ocp.optimize.nlp import Nlp
from ocp.optimize.problem import Point, Problem
from ocp.optimize.screen import Screened, linearised
from ocp.optimize.settings import IPOPT, WORKING_SET
from ocp.optimize.space import DecisionSpace
from ocp.optimize.warm_start import ipopt_options

_BROKE_DOWN = ("Error_In_Step_Computation", "Restoration_Failed", "Search_Direction_Becomes_Too_Small")


@dataclass(frozen=True, eq=False)
class Finished:
    screened: Screened  # the point and prices, from which another solve can start
    weights: np.ndarray | None = None  # the multipliers of the exact form's rows
    status: str = "not run"
    iterations: int = 0
    seconds: dict[str, float] = field(default_factory=dict)
    curvature: Estimate | None = None

    @property
    def converged(self) -> bool:
        return self.status in CONVERGED


def _promising(point: Point, step: Step, method: Method) -> np.ndarray:
    """The decisions in use, and up to as many again of those that come nearest to being worth it."""
    used = (point.decisions > 1e-9) | (step.decisions > 1e-9)
    is_one_block = method.dense_estimate and not method.by_region
    spare = min(used.sum(), WORKING_SET.all_open_if_dense_up_to) if is_one_block else used.sum()
    costs = np.where(used, np.inf, step.reduced_costs[: len(used)])
    used[np.argsort(costs, kind="stable")[:spare]] = True
    return used


def _nearly_binding(form: ExactForm, point: Point, method: Method) -> np.ndarray:
    """The rows to watch, with the objective and the pools. Where a day costs an adjoint, only the highest count."""
    room = form.upper - form.values(point, form.guess)
    rows = room < WORKING_SET.near
    if not method.exact:
        days = np.flatnonzero(rows & form.daily)
        days = days[np.argsort(room[days], kind="stable")]
        lower = np.sort(days[WORKING_SET.highest_days :])
        rows[lower] = False
        rows[lower[:: max(WORKING_SET.spacing_days, len(lower) // WORKING_SET.highest_days)]] = True
    rows[0] = rows[form.pool_rows] = True
    return rows


def _still_to_gain(problem: Problem, finished: Finished, opened: np.ndarray) -> tuple[float, bool]:
    """The first-order gain over all rows and decisions, and whether it calls for a decision that is not open."""
    screened = finished.screened
    slopes, slackness = lagrangian(problem, screened, screened.point, finished.weights)
    _, step, gain = best_exchange(problem, screened.point, slopes, screened.pool_prices)
    return gain + slackness, gain + slackness > WORKING_SET.missed and bool((step.decisions[~opened] > 1e-9).any())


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
    overdrawn = not method.exact and problem.overdraft(point).max(initial=0) > WORKING_SET.overdraft
    gain, missed = _still_to_gain(problem, done.result, done.opened) if bent or not done.opened.all() else (0.0, False)
    off_its_lines = bent and (gain > WORKING_SET.missed or problem.cap_excess(point).max(initial=0) > WORKING_SET.bend)
    return replace(done, missed=missed, again=bool(broken or overdrawn or off_its_lines or missed))


@dataclass(frozen=True, eq=False)
class _Posed:
    """A round's NLP."""

    whole: ExactForm  # with the rows that are not watched
    watched: np.ndarray
    opened: np.ndarray
    transcription: Transcription
    nlp: Nlp
    dense: bool  # whether its Hessian is a dense estimate
    short: bool  # whether it is to end early, for its lines to be drawn again
    options: dict[str, object]


def _largest_block(space: DecisionSpace, opened: np.ndarray, method: Method) -> int:
    return int(np.bincount(space.regions[opened]).max() if method.by_region else opened.sum())


def _estimate(problem: Problem, method: Method, form: ExactForm, before: Finished, opened: np.ndarray) -> Estimate:
    space, decisions, known = problem.space, np.flatnonzero(opened), before.curvature
    if method.by_region:
        return RegionalCurvature.over(space, decisions, known if isinstance(known, RegionalCurvature) else None)
    known = known if isinstance(known, Curvature) else None
    curvature = Curvature.over(space, decisions, known, must_settle=not method.has_fallback)
    if not method.measures_first or known is not None:
        return curvature
    slopes = form.weights @ form.on_outputs
    return curvature.measured(
        lambda trial: problem.gradient(problem.at(trial), slopes), before.screened.point.decisions
    )


def _posed(problem: Problem, method: Method, last: _Round, may_be_short: bool) -> _Posed:
    space, before = problem.space, last.result
    screened, point = before.screened, before.screened.point
    whole = exact_form(problem, point, screened.cap_prices, screened.pool_prices)
    if before.weights is not None and not method.exact:
        whole = replace(whole, weights=before.weights)
    watched = _nearly_binding(whole, point, method) | last.watched
    form = whole.only(watched)

    prices = Stepper(space).best(linearised(problem, point, problem.smooth(point)[1], screened.pool_prices))
    opened = last.opened | (_promising(point, prices, method) if last.missed else prices.decisions > 1e-9)
    is_far = method.by_region and before.curvature is None
    variables, has_one_dose = space.columns - int((~opened).sum()), len(problem.response.system.controls) == 1
    options = ipopt_options(method, variables, has_one_dose, is_far)
    dense = bool(method.dense_estimate and _largest_block(space, opened, method) <= WORKING_SET.dense_up_to)
    short = bool(may_be_short and last.bent and form.daily.any())
    curvature = None
    if dense:
        curvature = _estimate(problem, method, form, before, opened)
        long_round = max(WORKING_SET.long_round, int(opened.sum()) // 2)
        options["max_iter"] = WORKING_SET.short_round if short and not is_far else long_round

    transcription = method.transcribe(problem, form, point, opened, curvature)
    nlp = Nlp(space, form, transcription, point.decisions, prices, opened)
    return _Posed(whole, watched, opened, transcription, nlp, dense, short, options)


def _after_answer(problem: Problem, method: Method, last: _Round, posed: _Posed, answer: Answer) -> _Round:
    before, whole, watched = last.result, posed.whole, posed.watched
    decisions, extras = posed.nlp.decisions_and_extras(answer.variables)
    point = problem.at(decisions)
    weights = np.zeros(len(whole.upper))
    weights[watched] = np.append(1, answer.multipliers[: watched.sum() - 1].clip(0))
    cut_off = answer.status == "Maximum_Iterations_Exceeded"
    spoilt = answer.status in _BROKE_DOWN or (cut_off and not posed.short)  # a fresh estimate can go on from here
    curvature, bent = None, False
    if isinstance(posed.transcription, AdjointShooting):
        curvature = None if spoilt else posed.transcription.curvature
        bent = posed.transcription.bend(point) > WORKING_SET.bend
    seconds = Counter(before.seconds)
    seconds.update(answer.seconds)
    result = Finished(
        screened=replace(before.screened, point=point, pool_prices=weights[whole.pool_rows]),
        weights=weights,
        status=answer.status,
        iterations=before.iterations + answer.iterations,
        seconds=dict(seconds),
        curvature=curvature,
    )

    done = _Round(result, watched, posed.opened, last.missed, bent)
    if not result.converged:
        again = posed.dense and (spoilt or cut_off)
        return replace(done, again=again, missed=again and _still_to_gain(problem, result, posed.opened)[1])
    broken = (whole.values(point, extras) > whole.upper + IPOPT.tolerance)[~watched].any()
    return _after_converging(problem, done, bool(broken), method)


def _next_round(problem: Problem, method: Method, last: _Round, may_be_short: bool, stop: Callable[[], bool]) -> _Round:
    began = time.perf_counter()
    posed = _posed(problem, method, last, may_be_short)
    building = {"building": time.perf_counter() - began}
    answer = solve_nlp(posed.nlp, posed.options, lambda _: stop())
    return _after_answer(problem, method, last, posed, replace(answer, seconds=building | answer.seconds))


def finish(problem: Problem, method: Method, start: Finished, deadline: Deadline) -> Finished:
    """IPOPT's result, from the point, prices and curvature of `start`."""
    size = problem.space.size
    iterations = itertools.count()
    all_open = size <= (WORKING_SET.all_open_if_dense_up_to if method.dense_estimate else WORKING_SET.all_open_up_to)
    if method.by_region:
        all_open = np.bincount(problem.space.regions).max() <= WORKING_SET.all_open_in_a_region_up_to
    curvature = start.curvature
    if isinstance(curvature, Curvature):
        curvature = replace(curvature, since_measured=None)
    last = _Round(Finished(start.screened, curvature=curvature), watched=False, opened=np.full(size, all_open))

    def stop() -> bool:
        deadline.say(f"IPOPT, {method.name}: iteration {next(iterations)}", Milestone.FINISHING)
        return deadline.reason is not None

    for number in range(WORKING_SET.rounds):
        if deadline.reason:
            return replace(last.result, status="not run")
        if last.result.iterations > (
            WORKING_SET.before_fallback if method.has_fallback else WORKING_SET.most_iterations
        ):
            break
        last = _next_round(problem, method, last, number < WORKING_SET.short_rounds, stop)
        if not last.again:
            return last.result
    return replace(last.result, status="Working_Set_Unsettled")
