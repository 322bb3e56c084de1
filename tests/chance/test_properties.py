"""What holds by chance, whichever features are combined."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ocp
from ocp.io.schedules import read_schedule
from ocp.kernel.graph import NotCompilable
from ocp.model.chance.chain import Chain, steps_for
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign
from ocp.scenario.past import Past
from tests.kernel.districts import districts
from tests.together.towns import AGES, loaded, towns

RUNS = 40
FEW = settings(max_examples=settings.default.max_examples // 3)


@st.composite
def campaigns(draw):
    data = draw(towns())
    if list(data["parameters"]["p_death"]) == AGES and draw(st.booleans()):
        data["subgroups"] = {"nurses": {"ages": "18-59", "share": 0.05}}
    data["integrator"] = "rk4"
    scenario = loaded(data)
    if "past" not in data and draw(st.booleans()):
        given = read_schedule(scenario, ocp.simulate(scenario, "pro-rata").schedule)
        scenario = scenario.advance(scenario.date_of(20), Past(given))
    return Campaign.of(scenario)


@FEW
@given(campaigns())
def test_people_are_whole_and_the_mean_is_near_the_equations(campaign):
    """With some hundred cases at the start, within 2% and four standard errors."""
    baselines, system = Baselines(campaign), campaign.system
    rollout = baselines.strategy("constant-measures" if "constant-measures" in baselines else "pro-rata")
    with mock.patch.object(Chain, "_sizes", autospec=True, side_effect=Chain._sizes) as looked_at:
        runs = Chain(system, steps_for(system)).run(rollout.plan, [system.nominal], RUNS, [0])
    last = Chain._sizes(*looked_at.call_args.args)
    people = np.array([size for name, size in last.items() if name not in system.declaration.tallies])
    assert (people >= 0).all() and (people == people.round()).all()
    if not campaign.scenario.demography:
        assert people.sum(axis=0) == pytest.approx(
            np.tile(campaign.scenario.strata.population.ravel(), (RUNS, 1)), abs=1
        )
    for name, values in runs.outcomes.items():
        if not name.startswith("peak-"):  # the mean of peaks lies above the peak of means
            expected, error = rollout.outcomes[name], values.std() / np.sqrt(RUNS)
            assert values.mean() == pytest.approx(expected, abs=0.02 * expected + 4 * error + 1e-6), name


@pytest.mark.parametrize("name", ["netherlands", "wuhan"])
def test_the_mean_of_a_large_population_is_the_equations(name):
    """Within 1% and three standard errors, for every outcome."""
    result = ocp.simulate(ocp.load(name, {"integrator": "rk4", "steps_per_day": 2, "days": 100}), stochastic=20)
    for outcome, found in result.summary["stochastic"]["strategies"][result.name]["outcomes"].items():
        expected = result.outcomes[outcome]
        assert found["mean"] == pytest.approx(expected, abs=0.01 * expected + 3 * found["standard_error"]), outcome


@pytest.mark.parametrize(("count", "neighbours"), [(3, 1), (11, 0), (11, 2)])
def test_districts_have_the_same_runs_on_any_cores_and_phase_by_phase(count, neighbours, tmp_path, monkeypatch):
    campaign = Campaign.of(ocp.load(districts(tmp_path, count, neighbours, days=40), {"initial_infected": 0.01}))
    system, rollout = campaign.system, Baselines(campaign).strategy("pro-rata")
    monkeypatch.setattr("ocp.kernel.kernel._WORTH_A_THREAD", 1)

    def infections(cores):
        monkeypatch.setenv("OCP_THREADS", cores)
        return Chain(system, steps_for(system)).run(rollout.plan, [system.nominal], 13, [0]).outcomes["infections"]

    found = infections("1")
    assert found.mean() == pytest.approx(rollout.outcomes["infections"], rel=0.03) and found.std() > 0
    assert (infections("3") == found).all()
    with mock.patch("ocp.model.chance.day.Kernel", side_effect=NotCompilable):
        assert (infections("1") == found).all()


LOOKED_UP = """
import casadi as ca

PARAMETERS = []


def declare(model, p):
    _, ill, _ = model.compartments("S", "I", "R")
    beta = ca.interpolant("season", "linear", [[0, 30, 100]], [0.5, 0.3, 0.6])(model.day)
    model.total("infections", model.infection("S", "I", rate=beta * model.per_person(ill)))
    model.flow("I", "R", rate=0.2)
    model.dose({"S": "R"})
    model.start(I=5000)
"""


def test_a_model_that_only_casadi_can_evaluate_runs_by_chance(tmp_path):
    (tmp_path / "model.py").write_text(LOOKED_UP)
    (tmp_path / "s.toml").write_text(
        "format_version = 3\nstart = 2027-01-04\ndays = 40\npopulation = {all = 1000000}\n"
    )
    result = ocp.simulate(ocp.load(tmp_path / "s.toml", model=tmp_path / "model.py"), "none", stochastic=20)
    assert result.stochastic["infections"].mean() == pytest.approx(result.outcomes["infections"], rel=0.01)
