"""How many steps a day keep a system's outcomes near those of its differential equations."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

from ocp.errors import InputError
from ocp.messages import Message
from ocp.model.batch import Batch
from ocp.model.calls import Call, compiled, stacked
from ocp.model.reproduction import infected_compartments
from ocp.model.system import Setting, System
from ocp.plan.plan import Plan
from ocp.sizes import MAX_STEPS_A_DAY

# Where a group runs out of people the error only halves with the step, and so is twice what halving shows.
TOLERANCE = 0.0025
_NEGLIGIBLE = 1e-6  # of a person
_EVENTS_A_STEP = {"euler": 1.0, "rk4": 1.5}  # at the fastest rate, with which no compartment is overdrawn
_CHECKED_PLANS = 8  # about as many as a solve has baselines
_finer_batches = WeakKeyDictionary[System, Batch]()


def fastest_rates(system: System, settings: Sequence[Setting]) -> np.ndarray:
    """For each setting: the most a day at which a person leaves a compartment uninfected, or infects others."""
    declared = system.declaration
    leaving = dict.fromkeys(declared.states, ca.MX.zeros(declared.strata.count))
    for flow in declared.flows:
        if flow.source and not flow.infects:
            leaving[flow.source] = leaving[flow.source] + flow.rate
    infections = ca.sum1(stacked([flow.people for flow in declared.flows if flow.infects]))
    infected = stacked([declared.states[name] for name in infected_compartments(declared)])
    rates = stacked([*leaving.values(), ca.gradient(infections, infected)])
    fastest = Call(compiled("fastest", [declared.state, declared.context], [ca.mmax(rates)]))

    def over_the_days(setting: Setting) -> float:
        is_new = np.append(True, np.diff(setting.contexts, axis=0).any(axis=1))
        contexts = setting.contexts[is_new]
        return fastest.each(np.tile(setting.state.ravel(), (len(contexts), 1)), contexts).max()

    return np.array([over_the_days(setting) for setting in settings])


def _with_steps(system: System, steps: int) -> System:
    scenario = system.scenario
    if steps > MAX_STEPS_A_DAY:
        raise InputError(Message("too-many-steps", origin=scenario.origin, most=MAX_STEPS_A_DAY))
    return system.stepped({"least_steps_per_day": steps})


def stable(system: System, settings: Sequence[Setting]) -> System:
    """The system with steps that are short enough for its fastest rate, unless the scenario states them."""
    scenario = system.scenario
    if not scenario.chooses_its_step:
        return system
    fastest = np.nan_to_num(fastest_rates(system, settings).max(), posinf=1e9)
    steps = math.ceil(fastest / _EVENTS_A_STEP[scenario.integrator] - 1e-9)
    return _with_steps(system, steps) if steps > scenario.steps_per_day else system


def with_rk4(system: System, steps: int) -> System:
    return system.stepped({"integrator": "rk4", "steps_per_day": steps})


def _finer_batch(system: System) -> Batch:
    """With half the step. A system's step is checked before a solve and after it, so this is kept with it."""
    if system not in _finer_batches:
        _finer_batches[system] = Batch(
            with_rk4(system, 2 * system.scenario.steps_per_day), list(system.labels), _CHECKED_PLANS
        )
    return _finer_batches[system]


def _outcomes(batch: Batch, names: Collection[str], plans: Sequence[Plan], settings: Sequence[Setting]) -> np.ndarray:
    """As settings by outcomes by plans."""
    found = batch.outcomes(batch(plans, settings))
    return np.stack([found[name] for name in names], axis=1)


def _own_outcomes(system: System, plans: Sequence[Plan], settings: Sequence[Setting]) -> np.ndarray:
    """A single plan goes through the system's own daily step, which its campaign needs anyway."""
    if len(plans) == len(settings) == 1 and not system.free:
        with suppress(InputError):  # the step is so long that a compartment is overdrawn
            return np.array([[[value] for value in system.run(plans[0], settings[0]).outcomes.values()]])
    return _outcomes(Batch(system, list(system.labels), len(plans) * len(settings)), system.labels, plans, settings)


def _is_within(found: np.ndarray, finer: np.ndarray, tolerance: float) -> bool:
    with np.errstate(invalid="ignore"):
        return bool((np.abs(found - finer) <= tolerance * np.abs(finer) + _NEGLIGIBLE).all())


def accurate(
    system: System,
    plans: Sequence[Plan],
    settings: Sequence[Setting],
    tolerance: float = TOLERANCE,
    known: np.ndarray | None = None,
) -> System:
    """The system with its step halved until a finer one changes no outcome of these plans by more than `tolerance`.

    It is the same one if the scenario states its step, or that is fine already. `known` are its own outcomes.
    """
    if not system.scenario.chooses_its_step:
        return system
    if known is None:
        system = stable(system, settings)
    found = _own_outcomes(system, plans, settings) if known is None else known
    while True:
        steps = 2 * system.scenario.steps_per_day
        finer = _outcomes(_finer_batch(system), system.labels, plans, settings)
        is_undefined = not np.isfinite(finer).all() and steps >= 16  # the model's fault, which a simulation locates
        if _is_within(found, finer, tolerance) or is_undefined:
            return system
        system = _with_steps(system, steps)
        found = finer if system.scenario.integrator == "rk4" else _own_outcomes(system, plans, settings)
