"""Scores a schedule that the user brings: a file, a run folder or a pandas table."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ocp.errors import InputError, warn
from ocp.inputs.scenarios.scenario import Scenario
from ocp.inputs.tables.files import clean_cell
from ocp.inputs.tables.opening import table_from_rows
from ocp.inputs.tables.table import Table
from ocp.inputs.toml_text import parse_value
from ocp.inputs.values.dose_table import DoseRecords, column_titles, read_doses, table_doses
from ocp.modeling.system import System
from ocp.rollout.campaign import Campaign, Rollout
from ocp.rollout.follow_up import FOLLOW_UP_DAYS
from ocp.rollout.schedule import doses_within_horizon

Schedule: TypeAlias = str | Path | Mapping[str, Any] | pd.DataFrame


def _source(schedule: str | Path | Mapping[str, Any]) -> dict[str, Any]:
    """A file or a run folder, with any options: on the command line, '{file = "doses.csv", per = "week"}'."""
    given: Any = schedule
    if not isinstance(schedule, Mapping) and str(schedule).startswith("{") and not Path(schedule).exists():
        given = parse_value(str(schedule))
    source = dict(given) if isinstance(given, Mapping) else {"file": given}
    if "file" not in source:
        raise InputError(f'{schedule}: needs a file, as in {{file = "doses.csv", per = "week"}}.')
    path = Path(str(source["file"]))
    return source | {"file": str(path / "schedule.csv" if path.is_dir() else path)}


def as_table(frame: pd.DataFrame) -> Table:
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    rows = [(number, [clean_cell(cell) for cell in row]) for number, row in enumerate(cells, 1)]
    return table_from_rows("the schedule table", list(map(str, frame.columns)), rows)


def given_doses(scenario: Scenario, schedule: Schedule) -> Any:
    """A schedule as the value of the key past.given."""
    if not isinstance(schedule, pd.DataFrame):
        return _source(schedule)
    table = as_table(schedule)
    columns = [table.cells(table.column(name)) for name in column_titles(scenario.dose_groups)]
    return [[cell.isoformat() if isinstance(cell, date) else cell for cell in row] for row in zip(*columns)]


def read_schedule(scenario: Scenario, schedule: Schedule) -> DoseRecords:
    if isinstance(schedule, pd.DataFrame):
        return table_doses(as_table(schedule), scenario.dose_groups)
    return read_doses(_source(schedule), scenario.dose_groups, by_day=scenario.pulsed)


def _days_covered(scenario: Scenario, records: DoseRecords) -> range:
    """How many days the schedule may be meant to have: a last week may be short."""
    last = int(records.day.max(initial=0)) - scenario.start.toordinal()
    return range(last + 1, last + (8 if records.weekly else 2))


def as_solved(scenario: Scenario, schedules: Iterable[DoseRecords]) -> Scenario:
    """With "auto", a schedule that was solved with follow-up is scored with it, and so gives the same figures."""
    whole = scenario.days + FOLLOW_UP_DAYS
    if scenario.follows_up_if_needed and any(whole in _days_covered(scenario, records) for records in schedules):
        return scenario.with_follow_up(FOLLOW_UP_DAYS)
    return scenario


def schedule_name(schedule: Schedule, taken: Collection[str], name: str = "") -> str:
    if not name and not isinstance(schedule, pd.DataFrame):
        path = Path(_source(schedule)["file"])
        name = path.resolve().parent.name if path.name == "schedule.csv" else path.stem
    name = name or "schedule"
    unique, number = name, 1
    while unique in taken:
        number += 1
        unique = f"{name}-{number}"
    return unique


def score_schedule(campaign: Campaign, records: DoseRecords, name: str) -> Rollout:
    """One that ends with the horizon is given pro rata in the follow-up, as in the check past the horizon."""
    scenario = campaign.scenario
    if not scenario.follow_up_days or _days_covered(scenario, records).start > scenario.days:
        return campaign.score(name, doses_within_horizon(records, campaign.system))
    warn(f"{records.source}: has no rows after the horizon. In the follow-up, doses are given pro rata.")
    return campaign.continued(name, doses_within_horizon(records, System(scenario.with_follow_up(0))))
