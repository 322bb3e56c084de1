"""What counts: a weighted sum of outcomes, caps on outcomes, and the attitude to risk."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ocp.errors import InputError, suggest

Amounts = str | Mapping[str, float] | Iterable[str]


def named_amounts(raw: Amounts, known: Iterable[str], what: str, default: float | None) -> dict[str, float]:
    """Reads 'deaths=1,infections=0.002', a list of such texts, or a mapping."""
    pairs: list[tuple[str, object]] = []
    if isinstance(raw, Mapping):
        pairs += raw.items()
    else:
        for part in ",".join([raw] if isinstance(raw, str) else raw).split(","):
            name, equals, amount = part.partition("=")
            if part.strip():
                pairs.append((name, amount if equals else default))
    amounts, choices = {}, list(known)
    for written, value in pairs:
        name = next((choice for choice in choices if choice.lower() == written.strip().lower()), "")
        if not name:
            raise InputError(f"{what}: this model has no outcome '{written}'. {suggest(written, choices)}")
        if name in amounts:
            raise InputError(f"{what}: names {name} twice. Give it once.")
        try:
            amounts[name] = float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            amounts[name] = math.nan
        if not 0 <= amounts[name] < math.inf:
            raise InputError(f"{what}: {name} needs a number of at least 0, as in {name}=800.")
    return amounts


def tail_share(robust: str) -> float:
    """The share of the draws, worst first, whose mean counts."""
    if robust == "mean":
        return 1.0
    match = re.fullmatch(r"worst:(\d*\.?\d+)%", robust)
    if not match or not 0 < float(match[1]) <= 100:
        raise InputError(f"--robust: '{robust}' must be mean, or a worst share such as worst:10%.")
    return float(match[1]) / 100


def tail_mean(values: np.ndarray, share: float) -> float:
    weights = np.clip(share * len(values) - np.arange(len(values)), 0, 1)
    return float(np.sort(values)[::-1] @ weights / weights.sum())


@dataclass(frozen=True)
class Goal:
    weights: dict[str, float]
    caps: dict[str, float] = field(default_factory=dict)
    tail: float = 1.0

    @classmethod
    def read(cls, objective: Amounts, caps: Amounts, known: Iterable[str]) -> "Goal":
        weights = {name: w for name, w in named_amounts(objective, known, "--objective", 1).items() if w}
        if not weights:
            raise InputError(f"--objective: needs an outcome with a weight above 0. Choose from: {', '.join(known)}.")
        return cls(weights, named_amounts(caps, known, "--cap", None))

    @property
    def name(self) -> str:
        if list(self.weights.values()) == [1]:
            return next(iter(self.weights))
        return ",".join(f"{name}={weight:g}" for name, weight in self.weights.items())

    def value(self, outcomes: Mapping[str, float]) -> float:
        return sum(weight * outcomes[name] for name, weight in self.weights.items())

    def meets_caps(self, outcomes: Mapping[str, float]) -> bool:
        return all(outcomes[name] <= cap for name, cap in self.caps.items())
