"""What a table's cells hold, once they are rid of how the file wrote them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ocp import sizes
from ocp.scenario.labels import Cell
from ocp.sizes import TRIM

Row = tuple[int, list[Cell]]  # the line or sheet row, and its cells

FORMULA_STARTS = ("=", "+", "-", "@")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")


class Percentage(float):
    """A fraction that its sheet shows as per cent."""


class MergedNumber(float):
    """The number of a merged cell, in a row below its first."""


class CellFormula(str):
    """One for which its workbook stores no value."""


_AS_READ = (Percentage, MergedNumber, CellFormula)


def is_percentage(cell: Cell) -> bool:
    return isinstance(cell, Percentage) or (isinstance(cell, str) and cell.endswith("%"))


def clean_cell(value: Any) -> Cell:
    if isinstance(value, _AS_READ):
        return value
    if isinstance(value, str):
        text = value.strip()
        if not text.isascii():
            text = " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", text)).split())
        if text.startswith("'"):  # a spreadsheet's mark for "this is text"
            text = text[1:]
        elif text.startswith('="') and text.endswith('"'):
            text = text[2:-1]
        return text.strip("\x1a") or None
    if isinstance(value, datetime):
        return value.date()
    if value is None or isinstance(value, date):
        return value
    is_number = isinstance(value, float) or (type(value) is int and abs(value) < 1e300)
    return float(value) if is_number else str(value)


def collect(lines: Iterable[tuple[int, Iterable[Any]]], path: Path) -> list[Row]:
    rows, count = [], 0
    for number, values in lines:
        raw = list(values)
        count += len(raw)
        sizes.require_at_most(len(raw), sizes.MAX_TABLE_COLUMNS, f"{path}: columns", TRIM)
        sizes.require_at_most(count, sizes.MAX_TABLE_CELLS, f"{path}: cells", TRIM)
        cells = [clean_cell(value) for value in raw]
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def require_room(rows: int, width: int, path: object) -> None:
    sizes.require_at_most(width, sizes.MAX_TABLE_COLUMNS, f"{path}: columns", TRIM)
    sizes.require_at_most(width * rows, sizes.MAX_TABLE_CELLS, f"{path}: cells", TRIM)


def grid_of(rows: Sequence[Row], path: object) -> pd.DataFrame:
    """Cells by lines and by the columns' places. A blank is None."""
    width = max((len(cells) for _, cells in rows), default=0)
    require_room(len(rows), width, path)
    padded = [cells + [None] * (width - len(cells)) for _, cells in rows]
    return pd.DataFrame(padded, np.array([line for line, _ in rows], dtype=int), dtype=object)


def rows_of(grid: pd.DataFrame) -> list[Row]:
    """Without the blanks at their ends."""
    rows = list(zip(grid.index.tolist(), grid.to_numpy().tolist()))
    for _, cells in rows:
        while cells and cells[-1] is None:
            cells.pop()
    return rows


def for_each(cells: np.ndarray, function: Callable[[Any], Any], kind: type = object) -> np.ndarray:
    """A function's value for each cell. It is called once for each distinct one."""
    codes, distinct = pd.factorize(cells)
    values = [*map(function, distinct), *([function(None)] if (codes < 0).any() else [])]
    return np.fromiter(values, kind, len(values))[codes]
