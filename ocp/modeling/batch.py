"""Many exact simulations in one call, keeping only national outcomes."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from ocp.modeling.calls import Call, compiled, stacked
from ocp.modeling.system import Setting, System


class Batch:
    def __init__(self, system: System, outcomes: Sequence[str], days: int | None = None) -> None:
        declared, equations, scenario = system.declaration, system.equations, system.scenario
        self._totals = [name for name in outcomes if name in declared.totals]
        self._peaks = [name for name in outcomes if name not in declared.totals]
        rates = stacked([ca.sum1(declared.totals[name].value) for name in self._totals])
        levels = stacked([ca.sum1(declared.levels[name.removeprefix("peak-")].value) for name in self._peaks])
        names = equations.needed_for([rates, levels])
        self._rows = [system.compartments.index(name) for name in names]
        inputs = [ca.MX.sym("x", len(names) * scenario.strata.count), equations.plan, declared.context]
        read = equations.function("levels", names, [levels])
        after, sums, delivered = equations.day(names, rates, *inputs)
        day = compiled("day", inputs, [after, sums, read(*inputs), read(after, *inputs[1:]), delivered])
        horizon = day.mapaccum(days or scenario.counted_days)
        arguments = horizon.mx_in()
        _, sums, before, later, delivered = horizon.call(arguments)
        self._horizon = ca.Function("horizon", arguments, [sums, ca.horzcat(before[:, 0], later), delivered])
        self._system = system
        self._mapped: dict[int, Call] = {}

    def __call__(self, doses: np.ndarray, setting: Setting) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """For a stack of schedules: each outcome's daily series, and the doses delivered."""
        count, days = doses.shape[:2]
        if count not in self._mapped:
            self._mapped[count] = Call(self._horizon.map("batch", "serial", count, [0, 2], []))
        sums, levels, delivered = self._mapped[count](
            setting.state[self._rows], self._system.as_plan(doses), setting.contexts
        )
        series = dict(zip(self._totals, sums.reshape(count, days, len(self._totals)).transpose(2, 0, 1)))
        series |= dict(zip(self._peaks, levels.reshape(count, days + 1, len(self._peaks)).transpose(2, 0, 1)))
        return series, delivered.reshape(count, days, *self._system.dose_shape)

    def outcomes(self, series: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: v.sum(axis=-1) if name in self._totals else v.max(axis=-1) for name, v in series.items()}
