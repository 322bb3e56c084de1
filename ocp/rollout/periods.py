"""The periods within which an optimised allocation stays the same."""

import numpy as np

from ocp.modeling.system import System

_FOLLOW_UP_PERIOD_DAYS = 28


def decision_periods(system: System, every: int | None = None) -> np.ndarray:
    """Each day's period, numbered from 0: `every` days within the horizon, and coarser after it."""
    scenario = system.scenario
    days, every = np.arange(scenario.counted_days), every or scenario.decide_every
    if scenario.pulsed:
        return days
    coarse = max(_FOLLOW_UP_PERIOD_DAYS, every)
    if system.dose_shape[0] == 2:  # second doses can then fall one whole period after the first
        coarse = max(coarse, scenario.limits.min_interval_days)
        coarse = min(coarse, scenario.limits.max_interval_days or coarse)
    begins = np.where(days < scenario.days, days % every, (days - scenario.days) % coarse) == 0
    return begins.cumsum() - 1


def last_days(periods: np.ndarray) -> np.ndarray:
    """Whether each day ends its period."""
    return np.diff(periods, append=periods[-1] + 1) > 0
