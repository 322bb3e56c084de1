"""Scores fixed schedules on possible epidemics."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ocp.errors import InputError
from ocp.messages import Message
from ocp.model.batch import Batch
from ocp.model.step_size import accurate, stable
from ocp.model.system import Setting, System
from ocp.plan.goal import Goal
from ocp.plan.plan import Plan
from ocp.policy.rollout import Rollout
from ocp.stakes import tie
from ocp.studies.uncertainty.information import Information, value_of_information
from ocp.studies.uncertainty.possibilities import Possibilities

_FEWEST_DRAWS = 125  # of a task, each of which declares the model and checks its step
_TASKS = 8  # where the draws are many. It is fixed, so that the figures do not depend on the cores.
_MOST_DAYS = 1_000_000  # of all schedules and draws in a task, whose daily outcomes it holds


def chance_to_beat(values: Mapping[str, np.ndarray], one: str, other: str) -> float:
    """A difference within the solver's precision is a tie."""
    ties = np.array([tie(none, value) for none, value in zip(values["none"], values[other])])
    return float((values[one] < values[other] - ties).mean())


@dataclass(frozen=True, eq=False)
class Spread:
    possibilities: Possibilities
    outcomes: dict[str, dict[str, np.ndarray]]  # by strategy and outcome, one value for each draw
    curves: dict[str, np.ndarray]  # by strategy: one outcome's daily 2.5%, 50% and 97.5% points
    information: Information | None = None  # None where there is no choice of schedule
    advised: dict[str, np.ndarray] | None = None  # by outcome: of the schedule that following the advice gives

    @property
    def count(self) -> int:
        return len(self.possibilities)

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """What was drawn."""
        found = {"row": self.possibilities.rows} if self.possibilities.scenario.draws else {}
        for columns in self.possibilities.by_parameter().values():
            found |= columns
        return found

    def objective(self, goal: Goal) -> dict[str, np.ndarray]:
        return {name: goal.each_value(found) for name, found in self.outcomes.items()}


@dataclass(frozen=True, eq=False)
class _Task:
    possibilities: Possibilities
    plans: list[Plan]
    curve: str
    draws_in_all: int  # of every task


def _series(system: System, task: _Task, settings: Sequence[Setting]) -> tuple[Batch, dict[str, np.ndarray]]:
    batch = Batch(system, list(system.labels), task.draws_in_all * len(task.plans))
    series = batch(task.plans, settings)
    return batch, {name: series[name] for name in system.labels}


def _score(task: _Task) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """A step that `ocp` chooses is tried on the draws with the largest and the smallest epidemic."""
    system = task.possibilities.system()
    settings = task.possibilities.settings(system)
    system = stable(system, settings)
    batch, series = _series(system, task, settings)
    sizes = series[task.curve].sum(axis=(1, 2))
    finer = accurate(system, task.plans, [settings[sizes.argmin()], settings[sizes.argmax()]])
    if finer is not system:
        batch, series = _series(finer, task, settings)
    if not all(values.min() > -1e-3 and np.isfinite(values).all() for values in series.values()):
        raise InputError(Message("draws-unstable", origin=system.scenario.origin))
    return batch.outcomes(series), series[task.curve].astype(np.float32)


def outcomes_on(possibilities: Possibilities, plans: Sequence[Plan], largest_in: str) -> dict[str, np.ndarray]:
    """By outcome: draws by plans."""
    return _score(_Task(possibilities, list(plans), largest_in, len(possibilities)))[0]


def _draws_of_a_task(count: int, plans: Sequence[Plan]) -> int:
    return max(_FEWEST_DRAWS, min(math.ceil(count / _TASKS), _MOST_DAYS // (len(plans) * plans[0].days)))


def sample(
    possibilities: Possibilities,
    rollouts: Sequence[Rollout],
    goal: Goal,
    scheduler: str | None,
    advised: Rollout | None = None,
) -> Spread:
    from ocp.studies.workers import LostTask, run_tasks

    plans = [rollout.plan for rollout in (*rollouts, advised) if rollout is not None]
    outcome = next(iter(goal.weights))
    chunk = _draws_of_a_task(len(possibilities), plans)
    tasks = {
        first: _Task(possibilities[first : first + chunk], plans, outcome, len(possibilities))
        for first in range(0, len(possibilities), chunk)
    }
    results = dict(run_tasks(_score, tasks, scheduler))
    if lost := next((result for result in results.values() if isinstance(result, LostTask)), None):
        raise InputError(Message("draws-lost", lost=lost))
    scores, curves = zip(*(results[first] for first in tasks))
    outcomes = {name: np.concatenate([score[name] for score in scores]) for name in scores[0]}
    bands = np.percentile(np.concatenate(curves), [2.5, 50, 97.5], axis=0)
    spread = Spread(
        possibilities,
        {r.name: {name: values[:, index] for name, values in outcomes.items()} for index, r in enumerate(rollouts)},
        {r.name: bands[:, index] for index, r in enumerate(rollouts)},
        advised=None if advised is None else {name: values[:, -1] for name, values in outcomes.items()},
    )
    losses = spread.objective(goal)
    choices = {r.name: losses[r.name] for r in rollouts if r.keeps_limits and goal.meets_caps(r.outcomes)}
    if len(choices) < 2:
        return spread
    return replace(spread, information=value_of_information(choices, possibilities.by_parameter()))


@dataclass(frozen=True)
class Range:
    """Its ends hold nine in ten of the draws."""

    draws: int
    against: str
    low: float  # of the objective, if the advice is followed
    high: float
    least_gain: float
    most_gain: float
    wins: float  # the share of the draws in which it is clearly better
