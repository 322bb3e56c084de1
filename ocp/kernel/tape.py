"""A day as a list of formulas and weighted sums, and its derivatives as more of them.

So a model's equations are compiled once, however many stages a day has.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ocp.kernel.formula import Formula

_MOST_TERMS = 6  # a longer sum is added up, so that its terms need not all be kept


@dataclass(frozen=True, eq=False)
class Line:
    """Vectors are known by their numbers. Without a formula it is a weighted sum."""

    reads: Sequence[int]
    writes: Sequence[int]
    formula: Formula | None = None
    weights: Sequence[float] = ()


class Traced:
    """A weighted sum of a tape's vectors, which is written down only when it is needed."""

    def __init__(self, tape: "Tape", size: int, terms: dict[int, float]) -> None:
        self.tape, self.size, self._terms = tape, size, terms

    def __add__(self, other: "Traced | int") -> "Traced":
        if isinstance(other, int):  # the 0 with which a sum begins
            return self
        terms = dict(self._terms)
        for vector, weight in other._terms.items():
            terms[vector] = terms.get(vector, 0) + weight
        total = Traced(self.tape, self.size, terms)
        if len(terms) > _MOST_TERMS:
            total.written()
        return total

    __radd__ = __add__

    def __sub__(self, other: "Traced") -> "Traced":
        return self + -1.0 * other

    def __rmul__(self, factor: float) -> "Traced":
        return Traced(self.tape, self.size, {vector: factor * weight for vector, weight in self._terms.items()})

    def written(self) -> int:
        if list(self._terms.values()) != [1]:
            total = self.tape.new(self.size)
            self.tape.lines.append(Line(list(self._terms), list(total._terms), weights=list(self._terms.values())))
            self._terms = total._terms
        return next(iter(self._terms))


class Tape:
    """A vector's size is that of one region's part, unless the tape is `unsplit` and has all regions as one."""

    def __init__(self, unsplit: bool) -> None:
        self._unsplit = unsplit
        self.sizes: list[int] = []
        self.lines: list[Line] = []

    def new(self, size: int) -> Traced:
        self.sizes.append(size)
        return self._vector(len(self.sizes) - 1)

    def _vector(self, number: int) -> Traced:
        return Traced(self, self.sizes[number], {number: 1})

    def call(self, formula: Formula, values: Sequence[Traced]) -> list[Traced]:
        return self._noted(formula.unsplit if self._unsplit else formula, values)

    def _noted(self, formula: Formula, values: Sequence[Traced]) -> list[Traced]:
        assert [each.size for each in values] == list(map(len, formula.arguments))
        reads = [each.written() for each in values]
        results = [self.new(len(places)) for places in formula.results]
        self.lines.append(Line(reads, [each.written() for each in results], formula))
        return results

    def backwards(
        self, results: Sequence[Traced], arguments: Sequence[Traced], seeds: Sequence[Traced]
    ) -> list[Traced]:
        """The gradient, in each argument, of the results times their seeds."""
        slopes: dict[int, Traced] = {}

        def add(vector: int, slope: Traced) -> None:
            slopes[vector] = slope + slopes.get(vector, 0)

        for result, seed in zip(results, seeds, strict=True):
            add(result.written(), seed)
        varying = {each.written() for each in arguments}
        for line in self.lines:
            if not varying.isdisjoint(line.reads):
                varying.update(line.writes)
        for line in self.lines[::-1]:
            seeded = tuple(place for place, vector in enumerate(line.writes) if vector in slopes and self.sizes[vector])
            wanted = tuple(place for place, vector in enumerate(line.reads) if vector in varying)
            own = [slopes[line.writes[place]] for place in seeded]
            if not own or not wanted:
                continue
            if line.formula is None:
                found = [line.weights[place] * own[0] for place in wanted]
            else:
                derivative = line.formula.derivative(seeded, wanted, backwards=True)
                found = self._noted(derivative, [*map(self._vector, line.reads), *own])
            for place, slope in zip(wanted, found):
                add(line.reads[place], slope)
        return [slopes.get(each.written(), 0.0 * each) for each in arguments]

    def forwards(self, results: Sequence[Traced], arguments: Sequence[Traced], seeds: Sequence[Traced]) -> list[Traced]:
        """How the results change as the arguments do by their seeds."""
        vectors = [each.written() for each in results]
        changes = {argument.written(): seed for argument, seed in zip(arguments, seeds, strict=True)}
        for line in self.lines[:]:
            seeded = tuple(place for place, vector in enumerate(line.reads) if vector in changes)
            own = [changes[line.reads[place]] for place in seeded]
            if own and line.formula is None:
                parts = [line.weights[place] * change for place, change in zip(seeded, own)]
                changes[line.writes[0]] = sum(parts[1:], parts[0])
            elif own and line.formula:
                derivative = line.formula.derivative(tuple(range(len(line.writes))), seeded, backwards=False)
                changes.update(zip(line.writes, self._noted(derivative, [*map(self._vector, line.reads), *own])))
        return [changes[vector] for vector in vectors]

    def needed_for(self, vectors: Sequence[int]) -> list[Line]:
        needed = np.zeros(len(self.sizes), dtype=bool)
        needed[list(vectors)] = True
        lines = []
        for line in self.lines[::-1]:
            if any(needed[vector] and self.sizes[vector] for vector in line.writes):
                needed[list(line.reads)] = True
                lines.append(line)
        return lines[::-1]
