"""Rows that the wanted keys do not tell apart: which columns they are added up over, or else why they are refused."""

import re
from collections.abc import Collection

import pandas as pd

from ocp.inputs.tables.account import Remedy, Repeated, Unsettled
from ocp.inputs.tables.columns import holds_values, is_years
from ocp.inputs.tables.entries import Entries
from ocp.inputs.tables.labels import DATE, SEX, fold, is_everyone, text_of
from ocp.inputs.tables.table import Table
from ocp.inputs.tables.wanted import Wanted

# Columns whose labels are usually parts of one whole. Of others, such as countries or years, one is meant.
_PARTS = re.compile(
    r"product|vaccin|manufact|forni|brand|\bage|sex|gender|dose|provinc|state|district|area|^region|heading"
)
_PLACES = re.compile(r"provinc|state|district|area|regio|count[yr]|canton|geo|nuts|location|name")


def added_columns(table: Table, wanted: Wanted, keys: Collection[int]) -> list[int]:
    options = table.options
    if not wanted.counts:
        if options.sum_over or options.sum_all:
            raise table.error("sum_over adds rows up, and rates are never added. Choose rows with where.")
        return []
    columns = list(map(table.column, options.sum_over))
    if options.sum_all:
        labels = [column for column in range(table.width - 2 * table.turned) if not holds_values(table, column)]
        columns = [column for column in labels if column not in keys and table.titles[column]]
    sex = table.find(SEX)
    return list(dict.fromkeys([*columns, *([] if sex is None else [sex])]))


def _telling_apart(entries: Entries, repeated: pd.DataFrame, key: list[str]) -> list[int]:
    """The fewest other columns that tell the repeated rows apart, with words before numbers."""
    table = entries.table
    used = {entries.when, *entries.dimensions.values(), *(column for each in entries.measures for column in each)}
    others = [c for c in range(table.width) if c not in used and table.titles[c] and not holds_values(table, c)]
    cells = {column: pd.Series(table.cells(column)).map(fold).to_numpy()[repeated["row"]] for column in others}
    groups, found = repeated.groupby(key, sort=False).ngroup(), list[int]()
    for column in sorted(others, key=lambda column: (len(set(cells[column])), table.is_numeric(column))):
        finer = repeated.groupby([groups, cells[column]], sort=False).ngroup()
        if finer.max() > groups.max() and not (
            table.is_numeric(column) and len(table.distinct(column)) == len(table.rows) > 9
        ):
            groups, found = finer, [*found, column]
    return found


def _may_be_regions(entries: Entries, column: int, wanted: Wanted) -> bool:
    lacking = "region" in wanted.keys and "region" not in entries.dimensions
    return lacking and bool(_PLACES.search(entries.table.words(column)))


def _remedies(entries: Entries, column: int, wanted: Wanted) -> list[Remedy]:
    table, title = entries.table, entries.table.titles[column]
    labels = sorted(map(text_of, table.distinct(column)), key=lambda label: not (is_everyone(label) or label == "T"))
    labels = sorted(labels, reverse=True) if is_years(table, column) else labels
    choices: list[Remedy] = [{"where": {title: label}} for label in labels[:12]]
    if not wanted.counts:
        return choices
    adding: list[Remedy] = [{"sum_over": [title]}]
    is_part = bool(_PARTS.search(table.words(column))) and not is_years(table, column)
    if is_part and wanted.people and _may_be_regions(entries, column, wanted):
        adding.insert(0, {"rename": {title: "region"}})
    return adding + choices if is_part else choices[:1] + adding + choices[1:]


def _refusal(entries: Entries, repeated: pd.DataFrame, key: list[str], wanted: Wanted) -> Unsettled:
    table = entries.table
    again = repeated[repeated.duplicated(key)].iloc[0]
    first = repeated[(repeated[key] == again[key]).all(axis=1)].iloc[0]
    kept = [name for name in wanted.keys if name == "date" or name in entries.dimensions]
    what = (
        "pair"
        if "origin" in kept
        else " and ".join(dict.fromkeys("group" if n in ("age", "region") else n for n in kept))
    )
    problem = f"repeats the {what} of line {table.rows[first['row']][0]}."
    if not (columns := _telling_apart(entries, repeated, key)):
        if not wanted.counts:
            return table.doubt(f"{problem} Keep one of them.", row=again["row"])
        remedy = "If both rows count, add them up with sum_over = true; else keep one of them."
        return table.doubt(f"{problem} {remedy}", {"sum_over": True}, row=again["row"])
    titles = [table.titles[column] for column in columns]
    labels = [text_of(cell) for cell in table.distinct(columns[0])]
    remedy = f'Choose rows with where = {{"{titles[0]}" = "{labels[0]}"}}'
    if wanted.counts:
        names = ", ".join(f'"{title}"' for title in [*table.options.sum_over, *titles])
        remedy += f", or add them up with sum_over = [{names}]"
    if _may_be_regions(entries, columns[0], wanted):
        remedy += f'. For regions, set rename = {{"{titles[0]}" = "region"}}'
    shown = ", ".join(labels[:6]) + (", ..." if len(labels) > 6 else "")
    differ = f"The rows differ in {titles[0]} ({shown}){''.join(f' and {title}' for title in titles[1:])}."
    return table.doubt(f"{problem} {differ} {remedy}.", *_remedies(entries, columns[0], wanted), row=again["row"])


def reject_repeats(entries: Entries, wanted: Wanted) -> None:
    """Counts may be relabelled into one group, so for them it goes by the file's own labels."""
    if entries.table.options.sum_all:
        return
    frame = entries.frame
    key = [name for name in ("measure", "day", "series") if name in frame] if wanted.counts else entries.cell
    if (repeated := frame.duplicated(key, keep=False)).any():
        refusal = _refusal(entries, frame[repeated], key, wanted)
        error, dates = Repeated(str(refusal), refusal.remedies), entries.table.find(DATE)
        error.by_date = dates is not None and dates in _telling_apart(entries, frame[repeated], key)
        raise error
