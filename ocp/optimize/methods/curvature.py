"""A dense quasi-Newton estimate of the Hessian in the decisions that are open."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ocp.optimize.methods.group_blocks import group_blocks, places_by_group
from ocp.optimize.settings import CURVATURE
from ocp.optimize.space import DecisionSpace


@dataclass(frozen=True, eq=False)
class Curvature:
    """BFGS with Powell's damping. Unlike IPOPT's limited memory, it forgets no corner that it has met.

    Where the corners' own Hessian is known, it is a structured method as in Dennis, Gay and Welsch's NL2SOL: that
    Hessian is taken afresh every few steps, and the last few `secants` add the rest.

    Long steps along directions that hardly matter keep running into new corners, and then IPOPT never settles. So a
    diagonal of `caution` is added, as by Levenberg and Marquardt: more after a step that met more curvature than
    expected, and less after one that could have been longer. If it `must_settle`, steps that gain little are held
    back too. That can make it creep, so it is left out where exact steps can take over.

    Many steps at the most caution show that the estimate is wrong. The corners' Hessian is so where a pool mixes people
    who gain differently from a dose. Each dose group's own Hessian is then measured, and again every so often.
    """

    space: DecisionSpace
    decisions: np.ndarray  # their indices, rising
    scales: np.ndarray  # a small group's doses bend the objective more
    matrix: np.ndarray
    secants: np.ndarray  # for each step remembered: it, and the change of the gradient that no corner explains
    must_settle: bool
    caution: float = CURVATURE.first_caution
    strained_steps: int = 0  # those of this round at the most caution
    since_measured: int | None = None  # steps

    @classmethod
    def over(
        cls, space: DecisionSpace, decisions: np.ndarray, known: "Curvature | None", must_settle: bool
    ) -> "Curvature":
        """What is known of some of the decisions is kept."""
        scales = 1 / space.people()[decisions].clip(1e-6, CURVATURE.largest_group)
        matrix = np.diag(CURVATURE.first_guess * scales)
        if known is None or known.space is not space:
            return cls(space, decisions, scales, matrix, np.zeros((0, 2, len(decisions))), must_settle)
        _, here, there = np.intersect1d(decisions, known.decisions, return_indices=True)
        matrix[np.ix_(here, here)] = known.matrix[np.ix_(there, there)]
        secants = np.zeros((len(known.secants), 2, len(decisions)))
        secants[:, :, here] = known.secants[:, :, there]
        return cls(space, decisions, scales, matrix, secants, must_settle, since_measured=known.since_measured)

    def measured(self, gradient: Callable[[np.ndarray], np.ndarray], at: np.ndarray) -> "Curvature":
        """This estimate with differences of the gradient for the decisions in use, if those are few enough."""
        used = np.flatnonzero(at[self.decisions] > CURVATURE.in_use)
        if not 0 < len(used) <= CURVATURE.most_measured:
            return self
        chosen = self.decisions[used]
        (block,) = group_blocks(gradient, at, [chosen])
        matrix = np.diag(CURVATURE.guess_beside_measured * self.scales)
        matrix[np.ix_(used, used)] = block + CURVATURE.first_guess * np.eye(len(used))
        return replace(self, matrix=matrix)

    def most_used(self, at: np.ndarray, most: int) -> np.ndarray:
        """The places of at most so many of its decisions: those that dose the largest shares of their groups."""
        shares = at[self.decisions] * self.scales
        largest = np.argsort(-shares, kind="stable")[:most]
        return np.sort(largest[shares[largest] >= min(CURVATURE.dosed_share, shares.max())])

    def measured_by_group(self, gradient: Callable[[np.ndarray], np.ndarray], at: np.ndarray) -> "Curvature":
        """A fresh estimate from each dose group's own Hessian. What has been learnt of the measures is kept."""
        groups = places_by_group(self.space, self.decisions)
        is_measure = ~self.space.is_dose[self.decisions]
        matrix = self.matrix * np.outer(is_measure, is_measure)
        for places, block in zip(groups, group_blocks(gradient, at, [self.decisions[each] for each in groups])):
            matrix[np.ix_(places, places)] = block + np.diag(CURVATURE.guess_beside_corners * self.scales[places])
        caution = CURVATURE.caution_when_measured
        return replace(self, matrix=matrix, secants=self.secants[:0], caution=caution, since_measured=0)

    @property
    def is_to_be_measured(self) -> bool:
        if self.since_measured is not None:
            return self.since_measured >= CURVATURE.measure_every
        return self.strained_steps >= CURVATURE.strained_steps and bool(self.space.is_dose[self.decisions].any())

    @property
    def hessian(self) -> np.ndarray:
        return self.matrix + np.diag(self.caution * self.scales)

    def _caution_after(self, expected: float, seen: float) -> float:
        """`expected` is also twice what the step was to gain."""
        factor = 1.0
        gain = expected if self.must_settle else np.inf
        if seen > CURVATURE.too_curved * expected:
            factor = CURVATURE.much_more_caution
        elif seen < CURVATURE.too_flat * expected and gain > CURVATURE.worth_going_on:
            factor = 1 / CURVATURE.caution_step
        elif gain < CURVATURE.negligible:
            factor = CURVATURE.caution_step
        return float(np.clip(factor * self.caution, *CURVATURE.caution_range))

    def _cautious_after(self, step: np.ndarray, change: np.ndarray) -> "Curvature":
        expected = step @ self.matrix @ step + self.caution * self.scales @ step**2
        caution = self._caution_after(expected, step @ change) if expected > 1e-300 else self.caution
        strained = self.strained_steps + (caution == CURVATURE.caution_range[1])
        since_measured = None if self.since_measured is None else self.since_measured + 1
        return replace(self, caution=caution, strained_steps=strained, since_measured=since_measured)

    def after(self, step: np.ndarray, change: np.ndarray) -> "Curvature":
        """`change` is that of the gradient over the step."""
        return replace(self._cautious_after(step, change), matrix=_updated(self.matrix, step[None], change[None]))

    def noting(self, step: np.ndarray, change: np.ndarray, corners: np.ndarray) -> "Curvature":
        """The same, and it remembers the part of `change` that the corners' Hessian along the step does not explain."""
        secant = np.array([[step, change - corners @ step]])
        return replace(self.after(step, change), secants=np.vstack([self.secants, secant])[-CURVATURE.memory :])

    def around(self, corners: np.ndarray) -> "Curvature":
        """The estimate built anew from the corners' Hessian at this point, and the steps that it remembers."""
        steps, unexplained = self.secants.swapaxes(0, 1)
        first = corners + np.diag(CURVATURE.guess_beside_corners * self.scales)
        return replace(self, matrix=_updated(first, steps, unexplained + steps @ corners))


def _updated(matrix: np.ndarray, steps: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """A damped BFGS update for each row. Each adds one outer product and takes one away, all at the end."""
    vectors = np.empty((2 * len(steps), len(matrix)))
    factors = np.empty(len(vectors))
    count = 0
    for step, change, at_first in zip(steps, changes, steps @ matrix):
        expected = at_first + (factors[:count] * (vectors[:count] @ step)) @ vectors[:count]
        bend, seen = step @ expected, step @ change
        if not bend > 1e-300:
            continue
        if seen < CURVATURE.damp_below * bend:
            share = (1 - CURVATURE.damp_below) * bend / (bend - seen)
            change = share * change + (1 - share) * expected
        vectors[count : count + 2] = change, expected
        factors[count : count + 2] = 1 / (step @ change), -1 / bend
        count += 2
    return matrix + (vectors[:count].T * factors[:count]) @ vectors[:count]
