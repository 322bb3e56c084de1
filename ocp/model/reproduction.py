"""The reproduction number: the spectral radius of the next-generation matrix of a declaration.

The method is that of van den Driessche and Watmough (2002), linearised with nobody infected.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import InputError, SolverError
from ocp.messages import Message
from ocp.model.calls import Call, compiled, stacked
from ocp.model.declaration import Declaration, symbols_in

_DENSE_UP_TO = 300
# Many regions that are nearly alike have nearly the same number, and the last digits would take hundreds of steps.
_EXACT_UP_TO, _TOLERANCE = 10_000, 1e-5
Operator = Callable[[np.ndarray], np.ndarray]


def _reservoirs(declaration: Declaration, carriers: set[str | None]) -> set[str]:
    """The tallies that go on infecting when the `carriers` are gone. Others, such as patients, only change contacts."""
    rates = stacked([ca.vec(ca.MX(flow.rate)) for flow in declaration.declared_flows if flow.infects])
    gone = [size for name, size in declaration.states.items() if name in carriers - declaration.tallies]
    (without,) = ca.substitute([rates], gone, [ca.MX.zeros(size.shape) for size in gone])
    return symbols_in(without) & declaration.tallies


def infected_compartments(declaration: Declaration) -> list[str]:
    """The compartments on a path from a new infection to a compartment that drives the force of infection.

    A path follows people, or what they shed into a tally.
    """
    infections = [flow for flow in declaration.declared_flows if flow.infects]
    susceptible = {flow.source for flow in infections}
    emptied = {flow.source for flow in declaration.declared_flows}
    links = [(f.source, f.target) for f in declaration.declared_flows if not {f.source, f.target} & susceptible]
    for feed in (flow for flow in declaration.declared_flows if flow.source is None):
        links += [(shedding, feed.target) for shedding in (symbols_in(feed.people) & emptied) - susceptible]
    after = {flow.target for flow in infections}
    for _ in declaration.states:
        after |= {target for source, target in links if source in after and source}
    drivers = set().union(*(symbols_in(flow.rate) for flow in infections))
    if drivers & declaration.tallies:
        drivers = (drivers - declaration.tallies) | _reservoirs(declaration, after)
    before: set[str | None] = emptied & drivers
    for _ in declaration.states:
        before |= {source for source, target in links if target in before and target}
    return [name for name in declaration.states if name in after & before]


@dataclass(frozen=True, eq=False)
class _Stays:
    """The inverse of V, which turns new cases into days in each compartment, and its transpose."""

    days: Operator
    transposed: Operator

    @classmethod
    def within_strata(cls, blocks: np.ndarray) -> "_Stays":
        """From a small block of V for each stratum."""
        inverse = np.linalg.pinv(blocks)

        def times(matrices: np.ndarray) -> Operator:
            return lambda cases: (matrices @ cases.reshape(-1, *blocks.shape[1::-1]).T).T

        return cls(times(inverse), times(inverse.transpose(0, 2, 1)))

    @classmethod
    def across_strata(cls, matrix: Any) -> "_Stays":
        from scipy.sparse.linalg import splu

        try:
            factors = splu(matrix)
        except RuntimeError:
            raise InputError(Message("never-empties")) from None

        def solved(form: str) -> Operator:
            return lambda cases: factors.solve(cases.reshape(-1, matrix.shape[0]).T.copy(), form).T

        return cls(solved("N"), solved("T"))


class Reproduction:
    def __init__(self, declaration: Declaration) -> None:
        names = infected_compartments(declaration)
        if not names:
            raise InputError(Message("force-without-infected", path=declaration.scenario.model.path))
        self._positions = [list(declaration.states).index(name) for name in names]
        self._strata = count = declaration.strata.count
        arrivals, departures = ({name: ca.MX(count, 1) for name in names} for _ in range(2))
        for flow in declaration.flows:
            if flow.target in arrivals and flow.infects:
                arrivals[flow.target] += flow.people
            elif flow.target in departures:
                departures[flow.target] -= flow.people
            if flow.source in departures:
                departures[flow.source] += flow.people
        infected = stacked([declaration.states[name] for name in names])
        self._infected = infected
        self._inputs = [declaration.state, declaration.context]
        self._arrivals, self._departures = (stacked(list(terms.values())) for terms in (arrivals, departures))
        if declaration.turnover:
            self._departures -= declaration.turnover.slopes({name: declaration.states[name] for name in names})
        self._size = infected.numel()
        self._dense = self._size <= _DENSE_UP_TO
        self._new = self._product(self._arrivals, self._size if self._dense else 1)
        self._moves = self._product(self._departures, len(names))
        self._shared = None  # V as a whole, where the infected age, or strata shed into a reservoir that they share
        if declaration.turnover or declaration.tallies.intersection(names):
            moves = ca.jacobian(self._departures, infected)
            rows, columns = moves.sparsity().get_triplet()
            if ((np.array(rows) - columns) % count).any():
                self._shared = ca.Function("moves", self._inputs, [moves])

    def _product(self, terms: ca.MX, count: int, transposed: bool = False) -> Call:
        """The Jacobian of `terms` in the infected, times `count` vectors."""
        direction = ca.MX.sym("direction", self._size)
        product = ca.jtimes(terms, self._infected, direction, transposed)
        return Call(compiled("product", [*self._inputs, direction], [product]).map("many", "serial", count, [0, 1], []))

    def _healthy(self, state: np.ndarray) -> np.ndarray:
        healthy = np.array(state).reshape(-1, self._strata)
        healthy[self._positions] = 0
        return healthy

    def _stays(self, healthy: np.ndarray, context: np.ndarray) -> _Stays:
        if self._shared is not None:
            return _Stays.across_strata(self._shared(healthy.ravel(), context).sparse())
        count = self._strata
        kinds = len(self._positions)
        (blocks,) = self._moves(healthy, context, np.repeat(np.eye(kinds), count, axis=1))
        return _Stays.within_strata(blocks.reshape(kinds, kinds, count).transpose(2, 1, 0))

    def _next_generation(self, healthy: np.ndarray, context: np.ndarray, stays: _Stays) -> Operator:
        return lambda cases: self._new(healthy, context, stays.days(cases))[0]

    def __call__(self, state: np.ndarray, context: np.ndarray) -> float:
        healthy = self._healthy(state)
        next_generation = self._next_generation(healthy, context, self._stays(healthy, context))
        if self._dense:
            matrix = next_generation(np.eye(self._size))
            reached = matrix.any(axis=0)
            return float(np.abs(np.linalg.eigvals(matrix[np.ix_(reached, reached)])).max(initial=0))
        return self._dominant(next_generation)[0] if next_generation(np.ones(self._size)).any() else 0.0

    def _dominant(self, operator: Operator) -> tuple[float, np.ndarray]:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        matrix = LinearOperator((self._size, self._size), matvec=lambda cases: operator(cases).ravel(), dtype=float)
        try:
            values, vectors = eigs(
                matrix, k=1, v0=np.ones(self._size), tol=_TOLERANCE if self._size > _EXACT_UP_TO else 0
            )
        except ArpackError as error:
            raise SolverError(Message("reproduction-number-failed", error=error)) from None
        return float(np.abs(values[0])), np.abs(vectors[:, 0])

    @cached_property
    def _new_transposed(self) -> Call:
        return self._product(self._arrivals, 1, transposed=True)

    @cached_property
    def _perturbation(self) -> Call:
        left = ca.MX.sym("left", self._size)
        days = ca.MX.sym("days", self._size)
        number = ca.MX.sym("number")
        change = ca.dot(left, ca.jtimes(self._arrivals - number * self._departures, self._infected, days))
        slopes = [ca.gradient(change, argument) for argument in self._inputs]
        return Call(compiled("perturbation", [*self._inputs, left, days, number], slopes))

    def slopes(self, state: np.ndarray, context: np.ndarray, number: float) -> tuple[np.ndarray, np.ndarray]:
        """The slopes of the reproduction number, which is `number` here, in the state and in the context.

        With the left and right eigenvectors u and v of F / V, its change is u (dF - number dV) (v / V) / (u v).
        """
        healthy = self._healthy(state)
        stays = self._stays(healthy, context)
        next_generation = self._next_generation(healthy, context, stays)
        if self._dense:  # one step of inverse iteration, which also copes with regions that are alike
            shifted = number * (1 + 1e-10) * np.eye(self._size) - next_generation(np.eye(self._size)).T
            right, left = (np.linalg.solve(side, np.ones(self._size)) for side in (shifted, shifted.T))
        else:
            right = self._dominant(next_generation)[1]
            left = self._dominant(lambda u: stays.transposed(self._new_transposed(healthy, context, u)[0]))[1]
        days = stays.days(right)
        in_state, in_context = self._perturbation(healthy, context, left / (left @ right), days, np.array([number]))
        return self._healthy(in_state).ravel(), in_context.ravel()
