"""Statistical assertions, whose tolerances come from the Monte Carlo error."""

import numpy as np
from scipy import stats

METHODS = ("cluster", "superposition", "thinning", "inversion")
STANDARD_ERRORS = 4.5
LEVEL = 1e-4  # with some hundreds of checks, a sound sampler passes them all on most seeds


def z_scores(samples, expected):
    samples = np.asarray(samples, dtype=float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    return np.abs(samples.mean(axis=0) - expected) / error


def assert_mean(samples, expected):
    assert z_scores(samples, expected).max() < STANDARD_ERRORS


def assert_variance(samples, expected):
    assert_mean((samples - samples.mean(axis=0)) ** 2, expected)


def assert_same_law(left, right):
    assert stats.ks_2samp(left, right, method="asymp").pvalue > LEVEL


def counts(paths, until=np.inf):
    """[path, type]."""
    size = len(paths[0].type_names)
    return np.array([np.bincount(p.types[p.times <= until], minlength=size) for p in paths])


def first_times(paths):
    """From the start to the first event, or to the end if there is none."""
    return np.array([(p.times[0] if len(p) else p.end) - p.start for p in paths])


def rescaled_gaps(model, path):
    """For each type, gaps that are independent unit exponentials if `model` made the path."""
    rescaled = model.compensator(path, path.times)
    return [np.diff(rescaled[path.types == m, m], prepend=0.0) for m in range(model.size)]


def assert_unit_poisson(gaps):
    assert stats.kstest(gaps, "expon").pvalue > LEVEL
    assert_mean(gaps, 1.0)
    assert_mean((gaps[1:] - 1) * (gaps[:-1] - 1), 0.0)
