"""Each preset's outbreak without vaccine, in every country, beside published ranges."""

import tomllib
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import ocp
from ocp.io.countries import country_names
from ocp.io.presets.past_vaccination import band_of
from ocp.policy.campaign import Campaign
from ocp.studies.workers import run_tasks
from scripts.pages import fill

RANGES = tomllib.loads(Path(__file__).with_name("burden_ranges.toml").read_text(encoding="utf-8"))
PRESETS = ("measles", "cholera", "influenza", "mpox", "covid")
_REPORTED_MEASLES = 0.088
_TITLES = {
    "reported": "Reported cases in 100,000",
    "ill": "% who fall ill",
    "infected": "% infected",
    "fatality": "Deaths in 100 cases",
    "infection fatality": "Deaths in 100 infections",
    "deaths": "Deaths in 100,000",
    "median age": "Median age of cases",
    "children to adults": "Attack rate under 18, over that at 18-64",
}


def _setting(disease: str, scenario: ocp.Scenario) -> str:
    if disease == "measles":
        return "measles, a community" if "community" in scenario.caveat else "measles, whole country"
    return f"mpox, clade {'IIb' if 'IIb' in scenario['situation'] else 'I'}" if disease == "mpox" else disease


def burden(disease: str, code: str, folder: Path) -> tuple[str, dict[str, float]]:
    """The setting, and its figures."""
    with warnings.catch_warnings(action="ignore"):
        scenario = ocp.load(ocp.new(folder / f"{code}-{disease}", country=code, disease=disease), {"follow_up_days": 0})
        system = Campaign.of(scenario).system
    totals = system.run(system.layout.without_measures(np.zeros((scenario.days, *system.dose_shape)))).by_stratum
    strata, people = scenario.strata, scenario.strata.population[0]
    cases, deaths = totals["hospitalizations" if disease == "cholera" else "onsets"], totals["deaths"].sum()

    def aged(counts: np.ndarray, ages: str) -> float:
        return float(counts @ strata.shares_aged(band_of(ages)))

    def median_age() -> float:
        return float(np.interp(cases.sum() / 2, [aged(cases, f"0-{age}") for age in range(99)], np.arange(99) + 1))

    measures: dict[str, Callable[[], float]] = {
        "reported": lambda: 1e5 * (_REPORTED_MEASLES if disease == "measles" else 1) * cases.sum() / people.sum(),
        "ill": lambda: 100 * cases.sum() / people.sum(),
        "infected": lambda: 100 * totals["infections"].sum() / people.sum(),
        "fatality": lambda: 100 * deaths / cases.sum(),
        "infection fatality": lambda: 100 * deaths / totals["infections"].sum(),
        "deaths": lambda: 1e5 * deaths / people.sum(),
        "median age": median_age,
        "children to adults": lambda: (
            aged(cases, "0-17") / aged(people, "0-17") * aged(people, "18-64") / aged(cases, "18-64")
        ),
    }
    setting = _setting(disease, scenario)
    return setting, {
        name: float(measures[name]() if name in measures else 100 * aged(cases, name) / cases.sum())
        for name in RANGES[setting]
    }


def _of_country(code: str, folder: Path, presets: tuple[str, ...]) -> list[tuple[str, str, str, float]]:
    found = (burden(disease, code, folder) for disease in presets)
    return [(setting, code, name, value) for setting, figures in found for name, value in figures.items()]


def figures(folder: Path, codes: list[str], presets: tuple[str, ...] = PRESETS) -> pd.DataFrame:
    results = run_tasks(partial(_of_country, folder=folder, presets=presets), dict(enumerate(codes)), None)
    table = pd.DataFrame(
        [row for _, rows in results for row in rows], columns=["setting", "country", "measure", "value"]
    )
    low, high = np.transpose([RANGES[setting][name][:2] for setting, name in zip(table["setting"], table["measure"])])
    return table.assign(inside=table["value"].between(low, high))


def burdens(folder: Path) -> None:
    table, rows = figures(folder, list(country_names())), []
    for setting, ranges in RANGES.items():
        for name, (low, high, source) in ranges.items():
            own = table[(table["setting"] == setting) & (table["measure"] == name)]
            spread = "{:.3g} ({:.3g} to {:.3g})".format(*own["value"].quantile([0.5, 0, 1]))
            title = _TITLES.get(name, f"% of cases aged {name}")
            rows.append(
                [
                    setting[0].upper() + setting[1:],
                    title,
                    f"{low:g} to {high:g}",
                    spread,
                    f"{own['inside'].sum()} of {len(own)}",
                    source,
                ]
            )
    inside = table.assign(preset=table["setting"].str.partition(",")[0]).groupby(["preset", "country"])["inside"].all()
    shares = ", ".join(f"{preset} {share:.0%}" for preset, share in inside.groupby("preset").mean().items())
    titles = ["Setting", "Figure", "Published", "Median (least to most)", "Inside", "The range's ends"]
    fill(
        "docs/studies/presets.md",
        "burden",
        pd.DataFrame(rows, columns=titles),
        f"Countries inside all of their ranges: {shares}.",
    )
    print(table[~table["inside"]].to_string())
