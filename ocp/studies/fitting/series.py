"""An observed series, and what a trajectory expects of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ocp.model.trajectory import Trajectory
from ocp.scenario.recipe import SeriesKind
from ocp.studies.fitting.likelihood import Errors, Relative, RelativeLevel, RelativeShares, RelativeTotal
from ocp.studies.fitting.unknowns import Unknown


@dataclass(frozen=True, eq=False)
class Series:
    """A row is a day or a week, and a cell a band in a region. Where nothing was observed, its value is NaN."""

    name: str
    outcome: str
    kind: SeriesKind
    cells: list[str]
    coverage: np.ndarray  # cells by strata: the share of a stratum's events that a cell reports
    row_days: np.ndarray  # rows by the period's days: those that a row is dated by
    window: np.ndarray  # rows by simulated days: those that it counts, which a delay makes other days
    values: np.ndarray  # rows by cells
    band: np.ndarray | None = None  # low and high, by rows by cells
    shares: bool = False  # only the split over a row's cells counts
    weight: float = 1.0  # 0 where it is checked, but not fitted
    law: Errors | None = None  # None for relative errors
    reporting: Unknown | None = None  # a share that is fitted
    notes: tuple[str, ...] = ()

    @property
    def fitted(self) -> bool:
        return self.weight > 0

    @cached_property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @property
    def first_days(self) -> np.ndarray:
        return self.row_days.argmax(axis=1)

    @property
    def last_days(self) -> np.ndarray:
        return self.row_days.shape[1] - 1 - self.row_days[:, ::-1].argmax(axis=1)

    @property
    def spans(self) -> np.ndarray:
        return self.row_days.sum(axis=1)

    @cached_property
    def errors(self) -> Errors:
        if self.law is not None:
            return self.law
        relative: Relative = RelativeLevel() if self.kind == "level" else RelativeTotal()
        if self.shares:
            sums = np.nansum(self.values, axis=1, keepdims=True) * self.seen
            relative = RelativeShares(sums[self.seen], len(self.values))
        return relative

    def rows(self, kept: np.ndarray) -> "Series":
        band = None if self.band is None else self.band[:, kept]
        return replace(
            self, row_days=self.row_days[kept], window=self.window[kept], values=self.values[kept], band=band
        )

    def before(self, day: int) -> "Series":
        return self.rows(self.last_days < day)

    @cached_property
    def _sparse_window(self) -> sparse.csr_array:
        return sparse.csr_array(self.window)

    def counted(self, trajectory: Trajectory) -> np.ndarray:
        """The model's counts as rows by cells, before a fitted reporting share, and before shares are scaled."""
        details = trajectory.details()
        daily = details.levels[self.outcome] if self.kind == "level" else details.totals[self.outcome]
        return self._sparse_window @ (daily[: self.window.shape[1]] @ self.coverage.T)

    def _row_sums(self, counted: np.ndarray) -> np.ndarray:
        return np.maximum((counted * self.seen).sum(axis=1, keepdims=True), 1e-30)

    def expected(self, counted: np.ndarray, share: float) -> np.ndarray:
        """Shares are scaled to add up to each row's observed sum."""
        if self.shares:
            return np.nansum(self.values, axis=1, keepdims=True) * counted / self._row_sums(counted)
        return share * counted

    def expected_slopes(self, counted: np.ndarray, share: float, daily: np.ndarray) -> np.ndarray:
        """The slopes of the expected values, as rows by cells by directions, from directions by days by strata."""
        by_cell = (daily[:, : self.window.shape[1]] @ self.coverage.T).transpose(1, 2, 0)
        change = (self._sparse_window @ by_cell.reshape(len(by_cell), -1)).reshape(-1, *by_cell.shape[1:])
        if not self.shares:
            return share * change
        sums = self._row_sums(counted)
        of_sums = (change * self.seen[..., None]).sum(axis=1, keepdims=True)
        scale = np.nansum(self.values, axis=1, keepdims=True) / sums
        return scale[..., None] * (change - (counted / sums)[..., None] * of_sums)
