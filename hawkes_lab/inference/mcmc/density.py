"""One block's posterior on the unconstrained scale, and its modes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.core.likelihood.linear_fit import log_terms
from hawkes_lab.core.mcmc.coordinates import Coordinates
from hawkes_lab.core.mcmc.log_density import LogDensity
from hawkes_lab.core.mcmc.posterior import Posterior, Scalings, Switches, log_posterior
from hawkes_lab.errors import InputError
from hawkes_lab.inference.mcmc.coordinates import coordinates_for, unconstrain
from hawkes_lab.inference.mcmc.priors import scalings_of, switches_of
from hawkes_lab.inference.mle.composite_search import search_for
from hawkes_lab.inference.mle.global_search import Search
from hawkes_lab.inference.problem.parameter_space import Block, Space
from hawkes_lab.model.aftershocks import kept_subcritical
from hawkes_lab.model.kernels.base import Likelihood
from hawkes_lab.model.priors import Prior
from hawkes_lab.workers.task_context import Stopped

_RIVAL_MASS = 5.0  # a mode this far under the best, in log mass, holds under 1% of the posterior
_WIDEST = 2.0  # standard deviation of an unconstrained parameter that the first metric may assume
NO_SURROGATE = np.empty((0, 3))


class Mode(NamedTuple):
    position: Floats
    scale: Floats  # lower-triangular root of the Laplace covariance
    log_mass: float
    switch_states: Floats = np.empty((0, 3))  # see `core.mcmc.posterior`
    surrogate: Floats = NO_SURROGATE  # see `mcmc.surrogate`


def posterior_of(
    likelihood: LogDensity, priors: Sequence[Prior], coordinates: Coordinates
) -> Posterior:
    """For one target whose values are the free parameters themselves."""
    size, none = len(priors), np.empty(0)
    return Posterior(
        likelihood,
        fixed=np.zeros((1, size)),
        filled_by=np.arange(size)[None],
        families=np.array([prior.family for prior in priors], dtype=np.int64),
        arguments=np.array([prior.arguments for prior in priors], dtype=float),
        coordinates=coordinates,
        scalings=Scalings(np.zeros(size), np.zeros(size + 1, int), np.empty(0, int), none),
        switches=Switches(np.full(size, -1), none, np.empty((0, 3))),
    )


def block_posterior(
    space: Space, block: Block, likelihood: LogDensity, coordinates: Coordinates
) -> Posterior:
    likelihood = space.specification.kernel.with_joint_prior(
        likelihood, block.targets, space.scales
    )
    if space.specification.kernel.given_partners():
        likelihood = kept_subcritical(space.specification, likelihood)
    return posterior_of(likelihood, [space.priors[k] for k in block.free], coordinates)._replace(
        fixed=np.array(block.fixed, order="C"),
        filled_by=np.array(block.filled_by, order="C"),
        scalings=scalings_of(space, block),
        switches=switches_of(space, block),
    )


def choose_coordinates(space: Space, search: Search, values: Floats) -> Coordinates:
    """Put each target's best-known weights first, so that the vague ones trade only with the
    baseline, which comes last.
    """
    exposures, groups, frees = np.zeros(len(values)), [], search.block.free
    switched, model = switches_of(space, search.block).numbers >= 0, space.specification
    # Where a shape changes what a weight accounts for, their ridge is straighter in logarithms.
    steady = model.is_plain or (
        not (model.link or model.impact or model.detection or model.background.tables)
        and (model.kernel.has_exact_terms or not model.kernel.has_terms)
    )
    for target, slots in enumerate(search.block.slots(values) if steady else []):
        design, index = search.likelihood.design(target, slots), search.weight_index[target]
        weights = slots[search.likelihood.weight_slots]
        score, gram = np.empty(len(index)), np.empty((len(index), len(index)))
        log_terms(design.features, weights, score, gram)
        information = gram * np.outer(weights, weights) + np.eye(len(index))
        order = np.append(1 + np.argsort(np.diag(np.linalg.inv(information))[1:], kind="stable"), 0)
        order = order[(index[order] >= 0) & ~switched[index[order]]]
        exposures[index[order]] = design.totals[order]
        groups.append(index[order])
    widths = np.array([space.priors[free].arguments[1] or 1.0 for free in frees])
    return coordinates_for(space.supports[frees], widths, groups, exposures)


def explore(space: Space, block: Block, stop: Flag) -> tuple[Posterior, list[Mode]]:
    """The block's posterior, and the modes that hold a real share of it, heaviest first."""
    if not space.specification.kernel.has_maximum:
        likelihood = space.likelihood(block)
        start = process_start(space, block, likelihood, {})
        return explore_from(space, block, likelihood.density, start, stop)
    search = search_for(space, block, stop)
    found = search.run()
    starts = [search.off_zero(point.values) for point in [found.common, *found.peaks]]
    # Where the data has no say in a shape, the prior's own middle is the place to look.
    typical = starts[0].copy()
    typical[search.shapes] = [space.priors[k].typical for k in block.free[search.shapes]]
    if not space.specification.is_plain:
        typical = search.off_zero(search.solve(found.common, typical[search.shapes], 1e-2).values)
    coordinates = choose_coordinates(space, search, starts[0])
    posterior = block_posterior(space, block, search.likelihood.density, coordinates)
    if space.is_generic:  # whose few events may leave the likelihood no peak worth a look
        starts = [np.array([space.priors[k].distribution().median() for k in block.free])]
    modes: list[Mode] = []
    for start in [*starts, typical][: None if search.shapes.size else 1]:
        mode = climb(posterior, unconstrain(coordinates, start, margin=0.02), stop)
        if mode.log_mass == -np.inf:
            continue
        distances = (np.linalg.solve(m.scale, mode.position - m.position) for m in modes)
        if all(np.abs(distance).max() > 1.0 for distance in distances):
            modes.append(mode)
    if not modes:
        raise InputError(
            "under these priors some event is impossible. Widen them, or leave them out."
        )
    modes.sort(key=lambda mode: -mode.log_mass)
    states = _idle_laws(posterior, modes[0])
    kept = (mode for mode in modes if mode.log_mass >= modes[0].log_mass - _RIVAL_MASS)
    return posterior, [mode._replace(switch_states=states) for mode in kept]


def process_start(
    space: Space, block: Block, likelihood: Likelihood, known: dict[str, Floats]
) -> Floats:
    """For a squared Gaussian process: the pilot's positive root, as each sign is a mode."""
    kernel: Any = space.specification.kernel
    children = kernel.settings["children"].sum(axis=-1)
    values = space.values(np.array([prior.typical for prior in space.priors]))
    values["amplitudes"] = kernel.guessed_amplitudes(values["roughness"])
    start = space.position_of(values | known)[block.free]
    for target, slots in enumerate(block.slots(start)):
        totals = np.maximum(likelihood.design(target, slots).totals, 1e-300)
        index, own = (
            block.filled_by[target, likelihood.weight_slots],
            children[block.targets[target]],
        )
        immigrants = max(space.pooled.counts[block.targets[target]] - own.sum(), 1.0)
        weights = np.full(totals.size, immigrants / totals[: -own.size].sum())
        weights[-own.size :] = np.minimum((own + 1.0) / totals[-own.size :], 1e3)
        start[index[index >= 0]] = weights[index >= 0]
    return start


def plain_coordinates(space: Space, block: Block) -> Coordinates:
    widths = np.array([space.priors[free].arguments[1] or 1.0 for free in block.free])
    return coordinates_for(space.supports[block.free], widths, [], np.zeros(block.free.size))


def explore_from(
    space: Space, block: Block, likelihood: LogDensity, start: Floats, stop: Flag
) -> tuple[Posterior, list[Mode]]:
    """As `explore`, from the free values at `start`. It asks nothing more of the model than its
    log density, which need not be linear in any of them.
    """
    coordinates = plain_coordinates(space, block)
    posterior = block_posterior(space, block, likelihood, coordinates)
    return posterior, [nearest_mode(posterior, unconstrain(coordinates, start, 0.02), stop)]


def nearest_mode(posterior: Posterior, position: Floats, stop: Flag) -> Mode:
    """For many parameters, whose Hessian is too dear to take at every step."""
    from scipy.optimize import minimize

    def loss(at: Floats) -> tuple[float, Floats]:
        if stop[0]:
            raise Stopped
        gradient = np.empty(at.size)
        density = log_posterior(posterior, at, gradient)
        return (-density, -gradient) if density > -np.inf else (1e300, np.zeros(at.size))

    found = minimize(loss, position, jac=True, method="L-BFGS-B", options={"maxiter": 300})
    if (mode := climb(posterior, found.x, stop, steps=2)).log_mass == -np.inf:
        raise InputError(
            "some event has no possible cause within the support. Give a longer one, or let the "
            "baseline be estimated."
        )
    # An idle edge's shape wanders over its prior, so it can come back only as a weak one.
    on, shapes, rates = _idle_laws(posterior, mode).T
    means = np.minimum(shapes, 1.5 * np.sqrt(shapes)) / rates
    return mode._replace(switch_states=np.column_stack([on, 0.7 * on, 0.7 / means]))


def _idle_laws(posterior: Posterior, mode: Mode) -> Floats:
    """Switches that are on, each with the Gamma law that matches its weight at the mode."""
    switched = posterior.switches.numbers >= 0
    shapes = np.maximum(1.0 / (mode.scale[switched] ** 2).sum(axis=1), 0.5)
    return np.column_stack(
        [np.ones(shapes.size), shapes, shapes * np.exp(-mode.position[switched])]
    )


def climb(posterior: Posterior, position: Floats, stop: Flag, steps: int = 100) -> Mode:
    """Newton's method, on a Hessian from differences of the gradient."""

    def evaluate(at: Floats) -> tuple[float, Floats]:
        if stop[0]:
            raise Stopped
        gradient = np.empty(at.size)
        return log_posterior(posterior, at, gradient), gradient

    density, gradient = evaluate(position)
    if density == -np.inf:
        return Mode(position, np.eye(position.size), density)
    for _ in range(steps):
        nudged = np.array([evaluate(position + 1e-6 * axis)[1] for axis in np.eye(position.size)])
        hessian = np.nan_to_num((nudged - gradient) / 1e-6, posinf=0.0, neginf=0.0)
        precisions, axes = np.linalg.eigh(-0.5 * (hessian + hessian.T))
        precisions = np.maximum(np.abs(precisions), _WIDEST**-2)
        step = axes @ (axes.T @ gradient / precisions)
        if not gradient @ step > 1e-3:
            break
        step *= min(1.0, 3.0 / np.abs(step).max())
        for _ in range(30):
            reached, slope = evaluate(position + step)
            if reached > density:
                break
            step *= 0.5
        else:
            break
        position, density, gradient = position + step, reached, slope
    scale = np.linalg.cholesky((axes / precisions) @ axes.T)
    return Mode(
        position, np.ascontiguousarray(scale), density + float(np.log(np.diag(scale)).sum())
    )
