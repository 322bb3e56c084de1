"""The best value ever found for each request, and the long runs that look for better ones."""

import json
import threading
from collections.abc import Mapping
from concurrent.futures import as_completed
from pathlib import Path
from typing import Any

import loky
import numpy as np

from benchmarks.catalogue import fresh_requests, ordinary_requests, rugged_requests
from benchmarks.ordinary import Request
from ocp.deadline import Deadline
from ocp.errors import without_warnings
from ocp.optimize.export import export
from ocp.optimize.multistart import for_screening
from ocp.optimize.optimizer import Optimizer
from ocp.optimize.screen import screen, unscreened
from ocp.optimize.settings import REFINING
from ocp.optimize.starts import distinct_baselines, random_decisions
from ocp.options import Options
from ocp.plan.goal import Goal
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign
from ocp.stakes import at_stake
from ocp.threads import cores, one_thread

_FILE = Path(__file__).with_suffix(".json")
_STARTS, _STEPS, _FINISHED = 10, 80, 2
_SECONDS_TO_FINISH = 60
_SEED = 30  # not a solve's, so that the random starts are others
_writing = threading.Lock()


def _stored() -> dict[str, dict[str, float]]:
    return json.loads(_FILE.read_text(encoding="utf-8"))


def note(name: str, unvaccinated: float, value: float) -> None:
    """Keeps the value if it is the best so far. The outcome without vaccine shows that the problem is the same."""
    with _writing:
        known = _stored()
        entry = known.setdefault(name, {"unvaccinated": unvaccinated, "value": value})
        if not np.isclose(entry["unvaccinated"], unvaccinated, rtol=1e-6):
            raise SystemExit(f"'{name}' is no longer the problem that {_FILE} has a value for. Delete its line.")
        entry["value"] = min(entry["value"], value)
        lines = (f"{json.dumps(key)}: {json.dumps(known[key])}" for key in sorted(known, key=_in_order))
        _FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def _in_order(name: str) -> tuple[str, int, str]:
    return name.split()[0], len(name), name


def shortfall(name: str, summary: Mapping[str, Any]) -> float:
    """By how much a solve is worse than the best known, as a share of what is at stake. It counts as known too."""
    if not summary["follow_up_days"]:  # the time limit can end a solve before it gets to its follow-up
        name = name.replace("followed", "ordinary")
    value = summary["objective_value"]
    note(name, summary["baselines"]["none"][summary["objective"]], value)
    best = _stored()[name]
    return (value - best["value"]) / at_stake(best["unvaccinated"], [best["value"]])


def _long_run(request: Request) -> tuple[float, float]:
    """The outcome without vaccine, and the best value found. Every start is screened for long, and none is stopped."""
    with one_thread(), without_warnings():
        goal = Goal({request.objective: 1.0}, request.caps)
        baselines = Baselines(Campaign.of(request.scenario()), goal)
        optimizer = Optimizer(baselines, Options(), Deadline())
        job = optimizer.job(goal)
        problem = for_screening(job, optimizer.problem_of(job))
        starts = [optimizer.decisions(each) for each in distinct_baselines(job)]
        reference = problem.at(starts[0])
        starts += [random_decisions(problem, reference, [_SEED, number]) for number in range(_STARTS - len(starts))]
        ends = (screen(problem, unscreened(problem, each), job.deadline, REFINING.tolerance, _STEPS) for each in starts)
        found = [job.judged(export(job.campaign, problem.space, end.point.decisions, "long")) for end in ends]
        found.sort(key=lambda each: each.rank)
        for leader in found[:_FINISHED]:
            finisher = Optimizer(baselines, Options(), Deadline(_SECONDS_TO_FINISH))
            found.append(job.judged(finisher.solve(goal, near=[leader.rollout], starts=0).rollout))
        return job.unvaccinated, min(each.value for each in found if each.usable)


def best_known(folder: Path) -> None:
    """For the requests that have no value yet."""
    every = rugged_requests(folder) | ordinary_requests(folder) | fresh_requests(folder)
    requests = {name: request for name, request in every.items() if name not in _stored()}
    with loky.ProcessPoolExecutor(cores()) as pool:
        names = {pool.submit(_long_run, request): name for name, request in requests.items()}
        for done in as_completed(names):
            if not done.exception():
                note(names[done], *done.result())
            print(names[done], done.exception() or done.result(), flush=True)
