"""How often a fit's 90% intervals hold the truth, on seeded synthetic data."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import ocp
from ocp.studies.workers import run_tasks

FITS, DRAWS, DAYS = 100, 100, 112
SCENARIO = f"""
model = "seir_v2"
start = 2021-01-04
days = {DAYS}
population = {{"0-59" = 800000, "60+" = 200000}}

[parameters]
contacts = [[10, 1], [4, 3]]
susceptibility = 0.04
theta = 0.7
initial_infectious = 1000
p_admission = 0.05
p_icu = 0.2
p_ward_death = 0.1
p_icu_survival = 0.7
p_severe = 0.1
p_severe_death = 0.2
life_years = 20
"""
RECIPE = """
[fit]
change_points = [2021-02-15]

[fit.parameters]
recovery_rate = {low = 0.2, high = 0.4}
theta = {low = 0, high = 1}
p_admission = {low = 0, high = 0.5}
p_severe_death = {low = 0, high = 1}

[fit.observed]
prevalence = {file = "daily.csv", errors = "lognormal"}
infections = {file = "weekly.csv", reporting = {low = 0, high = 1}, delay_days = 7}
hospitalizations = {file = "weekly.csv"}
deaths = {file = "weekly.csv", errors = "poisson"}
"""
TRUTH = {
    "theta": {"2021-01-04": 0.8, "2021-02-15": 0.45},
    "recovery_rate": 0.2,  # on its bound
    "p_admission": [0.01, 0.1],
    "p_severe_death": [0.005, 0.3],
}
REPORTED = 0.4
TRUE_VALUES = [0.2, 0.8, 0.45, 0.01, 0.1, 0.005, 0.3, REPORTED]  # in the order of the fit's table


def _scores(count: int, persistence: float, random: np.random.Generator) -> np.ndarray:
    scores = random.standard_normal(count)
    for index in range(1, count):
        scores[index] = persistence * scores[index - 1] + np.sqrt(1 - persistence**2) * scores[index]
    return scores


def write_case(folder: Path, seed: int, persistence: float = 0) -> Path:
    """A recipe with its data. `persistence` is the correlation of the noise from one week to the next."""
    (folder / "scenario.toml").write_text(SCENARIO)
    (folder / "fit.toml").write_text(SCENARIO + RECIPE)
    path = ocp.simulate(ocp.load(folder / "scenario.toml", TRUTH), "none").trajectory.iloc[:-2]
    random = np.random.default_rng(seed)
    prevalence = path.groupby("date")["prevalence_level"].sum().rename("prevalence")
    (prevalence * np.exp(0.15 * _scores(DAYS, persistence ** (1 / 7), random))).to_csv(folder / "daily.csv")
    weeks = []
    for _, days in path.groupby("age_group"):
        means = days[["infections", "hospitalizations", "deaths"]].to_numpy().reshape(-1, 7, 3).sum(axis=1)
        means[:, 0] = REPORTED * np.append(1, means[:-1, 0])  # a week late
        levels = stats.norm.cdf([_scores(len(means), persistence, random) for _ in range(3)])
        table = {
            "week_start": days["date"].to_numpy()[::7],
            "age_group": days["age_group"].iloc[0],
            "infections": stats.nbinom.ppf(levels[0], 10, 10 / (10 + means[:, 0])),
            "hospitalizations": stats.nbinom.ppf(levels[1], 20, 20 / (20 + means[:, 1])),
            "deaths": stats.poisson.ppf(levels[2], means[:, 2]),
        }
        weeks.append(pd.DataFrame(table))
    pd.concat(weeks).to_csv(folder / "weekly.csv", index=False)
    return folder / "fit.toml"


def _held(case: tuple[int, float]) -> pd.Series:
    warnings.simplefilter("ignore", ocp.OcpWarning)
    with tempfile.TemporaryDirectory() as folder:
        found = ocp.fit(write_case(Path(folder), *case), draws=DRAWS, seed=case[0]).parameters
    held = (found["low"] <= TRUE_VALUES) & (found["high"] >= TRUE_VALUES)
    return held.set_axis((found["parameter"] + " " + found["for"]).str.strip())


def table() -> pd.DataFrame:
    columns = {}
    for title, persistence in (("Independent noise", 0.0), ("Noise that persists", 0.6)):
        cases = {seed: (seed, persistence) for seed in range(FITS)}
        columns[title] = sum(held.astype(int) for _, held in run_tasks(_held, cases, None))
    return pd.DataFrame(columns).assign(Truth=TRUE_VALUES).reset_index(names="Value")[["Value", "Truth", *columns]]
