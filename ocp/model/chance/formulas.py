"""Evaluates a model's expressions for many runs at once, between the days that the kernel runs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.calls import BUILDING, Call, compiled, stacked
from ocp.model.declaration import Declaration, symbols_in

_SCALAR_UP_TO = 40  # strata: with few, CasADi's cost is by the operation, and scalar code is the faster


class Formulas:
    """Vectors over the strata, in the context and the compartments."""

    def __init__(self, declared: Declaration, expressions: Sequence[Any]) -> None:
        count = declared.strata.count
        vectors = [ca.densify(ca.MX(each) * ca.DM.ones(count)) for each in expressions]
        used = symbols_in(stacked(vectors))
        known = declared.states
        self.needs = [name for name, symbol in known.items() if symbol.name() in used]
        self._function = compiled("formulas", [*(known[name] for name in self.needs), declared.context], vectors)
        if count <= _SCALAR_UP_TO:
            with suppress(RuntimeError):  # a model need not have a scalar form
                self._function = self._function.expand()
        self._mapped: dict[tuple[int, bool], Call] = {}

    def __call__(self, values: Mapping[str, np.ndarray], contexts: np.ndarray) -> list[np.ndarray]:
        """Each is runs by strata, as `values` are. `contexts` has a row for each run, or one for them all.

        What is the same in all runs comes as one row.
        """
        if not self._function.n_out():
            return []
        arguments = [values[name] for name in self.needs]
        runs = len(arguments[0]) if arguments else len(contexts)
        shared = len(contexts) < runs
        with BUILDING:
            if (runs, shared) not in self._mapped:
                once = [len(arguments)] if shared else []
                self._mapped[runs, shared] = Call(self._function.map("runs", "serial", runs, once, []))
        return self._mapped[runs, shared](*arguments, contexts)
