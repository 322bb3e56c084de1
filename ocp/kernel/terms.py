"""The terms of a matrix product's entries, and whether they cross from one region to another."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ocp.kernel.graph import ZERO, Constant, MatrixProduct, Node, NotCompilable

_MOST_TERMS = 50_000_000


@dataclass(frozen=True, eq=False)
class ProductTerms:
    product: MatrixProduct
    asked: np.ndarray  # rows by regions: places among the distinct entries
    factors: tuple[np.ndarray, np.ndarray]  # distinct entries by terms: indices in each operand, or ZERO in both

    @property
    def _regions(self) -> int:
        return self.asked.shape[1]

    @property
    def _constant_side(self) -> int | None:
        return next((side for side, each in enumerate(self.product.operands) if isinstance(each, Constant)), None)

    @property
    def _repeats_entries(self) -> bool:
        return len(self.factors[0]) < self.asked.size

    @property
    def joins_regions(self) -> bool:
        """Whether a constant matrix runs over the regions, and mixes their numbers or treats them unalike."""
        if self._regions == 1 or self._constant_side is None or self.product.patterns[1].shape[0] % self._regions:
            return False
        indices = self.factors[1 - self._constant_side]
        is_term = indices != ZERO
        counts = is_term.sum(axis=1)[self.asked]
        if (counts != counts[:, :1]).any():
            return True
        if counts.max() <= 1 or self._repeats_entries:
            return bool(counts.max() > 1)
        region_of_entry = np.empty(len(indices), dtype=int)
        region_of_entry[self.asked] = np.arange(self._regions)
        readers = np.broadcast_to(region_of_entry[:, None], indices.shape)[is_term]
        last_reader = np.empty(indices.max() + 1, dtype=int)
        last_reader[indices[is_term]] = readers
        return bool((last_reader[indices[is_term]] != readers).any())

    def within_regions(self) -> tuple[list[int], list[np.ndarray]]:
        """For each term: the row that it adds to, and its row of indices in each operand."""
        is_term = (self.factors[0] != ZERO)[self.asked].any(axis=1)
        targets, terms = np.nonzero(is_term)
        return targets.tolist(), [indices[self.asked[targets], terms[:, None]] for indices in self.factors]

    def between_regions(self) -> tuple[Node, np.ndarray, sparse.coo_array, np.ndarray | None]:
        """The operand that varies, the rows of it that are sent, and the join's matrix.

        An entry that several regions ask for is added up in the first region alone. The last part says where it is.
        """
        side, regions = self._constant_side, self._regions
        assert side is not None
        weights, pattern = self.product.operands[side], self.product.patterns[1 - side]
        assert isinstance(weights, Constant)
        inner, outer = (pattern.rows, pattern.columns) if side == 0 else (pattern.columns, pattern.rows)
        each = pattern.shape[side] // regions
        places = (outer * each + inner % each) * regions + inner // each
        rows = np.full((pattern.shape[1 - side] * each, regions), ZERO)
        rows.flat[places] = np.arange(len(places))

        entries, terms = np.nonzero(self.factors[0] != ZERO)
        count = len(self.factors[0])
        targets = np.arange(count) * regions if self._repeats_entries else np.argsort(self.asked.ravel())
        matrix = sparse.coo_array(
            (
                weights.at(self.factors[side][entries, terms]),
                (targets[entries], places[self.factors[1 - side][entries, terms]]),
            ),
            shape=(count * regions if self._repeats_entries else count, rows.size),
        )
        return self.product.operands[1 - side], rows, matrix, self.asked * regions if self._repeats_entries else None


def _partners(lines: np.ndarray, inner: np.ndarray, count: int, width: int) -> np.ndarray:
    """For each of so many rows or columns, the inner indices of its nonzeros, and then ZERO."""
    order = np.argsort(lines, kind="stable")
    lines = lines[order]
    table = np.full((count, width), ZERO)
    table[lines, np.arange(len(lines)) - np.searchsorted(lines, lines)] = inner[order]
    return table


def terms_of(product: MatrixProduct, rows: np.ndarray) -> ProductTerms:
    """They are listed from the operand that has fewer in a line."""
    entries, asked = np.unique(rows, return_inverse=True)
    left, right = product.patterns
    row, column = product.pattern.rows[entries], product.pattern.columns[entries]
    in_a_row, in_a_column = (int(np.bincount(lines).max(initial=0)) for lines in (left.rows, right.columns))
    if len(entries) * min(in_a_row, in_a_column) > _MOST_TERMS:
        raise NotCompilable
    if in_a_row <= in_a_column:
        inner = _partners(left.rows, left.columns, left.shape[0], in_a_row)[row]
    else:
        inner = _partners(right.columns, right.rows, right.shape[1], in_a_column)[column]
    of_left, of_right = left.index(row[:, None], inner), right.index(inner, column[:, None])
    is_term = (inner != ZERO) & (of_left != ZERO) & (of_right != ZERO)
    factors = np.where(is_term, of_left, ZERO), np.where(is_term, of_right, ZERO)
    return ProductTerms(product, asked.reshape(rows.shape), factors)
