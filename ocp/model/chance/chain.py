"""Runs a plan through a model in whole people, and keeps each run's national outcomes."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ocp.model.chance.counting import Counted, count_name
from ocp.model.chance.dice import Dice
from ocp.model.chance.doses import DoseSteps
from ocp.model.chance.flows import FlowSteps
from ocp.model.chance.formulas import Formulas
from ocp.model.chance.herd import Herd, whole_state
from ocp.model.chance.vital_events import VitalEvents
from ocp.model.declaration import symbols_in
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
        self._system, self._steps = system, steps
        names = list(declared.states)
        infected = infected_compartments(declared)
        reservoirs = declared.tallies.intersection(infected)
        self._ill = [names.index(name) for name in infected if name not in reservoirs]
        self._people = [row for row, name in enumerate(names) if name not in declared.tallies]
        others = [row for row, name in enumerate(names) if row not in self._ill and name not in reservoirs]
        self._kinds = [self._ill, *([row] for row in others)]
        self._flows = FlowSteps(declared, reservoirs)
        self._doses = DoseSteps(declared) if declared.doses else None
        self._vital_events = VitalEvents(declared, declared.turnover) if declared.turnover else None

        counted = Counted.of(declared)
        self._totals = Formulas(declared, list(counted.totals.values()), counted.counts)
        self._peaks = [name for name in system.labels if name not in declared.totals]
        self._levels = Formulas(declared, [declared.levels[name.removeprefix("peak-")].value for name in self._peaks])
        feeds = {place: fed for place, fed in counted.feeds.items() if declared.flows[place].target not in reservoirs}
        self._fed = [(declared.flows[p].target, symbols_in(fed) & counted.counts.keys()) for p, fed in feeds.items()]
        self._feeds = Formulas(declared, list(feeds.values()), counted.counts)
        self._infections = [count_name(place) for place, flow in enumerate(declared.flows) if flow.infects]
        self._counted = counted.counts.keys() & {*self._totals.needs, *self._feeds.needs, *self._infections}

    def _feed_tallies(self, herd: Herd, contexts: np.ndarray, before: dict[str, np.ndarray]) -> None:
        """Each of the step's events puts someone into a tally by chance. A feed without events is a Poisson one."""
        moved = {name: herd.moved[name] - earlier for name, earlier in before.items()}
        rates = self._feeds(herd.sizes | {name: self._steps * people for name, people in moved.items()}, contexts)
        for (tally, counts), rate in zip(self._fed, rates):
            mean = np.broadcast_to(rate / self._steps, herd.state.shape[1:]).clip(0)
            if counts:
                trials = np.maximum(sum(moved[name] for name in counts), np.ceil(mean - 1e-9))
                herd.arrive(tally, herd.dice.binomial(trials, mean / np.maximum(trials, 1)))
            else:
                herd.arrive(tally, herd.dice.poisson(mean))

    def _day(self, herd: Herd, contexts: np.ndarray, chances: list[list[np.ndarray]]) -> list[np.ndarray]:
        """Returns the day's totals. What they read of the state is the mean of the morning's and the evening's."""
        mornings = {name: herd.sizes[name].copy() for name in self._totals.needs if name in herd.sizes}
        for people in herd.moved.values():
            people[:] = 0
        for _ in range(self._steps):
            before = {name: herd.moved[name].copy() for name in self._feeds.needs if name in herd.moved}
            self._flows.step(herd, contexts, chances, 1 / self._steps)
            self._feed_tallies(herd, contexts, before)
        if self._vital_events:
            self._vital_events.happen(herd, contexts)
        means = {name: (morning + herd.sizes[name]) / 2 for name, morning in mornings.items()}
        return self._totals(herd.moved | means, contexts)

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
        dice = Dice(*seed, 0)
        first = system.scenario.first_planned_day
        today, totals_so_far, peaks_so_far = zip(*(self._today(plan, setting) for setting in settings))
        states = np.stack(today, axis=1)
        states = np.broadcast_to(states, (len(states), runs, states.shape[2]))
        herd = Herd(system.compartments, whole_state(states, self._kinds, self._people, dice), self._counted, dice)
        applied = system.layout.table(plan) @ declared.applied_from_row.T
        doses = self._by_morning(plan.doses[first:])
        totals, peaks = (np.transpose(each) + np.zeros(runs) for each in (totals_so_far, peaks_so_far))
        infected, undelivered = np.zeros((2, runs))
        yesterday, chances = np.empty(0), list[list[np.ndarray]]()
        for day in range(first, plan.days + 1):
            last = min(day, plan.days - 1)
            contexts = np.array([setting.contexts[last] for setting in settings])
            contexts[:, : applied.shape[1]] = applied[last]
            for peak, level in zip(peaks, self._levels(herd.sizes, contexts)):
                np.maximum(peak, level.sum(axis=1), out=peak)
            if self._doses:
                undelivered += self._doses.give(herd, contexts, doses[day - first], [*seed, 1, day])
            if day == plan.days:
                break
            if not np.array_equal(contexts, yesterday):
                yesterday, chances = contexts, self._flows.fixed_chances(contexts, 1 / self._steps)
            for total, daily in zip(totals, self._day(herd, contexts, chances)):
                total += daily.sum(axis=1)
            for name in self._infections:
                infected += herd.moved[name].sum(axis=1)
        outcomes = dict(zip([*declared.totals, *self._peaks], np.vstack([totals, peaks]).round(6)))
        still_infected = herd.state[self._ill].sum(axis=(0, 2))
        return Runs({name: outcomes[name] for name in system.labels}, infected, still_infected, undelivered)
