"""Values by group, by region or by both, from a number, a list, a TOML table or a file."""

from collections.abc import Mapping, Sized
from pathlib import Path
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.inputs.tables.ages import YEARS, Band
from ocp.inputs.tables.table import check_options
from ocp.inputs.values.population import inline_by_label, is_file, is_number, read_by_label
from ocp.inputs.values.strata import NO_REGION, Label, Strata, label_of


def _listed(raw: Any, labels: tuple[str, ...]) -> np.ndarray:
    if is_number(raw):
        return np.full(len(labels), float(raw))
    if isinstance(raw, list | tuple | np.ndarray) and len(raw) == len(labels) and all(map(is_number, raw)):
        return np.array(raw, dtype=float)
    raise InputError(
        f"must be a number, a file, a table by label, or a list of {len(labels)} numbers "
        f"({', '.join(labels[:12])}); it is {raw!r}."
    )


def _listed_by_group(raw: Any, strata: Strata, counts: bool) -> np.ndarray:
    """A list may leave out the subgroups. They then have the rates, or their share of the counts, of their ages."""
    ages = strata.groups[: len(strata.groups) - strata.subgroups]
    if not strata.subgroups or is_number(raw) or (isinstance(raw, Sized) and len(raw) == len(strata.groups)):
        return _listed(raw, strata.groups)
    values = dict(zip(map(label_of, ages), _listed(raw, ages)))
    if not counts:
        return strata.average(values)
    people = strata.mixture(list(values)) * strata.population.sum(axis=0)[:, None]
    return people / people.sum(axis=0).clip(1e-30) @ np.array(list(values.values()))


def _file(raw: Any, name: str, folder: Path, counts: bool) -> tuple[dict[str, dict[Label, float]], str]:
    options = raw if isinstance(raw, Mapping) else {"file": raw}
    check_options(options, "column", "columns", "replace", "interpolate")
    return read_by_label(raw, folder, (name, "value"), counts), str(folder / options["file"])


def _interpolated(values: dict[Label, float]) -> dict[Label, float]:
    """Values at exact ages, such as a life table's, as values at the middle of each year of age."""
    points = sorted((label.low, value) for label, value in values.items() if isinstance(label, Band))
    if not points:
        raise InputError("interpolate needs a column of ages.")
    ages, known = zip(*points)
    return {Band(year, year + 1): float(np.interp(year + 0.5, ages, known)) for year in range(YEARS)}


def _merged(values: dict[Label, float], strata: Strata, counts: bool, fallback: Any) -> np.ndarray:
    if list(values) == [NO_REGION]:
        return np.full(len(strata.groups), values[NO_REGION])
    fallback = values.pop("default", fallback)
    if counts:
        return strata.total(values)
    return strata.average(values, None if fallback is None else _listed(fallback, strata.groups))


def by_age(raw: Any, name: str, strata: Strata, folder: Path, counts: bool, default: Any) -> np.ndarray:
    if not is_file(raw):
        if isinstance(raw, Mapping):
            return _merged(inline_by_label(raw), strata, counts, default if is_number(default) else None)
        return _listed_by_group(raw, strata, counts)
    found, path = _file(raw, name, folder, counts)
    options = raw if isinstance(raw, Mapping) else {}
    try:
        if len(found) > 1:
            raise InputError('has several regions, but this value is by group only. Choose one with "where".')
        values = next(iter(found.values()))
        merged = _merged(_interpolated(values) if options.get("interpolate") else values, strata, counts, None)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if "replace" in options:
        return strata.average(inline_by_label(options["replace"]), merged)
    return merged


def _placed(values: Mapping[str, Any], strata: Strata, fallback: Any) -> list[Any]:
    by_index = {strata.region_index(region): value for region, value in values.items()}
    missing = [region for index, region in enumerate(strata.regions) if index not in by_index]
    if missing and fallback is None:
        raise InputError(f"has no value for {', '.join(missing[:10])}. Add one for each region.")
    return [by_index.get(index, fallback) for index in range(len(strata.regions))]


def by_region(raw: Any, name: str, strata: Strata, folder: Path, counts: bool, default: Any) -> np.ndarray:
    if is_file(raw):
        found, path = _file(raw, name, folder, counts)
        try:
            if any(len(values) > 1 for values in found.values()):
                raise InputError("has several rows for a region. Keep one for each.")
            return np.array(_placed({k: sum(v.values()) for k, v in found.items()}, strata, None))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if isinstance(raw, Mapping):
        named = {region: value for region, value in raw.items() if region != "default"}
        raw = _placed(named, strata, raw.get("default", default))
    return _listed(raw, strata.regions)


def by_stratum(raw: Any, name: str, strata: Strata, folder: Path, counts: bool, default: Any) -> np.ndarray:
    """Regions by groups. A value by group alone holds in every region."""
    if is_file(raw) and strata.has_regions:
        found, path = _file(raw, name, folder, counts)
        try:
            if list(found) != [NO_REGION]:
                return np.array([_merged(values, strata, counts, None) for values in _placed(found, strata, None)])
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    elif not is_file(raw) and isinstance(raw, Mapping) and any(isinstance(v, Mapping | list) for v in raw.values()):
        regional = _placed(raw, strata, default)
        return np.array([by_age(values, name, strata, folder, counts, default) for values in regional])
    national = by_age(raw, name, strata, folder, counts, default)
    if counts and strata.has_regions and not is_number(raw):
        return national * strata.population / np.maximum(strata.population.sum(axis=0), 1e-30)
    return np.tile(national, (len(strata.regions), 1))
