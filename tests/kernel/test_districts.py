"""Many districts: their solve, and what their folder holds."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import ocp
from ocp.app.runs import RunFolder
from ocp.optimize import method
from tests.kernel.districts import districts


@pytest.fixture(scope="module", params=[(6, 0), (13, 2)], ids=["independent", "joined"])
def solved(request, tmp_path_factory):
    scenario = ocp.load(districts(tmp_path_factory.mktemp("districts"), *request.param))
    return scenario, ocp.solve(scenario, "deaths", starts=2)


def test_a_block_of_the_hessian_for_each_finds_the_optimum_of_a_whole_one(solved, monkeypatch):
    scenario, by_region = solved
    asked, real = [], method._are_regions_apart
    monkeypatch.setattr(method, "_are_regions_apart", lambda problem: asked.append(real(problem)) or False)
    whole = ocp.solve(scenario, "deaths", starts=2, advice=False)
    assert asked and all(asked) and by_region.status == "optimal"
    gain = by_region.baselines.loc["none", "deaths"] - by_region.outcomes["deaths"]
    assert by_region.outcomes["deaths"] < whole.outcomes["deaths"] + 2e-4 * gain


def test_the_schedule_is_the_same_on_any_cores(solved, monkeypatch):
    scenario, result = solved
    monkeypatch.setattr("ocp.kernel.kernel._WORTH_A_THREAD", 1)
    for cores in "13":
        monkeypatch.setenv("OCP_THREADS", cores)
        pd.testing.assert_frame_equal(ocp.solve(scenario, "deaths", starts=2, advice=False).schedule, result.schedule)


def test_a_large_run_is_saved_in_brief_and_loses_nothing(solved, tmp_path, monkeypatch):
    _, result = solved
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ocp.report.result.MOST_DAILY_ROWS", 100)
    brief, whole = result.save(tmp_path / "brief", pictures=False), result.save(tmp_path / "whole", all_tables=True)
    assert {each.name for each in whole.glob("*.csv")} - {each.name for each in brief.glob("*.csv")} == {"gradient.csv"}
    for name in ("schedule.csv", "advice.csv", "trajectory.csv"):
        assert (brief / name).stat().st_size < (whole / name).stat().st_size / 3
    pd.testing.assert_frame_equal(
        RunFolder.of(brief).regional_curves, RunFolder.of(whole).regional_curves, check_like=True
    )
    monkeypatch.setattr("ocp.sizes.MAX_TABLE_ROWS", 200)  # which a run's own schedule may pass
    again = ocp.simulate(brief, schedule=brief)
    pd.testing.assert_frame_equal(again.schedule, result.schedule)
    pd.testing.assert_frame_equal(again.trajectory, result.trajectory)
    for options in ({"zeros": False}, {"zeros": False, "weekly": True, "wide": True}):
        files = [ocp.export(each, tmp_path / f"{each.name}.csv", force=True, **options)[0] for each in (brief, whole)]
        assert files[0].read_text() == files[1].read_text()


def test_a_large_trajectory_is_simulated_again_when_it_is_asked_for(solved, monkeypatch):
    scenario, _ = solved
    kept = ocp.simulate(scenario)
    monkeypatch.setattr("ocp.model.system._DETAILS_KEPT_UP_TO", 0)
    pd.testing.assert_frame_equal(ocp.simulate(scenario).trajectory, kept.trajectory)


def test_independent_districts_are_what_each_is_alone(tmp_path):
    """With the same transmission: R0 is that of the district in which it is highest."""
    same_ages = {"r0_with_immunity": False, "initial_stock": 0}
    scenario = ocp.load(districts(tmp_path, 40, days=365), same_ages)
    together = ocp.simulate(scenario, "none").trajectory
    for place in (0, 39):
        name, groups = scenario.strata.regions[place], scenario.strata.groups
        own = {
            key: dict(zip(groups, scenario[f"parameters.{key}"][place]))
            for key in ("prior_immunity", "initial_infected")
        }
        own["population"] = dict(zip(groups, scenario.strata.population[place]))
        alone = ocp.simulate(ocp.load(tmp_path, same_ages | own), "none").trajectory["deaths"]
        np.testing.assert_allclose(together["deaths"][together["region"] == name], alone, rtol=1e-3)


def test_trips_to_few_neighbours_are_saved_without_their_zeros(tmp_path):
    scenario = ocp.load(districts(tmp_path, 100, neighbours=2))
    text = scenario.to_toml()
    assert tomllib.loads(text)["parameters"]["trips"]["D7"].keys() == {"D8", "D9"}
    (tmp_path / "again.toml").write_text(text, encoding="utf-8")
    np.testing.assert_array_equal(ocp.load(tmp_path / "again.toml")["parameters.trips"], scenario["parameters.trips"])
    with pytest.raises(ocp.InputError, match="trips"):
        ocp.load(tmp_path, {"trips": {name: {"Nowhere": 1} for name in scenario.strata.regions}})
