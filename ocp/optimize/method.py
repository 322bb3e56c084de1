"""Which transcription and which Hessian IPOPT gets for a problem."""

import os
from dataclasses import dataclass

import numpy as np

from ocp.errors import InputError
from ocp.messages import Message
from ocp.optimize.exact_form import ExactForm
from ocp.optimize.methods.single_shooting import AdjointShooting, Estimate
from ocp.optimize.methods.transcription import Transcription
from ocp.optimize.problem import Point, Problem
from ocp.optimize.settings import METHOD
from ocp.options import Options


@dataclass(frozen=True)
class Method:
    name: str
    exact: bool  # whether the Hessian is
    dense_estimate: bool  # of it, where it is not exact
    has_fallback: bool  # whether a second try would take exact steps
    segment_days: int | None  # as the user states it
    degree: int
    measures_first: bool = False  # whether a dense estimate begins as differences of gradients, and not as a guess
    by_region: bool = False  # whether a dense estimate has a block for each region, and nothing between them

    def transcribe(
        self, problem: Problem, form: ExactForm, point: Point, opened: np.ndarray, curvature: Estimate | None
    ) -> Transcription:
        if not self.exact:
            return AdjointShooting(problem, form, point, curvature)
        from ocp.optimize.methods.stages import Stages

        if self.name == "collocation":
            from ocp.optimize.methods.collocation import Collocation

            return Collocation(Stages(problem, point, opened), form, point, self.degree, METHOD.element_days)
        from ocp.optimize.methods.multiple_shooting import MultipleShooting

        days = problem.response.days_behind(form.on_outputs.indices)
        return MultipleShooting(Stages(problem, point, opened), form, point, self.segment(problem, days))

    def segment(self, problem: Problem, days: int) -> int:
        """The days of one segment, where so many are covered in all."""
        return days if self.name == "single-shooting" else _segment_days(problem, self.segment_days, days)


def _segment_days(problem: Problem, stated: int | None, days: int) -> int:
    every = problem.response.system.scenario.decide_every
    return stated or every * int(np.ceil(days / (METHOD.segments * every)))


class _ExactCost:
    """What exact Hessians would take on a problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._scenario, self._space = problem.response.system.scenario, problem.space
        self.days, self._stages = problem.response.days, problem.response.stages
        self.states = problem.response.feedback_compartments() * self._scenario.strata.count

    def _columns(self, segment_days: int) -> float:
        """A segment's variables: its decisions, and its first state unless it is the only segment."""
        if segment_days >= self.days:
            return max(self._space.size, self._space.width)
        return self.states + max(self._space.size * segment_days / self.days, self._space.width)

    def effort(self, segment_days: int) -> float:
        """The work of one Hessian by shooting. Up to 1 is affordable."""
        columns = self._columns(segment_days)
        chain = 2 * self._stages * self.states * columns * (2 * self.states + columns)
        flops = chain + self.days / segment_days * columns**3
        return max(self._stages / METHOD.affordable_stages, flops / METHOD.affordable_flops)

    def bytes(self, method: Method) -> float:
        """Stored derivatives and the factors of IPOPT's linear system."""
        if method.name == "collocation":
            elements = self.days / min(METHOD.element_days, self._scenario.decide_every)
            return METHOD.collocation_bytes * elements * (method.degree * self.states + self._space.width) ** 2
        segment_days = method.segment(self._problem, self.days)
        columns = self._columns(segment_days)
        segments = self.days / segment_days
        return (
            8 * self._stages * self.states * columns + METHOD.shooting_bytes * segments * (self.states + columns) ** 2
        )


def _memory_bytes() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        return 16e9


def _require_room(method: Method, cost: _ExactCost) -> None:
    if method.name != "single-shooting" and (needed := cost.bytes(method)) > METHOD.memory_share * _memory_bytes():
        raise InputError(
            Message(
                "method-needs-memory",
                name=method.name,
                needed=needed / 1000000000.0,
                states=cost.states,
                days=cost.days,
                available=_memory_bytes() / 1000000000.0,
            )
        )


def _are_regions_apart(problem: Problem) -> bool:
    """Whether the Hessian has little between them: they are independent, or each is one of many."""
    scenario = problem.response.system.scenario
    count = len(scenario.strata.regions)
    if count < METHOD.several_regions or not all(measure.by_region for measure in scenario.measures):
        return False
    return count >= METHOD.many_regions or problem.response.scaled.has_independent_regions


def choose_method(problem: Problem, options: Options, second_try: bool = False) -> Method:
    """The options' method, or auto's choice. It is refused if it would not fit."""
    response = problem.response
    cost = _ExactCost(problem)
    name = options.method
    scenario = response.system.scenario
    robust = len(problem.settings) > 1
    auto = name == "auto"
    if robust and name not in ("auto", "single-shooting"):
        raise InputError(Message("robust-needs-single-shooting", name=name))
    segment_days = _segment_days(problem, options.segment_days, cost.days)

    # Measures hold a level at its cap for weeks on end, and straight lines for all those days do not settle.
    plateau = bool(scenario.measures and response.peaks)
    allowance = METHOD.plateau_allowance if plateau else 1
    exact_may_pay = not robust and problem.space.size > METHOD.few_decisions
    # Many quasi-Newton steps cost less than a few exact ones, so auto keeps those for where they are needed.
    wants_exact = exact_may_pay and (not auto or plateau or second_try)
    may_shoot = exact_may_pay and not response.drains and cost.effort(segment_days) <= allowance
    if auto:
        name = "multiple-shooting" if may_shoot and wants_exact else "single-shooting"
    exact = name != "single-shooting" or (wants_exact and cost.effort(cost.days) <= allowance)
    method = Method(
        name=name,
        exact=exact,
        # Only a dense estimate copes with the corners where groups run out of people. Drained pools have none.
        dense_estimate=not exact and not response.drains,
        has_fallback=auto and may_shoot and not wants_exact,
        segment_days=options.segment_days,
        degree=options.degree,
        # Campaigns that are years apart meet sharp corners, and each shifts the next outbreak. They are few.
        measures_first=not exact and bool(scenario.demography and scenario.stages),
        by_region=not exact and not response.drains and _are_regions_apart(problem),
    )
    _require_room(method, cost)
    return method
