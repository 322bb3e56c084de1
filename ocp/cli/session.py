"""What every computing command does around its one call: overrides, progress, saving and exit status."""

import io
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import ocp
from ocp.cli.progress import progress
from ocp.deadline import Deadline, Milestone, ProgressText
from ocp.io import folders
from ocp.io.assignments import overrides
from ocp.io.contents import safe_name

if TYPE_CHECKING:
    from ocp.report.output import Output
    from ocp.scenario.scenario import Scenario

_EXIT_STATUS = {"interrupted": 130, "not converged": 4}
listener = ContextVar[Callable[[str], None] | None]("listener", default=None)  # takes the progress, if it is set


@dataclass(frozen=True)
class Shown:
    """How a command shows its result."""

    as_json: bool = False
    verbose: bool = False


def scenario(name: str, changes: list[str] | None, model: str | None, data: Path | None) -> "Scenario":
    return ocp.load(name, overrides(changes), model=model, data=data)


@contextmanager
def working(shown: Shown) -> Iterator[Callable[[ProgressText], None]]:
    """Gives the function that shows progress. Warnings wait for the result's text, unless there will be none."""
    is_told, listening = False, listener.get()
    with warnings.catch_warnings(record=True) as held:
        try:
            with nullcontext(listening) if listening else progress(shown.verbose) as say:
                yield say
            is_told = not shown.as_json
        finally:
            for text in () if is_told else dict.fromkeys(str(warning.message) for warning in held):
                print(f"Warning: {text}", file=sys.stderr)


def show_reading(result: Any, as_json: bool) -> None:
    print(folders.to_json(result.summary) if as_json else f"{result}\n", end="")


def show(result: "Output", shown: Shown, folder: Path | None) -> None:
    """The result is safe in its folder, so a failure to put it into words is only a warning."""
    try:
        print(folders.to_json(result.summary) if shown.as_json else f"{result.text(shown.verbose)}\n", end="")
    except BrokenPipeError:
        raise
    except Exception as error:
        print(f"Warning: The result could not be shown ({type(error).__name__}: {error}).", file=sys.stderr)
    if folder:
        first = next(name for name in ("report.html", "summary.json") if (folder / name).exists())
        print(f"\nSaved in {folder}. Open {folder / first}.", file=sys.stderr if shown.as_json else sys.stdout)


def resumable_folder(name: str, marker: str) -> Path:
    """The folder under results/ in which such work was left unfinished, or else a new one."""
    unfinished = sorted(Path("results").glob(f"{safe_name(name)}*/{marker}"))
    return unfinished[-1].parent if unfinished else folders.unused_folder(name)


def _prepare_to_draw() -> None:
    """The first picture loads Matplotlib, its fonts and its writers, so a blank one is drawn ahead."""
    with suppress(Exception):  # the real pictures meet any failure again, and report it
        from ocp.report.pictures import rollouts, style  # noqa: F401

        style.save_png(lambda: style.panels(1, height=0.5)[0], io.BytesIO())


def run(
    compute: Callable[[Callable[[ProgressText], None]], "Output"],
    out: Path | None,
    force: bool,
    shown: Shown,
    label: str = "",
    pictures: bool = True,
    all_tables: bool = False,
) -> None:
    if out is not None:
        folders.check_free(out, force)
    else:
        folders.check_free(folders.unused_folder("run"), force=False)
    drawing = threading.Thread(target=_prepare_to_draw, daemon=True)
    first_to_say = threading.Lock()  # several threads may report progress at once
    with working(shown) as say:

        def say_and_prepare(message: ProgressText) -> None:
            # Matplotlib loads while IPOPT works, which leaves the interpreter idle.
            if pictures and message.share >= Milestone.FINISHING and first_to_say.acquire(blocking=False):
                drawing.start()
            say(message)

        try:
            result = compute(say_and_prepare)
        except KeyboardInterrupt:
            print("Interrupted before there was a result. Nothing is saved.", file=sys.stderr)
            raise
        finally:
            if drawing.is_alive():
                drawing.join()
    saving = Deadline()
    with saving.catching_interrupts():  # a first Ctrl-C waits for the folder
        summary = result.summary
        folder = out or folders.unused_folder(f"{result.scenario.name}-{label or summary['strategy']}")
        show(result, shown, result.save(folder, force, pictures, all_tables))
    if status := _EXIT_STATUS.get(saving.reason or summary.get("stopped") or ""):
        raise typer.Exit(status)
