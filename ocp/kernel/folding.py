"""Finds, in a function of all regions, the program that each of them runs, and the joins between them.

It works back from the results. Each node is asked for rows of indices, one index for each region, and a row becomes one
number of the program. Regions are independent if only their own rows are asked of the arguments.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import casadi as ca
import numpy as np
from scipy import sparse

from ocp.kernel.graph import ZERO, Argument, Constant, Elementwise, Graph, MatrixProduct, Node, NotCompilable, Selection
from ocp.kernel.places import Places
from ocp.kernel.scalars import Scalars
from ocp.kernel.terms import ProductTerms, terms_of

Answer = Callable[[], list[int]]  # the number of each row that was asked for, once the nodes before it are written
_MOST_OPERATIONS = 150_000  # which take about five seconds to compile
_WIDENING = 4  # times the rows of the widest argument or result. More means that regions repeat each other's work.


class _Folding:
    def __init__(self, arguments: Sequence[Places], results: Sequence[Places]) -> None:
        self._places = arguments
        self._regions = arguments[0].shape[1]
        self._most_rows = _WIDENING * max(map(len, [*arguments, *results])) if self._regions > 1 else _MOST_OPERATIONS
        self.scalars = Scalars(self._regions)
        self._asked: dict[Node, dict[bytes, int]] = defaultdict(dict)
        self._numbers: dict[Node, list[int]] = {}

    def ask(self, node: Node, rows: np.ndarray) -> Answer:
        if isinstance(node, Constant):
            return self.scalars.constants(node.at(rows)).copy
        is_zero = rows == ZERO
        if is_zero.any() and (is_zero != is_zero[:, :1]).any():
            raise NotCompilable
        asked = self._asked[node]
        rows = np.ascontiguousarray(rows, dtype=np.int32)
        places = [
            ZERO if left_out else asked.setdefault(row.tobytes(), len(asked))
            for row, left_out in zip(rows, is_zero[:, 0].tolist())
        ]
        return lambda: [self.scalars.zero if place == ZERO else self._numbers[node][place] for place in places]

    def write(self, nodes: Sequence[Node]) -> None:
        answers = {}
        for node in reversed(nodes):
            if asked := self._asked.pop(node, None):
                if len(asked) > self._most_rows:
                    raise NotCompilable
                rows = np.frombuffer(b"".join(asked), dtype=np.int32).reshape(len(asked), -1)
                answers[node] = self._answer(node, rows)
        for node, answer in reversed(answers.items()):
            self._numbers[node] = answer()
            if len(self.scalars.all) > _MOST_OPERATIONS:
                raise NotCompilable

    def _answer(self, node: Node, rows: np.ndarray) -> Answer:
        if isinstance(node, Argument):
            return self._argument(node, rows).copy
        if isinstance(node, Elementwise):
            return self._elementwise(node, rows)
        if isinstance(node, Selection):
            return self._selection(node, rows)
        assert isinstance(node, MatrixProduct)
        terms = terms_of(node, rows)
        return self._join(terms) if terms.joins_regions else self._sums(terms)

    def _argument(self, node: Argument, rows: np.ndarray) -> list[int]:
        places = self._places[node.number]
        numbers = self.scalars.arguments(node.number, len(places))
        owners = np.empty(node.size, dtype=int)
        owners[places.ravel()] = np.arange(places.size)
        wanted = owners[rows]
        found = np.array(numbers)[wanted[:, 0] // self._regions]
        if (is_foreign := (places[wanted[:, 0] // self._regions] != rows).any(axis=1)).any():
            found[is_foreign] = self._fetched(numbers, wanted[is_foreign])
        return found.tolist()

    def _fetched(self, numbers: list[int], wanted: np.ndarray) -> list[int]:
        """`wanted` are rows of places among the numbers of all regions."""
        entries = np.ones(wanted.size), (np.arange(wanted.size), wanted.ravel())
        return self.scalars.joined(numbers, sparse.coo_array(entries, (wanted.size, len(numbers) * self._regions)))

    def _elementwise(self, node: Elementwise, rows: np.ndarray) -> Answer:
        operands = [self.ask(each, rows.clip(max=each.size - 1)) for each in node.operands]
        return lambda: list(map(partial(self.scalars.computed, node.operation), *(each() for each in operands)))

    def _selection(self, node: Selection, rows: np.ndarray) -> Answer:
        indices = rows + node.indices.start if isinstance(node.indices, range) else node.indices[rows]
        firsts = np.cumsum([0, *(each.size for each in node.operands)])
        owners, highest = (np.searchsorted(firsts, end, "right") - 1 for end in (indices.min(1), indices.max(1)))
        if (owners != highest).any():
            raise NotCompilable
        chosen = {owner: np.flatnonzero(owners == owner) for owner in np.unique(owners[owners >= 0]).tolist()}
        parts = [(own, self.ask(node.operands[owner], indices[own] - firsts[owner])) for owner, own in chosen.items()]

        def answer() -> list[int]:
            found = np.full(len(owners), self.scalars.zero)
            for own, part in parts:
                found[own] = part()
            return found.tolist()

        return answer

    def _sums(self, terms: ProductTerms) -> Answer:
        targets, factors = terms.within_regions()
        left, right = (self.ask(operand, rows) for operand, rows in zip(terms.product.operands, factors))
        count, computed = len(terms.asked), self.scalars.computed

        def answer() -> list[int]:
            sums = [self.scalars.zero] * count
            for target, one, other in zip(targets, left(), right()):
                sums[target] = computed(ca.OP_ADD, sums[target], computed(ca.OP_MUL, one, other))
            return sums

        return answer

    def _join(self, terms: ProductTerms) -> Answer:
        operand, rows, matrix, spread = terms.between_regions()
        sent = self.ask(operand, rows)
        if spread is None:
            return lambda: self.scalars.joined(sent(), matrix)
        return lambda: self._fetched(self.scalars.joined(sent(), matrix), spread)


def folded(
    function: ca.Function, arguments: Sequence[Places], results: Sequence[Places]
) -> tuple[Scalars, list[list[int]]]:
    """The program, and the numbers of each result."""
    try:
        graph = Graph(function)
    except NotCompilable:
        if arguments[0].shape[1] > 1:
            raise
        graph = Graph(_expanded(function))
    folding = _Folding(arguments, results)
    answers = [folding.ask(node, places) for node, places in zip(graph.results, results, strict=True)]
    folding.write(graph.nodes)
    return folding.scalars, [answer() for answer in answers]


def _expanded(function: ca.Function) -> ca.Function:
    try:
        return function.expand()
    except RuntimeError as error:
        raise NotCompilable from error
