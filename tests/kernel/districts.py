"""A small country of districts whose people are born and age."""

import numpy as np

from ocp.toml_text import to_toml

GROUPS = ["0-4", "5-14", "15+"]


def districts(folder, count, neighbours=0, days=120, seed=0):
    random, names = np.random.default_rng(seed), [f"D{number}" for number in range(count)]
    people = (random.lognormal(0, 0.4, (count, 1)) * [15_000, 25_000, 60_000]).round()

    def by_stratum(values):
        return {name: dict(zip(GROUPS, row.tolist())) for name, row in zip(names, values)}

    parameters = {
        "r0": 4,
        "contacts": {"0-4": [4, 2, 3], "5-14": [1.2, 8, 3], "15+": [0.75, 1.25, 6]},
        "p_symptoms": 0.8,
        "p_hospital": 0.1,
        "p_death": [0.2, 0.05, 0.02],
        "prior_immunity": by_stratum(np.array([0.4, 0.6, 0.8]) ** random.lognormal(0, 0.3, (count, 1))),
        "initial_infected": by_stratum(random.lognormal(0, 1, (count, 1)) * np.full(3, 1e-4)),
        "ve_infection_1": 0.85,
        "dosed": "no-symptoms",
    }
    if neighbours:
        trips = np.zeros((count, count))
        for step in range(1, neighbours + 1):
            trips[np.arange(count), (np.arange(count) + step) % count] = random.integers(500, 2000, count)
        parameters["trips"] = dict(zip(names, trips.tolist()))
    scenario = {
        "format_version": 3,
        "model": "general",
        "start": "2027-01-04",
        "days": days,
        "follow_up_days": 0,
        "steps_per_day": 1,
        "population": by_stratum(people),
        "demography": {"birth_rate": 0.03, "death_rate": 0.008, "routine_coverage": {"0-4": 0.6}},
        "supply": {"initial_stock": 9_000 * count, "unused": "stock"},
        "limits": {"daily_capacity": {"2027-01-04": 400 * count, "2027-02-01": 0}, "hesitancy": 0.1},
        "parameters": parameters,
    }
    folder.mkdir(exist_ok=True)
    (folder / "scenario.toml").write_text(to_toml(scenario), encoding="utf-8")
    return folder
