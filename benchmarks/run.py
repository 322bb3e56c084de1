"""Measures speed and memory, and writes docs/solver/performance.md. Each part's ratios come from one run."""

import argparse
import statistics
import tempfile
import timeit
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from pathlib import Path

import pandas as pd

import ocp
from benchmarks.advice import advice, simplify
from benchmarks.against_release import cases, draws, followed, reopened
from benchmarks.best_known import best_known
from benchmarks.burden import burdens
from benchmarks.chance import chance
from benchmarks.diseases import diseases
from benchmarks.districts import districts, growth, laser
from benchmarks.measure import Measured, command, show
from benchmarks.peer import peer
from benchmarks.reading import reading
from benchmarks.requests import ordinary
from benchmarks.synthetic import write_campaign, write_country
from benchmarks.updates import updates
from scripts.pages import fill


def commands(folder: Path) -> None:
    run = ocp.solve().save(folder / "run")
    lines = {
        "Score a strategy": "simulate",
        "Solve 9 ages with two doses": "solve",
        "Solve 5 regions by 9 ages": "solve finland",
        "The same with daily decisions": "solve finland --set decide_every=1",
        "Solve with several products": "solve netherlands-products",
        "Confirm by multiple shooting": "solve --method multiple-shooting",
        "Confirm by collocation": "solve --set integrator=rk4 --method collocation",
        "Solve over draws": "solve --robust worst:10%",
        "Score 1,000 draws": "simulate wuhan --samples 1000",
        "Find a rule to announce": "simplify RUN",
    }
    stands_for = {"RUN": [str(run)]}
    usual, rows = command("solve", repeats=3, is_compiled=True), []
    for task, line in lines.items():
        words = [part for word in line.split() for part in stands_for.get(word, [word])]
        first = command(*words)
        each = usual if line == "solve" else command(*words, is_compiled=True, repeats=3)
        figures = (
            f"{each.seconds:.1f}",
            f"{each.seconds / usual.seconds:.1f}",
            f"{first.seconds:.1f}",
            f"{each.gigabytes:.2f}",
        )
        rows.append([task, f"`ocp {line}`", *figures])
    show(
        "commands", pd.DataFrame(rows, columns=["Task", "Command", "Seconds", "× `ocp solve`", "The first time", "GB"])
    )


def _growth(name: str, large: Measured, small: Measured) -> list[str]:
    return [
        name,
        f"{large.seconds:.1f}",
        f"{large.seconds / small.seconds:.1f}",
        f"{large.gigabytes:.2f}",
        f"{large.gigabytes / small.gigabytes:.1f}",
        large.summary["status"],
    ]


def scale(folder: Path) -> None:
    country, campaign = write_country(folder / "5", 5), write_campaign(folder / "2x5", 2, 5)
    families = [
        {
            "5 regions by 9 ages, 250 days": country,
            "50 regions": write_country(folder / "50", 50),
            "2,500 days": write_country(folder / "long", 5, days=2500),
        },
        {
            "2 products by 5 ages": campaign,
            "2 products by 50 ages": write_campaign(folder / "2x50", 2, 50),
            "10 products by 10 ages": write_campaign(folder / "10x10", 10, 10),
        },
    ]
    rows = []
    for family in families:
        (name, path), *larger = family.items()
        small = command("solve", path, repeats=3)
        rows.append(_growth(f"**{name}**", small, small))
        rows += [_growth(name, command("solve", path), small) for name, path in larger]
    show("scale", pd.DataFrame(rows, columns=["Problem", "Seconds", "× time", "GB", "× memory", "Status"]))


def orders(folder: Path) -> None:
    from ocp.app import priority_list
    from ocp.app.runs import RunFolder

    two_doses = {"doses": 2, "follow_up_days": 730}
    scenarios = {name: ocp.load(name) for name in ("netherlands", "netherlands-products", "finland")}
    scenarios["A country with two doses and follow-up"] = ocp.load(ocp.new(folder / "KEN", country="KEN"), two_doses)
    rows = []
    for number, (name, scenario) in enumerate(scenarios.items()):
        run = RunFolder.of(ocp.solve(scenario, "deaths", time_limit=10).save(folder / str(number)))
        with chdir(folder):  # the app reads only within its working folder
            order = [items[::-1] for items in priority_list.lists_of(run)]
            seconds = statistics.median(timeit.repeat(partial(priority_list.scored, run, order), number=1, repeat=5))
        whole = command("simulate", run.folder, "--strategy", run.folder / "advice.toml", repeats=3)
        rows.append([name, f"{seconds:.2f}", f"{seconds / whole.seconds:.2f}"])
    show("orders", pd.DataFrame(rows, columns=["Scenario", "Seconds", "× `ocp simulate`"]))


def spea2(_: Path) -> None:
    from benchmarks import hypervolume

    fill("docs/studies/wuhan.md", "spea2", hypervolume.table())


def intervals(_: Path) -> None:
    from benchmarks import intervals

    fill("docs/solver/method.md", "intervals", intervals.table())


_COMPARING = (reading, districts, cases, draws, reopened, followed)
_USUAL = (
    commands,
    orders,
    diseases,
    burdens,
    chance,
    updates,
    scale,
    growth,
    laser,
    ordinary,
    advice,
    simplify,
    intervals,
    spea2,
    peer,
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    names = [part.__name__ for part in (*_USUAL, *_COMPARING)]
    parser.add_argument("--only", nargs="+", choices=[*names, best_known.__name__], default=names)
    parser.add_argument(
        "--against", metavar="COMMIT", help=f"It takes turns with the checkout in {names[-len(_COMPARING) :]}."
    )
    asked = parser.parse_args()
    parts: dict[str, Callable[[Path], None]] = {part.__name__: part for part in (*_USUAL, best_known)}
    parts |= {part.__name__: partial(part, against=asked.against) for part in _COMPARING}
    for name in asked.only:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
