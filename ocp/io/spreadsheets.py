"""Tables as CSV and xlsx, in which a user's text stays text."""

import re
from collections.abc import Mapping
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ocp.errors import InputError
from ocp.io.folders import new_file
from ocp.io.tables.cells import FORMULA_STARTS
from ocp.messages import Message
from ocp.scenario.ages import band_of_group, parse_band

_SHEET_ROWS, _SHEET_COLUMNS = 1_048_575, 16_384
_ROWS_AT_ONCE = 10_000


def _as_text(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a label. The table reader takes it off again."""
    return "'" + value if isinstance(value, str) and value.lstrip().startswith((*FORMULA_STARTS, "'")) else value


def _field(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return value.date().isoformat()
    text = "" if pd.isna(value) else str(_as_text(value))
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,"\r\n]', text) else text


def write_csv(table: pd.DataFrame, path: Path, digits: int = 10) -> None:
    """One format for the whole row, which is several times faster than pandas. 0 digits keeps them all."""
    number, forms, columns = f"%.{digits}g" if digits else "%r", [], []
    texts = [title := ",".join(map(_field, table.columns))]
    for _, column in table.items():
        numeric = column.dtype.kind in "if" and column.notna().all()
        forms.append("%s" if not numeric else "%d" if column.dtype.kind == "i" else number)
        if not numeric:
            codes, values = pd.factorize(column, use_na_sentinel=False)
            texts += (fields := [_field(value) for value in values])
            column = np.array(fields, dtype=object)[codes]
        columns.append(np.asarray(column))
    form = ",".join(forms) + "\n"
    # Excel reads UTF-8 only with a byte-order mark.
    with path.open("w", encoding="utf-8" if all(map(str.isascii, texts)) else "utf-8-sig", newline="") as file:
        file.write(title + "\n")
        for first in range(0, len(table), _ROWS_AT_ONCE):
            rows = zip(*(column[first : first + _ROWS_AT_ONCE].tolist() for column in columns))
            file.write("".join([form % row for row in rows]))


def _add_sheet(book: Any, title: str, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for position, column in enumerate(table.columns, 1):
        sheet.column_dimensions[get_column_letter(position)].width = max(12, len(column) + 2)

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value.date() if isinstance(value, pd.Timestamp) else value
        text = WriteOnlyCell(sheet, ("'" if value.startswith("'") else "") + value)
        text.data_type, text.number_format = "s", "@"
        return text

    for row in (table.columns, *table.itertuples(index=False)):
        sheet.append([cell(value) for value in row])


def _write_xlsx(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for title, table in sheets.items():
        _add_sheet(book, title, table)
    book.save(path)


def export_tables(files: Mapping[Path, Mapping[str, pd.DataFrame]], force: bool) -> None:
    """Each file's sheets, by their titles. A CSV holds the first. None is written unless all can be."""
    for path, sheets in files.items():
        table = next(iter(sheets.values()))
        if path.suffix.lower() not in (".csv", ".xlsx"):
            raise InputError(Message("export-unknown-suffix", path=path))
        if path.exists() and not force:
            raise InputError(Message("export-exists", path=path))
        if path.suffix.lower() == ".xlsx" and (len(table) > _SHEET_ROWS or table.shape[1] > _SHEET_COLUMNS):
            raise InputError(Message("export-too-many-rows", path=path, count=len(table)))
    with ExitStack() as drafts:
        for path, sheets in files.items():
            draft = drafts.enter_context(new_file(path))
            if path.suffix.lower() == ".xlsx":
                _write_xlsx(sheets, draft)
            else:
                write_csv(next(iter(sheets.values())), draft)


def without_zeros(schedule: pd.DataFrame, keep_end: bool) -> pd.DataFrame:
    """The rows with doses, and those few of 0 without which the table would read back as another schedule.

    One on the last day says that a follow-up was counted. One for a group that has ages beside its name keeps it from
    being given a share of those ages' doses.
    """
    kept = schedule["doses"] > 0
    groups = schedule["age_group"]
    for group in set(groups) - set(groups[kept]):
        if band_of_group(group) and not parse_band(group):
            kept[(groups == group).idxmax()] = True
    if not kept.any() or (keep_end and schedule["date"][kept].max() < schedule["date"].max()):
        kept.iloc[-1] = True
    return schedule[kept]


def arranged(schedule: pd.DataFrame, first_day: date, weekly: bool, wide: bool) -> pd.DataFrame:
    """Weeks are counted from the scenario's first day."""
    table, when, start = schedule, "date", pd.Timestamp(first_day)
    product = ["product"] if "product" in table else []
    if weekly:
        when = "week_start"
        table = table.assign(week_start=start + pd.to_timedelta((table["date"] - start).dt.days // 7 * 7, unit="D"))
        table = table.groupby([when, "region", "age_group", *product, "dose"], sort=False, as_index=False)[
            "doses"
        ].sum()
    if wide:
        table = table.assign(title=table["age_group"] + " dose " + table["dose"].astype(str))
        rows = pd.MultiIndex.from_frame(table[[when, "region", *product]].drop_duplicates())
        spread = table.pivot(index=[when, "region", *product], columns="title", values="doses")
        table = spread.reindex(index=rows, columns=table["title"].unique()).fillna(0).astype(int).reset_index()
    return table
