"""The daily step. Simulation, batches, fitting and the optimiser all build theirs here."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import casadi as ca

from ocp.kernel.formula import Formula
from ocp.kernel.kernel import Day
from ocp.kernel.places import Places
from ocp.model.calls import compiled
from ocp.model.equations import Equations
from ocp.model.recurrence import Recurrence


def _field_at(field: Formula, row: Any, context: Any, state: Any) -> list[Any]:
    return field(state, row, context)


class DailyStep:
    """One day of `equations`, by their integrator.

    `rates` and `levels` are blocks with one number for each region, or for each stratum if `by_stratum`. The state
    holds `compartments`, by default only those that the rates and the levels depend on.
    """

    def __init__(
        self,
        equations: Equations,
        rates: Any,
        levels: Any,
        compartments: Sequence[str] = (),
        by_stratum: bool = False,
        counts_doses: bool = False,
    ) -> None:
        declared = equations.declaration
        self._equations, self._rates, self._counts_doses = equations, rates, counts_doses
        self.compartments = list(compartments) or equations.needed_for([rates, levels])
        self.rows = [list(declared.states).index(name) for name in self.compartments]  # in the whole state
        self._regions = len(declared.strata.regions)
        self._of_state = declared.strata_places(len(self.compartments) * declared.strata.count)
        self.arguments = [self._of_state, declared.layout.places, declared.context_places]
        places = declared.strata_places if by_stratum else declared.region_places
        of_rates, of_levels = places(rates.numel()), places(levels.numel())
        self.results = [self._of_state, of_rates, *([declared.layout.dose_places] if counts_doses else [])]
        self.levels = self.formula("levels", [levels], [of_levels])

    def formula(self, name: str, outputs: Sequence[Any], places: Sequence[Places]) -> Formula:
        """Expressions in the model's compartments, as a function of a state, a plan's row and a context."""
        return Formula(self._equations.function(name, self.compartments, outputs), self.arguments, places)

    def recurrence(
        self, day: Day, results: Sequence[Places], days_in_all: int, arguments: Sequence[Places] = ()
    ) -> Recurrence:
        """Of a day that is built on this step. It has the step's arguments, unless others are given."""
        stages = sum(len(substep.tableau.b) for substep in self._equations.substeps)
        return Recurrence(day, arguments or self.arguments, results, days_in_all * stages * self._regions)

    def _field(self, pulse: bool) -> Formula:
        """The state's slope, the rates and any deliveries. A pulse takes no time, so no rate counts in it."""
        equations = self._equations
        if pulse:
            outputs = [equations.jumps(self.compartments), ca.MX.zeros(self._rates.shape)]
        else:
            outputs = [equations.slopes(self.compartments), self._rates]
        if self._counts_doses:
            outputs.append(equations.dosing.delivered(pulse))
        return self.formula("field", outputs, self.results)

    @cached_property
    def _fields(self) -> dict[bool, Formula]:
        return {pulse: self._field(pulse) for pulse in {substep.pulse for substep in self._equations.substeps}}

    @cached_property
    def _within_pool(self) -> Formula | None:
        """The plan's row without the doses that would overdraw a drained pool, and the context for that row."""
        equations = self._equations
        if not (equations.is_exact and equations.declaration.drains):
            return None
        cap = equations.function("cap", self.compartments, [equations.dosing.available(equations.substeps[0].length)])
        state, row, context = inputs = [ca.MX.sym("argument", cap.numel_in(index)) for index in range(3)]
        doses, strengths = ca.vertsplit(row, [0, equations.dosing.doses.numel(), row.numel()])
        given = ca.vertcat(ca.fmin(doses, ca.fmax(cap.call([state, row, context], True, False)[0], 0)), strengths)
        outputs = [given, equations.applying(row - given, context)]  # doses that find nobody still count as doses
        return Formula(compiled("within", inputs, outputs), self.arguments, self.arguments[1:])

    def __call__(self, state: Any, row: Any, context: Any) -> list[Any]:
        """The next state, the day's integral of the rates and, if it `counts_doses`, those that found somebody."""
        sums: list[Any] = [0] * len(self.results[1:])
        for substep in self._equations.substeps:
            given = (row, context) if self._within_pool is None else self._within_pool(state, row, context)
            change, *parts = substep.tableau.step(
                partial(_field_at, self._fields[substep.pulse], *given), state, substep.length
            )
            state = state + change
            sums = [total + part for total, part in zip(sums, parts)]
        return [state, *sums]
