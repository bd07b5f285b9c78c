"""A polynomial that stands in for a nearly Gaussian log posterior (Liu 2001, section 9.4).

Chains draw from it at almost no cost, and the true density accepts or rejects each draw. So a poor
polynomial can slow a chain, but cannot bias it. Its variables are those that the mode's scale
whitens, and `core.mcmc.chain.surrogate_at` gives its layout.
"""

import math
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, Ints
from hawkes_lab.core.mcmc.posterior import Posterior, log_posterior
from hawkes_lab.inference.mcmc.density import NO_SURROGATE, Mode
from hawkes_lab.threads import stream
from hawkes_lab.workers.task_context import Stopped

_MOST_TERMS = 2100  # a cubic in 21 parameters, or a quartic in 12
_EQUATIONS_A_TERM, _FEWEST_POINTS = 4, 64
# Standard deviations of the error in the log density: a Gaussian's, and then a polynomial's.
_FAR_FROM_GAUSSIAN, _HOPELESS, _CLOSE, _AMPLE = 1.2, 0.15, 0.04, 0.015
_TAILS = (-7.0, -4.5, 4.5, 7.0)  # standard deviations from the mode
_UNVISITED, _MISSED = 9.0, 2.0  # log densities: under the mode's, and off the polynomial's
_GRAIN = 2.0**-20  # of the coefficients, which hides rounding that varies with BLAS's threads


class _Monomials(NamedTuple):
    recipes: Ints  # (terms, 2): each but the first is an earlier term times a variable
    raised: Ints  # (variables, lower terms): which term each of lower degree is the derivative of
    powers: Floats  # the variable's power in that term


@cache
def _monomials(size: int, degree: int) -> _Monomials:
    axes = range(size)
    terms = [term for n in range(degree + 1) for term in combinations_with_replacement(axes, n)]
    place = {term: k for k, term in enumerate(terms)}
    lower = [term for term in terms if len(term) < degree]
    return _Monomials(
        np.array([(0, 0), *((place[term[:-1]], term[-1]) for term in terms[1:])]),
        np.array([[place[tuple(sorted((*term, i)))] for term in lower] for i in axes]),
        np.array([[term.count(i) + 1.0 for term in lower] for i in axes]),
    )


def _terms_at(recipes: Ints, points: Floats) -> Floats:
    terms = np.ones((len(recipes), len(points)))
    for k, (earlier, axis) in enumerate(recipes[1:].tolist(), 1):
        terms[k] = terms[earlier] * points[:, axis]
    return terms


def _by_least_squares(
    monomials: _Monomials, terms: Floats, slopes: Floats, weights: Floats
) -> Floats:
    """The coefficients whose gradient is nearest to `slopes`. The constant is left at 0."""
    lower = terms[: monomials.raised.shape[1]]
    gram, pulls = (lower * weights) @ lower.T, (lower * weights) @ slopes
    normal, right = 1e-3 * np.eye(len(terms)), np.zeros(len(terms))
    for raised, powers, pull in zip(monomials.raised, monomials.powers, pulls.T, strict=True):
        normal[np.ix_(raised, raised)] += gram * np.outer(powers, powers)
        right[raised] += powers * pull
    return np.asarray(np.linalg.solve(normal, right), dtype=float)


@np.errstate(over="ignore", invalid="ignore")
def _fitted(degree: int, points: Floats, values: Floats, slopes: Floats) -> tuple[Floats, float]:
    """The polynomial, and the spread of its errors in the values."""
    excess = values + 0.5 * (points**2).sum(axis=1)
    if not excess.std() < _FAR_FROM_GAUSSIAN:  # then even a good one would miss the tails
        return NO_SURROGATE, math.inf
    monomials = _monomials(points.shape[1], degree)
    terms = _terms_at(monomials.recipes, points)
    # Points that the posterior shuns must not bend the fit.
    weights = np.exp(np.minimum(excess - np.median(excess), 0.0))
    coefficients = _by_least_squares(monomials, terms, slopes, weights)
    errors = values - coefficients @ terms
    coefficients[0] = np.average(errors, weights=weights)
    table = np.column_stack([np.round(coefficients / _GRAIN) * _GRAIN, monomials.recipes])
    return table, math.sqrt(np.average((errors - coefficients[0]) ** 2, weights=weights))


def _misses_a_tail(posterior: Posterior, mode: Mode, surrogate: Floats) -> bool:
    """A weight that might be 0 has a long tail in its logarithm, beyond the points of the fit.

    Proposals would seldom enter it, and a chain that did would stick there.
    """
    axes = mode.scale / np.linalg.norm(mode.scale, axis=1, keepdims=True)
    points = np.multiply.outer(_TAILS, axes).reshape(-1, len(axes))
    places = mode.position + points @ mode.scale.T
    values = np.array([log_posterior(posterior, place, np.empty(0)) for place in places])
    missed = values - surrogate[:, 0] @ _terms_at(surrogate[:, 1:].astype(int), points)
    return bool(np.any((values > surrogate[0, 0] - _UNVISITED) & (np.abs(missed) > _MISSED)))


def surrogate_near(posterior: Posterior, mode: Mode, stop: Flag) -> Floats:
    """A cubic or a quartic, fitted to gradients and judged by values; or none, if not close."""
    size, found = mode.position.size, NO_SURROGATE
    values, slopes = list[float](), list[Floats]()
    for degree in (3, 4):
        terms = math.comb(size + degree, size)
        if terms > _MOST_TERMS or posterior.switches.log_odds.size:
            break
        count = max(_FEWEST_POINTS, _EQUATIONS_A_TERM * terms // size)
        half = stream(0).standard_normal((count // 2, size))
        points = np.stack([half, -half], axis=1).reshape(-1, size)
        for point in points[len(values) :]:
            if stop[0]:
                raise Stopped
            gradient = np.empty(size)
            values.append(log_posterior(posterior, mode.position + mode.scale @ point, gradient))
            if values[-1] == -np.inf:
                return found
            slopes.append(gradient @ mode.scale)
        surrogate, error = _fitted(degree, points, np.array(values), np.array(slopes))
        found = surrogate if error < _CLOSE else found
        if not _AMPLE < error < _HOPELESS:
            break
    return NO_SURROGATE if found.size and _misses_a_tail(posterior, mode, found) else found
