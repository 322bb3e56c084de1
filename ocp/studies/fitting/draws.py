"""Joint draws of the fitted parameters, by a parametric bootstrap.

Each draw is the fit to made-up data: the fitted epidemic plus noise like that of the real data. It is
found within the bounds, so the other parameters make up for one that a bound stops. A weak pull towards a
random point spreads whatever the data leave open over its range (randomised maximum likelihood).
"""

import numpy as np
from scipy.optimize import nnls

from ocp.deadline import Say
from ocp.errors import warn
from ocp.messages import Message
from ocp.studies.fitting.least_squares import Optimum, point_if_stable
from ocp.studies.fitting.objective import Epidemic
from ocp.studies.fitting.precision import Precision
from ocp.studies.settings import FIT
from ocp.threads import in_parallel


class _Line:
    """The residuals as a straight line, whose slopes serve for as many steps as they are good for."""

    def __init__(self, jacobian: np.ndarray, pull: float) -> None:
        self._slopes = np.vstack([jacobian, pull * np.eye(jacobian.shape[1])])
        self._triangle = np.linalg.qr(self._slopes, mode="r")
        self._inverse = np.linalg.inv(self._triangle)

    def _within_bounds(self, free: np.ndarray) -> np.ndarray:
        """The positions nearest in the line's squares, by Lawson and Hanson's least-distance programming."""
        lengths = np.linalg.norm(self._inverse, axis=1)
        excess = np.append(-free, free - 1) / np.tile(lengths, 2)
        if excess.max() <= 0:
            return free
        normals = self._inverse.T / lengths
        matrix, last = np.vstack([np.hstack([normals, -normals]), excess / excess.max()]), np.eye(len(free) + 1)[-1]
        prices = nnls(matrix, last, maxiter=100 * len(free))[0]
        left = matrix @ prices - last
        positions = free - excess.max() * self._inverse @ left[:-1] / left[-1]
        on_low, on_high = np.split(prices > 0, 2)
        return np.where(on_low, 0, np.where(on_high, 1, positions.clip(0, 1)))

    def best(self, positions: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, float]:
        """The positions with the least squares on the line, and by how much those would fall."""
        reduced = residuals @ self._slopes @ self._inverse
        found = self._within_bounds(positions - self._inverse @ reduced)
        left = reduced + self._triangle @ (found - positions)
        return found, float(reduced @ reduced - left @ left)


class _Bootstrap:
    def __init__(self, optimum: Optimum, point: Epidemic, precision: Precision, seed: int) -> None:
        self._objective = optimum.objective.as_if_observed(point)
        self._positions = optimum.positions
        self._precision = precision
        self._seed = abs(seed)
        self._pull = precision.noise_size / FIT.pull_spread
        self._line = _Line(self._objective.jacobian(optimum.positions, point), self._pull)

    def draw(self, number: int) -> tuple[np.ndarray, bool]:
        """Gauss-Newton steps, each with a second one that corrects for curvature. Also whether they settled."""
        objective = self._objective
        random = np.random.default_rng([self._seed, number])
        noise = self._precision.noise(random)
        anchor = random.random(len(self._positions))

        def residuals_at(positions: np.ndarray) -> np.ndarray:
            point = point_if_stable(objective, positions)
            of_data = np.full(len(noise), np.inf) if point is None else objective.residuals(point) - noise
            return np.append(of_data, self._pull * (positions - anchor))

        positions = self._positions
        residuals = residuals_at(self._positions)
        line, exact, reach = self._line, True, 1.0
        for step in range(FIT.most_steps):
            target, gain = line.best(positions, residuals)
            if step and gain < FIT.settled * self._precision.noise_size**2:
                return positions, True
            trial = positions + reach * (target - positions)
            tried = residuals_at(trial)
            if np.isfinite(tried).all() and tried @ tried >= residuals @ residuals:
                trial = line.best(trial, tried - (1 - reach) * residuals)[0]
                tried = residuals_at(trial)
            fall = residuals @ residuals - tried @ tried
            if fall > 0:
                positions, residuals, exact = trial, tried, False
            if fall > 0.25 * reach * gain:
                reach = min(2 * reach, 1)
            elif exact:
                reach /= 3
            else:
                line = _Line(objective.jacobian(positions, objective.at(positions)), self._pull)
                exact = True
        return positions, gain < self._precision.noise_size**2


def bootstrap(
    optimum: Optimum, point: Epidemic, precision: Precision, count: int, seed: int, say: Say
) -> list[np.ndarray]:
    """The positions of each draw. A draw depends on the seed and its number alone."""
    sampler = _Bootstrap(optimum, point, precision, seed)

    def draw(number: int) -> tuple[np.ndarray, bool]:
        say(f"Making draw {number + 1:,} of {count:,}", number / count)
        return sampler.draw(number)

    drawn = in_parallel(draw, range(count))
    if (unsettled := sum(not settled for _, settled in drawn)) > 0.05 * count:
        warn(Message("draws-unsettled", unsettled=unsettled, count=count))
    return [positions for positions, _ in drawn]


def intervals(positions: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The two ends of each number's 90% interval. Both arguments have a row for each draw.

    Where the truth is on a bound, the draws off it carry the other parameters to one side, and plain
    percentiles hold their truth only 8 times in 10. So for each bound that the data allow, an interval also
    covers the percentiles of the draws that lie on it.
    """
    ends = [np.percentile(numbers, [5, 95], axis=0, method="weibull")]
    for on_bound in np.hstack([positions < 1e-9, positions > 1 - 1e-9]).T:
        if on_bound.mean() >= 0.05:
            ends.append(np.percentile(numbers[on_bound], [5, 95], axis=0))
    return np.array([np.min(ends, axis=(0, 1)), np.max(ends, axis=(0, 1))])
