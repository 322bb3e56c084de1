"""Screens several starts side by side, and stops those that have nothing more to tell.

All take a few steps in each round, so the result does not depend on the number of threads. A start has
*joined* a better one if it has nearly settled and the point halfway between them is no higher than their mean:
no hill parts them (Ursem's hill-valley test). It is *behind* if it could not reach the leader in many more
rounds like its last.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from time import perf_counter

import numpy as np

from ocp.deadline import Deadline, Milestone
from ocp.optimize.problem import Point, Problem
from ocp.optimize.screen import Screened, descent
from ocp.optimize.settings import RACE, SCREENING
from ocp.optimize.solution import BEHIND, JOINED
from ocp.threads import in_parallel


@dataclass(eq=False)
class Runner:
    """One start, and how far it has come."""

    screened: Screened
    steps: Iterator[Screened]
    seconds: float = 0.0
    running: bool = True
    dropped: str = ""  # JOINED or BEHIND

    def advance(self) -> None:
        began = perf_counter()
        before = self.screened.iterations
        for screened in islice(self.steps, RACE.round_steps):
            self.screened = screened
        self.running = self.screened.iterations == before + RACE.round_steps
        self.seconds += perf_counter() - began


class _Standings:
    """One measure for all starts: the objective, and what they overdraw or exceed at the highest price seen."""

    def __init__(self, problem: Problem, runners: Sequence[Runner]) -> None:
        self._problem = problem
        self._pool_prices = SCREENING.price_margin * np.max([each.screened.pool_prices for each in runners], axis=0)
        self._cap_prices = SCREENING.price_margin * np.max([each.screened.cap_prices for each in runners], axis=0)

    def __call__(self, point: Point) -> float:
        problem = self._problem
        overdrawn = self._pool_prices @ problem.overdraft(point).clip(0)
        return problem.smooth(point)[0] + overdrawn + self._cap_prices @ problem.cap_excess(point).clip(0)

    def share_a_valley(self, one: Point, other: Point, level: float) -> bool:
        halfway = self._problem.at((one.decisions + other.decisions) / 2)
        return self(halfway) <= (self(one) + self(other)) / 2 + level


def _drop_the_needless(problem: Problem, runners: Sequence[Runner], before: dict[Runner, Point]) -> None:
    standing = _Standings(problem, runners)
    leader, *others = sorted(runners, key=lambda each: standing(each.screened.point))
    best = standing(leader.screened.point)
    # With ample supply the leader leaves far less at stake than the baselines do, and lower hills then matter.
    stake = float(np.clip(best / 100, RACE.least_stake, 1))

    def verdict(runner: Runner) -> str:
        point = runner.screened.point
        gain = abs(standing(before[runner]) - standing(point))
        if gain < stake * RACE.settled and standing.share_a_valley(point, leader.screened.point, stake * RACE.level):
            return JOINED
        return BEHIND if standing(point) - best > max(RACE.catch_up_rounds * gain, RACE.far) else ""

    running = [each for each in others if each.running]
    for runner, dropped in zip(running, in_parallel(verdict, running)):
        runner.dropped = dropped
        runner.running = not dropped


def race(problem: Problem, starts: Sequence[Screened], deadline: Deadline) -> list[Runner]:
    runners = [Runner(start, descent(problem, start, deadline, SCREENING.tolerance)) for start in starts]
    for _ in range(RACE.rounds):
        before = {each: each.screened.point for each in runners if each.running}
        if not before:
            break
        deadline.say(f"Screening {len(before)} of {len(runners)} starts", Milestone.SCREENING)
        in_parallel(Runner.advance, before)
        if not deadline.reason:
            _drop_the_needless(problem, [each for each in runners if not each.dropped], before)
        for runner in runners:
            if not runner.running:
                runner.steps = iter(())  # frees its linear program
    return runners
