"""One model of each kind that has its own way through predictions and trackers."""

from functools import cache

import numpy as np

import hawkes_lab as hl
from tests.model.parts import BASELINES, inhibited, linked_models, model_of

_PAIR = hl.Exponential(branching=[[0.4, 0.0], [0.3, 0.2]], decay=[[2.0, 1.0], [30.0, 0.3]])
_BUMPS = np.multiply.outer([[1.0, 0.3], [0.5, 0.7]], [0.1, 0.5, 0.05])


@cache
def models():
    linked, etas = linked_models(), model_of("omori", "flat", "exponential", 2)
    return {
        "exponential": hl.Hawkes(baseline=[0.5, 0.2], kernel=_PAIR),
        "initial": hl.Hawkes(baseline=[0.5, 0.2], kernel=_PAIR, initial=[3.0, 0.1]),
        "sum": model_of("sum", "periodic", "power", 2),
        "power": model_of("power", "covariates", "none", 1),
        "omori": model_of("omori", "piecewise", "exponential", 2),
        "tapered": model_of("tapered", "flat", "none", 2),
        "gamma": model_of("gamma", "periodic", "exponential", 2),
        "custom": model_of("custom", "flat", "none", 1),
        "histogram": hl.Hawkes(baseline=0.2, kernel=hl.Histogram(support=2.0, heights=_BUMPS)),
        "product": hl.Hawkes(
            baseline=BASELINES["periodic"]() * BASELINES["piecewise"](), kernel=_PAIR
        ),
        "relu": inhibited("relu"),
        "refractory": linked["refractory-relu"],
        "softplus": linked["omori-softplus"],
        "exp": linked["refractory-exp"],
        "exp pair": linked["pair-exp"],
        "blind": etas.rebuilt(detection=hl.BlindTime(0.05)),
    }


@cache
def events_of(name, end=25.0):
    return hl.simulate(models()[name], end=end, seed=3)._plain()
