"""Measles in many districts: one pass through the model, whole commands, their growth, and laser-measles."""

import json
from pathlib import Path

import pandas as pd

from benchmarks import earlier
from benchmarks.against_release import measured, solve_loss
from benchmarks.measure import command, peer_python, python, show

_PEER = "laser-measles==1.0.0"
_NIGERIA, _MOST, _NEIGHBOURS = 774, 2_850, 4
_PATIENCE = 15  # times our own seconds, after which an earlier release's solve is stopped
_AS_BEFORE = "--set", "fresh_chance=false"
_DAILY_STEPS = "--set", "steps_per_day=1"  # with more, 803ab17 refuses 700 districts

# Each prints its least seconds of five, without imports and set-up.
_PASS = """
import sys, timeit
import numpy as np, ocp
from ocp.optimize.response import Response, System
system = System(ocp.load(sys.argv[1]))
response, setting = Response(system, ["deaths"]), system.nominal
table = np.ones((response.days, system.layout.width))
if hasattr(system, "usual_days"):
    given, weights = (response.first_state(setting)[None], response.contexts(setting, 0.01)[None]), (1, response.size)
else:
    given, weights = (setting, 0.01), response.size
print(min(timeit.repeat(lambda: response.backward(response.forward(table, *given), np.ones(weights)), number=1)))
"""
_OURS = """
import json, sys, timeit
import numpy as np, ocp
from ocp.model.system import System
system = System(ocp.load(sys.argv[1]))
plan = system.layout.without_measures(np.zeros((system.scenario.days, *system.dose_shape)))
seconds = min(timeit.repeat(lambda: system.run(plan), number=1))
print(json.dumps([seconds, system.nominal.state.size, 4 * system.scenario.steps_per_day * plan.days]))
"""
_THEIRS = """
import json, sys, time
import numpy as np, polars as pl
import laser.measles as lm
from laser.measles.compartmental.components import InfectionProcess
count, days, random = int(sys.argv[1]), 365, np.random.default_rng(0)
people = (300_000 * random.lognormal(0, 0.5, count)).astype(int)
places = {"lat": random.uniform(4, 13, count), "lon": random.uniform(3, 14, count)}
table = pl.DataFrame({"id": [f"D{n}" for n in range(count)], "pop": people, **places, "mcv1": np.zeros(count)})
def seconds():
    model = lm.CompartmentalModel(table, lm.CompartmentalParams(num_ticks=days, seed=0, start_time="2027-01"))
    model.components = [InfectionProcess]
    states = model.patches.states
    states.I[:] = 10
    states.S[:] -= 10
    began = time.perf_counter()
    model.run()
    assert states.R.sum() > people.sum() / 2
    return time.perf_counter() - began
least = min(seconds() for _ in range(5))
print(json.dumps([least, 4 * count, days]))
"""


def _simulation_loss(before: dict[str, dict[str, float]], now: dict[str, dict[str, float]]) -> float:
    return now["outcomes"]["deaths"] / before["outcomes"]["deaths"] - 1


def districts(folder: Path, against: str | None = None) -> None:
    scenarios = {count: earlier.measles_districts(folder / str(count), count) for count in (12, 60, 700)}
    seconds = float(python("-c", _PASS, scenarios[60]).output)
    if against:
        before = float(python("-c", _PASS, scenarios[60], program=earlier.installed(against)).output)
        print(f"A pass: {before:.3f} s at {against} and {seconds:.3f} s now, {before / seconds:.1f} times faster.")
    runs = {
        "Solve 12 districts": measured(["solve", scenarios[12]], solve_loss, against, _PATIENCE, _AS_BEFORE),
        "Solve 60 districts": measured(["solve", scenarios[60]], solve_loss, against, _PATIENCE, _AS_BEFORE),
        "Simulate 700 districts": measured(
            ["simulate", scenarios[700], "--strategy", "pro-rata", *_DAILY_STEPS],
            _simulation_loss,
            against,
            as_before=_AS_BEFORE,
        ),
    }
    rows = [[title, f"{run.seconds:.1f}", f"{run.gigabytes:.2f}", run.summary["status"]] for title, run in runs.items()]
    table = pd.DataFrame(rows, columns=["Task", "Seconds", "GB", "Status"])
    show("districts", table, f"One pass through 60 districts, forward and adjoint, takes {1000 * seconds:.0f} ms.")


def growth(folder: Path) -> None:
    rows = []
    for kind, neighbours in (("Independent", 0), (f"Each with trips to {_NEIGHBOURS}", _NEIGHBOURS)):
        counts = _MOST // 10, _MOST
        paths = [earlier.measles_districts(folder / f"{kind}-{count}", count, neighbours) for count in counts]
        small, large = (command("simulate", path) for path in paths)
        for count, run in zip(counts, (small, large)):
            ratios = f"{run.seconds / small.seconds:.1f}", f"{run.gigabytes / small.gigabytes:.1f}"
            rows.append([kind, f"{count:,}", f"{run.seconds:.1f}", ratios[0], f"{run.gigabytes:.2f}", ratios[1]])
    show("growth", pd.DataFrame(rows, columns=["Districts", "Count", "Seconds", "× time", "GB", "× memory"]))


def laser(folder: Path) -> None:
    scenario = earlier.measles_districts(folder / "nigeria", _NIGERIA)
    joined = earlier.measles_districts(folder / "joined", _NIGERIA, _NEIGHBOURS)
    runs = {
        "`ocp`": python("-c", _OURS, scenario, threads=1),
        f"`ocp`, with trips to {_NEIGHBOURS}": python("-c", _OURS, joined, threads=1),
        _PEER.replace("==", " "): python("-c", _THEIRS, _NIGERIA, program=peer_python(_PEER)),
    }
    figures = {name: json.loads(run.output.splitlines()[-1]) for name, run in runs.items()}
    each = {name: 1e9 * seconds / states / evaluations for name, (seconds, states, evaluations) in figures.items()}
    rows = [
        [
            name,
            f"{seconds:.2f}",
            f"{states:,}",
            f"{evaluations:,}",
            f"{each[name]:.1f}",
            f"{each[name] / each['`ocp`']:.0f}",
        ]
        for name, (seconds, states, evaluations) in figures.items()
    ]
    titles = ["Program", "Seconds", "States", "Evaluations", "Nanoseconds a state and evaluation", "× `ocp`"]
    show("laser", pd.DataFrame(rows, columns=titles))
