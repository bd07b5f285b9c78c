"""P-values for a whole table of tests, alone and allowing for their number."""

import warnings

import numpy as np

from hawkes_lab.core.compilation import Floats

_PINNED = 0.8  # the p-value that nine in ten replicates pass when fitting settles a statistic


def monte_carlo_p(scores: Floats) -> Floats:
    """The share of rows that score as high as the first, which is the data's."""
    known = np.maximum(np.sum(~np.isnan(scores), axis=0), 1)
    return np.where(np.isnan(scores[0]), np.nan, np.sum(scores >= scores[0], axis=0) / known)


def holm(p_values: Floats) -> Floats:
    flat = p_values.ravel()
    order = np.argsort(flat)[: np.count_nonzero(~np.isnan(flat))]
    adjusted = np.full(flat.size, np.nan)
    adjusted[order] = np.maximum.accumulate(flat[order] * np.arange(order.size, 0, -1))
    return np.minimum(adjusted, 1.0).reshape(p_values.shape)


def _standardised(values: Floats) -> Floats:
    """The data is among the rows, so that under the model all are exchangeable."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # an all-NaN test
        spread = np.nanstd(values, axis=0)
        return (values - np.nanmean(values, axis=0)) / np.where(spread > 0, spread, np.inf)


def _against_the_worst(scores: Floats) -> Floats:
    """Each of the data's scores against every row's highest (Westfall and Young)."""
    worst = np.sort(np.nan_to_num(scores, nan=-np.inf).reshape(len(scores), -1).max(axis=1))
    return np.where(np.isnan(scores[0]), np.nan, 1 - np.searchsorted(worst, scores[0]) / worst.size)


def by_bootstrap(nominal: Floats) -> tuple[Floats, Floats]:
    """From the nominal p-values of the data (first) and of refitted replicates."""
    pinned = np.mean(nominal[1:] > _PINNED, axis=0) > 0.9  # as the count is by a free baseline
    scores = -np.log(np.maximum(nominal, 1e-300))
    p_values = monte_carlo_p(scores)
    # Past every replicate the bootstrap has no resolution left, and the lenient value is a bound.
    beyond = p_values <= 1 / len(nominal)
    p_values = np.where(beyond, np.minimum(p_values, nominal[0]), p_values)
    p_values = np.where(pinned, nominal[0], p_values)
    adjusted = _against_the_worst(np.where(pinned, scores - 1.0, _standardised(scores)))
    bound = np.where(beyond, holm(nominal[0]), 1.0)
    return p_values, np.maximum(np.minimum(adjusted, bound), p_values)


def by_simulation(statistics: Floats) -> tuple[Floats, Floats]:
    """Two-sided, from the statistics of the data (first) and of replicates."""
    tails = np.minimum(monte_carlo_p(statistics), monte_carlo_p(-statistics))
    p_values = np.minimum(2 * tails, 1.0)
    return p_values, np.maximum(_against_the_worst(np.abs(_standardised(statistics))), p_values)
