"""Observed series, and how far a trajectory is from each."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocp.errors import InputError, suggest
from ocp.inputs.population import is_file, is_number
from ocp.inputs.series import days_per_row
from ocp.inputs.strata import label_of
from ocp.inputs.table import AGE, DATE, Table, check_options, fold, open_table, text_of
from ocp.modeling.system import System, Trajectory


@dataclass(frozen=True, eq=False)
class Observation:
    """A level, a daily total, or the shares by group of either. Days without a value are NaN."""

    name: str
    outcome: str
    kind: str
    values: np.ndarray  # days, or days by groups
    band: np.ndarray | None
    weight: float

    @property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.values.reshape(len(self.values), -1)).all(axis=1)

    def modelled(self, trajectory: Trajectory) -> np.ndarray:
        levels, totals = trajectory.levels, trajectory.totals
        series = (
            levels[self.outcome][:-1] if self.kind == "level" or self.outcome not in totals else totals[self.outcome]
        )
        if self.kind == "shares":
            return series.reshape(len(series), -1, self.values.shape[1]).sum(axis=1)
        return series.sum(axis=1)

    def weekly(self, daily: np.ndarray) -> np.ndarray:
        """Sums over seven observed days, which evens out the days of the week."""
        return np.add.reduceat(np.nan_to_num(daily[self.seen]), np.arange(0, self.seen.sum(), 7))

    def shares(self, daily: np.ndarray) -> np.ndarray:
        weekly = self.weekly(daily)
        return weekly / np.maximum(weekly.sum(axis=1, keepdims=True), 1e-12)

    def residuals(self, trajectory: Trajectory) -> np.ndarray:
        """Their squares add up to about the squared relative error, times the squared weight."""
        model = self.modelled(trajectory)
        if self.kind == "level":
            errors = np.log((model[self.seen] + 1) / (self.values[self.seen] + 1))
            return self.weight * errors / np.sqrt(len(errors))
        if self.kind == "shares":
            errors = np.sqrt(self.shares(model) + 1e-9) - np.sqrt(self.shares(self.values) + 1e-9)
            return self.weight * 2 * errors.ravel() / np.sqrt(len(errors))
        fitted, observed = self.weekly(model) + 1e-9, self.weekly(self.values) + 1e-9
        shape = 2 * (np.sqrt(fitted / fitted.sum()) - np.sqrt(observed / observed.sum()))
        return self.weight * np.append(shape, np.log(fitted.sum() / observed.sum()))

    def goodness(self, trajectory: Trajectory) -> dict[str, float]:
        model = self.modelled(trajectory)
        if self.kind == "shares":
            gaps = np.abs(self.shares(model) - self.shares(self.values))
            return {"mean_share_error": float(gaps.mean())}
        fitted, observed = model[self.seen], self.values[self.seen]
        if self.kind == "total":
            return {
                "observed": observed.sum(),
                "fitted": fitted.sum(),
                "total_error": fitted.sum() / observed.sum() - 1,
            }
        some = observed > 0
        found = {"mean_error": float(np.abs(fitted[some] / observed[some] - 1).mean())}
        if self.band is not None:
            low, high = self.band[:, self.seen]
            found["days_inside_band"] = float(((fitted >= low) & (fitted <= high)).mean())
        return found


def _counts_by_group(table: Table, system: System, when: int, raw: Mapping[str, Any]) -> np.ndarray:
    """Rows by groups, from a column for each band or from a column of ages."""
    strata, age = system.scenario.strata, table.find(AGE)

    def home(cell: Any) -> np.ndarray:
        try:
            return (
                np.zeros(len(strata.groups)) if fold(cell) in ("unknown", "total") else strata.home_of(label_of(cell))
            )
        except InputError as error:
            raise table.error(str(error)) from None

    if age is None:
        table.reject_repeats(table.dates(when), "date")
        columns = [column for column in range(table.width) if column != when]
        return np.sum([np.outer(table.numbers(c, True), home(table.header[1][c])) for c in columns], axis=0)
    table.reject_repeats(zip(table.dates(when), map(text_of, table.cells(age))), "date and group")
    counts = table.numbers(table.value_columns(raw, ("cases", "value"), (when, age))[0], True)
    return counts[:, None] * np.array([home(cell) for cell in table.cells(age)])


def read_observation(system: System, name: str, raw: Any) -> Observation:
    scenario, declared = system.scenario, system.declaration
    if not isinstance(raw, Mapping) or not is_file(raw) or not is_number(raw.get("weight", 1)):
        raise InputError('needs a file and a numeric weight, as in {file = "cases.csv", column = "cases"}.')
    check_options(raw, "outcome", "column", "columns", "band", "shares", "weight", "per")
    outcome = raw.get("outcome", name)
    if outcome not in (known := [*declared.totals, *declared.levels]):
        raise InputError(f"the model has no total or level '{outcome}'. {suggest(str(outcome), known)}")
    kind = "shares" if raw.get("shares") else "total" if outcome in declared.totals else "level"
    table = open_table(raw, scenario.folder)
    when = table.column(*DATE)
    table = table.without_totals(when)
    span = 1 if kind == "level" else days_per_row(table, when, raw)
    offsets = np.array([(day - scenario.start).days for day in table.dates(when)], dtype=int)

    def daily(values: np.ndarray) -> np.ndarray:
        sums = np.zeros((scenario.days, *values.shape[1:]))
        covered = np.zeros(scenario.days, dtype=bool)
        for shift in range(span):
            inside = (offsets + shift >= 0) & (offsets + shift < scenario.days)
            np.add.at(sums, offsets[inside] + shift, values[inside] / span)
            covered[offsets[inside] + shift] = True
        sums[~covered] = np.nan
        return sums

    band = None
    if kind == "shares":
        values = daily(_counts_by_group(table, system, when, raw))
    else:
        table.reject_repeats(offsets, "date", "Give one row for each date, or choose rows with where.")
        if len(raw.get("band", "lh")) != 2:
            raise InputError('band must name two columns, as in ["low", "high"].')
        edges = [table.column(title) for title in raw.get("band", [])]
        columns = table.value_columns(raw, (outcome, name, "value"), (when, *edges))
        values = daily(np.sum([table.numbers(column, True, np.nan) for column in columns], axis=0))
        band = np.array([daily(table.numbers(column, True, np.nan)) for column in edges]) if edges else None
    if not np.nansum(values) > 0:
        last = scenario.date_of(scenario.days - 1)
        raise table.error(f"has no value above 0 from {scenario.start} to {last}. Check its dates.")
    return Observation(name, outcome, kind, values, band, raw.get("weight", 1))
