"""A scenario made ready to score plans. Every reported number passes through `Campaign.score`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ocp.limits.carried_over import as_records
from ocp.limits.limits import Limits
from ocp.model.step_size import TOLERANCE, accurate
from ocp.model.system import System
from ocp.plan.plan import Plan
from ocp.policy.fair_play import FairPlay
from ocp.policy.follow_up import FollowUp
from ocp.policy.player import Beginning, go_on_pro_rata
from ocp.policy.rollout import Rollout
from ocp.policy.strategies import NONE, strategy_rule
from ocp.scenario.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Campaign:
    """It knows no goal, and never changes. `Baselines` has the strategies that it is set against."""

    scenario: Scenario
    system: System
    limits: Limits

    @classmethod
    def of(cls, scenario: Scenario) -> "Campaign":
        strategy = scenario.strategies.doses_follow
        if strategy and scenario.first_planned_day and scenario.past is None:
            scenario = _with_followed_past(scenario)
        if scenario.chooses_its_step:
            scenario = scenario.with_least_steps(scenario.steps_per_day)
        system = _with_first_step(System(scenario))
        campaign = cls(system.scenario, system, Limits(system))
        if not strategy:
            return campaign
        return replace(campaign, limits=Limits(system, fixed_doses=campaign.playing(strategy).within_limits().doses))

    def refined_for(self, rollouts: Sequence[Rollout]) -> "Campaign":
        """This campaign, or the same with a shorter step if these rollouts need one and the scenario states none."""
        system = self.system
        known = np.array([[[each.outcomes[name] for each in rollouts] for name in system.labels]])
        finer = accurate(system, [each.plan for each in rollouts], [system.nominal], known=known)
        return self if finer is system else Campaign.of(finer.scenario)

    @cached_property
    def has_vaccine(self) -> bool:
        return bool(self.limits.supplies.arrivals.any() or self.limits.past.any())

    @property
    def is_about_doses(self) -> bool:
        """Whether its reports speak of doses. They do not where there are only measures."""
        return self.has_vaccine or not self.scenario.measures

    @property
    def decides_doses(self) -> bool:
        return self.is_about_doses and self.limits.fixed_doses is None

    @cached_property
    def follow_up(self) -> FollowUp:
        return FollowUp(self.system)

    def score(self, name: str, plan: Plan) -> Rollout:
        plan = self.system.layout.rounded(plan)
        trajectory = self.system.run(plan)
        breaches = self.limits.breaches(plan, trajectory)
        kept = all(breach.last_day < self.limits.first_day for breach in breaches)
        undelivered = max(self.count(plan.doses - trajectory.delivered), 0.0)
        return Rollout(name, plan, trajectory, breaches, kept, round(undelivered, 3))

    def score_doses(self, name: str, doses: np.ndarray) -> Rollout:
        return self.score(name, self.limits.with_least_measures(doses))

    def playing(self, strategy: str) -> FairPlay:
        rule = None if strategy.strip().lower() == NONE else strategy_rule(self.limits, strategy)
        return FairPlay(self.limits, rule, partial(self.score_doses, strategy))

    def continued(self, name: str, plan: Plan) -> Rollout:
        """Scores a plan of any length. One that ends early goes on pro rata, without measures."""
        whole = plan.over(self.scenario.counted_days)
        if plan.days < whole.days:
            beginning = Beginning(plan.doses, self.system.state_after(plan))
            whole = whole.with_doses(go_on_pro_rata(self.limits, beginning))
        return self.score(name, whole)

    def precision(self, rollout: Rollout) -> float:
        """The share of its gain that rounding may cost a rollout."""
        return self.system.layout.precision(rollout.plan)

    def count(self, visits: np.ndarray) -> float:
        """The number of doses in these visits."""
        return float(self.system.controls.in_doses(visits.sum(axis=0)).sum())

    def count_by_product(self, visits: np.ndarray) -> dict[str, int]:
        controls = self.system.controls
        doses = controls.in_doses(visits.sum(axis=0))
        return {
            product.name: round(controls.summed(doses, controls.of(product)).sum()) for product in controls.products
        }


def _with_first_step(system: System) -> System:
    """It goes by the epidemic without doses, and leaves a margin, so that a schedule seldom needs a shorter one."""
    system.require_room()
    nothing = system.layout.without_measures(np.zeros((system.scenario.counted_days, *system.dose_shape)))
    system = accurate(system, [nothing], [system.nominal], TOLERANCE / 2)
    system.require_room()
    return system


def _with_followed_past(scenario: Scenario) -> Scenario:
    """Where doses follow a strategy and none are listed, they followed it before the first planned day too."""
    whole = Campaign.of(replace(scenario.with_values({"past.plan_from": None}), past_measures=None))
    doses = whole.limits.settled.doses[: scenario.first_planned_day]
    return replace(scenario, past=as_records(whole.system, doses, scenario.start, "strategies.doses_follow"))
