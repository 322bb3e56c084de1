"""The equations as the NLP sees them, with the first and second derivatives of one stage.

States that stay at zero are dropped. States that are linear in the rest and feed nothing back, such as
hospital chains, are dropped too: each total counts their inflows at what they will come to.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ocp.modeling.calls import Call
from ocp.modeling.integrators import EULER, Tableau
from ocp.optimize.problem import Point, Problem


@dataclass(frozen=True)
class Step:
    """One step of a Runge-Kutta method, or a pulse of doses, with a day's doses and context."""

    day: int
    tableau: Tableau
    length: float
    pulse: bool = False

    @classmethod
    def of_pulse(cls, day: int) -> "Step":
        return cls(day, EULER, 1.0, True)


class Stage:
    """A function of [states, doses] and of constants, giving [slopes, the totals' rates]."""

    def __init__(self, variables: ca.SX, constants: ca.SX, values: ca.SX) -> None:
        weights = ca.SX.sym("weights", values.numel())
        values = ca.densify(ca.cse(values))
        jacobian = ca.jacobian(values, variables)
        hessian = ca.hessian(ca.dot(weights, values), variables)[0]
        self.jacobian_entries, self.hessian_entries = (
            tuple(np.array(side, dtype=int) for side in matrix.sparsity().get_triplet())
            for matrix in (jacobian, hessian)
        )

        self.jacobian_places = self.jacobian_entries[0] * variables.numel() + self.jacobian_entries[1]
        self._half = _half_of_symmetric(self.hessian_entries[0], self.hessian_entries[1], variables.numel())

        def call(output: ca.SX, *more: ca.SX) -> Call:
            column = ca.vertcat(ca.SX(0, 1), *output.nonzeros())
            return Call(ca.Function("stage", [variables, constants, *more], [column], {"cse": True}))

        self.value, self.jacobian, self.hessian = call(values), call(jacobian), call(hessian, weights)

    def half_hessians(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some rows, and for each stage a matrix U with just those, such that the Hessian is U plus its transpose."""
        cover, kept, rows, columns, factors, size = self._half
        half = np.zeros((len(values), len(cover), size), dtype=np.float32)
        half[:, rows, columns] = values[:, kept] * factors
        return cover, half


def _half_of_symmetric(rows: np.ndarray, columns: np.ndarray, size: int) -> tuple[Any, ...]:
    """Infection terms pair the susceptible with the infectious, so few rows cover every entry."""
    chosen = np.zeros(size, dtype=bool)
    chosen[rows[rows == columns]] = True
    while (left := ~chosen[rows] & ~chosen[columns]).any():
        chosen[np.bincount(rows[left]).argmax()] = True
    kept, cover = chosen[rows], np.flatnonzero(chosen)
    return (
        cover,
        kept,
        np.searchsorted(cover, rows[kept]),
        columns[kept],
        np.where(chosen[columns[kept]], 0.5, 1),
        size,
    )


def _dependence(outputs: ca.SX, inputs: ca.SX) -> sparse.csr_array:
    rows, columns = ca.jacobian_sparsity(outputs, inputs).get_triplet()
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(outputs.numel(), inputs.numel()))


def _constant_jacobian(outputs: ca.SX, inputs: ca.SX) -> sparse.csr_array:
    if not outputs.numel() or not inputs.numel():
        return sparse.csr_array((outputs.numel(), inputs.numel()))
    return sparse.csr_array(ca.evalf(ca.jacobian(outputs, inputs)).sparse())


class Stages:
    """States are in units of their largest size on the starting trajectory, and a plan in the space's units."""

    def __init__(self, problem: Problem, point: Point, opened: np.ndarray | bool = True) -> None:
        self.problem = problem
        response, space, setting = problem.response, problem.space, problem.settings[0]
        equations, names = response.equations, response.compartments
        outputs = [equations.slopes(names), equations.jumps(names), response.rates, response.levels, response.pool]
        whole = equations.function("whole", names, outputs).expand()
        # With a few more doses everywhere, every state that can be above 0 is.
        nudged = np.abs(problem.at(point.decisions + 0.02).runs[0].states)
        sizes = nudged.max(axis=0)
        self.dosed = np.flatnonzero(space.doses(np.ones(space.size)).reshape(response.days, -1).any(axis=0))
        x, u, context = (ca.SX.sym(name, whole.numel_in(i)) for i, name in enumerate(("x", "u", "context")))
        alive = ca.SX.zeros(x.numel())
        given = ca.SX.zeros(u.numel())
        alive[np.flatnonzero(sizes).tolist()] = x[np.flatnonzero(sizes).tolist()]
        given[self.dosed.tolist()] = u[self.dosed.tolist()] * space.units[self.dosed]
        slopes, jumps, rates, levels, pools = whole(alive, given, context)

        changes = ca.vertcat(slopes, jumps if response.system.scenario.pulsed else ca.SX(0, 1), rates)
        core = np.array(ca.which_depends(changes, ca.vertcat(x, u, context), 2, False)[: x.numel()])
        core |= _dependence(ca.vertcat(levels, pools), x).sum(axis=0) > 0
        feeds = _dependence(slopes + jumps, x).T
        while (wider := core | (feeds @ core > 0)).sum() > core.sum():
            core = wider
        self.core, passive = np.flatnonzero(core), np.flatnonzero(~core & (sizes > 0))
        self.scale = sizes[self.core]
        self._path = point.runs[0].states[:, self.core] / self.scale
        self._sizes_so_far = np.maximum.accumulate(nudged[:, self.core] / self.scale)
        kept, folded = self.core.tolist(), passive.tolist()
        self._decay = _constant_jacobian(slopes[folded, :], x[folded, :])
        self._counted = _constant_jacobian(rates, x[folded, :]).toarray()
        self._first_passive = response.first_state(setting)[passive]

        self.states, self.totals = len(kept), rates.numel()
        scaled = ca.SX.sym("scaled", self.states)
        worth = ca.SX.sym("worth", len(folded), self.totals)
        alive = ca.SX.zeros(x.numel())
        alive[kept] = scaled * self.scale
        slopes, jumps, rates, levels, pools = whole(alive, given, context)
        variables, constants = ca.vertcat(scaled, u[self.dosed.tolist()]), ca.vertcat(context, ca.vec(worth))

        def stage(change: ca.SX, counted: ca.SX) -> Stage:
            return Stage(
                variables, constants, ca.vertcat(change[kept, :] / self.scale, counted + worth.T @ change[folded, :])
            )

        self.flow = stage(slopes, rates)
        self.pulse = stage(jumps, 0) if response.system.scenario.pulsed else self.flow
        self.contexts = response.contexts(setting, problem.width)
        reads = ca.Function("reads", [scaled, context], [ca.jacobian(ca.vertcat(levels, pools), scaled)])
        self.levels, self.pools = np.split(reads(0, self.contexts[0]).full(), [levels.numel()])
        self.first_state = response.first_state(setting)[self.core] / self.scale
        # For each day, the decision behind each dosed group, or -1.
        table = np.full(len(space.free), -1)
        table[space.index] = np.where(opened, np.arange(space.size), -1)
        self.decision = table.reshape(-1, space.width)[space.period][:, self.dosed]
        self.share = space.profile[:, self.dosed] / space.units[self.dosed]
        self.decision[self.share == 0] = -1

    def of(self, step: Step) -> Stage:
        return self.pulse if step.pulse else self.flow

    def doses(self, decisions: np.ndarray) -> np.ndarray:
        space = self.problem.space
        return space.doses(decisions).reshape(len(self.share), -1)[:, self.dosed] / space.units[self.dosed]

    def guess(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states at these times, and their sizes. An outbreak's first cases matter as much as its peak."""
        days = np.arange(len(self._path))
        states = np.column_stack([np.interp(times, days, column) for column in self._path.T])
        return states.ravel(), self._sizes_so_far[np.ceil(times - 1e-9).astype(int)].clip(1e-7).ravel()

    def constants(self, steps: Sequence[Step]) -> tuple[list[np.ndarray], np.ndarray]:
        """The constants of each step's stages, and the totals that the dropped states hold at the start.

        What an inflow comes to is the discrete adjoint of the dropped, linear states.
        """
        count = len(self._first_passive)
        worth, solvers, constants = np.zeros((count, self.totals)), {}, []
        for step in reversed(steps):
            a, b = step.tableau.a, step.tableau.b
            at_stages = np.tile(worth, (len(b), 1, 1))
            if count and self.totals and not step.pulse:
                coupling = step.length * a.T * b / b[:, None]
                if (key := (id(step.tableau), step.length)) not in solvers:
                    system = sparse.eye_array(len(b) * count) - sparse.kron(coupling, self._decay.T)
                    solvers[key] = splu(sparse.csc_array(system))
                right = at_stages + coupling.sum(axis=1)[:, None, None] * self._counted.T
                at_stages = solvers[key].solve(right.reshape(-1, self.totals)).reshape(at_stages.shape)
                worth = worth + step.length * (self._decay.T @ np.tensordot(b, at_stages, 1) + self._counted.T)
            context = np.tile(self.contexts[step.day], (len(b), 1))
            constants.append(np.hstack([context, at_stages.transpose(0, 2, 1).reshape(len(b), -1)]))
        return constants[::-1], self._first_passive @ worth
