"""A solve, with the questions that go with it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ocp.deadline import Deadline, Milestone
from ocp.errors import InfeasibleError, StoppedError, warn
from ocp.messages import Message
from ocp.optimize.ipopt import CONVERGED
from ocp.optimize.optimizer import Optimizer
from ocp.optimize.solution import Solution
from ocp.options import Options
from ocp.plan.goal import Goal
from ocp.plan.limit import Kind
from ocp.plan.plan import Plan
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign
from ocp.policy.rollout import Rollout
from ocp.scenario.measures import COST, RESTRICTION
from ocp.scenario.scenario import Scenario
from ocp.scenario.steps import Steps
from ocp.stakes import tie
from ocp.studies.advice.advice import Advice, advice_outlook, advise, brief_effort
from ocp.studies.advice.daily import daily_gain, with_shorter_periods
from ocp.studies.advice.horizon import Outlook, outlook
from ocp.studies.advice.marginal_values import marginal_values
from ocp.studies.advice.what_if import what_ifs
from ocp.studies.repeating import checked
from ocp.studies.run import Run
from ocp.studies.uncertainty.robust import solve_robust


@dataclass(frozen=True, eq=False)
class Solved:
    """One or more solutions for one campaign, and the schedules besides the baselines that they are set against."""

    optimizer: Optimizer
    solutions: list[Solution]
    others: Sequence[Rollout] = ()
    advised: bool = False  # whether each solution is to come with its advice

    @property
    def schedules(self) -> list[Rollout]:
        return [solution.rollout for solution in self.solutions]

    @cached_property
    def outlooks(self) -> list[Outlook]:
        baselines = self.optimizer.baselines
        others = [*self.schedules, *self.others]
        self.optimizer.deadline.say("Following the schedules past the horizon", Milestone.CHECKING)
        return [outlook(baselines, solution.goal, solution.rollout, others) for solution in self.solutions]

    @cached_property
    def advices(self) -> list[tuple[Advice, Outlook] | None]:
        """For each solution, with its check past the horizon. One that was cut short has none."""
        is_wanted = self.advised and self.optimizer.options.advice
        return [self._advice(each) if is_wanted and not each.cut_short else None for each in self.solutions]

    def _advice(self, solution: Solution) -> tuple[Advice, Outlook]:
        advice = advise(self.optimizer.job(solution.goal), solution.rollout, brief_effort(solution.passes))
        return advice, advice_outlook(self.optimizer.baselines, solution.goal, advice)

    def failed_check(self, index: int = 0) -> Outlook:
        """Of a solution that was set aside: its own check, or its advice's if only that fails."""
        if all(found.holds for found in self.outlooks) and (advised := self.advices[index]):
            return advised[1]
        return self.outlooks[index]

    @property
    def reported(self) -> list[Rollout]:
        advised = [advice.rollout for advice, _ in filter(None, self.advices)]
        return [*self.schedules, *advised, *self.others, *self.optimizer.baselines.values()]

    @property
    def is_outdone(self) -> bool:
        return any(each.status != "optimal" and each.solver_status in CONVERGED for each in self.solutions)

    @property
    def holds(self) -> bool:
        if not all(found.holds for found in self.outlooks):
            return False
        return all(found.holds for _, found in filter(None, self.advices))


def solve_checked(
    campaign: Campaign,
    goal: Goal,
    options: Options,
    deadline: Deadline,
    draws: int | None = None,
    warm: Plan | None = None,
    advised: bool = False,
) -> tuple[Solved, Solved | None]:
    """The solution, robust if it has `draws`, and any that its check past the horizon set aside.

    `warm` was the optimum of a like problem. It is the first start, and a plan to beat.
    """

    def study(counted: Campaign, to_beat: Sequence[Rollout], is_near: bool) -> Solved:
        optimizer = Optimizer(Baselines(counted, goal), options, deadline)
        starts = list(to_beat) if is_near else []
        starts += [] if warm is None else [counted.continued("the earlier plan", warm)]

        def fails_its_check(rollout: Rollout) -> bool:
            return not outlook(optimizer.baselines, goal, rollout).holds

        if draws is None:
            is_in_vain = fails_its_check if counted.scenario.follows_up_if_needed else None
            solution = optimizer.solve(goal, rivals=to_beat, near=starts, is_in_vain=is_in_vain)
            return Solved(optimizer, [with_shorter_periods(optimizer, solution)], advised=advised)
        optimizer, solution, nominal = solve_robust(optimizer, goal, draws, to_beat, starts)
        return Solved(optimizer, [with_shorter_periods(optimizer, solution)], [nominal], advised)

    return checked(campaign, deadline, study)


def solve_changed(optimizer: Optimizer, solution: Solution, changes: dict[str, object], starts: int = 0) -> Solution:
    """Solves the same goal with some keys changed, warm from a solution."""
    campaign = Campaign.of(optimizer.campaign.scenario.with_values(changes))
    warm = campaign.score("before", solution.rollout.plan)
    return Optimizer(Baselines(campaign, solution.goal), optimizer.options, optimizer.deadline, optimizer.draws).solve(
        solution.goal, [warm], starts
    )


def _peaks_at_once(rollout: Rollout, name: str) -> bool:
    return bool(rollout.trajectory.national(name)[:3].max() >= rollout.outcomes[name] * (1 - 1e-9))


def warn_of_doubts(baselines: Baselines, solution: Solution) -> None:
    campaign = baselines.campaign
    if solution.method == "collocation" and campaign.scenario.integrator == "euler":
        warn(Message("collocation-beside-euler"))
    counted = {*solution.goal.weights, *solution.goal.caps}
    priced = COST in counted and campaign.scenario.prices.get(RESTRICTION)
    if campaign.scenario.measures and RESTRICTION not in counted and not priced:
        warn(Message("measures-are-free", restriction=RESTRICTION, outcome=next(iter(solution.goal.weights))))
    (name, *others), doses = solution.goal.weights, solution.rollout.doses
    peak, unvaccinated = solution.rollout.outcomes[name], baselines.unvaccinated.outcomes[name]
    lowest_peak = name.startswith("peak-") and doses.any() and not others and solution.status == "optimal"
    if lowest_peak and peak >= unvaccinated - tie(unvaccinated, peak):
        warn(Message("peak-cannot-be-lowered", name=name))
    elif lowest_peak and _peaks_at_once(solution.rollout, name):
        warn(Message("peak-at-start", name=name))
    limits = campaign.limits
    first_doses = limits.controls.first_doses(doses.sum(axis=0))
    capped = (limits.people.willing > 0) & (first_doses >= 0.999 * limits.people.first_dose_cap - 1)
    if campaign.system.declaration.dosed_people_return and capped.any():
        groups = ", ".join(np.array(campaign.scenario.dose_groups.names)[capped][:10])
        warn(Message("first-doses-capped", groups=groups))


def with_advice(run: Run, advice: Advice, later: Outlook | None = None) -> Run:
    """The run with its advice, which is tried under other conditions, and past the horizon unless that is `later`."""
    later = later or advice_outlook(run.baselines, run.goal, advice)
    return replace(run, advice=advice, advice_outlook=later, what_ifs=what_ifs(run.baselines, run.goal, advice.rollout))


def as_run(solved: Solved, index: int, set_aside: Solved | None) -> Run:
    """One solution with what goes into its report."""
    optimizer, solution = solved.optimizer, solved.solutions[index]
    campaign, deadline = optimizer.campaign, optimizer.deadline
    warn_of_doubts(optimizer.baselines, solution)
    run = Run(
        optimizer.baselines,
        solution.rollout,
        solution.goal,
        optimizer.options.seed,
        solution,
        outlook=solved.outlooks[index],
        set_aside=set_aside.failed_check(index) if set_aside else None,
        marginal_values=marginal_values(campaign, solution),
        daily_gain=daily_gain(optimizer.job(solution.goal), solution),
    )
    if advised := solved.advices[index]:
        run = with_advice(run, *advised)
    if campaign.scenario.limits.fairness and campaign.scenario.strata.has_regions and not deadline.reason:
        deadline.say("Solving without the fairness floor, to find its cost")
        with suppress(StoppedError):
            free = solve_changed(optimizer, solution, {"limits.fairness": 0.0}, optimizer.options.starts)
            run = run if deadline.reason else replace(run, fairness_cost=solution.value - free.value)
    return run


def _moved(interval: Any, days: int) -> Any:
    """An interval with so many days more. It never falls below a day."""
    if isinstance(interval, list):
        return [_moved(each, days) for each in interval]
    if isinstance(interval, Steps):
        return Steps(interval.dates, tuple(_moved(value, days) for value in interval.values))
    return interval + days if interval + days > 0 else interval


def _other_intervals(campaign: Campaign, rollout: Rollout) -> dict[str, dict[str, object]]:
    """The changes that ease an interval which binds, by what each is called."""
    changes: dict[str, dict[str, object]] = {}
    easing = {
        Kind.SHORTEST_INTERVAL: ("a week off the shortest interval", "min_interval_days", -7),
        Kind.LONGEST_INTERVAL: ("a week on the longest interval", "max_interval_days", 7),
    }
    for limit in campaign.limits.all:
        if limit.kind in easing and campaign.limits.held_back(limit, rollout.doses):
            what, name, days = easing[limit.kind]
            product = limit.controls[0].product
            stated = getattr(product.limits, name)
            if (eased := _moved(stated, days)) != stated:
                changes[f"{what} of {product.name}" if product.name else what] = {product.key(name): eased}
    return changes


def _less_uptake(scenario: Scenario, members: np.ndarray) -> dict[str, object]:
    return {each.key("hesitancy"): (each.limits.hesitancy + 0.01 * members).clip(max=1) for each in scenario.products}


def explained(optimizer: Optimizer, run: Run) -> Run:
    """Adds the values that multipliers cannot give, by solving again."""
    solution, scenario = run.solution, run.campaign.scenario
    if solution is None or run.marginal_values is None:
        return run
    changes = _other_intervals(run.campaign, run.rollout)
    for group, members in zip(scenario.dose_groups.labels, scenario.dose_groups.membership):
        if group in run.marginal_values.exhausted:
            changes[f"one point less uptake in {group}"] = _less_uptake(scenario, members)
    gains = {}
    for what, change in changes.items():
        optimizer.deadline.say(f"Solving again with {what}")
        try:
            other = solve_changed(optimizer, solution, change)
        except StoppedError:
            break
        except InfeasibleError:
            warn(Message("change-infeasible", what=what))
            continue
        if optimizer.deadline.reason:
            break
        gains[what] = solution.value - other.value
    return replace(run, marginal_values=replace(run.marginal_values, solved_again=gains, explained=True))
