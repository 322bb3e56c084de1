import numpy as np
import pytest

import ocp
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign


def equations_2(scenario, start, doses):
    """The paper's equations in shares of the whole population, by forward Euler."""
    p = {key.removeprefix("parameters."): value for key, value in scenario.values.items()}
    total = scenario.strata.population.sum()
    n = scenario.strata.population[0] / total
    s, e, i, r = (start[:12].reshape(3, 4, -1)[:, stage] / total for stage in range(4))
    eta_s = np.array([0 * n, p["ve_infection_1"], p["ve_infection_2"]])
    eta_inf = np.array([0 * n, p["ve_transmission_1"], p["ve_transmission_2"]])
    path = []
    for theta, u in zip(scenario.daily("parameters.theta"), doses / total):
        beta = theta * p["susceptibility"] * (p["contacts"] @ (((1 - eta_inf) * i).sum(axis=0) / n))
        new = (1 - eta_s) * beta * s
        ds, dr = -new, p["recovery_rate"] * i
        for k in (0, 1):
            share = np.divide(u[k], s[k] + r[k], out=0 * n, where=u[k] > 0)
            for change, state in ((ds, s), (dr, r)):
                change[k] -= share * state[k]
                change[k + 1] += share * state[k]
        s, e, i, r = (s + ds, e + new - p["latent_rate"] * e, i + p["latent_rate"] * e - p["recovery_rate"] * i, r + dr)
        path.append(np.stack([s, e, i, r], axis=1).reshape(12, -1))
    return np.array(path) * total


def test_a_separate_simulator_agrees():
    changes = {"hesitancy": 0.1, "ve_infection_1": list(np.linspace(0.6, 0.4, 9)), "ve_transmission_2": 0.35}
    baselines = Baselines(Campaign.of(ocp.load("netherlands", changes)))
    rollout = baselines.strategy("pro-rata")
    expected = equations_2(baselines.campaign.scenario, rollout.trajectory.details().states[0], rollout.doses)
    assert rollout.doses[:, 1].sum() > 1e6
    np.testing.assert_allclose(rollout.trajectory.details().states[1:, :12], expected, rtol=1e-8, atol=1e-8)


def test_a_row_of_the_contact_matrix_is_the_person_at_risk(town):
    only_the_old_meet_the_young = {"contacts": [[0, 0], [5, 0]], "initial.I": [100, 0]}
    trajectory = ocp.simulate(ocp.load(town, only_the_old_meet_the_young), "none").trajectory
    first_day = trajectory.groupby("age_group")["infections"].first()
    assert first_day.to_dict() == pytest.approx({"0-59": 0, "60+": 20000 * 0.04 * 5 * 100 / 80000})


def test_outcomes_are_their_shares_of_infections_in_the_end(town):
    changes = {"days": 900, "p_admission": 0.05, "p_severe": 0.1, "p_severe_death": 0.3, "life_years": 10}
    result = ocp.simulate(ocp.load(town, changes), "none")
    onsets, found = result.outcomes["infections"] + 200, result.outcomes
    assert found[["hospitalizations", "icu", "deaths", "yll"]].tolist() == pytest.approx(
        onsets * np.array([0.05, 0.01, 0.03, 0.3])
    )
    assert result.trajectory["icu_level"].sum() == pytest.approx(found["icu"] * (0.7 * 15.6 + 0.3 * 19))


@pytest.mark.parametrize(("effects", "left"), [({}, 1), ({"ve_severe_1": 0.4}, 0.6), ({"ve_severe_2": 0.9}, 0.1)])
def test_the_effect_on_severe_illness_spares_the_vaccinated_who_are_infected(town, effects, left):
    changes = {"days": 400, "theta": 0, "initial.E2": [0, 1000], "initial.E": [0, 100]}
    found = ocp.simulate(ocp.load(town, changes | effects), "none").outcomes
    assert [found["deaths"], found["hospitalizations"]] == pytest.approx((100 + 1000 * left) * np.array([0.04, 0.1]))
