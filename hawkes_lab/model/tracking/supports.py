"""The next event under a kernel with a support, from the events that are still within it.

The compensator is exact on a grid of waits, between which the rates are taken as constant. Two
such grids are extrapolated, as in Richardson's method.
"""

import math

import numpy as np
import scipy

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.tracking import next_event
from hawkes_lab.core.tracking.next_event import CERTAIN, CHANCES, MEAN, MEDIAN, NONE
from hawkes_lab.core.tracking.state import NO_EVENT, Steps
from hawkes_lab.model.kernels.local import MOST_PAIRS, LocalKernel, spread
from hawkes_lab.model.likelihood.intensity import active_pairs
from hawkes_lab.model.parts import Parts
from hawkes_lab.model.tracking.terms import Terms, baseline_integrals

_CELLS, _FINER = 256, 32  # of the grid, and of the cell that holds the median
_VALUES_AT_ONCE = 1_000_000
_HALF = math.log(2.0)

Past = tuple[Floats, Ints, Floats]  # times, types, and weights of shape (events, 1 or targets)


def reach_of(kernel: LocalKernel) -> float:
    return float(np.max(kernel.reach(kernel._every_pair)))


def _compensators(model: Parts, steps: Steps, past: Past, origins: Floats, waits: Floats) -> Floats:
    """Of shape (origins, waits, types), from the events up to each origin, and from that on."""
    kernel, (times, types, weights) = model.kernel, past
    assert isinstance(kernel, LocalKernel)
    result = baseline_integrals(steps, origins[:, None] + waits)
    result -= baseline_integrals(steps, origins)[:, None]
    firsts = np.searchsorted(times, origins - reach_of(kernel))
    rows, events = spread(firsts, np.searchsorted(times, origins, side="right"))
    for target, source in active_pairs(model):
        values, own = kernel.pick((target, source)), np.flatnonzero(types[events] == source)
        ages, reach = (origins[rows[own]] - times[events[own]])[:, None], kernel.reach(values)
        masses = kernel.mass(values, np.minimum(ages + waits[rows[own]], reach))
        masses = masses - kernel.mass(values, np.minimum(ages, reach))
        scaled = weights[events[own], min(target, weights.shape[1] - 1)]
        sums = scipy.sparse.csr_array(
            (scaled, (rows[own], np.arange(own.size))), (origins.size, own.size)
        )
        result[:, :, target] += sums @ masses
    return np.maximum.accumulate(result, axis=1)


def _on_grid(waits: Floats, reached: Floats) -> Floats:
    """The mean wait, and then each type's chance, up to the end of the grid."""
    gains = np.diff(reached, axis=1)
    left = np.exp(-reached[:, :-1].sum(axis=2)) * scipy.special.exprel(-gains.sum(axis=2))
    return np.column_stack(
        [(left * np.diff(waits)).sum(axis=1), np.einsum("rc,rcm->rm", left, gains)]
    )


def _holding_median(waits: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """The two waits between which Λ passes log 2, and its values there."""
    cells = np.clip((totals < _HALF).sum(axis=1), 1, waits.shape[1] - 1)[:, None] + [-1, 0]
    return np.take_along_axis(waits, cells, 1), np.take_along_axis(totals, cells, 1)


def _join(
    model: Parts, steps: Steps, past: Past, origins: Floats, grid: Floats, out: Floats
) -> None:
    """Turn the predictions from the end of the grid, in `out`, into those from the origins."""
    waits = np.broadcast_to(grid, (origins.size, grid.size))
    reached = _compensators(model, steps, past, origins, waits)
    early = (4 * _on_grid(waits, reached) - _on_grid(waits[:, ::2], reached[:, ::2])) / 3
    totals = reached.sum(axis=2)
    left = np.exp(-totals[:, -1]) * (totals[:, -1] < CERTAIN)
    out[:, MEAN] = early[:, 0] + left * np.where(left > 0, out[:, MEAN], 0.0)
    out[:, NONE] *= left
    out[:, CHANCES:] = np.maximum(early[:, 1:], 0.0) + left[:, None] * out[:, CHANCES:]
    low, high = _holding_median(waits, totals)[0].T
    finer = np.linspace(low, high, _FINER + 1, axis=1)
    ends, values = _holding_median(finer, _compensators(model, steps, past, origins, finer).sum(2))
    share = (_HALF - values[:, 0]) / np.maximum(values[:, 1] - values[:, 0], 1e-300)
    out[:, MEDIAN] = ends[:, 0] + np.clip(share, 0, 1) * (ends[:, 1] - ends[:, 0])
    if (late := np.flatnonzero(totals[:, -1] < _HALF)).size:  # only the baseline is left by then
        ends = origins[late] + grid[-1]
        masses = baseline_integrals(steps, steps.starts).sum(axis=1)
        wanted = baseline_integrals(steps, ends).sum(axis=1) + _HALF - totals[late, -1]
        own = np.searchsorted(masses, wanted) - 1
        with np.errstate(divide="ignore"):
            inside = (wanted - masses[own]) / steps.rates[own].sum(axis=1)
        out[late, MEDIAN] = steps.starts[own] + inside - origins[late]


def predict(
    model: Parts, terms: Terms, steps: Steps, past: Past, origins: Floats
) -> tuple[Floats, float]:
    """A row for each of the rising `origins`, and the latest time that mattered."""
    kernel, times = model.kernel, past[0]
    assert isinstance(kernel, LocalKernel)
    reach, least = reach_of(kernel), float(steps.rates.sum(axis=1).min())
    top = min(reach, CERTAIN / least) if least else reach
    first = 0.02 * min(float(kernel.time_scales.min()), top / CERTAIN * 5)
    grid = first * np.expm1(np.linspace(0, math.log1p(top / first), _CELLS + 1))
    counts = np.searchsorted(times, origins, "right") - np.searchsorted(times, origins - reach)
    remedy = "Predict fewer events at a time, or use a sum of exponentials."
    pairs = "pairs of events within the kernel's reach, times the types,"
    limits.require_within(MOST_PAIRS // 100, counts.sum() * model.size, pairs, remedy)

    ends, places = np.unique(origins + top, return_inverse=True)
    out, passed = np.empty((ends.size, CHANCES + model.size)), np.full(ends.size, NO_EVENT)
    marks = np.append(ends[1:], np.inf), passed, np.ones((ends.size, 1))
    tables = terms.process, steps, terms.panels, np.empty(0)
    latest = next_event.predict(*tables, ends[0], ends[0], *marks, out)
    out, lots = out[places], np.cumsum(counts + model.size) * _CELLS // _VALUES_AT_ONCE
    cuts = np.flatnonzero(np.diff(lots)) + 1
    for own, rows in zip(np.split(origins, cuts), np.split(out, cuts), strict=True):
        _join(model, steps, past, own, grid, rows)
    totals = np.maximum(out[:, CHANCES:].sum(axis=1), 1e-300)
    out[:, CHANCES:] *= ((1 - out[:, NONE]) / totals)[:, None]
    return out, latest
