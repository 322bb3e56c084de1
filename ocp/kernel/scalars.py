"""One region's program: operations on single numbers, each written once."""

from dataclasses import dataclass, field

import casadi as ca
import numpy as np
from scipy import sparse

# What a number that is not computed is read from. Operations are CasADi's, which count from 0.
ARGUMENT, COMMON, REGIONAL, JOINED = -1, -2, -3, -4
Scalar = tuple[int, ...]  # an operation and its operands; or one of the above, which of those, and the place


@dataclass(eq=False)
class Join:
    """What regions get from each other at one point. Rows and columns run through the numbers region by region."""

    sent: list[int] = field(default_factory=list)
    matrices: list[sparse.coo_array] = field(default_factory=list)
    received: int = 0

    @property
    def matrix(self) -> sparse.coo_array:
        return sparse.block_diag(self.matrices, format="coo")


class Scalars:
    """A number is known by its place in `all`. Constants are data, so that other values need no other code."""

    def __init__(self, regions: int) -> None:
        self.regions = regions
        self.all: list[Scalar] = []
        self.common: list[float] = []
        self.regional: list[np.ndarray] = []
        self.joins: list[Join] = []
        self._known: dict[Scalar, int] = {}
        self._constants: dict[bytes, int] = {}
        self._joins_before: list[int] = []
        self.zero, self._one, self._minus_one = self.constants(np.array([[0.0], [1.0], [-1.0]]))

    def _written(self, scalar: Scalar, joins_before: int = 0) -> int:
        if scalar not in self._known:
            self._known[scalar] = len(self.all)
            self.all.append(scalar)
            self._joins_before.append(joins_before)
        return self._known[scalar]

    def arguments(self, number: int, count: int) -> list[int]:
        return [self._written((ARGUMENT, number, place)) for place in range(count)]

    def constants(self, table: np.ndarray) -> list[int]:
        """One for each row, which has the regions' values."""
        found = []
        for row, is_common in zip(table, (table == table[:, :1]).all(axis=1).tolist()):
            key = row[:1].tobytes() if is_common or self.regions == 1 else row.tobytes()
            if key not in self._constants and len(key) == row.itemsize:
                self._constants[key] = self._written((COMMON, 0, len(self.common)))
                self.common.append(float(row[0]))
            elif key not in self._constants:
                self._constants[key] = self._written((REGIONAL, 0, len(self.regional)))
                self.regional.append(row.copy())
            found.append(self._constants[key])
        return found

    def computed(self, operation: int, *operands: int) -> int:
        if len(operands) == 2:
            return self._of_two(operation, *operands)
        return self._written((operation, *operands), max(self._joins_before[each] for each in operands))

    def _of_two(self, operation: int, x: int, y: int) -> int:
        """As in CasADi's scalar form, 0 times anything is 0."""
        if operation in (ca.OP_ADD, ca.OP_MUL) and y < x:
            x, y = y, x
        if operation == ca.OP_MUL and x in (self.zero, self._one):
            return y if x == self._one else x
        if operation == ca.OP_MUL and x == self._minus_one:
            return self.computed(ca.OP_NEG, y)
        if operation == ca.OP_ADD and x == self.zero:
            return y
        if (operation, y) in ((ca.OP_SUB, self.zero), (ca.OP_DIV, self._one)):
            return x
        return self._written((operation, x, y), max(self._joins_before[x], self._joins_before[y]))

    def joined(self, sent: list[int], matrix: sparse.coo_array) -> list[int]:
        """A constant matrix times the regions' numbers. It is done at the first join that has them."""
        number = max(self._joins_before[each] for each in sent)
        if number == len(self.joins):
            self.joins.append(Join())
        join = self.joins[number]
        places = range(join.received, join.received + matrix.shape[0] // self.regions)
        join.sent += sent
        join.matrices.append(matrix)
        join.received += len(places)
        return [self._written((JOINED, number, place), number + 1) for place in places]
