"""Calls CasADi functions on NumPy arrays without copying, from any thread."""

import threading
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

# With fewer strata, scalar operations beat the overhead of vector ones.
_EXPAND_UP_TO = 20


def compiled(name: str, inputs: Sequence[Any], outputs: Sequence[Any], strata: int) -> ca.Function:
    function = ca.Function(name, list(inputs), [ca.densify(ca.MX(output)) for output in outputs])
    return function.expand(name, {"cse": True}) if strata <= _EXPAND_UP_TO else function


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
        return outputs
