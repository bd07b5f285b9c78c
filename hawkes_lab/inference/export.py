"""Draws as labelled arrays, in ArviZ's schema."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_lab import limits
from hawkes_lab.inference.chains import Chains
from hawkes_lab.inference.space import Space
from hawkes_lab.model.parameters import BY_PAIR
from hawkes_lab.version import __version__

if TYPE_CHECKING:
    import xarray as xr


def _dataset(
    variables: dict[str, tuple[tuple[str, ...], np.ndarray]], space: Space
) -> "xr.Dataset":
    import xarray as xr

    attrs = {"inference_library": "hawkes_lab", "inference_library_version": __version__}
    dataset = xr.Dataset(variables, attrs=attrs)
    names = np.array(space.specification.type_names)
    coords = {dim: names if dim in BY_PAIR else np.arange(n) for dim, n in dataset.sizes.items()}
    return dataset.assign_coords(coords)


def _by_draw(arrays: dict[str, Any], space: Space) -> "xr.Dataset":
    dims = ("chain", "draw", *BY_PAIR)
    return _dataset({name: (dims[: array.ndim], array) for name, array in arrays.items()}, space)


def draws_dataset(space: Space, chains: Chains) -> "xr.Dataset":
    return _by_draw(chains.quantities(space), space)


def _observed(space: Space) -> "xr.Dataset":
    sequences = space.pooled.sequences
    names = np.array(space.specification.type_names)
    columns = {
        "time": np.concatenate([sequence.times for sequence in sequences]),
        "type": names[np.concatenate([sequence.types for sequence in sequences])],
    }
    if len(sequences) > 1:
        columns["sequence"] = np.repeat(np.arange(len(sequences)), list(map(len, sequences)))
    dataset = _dataset({name: (("event",), column) for name, column in columns.items()}, space)
    return dataset.assign_attrs(description=space.pooled.describe())


def _pointwise(space: Space, chains: Chains) -> "xr.Dataset":
    positions, sequences = chains.positions[:, chains.warmup :], list(space.pooled.sequences)
    shape = (*positions.shape[:2], sum(map(len, sequences)))
    remedy = "Leave log_likelihood out, or fit with fewer draws."
    limits.require_within(limits.STORED_DRAWS, int(np.prod(shape)), "pointwise values", remedy)
    shares = np.empty(shape)
    for draw in np.ndindex(shape[:2]):
        model = space.specification.with_entries(space.values(positions[draw]))
        shares[draw] = model.log_likelihood(sequences, pointwise=True)
    return _dataset({"time": (("chain", "draw", "event"), shares)}, space)


def to_arviz(space: Space, chains: Chains, log_likelihood: bool, warmup: bool) -> "xr.DataTree":
    import xarray as xr

    groups = {
        "posterior": draws_dataset(space, chains),
        "sample_stats": _by_draw(chains.statistics(slice(chains.warmup, None)), space),
        "observed_data": _observed(space),
    }
    if warmup:
        groups["warmup_posterior"] = _by_draw(chains.quantities(space, slice(chains.warmup)), space)
        groups["warmup_sample_stats"] = _by_draw(chains.statistics(slice(chains.warmup)), space)
    if log_likelihood:
        groups["log_likelihood"] = _pointwise(space, chains)
    return xr.DataTree.from_dict(groups)
