"""Scores fixed schedules on seeded quasi-random draws from a scenario's distributions."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.inputs import sizes
from ocp.inputs.scenario import Scenario
from ocp.inputs.series import Steps
from ocp.modeling.batch import Batch
from ocp.modeling.system import Setting, System
from ocp.rollout.campaign import Campaign, Rollout
from ocp.stakes import tie

_CHUNK = 125  # draws a task: enough to outweigh compiling the model


def require_distributions(scenario: Scenario, count: int, flag: str) -> None:
    if not scenario.uncertainty:
        raise InputError(
            f"{flag} needs distributions, and {scenario.path} has none. Add a table such as "
            "[uncertainty] with r0 = {uniform = [2, 3]}."
        )
    if count < 2:
        raise InputError(f"{flag}: needs at least 2 draws, not {count}.")
    sizes.require_at_most(count, sizes.MAX_SAMPLES, flag, "Use fewer draws.")


def draw(scenario: Scenario, count: int, seed: int, stream: int = 0) -> dict[str, np.ndarray]:
    """A scrambled Sobol sequence. Streams are independent, so one can judge what another chose."""
    from scipy.stats import qmc

    names = sorted(scenario.uncertainty)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it prefers powers of two
        levels = (
            qmc.Sobol(len(names), rng=np.random.default_rng([abs(seed), stream])).random(count).clip(1e-9, 1 - 1e-9)
        )
    specs, draws = {spec.name: spec for spec in scenario.model.parameters}, {}
    for name, column in zip(names, levels.T):
        law = scenario.uncertainty[name]
        try:
            draws[name] = law.quantiles(column, *((0, np.inf) if law.relative else (specs[name].low, specs[name].high)))
        except InputError as error:
            raise InputError(f"{scenario.path}: uncertainty.{name}: {error}") from None
    return draws


def settings(system: System, draws: Mapping[str, np.ndarray]) -> list[Setting]:
    scenario = system.scenario
    specs = {spec.name: spec for spec in scenario.model.parameters}

    def value(name: str, drawn: float) -> Any:
        nominal, relative = scenario[f"parameters.{name}"], scenario.uncertainty[name].relative
        numbers = np.array(nominal.values if isinstance(nominal, Steps) else nominal, dtype=float)
        numbers = np.clip(
            numbers * drawn if relative else np.full_like(numbers, drawn), specs[name].low, specs[name].high
        )
        return Steps(nominal.dates, tuple(numbers)) if isinstance(nominal, Steps) else numbers

    return [system.setting(dict(zip(draws, map(value, draws, row)))) for row in zip(*draws.values())]


def chance_to_beat(values: Mapping[str, np.ndarray], one: str, other: str) -> float:
    """A difference within the solver's precision is a tie."""
    ties = np.array([tie(none, value) for none, value in zip(values["none"], values[other])])
    return float((values[one] < values[other] - ties).mean())


@dataclass(frozen=True, eq=False)
class Spread:
    parameters: dict[str, np.ndarray]  # as drawn
    outcomes: dict[str, dict[str, np.ndarray]]  # by strategy and outcome, one value for each draw
    curves: dict[str, np.ndarray]  # by strategy: one outcome's daily 2.5%, 50% and 97.5% points

    @property
    def count(self) -> int:
        return len(next(iter(self.parameters.values())))

    def objective(self, weights: Mapping[str, float]) -> dict[str, np.ndarray]:
        return {
            name: np.sum([w * found[key] for key, w in weights.items()], axis=0)
            for name, found in self.outcomes.items()
        }


@dataclass(frozen=True, eq=False)
class _Task:
    scenario: Scenario
    draws: dict[str, np.ndarray]
    doses: np.ndarray
    curve: str


def _score(task: _Task) -> tuple[dict[str, np.ndarray], np.ndarray]:
    system = System(task.scenario, list(task.draws))
    batch = Batch(system, list(system.labels))
    runs = [batch(task.doses, setting)[0] for setting in settings(system, task.draws)]
    series = {name: np.array([run[name] for run in runs]) for name in system.labels}
    if not all(values.min() > -1e-3 and np.isfinite(values).all() for values in series.values()):
        raise InputError(
            f"{task.scenario.path}: some draws make the simulation unstable. Narrow the distributions "
            "under [uncertainty], or raise steps_per_day."
        )
    return batch.outcomes(series), series[task.curve].astype(np.float32)


def sample(
    campaign: Campaign, rollouts: Sequence[Rollout], outcome: str, count: int, seed: int, scheduler: str | None
) -> Spread:
    from ocp.studies.workers import LostTask, run_tasks

    draws, doses = draw(campaign.scenario, count, seed), np.array([rollout.doses for rollout in rollouts])
    tasks = {
        first: _Task(campaign.scenario, {name: v[first : first + _CHUNK] for name, v in draws.items()}, doses, outcome)
        for first in range(0, count, _CHUNK)
    }
    results = dict(run_tasks(_score, tasks, scheduler))
    if lost := next((result for result in results.values() if isinstance(result, LostTask)), None):
        raise InputError(f"Some draws could not be scored: {lost}. Use a smaller scenario, or larger workers.")
    scores, curves = zip(*(results[first] for first in tasks))
    outcomes = {name: np.concatenate([score[name] for score in scores]) for name in campaign.system.labels}
    bands = np.percentile(np.concatenate(curves), [2.5, 50, 97.5], axis=0)
    return Spread(
        draws,
        {r.name: {name: values[:, index] for name, values in outcomes.items()} for index, r in enumerate(rollouts)},
        {r.name: bands[:, index] for index, r in enumerate(rollouts)},
    )
