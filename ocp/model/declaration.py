"""Runs a model file on a scenario's values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ocp.errors import InputError, suggest
from ocp.kernel.places import Places, in_blocks, shared, size_of, stacked_places
from ocp.messages import Message
from ocp.model.applied import Applied
from ocp.model.calls import stacked
from ocp.model.discounting import Discounting
from ocp.model.living import count_the_living, living_compartments
from ocp.model.model import Dose, Model, Outcome
from ocp.model.parameters import Parameters
from ocp.model.turnover import RoutineDose, Turnover
from ocp.model.vaccine import Vaccine
from ocp.model.willing import Willing
from ocp.plan.controls import Control, Controls
from ocp.plan.layout import Layout
from ocp.scenario.demography import Demography
from ocp.scenario.names import COSTS, key_of
from ocp.scenario.parameter import NUMERIC_SHAPES, Parameter
from ocp.scenario.products import rule_mistakes
from ocp.scenario.scenario import Scenario
from ocp.scenario.steps import Steps


class ContextPlaces(NamedTuple):
    """Where a context holds the numbers that the engine sets."""

    scale: int  # of transmission, from the calibration
    smoothing: int  # how far the optimiser rounds the corner where a group runs out of people


def symbols_in(expression: Any) -> set[str]:
    if isinstance(expression, int | float | ca.DM):
        return set()
    return {symbol.name() for symbol in ca.symvar(ca.MX(expression))}


def folded(expression: Any) -> Any:
    """An expression without symbols as its numbers, so that they are not worked out again at each step."""
    return expression if symbols_in(expression) else ca.evalf(ca.MX(expression))


class Declaration:
    """A declared model. Parameters are constants, except those that are `free` or change over time.

    Those reach the equations through the context: a vector of numbers for each day.
    """

    def __init__(self, scenario: Scenario, free: Sequence[str] = (), at: Mapping[str, Any] | None = None) -> None:
        self.scenario, self.strata = scenario, scenario.strata
        prices = {name: scenario.drawable[name] for name in free if name.startswith(f"{COSTS}.")}
        self._specs = scenario.specs | {name: spec for name, (spec, _) in prices.items()}
        self._at = {name: self._specs[name].filled(value, self.strata) for name, value in (at or {}).items()}
        self._values = {name: scenario[key_of(name)] for name in self._specs} | self._at
        self._varying = [name for name, v in self._values.items() if name in free or isinstance(v, Steps)]
        numbers = {name: self._for_model(self._specs[name], value) for name, value in self._values.items()}
        symbols = {name: ca.MX.sym(f"p.{name}", numbers[name].numel()) for name in self._varying}
        self._sizes = {name: symbol.numel() for name, symbol in symbols.items()}
        shaped = {name: ca.reshape(symbol, numbers[name].shape) for name, symbol in symbols.items()}

        applied = Applied(scenario)
        self._discounting = Discounting(scenario)
        values = {name: applied.reduced(name, value) for name, value in (numbers | shaped).items()}
        values = {name: self._discounting.parameter(name, value) for name, value in values.items()}
        self._prices = {name: values.get(f"{COSTS}.{name}", price) for name, price in scenario.prices.items()}
        self.model = model = Model(scenario, Parameters(values, self._varying, self._values), applied)
        self.own_totals = self.declare_in(model)
        self.discounted = list(filter(self._discounting.applies_to, model._totals))
        self.states, self.tallies = model._states, model._tallies
        self.declared_flows = list(model._flows)  # in which the people of a stratum are one symbol
        self.people = model.population
        self.living = [name for name in self.states if name not in self.tallies]
        if scenario.demography:
            self.living = living_compartments(model)
            self.people = sum(self.states[name] for name in self.living)
            count_the_living(model, self.living)
        self.flows, self.doses = model._flows, model._doses
        self.protection_flows = model._protection_flows
        self.totals, self.levels, self.initial = model._totals, model._levels, model._initial
        self.calibration = model._calibration
        self.smoothing = ca.MX.sym("smoothing width")
        self.applied = applied.symbols  # the context begins with them
        used = [flow.people for flow in self.flows]
        used += [outcome.value for outcome in (*self.totals.values(), *self.levels.values())]
        used += [share for dose in self.doses for targets in dose.moves.values() for share in targets.values()]
        used += model._newborn.values() if scenario.demography else ()
        self._used = used
        self.counts_days = ca.depends_on(stacked(used), model.day)
        self.state = stacked(list(self.states.values()))
        self._check()
        self.controls = self._of_tracks(model._vaccine) if model._vaccine else self._of_doses()
        self.as_earlier = model._vaccine.as_earlier() if model._vaccine else {}
        self.layout = Layout(scenario, self.controls)
        if not self.layout.width:
            raise InputError(Message("model-without-dose", path=scenario.model.path))
        self.turnover = self._turnover(model) if scenario.demography else None
        if scenario.limits.dose_everyone and self.doses and not model._vaccine:
            self._first_dose_for_everyone()
        self.willing = Willing(scenario, self.controls, self.people, self._had)
        self.context = stacked(
            [self.applied, *symbols.values(), self.willing.symbols, model.day, model._scale, self.smoothing]
        )
        self._applied_size, self._context_size = self.applied.numel(), self.context.numel()
        self.in_context = ContextPlaces(scale=self.context.numel() - 2, smoothing=self.context.numel() - 1)
        self.applied_from_row = applied.from_row(self.controls, self.layout)
        for measure, strength in applied.strengths.items():
            if not ca.depends_on(stacked([flow.people for flow in self.flows]), strength):
                raise InputError(
                    Message(
                        "measure-changes-nothing",
                        origin=scenario.origin,
                        key=measure.key("reduces"),
                        reduces=" or ".join(measure.reduces),
                    )
                )

    def declare_in(self, model: Model) -> list[str]:
        """Runs the model's file, and adds the engine's totals. Returns the names of the file's own."""
        self.scenario.model.declare(model, model._p)
        own_rates = {name: total.value for name, total in model._totals.items()}
        for name, (rate, label) in model._applied.totals(own_rates, self._prices).items():
            model._totals[name] = Outcome(model._vector(rate), label)
        for name in filter(self._discounting.applies_to, model._totals):
            model._totals[name] = self._discounting.total(model._totals[name], model.day)
        return list(own_rates)

    def _turnover(self, model: Model) -> Turnover:
        demography = self.scenario.demography
        assert demography is not None
        routine = next((each for each in self.controls.first if each.product.name == demography.routine_product), None)
        if routine is None and demography.routine_coverage.any():
            raise InputError(Message("routine-without-dose", origin=self.scenario.origin))
        first = self.living[0]
        others = {name: share for name, share in model._newborn.items() if name != first}
        return Turnover(
            demography,
            {name: self.states[name] for name in self.living},
            {first: 1 - sum(others.values()), **others},
            self._routine_doses(model._vaccine, routine, demography) if routine else [],
        )

    def _routine_doses(self, vaccine: Vaccine | None, given: Control, demography: Demography) -> list[RoutineDose]:
        first = self.doses[given.index].moves
        further = second = vaccine.further_routine_dose(given.index) if vaccine else {}
        if vaccine and self.scenario.limits.dose_everyone:
            first = vaccine.first_routine_dose()
        elif given.product.visits > 1:
            second = self.doses[given.index + 1].moves
        if not second and demography.second_routine_coverage.any():
            raise InputError(Message("second-routine-idle", origin=self.scenario.origin))
        return [
            RoutineDose(demography.routine_coverage, first),
            RoutineDose(demography.earliest_routine_coverage, further),
            RoutineDose(demography.second_among_the_dosed, second),
        ]

    def _first_dose_for_everyone(self) -> None:
        """For doses that the model declares one by one. Those whom it does not reach take a dose and stay put."""
        if not self.scenario.pulsed:
            raise InputError(
                Message("dose-everyone-needs-tracks", origin=self.scenario.origin, path=self.scenario.model.path)
            )
        living = living_compartments(self.model)
        self.doses[0] = replace(self.doses[0], moves={name: {name: 1} for name in living} | self.doses[0].moves)

    def _of_tracks(self, vaccine: Vaccine) -> Controls:
        for name in self.scenario.specs:
            if "." in name and name.partition(".")[2] not in vaccine.values.read:
                raise InputError(Message("not-a-vaccine-property", origin=self.scenario.origin, key=key_of(name)))
        return Controls(self.scenario.products)

    def _of_doses(self) -> Controls:
        """Doses that the model declares one by one are the course of one vaccine."""
        scenario, path = self.scenario, self.scenario.model.path
        if scenario.product_names:
            raise InputError(Message("products-without-tracks", origin=scenario.origin, path=path))
        for number, (before, dose) in enumerate(zip(self.doses, self.doses[1:]), 2):
            if dose.moves.keys() <= before.moves.keys() or self._reached(before).isdisjoint(dose.moves):
                raise InputError(Message("doses-not-in-sequence", path=path, number=number, before=number - 1))
        if not self.doses:
            return Controls([])
        at_once = self.doses[0].at_once
        product = replace(scenario.products[0], doses=len(self.doses) * at_once, one_visit=at_once == 2)
        if mistakes := rule_mistakes(product, scenario.stage_days):
            raise InputError(
                Message("at-key", origin=scenario.origin, key=mistakes[0].key, problem=mistakes[0].message)
            )
        return Controls([product])

    def _reached(self, dose: Dose) -> set[str]:
        """The compartments that its people can come to."""
        links = [(flow.source, flow.target) for flow in self.flows]
        links += [(source, to) for later in self.doses[1:] for source, targets in later.moves.items() for to in targets]
        reached = {target for targets in dose.moves.values() for target in targets}
        while further := {target for source, target in links if source in reached and target} - reached:
            reached |= further
        return reached

    def _had(self, control: Control) -> Any:
        """The people who have had a dose: as the model counts them, or else those in compartments of their own."""
        dose = self.doses[control.index]
        if symbols_in(dose.already):
            return dose.already
        without = {*dose.moves, *self.initial.keys() - self._reached(dose)}
        while further := {flow.target for flow in self.flows if flow.source in without and flow.target} - without:
            without |= further
        return sum(self.states[name] for name in self.living if name in self._reached(dose) - without)

    def strata_places(self, size: int) -> Places:
        """For blocks with a number for each stratum."""
        return in_blocks(size, *self.strata.population.shape)

    def region_places(self, size: int) -> Places:
        return in_blocks(size, len(self.strata.regions), 1)

    @cached_property
    def context_places(self) -> Places:
        regions = len(self.strata.regions)
        parts = [
            self.region_places(regions) if each.by_region else shared(1, regions) for each in self.scenario.measures
        ]
        parts.append(self.strata_places(self.applied.numel() - sum(map(size_of, parts))))
        for name, size in self._sizes.items():
            is_spread = self._is_by_stratum(self._specs[name], self._first_value(self._values[name]))
            parts.append(self.strata_places(size) if is_spread else shared(size, regions))
        parts.append(self.strata_places(self.willing.symbols.numel()))
        return stacked_places([*parts, shared(self.context.numel() - sum(map(size_of, parts)), regions)])

    def _values_of(self, outcomes: Sequence[str]) -> list[Any]:
        """A total's rate, or the level behind a peak."""
        declared = self.totals | {f"peak-{name}": level for name, level in self.levels.items()}
        return [declared[name].value for name in outcomes]

    def national(self, outcomes: Sequence[str]) -> Any:
        return stacked([ca.sum1(value) for value in self._values_of(outcomes)])

    def by_region(self, values: Sequence[Any]) -> Any:
        """A block for each vector over the strata, with each region's sum."""
        return stacked([ca.sum1(self.model.table(value)).T for value in values])

    def regional(self, outcomes: Sequence[str]) -> Any:
        return self.by_region(self._values_of(outcomes))

    def unused(self) -> list[str]:
        """The free parameters and prices on which no outcome can depend."""
        stated = [] if self.scenario.initial else list(self.initial.values())
        target = [self.calibration.reproduction_number] if self.calibration else []
        expressions = [*self._used, *stated, *target, *(dose.already for dose in self.doses)]
        used = symbols_in(stacked([ca.vec(ca.MX(each)) for each in expressions]))
        return [name for name in self._varying if f"p.{name}" not in used]

    @property
    def drains(self) -> bool:
        """Whether the only dose draws on one compartment that never refills, so that its final size tells all."""
        scenario, doses = self.scenario, self.doses
        if len(doses) != 1 or len(doses[0].moves) > 1 or scenario.pulsed or scenario.dose_groups.merges:
            return False
        (source,) = doses[0].moves
        return not self.turnover and all(flow.target != source for flow in self.flows)

    @cached_property
    def symbols_in_flows(self) -> list[set[str]]:
        return [symbols_in(flow.people) for flow in self.flows]

    @cached_property
    def dosed_people_return(self) -> bool:
        """Whether someone who has had the first dose can come back to a compartment that it is given to."""
        return any(not self._reached(dose).isdisjoint(dose.moves) for dose in self.doses[:1])

    @cached_property
    def rivals(self) -> np.ndarray:
        """Whether two controls draw on the same people, for each pair."""
        shared = [not one.moves.keys().isdisjoint(other.moves) for one in self.doses for other in self.doses]
        return np.array(shared, dtype=bool).reshape(len(self.doses), len(self.doses))

    def _for_model(self, spec: Parameter, value: Any) -> Any:
        if value is None or spec.shape not in NUMERIC_SHAPES:
            return value
        return ca.DM(self._spread(spec, self._first_value(value)))

    @staticmethod
    def _first_value(value: Any) -> Any:
        return value.values[0] if isinstance(value, Steps) else value

    @staticmethod
    def _is_by_stratum(spec: Parameter, value: Any) -> bool:
        return spec.shape in ("age", "region", "stratum") or (spec.shape == "time" and np.ndim(value) > 0)

    def _spread(self, spec: Parameter, value: Any) -> np.ndarray:
        if self._is_by_stratum(spec, value):
            table = (
                np.reshape(value, (-1, 1))
                if spec.shape == "region" or (spec.shape == "time" and spec.counts)
                else value
            )
            return np.full(self.strata.population.shape, table, dtype=float).ravel()
        return np.asarray(value)

    def contexts(self, values: Mapping[str, Any]) -> np.ndarray:
        """A row for each day, with `values` for the free parameters, a scale of 1 and no smoothing."""
        return self._contexts(values, self.scenario.start, self.scenario.counted_days)

    def day_zero_context(self, values: Mapping[str, Any]) -> np.ndarray:
        return self._contexts(values, self.scenario.day_zero, 1)[0]

    def _contexts(self, values: Mapping[str, Any], first: date, days: int) -> np.ndarray:
        contexts, column = np.zeros((days, self._context_size)), self._applied_size
        for name, size in self._sizes.items():
            value, spec = self._at.get(name, values.get(name, self._values[name])), self._specs[name]
            if isinstance(value, Steps):  # its first value also holds for a day zero before it
                steps = np.array([self._spread(spec, each).ravel() for each in value.values])
                contexts[:, column : column + size] = steps[value.positions(first, days).clip(0)]
            else:
                contexts[:, column : column + size] = self._spread(spec, value).ravel("F")
            column += size
        day = self.in_context.scale - 1
        contexts[:, column:day] = self.willing.context(days)
        if self.counts_days:
            contexts[:, day] = np.arange(days) + (first - self.scenario.day_zero).days
        contexts[:, self.in_context.scale] = 1
        return contexts

    def _check(self) -> None:
        path = self.scenario.model.path
        for present, call in (
            (any(flow.infects for flow in self.flows), "model.infection(...)"),
            (self.totals, "model.total(...)"),
        ):
            if not present:
                raise InputError(Message("model-without-call", path=path, call=call))
        for name, level in self.levels.items():
            slope = ca.jtimes(level.value, self.state, ca.DM.ones(self.state.numel()))
            changing = {f"p.{key}" for key, value in self._values.items() if isinstance(value, Steps)} | {"day number"}
            changing |= symbols_in(self.applied)
            if symbols_in(slope) & (set(self.states) | (changing if level.objective else set())):
                raise InputError(Message("level-not-linear", path=path, name=name))
        for section, state in self.scenario.states.items():
            for name in state:
                if name not in self.states:
                    hint = suggest(name, self.states)
                    raise InputError(
                        Message(
                            "unknown-state-compartment",
                            origin=self.scenario.origin,
                            section=section,
                            name=name,
                            hint=hint,
                        )
                    )
