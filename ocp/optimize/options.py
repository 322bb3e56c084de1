"""How to solve: the user's options, and the transcription that follows from them."""

import os
from dataclasses import dataclass

import numpy as np

from ocp.errors import InputError, suggest
from ocp.optimize.exact_form import ExactForm
from ocp.optimize.methods.curvature import Curvature
from ocp.optimize.methods.single_shooting import AdjointShooting
from ocp.optimize.methods.transcription import Transcription
from ocp.optimize.problem import Point, Problem

METHODS = ("auto", "single-shooting", "multiple-shooting", "collocation")
_SEGMENTS = 6
_ELEMENT_DAYS = 3.5
_AFFORDABLE_FLOPS = 4e10  # for one exact Hessian
_AFFORDABLE_STAGES = 400  # each is chained in Python; beyond this, many quasi-Newton steps cost less
_PLATEAU_ALLOWANCE = 12  # times both
_FEW_DECISIONS = 100  # a quasi-Newton estimate learns so few directions quickly


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    starts: int = 6
    seed: int = 0
    segment_days: int | None = None
    degree: int = 3

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"--method: '{self.method}' is not a method. {suggest(self.method, METHODS)}")
        for flag, value, low, high in (
            ("starts", self.starts, 1, 1000),
            ("seed", self.seed, 0, 2**32),
            ("segment-days", 1 if self.segment_days is None else self.segment_days, 1, 100_000),
            ("degree", self.degree, 1, 5),
        ):
            if not isinstance(value, int | np.integer) or not low <= value <= high:
                raise InputError(f"--{flag}: {value} must be a whole number from {low} to {high:,}.")


def _memory_bytes() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        return 16e9


class Method:
    """The options' method, or auto's choice, for one problem. It is refused if it would not fit."""

    def __init__(self, problem: Problem, options: Options, second_try: bool = False) -> None:
        self._problem, self._degree = problem, options.degree
        scenario = problem.response.system.scenario
        every = scenario.decide_every
        self._segment_days = options.segment_days or -(-scenario.counted_days // (_SEGMENTS * every)) * every
        self._days = scenario.counted_days
        self.one_dose = len(problem.response.system.controls) == 1
        self._stages = problem.response.stages
        self._states = problem.response.feedback_compartments() * scenario.strata.count
        robust, few = len(problem.settings) > 1, problem.space.size <= _FEW_DECISIONS
        # Measures hold a level at its cap for weeks on end, and straight lines for all those days do not settle.
        plateau = bool(scenario.measures and problem.response.peaks)
        self._allowance = _PLATEAU_ALLOWANCE if plateau else 1
        self.name = options.method
        # Many quasi-Newton steps cost less than a few exact ones, so auto keeps those for where they are needed.
        wants_exact = not robust and not few and (self.name != "auto" or plateau or second_try)
        may_shoot = not (robust or few or problem.response.drains) and self._affordable(self._segment_days)
        self.has_fallback = self.name == "auto" and may_shoot and not wants_exact
        if self.name == "auto":
            self.name = "multiple-shooting" if may_shoot and wants_exact else "single-shooting"
        if self.name == "single-shooting":
            self._segment_days = scenario.counted_days
        elif robust:
            raise InputError(f"--robust does not work with --method {self.name}. Use single-shooting or auto.")
        self.exact = self.name != "single-shooting" or (wants_exact and self._affordable(scenario.counted_days))
        # Only a dense estimate copes with the corners where groups run out of people. Drained pools have none.
        self.dense_estimate = not self.exact and not problem.response.drains
        if self.name != "single-shooting" and (needed := self._bytes()) > 0.75 * _memory_bytes():
            raise InputError(
                f"--method {self.name} would need about {needed / 1e9:,.0f} GB for {self._states:,} states over "
                f"{scenario.counted_days} days, and this machine has {_memory_bytes() / 1e9:.0f} GB. "
                "Use --method single-shooting."
            )

    def _columns(self, segment_days: int) -> float:
        share = min(segment_days / self._days, 1)
        return self._states * (share < 1) + max(self._problem.space.size * share, self._problem.space.width)

    def _affordable(self, segment_days: int) -> bool:
        columns = self._columns(segment_days)
        chain = 2 * self._stages * self._states * columns * (2 * self._states + columns)
        flops = chain + self._days / segment_days * columns**3
        return max(self._stages / _AFFORDABLE_STAGES, flops / _AFFORDABLE_FLOPS) <= self._allowance

    def _bytes(self) -> float:
        """Stored derivatives and the factors of IPOPT's linear system, with constants from measured runs."""
        if self.name == "collocation":
            elements = self._days / min(_ELEMENT_DAYS, self._problem.response.system.scenario.decide_every)
            return 60 * elements * (self._degree * self._states + self._problem.space.width) ** 2
        columns = self._columns(self._segment_days)
        return (
            8 * self._stages * self._states * columns
            + 120 * self._days / self._segment_days * (self._states + columns) ** 2
        )

    def transcribe(
        self, problem: Problem, form: ExactForm, point: Point, opened: np.ndarray, curvature: Curvature | None
    ) -> Transcription:
        if not self.exact:
            return AdjointShooting(problem, form, point, curvature)
        from ocp.optimize.methods.stages import Stages

        if self.name == "collocation":
            from ocp.optimize.methods.collocation import Collocation

            return Collocation(Stages(problem, point, opened), form, point, self._degree, _ELEMENT_DAYS)
        from ocp.optimize.methods.multiple_shooting import MultipleShooting

        return MultipleShooting(Stages(problem, point, opened), form, point, self._segment_days)
