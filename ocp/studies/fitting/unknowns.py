"""The parameters to fit, as one vector between bounds."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from ocp.errors import InputError, suggest
from ocp.inputs.population import is_file, is_number
from ocp.inputs.scenario import Scenario
from ocp.inputs.series import Steps, as_date, read_steps

_NEAR_BOUND = 1e-3


def change_points(scenario: Scenario, raw: Any, min_change: float, min_days: int, max_days: int) -> list[date]:
    """The first day of each piece: the listed dates, or the steps of a series such as stringency."""
    last = scenario.date_of(scenario.days - 1)
    if not is_file(raw):
        if not isinstance(raw, list):
            raise InputError("fit.change_points: must be a list of dates, or a file with a daily series.")
        return sorted({scenario.start, *(day for day in map(as_date, raw) if scenario.start < day <= last)})
    steps = read_steps(raw, "stringency", scenario.folder, counts=False)
    assert isinstance(steps, Steps)  # a file always gives steps
    points = [scenario.start]
    for day, change in zip(steps.dates[1:], np.diff(steps.values)):
        if abs(change) >= min_change and min((day - points[-1]).days, (last - day).days) >= min_days:
            points.append(day)
    # Behaviour drifts while the rules stand still, so a long piece is cut into equal ones.
    lengths = [(end - first).days for first, end in zip(points, [*points[1:], last])]
    counts = [max(-(-length // max_days), 1) for length in lengths]
    return [
        first + timedelta(length * part // count)
        for first, length, count in zip(points, lengths, counts)
        for part in range(int(count))
    ]


@dataclass(frozen=True)
class Unknown:
    """A parameter's free values. A rising one is held as each group's ratio to the next older."""

    name: str
    labels: list[str]
    guess: np.ndarray
    low: float
    high: float
    dates: tuple[date, ...] = ()
    rising: bool = False
    fixed_last: float | None = None
    scalar: bool = False

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = np.full(len(self.guess), float(self.low)), np.full(len(self.guess), float(self.high))
        if self.rising:
            low[: len(self.labels) - 1], high[: len(self.labels) - 1] = 0, 1
        return low, high

    def numbers(self, free: np.ndarray) -> np.ndarray:
        full = free if self.fixed_last is None else np.append(free, self.fixed_last)
        if not self.rising:
            return full
        return self.low + np.append(full[:-1], full[-1] - self.low)[::-1].cumprod()[::-1]

    def value(self, free: np.ndarray) -> Any:
        numbers = self.numbers(free)
        if self.dates:
            return Steps(self.dates, tuple(map(float, numbers)))
        return float(numbers[0]) if self.scalar else numbers

    def on_bounds(self, free: np.ndarray) -> list[str]:
        notes = [""] * len(self.labels)
        for index, (value, low, high) in enumerate(zip(free, *self.bounds())):
            ratio = self.rising and index < len(self.labels) - 1
            if value < low + _NEAR_BOUND * (high - low):
                notes[index] = "its lower bound"
            elif value > high - _NEAR_BOUND * (high - low):
                notes[index] = "the next group's value, which bounds it" if ratio else "its upper bound"
        return notes


def read_unknown(scenario: Scenario, name: str, raw: Any, dates: list[date]) -> Unknown:
    specs = {p.name: p for p in scenario.model.parameters if p.shape in ("number", "age", "region", "time")}
    where = f"fit.parameters.{name}"
    if name not in specs or scenario[f"parameters.{name}"] is None:
        raise InputError(f"{where}: is not a parameter with a value that can be fitted. {suggest(name, specs)}")
    spec, value = specs[name], scenario[f"parameters.{name}"]
    if not isinstance(raw, Mapping) or set(raw) - {"low", "high", "rising", "fix_last"}:
        raise InputError(f"{where}: takes low, high, rising and fix_last, as in {{low = 0.15, high = 0.4}}.")
    low, high = raw.get("low", spec.low), raw.get("high", spec.high)
    if not (is_number(low) and is_number(high) and spec.low <= low < high <= spec.high and np.isfinite(high)):
        raise InputError(f"{where}: needs finite bounds with low below high, both {spec.allowed}.")
    if spec.shape == "time":
        value = scenario.daily(f"parameters.{name}")[[(day - scenario.start).days for day in dates]]
    labels = {
        "number": [""],
        "age": list(scenario.strata.groups),
        "region": list(scenario.strata.regions),
        "time": [f"from {day}" for day in dates],
    }[spec.shape]
    guess = np.clip(np.atleast_1d(value).astype(float), low, high)
    fixed_last = float(guess[-1]) if raw.get("fix_last") else None
    if raw.get("rising"):
        guess[:-1] = np.clip((guess[:-1] - low) / np.maximum(guess[1:] - low, 1e-12), 0.05, 0.95)
    return Unknown(
        name,
        labels,
        guess if fixed_last is None else guess[:-1],
        low,
        high,
        tuple(dates) if spec.shape == "time" else (),
        bool(raw.get("rising")),
        fixed_last,
        spec.shape == "number",
    )
