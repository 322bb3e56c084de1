"""Simple ways to use measures, each tuned for an aim: a constant strength, and an on-off trigger."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ocp.modeling.batch import Batch
from ocp.modeling.system import System
from ocp.rollout.limits import Limits
from ocp.rollout.measures import DIGITS

CONSTANT, TRIGGER = "constant-measures", "triggered-measures"
MEASURE_RULES = {
    CONSTANT: "The best constant share of every measure's greatest strength.",
    TRIGGER: "Every measure in full while hospital load is above the best threshold.",
}
_TRIALS, _ZOOMS = 9, 4


@dataclass(frozen=True)
class Aim:
    weights: Mapping[str, float]
    caps: Mapping[str, float] = field(default_factory=dict)

    def rank(self, outcomes: Mapping[str, float]) -> tuple[float, float]:
        over = sum(max(outcomes[name] - cap, 0) / max(cap, 1e-9) for name, cap in self.caps.items())
        return over, sum(weight * outcomes[name] for name, weight in self.weights.items())


def trigger_level(system: System) -> str | None:
    levels = [name for name, level in system.declaration.levels.items() if level.objective]
    return "hospital" if "hospital" in levels else next(iter(levels), None)


def _best(limits: Limits, doses: np.ndarray, aim: Aim, rule: Callable[[float], np.ndarray]) -> float:
    """The number from 0 to 1 that suits the aim, from a grid that closes in."""
    system, names = limits.system, [*dict.fromkeys([*aim.weights, *aim.caps])]
    batch, ranks = Batch(system, names), dict[float, tuple[float, float]]()
    best, reach = 0.5, 0.5
    for zoom in range(_ZOOMS):
        for number in np.linspace(best - reach, best + reach, _TRIALS if zoom else 2 * _TRIALS - 1).clip(0, 1).tolist():
            if number not in ranks:
                found = batch.outcomes(batch(system.as_plan(doses, rule(number))[None], system.nominal)[0])
                ranks[number] = aim.rank({name: found[name][0] for name in names})
        best, reach = min(ranks, key=ranks.__getitem__), reach / (4 if zoom else 8)
    return best


def constant(limits: Limits, doses: np.ndarray, aim: Aim) -> np.ndarray:
    measures = limits.measures

    def rule(share: float) -> np.ndarray:
        return measures.nearest(share * measures.most[:, :, None] + 0 * measures.taken).round(DIGITS)

    return rule(_best(limits, doses, aim, rule))


def triggered(limits: Limits, doses: np.ndarray, aim: Aim) -> np.ndarray:
    """The national load is read on each period's first day."""
    system, measures, scenario = limits.system, limits.measures, limits.scenario
    name = str(trigger_level(system))
    level, periods = (
        list(system.declaration.levels).index(name),
        {day: n for n, day in enumerate(measures.firsts.tolist())},
    )
    highest = system.run(system.as_plan(doses, measures.least)).outcomes[f"peak-{name}"]

    def rule(number: float) -> np.ndarray:
        strengths, state, now = measures.taken.copy(), system.nominal.state, None
        for day, context in enumerate(system.nominal.contexts[: scenario.days]):
            if day in periods:
                load = system.read(state, context)[0].reshape(-1, scenario.strata.count)[level].sum()
                on = load >= 1.01 * highest * number**2
                now = measures.towards(periods[day], on * measures.most[day][:, None] + 0 * strengths[day], now)
                strengths[day : scenario.days] = now
            state = system.step(state, system.as_plan(doses[day], strengths[day]), context)[0]
        return strengths.round(DIGITS)

    return rule(_best(limits, doses, aim, rule))
