"""Bounded least squares over a scenario's [fit] section, and the scenario that results."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocp.errors import InputError, suggest, warn
from ocp.inputs.dose_table import read_doses
from ocp.inputs.loading import build_scenario, changed, flatten
from ocp.inputs.parameter import labelled
from ocp.inputs.population import is_number
from ocp.inputs.scenario import Scenario, keys_of
from ocp.inputs.series import Steps, as_date
from ocp.modeling.system import System, Trajectory
from ocp.rollout.schedule import placed, whole_doses
from ocp.studies.fitting.observations import Observation, read_observation
from ocp.studies.fitting.unknowns import Unknown, change_points, read_unknown

_KEYS = (
    "parameters",
    "observed",
    "doses",
    "change_points",
    "min_change",
    "min_piece_days",
    "max_piece_days",
    "campaign",
    "repeat",
)
_DIGITS = 6  # more would only record the solver's last steps


@dataclass(frozen=True, eq=False)
class Estimate:
    period: Scenario  # as fitted
    campaign: Scenario  # ready to solve
    parameters: list[dict[str, Any]]
    observations: list[Observation]
    trajectory: Trajectory
    real_doses: np.ndarray | None  # over the campaign's horizon
    converged: bool


def _recipe(scenario: Scenario) -> Mapping[str, Any]:
    recipe = scenario.written.get("fit")
    tables = isinstance(recipe, Mapping) and all(
        isinstance(recipe.get(key, {}), Mapping) for key in ("parameters", "observed", "campaign", "repeat")
    )
    if not isinstance(recipe, Mapping) or not tables or not recipe.get("parameters") or not recipe.get("observed"):
        raise InputError(f"{scenario.path}: needs the tables [fit.parameters] and [fit.observed]. See docs/fitting.md.")
    for key, value in recipe.items():
        if key not in _KEYS:
            raise InputError(f"{scenario.path}: fit.{key} is not a key. {suggest(key, _KEYS)}")
        if key.startswith(("min_", "max_")) and not (is_number(value) and value > 0):
            raise InputError(f"{scenario.path}: fit.{key} = {value!r} must be a number above 0.")
    return recipe


def _real_doses(recipe: Mapping[str, Any], fitted: Scenario, system: System) -> np.ndarray:
    if "doses" not in recipe:
        return np.zeros((system.scenario.days, *system.dose_shape))
    records = read_doses(recipe["doses"], fitted.dose_groups, fitted.folder)
    return whole_doses(placed(records, system))  # the record may well run past the period


def estimate(scenario: Scenario) -> Estimate:
    from scipy.optimize import least_squares

    recipe = _recipe(scenario)
    dates = change_points(
        scenario,
        recipe.get("change_points", []),
        recipe.get("min_change", 2.5),
        recipe.get("min_piece_days", 7),
        recipe.get("max_piece_days", scenario.days),
    )
    unknowns = [read_unknown(scenario, name, raw, dates) for name, raw in recipe["parameters"].items()]
    system = System(scenario.with_follow_up(0), [unknown.name for unknown in unknowns])
    system.require_room_for_trajectories()
    observations = []
    for name, raw in recipe["observed"].items():
        try:
            observations.append(read_observation(system, name, raw))
        except InputError as error:
            raise InputError(f"{scenario.path}: fit.observed.{name}: {error}") from None
    doses = _real_doses(recipe, scenario, system)
    cuts = np.cumsum([len(unknown.guess) for unknown in unknowns])[:-1]

    def run(vector: np.ndarray) -> Trajectory:
        values = {unknown.name: unknown.value(free) for unknown, free in zip(unknowns, np.split(vector, cuts))}
        return system.run(doses, system.setting(values))

    def residuals(vector: np.ndarray) -> np.ndarray:
        trajectory = run(vector)
        return np.concatenate([observation.residuals(trajectory) for observation in observations])

    low, high = (np.concatenate(side) for side in zip(*(unknown.bounds() for unknown in unknowns)))
    guess = np.concatenate([unknown.guess for unknown in unknowns])
    best = least_squares(residuals, guess, bounds=(low, high), x_scale=high - low, ftol=1e-10, max_nfev=300)
    if not best.success:
        warn("The fit stopped before it converged. Try other starting values.")
    found = list(zip(unknowns, np.split(best.x, cuts)))
    keys = keys_of(scenario.model)
    period = changed(
        scenario,
        {
            f"parameters.{unknown.name}": _rounded(
                keys[f"parameters.{unknown.name}"].written(unknown.value(free), scenario.strata)
            )
            for unknown, free in found
        },
    )
    trajectory = System(period.with_follow_up(0)).run(doses)
    campaign = _campaign(period, recipe, system.compartments, trajectory)
    real = _real_doses(recipe, scenario, System(campaign.with_follow_up(0))) if "doses" in recipe else None
    return Estimate(
        period.with_follow_up(0), campaign, _described(found), observations, trajectory, real, bool(best.success)
    )


def _rounded(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _rounded(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_rounded(inner) for inner in value]
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value


def _described(found: list[tuple[Unknown, np.ndarray]]) -> list[dict[str, Any]]:
    rows = []
    for unknown, free in found:
        for label, value, bound in zip(unknown.labels, unknown.numbers(free), unknown.on_bounds(free)):
            rows.append({"parameter": unknown.name, "for": label, "value": _rounded(float(value)), "on_bound": bound})
            if bound:
                name = f"{unknown.name} {label}".strip()
                warn(f"{name} = {value:.4g} is on {bound}.")
    return rows


def _campaign(period: Scenario, recipe: Mapping[str, Any], compartments: list[str], fitted: Trajectory) -> Scenario:
    """The fitted model from the campaign's first day on, with the keys of [fit.campaign]."""
    changes = flatten(recipe.get("campaign", {}))
    start = as_date(changes.setdefault("start", period.date_of(period.days)))
    day = (start - period.start).days
    if not 0 <= day <= period.days:
        raise InputError(f"{period.path}: fit.campaign.start must be from {period.start} to the day after the fit.")
    written = {key: value for key, value in period.written.items() if not key.startswith(("fit", "initial.", "past."))}
    for name, people in list(zip(compartments, fitted.states[day]))[1:]:
        if people.any():
            written[f"initial.{name}"] = labelled(
                people.reshape(period.strata.population.shape).round(3), period.strata.groups, period.strata
            )
    for name, pieces in recipe.get("repeat", {}).items():
        steps = period.values.get(f"parameters.{name}")
        if not isinstance(steps, Steps) or not isinstance(pieces, Mapping):
            raise InputError(f"{period.path}: fit.repeat.{name} must be a fitted series, with {{DATE = EARLIER_DATE}}.")
        again = {as_date(new): steps.daily(as_date(old), 1)[0] for new, old in pieces.items()}
        written[f"parameters.{name}"] = dict(zip(steps.dates, steps.values)) | again
    campaign = build_scenario(period.path, period.model, period.folder, written | changes, {})
    short = {
        name: np.vectorize(_rounded)(value) if isinstance(value, np.ndarray) else value
        for name, value in campaign.values.items()
    }
    return replace(campaign, values=short)
