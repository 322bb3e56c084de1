"""A scenario's model, ready to run: its first state, its contexts and its exact daily step."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, reduce
from typing import Any, NoReturn

import casadi as ca
import numpy as np

from ocp import sizes
from ocp.errors import InputError
from ocp.messages import Message
from ocp.model.calls import Call, compiled, stacked
from ocp.model.cohorts import Cohorts
from ocp.model.declaration import Declaration
from ocp.model.dosing import PulsedDosing, dosing_of
from ocp.model.earlier import after_earlier_doses
from ocp.model.equations import Equations
from ocp.model.recurrence import Recurrence
from ocp.model.reproduction import Reproduction, infected_compartments
from ocp.model.step import DailyStep
from ocp.model.trajectory import Details, Trajectory
from ocp.plan.plan import Plan
from ocp.scenario.doses import DoseRecords
from ocp.scenario.scenario import Scenario

_USUAL_RUNS = 30  # of a system: for its baselines, its checks and the search for a rule
_USUAL_SETTINGS = 20  # in which a plan is run, where parameters are free
_DETAILS_KEPT_UP_TO = 2_000_000  # compartments times strata times days


@dataclass(frozen=True, eq=False)
class Setting:
    """The numbers that one set of parameter values comes to."""

    state: np.ndarray  # compartments by strata, on the first day
    contexts: np.ndarray  # a row for each day
    vaccinated: np.ndarray  # controls by dose groups: had before the start, on dates unknown


class System:
    """`free` names the parameters that `setting` may be given other values for."""

    def __init__(self, scenario: Scenario, free: Sequence[str] = (), declared: Declaration | None = None) -> None:
        self.scenario = scenario
        self.free = tuple(free)
        self.declaration = declared = declared or Declaration(scenario, free)
        self.equations = Equations(declared, dosing_of(declared, "exact"))
        self.cohorts = Cohorts(scenario) if scenario.demography else None
        self.compartments = list(declared.states)
        self.layout = declared.layout
        self.dose_shape = self.layout.doses.shape
        self.drains = declared.drains
        self.controls = declared.controls
        self.labels = {name: total.label for name, total in declared.totals.items()} | {
            f"peak-{name}": f"Peak {level.label[0].lower()}{level.label[1:]}"
            for name, level in declared.levels.items()
            if level.objective
        }
        self._levels = stacked([level.value for level in declared.levels.values()])

    @property
    def usual_days(self) -> int:
        """Those that are simulated to judge one plan."""
        return self.scenario.counted_days * (_USUAL_SETTINGS if self.free else 1)

    def stepped(self, values: Mapping[str, Any]) -> "System":
        """The same model with another integrator or step. Declaring it does not depend on those."""
        declared = copy(self.declaration)
        declared.scenario = self.scenario.with_values(values)
        other = System(declared.scenario, self.free, declared)
        is_simulated = self.scenario.initial_date < self.scenario.start or self.earlier_doses.any()  # the first state
        if "nominal" in vars(self) and not is_simulated:
            other.nominal = self.nominal
        return other

    @cached_property
    def _days(self) -> Recurrence:
        """It gives the totals and doses, what `read` does for the morning, and each stratum's least compartment."""
        declared = self.declaration
        rates = stacked([total.value for total in declared.totals.values()])
        step = DailyStep(self.equations, rates, self._levels, self.compartments, by_stratum=True, counts_doses=True)
        outputs = [self._levels, self.equations.dosing.available(), reduce(ca.fmin, declared.states.values())]
        places = [*step.levels.results, self.layout.dose_places, declared.strata_places(declared.strata.count)]
        read = step.formula("read", outputs, places)
        return step.recurrence(
            lambda *values: [*step(*values), *read(*values)], [*step.results, *places], _USUAL_RUNS * self.usual_days
        )

    def step(self, state: np.ndarray, row: np.ndarray, context: np.ndarray) -> list[np.ndarray]:
        """The next state, and the day's totals."""
        return self._days.once(state.ravel(), row, context)[:2]

    @cached_property
    def read(self) -> Call:
        """From a state and a context: the levels, and the doses that would find somebody."""
        return Call(self._function([self._levels, self.equations.dosing.available()]))

    def require_room(self, keeps_states: bool = False) -> None:
        scenario, states = self.scenario, self.declaration.state.numel()
        daily = {
            "strata times days": (scenario.strata.count, sizes.MAX_STRATUM_DAYS),
            "compartments times strata times steps": (states * scenario.steps_per_day, sizes.MAX_STATE_STEPS),
        }
        if keeps_states:
            daily["compartments times strata times days"] = states, sizes.MAX_STATE_DAYS
        for what, (count, limit) in daily.items():
            remedy = "Shorten the horizon or the follow-up, or merge groups or regions."
            sizes.require_at_most(count * scenario.counted_days, limit, f"{scenario.origin}: {what}", remedy)

    def _function(self, outputs: Sequence[Any]) -> ca.Function:
        declared = self.declaration
        return compiled("read", [declared.state, declared.context], outputs)

    @cached_property
    def nominal(self) -> Setting:
        return self.setting({})

    @cached_property
    def reproduction(self) -> Reproduction:
        return Reproduction(self.declaration)

    @cached_property
    def calibrating(self) -> tuple[Declaration, Reproduction]:
        calibration = self.declaration.calibration
        same = (
            name not in self.free and isinstance(own := self.scenario.parameters[name], float) and own == value
            for name, value in (calibration.at.items() if calibration else ())
        )
        if calibration is None or all(same):
            return self.declaration, self.reproduction
        other = Declaration(self.scenario, self.free, calibration.at)
        return other, Reproduction(other)

    @cached_property
    def starting(self) -> Call:
        """From a state and a context: the model's first state, its reproduction number, and two checks."""
        declared, count = self.declaration, self.scenario.strata.count
        initial = {name: declared.initial.get(name, ca.MX(count, 1)) for name in self.compartments}
        if uninfected := self.scenario.uninfected_regions:
            is_reached = np.ones(self.scenario.strata.population.shape)
            is_reached[list(uninfected)] = 0
            initial |= {name: initial[name] * ca.DM(is_reached.ravel()) for name in infected_compartments(declared)}
        people = stacked(list(initial.values()))
        target = declared.calibration.reproduction_number if declared.calibration else 0
        shares = [sum(targets.values()) for dose in declared.doses for targets in dose.moves.values()]
        already = stacked([dose.already for dose in declared.doses])
        return Call(self._function([people, target, already, stacked(shares)]))

    def naive_state(self) -> np.ndarray:
        state = np.zeros((len(self.compartments), self.scenario.strata.count))
        state[0] = self.scenario.strata.population.ravel()
        return state

    def setting(self, values: Mapping[str, Any]) -> Setting:
        """`values` has free parameters by name, and perhaps people by keys such as `initial.E`."""
        scenario = self.scenario
        contexts = self.declaration.contexts(values)
        people, _, _, shares = self.starting(self.naive_state(), contexts[0])
        if not np.allclose(shares, 1):
            raise InputError(Message("dose-shares-not-one", path=scenario.model.path))
        if not scenario.initial:
            state = self._first_state(people.reshape(len(self.compartments), -1))
        elif scenario.initial_date < scenario.start:
            state = self._gone_on_to_start(values)
        else:
            state = self._first_state(self._stated("initial", values))
        already = self.starting(state, contexts[0])[2].reshape(len(self.controls), scenario.strata.count)
        if self.earlier_doses.any():
            state = self.with_earlier_doses(state, contexts[0])[0].reshape(state.shape)
        if self.declaration.calibration:
            declared, reproduction = self.calibrating
            target = self.starting(self.naive_state(), self.declaration.day_zero_context(values))[1].item()
            unscaled = reproduction(self.calibration_state(state, values), declared.day_zero_context(values))
            contexts[:, self.declaration.in_context.scale] = target / unscaled if unscaled > 0 else 0
        vaccinated = np.reshape([scenario.dose_groups.summed(row) for row in already], self.dose_shape)
        return Setting(state, contexts, vaccinated)

    @cached_property
    def _since_initial_date(self) -> "System":
        scenario = self.scenario
        days = (scenario.start - scenario.initial_date).days
        earlier = {"start": scenario.initial_date, "days": days, "follow_up_days": 0, "past.plan_from": None}
        return System(replace(scenario.with_values(earlier), past=None), self.free)

    def _gone_on_to_start(self, values: Mapping[str, Any]) -> np.ndarray:
        """The stated people after the days up to the start, with the measures that were taken and no doses."""
        system, taken = self._since_initial_date, self.scenario.past_measures
        days = system.scenario.days
        plan = system.layout.without_measures(np.zeros((days, *self.dose_shape)))
        if taken is not None:
            plan = plan.with_strengths(taken.by_day(system.scenario.start, days, self.layout.strength_shape))
        return system.run(plan, system.setting(values)).last_state.clip(0)

    def calibration_state(self, first_state: np.ndarray, values: Mapping[str, Any]) -> np.ndarray:
        assert self.declaration.calibration is not None
        if self.declaration.calibration.naive:
            return self.naive_state()
        if self.scenario.day_zero_state:
            return self._completed(self._stated("day_zero_state", values), stated=False)
        return first_state

    def day_zero_state(self) -> np.ndarray:
        return self._completed(self._stated("day_zero_state", {}), stated=False)

    def stated_first_state(self) -> np.ndarray:
        if self.scenario.initial_date < self.scenario.start:
            return self._gone_on_to_start({})
        return self._first_state(self._stated("initial", {}))

    def _first_state(self, state: np.ndarray) -> np.ndarray:
        """After days of births and deaths since day zero, the compartments need not add up to the population."""
        stated = self.compartments[0] in self.scenario.initial
        if not self.cohorts or not self.cohorts.history:
            return self._completed(state, stated)
        return state if stated else self._completed(state, stated, self.cohorts.people[self.cohorts.history])

    def _stated(self, section: str, values: Mapping[str, Any]) -> np.ndarray:
        people = self.scenario.states[section]
        nobody = np.zeros(self.scenario.strata.count)
        return np.array(
            [np.ravel(values.get(f"{section}.{name}", people.get(name, nobody))) for name in self.compartments]
        )

    def _completed(self, state: np.ndarray, stated: bool, population: np.ndarray | None = None) -> np.ndarray:
        """The first compartment takes everyone else. If it was `stated`, that must agree."""
        scenario = self.scenario
        population = scenario.strata.population.ravel() if population is None else population
        counted = [name not in self.declaration.tallies for name in self.compartments]
        rest = population - state[counted][1:].sum(axis=0)
        slack = 1e-6 * population + 1e-6
        wrong = ~(rest >= -slack) | (state < -slack).any(axis=0) | (stated & (abs(rest - state[0]) > slack + 1))
        if wrong.any():
            index = int(wrong.argmax())
            region, group = divmod(index, len(scenario.strata.groups))
            place = scenario.strata.groups[group] + (
                f" in {scenario.strata.regions[region]}" if scenario.strata.has_regions else ""
            )
            sizes = ", ".join(f"{name} {n:,.0f}" for name, n in zip(self.compartments, state[:, index]) if n)
            raise InputError(
                Message(
                    "first-state-does-not-fit",
                    origin=scenario.origin,
                    place=place,
                    sizes=sizes,
                    people=population[index],
                )
            )
        state[0] = rest
        return state.clip(0)

    @cached_property
    def earlier_doses(self) -> np.ndarray:
        """The doses before the first day that are still to be applied to its state."""
        return self.before_start(self.scenario.past if self.scenario.vaccinated is None else None)

    def before_start(self, past: DoseRecords | None) -> np.ndarray:
        """The doses before the first day, as days by controls by dose groups."""
        scenario = self.scenario
        days = 0 if past is None else scenario.start.toordinal() - int(past.day.min(initial=10**7))
        if past is None or days <= 0:
            return np.zeros((0, *self.dose_shape))
        first = date.fromordinal(scenario.start.toordinal() - days)
        return self.by_control(past, past.by_day(first, days, self.dose_shape[1]))

    def by_control(self, records: DoseRecords, listed: np.ndarray) -> np.ndarray:
        """The visits behind the doses that a schedule lists. One that gives two doses is counted by its first."""
        doses = np.zeros((len(listed), *self.dose_shape))
        for product, number, index in reversed(self.controls.listed):
            if (product, number) in records.columns:
                doses[:, index] = listed[:, records.columns.index((product, number))]
        return doses

    @cached_property
    def with_earlier_doses(self) -> Call:
        by_limits = not self.cohorts  # their people may have grown out of the campaign's ages since
        pulsed = Equations(self.declaration, PulsedDosing(self.declaration, "exact", by_limits=by_limits))
        jump = pulsed.function("jump", self.compartments, [pulsed.jumps(self.compartments)])
        doses = self.cohorts.as_on_first_day(self.earlier_doses) if self.cohorts else self.earlier_doses
        return Call(after_earlier_doses(self.declaration, jump, doses))

    def state_after(self, plan: Plan) -> np.ndarray:
        """Of a plan that may end early."""
        nominal = self.nominal
        last = self._days(nominal.state.ravel(), self.layout.table(plan), nominal.contexts[: plan.days])[0]
        return last.reshape(nominal.state.shape)

    def _simulated(self, plan: Plan, setting: Setting, all_states: bool) -> tuple[Details, np.ndarray, np.ndarray]:
        """The details, with only the last state or all; the doses delivered; and those available."""
        declared, days, count = self.declaration, self.scenario.counted_days, self.scenario.strata.count
        states, sums, delivered, held, available, lowest = self._days(
            setting.state.ravel(), self.layout.table(plan), setting.contexts, all_states=all_states
        )
        states = states.reshape(-1, len(self.compartments), count)
        if not np.minimum(lowest.min(), states[-1].min()) >= self._floor:
            self._refuse(states if all_states else self._simulated(plan, setting, True)[0].states)
        held, available = map(np.vstack, zip((held, available), self.read(states[-1], setting.contexts[-1])))
        totals = dict(zip(declared.totals, sums.reshape(days, -1, count).transpose(1, 0, 2)))
        levels = dict(zip(declared.levels, held.reshape(days + 1, len(declared.levels), count).transpose(1, 0, 2)))
        delivered, available = (each.reshape(len(each), *self.dose_shape) for each in (delivered, available))
        return Details(totals, levels, states), delivered, available

    def run(self, plan: Plan, setting: Setting | None = None) -> Trajectory:
        """Simulates a plan with the scenario's own integrator."""
        setting = setting or self.nominal
        is_small = setting.state.size * plan.days <= _DETAILS_KEPT_UP_TO
        details, delivered, available = self._simulated(plan, setting, all_states=is_small)
        regions, groups = self.scenario.strata.population.shape
        daily = details.totals | {f"peak-{name}": values for name, values in details.levels.items()}
        regional = {name: daily[name].reshape(-1, regions, groups) @ np.ones(groups) for name in self.labels}
        outcomes = {
            name: float(values.sum() if name in details.totals else values.sum(axis=1).max())
            for name, values in regional.items()
        }
        by_stratum = {name: values.sum(axis=0) for name, values in details.totals.items()}
        kept = details if is_small else None

        def all_details() -> Details:
            return kept or self._simulated(plan, setting, all_states=True)[0]

        return Trajectory(outcomes, regional, by_stratum, details.states[-1], delivered, available, all_details)

    @property
    def _floor(self) -> float:
        return -1e-7 * self.scenario.strata.population.max()

    def _refuse(self, states: np.ndarray) -> NoReturn:
        day, compartment, stratum = np.argwhere(~(states >= self._floor))[0]
        cause = Message("rate-undefined")
        if not self.scenario.chooses_its_step:
            cause = Message("or-step-too-long", cause=cause)
        raise InputError(
            Message(
                "compartment-negative",
                origin=self.scenario.origin,
                name=self.compartments[compartment],
                value=states[day, compartment, stratum],
                date=self.scenario.date_of(day),
                cause=cause,
            )
        )
