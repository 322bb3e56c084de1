"""How a key's value is read and written."""

from collections.abc import Mapping
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ocp.errors import InputError, suggest
from ocp.io.values import by_group, matrices
from ocp.io.values.varying import Varying
from ocp.messages import Message
from ocp.scenario.dates import as_date
from ocp.scenario.parameter import NUMERIC_SHAPES, Parameter, is_number
from ocp.scenario.parts import NO_PARTS, Parts
from ocp.scenario.steps import Steps
from ocp.scenario.strata import Strata

_SQUARE_UP_TO = 30  # regions: more, if each has few neighbours, are written without the pairs that have no trips


class Key(Parameter):
    @classmethod
    def of(cls, parameter: Parameter) -> "Key":
        return cls(**vars(parameter))

    @property
    def quantity(self) -> by_group.Quantity:
        return by_group.Quantity(self.name, self.counts, self.is_share, None if self.default is ... else self.default)

    def read(self, raw: Any, strata: Strata | None, folder: Path, start: date | None = None) -> Any:
        """The checked value. Messages continue a sentence that starts with the key."""
        off = isinstance(raw, str) and raw == "off"
        if raw is None or (off and self.default is None):
            return None
        value = [] if off and self.shape == "list" else self._shaped(raw, strata, folder, start)
        if self.shape in (*NUMERIC_SHAPES, "integer"):
            self.check_range(value, strata)
        return value

    def _shaped(self, raw: Any, strata: Strata | None, folder: Path, start: date | None) -> Any:
        shape = self.shape
        if shape == "time" or (strata is not None and shape in ("age", "region", "stratum")):
            return Varying(self.quantity, shape, self.may_change_by_date, strata, folder, start).read(raw)
        if shape == "date":
            return as_date(raw)
        if strata is not None and shape in ("contacts", "trips"):
            return (matrices.read_contacts if shape == "contacts" else matrices.read_trips)(raw, strata, folder)
        if self.choices and raw not in self.choices:
            raise InputError(
                Message("not-a-choice", raw=raw, choices=", ".join(self.choices), hint=suggest(str(raw), self.choices))
            )
        fits, expected = {
            "number": (is_number(raw), f"a number, {self.allowed}"),
            "integer": (is_number(raw) and float(raw).is_integer(), f"a whole number, {self.allowed}"),
            "switch": (isinstance(raw, bool), "true or false"),
            "text": (isinstance(raw, str), "text in quotes"),
            "list": (isinstance(raw, list | tuple), "a list in brackets"),
        }[shape]
        if not fits:
            raise InputError(Message("wrong-type", raw=raw, expected=expected))
        convert: Any = {"number": float, "integer": int, "list": list}.get(shape, lambda value: value)
        return convert(raw)

    def written(self, value: Any, strata: Strata) -> Any:
        """The value as plain TOML data that reads back to itself."""
        if value is None:
            return "off"
        if isinstance(value, Steps):
            return {
                day.isoformat(): self._written_on_a_date(own, strata) for day, own in zip(value.dates, value.values)
            }
        if not isinstance(value, np.ndarray):
            return _short(value) if isinstance(value, float) else value
        if self.shape == "trips" and len(value) > _SQUARE_UP_TO and np.count_nonzero(value) < value.size / 4:
            regions = strata.regions
            return {
                origin: {regions[place]: _short(row[place]) for place in np.flatnonzero(row)}
                for origin, row in zip(regions, value)
            }
        if self.shape in ("contacts", "trips"):
            labels = strata.groups if self.shape == "contacts" else strata.regions
            return {label: [_short(number) for number in row] for label, row in zip(labels, value)}
        if np.ptp(value) == 0:
            return _short(value.flat[0])
        return labelled(value, strata.regions if self.shape == "region" else strata.groups, strata)

    def _written_on_a_date(self, value: Any, strata: Strata) -> Any:
        if np.ndim(value) == 0:
            return _short(value)
        by_region = self.shape == "region" or (self.shape == "time" and self.counts)
        if value.ndim == 2 and not np.ptp(value, axis=1).any() and not self.counts:
            value, by_region = value[:, 0], True
        return labelled(value, strata.regions if by_region else strata.groups, strata)


class Fixed(Key):
    """By group, and the same on every date."""

    @property
    def may_change_by_date(self) -> bool:
        return False


def _short(number: float) -> float:
    return int(number) if float(number).is_integer() and abs(number) < 1e15 else float(number)


def labelled(values: np.ndarray, labels: tuple[str, ...], strata: Strata) -> Mapping[str, Any]:
    if values.ndim == 1:
        return {label: _short(number) for label, number in zip(labels, values)}
    if strata.regions == ("all",):
        return labelled(values[0], labels, strata)
    return {region: labelled(row, labels, strata) for region, row in zip(strata.regions, values)}


def _from_dates_on(key: Key, parts: Parts, value: Any, edit: Mapping[str, Any], folder: Path) -> Any:
    if key.shape not in ("age", "region", "stratum", "time", "integer"):
        raise InputError(NO_PARTS)
    if key.counts and isinstance(value, Steps) and value.is_labelled and any(map(is_number, edit.values())):
        raise InputError(Message("new-value-by-region"))
    whole, first = key.written(value, parts.strata), min(map(as_date, edit))
    steps = whole if isinstance(value, Steps) else {str(parts.start): whole}
    kept = {day: number for day, number in steps.items() if as_date(day) < first}
    later = {as_date(day).isoformat(): number for day, number in edit.items()}
    return key.read(kept | later, parts.strata, folder, parts.start)


def edited(key: Key, parts: Parts, value: Any, edit: Mapping[str, Any], folder: Path) -> Any:
    """With each label's part set, in turn."""
    if value is None or isinstance(value, list):
        raise InputError(NO_PARTS)
    for dated, run in groupby(edit, parts.is_date):
        own = {label: edit[label] for label in run}
        if dated:
            value = _from_dates_on(key, parts, value, own, folder)
            continue
        for label, number in own.items():
            if not is_number(number):
                raise InputError(Message("label-not-a-number", label=label, value=number))
            beside = [other for other in edit if parts.strata.is_known("age", other)]
            value = parts.replaced(parts.divisible(value, label), label, number, beside)
    key.check_range(value, parts.strata)
    return value
