"""The parts of a campaign, each on a case that can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import ocp
from ocp.limits.trimming import within_supply
from ocp.plan.rounding import whole_doses
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign
from ocp.policy.hand_outs import fill

TWO = {"population": {"0-59": 8e5, "60+": 2e5}, "contacts": [[8, 2], [8, 2]], "days": 28, "ve_infection_1": 0.9}


def campaign(scenario, changes):
    return Campaign.of(ocp.load(scenario, changes))


def given(doses):
    return {"past.given": [["2022-01-03", "all", "0+", 1, doses]], "plan_from": "2022-01-04"}


def test_a_stock_that_the_past_overdrew_is_empty_and_owes_nothing(plain):
    overdrawn = campaign(plain, {"days": 5, "doses_per_day": 100, "unused": "stock"} | given(350))
    rollout = Baselines(overdrawn).standard
    assert rollout.doses.ravel().tolist() == [350, 100, 100, 100, 100] and rollout.keeps_limits


def test_a_stage_passes_half_a_visit_on_to_the_next(plain):
    staged = {"days": 5, "doses": 2, "one_visit": True, "doses_per_day": 3, "supply.stages": [0, 1, 2, 3]}
    assert Baselines(campaign(plain, staged)).standard.doses.ravel().tolist() == [1, 2, 1, 2, 0]


def test_the_fractions_of_a_daily_supply_add_up(plain):
    weekly = campaign(plain, {"days": 7, "doses_per_day": 20 / 7})
    for daily, kept in (([2, 3, 3, 3, 3, 3, 3], True), ([3] * 7, False)):
        assert weekly.score_doses("", np.reshape(daily, (7, 1, 1)).astype(float)).keeps_limits == kept


def test_trimming_stops_at_the_campaigns_total(plain):
    limits = campaign(plain, {"days": 4, "doses_per_day": 100, "total_doses": 250}).limits
    assert within_supply(limits, np.full((4, 1, 1), 100.1)).ravel() == pytest.approx([100, 100, 50, 0])


def test_the_highest_age_is_included(plain):
    ages = {"population": {"59": 100, "60": 100, "61": 100}, "contacts": np.full((3, 3), 3).tolist(), "max_age": 60}
    assert campaign(plain, ages).limits.people.willing == pytest.approx([100, 100, 0], abs=1e-3)


def test_a_measure_comes_down_in_time_for_the_end_of_its_window(plain):
    measure = {"reduces": "contact_level", "most": 0.6, "max_change": 0.2, "until": "2022-02-06"}
    measures = campaign(plain, {"days": 49, "follow_up_days": 0, "measures.distance": measure}).limits.measures
    assert measures.nearest(measures.most)[::7].ravel() == pytest.approx([0.2, 0.4, 0.6, 0.4, 0.2, 0, 0])


def test_a_peak_is_the_nations_on_one_day_and_not_the_sum_of_its_regions(plain):
    apart = {"population": {"East": {"0+": 5e5}, "West": {"0+": 5e5}}, "initial.I": {"East": 5000, "West": 1}}
    result = ocp.simulate(ocp.load(plain, apart), "none")
    beds = result.trajectory.pivot(index="date", columns="region", values="hospital_level")
    assert result.outcomes["peak-hospital"] == pytest.approx(beds.sum(axis=1).max())
    assert result.outcomes["peak-hospital"] < 0.8 * beds.max().sum()


@pytest.mark.parametrize("days", [28, 250])
def test_after_the_horizon_none_stays_unvaccinated_and_an_earlier_peak_still_counts(plain, days):
    changes = TWO | {"days": days, "doses_per_day": 2000, "integrator": "euler"}
    baselines = Baselines(campaign(plain, changes))
    longer = ocp.simulate(ocp.load(plain, changes | {"follow_up_days": 730, "doses_per_day": 0}), "none").outcomes
    after = pd.Series(baselines.after_horizon(baselines.unvaccinated))
    assert after.to_dict() == pytest.approx(longer.to_dict(), rel=1e-9)


def test_a_fraction_goes_to_the_group_whose_dose_falls_due_first():
    plan = np.array([[[0.4, 0.35, 0.25]], [[0, 0.65, 0.75]]])
    assert whole_doses(plan)[:, 0].tolist() == [[0, 1, 0], [0, 0, 1]]


def test_what_one_region_cannot_take_is_shared_by_the_others_weights():
    shares = fill(100, weights=np.array([6.0, 3, 1]), most=np.array([20.0, 500, 500]))
    assert shares == pytest.approx([20, 60, 20])


def test_a_stock_is_usable_only_up_to_its_total(plain):
    (stock,) = campaign(plain, {"days": 5, "doses_per_day": 100, "total_doses": 250}).limits.supplies.stocks
    assert stock.usable.ravel().tolist() == [100, 100, 50, 0, 0]


def test_two_products_run_out_of_the_same_people_together(plain):
    product = {"stages": [0], "capacity": 0.8, "ve_infection_1": 0.5}
    both = campaign(plain, {"days": 2, "initial_infected": 0, "products": {"alfa": product, "beta": product}})
    run = both.system.run(both.system.layout.without_measures(np.array([[[9e5], [3e5]], [[0], [0]]])))
    assert run.delivered[0].ravel() == pytest.approx([7.5e5, 2.5e5]) and run.details().states.min() >= -1e-6
