import math

import numba
import numpy as np
import pytest

from hawkes_lab.core.numerics.block_fading import fade_block
from hawkes_lab.core.numerics.simd import LANES, across, load, store
from hawkes_lab.core.numerics.vector_math import (
    BLOCK,
    add_up,
    dot,
    fade,
    fade_and_loss,
    fade_lanes,
    sum_of_logs,
)

LAGS = np.concatenate([[0.0], np.geomspace(1e-300, 708, 20_000), np.linspace(0, 708, 200_001)])


@numba.njit
def exponentials(lags):
    faded, left, lost = np.empty(lags.size), np.empty(lags.size), np.empty(lags.size)
    fade(lags, 1.0, faded)
    fade_and_loss(lags, 1.0, left, lost)
    return faded, left, lost


@numba.njit
def sums(values):
    return sum_of_logs(values), add_up(values), dot(values, values)


def test_exp_is_within_a_few_ulps_down_to_the_underflow():
    faded, left, _ = exponentials(LAGS)
    np.testing.assert_allclose(faded, np.exp(-LAGS), rtol=1e-15)
    np.testing.assert_allclose(left, np.exp(-LAGS), rtol=1e-15)


@numba.njit
def by_lanes(lags):
    faded, total = np.empty(lags.size), 0.0
    for k in range(0, lags.size, LANES):
        store(faded, k, fade_lanes(load(lags, k), 1.0))
        total += across(load(faded, k))
    return faded, total


def test_so_is_that_of_lanes_which_gives_zero_for_the_faintest():
    lags = np.append(LAGS[: LANES * 27_000], np.tile([1e5, 1e308, np.inf, 708.5], LANES))
    faded, total = by_lanes(lags)
    np.testing.assert_allclose(faded, np.exp(-lags), rtol=1e-15, atol=2e-120)
    assert not faded[lags > 280].any()
    assert total == pytest.approx(np.exp(-lags).sum(), rel=1e-12)


def test_the_loss_keeps_its_precision_at_tiny_lags():
    np.testing.assert_allclose(exponentials(LAGS)[2], -np.expm1(-LAGS), rtol=2e-15)


def test_exp_is_zero_past_the_underflow_and_keeps_nan():
    faded, _, lost = exponentials(np.tile([708.5, 746, 1e5, 1e150, 1e308, np.inf, np.nan], 9))
    np.testing.assert_array_equal(faded, np.tile([0.0] * 6 + [np.nan], 9))
    np.testing.assert_array_equal(lost, np.tile([1.0] * 6 + [np.nan], 9))


@pytest.mark.parametrize("size", [0, 1, 7, 33, BLOCK - 1, BLOCK])
@pytest.mark.parametrize(("low", "high"), [(-708, 709), (-708, -700), (700, 709), (-1e-3, 1e-3)])
def test_the_sum_of_logs_holds_over_every_magnitude(size, low, high):
    values = np.exp(np.random.default_rng(size).uniform(low, high, size))
    assert sums(values)[0] == pytest.approx(math.fsum(np.log(values)), rel=1e-14, abs=2e-13)


def test_a_block_of_the_largest_mantissas_does_not_overflow():
    assert sums(np.full(BLOCK, np.nextafter(2, 0)))[0] == pytest.approx(BLOCK * math.log(2))


@pytest.mark.parametrize(
    ("odd", "expected"),
    [(0, -np.inf), (-1, -np.inf), (np.inf, np.inf), (np.nan, np.nan), (5e-324, math.log(5e-324))],
)
@pytest.mark.parametrize("position", [0, 40, 99])
def test_one_unusual_value_shows_in_the_sum_of_logs(odd, expected, position):
    values = np.ones(100)
    values[position] = odd
    np.testing.assert_allclose(sums(values)[0], expected)


def test_reordered_sums_match_numpy():
    values = np.random.default_rng(0).random(501)
    np.testing.assert_allclose(sums(values)[1:], [values.sum(), values @ values], rtol=1e-14)


@numba.njit
def in_two_passes(lags):
    faded = np.empty(lags.size)
    fade_block(lags, 1.0, faded, np.empty(lags.size))
    return faded


def test_exp_in_two_passes_is_as_close_and_has_the_same_edges():
    errors = np.abs(in_two_passes(LAGS) / np.exp(-LAGS) - 1)
    assert (errors < 1e-15 + np.spacing(1.0) * LAGS).all()  # as if the decay were rounded
    edges = np.tile([709.0, 746, 1e150, 1e308, np.inf, np.nan], 9)
    np.testing.assert_array_equal(in_two_passes(edges), np.tile([0.0] * 5 + [np.nan], 9))
