"""Where the search begins: given schedules, the baselines, and seeded random feasible schedules."""

import numpy as np

from ocp.optimize.linear import LinearModel, Stepper
from ocp.optimize.problem import Point, Problem


def random_decisions(problem: Problem, reference: Point, seed: list[int], vertices: int = 3) -> np.ndarray:
    """A random mix of schedules that each follow random priorities. All keep the limits, so it does."""
    space, generator = problem.space, np.random.default_rng(seed)
    stepper, rows = Stepper(space), problem.overdraft_rows(reference)
    room = rows @ reference.decisions - problem.overdraft(reference)
    earlier = space.pull_back(np.outer(np.linspace(1, 0.2, len(space.profile)), np.ones(space.width)))
    mixed, periods = np.zeros(space.size), space.index[~space.is_dose] // space.width
    for share in generator.dirichlet(np.ones(vertices)):
        priority = generator.random(space.width)[space.index % space.width] + 0.2 * generator.random(space.size)
        priority *= earlier / earlier.max()
        if not space.is_dose.all():  # measures are in force for a random stretch of time
            first, last = np.sort(generator.choice(periods, 2))
            priority[~space.is_dose] = np.where((first <= periods) & (periods <= last), 1, -0.5)
        mixed += share * stepper.best(LinearModel(-priority, rows, room, 1e3)).decisions
    return mixed
