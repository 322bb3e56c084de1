import pandas as pd
import pytest

import ocp
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign
from tests.told import told

pytestmark = pytest.mark.whole


def test_the_heuristics_match_an_independent_simulator(shared):
    for (name, r_eff), rows in pd.read_csv(shared / "finland" / "reference.csv").groupby(["scenario", "r_eff"]):
        baselines = Baselines(Campaign.of(ocp.load(name, {"r_eff": r_eff})))
        for row in rows.itertuples():
            rollout = baselines.strategy(row.strategy)
            assert rollout.outcomes["deaths"] == pytest.approx(row.deaths, abs=0.1)
            assert rollout.trajectory.details().levels["incidence"].sum() == pytest.approx(
                row.onsets_unprotected, rel=1e-5
            )
            assert rollout.keeps_limits


def test_table_5_follows_from_the_published_conventions():
    baselines = Baselines(Campaign.of(ocp.load("finland-published")))
    extra = [
        baselines.strategy(name).outcomes["deaths"] - baselines.standard.outcomes["deaths"]
        for name in ("hosp", "inc", "pop+inc")
    ]
    assert extra == pytest.approx([83.77, 58.71, 11.32], abs=1.2)


def infected_at_start(changes):
    first = ocp.simulate(ocp.load("finland", {"days": 1, **changes}), "none").trajectory.head(45)
    return (first["E"] + first["I"]).to_numpy().reshape(5, 9)


def test_the_estimated_initial_state_is_table_i():
    table_i = infected_at_start({})
    assert infected_at_start({"recent_cases": [1179, 347, 225, 80, 76]}) == pytest.approx(table_i, rel=0.015)
    # Table I rests on counts that differ by one from Table F's in three regions.
    assert infected_at_start({"recent_cases": [1179, 346, 225, 81, 75]}) == pytest.approx(table_i, abs=0.01)


def test_a_daily_heuristic_that_beats_weekly_decisions_is_improved_on():
    scenario = ocp.load("finland-published", {"r_eff": 0.75})
    result = ocp.solve(scenario, "deaths", starts=2)
    assert result.status == "optimal"
    assert result.starts["value"].iloc[-1] < ocp.simulate(scenario, "inc").outcomes["deaths"] - 0.3
    assert "decide_every=1" in told(result)


@pytest.mark.parametrize(("changes", "saved"), [({}, 331), ({"r_eff": 1.0, "decide_every": 1}, 9.7)])
def test_the_optimum_saves_what_is_known_to_be_possible(changes, saved):
    result = ocp.solve(ocp.load("finland-published", changes), "deaths", advice=False)
    assert result.status == "optimal"
    assert result.baselines.loc["pop", "deaths"] - result.outcomes["deaths"] >= saved
    assert result.summary["undelivered_doses"] < 1e-4 * result.summary["doses"]
    given = result.schedule.groupby("date")["doses"].sum()
    assert (given - 30000).cumsum().max() <= 0  # unused doses are kept
