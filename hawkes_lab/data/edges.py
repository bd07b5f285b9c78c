"""Comparing times with edges, when rounding may put a time a hair under the edge that it is on.

0.3 lies under `3 * 0.1`, so an exact comparison puts it in the bin before its own.
"""

from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints


def slack(*numbers: Any, step: float = 0.0) -> float:
    """How far apart two values may lie by rounding alone, if worked out from such `numbers`.

    On a clock with a known `step`, that includes the error that builds up in a running sum.
    """
    sizes = np.abs(np.concatenate([np.ravel(part) for part in numbers]).astype(float))
    return max(4 * float(np.spacing(sizes[np.isfinite(sizes)].max(initial=0.0))), 1e-7 * step)


def as_stored(edges: Any, times: Floats) -> Floats:
    """`edges`, each lowered to where a time on it lies if `times` were kept in single precision."""
    some, edges = times[:: 1 + times.size // 1000], np.asarray(edges, dtype=float)
    with np.errstate(over="ignore"):
        # Whole numbers and halves fit single precision without having been rounded to it.
        rounded = (some.astype(np.float32) == some).all() and (some % 0.125).any()
        return np.minimum(edges, edges.astype(np.float32)) if rounded else edges


def snapped(times: Any, edges: Floats, within: float | None = None) -> Floats:
    """`times`, with each that is within rounding error of one of the rising `edges` put on it."""
    times = np.asarray(times, dtype=float)
    if not len(edges):
        return times
    within = slack(edges) if within is None else within
    nearest = edges[np.minimum(np.searchsorted(edges, times - within), len(edges) - 1)]
    return np.where(np.abs(nearest - times) <= within, nearest, times)


def bins_of(times: Any, edges: Floats, within: float | None = None) -> Ints:
    """The bin of each time, which holds its lower edge. Before the first edge it is -1."""
    within = slack(edges) if within is None else within
    return np.searchsorted(edges - within, times, "right") - 1


def lag_slack(edges: Floats, *times: Floats) -> float:
    """How far past one of a kernel's `edges`, which rise from 0, a lag on it may be worked out.

    Times that were counted from a trial's start still bear the rounding of the longer recording.
    """
    extremes = [(part.min(), part.max()) for part in map(np.asarray, times) if part.size]
    return slack(edges, *extremes, step=float(np.diff(edges).min()))


def snapped_lags(later: Floats, earlier: Floats, edges: Floats) -> Floats:
    """The differences, with each that is within rounding error of an edge above 0 put on it."""
    return snapped(later - earlier, edges[1:], lag_slack(edges, later, earlier))
