"""A goal over a dose space: in exact form for IPOPT, and in smooth form for screening."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import expit, logsumexp, softmax

from ocp.modeling.system import Setting
from ocp.optimize.goal import Goal, tail_mean
from ocp.optimize.response import WASTE, Pass, Response
from ocp.optimize.space import DoseSpace
from ocp.threads import in_parallel

# How far the corner where a group runs out of people is rounded, as a share of the pool that waits for the dose.
WIDE, NARROW = 1e-2, 2e-3
_PEAK_SOFTNESS = 0.003  # of the peak
_TAIL_SOFTNESS = 0.01  # of what is at stake


@dataclass(frozen=True, eq=False)
class Point:
    decisions: np.ndarray
    runs: list[Pass]
    outputs: np.ndarray  # settings by outputs


@dataclass(frozen=True, eq=False)
class ExactForm:
    """Row 0 of `on_outputs @ outputs + on_extras @ extras` is the objective; the others are at most `upper`."""

    on_outputs: sparse.csr_array
    on_extras: sparse.csr_array
    upper: np.ndarray
    least: np.ndarray  # bounds on the extras, which are peaks and the terms of a tail's mean
    guess: np.ndarray
    weights: np.ndarray  # a guess at each row's multiplier, with 1 for the objective
    pool_rows: slice
    daily: np.ndarray  # whether each row bounds one day's level

    def values(self, point: "Point", extras: np.ndarray) -> np.ndarray:
        return self.on_outputs @ point.outputs.ravel() + self.on_extras @ extras

    def only(self, watched: np.ndarray) -> "ExactForm":
        """Without some rows. The objective and the pools' rows must stay."""
        rows, first = np.flatnonzero(watched), int(watched[: self.pool_rows.start].sum())
        kept = self.on_outputs[rows], self.on_extras[rows], self.upper[rows]
        return ExactForm(*kept, self.least, self.guess, self.weights[rows], slice(first, len(rows)), self.daily[rows])


@dataclass(frozen=True, eq=False)
class Problem:
    """Values are percentages of what is at stake: `scale` in the objective, and `cap_scales` in capped outcomes.

    With `drawn` settings the objective is their tail's mean. Caps always hold in the nominal setting.
    """

    space: DoseSpace
    response: Response
    goal: Goal
    scale: float
    cap_scales: dict[str, float]
    drawn: Sequence[Setting] = ()
    waste_price: float = 0.0  # of a dose that finds nobody, in units of the objective
    width: float = WIDE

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
    def _weights(self) -> dict[str, float]:
        return self.goal.weights | ({WASTE: self.waste_price} if WASTE in self.response.totals else {})

    def without_waste(self, slopes: np.ndarray) -> np.ndarray:
        """Slopes in the outputs, less the price on doses for nobody, which is no part of the user's objective."""
        slopes = slopes.copy()
        if WASTE in self.response.totals:
            slopes[:, self.response.place(WASTE)] = 0
        return slopes

    def at(self, decisions: np.ndarray) -> Point:
        return self._simulated(decisions, self.space.doses(decisions))

    def at_doses(self, doses: np.ndarray) -> Point:
        """A schedule that may vary within periods. Its decisions are those that give each period the same."""
        return self._simulated(self.space.nearest(doses), doses)

    def _simulated(self, decisions: np.ndarray, doses: np.ndarray) -> Point:
        runs = in_parallel(lambda setting: self.response.forward(doses, setting, self.width), self.settings)
        return Point(decisions, runs, np.array([run.outputs for run in runs]))

    def daily_gradient(self, point: Point, weights: np.ndarray) -> np.ndarray:
        used = [(run, row) for run, row in zip(point.runs, weights.reshape(point.outputs.shape)) if row.any()]
        return sum(
            in_parallel(lambda pair: self.response.backward(*pair), used),
            np.zeros((self.response.days, self.space.width)),
        )

    def gradient(self, point: Point, weights: np.ndarray) -> np.ndarray:
        return self.space.pull_back(self.daily_gradient(point, weights))

    def _series(self, outputs: np.ndarray, name: str) -> np.ndarray:
        """A peak's daily levels, with the first day's, which no dose can change, at the end."""
        return np.column_stack(
            [outputs[:, self.response.place(name)], self._first_levels[:, self.response.peaks.index(name)]]
        )

    def outcome(self, outputs: np.ndarray, name: str) -> np.ndarray:
        if name in self.response.totals:
            return outputs[:, self.response.place(name)][:, 0]
        return self._series(outputs, name).max(axis=1)

    def _per_draw(self, outputs: np.ndarray) -> np.ndarray:
        values = sum(weight * self.outcome(outputs, name) for name, weight in self._weights.items())
        return 100 / self.scale * np.asarray(values)[: self.draws]

    def value(self, point: Point) -> float:
        return tail_mean(self._per_draw(point.outputs), self.goal.tail)

    def _soft(self, outputs: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
        """An outcome in each setting with any peak smoothed, and its slopes in the outputs."""
        slopes, place = np.zeros_like(outputs), self.response.place(name)
        if name in self.response.totals:
            slopes[:, place] = 1
            return outputs[:, place][:, 0], slopes
        logs = np.log(self._series(outputs, name).clip(1e-12))
        values = np.exp(_PEAK_SOFTNESS * logsumexp(logs / _PEAK_SOFTNESS, axis=1))
        slopes[:, place] = (softmax(logs / _PEAK_SOFTNESS, axis=1) * values[:, None] / np.exp(logs))[:, :-1]
        return values, slopes

    def _draw_weights(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        if self.goal.tail == 1:
            return float(values.mean()), np.full(len(values), 1 / len(values))
        from scipy.optimize import brentq

        softness, count = 100 * _TAIL_SOFTNESS, self.goal.tail * len(values)
        ends = values.min() - 50 * softness, values.max() + 50 * softness
        edge = brentq(lambda level: expit((values - level) / softness).sum() - count, *ends)
        value = edge + softness * np.logaddexp(0, (values - edge) / softness).sum() / count
        return float(value), expit((values - edge) / softness) / count

    def smooth(self, point: Point) -> tuple[float, np.ndarray]:
        """The objective with its corners rounded, and its slopes in the outputs."""
        values, slopes = np.zeros(len(self.settings)), np.zeros_like(point.outputs)
        for name, weight in self._weights.items():
            soft, soft_slopes = self._soft(point.outputs, name)
            values += 100 / self.scale * weight * soft
            slopes += 100 / self.scale * weight * soft_slopes
        value, shares = self._draw_weights(values[: self.draws])
        return value, slopes * np.append(shares, np.zeros(len(values) - self.draws))[:, None]

    def _per_cent_of_cap(self, name: str) -> float:
        return 100 / self.cap_scales[name]

    def cap_excess(self, point: Point) -> np.ndarray:
        caps = self.goal.caps.items()
        return np.array([(self.outcome(point.outputs, n)[-1] - cap) * self._per_cent_of_cap(n) for n, cap in caps])

    def cap_slopes(self, point: Point, name: str) -> np.ndarray:
        slopes = self._soft(point.outputs, name)[1] * self._per_cent_of_cap(name)
        slopes[:-1] = 0
        return slopes

    def overdraft(self, point: Point) -> np.ndarray:
        """By how much each pool ends below 0, in the space's unit."""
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
        slopes = self.space.pull_back(self.response.pool_slopes(point.runs[0])) / self.space.unit
        doses, shape = np.flatnonzero(self.space.is_dose), (len(self.pools), self.space.size)
        return sparse.csr_array((slopes[doses], (self._pool_of_decision, doses)), shape=shape)

    def exact_form(self, point: Point, cap_prices: np.ndarray, pool_prices: np.ndarray) -> ExactForm:
        """Peaks become a variable above every day's level, and a tail's mean its linear program."""
        response, goal, size = self.response, self.goal, self.response.size
        rows: list[tuple[dict[int, float], dict[int, float], float, float]] = []  # outputs, extras, upper, weight
        extras: list[tuple[float, float]] = []  # least, guess
        values = self._per_draw(point.outputs)
        shares = self._draw_weights(values)[1]
        terms: list[tuple[dict[int, float], dict[int, float]]] = [({}, {}) for _ in range(self.draws)]

        def each_output(name: str, draw: int) -> Iterable[tuple[int, float]]:
            place = response.place(name)
            slopes = self._soft(point.outputs, name)[1][draw, place]
            return zip(range(draw * size + place.start, draw * size + place.stop), slopes / max(slopes.sum(), 1))

        for name, weight in self._weights.items():
            factor = 100 / self.scale * weight
            for draw, (outputs, peaks) in enumerate(terms):
                if name in response.totals:
                    outputs[draw * size + response.place(name).start] = factor
                    continue
                series = factor * self._series(point.outputs, name)[draw]
                peaks[len(extras)] = 1
                rows += [({i: factor}, {len(extras): -1}, 0, shares[draw] * w) for i, w in each_output(name, draw)]
                extras.append((series[-1], series.max()))
        objective: tuple[dict[int, float], dict[int, float]] = ({}, {})
        if goal.tail == 1:
            for term in terms:
                for total, part in zip(objective, term):
                    total |= {index: factor / self.draws for index, factor in part.items()}
        else:
            edge, level = len(extras), float(np.quantile(values, 1 - goal.tail, method="inverted_cdf"))
            objective[1][edge] = 1
            extras.append((0, level))
            for (outputs, peaks), value, share in zip(terms, values, shares):
                objective[1][len(extras)] = 1 / (goal.tail * self.draws)
                rows.append((outputs, peaks | {edge: -1, len(extras): -1}, 0, share))
                extras.append((0, max(value - level, 0)))
        for (name, cap), price in zip(goal.caps.items(), cap_prices):
            factor = self._per_cent_of_cap(name)
            rows += [({i: factor}, {}, factor * cap, price * w) for i, w in each_output(name, len(self.settings) - 1)]
        first_pool = len(rows) + 1
        rows += [({response.first_pool + g: -1 / self.space.unit}, {}, 0, p) for g, p in zip(self.pools, pool_prices)]
        on_outputs, on_extras, upper, weights = zip((*objective, np.inf, 1.0), *rows)
        least, guess = np.array(extras).reshape(-1, 2).T
        levels = range(len(response.totals), response.first_pool)
        daily = [len(row) == 1 and next(iter(row)) % size in levels for row in on_outputs]
        return ExactForm(
            _from_rows(on_outputs, size * len(self.settings)),
            _from_rows(on_extras, len(extras)),
            np.array(upper, dtype=float),
            least,
            guess,
            np.array(weights, dtype=float),
            slice(first_pool, len(rows) + 1),
            np.array(daily),
        )


def _from_rows(rows: Sequence[dict[int, float]], width: int) -> sparse.csr_array:
    values = np.array([value for row in rows for value in row.values()], dtype=float)
    columns = np.array([column for row in rows for column in row], dtype=int)
    return sparse.csr_array((values, columns, np.cumsum([0, *map(len, rows)])), shape=(len(rows), width))
