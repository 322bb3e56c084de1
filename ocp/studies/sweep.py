"""A grid of scenarios, each solved or simulated on its own."""

import hashlib
import itertools
import json
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ocp.errors import InputError, OcpError
from ocp.inputs import sizes
from ocp.inputs.loading import changed, full_key
from ocp.inputs.scenario import Scenario
from ocp.optimize.goal import Goal
from ocp.optimize.optimizer import Optimizer
from ocp.optimize.options import Options
from ocp.optimize.watch import Watch
from ocp.rollout.campaign import Campaign
from ocp.rollout.order import national, turns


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

    def fingerprint(self) -> str:
        inputs = (self.scenario.to_toml(), self.scenario.model.source) if self.scenario else ()
        text = json.dumps([self.values, self.kind, self.aim, self.caps, asdict(self.options), inputs], default=str)
        return hashlib.sha256(text.encode()).hexdigest()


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
    if len({full_key(key, scenario.model) for key in vary}) < len(vary):
        raise InputError("--vary: names one key twice. Give it once.")
    cells = []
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


def run_cell(cell: Cell) -> tuple[dict[str, Any], np.ndarray | None]:
    """The cell's row of the table, and its doses."""
    if cell.scenario is None:
        return cell.failed(cell.mistake), None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            campaign, status, reason = Campaign(cell.scenario), "simulated", ""
            if cell.kind == "strategy":
                rollout = campaign.strategy(cell.aim)
            else:
                goal = Goal.read(cell.aim, cell.caps, campaign.system.labels)
                solution = Optimizer(campaign, cell.options, Watch()).solve(goal)
                rollout, status, reason = solution.rollout, solution.status, solution.stopped or ""
    except Exception as error:  # whatever goes wrong in one cell, the others still count
        return cell.failed(str(error) if isinstance(error, OcpError) else f"{type(error).__name__}: {error}"), None
    order = [turn for turn in turns(campaign.limits, rollout.doses) if turn.days]
    row = {**cell.values, cell.kind: cell.aim, "status": status, "reason": reason}
    row |= {"first": order[0].group if order else "nobody", "order": " > ".join(turn.group for turn in order)}
    if campaign.system.dose_shape[0] == 2:
        row["first_interval_days"] = order[0].interval_days if order else None
    doses = national(campaign.limits, rollout.doses.sum(axis=(0, 1)))
    shares = {
        f"share {label}": given / max(doses.sum(), 1) for label, given in zip(cell.scenario.dose_groups.labels, doses)
    }
    return row | rollout.outcomes | shares, rollout.doses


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
    schedules: dict[int, np.ndarray]


def cross_cell(task: Crossing) -> dict[int, tuple[float, bool]]:
    """Each schedule's value in this cell, and whether it keeps this cell's limits."""
    assert task.cell.scenario is not None
    campaign = Campaign(task.cell.scenario)
    system = campaign.system
    goal = Goal.read(task.cell.aim if task.cell.kind == "objective" else next(iter(system.labels)), {}, system.labels)
    fitting = {key: doses for key, doses in task.schedules.items() if doses.shape[1:] == system.dose_shape}
    scored = ((key, campaign.score("", doses)) for key, doses in fitting.items())
    return {key: (goal.value(rollout.outcomes), rollout.keeps_limits) for key, rollout in scored}
