"""A dense quasi-Newton estimate of the Hessian in the decisions that are open."""

from dataclasses import dataclass, replace

import numpy as np

from ocp.optimize.space import DoseSpace

_FIRST_GUESS = 0.05  # per cent for a period's supply, squared; BFGS mends too low a guess sooner than too high
_FIRST_CAUTION, _CAUTION_RANGE = 0.1, (1e-3, 1.0)  # in the same unit
_WORTH_GOING_ON = 2e-5  # per cent: steps that gain less are not made longer
_NEGLIGIBLE = 1e-6  # per cent: steps that gain less are made shorter, so that they stop crossing corners


@dataclass(frozen=True, eq=False)
class Curvature:
    """BFGS with Powell's damping. Unlike IPOPT's limited memory, it forgets no corner that it has met.

    Long steps along directions that hardly matter keep running into new corners, and then IPOPT never settles. So a
    diagonal of `caution` is added, as by Levenberg and Marquardt: more after a step that met more curvature than
    expected, and less after one that could have been longer. If it `must_settle`, steps that gain little are held
    back too. That can make it creep, so it is left out where exact steps can take over.
    """

    space: DoseSpace
    decisions: np.ndarray  # their indices, rising
    scales: np.ndarray  # a small group's doses bend the objective more
    matrix: np.ndarray
    must_settle: bool
    caution: float = _FIRST_CAUTION

    @classmethod
    def over(cls, space: DoseSpace, decisions: np.ndarray, known: "Curvature | None", must_settle: bool) -> "Curvature":
        """What is known of some of the decisions is kept."""
        scales = 1 / space.people()[decisions].clip(1e-6, 10)
        matrix = np.diag(_FIRST_GUESS * scales)
        if known is not None and known.space is space:
            _, here, there = np.intersect1d(decisions, known.decisions, return_indices=True)
            matrix[np.ix_(here, here)] = known.matrix[np.ix_(there, there)]
        return cls(space, decisions, scales, matrix, must_settle)

    @property
    def hessian(self) -> np.ndarray:
        return self.matrix + np.diag(self.caution * self.scales)

    def _caution_after(self, expected: float, seen: float) -> float:
        """`expected` is also twice what the step was to gain."""
        factor, gain = 1.0, expected if self.must_settle else np.inf
        if seen > 1.2 * expected:
            factor = 3
        elif seen < 0.5 * expected and gain > _WORTH_GOING_ON:
            factor = 1 / 1.3
        elif gain < _NEGLIGIBLE:
            factor = 1.3
        return float(np.clip(factor * self.caution, *_CAUTION_RANGE))

    def after(self, step: np.ndarray, change: np.ndarray) -> "Curvature":
        """`change` is that of the gradient over the step."""
        expected = self.matrix @ step
        bend, seen = step @ expected, step @ change
        if not bend > 1e-300:
            return self
        caution = self._caution_after(bend + self.caution * self.scales @ step**2, seen)
        if seen < 0.2 * bend:
            share = 0.8 * bend / (bend - seen)
            change = share * change + (1 - share) * expected
        update = np.outer(change, change / (step @ change)) - np.outer(expected, expected / bend)
        return replace(self, matrix=self.matrix + update, caution=caution)
