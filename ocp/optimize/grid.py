"""When an allocation may change, and how a period's doses are spread over its days."""

from dataclasses import dataclass, replace

import numpy as np

from ocp.rollout.limits import Limits
from ocp.rollout.periods import decision_periods

_CHANGE = 0.02  # of a day's doses


@dataclass(frozen=True, eq=False)
class Grid:
    periods: np.ndarray  # each day's, numbered from 0
    profile: np.ndarray  # the doses that a decision of 1 gives on each day
    allowed: np.ndarray | bool = True  # for each period, dose and dose group in turn: whether it is a decision

    def only_near(self, doses: np.ndarray, days: int) -> "Grid":
        """With a decision only where a schedule gives that dose to that group within so many days."""
        from scipy.ndimage import maximum_filter1d

        used = doses.reshape(len(doses), -1) > 1e-3 * self.profile[:, None]
        near = maximum_filter1d(used, 2 * days + 1, axis=0)
        firsts = np.flatnonzero(np.diff(self.periods, prepend=-1))
        return replace(self, allowed=np.logical_or.reduceat(near, firsts).ravel())

    def cut_to_follow(self, doses: np.ndarray) -> "Grid":
        """With a new period wherever a schedule's daily mix changes by more than rounding explains."""
        periods, profile = self.periods, self.profile
        begins, flat, opening = np.diff(periods, prepend=-1) > 0, doses.reshape(len(doses), -1), None
        for day in np.flatnonzero(profile):
            if opening is not None and periods[opening] == periods[day]:
                expected = flat[opening] * profile[day] / profile[opening]
                if (np.abs(flat[day] - expected) - 1).clip(0).sum() <= _CHANGE * profile[day]:
                    continue
                begins[day] = True
            opening = day
        return Grid(begins.cumsum() - 1, profile)


def _period_means(periods: np.ndarray, daily: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """For each day, the mean over its period's counted days."""
    return (np.bincount(periods, daily) / np.bincount(periods, counted).clip(1))[periods]


def _even_profile(limits: Limits) -> np.ndarray:
    """For a stock: even within a period, but less on a day whose capacity would hold the other days back."""
    periods, soonest = limits.periods, np.diff(limits.usable(), prepend=0)
    capacity = np.where(limits.arrivals.cumsum() > 0, limits.capacity, 0)
    rates = _period_means(periods, soonest, capacity > 0)
    if not rates.any():
        return rates
    usual = rates[rates > 1e-6 * rates.max()].mean()
    busiest = np.full(periods[-1] + 1, 2 * usual)  # twice, to leave room for doses that were held back
    np.maximum.at(busiest, periods, soonest)
    shape = np.minimum(capacity, busiest[periods])
    return usual * shape / _period_means(periods, shape, capacity > 0).clip(1e-300)


def usual_grid(limits: Limits, every: int | None = None) -> Grid:
    """The scenario's periods, or those of `every` days. Doses follow the supply and the capacity."""
    profile = _even_profile(limits) if limits.stock else np.minimum(limits.arrivals, limits.capacity)
    profile = profile.clip(max=limits.willing.sum() * 2 + limits.before.sum())
    profile[: limits.first_day] = 0
    return Grid(decision_periods(limits.system, every), profile)


def prompt_grid(limits: Limits, usual: Grid) -> Grid | None:
    """For a stock: each period's doses as soon as deliveries and capacity allow, where that is another pattern.

    That protects sooner, but leaves no room to give doses that were held back. Either grid may be the better.
    """
    if not limits.stock:
        return None
    periods, usable = usual.periods, limits.usable()
    soonest = np.diff(usable, prepend=0) * (usual.profile > 0)
    totals = np.bincount(periods, soonest)[periods]
    follows = (totals > 0) & (np.bincount(periods, usable >= limits.total)[periods] == 0)
    rescaled = soonest * np.bincount(periods, usual.profile)[periods] / totals.clip(1e-300)
    profile = np.where(follows, rescaled, usual.profile)
    return None if np.allclose(profile, usual.profile, rtol=_CHANGE) else Grid(periods, profile)
