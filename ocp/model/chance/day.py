"""A day of a model in whole people, doses aside."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import casadi as ca
import numpy as np

from ocp.kernel.graph import NotCompilable
from ocp.kernel.kernel import Kernel
from ocp.kernel.places import over_regions
from ocp.model.calls import stacked
from ocp.model.chance.counting import Counted, count_name
from ocp.model.chance.flows import FlowSteps
from ocp.model.chance.herd import Herd
from ocp.model.chance.phases import Phases
from ocp.model.chance.vital_events import VitalEvents
from ocp.model.declaration import Declaration, symbols_in

_KEYS = 2**52  # so that counting on from one stays exact
_NUMBERS_AT_ONCE = 4_000_000  # in the daily outcomes of all runs and regions


class ChanceDay:
    """A herd is an array of runs by blocks by strata. `reservoirs` are the tallies that stay continuous."""

    def __init__(self, declared: Declaration, steps: int, reservoirs: Collection[str], levels: Sequence[Any]) -> None:
        self._steps, self._regions = steps, len(declared.strata.regions)
        counted = Counted.of(declared)
        feeds = {place: fed for place, fed in counted.feeds.items() if declared.flows[place].target not in reservoirs}
        infections = {count_name(place) for place, flow in enumerate(declared.flows) if flow.infects}
        needed = symbols_in(stacked([*counted.totals.values(), *feeds.values()])) | infections
        counts = {name: symbol for name, symbol in counted.counts.items() if name in needed}
        self._phases = phases = Phases(declared, counts)
        self.infections = phases.rows_of(infections)
        self._flows = FlowSteps(declared, phases, reservoirs, 1 / steps)
        self._vital_events = VitalEvents(phases, declared.turnover) if declared.turnover else None
        self._totals = phases.reading(list(counted.totals.values()), by_region=True)
        self._levels = phases.reading(levels, by_region=True)

        events = [[counts[name] for name in sorted(symbols_in(fed) & counts.keys())] for fed in feeds.values()]
        self._fed = [(declared.flows[place].target, bool(own)) for place, own in zip(feeds, events)]
        self._feeds = phases.reading([*feeds.values(), *map(sum, events)])
        self._feed = phases.moving(self._feed_tallies, self._feeds) if feeds else None
        try:
            results = [phases.places, self._totals.places, self._levels.places]
            self._days: Callable[..., list[np.ndarray]] = Kernel(
                self._day, [phases.places, declared.context_places], results, has_many_copies=True
            )
        except NotCompilable:
            self._days = self._phase_by_phase

    def _feed_tallies(self, herd: Herd, given: list[Any]) -> None:
        """Each of the step's events puts someone into a tally by chance. A feed without events is a Poisson one."""
        for (tally, has_events), rate, events in zip(self._fed, given, given[len(self._fed) :]):
            mean = ca.fmax(rate / self._steps, 0)
            if has_events:
                trials = ca.fmax(ca.floor(events / self._steps + 0.5), ca.ceil(mean - 1e-9))
                herd.arrive(tally, herd.dice.binomial(trials, mean / ca.fmax(trials, 1)))
            else:
                herd.arrive(tally, herd.dice.poisson(mean))

    def _day(self, morning: Any, context: Any) -> list[Any]:
        """The herd, the totals and the levels. What totals read of the state is the mean of morning and evening."""
        herd, chances = morning, self._flows.fixed_chances(morning, morning, context)
        for _ in range(self._steps):
            before, herd = herd, self._flows.step(herd, context, chances)
            if self._feed:
                herd = self._feed(herd, self._feeds(herd, self._steps * (herd - before), context))
        if self._vital_events:
            herd = self._vital_events(herd, context)
        totals = self._totals(0.5 * (morning + herd), herd - morning, context)
        return [herd, totals, self._levels(herd, herd, context)]

    def _phase_by_phase(self, herd: np.ndarray, contexts: np.ndarray) -> list[np.ndarray]:
        daily = []
        for context in contexts.swapaxes(0, 1):
            herd, *outcomes = self._day(herd, context)
            daily.append(outcomes)
        return [herd, *(np.stack(each, axis=1) for each in zip(*daily))]

    def first_herd(self, state: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """From compartments by runs by strata."""
        herd = np.zeros((state.shape[1], self._phases.blocks, state.shape[2]))
        herd[:, : len(state)] = state.swapaxes(0, 1)
        herd[:, -1] = random.integers(_KEYS, size=state.shape[1:])
        return herd

    def repeated(self, herd: np.ndarray, contexts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The herd after these days, and each run's national totals and highest levels in them."""
        runs, vectors, totals, levels = len(herd), herd.reshape(len(herd), -1), [], []
        days = max(_NUMBERS_AT_ONCE // (runs * (self._totals.places.size + self._levels.places.size)), 1)
        for first in range(0, contexts.shape[1], days):
            vectors, *daily = self._days(vectors, contexts[:, first : first + days])
            sums, held = (over_regions(each, self._regions) for each in daily)
            totals.append(sums.sum(axis=1))
            levels.append(held.max(axis=1))
        return vectors.reshape(herd.shape), np.sum(totals, axis=0), np.max(levels, axis=0)
