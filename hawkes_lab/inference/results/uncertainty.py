"""Models, and histories, that reflect what a fit leaves uncertain."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hawkes_lab.analysis.forecasts import Past, as_observed
from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.core.compilation import Flag, Floats, Ints
from hawkes_lab.data.counts import Counts
from hawkes_lab.data.events import Events
from hawkes_lab.data.jumped import jumps_of, with_jumps
from hawkes_lab.errors import InputError
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.inference.binned.run import CountsSpace, Matched
from hawkes_lab.inference.mcmc.chains import Chains
from hawkes_lab.inference.mcmc.gibbs.result import GibbsChains
from hawkes_lab.inference.mle.maximum import maximise_block
from hawkes_lab.inference.mle.observed_jumps import law_optima
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.results.ridges import Ridge
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.histogram import Histogram
from hawkes_lab.model.likelihood import scoring
from hawkes_lab.threads import running

_HALVINGS = 8
_TIME_SCALES_REMEMBERED = 30


def _model_at(fit: Fit, position: Floats) -> Hawkes:
    return fit.specification.with_entries(fit.space.values(position))


def posterior_models(fit: Fit, count: int) -> list[Hawkes]:
    """Draws evenly spaced along all the chains."""
    return fit._with_draws("this").models(fit.space, count)


def plausible_models(
    fit: Fit, count: int, rng: np.random.Generator, workers: Workers
) -> tuple[list[Hawkes], str]:
    """Draws of the parameters, and where they come from in words."""
    if isinstance(result := fit._estimated(), Chains):
        return posterior_models(fit, count), f"{count:,} posterior draws"
    if "_roots" not in fit.__dict__:
        if isinstance(result, Matched):
            fit.__dict__["_roots"] = [(np.arange(fit.space.size), result.root)]
        else:
            with running(_covariance_roots, [fit.space], *workers) as results:
                fit.__dict__["_roots"] = next(results)
    # In opposite pairs, so that few draws still centre on the estimate.
    normals = rng.standard_normal((-(-count // 2), fit.space.size))
    ridge = Ridge(fit.space, fit.space.position_of(fit.model.values))
    models = [_gaussian_draw(fit, ridge, z) for z in np.vstack([normals, -normals])[:count]]
    return models, f"{count:,} draws from the estimates' Gaussian errors"


def _covariance_roots(space: Space, stop: Flag) -> list[tuple[Ints, Floats]]:
    """Independent groups of free parameters, each with a root of its covariance."""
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


def _gaussian_draw(fit: Fit, ridge: Ridge, normals: Floats) -> Hawkes:
    """Where the likelihood is far from Gaussian, a draw that it rules out is pulled inward."""
    step = np.zeros(fit.space.size)
    for free, root in fit.__dict__["_roots"]:
        step[free] = root @ normals[free]
    floor = fit.log_likelihood - normals @ normals - 3.0
    for model in _shrinking(fit, ridge, ridge.in_counts(step)):
        if np.isnan(floor) or scoring.log_likelihood(model, fit._sequences, False) > floor:
            return model
    return fit.model


def _shrinking(fit: Fit, ridge: Ridge, step: Floats) -> Iterator[Hawkes]:
    centre = fit.space.position_of(fit.model.values)
    lows = np.array([owner.low for owner in fit.space.owners])
    # On the log scale a ridge along which a product is constant stays straight.
    logged = np.isfinite(lows) & (centre > lows)
    above = np.where(logged, centre - lows, 1.0)
    for share in 0.5 ** np.arange(_HALVINGS):
        grown = centre + above * np.expm1(np.clip(share * step / above, -3.0, 3.0))
        position = np.where(logged, grown, np.maximum(centre + share * step, lows))
        if isinstance(kernel := fit.specification.kernel, Histogram):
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


def past_of(fit: Fit, sequence: int) -> tuple[Events, Past]:
    """A typical history of one of the fitted sequences, and how to draw others."""
    if isinstance(space := fit.space, CountsSpace):
        counts, model = space.binned[sequence], fit.model
        memory = _TIME_SCALES_REMEMBERED * model.kernel.time_scales.max()
        past = partial(_scattered, counts, counts.end - float(memory))
        return past(np.random.default_rng(0)), past
    events = fit._sequences[sequence]
    if not space.hides_jumps:
        return events, partial(as_observed, events)
    assert isinstance(fit.result, GibbsChains)
    law = fit.model.kernel.law
    assert law is not None
    columns = fit.result.jump_summary(space, 0.9)
    mean, spread = (fit._carrying(columns[name])[sequence] for name in ("mean", "sd"))
    return events, partial(_with_drawn_jumps, mean, spread, law.is_independent)


def _scattered(counts: Counts, since: float, rng: np.random.Generator) -> Events:
    return counts.scattered(rng, since)


def _with_drawn_jumps(
    means: Events, spreads: Events, independent: bool, rng: np.random.Generator
) -> Events:
    """Log-normal, with each hidden jump's posterior moments. A diffusion's move together."""
    mean, spread = (np.asarray(jumps_of(events)) for events in (means, spreads))
    variance = np.log1p((spread / mean) ** 2)
    normals = rng.standard_normal(mean.shape if independent else ())
    return with_jumps(means, mean * np.exp(np.sqrt(variance) * normals - variance / 2))
