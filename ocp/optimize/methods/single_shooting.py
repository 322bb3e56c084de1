"""Single shooting by adjoints, for models too large for an exact Hessian."""

import numpy as np
from scipy import sparse

from ocp.optimize.methods.transcription import Entries, joined
from ocp.optimize.problem import ExactForm, Point, Problem


class AdjointShooting:
    """Each row costs an adjoint, except the pools' rows, which share the objective's.

    They are straight lines through the starting point, and what that leaves out joins the objective
    at their prices: a linearly constrained Lagrangian method. The caller repeats until the pools hold.
    """

    hessian_entries: Entries | None = None

    def __init__(self, problem: Problem, form: ExactForm, point: Point) -> None:
        self._problem, self._form, self._start, self._point = problem, form, point, point
        self.states = self.sizes = np.empty(0)
        self._lines, self._prices = problem.overdraft_rows(point), form.weights[form.pool_rows]
        self._overdraft = problem.overdraft(point)
        self._curved = np.arange(form.pool_rows.start)
        rows = form.on_outputs[self._curved].toarray()
        rows[0] += problem.overdraft_slopes(self._prices).ravel()
        self._seeds = rows
        lines = sparse.coo_array(self._lines)
        self._line_values = lines.data
        dense = np.meshgrid(self._curved, np.arange(len(point.decisions)), indexing="ij")
        self.jacobian_entries = joined([(dense[0], dense[1]), (lines.row + form.pool_rows.start, lines.col)])
        self._differentiated = np.empty(0)

    def _at(self, decisions: np.ndarray) -> Point:
        if not np.array_equal(decisions, self._point.decisions):
            self._point = self._problem.at(decisions.copy())
        return self._point

    def values(self, variables: np.ndarray) -> np.ndarray:
        values = np.zeros(len(self._form.upper))
        values[self._curved] = self._seeds @ self._at(variables).outputs.ravel()
        values[self._form.pool_rows] = self._overdraft + self._lines @ (variables - self._start.decisions)
        values[0] -= self._prices @ values[self._form.pool_rows]
        return values

    def jacobian(self, variables: np.ndarray) -> np.ndarray:
        if not np.array_equal(variables, self._differentiated):
            rows = [self._problem.gradient(self._at(variables), seeds) for seeds in self._seeds]
            rows[0] = rows[0] - self._lines.T @ self._prices
            self._jacobian, self._differentiated = (np.concatenate([*rows, self._line_values]), variables.copy())
        return self._jacobian

    def hessian(self, variables: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.empty(0)

    def multipliers(self, variables: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.empty(0)
