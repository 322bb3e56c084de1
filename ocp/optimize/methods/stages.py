"""The equations as the NLP sees them, with the first and second derivatives of one stage."""

from collections.abc import Sequence

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ocp.model.calls import Call
from ocp.model.integrators import Substep
from ocp.optimize.methods.reduction import ScalarModel, reduction
from ocp.optimize.problem import Point, Problem


class Half:
    """Writes a sparse symmetric matrix as U plus its transpose, where only the rows `cover` of U hold anything.

    Infection terms pair the susceptible with the infectious, so few rows cover every entry.
    """

    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int) -> None:
        chosen = np.zeros(size, dtype=bool)
        chosen[rows[rows == columns]] = True
        while (left := ~chosen[rows] & ~chosen[columns]).any():
            chosen[np.bincount(rows[left]).argmax()] = True
        self.cover = np.flatnonzero(chosen)
        self._kept = chosen[rows]
        self._size = size
        self._rows = np.searchsorted(self.cover, rows[self._kept])
        self._columns = columns[self._kept]
        self._factors = np.where(chosen[self._columns], 0.5, 1)

    def of(self, values: np.ndarray) -> np.ndarray:
        """Those rows of U, for each row of the entries' values."""
        half = np.zeros((len(values), len(self.cover), self._size), dtype=np.float32)
        half[:, self._rows, self._columns] = values[:, self._kept] * self._factors
        return half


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
        self.half_hessian = Half(self.hessian_entries[0], self.hessian_entries[1], variables.numel())

        def call(output: ca.SX, *more: ca.SX) -> Call:
            column = ca.vertcat(ca.SX(0, 1), *output.nonzeros())
            return Call(ca.Function("stage", [variables, constants, *more], [column], {"cse": True}))

        self.value = call(values)
        self.jacobian = call(jacobian)
        self.hessian = call(hessian, weights)


class Stages:
    """States are in units of their largest size on the starting trajectory, and a plan in the space's units."""

    def __init__(self, problem: Problem, point: Point, opened: np.ndarray | bool = True) -> None:
        response = problem.response
        setting = problem.settings[0]
        model = ScalarModel(problem)
        self.problem, self.dosed = problem, model.dosed
        self._reduced = reduced = reduction(problem, point, model)
        self.states, self.totals = len(reduced.core), len(response.totals)
        self.contexts = response.contexts(setting, problem.width)
        self.scale = reduced.sizes[-1]
        self._path = point.run.states[0][:, reduced.core] / self.scale
        self.first_state = response.first_state(setting)[reduced.core] / self.scale
        self._first_passive = response.first_state(setting)[reduced.passive]
        self.flow, self.pulse, self.levels, self.pools = self._compiled(model)
        self.share = problem.space.profile[:, self.dosed] / problem.space.units[self.dosed]
        self.decision = self._decisions(opened)

    def _compiled(self, model: ScalarModel) -> tuple[Stage, Stage, np.ndarray, np.ndarray]:
        """The stages of a step and of a pulse, and the matrices that read levels and pools from a state."""
        core, passive = self._reduced.core.tolist(), self._reduced.passive.tolist()
        state = ca.SX.sym("scaled", self.states)
        comes_to = ca.SX.sym("comes to", len(passive), self.totals)
        terms = model.terms(self._reduced.core, state * self.scale)
        variables = ca.vertcat(state, model.doses)
        constants = ca.vertcat(model.context, ca.vec(comes_to))

        def stage(change: ca.SX, rates: ca.SX) -> Stage:
            values = ca.vertcat(change[core, :] / self.scale, rates + comes_to.T @ change[passive, :])
            return Stage(variables, constants, values)

        flow = stage(terms.slopes, terms.rates)
        pulse = stage(terms.jumps, 0)
        slopes = ca.jacobian(ca.vertcat(terms.levels, terms.pools), state)
        reads = ca.Function("reads", [state, model.context], [slopes])(0, self.contexts[0]).full()
        return flow, pulse, reads[: terms.levels.numel()], reads[terms.levels.numel() :]

    def _decisions(self, opened: np.ndarray | bool) -> np.ndarray:
        """For each day, the decision behind each dosed column, or -1."""
        space = self.problem.space
        table = np.full(len(space.free), -1)
        table[space.index] = np.where(opened, np.arange(space.size), -1)
        return np.where(self.share == 0, -1, table.reshape(-1, space.width)[space.period][:, self.dosed])

    def of(self, step: Substep) -> Stage:
        return self.pulse if step.pulse else self.flow

    def doses(self, decisions: np.ndarray) -> np.ndarray:
        space = self.problem.space
        return space.table(decisions)[:, self.dosed] / space.units[self.dosed]

    def guess(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states at these times, and their sizes. An outbreak's first cases matter as much as its peak."""
        days = np.arange(len(self._path))
        states = np.column_stack([np.interp(times, days, column) for column in self._path.T])
        sizes = self._reduced.sizes[np.ceil(times - 1e-9).astype(int)] / self.scale
        return states.ravel(), sizes.clip(1e-7).ravel()

    def constants(self, steps: Sequence[Substep]) -> tuple[list[np.ndarray], np.ndarray]:
        """The constants of each step's stages, and the totals that the dropped states hold at the start.

        What an inflow comes to is the discrete adjoint of the dropped, linear states.
        """
        count = len(self._first_passive)
        decay = self._reduced.decay
        counted = self._reduced.counted
        comes_to = np.zeros((count, self.totals))
        solvers = {}
        constants = []
        for step in reversed(steps):
            a, b = step.tableau.a, step.tableau.b
            at_stages = np.tile(comes_to, (len(b), 1, 1))
            if count and self.totals and not step.pulse:
                coupling = step.length * a.T * b / b[:, None]
                if (key := (id(step.tableau), step.length)) not in solvers:
                    system = sparse.eye_array(len(b) * count) - sparse.kron(coupling, decay.T)
                    solvers[key] = splu(sparse.csc_array(system))
                right = at_stages + coupling.sum(axis=1)[:, None, None] * counted.T
                at_stages = solvers[key].solve(right.reshape(-1, self.totals)).reshape(at_stages.shape)
                comes_to = comes_to + step.length * (decay.T @ np.tensordot(b, at_stages, 1) + counted.T)
            context = np.tile(self.contexts[step.day], (len(b), 1))
            constants.append(np.hstack([context, at_stages.transpose(0, 2, 1).reshape(len(b), -1)]))
        return constants[::-1], self._first_passive @ comes_to
