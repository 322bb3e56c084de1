"""Simple ways to use measures, each tuned for a goal: a constant strength, and an on-off trigger."""

from collections.abc import Callable

import numpy as np

from ocp.limits.limits import Limits
from ocp.model.batch import Batch
from ocp.model.system import System
from ocp.plan.goal import Goal
from ocp.plan.layout import STRENGTH_DIGITS
from ocp.plan.plan import Plan

CONSTANT, TRIGGER = "constant-measures", "triggered-measures"
MEASURE_RULES = {
    CONSTANT: "The best constant share of every measure's greatest strength.",
    TRIGGER: "Every measure in full while hospital load is above the best threshold.",
}
_ZOOMS = ((17, 0.5), (9, 1 / 16), (9, 1 / 64), (9, 1 / 256))  # the trials of each, and how far they reach

MeasureRule = Callable[[Limits, np.ndarray, Goal], np.ndarray]  # gives the strengths that go with some doses


def measure_rules(system: System) -> dict[str, MeasureRule]:
    if not system.scenario.measures:
        return {}
    return {CONSTANT: _constant, TRIGGER: _triggered} if _trigger_level(system) else {CONSTANT: _constant}


def _trigger_level(system: System) -> str | None:
    levels = [name for name, level in system.declaration.levels.items() if level.objective]
    return "hospital" if "hospital" in levels else next(iter(levels), None)


def _best(limits: Limits, doses: np.ndarray, goal: Goal, rule: Callable[[float], np.ndarray]) -> np.ndarray:
    """The rule's strengths for the number from 0 to 1 that suits the goal, from a grid that closes in."""
    batch = Batch(limits.system, goal.outcomes, sum(trials for trials, _ in _ZOOMS))
    ranks: dict[float, tuple[float, float]] = {}
    best = 0.5
    for trials, reach in _ZOOMS:
        for number in np.linspace(best - reach, best + reach, trials).clip(0, 1).tolist():
            if number not in ranks:
                ranks[number] = goal.rank(batch.outcomes_of(Plan(doses, rule(number))))
        best = min(ranks, key=ranks.__getitem__)
    return rule(best)


def _constant(limits: Limits, doses: np.ndarray, goal: Goal) -> np.ndarray:
    def rule(share: float) -> np.ndarray:
        return limits.measures.nearest(share * limits.measures.most).round(STRENGTH_DIGITS)

    return _best(limits, doses, goal, rule)


def _triggered(limits: Limits, doses: np.ndarray, goal: Goal) -> np.ndarray:
    """The national load is read on each period's first day."""
    system, measures, scenario = limits.system, limits.measures, limits.scenario
    name = str(_trigger_level(system))
    level = list(system.declaration.levels).index(name)
    periods = {day: period for period, day in enumerate(measures.firsts.tolist())}
    highest = system.run(limits.with_least_measures(doses)).outcomes[f"peak-{name}"]

    def rule(number: float) -> np.ndarray:
        strengths = measures.taken.copy()
        state = system.nominal.state
        now = None
        for day, context in enumerate(system.nominal.contexts[: scenario.days]):
            if day in periods:
                load = system.read(state, context)[0].reshape(-1, scenario.strata.count)[level].sum()
                on = load >= 1.01 * highest * number**2
                now = measures.towards(periods[day], on * measures.most[day], now)
                strengths[day : scenario.days] = now
            state = system.step(state, system.layout.row(doses[day], strengths[day]), context)[0]
        return strengths.round(STRENGTH_DIGITS)

    return _best(limits, doses, goal, rule)
