"""Turns a CSV, TSV, xlsx, xls or JSON file into rows of cells, whatever saved it."""

import codecs
import csv
import gzip
import io
import itertools
import json
import re
import unicodedata
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Any

from ocp.errors import InputError, suggest, warn
from ocp.inputs import sizes
from ocp.inputs.confinement import require_readable
from ocp.inputs.tables.account import Unsettled

Cell = str | float | date | None
Row = tuple[int, list[Cell]]  # the line or sheet row, and its cells

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
_TRIM = "Keep only the rows and columns you need."
FORMULA_STARTS = ("=", "+", "-", "@")


def read_bytes(path: Path) -> bytes:
    require_readable(path)
    try:
        sizes.require_at_most(path.stat().st_size, sizes.MAX_FILE_BYTES, f"{path}: bytes", _TRIM)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def decode(data: bytes, path: Path, encoding: str | None = None, is_table: bool = False) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError):
        if encoding:
            raise InputError(f"{path}: is not {encoding} text. Save it as UTF-8 CSV or as xlsx.") from None
    # Western text has few accents in a row. More point to another script, or to damaged UTF-8.
    if odd := re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]", data):
        line = data.count(b"\n", 0, odd.start()) + 1
        remedy = 'Save it so, or name its code page: encoding = "cp1251".' if is_table else "Save it as UTF-8."
        raise InputError(f"{path}, line {line}: is not UTF-8. {remedy}")
    warn(f"{path} is not UTF-8 and was read as Windows-1252. If labels look wrong, save it as UTF-8.")
    return data.decode("cp1252")


def _unzipped(data: bytes, path: Path) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(sizes.MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: is a damaged gzip file. Download it again.") from None
    sizes.require_at_most(len(data), sizes.MAX_FILE_BYTES, f"{path}: unpacked bytes", _TRIM)
    return data


def read_rows(path: Path, sheet: str | None = None, encoding: str | None = None) -> tuple[list[Row], str]:
    """The file's rows that are not empty, and its separator ('' where it has none)."""
    data = _unzipped(read_bytes(path), path)
    if data.startswith(b"PK\x03\x04"):
        return _sheet_rows(_xlsx_sheets(data, path), path, sheet), ""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return _sheet_rows(_xls_sheets(data, path), path, sheet), ""
    text = decode(data, path, encoding, is_table=True)
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise InputError(f"{path}: is a web page or XML. Download the table itself, or save it as xlsx or CSV.")
    if path.suffix.lower() in (".json", ".jsonl") or re.match(r"\s*(\[\s*\{|\{\s*\")", text):
        return _collect(_json_rows(text, path), path), ""
    return text_rows(text, path)


def clean_cell(value: Any) -> Cell:
    if isinstance(value, str):
        text = (
            value.strip()
            if value.isascii()
            else " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", value)).split())
        )
        if text.startswith("'"):  # a spreadsheet's mark for "this is text"
            text = text[1:]
        elif text.startswith('="') and text.endswith('"'):
            text = text[2:-1]
        return text.strip("\x1a") or None
    if isinstance(value, datetime):
        return value.date()
    if value is None or isinstance(value, date):
        return value
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else str(value)


def _collect(lines: Iterable[tuple[int, Iterable[Any]]], path: Path) -> list[Row]:
    rows, count = [], 0
    for number, values in lines:
        raw = list(values)
        count += len(raw)
        sizes.require_at_most(len(raw), sizes.MAX_TABLE_COLUMNS, f"{path}: columns", _TRIM)
        sizes.require_at_most(count, sizes.MAX_TABLE_CELLS, f"{path}: cells", _TRIM)
        cells = [clean_cell(value) for value in raw]
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def text_rows(text: str, path: Path) -> tuple[list[Row], str]:
    breaks = max(text.count("\n"), text.count("\r"))
    sizes.require_at_most(breaks, sizes.MAX_TABLE_ROWS, f"{path}: rows", _TRIM)
    sizes.require_at_most(max(map(text.count, ",;\t|")), sizes.MAX_TABLE_CELLS, f"{path}: cells", _TRIM)
    text = re.sub(r"\r+\n?", "\n", text)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, flags=re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text[:100_000])
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t")
    try:
        return _collect(((reader.line_num, cells) for cells in reader), path), separator
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotation marks.") from None


def _separator(sample: str) -> str:
    """The separator that gives the most lines one width. A comma loses ties: it may be a decimal mark."""
    lines = [line for line in sample.split("\n") if line.strip() and not line.startswith("#")][:200]

    def agreeing_lines(separator: str) -> int:
        widths = Counter(len(cells) for cells in csv.reader(lines, delimiter=separator) if len(cells) > 1)
        return max(widths.values(), default=0)

    scores = {separator: agreeing_lines(separator) for separator in "\t;|,"}
    best = max(scores.values())
    if best == 0:
        return " " if agreeing_lines(" ") > len(lines) / 2 else ","
    return next(separator for separator, score in scores.items() if score >= 0.75 * best)


def _json_rows(text: str, path: Path) -> Iterable[tuple[int, Iterable[Any]]]:
    sizes.require_at_most(text.count("{"), sizes.MAX_TABLE_ROWS, f"{path}: records", _TRIM)
    sizes.require_at_most(text.count(","), sizes.MAX_TABLE_CELLS, f"{path}: cells", _TRIM)
    try:
        records = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        try:
            records = [json.loads(line) for line in text.splitlines() if line.strip()]
        except (json.JSONDecodeError, RecursionError):
            raise InputError(f"{path}: is not valid JSON ({error}). Correct it there.") from None
    if isinstance(records, dict):
        lists = [value for value in records.values() if isinstance(value, list)]
        records = lists[0] if len(lists) == 1 else None
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise InputError(f'{path}: expected a list of records, as in [{{"age_group": "0-9", ...}}, ...].')
    names = list(dict.fromkeys(name for record in records for name in record))
    return enumerate(itertools.chain([names], (map(record.get, names) for record in records)))


def _xlsx_sheets(data: bytes, path: Path) -> dict[str, Callable[[], list[Row]]]:
    import openpyxl

    @contextmanager
    def reading() -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles, which are not read
                yield
        except InputError:
            raise
        except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError):
            raise InputError(f"{path}: is not a readable xlsx workbook. Save it as xlsx or CSV.") from None

    def rows(page: Any) -> list[Row]:
        with reading():
            page.reset_dimensions()  # some writers state a wrong size
            return _collect(enumerate(page.iter_rows(values_only=True), 1), path)

    with reading():
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        sizes.require_at_most(
            unpacked, sizes.MAX_UNPACKED_BYTES, f"{path}: unpacked bytes", "Keep only the sheet you need."
        )
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return {page.title: partial(rows, page) for page in book.worksheets}


def _xls_sheets(data: bytes, path: Path) -> dict[str, Callable[[], list[Row]]]:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:  # its value is the error's code
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(page: Any) -> list[Row]:
        return _collect(enumerate((map(value, cells) for cells in page.get_rows()), 1), path)

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    except Exception:  # a damaged file can fail anywhere in the parser
        raise InputError(f"{path}: is an encrypted or damaged Excel file. Save it as xlsx or CSV.") from None
    return {page.name: partial(rows, page) for page in book.sheets()}


def _sheet_rows(sheets: dict[str, Callable[[], list[Row]]], path: Path, sheet: str | None) -> list[Row]:
    found = {title: rows() for title, rows in sheets.items() if sheet is None or title.lower() == sheet.lower()}
    if sheet is not None and not found:
        raise InputError(f"{path}: has no sheet '{sheet}'. {suggest(sheet, sheets)}")
    tables = {title: rows for title, rows in found.items() if sum(len(cells) > 1 for _, cells in rows) > 1}
    if len(tables) > 1:
        raise Unsettled(
            f"{path}: has several sheets with tables ({', '.join(tables)}). "
            f'Name one with sheet = "..." in the scenario, or as FILE{path.suffix}#SHEET.',
            [{"sheet": title} for title in sorted(tables, key=lambda title: -len(tables[title]))],
        )
    return next(iter((tables or found).values()), [])
