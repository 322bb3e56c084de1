"""A sweep's folder, which grows cell by cell, and what sweep returns."""

import hashlib
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ocp.errors import InputError
from ocp.inputs.scenario import Scenario
from ocp.modeling.system import System
from ocp.output import folders, tables
from ocp.output.output import Output, Pictures
from ocp.output.page import Picture, Section, number
from ocp.output.spreadsheets import write_csv
from ocp.studies.sweep import Cell, Crossing, cross_cell, run_cell
from ocp.studies.workers import LostTask, run_tasks

_SHOWN_ROWS = 60


class CellStore:
    """Finished cells. In a folder, each is a schedule and then a JSON file, whose presence means "done"."""

    def __init__(self, folder: Path | None, cells: Sequence[Cell], force: bool) -> None:
        self._folder, self._cells = folder, cells
        self.rows: dict[int, dict[str, Any]] = {}
        self._doses: dict[int, np.ndarray] = {}
        if folder is None:
            return
        inputs = hashlib.sha256("".join(cell.fingerprint() for cell in cells).encode()).hexdigest()
        manifest = folders.to_json({"format_version": folders.FORMAT_VERSION, "inputs": inputs, "cells": len(cells)})
        if (folder / "sweep.json").is_file() and not force:
            if (folder / "sweep.json").read_text(encoding="utf-8") != manifest:
                raise InputError(
                    f"{folder}: holds a sweep with other inputs (scenario, model, grid or options). "
                    "Choose another --out, or start afresh with --force."
                )
            self._reopen()
        else:
            with folders.new_folder(folder, force) as draft:
                (draft / "sweep.json").write_text(manifest, encoding="utf-8")

    def _path(self, index: int, suffix: str) -> Path:
        return Path(self._folder or "") / "cells" / f"{index + 1:04}.{suffix}"

    def _reopen(self) -> None:
        for index in range(len(self._cells)):
            try:
                row = json.loads(self._path(index, "json").read_text(encoding="utf-8"))
            except (OSError, ValueError):
                continue
            if row["status"] == "failed" or self._path(index, "csv").is_file():
                self.rows[index] = row

    def add(self, index: int, row: dict[str, Any], doses: np.ndarray | None) -> None:
        self.rows[index], scenario = json.loads(folders.to_json(row)), self._cells[index].scenario
        if self._folder is None:
            self._doses |= {} if doses is None else {index: doses}
            return
        if doses is not None and scenario:
            with folders.new_file(self._path(index, "csv")) as draft:
                write_csv(tables.schedule_table(System(scenario), doses), draft)
        with folders.new_file(self._path(index, "json")) as draft:
            draft.write_text(folders.to_json(row), encoding="utf-8")

    def doses(self, index: int) -> np.ndarray:
        from ocp.inputs.dose_table import read_doses
        from ocp.rollout.schedule import doses_within_horizon

        scenario = self._cells[index].scenario
        if index in self._doses or scenario is None:
            return self._doses[index]
        return doses_within_horizon(read_doses(self._path(index, "csv"), scenario.dose_groups), System(scenario))


def run_cells(
    cells: Sequence[Cell], store: CellStore, scheduler: str | None, say: Callable[[str], None]
) -> pd.DataFrame:
    waiting = {index: cell for index, cell in enumerate(cells) if index not in store.rows}
    say(
        f"{len(cells) - len(waiting)} of {len(cells)} cells are done already"
        if store.rows
        else f"Running cells: {len(cells)} to do"
    )
    lost = {}
    for index, result in run_tasks(run_cell, waiting, scheduler) if waiting else ():
        if isinstance(result, LostTask):  # not stored, so that the next run tries again
            lost[index] = cells[index].failed(str(result))
        else:
            store.add(index, *result)
        say(f"Finished {len(store.rows) + len(lost)} of {len(cells)} cells")
    rows = [{"cell": index + 1} | row for index, row in sorted((store.rows | lost).items())]
    return pd.DataFrame(
        rows, columns=list(dict.fromkeys(key for row in sorted(rows, key=len, reverse=True) for key in row))
    )


def cross_table(cells: Sequence[Cell], store: CellStore, scheduler: str | None) -> pd.DataFrame:
    doses = {index: store.doses(index) for index, row in sorted(store.rows.items()) if row["status"] != "failed"}
    scored = dict(run_tasks(cross_cell, {index: Crossing(cells[index], doses) for index in doses}, scheduler))
    if lost := next((result for result in scored.values() if isinstance(result, LostTask)), None):
        raise InputError(f"--cross: a cell could not be scored: {lost}. The cells are saved; run the command again.")
    rows = [
        (index + 1, other + 1, value, value - scores[index][0], keeps)
        for index, scores in sorted(scored.items())
        for other, (value, keeps) in scores.items()
    ]
    return pd.DataFrame(rows, columns=["cell", "schedule_of_cell", "value", "regret", "keeps_limits"])


class Sweep(Output):
    """`table` has a row for each cell, and `cross` one for each pair of cells."""

    def __init__(
        self, scenario: Scenario, cells: Sequence[Cell], table: pd.DataFrame, cross: pd.DataFrame | None
    ) -> None:
        self.scenario, self.table, self.cross = scenario, table, cross
        self._keys, self._kind = list(cells[0].values), cells[0].kind
        self._groups = list(
            dict.fromkeys(label for cell in cells if cell.scenario for label in cell.scenario.dose_groups.labels)
        )

    def _title(self) -> str:
        return f"A sweep over {', '.join(self._keys)}"

    def _facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"cells": len(self.table), "statuses": self.table["status"].value_counts().to_dict()}
        return facts | ({} if self.cross is None else {"largest_regret": self.cross["regret"].abs().max()})

    def _sections(self) -> list[Section]:
        table, counts = self.table, self.table["status"].value_counts()
        verdict = f"{len(table)} cells: {', '.join(f'{count} {status}' for status, count in counts.items())}."
        titles = [title for title in ("cell", *self._keys, self._kind, "status", "first") if title in table]
        shown = table[titles].head(_SHOWN_ROWS).astype(object).fillna("").map(str)
        if self._kind == "objective":
            shown["value"] = [
                number(row.get(row["objective"], np.nan)) for _, row in table.head(_SHOWN_ROWS).iterrows()
            ]
        elif "first" in table:
            outcome = next(iter(System(self.scenario).labels))
            shown[outcome] = list(map(number, table[outcome].head(_SHOWN_ROWS)))
        more = [f"sweep.csv has all {len(table)} rows."] * (len(table) > _SHOWN_ROWS)
        sections = [Section("Who comes first", [verdict, Picture("first", "The group served first in each cell")])]
        if self.cross is not None:
            text = (
                "Using one cell's schedule in another changes that cell's objective by at most "
                f"{number(self.cross['regret'].abs().max())}. cross.csv has every pair."
            )
            sections.append(Section("If the schedule was made for another cell", [text]))
        failed = [f"Cell {row['cell']}: {row['reason']}" for _, row in table[table["status"] == "failed"].iterrows()]
        return [
            *sections,
            Section("Cells", [shown, *more]),
            *[Section("Failed cells", [failed[:_SHOWN_ROWS]])] * bool(failed),
        ]

    def _pictures(self) -> Pictures:
        from ocp.output.pictures import studies

        return {"first": lambda: studies.who_comes_first(self.table, self._keys, self._kind, self._groups)}

    def _write_tables(self, folder: Path) -> None:
        lists = {
            key: self.table[key].map(lambda v: json.dumps(v) if isinstance(v, list | dict) else v) for key in self._keys
        }
        write_csv(self.table.assign(**lists), folder / "sweep.csv")
        if self.cross is not None:
            write_csv(self.cross, folder / "cross.csv")

    def _write_into(self, folder: Path) -> None:
        """Beside the cells, with summary.json last."""
        with folders.new_folder(folder / ".tables", force=True) as draft:
            self._write(draft)
        (folder / "cross.csv").unlink(missing_ok=True)
        for path in sorted((folder / ".tables").iterdir(), key=lambda path: path.name == "summary.json"):
            path.replace(folder / path.name)
        (folder / ".tables").rmdir()
