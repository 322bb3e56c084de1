"""The differential equations and the daily step that follow from a declaration."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import casadi as ca
import numpy as np

from ocp.inputs.scenario import Scenario
from ocp.modeling.calls import compiled, stacked
from ocp.modeling.declaration import Declaration, symbols_in
from ocp.modeling.integrators import INTEGRATORS

# How a dose meets a group with too few people left:
#   exact    the surplus finds nobody;
#   smooth   the same, with the corner rounded for derivatives;
#   ignored  the group is overdrawn, and the optimiser has a constraint against that.
Shortage = Literal["exact", "smooth", "ignored"]
_TINY = 1e-9


def willing_share(scenario: Scenario, hesitancy: np.ndarray) -> np.ndarray:
    """By group: the share that is eligible, old enough, and does not decline."""
    old_enough = [
        band.spread()[scenario["limits.min_age"] :].sum().round(12) if band else 1 for band in scenario.strata.bands
    ]
    return (1 - hesitancy) * scenario["limits.eligible"] * np.array(old_enough)


def drains_one_compartment(declaration: Declaration) -> bool:
    """Whether the only dose draws on one compartment that never refills, so that its final size tells all."""
    scenario, doses = declaration.scenario, declaration.doses
    if len(doses) > 1 or len(doses[0].moves) > 1 or scenario.pulsed or scenario.dose_groups.merges:
        return False
    (source,) = doses[0].moves
    return all(flow.target != source for flow in declaration.flows)


class Equations:
    def __init__(self, declaration: Declaration, shortage: Shortage) -> None:
        self.declaration, self.shortage = declaration, shortage
        self.scenario = scenario = declaration.scenario
        self.step_days = 1 / scenario["steps_per_day"]
        self._drains = drains_one_compartment(declaration)
        self.doses = ca.MX.sym("doses given", len(declaration.doses) * scenario.dose_groups.count)
        self.leaving = dict.fromkeys(declaration.states, 0)  # per person and day, doses aside
        self._ceiling = dict.fromkeys(declaration.states, 1 / self.step_days)
        self.slopes = self._no_change()
        for flow in declaration.flows:
            if flow.source:
                self.leaving[flow.source] += flow.rate
                self.slopes[flow.source] -= flow.people
                # The force of infection is a small part of this, and would fill the Hessian.
                if shortage == "exact" or not flow.infects:
                    self._ceiling[flow.source] -= flow.rate
            if flow.target:
                self.slopes[flow.target] += flow.people
        self.jumps, self._jump_delivered = self._dosing(self._no_change(), pulse=True)
        self._delivered = ca.MX.zeros(self.doses.numel())
        if not scenario.pulsed:
            self.slopes, self._delivered = self._dosing(self.slopes, pulse=False)

    def _no_change(self) -> dict[str, Any]:
        return {name: ca.MX(self.scenario.strata.count, 1) for name in self.declaration.states}

    def _by_dose_group(self, by_stratum: Any) -> Any:
        groups = self.scenario.dose_groups
        if not groups.merges:
            return by_stratum
        return ca.vec(ca.sparsify(ca.DM(groups.membership)) @ ca.reshape(by_stratum, len(groups.strata.groups), -1))

    def _by_stratum(self, by_dose_group: Any) -> Any:
        groups = self.scenario.dose_groups
        if not groups.merges:
            return by_dose_group
        return ca.vec(ca.sparsify(ca.DM(groups.membership.T)) @ ca.reshape(by_dose_group, len(groups.labels), -1))

    def _reachable(self, number: int) -> dict[str, Any]:
        """The people in each source. Where ages share a decision, the unwilling are left out of the split."""
        sources = {name: self.declaration.states[name] for name in self.declaration.doses[number].moves}
        groups = self.scenario.dose_groups
        if number or not groups.merges:
            return sources
        willing = willing_share(self.scenario, self.scenario["limits.hesitancy"])
        most = groups.membership.T @ (groups.membership * willing).max(axis=1)
        weights = np.tile(np.divide(willing, most, out=np.ones_like(most), where=most > 0), len(groups.strata.regions))
        return {name: ca.DM(weights) * people for name, people in sources.items()}

    def _dosing(self, changes: dict[str, Any], pulse: bool) -> tuple[dict[str, Any], Any]:
        delivered = []
        for number, given in enumerate(ca.vertsplit(self.doses, self.scenario.dose_groups.count)):
            sources = self._reachable(number)
            pool = self._by_stratum(self._by_dose_group(sum(sources.values())))
            given, moved = self._by_stratum(given), []
            for source, people in sources.items():
                if self._drains and not pulse and self.shortage != "smooth":
                    moved.append(given)
                else:
                    # No source may lose more in a step than the disease leaves of it.
                    room = 1 if pulse else ca.fmax(self._ceiling[source], 0.01)
                    moved.append(people * given / self._larger(given / room, pool))
                changes[source] -= moved[-1]
                for target, share in self.declaration.doses[number].moves[source].items():
                    changes[target] += share * moved[-1]
            delivered.append(self._by_dose_group(sum(moved)))
        return changes, stacked(delivered)

    def _larger(self, first: Any, second: Any) -> Any:
        if self.shortage == "exact":
            return ca.fmax(ca.fmax(first, second), _TINY)
        width = self.declaration.smoothing * self._by_stratum(ca.DM(self.scenario.dose_groups.population + 1))
        return (first + second + ca.sqrt((first - second) ** 2 + width**2)) / 2

    def available(self, step_days: float = 1.0) -> Any:
        """For each dose and dose group, the most doses a day that would all find somebody."""
        rooms = {
            name: 1 if self.scenario.pulsed else ca.fmax(1 / step_days - rate, 0.01)
            for name, rate in self.leaving.items()
        }
        pools = (self._reachable(number) for number in range(len(self.declaration.doses)))
        return stacked([self._by_dose_group(sum(rooms[name] * n for name, n in pool.items())) for pool in pools])

    def needed_for(self, expressions: Iterable[Any]) -> list[str]:
        """The compartments on which these expressions depend, now or later."""
        states = self.declaration.states
        needed: set[str] = set()
        waiting = set().union(*map(symbols_in, expressions))
        while waiting := (waiting & set(states)) - needed:
            needed |= waiting
            waiting = set().union(*(symbols_in(self.slopes[name] + self.jumps[name]) for name in waiting))
        return [name for name in states if name in needed]

    def function(self, name: str, compartments: Sequence[str], outputs: Sequence[Any]) -> ca.Function:
        """A function of the listed compartments, the doses and the context."""
        state = stacked([self.declaration.states[compartment] for compartment in compartments])
        return compiled(name, [state, self.doses, self.declaration.context], outputs)

    def day(self, compartments: Sequence[str], rates: Any, state: Any, doses: Any, context: Any) -> list[Any]:
        """The next day's state, the day's integral of `rates`, and, if exact, the doses delivered."""
        exact = self.shortage == "exact"

        def function(name: str, changes: dict[str, Any], *more: Any) -> ca.Function:
            parts = [stacked([changes[compartment] for compartment in compartments]), *more]
            return self.function(name, compartments, parts if exact else parts[:-1])

        field = function("field", self.slopes, rates, self._delivered)
        sums: list[Any] = [0, 0] if exact else [0]
        if self.scenario.pulsed:
            change, *sums[1:] = function("jump", self.jumps, self._jump_delivered).call([state, doses, context])
            state = state + change
        cap = self.function("cap", compartments, [self.available(self.step_days)]) if self._drains and exact else None
        for _ in range(self.scenario["steps_per_day"]):
            given = ca.fmin(doses, ca.fmax(cap(state, doses, context), 0)) if cap else doses
            change, *parts = INTEGRATORS[self.scenario["integrator"]].step(
                lambda point, given=given: field.call([point, given, context], True, False),  # type: ignore[misc]
                state,
                self.step_days,
            )
            state, sums = state + change, [total + part for total, part in zip(sums, parts)]
        return [state, *sums]
