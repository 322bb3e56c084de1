"""Random counts, as expressions over the strata.

Each count is the inverse of its distribution at one uniform number, and the same numbers are drawn whatever the state.
So two schedules meet the same luck, and their difference has far less sampling error than either has.
"""

from collections.abc import Sequence
from typing import Any

import casadi as ca

from ocp.kernel.binomial import binomial

_POISSON_TRIALS = 1e12


def in_turn(weights: Sequence[Any]) -> list[Any]:
    """For each way but the last: the chance to take it, for someone who has taken none before it."""
    return [weight / ca.fmax(sum(weights[place:]), 1e-300) for place, weight in enumerate(weights[:-1])]


class Dice:
    """Each stratum of each run counts on from a `key` of its own."""

    def __init__(self, key: Any) -> None:
        self._key, self._thrown = key, 0

    @property
    def next_key(self) -> Any:
        return self._key + self._thrown

    def binomial(self, trials: Any, chance: Any) -> Any:
        key, ones = self.next_key, ca.DM.ones(self._key.shape)
        self._thrown += 1
        return binomial(ca.densify(ca.MX(trials * ones)), ca.densify(ca.MX(chance * ones)), key)

    def poisson(self, means: Any) -> Any:
        return self.binomial(_POISSON_TRIALS, means / _POISSON_TRIALS)


class Means(Dice):
    """For what stays continuous."""

    def binomial(self, trials: Any, chance: Any) -> Any:
        return trials * chance


def split(dice: Dice, people: Any, chances: Sequence[Any]) -> list[Any]:
    """A multinomial: each person goes one way, by chances that are `in_turn`."""
    parts = []
    for chance in chances:
        parts.append(dice.binomial(people, chance))
        people = people - parts[-1]
    return [*parts, people]
