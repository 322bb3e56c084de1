import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ocp.studies.fitting.likelihood import Counts, Lognormal, RelativeLevel, RelativeShares, RelativeTotal

OBSERVED = np.array([0.0, 3, 40, 900])
ONE, OTHER = np.array([2.0, 5, 31, 1000]), np.array([4.0, 2, 40, 700])


@pytest.mark.parametrize(
    ("errors", "log_density"),
    [
        (Counts(np.inf), lambda mean: stats.poisson.logpmf(OBSERVED, mean)),
        (Counts(4), lambda mean: stats.nbinom.logpmf(OBSERVED, 4, 4 / (4 + mean))),
        (Lognormal(0.3), lambda mean: stats.lognorm.logpdf(OBSERVED + 1, 0.3, scale=mean + 1)),
    ],
)
def test_squares_differ_as_twice_the_log_likelihood_does(errors, log_density):
    squares = errors.residuals(ONE, OBSERVED) ** 2 - errors.residuals(OTHER, OBSERVED) ** 2
    assert squares == pytest.approx(2 * (log_density(OTHER) - log_density(ONE)), rel=2e-3)


@pytest.mark.parametrize(
    "errors",
    [Counts(np.inf), Counts(4), Lognormal(), RelativeLevel(), RelativeTotal(), RelativeShares(np.full(4, 943), 1)],
)
@given(st.lists(st.floats(0.5, 2) | st.just(1.0), min_size=4, max_size=4))
def test_slopes_are_the_finite_differences_also_at_a_perfect_fit(errors, factors):
    mean = np.maximum(OBSERVED, 0.5) * factors
    steps = 1e-5 * np.diag(mean)
    differences = [errors.residuals(mean + step, OBSERVED) - errors.residuals(mean - step, OBSERVED) for step in steps]
    assert errors.slopes(mean, OBSERVED) @ steps == pytest.approx(np.transpose(differences) / 2, rel=1e-4, abs=1e-12)


def test_spreads_are_estimated():
    random, mean = np.random.default_rng(1), np.geomspace(0.1, 500, 4000)
    counts = random.negative_binomial(6, 6 / (6 + mean))
    assert Counts().tuned(mean, counts).dispersion == pytest.approx(6, rel=0.1)
    assert Counts(np.inf, fixed=True).scatter(mean, counts).dispersion == pytest.approx(6, rel=0.15)
    assert Lognormal(offset=0).tuned(mean, mean * random.lognormal(0, 0.35, 4000)).sd == pytest.approx(0.35, rel=0.05)
