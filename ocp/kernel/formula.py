"""A CasADi function that knows where each region's numbers are."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import casadi as ca

from ocp.kernel.folding import folded
from ocp.kernel.graph import NotCompilable
from ocp.kernel.machine_code import MachineCode, machine_code
from ocp.kernel.places import Places, as_one_region
from ocp.kernel.scalars import Scalars
from ocp.kernel.translation import Translation

_LARGEST_UNSPLIT = 3_000  # numbers in an argument. A larger program would gain little, and be slow to compile.


class Formula:
    """Its arguments and results are dense vectors."""

    def __init__(self, function: ca.Function, arguments: Sequence[Places], results: Sequence[Places]) -> None:
        self.function, self.arguments, self.results = function, arguments, results
        self._derivatives: dict[tuple[Any, ...], Formula] = {}
        self._routines: dict[int, list[tuple[Translation, MachineCode]]] = {}

    def __call__(self, *values: Any) -> list[Any]:
        """On CasADi's expressions it is written out in place, and on a tape's it is noted."""
        if isinstance(values[0], ca.MX):
            return self.function.call(list(values), True, False)
        return values[0].tape.call(self, values)

    @cached_property
    def unsplit(self) -> "Formula":
        """With all regions as one."""
        arguments, results = (list(map(as_one_region, each)) for each in (self.arguments, self.results))
        if self.arguments[0].shape[1] == 1 or max(map(len, arguments)) > _LARGEST_UNSPLIT:
            raise NotCompilable
        return Formula(self.function, arguments, results)

    @cached_property
    def program(self) -> tuple[Scalars, list[list[int]]]:
        return folded(self.function, self.arguments, self.results)

    def routines(self, lanes: int) -> list[tuple[Translation, MachineCode]]:
        """One for what each join is sent, and one for the results. Each starts again from the arguments."""
        if lanes not in self._routines:
            scalars, results = self.program
            parts = [*([join.sent] for join in scalars.joins), results]
            translations = [Translation(scalars.all, part, lanes) for part in parts]
            self._routines[lanes] = [(each, machine_code(each.code)) for each in translations]
        return self._routines[lanes]

    def derivative(self, results: tuple[int, ...], arguments: tuple[int, ...], backwards: bool) -> "Formula":
        """The slopes of these results in these arguments, times seeds that follow its own arguments."""
        key = results, arguments, backwards
        if key not in self._derivatives:
            inputs = self.function.mx_in()
            outputs = self(*inputs)
            of, by = [outputs[each] for each in results], [inputs[each] for each in arguments]
            seeds = [ca.MX.sym("seed", each.numel()) for each in (of if backwards else by)]
            (slopes,) = (ca.reverse if backwards else ca.forward)(of, by, [seeds])
            function = ca.Function("slopes", [*inputs, *seeds], list(map(ca.densify, slopes)))
            places = [self.results[each] for each in results], [self.arguments[each] for each in arguments]
            seeded, found = places if backwards else places[::-1]
            self._derivatives[key] = Formula(function, [*self.arguments, *seeded], found)
        return self._derivatives[key]
