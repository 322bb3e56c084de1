import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ocp
from ocp.model.system import System

EVERYTHING_ON = {
    "doses": 2,
    "vaccine_action": "all-or-nothing",
    "ve_infection_1": 0.5,
    "ve_infection_2": 0.8,
    "dosed": "seronegative",
    "test_sensitivity": 0.9,
    "test_specificity": 0.95,
    "protection_delay_days": 10,
    "vaccine_waning_days": 90,
    "natural_waning_days": 90,
    "latent_stages": 2,
    "infectious_stages": 2,
    "variant_advantage": 0.5,
    "halving_hospital_load": 50,
    "prior_immunity": 0.1,
    "initial_infected": 0.01,
    "days": 60,
}


@pytest.fixture(scope="module", params=["town", "town-rk4", "provinces", "provinces-rk4", "wuhan", "plain"])
def system(request):
    name, _, integrator = request.param.partition("-")
    changes = EVERYTHING_ON if name == "plain" else {"integrator": integrator} if integrator else {}
    return System(ocp.load(name if name == "wuhan" else request.getfixturevalue(name), changes))


@given(seed=st.integers(0, 999), size=st.floats(0, 3))
def test_people_are_conserved_and_never_negative_whatever_the_doses(system, seed, size):
    shape = (system.scenario.days, *system.dose_shape)
    doses = np.random.default_rng(seed).random(shape) ** 8 * size * system.scenario.dose_groups.population
    trajectory = system.run(system.layout.without_measures(doses))
    counted = [name not in system.declaration.tallies for name in system.compartments]
    people = system.scenario.strata.population.ravel()
    assert trajectory.details().states[:, counted].sum(axis=1) / people == pytest.approx(1, abs=1e-12)
    assert trajectory.details().states.min() > -1e-9
    assert (trajectory.delivered <= doses * (1 + 1e-12) + 1e-9).all()


@pytest.mark.parametrize(("integrator", "order"), [("euler", 1), ("rk4", 4)])
def test_each_integrator_has_its_order(town, integrator, order):
    def infections(steps):
        system = System(ocp.load(town, {"integrator": integrator, "steps_per_day": steps}))
        return system.run(system.layout.without_measures(np.full((70, 2, 2), 50.0) * [[1], [0]])).outcomes["infections"]

    coarse, middle, fine = infections(2), infections(4), infections(8)
    assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx(order, abs=0.15)


def test_the_reproduction_number_matches_its_closed_form(town):
    system = System(ocp.load(town, {"theta": 0.9}))
    matrix = 0.9 * np.diag([0.03, 0.04]) @ np.array([[10, 1], [4, 3]]) / 0.2
    assert system.reproduction(system.naive_state(), system.nominal.contexts[0]) == pytest.approx(
        max(np.linalg.eigvals(matrix))
    )


def test_large_and_small_models_find_the_same_reproduction_number(monkeypatch):
    dense = System(ocp.load("finland")).nominal.contexts[0]
    monkeypatch.setattr("ocp.model.reproduction._DENSE_UP_TO", 0)
    assert System(ocp.load("finland")).nominal.contexts[0] == pytest.approx(dense, rel=1e-9)


def test_a_step_that_is_too_long_is_an_error(town):
    with pytest.raises(ocp.InputError, match="too fast for the step"):
        ocp.simulate(ocp.load(town, {"recovery_rate": 3}))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('model.flow("S", "Q", 1)', "line 4: 'Q' is not a declared compartment"),
        ('model.flow("S", None, 1)', "would create or lose people"),
        ("p.beta", "line 4: AttributeError: 'beta' is not in PARAMETERS"),
        ("pass", "never calls model.infection"),
    ],
)
def test_a_mistake_in_a_model_names_its_line(tmp_path, body, cause):
    (tmp_path / "m.py").write_text(
        f'PARAMETERS = []\ndef declare(model, p):\n    model.compartments("S", "I")\n    {body}\n'
    )
    (tmp_path / "s.toml").write_text('start = 2021-01-01\ndays = 9\npopulation = {"0+" = 9}')
    with pytest.raises(ocp.InputError, match=cause):
        ocp.simulate(ocp.load(tmp_path / "s.toml", model=tmp_path / "m.py"))


def test_few_and_many_strata_add_up_their_flows_alike(system, monkeypatch):
    plan = system.layout.without_measures(np.full((system.scenario.days, *system.dose_shape), 100.0))
    monkeypatch.setattr("ocp.model.ledger._FEW_STRATA", 0)
    np.testing.assert_allclose(
        System(system.scenario).run(plan).details().states, system.run(plan).details().states, rtol=1e-9, atol=1e-8
    )
