"""Simulated records whose baseline drifts in a known way, for the studies and tests of drift."""

import numpy as np

import hawkes_lab as hl

END = 2000.0


def waves(t, rng):
    return 0.9 * np.sin(2 * np.pi * t / 700) + 0.5 * np.sin(2 * np.pi * t / 170 + 1)


def bumps(t, rng):
    centres, widths = rng.uniform(0, END, (4, 1)), rng.uniform(30, 90, (4, 1))
    return np.log(0.5 + 2.0 * np.exp(-0.5 * ((t - centres) / widths) ** 2).sum(axis=0))


def step(t, rng):
    return np.log(np.where(t < rng.uniform(0.3, 0.7) * END, 0.6, 1.8))


def walk(t, rng):
    logs = np.cumsum(0.03 * np.sqrt(t[1]) * rng.standard_normal(t.size))
    return logs - np.log(np.exp(logs).mean() / 1.2)


def steady(t, rng):
    return 0.0 * t


SHAPES = {shape.__name__: shape for shape in (waves, bumps, step, walk, steady)}


def record(shape, branching, seed, kernel=None, rate=1.0, end=END):
    """Events under an exponential kernel of decay 1, unless another is given."""
    rng, edges = np.random.default_rng([seed, 1]), np.linspace(0.0, END, 2001)
    rates = rate * np.exp(SHAPES[shape](edges[:-1], rng))
    baseline = hl.PiecewiseBaseline(edges * end / END, rates=rates) if shape != "steady" else rate
    kernel = kernel or hl.Exponential(branching=branching, decay=1.0)
    return hl.simulate(hl.Hawkes(baseline=baseline, kernel=kernel), end=end, seed=rng)._plain()
