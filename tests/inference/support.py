"""Inputs, slow references and shorthands that the inference tests share."""

import warnings
from functools import cache

import numpy as np

import hawkes_lab as hl

E = hl.Events([1.0, 2.0, 4.0], start=0, end=5)
CLUSTERS = np.array([0, 0.4, 0.9, 10, 10.3, 11, 11.2, 25, 31, 31.5, 32.3, 39.5, 39.8])
C = hl.Events(CLUSTERS, start=0, end=40)

ONE = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
TWO = hl.Hawkes(
    baseline=[0.5, 0.3],
    kernel=hl.Exponential(branching=[[0.4, 0.15], [0.35, 0.25]], decay=[[2.0, 3.0], [1.0, 4.0]]),
    types=["buy", "sell"],
)
SHORT = {"chains": 2, "warmup": 60, "draws": 40}


@cache
def path(model, end, seed=1):
    return hl.simulate(model, end=end, seed=seed)


def fit(events, **options):
    """A fit whose doubts are left in `.warnings`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hl.HawkesWarning)
        return hl.fit(events, **{"seed": 1, "progress": False, "threads": 1, **options})


def mle(events, **options):
    return fit(events, method="mle", **options)


def more(earlier, draws, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hl.HawkesWarning)
        return earlier.draw_more(draws, progress=False, **options)


def said(result, words):
    return [doubt for doubt in result.warnings if words in doubt]


def direct_log_likelihood(events, baseline, branching, decay, initial=None):
    """By a sum over all pairs of events, history included."""
    if isinstance(events, list):
        return sum(direct_log_likelihood(e, baseline, branching, decay, initial) for e in events)
    size, every = len(events.type_names), events.with_history()
    baseline = np.broadcast_to(baseline, size)
    branching, decay = (np.broadcast_to(value, (size, size)) for value in (branching, decay))
    lags, pairs = events.times[:, None] - every.times, np.ix_(events.types, every.types)
    terms = (branching * decay)[pairs] * np.exp(-decay[pairs] * np.abs(lags))
    rates = baseline[events.types] + (terms * (lags > 0)).sum(axis=1)

    def left(at):
        return np.exp(-decay[:, every.types] * np.maximum(at - every.times, 0))

    total = baseline.sum() * (events.end - events.start)
    total += (branching[:, every.types] * (left(events.start) - left(events.end))).sum()
    if initial is not None:
        excess, own = initial - baseline, np.diag(decay)
        rates += excess[events.types] * np.exp(-own[events.types] * (events.times - every.start))
        faded = [np.exp(-own * (at - every.start)) for at in (events.start, events.end)]
        total += (excess / own * (faded[0] - faded[1])).sum()
    return np.log(rates).sum() - total


def at_position(result, position):
    """The direct log-likelihood at values of a fit's free parameters."""
    values = result.space.quantities(position)
    values.pop("jump")
    return direct_log_likelihood(result.events, **values)


def in_other_unit(events, factor):
    names = np.array(events.type_names)[events.types]
    return hl.Events(events.times * factor, names, start=0, end=events.end * factor)


def model_shapes():
    """One case of each way in which parameters reach the likelihood, as (events, keywords)."""
    one, two = path(ONE, 120), path(TWO, 150)
    fading = hl.Hawkes(baseline=TWO.baseline, kernel=TWO.kernel, types=TWO.types, initial=[9, 6])
    return {
        "one type": (one, {}),
        "by jump": (one, {"jump": hl.LogNormal(0, 1)}),
        "fixed jump": (one, {"jump": 1.0}),
        "ties": (hl.Events(np.round(one.times, 1), start=0, end=121), {}),
        "history": (one.window(40, 120), {}),
        "two types": (two, {}),
        "shared by target": (two, {"share_decay": "target"}),
        "shared by all": (two, {"share_decay": "all"}),
        "mixed entries": (
            two,
            {
                "baseline": [0.5, hl.HalfNormal(1)],
                "branching": [[hl.Uniform(0.1, 0.9), 0], [None, hl.Normal(0.2, 0.5)]],
                "decay": [[hl.Gamma(2, 1), 1.0], [hl.Uniform(0.1, 9), 4.0]],
            },
        ),
        "initial": (
            [path(fading, 10, seed) for seed in range(12)],
            {"initial": hl.Gamma(4, 0.5), "share_decay": "target"},
        ),
        "sequences": ([path(TWO, 50, seed).window(5, 50) for seed in range(4)], {"decay": 2.0}),
    }


SHAPES = [
    *("one type", "by jump", "fixed jump", "ties", "history", "two types", "shared by target"),
    *("shared by all", "mixed entries", "initial", "sequences"),
]
