"""Seeded synthetic countries of any size."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import ocp
from ocp.toml_text import to_toml

_PEOPLE_PER_REGION = 550_000
_COMMUTING = 0.04  # the share of residents who cross a border on a day


def write_country(folder: Path, regions: int, days: int = 250, seed: int = 0) -> Path:
    """For the Finnish model, with Zipf region sizes and gravity-law commuting.

    Ages, disease and supply per head are Finland's; each region's state is a noisy copy of its mean.
    """
    generator, finland = np.random.default_rng(seed), ocp.load("finland")
    names, groups = [f"R{number + 1:03}" for number in range(regions)], finland.strata.groups
    sizes = 1 / np.arange(1, regions + 1) ** 0.7
    sizes *= regions * _PEOPLE_PER_REGION / sizes.sum()
    ages = finland.strata.population.sum(axis=0)
    mix = ages * generator.lognormal(0, 0.1, (regions, len(groups)))
    people = (sizes[:, None] * mix / mix.sum(axis=1, keepdims=True)).round()

    places = generator.random((regions, 2)) * np.sqrt(regions)
    pull = sizes / (0.25 + ((places[:, None] - places) ** 2).sum(axis=2))
    np.fill_diagonal(pull, 0)
    trips = (_COMMUTING * sizes[:, None] * pull / pull.sum(axis=1, keepdims=True)).round()

    def by_stratum(values: np.ndarray) -> dict[str, dict[str, float]]:
        return {name: dict(zip(groups, row.tolist())) for name, row in zip(names, values)}

    def like_finland(name: str, spread: float) -> dict[str, dict[str, float]]:
        rates = finland[f"parameters.{name}"].sum(axis=0) / ages
        return by_stratum(
            (people * rates * generator.lognormal(0, spread, (regions, 1)).clip(max=1 + 4 * spread)).round()
        )

    copied = ("contacts", "p_severe", "p_critical", "death_at_home", "death_in_ward", "death_in_critical")
    parameters = {name: finland[f"parameters.{name}"].tolist() for name in copied}
    parameters |= {"vaccinated": like_finland("vaccinated", 0.02), "infected": like_finland("infected", 0.8)}
    scenario = {
        "model": "finland",
        "name": f"synthetic-{regions}",
        "description": f"A synthetic country with {regions} regions, from seed {seed}.",
        "start": finland.start,
        "days": days,
        "follow_up_days": 0,
        "decide_every": 7,
        "integrator": "euler",
        "population": by_stratum(people),
        "supply": {"doses_per_day": round(30_000 * people.sum() / ages.sum()), "unused": "stock"},
        "limits": {"min_age": 20},
        "strategies": {"standard": "pop"},
        "parameters": parameters | {"trips": dict(zip(names, trips.tolist()))},
    }
    return _written(scenario, folder)


def write_campaign(folder: Path, products: int, groups: int, seed: int = 0) -> Path:
    """For the general model: ten million people in equal bands of age, and one-dose products that share the supply."""
    generator, width = np.random.default_rng(seed), 100 // groups
    ages = width * (np.arange(groups) + 0.5)
    activity = 1.5 - ages / 100
    contacts = np.outer(activity, activity) * (1 + 4 * np.exp(-np.abs(ages[:, None] - ages) / 10)) * 6 / groups
    vaccines = {
        f"vaccine{number + 1}": {
            "doses_per_day": 30_000 // products,
            "ve_infection_1": round(generator.uniform(0.5, 0.9), 2),
            "ve_hospital_1": round(generator.uniform(0.3, 0.9), 2),
        }
        for number in range(products)
    }
    scenario = {
        "model": "general",
        "start": "2027-01-04",
        "days": 210,
        "follow_up_days": 0,
        "decide_every": 7,
        "integrator": "euler",
        "population": {f"{first}-{first + width - 1}": 10**7 // groups for first in range(0, 100, width)},
        "limits": {"hesitancy": 0.2},
        "parameters": {
            "r0": 1.5,
            "contacts": contacts.tolist(),
            "p_symptoms": 0.6,
            "p_hospital": (0.005 * np.exp(ages / 25)).tolist(),
            "p_death": (0.01 * np.exp(ages / 28)).tolist(),
        },
        "products": vaccines,
    }
    return _written(scenario, folder)


def write_towns(folder: Path) -> Path:
    """Three towns with a few cases each, and doses for two fifths of the people."""
    groups = "0-19", "20-59", "60+"
    people = {"North": (2500, 5000, 2000), "South": (1500, 3500, 1800), "East": (1800, 2500, 700)}
    scenario = {
        "format_version": 2,
        "model": "general",
        "start": "2027-01-04",
        "days": 200,
        "follow_up_days": 0,
        "steps_per_day": 1,
        "population": {town: dict(zip(groups, sizes)) for town, sizes in people.items()},
        "supply": {"initial_stock": 9000, "unused": "stock"},
        "limits": {"daily_capacity": 600},
        "parameters": {
            "r0": 1.8,
            "contacts": dict(zip(groups, ([6, 4, 0.7], [2.1, 7, 1], [0.9, 2.4, 2]))),
            "p_symptoms": 0.6,
            "p_hospital": [0.01, 0.03, 0.2],
            "p_death": [0.01, 0.05, 0.3],
            "initial_infected": 0.0005,
            "ve_infection_1": 0.8,
        },
    }
    return _written(scenario, folder)


def _written(scenario: dict[str, Any], folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "scenario.toml").write_text(to_toml(scenario), encoding="utf-8")
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("regions", type=int)
    parser.add_argument("--days", type=int, default=250)
    parser.add_argument("--seed", type=int, default=0)
    write_country(**vars(parser.parse_args()))
