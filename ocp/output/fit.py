"""A fitted model: what fit returns."""

from pathlib import Path
from typing import Any

import pandas as pd

from ocp.modeling.system import System
from ocp.output import tables
from ocp.output.output import Output, Pictures
from ocp.output.page import Picture, Section, day, number
from ocp.output.spreadsheets import write_csv
from ocp.studies.fitting.estimate import Estimate


class Fit(Output):
    """`scenario` is ready to solve, and `doses` is the real rollout over its horizon, if one was given."""

    def __init__(self, estimate: Estimate) -> None:
        super().__init__()
        self._estimate, self.scenario = estimate, estimate.campaign
        self.parameters = pd.DataFrame(estimate.parameters)
        self._goodness = {seen.name: seen.goodness(estimate.trajectory) for seen in estimate.observations}
        self.goodness = pd.DataFrame(
            [(series, measure, value) for series, found in self._goodness.items() for measure, value in found.items()],
            columns=["series", "measure", "value"],
        )
        self.doses = None
        if estimate.real_doses is not None:
            self.doses = tables.schedule_table(System(self.scenario.with_follow_up(0)), estimate.real_doses)

    def _title(self) -> str:
        period = self._estimate.period
        return f"Fit from {day(period.start)} to {day(period.date_of(period.days - 1))}"

    def _facts(self) -> dict[str, Any]:
        return {
            "converged": self._estimate.converged,
            "goodness": self._goodness,
            "parameters": self._estimate.parameters,
        }

    def _sections(self) -> list[Section]:
        rows = [
            [series, measure.replace("_", " "), number(value) if measure in ("observed", "fitted") else f"{value:.1%}"]
            for series, measure, value in self.goodness.itertuples(index=False)
        ]
        fitted = self.parameters.assign(value=self.parameters["value"].map("{:.4g}".format))
        fitted.columns = pd.Index(["Parameter", "For", "Value", "Lies on"])
        return [
            Section("Goodness of fit", [pd.DataFrame(rows, columns=["Series", "Measure", "Value"])]),
            Section("Model and data", [Picture("fit", "The fitted model against the data")]),
            Section("Fitted parameters", [fitted, "A value on a bound is set by the bound, not by the data."]),
        ]

    def _pictures(self) -> Pictures:
        from ocp.output.pictures import studies

        return {"fit": lambda: studies.fit(self._estimate)}

    def _write_tables(self, folder: Path) -> None:
        for name in ("parameters", "goodness", "doses"):
            if (table := getattr(self, name)) is not None:
                write_csv(table, folder / f"{name}.csv")
