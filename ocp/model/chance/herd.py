"""The people of a run, and what has happened to them so far."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ocp.model.calls import stacked
from ocp.model.chance.dice import Dice


class Herd:
    """Expressions over the strata: each compartment's `sizes`, and the people `moved` by the flows that are counted."""

    def __init__(self, compartments: Sequence[str], counts: Sequence[str], blocks: Sequence[Any]) -> None:
        self.sizes = dict(zip(compartments, blocks))
        self.moved = dict(zip(counts, blocks[len(compartments) :]))
        self.dice = Dice(blocks[-1])

    def as_vector(self) -> Any:
        return stacked([*self.sizes.values(), *self.moved.values(), self.dice.next_key])

    def arrive(self, target: str | None, people: Any, count: str = "") -> None:
        if target is not None:
            self.sizes[target] += people
        if count in self.moved:
            self.moved[count] += people


def whole_state(
    states: np.ndarray, kinds: Sequence[Sequence[int]], people: Sequence[int], random: np.random.Generator
) -> np.ndarray:
    """First states in whole people, as compartments by runs by strata. Each keeps its mean.

    Each of the `kinds` of compartments is rounded together, so that one case that is spread over many stays one case.
    Among those of `people`, the largest in each stratum takes up the difference. Any other stays as it is.
    """
    whole = states.copy()
    runs = states.shape[1]
    for kind in filter(None, map(list, kinds)):
        running = states[kind].transpose(1, 2, 0).reshape(runs, -1).cumsum(axis=1).round(9)
        rounded = np.diff(np.floor(running + random.random((runs, 1))), axis=1, prepend=0)
        whole[kind] = rounded.reshape(runs, -1, len(kind)).transpose(2, 0, 1)
    rows = np.array(people)
    surplus = whole[rows].sum(axis=0) - np.rint(states[rows].sum(axis=0))
    run, stratum = np.indices(surplus.shape)
    largest = rows[states[rows].argmax(axis=0)]
    whole[largest, run, stratum] = (whole[largest, run, stratum] - surplus).clip(0)
    return whole
