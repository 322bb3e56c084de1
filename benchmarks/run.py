"""Measures speed and memory, and writes docs/performance.md. Each part's ratios come from one run."""

import argparse
import json
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import ocp
from benchmarks.measure import Measured, command, machine, python
from benchmarks.ordinary import request
from benchmarks.synthetic import write_country
from ocp.optimize.goal import Goal
from ocp.optimize.optimizer import Optimizer
from ocp.optimize.options import Options
from ocp.optimize.watch import Watch
from ocp.rollout.campaign import Campaign
from ocp.rollout.strategies import REGIONAL
from ocp.threads import in_parallel
from scripts.pages import ROOT, fill

PAGE = "docs/performance.md"
REQUESTS = 100
COUNTRIES = "KEN NGA ZAF EGY ETH IND CHN JPN IDN IRN DEU ITA POL GBR USA MEX BRA ARG NZL FJI"


def gradient_seconds(scenario: ocp.Scenario) -> float:
    """One forward and one adjoint pass for deaths."""
    campaign = Campaign(scenario)
    optimizer = Optimizer(campaign, Options(), Watch())
    problem, decisions, times = (optimizer.problem(Goal({"deaths": 1}), 1), optimizer.decisions(campaign.standard), [])
    for _ in range(15):
        began = time.perf_counter()
        point = problem.at(decisions)
        problem.gradient(point, problem.smooth(point)[1])
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def _breakdown(name: str, run: Measured, scenario: ocp.Scenario) -> list[str]:
    cost, gradient = run.summary["cost"], gradient_seconds(scenario)
    phases = [cost[f"{phase} seconds"] for phase in ("screening", "refining", "building", "derivatives", "ipopt")]
    shares = [f"{seconds / run.seconds:.0%}" for seconds in (*phases, run.seconds - sum(phases))]
    return [
        name,
        f"{1000 * gradient:.1f} ms",
        f"{run.seconds / gradient:,.0f}",
        f"{cost['adjoint passes']:.0f}",
        *shares,
    ]


def _fill_breakdown(name: str, rows: list[list[str]]) -> None:
    titles = ["Solve", "One gradient", "Cost in gradients", "Adjoints run", "Screening", "Refining", "Building"]
    fill(PAGE, name, pd.DataFrame(rows, columns=[*titles, "Derivatives", "IPOPT", "Imports, baselines, files"]))


def textbook(_: Path) -> None:
    theirs, ours = python(ROOT / "benchmarks" / "textbook.py"), command("solve", repeats=5)
    found = json.loads(theirs.output.splitlines()[-1])
    deaths = ours.summary["outcomes"]["deaths"]
    rows = [
        [
            f"Textbook ({found['iterations']} iterations, {found['status']})",
            f"{found['seconds']:,.0f}",
            f"{theirs.gigabytes:.2f}",
            f"{found['deaths']:,.1f}",
        ],
        ["`ocp solve`, all starts and files", f"{ours.seconds:.1f}", f"{ours.gigabytes:.2f}", f"{deaths:,.1f}"],
        ["Ratio", f"{found['seconds'] / ours.seconds:.0f} times faster", "", f"{deaths / found['deaths'] - 1:+.3%}"],
    ]
    fill(PAGE, "textbook", pd.DataFrame(rows, columns=["", "Seconds", "GB", "Deaths"]))


def commands(folder: Path) -> None:
    finland, daily, rk4 = "solve finland-published", "--set decide_every=1", "solve --set integrator=rk4"
    targets = {  # seconds, and repeats
        "simulate": (3, 5), "simulate finland": (3, 5), "simulate wuhan": (3, 5), "solve": (10, 3), finland: (10, 3),
        f"{finland} {daily}": (30, 1), **{f"{finland} {daily} --set r_eff={r}": (30, 1) for r in (1.25, 1, 0.75)},
        "compare": (40, 1), f"{finland} --method multiple-shooting": (900, 1), f"{rk4} --method collocation": (300, 1),
        f"{rk4} --method multiple-shooting": (None, 1), f"{rk4} --method single-shooting": (None, 1),
        "pareto wuhan": (30, 1), "pareto --objective deaths --objective infections": (180, 1),
        "simulate wuhan --samples 1000": (15, 1), "solve --robust mean": (180, 1), "solve --robust worst:10%": (180, 1),
    }  # fmt: skip
    runs = {line: command(*line.split(), repeats=repeats) for line, (_, repeats) in targets.items()}
    for name in ("netherlands", "finland-published"):
        line = f"simplify RUN` of `{name}"
        runs[line], targets[line] = command("simplify", ocp.solve(name).save(folder / name)), (60, 1)
    helping = python("-m", "ocp", "--help", repeats=5)
    rows = [["`ocp --help`", f"{helping.seconds:.2f}", 0.3, f"{helping.gigabytes:.2f}", ""]]
    for line, run in runs.items():
        value = (
            f"{run.summary['status']}, {run.summary['objective_value']:,.1f}"
            if "objective_value" in run.summary
            else ""
        )
        rows.append([f"`ocp {line}`", f"{run.seconds:.1f}", targets[line][0] or "", f"{run.gigabytes:.2f}", value])
    fill(PAGE, "commands", pd.DataFrame(rows, columns=["Command", "Seconds", "Target", "GB", "Result"]))
    published = ocp.load("finland-published")
    _fill_breakdown(
        "breakdown",
        [
            _breakdown("Netherlands", runs["solve"], ocp.load()),
            _breakdown("Finland, weekly", runs[finland], published),
            _breakdown("Finland, daily", runs[f"{finland} {daily}"], ocp.load(published, {"decide_every": 1})),
        ],
    )


def scale(folder: Path) -> None:
    scenarios = {
        "Finland": ocp.load("finland"),
        "50 regions": ocp.load(write_country(folder / "50", 50)),
        "107 regions": ocp.load(write_country(folder / "107", 107)),
        "Finland, 2,490 days": ocp.load("finland", {"days": 2490}),
    }
    rows, costs, first = [], [], None
    for name, scenario in scenarios.items():
        run = command("solve", scenario.path, "--set", f"days={scenario.days}", repeats=1 if first else 3)
        first, campaign = first or run, Campaign(scenario)
        heuristic = min(campaign.strategy(rule).outcomes["deaths"] for rule in REGIONAL)
        rows.append(
            [
                name, f"{run.seconds:.1f}", f"{run.seconds / first.seconds:.1f}", f"{run.gigabytes:.2f}",
                f"{run.gigabytes / first.gigabytes:.1f}", run.summary["status"], f"{run.summary['optimality_gap']:.4%}",
                f"{run.summary['outcomes']['deaths'] / heuristic - 1:+.1%}",
            ]
        )  # fmt: skip
        costs.append(_breakdown(name, run, scenario))
    titles = [
        "Problem",
        "Seconds",
        "× Finland",
        "GB",
        "× Finland",
        "Status",
        "Gap",
        "Deaths against the best of seven heuristics",
    ]
    fill(PAGE, "scale", pd.DataFrame(rows, columns=titles))
    _fill_breakdown("scale-breakdown", costs[1:])


def countries(folder: Path) -> None:
    runs = {code: command("solve", ocp.new(folder / code, country=code)) for code in COUNTRIES.split()}
    seconds, optimal = (
        pd.Series({code: run.seconds for code, run in runs.items()}),
        sum(r.summary["status"] == "optimal" for r in runs.values()),
    )
    fill(
        PAGE,
        "countries",
        f"Of {len(runs)} countries ({', '.join(runs)}), {optimal} solve to `optimal` as `ocp new` writes them. "
        f"The median takes {seconds.median():.1f} s and the slowest, {seconds.idxmax()}, {seconds.max():.1f} s.",
    )


def ordinary(folder: Path) -> None:
    """Each request has one core, and the cores work side by side."""
    requests = [request(number, folder) for number in range(REQUESTS)]

    def measured(number: int) -> dict[str, float]:
        run = command(*requests[number].words(), "--time-limit", 300, threads=1)
        row = {
            "optimal": run.summary["status"] == "optimal",
            "followed": run.summary["follow_up_days"] > 0,
            "seconds": run.seconds,
            "undelivered": run.summary["undelivered_doses"] / max(run.summary["doses"], 1),
        }
        print(number, row, run.summary["solver_status"], flush=True)
        return row

    table = _by_kind(pd.DataFrame(in_parallel(measured, range(REQUESTS))))
    fill(PAGE, "ordinary", table, f"Measured on {machine()}")


def _by_kind(table: pd.DataFrame) -> pd.DataFrame:
    kinds = {"All": table, "Horizon alone": table[~table["followed"]], "With follow-up": table[table["followed"]]}
    lines = [
        [
            kind, len(runs), runs["optimal"].sum(), f"{runs['seconds'].median():.0f}", f"{runs['seconds'].max():.0f}",
            (runs["seconds"] > 60).sum(), f"{runs['undelivered'].max():.2%}",
        ]
        for kind, runs in kinds.items()
    ]  # fmt: skip
    titles = ["", "Requests", "Optimal", "Median seconds", "Slowest", "Over 60 s", "Most doses undelivered"]
    return pd.DataFrame(lines, columns=titles)


def spea2(_: Path) -> None:
    from benchmarks import hypervolume

    fill(PAGE, "spea2", hypervolume.table())


def intervals(_: Path) -> None:
    from benchmarks import intervals

    fill(PAGE, "intervals", intervals.table())


def products(_: Path) -> None:
    one, rows = command("solve", repeats=3), []
    for line, run in (("", one), (" netherlands-products", command("solve", "netherlands-products", repeats=3))):
        ratio, status = run.seconds / one.seconds, run.summary["status"]
        rows.append([f"`ocp solve{line}`", f"{run.seconds:.1f}", f"{ratio:.1f}", f"{run.gigabytes:.2f}", status])
    table = pd.DataFrame(rows, columns=["Command", "Seconds", "× `ocp solve`", "GB", "Status"])
    fill(PAGE, "products", table, f"Measured on {machine()}")


def measures(_: Path) -> None:
    reopened = ["--set", "theta=0.64", "--set", 'measures.distancing={reduces="theta",most=0.6,max_change=0.2}']
    one, rows = command("solve", repeats=3), []
    for line in (
        "solve --objective restriction --cap peak-icu=1000",
        "pareto --objective deaths --objective restriction",
    ):
        run = command(*line.split(), *reopened)
        ratio, status = run.seconds / one.seconds, run.summary["status"]
        rows.append([f"`ocp {line}`", f"{run.seconds:.0f}", f"{ratio:.0f}", f"{run.gigabytes:.2f}", status])
    table = pd.DataFrame(rows, columns=["Command", "Seconds", "× `ocp solve`", "GB", "Status"])
    fill(PAGE, "measures", table, f"Measured on {machine()}")


def fitting(_: Path) -> None:
    data = Path(os.environ.get("DATA", ROOT.parent / "shared" / "data")).absolute() / "netherlands"
    if not data.is_dir():
        raise SystemExit(f"{data} lacks the third-party data. docs/development.md says what it holds.")
    solve, rows = command("solve", repeats=3), []
    for flags, target in (("", ""), (" --draws 200", 180)):
        run = command("fit", "--data", data, *flags.split())
        ratio = run.seconds / solve.seconds
        rows.append([f"`ocp fit{flags}`", f"{run.seconds:.0f}", target, f"{ratio:.1f}", f"{run.gigabytes:.2f}"])
    table = pd.DataFrame(rows, columns=["Command", "Seconds", "Target", "× `ocp solve`", "GB"])
    fill(PAGE, "fitting", table, f"Measured on {machine()}")


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (commands, scale, countries, ordinary, spea2, intervals, products, measures, fitting, textbook)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    chosen = parser.parse_args().only
    fill(PAGE, "machine", f"Measured on {machine()}")
    for part in chosen:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](Path(scratch))
