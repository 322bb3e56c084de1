"""The scenario that goes on from a fitted epidemic, and the same for each draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ocp.errors import InputError, suggest
from ocp.inputs.scenarios.keys import flatten, key_of
from ocp.inputs.scenarios.loading import DRAWS, build_scenario
from ocp.inputs.scenarios.scenario import Scenario
from ocp.inputs.tables.notation import as_date
from ocp.inputs.values.joint_draws import as_csv, title_of
from ocp.inputs.values.parameter import labelled
from ocp.inputs.values.series import Steps
from ocp.modeling.system import System
from ocp.studies.fitting.objective import Point
from ocp.studies.fitting.recipe import Recipe

_DIGITS = 10  # of people and of computed inputs


def rounded(values: Any, digits: int) -> np.ndarray:
    return np.reshape([float(f"{value:.{digits}g}") for value in np.ravel(values)], np.shape(values))


@dataclass(frozen=True, eq=False)
class Handover:
    """What the campaign takes from one epidemic."""

    values: dict[str, Any]
    shares: dict[str, float]
    people: dict[str, np.ndarray]  # by key, as in initial.E


class Continuation:
    """`system` is the one that the fit simulates with."""

    def __init__(self, recipe: Recipe, system: System) -> None:
        self._recipe, self._system, period = recipe, system, system.scenario
        self._changes = flatten(recipe.campaign)
        self._start = as_date(self._changes.setdefault("start", period.date_of(period.days)))
        self._day = (self._start - period.start).days
        if not 0 <= self._day <= period.days:
            raise InputError(f"{period.path}: fit.campaign.start must be from {period.start} to the day after the fit.")
        by_date = [key.name for key in period.model.parameters if key.shape == "time"]
        for name, pieces in recipe.repeat.items():
            stepped = name in recipe.parameters or isinstance(period.values.get(key_of(name)), Steps)
            if name not in by_date or not stepped or not isinstance(pieces, Mapping):
                raise InputError(
                    f"{period.path}: fit.repeat.{name} must be a fitted series, with {{DATE = EARLIER_DATE}}. "
                    f"{suggest(name, by_date)}"
                )
            if any(as_date(old) < period.start for old in pieces.values()):
                raise InputError(f"{period.path}: fit.repeat.{name} can repeat only dates from {period.start} on.")

    def _repeated(self, name: str, steps: Steps) -> Steps:
        again = {
            as_date(new): steps.daily(as_date(old), 1)[0] for new, old in self._recipe.repeat.get(name, {}).items()
        }
        return Steps.of(dict(zip(steps.dates, steps.values)) | again)

    def handover(self, point: Point) -> Handover:
        """The first compartment holds everyone else, and so is left out."""
        system, calibration = self._system, self._system.declaration.calibration
        sections = {"initial": point.trajectory.states[self._day]}
        if calibration and not calibration.naive:
            sections["day_zero_state"] = system.calibration_state(point.setting.state, {})
        people = {
            f"{section}.{name}": rounded(people.clip(0), _DIGITS)
            for section, state in sections.items()
            for name, people in zip(system.compartments[1:], state[1:])
        }
        return Handover(point.values, point.shares, people)

    def _written(self, period: Scenario, epidemics: Sequence[Handover]) -> dict[str, Any]:
        strata, declared = period.strata, self._system.declaration
        dropped = ("fit", "initial", "day_zero_state", "past", "held")
        written = {key: value for key, value in period.written.items() if key.partition(".")[0] not in dropped}
        if declared.counts_days or declared.calibration:
            written["day_zero"] = period.day_zero
        for key, people in epidemics[0].people.items():
            # One compartment is always stated, or the model would start a new epidemic.
            if any(each.people[key].any() for each in epidemics) or key.endswith(f".{self._system.compartments[1]}"):
                written[key] = labelled(people.reshape(strata.population.shape), strata.groups, strata)
        for name in self._recipe.repeat:
            steps = self._repeated(name, period.parameters[name])
            written[key_of(name)] = dict(zip(steps.dates, steps.values))
        return written

    def _with_history(self, period: Scenario, campaign: Scenario) -> dict[str, Any]:
        """A calibration reads the values of day zero, so those that the campaign replaces keep their past."""
        found = {}
        for key, spec in campaign.keys.items():
            replaced = key.startswith("parameters.") and key in self._changes and spec.shape == "time"
            replaced = replaced and not any(
                isinstance(v, Steps) and v.is_labelled for v in (period[key], campaign[key])
            )
            if replaced and self._system.declaration.calibration and None not in (period[key], campaign[key]):
                old, new = (
                    dict(zip(value.dates, value.values)) if isinstance(value, Steps) else {period.day_zero: value}
                    for value in (period[key], campaign[key])
                )
                steps = {day: value for day, value in old.items() if day < self._start}
                steps[self._start] = campaign.daily(key)[0]
                found[key] = steps | {day: value for day, value in new.items() if day > self._start}
        return found

    def _row(self, draw: Handover, campaign: Scenario) -> dict[str, float]:
        strata, row = campaign.strata, dict[str, float]()
        by_stratum = [f"{r}, {g}" if strata.has_regions else g for r in strata.regions for g in strata.groups]
        labels = {"number": [""], "age": strata.groups, "region": strata.regions, "stratum": by_stratum}
        for name, value in draw.values.items():
            replaced = key_of(name) in self._changes
            if isinstance(value, Steps) and (not replaced or self._system.declaration.calibration):
                steps = self._repeated(name, value)
                kept = [
                    (day, number) for day, number in zip(steps.dates, steps.values) if day < self._start or not replaced
                ]
                row |= {title_of(name, day.isoformat()): number for day, number in kept}
            elif not replaced:
                shape = campaign.specs[name].shape
                row |= {title_of(name, label): number for label, number in zip(labels[shape], np.ravel(value))}
        row |= {title_of("fit.reporting", series): share for series, share in draw.shares.items()}
        for key, people in draw.people.items():
            section, _, name = key.partition(".")
            if name in campaign.states[section] and key not in self._changes:
                row |= {title_of(key, label): number for label, number in zip(by_stratum, people)}
        return row

    def campaign(
        self, period: Scenario, fitted: Handover, draws: Sequence[Handover]
    ) -> tuple[Scenario, dict[str, np.ndarray] | None]:
        """`period`, which has the fitted values, with the keys of [fit.campaign]; and the columns of any draws."""
        build = partial(build_scenario, period.path, period.model, period.folder, changes={})
        written = self._written(period, [fitted, *draws])
        if draws:  # they say what is known of these now
            superseded = [DRAWS, *(f"uncertainty.{name}" for name in fitted.values)]
            written = {key: value for key, value in written.items() if key not in superseded}
        written |= self._changes
        campaign, columns = build(written), None
        more = self._with_history(period, campaign)
        if draws:
            rows = [self._row(draw, campaign) for draw in draws]
            columns = {title: rounded([row[title] for row in rows], _DIGITS) for title in rows[0]}
            more[DRAWS] = {"text": as_csv(columns)}
        campaign = build(written | more) if more else campaign
        short = {
            key: rounded(value, _DIGITS) if isinstance(value, np.ndarray) else value
            for key, value in campaign.values.items()
        }
        return replace(campaign, values=short), columns
