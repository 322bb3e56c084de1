"""The reproduction number: the spectral radius of the next-generation matrix of a declaration.

The method is that of van den Driessche and Watmough (2002), linearised with nobody infected.
"""

import casadi as ca
import numpy as np

from ocp.errors import InputError, SolverError
from ocp.modeling.calls import Call, compiled, stacked
from ocp.modeling.declaration import Declaration, symbols_in

_DENSE_UP_TO = 300


def _infected_compartments(declaration: Declaration) -> list[str]:
    """Those on a path from a new infection to a compartment that drives the force of infection."""
    infections = [flow for flow in declaration.flows if flow.infects]
    susceptible = {flow.source for flow in infections}
    links = [(f.source, f.target) for f in declaration.flows if not {f.source, f.target} & susceptible]
    after = {flow.target for flow in infections}
    drivers = set().union(*(symbols_in(flow.rate) for flow in infections))
    before: set[str | None] = {flow.source for flow in declaration.flows if flow.source in drivers}
    for _ in declaration.states:
        after |= {target for source, target in links if source in after and source}
        before |= {source for source, target in links if target in before and target}
    return [name for name in declaration.states if name in after & before]


class Reproduction:
    def __init__(self, declaration: Declaration) -> None:
        names = _infected_compartments(declaration)
        if not names:
            raise InputError(
                f"{declaration.scenario.model.path}: the force of infection depends on no compartment "
                "that infected people pass through. Let it depend on one."
            )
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
        direction = ca.MX.sym("direction", infected.numel())
        inputs = [declaration.state, declaration.context, direction]

        def product(terms: dict[str, ca.MX]) -> ca.Function:
            return compiled("product", inputs, [ca.jtimes(stacked(list(terms.values())), infected, direction)])

        self._dense = infected.numel() <= _DENSE_UP_TO
        self._new = Call(product(arrivals).map("new", "serial", infected.numel() if self._dense else 1, [0, 1], []))
        self._moves = Call(product(departures).map("moves", "serial", len(names), [0, 1], []))

    def __call__(self, state: np.ndarray, context: np.ndarray) -> float:
        count, kinds = self._strata, len(self._positions)
        healthy = np.array(state).reshape(-1, count)
        healthy[self._positions] = 0
        # People move within their stratum, so V is one small block for each.
        (blocks,) = self._moves(healthy, context, np.repeat(np.eye(kinds), count, axis=1))
        stays = np.linalg.pinv(blocks.reshape(kinds, kinds, count).transpose(2, 1, 0))

        def next_generation(cases: np.ndarray) -> np.ndarray:
            person_days = np.einsum("sij,vjs->vis", stays, cases.reshape(-1, kinds, count))
            return self._new(healthy, context, person_days)[0]

        size = kinds * count
        if self._dense:
            matrix = next_generation(np.eye(size))
            reached = matrix.any(axis=0)
            return float(np.abs(np.linalg.eigvals(matrix[np.ix_(reached, reached)])).max(initial=0))
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        if not next_generation(np.ones(size)).any():
            return 0.0
        operator = LinearOperator((size, size), matvec=lambda cases: next_generation(cases)[0], dtype=float)
        try:
            return float(np.abs(eigs(operator, k=1, v0=np.ones(size), return_eigenvectors=False))[0])
        except ArpackError as error:
            raise SolverError(f"The reproduction number could not be worked out: {error}") from None
