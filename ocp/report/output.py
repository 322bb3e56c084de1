"""What all results share: a summary, pictures, a report, and a folder to keep them in."""

import errno
import platform
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import casadi
import numpy
import pandas

from ocp.errors import InputError, suggest, warn
from ocp.io import folders
from ocp.messages import Message
from ocp.messages.formats import day
from ocp.report import page
from ocp.report.terminal import as_screen, as_text
from ocp.scenario.scenario import RECIPE_FILE, Scenario
from ocp.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Pictures = dict[str, Callable[[], "Figure"]]


def incomplete(failure: Exception) -> Message:
    return Message("report-incomplete", cause=f"{type(failure).__name__}: {failure}")


def _font_warnings(scenario: Scenario) -> list[Message]:
    strata = scenario.strata
    labels = [*strata.regions, *strata.groups, *scenario.product_names, *scenario.measure_names]
    if all(map(str.isascii, labels)):
        return []
    from ocp.report.pictures.fonts import without_font

    if not (lacking := without_font(labels)):
        return []
    return [Message("font-missing", labels=lacking)]


class Output(ABC):
    scenario: Scenario

    def __init__(self) -> None:
        self._warned: list[Message] = []

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _facts(self) -> dict[str, Any]: ...

    @abstractmethod
    def _sections(self) -> list[page.Section]: ...

    @abstractmethod
    def _screen(self) -> list[page.Section]:
        """What the terminal shows without --verbose. The first one stands under the title, above the warnings."""

    @abstractmethod
    def _pictures(self) -> Pictures: ...

    @abstractmethod
    def _write_tables(self, folder: Path) -> None: ...

    def _write_daily_tables(self, folder: Path, all_tables: bool) -> None:
        """Those that have a row for each day and stratum. A large run has them in brief, unless `all_tables`."""
        return

    @cached_property
    def _told(self) -> list[page.Section]:
        """The sections, made once for the summary, the text and the report."""
        return self._sections()

    def _brief(self) -> list[dict[str, Any]]:
        try:
            return page.brief_data(self._told)
        except Exception:  # the report meets the same failure and tells of it, and the figures are worth keeping
            return []

    def _heading(self) -> str:
        """The report's title."""
        return self._title()

    def _rows(self) -> "Mapping[str, Output]":
        """Results that get a folder of their own inside this one's."""
        return {}

    def _scenario_text(self) -> str:
        return self.scenario.to_toml()

    def _findings(self) -> list[Message]:
        """Warnings that follow from the result itself."""
        return []

    def _keep_warnings(self, given: Sequence[Message]) -> None:
        """Keeps those that were given while it was computed, and gives its own."""
        self._warned = list(given)
        for message in (*self._findings(), *_font_warnings(self.scenario)):
            warn(message)

    @property
    def _messages(self) -> list[Message]:
        """All its warnings."""
        found = [*self._findings(), *self.scenario.messages, *self._warned, *_font_warnings(self.scenario)]
        return list(dict.fromkeys(found))

    @property
    def warnings(self) -> list[str]:
        return list(map(str, self._messages))

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        versions = {"ocp": __version__, "python": platform.python_version()}
        versions |= {module.__name__: module.__version__ for module in (casadi, numpy, pandas)}
        return {
            "format_version": folders.FORMAT_VERSION,
            "scenario": self.scenario.name,
            **self._facts(),
            **({} if self.scenario.recipe is None else {"recipe": RECIPE_FILE}),
            "brief": self._brief(),
            "warnings": self.warnings,
            "coded_warnings": [each.as_data() for each in self._messages],
            "versions": versions,
        }

    def plot(self, name: str | None = None) -> "Figure":
        """The main picture, or the one that the folder would hold as NAME.png."""
        pictures = self._pictures()
        if name is not None and name not in pictures:
            raise InputError(Message("unknown-picture", name=name, hint=suggest(name, pictures)))
        from ocp.report.pictures.fonts import with_fonts

        return with_fonts(pictures[name or next(iter(pictures))]())

    def save(self, folder: str | Path, force: bool = False, pictures: bool = True, all_tables: bool = False) -> Path:
        """Writes the folder, and returns it. An earlier run is replaced only with `force`, and other files stay.

        If it cannot be replaced, the new one is kept beside it. If the pictures or the report fail, the rest is kept.
        Both come with a warning.
        """
        with folders.new_folder(Path(folder), force) as new:
            failure = self._write(new.draft, pictures, all_tables)
            earlier_run = (Path(folder) / "summary.json").exists()
            if earlier_run and isinstance(failure, OSError) and failure.errno == errno.ENOSPC:
                raise failure  # a full disk is no reason to trade a whole run for part of one
        if failure is not None:
            warn(incomplete(failure))
        return new.path

    def _write(self, folder: Path, with_pictures: bool = True, all_tables: bool = False) -> Exception | None:
        """Returns what went wrong with the pictures or the report, if anything did."""
        scenario, summary = self.scenario, self.summary
        self._write_tables(folder)
        self._write_daily_tables(folder, all_tables)
        pictures, failure = self._draw(folder) if with_pictures else (None, None)
        for name, row in self._rows().items():
            (folder / name).mkdir(exist_ok=True)
            row._write(folder / name, with_pictures, all_tables)
        (folder / "scenario.toml").write_text(self._scenario_text(), encoding="utf-8")
        if scenario.recipe is not None:
            (folder / RECIPE_FILE).write_text(scenario.recipe, encoding="utf-8")
        if not scenario.model.built_in:
            (folder / f"{scenario.model.name}.py").write_text(scenario.model.source, encoding="utf-8")
        try:
            span = f"{day(scenario.start)} to {day(scenario.date_of(scenario.counted_days - 1))}"
            subtitle, sections = f"Scenario {scenario.name}, {span}", self._told
            report = page.as_html(self._heading(), subtitle, self._messages, sections, pictures)
            (folder / "report.html").write_text(report, encoding="utf-8")
        except Exception as error:
            (folder / "report.html").unlink(missing_ok=True)
            failure = error
        if failure is not None:
            summary["warnings"].append(str(incomplete(failure)))
            summary["coded_warnings"].append(incomplete(failure).as_data())
        (folder / "summary.json").write_text(folders.to_json(summary), encoding="utf-8")
        return failure

    def _draw(self, folder: Path) -> tuple[dict[str, bytes], Exception | None]:
        failure = None
        try:
            from ocp.report.pictures.style import save_png

            for name, draw in self._pictures().items():
                save_png(draw, folder / f"{name}.png")
        except Exception as error:
            failure = error
        return {path.stem: path.read_bytes() for path in folder.glob("*.png")}, failure

    def text(self, verbose: bool = False) -> str:
        """What the command prints: one screen, or else all that needs no picture."""
        warnings = page.Section("Warnings", [self._messages])
        if verbose:
            return f"{self._title()}\n\n{as_text([warnings, *self._told])}"
        lead, *others = self._screen()
        return as_screen([replace(lead, title=self._title()), warnings, *others])

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._title()}>"
