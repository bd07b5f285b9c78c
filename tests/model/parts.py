"""Each kind of part with numbers in it, and the same part left to be estimated."""

from functools import cache
from itertools import product

import numpy as np

import hawkes_lab as hl
from tests.naive_parts import BUMP_SUPPORT, bump

_TIMES = np.arange(0, 3_000, 1.5)
_WEATHER = {"heat": 20 + np.sin(_TIMES / 7), "rain": 1.0 * (np.arange(_TIMES.size) % 5 == 0)}
_CROSS = np.array([[1.0, 0.3], [0.5, 0.7]])


def _pairs(value, size):
    return value if size == 1 else np.multiply.outer(_CROSS * 0.8, value)


KERNELS = {
    "exponential": lambda m: hl.Exponential(branching=_pairs(0.4, m), decay=2.0),
    "sum": lambda m: hl.SumOfExponentials(branching=_pairs([0.2, 0.25], m), decay=[0.8, 25.0]),
    "power": lambda m: hl.PowerLaw(branching=_pairs(0.45, m), scale=0.1, exponent=1.8),
    "omori": lambda m: hl.Omori(K=_pairs(0.05, m), c=0.02, p=1.3),
    "gamma": lambda m: hl.GammaKernel(branching=_pairs(0.45, m), shape=4.0, delay=0.6),
    "custom": lambda m: hl.CustomKernel(bump, support=BUMP_SUPPORT, branching=_pairs(0.45, m)),
    "tapered": lambda m: hl.Omori(K=_pairs(0.09, m), c=0.02, p=0.9, taper=3.0),
}
BASELINES = {
    "flat": lambda: 0.6,
    "piecewise": lambda: hl.PiecewiseBaseline(edges=[0, 4, 150, 3_000], rates=[0.9, 0.4, 0.7]),
    "periodic": lambda: hl.PeriodicBaseline(period=3.0, rates=[0.3, 1.1, 0.5]),
    "covariates": lambda: hl.CovariateBaseline(
        _WEATHER, times=_TIMES, baseline=0.5 * np.exp(-8.0), coefficients=[0.4, 0.5]
    ),
}
IMPACTS = {
    "none": lambda: None,
    "exponential": lambda: hl.ExponentialImpact("mag", alpha=1.0, reference=1.6),
    "power": lambda: hl.PowerImpact("mag", power=0.6),
}
COMBINATIONS = list(product(KERNELS, BASELINES, IMPACTS, (1, 2)))
# Every kernel meets every baseline, every impact and both sizes.
COVERING = [
    (kernel, baseline, list(IMPACTS)[(i + j) % 3], 1 + (i + j // 2) % 2)
    for (i, kernel), (j, baseline) in product(enumerate(KERNELS), enumerate(BASELINES))
]


def name_of(case):
    return "-".join(map(str, case))


@cache
def model_of(kernel, baseline="flat", impact="none", size=1):
    marks = None if impact == "none" else hl.GutenbergRichter(b=1.0, cutoff=1.0, maximum=4.0)
    return hl.Hawkes(
        baseline=BASELINES[baseline](),
        kernel=KERNELS[kernel](size),
        impact=IMPACTS[impact](),
        marks=marks,
        types=["a", "b"][:size],
    )


def left_out(model, keep=()):
    """The keywords of a fit that estimates everything in `model` but `keep`."""
    blank = model.with_entries({name: None for name in model.entries if name not in keep})
    keywords = {"kernel": blank.kernel, "impact": blank.impact, "marks": blank.marks}
    link = {"link": model.link, "link_scale": model.link_scale}
    return {"baseline": blank.background, **keywords, **link}


def inhibited(link, kernel=None, **others):
    kernel = kernel or hl.Exponential(branching=[[-0.5, 0.4], [0.3, -0.3]], decay=2.0)
    scale = 0.1 if link == "softplus" else None
    return hl.Hawkes(**{"baseline": 0.9, **others}, kernel=kernel, link=link, link_scale=scale)


def linked_models():
    refractory = hl.SumOfExponentials(jump=[0.8, -4.0], decay=[1.5, 9.0])
    steps = hl.Histogram(bins=[0, 0.2, 0.7, 1.5], heights=_pairs([-0.9, 0.3, -0.1], 2))
    marked = {"impact": IMPACTS["exponential"](), "marks": hl.GutenbergRichter(b=1.0, cutoff=1.0)}
    return {
        f"{name}-{link}": inhibited(link, kernel, **others)
        for link in ("relu", "softplus", "exp")
        for name, kernel, others in (
            ("pair", None, {}),
            ("refractory", refractory, {"baseline": BASELINES["periodic"]()}),
            ("omori", hl.Omori(K=-0.15, c=0.1, p=1.4), marked),
            ("steps", steps, marked | {"baseline": BASELINES["periodic"]()}),
        )
    }
