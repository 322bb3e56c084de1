"""Every model gives the same through the kernel as through CasADi: simulated, in draws, and in its gradient."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given

import ocp
from benchmarks.synthetic import write_country
from ocp.kernel.kernel import Kernel
from ocp.model.batch import Batch
from ocp.model.system import System
from ocp.optimize.response import Response
from ocp.policy.campaign import Campaign
from tests.kernel.districts import districts
from tests.together.towns import loaded, towns


def figures(scenario, repaid_after):
    with mock.patch("ocp.model.recurrence.REPAID_AFTER", repaid_after):
        system, random = System(scenario), np.random.default_rng(0)
        nominal, people = system.nominal, scenario.strata.population.mean()
        shape = scenario.counted_days, *system.dose_shape
        plans = [system.layout.without_measures(random.uniform(size=shape) * people * pace) for pace in (1e-3, 0, 0.1)]
        plans[0] = plans[0].with_strengths(random.uniform(0, 0.3, plans[0].strengths.shape))
        settings = [replace(nominal, state=nominal.state * share) for share in (1, 0.9, 0.8)]
        run, batch = system.run(plans[0]), Batch(system, list(system.labels), runs=1)
        response = Response(system, list(system.labels))
        first_states = np.array([response.first_state(setting) for setting in settings])
        forward = response.forward(
            system.layout.table(plans[0]), first_states, np.array([response.contexts(nominal, 0.01)] * 3)
        )
        found = {
            "states": run.details().states,
            "delivered": run.delivered,
            "available": run.available,
            **{f"simulated {name}": values for name, values in run.regional.items()},
            **batch(plans, settings),
            "outputs": forward.outputs,
            "gradient": response.backward(forward, random.uniform(size=(3, response.size))),
        }
        runners = [each.runner for each in (system._days, batch._days, response._forward, response._backward)]
    assert [isinstance(each, Kernel) for each in runners] == [not repaid_after] * 4
    for name in system.labels:
        np.testing.assert_allclose(found[name][0, 0], run.national(name), rtol=1e-9, atol=1e-6)
    return found, response


def is_independent_and_as_by_casadi(scenario):
    scenario = Campaign.of(scenario).scenario
    (found, response), (expected, _) = figures(scenario, 0), figures(scenario, np.inf)
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-7, atol=1e-9 * abs(values).max(), err_msg=name)
    return response.has_independent_regions


@pytest.mark.parametrize("name", ["netherlands", "netherlands-products", "finland", "wuhan"])
def test_the_case_studies(name):
    assert is_independent_and_as_by_casadi(ocp.load(name)) == (name != "finland")


@pytest.mark.parametrize("disease", ["measles", "cholera", "mpox", "influenza"])
def test_the_presets(disease, tmp_path):
    is_independent_and_as_by_casadi(ocp.load(ocp.new(tmp_path / disease, country="KEN", disease=disease)))


@given(towns())
def test_whatever_is_combined(data):
    is_independent_and_as_by_casadi(loaded(data))


def test_commuting_between_all_of_many_regions(tmp_path):
    assert not is_independent_and_as_by_casadi(ocp.load(write_country(tmp_path, 19, days=30)))


BY_REGION = {"measures.closing": {"reduces": "contact_level", "most": 0.5, "by_region": True}}


@pytest.mark.parametrize("count", [2, 3, 8, 11])  # with 3 there are as many regions as groups
@pytest.mark.parametrize(
    ("changes", "neighbours", "is_independent"),
    [
        ({}, 0, True),
        ({"water_share": 0.5, "water_days": 9, "imported_per_day": 0.1, "doses": 2}, 0, True),
        (BY_REGION, 0, True),
        ({"halving_hospital_load": 20}, 0, False),
        ({"measures.closing": {"reduces": "contact_level", "most": 0.5}}, 0, False),
        ({}, 1, False),
        (BY_REGION, 2, False),
        ({"measures.closing": {"reduces": "trips", "most": 0.5}}, 2, False),
    ],
)
def test_the_equations_tell_whether_regions_are_independent(count, changes, neighbours, is_independent, tmp_path):
    scenario = ocp.load(districts(tmp_path, count, neighbours=neighbours, days=20), changes)
    assert is_independent_and_as_by_casadi(scenario) == is_independent


def test_a_region_has_one_program_however_many_there_are(tmp_path):
    def operations(count):
        system = System(ocp.load(districts(tmp_path / str(count), count, neighbours=2, days=20)))
        with mock.patch("ocp.model.recurrence.REPAID_AFTER", 0):
            return system._days.runner._schedule(8, False).operations

    assert operations(300) == operations(41) < 1.1 * operations(9)


def test_a_model_that_cannot_be_compiled_is_left_to_casadi():
    with mock.patch("ocp.kernel.folding._MOST_OPERATIONS", 10), mock.patch("ocp.model.recurrence.REPAID_AFTER", 0):
        result = ocp.simulate("wuhan")
    assert not isinstance(result._system._days.runner, Kernel)
    assert result.outcomes.to_dict() == pytest.approx(ocp.simulate("wuhan").outcomes.to_dict())
