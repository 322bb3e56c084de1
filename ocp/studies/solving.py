"""A solve, with the questions that go with it."""

import warnings
from dataclasses import replace

from ocp.errors import InfeasibleError, OcpWarning
from ocp.inputs.loading import changed
from ocp.optimize.optimizer import Optimizer
from ocp.optimize.solution import Solution
from ocp.rollout.campaign import Campaign
from ocp.studies.run import Run
from ocp.studies.worth import marginal_worth


def solve_changed(optimizer: Optimizer, solution: Solution, changes: dict[str, object], starts: int = 0) -> Solution:
    """Solves the same goal with some keys changed, warm from a solution."""
    campaign = Campaign(changed(optimizer.campaign.scenario, changes))
    warm = campaign.score("before", solution.rollout.doses)
    return Optimizer(campaign, optimizer.options, optimizer.watch, optimizer.draws).solve(solution.goal, [warm], starts)


def _warn(optimizer: Optimizer, solution: Solution) -> None:
    scenario, messages = optimizer.campaign.scenario, []
    if solution.method == "collocation" and scenario["integrator"] == "euler":
        messages.append(
            "Collocation solves the differential equations, but this scenario is scored by Euler steps, "
            "which is another model. Add --set integrator=rk4 to compare like with like."
        )
    outcomes, unvaccinated = solution.rollout.outcomes, optimizer.campaign.baselines["none"].outcomes
    (name, *others), dosed = solution.goal.weights, solution.rollout.doses.any()
    if name.startswith("peak-") and dosed and not others and outcomes[name] > (1 - 1e-4) * unvaccinated[name]:
        messages.append(f"Doses cannot lower {name} here, so any schedule is as good for it. Choose another objective.")
    for message in messages:
        warnings.warn(message, OcpWarning, stacklevel=2)


def as_run(optimizer: Optimizer, solution: Solution) -> Run:
    _warn(optimizer, solution)
    campaign = optimizer.campaign
    run = Run(
        campaign,
        solution.rollout,
        solution.goal,
        optimizer.options.seed,
        solution,
        worth=marginal_worth(campaign, solution),
    )
    if campaign.scenario["limits.fairness"] and campaign.scenario.strata.has_regions and not optimizer.watch.reason:
        optimizer.watch.say("Solving without the fairness floor, to find its cost")
        free = solve_changed(optimizer, solution, {"limits.fairness": 0}, optimizer.options.starts)
        if not optimizer.watch.reason:
            return replace(run, fairness_cost=solution.value - free.value)
    return run


def explained(optimizer: Optimizer, run: Run) -> Run:
    """Adds the values that multipliers cannot give, by solving again."""
    solution, campaign, scenario = run.solution, run.campaign, run.campaign.scenario
    if solution is None or run.worth is None:
        return run
    binding = campaign.limits.binding(run.rollout.doses, run.rollout.trajectory)
    changes: dict[str, dict[str, object]] = {}
    if "shortest interval" in binding and (shortest := scenario["limits.min_interval_days"]) > 7:
        changes["a week off the shortest interval"] = {"limits.min_interval_days": shortest - 7}
    if "longest interval" in binding:
        changes["a week on the longest interval"] = {
            "limits.max_interval_days": scenario["limits.max_interval_days"] + 7
        }
    for group, members in zip(scenario.dose_groups.labels, scenario.dose_groups.membership):
        if group in run.worth.exhausted:
            changes[f"one point less uptake in {group}"] = {
                "limits.hesitancy": scenario["limits.hesitancy"] + 0.01 * members
            }
    gains = {}
    for what, change in changes.items():
        optimizer.watch.say(f"Solving again with {what}")
        try:
            other = solve_changed(optimizer, solution, change)
        except InfeasibleError:
            warnings.warn(f"With {what}, the limits or caps cannot be met.", OcpWarning, stacklevel=2)
            continue
        if optimizer.watch.reason:
            break
        gains[what] = solution.value - other.value
    return replace(run, worth=replace(run.worth, solved_again=gains, explained=True))
