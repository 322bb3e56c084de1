"""Each objective's optimum, with every other as a warm start."""

from collections.abc import Collection, Sequence

from ocp.optimize.goal import Goal
from ocp.optimize.optimizer import Optimizer
from ocp.optimize.solution import Solution
from ocp.rollout.campaign import Rollout

_USUAL = ("deaths", "infections", "hospitalizations", "peak-hospital")


def default_objectives(outcomes: Collection[str]) -> list[str]:
    return [name for name in _USUAL if name in outcomes] or list(outcomes)[: len(_USUAL)]


def optima(optimizer: Optimizer, goals: Sequence[Goal], others: Sequence[Rollout] = ()) -> list[Solution]:
    """Solves again wherever another row is better in a goal's own column, until none is."""
    solutions: list[Solution] = []
    for goal in goals:
        optimizer.watch.topic = f"{goal.name}: "
        solutions.append(optimizer.solve(goal, [*(solution.rollout for solution in solutions), *others]))
    improved = True
    while improved:
        improved = False
        for index, (goal, own) in enumerate(zip(goals, solutions)):
            best = min((solution.rollout for solution in solutions), key=lambda rollout: goal.value(rollout.outcomes))
            if goal.value(best.outcomes) < own.value:
                optimizer.watch.topic = f"{goal.name}, from {best.name}: "
                solutions[index], improved = optimizer.solve(goal, [best], starts=0), True
    optimizer.watch.topic = ""
    return solutions
