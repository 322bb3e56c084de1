"""A goal over a dose space, with its corners rounded for screening. `exact_form` has it as IPOPT needs it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ocp.model.system import Setting
from ocp.optimize.response import WASTE, Pass, Response
from ocp.optimize.settings import SMOOTHING
from ocp.optimize.space import DecisionSpace
from ocp.plan.goal import Goal, tail_mean
from ocp.plan.plan import Plan


@dataclass(frozen=True, eq=False)
class Point:
    decisions: np.ndarray
    run: Pass

    @property
    def outputs(self) -> np.ndarray:
        """Settings by outputs."""
        return self.run.outputs


@dataclass(frozen=True, eq=False)
class Problem:
    """Values are percentages of what is at stake: `scale` in the objective, and `cap_scales` in capped outcomes.

    With `drawn` settings the objective is their tail's mean. Caps always hold in the nominal setting.
    """

    space: DecisionSpace
    response: Response
    goal: Goal
    scale: float
    cap_scales: dict[str, float]
    drawn: Sequence[Setting] = ()
    waste_price: float = 0.0  # of a dose that finds nobody, in units of the objective
    width: float = SMOOTHING.wide

    @cached_property
    def settings(self) -> list[Setting]:
        if self.drawn and not self.goal.caps:
            return list(self.drawn)
        return [*self.drawn, self.response.system.nominal]

    @property
    def draws(self) -> int:
        return len(self.drawn) or 1

    @cached_property
    def pools(self) -> np.ndarray:
        groups = self.space.index[self.space.is_dose] % self.space.width
        return np.unique(groups) if self.response.drains else groups[:0]

    @cached_property
    def _first_levels(self) -> np.ndarray:
        return np.array([self.response.first_levels(setting) for setting in self.settings])

    @cached_property
    def weights(self) -> dict[str, float]:
        return self.goal.weights | ({WASTE: self.waste_price} if WASTE in self.response.totals else {})

    def without_waste(self, slopes: np.ndarray) -> np.ndarray:
        """Slopes in the outputs, less the price on doses for nobody, which is no part of the user's objective."""
        slopes = slopes.copy()
        if WASTE in self.response.totals:
            slopes[:, self.response.place(WASTE)] = 0
        return slopes

    def at(self, decisions: np.ndarray) -> Point:
        return self._simulated(decisions, self.space.table(decisions))

    def at_plan(self, plan: Plan) -> Point:
        """A schedule that may vary within periods. Its decisions are those that give each period the same."""
        return self._simulated(self.space.nearest(plan), self.space.layout.table(plan))

    @cached_property
    def _first_states_and_contexts(self) -> tuple[np.ndarray, np.ndarray]:
        first_states = np.array([self.response.first_state(setting) for setting in self.settings])
        return first_states, np.array([self.response.contexts(setting, self.width) for setting in self.settings])

    def _simulated(self, decisions: np.ndarray, table: np.ndarray) -> Point:
        return Point(decisions, self.response.forward(table, *self._first_states_and_contexts))

    def daily_gradient(self, point: Point, weights: np.ndarray) -> np.ndarray:
        return self.response.backward(point.run, weights.reshape(point.outputs.shape))

    def gradient(self, point: Point, weights: np.ndarray) -> np.ndarray:
        return self.space.pull_back(self.daily_gradient(point, weights))

    def series(self, outputs: np.ndarray, name: str) -> np.ndarray:
        """A peak's daily levels, with the first day's, which no dose can change, at the end."""
        return np.column_stack(
            [outputs[:, self.response.place(name)], self._first_levels[:, self.response.peaks.index(name)]]
        )

    def outcome(self, outputs: np.ndarray, name: str) -> np.ndarray:
        if name in self.response.totals:
            return outputs[:, self.response.place(name)][:, 0]
        return self.series(outputs, name).max(axis=1)

    def per_draw(self, outputs: np.ndarray) -> np.ndarray:
        values = sum(weight * self.outcome(outputs, name) for name, weight in self.weights.items())
        return 100 / self.scale * np.asarray(values)[: self.draws]

    def value(self, point: Point) -> float:
        return tail_mean(self.per_draw(point.outputs), self.goal.tail)

    def soft_outcome(self, outputs: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
        """An outcome in each setting with any peak smoothed, and its slopes in the outputs."""
        slopes, place = np.zeros_like(outputs), self.response.place(name)
        if name in self.response.totals:
            slopes[:, place] = 1
            return outputs[:, place][:, 0], slopes
        # The smooth peak is the p-norm of the daily levels, for a large p.
        levels = self.series(outputs, name).clip(1e-12)
        peaks = levels.max(axis=1)
        powers = (levels / peaks[:, None]) ** (1 / SMOOTHING.peak_softness)
        values = peaks * powers.sum(axis=1) ** SMOOTHING.peak_softness
        slopes[:, place] = (powers / levels * (values / powers.sum(axis=1))[:, None])[:, :-1]
        return values, slopes

    def over_draws(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """The mean of the worst of these values, with the tail's edge rounded, and each one's share in it."""
        if self.goal.tail == 1:
            return float(values.mean()), np.full(len(values), 1 / len(values))
        from scipy.optimize import brentq
        from scipy.special import expit

        softness = 100 * SMOOTHING.tail_softness
        count = self.goal.tail * len(values)
        ends = values.min() - 50 * softness, values.max() + 50 * softness
        edge = brentq(lambda level: expit((values - level) / softness).sum() - count, *ends)
        value = edge + softness * np.logaddexp(0, (values - edge) / softness).sum() / count
        return float(value), expit((values - edge) / softness) / count

    def smooth(self, point: Point) -> tuple[float, np.ndarray]:
        """The objective with its corners rounded, and its slopes in the outputs."""
        values = np.zeros(len(self.settings))
        slopes = np.zeros_like(point.outputs)
        for name, weight in self.weights.items():
            soft, soft_slopes = self.soft_outcome(point.outputs, name)
            values += 100 / self.scale * weight * soft
            slopes += 100 / self.scale * weight * soft_slopes
        value, shares = self.over_draws(values[: self.draws])
        return value, slopes * np.append(shares, np.zeros(len(values) - self.draws))[:, None]

    def per_cent_of_cap(self, name: str) -> float:
        return 100 / self.cap_scales[name]

    def cap_excess(self, point: Point) -> np.ndarray:
        caps = self.goal.caps.items()
        return np.array([(self.outcome(point.outputs, n)[-1] - cap) * self.per_cent_of_cap(n) for n, cap in caps])

    def cap_slopes(self, point: Point, name: str) -> np.ndarray:
        slopes = self.soft_outcome(point.outputs, name)[1] * self.per_cent_of_cap(name)
        slopes[:-1] = 0
        return slopes

    def overdraft(self, point: Point) -> np.ndarray:
        """The amount by which each pool ends below 0, in the space's unit."""
        return -point.outputs[0, self.response.first_pool + self.pools] / self.space.unit

    def overdraft_slopes(self, prices: np.ndarray) -> np.ndarray:
        slopes = np.zeros((len(self.settings), self.response.size))
        slopes[0, self.response.first_pool + self.pools] = -prices / self.space.unit
        return slopes

    @cached_property
    def _pool_of_decision(self) -> np.ndarray:
        return np.searchsorted(self.pools, self.space.index[self.space.is_dose] % self.space.width)

    def overdraft_rows(self, point: Point) -> sparse.csr_array:
        """Each overdraft's slope in its own group's decisions. What it leaves out is small."""
        if not len(self.pools):
            return sparse.csr_array((0, self.space.size))
        slopes = self.space.pull_back(self.response.pool_slopes(point.run)) / self.space.unit
        doses = np.flatnonzero(self.space.is_dose)
        shape = (len(self.pools), self.space.size)
        return sparse.csr_array((slopes[doses], (self._pool_of_decision, doses)), shape=shape)
