"""Runs a plan through a model in whole people, and keeps each run's national outcomes."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ocp.model.chance.day import ChanceDay
from ocp.model.chance.doses import DoseSteps, Sizes
from ocp.model.chance.formulas import Formulas
from ocp.model.chance.herd import whole_state
from ocp.model.reproduction import infected_compartments
from ocp.model.step_size import fastest_rates
from ocp.model.system import Setting, System
from ocp.plan.plan import Plan

MOST_STEPS = 48  # a day
_EVENTS_A_STEP = 0.2  # the most for one person, at the fastest rate
_ONE_AT_A_TIME = threading.Lock()  # a system builds its functions on first use, which CasADi does in one thread


@dataclass(frozen=True, eq=False)
class Runs:
    """Each array has a value for each run."""

    outcomes: dict[str, np.ndarray]
    infected: np.ndarray  # new infections, whatever the model calls them
    still_infected: np.ndarray  # people on the last day
    undelivered: np.ndarray  # doses that found nobody

    @classmethod
    def joined(cls, parts: Sequence["Runs"]) -> "Runs":
        outcomes = {name: np.concatenate([part.outcomes[name] for part in parts]) for name in parts[0].outcomes}
        columns = zip(*((part.infected, part.still_infected, part.undelivered) for part in parts))
        return cls(outcomes, *map(np.concatenate, columns))


def steps_for(system: System, events_a_step: float = _EVENTS_A_STEP) -> int:
    """The steps a day, which by default leave no noticeable bias. It may be above `MOST_STEPS`."""
    scenario = system.scenario
    (fastest,) = fastest_rates(system, [system.nominal])
    stated = 1 if scenario.chooses_its_step else scenario.steps_per_day
    return max(stated, int(np.ceil(fastest / events_a_step - 1e-9)))


class Chain:
    def __init__(self, system: System, steps: int) -> None:
        declared = system.declaration
        self._system = system
        names = list(declared.states)
        infected = infected_compartments(declared)
        reservoirs = declared.tallies.intersection(infected)
        self._ill = [names.index(name) for name in infected if name not in reservoirs]
        self._people = [row for row, name in enumerate(names) if name not in declared.tallies]
        others = [row for row, name in enumerate(names) if row not in self._ill and name not in reservoirs]
        self._kinds = [self._ill, *([row] for row in others)]
        self._doses = DoseSteps(declared) if declared.doses else None
        self._peaks = [name for name in system.labels if name not in declared.totals]
        levels = [declared.levels[name.removeprefix("peak-")].value for name in self._peaks]
        self._first_levels = Formulas(declared, levels)
        self._day = ChanceDay(declared, steps, reservoirs, levels)

    def _by_morning(self, doses: np.ndarray) -> np.ndarray:
        """The doses of each morning, and of the last evening. Steady ones come half before their day, half after."""
        so_far = np.concatenate([np.zeros_like(doses[:1]), doses.cumsum(axis=0)])
        by_evening = np.concatenate([so_far[1:], so_far[-1:]])
        given = by_evening if self._system.equations.dosing.pulses else np.floor((so_far + by_evening) / 2 + 0.5)
        return np.diff(given, axis=0, prepend=0).round()

    def _today(self, plan: Plan, setting: Setting) -> tuple[np.ndarray, list[float], list[float]]:
        """The state on the first planned day, with the totals and peaks so far. The past is the equations' own."""
        system, day = self._system, self._system.scenario.first_planned_day
        if not day:
            return setting.state, [0.0] * len(system.declaration.totals), [0.0] * len(self._peaks)
        with _ONE_AT_A_TIME:
            path = system.run(plan, setting)
        totals = [path.national(name)[:day].sum() for name in path.by_stratum]
        return path.details().states[day].clip(0), totals, [path.national(name)[:day].max() for name in self._peaks]

    def run(self, plan: Plan, settings: Sequence[Setting], runs: int, seed: list[int]) -> Runs:
        """`settings` has one for each run, or one for them all."""
        system, declared = self._system, self._system.declaration
        random, first = np.random.default_rng([*seed, 0]), system.scenario.first_planned_day
        today, totals_so_far, peaks_so_far = zip(*(self._today(plan, setting) for setting in settings))
        states = np.stack(today, axis=1)
        states = np.broadcast_to(states, (len(states), runs, states.shape[2]))
        herd = self._day.first_herd(whole_state(states, self._kinds, self._people, random), random)
        contexts = np.array([setting.contexts for setting in settings])
        contexts[..., : declared.applied.numel()] = system.layout.table(plan) @ declared.applied_from_row.T
        totals, peaks = (np.array(each) + np.zeros((runs, 1)) for each in (totals_so_far, peaks_so_far))
        for peak, level in zip(peaks.T, self._first_levels(self._sizes(herd), contexts[:, min(first, plan.days - 1)])):
            np.maximum(peak, level.sum(axis=1), out=peak)
        doses, undelivered = self._by_morning(plan.doses[first:]), np.zeros(runs)
        stops = sorted({first, *(first + np.flatnonzero(doses.any(axis=(1, 2)))).tolist(), plan.days})
        for day, until in zip(stops, [*stops[1:], plan.days]):
            if self._doses:
                context = contexts[:, min(day, plan.days - 1)]
                undelivered += self._doses.give(self._sizes(herd), context, doses[day - first], [*seed, 1, day])
            if until > day:
                herd, sums, highest = self._day.repeated(herd, contexts[:, day:until])
                totals, peaks = totals + sums, np.maximum(peaks, highest)
        outcomes = dict(zip([*declared.totals, *self._peaks], np.hstack([totals, peaks]).T.round(6)))
        infected, still_infected = (herd[:, rows].sum(axis=(1, 2)) for rows in (self._day.infections, self._ill))
        return Runs({name: outcomes[name] for name in system.labels}, infected, still_infected, undelivered)

    def _sizes(self, herd: np.ndarray) -> Sizes:
        return dict(zip(self._system.compartments, herd.swapaxes(0, 1)))
