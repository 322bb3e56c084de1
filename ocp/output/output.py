"""What all results share: a summary, pictures, a report, and a folder to keep them in."""

import platform
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import casadi
import numpy
import pandas

from ocp.errors import InputError, suggest
from ocp.inputs.scenario import Scenario
from ocp.output import folders, page, second_core
from ocp.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Pictures = dict[str, Callable[[], "Figure"]]


class Output(ABC):
    scenario: Scenario

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _facts(self) -> dict[str, Any]: ...

    @abstractmethod
    def _sections(self) -> list[page.Section]: ...

    @abstractmethod
    def _pictures(self) -> Pictures: ...

    @abstractmethod
    def _write_tables(self, folder: Path) -> None: ...

    def _rows(self) -> "Mapping[str, Output]":
        """Results that get a folder of their own inside this one's."""
        return {}

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        versions = {"ocp": __version__, "python": platform.python_version()}
        versions |= {module.__name__: module.__version__ for module in (casadi, numpy, pandas)}
        return {
            "format_version": folders.FORMAT_VERSION,
            "scenario": self.scenario.name,
            **self._facts(),
            "versions": versions,
        }

    def plot(self, name: str | None = None) -> "Figure":
        """The main picture, or the one that the folder would hold as NAME.png."""
        pictures = self._pictures()
        if name is not None and name not in pictures:
            raise InputError(f"There is no picture '{name}'. {suggest(name, pictures)}")
        return pictures[name or next(iter(pictures))]()

    def save(self, folder: str | Path, force: bool = False) -> Path:
        """Writes the folder, whole or not at all. An earlier one is replaced only with `force`."""
        with folders.new_folder(Path(folder), force) as draft:
            self._write(draft)
        return Path(folder)

    def _write(self, folder: Path) -> None:
        scenario = self.scenario
        with second_core.meanwhile([partial(self._write_tables, folder)]):
            from ocp.output.pictures.style import save_png

            drawings = {folder / f"{name}.png": draw for name, draw in self._pictures().items()}
            second_core.share([partial(save_png, draw, path) for path, draw in drawings.items()])
        pictures = {path.stem: path.read_bytes() for path in drawings}
        second_core.share([partial(row._write_inside, folder / name) for name, row in self._rows().items()])
        span = f"{page.day(scenario.start)} to {page.day(scenario.date_of(scenario.days - 1))}"
        texts = {
            "scenario.toml": scenario.to_toml(),
            "report.html": page.as_html(self._title(), f"Scenario {scenario.name}, {span}", self._sections(), pictures),
            "summary.json": folders.to_json(self.summary),
        } | ({} if scenario.model.built_in else {f"{scenario.model.name}.py": scenario.model.source})
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")

    def _write_inside(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self._write(folder)

    def __str__(self) -> str:
        return f"{self._title()}\n\n{page.as_text(self._sections())}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._title()}>"
