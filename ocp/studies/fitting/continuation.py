"""The scenario that goes on from a fitted epidemic, and the same for each draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocp.errors import InputError, warn
from ocp.limits.carried_over import CarriedOver
from ocp.limits.limits import Limits
from ocp.messages import Message
from ocp.model.system import System
from ocp.scenario.joint_draws import Drawn, JointDraws, title_of
from ocp.scenario.names import STATES, key_of
from ocp.scenario.products import AMOUNTS
from ocp.scenario.recipe import Recipe
from ocp.scenario.scenario import Scenario
from ocp.scenario.steps import Steps, is_same_value, spliced
from ocp.studies.fitting.objective import Epidemic
from ocp.studies.fitting.real_past import advanced

_DIGITS = 10  # of people and of computed inputs
_STOCKS = (".initial_stock", ".dated_stock")


def _holds_any(value: Any) -> bool:
    return isinstance(value, Steps) or (bool(value) if isinstance(value, list) else bool(np.any(value)))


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
        self._stated, self._start = recipe.campaign.stated, recipe.campaign.start
        self._day = (self._start - period.start).days
        self._has_doses = any(each is not None for each in (recipe.past.doses, period.past, period.vaccinated))
        if not self._has_doses:  # any question about the supply comes before the fit, and not after it
            self._supply(period, self._carried_over(period).values())

    def _repeated(self, name: str, steps: Steps) -> Steps:
        again = {new: steps.daily(old, 1)[0] for new, old in self._recipe.repeat.get(name, {}).items()}
        return Steps.of(dict(zip(steps.dates, steps.values)) | again)

    def handover(self, point: Epidemic) -> Handover:
        """The first compartment holds everyone else, and so is left out, unless people are born and die."""
        system, calibration = self._system, self._system.declaration.calibration
        sections = {"initial": point.trajectory.details().states[self._day]}
        if calibration and not calibration.naive:
            sections["day_zero_state"] = system.calibration_state(point.setting.state, {})
        elif system.drains and self._has_doses:  # its willing people are counted on day zero
            sections["day_zero_state"] = (
                system.day_zero_state() if system.scenario.day_zero_state else point.setting.state
            )
        people = {
            f"{section}.{name}": rounded(people.clip(0), _DIGITS)
            for section, state in sections.items()
            for name, people in zip(system.compartments[1:], state[1:])
        }
        if system.cohorts:
            people[f"initial.{system.compartments[0]}"] = rounded(sections["initial"][0].clip(0), _DIGITS)
        return Handover(point.values, point.shares, people)

    def _carried_over(self, period: Scenario) -> CarriedOver:
        """What the fitted period leaves of the stock and the limits, as a replan from the same day would find it."""
        return CarriedOver(Limits(System(advanced(self._recipe, period.with_follow_up(1), self._start))), self._day)

    def _is_supplied(self, key: str) -> bool:
        """Whether [fit.campaign] states the deliveries of the stock that this key belongs to."""
        return any(f"{key.rpartition('.')[0]}.{name}" in self._stated for name in AMOUNTS)

    def _supply(self, period: Scenario, carried: dict[str, Any]) -> dict[str, Any]:
        """Those of the `carried` values that still hold beside [fit.campaign]."""
        for key in (key for key in self._stated if key.endswith(".initial_stock")):  # it is the whole stock
            carried.pop(key.replace(".initial_stock", ".dated_stock"), None)
        supply = [key for key in carried if key.endswith((*_STOCKS, ".stages")) and key not in self._stated]
        superseded = list(filter(self._is_supplied, supply))
        if self._has_doses:
            for key in (key for key in superseded if key.endswith(_STOCKS) and _holds_any(carried[key])):
                left = np.sum(carried[key].values if isinstance(carried[key], Steps) else carried[key])
                warn(Message("stock-carried-over", key=key, left=left))
            return carried
        doubtful = [key for key in supply if key not in superseded and _holds_any(carried[key])]
        if not all(is_same_value(carried[key], period.values.get(key)) for key in doubtful):
            raise InputError(Message("supply-without-fit-doses", origin=period.origin))
        # Without doses, a supply that the campaign replaces was never there.
        emptied = {key: 0.0 if key.endswith(".initial_stock") else None for key in superseded if key.endswith(_STOCKS)}
        return {key: value for key, value in carried.items() if key not in superseded} | emptied

    def _states(self, epidemics: Sequence[Handover]) -> dict[str, dict[str, np.ndarray]]:
        states: dict[str, dict[str, np.ndarray]] = {section: {} for section in STATES}
        for key, people in epidemics[0].people.items():
            section, _, name = key.partition(".")
            # One compartment is always stated, or the model would start a new epidemic.
            if name == self._system.compartments[1] or any(each.people[key].any() for each in epidemics):
                states[section][name] = people.reshape(self._system.scenario.strata.population.shape)
        return states

    def _continued(self, period: Scenario, epidemics: Sequence[Handover]) -> Scenario:
        declared, carried = self._system.declaration, self._carried_over(period)
        values, vaccinated = self._supply(period, carried.values()), carried.vaccinated()
        has_history = values or vaccinated or period.measures or period.demography
        if declared.counts_days or declared.calibration or has_history:
            values["day_zero"] = period.day_zero
        values |= {"start": self._start, "initial_date": self._start, "past.plan_from": None}
        values |= {key_of(name): self._repeated(name, period.parameters[name]) for name in self._recipe.repeat}
        measures = period.past_measures and period.past_measures.before(self._start)
        states = self._states(epidemics)
        return replace(
            period.with_values(values), initial=states["initial"], day_zero_state=states["day_zero_state"], past=None,
            past_measures=measures if measures and measures.rows else None, shipped=None, vaccinated=vaccinated,
            is_recipe=False, set_keys=(),
        )  # fmt: skip

    def _drawn(self, name: str, nominal: Any, values: Sequence[Any], labels: Sequence[str]) -> Drawn:
        if isinstance(nominal, Steps):
            numbers = [self._repeated(name, each).values for each in values]
            return Drawn(name, nominal, list(map(str, nominal.dates)), list(nominal.dates), rounded(numbers, _DIGITS))
        places = list(range(len(labels))) if np.ndim(nominal) else []
        return Drawn(name, nominal, list(labels), places, rounded(list(map(np.ravel, values)), _DIGITS))

    def _with_draws(self, continued: Scenario, draws: Sequence[Handover]) -> Scenario:
        """They say what is known of the fitted values now. Those that the campaign replaces keep only their past."""
        strata, parts = continued.strata, []
        by_stratum = [f"{r}, {g}" if strata.has_regions else g for r in strata.regions for g in strata.groups]
        labels = {"age": strata.groups, "region": strata.regions, "stratum": by_stratum}
        for name in draws[0].values:
            own = labels.get(continued.specs[name].shape, [""])
            parts.append(self._drawn(name, continued.parameters[name], [each.values[name] for each in draws], own))
        for section, state in continued.states.items():
            for key, people in ((f"{section}.{name}", people) for name, people in state.items()):
                parts.append(self._drawn(key, people, [each.people[key] for each in draws], by_stratum))
        since = str(self._start) if self._system.declaration.calibration else None
        joint = JointDraws("the fit", parts).without([(key, since) for key in self._stated])
        laws = {name: law for name, law in continued.uncertainty.items() if name not in draws[0].values}
        return replace(continued, draws=joint, uncertainty=laws)

    def _with_history(self, period: Scenario, campaign: Scenario) -> Scenario:
        """A calibration reads the values of day zero, so those that the campaign replaces keep their past."""
        found = {}
        for key in self._stated if self._system.declaration.calibration else ():
            if key.startswith("parameters.") and campaign.keys[key].shape == "time":
                both = period[key], campaign[key]
                if not any(each is None or (isinstance(each, Steps) and each.is_labelled) for each in both):
                    found[key] = spliced(*both, self._start, period.day_zero)
        campaign = campaign.with_values(found)
        return campaign.with_draws(campaign.draws) if campaign.draws else campaign

    def campaign(self, period: Scenario, fitted: Handover, draws: Sequence[Handover]) -> Scenario:
        """`period`, which has the fitted values, from the campaign's start and with the keys of [fit.campaign]."""
        continued = self._continued(period, [fitted, *draws])
        continued = self._with_draws(continued, draws) if draws else continued
        campaign = self._with_history(period, self._recipe.campaign.applied(continued))
        if campaign.pulsed and not campaign.stages:
            warn(Message("stages-before-campaign"))
        arrays = {key: value for key, value in campaign.values.items() if isinstance(value, np.ndarray)}
        return campaign.with_values({key: rounded(value, _DIGITS) for key, value in arrays.items()})


def draw_columns(campaign: Scenario, draws: Sequence[Handover]) -> dict[str, np.ndarray]:
    """The campaign's joint draws, and the reporting shares, which are no part of a model."""
    joint = campaign.draws or JointDraws("the fit", [])
    shares = {title_of("fit.reporting", name): [each.shares[name] for each in draws] for name in draws[0].shares}
    return (
        joint.columns(states=False) | {title: rounded(own, _DIGITS) for title, own in shares.items()} | joint.columns()
    )
