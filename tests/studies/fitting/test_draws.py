import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import lsq_linear

import ocp
from benchmarks.intervals import TRUE_VALUES, write_case
from ocp.studies.fitting.draws import _Line
from ocp.studies.fitting.holdout import LEVELS, interval_score

SHARE = {"low": 0, "high": 1}
DEATHS = {"deaths": {"file": "data.csv", "errors": "poisson"}}


def counts(path, column, seed=0):
    table = path.groupby("date", as_index=False)[column].sum()
    return table.assign(**{column: np.random.default_rng(seed).poisson(table[column])})


def test_the_interval_of_a_scale_is_that_of_a_poisson_count(fitting, epidemic, town):
    table = epidemic(town).groupby("date", as_index=False)["deaths"].sum()
    fit = fitting(town, {"p_severe_death": SHARE | {"together": True}}, DEATHS, {"data": table}, draws=400)
    total, (row,) = table["deaths"].sum(), fit.summary["parameters"]
    low, high = 0.4 * stats.gamma.ppf([0.05, 0.95], total) / total
    assert row["value"] == pytest.approx(0.4, rel=1e-5)
    assert [row["low"], row["high"]] == pytest.approx([low, high], abs=0.12 * (high - low))
    assert not fit.summary["unidentified"]


def test_two_factors_of_one_product_are_named_and_drawn_along_their_ridge(fitting, epidemic, town):
    parameters = {name: {"low": 0.05, "high": 0.8, "together": True} for name in ("p_severe", "p_severe_death")}
    fit = fitting(town, parameters, DEATHS, {"data": counts(epidemic(town), "deaths")}, draws=60)
    assert fit.summary["unidentified"] == {"p_severe": ["p_severe_death"], "p_severe_death": ["p_severe"]}
    assert any("cannot identify p_severe and p_severe_death" in text for text in fit.warnings)
    one, other = fit.draws["p_severe[60+]"], fit.draws["p_severe_death[60+]"]
    assert one.max() > 5 * one.min() and (one * other).tolist() == pytest.approx([0.04] * 60, rel=0.5)


def test_draws_keep_bounds_and_order_and_each_has_its_own_first_day(fitting, epidemic, town, tmp_path):
    truth = {"susceptibility": 0.035, "recovery_rate": 0.2}
    path = epidemic(town, truth)[["date", "age_group", "infections"]]
    table = path.assign(infections=np.random.default_rng(3).poisson(path["infections"]))
    parameters = {"susceptibility": SHARE | {"rising": True}, "recovery_rate": {"low": 0.2, "high": 0.4}}
    arguments = (town, parameters, {"infections": {"file": "data.csv"}}, {"data": table})
    fit = fitting(*arguments, draws=30)
    draws = fit.draws
    assert draws["recovery_rate"].between(0.2, 0.4).all() and draws["recovery_rate"].nunique() > 5
    assert (draws["susceptibility[0-59]"] <= draws["susceptibility[60+]"]).all()
    assert draws.equals(fitting(*arguments, draws=30).draws) and not draws.equals(
        fitting(*arguments, draws=30, seed=1).draws
    )

    folder = fit.save(tmp_path / "out", pictures=False)
    assert 'draws = "draws.csv"' in (folder / "scenario.toml").read_text()
    scenario = ocp.load(folder, {"uncertainty.theta": "off"})
    samples = ocp.simulate(scenario, "none", samples=30).samples.query("strategy == 'none'")
    for _, row in samples.iloc[[0, 17]].iterrows():
        own = {"recovery_rate": row["recovery_rate"], "susceptibility": list(row.filter(like="susceptibility"))}
        whole = epidemic(town, own | {"days": 140})
        assert row["deaths"] == pytest.approx(whole[whole["date"] >= "2021-03-15"]["deaths"].sum(), rel=1e-6)


def test_intervals_hold_the_truth_of_a_synthetic_epidemic(tmp_path):
    found = ocp.fit(write_case(tmp_path, seed=1), draws=40, starts=1).parameters
    width = found["high"] - found["low"]
    assert ((found["value"] - TRUE_VALUES).abs() <= width).all() and (width < 0.8 * found["value"]).all()


def test_the_interval_score_is_that_of_its_definition():
    quantiles, total = stats.norm.ppf(LEVELS, 100, 20), 0
    for observed in (70, 180):
        parts = [0.5 * abs(observed - 100)]
        for level, low, high in zip(LEVELS[:11], quantiles, quantiles[::-1]):
            alpha = 2 * level
            parts.append(alpha / 2 * (high - low + 2 / alpha * (max(low - observed, 0) + max(observed - high, 0))))
        total += sum(parts) / 11.5
    assert interval_score(quantiles[:, None], np.array([70, 180])) == pytest.approx(total / 2)


def test_a_holdout_is_not_seen_and_is_scored_beside_a_flat_forecast(fitting, epidemic, town, tmp_path):
    table = counts(epidemic(town, {"theta": 0.8}), "infections")
    observed, section = {"infections": {"file": "data.csv", "errors": "poisson"}}, {"change_points": ["2021-02-25"]}
    right = fitting(town, {"theta": SHARE}, observed, {"data": table}, section, holdout=21, draws=30)
    scores = right.summary["holdout"]["infections"]
    assert scores["values"] == 21 and scores["error"] < 0.06 and scores["against_flat"] < 0.5
    assert scores["coverage_95"] > 0.85 and 0.2 < scores["coverage_50"] < 0.85
    assert len(pd.read_csv(right.save(tmp_path / "out", pictures=False) / "holdout.csv")) == 1

    table.loc[49:, "infections"] = table["infections"][48]
    wrong = fitting(town, {"theta": SHARE}, observed, {"data": table}, section, holdout=21, draws=30)
    assert wrong.parameters.equals(right.parameters) and len(right.parameters) == 1
    assert any("worse than a flat forecast" in text for text in wrong.warnings)
    assert wrong.series["use"].value_counts().to_dict() == {"fitted": 49, "held out": 21}


@pytest.mark.parametrize("seed", range(20))
def test_a_step_within_the_bounds_is_that_of_bounded_least_squares(seed):
    random = np.random.default_rng(seed)
    jacobian = random.normal(size=(40, 3)) @ random.normal(size=(3, 12)) * 10 ** random.uniform(-2, 3, 12)
    positions, residuals = random.choice([0, 0.3, 1], 12), 10 ** random.uniform(-2, 2) * random.normal(size=52)
    found, fall = _Line(jacobian, pull=0.1).best(positions, residuals)
    slopes = np.vstack([jacobian, 0.1 * np.eye(12)])
    expected = lsq_linear(slopes, -residuals, (-positions, 1 - positions), method="bvls", tol=1e-14)
    np.testing.assert_allclose(found, positions + expected.x, atol=1e-6)
    assert fall == pytest.approx(residuals @ residuals - 2 * expected.cost, rel=1e-6)
