from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ocp
from benchmarks.ordinary import request
from ocp.deadline import Deadline
from ocp.optimize.methods.corners import Corners
from ocp.optimize.methods.curvature import Curvature, _updated
from ocp.optimize.methods.group_blocks import group_blocks, places_by_group
from ocp.optimize.nlp import Nlp
from ocp.optimize.optimizer import Optimizer
from ocp.optimize.settings import EXPORT, SMOOTHING
from ocp.options import Options
from ocp.plan.goal import Goal
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign
from tests.diseases.written import scenario

# Late in this campaign, those who still test negative are mostly infected, and gain far more from a dose than the rest.
MIXED_POOLS = {
    "days": 260,
    "population": {"0-19": 3e5, "20-59": 5e5, "60-79": 1.7e5, "80+": 3e4},
    "supply": {"doses_per_day": 12000, "unused": "lost"},
    "parameters": {
        "r0": 1.9, "contacts": [[8, 4, 0.5, 0.1], [2.4, 9, 1, 0.2], [0.9, 3, 3, 0.3], [1, 3, 1.7, 1]],
        "initial_infected": 1e-4, "p_symptoms": [0.3, 0.45, 0.6, 0.7], "p_hospital": [0.002, 0.02, 0.15, 0.3],
        "p_death": 0.2, "doses": 2, "ve_infection_1": 0.42, "ve_infection_2": 0.9, "ve_hospital_2": 0.8,
        "vaccine_action": "all-or-nothing", "vaccine_waning_days": 443,
        "dosed": "seronegative", "test_sensitivity": 0.86, "test_specificity": 0.91,
    },
}  # fmt: skip


def gradient_of(problem):
    def gradient(decisions):
        point = problem.at(decisions)
        return problem.gradient(point, problem.smooth(point)[1])

    return gradient


def central_differences(problem, decisions, used):
    gradient, moves = gradient_of(problem), 1e-6 * np.eye(len(decisions))[used]
    return np.array([(gradient(decisions + move) - gradient(decisions - move))[used] / 2e-6 for move in moves])


def corners_at(problem, decisions, used):
    point = problem.at(decisions)
    return Corners(problem, used).hessian(point, problem.daily_gradient(point, problem.smooth(point)[1]))


@pytest.mark.parametrize(("integrator", "error"), [("euler", 0.1), ("rk4", 0.2)])
def test_the_corners_are_most_of_the_hessian_at_the_dutch_optimum(integrator, error):
    baselines, goal = Baselines(Campaign.of(ocp.load("netherlands", {"integrator": integrator}))), Goal({"deaths": 1})
    optimizer = Optimizer(baselines, Options(), Deadline())
    problem = optimizer.problem(goal, baselines.stake("deaths"))
    decisions = optimizer.decisions(optimizer.solve(goal, starts=1).rollout)
    # Whether a few stray doses go to an emptied group turns on rounding error, and they are no part of the optimum.
    decisions = np.where(decisions > EXPORT.idle, decisions, 0)
    used = np.flatnonzero(decisions > 1e-4)
    whole = central_differences(problem, decisions, used)
    assert np.linalg.norm(corners_at(problem, decisions, used) - whole) < error * np.linalg.norm(whole)


def test_where_a_pool_mixes_kinds_of_people_the_hessian_is_measured(tmp_path, monkeypatch):
    calls, measured_by_group = [], Curvature.measured_by_group

    def spy(curvature, gradient, at):
        calls.append((at.copy(), measured_by_group(curvature, gradient, at)))
        return calls[-1][1]

    monkeypatch.setattr(Curvature, "measured_by_group", spy)
    goal = Goal({"hospitalizations": 1})
    optimizer = Optimizer(Baselines(Campaign.of(scenario(tmp_path, **MIXED_POOLS)), goal), Options(), Deadline())
    assert optimizer.solve(goal, starts=1).status == "optimal"

    problem = replace(optimizer.problem_of(optimizer.job(goal)), width=SMOOTHING.narrow)
    decisions, curvature = calls[0]
    places = places_by_group(problem.space, curvature.decisions)[-1]
    used = curvature.decisions[places]
    values, vectors = np.linalg.eigh(central_differences(problem, decisions, used))
    whole = (vectors * abs(values)) @ vectors.T
    assert np.linalg.norm(curvature.matrix[np.ix_(places, places)] - whole) < 0.05 * np.linalg.norm(whole)
    assert np.linalg.norm(corners_at(problem, decisions, used) - whole) > 0.3 * np.linalg.norm(whole)


def test_groups_share_their_differences_and_negative_curvature_is_turned_round():
    groups = [np.array([0, 2, 5]), np.array([1, 4]), np.array([3])]
    blocks = [np.array([[4, 1, 0], [1, 3, 1], [0, 1, 2]]), np.array([[2, 1], [1, 2]]), np.array([[-7]])]
    hessian, trials = np.zeros((6, 6)), []
    for group, block in zip(groups, blocks):
        hessian[np.ix_(group, group)] = block
    found = group_blocks(lambda at: trials.append(at) or hessian @ at, np.ones(6), groups)
    assert len(trials) == 4
    for estimate, block in zip(found, blocks, strict=True):
        assert estimate == pytest.approx(abs(block), abs=1e-6)


def test_steps_keep_to_the_linear_limits_once_they_have_met_them(monkeypatch):
    """Careless pivots miss them by about 1e-8, which IPOPT's line search takes for a loss."""
    misses, values = [], Nlp.values

    def spy(nlp, variables):
        found = values(nlp, variables)
        misses.append(abs(found[1:] - nlp.upper)[nlp.lower == nlp.upper].max())
        return found

    monkeypatch.setattr(Nlp, "values", spy)
    goal = Goal({"deaths": 1})
    campaign = Campaign.of(ocp.load("netherlands", {"theta": 0.64, "follow_up_days": 730}))
    assert Optimizer(Baselines(campaign, goal), Options(), Deadline()).solve(goal, starts=1).status == "optimal"
    assert max(misses[-10:]) < 1e-11


def test_the_corners_save_ipopt_steps(monkeypatch):
    """One solve's count is much a matter of luck, so three are added up."""

    def solved():
        results = [ocp.solve("netherlands", aim, starts=1, advice=False) for aim in ("deaths", "infections", "icu")]
        values = [each.summary["objective_value"] for each in results]
        return sum(each.starts["iterations"].iloc[-1] for each in results), values

    knowing, found = solved()
    monkeypatch.setattr("ocp.optimize.methods.single_shooting.corners_apply", lambda _: False)
    learning, also_found = solved()
    assert knowing < 0.7 * learning
    assert found == pytest.approx(also_found, rel=2e-4)


def test_steps_do_not_jam_at_the_bounds(tmp_path):
    asked = request(30, tmp_path)
    result = ocp.solve(asked.scenario(), asked.objective, advice=False)
    assert result.status == "optimal"
    assert result.starts["iterations"].max() < 150


def test_no_dose_is_given_where_none_is_worth_its_price():
    result = ocp.solve(ocp.load("netherlands", {"costs": {"doses": 100, "deaths": 1}}), "cost", starts=1, advice=False)
    assert result.status == "optimal"
    assert result.summary["doses"] == 0


@given(st.integers(0, 10_000), st.integers(1, 12))
def test_any_steps_leave_the_estimate_positive_definite(seed, count):
    steps, changes = np.random.default_rng(seed).normal(size=(2, count, 8))
    values = np.linalg.eigvalsh(_updated(np.eye(8), steps, changes))
    assert values[0] > -1e-12 * values[-1]


def test_conjugate_steps_teach_the_estimate_a_quadratic():
    root = np.random.default_rng(0).normal(size=(6, 6))
    hessian = root @ root.T + np.eye(6)
    steps = np.linalg.inv(np.linalg.cholesky(hessian))
    assert _updated(0.01 * np.eye(6), steps, steps @ hessian) == pytest.approx(hessian)
