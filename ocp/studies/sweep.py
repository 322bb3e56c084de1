"""A grid of scenarios, each solved or simulated on its own."""

import hashlib
import itertools
import json
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ocp.errors import InfeasibleError, InputError
from ocp.inputs import sizes
from ocp.inputs.scenarios.keys import full_key
from ocp.inputs.scenarios.loading import DRAWS, changed
from ocp.inputs.scenarios.scenario import Scenario
from ocp.optimize.deadline import Deadline
from ocp.optimize.goal import Goal
from ocp.optimize.options import Options
from ocp.rollout.campaign import Campaign, Rollout
from ocp.rollout.order import national, turns
from ocp.studies.solving import solve_checked
from ocp.studies.workers import LostTask, run_tasks


@dataclass(frozen=True, eq=False)
class Cell:
    values: dict[str, Any]  # of the keys that vary
    kind: str  # objective or strategy
    aim: str
    caps: dict[str, float]
    options: Options
    scenario: Scenario | None
    mistake: str = ""  # why there is no scenario

    def failed(self, reason: str) -> dict[str, Any]:
        return {**self.values, self.kind: self.aim, "status": "failed", "reason": " ".join(reason.split())}

    def as_counted(self, row: Mapping[str, Any]) -> Scenario:
        """Its scenario with the follow-up that its finished row counts."""
        assert self.scenario is not None
        return self.scenario.with_follow_up(row.get("follow_up_counted", self.scenario.follow_up_days))

    def fingerprint(self) -> str:
        inputs = (self.scenario.to_toml(), self.scenario.model.source) if self.scenario else ()
        text = json.dumps([self.values, self.kind, self.aim, self.caps, asdict(self.options), inputs], default=str)
        return hashlib.sha256(text.encode()).hexdigest()


class Store(Protocol):
    """Where finished cells are kept."""

    rows: dict[int, dict[str, Any]]

    def add(self, index: int, row: dict[str, Any], doses: np.ndarray | None) -> None: ...

    def doses(self, index: int) -> np.ndarray: ...


def grid(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any]],
    kind: str,
    aims: Sequence[str],
    caps: dict[str, float],
    options: Options,
) -> list[Cell]:
    if not vary or not all(len(values) and not isinstance(values, str) for values in vary.values()):
        raise InputError("--vary: give each key a list of values, as in --vary r_eff=1,1.25,1.5.")
    count = math.prod(map(len, vary.values())) * len(aims)
    sizes.require_at_most(count, sizes.MAX_SWEEP_CELLS, "--vary: cells", "Use fewer keys or values.")
    if len({full_key(key, scenario.model, scenario.product_names) for key in vary}) < len(vary):
        raise InputError("--vary: names one key twice. Give it once.")
    cells = []
    if scenario.draws:  # no cell needs them, and each would read and carry them
        scenario = changed(scenario, {DRAWS: "off"})
    for combination in itertools.product(*vary.values()):
        values = {
            key: value.item() if isinstance(value, np.generic) else value for key, value in zip(vary, combination)
        }
        try:
            varied, mistake = changed(scenario, values), ""
        except InputError as error:
            varied, mistake = None, str(error).partition("\n")[2]
        cells += [Cell(values, kind, aim, caps, options, varied, mistake) for aim in aims]
    return cells


def _row(campaign: Campaign, rollout: Rollout) -> dict[str, Any]:
    order = [turn for turn in turns(campaign.limits, rollout.doses) if turn.days]
    row: dict[str, Any] = {"first": order[0].group if order else "nobody"}
    row["order"] = " > ".join(turn.group for turn in order)
    if campaign.system.controls.later:
        row["first_interval_days"] = order[0].interval_days if order else None
    for product in campaign.scenario.products if campaign.system.controls.named else ():
        served = [turn.group for turn in turns(campaign.limits, rollout.doses, product) if turn.days]
        row[f"order {product.name}"] = " > ".join(served)
    doses, labels = national(campaign.limits, rollout.doses.sum(axis=(0, 1))), campaign.scenario.dose_groups.labels
    return (
        row | rollout.outcomes | {f"share {label}": given / max(doses.sum(), 1) for label, given in zip(labels, doses)}
    )


def _finished(cell: Cell, scenario: Scenario) -> tuple[dict[str, Any], np.ndarray]:
    campaign, row = Campaign(scenario), {**cell.values, cell.kind: cell.aim}
    if cell.kind == "strategy":
        rollout = campaign.strategy(cell.aim)
        return row | {"status": "simulated", "reason": ""} | _row(campaign, rollout), rollout.plan
    solved, _ = solve_checked(
        campaign, Goal.read(cell.aim, cell.caps, campaign.system.labels), cell.options, Deadline()
    )
    campaign, (solution,), (found,) = solved.optimizer.campaign, solved.solutions, solved.outlooks
    row |= {"status": solution.status, "reason": solution.stopped or ""} | _row(campaign, solution.rollout)
    row |= {
        "follow_up_counted": campaign.scenario.follow_up_days,
        "after_horizon": found.after[found.name],
        "holds_after_horizon": found.holds,
    }
    return row, solution.rollout.plan


def run_cell(cell: Cell) -> tuple[dict[str, Any], np.ndarray | None] | LostTask:
    """The cell's row of the table and its doses. A failure that its input does not explain is a lost task."""
    if cell.scenario is None:
        return cell.failed(cell.mistake), None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _finished(cell, cell.scenario)
    except (InputError, InfeasibleError) as error:
        return cell.failed(str(error)), None
    except Exception as error:  # whatever goes wrong in one cell, the others still count
        return LostTask(f"{type(error).__name__}: {error}")


def run_cells(cells: Sequence[Cell], store: Store, scheduler: str | None, say: Callable[[str], None]) -> pd.DataFrame:
    """A lost cell is tried once more. It is never stored, so the next run tries it again."""
    if store.rows:
        say(f"{len(store.rows)} of {len(cells)} cells are done already")
    else:
        say(f"Running cells: {len(cells)} to do")
    lost = {}
    for _ in range(2):
        waiting = {index: cell for index, cell in enumerate(cells) if index not in store.rows}
        for index, result in run_tasks(run_cell, waiting, scheduler) if waiting else ():
            if isinstance(result, LostTask):
                lost[index] = cells[index].failed(str(result))
            else:
                store.add(index, *result)
            say(f"Finished {len(store.rows)} of {len(cells)} cells")
    rows = [{"cell": index + 1} | row for index, row in sorted((lost | store.rows).items())]
    titles = dict.fromkeys(key for row in sorted(rows, key=len, reverse=True) for key in row)
    return pd.DataFrame(rows, columns=list(titles))


def require_crossable(cells: Sequence[Cell]) -> None:
    scenarios = [cell.scenario for cell in cells if cell.scenario]
    if len({(s.start, s.days, tuple(s.dose_groups.names)) for s in scenarios}) > 1:
        raise InputError(
            "--cross: the cells differ in dates or groups, so they cannot swap schedules. Vary other keys."
        )
    sizes.require_at_most(len(cells), sizes.MAX_CROSSED_CELLS, "--cross: cells", "Use fewer keys or values.")


@dataclass(frozen=True, eq=False)
class Crossing:
    cell: Cell
    scenario: Scenario  # as counted
    schedules: dict[int, np.ndarray]


def cross_cell(task: Crossing) -> dict[int, tuple[float, bool]]:
    """Each schedule's value in this cell, and whether it keeps this cell's limits."""
    campaign = Campaign(task.scenario)
    system = campaign.system
    goal = Goal.read(task.cell.aim if task.cell.kind == "objective" else next(iter(system.labels)), {}, system.labels)
    fitting = {key: doses for key, doses in task.schedules.items() if doses.shape[1:] == system.plan_shape}
    scored = ((key, campaign.continued("", doses)) for key, doses in fitting.items())
    return {key: (goal.value(rollout.outcomes), rollout.keeps_limits) for key, rollout in scored}


def cross_table(cells: Sequence[Cell], store: Store, scheduler: str | None) -> pd.DataFrame:
    doses = {index: store.doses(index) for index, row in sorted(store.rows.items()) if row["status"] != "failed"}
    tasks = {index: Crossing(cells[index], cells[index].as_counted(store.rows[index]), doses) for index in doses}
    scored = dict(run_tasks(cross_cell, tasks, scheduler))
    if lost := next((result for result in scored.values() if isinstance(result, LostTask)), None):
        raise InputError(f"--cross: a cell could not be scored: {lost}. The cells are saved; run the command again.")
    rows = [
        (index + 1, other + 1, value, value - scores[index][0], keeps)
        for index, scores in sorted(scored.items())
        for other, (value, keeps) in scores.items()
    ]
    return pd.DataFrame(rows, columns=["cell", "schedule_of_cell", "value", "regret", "keeps_limits"])
