"""Reads an observed series: for the whole population, or by age, by region, or by both."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.inputs.scenarios.scenario import Scenario
from ocp.inputs.tables.ages import parse_band
from ocp.inputs.tables.table import AGE, DATE, REGION, Table, fold, open_table, text_of
from ocp.inputs.values.observed_bands import age_cells, is_everyone, is_unknown
from ocp.inputs.values.series import as_date, days_per_row
from ocp.inputs.values.strata import Strata, label_of

OPTIONS = ("column", "columns", "band", "per", "by", "bands", "absent", "from", "until")
_ALL = ""
_SMALL_COUNT = 5  # where a label's counts get this low and a file never writes 0, an absent row is a 0


@dataclass(frozen=True, eq=False)
class Observed:
    """A cell is a band in a region. Where nothing was observed, its value is NaN."""

    source: str
    titles: list[str]  # of the columns that were read
    first_days: np.ndarray  # of each row, counted from the scenario's start
    span: int  # the days that a row covers
    cells: list[str]
    coverage: np.ndarray  # cells by strata: the share of a stratum's people that a cell counts
    values: np.ndarray  # rows by cells
    band: np.ndarray | None  # low and high, by rows by cells
    notes: list[str]  # on how it was read


@dataclass(frozen=True, eq=False)
class _Entries:
    """One for each number in the table."""

    rows: np.ndarray
    regions: list[str]
    ages: list[Any]
    numbers: np.ndarray  # the value, and any band's two ends, by entries
    titles: list[str]


def _within_dates(table: Table, when: int, raw: Mapping[str, Any]) -> Table:
    if "from" in raw:
        table = table.keep(day >= as_date(raw["from"]) for day in table.dates(when))
    if "until" in raw:
        table = table.keep(day <= as_date(raw["until"]) for day in table.dates(when))
    return table


def _kept_apart(raw: Mapping[str, Any]) -> list[str]:
    by = raw.get("by", ["age", "region"])
    by = [by] if isinstance(by, str) else by
    if not isinstance(by, list) or any(name not in ("age", "region") for name in by):
        raise InputError(f'by = {raw["by"]!r} must be "age", "region", both in a list, or [] to add everything up.')
    return by


def _across(table: Table, keys: Sequence[int | None], raw: Mapping[str, Any], strata: Strata) -> str | None:
    """Whether the columns are ages or regions, in a table that has no column for them."""
    if "column" in raw or "columns" in raw:
        return None
    titles = [cell for c, cell in enumerate(table.header[1]) if c not in keys and not is_everyone(cell)]
    titles = [title for title in titles if not is_unknown(title)]
    if not titles or (len(titles) == 1 and "by" not in raw and not raw.get("shares")):
        return None
    if table.find(AGE) is None and all(parse_band(title) or strata.named(label_of(title)) for title in titles):
        return "age"
    regions = set(map(fold, strata.regions))
    return "region" if table.find(REGION) is None and all(fold(title) in regions for title in titles) else None


def _entries(table: Table, when: int, raw: Mapping[str, Any], names: Sequence[str], strata: Strata) -> _Entries:
    age, region, count = table.find(AGE), table.find(REGION), len(table.rows)
    if len(raw.get("band", "lh")) != 2:
        raise InputError('band must name two columns, as in ["low", "high"].')
    edges = [table.column(title) for title in raw.get("band", [])]
    ages = [_ALL] * count if age is None else table.cells(age)
    regions = [_ALL] * count if region is None else list(map(text_of, table.cells(region)))
    table.reject_repeats(
        zip(table.dates(when), map(fold, regions), (fold(label_of(cell)) for cell in ages)),
        "date" if age is None and region is None else "date and group",
        "Give one row for each, or choose rows with where.",
    )
    keys = (when, age, region, *edges)
    across = None if edges else _across(table, keys, raw, strata)
    if across is None:
        columns = table.value_columns(raw, names, keys)
        values = np.sum([table.numbers(column, True, np.nan) for column in columns], axis=0)
        numbers = np.array([values, *(table.numbers(column, True, np.nan) for column in edges)])
        return _Entries(np.arange(count), regions, ages, numbers, [table.titles[column] for column in columns])
    columns = [column for column in range(table.width) if column not in keys and table.titles[column]]
    table.find(table.titles[column] for column in columns)
    labels = [table.header[1][column] for column in columns for _ in range(count)]
    numbers = np.concatenate([table.numbers(column, True, np.nan) for column in columns])[None]
    if across == "age":
        return _Entries(np.tile(np.arange(count), len(columns)), regions * len(columns), labels, numbers, [])
    return _Entries(
        np.tile(np.arange(count), len(columns)), list(map(text_of, labels)), ages * len(columns), numbers, []
    )


def _without_sums(labels: list[Any]) -> np.ndarray:
    """Which entries to keep: not those for everyone, unless there are no others."""
    everyone = {label: is_everyone(label) for label in set(labels)}
    return np.array([not everyone[label] or all(everyone.values()) for label in labels])


def _grid(entries: _Entries, days: np.ndarray) -> tuple[list[str], list[Any], np.ndarray, np.ndarray]:
    """Regions, ages, the numbers by date, region and age, and whether the table has each."""
    kept = np.flatnonzero(_without_sums(entries.regions) & _without_sums(entries.ages))
    spelling = {region: fold(region) for region in set(entries.regions)}
    label = {cell: label_of(cell) for cell in set(entries.ages)}
    regions = list({spelling[entries.regions[i]]: entries.regions[i] for i in kept}.values())
    ages = list(dict.fromkeys(label[entries.ages[i]] for i in kept))
    region_place = {fold(region): place for place, region in enumerate(regions)}
    age_place = {age: place for place, age in enumerate(ages)}
    dates, when = np.unique(days, return_inverse=True)
    where = (
        when[entries.rows[kept]],
        [region_place[spelling[entries.regions[i]]] for i in kept],
        [age_place[label[entries.ages[i]]] for i in kept],
    )
    numbers = np.full((len(entries.numbers), len(dates), len(regions), len(ages)), np.nan)
    present = np.zeros(numbers.shape[1:], dtype=bool)
    numbers[(slice(None), *where)], present[where] = entries.numbers[:, kept], True
    return regions, ages, numbers, present


def _fill_absent(values: np.ndarray, present: np.ndarray, raw: Mapping[str, Any], counts: bool) -> list[str]:
    """Tables made from a list of cases have no row for a 0. In others, a missing row was not reported."""
    if raw.get("absent", "zero") not in ("zero", "missing"):
        raise InputError(f'absent = {raw["absent"]!r} must be "zero" or "missing".')
    least = np.nan_to_num(values, nan=np.inf).min(axis=0)
    zero = ((least <= _SMALL_COUNT) | ~present.any(axis=0)) & counts & ~(values == 0).any()
    if "absent" in raw:
        zero[:] = raw["absent"] == "zero"
    values[~present & zero] = 0
    if present.all() or "absent" in raw:
        return []
    return [
        f"Of the groups and dates without a row, {(~present & zero).sum():,} count as 0 and "
        f'{(~present & ~zero).sum():,} as not observed. To choose, set absent = "zero" or "missing".'
    ]


def _region_cells(
    regions: list[str], strata: Strata, apart: bool, chosen: bool
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The cells' names, which of the table's regions each adds up, and which of the scenario's it covers."""
    known = [place for place, region in enumerate(regions) if not is_unknown(region)]
    everywhere = [_ALL], np.ones((1, len(regions))), np.ones((1, len(strata.regions)))
    if not strata.has_regions:
        if len(regions) > 1 and not (chosen and not apart):
            raise InputError(
                f"has {len(regions)} regions, but the scenario has none. Choose one with where, or add them up "
                'with by = "age" or by = [].'
            )
        return everywhere
    if len(regions) == 1 and fold(regions[0]) not in map(fold, strata.regions) and not regions[0].isdecimal():
        return everywhere
    covered = np.eye(len(strata.regions))[[strata.region_index(regions[place]) for place in known]]
    if not apart:
        return [_ALL], everywhere[1], covered.sum(axis=0, keepdims=True)
    return [strata.regions[row.argmax()] for row in covered], np.eye(len(regions))[known], covered


def _added(numbers: np.ndarray, members: np.ndarray, axis: int) -> np.ndarray:
    """Sums over each cell's members. It is NaN where one of them is."""
    return np.stack([numbers.compress(row > 0, axis).sum(axis) for row in members], axis)


def _share_out(values: np.ndarray, unplaced: np.ndarray, among: np.ndarray, axis: int) -> None:
    """Adds people without an exact label to the labels `among`, in proportion to those of the same date."""
    known, extra = np.moveaxis(values, axis, -1), np.nan_to_num(unplaced)
    counts = np.nan_to_num(known) * among
    usual = counts.sum(axis=0) + 1e-9 * among
    weights = np.where(counts.any(axis=-1, keepdims=True), counts, usual)
    known += extra[..., None] * weights / weights.sum(axis=-1, keepdims=True)


def read_observed(raw: Mapping[str, Any], names: Sequence[str], scenario: Scenario, counts: bool) -> Observed:
    """`counts` are events during a row's days. Other values hold on the row's date."""
    strata, by = scenario.strata, _kept_apart(raw)
    table = open_table(raw, scenario.folder)
    when = table.column(*DATE)
    table = table.without_totals(when)
    span = days_per_row(table, when, raw) if counts else 1
    table = _within_dates(table, when, raw)
    if not table.rows:
        raise table.error("has no rows to read. Check its dates, and from and until.")
    days = np.array([(day - scenario.start).days for day in table.dates(when)], dtype=int)
    entries = _entries(table, when, raw, names, strata)
    regions, ages, numbers, present = _grid(entries, days)
    try:
        notes = _fill_absent(numbers[0], present, raw, counts)
        places, of_regions, in_regions = _region_cells(regions, strata, "region" in by, "by" in raw)
        bands = age_cells(ages, np.nansum(numbers[0], axis=1), strata, raw.get("bands"))
    except InputError as error:
        raise table.error(str(error)) from None
    shared = 0.0
    for column, among in bands.unplaced:
        shared += np.nansum(numbers[0, :, :, column])
        _share_out(numbers[0], numbers[0, :, :, column].copy(), among, axis=2)
    numbers = _added(numbers, bands.members if "age" in by else bands.members.sum(axis=0, keepdims=True), 3)
    for place in np.flatnonzero(~of_regions.any(axis=0)):
        shared += np.nansum(numbers[0, :, place])
        _share_out(numbers[0], numbers[0, :, place].copy(), of_regions.sum(axis=0) > 0, axis=1)
    numbers = _added(numbers, of_regions, 2).reshape(*numbers.shape[:2], -1)
    if shared:
        notes.append(
            f"{shared:,.0f} people in the table ({shared / np.nansum(numbers[0]):.1%}) have no exact age or region, "
            "and are shared out like the others of their date."
        )
    labels, in_groups = bands.labels, bands.coverage
    if "age" not in by:
        labels, in_groups = [_ALL], in_groups.sum(axis=0, keepdims=True)
    cells = [" in ".join(filter(None, (label, place))) for place in places for label in labels]
    band = numbers[1:] if len(numbers) > 1 else None
    coverage = np.kron(in_regions, in_groups)
    return Observed(
        table.name, entries.titles, np.unique(days), span, cells, coverage, numbers[0], band, notes + bands.notes
    )
