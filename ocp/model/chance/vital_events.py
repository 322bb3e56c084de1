"""A day of births, ageing, other deaths and routine doses, in whole people."""

from itertools import islice
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.chance.dice import in_turn, split
from ocp.model.chance.herd import Herd
from ocp.model.chance.phases import Phases
from ocp.model.turnover import Turnover, by_stratum


def _ways_up(ageing: np.ndarray) -> tuple[list[Any], list[Any]]:
    """A way out of every stratum at once: to each one's likeliest next stratum, then to each one's second, and so on.

    Returns each way's rates, and the matrix that takes its people there.
    """
    ranked = np.argsort(-ageing, axis=1, kind="stable")[:, : (ageing > 0).sum(axis=1).max()].swapaxes(0, 1)
    rates = [ca.DM(np.take_along_axis(ageing, targets[:, None], axis=1).ravel()) for targets in ranked]
    groups = np.arange(ageing.shape[1])[:, None]
    return rates, [ca.DM(by_stratum(1.0 * (groups == targets[:, None]) * (ageing > 0))) for targets in ranked]


class VitalEvents:
    def __init__(self, phases: Phases, turnover: Turnover) -> None:
        self._turnover = turnover
        rates, self._destinations = _ways_up(turnover.demography.ageing)
        self._ways = in_turn([*rates, ca.DM(turnover.demography.death_rates.ravel())])
        shares = [chance for _, targets in turnover.routine_moves for chance in in_turn(list(targets.values()))]
        self._given = phases.reading([*(flow.people for flow in turnover.births), *shares])
        self._happen = phases.moving(self._move, self._given)

    def __call__(self, herd: Any, context: Any) -> Any:
        return self._happen(herd, self._given(herd, herd, context))

    def _move(self, herd: Herd, given: list[Any]) -> None:
        turnover, dice, listed = self._turnover, herd.dice, iter(given)
        entering = {flow.target: dice.poisson(next(listed)) for flow in turnover.births}
        for name in turnover.living:
            left = dice.binomial(herd.sizes[name], -ca.expm1(-turnover.leaving))
            aged = (matrix @ people for matrix, people in zip(self._destinations, split(dice, left, self._ways)))
            entering[name] = sum(aged, entering.get(name, 0))
            herd.sizes[name] += entering[name] - left
        for (source, targets), coverage in zip(turnover.routine_moves, turnover.routine_coverages):
            dosed = dice.binomial(entering[source], ca.DM(coverage))
            herd.sizes[source] -= dosed
            for target, people in zip(targets, split(dice, dosed, list(islice(listed, len(targets) - 1)))):
                herd.arrive(target, people)
