"""The residuals of a fit and their exact Jacobian, as functions of positions between 0 and 1."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from ocp.model.calls import stacked
from ocp.model.system import Setting, System
from ocp.model.tangents import Tangents
from ocp.model.trajectory import Trajectory
from ocp.plan.plan import Plan
from ocp.studies.fitting.series import Series
from ocp.studies.fitting.unknowns import Unknown


@dataclass(frozen=True, eq=False)
class Epidemic:
    """The epidemic that one set of fitted values gives."""

    numbers: list[np.ndarray]  # for each unknown
    values: dict[str, Any]  # of the model's parameters
    shares: dict[str, float]  # reported, by series, where that is fitted
    setting: Setting
    trajectory: Trajectory

    def expected(self, series: Series) -> np.ndarray:
        return series.expected(series.counted(self.trajectory), self.shares.get(series.name, 1.0))


class Objective:
    """`system` has the unknowns free, and `series` are those that are fitted."""

    def __init__(self, system: System, plan: Plan, unknowns: Sequence[Unknown], series: Sequence[Series]) -> None:
        self.system = system
        self.series = list(series)
        self.plan = plan
        self.unknowns = [*unknowns, *(each.reporting for each in series if each.reporting)]
        self._cuts = np.cumsum([unknown.size for unknown in self.unknowns])
        self._of_model = len(unknowns)

        origin = {unknown.name: unknown.value(np.zeros(len(unknown.labels))) for unknown in unknowns}
        directions = [origin | {u.name: u.value(unit)} for u in unknowns for unit in np.eye(len(u.labels))]
        declared = system.declaration
        self._observed = {
            kind: list(dict.fromkeys(each.outcome for each in series if each.kind == kind))
            for kind in ("total", "level")
        }
        outputs = [
            stacked([outcomes[name].value for name in names])
            for names, outcomes in zip(self._observed.values(), (declared.totals, declared.levels))
        ]
        self._tangents = Tangents(system, outputs[0], outputs[1], origin, directions)

    def in_system(self, system: System) -> "Objective":
        return Objective(system, self.plan, self.unknowns[: self._of_model], self.series)

    def split(self, positions: np.ndarray) -> list[np.ndarray]:
        return np.split(positions, self._cuts[:-1])

    def guess(self) -> np.ndarray:
        return np.concatenate([unknown.guess() for unknown in self.unknowns])

    def numbers(self, positions: np.ndarray) -> list[np.ndarray]:
        return [unknown.numbers(own) for unknown, own in zip(self.unknowns, self.split(positions))]

    def number_slopes(self, positions: np.ndarray) -> np.ndarray:
        return linalg.block_diag(*(unknown.slopes(own) for unknown, own in zip(self.unknowns, self.split(positions))))

    def at(self, positions: np.ndarray) -> Epidemic:
        return self.point(self.numbers(positions))

    def point(self, numbers: list[np.ndarray]) -> Epidemic:
        values = {u.name: u.value(own) for u, own in zip(self.unknowns, numbers) if u.of_model}
        shares = {u.labels[0]: float(own[0]) for u, own in zip(self.unknowns, numbers) if not u.of_model}
        setting = self.system.setting(values)
        return Epidemic(numbers, values, shares, setting, self.system.run(self.plan, setting))

    def residual_parts(self, point: Epidemic) -> list[np.ndarray]:
        return [s.weight * s.errors.residuals(point.expected(s)[s.seen], s.values[s.seen]) for s in self.series]

    def residuals(self, point: Epidemic) -> np.ndarray:
        return np.concatenate(self.residual_parts(point))

    def jacobian(self, positions: np.ndarray, point: Epidemic) -> np.ndarray:
        found = self._tangents(point.values, point.setting, self.plan, point.trajectory)
        count = self.system.scenario.strata.count
        daily = {
            (kind, name): blocks[..., place * count : (place + 1) * count]
            for (kind, names), blocks in zip(self._observed.items(), found)
            for place, name in enumerate(names)
        }
        reported = [unknown.labels[0] for unknown in self.unknowns[self._of_model :]]
        blocks = []
        for series in self.series:
            counted = series.counted(point.trajectory)
            share = point.shares.get(series.name, 1.0)
            seen = series.seen
            of_model = series.expected_slopes(counted, share, daily[series.kind, series.outcome])[seen]
            of_shares = np.outer(counted[seen], [name == series.name for name in reported])
            slopes = series.errors.slopes(series.expected(counted, share)[seen], series.values[seen])
            blocks.append(series.weight * (slopes @ np.hstack([of_model, of_shares])))
        return np.vstack(blocks) @ self.number_slopes(positions)

    def _with_series(self, series: list[Series]) -> "Objective":
        other = copy.copy(self)
        other.series = series
        return other

    def tuned(self, point: Epidemic) -> "Objective":
        """This objective, with each series' spread at its most likely value for this epidemic."""
        laws = [s.law and s.law.tuned(point.expected(s)[s.seen], s.values[s.seen]) for s in self.series]
        return self._with_series([replace(series, law=law) for series, law in zip(self.series, laws)])

    def as_if_observed(self, point: Epidemic) -> "Objective":
        """This objective, with an epidemic's expected values in place of the data."""
        return self._with_series([replace(s, values=np.where(s.seen, point.expected(s), np.nan)) for s in self.series])
