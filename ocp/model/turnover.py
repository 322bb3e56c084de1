"""What a scenario's demography adds to any model: the newborn, and the ageing and dying of its living compartments."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from ocp.model.calls import stacked
from ocp.model.model import Expression, Flow
from ocp.scenario.demography import Demography


def by_stratum(blocks: np.ndarray) -> sparse.csc_matrix:
    """Every region has the same pattern of entries, so that the kernel finds one program for them all."""
    rows, columns = np.nonzero(blocks.any(axis=0))
    firsts, size = blocks.shape[1] * np.arange(len(blocks))[:, None], blocks.shape[1] * len(blocks)
    places = (firsts + rows).ravel(), (firsts + columns).ravel()
    return sparse.csc_matrix((blocks[:, rows, columns].ravel(), places), shape=(size, size))


class RoutineDose(NamedTuple):
    coverage: np.ndarray  # regions by groups: its share of the people in each source who enter
    moves: Mapping[str, Mapping[str, Expression]]


class Turnover:
    """`living` are the compartments that age, and `newborn` the shares of those that births enter."""

    def __init__(
        self,
        demography: Demography,
        living: Mapping[str, Any],
        newborn: Mapping[str, Expression],
        routine: Sequence[RoutineDose],
    ) -> None:
        self.demography = demography
        self.living = living
        self.leaving = ca.DM(demography.leaving.ravel())
        self._slopes = ca.DM(by_stratum(demography.slopes()))
        born = ca.DM(by_stratum(demography.births)) @ sum(living.values())
        self._born = {name: ca.densify(share * born) for name, share in newborn.items()}
        given = [dose for dose in routine if dose.coverage.any()]
        self.routine_moves = [move for dose in given for move in dose.moves.items()]
        self.routine_coverages = [dose.coverage.ravel() for dose in given for _ in dose.moves]

    @property
    def births(self) -> list[Flow]:
        return [Flow(None, name, None, people) for name, people in self._born.items()]

    def routine_doses(self) -> Any:
        """The people whom a routine dose takes from each source in `routine_moves`, as they enter a band."""
        ageing = ca.DM(by_stratum(self.demography.ageing))
        entering = (ageing @ self.living[source] + self._born.get(source, 0) for source, _ in self.routine_moves)
        return stacked([ca.DM(coverage) * people for coverage, people in zip(self.routine_coverages, entering)])

    def slopes(self, states: Mapping[str, Any]) -> Any:
        """The daily change of these compartments by ageing and by death from other causes."""
        living = [name for name in states if name in self.living]
        sizes = ca.horzcat(ca.MX(self.leaving.numel(), 0), *(states[name] for name in living))
        changes = dict(zip(living, ca.horzsplit(self._slopes @ sizes)))
        return stacked([changes.get(name, ca.MX.zeros(self.leaving.shape)) for name in states])
