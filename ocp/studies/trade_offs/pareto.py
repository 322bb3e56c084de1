"""The trade-off between two outcomes, by epsilon-constraint solves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ocp.deadline import Topic
from ocp.errors import InfeasibleError, StoppedError
from ocp.model.batch import Batch
from ocp.optimize.optimizer import Optimizer
from ocp.optimize.solution import Solution
from ocp.optimize.starts import random_decisions
from ocp.plan.goal import Goal, spending
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign
from ocp.policy.rollout import Rollout
from ocp.scenario.measures import RESTRICTION
from ocp.stakes import tie
from ocp.studies.advice.advice import Advice, advice_outlook, advise, brief_effort
from ocp.studies.advice.horizon import Outlook, noticeable, outlook
from ocp.studies.settings import FRONT
from ocp.studies.trade_offs.compare import optima
from ocp.threads import in_parallel, serial_algebra


@dataclass(frozen=True, eq=False)
class TradeOff:
    optimizer: Optimizer
    outcomes: tuple[str, str]
    points: list[Rollout]  # from the best in the first outcome to the best in the second
    random: np.ndarray  # the two outcomes of random feasible schedules
    method: str
    optimal: bool
    stopped: str | None

    @property
    def baselines(self) -> Baselines:
        return self.optimizer.baselines

    @property
    def campaign(self) -> Campaign:
        return self.baselines.campaign

    @property
    def cut_short(self) -> bool:
        return self.stopped in ("time limit", "interrupted")

    @property
    def values(self) -> np.ndarray:
        return values_of(self.points, self.outcomes)

    @property
    def compromise(self) -> int:
        """Equations (1) to (3) of Wu et al.: the point nearest the ideal, with each outcome scaled to 0 to 1."""
        return int(np.hypot(*_scaled(self.values).T).argmin())

    @property
    def schedules(self) -> list[Rollout]:
        """The two ends, each the best in its outcome."""
        return [self.points[0], self.points[-1]]

    @cached_property
    def outlooks(self) -> list[Outlook]:
        return _end_outlooks(self.baselines, self.outcomes, self.points)

    def after_horizon(self, rollout: Rollout) -> dict[str, float]:
        """Where doses are one side of the trade-off, no point is made to give more."""
        return self.baselines.after_horizon(rollout, goes_on=not spending(dict.fromkeys(self.outcomes, 1.0)))

    @cached_property
    def overtaken(self) -> dict[int, Rollout]:
        """The baselines that beat a point after the horizon but not within it, by the point's place."""
        campaign = self.campaign
        found = {}
        allowed = [each for each in self.baselines.values() if each.keeps_limits]

        @cache
        def later(rollout: Rollout) -> np.ndarray:
            outcomes = self.after_horizon(rollout)
            return np.array([outcomes[name] for name in self.outcomes])

        for place, point in enumerate(self.points):
            pairs = zip(later(self.baselines.unvaccinated), later(point))
            margins = np.array([noticeable(campaign, point, none, [own]) for none, own in pairs])
            for baseline in allowed:
                lost_already = (values_of([baseline], self.outcomes) < self.values[place]).all()
                better = later(point) - later(baseline)
                if not lost_already and (better >= 0).all() and (better > margins).any():
                    found[place] = baseline
        return found

    @cached_property
    def advice(self) -> dict[int, tuple[Goal, Advice]]:
        """By a point's place, for the compromise and for each end. A front that was stopped has none."""
        found, is_wanted = {}, self.optimizer.options.advice and not self.cut_short
        for place in dict.fromkeys([self.compromise, 0, len(self.points) - 1]) if is_wanted else ():
            job = self.optimizer.job(_goal_of(self, place))
            found[place] = job.goal, advise(job, self.points[place], brief_effort(FRONT.rule_passes))
        return found

    @property
    def reported(self) -> list[Rollout]:
        return [*self.points, *self.baselines.values(), *(advice.rollout for _, advice in self.advice.values())]

    @cached_property
    def failed_check(self) -> Outlook | None:
        """That of an end, or else that of an end's advice."""
        failed = next((found for found in self.outlooks if not found.holds), None)
        if failed or self.overtaken or not self.advice:
            return failed
        ends = (self.advice[place][1] for place in (0, len(self.points) - 1))
        later = (advice_outlook(self.baselines, Goal({name: 1.0}), end) for name, end in zip(self.outcomes, ends))
        return next((found for found in later if not found.holds), None)

    @property
    def is_outdone(self) -> bool:
        return False  # a front has too many solves to make them all again for one

    @property
    def holds(self) -> bool:
        return self.failed_check is None and not self.overtaken


def _end_goal(outcomes: tuple[str, str], end: int, value: float) -> Goal:
    """The goal of the end that is best in one outcome, where that has this value.

    Any doses tie on restriction, so its end is the best for the other outcome without more of it.
    """
    if outcomes[end] == RESTRICTION:
        return Goal({outcomes[1 - end]: 1.0}, {RESTRICTION: value})
    return Goal({outcomes[end]: 1.0})


def _goal_of(found: TradeOff, place: int) -> Goal:
    """The goal for which a point is best: one outcome at an end, and between them both, by the front's slope there.

    A weighted sum is as good elsewhere on a straight front, so caps keep a rule near the point.
    """
    values = found.values
    if place in (0, len(values) - 1):
        end = int(place > 0)
        return _end_goal(found.outcomes, end, float(values[place, end]))
    first, second = np.abs(values[place + 1] - values[place - 1])
    caps = values[place] + FRONT.rule_reach * np.ptp(values, axis=0)
    weights = 1.0, float(f"{first / second:.3g}")
    return Goal(dict(zip(found.outcomes, weights)), dict(zip(found.outcomes, caps.tolist())))


def _end_outlooks(baselines: Baselines, outcomes: tuple[str, str], points: Sequence[Rollout]) -> list[Outlook]:
    return [outlook(baselines, Goal({name: 1.0}), end) for name, end in zip(outcomes, (points[0], points[-1]))]


def values_of(rollouts: Sequence[Rollout], outcomes: Sequence[str]) -> np.ndarray:
    return np.array([[rollout.outcomes[name] for name in outcomes] for rollout in rollouts])


def numbered(points: Sequence[Rollout]) -> list[Rollout]:
    return [replace(point, name=f"point {number}") for number, point in enumerate(points, 1)]


def _scaled(values: np.ndarray) -> np.ndarray:
    return (values - values.min(axis=0)) / np.ptp(values, axis=0).clip(1e-300)


def undominated(rollouts: Sequence[Rollout], outcomes: Sequence[str]) -> list[Rollout]:
    """The rollouts that no other beats in both outcomes, in rising order of the first."""
    kept: list[Rollout] = []
    for rollout in sorted(rollouts, key=lambda r: [r.outcomes[name] for name in outcomes]):
        if not kept or rollout.outcomes[outcomes[1]] < kept[-1].outcomes[outcomes[1]]:
            kept.append(rollout)
    return kept


def _even_goals(baselines: Baselines, outline: Sequence[Rollout], outcomes: tuple[str, str], count: int) -> list[Goal]:
    """Goals that cut the outline into equal arcs. Each caps the outcome that changes by the larger share there.

    Restriction is always the one that is capped: it is linear in the decisions, and so takes the solver fewer steps.
    """
    values = values_of(outline, outcomes)
    steps = np.abs(np.diff(_scaled(values), axis=0))
    arc = np.append(0, np.hypot(*steps.T).cumsum())
    relative = np.abs(np.diff(values, axis=0)) / [baselines.stake(name) for name in outcomes]
    capped_by_step = relative.argmax(axis=1)
    if RESTRICTION in outcomes:
        capped_by_step[:] = outcomes.index(RESTRICTION)
    goals = []
    for length in np.linspace(0, arc[-1], count + 2)[1:-1]:
        capped = capped_by_step[np.searchsorted(arc, length) - 1]
        cap = float(np.interp(length, arc, values[:, capped]))
        goals.append(Goal({outcomes[1 - capped]: 1.0}, {outcomes[capped]: cap}))
    return goals


def _neighbours(goal: Goal, rollouts: Sequence[Rollout]) -> list[Rollout]:
    """The nearest known schedule on each side of the cap."""
    ((name, cap),) = goal.caps.items()
    sides = ([r for r in rollouts if r.outcomes[name] <= cap], [r for r in rollouts if r.outcomes[name] > cap])
    return [min(side, key=lambda r: abs(r.outcomes[name] - cap)) for side in sides if side]


def random_outcomes(optimizer: Optimizer, outcomes: tuple[str, str]) -> np.ndarray:
    space, campaign, seed = optimizer.space, optimizer.campaign, optimizer.options.seed
    if not space.size or optimizer.deadline.reason:
        return np.zeros((0, 2))
    problem = optimizer.problem(Goal(dict.fromkeys(outcomes, 1.0)), 1.0)
    reference = problem.at(optimizer.decisions(optimizer.baselines.standard))
    vertices = np.array(
        [random_decisions(problem, reference, [seed, n], vertices=1) for n in range(FRONT.random_vertices)]
    )
    mixes = (
        np.random.default_rng(seed).dirichlet(np.full(len(vertices), FRONT.concentration), FRONT.random_strategies)
        @ vertices
    )
    batch = Batch(campaign.system, outcomes, len(mixes))
    scores = [batch.outcomes_of(space.plan(mix)) for mix in mixes]
    return np.array([[score[name] for name in outcomes] for score in scores])


def _solved_along(
    optimizer: Optimizer, outline: Sequence[Rollout], outcomes: tuple[str, str], count: int
) -> list[Solution]:
    """The points between the ends. Each starts from the outline alone, so that they can be solved side by side."""
    deadline = optimizer.deadline

    def solved(numbered_goal: tuple[int, Goal]) -> Solution | None:
        number, goal = numbered_goal
        if deadline.reason:
            return None
        deadline.topic = Topic(f"Point {number} of {count}", number - 1, count)
        try:
            return optimizer.solve(goal, _neighbours(goal, outline), starts=0)
        except (InfeasibleError, StoppedError):
            return None  # the cap lies within rounding of an end, or the time is up

    goals = _even_goals(optimizer.baselines, outline, outcomes, count - 2)
    with serial_algebra():
        return [solution for solution in in_parallel(solved, enumerate(goals, 2)) if solution]


def epsilon_front(
    optimizer: Optimizer, outcomes: tuple[str, str], count: int, to_beat: Sequence[Rollout] = ()
) -> TradeOff:
    deadline, campaign, baselines = optimizer.deadline, optimizer.campaign, optimizer.baselines
    solutions = optima(optimizer, [Goal({name: 1.0}) for name in outcomes], to_beat=to_beat)
    if RESTRICTION in outcomes:
        end = outcomes.index(RESTRICTION)
        solutions[end] = optimizer.solve(_end_goal(outcomes, end, solutions[end].value))
    known = points = undominated([solution.rollout for solution in solutions], outcomes)
    ends = values_of(points, outcomes)
    unvaccinated = values_of([baselines.unvaccinated], outcomes)[0]
    ties = [tie(none, best, campaign.precision(points[0])) for none, best in zip(unvaccinated, ends.min(axis=0))]
    narrow = np.ptp(ends, axis=0) <= ties
    # Where "auto" is going to set the front aside for its ends, the points between them are not worth solving.
    in_vain = campaign.scenario.follows_up_if_needed and not all(
        found.holds for found in _end_outlooks(baselines, outcomes, points)
    )
    if narrow.any():
        points = [points[-1 if narrow[0] else 0]]
    elif count > 2 and not in_vain:
        # A cheap outline first, without IPOPT, tells where the caps must lie for an even spread.
        for _ in range(FRONT.sketch_rounds):
            deadline.say("Outlining the front")
            for goal in _even_goals(baselines, known, outcomes, FRONT.sketch_points) if len(known) > 1 else []:
                known = undominated([*known, optimizer.sketch(goal, _neighbours(goal, known)[0])], outcomes)
        if len(known) > 1:
            solutions += _solved_along(optimizer, known, outcomes, count)
        points = undominated([solution.rollout for solution in solutions], outcomes)
    deadline.topic = Topic()
    stopped = deadline.reason or next((solution.stopped for solution in solutions if solution.stopped), None)
    optimal = not stopped and all(solution.status == "optimal" for solution in solutions)
    return TradeOff(
        optimizer,
        outcomes,
        numbered(points),
        random_outcomes(optimizer, outcomes),
        solutions[0].method,
        optimal,
        stopped,
    )
