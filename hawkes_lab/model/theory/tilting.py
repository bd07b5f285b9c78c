"""The exponential tilt behind perfect sampling, and what it costs (Chen and Wang 2020).

With B the sum of a cluster's birth lags, ψ[s] = log E[exp(tilt · B)] for a root of type s solves

    ψ[s] = Σ_m (G[m, s] · exp(ψ[m]) − branching[m, s]),    G = ∫ kernel(t) · exp(tilt · t) dt.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.errors import InputError
from hawkes_lab.model.hawkes import Hawkes, require_model
from hawkes_lab.model.kernels.base import Terms

_PURPOSE = "perfect sampling"
TYPES_WITH_OWN_TILT = 64  # each distinct tilt needs its own table of M² kernels


class Tilted(NamedTuple):
    growth: Floats  # exp(ψ): clusters grow under growth[m] · kernel[m, s](t) · exp(tilt · t)
    proposals: Floats  # for each root type, the expected number of clusters proposed
    costs: Floats  # and the expected number of random variables drawn for them


class _Lifting(NamedTuple):
    lifted: Callable[[float], Floats]  # G at a tilt
    children: Floats
    limit: float  # of the tilt


def active_terms(model: Hawkes) -> Terms:
    jumps, decays = model.kernel.terms()
    return Terms(jumps, np.where(jumps > 0, decays, np.inf))


def _setting(model: Hawkes) -> tuple[Floats, _Lifting]:
    kernel, cause = model.kernel, ""
    if kernel.law is not None:
        cause = f"needs constant jumps, not {kernel.law.__name__}"
    elif "taper" in kernel.entries:
        cause = "does not work with taper="
    elif kernel.has_terms and not kernel.has_exact_terms:
        cause = f"needs lags with an exponential moment, which those of {kernel.name} lack"
    elif model.impact or model.link or (model.marks and model.marks.informs_tree):
        cause = (
            f"does not work with {'link' if model.link else 'impact' if model.impact else 'marks'}="
        )
    if cause:
        raise InputError(f"{_PURPOSE} {cause}. Simulate a burn-in, and cut it off with .window().")
    model.require_stable("a stationary process")
    baseline = model.background.constant(_PURPOSE)
    if kernel.has_exact_terms:
        jumps, decays = active_terms(model)
        children, limit = (jumps / decays).sum(axis=(0, 2)), float(decays.min())
        return baseline, _Lifting(
            lambda tilt: (jumps / (decays - tilt)).sum(axis=2), children, limit
        )
    lags = kernel.lags()
    limit = 600 / lags.first.max() if lags.strengths.any() else np.inf  # short of an overflow
    return baseline, _Lifting(
        lambda tilt: kernel.transform(np.array([-tilt]))[0], lags.strengths.sum(axis=1), limit
    )


@np.errstate(over="ignore", invalid="ignore")
def _tilted(baseline: Floats, lifting: _Lifting, tilt: float) -> Tilted | None:
    """None if the tilt is so large that the expectation is infinite."""
    if tilt >= lifting.limit:
        return None
    children, lifted = (
        lifting.children,
        lifting.lifted(tilt) if lifting.children.any() else 0.0 * np.eye(len(baseline)),
    )
    identity, psi = np.eye(len(baseline)), np.zeros(len(baseline))
    for _ in range(200):  # Newton's method rises from 0 to the least solution, if there is one
        branching = lifted * np.exp(psi)[:, None]
        right = np.stack([branching.sum(axis=0) - children - psi, np.ones_like(psi)], axis=1)
        try:
            step, sizes = np.linalg.solve(identity - branching.T, right).T
        except np.linalg.LinAlgError:
            return None
        if not (sizes.min() > 0 and step.max() <= 100):  # the tilted clusters would not die out
            return None
        if np.abs(step).max() <= 1e-14 * sizes.max():
            proposals = baseline * np.exp(psi) / tilt
            return Tilted(np.exp(psi), proposals, proposals * (1.0 + sizes))
        psi = psi + step
    return None


def largest_tilt(model: Hawkes) -> float:
    baseline, lifting = _setting(model)
    low, high = 0.0, lifting.limit
    if high == np.inf:
        return high
    while high - low > 1e-6 * high and high > 1e-300:
        middle = 0.5 * (low + high)
        low, high = (low, middle) if _tilted(baseline, lifting, middle) is None else (middle, high)
    return low


def tilts_by_type(model: Hawkes, tilt: Any) -> Floats:
    try:
        tilts = np.broadcast_to(np.asarray(tilt, dtype=float), (model.size,)).copy()
    except (ValueError, TypeError):
        tilts = np.zeros(1)
    if not np.all(np.isfinite(tilts) & (tilts > 0)):
        raise InputError(f"tilt is {tilt!r}. Give a number above 0, or one for each type.")
    return tilts


def tilted_by_value(model: Hawkes, tilts: Floats) -> dict[float, Tilted | None]:
    baseline, lifting = _setting(model)
    return {float(tilt): _tilted(baseline, lifting, tilt) for tilt in np.unique(tilts)}


def perfect_sampling_cost(model: Hawkes, tilt: Any) -> float:
    """Compute the expected cost of drawing the past of one stationary path.

    `simulate(…, stationary=True)` draws the earlier clusters that reach into the window, by the
    perfect sampler of Chen and Wang (2020). Its tilt changes the cost, and not the paths' law.

    Parameters
    ----------
    model : Hawkes
        A stable model with a constant baseline, and no power law, random jumps, impact or link.
    tilt : float or array_like
        The exponential tilt, above 0, or one for each type.

    Returns
    -------
    float
        The expected number of random variables drawn. It is `inf` if a tilt is too large.

    Examples
    --------
    >>> kernel = hl.Exponential(jump=[[1, 2], [2, 1]], decay=[[2, 8], [8, 2]])
    >>> round(hl.theory.perfect_sampling_cost(hl.Hawkes(baseline=1, kernel=kernel), 0.07), 2)
    258.57
    """
    require_model(model)
    tilts = tilts_by_type(model, tilt)
    laws = tilted_by_value(model, tilts)
    by_root = (laws[tilt] for tilt in tilts)
    return float(sum(np.inf if law is None else law.costs[k] for k, law in enumerate(by_root)))


def optimal_tilt(model: Hawkes) -> Floats:
    """Find the tilts that minimise `perfect_sampling_cost`.

    Parameters
    ----------
    model : Hawkes
        A stable model with a constant baseline, and no power law, random jumps, impact or link.

    Returns
    -------
    ndarray
        One tilt for each type. With more than 64 types, all get the one that is best for their sum.

    Examples
    --------
    >>> kernel = hl.Exponential(jump=[[1, 2], [2, 1]], decay=[[2, 8], [8, 2]])
    >>> hl.theory.optimal_tilt(hl.Hawkes(baseline=1, kernel=kernel)).round(2)
    array([0.07, 0.07])
    """
    require_model(model)
    return np.array(model._memo.get("optimal tilt", lambda: _minimise_cost(model)))


def _minimise_cost(model: Hawkes) -> Floats:
    from scipy.optimize import minimize_scalar

    baseline, lifting = _setting(model)
    largest = largest_tilt(model)
    if largest == np.inf:  # no excitation: nothing reaches in, whatever the tilt
        return np.full(model.size, max(baseline.sum(), 1.0) * 1e6)
    if largest == 0:
        raise InputError(f"the model is too close to critical for {_PURPOSE}. Lower the branching.")

    def best(weights: Floats) -> float:
        def cost(share: float) -> float:
            law = _tilted(weights, lifting, share * largest)
            return 1e300 if law is None else float(law.costs.sum())

        return float(minimize_scalar(cost, bounds=(0, 1), options={"xatol": 1e-7}).x) * largest

    if model.size > TYPES_WITH_OWN_TILT:
        return np.full(model.size, best(baseline))
    return np.array([best(weights) for weights in np.eye(model.size)])
