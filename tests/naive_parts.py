"""Slow references for models with any kernel, baseline, impact and link, from their formulas."""

from itertools import pairwise

import numpy as np
from scipy import stats
from scipy.integrate import quad

import hawkes_lab as hl


def bump(t):
    return np.exp(-((t - 0.8) ** 2) / 0.1) + 0.6 * np.exp(-3 * t)


BUMP_SUPPORT = 2.0
_BUMP_MASS = quad(bump, 0, BUMP_SUPPORT, epsabs=1e-13)[0]


def kernel_at(kernel, target, sources, lags):
    v = {name: value[target, sources] for name, value in kernel.entries.items()}
    if isinstance(kernel, hl.Histogram):
        inside = (lags[:, None] > kernel.edges[:-1]) & (lags[:, None] <= kernel.edges[1:])
        return (v["heights"] * inside).sum(axis=1)
    if isinstance(kernel, hl.Omori):
        return v["K"] / (lags + v["c"]) ** v["p"] * np.exp(-lags / v.get("taper", np.inf))
    if isinstance(kernel, hl.PowerLaw):
        jump = v["jump"] if "jump" in v else v["branching"] * (v["exponent"] - 1) / v["scale"]
        return jump * (1 + lags / v["scale"]) ** -v["exponent"]
    if isinstance(kernel, hl.GammaKernel):
        return v["branching"] * stats.gamma.pdf(lags, v["shape"], scale=v["delay"] / v["shape"])
    if isinstance(kernel, hl.CustomKernel):
        inside = np.round(lags, 12) <= BUMP_SUPPORT  # times on a grid may lie just that far apart
        return v["branching"] * bump(lags) / _BUMP_MASS * inside
    jump = v["jump"] if "jump" in v else v["branching"] * v["decay"]
    if isinstance(kernel, hl.SumOfExponentials):
        return (jump * np.exp(-v["decay"] * lags[:, None])).sum(axis=1)
    return jump * np.exp(-v["decay"] * lags)


def baseline_at(baseline, target, t):
    if isinstance(baseline, hl.PiecewiseBaseline):
        return baseline.rates[target, np.sum(baseline.edges[1:-1] <= t)]
    if isinstance(baseline, hl.PeriodicBaseline):
        return baseline.rates[target, int(t / baseline.period * baseline.bins) % baseline.bins]
    if isinstance(baseline, hl.CovariateBaseline):
        row = baseline.covariates[np.sum(baseline.settings["times"].values <= t) - 1]
        return baseline.baseline[target] * np.exp(baseline.coefficients[target] @ row)
    return baseline[target]


def impacts(impact, events):
    if impact is None:
        return np.ones(len(events))
    marks = events.marks[impact.mark]
    if isinstance(impact, hl.PowerImpact):
        return marks ** impact.power[events.types]
    return np.exp(impact.alpha[events.types] * (marks - impact.reference))


def shares(model, events, target, t):
    """The baseline, and what each event, history included, adds at `t`."""
    whole = events.with_history()
    earlier, terms = whole.times < t, np.zeros(len(whole))
    terms[earlier] = kernel_at(model.kernel, target, whole.types[earlier], t - whole.times[earlier])
    return baseline_at(model.baseline, target, t), terms * impacts(model.impact, whole)


def intensity(model, events, target, t):
    baseline, terms = shares(model, events, target, t)
    if model.link == "exp":
        return baseline * np.exp(terms.sum())
    drive = baseline + terms.sum()
    if model.link == "softplus":
        return model.link_scale[target] * np.logaddexp(0, drive / model.link_scale[target])
    return max(drive, 0.0)


def compensator(model, events, target, end):
    """By quadrature between the events and whole or half times, at which baselines here step."""
    times = events.with_history().times
    edges = model.kernel.edges if isinstance(model.kernel, hl.Histogram) else [0, BUMP_SUPPORT]
    cuts = np.append(np.add.outer(times, edges), np.arange(0, end, 0.5))
    cuts = np.unique([events.start, *cuts[(cuts > events.start) & (cuts < end)], end])
    pieces = pairwise(cuts)
    return sum(
        quad(lambda t: intensity(model, events, target, t), *p, limit=200)[0] for p in pieces
    )


def log_likelihood(model, events):
    scored = zip(events.types, events.times, strict=True)
    logs = sum(np.log(intensity(model, events, kind, time)) for kind, time in scored)
    return logs - sum(compensator(model, events, kind, events.end) for kind in range(model.size))


def etas_log_likelihood(events, mu, K, c, alpha, p, reference):
    """For one type, over all pairs, with the integral in closed form."""
    whole = events.with_history()
    sizes = K * np.exp(alpha * (whole.marks["mag"] - reference))
    lags = events.times[:, None] - whole.times
    rates = mu + ((np.abs(lags) + c) ** -p * (lags > 0)) @ sizes
    ages, ends = np.maximum(events.start - whole.times, 0) + c, events.end - whole.times + c
    masses = np.log(ends / ages) if p == 1 else (ends ** (1 - p) - ages ** (1 - p)) / (1 - p)
    return np.log(rates).sum() - mu * (events.end - events.start) - sizes @ masses
