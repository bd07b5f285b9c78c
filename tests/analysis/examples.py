"""Models and helpers that the tests of checks, forecasts and comparisons share."""

import warnings

import numpy as np

import hawkes_lab as hl

ONE = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
TWO = hl.Hawkes(
    baseline=[0.5, 0.3],
    kernel=hl.Exponential(branching=[[0.4, 0.0], [0.4, 0.2]], decay=2.0),
    types=["buy", "sell"],
)
POISSON = hl.Hawkes(baseline=1.0, kernel=hl.Exponential(branching=0, decay=1))
GAMMA = hl.Hawkes(
    baseline=0.5, kernel=hl.Exponential(jump=hl.GammaJumps(shape=2, rate=2), decay=2.0)
)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=hl.HawkesWarning):
        return function(*arguments, **options)


def mle(events, **options):
    return quietly(hl.fit, events, **{"method": "mle", "progress": False, **options})


def daily_cycle(days, seed):
    """No excitation, with times in hours."""
    rng = np.random.default_rng(seed)
    times = rng.uniform(0, 24 * days, rng.poisson(24 * days))
    kept = rng.random(times.size) < 0.5 + 0.4 * np.sin(2 * np.pi * times / 24)
    return hl.Events(times[kept], start=0, end=24 * days, unit="hour")
