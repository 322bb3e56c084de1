"""Reads doses by date, region, group and dose number from any of a schedule's forms."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.inputs.tables.ages import Band
from ocp.inputs.tables.files import Cell
from ocp.inputs.tables.table import AGE, DATE, REGION, Table, check_options, fold, open_table, text_of
from ocp.inputs.values.dose_groups import DoseGroups
from ocp.inputs.values.strata import NO_REGION, label_of

_WIDE_TITLE = re.compile(r"(.+?)[ _]dose[ _](\d)", re.IGNORECASE)
_DOSE_NUMBERS = {"1": 0, "2": 1, "first": 0, "second": 1, "1st": 0, "2nd": 1, "dose_1": 0, "dose_2": 1}
Column = tuple[list[Cell], list[int], np.ndarray]  # each row's group label, dose and amount


@dataclass(frozen=True, eq=False)
class DoseRecords:
    """One entry per row: its first day as an ordinal, dose (from 0), dose group and amount."""

    source: str
    day: np.ndarray
    dose: np.ndarray
    group: np.ndarray
    amount: np.ndarray
    weekly: bool

    def by_day(self, start: date, days: int, groups: int) -> np.ndarray:
        """Days by 2 doses by dose groups; a week's doses are spread evenly."""
        span = 7 if self.weekly else 1
        doses = np.zeros((days, 2, groups))
        for shift in range(span):
            day = self.day + shift - start.toordinal()
            inside = (day >= 0) & (day < days)
            np.add.at(doses, (day[inside], self.dose[inside], self.group[inside]), self.amount[inside] / span)
        return doses


def _looked_up(table: Table, cells: list[Cell], column: int | None, find: Callable[[Cell], Any]) -> list[Any]:
    found: dict[Cell, Any] = {}
    for row, cell in enumerate(cells):
        if cell not in found:
            try:
                found[cell] = find(cell)
            except InputError as error:
                raise table.error(str(error), None if column is None else row, column) from None
    return [found[cell] for cell in cells]


def _dose_number(cell: Cell) -> int:
    if (number := _DOSE_NUMBERS.get(re.sub(r"([.,]0+)?(e\+?0+)?$", "", fold(cell)))) is None:
        raise InputError(f"'{text_of(cell)}' is not a dose number. Use 1 or 2.")
    return number


def _columns(table: Table, age: int | None, keys: set[int | None]) -> tuple[list[Column], bool]:
    """The table's columns of doses, and whether they are running shares of each group."""
    rows = len(table.rows)
    if age is None:
        titles = {column: title for column, title in enumerate(table.titles) if column not in keys and title}
        wide = {c: _WIDE_TITLE.fullmatch(title) for c, title in titles.items() if fold(title) != "total"}
        if not wide or not all(wide.values()):
            raise table.error(
                "is not a schedule. It needs the columns date, age_group, dose and doses, or a date and "
                f"columns such as '80+ dose 1'. It has: {', '.join(table.titles)}."
            )
        table.find(titles.values())
        return [
            ([match[1]] * rows, _looked_up(table, [match[2]] * rows, None, _dose_number), table.numbers(c, True, 0))
            for c, match in wide.items()
            if match
        ], False
    labels = table.cells(age)
    for suffix in ("doses", "dose_share"):
        pair = [table.find([f"{word}_{suffix}"]) for word in ("first", "second")]
        if pair[0] is not None:
            counts = suffix == "doses"
            found = [(dose, column) for dose, column in enumerate(pair) if column is not None]
            return [(labels, [dose] * rows, table.numbers(c, counts)) for dose, c in found], not counts
    number = table.column("dose", "dose_number")
    amounts = table.numbers(table.column("doses", "count", "people"), counts=True)
    return [(labels, _looked_up(table, table.cells(number), number, _dose_number), amounts)], False


def _from_shares(table: Table, column: Column, days: np.ndarray, regions: np.ndarray, groups: DoseGroups) -> np.ndarray:
    """Doses from the running share of each band that has had them."""
    labels, _, shares = column
    strata, amounts = groups.strata, np.zeros(len(shares))
    reached: dict[tuple[int, Cell], float] = {}
    for row in np.argsort(days, kind="stable"):
        label = label_of(labels[row])
        inside = strata.mixture([label])[:, 0] if isinstance(label, Band) else strata.home_of(label) > 0
        before = reached.get((regions[row], labels[row]), 0.0)
        if not before <= shares[row] <= 1:
            raise table.error(f"a running share must rise and stay within 1, but is {shares[row]:g}.", int(row))
        amounts[row] = (shares[row] - before) * (strata.population[regions[row]] @ inside)
        reached[regions[row], labels[row]] = shares[row]
    return amounts


def table_doses(table: Table, groups: DoseGroups, per: str | None = None) -> DoseRecords:
    strata = groups.strata
    if table.find(AGE) is None:
        table = table.without_remarks(table.column(*DATE), table.find(REGION))
    when, age, region = table.column(*DATE), table.find(AGE), table.find(REGION)
    table = table.without_totals(when)
    if region is None and strata.has_regions:
        raise table.error(f"has no column 'region'. Add one with {', '.join(strata.regions[:8])}.")
    regions = np.zeros(len(table.rows), dtype=int)
    if region is not None and (strata.has_regions or {fold(c) for c in table.cells(region)} - {NO_REGION, ""}):
        regions = np.array(_looked_up(table, table.cells(region), region, strata.region_index), dtype=int)
    days = np.array([day.toordinal() for day in table.dates(when)], dtype=int)
    columns, shares = _columns(table, age, {when, region})
    parts = []
    for column in columns:
        labels, doses, amounts = column
        index = np.array(_looked_up(table, labels, age, lambda cell: groups.index_of(label_of(cell))), dtype=int)
        spelled = _looked_up(table, labels, age, lambda cell: fold(label_of(cell)))
        table.reject_repeats(zip(days, regions, spelled, doses), "date, group and dose", "Add the two rows up.")
        amounts = _from_shares(table, column, days, regions, groups) if shares else amounts
        parts.append((days, np.array(doses, dtype=int), regions * len(groups.labels) + index, amounts))
    day, dose, group, amount = (np.concatenate(values) for values in zip(*parts))
    return DoseRecords(table.name, day, dose, group, amount, per == "week" or (not per and table.is_weekly(when)))


def read_doses(raw: Any, groups: DoseGroups, folder: Path = Path()) -> DoseRecords:
    """From a file, or from a scenario's own rows of [date, region, group, dose, doses]."""
    if isinstance(raw, list):
        if not all(isinstance(row, list) and len(row) == 5 for row in raw):
            raise InputError("must be a file, or rows of [date, region, group, dose, doses].")
        rows: list[Any] = [(n, [float(c) if isinstance(c, int) else c for c in row]) for n, row in enumerate(raw, 1)]
        return table_doses(Table("past.given", (0, ["date", "region", "age_group", "dose", "doses"]), rows), groups)
    if not isinstance(raw, str | Path) and not (isinstance(raw, Mapping) and "file" in raw):
        raise InputError(f"{raw!r} must be a schedule file.")
    options = raw if isinstance(raw, Mapping) else {}
    check_options(options, "per")
    table = open_table(raw, folder)
    if not table.rows:
        raise table.error("has a header but no rows. Add the doses, or one row with 0.")
    return table_doses(table, groups, options.get("per"))
