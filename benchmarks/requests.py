"""How long the catalogue's requests take, and how near they come to the best known values."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.best_known import shortfall
from benchmarks.catalogue import fresh_requests, ordinary_requests, rugged_requests
from benchmarks.measure import Measured, command, show
from benchmarks.ordinary import Request
from ocp.threads import in_parallel

TIME_LIMIT = 300
TITLES = ["", "Requests", "`optimal`", "Median", "90% within", "Slowest", "In all", "Within 0.1%", "Furthest"]


def on_one_core(name: str, request: Request) -> Measured:
    run = command(*request.words(), "--time-limit", TIME_LIMIT, threads=1, is_compiled=True)
    print(
        name, f"{run.processor_seconds:.1f} s", run.summary["status"], f"{shortfall(name, run.summary):.3%}", flush=True
    )
    return run


def row(title: str, runs: Mapping[str, Measured]) -> list[Any]:
    seconds = pd.Series([run.processor_seconds for run in runs.values()])
    spread = [f"{each:,.0f}" for each in (seconds.median(), seconds.quantile(0.9), seconds.max(), seconds.sum())]
    optimal = sum(run.summary["status"] == "optimal" for run in runs.values())
    off = pd.Series({name: shortfall(name, run.summary) for name, run in runs.items()})
    return [title, len(runs), optimal, *spread, (off <= 1e-3).sum(), f"{off.max():.2%} ({off.idxmax()})"]


def ordinary(folder: Path) -> None:
    """Each request has one core, and the cores work side by side."""
    rows = []
    for title, listed in (("Ordinary", ordinary_requests), ("Fresh", fresh_requests), ("Rugged", rugged_requests)):
        requests = listed(folder)
        runs = in_parallel(lambda named: on_one_core(*named), requests.items())
        rows.append(row(title, dict(zip(requests, runs))))
    show("ordinary", pd.DataFrame(rows, columns=TITLES))
