"""The kernel's random counts against SciPy's binomial law."""

import casadi as ca
import numpy as np
import pytest
from scipy import stats

from ocp.model.chance.dice import Dice, in_turn, split
from tests.chance.outbreaks import assert_shares
from tests.kernel.test_kernel import kernel_of, whole

KEYS = 2.0**40 + np.arange(200_000)


def thrown(throw, trials, keys=KEYS):
    """`throw` is given dice and the trials. The results are runs by its counts."""
    key, people = ca.MX.sym("key"), ca.MX.sym("people")
    day = whole(ca.Function("day", [key, people], [key, ca.vertcat(*throw(Dice(key), people))]))
    return kernel_of(day)(keys[:, None], np.reshape(trials, (-1, 1, 1)))[1][:, 0]


def counts(trials, chance, keys=KEYS):
    return thrown(lambda dice, people: [dice.binomial(people, chance)], trials, keys)[:, 0]


@pytest.fixture(scope="module")
def luck():
    """Of each key, to six digits or so: read from a count that is nearly continuous."""
    return stats.norm.cdf((counts(1e14, 0.5) - 5e13) / 5e6)


def test_the_luck_of_neighbouring_keys_is_uniform_and_unrelated(luck):
    assert stats.kstest(luck, "uniform").pvalue > 0.01
    for lag in (1, 2, 8, 64):
        assert abs(np.corrcoef(luck[lag:], luck[:-lag])[0, 1]) < 3 / np.sqrt(len(luck))


@pytest.mark.parametrize(
    ("trials", "chance"), [(1, 0.3), (7, 0.9), (15, 0.5), (40, 0.1), (10**12, 7.9e-12), (90, 0.95)]
)
def test_small_counts_are_the_exact_quantiles(trials, chance, luck):
    assert (counts(trials, chance) != stats.binom.ppf(luck, trials, chance)).sum() <= 2


@pytest.mark.parametrize(("trials", "chance"), [(30, 0.5), (9000, 0.001), (10**7, 0.2), (200, 0.9)])
def test_large_counts_are_nearly_so(trials, chance, luck):
    found, exact = counts(trials, chance), stats.binom.ppf(luck, trials, chance)
    assert np.abs(found - exact).max() <= 1 and (found != exact).mean() < 0.02
    assert found.mean() == pytest.approx(exact.mean(), rel=1e-3) and found.var() == pytest.approx(exact.var(), rel=0.01)


@pytest.mark.parametrize(
    ("trials", "chance", "count"), [(0, 0.4, 0), (5, 0, 0), (5, 1, 5), (900, 1.001, 900), (5, -1, 0)]
)
def test_certain_counts(trials, chance, count):
    assert (counts(trials, chance) == count).all()


def test_a_count_does_not_depend_on_its_neighbours_in_the_vector():
    trials = np.array([0, 3, 10**6, 12, 0, 26, 27, 1, 500] * 4)
    together = counts(trials, 0.3, KEYS[: len(trials)])
    assert together.tolist() == [counts(each, 0.3, key[None]).item() for each, key in zip(trials, KEYS)]


def test_competing_ways_take_each_person_once():
    people = np.arange(3000.0) % 7
    parts = thrown(lambda dice, people: split(dice, people, in_turn([5, 0, 15])), people, 100 * KEYS[:3000])
    assert (parts.sum(axis=1) == people).all() and not parts[:, 1].any()
    assert_shares(parts[:, 0].sum() / people.sum(), 0.25, people.sum())
