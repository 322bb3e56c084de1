"""The one table reader: finds the header, and reads columns as labels, numbers or dates."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ocp.errors import InputError, suggest
from ocp.inputs.tables import notation
from ocp.inputs.tables.files import Cell, Row, read_rows, text_rows

AGE = ("age_group", "age", "ages", "age_band", "agegroup", "agegrp", "age_class", "age_range", "group")
REGION = ("region", "province", "district", "area")
WEEK = ("week_start", "week", "iso_week", "year_week", "yearweekiso", "week_starting", "week_beginning")
DATE = ("date", "day", *WEEK)
SEX = ("sex", "gender")
READING_OPTIONS = ("file", "sheet", "encoding", "decimal", "day_first", "rename", "where")
_OPTION_TYPES: tuple[tuple[tuple[str, ...], Any, str], ...] = (
    (("file", "encoding", "outcome"), str | Path, "text in quotes"),
    (("day_first", "transpose", "reciprocal", "per_capita", "interpolate", "shares"), bool, "true or false"),
    (("bands", "band", "columns"), list, "a list in brackets"),
    (("rename", "where", "replace"), Mapping, 'a table, as in {name = "value"}'),
)
TOTALS = {"total", "totals", "sum", "grand_total", "all_ages", "both", "both_sexes"}


def fold(label: object) -> str:
    """A label without its letter case and spacing, for matching."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", text_of(label)).strip().casefold())


def text_of(cell: object) -> str:
    return "" if cell is None else f"{cell:.15g}" if isinstance(cell, float) else str(cell)


@dataclass(frozen=True)
class Table:
    name: str
    header: Row
    rows: list[Row]
    separator: str = ""
    decimal: str | None = None
    day_first: bool | None = None
    comments: Sequence[Row] = ()  # lines below the header that start with #

    @property
    def width(self) -> int:
        return len(self.header[1])

    @property
    def titles(self) -> list[str]:
        return [text_of(cell) for cell in self.header[1]]

    def error(self, problem: str, row: int | None = None, column: int | None = None) -> InputError:
        place = self.name if row is None else f"{self.name}, line {self.rows[row][0]}"
        if column is not None:
            place += f", column '{self.titles[column] or column + 1}'"
        return InputError(f"{place}: {problem}")

    def find(self, names: Iterable[str]) -> int | None:
        """The column with the first of these names that the table has."""
        titles = [fold(title).replace("-", "_") for title in self.titles]
        for name in names:
            wanted = fold(name).replace("-", "_")
            if titles.count(wanted) > 1:
                raise self.error(f"has two columns named '{name}'. Rename or remove one.")
            if wanted in titles:
                return titles.index(wanted)
        return None

    def column(self, *names: str) -> int:
        found = self.find(names)
        if found is None:
            raise self.error(f"has no column '{names[0]}'. {suggest(names[0], filter(None, self.titles))}")
        return found

    def cells(self, column: int) -> list[Cell]:
        return [cells[column] if column < len(cells) else None for _, cells in self.rows]

    def keep(self, wanted: Iterable[bool]) -> "Table":
        return replace(self, rows=[row for row, keep in zip(self.rows, wanted) if keep], decimal=self._mark)

    def without_remarks(self, *labels: int | None) -> "Table":
        """With the columns of labels first, and without other columns that hold no number."""
        first = [column for column in labels if column is not None]
        kept = first + [c for c in range(self.width) if c not in first and not self._is_prose(c)]
        header, *rows = (
            (line, [cells[c] if c < len(cells) else None for c in kept]) for line, cells in (self.header, *self.rows)
        )
        return replace(self, header=header, rows=rows)

    def _is_prose(self, column: int) -> bool:
        cells = self.cells(column)
        return any(cells) and not any(notation.looks_numeric(cell) for cell in cells)

    def without_totals(self, *columns: int | None) -> "Table":
        table = self
        for column in columns:
            if column is not None:
                labels = {cell: fold(cell) for cell in set(table.cells(column))}
                beside_others = {"all"} if set(labels.values()) - TOTALS - {"all"} else set()
                totals = {cell for cell, label in labels.items() if label in TOTALS | beside_others}
                table = table.keep(cell not in totals for cell in table.cells(column)) if totals else table
        return table

    @cached_property
    def _mark(self) -> str | None:
        if self.decimal:
            return self.decimal
        marks = notation.decimal_marks({cell for _, cells in self.rows for cell in cells})
        if len(marks) > 1:
            raise self.error("mixes decimal points and decimal commas. Use one of them throughout.")
        return next(iter(marks), None)

    def numbers(
        self, column: int, counts: bool = False, blank: float | None = None, signed: bool = False
    ) -> np.ndarray:
        """A column's numbers. An empty cell is an error unless `blank` stands in for it."""
        values = np.empty(len(self.rows))
        for row, cell in enumerate(self.cells(column)):
            if cell is None or (isinstance(cell, str) and cell.lower() in notation.MISSING):
                if blank is None:
                    raise self.error("the value is missing. Fill it in, with 0 for none.", row, column)
                values[row] = blank
                continue
            try:
                values[row] = notation.parse_number(cell, self._mark, self.separator, counts)
            except ValueError as cause:
                raise self.error(f"'{cell}' {cause}.", row, column) from None
            if values[row] < 0 and not signed:
                raise self.error(f"{text_of(cell)} is negative. Use 0 or more.", row, column)
        return values

    def dates(self, column: int) -> list[date]:
        cells = self.cells(column)
        day_first = notation.day_comes_first(cells) if self.day_first is None else self.day_first
        parsed: dict[Cell, date] = {}
        for row, cell in enumerate(cells):
            if cell not in parsed:
                try:
                    parsed[cell] = notation.parse_date(cell, day_first)
                except ValueError as cause:
                    raise self.error(f"'{text_of(cell)}' {cause}.", row, column) from None
        return [parsed[cell] for cell in cells]

    def is_weekly(self, column: int) -> bool:
        """Whether the column's title or its ISO weeks say that each row covers seven days."""
        weeks = [notation.ISO_WEEK.fullmatch(text_of(cell)) for cell in self.cells(column)[:5]]
        return fold(self.titles[column]) in WEEK or any(week and not week[3] for week in weeks)

    def value_columns(self, options: Mapping[str, Any], names: Sequence[str], keys: Iterable[int | None]) -> list[int]:
        """The columns to add up: those chosen by name, or the only ones that can be meant."""
        chosen = options.get("columns", options.get("column"))
        if chosen is not None:
            return [self.column(str(name)) for name in (chosen if isinstance(chosen, list) else [chosen])]
        if (named := self.find(names)) is not None:
            return [named]
        sexes = [self.find(("male", "males", "men", "m")), self.find(("female", "females", "women", "f"))]
        if None not in sexes:
            return [column for column in sexes if column is not None]
        rest = [column for column in range(self.width) if column not in keys and self.titles[column]]
        if len(rest) != 1:
            others = ", ".join(self.titles[column] for column in rest) or "none"
            raise self.error(f"has no column '{names[0]}' (other columns: {others}). Choose one with column = \"...\".")
        return rest

    def reject_repeats(self, keys: Iterable[object], what: str, remedy: str = "Keep one of them.") -> None:
        seen: dict[object, int] = {}
        for row, key in enumerate(keys):
            if seen.setdefault(key, row) != row:
                raise self.error(f"repeats the {what} of line {self.rows[seen[key]][0]}. {remedy}", row)


def _is_remark(cells: list[Cell]) -> bool:
    """A title or a footnote: words in one cell, and no number."""
    filled = [cell for cell in cells if cell is not None]
    if isinstance(filled[0], str) and re.match(r"#(\s|[A-Za-z]+ )|(sources?|notes?):", filled[0], re.IGNORECASE):
        return True
    return len(filled) == 1 and isinstance(filled[0], str) and not re.match(r"[\d\[<>]", filled[0])


def _header_position(rows: list[Row]) -> int:
    """The first row that is about as wide as the table's body."""
    filled = [sum(cell is not None for cell in cells) for _, cells in rows[:200]]
    usual = int(np.median(filled[len(filled) // 2 :]))
    plain = [position for position, row in enumerate(rows[:200]) if not text_of(row[1][0]).startswith("#")]
    if plain and all(filled[position] == 1 for position in plain):  # one column, whose title passes for a remark
        return plain[0]
    known = {*AGE, *REGION, *DATE}
    for position, (_, cells) in enumerate(rows[:30]):
        if filled[position] >= max(usual, 2) and any(fold(cell) in known for cell in cells):
            return position
    wide = (position for position, count in enumerate(filled) if count >= max(usual - 1, min(usual, 2)))
    return next((position for position in wide if not _is_remark(rows[position][1])), 0)


def open_table(source: str | Path | Mapping[str, Any], folder: Path = Path()) -> Table:
    """Reads a path, FILE.xlsx#SHEET, or a scenario's {file = ..., sheet = ...}."""
    options: Mapping[str, Any] = source if isinstance(source, Mapping) else {"file": source}
    file, sheet = str(options["file"]), options.get("sheet")
    if ".xlsx#" in file and sheet is None:
        file, sheet = file.rsplit("#", 1)
    if options.get("decimal") not in (None, ".", ","):
        raise InputError(f'decimal = {options["decimal"]!r} must be "." or ",".')
    path = folder / Path(file).expanduser()
    rows, separator = read_rows(path, sheet and str(sheet), options.get("encoding"))
    return _table_of(rows, separator, path, options)


def table_from_text(text: str, name: str) -> Table:
    return _table_of(*text_rows(text, Path(name)), Path(name), {})


def _is_comment(row: Row) -> bool:
    return row[1] == ["#"] or text_of(row[1][0]).startswith("# ")


def _table_of(rows: list[Row], separator: str, path: Path, options: Mapping[str, Any]) -> Table:
    if not rows:
        raise InputError(f"{path}: is empty. It needs a header and rows of data.")
    rows = rows[_header_position(rows) :]
    while len(rows) > 1 and len(rows[0][1]) > 1 and _is_remark(rows[-1][1]):
        rows.pop()
    margin = min(next(i for i, cell in enumerate(cells) if cell is not None) for _, cells in rows)
    header, *body = [(line, cells[margin:]) for line, cells in rows] if margin else rows
    body = [row for row in body if row[1] != header[1] or all(map(notation.looks_numeric, row[1]))]
    comments, body = [row for row in body if _is_comment(row)], [row for row in body if not _is_comment(row)]
    if (
        body
        and all(len(cells) == len(header[1]) + 1 for _, cells in body)
        and fold(header[1][0]) not in {*AGE, *REGION, *DATE, ""}
    ):  # R writes no title above its row names
        header = (header[0], [None, *header[1]])
    table = Table(str(path), header, body, separator, options.get("decimal"), options.get("day_first"), comments)
    for row, (_, cells) in enumerate(body):
        if len(cells) > table.width:
            problem = f"has {len(cells)} cells under a header of {table.width}."
            raise table.error(f"{problem} Quote values that contain the separator.", row)
    return _chosen(table, options)


def _chosen(table: Table, options: Mapping[str, Any]) -> Table:
    titles = list(table.header[1])
    for name, meaning in options.get("rename", {}).items():
        titles[table.column(name)] = str(meaning)
    table = replace(table, header=(table.header[0], titles))
    for name, value in options.get("where", {}).items():
        cells = table.cells(table.column(name))
        if not any(fold(cell) == fold(value) for cell in cells):
            choices = dict.fromkeys(map(text_of, cells))
            raise table.error(f"no row has {name} = '{value}'. {suggest(str(value), choices)}")
        table = table.keep(fold(cell) == fold(value) for cell in cells)
    return table


def check_options(options: Mapping[str, Any], *allowed: str) -> None:
    known = (*READING_OPTIONS, *allowed)
    for name in options:
        if name not in known:
            raise InputError(f"'{name}' is not an option of this table. {suggest(name, known)}")
        for names, kind, expected in _OPTION_TYPES:
            if name in names and not isinstance(options[name], kind):
                raise InputError(f"{name} = {options[name]!r} must be {expected}.")
