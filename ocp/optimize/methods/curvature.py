"""A dense quasi-Newton estimate of the Hessian in the decisions that are open."""

from dataclasses import dataclass

import numpy as np

_FIRST_GUESS = 0.1  # per cent for a period's supply, squared; BFGS mends too low a guess sooner than too high


@dataclass(frozen=True, eq=False)
class Curvature:
    """BFGS with Powell's damping. Unlike IPOPT's limited memory, it forgets no corner that it has met."""

    decisions: np.ndarray  # their indices, rising
    matrix: np.ndarray

    @classmethod
    def over(cls, decisions: np.ndarray, people: np.ndarray, known: "Curvature | None") -> "Curvature":
        """A small group's doses bend the objective more. What is known of some of the decisions is kept."""
        matrix = np.diag(_FIRST_GUESS / people[decisions].clip(1e-6, 10))
        if known is not None:
            places = np.searchsorted(decisions, known.decisions)
            matrix[np.ix_(places, places)] = known.matrix
        return cls(decisions, matrix)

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
        return Curvature(self.decisions, self.matrix + update)
