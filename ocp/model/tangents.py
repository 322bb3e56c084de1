"""Exact derivatives of a trajectory in the free parameters, by forward sensitivities.

A direction is a change of the parameters. Its effect on the first state, the calibration and each day's
context is carried through the integrator's own daily step, so the result is that of the simulated numbers.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from ocp import sizes
from ocp.model.calls import Call, compiled, stacked
from ocp.model.recurrence import forwards
from ocp.model.step import DailyStep
from ocp.model.system import Setting, System
from ocp.model.trajectory import Trajectory
from ocp.plan.plan import Plan

Values = Mapping[str, Any]
_USUAL_CALLS = 100  # in a fit


class Tangents:
    """The derivatives of `totals` over each day, and of `levels` at its start. Both are blocks of strata.

    Each of `directions` gives every free parameter a value, and `origin` gives them all 0.
    """

    def __init__(self, system: System, totals: Any, levels: Any, origin: Values, directions: Sequence[Values]) -> None:
        declared, equations, scenario = system.declaration, system.equations, system.scenario
        self._system = system
        self._count = len(directions)
        sizes.require_at_most(
            (declared.context.numel() + totals.numel() + levels.numel()) * scenario.counted_days * self._count,
            sizes.MAX_STATE_DAYS,
            f"{scenario.origin}: fitted values times days times observed groups",
            "Fit fewer values, tie groups with together, or shorten the period.",
        )

        def seeds(context_of: Callable[[Values], np.ndarray]) -> np.ndarray:
            return np.stack([context_of(direction) - context_of(origin) for direction in directions], axis=-1)

        self._daily_seeds = np.moveaxis(seeds(declared.contexts), -1, 0).copy()  # directions, days, context
        self._target_seeds = seeds(declared.day_zero_context)
        self._calibration_seeds = seeds(system.calibrating[0].day_zero_context) if declared.calibration else None
        self._first = self._first_day()

        step = DailyStep(equations, totals, levels, by_stratum=True)
        self._rows = step.rows

        def day(of_state: Any, state: Any, row: Any, context: Any, of_context: Any) -> list[Any]:
            outputs = [*step(state, row, context), *step.levels(state, row, context)]
            return forwards(outputs, [state, context], [of_state, of_context])

        self._days = step.recurrence(
            day,
            [*step.results, *step.levels.results],
            _USUAL_CALLS * self._count * scenario.counted_days,
            [step.arguments[0], *step.arguments, step.arguments[2]],
        )

    def _first_day(self) -> Call:
        """The slopes of the first state and of the target R, given the contexts of the first day and of day zero."""
        system, declared = self._system, self._system.declaration
        first, zero = (ca.MX.sym(name, declared.context.numel()) for name in ("first", "zero"))
        naive = system.naive_state().ravel()
        if system.scenario.initial:
            state = ca.MX(ca.DM(system.stated_first_state().ravel()))
        else:
            _, *others = ca.vertsplit(system.starting.function(naive, first)[0], system.scenario.strata.count)
            counted = [block for name, block in zip(system.compartments[1:], others) if name not in declared.tallies]
            state = stacked([ca.DM(system.scenario.strata.population.ravel()) - sum(counted), *others])
        if system.earlier_doses.any():
            state = system.with_earlier_doses.function(state, first)
        target = system.starting.function(naive, zero)[1]
        slopes = [ca.jtimes(state, first, ca.MX(ca.DM(self._daily_seeds[:, 0].T))).T]
        slopes.append(ca.jtimes(target, zero, ca.MX(ca.DM(self._target_seeds))).T)
        return Call(compiled("first", [first, zero], slopes))

    def _scale_slopes(
        self, values: Values, setting: Setting, of_state: np.ndarray, of_target: np.ndarray
    ) -> np.ndarray:
        """The scale is the target divided by the reproduction number at a scale of 1."""
        system, calibration = self._system, self._system.declaration.calibration
        if calibration is None:
            return np.zeros(self._count)
        declared, reproduction = system.calibrating
        point = system.calibration_state(setting.state, values), declared.day_zero_context(values)
        unscaled = reproduction(*point)
        if unscaled <= 0:
            return np.zeros(self._count)
        in_state, in_context = reproduction.slopes(*point, unscaled)
        of_unscaled = in_context @ self._calibration_seeds
        if not calibration.naive and not system.scenario.day_zero_state:
            of_unscaled += in_state @ of_state
        return (of_target - setting.contexts[0, system.declaration.in_context.scale] * of_unscaled) / unscaled

    def __call__(self, values: Values, setting: Setting, plan: Plan, trajectory: Trajectory) -> list[np.ndarray]:
        """The derivatives of the totals and of the levels, each as directions by days by numbers."""
        declared = self._system.declaration
        of_state, of_target = self._first(declared.contexts(values)[0], declared.day_zero_context(values))
        of_contexts = self._daily_seeds.copy()
        of_scale = self._scale_slopes(values, setting, of_state, of_target.ravel())
        of_contexts[:, :, declared.in_context.scale] = of_scale[:, None]
        first = of_state.reshape(*setting.state.shape, -1)[self._rows].reshape(-1, self._count).T
        states = trajectory.details().states[:-1, self._rows].reshape(plan.days, -1)
        return self._days(first, states, self._system.layout.table(plan), setting.contexts, of_contexts)[1:]
