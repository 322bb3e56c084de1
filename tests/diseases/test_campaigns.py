"""Repeated campaigns, against the pulse formula of Shulgin, Stone and Agur (1998)."""

import numpy as np
import pytest

import ocp
from tests.diseases.written import between_campaigns


@pytest.mark.parametrize(
    ("share", "years", "births", "routine"),
    [(0.5, 2.374687, 0.02, 0), (0.9, 5.753883, 0.02, 0), (0.9, 3.287933, 0.035, 0), (0.5, 5.099318, 0.02, 0.5)],
)
def test_at_the_longest_interval_the_mean_reproduction_number_is_one(tmp_path, share, years, births, routine):
    susceptible = (
        ocp.simulate(between_campaigns(tmp_path, share, years, births, routine), "pro-rata").trajectory["S"].to_numpy()
    )
    every = round(365 * years)
    assert 15 * np.trapezoid(susceptible[: every + 1]) / every / 1e6 == pytest.approx(1, rel=1e-3)
    assert susceptible[every + 1] == pytest.approx(susceptible[1], rel=1e-3)


def test_the_optimiser_finds_an_interval_that_keeps_measles_out(tmp_path):
    """It is offered a campaign every quarter, and asked for the fewest doses that let visitors start no outbreak."""
    case = between_campaigns(
        tmp_path, 0.5, 2.374687, days=3650, visitors=0.1, stages={"every": 91, "first": 91}, **{"costs.doses": 1}
    )
    result = ocp.solve(case, "doses", caps={"infections": 3000}, starts=1)
    given = result.schedule.query("doses > 0")
    campaigns = given.query("doses > 50_000")["date"]
    gaps = campaigns.diff().dropna().dt.days / 365
    assert result.status == "optimal" and result.baselines.loc["none", "infections"] > 100_000
    assert len(campaigns) == 4 and gaps.between(0.7 * 2.374687, 2.374687).all() and given["doses"].min() > 500
    assert 0.9 < 15 * result.trajectory["S"].mean() / 1e6 < 1
    assert all(f"{day.day} {day:%b %Y}" in result.summary["advice"]["text"] for day in campaigns)


def test_an_interval_can_be_set_and_swept(tmp_path):
    case = between_campaigns(tmp_path, 0.5, 1, days=1000, **{"stages.every": 300, "costs.doses": 1})
    assert case["supply.stages"] == [365, 665, 965]
    table = ocp.sweep(case, {"stages.every": [200, 400]}, [], strategies=["pro-rata"]).table
    assert table.query("strategy == 'pro-rata'")["doses"].tolist() == pytest.approx([2_000_000, 1_000_000])
    with pytest.raises(ocp.InputError, match="whole days as in"):
        ocp.load(case, {"stages": {"each": 3}})
