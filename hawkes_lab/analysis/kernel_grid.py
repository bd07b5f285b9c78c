"""The kernels of a network, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data import labels
from hawkes_lab.errors import InputError, counted, quoted, warn
from hawkes_lab.model.hawkes import Hawkes, require_model

MOST_TYPES = 40
_LAGS = 48


@dataclass(frozen=True, eq=False, repr=False)
class KernelGrid:
    """Every pair's kernel on common lags, which `show` and `plot` draw as a grid.

    `kernel_grid` makes it.

    Parameters
    ----------
    names : tuple
        The types, in the order of the rows and of the columns.
    lags : ndarray
        The lags, evenly spaced or, for kernels that span decades, evenly in their logarithm.
    heights : ndarray
        The kernels, of shape (lags, target, source).
    areas : DataFrame
        Each kernel's integral, with its sign, as [target, source].
    unit : str or None
        The unit of the lags, if it is known.
    on_logs : bool
        Whether the lags are evenly spaced in their logarithm.
    link : str or None
        The model's link. Under "exp" a height is the logarithm of a factor on the rate.

    Examples
    --------
    >>> kernel = hl.Exponential(jump=[[-2.0, 0], [1.0, -2.0]], decay=4.0)
    >>> hl.kernel_grid(hl.Hawkes(baseline=1, kernel=kernel, link="exp")).heights.shape
    (48, 2, 2)
    """

    names: tuple[Any, ...]
    lags: Floats
    heights: Floats
    areas: pd.DataFrame
    unit: str | None
    on_logs: bool
    link: str | None

    def __repr__(self) -> str:
        return f"<The kernels of {counted(len(self.names), 'type')}, for show() or plot()>"


def most_connected(model: Hawkes) -> np.ndarray:
    """The types that a grid has room for, in their own order."""
    sizes = np.abs(model.kernel.branching).reshape(model.size, model.size, -1).sum(axis=-1)
    np.fill_diagonal(sizes, 0.0)
    return np.sort(np.argsort(-sizes.sum(axis=0) - sizes.sum(axis=1), kind="stable")[:MOST_TYPES])


def grid_of(model: Hawkes, chosen: np.ndarray, unit: str | None) -> KernelGrid:
    kernel, pairs = model.kernel, np.meshgrid(chosen, chosen, indexing="ij")
    acts = kernel.acts[*pairs] if kernel.acts[*pairs].any() else np.ones(pairs[0].shape, bool)
    acting = kernel.pick((pairs[0][acts], pairs[1][acts]))  # an absent edge's shape is arbitrary
    if kernel.spans_decades:
        first, last = kernel.shown_on_logs(acting)
        lags = np.geomspace(first * (4 if kernel.has_components else 1), last, _LAGS)
    else:
        lags = (np.arange(_LAGS) + 0.5) / _LAGS * np.quantile(kernel.shown_until(acting), 0.75)
    heights = kernel.evaluate(kernel.pick((pairs[0], pairs[1])), lags[:, None, None])
    names = tuple(model.type_names[k] for k in chosen)
    areas = kernel.branching.reshape(model.size, model.size, -1).sum(axis=-1)[*pairs]
    table = pd.DataFrame(areas, pd.Index(names, name="target"), pd.Index(names, name="source"))
    return KernelGrid(names, lags, heights, table, unit, kernel.spans_decades, model.link)


def kernel_grid(subject: Any, types: Sequence[Any] | None = None) -> KernelGrid:
    """Lay out a network's kernels as a grid for `show` or `plot`, with a row for each target.

    Parameters
    ----------
    subject : Hawkes or Fit
        A model whose parameters are all numbers, or a fit, whose point estimate is taken.
    types : sequence, default None
        The names of up to 40 types to show, in their order. Left out, it is all of them, or the 40
        with the strongest edges.

    Returns
    -------
    KernelGrid
        The curves, which `show` and `plot` draw.

    Examples
    --------
    >>> kernel = hl.Exponential(jump=[[-2.0, 0], [1.0, -2.0]], decay=4.0)
    >>> grid = hl.kernel_grid(hl.Hawkes(baseline=1, kernel=kernel, link="exp", types=["a", "b"]))
    >>> float(grid.areas.loc["b", "a"])
    0.25
    >>> figure = hl.plot(grid)
    """
    is_fit = hasattr(subject, "space")
    require_model(model := subject.model if is_fit else subject)
    if types is None:
        chosen = most_connected(model)
        if chosen.size < model.size:
            warn(
                f"the grid has room for {MOST_TYPES} of the {model.size:,} types, and takes those "
                "with the strongest edges. Choose others with types=."
            )
    else:
        wanted = labels.checked_names(types, "types")
        places = {str(name): k for k, name in enumerate(model.type_names)}
        if missing := [name for name in wanted if str(name) not in places]:
            raise InputError(
                f"there is no type {quoted(missing)}. Give {quoted(model.type_names)}."
            )
        if len(wanted) > MOST_TYPES:
            raise InputError(f"types has {len(wanted):,} names. Give up to {MOST_TYPES}.")
        chosen = np.array([places[str(name)] for name in wanted])
    return grid_of(model, chosen, subject.space.pooled.unit if is_fit else None)
