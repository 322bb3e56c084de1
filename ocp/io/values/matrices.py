"""Contact matrices and trips tables: labelled, unlabelled or long."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ocp.checking import Switch
from ocp.errors import InputError
from ocp.io.tables.age_labels import bands_of
from ocp.io.tables.labelling import close_account
from ocp.io.tables.notation import is_missing, is_suppressed, looks_numeric
from ocp.io.tables.opening import Source, chosen_rows, open_table
from ocp.io.tables.options import COMMON, Listed, is_file
from ocp.io.tables.steps import read_entries
from ocp.io.tables.table import Table
from ocp.io.tables.wanted import Wanted
from ocp.io.values import reciprocity
from ocp.messages import Message
from ocp.scenario.ages import Band, parse_band
from ocp.scenario.labels import AGE, REGION, TITLES, Cell, fold, is_everyone, text_of
from ocp.scenario.parameter import is_number
from ocp.scenario.strata import Label, Strata, label_of

_NAMES = ("contacts", "trips", "value", "mean_number_of_contacts")
_TRIP_OPTIONS = COMMON | {"bands": Listed, "transpose": Switch}
_CONTACT_OPTIONS = _TRIP_OPTIONS | {"reciprocal": Switch, "per_capita": Switch}
_PER_CAPITA_BELOW = 1e-3  # nobody has so few daily contacts with a whole age group


@dataclass
class WrittenMatrix:
    rows: list[Cell]
    columns: list[Cell]
    values: np.ndarray
    place: Callable[[int | None, int | None], str]  # names a row, a column or a cell
    table: Table | None = None

    def arranged(self, identify: Callable[[Cell], Any]) -> tuple[list[Any], np.ndarray]:
        """The rows' labels, and the values with the columns in the same order."""
        sides = []
        for cells, is_row in ((self.rows, True), (self.columns, False)):
            labels: dict[Any, int] = {}
            for index, cell in enumerate(cells):
                try:
                    if (label := identify(cell)) in labels:
                        raise InputError(Message("matrix-label-twice", cell=text_of(cell)))
                except InputError as error:
                    raise InputError(
                        Message(
                            "at-place",
                            place=self.place(index, None) if is_row else self.place(None, index),
                            problem=error,
                        )
                    ) from None
                labels[label] = index
            sides.append(labels)
        rows, columns = sides
        if set(rows) != set(columns):
            raise InputError(
                Message(
                    "matrix-labels-differ",
                    place=self.place(None, None),
                    rows=", ".join(map(text_of, self.rows)),
                    columns=", ".join(map(text_of, self.columns)),
                )
            )
        return list(rows), self.values[:, [columns[label] for label in rows]]


def _long(table: Table, wanted: Wanted) -> WrittenMatrix:
    table = read_entries(table, wanted)
    frame = table.frame
    if not {"origin", "target"} <= set(table.dimensions):
        raise table.error(Message("matrix-without-pairs"))
    pairs = list(zip(frame["origin"], frame["target"]))
    labels = list(dict.fromkeys(label for pair in pairs for label in pair))
    if len(labels) > 5000:
        raise table.error(Message("matrix-too-many-labels", count=len(labels)))
    position = {label: index for index, label in enumerate(labels)}
    values = np.full((len(labels), len(labels)), np.nan if wanted.ages_in_pairs and not table.options.missing else 0.0)
    values[frame["origin"].map(position), frame["target"].map(position)] = frame["value"]
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        problem = Message("pair-missing", label=labels[row], other=labels[column])
        raise table.doubt(problem, {"missing": "zero"})

    def place(row: int | None, column: int | None) -> str:
        named = [labels[index] for index in (row, column) if index is not None]
        rows = (own for own, pair in enumerate(pairs) if named in (list(pair), [pair[0]], [pair[1]]))
        return table.place(next(rows, None))

    return WrittenMatrix(labels, labels, values, place, table)


def _only_labels_and_numbers(table: Table) -> Table:
    """With any column of labels first, and without totals and other columns that hold no number."""

    def is_prose(column: int) -> bool:
        cells = [cell for cell in table.cells(column) if not is_missing(cell)]
        return bool(cells) and not any(looks_numeric(cell) or is_suppressed(cell) for cell in cells)

    first, options = table.find((*AGE, *REGION)) or 0, table.options
    unused = {*map(table.column, options.ignore), *(table.find_named(name) for name in table.chosen_by)}
    totals = set(map(fold, options.totals or []))
    others = [c for c in range(table.width) if c != first and c not in unused and not is_prose(c)]
    kept = [first, *(c for c in others if not is_everyone(table.titles[c]) and fold(table.titles[c]) not in totals)]
    table = table.without(table.each(first, lambda cell: is_everyone(cell) or fold(cell) in totals, bool), "totals")
    close_account(table, dict.fromkeys(kept, "matrix"))
    header, *rows = (
        (line, [cells[c] if c < len(cells) else None for c in kept]) for line, cells in (table.header, *table.rows)
    )
    return table.with_rows(header, rows)


def _square_numbers(table: Table, first: int, wanted: Wanted) -> np.ndarray:
    values = np.column_stack([table.numbers(column, wanted.whole) for column in range(first, table.width)])
    if table.options.negative != "zero":
        for row, column in np.argwhere(values < 0):
            raise table.error(Message("negative-value", value=values[row, column]), row, first + column)
    table.account.span = float(values.clip(0).min()), float(values.max())
    return values.clip(0)


def _square(table: Table, wanted: Wanted) -> WrittenMatrix:
    options, given, counts = table.options, table.options.own.get("bands"), wanted.whole
    dated = options.first or options.last or options.per or options.cumulative or options.week_ending
    if dated or options.sum_over or options.sum_all:
        raise table.error(Message("matrix-with-options"))
    table = _only_labels_and_numbers(table)
    count, titles = len(table), table.header[1]
    if table.width == count + 1 and all(map(looks_numeric, titles)):
        table = table.with_rows((0, [None] * table.width), [table.header, *table.rows])
        count, titles = count + 1, table.header[1]
    if table.width not in (count, count + 1) or not count:
        raise table.error(Message("matrix-not-square", count=count, width=table.width))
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
            raise table.error(Message("matrix-without-labels", count=count))
        rows = columns = given
    elif unlabelled(columns) and not unlabelled(rows):
        columns = rows
    elif unlabelled(rows) and not unlabelled(columns):
        rows = columns

    rows, columns = [table.relabelled(cell) for cell in rows], [table.relabelled(cell) for cell in columns]
    if wanted.ages_in_pairs:
        bands = bands_of(table, 0, [str(label_of(cell)) for cell in rows], wanted)
        rows, columns = ([bands.get(str(label_of(cell)), cell) for cell in cells] for cells in (rows, columns))

    def place(row: int | None, column: int | None) -> str:
        return table.place(row) + ("" if column is None else f", column '{text_of(columns[column])}'")

    return WrittenMatrix(rows, columns, _square_numbers(table, first, wanted), place, table)


def file_grid(source: Source, folder: Path, contacts: bool, strata: Strata | None) -> WrittenMatrix:
    table = chosen_rows(open_table(source, folder, _CONTACT_OPTIONS if contacts else _TRIP_OPTIONS))
    wanted = Wanted(_NAMES, ("origin", "target"), counts=True, ages_in_pairs=contacts)
    wanted = wanted.among(strata)
    is_long = table.find(TITLES["origin"]) is not None and table.find(TITLES["target"]) is not None
    grid = _long(table, wanted) if is_long else _square(table, wanted)
    if contacts:
        table.account.total = None
    if table.options.own.get("transpose"):
        return WrittenMatrix(grid.columns, grid.rows, grid.values.T, lambda row, column: grid.place(column, row), table)
    return grid


def _inline_row(row: Any, positions: Mapping[Cell, int], may_omit: bool) -> np.ndarray:
    is_table = isinstance(row, Mapping) and row.keys() <= positions.keys()
    numbers = list(row.values()) if is_table else row
    is_listed = isinstance(numbers, list | np.ndarray) and all(map(is_number, numbers))
    if not is_listed or (len(numbers) != len(positions) and not (is_table and may_omit)):
        raise InputError(Message("not-a-matrix", count=len(positions)))
    values = np.zeros(len(positions))
    values[[positions[name] for name in row] if is_table else slice(None)] = numbers
    return values


def _inline_grid(raw: Any, labels: tuple[str, ...], may_omit: bool = False) -> WrittenMatrix:
    """Rows by label, each a list in the order of the rows or a table by label; or a list of rows.

    Such a table `may_omit` its zeros.
    """
    names: list[Cell] = list(raw) if isinstance(raw, Mapping) else list(labels)
    rows = list(raw.values()) if isinstance(raw, Mapping) else raw
    if not isinstance(rows, list | np.ndarray) or len(rows) != len(names):
        raise InputError(Message("not-a-matrix", count=len(names)))

    def place(row: int | None, column: int | None) -> str:
        sides = (("row", row), ("column", column))
        return ", ".join(f"{side} '{names[index]}'" for side, index in sides if index is not None) or "the table"

    positions = {name: index for index, name in enumerate(names)}
    values = np.array([_inline_row(row, positions, may_omit) for row in rows])
    for row, column in np.argwhere(~(values >= 0)):
        raise InputError(Message("negative-in-matrix", place=place(row, column), value=values[row, column]))
    return WrittenMatrix(names, names, values, place)


def read_contacts(raw: Any, strata: Strata, folder: Path) -> np.ndarray:
    """Daily contacts of one person in the row's group with people in the column's group."""
    whole = strata.whole.groups
    forms = (
        strata.groups,
        whole,
        (*whole, *(each.name for each in strata.subgroups)),
        tuple(group for group in whole if parse_band(group)),
    )
    listed = next((form for form in forms if isinstance(raw, list) and len(raw) == len(form)), strata.groups)
    grid = file_grid(raw, folder, True, strata) if is_file(raw) else _inline_grid(raw, listed)
    spellings: dict[tuple[int, ...], Label] = {}

    def identify(cell: Cell) -> Label:
        label = label_of(cell)
        return label if isinstance(label, Band) else spellings.setdefault(tuple(strata.select(label)), label)

    labels, values = grid.arranged(identify)
    try:
        shares = strata.mixture(labels)
    except InputError as error:
        raise InputError(Message("at-place", place=grid.place(None, None), problem=error)) from None
    for group, covered in zip(strata.groups, shares.sum(axis=1)):
        if covered < 1 - 1e-9:
            remedy = "Add the missing ages, or write the last band as open (75+)."
            raise InputError(Message("matrix-lacks-group", place=grid.place(None, None), group=group, remedy=remedy))
    people = strata.population.sum(axis=0)
    members = shares * (people[:, None] + 1e-30)
    options = {} if grid.table is None else grid.table.options.own
    if options.get("per_capita", is_file(raw) and 0 < values.max() < _PER_CAPITA_BELOW):
        values = values * members.sum(axis=0)
    averaged = grid.table if options.get("reciprocal") else None
    if averaged is not None:
        values = reciprocity.the_right_way_round(values, members.sum(axis=0), averaged)
    merged = shares @ values @ (members / np.maximum(members.sum(axis=0), 1e-300)).T
    return reciprocity.made_reciprocal(merged, people, strata.groups, averaged) if averaged is not None else merged


def read_trips(raw: Any, strata: Strata, folder: Path) -> np.ndarray:
    """Daily trips by residents of the row's region to the column's region."""
    grid = file_grid(raw, folder, False, strata) if is_file(raw) else _inline_grid(raw, strata.regions, may_omit=True)
    order, values = grid.arranged(strata.region_index)
    if missing := [strata.regions[index] for index in np.setdiff1d(range(len(strata.regions)), order)]:
        raise InputError(Message("matrix-lacks-regions", place=grid.place(None, None), missing=", ".join(missing)))
    for row, region in enumerate(order):
        away = np.where(np.arange(len(order)) == row, 0, values[row])
        residents = strata.population[region].sum()
        if max(away.sum(), values[row, row]) > residents:
            largest = row if values[row, row] > residents else int(away.argmax())
            column = [strata.region_index(cell) for cell in grid.columns].index(order[largest])
            raise InputError(
                Message(
                    "more-trips-than-residents",
                    place=grid.place(row, column),
                    value=values[row, largest],
                    region=strata.regions[region],
                    residents=residents,
                )
            )
    back = np.argsort(order)
    return values[np.ix_(back, back)]
