import numba
import numpy as np
import pytest
from scipy import stats

from hawkes_lab.core.simulate.cluster import count_children, pick
from hawkes_lab.core.simulate.own_stream import next_exponential, next_uniform
from hawkes_lab.core.simulate.paths import count_not_above
from hawkes_lab.threads import stream, words_of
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


@numba.njit
def from_own_state(words, count):
    state, drawn = (words[0], words[1], words[2], words[3]), np.empty((count, 2))
    for k in range(count):
        drawn[k, 0], state = next_exponential(state)
        drawn[k, 1], state = next_uniform(state)
    return drawn


def test_a_loop_s_own_stream_gives_the_generator_s_numbers():
    rng = stream(1)
    drawn = from_own_state(words_of(rng), 20_000)
    np.testing.assert_array_equal(
        drawn, [(rng.standard_exponential(), rng.random()) for _ in drawn]
    )
