"""What one simulation gives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Details:
    totals: dict[str, np.ndarray]  # days, strata
    levels: dict[str, np.ndarray]  # days + 1, strata
    states: np.ndarray  # days + 1, compartments, strata


@dataclass(frozen=True, eq=False)
class Trajectory:
    outcomes: dict[str, float]
    regional: dict[str, np.ndarray]  # the daily values behind each total or peak: days (+ 1), regions
    by_stratum: dict[str, np.ndarray]  # each total
    last_state: np.ndarray  # compartments, strata
    delivered: np.ndarray  # days, controls, dose groups
    available: np.ndarray  # the same, at the start of each day and after the last
    details: Callable[[], Details]  # A large model's are simulated again at each call, as they would fill the memory.

    def national(self, outcome: str) -> np.ndarray:
        return self.regional[outcome].sum(axis=1)
