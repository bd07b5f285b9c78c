"""Maximum likelihood, with standard errors from the observed information."""

from functools import partial
from itertools import count
from statistics import NormalDist
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Bools, Flag, Floats, Ints
from hawkes_lab.inference.mle.composite_search import search_for
from hawkes_lab.inference.mle.delta_method import propagate
from hawkes_lab.inference.mle.global_search import Found, Search
from hawkes_lab.inference.problem.parameter_space import Block, Space
from hawkes_lab.inference.runs import Result
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.likelihood import scoring
from hawkes_lab.model.parts import children_of

_FLAT = 1e-11  # information along an axis, relative to that on each parameter
_MANY_PARAMETERS = 24


class BlockOptimum(NamedTuple):
    values: Floats
    root: Floats  # root @ root.T is the covariance
    unidentified: Bools
    at_bound: Bools
    profile: Floats  # rows of (a value for all shapes, log-likelihood less the maximum)
    shortfall: float  # the log-likelihood that a Newton step would still gain
    spared: float = 0.0
    held: tuple[tuple[int, float], ...] = ()  # shapes held at a bound, each with its own error


def maximise_block(space: Space, block: Block, stop: Flag) -> BlockOptimum:
    search = search_for(space, block, stop)
    found = search.run()
    best = found.peaks[0]
    values, kernel = best.values, space.specification.kernel
    if kernel.has_components:
        position = np.ones(space.size)
        position[block.free] = values
        values = space.position_of(kernel.in_order(space.values(position)))[block.free]
    return describe_optimum(space, search, found, values, best.log_likelihood)


def describe_optimum(
    space: Space,
    search: Search,
    found: Found,
    values: Floats,
    log_likelihood: float,
    curvature: tuple[Floats, Floats] | None = None,
) -> BlockOptimum:
    block = search.block
    is_weight = space.is_weight[block.free]
    gradient, hessian = curvature or search.precise_curvature(values)
    at_bound = is_weight & (values == 0)
    if space.specification.ridge:  # 0 is then the top, for a signed weight that no event informs
        at_bound &= ~space.each(lambda p: p.is_signed)[block.free]
    at_bound[search.shapes] = search.lines.are_outermost(values[search.shapes])
    information = -np.diag(hessian)
    inside = ~at_bound & (information > 0) & (information < np.inf)
    if not (finite := np.isfinite(hessian)).all():
        inside &= finite[:, inside].all(axis=1)
    root, flat = covariance_root(-hessian, inside)
    # A time scale at its bound is arbitrary. Any other shape there gives a simpler model, such as
    # one with no impact, and what follows from that model is as well known as ever.
    is_held = np.zeros_like(at_bound)
    is_held[search.shapes] = at_bound[search.shapes] & ~search.lines.is_pace
    unidentified = flat | (~inside & ~(is_weight & at_bound) & ~is_held)
    shortfall, spared = 0.5 * float(np.sum((gradient @ root) ** 2)), search.spared(values, root)

    for index, weight_index in zip(block.filled_by, search.weight_index, strict=True):
        for slot, row in (
            search.likelihood.weight_of.items() if at_bound[search.shapes].any() else ()
        ):
            shape, weight = index[slot], weight_index[row]
            if min(shape, weight) < 0 or is_held[shape]:
                continue
            if at_bound[shape] and values[weight] != 0:
                unidentified[weight] = True  # it is as arbitrary as the bound on its shape

    floored, errors = np.flatnonzero(is_weight & at_bound), _errors_at_floor(gradient, information)
    unidentified[floored] = np.isnan(errors[floored])
    root[floored, floored] = np.nan_to_num(errors[floored])
    at_floor = search.shapes[search.lines.are_least(values[search.shapes])]
    held = tuple(
        (k, float(errors[k]) if k in at_floor else np.nan) for k in np.flatnonzero(is_held).tolist()
    )
    profile = np.stack([found.grid, found.profile - log_likelihood], axis=1)
    return BlockOptimum(values, root, unidentified, at_bound, profile, shortfall, spared, held)


@np.errstate(all="ignore")
def _errors_at_floor(slopes: Floats, information: Floats) -> Floats:
    """A parameter at its least has no curvature to go by alone: its slope bounds it too."""
    bends = np.sqrt(np.maximum(information, 0.0))
    steepness = np.maximum(-slopes, 0.0) + np.hypot(bends, slopes)
    return np.where(steepness != 0, 2.0 / (steepness + bends), np.nan)


def _inverse_factor(matrix: Floats) -> Floats | None:
    """A root of a large matrix's inverse, far quicker than by its axes, if none of them is flat."""
    if len(matrix) < _MANY_PARAMETERS:
        return None
    from scipy.linalg import lapack

    factor, failed = lapack.dpotrf(matrix)
    root, failed = (factor, failed) if failed else lapack.dtrtri(factor, overwrite_c=True)
    return None if failed or not np.square(root).sum() < 0.1 / _FLAT else root


def covariance_root(information: Floats, inside: Bools) -> tuple[Floats, Bools]:
    """Also marks the parameters that lie along a direction with no information."""
    root, flat = np.zeros(information.shape), np.zeros_like(inside)
    scale = np.sqrt(np.diag(information)[inside])
    scaled = information[inside][:, inside] / np.outer(scale, scale)
    if (own := _inverse_factor(scaled)) is None:
        strengths, axes = np.linalg.eigh(scaled)
        informed = strengths > _FLAT
        own = axes * informed / np.sqrt(np.where(informed, strengths, 1.0))
        flat[inside] = np.any(np.abs(axes[:, ~informed]) > 1e-3, axis=1)
    places = np.flatnonzero(inside)
    root.ravel()[np.add.outer(places * len(root), places)] = own / scale[:, None]
    return root, flat


class Optimum(Result):
    """A point estimate, with its errors."""

    conclusion = "The maximum was found"
    is_maximum: ClassVar[bool] = True  # of the likelihood

    position: Floats
    errors: dict[str, Floats]  # of every reported quantity; NaN where it is not identified
    at_bound: Bools
    profiles: dict[str, Floats]  # by block
    shortfall: float
    trace: Floats | None = None  # for EM: the log-likelihood, cycle by cycle
    spared: float = 0.0  # parameters that a penalty takes from the count

    @classmethod
    def assemble(cls, space: Space, optima: list[BlockOptimum]) -> "Optimum":
        position = np.empty(space.size)
        unidentified, at_bound = np.zeros((2, space.size), dtype=bool)
        for block, optimum in zip(space.blocks, optima, strict=True):
            position[block.free] = optimum.values
            unidentified[block.free], at_bound[block.free] = optimum.unidentified, optimum.at_bound
        errors = propagate(space, position, [optimum.root for optimum in optima])
        centre, moved = (
            space.quantities(position),
            space.quantities(position * (1 + 1e-3 * unidentified)),
        )
        for name, index in space.index.items():
            moved[name] = np.where((index >= 0) & unidentified[index], np.nan, centre[name])
        for name in centre:
            errors[name][(moved[name] != centre[name]) | np.isinf(centre[name])] = np.nan
        if np.isnan(children_of(errors)).any():
            errors["spectral_radius"] = np.array(np.nan)
        for block, optimum in zip(space.blocks, optima, strict=True):
            for k, error in optimum.held:
                name = space.owners[free := block.free[k]].name
                errors[name][space.index[name] == free] = error
        profiles = {str(k): optimum.profile for k, optimum in enumerate(optima)}
        return cls._from_fields(
            position=position,
            errors=errors,
            at_bound=at_bound,
            profiles=profiles,
            shortfall=max(optimum.shortfall for optimum in optima),
            spared=sum(optimum.spared for optimum in optima),
        )

    def model(self, space: Space) -> Hawkes:
        return space.specification.with_entries(space.values(self.position))

    def covariance_roots(self, space: Space) -> list[tuple[Ints, Floats]] | None:
        """Independent groups of free parameters, each with a root of its covariance, if kept."""
        return None

    def with_latent(self, space: Space, model: Hawkes, rng: np.random.Generator | None) -> Hawkes:
        """A nearby model with what is latent in it drawn to suit, or with no `rng` at its mean."""
        return model

    def score(self, space: Space, model: Hawkes) -> float:
        """The log-likelihood of a model near the estimate. With a spread, on the fit's sample."""
        if model.spread is None:
            return scoring.log_likelihood(model, space.pooled.sequences, False)
        position, total = space.position_of(model.values), 0.0
        for number, block in enumerate(space.blocks):
            own = space.kept(f"scoring {number}", partial(space.likelihood, block))
            total += sum(map(own.value, count(), block.slots(position[block.free])))
        return total

    def marginal_likelihood(self) -> float | None:
        """The logarithm that was maximised, where something latent was integrated out."""
        return None

    def tables(self) -> dict[str, dict[str, Any]]:
        """Columns that show how it was found: an L1 "path", or the moments that were "matched"."""
        return {}

    def table(self, space: Space, level: float) -> dict[str, Floats]:
        quantities = space.specification.with_radius(space.quantities(self.position))
        estimate, error = space.columns(quantities), space.columns(self.errors)
        margin = NormalDist().inv_cdf(0.5 + level / 2) * error
        upper = estimate + margin
        # A shape can be of any magnitude, and its likelihood is nearer Gaussian in its logarithm.
        signed = {p.name for p in space.specification.parameters if p.is_signed}
        signed |= {"jump", "branching", "branching_ratio"} if space.specification.link else set()
        shapes = {p.name for p in space.specification.parameters if p.is_multiplicative} - signed
        floor = np.where(space.rows.named(signed), -np.inf, 0.0)
        lower = np.maximum(estimate - margin, floor)
        logged = space.rows.named(shapes) & (estimate > 0)
        logged &= ~np.append(self.at_bound, False)[space.rows.free]
        with np.errstate(over="ignore"):
            factor = np.exp(margin[logged] / estimate[logged])
            lower[logged], upper[logged] = estimate[logged] / factor, estimate[logged] * factor
        lower[np.isnan(error)], upper[np.isnan(error)] = floor[np.isnan(error)], np.inf
        return {"estimate": estimate, "std_error": error, "lower": lower, "upper": upper}
