import numba
import numpy as np
import pytest
from scipy import stats

from hawkes_lab.core.simulate.cluster import count_children, pick
from hawkes_lab.core.simulate.paths import count_not_above
from tests.simulation.checks import LEVEL


@numba.njit
def broods(mean, rng):
    drawn = np.empty(50_000, dtype=np.int64)
    for k in range(drawn.size):
        drawn[k] = count_children(mean, np.exp(-mean), rng)
    return drawn


@numba.njit
def searches(shares, value):
    return pick(shares, 0, value), count_not_above(shares[0], value)


@pytest.mark.parametrize("mean", [0.05, 0.8, 11.9, 12.1, 800.0])
def test_the_number_of_children_is_poisson(mean):
    rng, law = np.random.default_rng(1), stats.poisson(mean)
    drawn = broods(mean, rng)
    uniforms = law.cdf(drawn) - rng.random(drawn.size) * law.pmf(drawn)
    assert stats.kstest(uniforms, "uniform").pvalue > LEVEL


@pytest.mark.parametrize("size", [1, 2, 3, 8, 13])
def test_branchless_searches_match_numpy_and_skip_empty_shares(size):
    rng = np.random.default_rng(size)
    shares = np.append(np.sort(rng.integers(0, 5, size - 1)) / 5, 1.0)
    for value in np.arange(10) / 10:
        expected = np.searchsorted(shares, value, side="right")
        assert searches(shares[None], value) == (expected, expected)
