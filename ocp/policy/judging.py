"""How schedules are judged for one goal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ocp.deadline import Deadline
from ocp.model.batch import Batch
from ocp.model.system import Setting, System
from ocp.options import Options
from ocp.plan.goal import Goal, tail_mean
from ocp.plan.plan import Plan
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign
from ocp.policy.rollout import Rollout
from ocp.stakes import tie

_USUAL_PLANS = 50  # that are judged in a solve
_NEARLY_MET = 2e-3  # of what is at stake in a capped outcome: what the finish can still mend


@dataclass(frozen=True, eq=False)
class Draws:
    system: System  # with the uncertain parameters free
    settings: list[Setting]

    @cached_property
    def _batch(self) -> Batch:
        return Batch(self.system, list(self.system.labels), _USUAL_PLANS * len(self.settings))

    def outcomes(self, plan: Plan) -> dict[str, np.ndarray]:
        """In each draw."""
        found = self._batch.outcomes(self._batch([plan], self.settings))
        return {name: values[:, 0] for name, values in found.items()}


@dataclass(frozen=True, eq=False)
class Candidate:
    rollout: Rollout
    value: float
    usable: bool  # it keeps the limits and the caps
    over_caps: float

    @property
    def rank(self) -> tuple[float, float]:
        return self.over_caps, self.value


@dataclass(frozen=True, eq=False)
class Judge:
    """With `draws` the objective is taken over those settings."""

    baselines: Baselines
    goal: Goal
    options: Options
    deadline: Deadline
    draws: Draws | None = None

    @property
    def campaign(self) -> Campaign:
        return self.baselines.campaign

    @property
    def name(self) -> str:
        return f"min-{self.goal.name}"

    @property
    def is_nominal(self) -> bool:
        """Whether its objective is that of the scenario's own equations."""
        return self.draws is None

    def judged(self, rollout: Rollout) -> Candidate:
        goal, outcomes, draws = self.goal, rollout.outcomes, self.draws
        value = goal.value(outcomes)
        if draws is not None:
            value = tail_mean(goal.each_value(draws.outcomes(rollout.plan)), goal.tail)
        over = [(outcomes[name] - cap) / self.baselines.stake(name) - _NEARLY_MET for name, cap in goal.caps.items()]
        usable = rollout.keeps_limits and goal.meets_caps(outcomes)
        return Candidate(rollout, value, usable, sum(max(share, 0) for share in over))

    @cached_property
    def ranked_baselines(self) -> list[Candidate]:
        """The baselines, best first. With equal values, one that uses the vaccine comes before `none`."""
        rollouts = sorted(self.baselines.values(), key=lambda rollout: rollout is self.baselines.unvaccinated)
        return sorted(map(self.judged, rollouts), key=lambda candidate: candidate.rank)

    @cached_property
    def unvaccinated(self) -> float:
        return next(each.value for each in self.ranked_baselines if each.rollout is self.baselines.unvaccinated)

    def tie(self, candidate: Candidate) -> float:
        return tie(self.unvaccinated, candidate.value, self.campaign.precision(candidate.rollout))

    def cap_tie(self, outcome: str, rollout: Rollout) -> float:
        """The distance within which a schedule is as good as at its cap."""
        unvaccinated = self.baselines.unvaccinated.outcomes[outcome]
        return tie(unvaccinated, self.goal.caps[outcome], self.campaign.precision(rollout))

    def clearly_better(self, one: Candidate, other: Candidate) -> bool:
        return one.usable and (not other.usable or one.value < other.value - self.tie(one))
