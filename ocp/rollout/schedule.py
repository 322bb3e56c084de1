"""Schedules as arrays of days, doses and dose groups: whole doses, and tables in and out."""

import numpy as np

from ocp.errors import InputError, warn
from ocp.inputs.values.dose_table import DoseRecords
from ocp.modeling.system import System

_DUST = 1e-6


def whole_doses(plan: np.ndarray) -> np.ndarray:
    """Rounds so that every running total, by group and dose, stays within one dose of the plan's.

    No day's total is rounded past the next whole number, and the campaign is never ahead of the plan.
    Fractions go to the earliest deadline first, which always finds such a rounding. The last fractions of
    each group have no deadline: the largest of them take what is left, so that no whole dose is lost.
    """
    days = len(plan)
    running = plan.reshape(days, -1).clip(0).cumsum(axis=0)
    due = np.floor(running + _DUST)
    budgets = np.diff(np.floor(running.sum(axis=1) + _DUST * running.shape[1]), prepend=0)
    grows = np.where(np.diff(due, axis=0, append=due[-1:]) > 0, np.arange(days)[:, None], days)
    deadlines = np.minimum.accumulate(grows[::-1])[::-1]
    fractions = running - due
    given, rounded = np.zeros(running.shape[1]), np.zeros_like(running)
    for day in np.flatnonzero(budgets > 0):
        today = rounded[day]
        today[:] = (due[day] - given).clip(0)
        spare = int(budgets[day] - today.sum())
        if spare > 0:
            waiting = np.flatnonzero((fractions[day] > _DUST) & (given <= due[day]))
            today[waiting[np.lexsort((-fractions[day, waiting], deadlines[day, waiting]))[:spare]]] += 1
        else:
            today[np.argsort(-today)[:-spare]] -= 1
        given += today
    return rounded.reshape(plan.shape)


def placed(records: DoseRecords, system: System) -> np.ndarray:
    scenario = system.scenario
    doses = records.by_day(scenario.start, scenario.counted_days, system.dose_shape[1])
    if records.weekly and len(records.day):
        starts = np.unique(records.day) - scenario.start.toordinal()
        for first in starts[(starts >= 0) & (starts < scenario.counted_days)]:
            week = doses[first : first + 7]
            if first == starts[-1]:  # the last week of an export is as short as the horizon leaves it
                week *= 7 / len(week)
            stages = [day - first for day in scenario.supply.stages if first <= day < first + 7]
            if stages:
                total = week.sum(axis=0)
                week[:] = 0
                week[stages] = total / len(stages)
    if system.dose_shape[0] == 2:
        return doses
    if system.at_once == 1 and doses[:, 1].any():
        raise InputError(f"{records.source}: has second doses, but the model has one dose. Remove them.")
    if system.at_once == 2 and not np.allclose(doses[:, 0], doses[:, 1]):
        day, group = np.argwhere(~np.isclose(doses[:, 0], doses[:, 1]))[0]
        raise InputError(
            f"{records.source}: doses 1 and 2 differ for {scenario.dose_groups.names[group]} on "
            f"{scenario.date_of(day)}. The model gives both at once, so make them equal."
        )
    return doses[:, :1]


def doses_within_horizon(records: DoseRecords, system: System) -> np.ndarray:
    scenario = system.scenario
    doses = placed(records, system)
    total = records.amount.sum()
    outside = total - doses.sum() * system.at_once - system.earlier_doses.sum() * system.at_once
    span = f"{scenario.start} to {scenario.date_of(scenario.counted_days - 1)}"
    if total > 0 and not doses.any():
        raise InputError(f"{records.source}: has no dose from {span}. Check its dates, or the scenario's start.")
    if outside > 0.5:
        warn(f"{records.source}: {outside:,.0f} doses fall outside {span} and are left out.")
    return whole_doses(doses)


def past_doses(system: System) -> np.ndarray:
    """The doses that are fixed: those of the horizon that precede the first planned day."""
    scenario, first = system.scenario, system.scenario.first_planned_day
    doses = np.zeros((scenario.counted_days, *system.dose_shape))
    if scenario.past is not None:
        given = placed(scenario.past, system)
        if given.any() and scenario.plan_from is None:
            raise InputError(
                f"{scenario.past.source}: has doses on or after {scenario.start}, the first day. "
                "Say where planning begins, with --from DATE or past.plan_from."
            )
        doses[:first] = whole_doses(given[:first]) if first else 0
    return doses
