"""Reads doses by date, region, group and dose number from any of a schedule's forms."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ocp import sizes
from ocp.checking import Switch
from ocp.errors import InputError, suggest
from ocp.io.tables.across import turned
from ocp.io.tables.columns import key_columns, unused_numbers
from ocp.io.tables.opening import open_table, table_from_rows
from ocp.io.tables.options import AS_WRITTEN, COMMON, is_file
from ocp.io.tables.steps import prepared, read_entries
from ocp.io.tables.table import Table
from ocp.io.tables.wanted import Wanted
from ocp.messages import Message
from ocp.scenario.ages import Band
from ocp.scenario.dose_groups import DoseGroups
from ocp.scenario.doses import DoseRecords
from ocp.scenario.labels import AGE, EVERYONE, TITLES, fold, fold_title
from ocp.scenario.strata import RELABEL, label_of

OPTIONS = COMMON | {"shares": Switch}
_WIDE_TITLE = re.compile(r"(.+?)[ _]dose[ _](\d\d?)", re.IGNORECASE)
_ORDINALS = {"first": "1", "second": "2", "third": "3", "fourth": "4"}
_DOSE_TITLES = [
    re.compile(rf"(n_?)?(({word}|{ordinal})_?doses?|doses?_?{number}|d{number})")
    for word, ordinal, number in (("first", "1st", 1), ("second", "2nd", 2))
]
_WANTED = Wanted(
    ("doses", "count", "people", "first_doses", "second_doses"), ("date", "age", "region"), counts=True,
    flow=True, schedule=True,
)  # fmt: skip


def _looked_up(table: Table, dimension: str, find: Callable[[str], Any]) -> np.ndarray:
    """What is found for each entry's label."""
    return table.frame[dimension].map(_by_label(table, dimension, find)).to_numpy(dtype=int)


def _by_label(table: Table, dimension: str, find: Callable[[str], Any]) -> dict[str, Any]:
    found = {}
    for label in table.labels(dimension):
        try:
            found[label] = find(label)
        except InputError as error:
            raise table.label_error(dimension, label, error.message) from None
    return found


def _dose_number(label: str) -> int | None:
    match = re.fullmatch(r"(dose_)?([1-9]\d?)(st|nd|rd|th)?([.,]0+)?(e\+?0+)?", _ORDINALS.get(fold(label), fold(label)))
    return int(match[2]) if match else None


def _check_dose_numbers(table: Table, groups: DoseGroups | None) -> None:
    highest = max(groups.course, 2) if groups and groups.course and not groups.courses else 99
    if others := [label for label in table.labels("dose") if not 1 <= (_dose_number(label) or 0) <= highest]:
        raise table.doubt(
            Message("unknown-dose-number", other=others[0]),
            table.leaving_out(table.dimensions["dose"], others),
            row=table.first_row("dose", others[0]),
            column=table.dimensions["dose"],
        )


def _check_not_shares(table: Table) -> None:
    values = table.frame["value"][table.frame["value"] > 0]
    reached = table.frame.groupby(table.cell_without("day"))["value"].sum().max()
    small = values.max() <= 1 or ("since" in table.frame and reached <= 100)
    if small and (values != values.round()).mean() > 0.5:
        raise table.doubt(
            Message("doses-or-shares"),
            {"shares": True} | ({"percent": True} if values.max() > 1 else {}),
            {"shares": False},
            as_it_stands={"shares": False},
        )


def _with_groups_in_rows(table: Table) -> Table:
    """For columns such as '80+ dose 1'."""
    matches = {column: _WIDE_TITLE.fullmatch(title) for column, title in enumerate(table.titles)}
    labels = {
        c: match.groups() for c, match in matches.items() if match and fold(match[1]) not in ("n", "cum", "n_cum")
    }
    if table.find(AGE) is not None or not labels:
        return table
    return turned(table, ["age_group", "dose"], labels, "doses")


def _paired(table: Table) -> tuple[list[int], bool]:
    """The columns of first and of any second doses, and whether they are running shares of each group."""
    for suffix in ("doses", "dose_share"):
        pair = [table.find([f"{word}_{suffix}"]) for word in ("first", "second")]
        if pair[0] is not None and (pair[1] is not None or suffix == "dose_share"):
            return [column for column in pair if column is not None], suffix == "dose_share"
    columns = []
    for name, pattern in zip(("first_doses", "second_doses"), _DOSE_TITLES):
        alike = [column for column, title in enumerate(table.titles) if pattern.fullmatch(fold_title(title))]
        if (column := table.find([name])) is None and len(alike) != 1:
            break
        columns.append(alike[0] if column is None else column)
    return columns, False


def _check_unused(table: Table, shares: bool) -> None:
    """Numbers that nobody reads may be doses."""
    values = [column for each in table.measures for column in each]
    keys = [*table.dimensions.values(), table.when or 0]
    if not (unused := [] if table.turned else unused_numbers(table, keys, values)):
        return
    titles, second = [table.titles[column] for column in unused], "second_dose_share" if shares else "second_doses"
    confirm = "ignore = [" + ", ".join(f'"{title}"' for title in titles) + "]"
    first = np.nansum(table.any_numbers(values[0]))
    alike = [title for title, column in zip(titles, unused) if np.nansum(table.any_numbers(column)) <= first]
    if alike and len(values) == 1 and "dose" not in table.dimensions:
        raise table.doubt(
            Message("second-doses-unnamed", second=second, alike=alike[0], confirm=confirm),
            {"rename": {alike[0]: second}},
            {"ignore": titles},
            as_it_stands={"ignore": titles},
        )
    table.say(Message("columns-not-used", titles=", ".join(titles), confirm=confirm))


def dose_entries(table: Table, groups: DoseGroups | None, by_day: bool) -> tuple[Table, bool]:
    """Also whether the values are increases of a share. Without a dimension `dose`, a measure is a dose."""
    wanted = replace(_WANTED, dated_by_day=by_day)
    if groups is not None:
        wanted = replace(wanted, is_known=groups.is_known)
    if groups is not None and groups.courses:
        wanted = replace(wanted, keys=(*wanted.keys, "product"))
    table = prepared(_with_groups_in_rows(table), wanted)
    pair, shares = ([], False) if table.turned else _paired(table)
    numbered = table.find(TITLES["dose"]) is not None
    if "age" not in key_columns(table, wanted) or not (pair or numbered):
        unnamed = [column for column in unused_numbers(table, [], []) if not table.turned]
        raise table.doubt(
            Message("not-a-schedule", titles=", ".join(filter(None, table.titles))),
            *({"rename": {table.titles[column]: "first_doses"}} for column in unnamed if table.find(AGE) is not None),
        )
    shares = table.options.own.get("shares", shares)
    wanted = replace(wanted, keys=wanted.keys if pair else (*wanted.keys, "dose"), counts=not shares, share=shares)
    table = read_entries(table, wanted, [[column] for column in pair])
    _check_unused(table, shares)
    if "dose" in table.dimensions:
        _check_dose_numbers(table, groups)
    if not by_day and not shares and "shares" not in table.options.own:
        _check_not_shares(table)
    return table, shares


def _from_shares(table: Table, regions: np.ndarray, groups: DoseGroups) -> np.ndarray:
    """Doses from the increases of the share of each band that has had them."""
    frame, strata = table.frame, groups.strata
    reached = frame.sort_values("day").groupby(table.cell_without("day"))["value"].cumsum().sort_index()
    if (reached > 1 + 1e-9).any():
        raise table.error(
            Message("running-share-above-one", share=reached[reached > 1 + 1e-09].iloc[0]),
            int(np.argmax(reached > 1 + 1e-9)),
        )
    inside, apart = {}, strata.named_outright(map(label_of, table.labels("age")))
    for text in table.labels("age"):
        inside[text] = strata.mixture([label_of(text)])[:, 0]
        if isinstance(label_of(text), Band):
            inside[text][apart] = 0
    return frame["value"].to_numpy() * (strata.population[regions] * [inside[text] for text in frame["age"]]).sum(
        axis=1
    )


def _regions(table: Table, groups: DoseGroups) -> np.ndarray:
    strata = groups.strata
    labels = table.labels("region") if "region" in table.dimensions else None
    if labels is None and strata.has_regions:
        raise table.error(Message("schedule-lacks-region", regions=", ".join(strata.regions[:8])))
    if labels is None or (not strata.has_regions and labels in ([EVERYONE], [""])):
        return np.zeros(len(table.frame), dtype=int)
    if not strata.has_regions and not all(strata.is_known("region", label) for label in labels):
        title = table.title("region")
        raise table.doubt(
            Message("schedule-has-regions", labels=", ".join(labels[:6]), title=title), {"sum_over": [title]}
        )
    return _looked_up(table, "region", strata.region_index)


def _places(table: Table, groups: DoseGroups) -> tuple[list[tuple[str, int]], np.ndarray]:
    """The columns, and each entry's place among them: -1 for a 0 under a dose that its product does not have."""
    frame, names = table.frame, list(groups.courses)
    numbers = frame["dose"].map(cache(_dose_number)) if "dose" in table.dimensions else frame["measure"] + 1
    numbers = numbers.to_numpy(dtype=int)
    if not names:
        return groups.columns(numbers.max()), numbers - 1

    def product(label: str) -> int:
        if fold(label) not in map(fold, names):
            raise InputError(
                Message("schedule-unknown-product", label=label, hint=suggest(label, names), relabel=RELABEL)
            )
        return list(map(fold, names)).index(fold(label))

    if "product" not in table.dimensions and len(names) > 1:
        raise table.error(Message("schedule-lacks-product", names=", ".join(names)))
    products = _looked_up(table, "product", product) if "product" in table.dimensions else 0 * numbers
    lengths = np.array(list(groups.courses.values()))
    beyond = numbers > lengths[products]
    for entry in np.flatnonzero(beyond & (frame["value"] > 0)):
        name, row = names[products[entry]], int(entry)
        raise table.error(
            Message("dose-beyond-course", number=numbers[entry], name=name, course=groups.courses[name]), row
        )
    return groups.columns(), np.where(beyond, -1, (lengths.cumsum() - lengths)[products] + numbers - 1)


def table_doses(table: Table, groups: DoseGroups, by_day: bool = True) -> DoseRecords:
    """`by_day` says that dates a week apart still mean single days, as they do where doses come in stages."""
    if not len(table):
        return DoseRecords.none(table.name, groups)
    table, shares = dose_entries(table, groups, by_day)
    if "age" not in table.dimensions:
        raise table.error(Message("schedule-without-groups"))
    frame, regions = table.frame, _regions(table, groups)
    labels = list(map(label_of, table.labels("age")))
    homes = _by_label(table, "age", lambda label: groups.shares_of(label_of(label), labels))
    if spans := [label for label in homes if groups.cuts_across(label_of(label))]:
        table.say(Message("doses-shared-over-groups", spans=", ".join(spans[:6])))
    columns, places = _places(table, groups)
    amounts = _from_shares(table, regions, groups) if shares else frame["value"].to_numpy()
    table.account.total = float(amounts.sum())
    ages = frame["age"].map({label: place for place, label in enumerate(homes)}).to_numpy(dtype=int)
    by_place = sparse.csr_array(np.vstack(list(homes.values())))
    spread = by_place[ages * len(groups.strata.regions) + regions].tocoo()
    rows, index, share = (each[places[spread.row] >= 0] for each in (spread.row, spread.col, spread.data))
    day, place = frame["day"].to_numpy()[rows], places[rows]
    group, amount = regions[rows] * len(groups.labels) + index, amounts[rows] * share
    return DoseRecords(table.name, day, place, group, amount, table.span == 7, columns)


def column_titles(groups: DoseGroups) -> list[str]:
    return ["date", "region", "age_group", *(["product"] if groups.courses else []), "dose", "doses"]


def read_doses(
    raw: Any,
    groups: DoseGroups,
    folder: Path = Path(),
    by_day: bool = False,
    key: str = "past.given",
    is_own: bool = False,
) -> DoseRecords:
    """From a file, or from a scenario's own rows under `key`. A file that `is_own` was written by `ocp`."""
    if isinstance(raw, list):
        titles = column_titles(groups)
        if not all(isinstance(row, list) and len(row) == len(titles) for row in raw):
            raise InputError(Message("not-rows", columns=", ".join(titles)))
        return table_doses(table_from_rows(key, titles, raw), groups)
    if not is_file(raw):
        raise InputError(Message("not-a-schedule-file", raw=raw))
    with sizes.of_own_file(is_own):
        table = open_table(raw, folder, OPTIONS)
    if is_own:
        table = replace(table, options=AS_WRITTEN)
    if not len(table):
        raise table.error(Message("schedule-without-rows"))
    return table_doses(table, groups, by_day or is_own)


def written_doses(records: DoseRecords, end: date, groups: DoseGroups) -> list[list[Any]]:
    """The rows before a day. Each subgroup has one, or it would be given a share of its ages' doses."""
    first = date.fromordinal(int(records.day.min(initial=end.toordinal())))
    doses = records.by_day(first, (end - first).days, groups.count)
    written = doses > 0
    if written.any() and groups.strata.subgroups:
        day, column, _ = np.argwhere(written)[0]
        written[day, column, : len(groups.labels)] = True
    labels = [(region, label) for region in groups.strata.regions for label in groups.labels]
    columns = [(product, number) if product else (number,) for product, number in records.columns]
    return [
        [first + timedelta(int(day)), *labels[group], *columns[column], float(doses[day, column, group])]
        for day, column, group in np.argwhere(written)
    ]
