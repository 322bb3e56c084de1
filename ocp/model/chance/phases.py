"""The phases of a day by chance. One either reads the model's expressions or throws dice, and never does both.

So the kernel can throw the dice even for a model that only CasADi can evaluate.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import InputError
from ocp.kernel.formula import Formula
from ocp.kernel.graph import NotCompilable
from ocp.kernel.kernel import Kernel
from ocp.messages import Message
from ocp.model.calls import BUILDING, Call, compiled, stacked
from ocp.model.chance.herd import Herd
from ocp.model.declaration import Declaration


class Phase:
    """It is called on a tape's values, or else on arrays of runs by numbers. The first is a herd."""

    def __init__(self, formula: Formula, throws_dice: bool, origin: str) -> None:
        self._formula, self._throws_dice, self._origin = formula, throws_dice, origin
        (self.places,) = formula.results

    @cached_property
    def _on_arrays(self) -> Callable[..., np.ndarray]:
        formula = self._formula
        if not self._throws_dice:
            return Call(formula.function).each
        try:
            with BUILDING:
                kernel = Kernel(formula, formula.arguments, formula.results)
        except NotCompilable:
            raise InputError(Message("too-large-by-chance", origin=self._origin)) from None
        return lambda herd, given: kernel(herd, given[:, None])[0]

    def __call__(self, *values: Any) -> Any:
        if not isinstance(values[0], np.ndarray):
            return self._formula(*values)[0]
        return self._on_arrays(*(np.broadcast_to(each, (len(values[0]), each.shape[-1])) for each in values))


class Phases:
    """Makes them. A herd's vector has the compartments, the `counts` of people who have moved so far, and the keys."""

    def __init__(self, declared: Declaration, counts: Mapping[str, Any]) -> None:
        self._declared, self._counts = declared, counts
        self._strata = declared.strata.count
        self.blocks = len(declared.states) + len(counts) + 1
        self.places = declared.strata_places(self.blocks * self._strata)

    def rows_of(self, counts: Collection[str]) -> list[int]:
        return [len(self._declared.states) + place for place, name in enumerate(self._counts) if name in counts]

    def _herd(self, vector: Any) -> Herd:
        return Herd(list(self._declared.states), list(self._counts), ca.vertsplit(vector, self._strata))

    def _phase(self, inputs: Sequence[Any], result: Any, places: Sequence[Any], throws_dice: bool) -> Phase:
        *arguments, of_result = places
        formula = Formula(compiled("phase", inputs, [result]), arguments, [of_result])
        return Phase(formula, throws_dice, self._declared.scenario.origin)

    def reading(self, expressions: Sequence[Any], by_region: bool = False) -> Phase:
        """From a herd for the compartments, another for the counts, and a context: a block for each expression."""
        declared = self._declared
        blocks = [ca.MX(each) * ca.DM.ones(self._strata) for each in expressions]
        result = declared.by_region(blocks) if by_region else stacked(blocks)
        model = compiled("model", [*declared.states.values(), *self._counts.values(), declared.context], [result])
        inputs = [ca.MX.sym("herd", self.blocks * self._strata) for _ in range(2)] + [declared.context]
        sizes, moved = self._herd(inputs[0]).sizes, self._herd(inputs[1]).moved
        (result,) = model.call([*sizes.values(), *moved.values(), declared.context], True, False)
        places = (declared.region_places if by_region else declared.strata_places)(result.numel())
        return self._phase(
            inputs, result, [self.places, self.places, declared.context_places, places], throws_dice=False
        )

    def moving(self, move: Callable[[Herd, list[Any]], None], given: Phase) -> Phase:
        """From a herd and what was read: the herd after `move` has changed it."""
        size = len(given.places) * given.places.shape[1]
        inputs = [ca.MX.sym("herd", self.blocks * self._strata), ca.MX.sym("given", size)]
        herd = self._herd(inputs[0])
        move(herd, ca.vertsplit(inputs[1], self._strata) if size else [])
        return self._phase(inputs, herd.as_vector(), [self.places, given.places, self.places], throws_dice=True)
