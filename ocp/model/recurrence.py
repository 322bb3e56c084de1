"""A day repeated over days and copies: by the kernel where the work repays compiling, and else by CasADi."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from ocp.kernel.graph import NotCompilable
from ocp.kernel.kernel import Day, Kernel
from ocp.kernel.places import Places, size_of
from ocp.model.calls import BUILDING, Call, compiled, with_blas

# Evaluations of one region's equations. CasADi takes about as long for them as LLVM does to load and compile.
REPAID_AFTER = 50_000
_BLOCK_NUMBERS = 20_000  # in the arguments and results of one call: few enough to stay in the processor's cache


def backwards(results: Sequence[Any], arguments: Sequence[Any], seeds: Sequence[Any]) -> list[Any]:
    """Within a day: the gradient, in each argument, of the results times their seeds."""
    if isinstance(arguments[0], ca.MX):
        return ca.reverse(list(results), list(arguments), [list(seeds)])[0]
    return arguments[0].tape.backwards(results, arguments, seeds)


def forwards(results: Sequence[Any], arguments: Sequence[Any], seeds: Sequence[Any]) -> list[Any]:
    """Within a day: how the results change as the arguments do by their seeds."""
    if isinstance(arguments[0], ca.MX):
        return ca.forward(list(results), list(arguments), [list(seeds)])[0]
    return arguments[0].tape.forwards(results, arguments, seeds)


class _ByCasadi:
    """It runs a block of days at a time. One call for the whole horizon would copy every state several times."""

    def __init__(self, day: Day, arguments: Sequence[Places]) -> None:
        inputs = [ca.MX.sym("argument", size_of(places)) for places in arguments]
        self._step = step = with_blas(compiled("day", inputs, day(*inputs)))
        self._blocks = dict[int, Call]()
        self._widths = [step.numel_out(index) for index in range(step.n_out())]
        self._block_days = int(np.clip(_BLOCK_NUMBERS // (step.numel_in() + step.numel_out()), 1, 64))

    def block(self, days: int) -> Call:
        if days not in self._blocks:
            self._blocks[days] = Call(self._step.mapaccum(days, {"base": -1}) if days > 1 else self._step)
        return self._blocks[days]

    def _one_copy(self, first: np.ndarray, daily: Sequence[np.ndarray], all_states: bool) -> list[np.ndarray]:
        days = len(daily[0])
        states = np.empty((1 + (days if all_states else self._block_days), self._widths[0]))
        results = [np.empty((days, width)) for width in self._widths[1:]]
        states[0] = first
        for day in range(0, days, self._block_days):
            count = min(self._block_days, days - day)
            row = day if all_states else 0
            outputs = [states[row + 1 : row + 1 + count], *(each[day : day + count] for each in results)]
            self.block(count).write(outputs, [states[row], *(each[day : day + count] for each in daily)])
            if not all_states:
                states[0] = states[count]
        return [states if all_states else states[0], *results]

    def __call__(self, first: np.ndarray, *daily: np.ndarray, all_states: bool = False) -> list[np.ndarray]:
        if first.ndim == 1 and all(each.ndim == 2 for each in daily):
            return self._one_copy(first, daily, all_states)
        copies = np.broadcast_shapes(first.shape[:-1], *(each.shape[:-2] for each in daily))
        firsts = np.broadcast_to(first, (*copies, first.shape[-1]))
        tables = [np.broadcast_to(each, (*copies, *each.shape[-2:])) for each in daily]
        runs = [self._one_copy(firsts[at], [each[at] for each in tables], all_states) for at in np.ndindex(copies)]
        return [np.reshape(each, (*copies, *each[0].shape)) for each in zip(*runs)]


class Recurrence:
    """It is called as a `Kernel` is. `evaluations` of one region's equations are to be expected in all.

    Only sizes decide who runs it, so that figures vary neither with the cores nor with what was compiled before.
    """

    def __init__(self, day: Day, arguments: Sequence[Places], results: Sequence[Places], evaluations: int) -> None:
        self._day, self._arguments, self._results = day, arguments, results
        self._repays = evaluations >= REPAID_AFTER

    @cached_property
    def runner(self) -> Kernel | _ByCasadi:
        with BUILDING:
            if self._repays:
                with suppress(NotCompilable):
                    return Kernel(self._day, self._arguments, self._results)
            return _ByCasadi(self._day, self._arguments)

    def __call__(self, first: np.ndarray, *daily: np.ndarray, all_states: bool = False) -> list[np.ndarray]:
        return self.runner(first, *daily, all_states=all_states)

    def once(self, state: np.ndarray, *values: np.ndarray) -> list[np.ndarray]:
        """One day of one copy, for a caller that decides each day anew."""
        if isinstance(self.runner, _ByCasadi):
            return self.runner.block(1)(state, *values)
        return self.runner(state, *(each[None] for each in values))
