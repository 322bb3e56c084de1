"""A CasADi function as five kinds of node. A node's value is the vector of its nonzeros."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from ocp.kernel import binomial
from ocp.kernel.operations import OPERATIONS

ZERO = -1  # the index of an entry that a sparse matrix leaves out


class NotCompilable(Exception):
    """The function is too long, has an operation that only CasADi can evaluate, or treats its regions unalike."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """The nonzeros of a matrix, column by column."""

    shape: tuple[int, int]
    positions: np.ndarray

    @classmethod
    def of(cls, matrix: Any) -> "Pattern":
        positions = np.arange(matrix.numel()) if matrix.is_dense() else np.array(matrix.sparsity().find(), dtype=int)
        return cls(matrix.shape, positions)

    @property
    def rows(self) -> np.ndarray:
        return self.positions % max(self.shape[0], 1)

    @property
    def columns(self) -> np.ndarray:
        return self.positions // max(self.shape[0], 1)

    def index(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        wanted = columns * self.shape[0] + rows
        if len(self.positions) == self.shape[0] * self.shape[1]:
            return wanted
        found = np.searchsorted(self.positions, wanted)
        return np.where(np.append(self.positions, -1)[found] == wanted, found, ZERO)


@dataclass(frozen=True, eq=False)
class Node:
    size: int


@dataclass(frozen=True, eq=False)
class Constant(Node):
    numbers: np.ndarray

    def at(self, indices: np.ndarray) -> np.ndarray:
        return np.append(self.numbers, 0.0)[indices]


@dataclass(frozen=True, eq=False)
class Argument(Node):
    number: int


@dataclass(frozen=True, eq=False)
class Elementwise(Node):
    operation: int
    operands: Sequence[Node]  # each of this size, or a single number


@dataclass(frozen=True, eq=False)
class Selection(Node):
    operands: Sequence[Node]
    indices: np.ndarray | range  # in the operands, one after another


@dataclass(frozen=True, eq=False)
class MatrixProduct(Node):
    operands: tuple[Node, Node]
    patterns: tuple[Pattern, Pattern]
    pattern: Pattern


def _indices(info: Mapping[str, Any]) -> np.ndarray:
    """CasADi keeps them as a list, a slice, or a slice of slices."""

    def of(key: str) -> np.ndarray:
        return np.arange(info[key]["start"], info[key]["stop"], info[key]["step"])

    if "nz" in info:
        return np.array(info["nz"], dtype=int)
    return of("slice") if "slice" in info else (of("outer")[:, None] + of("inner")).ravel()


class Graph:
    """Each of `nodes` comes after its operands."""

    def __init__(self, function: ca.Function) -> None:
        self.nodes: list[Node] = []
        arguments = [self._add(Argument(function.nnz_in(number), number)) for number in range(function.n_in())]
        parts: list[dict[int, Node]] = [{} for _ in range(function.n_out())]  # of each result, by their offsets
        registers: dict[int, Node] = {}
        is_scalar = function.is_a("SXFunction")
        for index in range(function.n_instructions()):
            operation = function.instruction_id(index)
            read, written = function.instruction_input(index), function.instruction_output(index)
            matrix = None if is_scalar else function.instruction_MX(index)
            if operation == ca.OP_OUTPUT:
                parts[written[0]][written[1] if matrix is None else matrix.info()["offset"]] = registers[read[0]]
            elif operation == ca.OP_INPUT:
                first, size = (read[1], 1) if matrix is None else (matrix.info()["offset"], matrix.nnz())
                registers[written[0]] = self._selection([arguments[read[0]]], range(first, first + size))
            elif operation == ca.OP_CONST:
                numbers = [function.instruction_constant(index)] if matrix is None else matrix.to_DM().nonzeros()
                registers[written[0]] = self._constant(np.array(numbers, dtype=float))
            elif operation in OPERATIONS:
                size = 1 if matrix is None else matrix.nnz()
                registers[written[0]] = self._add(Elementwise(size, operation, [registers[each] for each in read]))
            elif matrix is None:
                raise NotCompilable
            else:
                operands = [registers[each] if each >= 0 else self._constant(np.empty(0)) for each in read]
                registers.update(zip(written, self._of_matrices(operation, matrix, operands)))
        self.results = [self._concatenated([part[offset] for offset in sorted(part)]) for part in parts]

    def _add(self, node: Node) -> Node:
        self.nodes.append(node)
        return node

    def _constant(self, numbers: np.ndarray) -> Node:
        return Constant(len(numbers), numbers)

    def _selection(self, operands: Sequence[Node], indices: np.ndarray | range) -> Node:
        if len(operands) == 1 and isinstance(operands[0], Constant):
            return self._constant(operands[0].at(np.asarray(indices, dtype=int)))
        return self._add(Selection(len(indices), operands, indices))

    def _concatenated(self, operands: Sequence[Node]) -> Node:
        return self._selection(operands, range(sum(each.size for each in operands)))

    def _sum(self, one: Node, other: Node) -> Node:
        return self._add(Elementwise(one.size, ca.OP_ADD, [one, other]))

    def _collected(self, operand: Node, targets: np.ndarray, size: int) -> Node:
        """Adds each of the operand's numbers to its target in a vector of zeros."""
        sources = np.flatnonzero(targets != ZERO)
        matrix = Pattern((size, operand.size), sources * size + targets[sources])
        vector, result = (Pattern((count, 1), np.arange(count)) for count in (operand.size, size))
        return self._add(
            MatrixProduct(size, (self._constant(np.ones(len(sources))), operand), (matrix, vector), result)
        )

    def _of_matrices(self, operation: int, matrix: ca.MX, operands: list[Node]) -> list[Node]:
        if operation in (ca.OP_VERTSPLIT, ca.OP_HORZSPLIT, ca.OP_DIAGSPLIT):
            ends = matrix.info()["offset"]
            return [self._selection(operands, range(first, end)) for first, end in zip(ends, ends[1:])]
        return [self._of_matrix(operation, matrix, operands)]

    def _of_matrix(self, operation: int, matrix: ca.MX, operands: list[Node]) -> Node:
        first, last = operands[0], operands[-1]
        match operation:
            case ca.OP_RESHAPE | ca.OP_SPARSITY_CAST:
                return first
            case ca.OP_VERTCAT | ca.OP_HORZCAT | ca.OP_DIAGCAT:
                return self._concatenated(operands)
            case ca.OP_GETNONZEROS:
                return self._selection(operands, _indices(matrix.info()))
            case ca.OP_HORZREPMAT:
                return self._selection(operands, np.arange(matrix.nnz()) % first.size)
            case ca.OP_PROJECT | ca.OP_TRANSPOSE:
                own = Pattern.of(matrix)
                place = (own.rows, own.columns) if operation == ca.OP_PROJECT else (own.columns, own.rows)
                return self._selection(operands, Pattern.of(matrix.dep(0)).index(*place))
            case ca.OP_SETNONZEROS:
                indices, targets = np.arange(first.size), _indices(matrix.info())
                indices[targets[targets != ZERO]] = first.size + np.flatnonzero(targets != ZERO)
                return self._selection(operands, indices)
            case ca.OP_ADDNONZEROS:
                return self._sum(first, self._collected(last, _indices(matrix.info()), first.size))
            case ca.OP_HORZREPSUM:
                return self._collected(first, np.arange(first.size) % matrix.nnz(), matrix.nnz())
            case ca.OP_DOT:
                products = self._add(Elementwise(first.size, ca.OP_MUL, operands))
                return self._collected(products, np.zeros(first.size, dtype=int), 1)
            case ca.OP_CALL if matrix.which_function().name() == binomial.NAME:
                return self._add(Elementwise(first.size, binomial.BINOMIAL, operands))
            case ca.OP_MTIMES:
                patterns = Pattern.of(matrix.dep(1)), Pattern.of(matrix.dep(2))
                return self._sum(
                    first, self._add(MatrixProduct(first.size, (operands[1], last), patterns, Pattern.of(matrix)))
                )
        raise NotCompilable
