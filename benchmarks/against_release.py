"""The slow and the large problems. With `against`, an earlier commit takes turns with the checkout on each.

Both get the same files and libraries. The comparison is printed, and the manual gets only today's figures.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import earlier
from benchmarks.catalogue import REOPENED, followed_requests, unseen_with_follow_up
from benchmarks.measure import Measured, command, data_folder, show
from benchmarks.ordinary import Request
from benchmarks.requests import TITLES, on_one_core, row
from benchmarks.synthetic import write_country, write_towns
from ocp.stakes import at_stake
from ocp.threads import in_parallel

NO_RANGE = "--samples", 0  # which earlier releases do not compute
_FOLLOW_UP_SECONDS = 60
Summary = dict[str, Any]
Loss = Callable[[Summary, Summary], float]
Problems = dict[str, tuple[Sequence[object], Loss]]  # by title: a command's words, and how results are compared


def _worse_by(unvaccinated: float, before: float, now: float) -> float:
    return (now - before) / at_stake(unvaccinated, [before])


def solve_loss(before: Summary, now: Summary) -> float:
    """By how much the result is worse, as a share of what is at stake."""
    return _worse_by(
        before["baselines"]["none"][before["objective"]], before["objective_value"], now["objective_value"]
    )


def comparison_loss(before: Summary, now: Summary) -> float:
    """The most, over the optima."""
    theirs, ours = before["outcomes"], now["outcomes"]
    aims = {row: row.removeprefix("min-") for row in theirs if row.startswith("min-")}
    return max(_worse_by(theirs["none"][aim], theirs[row][aim], ours[row][aim]) for row, aim in aims.items())


def front_loss(before: np.ndarray, now: np.ndarray, unvaccinated: np.ndarray) -> float:
    """The most by which an end is worse, or a point lies behind the line through the earlier points."""
    stakes = np.array([at_stake(none, values) for none, values in zip(unvaccinated, before.T)])
    theirs, ours = before / stakes, now / stakes
    above = ours[:, 1] - np.interp(ours[:, 0], *theirs.T)
    beyond = ours[:, 0] - np.interp(ours[:, 1], *theirs[::-1, ::-1].T)
    return float(max(np.minimum(above, beyond).max(), *(ours.min(axis=0) - theirs.min(axis=0))))


def _front_loss(before: Summary, now: Summary) -> float:
    aims = before["objectives"]
    theirs, ours = (pd.DataFrame(summary["points"])[aims].to_numpy() for summary in (before, now))
    return front_loss(theirs, ours, np.array([before["baselines"]["none"][aim] for aim in aims]))


def measured(
    words: Sequence[object], loss: Loss, against: str | None, patience: float = 0, as_before: Sequence[str] = ()
) -> Measured:
    """The earlier release's solve is stopped after `patience` times our own seconds, if that is given.

    `as_before` are words that only the checkout gets, so that it has the earlier release's model.
    """
    now = command(*words, *(NO_RANGE if words[0] == "solve" and "--robust" not in words else ()), *as_before)
    if against is None:
        return now
    limit = ["--time-limit", round(patience * now.seconds)] if patience else []
    before = command(*words, *limit, program=earlier.installed(against))
    print(
        f"ocp {' '.join(map(str, words))}: {before.seconds:.1f} s at {against} and {now.seconds:.1f} s now, "
        f"{before.seconds / now.seconds:.2f} times faster. Worse by {loss(before.summary, now.summary):+.3%}. "
        f"It had {before.gigabytes:.2f} GB, and ended {before.summary.get('status')}.",
        flush=True,
    )
    return now


def _show_times(name: str, problems: Problems, against: str | None) -> None:
    runs = {title: measured(*problem, against) for title, problem in problems.items()}
    rows = [
        [title, f"{run.seconds:.1f}", f"{run.gigabytes:.2f}", run.summary.get("status", "")]
        for title, run in runs.items()
    ]
    show(name, pd.DataFrame(rows, columns=["Problem", "Seconds", "GB", "Status"]))


def cases(folder: Path, against: str | None = None) -> None:
    italy = ["solve", earlier.italy(data_folder("italy"), folder / "italy"), "--objective", "infections"]
    italy += ["--model", folder / "italy" / "model.py"]
    optimistic = ["--set", f"transmission={{file = '{folder / 'italy' / 'transmission.csv'}', column = 'optimistic'}}"]
    problems: Problems = {
        "The Dutch solve, without its range": (["solve"], solve_loss),
        "The Finnish solve, without its range": (["solve", "finland"], solve_loss),
        "The Dutch `compare`": (["compare"], comparison_loss),
        "The Dutch front of 20 points": (["pareto", "--objective", "deaths", "--objective", "infections"], _front_loss),
        "Italy, pessimistic": (italy, solve_loss),
        "Italy, optimistic": ([*italy, *optimistic], solve_loss),
        "107 regions by 9 ages": (["solve", write_country(folder / "107", 107)], solve_loss),
    }
    _show_times("cases", problems, against)


def _draws_loss(before: Summary, now: Summary) -> float:
    """The most by which a median or the end of a band differs, as a share."""
    theirs, ours = (pd.json_normalize(summary["uncertainty"]["outcomes"]).iloc[0] for summary in (before, now))
    return float((ours / theirs - 1).abs().max())


def _fit_loss(before: Summary, now: Summary) -> float:
    theirs, ours = (min(start["cost"] for start in each["starts"]) for each in (before, now))
    return ours / theirs - 1


def _chance_loss(before: Summary, now: Summary) -> float:
    """On fresh runs, whose luck differs between the releases."""
    theirs, ours = (each["stochastic"]["strategies"] for each in (before, now))
    none, first, second = (
        each[name]["outcomes"]["infections"]["mean"]
        for each, name in ((theirs, "none"), (theirs, before["strategy"]), (ours, now["strategy"]))
    )
    return _worse_by(none, first, second)


def draws(folder: Path, against: str | None = None) -> None:
    flags = ["--strategy", "pro-rata", "--samples", 5000]
    by_chance = ["--objective", "infections", "--stochastic", 300, "--robust", "mean"]
    problems: Problems = {
        "Score 5,000 Dutch draws": (["simulate", "netherlands", *flags], _draws_loss),
        "Score 5,000 draws for Wuhan": (["simulate", "wuhan", *flags], _draws_loss),
        "The Dutch fit with 200 draws": (["fit", "--data", data_folder("netherlands"), "--draws", 200], _fit_loss),
        "The Dutch solve for the worst tenth of 32 draws": (["solve", "--robust", "worst:10%"], solve_loss),
        "Search on 300 runs by chance, in three towns": (
            ["solve", write_towns(folder / "towns"), *by_chance],
            _chance_loss,
        ),
    }
    _show_times("draws", problems, against)


def reopened(_: Path, against: str | None = None) -> None:
    front = ["pareto", *REOPENED.settings(), "--objective", "restriction", "--objective", "deaths"]
    problems: Problems = {
        "The least restriction for 1,000 beds": (REOPENED.words(), solve_loss),
        "The front of 20 points": (front, _front_loss),
    }
    _show_times("reopened", problems, against)


def followed(folder: Path, against: str | None = None) -> None:
    """Each request has one core, and the cores work side by side."""
    requests = followed_requests(folder)
    runs = dict(zip(requests, in_parallel(lambda named: on_one_core(*named), requests.items())))
    show("followed", pd.DataFrame([row("With follow-up", runs)], columns=TITLES))
    if against:
        _compare_follow_up(folder, earlier.installed(against))


def _compare_follow_up(folder: Path, program: Path) -> None:
    def both(request: Request) -> tuple[float, float]:
        words = [*request.words(), "--time-limit", _FOLLOW_UP_SECONDS]
        before, now = command(*words, threads=1, program=program), command(*words, *NO_RANGE, threads=1)
        return before.processor_seconds / now.processor_seconds, solve_loss(before.summary, now.summary)

    ratios, losses = np.transpose(in_parallel(both, unseen_with_follow_up(folder)))
    print(f"With follow-up: {np.median(ratios):.2f} times faster in the median, of {np.sort(ratios).round(1)}.")
    print(f"Worse by at most {losses.max():+.3%}.", flush=True)
