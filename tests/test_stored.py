"""Run folders that earlier releases wrote open whole. The folders are never edited."""

import json
import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import ocp
from ocp.app.runs import RunFolder
from tests.told import told

STORED = Path(__file__).parent / "stored"
PRODUCTS, FIT, SWEEP = (STORED / "1a5e231" / name for name in ("products", "fit", "sweep"))


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_run_folder_of_format_1_still_opens(tmp_path):
    stored = STORED / "format-1"
    result = ocp.simulate(stored, schedule=stored)
    assert result.outcomes.to_dict() == pytest.approx(summary_of(stored)["outcomes"])
    ocp.export(stored, tmp_path / "weekly.csv", weekly=True)
    assert ocp.simplify(stored, 2).summary["objective"] == "deaths"


def test_a_run_of_format_2_gives_its_figures_and_those_of_its_advice(tmp_path):
    stored = STORED / "format-2"
    summary = summary_of(stored)
    again = ocp.simulate(stored, schedule=stored)
    assert again.outcomes.to_dict() == pytest.approx(summary["outcomes"], rel=1e-9)
    assert (again.save(tmp_path / "again") / "schedule.csv").read_text() == (stored / "schedule.csv").read_text()
    advised = ocp.simulate(stored, stored / "advice.toml")
    assert advised.outcomes.to_dict() == pytest.approx(summary["advice"]["outcomes"], rel=1e-6)
    assert not advised.warnings and RunFolder.of(stored).has_schedule


def test_a_run_with_products_measures_and_costs_gives_its_figures_and_tables(tmp_path):
    again = ocp.simulate(PRODUCTS, schedule=PRODUCTS, measures=PRODUCTS)
    assert again.outcomes.to_dict() == pytest.approx(summary_of(PRODUCTS)["outcomes"], rel=1e-12)
    saved = again.save(tmp_path / "again")
    for name in ("schedule.csv", "measures.csv"):
        assert (saved / name).read_text() == (PRODUCTS / name).read_text()
    pd.testing.assert_frame_equal(*(pd.read_csv(folder / "trajectory.csv") for folder in (saved, PRODUCTS)))
    ocp.export(PRODUCTS, tmp_path / "weekly.csv", weekly=True)
    assert pd.read_csv(tmp_path / "weekly.csv")["doses"].sum() == pd.read_csv(PRODUCTS / "schedule.csv")["doses"].sum()
    assert (tmp_path / "weekly-measures.csv").is_file()


def test_a_fit_with_draws_is_planned_from_with_each_draw():
    stored = pd.read_csv(FIT / "draws.csv")
    assert ocp.check(FIT).summary["r0"] == pytest.approx(summary_of(FIT)["parameters"][0]["value"], rel=1e-4)
    result = ocp.simulate(FIT, "oldest-first", samples=len(stored))
    assert result.outcomes["deaths"] == pytest.approx(170.2117293247726, rel=1e-9)  # as 1a5e231 gives it
    own = result.samples[result.samples["strategy"] == "oldest-first"]
    assert [own["deaths"].min(), own["deaths"].max()] == pytest.approx([169.8422868526427, 170.9952093522687], rel=1e-9)


def test_each_cell_of_a_sweep_gives_its_figures():
    for cell in pd.read_csv(SWEEP / "sweep.csv").itertuples():
        scenario = ocp.load(SWEEP, {"r0": cell.r0, "doses_per_day": cell.doses_per_day})
        result = ocp.simulate(scenario, schedule=SWEEP / "cells" / f"{cell.cell:04}.csv")
        assert result.outcomes["deaths"] == pytest.approx(cell.deaths, rel=1e-8)


def test_a_sweep_goes_on_from_its_stored_cells(tmp_path, monkeypatch):
    folder = shutil.copytree(SWEEP, tmp_path / "sweep")
    monkeypatch.setattr("ocp.optimize.optimizer.Optimizer.solve", None)
    vary = {"r0": [1.3, 2.4], "doses_per_day": [200, 600]}
    ocp.sweep(SWEEP, vary, ["deaths"], cross=True, out=folder)
    for name in ("sweep.csv", "cross.csv"):
        stored = pd.read_csv(SWEEP / name)
        pd.testing.assert_frame_equal(pd.read_csv(folder / name)[stored.columns], stored)


@pytest.mark.parametrize("folder", [PRODUCTS, FIT, SWEEP])
def test_the_workbench_opens_them(folder):
    run = RunFolder.of(folder)
    assert run.summary == summary_of(folder) and run.scenario.days in (56, 70)
    assert run.has_schedule == (folder == PRODUCTS)


@pytest.mark.parametrize("changes", [{"starts": 3}, {"caps": {"peak-hospital": 500}}])
def test_a_stored_sweep_does_not_go_on_with_other_options(tmp_path, changes):
    folder = shutil.copytree(SWEEP, tmp_path / "sweep")
    with pytest.raises(ocp.InputError, match="holds a sweep with other inputs"):
        ocp.sweep(SWEEP, {"r0": [1.3, 2.4], "doses_per_day": [200, 600]}, ["deaths"], out=folder, **changes)


@pytest.mark.parametrize("folder", [STORED / "format-1", STORED / "weekly", PRODUCTS])
def test_they_can_be_updated_and_ordered_for(folder, tmp_path):
    update = ocp.update(folder, ocp.load(folder).date_of(14), folder)
    objective = summary_of(folder)["objective"]
    assert update.changes == []
    assert update.outcomes[objective] == pytest.approx(summary_of(folder)["outcomes"][objective], rel=0.01)
    orders = pd.read_csv(ocp.export(folder, tmp_path / "orders.csv", orders=True)[0])
    assert orders["doses"].sum() >= 0.95 * summary_of(folder)["doses"]


def test_a_stored_update_can_repeat_its_fit(tmp_path):
    weeks = pd.date_range("2027-01-04", periods=6, freq="7D")
    pd.DataFrame({"week_start": weeks, "hospitalizations": [7, 10, 14, 19, 33, 52]}).to_csv(
        tmp_path / "admissions.csv", index=False
    )
    update = ocp.update(STORED / "weekly", "2027-02-15", STORED / "weekly", data=tmp_path)
    assert update.scenario["parameters.r0"] == pytest.approx(1.45, abs=0.02)


RELEASE = STORED / "803ab17"


@pytest.mark.parametrize("name", ["update", "measles", "chance", "rest", "fitted-format-1"])
def test_a_run_repeats_as_it_was_computed(name):
    """These left out a follow-up of 0, and some have a contact level by group or a small outbreak."""
    stored, summary = RELEASE / name, summary_of(RELEASE / name)
    again = ocp.simulate(stored, schedule=stored)
    assert again.outcomes.to_dict() == pytest.approx(summary["outcomes"], rel=1e-9)
    assert again.summary["follow_up_days"] == summary["follow_up_days"]
    for baseline, outcomes in summary["baselines"].items():
        assert again.summary["baselines"][baseline] == pytest.approx(outcomes, rel=1e-9)
    advised = ocp.simulate(stored, stored / "advice.toml")
    assert advised.outcomes.to_dict() == pytest.approx(summary["advice"]["outcomes"], rel=1e-6)


def test_a_stored_solve_counts_the_same_days_again():
    again = ocp.solve(RELEASE / "measles")
    assert again.outcomes["deaths"] == pytest.approx(summary_of(RELEASE / "measles")["outcomes"]["deaths"], rel=1e-3)
    assert again.summary["follow_up_days"] == 0 and "practice" not in told(again)


def test_stored_runs_by_chance_repeat_within_their_sampling_error():
    stored = RELEASE / "chance"
    again = ocp.simulate(stored, "pro-rata", stochastic=4000).stochastic
    ours, theirs = (each.query("strategy == 'pro-rata'") for each in (again, pd.read_csv(stored / "stochastic.csv")))
    assert stats.ks_2samp(ours["infections"], theirs["infections"]).pvalue > 0.01


def test_a_stored_backtest_gives_its_figures():
    stored = RELEASE / "backtest"
    again = ocp.simulate(stored, schedule=stored)
    assert again.outcomes.to_dict() == pytest.approx(summary_of(stored)["outcomes"], rel=1e-6)


def test_a_stored_update_with_logistics_goes_on(tmp_path):
    stored = RELEASE / "update"
    update = ocp.update(stored, "2027-02-15", stored)
    assert update.outcomes["deaths"] == pytest.approx(summary_of(stored)["outcomes"]["deaths"], rel=0.01)
    assert len(pd.read_csv(ocp.export(stored, tmp_path / "orders.csv", orders=True)[0]))


@pytest.mark.parametrize("version", [1, 2])
def test_a_scenario_by_hand_keeps_the_meaning_of_its_format(version, tmp_path):
    path = RELEASE / "by-hand" / f"format-{version}.toml"
    summary = json.loads(path.with_suffix(".json").read_text())
    found = ocp.simulate(path, summary["strategy"]).outcomes.to_dict()
    assert found == pytest.approx(summary["outcomes"], rel=1e-9)
    other = path.read_text().replace(f"format_version = {version}", f"format_version = {3 - version}")
    (tmp_path / "other.toml").write_text(other)
    assert ocp.simulate(tmp_path / "other.toml", summary["strategy"]).outcomes.to_dict() != pytest.approx(found, 0.01)


def test_a_sweep_of_that_release_goes_on_from_its_cells(tmp_path, monkeypatch):
    folder = shutil.copytree(RELEASE / "sweep", tmp_path / "sweep")
    stored = pd.read_csv(folder / "sweep.csv")
    monkeypatch.setattr("ocp.optimize.optimizer.Optimizer.solve", None)
    sweep = ocp.sweep(RELEASE / "sweep", {"r0": [1.8, 2]}, ["deaths"], out=folder)
    assert sweep.table["deaths"].tolist() == pytest.approx(stored["deaths"].tolist())


def test_a_sweep_that_is_forced_keeps_the_earlier_one_until_it_is_whole(tmp_path):
    folder = shutil.copytree(SWEEP, tmp_path / "sweep")

    def interrupt(message):
        if message.startswith("Finished 1 "):
            raise KeyboardInterrupt

    again = partial(ocp.sweep, SWEEP, {"r0": [1.5, 1.6]}, strategies=["none"], out=folder, force=True)
    with pytest.raises(KeyboardInterrupt):
        again(progress=interrupt)
    assert summary_of(folder) == summary_of(SWEEP)
    again()
    assert summary_of(folder)["cells"] == 2 and list(tmp_path.iterdir()) == [folder]
