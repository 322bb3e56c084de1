"""Runs by chance on one SEIR model, beside epydemix. That is GPL-3, and so has an environment of its own."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import ocp
from benchmarks.measure import Measured, peer_python, python, show

_PEER = "epydemix==1.5.0"
_AGES, _DAYS, _RUNS, _STEPS = 16, 365, 1000, 2
_TURNS = 5
_MODEL = """
from ocp import Parameter

PARAMETERS = [Parameter("contacts", by="contacts"), Parameter("beta"), Parameter("seeds")]


def declare(model, p):
    _, _, ill, _ = model.compartments("S", "E", "I", "R")
    force = p.beta * model.mix(p.contacts, model.per_person(ill))
    model.total("infections", model.infection("S", "E", rate=force))
    model.flow("E", "I", rate=1 / 3)
    model.flow("I", "R", rate=1 / 5)
    model.dose({"S": "R"})  # there are none
    model.start(I=p.seeds)
"""
# Each prints its seconds from the values to the runs' final sizes, without its imports.
_OURS = """
import json, sys, time
import ocp, ocp.studies.chance.scoring
began = time.perf_counter()
result = ocp.simulate(ocp.load(sys.argv[1], model=sys.argv[2]), "none", stochastic=int(sys.argv[3]))
sizes = result.stochastic["infections"]
print(json.dumps([time.perf_counter() - began, sizes.mean(), result.summary["stochastic"]["steps_per_day"]]))
"""
_THEIRS = """
import json, sys, time, tomllib
import numpy as np, pandas as pd
from epydemix import EpiModel
from epydemix.population import Population
began = time.perf_counter()
data = tomllib.load(open(sys.argv[1], "rb"))
values, people = data["parameters"], np.array(list(data["population"].values()))
population = Population()
population.add_population(people, list(data["population"]))
population.add_contact_matrix(np.array(values["contacts"]))
model = EpiModel(compartments=list("SEIR"))
model.set_population(population)
model.add_transition("S", "E", "mediated", (values["beta"], "I"))
model.add_transition("E", "I", "spontaneous", 1 / 3)
model.add_transition("I", "R", "spontaneous", 1 / 5)
seeds = np.full(len(people), values["seeds"])
first = {"S": people - seeds, "E": 0 * seeds, "I": seeds, "R": 0 * seeds}
start = pd.Timestamp(data["start"])
runs = model.run_simulations(
    start, start + pd.Timedelta(days=data["days"]), first, Nsim=int(sys.argv[2]), dt=1 / data["steps_per_day"], rng=0
)
sizes = first["S"].sum() - runs.get_stacked_compartments()["S_total"][:, -1]
print(json.dumps([time.perf_counter() - began, float(sizes.mean()), data["steps_per_day"]]))
"""


def _scenario() -> dict[str, object]:
    """A million people, with more contacts among those of like age. R0 is 1.6."""
    ages = np.arange(_AGES)
    contacts = 0.3 + 3 * np.exp(-np.abs(ages[:, None] - ages) / 1.5)
    beta = 1.6 / 5 / np.linalg.eigvalsh(contacts).max()
    return {
        "format_version": 2,
        "start": "2027-01-04",
        "days": _DAYS,
        "integrator": "rk4",
        "steps_per_day": _STEPS,
        "population": {f"{5 * age}-{5 * age + 4}": 62_500 for age in range(_AGES)},
        "parameters": {"contacts": contacts.tolist(), "beta": float(beta), "seeds": 2},
    }


def _median(runs: list[Measured]) -> Measured:
    return sorted(runs, key=lambda run: json.loads(run.output)[0])[len(runs) // 2]


def chance(folder: Path) -> None:
    scenario, model = folder / "scenario.toml", folder / "seir.py"
    scenario.write_text(tomli_w.dumps(_scenario()), encoding="utf-8")
    model.write_text(_MODEL, encoding="utf-8")
    # The machine's speed drifts, so the two sizes take turns.
    turns = [(runs, python("-c", _OURS, scenario, model, runs, threads=1)) for runs in [_RUNS, 10 * _RUNS] * _TURNS]
    measured = {("`ocp`", size): _median([run for runs, run in turns if runs == size]) for size in (_RUNS, 10 * _RUNS)}
    measured[_PEER.replace("==", " "), _RUNS] = python("-c", _THEIRS, scenario, _RUNS, program=peer_python(_PEER))
    ours = json.loads(measured["`ocp`", _RUNS].output)[0]
    rows = []
    for (name, runs), run in measured.items():
        seconds, size, steps = json.loads(run.output)
        rows.append(
            [
                name,
                f"{runs:,}",
                steps,
                f"{seconds:.1f}",
                f"{seconds / ours:.1f}",
                f"{run.gigabytes:.2f}",
                f"{size:,.0f}",
            ]
        )
    titles = ["Program", "Runs", "Steps a day", "Seconds", f"× `ocp`'s {_RUNS:,}", "GB", "Mean infections"]
    exact = ocp.simulate(ocp.load(scenario, model=model), "none").outcomes["infections"]
    show("chance", pd.DataFrame(rows, columns=titles).astype(str), f"The equations give {exact:,.0f} infections.")
