import casadi as ca
import numpy as np
import pytest

import ocp
from benchmarks.against_release import front_loss
from ocp.deadline import Deadline
from ocp.kernel.places import shared
from ocp.model.recurrence import Recurrence
from ocp.optimize.optimizer import Optimizer
from ocp.optimize.race import Runner, _Standings
from ocp.optimize.screen import unscreened
from ocp.optimize.settings import RACE
from ocp.options import Options
from ocp.plan.goal import Goal
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign
from tests.told import told


def test_starts_that_join_another_are_stopped_at_no_cost(town, monkeypatch, solved):
    raced = solved(town, "deaths")
    monkeypatch.setattr("ocp.optimize.race._drop_the_needless", lambda *_: None)
    whole = ocp.solve(town, "deaths")
    joined = (raced.starts["status"] == "joined another").sum()
    assert joined >= 3 and f"{joined} of the 6 starts joined a better one" in told(raced)
    assert raced.starts["iterations"][:6].sum() < 0.8 * whole.starts["iterations"][:6].sum()
    assert raced.outcomes["deaths"] == pytest.approx(whole.outcomes["deaths"], rel=2e-4)


def test_a_hill_keeps_starts_apart(plain):
    """Doses that can stop the spread in one of two like regions do more there than if they are shared."""
    two = {"population": {"East": {"0+": 5e5}, "West": {"0+": 5e5}}, "ve_infection_1": 1, "days": 300, "r0": 2}
    baselines = Baselines(
        Campaign.of(ocp.load(plain, two | {"doses_per_day": {"2022-01-03": 35_000, "2022-01-10": 0}}))
    )
    problem = Optimizer(baselines, Options(), Deadline()).problem(Goal({"infections": 1}), 4e5)
    east, nearly_east, west = (unscreened(problem, np.array(shares)) for shares in ([1, 0], [0.995, 0.005], [0, 1]))
    standings = _Standings(problem, [Runner(east, iter(()))])
    assert standings.share_a_valley(east.point, nearly_east.point, RACE.level)
    assert not standings.share_a_valley(east.point, west.point, RACE.level)


def test_a_start_that_still_falls_is_not_stopped_short_of_a_better_optimum(country):
    """The last doses do best at 40-49. The start that leads at first ends with them at 30-39, and has 322.3 deaths."""
    ages = [f"{age}-{age + 9}" for age in range(0, 80, 10)] + ["80+"]
    people = np.array([164564, 165338, 150998, 140486, 122298, 93487, 63929, 29174, 7573])
    regions = {name: dict(zip(ages, (share * people).round())) for name, share in (("North", 0.3), ("South", 0.7))}
    epidemic = {"population": regions, "trips": [[0, 9378], [9378, 0]], "r0": 1.39, "initial_infected": 0.00045}
    vaccine = {"doses": 2, "ve_infection_1": 0.46, "ve_infection_2": 0.9, "ve_hospital_2": 0.8}
    campaign = {"doses_per_day": 7407, "total_doses": 395772, "hesitancy": 0.11, "vaccine_waning_days": 414}
    horizon = {
        "country": "off",  # even ages within each band, as the figures below had
        "days": 360,
        "follow_up_days": 0,
        "steps_per_day": 1,
        "subgroups.nurses": {"ages": "20-59", "share": 0.02},
    }
    result = ocp.solve(ocp.load(country("FJI"), epidemic | vaccine | campaign | horizon), "deaths")
    assert result.outcomes["deaths"] < 319.6  # f69d1e9, which stops no start, finds 318.6


def test_the_number_of_threads_does_not_change_the_schedule(town, monkeypatch):
    schedules = []
    for threads in "13":
        monkeypatch.setenv("OCP_THREADS", threads)
        schedules.append(ocp.solve(town, "infections", advice=False).schedule)
    assert schedules[0].equals(schedules[1])


def test_a_second_try_uses_exact_steps(town, monkeypatch):
    from ocp.optimize import finish

    usual = finish.ipopt_options
    monkeypatch.setattr(
        finish, "ipopt_options", lambda way, *more: usual(way, *more) | ({} if way.exact else {"max_wall_time": 1e-9})
    )
    result = ocp.solve(ocp.load(town, {"decide_every": 2}), "deaths", starts=2, advice=False)
    assert (result.status, result.summary["method"]) == ("optimal", "multiple-shooting")
    assert result.starts["status"][2] == "Maximum_WallTime_Exceeded"


@pytest.mark.parametrize(("size", "days"), [(2, 1), (2, 131), (40, 17), (150, 5)])
def test_a_recurrence_is_the_plain_loop_in_blocks_of_any_length_and_with_blas(size, days):
    generator = np.random.default_rng(size)
    matrix, first, daily = generator.random((size, size)) / size, generator.random(size**2), generator.random((days, 1))

    def day(state, added):
        return [ca.vec(ca.DM(matrix) @ ca.sin(ca.reshape(state, size, size) @ ca.DM(matrix))) + added, ca.sum1(state)]

    places = [shared(size**2, 1), shared(1, 1)]
    run = Recurrence(day, places, places, evaluations=0)
    expected = [first]
    for (amount,) in daily:
        expected.append((matrix @ np.sin(expected[-1].reshape(size, size).T @ matrix)).T.ravel() + amount)
    states, sums = run(first, daily, all_states=True)
    np.testing.assert_allclose(states, expected)
    np.testing.assert_allclose(sums.ravel(), np.sum(expected[:-1], axis=1))
    np.testing.assert_allclose(run(first, daily, all_states=False)[0], expected[-1])


def test_the_benchmark_sees_a_front_that_is_worse():
    front, unvaccinated = np.array([[0.0, 10], [2, 4], [10, 0]]), np.array([100, 100])
    assert front_loss(front, front, unvaccinated) == 0
    assert front_loss(front, np.array([[0.0, 10], [2, 5], [10, 0]]), unvaccinated) > 1e-3
    assert front_loss(front, np.array([[1.0, 5], [10, 0]]), unvaccinated) == pytest.approx(0.01)
