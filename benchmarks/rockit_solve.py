"""A built-in weekly problem as an expert would pose it in rockit, warm from oldest-first. Prints its figures as JSON.

It has the same equations, rounded corners, weekly decisions and limits as `ocp`. States are scaled, those that stay
at zero or feed nothing are left out, and the barrier starts small so that the warm start is kept. A stage is a week:
with a stage for each day, rockit takes longer to build the problem than any of these takes in all.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
import rockit
from scipy import sparse

from ocp.deadline import Deadline
from ocp.io.loading import load_scenario
from ocp.model.calls import compiled
from ocp.model.step import DailyStep
from ocp.optimize.export import export
from ocp.optimize.linear import project
from ocp.optimize.optimizer import Optimizer
from ocp.optimize.response import Response
from ocp.optimize.settings import IPOPT, SMOOTHING
from ocp.options import Options
from ocp.plan.goal import Goal
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign

_WEEK = 7
_BARRIER, _PUSH, _HISTORY = 1e-4, 1e-4, 12
Reader = Callable[[Any], np.ndarray]  # from a solution: the decisions, as columns by weeks


class WeeklyProblem:
    """The daily step in scaled states and doses, and the warm start."""

    def __init__(self, name: str, constrains_pools: bool) -> None:
        self.campaign = campaign = Campaign.of(load_scenario(name))
        goal = Goal({"deaths": 1.0})
        optimizer = Optimizer(Baselines(campaign, goal), Options(), Deadline())
        problem = optimizer.problem_of(optimizer.job(goal))
        self.space = space = problem.space
        self.weeks = int(space.period[-1]) + 1
        self.start = optimizer.decisions(optimizer.baselines["oldest-first"])
        self.columns = np.unique(space.index % space.width)  # those with a decision
        self.supply = space.grid.profile[:, 0] / space.unit

        response = Response(campaign.system, ["deaths"], constrains_pools, SMOOTHING.pool_days * space.unit)
        setting = campaign.system.nominal, SMOOTHING.narrow
        self.days, self.contexts = response.days, response.contexts(*setting)
        beginning = response.first_state(campaign.system.nominal)[None], self.contexts[None]
        sizes = abs(response.forward(space.table(self.start + 0.02), *beginning).states[0]).max(axis=0)
        alive = np.flatnonzero(sizes > 0).tolist()
        self.path = response.forward(space.table(self.start), *beginning).states[0][:, alive] / sizes[alive]

        day = DailyStep(response.equations, response.regional_rates, response.levels)
        state, doses = ca.SX.sym("x", len(alive)), ca.SX.sym("u", len(self.columns))
        context = ca.SX.sym("c", self.contexts.shape[1])
        whole, row = ca.SX.zeros(len(sizes)), ca.SX.zeros(space.width)
        whole[alive] = state * sizes[alive]
        row[self.columns.tolist()] = doses * space.unit
        inputs = [ca.MX.sym("argument", each.numel()) for each in (whole, row, context)]
        after, by_region = compiled("day", inputs, day(*inputs)).expand()(whole, row, context)
        sums = ca.sum1(ca.reshape(by_region, -1, len(response.totals))).T
        weights = {"deaths": 1} | dict.fromkeys(response.totals[1:], problem.waste_price)
        cost = 100 / problem.scale * ca.dot(ca.DM(list(weights.values())), sums)
        self.step = ca.Function("day", [state, doses, context], [after[alive] / sizes[alive], cost], {"cse": True})
        pools = (
            response.equations.function("pools", day.compartments, [response.pool]).expand()(
                whole, row, self.contexts[0]
            )
            / space.unit
        )
        self.pools = ca.Function("pools", [state], [pools[self.columns.tolist()]]) if response.drains else None

    def weekly(self, decisions: np.ndarray) -> np.ndarray:
        table = np.zeros(len(self.space.free))
        table[self.space.index] = decisions
        return table.reshape(-1, self.space.width)[:, self.columns].T

    def by_week(self, daily: np.ndarray, beyond: Any = "constant") -> np.ndarray:
        """A column for each week, with its days one below the other."""
        daily = daily.reshape(self.days, -1)
        return np.pad(daily, [(0, -self.days % _WEEK), (0, 0)], mode=beyond).reshape(self.weeks, -1).T

    def deaths(self, weekly: np.ndarray) -> float | None:
        """By the same rounding and simulation as a solve's. None if that breaks a limit."""
        table = np.zeros((self.weeks, self.space.width))
        table[:, self.columns] = weekly.T
        rollout = export(self.campaign, self.space, project(self.space, table.ravel()[self.space.index]), "peer")
        return rollout.outcomes["deaths"] if rollout.keeps_limits else None


def _given(stage: Any, values: np.ndarray) -> Any:
    parameter = stage.parameter(len(np.atleast_2d(values)), grid="control")
    stage.set_value(parameter, np.atleast_2d(values).astype(float))
    return parameter


def _add_epidemic(stage: Any, problem: WeeklyProblem, shares: Any) -> tuple[Any, Any]:
    """Returns the model's state, and the week's supply."""
    state = stage.state(problem.path.shape[1])
    contexts = ca.vertsplit(_given(stage, problem.by_week(problem.contexts, "edge")), problem.contexts.shape[1])
    supply, counts = (_given(stage, problem.by_week(each)) for each in (problem.supply, np.ones(problem.days)))
    after, cost = state, 0
    for day, context in enumerate(contexts):
        after, more = problem.step(after, shares * supply[day], context)
        cost += counts[day] * more
    stage.set_next(state, after)
    stage.add_objective(stage.sum(cost))
    stage.subject_to(stage.at_t0(state) == problem.path[0])
    return state, ca.sum1(supply)


def single_shooting(problem: WeeklyProblem) -> tuple[Any, Reader]:
    """The decisions are one vector, under the same sparse rows as in `ocp`."""
    space, stage = problem.space, rockit.Ocp(T=problem.weeks)
    columns = stage.variable(space.columns)
    spread = sparse.csc_matrix(np.array([problem.weekly(each).ravel("F") for each in np.eye(space.size)]).T)
    weekly = ca.reshape(ca.DM(spread) @ columns[: space.size], -1, problem.weeks)
    _add_epidemic(stage, problem, weekly @ _given(stage, np.eye(problem.weeks)))
    stage.subject_to(space.lower <= (ca.DM(sparse.csc_matrix(space.matrix)) @ columns <= space.upper))
    stage.subject_to(columns >= -IPOPT.interior)
    stage.set_initial(columns, space.with_slacks(problem.start))
    stage.method(rockit.SingleShooting(N=problem.weeks))
    return stage, lambda solution: problem.weekly(np.ravel(solution.value(columns))[: space.size])


def multiple_shooting(problem: WeeklyProblem) -> tuple[Any, Reader]:
    """Every limit is within one stage, as fatrop needs: sums of doses are states, and so are earlier weeks' sums."""
    space, limits, weeks = problem.space, problem.campaign.limits, np.arange(problem.weeks)
    stage = rockit.Ocp(T=problem.weeks)
    shares, start = stage.control(len(problem.columns)), problem.weekly(problem.start)
    stage.set_initial(shares, start)
    stage.subject_to(shares >= -IPOPT.interior, include_last=False)
    state, supply = _add_epidemic(stage, problem, shares)
    stage.set_initial(state, problem.path[np.append(_WEEK * weeks, problem.days)].T)
    arriving = problem.by_week(problem.supply).sum(axis=0)
    sums = np.pad((start * arriving).cumsum(axis=1), [(0, 0), (1, 0)])

    def new_state(guess: np.ndarray) -> Any:
        own = stage.state(len(guess))
        stage.set_initial(own, guess)
        stage.subject_to(stage.at_t0(own) == 0)
        return own

    def at_week_end(room: Any, holds: np.ndarray) -> None:
        switch = _given(stage, holds)
        stage.subject_to(switch * room + (1 - switch) >= -_PUSH, include_last=False)

    given = new_state(sums)
    so_far = given + shares * supply
    stage.set_next(given, so_far)
    firsts = int((problem.columns < space.layout.doses.shape[1]).sum())
    if limits.supplies.stocks[0].keeps:
        at_week_end(_given(stage, arriving.cumsum()) - ca.sum1(so_far), weeks >= 0)
    else:
        stage.subject_to(ca.sum1(shares) <= 1, include_last=False)
    stage.subject_to(stage.at_tf(given[:firsts]) <= limits.people.willing[problem.columns[:firsts]] / space.unit)
    if problem.pools is not None:
        stage.subject_to(stage.at_tf(problem.pools(state)) >= 0)
    for control in limits.controls.later:
        shortest, longest = (
            int(limits.scenario.by_day(each)[0]) // _WEEK for each in (control.shortest, control.longest)
        )
        earlier = [given[:firsts]]  # at the start of this week, and of each before it
        for back in range(1, longest):
            earlier.append(new_state(np.pad(sums[:firsts], [(0, 0), (back, 0)])[:, :-back]))
            stage.set_next(earlier[-1], earlier[-2])
        at_week_end(earlier[shortest - 1] - so_far[firsts:], weeks >= 0)
        at_week_end(so_far[firsts:] - earlier[longest - 1], weeks >= longest)
    stage.method(rockit.MultipleShooting(N=problem.weeks))
    return stage, lambda solution: solution.sample(shares, grid="control")[1][:-1].T


def _options(solver: str, exact: bool, seconds: float) -> dict[str, Any]:
    """The tolerances are those of `ocp`."""
    common = {"print_time": False, "record_time": True}
    own: dict[str, Any] = {"print_level": 0, "tol": IPOPT.tolerance, "mu_init": _BARRIER, "bound_push": _PUSH}
    own["acceptable_iter"], acceptable = IPOPT.acceptable_iterations, IPOPT.acceptable_factor * IPOPT.tolerance
    if solver == "fatrop":
        return common | {"structure_detection": "auto", "fatrop": own | {"tol_acceptable": acceptable}}
    own["acceptable_tol"] = acceptable
    own |= {"sb": "yes", "max_cpu_time": seconds, "slack_bound_push": _PUSH, "nlp_scaling_method": "none"}
    if not exact:
        own |= {"hessian_approximation": "limited-memory", "limited_memory_max_history": _HISTORY}
    return common | {"detect_simple_bounds": True, "ipopt": own | {"bound_relax_factor": 0}}


def solve(name: str, solver: str, shooting: str, seconds: float) -> dict[str, Any]:
    is_multiple = shooting == "multiple"
    problem = WeeklyProblem(name, constrains_pools=is_multiple)
    began = time.process_time()
    stage, read = (multiple_shooting if is_multiple else single_shooting)(problem)
    stage.solver(solver, _options(solver, is_multiple, seconds))
    solution = stage.solve_limited()
    return {
        "seconds": time.process_time() - began,
        "solver_seconds": solution.stats["t_proc_total"],
        "converged": solution.stats["success"],
        "deaths": problem.deaths(np.array(read(solution))),
    }


if __name__ == "__main__":
    print(json.dumps(solve(sys.argv[1], sys.argv[2], sys.argv[3], float(sys.argv[4]))))
