"""A tape laid out for runtime.ll: its steps, their operands, and where each vector is in the work space.

A team is eight copies of a model without regions, or one copy of a model with them. That has a vector for
every eight regions.
"""

import ctypes
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ocp.kernel.formula import Formula
from ocp.kernel.machine_code import MachineCode, machine_code
from ocp.kernel.places import Places
from ocp.kernel.scalars import ARGUMENT, COMMON, JOINED, REGIONAL, Join
from ocp.kernel.tape import Line, Tape
from ocp.kernel.translation import Source

LANES = 8  # in a vector. LLVM splits it where the processor's are shorter.
NUMBER = 8  # bytes
_BLOCK = 32  # numbers that a weighted sum takes at a time
_DAILY, _FIRST_DAY, _LAST_DAY = -1, 0, -2
_NOWHERE, _WORK, _FIRST_ARRAY = 0, 1, 2  # what an operand's address counts from. Each array is followed by its copies.
_Days = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p, *[ctypes.c_int64] * 4)


class _Operand(NamedTuple):
    origin: int
    offset: int
    a_team: int = 0
    a_vector: int = 0


class _Step(NamedTuple):
    routine: int
    operands: int
    day: int
    ends_stretch: bool = False


@cache
def _runtime() -> MachineCode:
    return machine_code(Path(__file__).with_name("runtime.ll").read_text(encoding="utf-8"))


def aligned(size: int) -> np.ndarray:
    """Numbers that begin where the processor can load a vector whole."""
    room = np.empty(size + LANES)
    first = -room.ctypes.data % (LANES * NUMBER) // NUMBER
    return room[first : first + size]


class Schedule:
    """`arguments` and `results` are vectors of the tape, with their places. The first result is the next state.

    A run's arrays are the arguments and then the results. It keeps only the last state, unless `all_states`.
    """

    def __init__(
        self,
        tape: Tape,
        arguments: Sequence[tuple[int, Places]],
        results: Sequence[tuple[int, Places]],
        lanes: int,
        all_states: bool,
    ) -> None:
        self._tape, self._lanes = tape, lanes
        self._regions = arguments[0][1].shape[1]
        self.vectors = math.ceil(self._regions / lanes)
        # Lanes that are left over repeat the last region.
        self._region_of_lane = np.arange(self.vectors * lanes).clip(max=self._regions - 1).reshape(-1, lanes)
        self._steps: list[_Step] = []
        self._operands: list[_Operand] = []
        self._tables: dict[object, list[_Operand]] = {}
        self._arrays: list[np.ndarray] = []  # that operands point into
        self._offsets: dict[int, int] = {}
        self._free: dict[int, list[int]] = defaultdict(list)
        self._size = 0
        self._joins: list[tuple[Join, int]] = []  # each with the place of its tables among the operands
        self.operations = 0  # on one vector in a day

        lines = tape.needed_for([vector for vector, _ in results])
        last_reader = {vector: line for line in lines for vector in line.reads}
        for number, (vector, places) in enumerate(arguments):
            self._offsets[vector] = self._taken(tape.sizes[vector])
            self._move(number, vector, places, True, _DAILY if number else _FIRST_DAY)
        kept = {vector for vector, _ in (*arguments, *results)}
        for line in lines:
            self._write(line)
            for vector in dict.fromkeys([*line.reads, *line.writes]):
                if vector not in kept and last_reader.get(vector, line) is line:
                    self._free[tape.sizes[vector]].append(self._offsets[vector])
        for number, (vector, places) in enumerate(results):
            self._move(len(arguments) + number, vector, places, False, _DAILY if number or all_states else _LAST_DAY)
        self._combine(arguments[0][0], [results[0][0]], [1])
        self._finish()

    def _finish(self) -> None:
        """Fills in what depends on the size of the work space."""
        self.is_joined = bool(self._joins)
        self._end_stretch()
        for join, first in self._joins:
            if join not in self._tables:
                self._tables[join] = self._terms(join)
            self._operands[first : first + 4] = self._tables[join]
        self._step_table, table = np.array(self._steps), np.array(self._operands)
        table[table[:, 3] < 0, 3] = self._size * NUMBER if self.is_joined else 0
        self._origins, self._operand_table = table[:, 0], np.pad(table[:, 1:], [(0, 0), (0, 1)])
        self._days = _Days(_runtime().address("days"))

    def run(self, arrays: np.ndarray, days: int, tasks: Sequence[tuple[int, int, int]]) -> None:
        """`arrays` has a row for each: its address, that of its lanes' copies, and the bytes to its next day.

        A task is a team, and the range of its vectors. Other threads go on meanwhile.
        """
        work = aligned(self._size * (self.vectors if self.is_joined else 1))
        origins = np.zeros((_FIRST_ARRAY + 2 * len(arrays), 2), dtype=np.int64)  # addresses, and bytes to the next day
        origins[_WORK, 0] = work.ctypes.data
        origins[_FIRST_ARRAY:, 0] = arrays[:, :2].ravel()
        origins[_FIRST_ARRAY::2, 1] = arrays[:, 2]
        steps, operands = self._step_table.copy(), self._operand_table.copy()
        operands[:, ::3] += origins[self._origins]
        steps[steps[:, 2] == _LAST_DAY, 2] = days - 1
        tables = steps.ctypes.data, len(steps), operands.ctypes.data
        for task in tasks:
            self._days(*tables, *task, days)

    def _taken(self, size: int) -> int:
        return self._free[size].pop() if self._free[size] else self._new_room(size)

    def _new_room(self, size: int) -> int:
        first = self._size
        self._size += math.ceil(size * self._lanes / _BLOCK) * _BLOCK
        return first

    def _in_work(self, offset: int) -> _Operand:
        """Each vector of a team has a work space of its own if they are joined. Its size is not known yet."""
        return _Operand(_WORK, offset * NUMBER, a_vector=-1)

    def _in_first(self, offset: int) -> _Operand:
        """In the work space of a team's first vector."""
        return _Operand(_WORK, offset * NUMBER)

    def _table(self, values: object, by_vector: bool = False) -> _Operand:
        array = np.asarray(values)
        self._arrays.append(kept := aligned(array.size).view(array.dtype).reshape(array.shape))
        kept[...] = array
        return _Operand(_NOWHERE, kept.ctypes.data, a_vector=array[0].size * NUMBER if by_vector else 0)

    def _by_vector(self, table: np.ndarray) -> _Operand:
        """From rows by regions."""
        return self._table(table[:, self._region_of_lane].transpose(1, 0, 2), by_vector=True)

    def _step(self, routine: int, operands: Sequence[_Operand], when: int = _DAILY) -> None:
        assert len(operands) <= 64
        self._steps.append(_Step(routine, len(operands), when))
        self._operands += operands

    def _end_stretch(self) -> None:
        self._steps[-1] = self._steps[-1]._replace(ends_stretch=True)

    def _move(self, array: int, vector: int, places: Places, inwards: bool, when: int) -> None:
        if len(places):
            origin = _FIRST_ARRAY + 2 * array
            operands = [
                self._table([len(places) * self._lanes, int(inwards)]),
                _Operand(origin, 0),
                _Operand(origin + 1, 0, a_team=LANES * NUMBER),
                self._by_vector(places * NUMBER),
                self._in_work(self._offsets[vector]),
            ]
            self._step(_runtime().address("move"), operands, when)

    def _combine(self, target: int, terms: Sequence[int], weights: Sequence[float]) -> None:
        size = self._tape.sizes[target]
        key = size, *weights
        if key not in self._tables:
            counts = [math.ceil(size * self._lanes / _BLOCK), len(terms)]
            self._tables[key] = [self._table(counts), self._table(np.array(weights, dtype=float))]
        vectors = [self._in_work(self._offsets[each]) for each in (target, *terms)]
        self._step(_runtime().address("combine"), [*self._tables[key], *vectors])

    def _write(self, line: Line) -> None:
        for vector in line.writes:
            self._offsets[vector] = self._taken(self._tape.sizes[vector])
        if line.formula is None:
            self._combine(line.writes[0], line.reads, line.weights)
        else:
            self._call(line.formula, line)

    def _call(self, formula: Formula, line: Line) -> None:
        scalars, routines = formula.program[0], formula.routines(self._lanes)
        if formula not in self._tables:
            regional = np.reshape(scalars.regional, (-1, self._regions))
            scratch = self._new_room(max(translation.scratch for translation, _ in routines))
            self._tables[formula] = [self._table(scalars.common), self._by_vector(regional), self._in_first(scratch)]
        *constants, own_scratch = self._tables[formula]
        sources: dict[Source, _Operand] = dict(zip([(COMMON, 0), (REGIONAL, 0)], constants))
        sources |= {(ARGUMENT, number): self._in_work(self._offsets[each]) for number, each in enumerate(line.reads)}

        def call(number: int, results: Sequence[int]) -> None:
            translation, code = routines[number]
            given = [sources[each] for each in translation.sources]
            self._step(code.address("routine"), [*given, *map(self._in_work, results), own_scratch])

        for number, join in enumerate(scalars.joins):
            # Other vectors read what this one sends while it goes on, so that room serves nothing else.
            sent, received = self._new_room(len(join.sent)), self._new_room(join.received)
            call(number, [sent])
            self._end_stretch()
            self._joins.append((join, len(self._operands)))
            sources[JOINED, number] = self._in_work(received)
            tables = [_Operand(_NOWHERE, 0)] * 4
            self._step(_runtime().address("join"), [*tables, self._in_first(sent), sources[JOINED, number]])
        call(-1, [self._offsets[each] for each in line.writes])
        self.operations += len(scalars.all)

    def _terms(self, join: Join) -> list[_Operand]:
        rows = np.arange(join.received)[:, None] * self._regions + self._region_of_lane[:, None]
        matrix = sparse.csr_array(join.matrix)[rows.ravel()].tobsr((LANES, 1))
        matrix.sort_indices()
        number, region = np.divmod(matrix.indices.astype(np.int64), self._regions)
        places = region // LANES * self._size + number * LANES + region % LANES
        ends = self._table(matrix.indptr.astype(np.int64))._replace(a_vector=join.received * NUMBER)
        return [self._table([join.received]), ends, self._table(places * NUMBER), self._table(matrix.data)]
