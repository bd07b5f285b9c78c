"""Models that reflect what a fit leaves uncertain."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.core.compilation import Flag, Floats, Ints
from hawkes_lab.errors import InputError
from hawkes_lab.inference.mle.composite_search import search_for
from hawkes_lab.inference.mle.global_search import Found, Point
from hawkes_lab.inference.mle.maximum import BlockOptimum, Optimum, describe_optimum, maximise_block
from hawkes_lab.inference.mle.observed_jumps import law_optima
from hawkes_lab.inference.problem.parameter_space import Block, Space
from hawkes_lab.inference.results.fitted import Fitted
from hawkes_lab.inference.results.ridges import Ridge
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.simulation.ensemble import Ensemble
from hawkes_lab.threads import running

Roots = list[tuple[Ints, Floats]]  # independent groups of parameters, with covariances' roots

_HALVINGS = 8
_FARTHEST = 16  # draws whose likelihoods, if they are as a Gaussian's, vouch for all the others
_POSTERIOR, _GAUSSIAN = "{:,} posterior draws", "{:,} draws from the estimates' Gaussian errors"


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
        return posterior_models(fit, count), _POSTERIOR.format(count)
    roots, normals = _kept_roots(fit.space, fit.optimum, workers), _paired(fit.space, count, rng)
    ridge = Ridge(fit.space, fit.space.position_of(fit.model.values))
    models = [_gaussian_draw(fit, ridge, roots, z) for z in normals]
    models = [fit.optimum.with_latent(fit.space, model, rng) for model in models]
    return models, _GAUSSIAN.format(count)


def is_stackable(fit: Fitted) -> bool:
    """Whether its draws are positions in its space, with nothing latent, of a plain model."""
    is_plain = fit.optimum is None or type(fit.optimum) is Optimum
    return is_plain and fit.space.observation.has_times and Ensemble.suits(fit.specification)


def plausible_ensemble(
    fit: Fitted, count: int, rng: np.random.Generator, workers: Workers
) -> tuple[Ensemble, str]:
    """The same draws as `plausible_models` gives, all at once."""
    space = fit.space
    if fit.optimum is None:
        chains = fit._with_draws("this")
        positions, source = chains.positions[chains.evenly_spaced(count)], _POSTERIOR
    else:
        roots, normals = _kept_roots(space, fit.optimum, workers), _paired(space, count, rng)
        positions, source = _gaussian_positions(fit, roots, normals), _GAUSSIAN
    return Ensemble(fit.specification, space.values(positions)), source.format(count)


def _gaussian_positions(fit: Fitted, roots: Roots, normals: Floats) -> Floats:
    space, steps, radii = fit.space, np.zeros_like(normals), (normals**2).sum(axis=1)
    for free, root in roots:
        steps[:, free] = normals[:, free] @ root.T
    centre = space.position_of(fit.model.values)
    positions, doubtful = _moved(space, centre, steps), np.arange(len(steps))
    farthest = np.argsort(-radii)[:_FARTHEST]
    top, *reached = _log_likelihoods(space, np.vstack([centre, positions[farthest]]))
    if np.allclose(top - np.array(reached), 0.5 * radii[farthest], rtol=0.2, atol=0.25):
        return positions
    for share in 0.5 ** np.arange(_HALVINGS):
        positions[doubtful] = _moved(space, centre, share * steps[doubtful])
        holds = _log_likelihoods(space, positions[doubtful]) > top - radii[doubtful] - 3.0
        if not (doubtful := doubtful[~holds]).size:
            break
    positions[doubtful] = centre
    return positions


def _log_likelihoods(space: Space, positions: Floats) -> Floats:
    totals = np.zeros(len(positions))
    for block in space.blocks:
        likelihood = space.likelihood(block)
        for k, position in enumerate(positions):
            for target, slots in enumerate(block.slots(position[block.free])):
                totals[k] += likelihood.value(target, slots)
    return totals


def _paired(space: Space, count: int, rng: np.random.Generator) -> Floats:
    """Normal draws in opposite pairs, so that few of them still centre on the estimate."""
    normals = rng.standard_normal((-(-count // 2), space.size))
    return np.vstack([normals, -normals])[:count]


def _moved(space: Space, centre: Floats, steps: Floats) -> Floats:
    """On the log scale a ridge along which a product is constant stays straight."""
    lows = np.array([owner.low for owner in space.owners])
    logged = np.isfinite(lows) & (centre > lows)
    above = np.where(logged, centre - lows, 1.0)
    grown = centre + above * np.expm1(np.clip(steps / above, -3.0, 3.0))
    return np.where(logged, grown, np.maximum(centre + steps, lows))


def _kept_roots(space: Space, optimum: Optimum, workers: Workers) -> Roots:
    return space.kept("roots", partial(_roots, space, optimum, workers), optimum)


def _roots(space: Space, optimum: Optimum, workers: Workers) -> Roots:
    if (roots := optimum.covariance_roots(space)) is not None:
        return roots
    # A plain model's maximum needs no second search.
    is_known = type(optimum) is Optimum and optimum.trace is None
    top = optimum.position if is_known and Ensemble.suits(space.specification) else None
    with running(partial(_covariance_roots, top), [space], *workers) as results:
        return next(results)


def _covariance_roots(top: Floats | None, space: Space, stop: Flag) -> Roots:
    simpler = space.without_law()
    places = space.places_of(simpler)
    roots = [
        (places[block.free], _block_optimum(simpler, block, top, stop).root)
        for block in simpler.blocks
        if block.free.size
    ]
    if simpler is not space:
        roots += [(free, optimum.root) for free, optimum in law_optima(space, stop)]
    return roots


def _block_optimum(space: Space, block: Block, top: Floats | None, stop: Flag) -> BlockOptimum:
    if top is None:
        return maximise_block(space, block, stop)
    point = Point(0.0, top[block.free], np.empty(0))
    found = Found([point], point, np.empty(0), np.empty(0))
    return describe_optimum(space, search_for(space, block, stop), found, point.values, 0.0)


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
    for share in 0.5 ** np.arange(_HALVINGS):
        position = _moved(fit.space, centre, share * step)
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
