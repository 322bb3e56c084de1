"""Plays a rule day by day against the epidemic that it meets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ocp.rollout.limits import Limits

MANUFACTURER_INTERVAL_DAYS = 21


@dataclass
class Today:
    """What a rule sees and hands out. Arrays are regions by the labels of the dose groups."""

    day: int
    doses: float  # still to hand out
    waiting: np.ndarray  # people who can still have a first dose
    room: np.ndarray  # what each region can still administer
    given: np.ndarray
    signals: dict[str, np.ndarray]  # each level and daily total so far: days by strata

    def give(self, doses: np.ndarray) -> None:
        self.given += doses
        self.waiting -= doses
        self.room -= doses.sum(axis=1)
        self.doses -= doses.sum()

    def spread(self, wanted: np.ndarray) -> np.ndarray:
        """Doses in proportion to `wanted`, as far as the supply and each region's room go."""
        regional = wanted.sum(axis=1)
        amounts = fill(self.doses, regional, np.minimum(regional, self.room))
        return wanted * (amounts / np.maximum(regional, 1e-300))[:, None]


Rule = Callable[[Today], None]


def fill(amount: float, weights: np.ndarray, most: np.ndarray) -> np.ndarray:
    """Shares an amount by weight. What one cannot take goes to the others."""
    most = np.where(weights > 0, most, 0).clip(0)
    if amount >= most.sum():
        return most
    full = np.zeros(len(most), dtype=bool)
    while True:
        shares = weights * (max(amount - most[full].sum(), 0) / max(weights[~full].sum(), 1e-300))
        over = ~full & (shares > most)
        if not over.any():
            return np.where(full, most, shares)
        full |= over


def in_order(tiers: Sequence[np.ndarray]) -> Rule:
    """Serves tiers of dose groups one after another, each in proportion to its people."""

    def rule(today: Today) -> None:
        for tier in tiers:
            if today.doses <= 1e-9:
                return
            today.give(today.spread(today.waiting * tier))

    return rule


def play(limits: Limits, rule: Rule, interval_days: int | None = None) -> np.ndarray:
    """The rule's doses. Second doses come first, as soon as `interval_days` have passed."""
    system, scenario = limits.system, limits.scenario
    declared, setting = system.declaration, system.nominal
    shape = (len(scenario.strata.regions), -1)
    lag = max(interval_days or MANUFACTURER_INTERVAL_DAYS, scenario["limits.min_interval_days"])
    lag = min(lag, scenario["limits.max_interval_days"] or lag)
    earlier = limits.first_doses_before(lag)
    doses, so_far = limits.past.copy(), np.zeros((scenario.days + 1, *system.dose_shape))
    levels = np.zeros((scenario.days, len(declared.levels), scenario.strata.count))
    totals = np.zeros((scenario.days, len(declared.totals), scenario.strata.count))
    signals = dict(zip(declared.totals, totals.swapaxes(0, 1)))
    signals |= dict(zip((f"{name}_level" for name in declared.levels), levels.swapaxes(0, 1)))
    regional = np.broadcast_to(limits.regional_capacity, shape[0])
    state, stock, left = setting.state, 0.0, limits.total

    for day, context in enumerate(setting.contexts):
        held, available = system.read(state, context)
        levels[day] = held.reshape(levels[day].shape)
        stock = stock * limits.stock + limits.arrivals[day]
        in_hand = min(stock, limits.capacity[day], left)
        if day >= limits.first_day and in_hand > 0:
            waiting = np.minimum(available[0, : system.dose_shape[1]], limits.willing - so_far[day, 0]).clip(0)
            today = Today(day, in_hand, waiting.reshape(shape), regional.copy(), doses[day, 0].reshape(shape), signals)
            if system.dose_shape[0] == 2:
                due = earlier[day] + so_far[max(day + 1 - lag, 0), 0] - limits.before[1] - so_far[day, 1]
                second = today.spread(due.clip(0).reshape(shape))
                doses[day, 1] = second.ravel()
                today.doses -= second.sum()
                today.room -= second.sum(axis=1)
            rule(today)
        used = doses[day].sum()
        stock, left, so_far[day + 1] = max(stock - used, 0), left - used, so_far[day] + doses[day]
        state, sums, _ = system.step(state, doses[day], context)
        totals[day] = sums.reshape(totals[day].shape)
    return doses
