"""Plays a rule day by day against the epidemic that it meets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ocp.modeling.system import System
from ocp.rollout.limits import Limits

MANUFACTURER_INTERVAL_DAYS = 21
_NOBODY = 1e-6  # people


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


def pro_rata(today: Today) -> None:
    today.give(today.spread(today.waiting))


@dataclass(frozen=True, eq=False)
class Beginning:
    """The doses of the first days, and the state that they lead to."""

    doses: np.ndarray
    state: np.ndarray


def interval_choices(system: System) -> list[int]:
    """The shortest interval, the longest, and whole weeks between them."""
    scenario = system.scenario
    shortest = scenario.limits.min_interval_days
    if system.dose_shape[0] == 1:
        return [shortest]
    longest = scenario.limits.max_interval_days or min(scenario.days, shortest + 140)
    return sorted({*range(shortest, longest, 7), max(longest, shortest)})


def _last_day_with_supply(limits: Limits) -> int:
    open_days = (limits.capacity > 0) & ((limits.arrivals.cumsum() if limits.stock else limits.arrivals) > 0)
    return int(np.flatnonzero(open_days).max(initial=-1))


def play(
    limits: Limits,
    rule: Rule,
    interval_days: int | np.ndarray = MANUFACTURER_INTERVAL_DAYS,
    beginning: Beginning | None = None,
) -> np.ndarray:
    """The rule's doses, after any `beginning`.

    Second doses come first, as soon as `interval_days` have passed. That may differ by dose group.
    """
    system, scenario = limits.system, limits.scenario
    declared, setting, days = system.declaration, system.nominal, scenario.counted_days
    shape, two_doses = (len(scenario.strata.regions), -1), system.dose_shape[0] == 2
    groups = np.arange(system.dose_shape[1])
    allowed = scenario.limits.min_interval_days, scenario.limits.max_interval_days
    lags = np.broadcast_to(np.clip(interval_days, *allowed), len(groups))
    earlier = np.sum([limits.first_doses_before(lag) * (lags == lag) for lag in np.unique(lags)], axis=0)
    doses, so_far = limits.past.copy(), np.zeros((days + 1, *system.dose_shape))
    beginning = beginning or Beginning(doses[:0], setting.state)
    doses[: len(beginning.doses)] = beginning.doses
    levels = np.zeros((days, len(declared.levels), scenario.strata.count))
    totals = np.zeros((days, len(declared.totals), scenario.strata.count))
    signals = dict(zip(declared.totals, totals.swapaxes(0, 1)))
    signals |= dict(zip((f"{name}_level" for name in declared.levels), levels.swapaxes(0, 1)))
    regional = np.broadcast_to(limits.regional_capacity, shape[0])
    state, stock, left = beginning.state, 0.0, limits.total

    for day, context in enumerate(setting.contexts[: _last_day_with_supply(limits) + 1]):
        stock = stock * limits.stock + limits.arrivals[day]
        if day >= len(beginning.doses):
            held, available = system.read(state, context)
            levels[day] = held.reshape(levels[day].shape)
            in_hand, unserved = min(stock, limits.capacity[day], left), limits.first_dose_cap - so_far[day, 0]
            waiting = np.minimum(available[0, : system.dose_shape[1]], unserved).clip(0)
            owed = np.ptp((limits.before + so_far[day]).sum(axis=1))
            if left <= 0 or (waiting if system.drains else unserved.clip(0)).sum() + owed < _NOBODY:
                break
            if day >= limits.first_day and in_hand > 0:
                first = doses[day, 0].reshape(shape)
                today = Today(day, in_hand, waiting.reshape(shape), regional.copy(), first, signals)
                if two_doses:
                    due = (
                        earlier[day]
                        + so_far[np.maximum(day + 1 - lags, 0), 0, groups]
                        - limits.before[1]
                        - so_far[day, 1]
                    )
                    second = today.spread(due.clip(0).reshape(shape))
                    doses[day, 1] = second.ravel()
                    today.doses -= second.sum()
                    today.room -= second.sum(axis=1)
                rule(today)
            state, sums, _ = system.step(state, doses[day], context)
            totals[day] = sums.reshape(totals[day].shape)
        used = doses[day].sum()
        stock, left, so_far[day + 1] = max(stock - used, 0), left - used, so_far[day] + doses[day]
    return doses
