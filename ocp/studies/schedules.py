"""Scores a schedule that the user brings: a file, a run folder or a pandas table."""

from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ocp.inputs.dose_table import read_doses, table_doses
from ocp.inputs.files import clean_cell
from ocp.inputs.table import Table
from ocp.rollout.campaign import Campaign, Rollout
from ocp.rollout.schedule import doses_within_horizon

Schedule: TypeAlias = str | Path | pd.DataFrame


def schedule_file(path: str | Path) -> Path:
    return Path(path) / "schedule.csv" if Path(path).is_dir() else Path(path)


def as_table(frame: pd.DataFrame) -> Table:
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    rows = [(number, [clean_cell(cell) for cell in row]) for number, row in enumerate(cells, 1)]
    return Table("the schedule table", (0, list(map(str, frame.columns))), rows)


def given_doses(schedule: Schedule) -> Any:
    """A schedule as the value of the key past.given."""
    if not isinstance(schedule, pd.DataFrame):
        return str(schedule_file(schedule))
    table = as_table(schedule)
    columns = [table.cells(table.column(name)) for name in ("date", "region", "age_group", "dose", "doses")]
    return [[cell.isoformat() if isinstance(cell, date) else cell for cell in row] for row in zip(*columns)]


def score_schedule(campaign: Campaign, schedule: Schedule, taken: Collection[str], name: str = "") -> Rollout:
    groups = campaign.scenario.dose_groups
    if isinstance(schedule, pd.DataFrame):
        records, name = table_doses(as_table(schedule), groups), name or "schedule"
    else:
        path = schedule_file(schedule)
        records = read_doses(path, groups)
        name = name or (path.resolve().parent.name if path.name == "schedule.csv" else path.stem)
    unique, number = name, 1
    while unique in taken:
        number += 1
        unique = f"{name}-{number}"
    return campaign.score(unique, doses_within_horizon(records, campaign.system))
