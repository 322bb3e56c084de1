"""The trade-off between two outcomes, by epsilon-constraint solves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ocp.errors import InfeasibleError
from ocp.modeling.batch import Batch
from ocp.optimize.goal import Goal
from ocp.optimize.optimizer import Optimizer
from ocp.optimize.starts import random_decisions
from ocp.rollout.campaign import Campaign, Rollout
from ocp.studies.compare import optima

_SKETCH_POINTS = 6
_COLLAPSED = 2e-4  # the ends agree to the solver's precision
_RANDOM_STRATEGIES = 200


@dataclass(frozen=True, eq=False)
class TradeOff:
    campaign: Campaign
    outcomes: tuple[str, str]
    points: list[Rollout]  # from the best in the first outcome to the best in the second
    random: np.ndarray  # the two outcomes of random feasible schedules
    method: str
    optimal: bool
    stopped: str | None

    @property
    def values(self) -> np.ndarray:
        return values_of(self.points, self.outcomes)

    @property
    def compromise(self) -> int:
        """Equations (1) to (3) of Wu et al.: the point nearest the ideal, with each outcome scaled to 0 to 1."""
        return int(np.hypot(*_scaled(self.values).T).argmin())


def values_of(rollouts: Sequence[Rollout], outcomes: Sequence[str]) -> np.ndarray:
    return np.array([[rollout.outcomes[name] for name in outcomes] for rollout in rollouts])


def _scaled(values: np.ndarray) -> np.ndarray:
    return (values - values.min(axis=0)) / np.ptp(values, axis=0).clip(1e-300)


def undominated(rollouts: Sequence[Rollout], outcomes: Sequence[str]) -> list[Rollout]:
    """In rising order of the first outcome."""
    kept: list[Rollout] = []
    for rollout in sorted(rollouts, key=lambda r: [r.outcomes[name] for name in outcomes]):
        if not kept or rollout.outcomes[outcomes[1]] < kept[-1].outcomes[outcomes[1]]:
            kept.append(rollout)
    return kept


def _even_goals(outline: Sequence[Rollout], outcomes: tuple[str, str], count: int) -> list[Goal]:
    """Goals that cut the outline into equal arcs. Each caps the outcome that changes by the larger share there."""
    values = values_of(outline, outcomes)
    steps = np.abs(np.diff(_scaled(values), axis=0))
    arc = np.append(0, np.hypot(*steps.T).cumsum())
    relative, goals = np.abs(np.diff(values, axis=0)) / values[1:].clip(1e-300), []
    for length in np.linspace(0, arc[-1], count + 2)[1:-1]:
        capped = int(relative[np.searchsorted(arc, length) - 1].argmax())
        goals.append(
            Goal({outcomes[1 - capped]: 1.0}, {outcomes[capped]: float(np.interp(length, arc, values[:, capped]))})
        )
    return goals


def _neighbours(goal: Goal, rollouts: Sequence[Rollout]) -> list[Rollout]:
    """The nearest known schedule on each side of the cap."""
    ((name, cap),) = goal.caps.items()
    sides = ([r for r in rollouts if r.outcomes[name] <= cap], [r for r in rollouts if r.outcomes[name] > cap])
    return [min(side, key=lambda r: abs(r.outcomes[name] - cap)) for side in sides if side]


def random_outcomes(optimizer: Optimizer, outcomes: tuple[str, str]) -> np.ndarray:
    space, campaign, seed = optimizer.space, optimizer.campaign, optimizer.options.seed
    if not space.size or optimizer.watch.reason:
        return np.zeros((0, 2))
    problem = optimizer.problem(Goal(dict.fromkeys(outcomes, 1.0)), 1.0)
    reference = problem.at(optimizer.decisions(campaign.standard))
    corners = np.array([random_decisions(problem, reference, [seed, n], vertices=1) for n in range(24)])
    mixes = np.random.default_rng(seed).dirichlet(np.full(len(corners), 0.1), _RANDOM_STRATEGIES) @ corners
    batch = Batch(campaign.system, outcomes)
    scores = [batch.outcomes(batch(space.doses(mix)[None], campaign.system.nominal)[0]) for mix in mixes]
    return np.array([[score[name][0] for name in outcomes] for score in scores])


def epsilon_front(optimizer: Optimizer, outcomes: tuple[str, str], count: int) -> TradeOff:
    watch = optimizer.watch
    solutions = optima(optimizer, [Goal({name: 1.0}) for name in outcomes])
    known = points = undominated([solution.rollout for solution in solutions], outcomes)
    ends = values_of(points, outcomes)
    narrow = np.ptp(ends, axis=0) <= _COLLAPSED * ends.max(axis=0)
    if narrow.any():
        points = [points[-1 if narrow[0] else 0]]
    elif count > 2:
        # A cheap outline first, without IPOPT, tells where the caps must lie for an even spread.
        for _ in range(2):
            watch.say("Outlining the front")
            for goal in _even_goals(known, outcomes, _SKETCH_POINTS) if len(known) > 1 else []:
                known = undominated([*known, optimizer.sketch(goal, _neighbours(goal, known)[0])], outcomes)
        for number, goal in enumerate(_even_goals(known, outcomes, count - 2) if len(known) > 1 else [], 2):
            if watch.reason:
                break
            watch.topic = f"Point {number} of {count}: "
            try:
                solutions.append(optimizer.solve(goal, _neighbours(goal, known), starts=0))
            except InfeasibleError:
                continue  # the cap lies within rounding of an end
            known = undominated([*known, solutions[-1].rollout], outcomes)
        points = undominated([solution.rollout for solution in solutions], outcomes)
    watch.topic = ""
    stopped = watch.reason
    optimal = not stopped and all(solution.status == "optimal" for solution in solutions)
    return TradeOff(
        optimizer.campaign,
        outcomes,
        points,
        random_outcomes(optimizer, outcomes),
        solutions[0].method,
        optimal,
        stopped,
    )
