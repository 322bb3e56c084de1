"""A Pareto front: what pareto returns."""

from pathlib import Path
from typing import Any

import pandas as pd

from ocp.errors import InputError
from ocp.output import tables
from ocp.output.output import Output, Pictures
from ocp.output.page import Picture, Section, change, lower_first, number
from ocp.output.spreadsheets import write_csv
from ocp.output.telling.assumptions import assumptions
from ocp.output.telling.schedule import order_sentences, outcome_text
from ocp.studies.pareto import TradeOff


class Front(Output):
    """`table` has a row for each point, numbered from 1, and `compromise` is one of those numbers."""

    def __init__(self, found: TradeOff, seed: int) -> None:
        self._found, self._seed, self.scenario = found, seed, found.campaign.scenario
        self._words = [lower_first(found.campaign.system.labels[name]) for name in found.outcomes]
        self.table = pd.DataFrame(found.values, pd.RangeIndex(1, len(found.points) + 1, name="point"), found.outcomes)
        self.compromise = found.compromise + 1
        self.status = "optimal" if found.optimal else "feasible"

    def schedule(self, point: int) -> pd.DataFrame:
        if point not in self.table.index:
            raise InputError(f"The front has the points 1 to {len(self.table)}, not {point}.")
        return tables.schedule_table(self._found.campaign.system, self._found.points[point - 1].doses)

    def _title(self) -> str:
        return f"The trade-off between {self._words[0]} and {self._words[1]} ({self.status})"

    def _facts(self) -> dict[str, Any]:
        found = self._found
        return {
            "status": self.status,
            "stopped": found.stopped,
            "objectives": found.outcomes,
            "method": found.method,
            "points": self.table.reset_index().to_dict("records"),
            "compromise": self.compromise,
            "collapsed": len(found.points) == 1,
            "baselines": {name: rollout.outcomes for name, rollout in found.campaign.baselines.items()},
            "seed": self._seed,
        }

    def _sections(self) -> list[Section]:
        found, (first, second), values = self._found, self._words, self._found.values
        chosen = values[found.compromise]
        verdict = (
            f"The best schedule for {first} has {change(values[0, 1], values[-1, 1])} {second}, and the best for "
            f"{second} has {change(values[-1, 0], values[0, 0])} {first}. The compromise is point {self.compromise}:"
        )
        if len(values) == 1:
            verdict = (
                f"The front collapses to one point: one schedule is the best found for both {first} and {second}. "
                "It has"
            )
        verdict += f" {number(chosen[0])} {first} and {number(chosen[1])} {second}."
        table = (
            self.table.map(number)
            .reset_index()
            .assign(**{" ": ["compromise" * (n == self.compromise) for n in self.table.index]})
        )
        return [
            Section("What to do", [verdict, " ".join(order_sentences(found.campaign, found.points[found.compromise]))]),
            Section("The front", [Picture("front", "The front, the baselines and random strategies"), table]),
            Section("Who gets the doses along the front", [Picture("allocation", "Dose shares at each point")]),
            Section(
                "Baselines", [outcome_text(found.campaign, list(found.campaign.baselines.values()))], on_terminal=False
            ),
            assumptions(found.campaign),
        ]

    def _pictures(self) -> Pictures:
        from ocp.output.pictures import studies

        return {"front": lambda: studies.front(self._found), "allocation": lambda: studies.allocation(self._found)}

    def _write_tables(self, folder: Path) -> None:
        write_csv(self.table.reset_index(), folder / "front.csv", digits=0)
        (folder / "schedules").mkdir()
        for point in self.table.index:
            write_csv(self.schedule(point), folder / "schedules" / f"point-{point:02}.csv")
