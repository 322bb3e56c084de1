"""Measures as a few dated steps that can be announced."""

import numpy as np

from ocp.model.batch import Batch
from ocp.plan.plan import DatedStrength, Plan
from ocp.policy.judging import Judge
from ocp.policy.search.segments import closest_cuts
from ocp.policy.search.settings import STEP_SEARCH

_USUAL_TRIALS = 200


class MeasureSteps:
    """Genes are the periods in which later steps begin, and then each step's shift in points from the optimum's mean.

    `stake` is what is at stake in the objective, and `price` the share of it that one more step must gain.
    """

    def __init__(self, judge: Judge, optimum: np.ndarray, stake: float, price: float) -> None:
        self._judge = judge
        self._measures = judge.campaign.limits.measures
        self._path = optimum[self._measures.firsts]
        self._most = self._measures.most.max(axis=0)
        self._batch = Batch(judge.campaign.system, judge.goal.outcomes, _USUAL_TRIALS)
        self._cap_stakes = {name: judge.baselines.stake(name) for name in judge.goal.caps}
        self._stake = stake
        self._price = price

    def _count(self, genes: np.ndarray) -> int:
        return (len(genes) + 1) // (1 + len(self._most))

    def _strengths(self, genes: np.ndarray) -> np.ndarray:
        """In whole per cent. A step above a measure's `max_change` is taken in several."""
        cuts, shifts = np.split(genes.round().astype(int), [self._count(genes) - 1])
        firsts = np.unique([0, *cuts])
        means = np.add.reduceat(self._path, firsts) / np.diff(firsts, append=len(self._path))[:, None, None]
        levels = (means + shifts.reshape(-1, len(self._most), 1)[: len(firsts)] / 100).round(2).clip(0, self._most)
        wanted = np.zeros_like(self._measures.taken)
        for first, level in zip(firsts, levels):
            wanted[self._measures.firsts[first] :] = level
        return self._measures.nearest(wanted)

    def steps(self, genes: np.ndarray) -> tuple[tuple[DatedStrength, ...], ...]:
        return self._measures.steps(self._strengths(genes))

    def _cost(self, genes: np.ndarray, doses: np.ndarray) -> float:
        goal = self._judge.goal
        strengths = self._strengths(genes)
        found = self._batch.outcomes_of(Plan(doses, strengths))
        over = [(found[name] - cap) / self._cap_stakes[name] for name, cap in goal.caps.items()]
        changes = np.diff(strengths[self._measures.firsts], axis=0, prepend=0).any(axis=2).sum()
        penalty = STEP_SEARCH.cap_penalty * sum(1 + each for each in over if each > 0)
        return goal.value(found) / self._stake + self._price * changes + penalty

    def _closest(self, count: int) -> np.ndarray:
        cuts = closest_cuts(self._path.reshape(len(self._path), -1), np.ones(len(self._path)), count)
        return np.array([*cuts, *[0] * (len(cuts) + 1) * len(self._most)], dtype=float)

    def levelled(self, genes: np.ndarray, doses: np.ndarray) -> np.ndarray:
        """The genes with the steps in force all raised or lowered alike, as suits these doses."""
        count = self._count(genes)
        firsts = np.unique([0, *genes[: count - 1].round().astype(int)])
        in_force = np.zeros((count, len(self._most)))
        in_force[: len(firsts)] = np.maximum.reduceat(self._path.max(axis=2), firsts) > STEP_SEARCH.slight
        direction = np.append(np.zeros(count - 1), in_force)
        cost = self._cost(genes, doses)
        for points in STEP_SEARCH.level_shifts:
            for trial in (genes + points * direction, genes - points * direction):
                if (own := self._cost(trial, doses)) < cost:
                    genes, cost = trial, own
                    break
        return genes

    def _evolved(self, start: np.ndarray, doses: np.ndarray, trials: int) -> np.ndarray:
        """By differential evolution, from a population around the start."""
        from scipy.optimize import differential_evolution

        cuts = self._count(start) - 1
        shifts = [(shift - STEP_SEARCH.reach, shift + STEP_SEARCH.reach) for shift in start[cuts:]]
        low, high = np.array([(0, len(self._path) - 1)] * cuts + shifts).T
        size = int(np.clip(trials // STEP_SEARCH.least_generations, *STEP_SEARCH.population))
        spread = np.linspace(0, STEP_SEARCH.first_spread * size / STEP_SEARCH.population[1], size)[:, None] * (
            high - low
        )
        first = (start + spread * np.random.default_rng(0).uniform(-1, 1, spread.shape)).clip(low, high)
        return differential_evolution(
            self._cost, list(zip(low, high)), (doses,), maxiter=trials // size, init=first, seed=0, tol=0,
            polish=False, integrality=True, callback=lambda *_, **__: self._judge.deadline.reason is not None,
        ).x  # fmt: skip

    def best(self, doses: np.ndarray, most: int, trials: int) -> np.ndarray:
        """The genes of at most so many steps, after about so many simulations."""
        starts = [self.levelled(self._closest(count), doses) for count in range(1, min(most, len(self._path)) + 1)]
        start = min(starts, key=lambda genes: self._cost(genes, doses))
        found = [self._evolved(start, doses, trials)]
        if start is not starts[-1] and trials >= STEP_SEARCH.trials_for_two:
            found.append(self._evolved(starts[-1], doses, trials))
        return min(found, key=lambda genes: self._cost(genes, doses))
