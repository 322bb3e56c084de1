"""Values that change over time."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.inputs.tables.notation import parse_date
from ocp.inputs.tables.table import DATE, Table, check_options, fold, open_table
from ocp.inputs.values.population import is_file, is_number


@dataclass(frozen=True)
class Steps:
    """Each value holds from its date until the next."""

    dates: tuple[date, ...]
    values: tuple[float, ...]

    @classmethod
    def of(cls, by_date: Mapping[date, float]) -> "Steps":
        ordered = sorted(by_date)
        return cls(tuple(ordered), tuple(float(by_date[day]) for day in ordered))

    def positions(self, start: date, days: int) -> np.ndarray:
        """For each day, the index of the value that holds; -1 before the first."""
        offsets = [(day - start).days for day in self.dates]
        return np.searchsorted(offsets, np.arange(days), side="right") - 1

    def daily(self, start: date, days: int) -> np.ndarray:
        return np.array([*self.values, 0.0])[self.positions(start, days)]


def as_date(raw: Any) -> date:
    try:
        return parse_date(raw.isoformat() if isinstance(raw, date) else str(raw), None)
    except ValueError as cause:
        raise InputError(f"'{raw}' {cause}.") from None


def days_per_row(table: Table, column: int, options: Mapping[str, Any], per_day: bool = False) -> int:
    """1 or 7: how many days each dated count covers."""
    if "per" in options:
        if options["per"] not in ("day", "week"):
            raise InputError(f'per = {options["per"]!r} must be "day" or "week".')
        return 7 if options["per"] == "week" else 1
    if per_day:
        return 1
    if table.is_weekly(column):
        return 7
    gaps = np.diff(sorted({day.toordinal() for day in table.dates(column)}))
    if len(gaps) and not (gaps % 7).any():
        raise table.error(
            "its dates are whole weeks apart, so a row may count a day or a week. Name the column "
            'week_start, or set per = "week" or per = "day".'
        )
    return 1


def _from_file(raw: Any, name: str, folder: Path, counts: bool) -> Steps:
    options = raw if isinstance(raw, Mapping) else {}
    check_options(options, "column", "columns", "per", "until", "after")
    table = open_table(raw, folder)
    when = table.column(*DATE)
    table = table.without_totals(when)
    if "until" in options:
        table = table.keep(day <= as_date(options["until"]) for day in table.dates(when))
    if not table.rows:
        raise table.error("has no rows to read. Add the data.")
    columns = table.value_columns(options, (name, "doses", "supply", "value") if counts else (name, "value"), [when])
    dates = table.dates(when)
    table.reject_repeats(dates, "date")
    by_date = dict(zip(dates, np.sum([table.numbers(c, counts, signed=not counts) for c in columns], axis=0)))
    rate = fold(table.titles[columns[0]]).endswith("per_day") and "per" not in options
    if not counts or rate:
        return Steps.of(by_date)
    span = days_per_row(table, when, options)
    ordered = sorted(dates)
    for first, second in zip(ordered, ordered[1:]):
        if (second - first).days < span:
            raise table.error(f"the weeks of {first} and {second} overlap. Give one row for each week.")
    steps = {day + timedelta(span): 0.0 for day in dates} | {day: count / span for day, count in by_date.items()}
    after = options.get("after", 0)
    if after != "last" and not is_number(after):
        raise InputError(f'after = {after!r} must be doses a day, or "last" to repeat the last row.')
    steps[ordered[-1] + timedelta(span)] = steps[ordered[-1]] if after == "last" else after
    return Steps.of(steps)


def read_steps(raw: Any, name: str, folder: Path, counts: bool) -> Steps | float:
    if is_number(raw):
        return float(raw)
    if is_file(raw):
        return _from_file(raw, name, folder, counts)
    if not isinstance(raw, Mapping) or not raw or not all(map(is_number, raw.values())):
        raise InputError(f"must be a number, a file, or values by date as in {{2021-01-04 = 0.5}}; it is {raw!r}.")
    return Steps.of({as_date(day): value for day, value in raw.items()})
