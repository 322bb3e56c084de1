"""Seeded ordinary requests: what an analyst might ask of a scenario that `ocp new` wrote."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import ocp

COUNTRIES = ("KEN", "NGA", "ZAF", "IND", "JPN", "IDN", "DEU", "ITA", "GBR", "USA", "BRA", "FJI")
OBJECTIVES = ("deaths", "infections", "onsets", "hospitalizations", "icu", "yll", "qalys", "peak-hospital", "peak-icu")
START = "2027-01-04"
_OPTION_CHANCE = 0.2  # of each option that `ocp new` leaves off


@dataclass(frozen=True)
class Request:
    path: Path
    objective: str
    changes: dict[str, Any]

    def scenario(self) -> ocp.Scenario:
        return ocp.load(self.path, self.changes)

    def words(self) -> list[str]:
        """The same request on the command line."""
        words = ["solve", str(self.path), "--objective", self.objective]
        for key, value in self.changes.items():
            words += ["--set", f"{key}={_inline_toml(value)}"]
        return words


def _inline_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_inline_toml(inner)}" for key, inner in value.items()) + "}"
    return json.dumps(value)


def _options(base: ocp.Scenario, generator: np.random.Generator) -> list[dict[str, Any]]:
    """One entry for each row of the table in docs/general.md, apart from the second dose."""

    def between(low: float, high: float) -> float:
        return float(f"{generator.uniform(low, high):.3g}")

    people, contacts = base.strata.population[0], base["parameters.contacts"]
    shares = {"home": 0.3, "work": 0.25, "school": 0.15, "other": 0.3}
    settings = {f"contacts_{name}": (share * contacts).round(5).tolist() for name, share in shares.items()}
    regions = {
        name: dict(zip(base.strata.groups, (share * people).round().tolist()))
        for name, share in (("North", 0.3), ("South", 0.7))
    }
    commuters = round(0.01 * people.sum())
    return [
        {f"ve_{effect}_1": between(0.1, 0.5) for effect in ("symptoms", "death", "transmission")},
        {"vaccine_action": "all-or-nothing"},
        {"protection_delay_days": between(7, 21)},
        {"vaccine_waning_days": between(180, 540)},
        {"natural_waning_days": between(270, 730)},
        {"dosed": "susceptible"},
        {"dosed": "seronegative", "test_sensitivity": between(0.8, 1), "test_specificity": between(0.9, 1)},
        {"prior_immunity": between(0.05, 0.3)},
        {"past.given": [["2026-12-28", "all", "80+", 1, round(0.2 * people[-1])]]},
        {"total_doses": round(between(0.1, 0.6) * people.sum())},
        {"latent_stages": 2, "infectious_stages": 2},
        {"contacts": "off", **settings, "weight_school": {START: 0.2, "2027-03-01": 1}},
        {"contact_level": {START: between(0.7, 0.9), "2027-04-05": 1}},
        {"variant_advantage": between(0.2, 0.6), "variant_half_day": between(40, 150)},
        {"halving_hospital_load": between(30, 150)},
        {"halving_daily_deaths": between(0.5, 3)},
        {"subgroups.nurses": {"ages": "20-59", "share": 0.02}},
        {"unused": "lost"},
        {"population": regions, "trips": [[0, commuters], [commuters, 0]], "past.given": []},
    ]


def request(number: int, folder: Path) -> Request:
    """The same number always gives the same request. Its country's scenario is written into `folder`."""
    generator = np.random.default_rng([11, number])
    country, objective = COUNTRIES[number % len(COUNTRIES)], str(generator.choice(OBJECTIVES))
    if not (folder / country).exists():
        ocp.new(folder / country, country=country)
    base = ocp.load(folder / country)
    daily_share = np.exp(generator.uniform(np.log(0.0005), np.log(0.01)))
    changes: dict[str, Any] = {
        "start": START,
        "r0": round(generator.uniform(1.05, 3.5), 2),
        "days": int(generator.integers(120, 366)),
        "doses_per_day": round(daily_share * base.strata.population.sum()),
        "hesitancy": round(generator.uniform(0, 0.4), 2),
        "initial_infected": float(f"{10 ** generator.uniform(-4, -2.5):.2g}"),
    }
    if objective == "qalys":
        changes |= {"quality_of_life": 0.8, "qalys_per_case": 0.005, "qalys_per_admission": 0.05}
    if generator.random() < 0.5:
        first = round(generator.uniform(0.3, 0.8), 2)
        changes |= {"doses": 2, "ve_infection_1": first, "ve_infection_2": 0.9, "ve_hospital_2": 0.8}
    for option in _options(base, generator):
        if generator.random() < _OPTION_CHANCE:
            changes |= option
    return Request(folder / country, objective, changes)
