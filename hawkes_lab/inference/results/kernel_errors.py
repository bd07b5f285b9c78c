"""Kernels that a point estimate's errors allow, from the likelihood's curvature at the estimate."""

from functools import partial

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, new_flag
from hawkes_lab.inference.mle.composite_search import search_for
from hawkes_lab.inference.mle.maximum import Optimum, covariance_root
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.kernels.base import Pair
from hawkes_lab.threads import stream

_DRAWS, _WIDEST = 400, 3.0


def _root(space: Space, optimum: Optimum, number: int) -> list[tuple[Ints, Floats]]:
    block = space.blocks[number]
    hessian = search_for(space, block, new_flag()).precise_curvature(optimum.position[block.free])[
        1
    ]
    information = -np.diag(hessian)
    inside = ~optimum.at_bound[block.free] & (information > 0) & (information < np.inf)
    inside &= np.isfinite(hessian[:, inside]).all(axis=1)
    return [(block.free, covariance_root(-hessian, inside)[0])]


def plausible_kernels(space: Space, optimum: Optimum, pair: Pair, lags: Floats) -> Floats | None:
    """Curves of shape (draws, lags), or None if the pair's kernel has no errors to go by."""
    kernel, centre = space.specification.kernel, optimum.position
    if kernel.law is not None:
        return None
    own = np.concatenate([np.ravel(space.index[p.name][pair]) for p in kernel.parameters])
    own = np.unique(own[own >= 0])
    errors = space.position_of(optimum.errors)
    if not own.size or np.isnan(errors[own]).any():
        return None
    number = next(k for k, block in enumerate(space.blocks) if pair[0] in block.targets)
    roots = optimum.covariance_roots(space) or space.kept(
        f"root {number}", partial(_root, space, optimum, number), optimum
    )
    rng, steps = stream(0), np.zeros((_DRAWS, space.size))
    for free, root in roots:
        steps[:, free] = rng.standard_normal((_DRAWS, root.shape[1])) @ root.T
    bounded = own[optimum.at_bound[own]]
    steps[:, bounded] = errors[bounded] * rng.standard_normal((_DRAWS, bounded.size))
    positions = np.tile(centre, (_DRAWS, 1))
    for k in own:
        owner = space.owners[k]
        above = centre[k] - owner.low
        # On the log scale a ridge along which a product is constant stays straight.
        if 0 < above < np.inf and (not owner.is_weight or above > 2 * errors[k]):
            moved = above * np.expm1(np.clip(steps[:, k] / above, -_WIDEST, _WIDEST))
        else:
            moved = np.maximum(steps[:, k], -above)
        positions[:, k] = np.minimum(centre[k] + moved, owner.highest)
    cell = np.array([pair[0]]), np.array([pair[1]])
    return kernel.evaluate(kernel.pick(cell, space.values(positions)), lags)
