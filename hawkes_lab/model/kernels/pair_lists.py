"""Listing the pairs of events within a kernel's support, for the tabulated likelihood."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.likelihood.frame import Frame
from hawkes_lab.core.likelihood.tabulated import Entries, Reach, TabulatedData
from hawkes_lab.core.numerics.neighbours import count_before
from hawkes_lab.data.edges import lag_slack
from hawkes_lab.model.kernels.local import spread

MOST_ENTRIES = 150_000_000
Shape = Callable[[int, int, Floats], Floats]  # of a target, a source and lags


class _Pair:
    """One source's events, seen from one target's rows."""

    def __init__(self, frame: Frame, target: int, source: int, support: float) -> None:
        rows, self.events = (
            slice(*starts[k : k + 2])
            for starts, k in ((frame.row_starts, target), (frame.source_starts, source))
        )
        self.first_row, self.target, self.source = rows.start, target, source
        self.at, self.times = frame.row_times[rows], frame.times[self.events]
        self._arrays = self.at, frame.row_sequences[rows], self.times, frame.sequences[self.events]
        self.oldest, self.newest = self.before(support), self.before(0.0)
        self.count = int((self.newest - self.oldest).sum())

    def before(self, lag: float) -> Ints:
        return count_before(*self._arrays, float(lag))


class _Listed(NamedTuple):
    rows: Ints
    cells: Ints
    amounts: Floats
    origins: Ints
    bases: Ints


def _merged(pair: _Pair, edges: Floats, impacts: Floats, varies: bool) -> Iterator[_Listed]:
    """One entry for all of a row's events in a cell, so that the cost is linear however many."""
    summed, first = (
        np.append(0.0, np.cumsum(impacts[pair.events])),
        impacts.size + pair.events.start,
    )
    for cell, (newer, older) in enumerate(pairwise(map(pair.before, edges))):
        rows = np.flatnonzero(newer > older)
        newer, older = newer[rows], older[rows]
        amounts = np.ones(rows.size) if varies else summed[newer] - summed[older]
        yield _Listed(rows, np.full(rows.size, cell), amounts, first + newer, first + older)


def _one_by_one(
    pair: _Pair,
    edges: Floats,
    support: float,
    impacts: Floats,
    shape: Callable[[Floats], Floats] | None,
) -> _Listed:
    rows, events = spread(pair.oldest, pair.newest)
    lags, events = pair.at[rows] - pair.times[events], events + pair.events.start
    amounts = impacts[events] * (1.0 if shape is None else shape(np.minimum(lags, support)))
    return _Listed(rows, np.searchsorted(edges, lags) - 1, amounts, events, 0 * rows + impacts.size)


def _entries(
    frame: Frame, targets: Sequence[int], edges: Floats, shape: Shape | None, merging: bool
) -> Entries:
    types, cells, varies = frame.source_starts.size - 1, edges.size - 1, frame.impact_slot >= 0
    impacts, traced = _steady_impacts(frame), slice(None if varies or not merging else 0)
    merging = merging and shape is None
    support = edges[-1]
    edges = edges + lag_slack(edges, frame.times, frame.row_times) * (edges > 0)
    pairs = [_Pair(frame, k, s, edges[-1]) for k in range(len(targets)) for s in range(types)]
    size = sum(min(p.count, cells * p.at.size) if merging else p.count for p in pairs)
    remedy = "Give a shorter support, or fit a shorter window."
    limits.require_within(MOST_ENTRIES, size, "pairs of events inside the support", remedy)
    parts = []
    for pair in pairs:
        if merging and pair.count > 0.5 * cells * pair.at.size:
            found = _merged(pair, edges, impacts, varies)
        else:
            own = shape and partial(shape, targets[pair.target], pair.source)
            found = iter([_one_by_one(pair, edges, support, impacts, own)])
        parts += [
            (
                (part.rows + pair.first_row).astype(np.int32),
                (part.cells + pair.source * cells).astype(np.uint32),
                part.amounts,
                part.origins[traced].astype(np.uint32),
                part.bases[traced].astype(np.uint32),
            )
            for part in found
        ]
    rows, *fields = map(np.concatenate, zip(*parts, strict=True))
    counts, firsts = np.bincount(rows, minlength=frame.row_times.size), frame.row_starts[:-1]
    orders = [np.argsort(own, kind="stable") for own in np.split(counts, firsts[1:])]
    ranked = np.concatenate([first + order for first, order in zip(firsts, orders, strict=True)])
    ends = np.cumsum(np.append(0, counts))
    order = np.argsort(rows, kind="stable")[spread(ends[ranked], ends[ranked + 1])[1]]
    return Entries(
        np.cumsum(np.append(0, counts[ranked])).astype(np.uint64),
        np.concatenate(orders).astype(np.uint32),
        *(field[order] if field.size else field for field in fields),
    )


def _steady_impacts(frame: Frame) -> Floats:
    steady = frame.sizes.size and frame.impact_slot < 0
    return np.exp(frame.sizes) if steady else np.ones(frame.times.size)


def tabulated_data(
    frame: Frame,
    targets: Sequence[int],
    edges: Floats,
    curve: tuple[Shape, Shape] | None = None,
    merging: bool = True,
) -> TabulatedData:
    """For steps between `edges`, or for one cell with a `curve`'s heights and masses."""
    types, widths = frame.source_starts.size - 1, np.diff(edges)
    bounds = np.minimum([frame.ages, frame.ages + frame.spans], edges[-1])
    cells = np.clip(np.searchsorted(edges, bounds) - 1, 0, widths.size - 1)
    sources = np.repeat(np.arange(types), np.diff(frame.source_starts))
    parts = (bounds - edges[cells])[None]
    if curve is not None:
        parts = np.array([curve[1](target, sources, bounds) for target in targets])  # type: ignore[arg-type]

    def summed(end: int, amounts: Floats | float) -> np.ndarray:
        columns, weights = sources * widths.size + cells[end], _steady_impacts(frame) * amounts
        return np.bincount(columns, weights, types * widths.size).reshape(types, -1)

    passing = np.cumsum(summed(0, 1.0) - summed(1, 1.0), axis=1) * widths
    exposures = np.array(
        [(passing - summed(0, own[0]) + summed(1, own[1])).ravel() for own in parts]
    )
    return TabulatedData(
        frame=frame,
        entries=_entries(frame, targets, edges, curve and curve[0], merging),
        widths=widths,
        exposures=np.repeat(np.maximum(exposures, 0.0), len(targets) // len(parts), axis=0),
        reach=Reach(np.ascontiguousarray(cells), np.ascontiguousarray(parts)),
        basis=np.empty((0, widths.size)),
        information=np.empty((len(targets), types)),
        immigrant_factors=np.empty(0),
        tied=np.empty((len(targets), 0)),
        typical_size=0.0,
    )
