"""A day, repeated over days for many copies and regions, on all cores."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ocp.kernel.graph import NotCompilable
from ocp.kernel.places import Places, as_one_region, size_of
from ocp.kernel.schedule import LANES, NUMBER, Schedule
from ocp.kernel.tape import Tape
from ocp.threads import cores, in_parallel

Day = Callable[..., Sequence[Any]]  # of formulas and weighted sums. Its first result is its next first argument.
_WORTH_A_THREAD = 2_000_000  # operations on a vector
_FEW_REGIONS = range(2, 6)
_ONE_COPY = np.zeros((1, LANES), dtype=np.int64)


class Kernel:
    """It raises `NotCompilable` if a formula can neither be split by region nor be compiled whole."""

    def __init__(
        self, day: Day, arguments: Sequence[Places], results: Sequence[Places], has_many_copies: bool = False
    ) -> None:
        self._widths = list(map(size_of, arguments)), list(map(size_of, results))
        self._schedules: dict[tuple[int, bool], Schedule] = {}
        self._laying_out = threading.Lock()
        # Copies fill a vector better than a few regions do.
        first, otherwise = (True, False) if has_many_copies and arguments[0].shape[1] in _FEW_REGIONS else (False, True)
        try:
            self._trace(day, arguments, results, unsplit=first)
        except NotCompilable:
            self._trace(day, arguments, results, unsplit=otherwise)

    def _trace(self, day: Day, arguments: Sequence[Places], results: Sequence[Places], unsplit: bool) -> None:
        if unsplit:
            arguments, results = list(map(as_one_region, arguments)), list(map(as_one_region, results))
        self._tape, self._regions = Tape(unsplit), arguments[0].shape[1]
        values = [self._tape.new(len(places)) for places in arguments]
        self._arguments = [(value.written(), places) for value, places in zip(values, arguments)]
        found = day(*values)
        assert [each.size for each in found] == list(map(len, results))
        self._results = [(value.written(), places) for value, places in zip(found, results)]
        lines = self._tape.needed_for([vector for vector, _ in self._results])
        programs = [line.formula.program[0] for line in lines if line.formula]
        self.has_independent_regions = not unsplit and not any(each.joins for each in programs)

    def _schedule(self, lanes: int, all_states: bool) -> Schedule:
        with self._laying_out:
            if (lanes, all_states) not in self._schedules:
                schedule = Schedule(self._tape, self._arguments, self._results, lanes, all_states)
                self._schedules[lanes, all_states] = schedule
        return self._schedules[lanes, all_states]

    def __call__(self, first: np.ndarray, *daily: np.ndarray, all_states: bool = False) -> list[np.ndarray]:
        """The last state, or all from the first on, and each other result by day.

        `first` is copies by numbers, and each of `daily` is copies by days by numbers. The copies may have any number
        of axes, which are broadcast. An adjoint takes views with the days reversed.
        """
        days = daily[0].shape[-2]
        copies = np.broadcast_shapes(first.shape[:-1], *(each.shape[:-2] for each in daily))
        # The machine code checks no bounds, so every shape is settled here.
        of_arguments, (state, *of_others) = self._widths
        arrays = [
            _readable(each, (*copies, days, width))
            for each, width in zip([first[..., None, :], *daily], of_arguments, strict=True)
        ]
        states = np.empty((*copies, days + 1 if all_states else 1, state))
        states[..., 0, :] = first
        others = [np.empty((*copies, days, width)) for width in of_others]
        arrays += [states[..., 1:, :] if all_states else np.broadcast_to(states, (*copies, days, state)), *others]
        if days and math.prod(copies):
            self._run(arrays, copies, days, all_states)
        return [states if all_states else states[..., 0, :], *others]

    def _run(self, arrays: Sequence[np.ndarray], copies: tuple[int, ...], days: int, all_states: bool) -> None:
        count = math.prod(copies)
        schedule = self._schedule(1 if count == self._regions == 1 else LANES, all_states)
        starts = [self._starts(each, copies) if count > 1 else _ONE_COPY for each in arrays]
        table = np.array([(each.ctypes.data, own.ctypes.data, each.strides[-2]) for each, own in zip(arrays, starts)])
        teams, vectors = len(starts[0]), schedule.vectors
        ranges = [(0, vectors)] if schedule.is_joined else [(each, each + 1) for each in range(vectors)]
        tasks = [(team, first, end) for team in range(teams) for first, end in ranges]
        threads = min(cores(), len(tasks), 1 + teams * vectors * days * schedule.operations // _WORTH_A_THREAD)
        ends = [len(tasks) * thread // threads for thread in range(threads + 1)]
        in_parallel(lambda own: schedule.run(table, days, tasks[own]), map(slice, ends, ends[1:]))

    def _starts(self, array: np.ndarray, copies: tuple[int, ...]) -> np.ndarray:
        """The bytes to each lane's copy, as teams by lanes. Lanes that are left over repeat the last copy."""
        starts = np.array(array.strides[:-2]) @ np.indices(copies).reshape(len(copies), -1)
        if self._regions > 1:
            return np.repeat(starts[:, None], LANES, axis=1)
        return np.pad(starts, (0, -len(starts) % LANES), "edge").reshape(-1, LANES)


def _readable(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if values.shape[-1] != shape[-1]:
        raise ValueError(f"{values.shape[-1]} numbers were given in place of {shape[-1]}.")
    if values.dtype != float or values.strides[-1] != NUMBER:
        values = np.array(values, dtype=float, order="C")
    return values if values.shape == shape else np.broadcast_to(values, shape)
