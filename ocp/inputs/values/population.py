"""Builds the strata from a population table, merged to the scenario's groups."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.inputs import sizes
from ocp.inputs.tables.ages import YEARS, Band, parse_band
from ocp.inputs.tables.table import AGE, REGION, SEX, check_options, fold, open_table, text_of
from ocp.inputs.values.strata import NO_REGION, Label, Strata, check_no_overlap, even_year_weights, label_of

Counts = dict[str, dict[Label, float]]  # by region, then by group
_TOO_MANY = "Merge age bands with age_groups, or merge regions."


def is_file(raw: Any) -> bool:
    return isinstance(raw, str | Path) or (isinstance(raw, Mapping) and "file" in raw)


def is_number(raw: Any) -> bool:
    return isinstance(raw, int | float | np.number) and not isinstance(raw, bool)


def read_by_label(raw: Any, folder: Path, names: tuple[str, ...], counts: bool) -> Counts:
    """A table's values by region and group. Counts of men and women are added up."""
    options = raw if isinstance(raw, Mapping) else {}
    table = open_table(raw, folder)
    age, region, sex = table.find(AGE), table.find(REGION), table.find(SEX)
    if age is None and region is None:
        if parse_band(table.header[1][0]):
            raise table.error("has no header. Add a first line such as: age_group," + names[0])
        age = 0
    table = table.without_totals(age, region, sex)
    if not table.rows:
        raise table.error("has a header but no rows. Add the data.")
    columns = table.value_columns(options, names, (age, region, sex))
    values = np.sum([table.numbers(column, counts, signed=not counts) for column in columns], axis=0)
    for column in (age, region):
        if column is not None and None in (cells := table.cells(column)):
            raise table.error("the label is missing. Fill it in.", cells.index(None), column)
    everyone = [NO_REGION] * len(table.rows)
    labels = everyone if age is None else list(map(label_of, table.cells(age)))
    regions = everyone if region is None else list(map(text_of, table.cells(region)))
    sexes = everyone if sex is None or not counts else table.cells(sex)
    table.reject_repeats(
        ((fold(k), fold(g), fold(s)) for k, g, s in zip(regions, labels, sexes)),
        "group",
        'Keep one of them, or choose rows with where = {column = "value"}.',
    )
    found: Counts = {}
    spelling: dict[str, Any] = {}
    for name, label, value in zip(regions, labels, values):
        by_group = found.setdefault(spelling.setdefault("region " + fold(name), name), {})
        label = spelling.setdefault(fold(label), label)
        by_group[label] = by_group.get(label, 0.0) + float(value)
    return found


def inline_by_label(raw: Mapping[str, Any]) -> dict[Label, float]:
    for label, value in raw.items():
        if not is_number(value):
            raise InputError(f"'{label}' = {value!r} must be a number.")
    values = {label_of(str(label)): float(value) for label, value in raw.items()}
    if len(values) < len(raw):
        raise InputError("names one group twice. Keep one of them.")
    return values


def _counts(raw: Any, folder: Path) -> Counts:
    if is_file(raw):
        check_options(raw if isinstance(raw, Mapping) else {}, "column", "columns")
        return read_by_label(raw, folder, ("population", "people", "pop", "count", "total"), counts=True)
    if not isinstance(raw, Mapping) or not raw:
        raise InputError('must be a file, or people by group as in {"0-59" = 800000, "60+" = 200000}.')
    if all(isinstance(value, Mapping) for value in raw.values()):
        return {region: inline_by_label(values) for region, values in raw.items()}
    return {NO_REGION: inline_by_label(raw)}


def _ordered(labels: list[Label]) -> list[Label]:
    bands = sorted(label for label in labels if isinstance(label, Band))
    check_no_overlap(bands)
    for first, second in zip(bands, bands[1:]):
        if first.high < second.low:
            gap = Band(first.high, second.low)
            raise InputError(f"has no row for ages {gap}. Add one, with 0 if nobody has that age.")
    return [*bands, *(label for label in labels if isinstance(label, str))]


def read_strata(raw: Any, age_groups: Any, subgroups: Any, folder: Path) -> Strata:
    counts = _counts(raw, folder)
    fine = _ordered(list(dict.fromkeys(label for values in counts.values() for label in values)))
    groups = [str(label) for label in (_ordered([label_of(str(g)) for g in age_groups]) or fine)]
    sizes.require_at_most(len(counts) * len(groups), sizes.MAX_STRATA, "regions times groups", _TOO_MANY)
    weights = even_year_weights(groups)
    outline = Strata(tuple(counts), tuple(groups), np.ones((len(counts), len(groups))), weights)
    for region, values in counts.items():
        for label in fine:
            if label not in values:
                raise InputError(f"region '{region}' has no row for {label}. Add one, with 0 for nobody.")
            if not 0 <= values[label] < 1e11:
                raise InputError(f"'{label}' = {values[label]:g} must be a count of people, at least 0.")
    homes = np.array([outline.home_of(label) for label in fine])
    table = np.array([[values[label] for label in fine] for values in counts.values()])
    if not table.any():
        raise InputError("holds nobody. At least one group needs people.")
    if not homes.any(axis=0).all():
        raise InputError(f"has no row for the group {groups[homes.any(axis=0).argmin()]}. Add one.")
    spread = np.array([label.spread() if isinstance(label, Band) else np.zeros(YEARS) for label in fine])
    by_year = homes.T @ (spread * table.sum(axis=0)[:, None])
    known = by_year.sum(axis=1) > 0
    weights[known] = by_year[known] / by_year[known].sum(axis=1, keepdims=True)
    strata = Strata(tuple(counts), tuple(groups), table @ homes, weights)
    return _with_subgroups(strata, subgroups)


def _with_subgroups(strata: Strata, subgroups: Any) -> Strata:
    """Takes each subgroup, such as health workers, out of the age groups that it belongs to."""
    groups, left = list(strata.groups), strata.population.copy()
    columns, weights = [], list(strata.year_weights)
    for name, spec in subgroups.items():
        band = parse_band(str(spec.get("ages"))) if isinstance(spec, Mapping) else None
        if band is None or set(spec) != {"ages", "share"} or not is_number(spec["share"]):
            raise InputError(f'subgroups.{name} must look like {{ages = "20-59", share = 0.05}}.')
        members = strata.select(band)
        taken = np.zeros_like(left)
        taken[:, members] = spec["share"] * strata.population[:, members]
        left -= taken
        if spec["share"] <= 0 or (left < -1e-6).any():
            raise InputError(f"subgroups.{name}: each share must be above 0, and together at most 1.")
        groups.append(f"{name} ({band})")
        columns.append(taken.sum(axis=1))
        weights.append(taken.sum(axis=0) @ strata.year_weights / max(taken.sum(), 1e-30))
    sizes.require_at_most(len(left) * len(groups), sizes.MAX_STRATA, "regions times groups", _TOO_MANY)
    population = np.column_stack([left.clip(0), *columns])
    return Strata(strata.regions, tuple(groups), population, np.array(weights), len(columns))
