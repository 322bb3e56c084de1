"""A dense quasi-Newton estimate of the Hessian in the decisions that are open."""

from dataclasses import dataclass

import numpy as np

from ocp.optimize.space import DoseSpace

_FIRST_GUESS = 0.3  # per cent for a period's supply, squared; BFGS mends too low a guess sooner than too high


@dataclass(frozen=True, eq=False)
class Curvature:
    """BFGS with Powell's damping. Unlike IPOPT's limited memory, it forgets no corner that it has met."""

    space: DoseSpace
    decisions: np.ndarray  # their indices, rising
    matrix: np.ndarray

    @classmethod
    def over(cls, space: DoseSpace, decisions: np.ndarray, known: "Curvature | None") -> "Curvature":
        """A small group's doses bend the objective more. What is known of some of the decisions is kept."""
        matrix = np.diag(_FIRST_GUESS / space.people()[decisions].clip(1e-6, 10))
        if known is not None and known.space is space:
            _, here, there = np.intersect1d(decisions, known.decisions, return_indices=True)
            matrix[np.ix_(here, here)] = known.matrix[np.ix_(there, there)]
        return cls(space, decisions, matrix)

    def after(self, step: np.ndarray, change: np.ndarray) -> "Curvature":
        """`change` is that of the gradient over the step."""
        expected = self.matrix @ step
        bend, seen = step @ expected, step @ change
        if not bend > 1e-300:
            return self
        if seen < 0.2 * bend:
            share = 0.8 * bend / (bend - seen)
            change = share * change + (1 - share) * expected
        update = np.outer(change, change / (step @ change)) - np.outer(expected, expected / bend)
        return Curvature(self.space, self.decisions, self.matrix + update)
