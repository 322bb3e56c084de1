"""The sheets of xlsx and xls workbooks, with what a reader of them sees: per cent, merged cells, and what is hidden."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ocp import sizes
from ocp.errors import InputError, suggest
from ocp.io.tables.cells import CellFormula, MergedNumber, Percentage, Row, collect
from ocp.io.tables.doubts import Unsettled
from ocp.messages import Message

_MERGED = re.compile(rb"mergeCell [^>]*?ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_HAS_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_LITERAL = re.compile(r'"[^"]*"|\\.')  # in a number's format, where a % scales nothing


class Sheet(NamedTuple):
    rows: Callable[[], list[Row]]
    is_hidden: bool


class _Merged(NamedTuple):
    first_line: int
    last_line: int
    column: int  # its first, from 0


def _as_shown(value: Any, form: str | None) -> Any:
    is_share = type(value) in (int, float) and form and "%" in form and "%" in _LITERAL.sub("", form)
    return Percentage(value) if is_share else value


def _with_merged_cells(rows: list[Row], merged: Iterable[_Merged]) -> list[Row]:
    """A cell that is merged downwards stands in each of its rows."""
    by_line = dict(rows)
    for first, last, column in merged:
        top = by_line.get(first, [])
        if column >= len(top) or top[column] is None:
            continue
        value = top[column]
        for line in range(first + 1, min(last, rows[-1][0]) + 1):
            if (cells := by_line.get(line)) is not None:
                cells += [None] * (column + 1 - len(cells))
                cells[column] = MergedNumber(value) if type(value) is float else value
    return rows


def xlsx_sheets(data: bytes, path: Path) -> dict[str, Sheet]:
    import openpyxl
    from openpyxl.utils import range_boundaries

    @contextmanager
    def reading() -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles that are not read
                yield
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, LookupError, ValueError, TypeError, OSError, SyntaxError, EOFError):
            raise InputError(Message("xlsx-unreadable", path=path)) from None

    def cells_of(page: Any) -> Iterator[Any]:
        page.reset_dimensions()  # some writers state a wrong size
        return page.iter_rows()

    def value(stored: Any, written: Any) -> Any:
        if stored.value is None and written.data_type == "f" and stored.data_type != "str":  # "str" stores no text
            return CellFormula(written.value if isinstance(written.value, str) else "=")
        return _as_shown(stored.value, stored.number_format)

    def rows(page: Any) -> list[Row]:
        with reading():
            xml = archive.read(page._worksheet_path)  # a sheet that is read as a stream does not list merged cells
            if _HAS_FORMULA.search(xml):
                formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[page.title]
                lines = (map(value, *pair) for pair in zip(cells_of(page), cells_of(formulas)))
            else:
                lines = (map(value, cells, cells) for cells in cells_of(page))
            spans = (range_boundaries(each.decode()) for each in _MERGED.findall(xml))
            merged = [_Merged(top, bottom, left - 1) for left, top, _, bottom in spans]
            return _with_merged_cells(collect(enumerate(lines, 1), path), merged)

    with reading():
        archive = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(member.file_size for member in archive.infolist())
        sizes.require_at_most(
            unpacked, sizes.MAX_UNPACKED_BYTES, f"{path}: unpacked bytes", "Keep only the sheet you need."
        )
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return {page.title: Sheet(partial(rows, page), page.sheet_state != "visible") for page in book.worksheets}


def xls_sheets(data: bytes, path: Path) -> dict[str, Sheet]:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:  # its value is the error's code
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            form = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _as_shown(cell.value, form and form.format_str)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(page: Any) -> list[Row]:
        merged = [_Merged(top + 1, end, left) for top, end, left, _ in page.merged_cells]
        lines = (map(value, cells) for cells in page.get_rows())
        return _with_merged_cells(collect(enumerate(lines, 1), path), merged)

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True, formatting_info=True)
    except Exception:  # a damaged file can fail anywhere in the parser
        raise InputError(Message("excel-encrypted", path=path)) from None
    return {page.name: Sheet(partial(rows, page), bool(page.visibility)) for page in book.sheets()}


def _tables(sheets: Mapping[str, Sheet], hidden: bool) -> dict[str, list[Row]]:
    found = {title: sheet.rows() for title, sheet in sheets.items() if sheet.is_hidden == hidden}
    tables = {title: rows for title, rows in found.items() if sum(len(cells) > 1 for _, cells in rows) > 1}
    return tables or dict([each for each in found.items() if each[1]][:1])


def sheet_rows(sheets: Mapping[str, Sheet], path: Path, name: str | None) -> list[Row]:
    """Those of the sheet that is named, or else of the only table. A hidden sheet counts only if no other has one."""
    if name is not None:
        for title, sheet in sheets.items():
            if title.lower() == name.lower():
                return sheet.rows()
        raise InputError(Message("no-sheet", path=path, name=name, hint=suggest(name, sheets)))
    tables = _tables(sheets, hidden=False)
    if sum(len(cells) > 1 for rows in tables.values() for _, cells in rows) < 2:
        tables = _tables(sheets, hidden=True) or tables
    if len(tables) > 1:
        raise Unsettled(
            Message("several-sheets", path=path, tables=", ".join(tables), suffix=path.suffix),
            [{"sheet": title} for title in tables],
        )
    return next(iter(tables.values()), [])
