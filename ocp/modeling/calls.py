"""Calls CasADi functions on NumPy arrays without copying, from any thread."""

import threading
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import SolverError


def compiled(name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> ca.Function:
    """Kept as vector operations, which run as fast as scalar code for 9 strata and faster for more."""
    return ca.Function(name, list(inputs), [ca.densify(ca.MX(output)) for output in outputs], {"cse": True})


def stacked(parts: Sequence[Any]) -> ca.MX:
    return ca.vertcat(ca.MX(0, 1), *parts)


class Call:
    """A CasADi matrix with a column for each day is an array with a row for each day."""

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self._shapes = [
            (function.size2_out(i), function.size1_out(i))
            if function.sparsity_out(i).is_dense()
            else (1, function.nnz_out(i))
            for i in range(function.n_out())
        ]
        self._local = threading.local()
        self._mapped: dict[int, Call] = {}

    def each(self, *arguments: np.ndarray) -> np.ndarray:
        """The first output for each row of the arguments."""
        count = len(arguments[0])
        if count not in self._mapped:
            self._mapped[count] = Call(self.function.map(count))
        return self._mapped[count](*arguments)[0]

    def __call__(self, *arguments: np.ndarray) -> list[np.ndarray]:
        if not hasattr(self._local, "buffer"):
            self._local.buffer, self._local.run = self.function.buffer()
        inputs = [np.ascontiguousarray(argument, dtype=float) for argument in arguments]
        outputs = [np.empty(shape) for shape in self._shapes]
        for index, array in enumerate(inputs):
            self._local.buffer.set_arg(index, array.data)
        for index, array in enumerate(outputs):
            self._local.buffer.set_res(index, array.data)
        self._local.run()
        if self._local.buffer.ret():
            raise SolverError(f"CasADi could not evaluate the function '{self.function.name()}'")
        return outputs
