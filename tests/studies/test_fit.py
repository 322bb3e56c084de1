import pandas as pd
import pytest

import ocp

RECIPE = """
[fit]
doses = "doses.csv"
change_points = [2021-02-01]
[fit.parameters]
recovery_rate = {low = 0.15, high = HIGH}
susceptibility = {low = 0, high = 1, rising = true, fix_last = true}
theta = {low = 0, high = 1}
[fit.observed]
prevalence = {file = "daily.csv", column = "prevalence_level"}
hospitalizations = {file = "daily.csv"}
cases = {file = "ages.csv", outcome = "prevalence", shares = true}
"""


@pytest.fixture
def recipe(town, tmp_path):
    truth = {"recovery_rate": 0.27, "susceptibility": [0.035, 0.04], "theta": {"2021-01-04": 0.9, "2021-02-01": 0.6}}
    real = ocp.simulate(ocp.load(town, truth), "pro-rata")
    path = real.trajectory
    real.schedule.to_csv(tmp_path / "doses.csv", index=False)
    path.groupby("date")[["prevalence_level", "hospitalizations"]].sum().to_csv(tmp_path / "daily.csv")
    path.pivot(index="date", columns="age_group", values="prevalence_level").to_csv(tmp_path / "ages.csv")

    def write(high):
        (tmp_path / "fit.toml").write_text(town.read_text() + RECIPE.replace("HIGH", str(high)))
        return tmp_path

    return write, real


def test_known_parameters_are_recovered_and_the_scenario_is_ready(recipe, tmp_path):
    write, real = recipe
    fit = ocp.fit(write(0.4))
    assert fit.parameters["value"].tolist() == pytest.approx([0.27, 0.035, 0.04, 0.9, 0.6], rel=1e-4)
    next_day = ocp.simulate(fit.save(tmp_path / "out"), "none").trajectory.head(2)
    assert next_day["date"][0] == pd.Timestamp("2021-03-15")
    assert next_day[["S", "I", "S2", "Ward"]].to_numpy() == pytest.approx(
        real.trajectory.tail(2)[["S", "I", "S2", "Ward"]].to_numpy(), abs=0.1
    )


def test_follow_up_days_belong_to_the_campaign_and_not_to_the_fit(recipe):
    fit = ocp.fit(recipe[0](0.4), set={"follow_up_days": 100})
    assert fit.scenario["follow_up_days"] == 100 and str(fit.scenario.start) == "2021-03-15"
    assert fit.parameters["value"][0] == pytest.approx(0.27, rel=1e-4)


def test_a_parameter_on_its_bound_is_announced(recipe):
    with pytest.warns(ocp.OcpWarning, match="recovery_rate = 0.22 is on its upper bound"):
        ocp.fit(recipe[0](0.22))


@pytest.mark.filterwarnings("ignore::ocp.OcpWarning")
def test_the_dutch_fit_meets_its_targets_and_is_the_built_in_scenario(shared):
    fit = ocp.fit("netherlands", shared / "netherlands")
    goodness = fit.summary["goodness"]
    assert goodness["prevalence"]["days_inside_band"] >= 0.9 and goodness["prevalence"]["mean_error"] <= 0.1
    assert (
        goodness["hospitalizations"]["observed"] == 54102 and abs(goodness["hospitalizations"]["total_error"]) <= 0.15
    )
    assert pd.Series(fit.scenario["parameters.susceptibility"]).is_monotonic_increasing
    assert ocp.simulate(fit.scenario).outcomes.tolist() == pytest.approx(
        ocp.simulate("netherlands").outcomes.tolist(), rel=1e-3
    )
