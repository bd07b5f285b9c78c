"""Models that reflect what a fit leaves uncertain."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.core.compilation import Flag, Floats, Ints
from hawkes_lab.errors import InputError
from hawkes_lab.inference.mle.maximum import Optimum, maximise_block
from hawkes_lab.inference.mle.observed_jumps import law_optima
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.results.fitted import Fitted
from hawkes_lab.inference.results.ridges import Ridge
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.threads import running

Roots = list[tuple[Ints, Floats]]  # independent groups of parameters, with covariances' roots

_HALVINGS = 8


def _model_at(fit: Fitted, position: Floats) -> Hawkes:
    assert fit.optimum is not None
    model = fit.space.specification.with_entries(fit.space.values(position))
    return fit.optimum.with_latent(fit.space, model, None)


def posterior_models(fit: Fitted, count: int) -> list[Hawkes]:
    """Draws evenly spaced along all the chains."""
    return fit._with_draws("this").models(fit.space, count)


def plausible_models(
    fit: Fitted, count: int, rng: np.random.Generator, workers: Workers
) -> tuple[list[Hawkes], str]:
    """Draws of the parameters, and where they come from in words."""
    if fit.optimum is None:
        return posterior_models(fit, count), f"{count:,} posterior draws"
    roots = fit.space.kept("roots", partial(_roots, fit.space, fit.optimum, workers), fit.optimum)
    # In opposite pairs, so that few draws still centre on the estimate.
    normals = rng.standard_normal((-(-count // 2), fit.space.size))
    ridge = Ridge(fit.space, fit.space.position_of(fit.model.values))
    models = [_gaussian_draw(fit, ridge, roots, z) for z in np.vstack([normals, -normals])[:count]]
    models = [fit.optimum.with_latent(fit.space, model, rng) for model in models]
    return models, f"{count:,} draws from the estimates' Gaussian errors"


def _roots(space: Space, optimum: Optimum, workers: Workers) -> Roots:
    if (roots := optimum.covariance_roots(space)) is not None:
        return roots
    with running(_covariance_roots, [space], *workers) as results:
        return next(results)


def _covariance_roots(space: Space, stop: Flag) -> Roots:
    simpler = space.without_law()
    places = space.places_of(simpler)
    roots = [
        (places[block.free], maximise_block(simpler, block, stop).root)
        for block in simpler.blocks
        if block.free.size
    ]
    if simpler is not space:
        roots += [(free, optimum.root) for free, optimum in law_optima(space, stop)]
    return roots


def _reached(fit: Fitted) -> float:
    """What `Optimum.score` gives the estimate itself."""
    if fit.optimum is None or fit.model.spread is None:
        return fit.log_likelihood
    return fit.space.kept("score", partial(fit.optimum.score, fit.space, fit.model), fit.optimum)


def _gaussian_draw(fit: Fitted, ridge: Ridge, roots: Roots, normals: Floats) -> Hawkes:
    """Where the likelihood is far from Gaussian, a draw that it rules out is pulled inward."""
    step = np.zeros(fit.space.size)
    for free, root in roots:
        step[free] = root @ normals[free]
    reached = _reached(fit) if fit.space.observation.has_times else np.nan
    floor = reached - normals @ normals - 3.0 + min(fit._estimated().spared, 0.0)
    assert fit.optimum is not None
    for model in _shrinking(fit, ridge, ridge.in_counts(step)):
        if np.isnan(floor) or fit.optimum.score(fit.space, model) > floor:
            return model
    return fit.model


def _shrinking(fit: Fitted, ridge: Ridge, step: Floats) -> Iterator[Hawkes]:
    centre = fit.space.position_of(fit.model.values)
    lows = np.array([owner.low for owner in fit.space.owners])
    # On the log scale a ridge along which a product is constant stays straight.
    logged = np.isfinite(lows) & (centre > lows)
    above = np.where(logged, centre - lows, 1.0)
    for share in 0.5 ** np.arange(_HALVINGS):
        grown = centre + above * np.expm1(np.clip(share * step / above, -3.0, 3.0))
        position = np.where(logged, grown, np.maximum(centre + share * step, lows))
        if (kernel := fit.specification.kernel).is_learned and fit.model.link is None:
            index = fit.space.index["heights"]
            moved = np.where(index >= 0, (centre + share * step)[index], 0.0)
            position[index[index >= 0]] = _cut_at_zero(moved, np.diff(kernel.edges))[index >= 0]
        try:
            yield _model_at(fit, ridge.in_weights(position))
        except InputError:  # outside what the model allows
            continue


def _cut_at_zero(heights: Floats, widths: Floats) -> Floats:
    """With each pair's area kept, or the many bins near 0 would add up to more excitation."""
    cut = np.maximum(heights, 0.0)
    return cut * (np.maximum(heights @ widths, 0.0) / (cut @ widths + 1e-300))[..., None]
