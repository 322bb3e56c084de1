"""Runs by chance against exact distributions, and against a published table."""

import numpy as np
import pytest

import ocp
from tests.chance.outbreaks import assert_shares, expected_cases, final_sizes, runs_of, sir
from tests.diseases.written import SEIR, on, scenario, schedule

SIZES_OF_FIVE = [0.3846154, 0.1271456, 0.1046466, 0.1364633, 0.2471292]


def test_the_exact_sizes_of_these_tests_are_the_known_ones():
    assert final_sizes(5, 4) == pytest.approx(SIZES_OF_FIVE, abs=1e-7)
    assert expected_cases(500, 14) + expected_cases(1000, 486) == pytest.approx(193.4923, abs=1e-4)
    assert expected_cases(500, 160) + expected_cases(1000, 340) == pytest.approx(109.0931, abs=1e-4)


@pytest.mark.parametrize(("stages", "extinction"), [(1, 0.5), (2, 0.381966)])
def test_one_case_dies_out_as_a_branching_process_does(tmp_path, stages, extinction):
    """The standard error is 0.35 points."""
    outbreak = sir(tmp_path, [1_000_000], 24, infectious_stages=stages)
    result = ocp.simulate(outbreak, "none", stochastic=20_000, chance="infections<40")
    found = result.summary["stochastic"]["strategies"]["none"]
    assert_shares(np.array([found["dies_out"], found["chance"]["infections<40"]]), extinction, 20_000)


def test_a_latent_period_leaves_that_chance_as_it_is(tmp_path):
    """In the general model, whose one case begins in any of its stages. The standard error is 0.8 points."""
    parameters = SEIR | {"r0": 2, "latent_days": 1.5, "infectious_days": 2, "initial_infected": 1e-6}
    outbreak = scenario(tmp_path, days=50, follow_up_days=0, population={"all": 1e6}, parameters=parameters)
    assert_shares((runs_of(ocp.simulate(outbreak, "none", stochastic=4000), "none") < 40).mean(), 0.5, 4000)


def test_five_people_have_the_exact_final_sizes(tmp_path):
    """The standard error is at most 0.35 points."""
    sizes = runs_of(ocp.simulate(sir(tmp_path, [5], 40), "none", stochastic=20_000), "none")
    assert_shares(np.bincount(sizes.astype(int)) / len(sizes), SIZES_OF_FIVE, len(sizes))


SHELTER = """
PARAMETERS = [Parameter("finding", 1, by="time")]


def declare(model, p):
    model.compartments("R", "Unfit", "Infants", "Others", "Failed", "E1", "E2", "I")
    for name in ("Unfit", "Infants", "Others", "Failed"):
        model.infection(name, "E1", rate=25 / 5 * model.per_person(model["I"]))
    model.flow("E1", "E2", rate=2 / 8)
    model.total("cases", model.flow("E2", "I", rate=2 / 8))
    model.flow("I", "R", rate=1 / (5 * p.finding))
    model.dose(
        {"Infants": {"Failed": 0.16, "R": 0.84}, "Others": {"Failed": 0.075, "R": 0.925}, "E1": "E1", "E2": "E2"}
    )
    model.start(Unfit=3, Infants=8, Others=121 + 113, I=1)
"""


@pytest.mark.parametrize(
    ("acts_on", "finding", "published"),
    [
        (None, 1, [24, 7, 0, 0, 69]),
        (29, 1, [24, 10, 23, 28, 15]),
        (22, 1, [24, 15, 40, 21, 1]),
        (15, 1, [24, 24, 49, 3, 0]),
        (29, 0.75, [23, 13, 28, 27, 8]),
        (22, 0.75, [23, 17, 43, 17, 1]),
    ],
)
def test_the_chicago_shelter_has_the_papers_table(tmp_path, acts_on, finding, published):
    """Table 2 of Masters et al. (2024). Day 0 is the child's arrival. The standard error is at most 0.8 points."""
    days = [(acts_on or 0) + day for day in range(3)]
    reaching = [round(batch * 242 / 1856 / 0.51) if acts_on else 0 for batch in (277, 276, 329)]
    shelter = scenario(
        tmp_path,
        SHELTER,
        days=150,
        follow_up_days=0,
        population={"all": 1878},
        supply={"initial_stock": sum(reaching), "unused": "stock", "stages": days},
        parameters={"finding": {on(0): 1, on(15): finding}},
    )
    given = schedule(*(([day], "all", 1, doses) for day, doses in zip(days, reaching)))
    result = ocp.simulate(shelter, schedule=given, stochastic=4000)
    cases = runs_of(result, result.name, "cases")
    shares = 100 * np.histogram(cases, [0, 1, 10, 50, 100, 2000])[0] / len(cases)
    assert shares == pytest.approx(published, abs=3)


def test_two_towns_get_the_plan_that_is_best_by_chance(tmp_path):
    """The plan is judged by its exact expected cases, and so without sampling error."""
    result = ocp.solve(
        sir(tmp_path, [500, 1000], 90, doses=500), "infections", robust="mean", stochastic=1000, starts=2, advice=False
    )
    small, large = result.schedule.groupby("region", sort=False)["doses"].sum().astype(int)
    exact = expected_cases(500, small) + expected_cases(1000, large)
    assert small + large <= 500 and exact <= 1.05 * 109.0931
    found = result.summary["stochastic"]["strategies"]
    ours = found[result.name]["outcomes"]["infections"]
    assert ours["mean"] == pytest.approx(exact, abs=3 * ours["standard_error"])
    assert "deterministic optimum" in found[result.name]["clearly_better_than"]
    assert result.status == "feasible" and result.broken_limits.empty
