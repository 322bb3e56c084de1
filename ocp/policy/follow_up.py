"""What becomes of a schedule after its last day, when one rule gives out whatever supply remains."""

import hashlib
from dataclasses import replace

import numpy as np

from ocp.limits.limits import Limits
from ocp.model.batch import Batch
from ocp.model.step_size import stable
from ocp.model.system import System
from ocp.policy.player import Beginning, go_on_pro_rata
from ocp.policy.rollout import Rollout
from ocp.scenario.measures import FOLLOW_UP_DAYS

_USUAL_ROLLOUTS = 8


class FollowUp:
    """It keeps national sums only, so the extra days need little memory."""

    def __init__(self, system: System) -> None:
        scenario = system.scenario
        self._first_day = scenario.counted_days
        longer = System(scenario.with_follow_up(scenario.follow_up_days + FOLLOW_UP_DAYS))
        self._longer = stable(longer, [longer.nominal])
        self._limits = Limits(self._longer)
        self._batch = Batch(self._longer, list(system.labels), _USUAL_ROLLOUTS)
        self._known: dict[tuple[bool, bytes], dict[str, float]] = {}

    def outcomes(self, rollout: Rollout, vaccinate: bool) -> dict[str, float]:
        """Each outcome from the first day to the end of the follow-up. It is NaN if the steps break down."""
        key = (vaccinate, hashlib.sha256(self._longer.layout.table(rollout.plan).tobytes()).digest())
        if key not in self._known:
            self._known[key] = self._followed(rollout, vaccinate)
        return self._known[key]

    def _followed(self, rollout: Rollout, vaccinate: bool) -> dict[str, float]:
        trajectory = rollout.trajectory
        state = trajectory.last_state
        nominal = self._longer.nominal
        later = np.zeros((FOLLOW_UP_DAYS, *self._longer.dose_shape))
        if vaccinate:
            later = go_on_pro_rata(self._limits, Beginning(rollout.doses, state))[self._first_day :]
        setting = replace(nominal, state=state, contexts=nominal.contexts[self._first_day :])
        series = self._batch([self._longer.layout.without_measures(later)], [setting])
        found = {}
        for name, so_far in trajectory.outcomes.items():
            daily = series[name][0, 0]
            whole = so_far + daily.sum() if name in trajectory.by_stratum else max(so_far, daily.max())
            found[name] = float(whole) if daily.min() > -1e-3 and np.isfinite(whole) else np.nan
        return found
