"""Calls CasADi functions on NumPy arrays without copying, from any thread."""

import threading
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import SolverError
from ocp.messages import Message

BUILDING = threading.RLock()  # CasADi evaluates in several threads, but builds in one
_BLAS_ABOVE = 15_000  # multiplications in a product


def _large_products(outputs: Sequence[ca.MX]) -> list[ca.MX]:
    """The dense matrix products that are worth BLAS, each after those that it depends on."""
    whole = ca.vertcat(*map(ca.vec, outputs))
    graph = ca.Function("graph", ca.symvar(whole), [whole])
    places = [index for index in range(graph.n_instructions()) if graph.instruction_id(index) == ca.OP_MTIMES]
    return [
        node
        for node in map(graph.instruction_MX, places)
        if node.dep(1).is_dense() and node.dep(2).is_dense() and node.numel() * node.dep(1).size2() > _BLAS_ABOVE
    ]


def compiled(name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> ca.Function:
    """Kept as vector operations, which run as fast as scalar code for 9 strata and faster for more."""
    return ca.Function(name, list(inputs), [ca.densify(ca.MX(output)) for output in outputs], {"cse": True})


def with_blas(function: ca.Function) -> ca.Function:
    """CasADi forgets a product's BLAS whenever it inlines or differentiates, so that is chosen last of all."""
    inputs = function.mx_in()
    outputs = function.call(inputs, True, False)
    count = len(_large_products(outputs))
    for index in range(count):
        old = _large_products(outputs)[index]
        outputs = ca.graph_substitute(outputs, [old], [old.dep(0) + ca.mtimes(old.dep(1), old.dep(2), "classic")])
    return ca.Function(function.name(), inputs, outputs) if count else function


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
        outputs = [np.empty(shape) for shape in self._shapes]
        self.write(outputs, arguments)
        return outputs

    def write(self, outputs: Sequence[np.ndarray], arguments: Sequence[np.ndarray]) -> None:
        if not hasattr(self._local, "buffer"):
            self._local.buffer, self._local.run = self.function.buffer()
        buffer = self._local.buffer
        inputs = [np.ascontiguousarray(argument, dtype=float) for argument in arguments]
        for index, array in enumerate(inputs):
            buffer.set_arg(index, array.data)
        for index, array in enumerate(outputs):
            buffer.set_res(index, array.data)
        self._local.run()
        if buffer.ret():
            raise SolverError(Message("casadi-failed", name=self.function.name()))
