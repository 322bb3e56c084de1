"""A fixed set of runs in whole people, on which any plan can be played."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ocp.errors import warn
from ocp.messages import Message
from ocp.model.chance.chain import MOST_STEPS, Chain, Runs, steps_for
from ocp.model.system import Setting, System
from ocp.plan.plan import Plan
from ocp.studies.chance.request import ChanceRequest
from ocp.studies.settings import CHANCE_TRIAL
from ocp.studies.uncertainty.possibilities import Possibilities, to_optimise_over, to_score_on
from ocp.threads import cores, in_parallel

FRESH, SEARCHED, TRIED = range(3)  # streams of luck, so that one can judge what the other chose
_BLOCK_NUMBERS = 400_000  # in the state of the runs that are stepped together
_BLOCK_CONTEXTS = 10_000_000  # numbers in their contexts, where each run has its own
_KEPT_CONTEXTS = 40_000_000


def _possibilities(system: System, request: ChanceRequest, seed: int, stream: int, used: int) -> Possibilities | None:
    """One for each run. A table of joint draws with fewer rows is gone through again."""
    scenario = system.scenario
    if not request.sampled and not scenario.draws:
        return None
    count = request.runs if scenario.uncertainty or not scenario.draws else min(request.runs, scenario.draws.count)
    found = to_optimise_over(scenario, count, seed) if stream == SEARCHED else to_score_on(scenario, count, seed, used)
    return replace(found, rows=np.resize(found.rows, request.runs))


class Ensemble:
    """A run's luck depends on the seed, the stream and its number alone, and so not on the cores or the plan.

    `used` is the number of draws that a search has seen, and that fresh runs should avoid.
    """

    def __init__(self, system: System, request: ChanceRequest, seed: int, stream: int = FRESH, used: int = 0) -> None:
        self.count = request.runs
        self._seed = [abs(seed), stream]
        self.possibilities = _possibilities(system, request, seed, stream, used)
        self._system = system if self.possibilities is None else self.possibilities.system()
        needed = steps_for(system, CHANCE_TRIAL.events_a_step) if stream == TRIED else steps_for(system)
        self.steps = min(needed, MOST_STEPS)
        if needed > 2 * MOST_STEPS:
            warn(Message("chance-steps-too-few", needed=needed, most_steps=MOST_STEPS))
        self._chain = Chain(self._system, self.steps)
        declared = self._system.declaration
        size = _BLOCK_NUMBERS // declared.state.numel()
        contexts = system.scenario.counted_days * declared.context.numel()
        self._size = max(size if self.possibilities is None else min(size, _BLOCK_CONTEXTS // contexts), 1)
        self._keeps_settings = stream == SEARCHED and contexts * self.count <= _KEPT_CONTEXTS
        self._settings: dict[int, list[Setting]] = {}
        self._known: dict[bytes, Runs] = {}

    @property
    def plans_played(self) -> int:
        return len(self._known)

    def _settings_from(self, first: int) -> list[Setting]:
        if self.possibilities is None:
            return [self._system.nominal]
        settings = self._settings.get(first) or self.possibilities[first : first + self._size].settings(self._system)
        if self._keeps_settings:
            self._settings[first] = settings
        return settings

    def _run(self, task: tuple[Plan, int, list[Setting]]) -> Runs:
        plan, first, settings = task
        return self._chain.run(plan, settings, min(self._size, self.count - first), [*self._seed, first])

    def play(self, plans: Sequence[Plan], after_runs: Callable[[int], None] = lambda _: None) -> list[Runs]:
        """Each plan's runs. `after_runs` hears how many are done, and may raise."""
        keys = [hashlib.sha256(self._system.layout.table(plan).tobytes()).digest() for plan in plans]
        new = {key: plan for key, plan in zip(keys, plans) if key not in self._known}
        firsts = range(0, self.count if new else 0, self._size)
        parts: list[Runs] = []
        at_once = min(cores(), 2) if self.possibilities is not None else cores()  # settings take memory
        for wave in (firsts[place : place + at_once] for place in range(0, len(firsts), at_once)):
            blocks = [(first, self._settings_from(first)) for first in wave]
            parts += in_parallel(self._run, [(plan, *block) for block in blocks for plan in new.values()])
            after_runs(min(wave[-1] + self._size, self.count))
        self._known |= {key: Runs.joined(parts[place :: len(new)]) for place, key in enumerate(new)}
        return [self._known[key] for key in keys]
