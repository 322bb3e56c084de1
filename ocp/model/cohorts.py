"""Where people will be as they age, by births, deaths from other causes and routine doses alone.

The limits need this before any epidemic is simulated, so it leaves out deaths from the disease.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from ocp.scenario.scenario import Scenario


def _one_day(slopes: np.ndarray) -> np.ndarray:
    from scipy.linalg import expm

    return expm(slopes).clip(0)


class Passage:
    """Moves counts by dose group on by some days. `blocks` is one day's matrix for each region."""

    def __init__(self, blocks: np.ndarray) -> None:
        self.blocks = blocks
        self._powers = {1: blocks}

    def _over(self, days: int) -> np.ndarray:
        if days not in self._powers:
            self._powers[days] = np.linalg.matrix_power(self.blocks, days)
        return self._powers[days]

    def matrix(self, days: int = 1) -> sparse.csr_array:
        matrix = sparse.csr_array(sparse.block_diag(list(self._over(days))))
        matrix.eliminate_zeros()
        return matrix

    def moved(self, counts: np.ndarray, days: int = 1) -> np.ndarray:
        """The last axis of `counts` is the dose groups."""
        by_region = counts.reshape(-1, *self.blocks.shape[:2]).transpose(1, 0, 2)
        return (by_region @ self._over(days).transpose(0, 2, 1)).transpose(1, 0, 2).reshape(counts.shape)

    def each_moved(self, counts: np.ndarray, days: np.ndarray) -> np.ndarray:
        """Each row of `counts` after its own number of days. By squaring, so that few powers are needed."""
        counts = np.array(counts, dtype=float)
        for bit in range(int(days.max(initial=0)).bit_length() if counts.any() else 0):
            rows = (days >> bit) & 1 > 0
            counts[rows] = self.moved(counts[rows], 1 << bit)
        return counts

    def running(self, daily: np.ndarray) -> np.ndarray:
        """For each day, where the people of that day and of all before it are."""
        found = np.array(daily, dtype=float)
        for day in range(1, len(found)):
            found[day] += self.moved(found[day - 1])
        return found


class Cohorts:
    """Series here have a row for the morning of each day from `history` days before the first, and one after the last.

    A scenario with [initial] continues from day zero, and its population is that of day zero.
    """

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.demography is not None
        self._scenario = scenario
        self._demography = scenario.demography
        self.history = (scenario.start - scenario.day_zero).days if scenario.initial else 0

    def _passage(self, slopes: np.ndarray) -> Passage:
        """Where ages share a decision, its people are taken to be spread over them as the population is."""
        members = self._scenario.dose_groups.membership
        spread = members.T * (self._scenario.strata.population + 1e-9)[:, :, None]
        return Passage(_one_day(members @ slopes @ (spread / spread.sum(axis=1, keepdims=True))))

    @cached_property
    def passage(self) -> Passage:
        return self._passage(self._demography.slopes())

    @cached_property
    def passage_without_routine(self) -> Passage:
        """It keeps only those who enter a band and are not among the share that routine doses reach."""
        return self._passage(self._demography.slopes(1 - self._demography.routine_coverage))

    @cached_property
    def _projected(self) -> np.ndarray:
        """Days by kinds by strata. The kinds: the people, those without a routine dose, and all who have entered."""
        rates, scenario = self._demography, self._scenario
        missed = 1 - rates.routine_coverage
        nothing = np.zeros_like(rates.ageing)
        joint = [
            [rates.slopes() + rates.births, nothing, nothing],
            [missed[..., None] * rates.births, rates.slopes(missed), nothing],
            [rates.ageing + rates.births, nothing, nothing],
        ]
        people = scenario.strata.population
        daily = np.zeros((self.history + scenario.counted_days + 1, 3 * people.size))
        daily[0] = np.hstack([people, people, np.zeros_like(people)]).ravel()
        series = Passage(_one_day(np.block(joint))).running(daily)
        return series.reshape(len(series), len(people), 3, -1).transpose(0, 2, 1, 3).reshape(len(series), 3, -1)

    @property
    def people(self) -> np.ndarray:
        """By stratum."""
        return self._projected[:, 0]

    @property
    def routinely_dosed(self) -> np.ndarray:
        """By stratum, if nobody had a first dose in any other way."""
        return (self._projected[:, 0] - self._projected[:, 1]).clip(0)

    def present_between(self, first: np.ndarray | int, last: np.ndarray) -> np.ndarray:
        """By stratum: everyone who is in it at some time from the morning of `first` to the evening of `last`."""
        begin = np.clip(first + self.history, 0, None)
        entered = self._projected[:, 2]
        return self.people[begin] + entered[last + 1 + self.history] - entered[begin]

    def as_on_first_day(self, earlier: np.ndarray) -> np.ndarray:
        """Doses of the days up to the first, by the groups in which their people are then."""
        return self.passage.each_moved(earlier, np.arange(len(earlier), 0, -1))
