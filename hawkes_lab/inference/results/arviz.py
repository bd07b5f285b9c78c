"""Draws as labelled arrays, in ArviZ's schema."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_lab import limits
from hawkes_lab.errors import InputError
from hawkes_lab.inference.mcmc.chains import Chains
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.likelihood import scoring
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
    labels = {p.dims[-1]: p.own_labels for p in space.specification.parameters if p.own_labels}
    coords = {
        dim: names if dim in BY_PAIR else np.array(labels.get(str(dim), range(n)))
        for dim, n in dataset.sizes.items()
    }
    return dataset.assign_coords(coords)


def _by_draw(arrays: dict[str, Any], space: Space) -> "xr.Dataset":
    dims = {name: space.layout_of(name, array.ndim - 2)[0] for name, array in arrays.items()}
    return _dataset({name: (("chain", "draw", *dims[name]), arrays[name]) for name in dims}, space)


def draws_dataset(space: Space, chains: Chains) -> "xr.Dataset":
    extras = {k: (("chain", "draw", *dims), v) for k, (dims, v) in chains.extras(space).items()}
    return _by_draw(chains.quantities(space), space).assign(_dataset(extras, space))


def _in_windows(space: Space) -> np.ndarray:
    """Which of all events, sequence after sequence, are not history."""
    sizes = [(events.history_size, len(events)) for events in space.pooled.sequences]
    return np.repeat([False, True] * len(sizes), np.ravel(sizes))


def jumps_dataset(space: Space, columns: dict[str, np.ndarray], level: float) -> "xr.Dataset":
    inside, events = _in_windows(space), _observed(space)
    variables: Any = {name: (("event", "target"), value[inside]) for name, value in columns.items()}
    return _dataset(variables, space).assign_coords(events.data_vars).assign_attrs(level=level)


def _observed(space: Space) -> "xr.Dataset":
    sequences = space.pooled.sequences
    names = np.array(space.specification.type_names)
    columns = {
        "time": np.concatenate([sequence.times for sequence in sequences]),
        "type": names[np.concatenate([sequence.types for sequence in sequences])],
    }
    if not space.observation.has_times:
        columns["latest"] = np.concatenate(
            [s.times if s.latest is None else s.latest for s in sequences]
        )
    if len(sequences) > 1:
        columns["sequence"] = np.repeat(np.arange(len(sequences)), list(map(len, sequences)))
    variables: Any = {name: (("event",), column) for name, column in columns.items()}
    if space.specification.kernel.law is not None and not space.hides_jumps:
        variables["jump"] = ("event", "target"), space.pooled.jumps[_in_windows(space)]
    dataset = _dataset(variables, space)
    return dataset.assign_attrs(description=space.pooled.describe())


def _pointwise(space: Space, chains: Chains) -> "xr.Dataset":
    if space.hides_jumps:
        raise InputError("a fit to hidden jumps has no likelihood. Leave log_likelihood out.")
    if not space.observation.has_times:
        raise InputError("rounded events have no likelihood one by one. Use compare() instead.")
    positions, sequences = chains.positions[:, chains.warmup :], list(space.pooled.sequences)
    shape = (*positions.shape[:2], sum(map(len, sequences)))
    remedy = "Leave log_likelihood out, or fit with fewer draws."
    limits.require_within(limits.STORED_DRAWS, int(np.prod(shape)), "pointwise values", remedy)
    shares = np.empty(shape)
    for draw in np.ndindex(shape[:2]):
        model = chains.model_at(space, draw[0], chains.warmup + draw[1])
        shares[draw] = scoring.shares(model, sequences)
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
