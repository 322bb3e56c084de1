"""Gives each row its labels, its day and its value."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from ocp.io.tables.account import LeftOut
from ocp.io.tables.cells import CellFormula
from ocp.io.tables.columns import date_column, holds_values, key_columns, unused_numbers, value_columns
from ocp.io.tables.repeats import added_columns
from ocp.io.tables.table import Table
from ocp.io.tables.totals import is_named_total
from ocp.io.tables.wanted import Wanted
from ocp.messages import Message
from ocp.scenario.ages import YEAR, parse_band, unit_of_title
from ocp.scenario.dates import NO_STORED_VALUE
from ocp.scenario.labels import AGE, fold, fold_title, is_everyone, text_of

_BEFORE = "before from"


def _within_dates(table: Table, when: int | None) -> Table:
    options = table.options
    if when is None:
        if options.first or options.last:
            raise table.error(Message("span-without-dates"))
        return table
    table = table.without(table.each(when, is_everyone, bool), "totals over all dates")
    table = replace(table, day_first=table.date_order(when))
    if options.last:
        table = table.without(table.days(when) > options.last.toordinal(), "after until")
    if options.first:
        table = table.without(table.days(when) < options.first.toordinal(), _BEFORE)
    return table


def _labels(table: Table, column: int, are_ages: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each row's label in one spelling, and the same as the file has it."""
    spelling, new, own = dict[str, str](), {}, {}
    unit = unit_of_title(table.words(column))
    if are_ages and re.search(r"\bdays?\b", table.words(column)) and not table.options.count_rows:
        raise table.error(Message("ages-in-days"), column=column)
    for cell in table.distinct(column):
        if isinstance(cell, CellFormula):
            raise table.error(
                Message("formula-without-value", cell=cell, no_stored_value=NO_STORED_VALUE),
                table.cells(column).index(cell),
                column,
            )
        relabelled = table.relabelled(cell, column)
        band = parse_band(relabelled, unit if relabelled is cell else YEAR) if are_ages else None
        label = str(band or text_of(relabelled))
        new[cell] = spelling.setdefault(fold(label), label)
        own[cell] = fold(label if relabelled is cell else cell)
    return table.each(column, new.__getitem__), table.each(column, own.__getitem__)


def _with_labels(table: Table, wanted: Wanted) -> pd.DataFrame:
    columns, series = {}, np.full(len(table), "", dtype=object)
    for name, column in table.dimensions.items():
        are_ages = name == "age" or (wanted.ages_in_pairs and name in ("origin", "target"))
        columns[name], as_written = _labels(table, column, are_ages)
        series = series + as_written + "\t"
    if table.when is not None:
        columns["day"] = table.days(table.when)
    return table.frame.assign(series=series, **columns)


def tell_of_blank_parts(table: Table, known: np.ndarray) -> None:
    """`known` are the parts that do have a value, of sums that lack one."""
    if known.sum() > 0:
        table.say(Message("blank-in-sum", lost=known.sum()))


def _with_values(table: Table, frame: pd.DataFrame, wanted: Wanted, excused: np.ndarray) -> pd.DataFrame:
    parts = []
    blank = 0 if wanted.schedule and table.turned and not table.options.cumulative else np.nan
    for measure, columns in enumerate(table.measures):
        numbers = [table.numbers(column, wanted.whole, blank, excused) for column in columns]
        parts.append(frame.assign(measure=measure, value=np.sum(numbers, axis=0)))
        if wanted.observed and len(columns) > 1:
            tell_of_blank_parts(table, np.nansum(numbers, axis=0)[parts[-1]["value"].isna() & ~excused])
    return pd.concat(parts, ignore_index=True)


def outside(frame: pd.DataFrame, wanted: Wanted) -> np.ndarray:
    """The rows that cover none of the days that matter."""
    if "day" not in frame or not (wanted.first or wanted.last):
        return np.zeros(len(frame), dtype=bool)
    reach = int(np.diff(np.unique(frame["day"])).min(initial=31)) - 1
    first, last = (wanted.first or date.min).toordinal(), (wanted.last or date.max).toordinal()
    return ((frame["day"] < first - reach) | (frame["day"] > last + reach)).to_numpy()


def rows_before_from(table: Table, wanted: Wanted) -> pd.DataFrame:
    """The rows that the option `from` left out, labelled as the others are."""
    if (before := dict(table.left_out).get(_BEFORE)) is None:
        return table.frame.iloc[:0]
    before = table.with_frame(before.frame)
    return _with_values(before, _with_labels(before, wanted), wanted, np.full(len(before), True))


def _with_roles(table: Table, wanted: Wanted, measures: list[list[int]] | None) -> Table:
    """Which columns hold its dates, its labels and its values."""
    keys = key_columns(table, wanted)
    when = keys.pop("date", None)
    bounded = table.options.first or table.options.last
    table = _within_dates(table, date_column(table) if when is None and bounded else when)
    if not len(table):
        remedy = Message("check-its-dates") if bounded else Message("add-the-data")
        raise table.error(Message("no-rows-left", remedy=remedy))
    taken = [*keys.values(), *([] if when is None else [when])]
    named = [column for each in measures or [] for column in each]
    if not named and not table.turned:
        stated = table.options.columns
        named = [
            c for c in ([table.find(wanted.names)] if stated is None else map(table.column, stated)) if c is not None
        ]
    added = {column: f"#{column}" for column in added_columns(table, wanted, taken, named) if column != when}
    if (age := table.find(AGE)) in added and "age" not in keys:
        added[age] = "age"
    added |= {column: name for name, column in keys.items() if column in added}
    dimensions = keys | {name: column for column, name in added.items()}
    measures = measures or [value_columns(table, wanted, [*taken, *added])]
    return replace(table, dimensions=dimensions, added=tuple(added.values()), measures=measures, when=when)


def _warn_of_unused(table: Table, wanted: Wanted) -> None:
    """Only where a general title such as 'doses' chose the column. One that is named for the key is surely meant."""
    columns = table.measures[0]
    meant = table.options.columns or table.turned or fold_title(table.value_titles[0]) == fold_title(wanted.names[0])
    if meant or wanted.schedule or len(table.measures) > 1:
        return
    keys = [*table.dimensions.values(), *([] if table.when is None else [table.when])]
    if unused := [table.titles[column] for column in unused_numbers(table, keys, columns)]:
        stated = "columns = [" + ", ".join(f'"{title}"' for title in table.value_titles) + "]"
        table.say(Message("columns-not-added", unused=", ".join(unused[:8]), stated=stated))


def labelled_table(table: Table, wanted: Wanted, measures: list[list[int]] | None) -> Table:
    table = _with_roles(table, wanted, measures)
    frame = _with_labels(table, wanted)
    excused = outside(frame, wanted).copy()
    for name in table.dimensions:
        labels = frame[name].unique()
        named = [label for label in labels if is_named_total(label, table, name, wanted)]
        excused |= frame[name].isin(named if len(named) < len(labels) else []).to_numpy()
    frame = _with_values(table, frame, wanted, excused)
    _warn_of_unused(table, wanted)
    used = {column: "added up" if name in table.added else name for name, column in table.dimensions.items()}
    used |= {column: "values" for each in table.measures for column in each}
    record_columns(table, used | ({} if table.when is None else {table.when: "date"}), wanted.counts)
    return table.with_frame(frame)


def record_columns(table: Table, used: Mapping[int, str], counts: bool) -> None:
    """In its account: which are used and as what, and what the others hold."""
    for column, title in zip(table.columns, table.titles):
        if column in used:
            table.account.used[title or f"column {column + 1}"] = used[column]
        elif title:
            is_summed = counts and holds_values(table, column) and not table.turned
            table.account.unused[title] = float(np.nansum(table.any_numbers(column))) if is_summed else None


def _total_of(gone: Table, table: Table) -> float:
    if "value" in gone.frame:
        return float(gone.frame["value"].sum())
    if table.options.count_rows:
        return float(gone.frame["rows"].sum() if "rows" in gone.frame else len(gone))
    titles = list(table.account.used) if table.turned else [table.titles[c] for own in table.measures for c in own]
    columns = [gone.width - 1] if gone.turned else [c for c in gone.columns if gone.titles[c] in titles]
    return float(sum(np.nansum(gone.any_numbers(column)) for column in columns))


def record_left_out(table: Table, counts: bool) -> None:
    for reason, gone in table.left_out:
        rows = int(gone.frame["rows"].sum()) if "rows" in gone.frame else gone.frame["line"].nunique()
        table.account.left_out.append(LeftOut(reason, rows, _total_of(gone, table) if counts else None))


def close_account(table: Table, used: Mapping[int, str]) -> None:
    """For a table that is read as it stands, without those steps."""
    table.account.rows_used = table.frame["line"].nunique()
    record_columns(table, used, counts=False)
    record_left_out(table, counts=False)
