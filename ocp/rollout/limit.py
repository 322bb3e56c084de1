"""A limit on a schedule, as linear inequalities in its daily doses."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np
from scipy import sparse

from ocp.modeling.controls import Control


class Kind(Enum):
    """Each value is the name that users see."""

    SUPPLY = "supply"
    DAILY_CAPACITY = "daily capacity"
    TOTAL = "total doses"
    REGIONAL_CAPACITY = "regional capacity"
    WILLING = "eligible and willing people"
    COVERAGE = "minimum coverage"
    SHORTEST_INTERVAL = "shortest interval"
    LONGEST_INTERVAL = "longest interval"
    FAIRNESS = "fairness floor"
    STRONGEST = "greatest strength"
    CHANGE = "largest change"


@dataclass(frozen=True, eq=False)
class Term:
    matrix: sparse.csr_array  # labels by a day's controls and dose groups
    on: np.ndarray  # for each day's doses, the day on which they count; past the last day for never

    @cached_property
    def timing(self) -> sparse.csr_array:
        """Days that count by days that are dosed."""
        days = len(self.on)
        counted = np.flatnonzero(self.on < days)
        return sparse.csr_array((np.ones(len(counted)), (self.on[counted], counted)), shape=(days, days))

    def daily(self, doses: np.ndarray) -> np.ndarray:
        return self.timing @ (self.matrix @ doses.reshape(len(doses), -1)[:, : self.matrix.shape[1]].T).T


@dataclass(frozen=True, eq=False)
class Limit:
    """For each day and label, the sum of the terms is at most `bound`."""

    kind: Kind
    labels: list[str]
    terms: list[Term]
    bound: np.ndarray  # days by labels
    running: bool = False  # summed over all days so far
    demands: bool = False  # asks for doses, where other limits forbid them
    allowance: float = 1.0  # what rounding to whole doses may cost
    doses_each: int = 1  # in its unit
    controls: tuple[Control, ...] = ()  # those that it is a limit on
    more_uptake: np.ndarray | None = None  # by label: what one point less hesitancy adds to the bound

    of_measure: bool = False  # its unit is strength, and its terms span a whole plan

    @property
    def name(self) -> str:
        return self.kind.value

    def usage(self, doses: np.ndarray) -> np.ndarray:
        used = sum((term.daily(doses) for term in self.terms), np.zeros(self.bound.shape))
        return used.cumsum(axis=0) if self.running else used

    def excess(self, doses: np.ndarray) -> np.ndarray:
        """By day and label. A daily bound's fractions add up: 20 a week allows 2 or 3 a day, but never 21 a week."""
        excess = self.usage(doses) - self.bound
        if self.running or self.allowance or excess.max() <= 0:
            return excess
        ahead = np.zeros(len(self.labels))
        for today in excess:
            ahead = (ahead + today).clip(0)
            today[:] = np.floor(ahead + 1e-9)
            ahead -= today
        return excess


@dataclass(frozen=True)
class Breach:
    limit: str
    group: str
    day: int  # the first on which the limit is broken
    last_day: int
    doses: float  # the most by which it is broken; a strength, for a measure


def over_controls(weights: np.ndarray, by_group: sparse.sparray) -> sparse.csr_array:
    """A term's matrix: `by_group`, which is labels by dose groups, times each control's weight."""
    return sparse.csr_array(sparse.kron(sparse.csr_array(weights[None].astype(float)), by_group))
