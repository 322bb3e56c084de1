"""Single shooting by adjoints, for models too large for an exact Hessian."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ocp.optimize.exact_form import ExactForm
from ocp.optimize.methods.corners import Corners, corners_apply
from ocp.optimize.methods.curvature import Curvature
from ocp.optimize.methods.regional_curvature import RegionalCurvature
from ocp.optimize.methods.transcription import Entries, joined
from ocp.optimize.problem import Point, Problem
from ocp.optimize.settings import CURVATURE
from ocp.threads import in_parallel

Estimate = Curvature | RegionalCurvature


@dataclass(frozen=True, eq=False)
class _Iterate:
    """One of IPOPT's iterates, in the open decisions."""

    decisions: np.ndarray
    slopes: np.ndarray  # of each curved row
    corners: np.ndarray | None


class AdjointShooting:
    """A row costs an adjoint at every step, except those of pools and of daily levels, which share the objective's.

    They are straight lines through the starting point, and what that leaves out joins the objective
    at their prices: a linearly constrained Lagrangian method. The caller repeats until the lines hold.
    Without a `curvature` to improve, IPOPT estimates the Hessian from its last few steps.
    """

    exact = False

    def __init__(self, problem: Problem, form: ExactForm, point: Point, curvature: Estimate | None) -> None:
        self._problem, self._form, self._start, self._point = problem, form, point, point
        self.states = self.sizes = np.empty(0)
        rows = np.arange(len(form.upper))
        daily = rows[form.daily]
        self._straight = np.append(daily, rows[form.pool_rows])
        self._curved = np.setdiff1d(rows, self._straight)
        levels = in_parallel(lambda row: problem.gradient(point, form.on_outputs[[row]].toarray()), daily)
        level_lines = sparse.csr_array(np.reshape(levels, (len(daily), len(point.decisions))))
        self._lines = sparse.vstack([level_lines, problem.overdraft_rows(point)], format="csr")
        self._prices = form.weights[self._straight]
        self._at_start = form.on_outputs[self._straight] @ point.outputs.ravel()
        self._seeds = form.on_outputs[self._curved].toarray()
        self._seeds[0] += self._prices @ form.on_outputs[self._straight]
        lines = sparse.coo_array(self._lines)
        self._line_values = lines.data
        dense = np.meshgrid(self._curved, np.arange(len(point.decisions)), indexing="ij")
        self.jacobian_entries = joined([(dense[0], dense[1]), (self._straight[lines.row], lines.col)])
        self._differentiated = np.empty(0)
        self._daily_slopes = list[np.ndarray]()
        self.curvature = curvature
        self.hessian_entries: Entries | None = None
        self._last_iterate: _Iterate | None = None
        self._corners: Corners | None = None
        self._steps = itertools.count()
        if isinstance(curvature, RegionalCurvature):
            self.hessian_entries = curvature.entries
        elif curvature is not None:
            if problem.space.is_dose[curvature.decisions].any() and corners_apply(problem):
                self._corners = Corners(problem, curvature.decisions)
            self._triangle = np.triu_indices(len(curvature.decisions))
            self.hessian_entries = curvature.decisions[self._triangle[0]], curvature.decisions[self._triangle[1]]

    def _at(self, decisions: np.ndarray) -> Point:
        if not np.array_equal(decisions, self._point.decisions):
            self._point = self._problem.at(decisions.copy())
        return self._point

    def values(self, variables: np.ndarray) -> np.ndarray:
        values = np.zeros(len(self._form.upper))
        values[self._curved] = self._seeds @ self._at(variables).outputs.ravel()
        values[self._straight] = self._at_start + self._lines @ (variables - self._start.decisions)
        values[0] -= self._prices @ values[self._straight]
        return values

    def bend(self, point: Point) -> float:
        """The most by which a daily level has left its line."""
        form = self._form
        return float(
            np.abs(form.on_outputs @ point.outputs.ravel() - self.values(point.decisions))[form.daily].max(initial=0)
        )

    def jacobian(self, variables: np.ndarray) -> np.ndarray:
        if not np.array_equal(variables, self._differentiated):
            self._daily_slopes = [self._problem.daily_gradient(self._at(variables), seeds) for seeds in self._seeds]
            rows = [self._problem.space.pull_back(daily) for daily in self._daily_slopes]
            rows[0] = rows[0] - self._lines.T @ self._prices
            self._jacobian = np.concatenate([*rows, self._line_values])
            self._differentiated = variables.copy()
        return self._jacobian

    def hessian(self, variables: np.ndarray, weights: np.ndarray) -> np.ndarray:
        weights = weights[self._curved]
        curved = self.jacobian(variables)[: len(self._curved) * len(variables)].reshape(len(self._curved), -1)
        if isinstance(self.curvature, RegionalCurvature):
            return self._by_region(self.curvature, _Iterate(variables.copy(), curved, None), weights)
        assert self.curvature is not None
        return self._as_a_whole(self.curvature, variables, curved, weights)

    def _gradient_for(self, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        problem, seeds = self._problem, weights @ self._seeds
        return lambda trial: problem.gradient(problem.at(trial), seeds)

    def _by_region(self, curvature: RegionalCurvature, now: _Iterate, weights: np.ndarray) -> np.ndarray:
        if last := self._last_iterate:
            curvature = curvature.after(now.decisions - last.decisions, weights @ (now.slopes - last.slopes))
        if curvature.until_measured <= 0:
            curvature = curvature.measured(self._gradient_for(weights), now.decisions)
        self.curvature, self._last_iterate = curvature, now
        return curvature.values

    def _as_a_whole(
        self, curvature: Curvature, variables: np.ndarray, curved: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        last = self._last_iterate
        corners = fresh = None
        if self._corners is not None and curvature.since_measured is None:
            if next(self._steps) % CURVATURE.corners_every == 0:
                fresh = self._corners.hessian(self._at(variables), np.tensordot(weights, self._daily_slopes, 1))
            corners = last.corners if last and fresh is None else fresh
        now = _Iterate(variables[curvature.decisions], curved[:, curvature.decisions], corners)
        if last is not None:
            step = now.decisions - last.decisions
            change = weights @ (now.slopes - last.slopes)
            if corners is None:
                curvature = curvature.after(step, change)
            else:
                curvature = curvature.noting(step, change, (corners + last.corners) / 2)
        if curvature.is_to_be_measured:
            curvature = curvature.measured_by_group(self._gradient_for(weights), variables)
        elif fresh is not None:
            curvature = curvature.around(fresh)
        self.curvature = curvature
        self._last_iterate = now
        return curvature.hessian[self._triangle]

    def multipliers(self, variables: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.empty(0)
