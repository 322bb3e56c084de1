"""The checkout against an earlier release: the same files and libraries, one command after the other."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ocp
from benchmarks import earlier
from benchmarks.measure import Measured, command, data_folder, show
from benchmarks.synthetic import write_country
from ocp.threads import in_parallel

Summary = dict[str, Any]
_REQUESTS, _TIME_LIMIT = 100, 300
_TIMES = ["", "Requests", "Optimal", "Median", "90% within", "Slowest", "In all"]


def solve_loss(before: Summary, now: Summary) -> float:
    """By how much the result is worse, as a share of the earlier one's gain over no vaccine."""
    gain = before["baselines"]["none"][before["objective"]] - before["objective_value"]
    return float((now["objective_value"] - before["objective_value"]) / max(gain, 1e-9))


def comparison_loss(before: Summary, now: Summary) -> float:
    """The most, over the optima."""
    theirs, ours = before["outcomes"], now["outcomes"]
    aims = {row: row.removeprefix("min-") for row in theirs if row.startswith("min-")}
    return max((ours[r][aim] - theirs[r][aim]) / (theirs["none"][aim] - theirs[r][aim]) for r, aim in aims.items())


def front_loss(before: np.ndarray, now: np.ndarray, unvaccinated: np.ndarray) -> float:
    """The most by which an end is worse, or a point lies behind the line through the earlier points."""
    gains = unvaccinated - before.min(axis=0)
    theirs, ours = before / gains, now / gains
    above = ours[:, 1] - np.interp(ours[:, 0], *theirs.T)
    beyond = ours[:, 0] - np.interp(ours[:, 1], *theirs[::-1, ::-1].T)
    return float(max(np.minimum(above, beyond).max(), *(ours.min(axis=0) - theirs.min(axis=0))))


def _both(*words: object, repeats: int = 1, threads: int | None = None) -> tuple[Measured, Measured]:
    """In turns, so that both meet the machine in the same state."""
    pairs = [
        (command(*words, threads=threads, program=earlier.installed()), command(*words, threads=threads))
        for _ in range(repeats)
    ]
    return sorted(pairs, key=lambda pair: pair[0].seconds / pair[1].seconds)[repeats // 2]


def cases(folder: Path) -> None:
    dutch = earlier.new(folder / "netherlands", "--from", "netherlands")
    italy = ["solve", earlier.italy(data_folder("italy"), folder / "italy"), "--objective", "infections"]
    italy += ["--model", folder / "italy" / "model.py"]
    aims, rows = ["deaths", "infections"], []
    unvaccinated = np.array([ocp.simulate(dutch, "none").outcomes[aim] for aim in aims])

    def fronts(*summaries: Summary) -> float:
        before, now = (pd.DataFrame(summary["points"])[aims].to_numpy() for summary in summaries)
        return front_loss(before, now, unvaccinated)

    def add(name: str, words: list[Any], loss: Callable[[Summary, Summary], float], repeats: int = 1) -> None:
        before, now = _both(*words, repeats=repeats)
        times = [f"{before.seconds:.1f}", f"{now.seconds:.1f}", f"{before.seconds / now.seconds:.1f}"]
        memory = f"{before.gigabytes:.2f} to {now.gigabytes:.2f}"
        rows.append([name, *times, memory, f"{loss(before.summary, now.summary):+.3%}"])
        print(rows[-1], before.processor_seconds, now.processor_seconds, flush=True)

    optimistic = ["--set", f"transmission={{file = '{folder / 'italy' / 'transmission.csv'}', column = 'optimistic'}}"]
    add("The Netherlands", ["solve", dutch], solve_loss, repeats=5)
    add("Its `compare`", ["compare", dutch], comparison_loss, repeats=3)
    add("Its front", ["pareto", dutch, "--objective", aims[0], "--objective", aims[1]], fronts)
    add("Italy, pessimistic", italy, solve_loss)
    add("Italy, optimistic", [*italy, *optimistic], solve_loss)
    add("107 regions by 9 ages", ["solve", write_country(folder / "107", 107)], solve_loss)
    titles = ["Problem", f"Seconds at {earlier.RELEASE}", "Seconds", "Times faster", "GB", "Worse by"]
    show("cases", pd.DataFrame(rows, columns=titles))


def _times(name: str, runs: list[Measured]) -> list[Any]:
    seconds = pd.Series([run.processor_seconds for run in runs])
    spread = [f"{each:,.0f}" for each in (seconds.median(), seconds.quantile(0.9), seconds.max(), seconds.sum())]
    return [name, len(runs), sum(run.summary["status"] == "optimal" for run in runs), *spread]


def ordinary(folder: Path) -> None:
    """Each request has one core, and the cores work side by side."""
    requests, limit = earlier.requests(_REQUESTS, folder), ("--time-limit", _TIME_LIMIT)

    def measured(number: int) -> tuple[Measured, Measured]:
        before, now = _both(*requests[number].words(), *limit, threads=1)
        seconds = f"{before.processor_seconds:.1f} {now.processor_seconds:.1f}"
        print(number, seconds, now.summary["status"], f"{solve_loss(before.summary, now.summary):+.3%}", flush=True)
        return before, now

    def followed(number: int) -> Measured:
        asked = replace(requests[number], changes=requests[number].changes | {"follow_up_days": "auto"})
        return command(*asked.words(), *limit, threads=1)

    before, now = map(list, zip(*in_parallel(measured, range(_REQUESTS))))
    doubted = [number for number, run in enumerate(now) if "follow_up_days" in " ".join(run.summary["warnings"])]
    rows = [_times("Horizon alone", now), _times(f"The same at {earlier.RELEASE}", before)]
    losses = np.array([solve_loss(old.summary, new.summary) for old, new in zip(before, now)])
    ratio = sum(run.processor_seconds for run in before) / sum(run.processor_seconds for run in now)
    show(
        "ordinary",
        pd.DataFrame(rows, columns=_TIMES),
        f"In all they are {ratio:.1f} times faster than at {earlier.RELEASE}. By more than 0.1% of the gain, "
        f"{(losses < -1e-3).sum()} results are better and {(losses > 1e-3).sum()} worse. "
        f"The largest loss is {losses.max():.2%}.",
    )
    show("followed", pd.DataFrame([_times("With follow-up", in_parallel(followed, doubted))], columns=_TIMES))
