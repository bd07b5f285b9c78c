"""The banded algebra of a random walk, against dense matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hawkes_lab.core.numerics import random_walk
from hawkes_lab.model.baselines.drift_path import prior_rows


def dense(rows):
    matrix = sum(np.diag(rows[: len(rows) - k, k], k) for k in range(3))
    return matrix.T @ matrix


@given(st.integers(3, 30), st.sampled_from([0, 0.5, 5]), st.floats(-4, 6), st.integers(0, 99))
def test_the_banded_sums_are_the_dense_ones(steps, persistence, log_scale, seed):
    rng, scale = np.random.default_rng(seed), np.exp(log_scale)
    rows = prior_rows(np.cumsum(rng.uniform(0.5, 2, steps + 1)), persistence)
    curvature, x = rng.uniform(0.1, 5, steps), rng.standard_normal(steps)
    covariance = np.linalg.inv(scale * dense(rows) + np.diag(curvature))

    solved, variances, pull, root = x[None].copy(), 0 * x, 0 * x, np.eye(steps)
    determinant = random_walk.solve(rows, scale, curvature, solved, variances)
    assert determinant == pytest.approx(-np.linalg.slogdet(covariance)[1], abs=1e-6)
    assert solved[0] == pytest.approx(covariance @ x, abs=1e-7)
    assert variances == pytest.approx(np.diag(covariance))
    assert random_walk.pull(rows, scale, x, pull) == pytest.approx(scale * x @ dense(rows) @ x)
    assert pull == pytest.approx(scale * dense(rows) @ x)
    for row in root:
        random_walk.colour(rows, scale, curvature, row)
    assert root.T @ root == pytest.approx(covariance, abs=1e-7)


@pytest.mark.parametrize("persistence", [0, 3])
def test_the_prior_spreads_as_the_root_of_time(persistence):
    covariance = np.linalg.inv(dense(prior_rows(np.arange(401.0), persistence))[1:, 1:])
    assert covariance[-1, -1] == pytest.approx(399, rel=0.01)
