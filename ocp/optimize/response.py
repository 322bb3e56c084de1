"""Outcomes as smooth functions of daily doses, with gradients by one adjoint pass."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from ocp.kernel.kernel import Kernel
from ocp.kernel.places import over_regions
from ocp.model.calls import Call, stacked
from ocp.model.dosing import Shortage, dosing_of
from ocp.model.equations import Equations
from ocp.model.integrators import MIDPOINT, Tableau
from ocp.model.recurrence import Recurrence, backwards
from ocp.model.step import DailyStep
from ocp.model.system import Setting, System
from ocp.optimize.settings import SMOOTHING
from ocp.scenario.measures import RESTRICTION

WASTE = "doses for nobody"  # a total that the response adds to the model's own
_USUAL_PASSES = 100  # of a solve through one response, each way


@dataclass(frozen=True, eq=False)
class Pass:
    """A plan's forward simulation in each of some settings, kept for its adjoint."""

    table: np.ndarray  # of the plan
    states: np.ndarray  # settings by days + 1 by numbers
    contexts: np.ndarray
    outputs: np.ndarray
    hazards: np.ndarray  # of leaving the drained compartment undosed: settings by days by groups


def _passes(step: DailyStep, hazards: ca.MX, days: int) -> tuple[Recurrence, Recurrence]:
    """Forwards: the totals, levels and hazards. Backwards: from weights on the first two, a plan's slopes."""
    of_state, of_row, _ = step.arguments
    of_outputs = [step.results[1], *step.levels.results]
    hazard = step.formula("hazard", [hazards], [of_state[: hazards.numel() // of_state.shape[1]]])

    def outputs(state: Any, row: Any, context: Any) -> list[Any]:
        after, sums = step(state, row, context)
        return [after, sums, *step.levels(after, row, context)]

    def back(costate: Any, state: Any, row: Any, context: Any, *seeds: Any) -> list[Any]:
        return backwards(outputs(state, row, context), [state, row], [costate, *seeds])

    return (
        step.recurrence(
            lambda *values: [*outputs(*values), *hazard(*values)],
            [of_state, *of_outputs, *hazard.results],
            _USUAL_PASSES * days,
        ),
        step.recurrence(back, [of_state, of_row], _USUAL_PASSES * days, [of_state, *step.arguments, *of_outputs]),
    )


def _trickle(system: System, group_sizes: np.ndarray) -> np.ndarray:
    """A plan's row of far too few doses to count. It keeps somebody in each pool, to show what a dose does there."""
    shares: list[float] = []
    for control in system.controls:
        earlier = [shares[index] for index in control.follows if index < control.index]
        shares.append(SMOOTHING.trickle_decay * max(earlier) if earlier else SMOOTHING.trickle)
    doses = np.outer(shares, group_sizes).ravel()
    return np.pad(doses, (0, system.layout.width - len(doses)))


class Response:
    """The outputs are: each total; each level on days 1 to the last; each pool at the end.

    A pool is the compartment that the dose drains, where a model has just one. It must stay at
    least 0, and in exchange the equations have no corner where a group runs out of people.
    """

    def __init__(
        self,
        system: System,
        outcomes: Sequence[str],
        pools: bool = True,
        largest_pool: float = np.inf,
        tableau: Tableau | None = None,
        shortage: Shortage = "smooth",
    ) -> None:
        declared, scenario = system.declaration, system.scenario
        self.system, self.days = system, scenario.counted_days
        self._arguments = system, outcomes, pools, largest_pool
        self.totals = [name for name in outcomes if name in declared.totals]
        self.peaks = [name for name in outcomes if name not in declared.totals]
        self.drains = pools and system.drains
        self._has_later_doses = any(control.follows for control in system.controls)
        dosing = dosing_of(declared, "ignored" if self.drains else shortage, largest_pool)
        self.equations = equations = Equations(declared, dosing, tableau)
        self._regions = regions = len(scenario.strata.regions)
        self.rates, by_region = declared.national(self.totals), declared.regional(self.totals)
        # Where only restriction and peaks count, the days after those do not matter, and no waste is priced in them.
        ends_early = self.totals == [RESTRICTION] and bool(self.peaks)
        if (waste := dosing.waste()) is not None and not ends_early:
            self.totals.append(WASTE)
            self.rates = ca.vertcat(self.rates, ca.sum1(waste))
            of_each_dose = ca.sum1(ca.reshape(waste, len(scenario.dose_groups.labels), -1))
            by_region = ca.vertcat(by_region, sum(ca.horzsplit(of_each_dose, regions), ca.MX(1, regions)).T)
        self._days_of_totals = [scenario.days if name == RESTRICTION else self.days for name in self.totals]
        self.regional_rates = by_region
        self.levels = declared.national(self.peaks)
        step = DailyStep(equations, by_region, declared.regional(self.peaks))
        self.compartments = step.compartments
        self._rows = step.rows
        self._levels = Call(step.levels.function)

        drained = [source for source, _ in dosing.moves] if self.drains else []
        self.pool = stacked([declared.states[source] for source in drained])
        first = sum(self.compartments.index(source) for source in drained) * scenario.strata.count
        self._pool = slice(first, first + self.pool.numel())
        self.first_pool = len(self.totals) + len(self.peaks) * self.days
        self.size = self.first_pool + self.pool.numel()

        self._forward, self._backward = _passes(
            step, dosing.leaving() if self.drains else stacked([]), system.usual_days
        )
        self.stages = self.days * scenario.steps_per_day * len(equations.tableau.b)
        self._trickle = _trickle(system, dosing.group_sizes) if dosing.shortage == "scaled" else 0
        self.passes = [0.0, 0.0]  # forward and backward. One that stops early counts in part.

    def _variant(self, tableau: Tableau | None) -> "Response":
        variant = Response(*self._arguments, tableau, "scaled" if self._has_later_doses else "smooth")
        variant.passes = self.passes
        return variant

    @cached_property
    def scaled(self) -> "Response":
        """This response with the corners of later doses scaled to their cohorts. Its passes count as this one's.

        A corner of a fixed width takes most of a small cohort's later doses, so that no group without doses looks worth
        beginning. That would make a local optimum of nearly every choice of groups.
        """
        return self._variant(None) if self._has_later_doses else self

    @cached_property
    def rough(self) -> "Response":
        """The scaled response by the midpoint rule, where that takes fewer stages."""
        return self.scaled if len(self.equations.tableau.b) <= len(MIDPOINT.b) else self._variant(MIDPOINT)

    @property
    def has_independent_regions(self) -> bool:
        """Whether it is known from the equations that no region's decisions change another's outcomes."""
        runner = self._backward.runner
        return isinstance(runner, Kernel) and runner.has_independent_regions

    def feedback_compartments(self) -> int:
        """How many compartments an NLP must hold: all but those that only add to a total."""
        drivers = [flow.people for flow in self.system.declaration.flows if flow.infects]
        return len(self.equations.needed_for([*drivers, self.levels]))

    def first_state(self, setting: Setting) -> np.ndarray:
        return setting.state[self._rows].ravel()

    def contexts(self, setting: Setting, width: float) -> np.ndarray:
        contexts = setting.contexts.copy()
        contexts[:, self.system.declaration.in_context.smoothing] = width
        return contexts

    def first_levels(self, setting: Setting) -> np.ndarray:
        nothing = np.zeros(self.equations.row.numel())
        return (
            self._levels(self.first_state(setting), nothing, setting.contexts[0])[0]
            .reshape(-1, self._regions)
            .sum(axis=1)
        )

    def place(self, outcome: str) -> slice:
        if outcome in self.totals:
            return slice(self.totals.index(outcome), self.totals.index(outcome) + 1)
        first = len(self.totals) + self.peaks.index(outcome) * self.days
        return slice(first, first + self.days)

    def days_behind(self, outputs: np.ndarray) -> int:
        """The number of days on which the totals and these outputs depend."""
        if self.drains:
            return self.days
        levels = outputs[outputs >= len(self.totals)] - len(self.totals)
        return max([*self._days_of_totals, 1 + int((levels % self.days).max(initial=0))])

    def forward(self, table: np.ndarray, first_states: np.ndarray, contexts: np.ndarray) -> Pass:
        """The last two have a first axis of settings."""
        self.passes[0] += len(contexts)
        table = table + self._trickle
        states, *read, hazards = self._forward(first_states, table, contexts, all_states=True)
        sums, levels = (over_regions(each, self._regions) for each in read)
        by_level = levels.swapaxes(1, 2).reshape(len(contexts), -1)
        return Pass(
            table, states, contexts, np.hstack([sums.sum(axis=1), by_level, states[:, -1, self._pool]]), hazards
        )

    def backward(self, run: Pass, weights: np.ndarray) -> np.ndarray:
        """The gradient in each day's doses of the outputs times their weights, summed over the settings."""
        gradient, used = np.zeros(run.table.shape), np.flatnonzero(weights.any(axis=1))
        if not len(used):
            return gradient
        own = slice(used[0], used[-1] + 1) if used[-1] - used[0] < 2 * len(used) else used  # a slice copies nothing
        weights, count = weights[own], len(self.totals)
        on_totals = weights[:, None, :count] * (np.arange(self.days)[:, None] < self._days_of_totals)
        on_levels = weights[:, count : self.first_pool].reshape(len(weights), -1, self.days).swapaxes(1, 2)
        last = np.zeros((len(weights), run.states.shape[-1]))
        last[:, self._pool] = weights[:, self.first_pool :]
        is_seeded = on_totals.any(axis=(0, 2)) | on_levels.any(axis=(0, 2))  # days after the last have no gradient
        days = self.days if last.any() else 1 + int(np.flatnonzero(is_seeded).max(initial=0))
        self.passes[1] += len(used) * days / self.days
        seeds = (np.repeat(each, self._regions, axis=2) for each in (on_totals, on_levels))
        inputs = (each[..., days - 1 :: -1, :] for each in (run.states[own], run.table, run.contexts[own], *seeds))
        gradient[days - 1 :: -1] = self._backward(last, *inputs)[1].sum(axis=0)
        return gradient

    def pool_slopes(self, run: Pass) -> np.ndarray:
        """What a dose takes from the final pool, by day and group, if the force of infection stays as it is."""
        staying = (1 - run.hazards[0]).clip(1e-3)
        slopes = np.vstack([staying[:0:-1].cumprod(axis=0)[::-1], np.ones(staying.shape[1])])
        return np.pad(slopes, [(0, 0), (0, run.table.shape[1] - slopes.shape[1])])  # the measures' columns
