"""The periods within which an optimised allocation stays the same."""

from datetime import date

import numpy as np

from ocp.inputs.scenarios.measures import Measure
from ocp.inputs.scenarios.scenario import Scenario
from ocp.modeling.eligibility import age_rules
from ocp.modeling.system import System

_FOLLOW_UP_PERIOD_DAYS = 28


def window(scenario: Scenario, measure: Measure) -> np.ndarray:
    """Whether it may be in force on each day. It never is in the follow-up."""
    days = np.arange(scenario.counted_days)
    first, last = ((each - scenario.start).days for each in (measure.first or date.min, measure.last or date.max))
    return (days >= first) & (days <= last) & (days < scenario.days)


def decision_periods(system: System, every: int | None = None) -> np.ndarray:
    """Each day's period, numbered from 0: `every` days within the horizon, and coarser after it."""
    scenario = system.scenario
    days, every = np.arange(scenario.counted_days), every or scenario.decide_every
    if scenario.pulsed:
        return days
    coarse = max(_FOLLOW_UP_PERIOD_DAYS, every)
    if later := system.controls.later:  # they can then fall one whole period after the dose before
        coarse = max(coarse, *(scenario.by_day(control.shortest)[-1] for control in later))
        coarse = min([coarse, *(scenario.by_day(control.longest)[-1] for control in later if control.longest)])
    begins = np.where(days < scenario.days, days % every, (days - scenario.days) % coarse) == 0
    for product in system.controls.products:  # or a group that is barred on one day would lose the whole period
        for holds in age_rules(scenario, product).values():
            begins[1:] |= holds[1:] != holds[:-1]
    for measure in scenario.measures:
        begins[1:] |= np.diff(window(scenario, measure))
    return begins.cumsum() - 1


def last_days(periods: np.ndarray) -> np.ndarray:
    """Whether each day ends its period."""
    return np.diff(periods, append=periods[-1] + 1) > 0
