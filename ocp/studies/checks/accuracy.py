"""Whether a result hangs on a step that its scenario states, found by simulating its schedule with finer ones."""

from collections.abc import Mapping
from dataclasses import dataclass

from ocp.errors import warn
from ocp.messages import Message
from ocp.model.batch import Batch
from ocp.model.step_size import with_rk4
from ocp.model.system import System
from ocp.policy.rollout import Rollout

# Daily Euler steps are 1 to 3% off in an ordinary epidemic, and about equally so for every schedule.
_NOTICEABLE = 0.05
_SETTLED = 0.005
_LEAST = 0.5  # people: a smaller change is not worth telling, whatever its share
_MOST_STEPS = 48
FINER_STEP = Message("finer-step")


@dataclass(frozen=True)
class CoarseStep:
    steps: int  # a day, of RK4, after which finer ones change little
    outcomes: dict[str, float]  # with those: the ones that differ noticeably


def _with_rk4(system: System, rollout: Rollout, names: list[str], steps: int) -> dict[str, float]:
    return Batch(with_rk4(system, steps), names, runs=1).outcomes_of(rollout.plan)


def _apart(one: Mapping[str, float], other: Mapping[str, float], share: float) -> list[str]:
    return [name for name, value in other.items() if abs(one[name] - value) > max(share * abs(value), _LEAST)]


def coarse_step(system: System, rollout: Rollout, counted: list[str]) -> CoarseStep | None:
    """What a finer step changes noticeably, if anything, among the `counted` outcomes and the peaks."""
    scenario = system.scenario
    if scenario.chooses_its_step:
        return None
    names = [name for name in system.labels if name in counted or name not in system.declaration.totals]
    steps = scenario.steps_per_day if scenario.integrator == "euler" else 2 * scenario.steps_per_day
    found = _with_rk4(system, rollout, names, steps)
    if not _apart(rollout.outcomes, found, _NOTICEABLE / 2):
        return None
    while 2 * steps <= _MOST_STEPS and _apart(found, finer := _with_rk4(system, rollout, names, 2 * steps), _SETTLED):
        steps = 2 * steps
        found = finer
    changed = _apart(rollout.outcomes, found, _NOTICEABLE)
    return CoarseStep(steps, {name: found[name] for name in changed}) if changed else None


def warn_of_coarse_step(system: System, rollout: Rollout, counted: list[str]) -> None:
    if (coarse := coarse_step(system, rollout, counted)) is None:
        return
    changes = [
        Message("outcome-with-finer-step", name=name, finer=finer, own=rollout.outcomes[name])
        for name, finer in coarse.outcomes.items()
    ]
    warn(Message("step-too-coarse", changes=changes, remedy=FINER_STEP))
