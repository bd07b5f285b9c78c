"""Standard errors of all reported quantities, from the roots of the blocks' covariances."""

from collections.abc import Iterator

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.parts import children_of
from hawkes_lab.model.theory.spectral import radius_gradient, spectral_radii

_NUDGE = 1e-6
_MATRIX = "spectral_radius"  # among the slopes, that of the matrix whose radius it is

Quantities = dict[str, Floats]


def _quantities(space: Space, position: Floats) -> Quantities:
    quantities = space.quantities(position)
    return quantities | {_MATRIX: space.specification.excites_by(quantities)}


def _slopes(space: Space, position: Floats, centre: Quantities, direction: Floats) -> Quantities:
    curved = (position != 0) & space.each(lambda owner: owner.is_listed)  # heights only add up
    step = _NUDGE / np.abs(direction[curved] / position[curved]).max(initial=1.0)
    moved = _quantities(space, position + step * direction)
    return {name: (moved[name] - centre[name]) / step for name in centre}


def _by_columns(
    space: Space, position: Floats, centre: Quantities, roots: list[Floats], by_entry: Floats
) -> Quantities:
    """Along each column of the roots. Blocks own separate targets, so all are nudged at once."""
    variances = {name: np.zeros_like(value) for name, value in centre.items()}
    variances[_MATRIX] = np.zeros(())
    for column in range(max(map(len, roots))):
        direction = np.zeros(space.size)
        for block, root in zip(space.blocks, roots, strict=True):
            direction[block.free] = root[:, column] if column < len(root) else 0.0
        slopes = _slopes(space, position, centre, direction)
        by_target = (by_entry * slopes.pop(_MATRIX)).sum(axis=1)
        variances[_MATRIX] += (by_target**2).sum() if len(roots) > 1 else by_target.sum() ** 2
        for name in slopes:
            variances[name] += slopes[name] ** 2
    return variances


def _roles(space: Space) -> Iterator[Ints]:
    """For each part that a parameter plays in a pair, which free one plays it in each."""
    model = space.specification
    for parameter in model.parameters:
        index = space.index[parameter.name]
        index = index.reshape(
            model.size, model.size if parameter in model.kernel.parameters else 1, -1
        )
        for own in np.moveaxis(index, 2, 0):
            if (own >= 0).any():
                yield np.broadcast_to(own, (model.size, model.size))


def _by_pairs(
    space: Space, position: Floats, centre: Quantities, roots: list[Floats], by_entry: Floats
) -> Quantities:
    """Where a pair's quantities depend only on its own parameters and its target's baseline, one
    nudge gives the slopes of all pairs in a role.
    """
    roles, size = np.stack(list(_roles(space)), axis=-1), space.specification.size
    errors = np.zeros(space.size + 1)  # fixed entries have the index −1
    for block, root in zip(space.blocks, roots, strict=True):
        errors[block.free] = np.sqrt(np.einsum("ij,ij->i", root, root))
    own = {name: errors[index] ** 2 for name, index in space.index.items()}
    slopes: dict[str, list[Floats]] = {name: [] for name in centre if name not in own}
    for role in np.moveaxis(roles, 2, 0):  # each for a change of one standard error
        direction = np.zeros(space.size + 1)
        direction[role] = errors[role]
        for name, slope in _slopes(space, position, centre, direction[:-1]).items():
            if name in slopes:
                slopes[name].append(slope.reshape(size, size, -1))
    stacked = {name: np.stack(each, axis=-1) for name, each in slopes.items()}
    pulls = stacked.pop(_MATRIX)[:, :, 0] * by_entry[..., None] * (roles >= 0)
    first = int((space.index["baseline"] >= 0).any())  # which bears only on the radius
    stacked = {name: each[..., first:] for name, each in stacked.items()}
    count, radius = roles.shape[2] - first, 0.0
    correlations = np.ones((size, size, count, count))
    for block, root in zip(space.blocks, roots, strict=True):
        if not block.free.size:
            continue
        places = np.searchsorted(block.free, roles[block.targets]).clip(max=block.free.size - 1)
        scales = np.where(errors[block.free] > 0, errors[block.free], np.inf)
        pull = np.bincount(places.ravel(), pulls[block.targets].ravel(), len(root)) / scales
        radius += np.square(pull @ root).sum()
        for target, rows in zip(block.targets, places, strict=True):
            if count > 1:
                units = root[rows[:, first:]] / scales[rows[:, first:], None]
                correlations[target] = units @ units.swapaxes(1, 2)
    derived = {
        name: np.maximum(np.sum(each @ correlations * each, axis=-1), 0.0).reshape(
            centre[name].shape
        )
        for name, each in stacked.items()
    }
    variances = own | derived | {_MATRIX: np.array(radius)}
    return {name: variances[name] for name in centre}


@np.errstate(invalid="ignore", over="ignore")  # an infinite branching has no error
def propagate(space: Space, position: Floats, roots: list[Floats]) -> Quantities:
    model, centre = space.specification, _quantities(space, position)
    matrix, by_entry = centre[_MATRIX], radius_gradient(centre[_MATRIX])
    is_pairwise = model.components == [model.background, model.kernel] and model.background.is_flat
    is_pairwise &= model.size > 3 and model.initial is None and model.kernel.law is None
    variances = (_by_pairs if is_pairwise else _by_columns)(
        space, position, centre, roots, by_entry
    )
    spread = children_of(variances) * model.gains(centre) ** 2
    if np.isnan(by_entry).any() and np.isfinite(matrix + spread).all():
        # Weights at 0 can leave the radius a corner, where a finite step stands in for its slope.
        variances[_MATRIX] = (spectral_radii(matrix + spread**0.5) - spectral_radii(matrix)) ** 2
    return {name: np.asarray(np.sqrt(variance)) for name, variance in variances.items()}
