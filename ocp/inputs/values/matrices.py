"""Contact matrices and trips tables: labelled, unlabelled or long."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.inputs.tables.ages import Band, parse_band
from ocp.inputs.tables.files import Cell
from ocp.inputs.tables.notation import looks_numeric
from ocp.inputs.tables.table import AGE, REGION, Table, check_options, fold, open_table, text_of
from ocp.inputs.values.population import is_file, is_number
from ocp.inputs.values.strata import Label, Strata, label_of

_FROM = ("age_participant", "participant", "part_age", "age_of_participant", "age_from", "from", "origin")
_TO = ("age_contact", "contact", "cnt_age", "age_of_contact", "age_to", "to", "destination")
_VALUE = ("contacts", "trips", "value", "mean_number_of_contacts")
_PER_CAPITA_BELOW = 1e-3  # nobody has so few daily contacts with a whole age group


@dataclass
class _Grid:
    rows: list[Cell]
    columns: list[Cell]
    values: np.ndarray
    place: Callable[[int | None, int | None], str]  # names a row, a column or a cell

    def arranged(self, identify: Callable[[Cell], Any]) -> tuple[list[Any], np.ndarray]:
        """The rows' labels, and the values with the columns in the same order."""
        sides = []
        for cells, is_row in ((self.rows, True), (self.columns, False)):
            labels: list[Any] = []
            for index, cell in enumerate(cells):
                try:
                    if (label := identify(cell)) in labels:
                        raise InputError(f"'{text_of(cell)}' appears twice. Keep one of them.")
                except InputError as error:
                    raise InputError(
                        f"{self.place(index, None) if is_row else self.place(None, index)}: {error}"
                    ) from None
                labels.append(label)
            sides.append(labels)
        rows, columns = sides
        if set(rows) != set(columns):
            raise InputError(
                f"{self.place(None, None)}: its rows ({', '.join(map(text_of, self.rows))}) and columns "
                f"({', '.join(map(text_of, self.columns))}) differ. Give both the same labels."
            )
        return rows, self.values[:, [columns.index(label) for label in rows]]


def _long(table: Table, origin: int, target: int, options: Mapping[str, Any], counts: bool) -> _Grid:
    table = table.without_totals(origin, target)
    column = table.value_columns(options, _VALUE, (origin, target))[0]
    pairs = list(zip(table.cells(origin), table.cells(target)))
    table.reject_repeats(pairs, "pair", 'Keep one, or choose rows with where = {setting = "all"}.')
    labels = list(dict.fromkeys(label for pair in pairs for label in pair))
    if len(labels) > 5000:
        raise table.error(f"has {len(labels):,} different labels. Check its first two columns.")
    position = {label: index for index, label in enumerate(labels)}
    values = np.full((len(labels), len(labels)), 0.0 if counts else np.nan)
    for (first, second), value in zip(pairs, table.numbers(column, counts)):
        values[position[first], position[second]] = value
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise table.error(f"has no row for {labels[row]} with {labels[column]}. Add one, with 0 for none.")

    def place(row: int | None, column: int | None) -> str:
        wanted = [labels[index] for index in (row, column) if index is not None]
        lines = (line for (line, _), pair in zip(table.rows, pairs) if wanted in (list(pair), [pair[0]], [pair[1]]))
        return f"{table.name}, line {next(lines, '?')}" if wanted else table.name

    return _Grid(labels, labels, values, place)


def _square(table: Table, given: list[Cell] | None, counts: bool) -> _Grid:
    table = table.without_remarks(table.find((*AGE, *REGION)) or 0).without_totals(0)
    if fold(table.titles[-1]) in ("total", "sum"):
        table = replace(table, header=(table.header[0], table.header[1][:-1]))
    count, titles = len(table.rows), table.header[1]
    if table.width == count + 1 and all(map(looks_numeric, titles)):
        table = replace(table, header=(0, [None] * table.width), rows=[table.header, *table.rows])
        count, titles = count + 1, table.header[1]
    if table.width not in (count, count + 1) or not count:
        raise table.error(f"has {count} rows and {table.width} columns. A matrix needs one of each per group.")
    first = table.width - count
    columns = titles[first:]
    rows = table.cells(0) if first else columns

    def unlabelled(cells: list[Cell]) -> bool:
        numbers = [re.sub(r"^[xv]|^\[?,|,?\]$|^\[", "", fold(cell)) for cell in cells]
        return not any(cells) or any(numbers == [str(n + start) for n in range(count)] for start in (0, 1))

    # R turns the title 0-4 into X0.4, and 75+ into X75.
    if all(re.fullmatch(r"X\.?\d+\.\d*\.?", text_of(cell)) for cell in columns) and first:
        columns = rows
    if unlabelled(rows) and unlabelled(columns) and (given or not counts or not any(columns)):
        if given is None or len(given) != count:
            raise table.error(f'has {count} rows without labels. List them in order with bands = ["0-4", ...].')
        rows = columns = given
    elif unlabelled(columns) and not unlabelled(rows):
        columns = rows
    elif unlabelled(rows) and not unlabelled(columns):
        rows = columns

    def place(row: int | None, column: int | None) -> str:
        line = "" if row is None else f", line {table.rows[row][0]}"
        return table.name + line + ("" if column is None else f", column '{text_of(columns[column])}'")

    values = np.column_stack([table.numbers(first + column, counts) for column in range(count)])
    return _Grid(rows, columns, values, place)


def _grid(raw: Any, labels: tuple[str, ...], folder: Path, counts: bool) -> _Grid:
    if is_file(raw):
        options = raw if isinstance(raw, Mapping) else {}
        table = open_table(raw, folder)
        origin, target = table.find(_FROM), table.find(_TO)
        if origin is not None and target is not None:
            grid = _long(table, origin, target, options, counts)
        else:
            grid = _square(table, options.get("bands"), counts)
        if options.get("transpose"):
            return _Grid(grid.columns, grid.rows, grid.values.T, lambda row, column: grid.place(column, row))
        return grid
    names: list[Cell] = list(raw) if isinstance(raw, Mapping) else list(labels)
    rows = list(raw.values()) if isinstance(raw, Mapping) else raw
    shaped = isinstance(rows, list | np.ndarray) and len(rows) == len(names)
    if not shaped or not all(
        isinstance(row, list | np.ndarray) and len(row) == len(names) and all(map(is_number, row)) for row in rows
    ):
        raise InputError(f"must be a file, or {len(names)} rows of {len(names)} numbers.")

    def place(row: int | None, column: int | None) -> str:
        sides = (("row", row), ("column", column))
        return ", ".join(f"{side} '{names[index]}'" for side, index in sides if index is not None) or "the table"

    values = np.array(rows, dtype=float)
    for row, column in np.argwhere(~(values >= 0)):
        raise InputError(f"{place(row, column)}: {values[row, column]:g} is negative. Use 0 or more.")
    return _Grid(names, names, values, place)


def read_contacts(raw: Any, strata: Strata, folder: Path) -> np.ndarray:
    """Daily contacts of one person in the row's group with people in the column's group."""
    options = raw if isinstance(raw, Mapping) and "file" in raw else {}
    check_options(options, "column", "bands", "transpose", "reciprocal", "per_capita")
    plain = tuple(group for group in strata.groups if parse_band(group))
    listed = plain if isinstance(raw, list) and len(raw) == len(plain) else strata.groups
    grid = _grid(raw, listed, folder, counts=False)

    def identify(cell: Cell) -> Label:
        label = label_of(cell)
        return label if isinstance(label, Band) else strata.groups[strata.select(label)[0]]

    labels, values = grid.arranged(identify)
    try:
        shares = strata.mixture(labels)
    except InputError as error:
        raise InputError(f"{grid.place(None, None)}: {error}") from None
    for group, covered in zip(strata.groups, shares.sum(axis=1)):
        if covered < 1 - 1e-9:
            remedy = "Add the missing ages, or write the last band as open (75+)."
            raise InputError(f"{grid.place(None, None)}: does not cover the group {group}. {remedy}")
    people = strata.population.sum(axis=0)
    members = shares * (people[:, None] + 1e-30)
    if options.get("per_capita", is_file(raw) and 0 < values.max() < _PER_CAPITA_BELOW):
        values = values * members.sum(axis=0)
    merged = shares @ values @ (members / np.maximum(members.sum(axis=0), 1e-300)).T
    if options.get("reciprocal"):
        pairs = people[:, None] * merged
        merged = (pairs + pairs.T) / 2 / np.maximum(people, 1e-30)[:, None]
    return merged


def read_trips(raw: Any, strata: Strata, folder: Path) -> np.ndarray:
    """Daily trips by residents of the row's region to the column's region."""
    check_options(raw if isinstance(raw, Mapping) and "file" in raw else {}, "column", "bands", "transpose")
    grid = _grid(raw, strata.regions, folder, counts=True)
    order, values = grid.arranged(strata.region_index)
    if missing := [region for index, region in enumerate(strata.regions) if index not in order]:
        raise InputError(f"{grid.place(None, None)}: has no row for {', '.join(missing)}. Add one for each region.")
    for row, region in enumerate(order):
        away = np.where(np.arange(len(order)) == row, 0, values[row])
        residents = strata.population[region].sum()
        if max(away.sum(), values[row, row]) > residents:
            largest = row if values[row, row] > residents else int(away.argmax())
            column = [strata.region_index(cell) for cell in grid.columns].index(order[largest])
            raise InputError(
                f"{grid.place(row, column)}: {values[row, largest]:,.0f} trips give {strata.regions[region]} "
                f"more travellers than its {residents:,.0f} residents. Rows are origins; check the cell and its unit."
            )
    back = np.argsort(order)
    return values[np.ix_(back, back)]
