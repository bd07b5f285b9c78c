import numpy as np
import pytest

from hawkes_lab.core.likelihood.exponential_sums import draw_parents, integrals_at, sums_at
from hawkes_lab.core.numerics.pair_counts import fourier_sums, pairs_within
from tests import naive

TIED = np.sort(np.round(np.random.default_rng(0).uniform(0, 20, 150), 1))
DECAYS = [1e-9, 0.3, 5.0, 1e6]


@pytest.mark.parametrize("decay", DECAYS)
def test_decayed_sums_count_only_strictly_earlier_events(decay):
    at = np.sort(np.append(TIED, [-1.0, 3.33, 25.0]))
    expected = naive.decayed_sums(TIED, decay, at)
    np.testing.assert_allclose(sums_at(TIED, decay, at), expected, rtol=1e-12)


@pytest.mark.parametrize("decay", DECAYS)
def test_integrals_never_fall_even_over_gaps_of_one_ulp(decay):
    at = np.sort(np.concatenate([TIED, np.nextafter(TIED, 0), np.nextafter(TIED, 99)]))
    assert np.all(np.diff(integrals_at(TIED, decay, -1.0, at)) >= 0)


@pytest.mark.parametrize("decay", DECAYS)
def test_the_galloping_search_inverts_the_parents_distribution(decay):
    rng = np.random.default_rng(1)
    latest, uniforms = rng.integers(TIED.size, size=500), rng.random(500)
    masses = [np.cumsum(np.exp(-decay * (TIED[k] - TIED[: k + 1]))) for k in latest]
    expected = [np.sum(mass <= u * mass[-1]) for mass, u in zip(masses, uniforms, strict=True)]
    np.testing.assert_array_equal(draw_parents(TIED, decay, latest, uniforms), expected)


def test_pair_counts_match_a_double_loop():
    lags, earlier = np.array([0.0, 0.1, 0.75, 30.0]), TIED[::3].copy()
    expected = naive.pairs_within(TIED, earlier, lags)
    np.testing.assert_array_equal(pairs_within(TIED, earlier, lags), expected)


def test_fourier_sums_by_rotation_match_direct_ones():
    firsts = np.array([-1.0, 0.0, 40.0])
    expected = naive.fourier_sums(TIED, firsts[:, None] + 0.3 * np.arange(200))
    np.testing.assert_allclose(fourier_sums(TIED, firsts, 0.3, 200), expected, atol=1e-10)
