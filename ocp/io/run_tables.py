"""Schedules and trajectories as pandas tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ocp import sizes
from ocp.io.spreadsheets import without_zeros
from ocp.io.tables.opening import open_table
from ocp.io.values.measure_table import COLUMNS
from ocp.model.system import System
from ocp.policy.baselines import Baselines
from ocp.policy.rollout import Rollout
from ocp.scenario.labels import EVERYONE, text_of
from ocp.scenario.scenario import Scenario
from ocp.stakes import at_stake


def _grid(system: System, days: np.ndarray, labels: Sequence[str], **more: Sequence[int]) -> pd.DataFrame:
    scenario = system.scenario
    axes = {
        "date": pd.Timestamp(scenario.start) + pd.to_timedelta(days, unit="D"),
        "region": scenario.strata.regions,
        "age_group": labels,
    } | more
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)


def by_dose_table(system: System, columns: Mapping[str, np.ndarray], days: np.ndarray | None = None) -> pd.DataFrame:
    """Arrays of days, controls and dose groups as columns beside date, region, age_group, any product, and dose."""
    days = np.arange(system.scenario.counted_days) if days is None else days
    if not len(system.controls):  # a schedule always has rows, by which its days are known
        return _grid(system, days, system.scenario.dose_groups.labels).assign(dose=1, **dict.fromkeys(columns, 0))
    products, numbers, controls = map(np.array, zip(*system.controls.listed))
    table = _grid(system, days, system.scenario.dose_groups.labels, listed=range(len(numbers)))
    listed = table.pop("listed").to_numpy()
    if system.controls.named:
        table["product"] = products.astype(object)[listed]
    by_dose = {name: values[days][:, controls].transpose(0, 2, 1).ravel() for name, values in columns.items()}
    return table.assign(dose=numbers[listed], **by_dose)


def _listed_days(scenario: Scenario, doses: np.ndarray) -> np.ndarray:
    """With stages, a row on the last day says how far the schedule was counted."""
    if not scenario.pulsed:
        return np.arange(len(doses))
    days = np.union1d(scenario.stages, np.nonzero(doses)[0]).astype(int).tolist() or [0]
    return np.unique([*days, len(doses) - 1] if scenario.follow_up_days else days)


def schedule_table(system: System, doses: np.ndarray) -> pd.DataFrame:
    days = _listed_days(system.scenario, doses)
    return by_dose_table(system, {"doses": doses.astype(np.int64)}, days)


def brief_schedule_table(system: System, doses: np.ndarray) -> pd.DataFrame:
    """Without its rows of 0, but for one on each day that has no doses."""
    days = _listed_days(system.scenario, doses)
    has_doses = doses[days].any(axis=(1, 2))
    first_row = by_dose_table(system, {"doses": doses.astype(np.int64)}, days[:1])[:1]
    dates = pd.Timestamp(system.scenario.start) + pd.to_timedelta(days[~has_doses], unit="D")
    parts = [first_row.loc[[0] * len(dates)].assign(date=dates, doses=0)]
    if has_doses.any():
        parts.append(without_zeros(by_dose_table(system, {"doses": doses.astype(np.int64)}, days[has_doses]), False))
    return pd.concat(parts).sort_values("date", kind="stable")


def measure_table(system: System, strengths: np.ndarray) -> pd.DataFrame | None:
    """A row for each day of the horizon."""
    scenario, places = system.scenario, []
    for columns in system.layout.measures:
        regions = scenario.strata.regions if columns.measure.by_region else [EVERYONE]
        places += [
            (region, columns.measure.name, daily) for region, daily in zip(regions, strengths[:, columns.index].T)
        ]
    dates = pd.date_range(scenario.start, periods=scenario.days)
    rows = [(date, region, name, values[day]) for day, date in enumerate(dates) for region, name, values in places]
    return pd.DataFrame(rows, columns=COLUMNS) if places else None


def stored_schedule(folder: Path) -> pd.DataFrame:
    """A run's schedule, read without its model."""
    with sizes.of_own_file():
        table = open_table(folder / "schedule.csv")
    names = ["region", "age_group", *(["product"] if "product" in table.titles else [])]
    labels = {name: list(map(text_of, table.cells(table.column(name)))) for name in names}
    counts = {name: table.numbers(table.column(name), counts=True).astype(np.int64) for name in ("dose", "doses")}
    return pd.DataFrame({"date": pd.to_datetime(table.dates(table.column("date"))), **labels, **counts})


def stored_measures(folder: Path) -> pd.DataFrame:
    table = open_table(folder / "measures.csv")
    labels = {name: list(map(text_of, table.cells(table.column(name)))) for name in ("region", "measure")}
    dates, strengths = table.dates(table.column("date")), table.numbers(table.column("strength"))
    return pd.DataFrame({"date": pd.to_datetime(dates), **labels, "strength": strengths})


def trajectory_table(system: System, rollout: Rollout) -> pd.DataFrame:
    """Compartments and levels at the start of each day, and totals during it. The last row closes the horizon."""
    path, scenario = rollout.trajectory.details(), system.scenario
    columns = dict(zip(system.compartments, path.states.transpose(1, 0, 2)))
    columns |= {name: np.vstack([values, np.zeros_like(values[:1])]) for name, values in path.totals.items()}
    columns |= {f"{name}_level": values for name, values in path.levels.items()}
    grid = _grid(system, np.arange(scenario.counted_days + 1), scenario.strata.groups)
    return pd.concat([grid, pd.DataFrame({name: values.ravel() for name, values in columns.items()})], axis=1)


def brief_trajectory_table(system: System, rollout: Rollout) -> pd.DataFrame:
    """Only the outcomes, and each region's groups together."""
    path, days = rollout.trajectory, system.scenario.counted_days
    columns = {
        name if name in path.by_stratum else f"{name.removeprefix('peak-')}_level": values
        for name, values in path.regional.items()
    }
    closed = {name: np.pad(values, [(0, days + 1 - len(values)), (0, 0)]).ravel() for name, values in columns.items()}
    return _grid(system, np.arange(days + 1), [EVERYONE]).assign(**closed)


def outcome_table(rollouts: Sequence[Rollout]) -> pd.DataFrame:
    return pd.DataFrame(
        [rollout.outcomes for rollout in rollouts], pd.Index([r.name for r in rollouts], name="strategy")
    )


def breach_table(system: System, rollout: Rollout) -> pd.DataFrame:
    date_of = system.scenario.date_of
    rows = [
        (b.limit, b.group, date_of(b.day), date_of(b.last_day), round(b.doses, 6 if b.doses < 1 else None))
        for b in rollout.breaches
    ]
    return pd.DataFrame(rows, columns=["limit", "group", "first_date", "last_date", "doses"])


def by_region(system: System, rollout: Rollout, outcome: str) -> np.ndarray:
    """An outcome's daily series per million residents: days by regions."""
    series, people = rollout.trajectory.regional[outcome], system.scenario.strata.population
    return 1e6 * series / people.sum(axis=1).clip(1e-9)


def region_table(baselines: Baselines, rollout: Rollout, outcome: str) -> pd.DataFrame:
    system = baselines.campaign.system
    strata, reference = system.scenario.strata, baselines.strategy("pop")
    doses = system.controls.in_doses(rollout.doses.sum(axis=0)).sum(axis=0).reshape(len(strata.regions), -1).sum(axis=1)

    def per_million(schedule: Rollout, name: str) -> np.ndarray:
        series = by_region(system, schedule, name)
        return series.sum(axis=0) if name in schedule.trajectory.by_stratum else series.max(axis=0)

    columns = {
        "region": strata.regions,
        "population_share": strata.population.sum(axis=1) / strata.population.sum(),
        "dose_share": doses / max(doses.sum(), 1),
        **{f"{name}_per_million": per_million(rollout, name) for name in system.labels},
        "under_pop": per_million(reference, outcome),
    }
    none, theirs = per_million(baselines.unvaccinated, outcome), per_million(reference, outcome)
    margins = 1e-3 * np.array([at_stake(without, [value]) for without, value in zip(none, theirs)])
    return pd.DataFrame(columns).assign(worse_off=per_million(rollout, outcome) > theirs + margins)
