"""Many exact simulations in one call, keeping only national outcomes."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from ocp.kernel.places import over_regions
from ocp.model.step import DailyStep
from ocp.model.system import Setting, System
from ocp.plan.plan import Plan

Series = dict[str, np.ndarray]  # by outcome: settings by plans by days
_NUMBERS_AT_ONCE = 1_000_000  # in the regions' daily outcomes, before they are added up


class Batch:
    """`runs` is how many simulations are to be expected of it in all. It may count the doses that find somebody."""

    def __init__(self, system: System, outcomes: Sequence[str], runs: int, counts_doses: bool = False) -> None:
        declared = system.declaration
        self._system = system
        self._totals = [name for name in outcomes if name in declared.totals]
        self._peaks = [name for name in outcomes if name not in declared.totals]
        rates, levels = declared.regional(self._totals), declared.regional(self._peaks)
        step = DailyStep(system.equations, rates, levels, counts_doses=counts_doses)
        self._rows = step.rows

        def day(state: Any, row: Any, context: Any) -> list[Any]:
            after, *sums = step(state, row, context)
            return [after, *sums, *step.levels(state, row, context), *step.levels(after, row, context)]

        results = [*step.results, *step.levels.results, *step.levels.results]
        self._days = step.recurrence(day, results, runs * system.scenario.counted_days)

    def _run(self, tables: np.ndarray, settings: Sequence[Setting]) -> tuple[Series, list[np.ndarray]]:
        states = np.array([setting.state[self._rows].ravel() for setting in settings])
        contexts = np.array([setting.contexts for setting in settings])
        _, sums, *delivered, before, later = self._days(states[:, None], tables, contexts[:, None])
        levels = np.concatenate([before[..., :1, :], later], axis=-2)
        regions = len(self._system.scenario.strata.regions)
        national = (np.moveaxis(over_regions(each, regions), -1, 0) for each in (sums, levels))
        series = dict(zip([*self._totals, *self._peaks], chain(*national)))
        return series, delivered

    def _tables(self, plans: Sequence[Plan]) -> np.ndarray:
        return np.array([self._system.layout.table(plan) for plan in plans])

    def __call__(self, plans: Sequence[Plan], settings: Sequence[Setting]) -> Series:
        tables, outcomes = self._tables(plans), len(self._totals) + len(self._peaks)
        numbers = len(plans) * plans[0].days * len(self._system.scenario.strata.regions) * outcomes
        count = max(_NUMBERS_AT_ONCE // numbers, 1)
        parts = [self._run(tables, settings[first : first + count])[0] for first in range(0, len(settings), count)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def outcomes(self, series: Series) -> dict[str, np.ndarray]:
        return {name: v.sum(axis=-1) if name in self._totals else v.max(axis=-1) for name, v in series.items()}

    def outcomes_of(self, plan: Plan) -> dict[str, float]:
        """One plan's outcomes, with the scenario's own values."""
        return {name: values.item() for name, values in self.outcomes(self([plan], [self._system.nominal])).items()}

    def outcomes_and_doses(self, plans: Sequence[Plan]) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Each plan's outcomes with the scenario's own values, and the doses that it delivers."""
        series, (delivered,) = self._run(self._tables(plans), [self._system.nominal])
        outcomes = {name: values[0] for name, values in self.outcomes(series).items()}
        return outcomes, delivered.reshape(len(plans), plans[0].days, *self._system.dose_shape)
