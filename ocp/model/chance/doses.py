"""Doses that go to whole people: a draw without replacement from all whom they can reach."""

import numpy as np

from ocp.model.chance.dice import in_turn
from ocp.model.chance.formulas import Formulas
from ocp.model.declaration import Declaration

Sizes = dict[str, np.ndarray]  # of each compartment, as runs by strata
_HUGE = 1e9  # people: NumPy's limit for that draw. Among so many, replacement makes no difference.


def _taken(generator: np.random.Generator, these: np.ndarray, others: np.ndarray, doses: np.ndarray) -> np.ndarray:
    """How many of the doses go to these people, and not to the others."""
    taken = np.where(others > 0, 0, doses)
    places = np.flatnonzero((these > 0) & (others > 0) & (doses > 0))
    good, bad, drawn = (each.ravel()[places].astype(np.int64) for each in (these, others, doses))
    if (good + bad).max(initial=0) < _HUGE:
        taken.ravel()[places] = generator.hypergeometric(good, bad, drawn)
    else:
        taken.ravel()[places] = generator.binomial(drawn, good / (good + bad)).clip(drawn - bad, good)
    return taken


class DoseSteps:
    def __init__(self, declared: Declaration) -> None:
        self._declared = declared
        groups, strata = declared.scenario.dose_groups, declared.strata
        firsts = np.arange(len(strata.regions))[:, None] * len(strata.groups)
        members = [(first + np.flatnonzero(own)) for first in firsts for own in groups.membership]
        # For each place within a dose group: the dose groups that are so large, and their strata in that place.
        self._places = [
            np.transpose([(group, own[place]) for group, own in enumerate(members) if place < len(own)])
            for place in range(max(map(len, members)))
        ]
        self._shares = [
            Formulas(declared, [each for targets in dose.moves.values() for each in in_turn(list(targets.values()))])
            for dose in declared.doses
        ]
        willing = declared.willing
        self._willing = [
            Formulas(declared, [willing.share_waiting(each) if willing.splits_doses else 1])
            for each in declared.controls
        ]

    def _give(self, sizes: Sizes, contexts: np.ndarray, control: int, doses: np.ndarray, seed: list[int]) -> np.ndarray:
        """Returns the doses that found nobody, by run."""
        moves = self._declared.doses[control].moves
        generator, runs = np.random.default_rng(seed), len(sizes[next(iter(moves))])
        (willing,) = self._willing[control](sizes, contexts)
        shares = iter(self._shares[control](sizes, contexts))
        within_reach = [sizes[source] * willing for source in moves]
        reach = [np.floor(people + generator.random(people.shape)).clip(max=np.ceil(people)) for people in within_reach]
        others = np.zeros((runs, len(doses)))
        for groups, strata in self._places:
            others[:, groups] += sum(people[:, strata] for people in reach)
        left = np.minimum(doses, others)
        unused = (doses - left).sum(axis=1)
        for people, (source, targets) in zip(reach, moves.items()):
            dosed = np.zeros_like(people)
            for groups, strata in self._places:
                these = np.ascontiguousarray(people[:, strata])
                others[:, groups] -= these
                rest, to_give = (np.ascontiguousarray(each[:, groups]) for each in (others, left))
                dosed[:, strata] = _taken(generator, these, rest, to_give)
                left[:, groups] -= dosed[:, strata]
            sizes[source] -= dosed
            *earlier, last = targets
            for target in earlier:
                taking = generator.binomial(dosed.astype(np.int64), next(shares).clip(0, 1))
                sizes[target] += taking
                dosed -= taking
            sizes[last] += dosed
        return unused

    def give(self, sizes: Sizes, contexts: np.ndarray, doses: np.ndarray, seed: list[int]) -> np.ndarray:
        """Gives these visits, which are controls by dose groups. Returns the doses that found nobody, by run.

        Later doses come first, so that nobody has two at once. They draw on streams of their own, from `seed`, so that
        they leave the epidemic's luck as it is.
        """
        unused = np.zeros(len(next(iter(sizes.values()))))
        for control in np.flatnonzero(doses.any(axis=1))[::-1].tolist():
            visits = self._give(sizes, contexts, control, doses[control], [*seed, control])
            unused += visits * self._declared.doses[control].at_once
        return unused
