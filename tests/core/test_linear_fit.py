import numpy as np
import pytest

from hawkes_lab.core.compilation import new_flag
from hawkes_lab.core.likelihood.linear_fit import maximise
from hawkes_lab.core.likelihood.log_terms import wanted_terms
from hawkes_lab.core.numerics.vector_math import BLOCK


@pytest.mark.parametrize("share", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 8, 21])
def test_the_score_and_the_wanted_gram_match_matrix_products(count, share):
    rng = np.random.default_rng(count)
    features, weights = rng.random((count, 2 * BLOCK + 5)), rng.random(count)
    weights[1:2] = 0.0
    wanted, score, gram = rng.random(count) < share, np.empty(count), np.full((count, count), -1.0)
    total = wanted_terms(features, weights, wanted, score, gram)
    shares = features / (weights @ features)
    assert total == pytest.approx(np.log(weights @ features).sum(), rel=1e-12)
    np.testing.assert_allclose(score, shares.sum(axis=1), rtol=1e-12)
    expected = np.where(np.outer(wanted, wanted), shares @ shares.T, -1.0)
    np.testing.assert_allclose(gram, expected, rtol=1e-12)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("count", "size"), [(2, 9_000), (5, 300), (40, 30), (40, 3_000)])
def test_no_free_weight_can_gain_at_the_maximum(count, size, seed):
    rng = np.random.default_rng(seed)
    features = rng.exponential(size=(count, size)) ** (1 + seed)
    features[0] = 1.0
    totals = features.sum(axis=1) * rng.uniform(0.7, 1.3, count)
    start, free = 10 ** rng.uniform(-3, 0, count) * size / totals, rng.random(count) < 0.9
    value = maximise(features, totals, weights := start.copy(), free, 1e-11, -np.inf, new_flag())
    assert value == pytest.approx(np.log(weights @ features).sum() - weights @ totals, rel=1e-12)
    np.testing.assert_array_equal(weights[~free], start[~free])
    slopes = (features / (weights @ features)).sum(axis=1) / totals - 1
    assert np.all(slopes[free] < 1e-5)
    assert np.all(slopes[free & (weights > 0)] > -1e-5)
