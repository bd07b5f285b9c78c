"""Kernels that are spent after some lag, whose sums visit the pairs of events within it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.simulate.lags import TABLED_LAGS, Lags
from hawkes_lab.data.edges import lag_slack
from hawkes_lab.model.kernels.base import Kernel, Pair, lags_by_cell

_PAIRS_AT_ONCE = 500_000
MOST_PAIRS = 2_000_000_000
_MARGIN = 1 + 1e-6  # so that the lag, and not a rounded time, decides at the end of the support


def spread(firsts: Ints, lasts: Ints) -> tuple[Ints, Ints]:
    """Every (k, j) with firsts[k] ≤ j < lasts[k], as two arrays."""
    counts = lasts - firsts
    rows = np.repeat(np.arange(counts.size), counts)
    return rows, np.arange(rows.size) + (lasts - np.cumsum(counts))[rows]


def require_few_pairs(count: float) -> None:
    remedy = "Use a kernel that ends sooner, or a sum of exponentials, which has no such cost."
    limits.require_within(MOST_PAIRS, count, "pairs of events", remedy)


def pairs_within(times: Floats, at: Floats, reach: float) -> Iterator[tuple[slice, Ints, Ints]]:
    return pairs_between(np.searchsorted(times, at - reach), np.searchsorted(times, at))


def pairs_between(firsts: Ints, lasts: Ints) -> Iterator[tuple[slice, Ints, Ints]]:
    """In lots: a stretch of rows, and for each pair its place in that stretch and its event."""
    totals = np.cumsum(lasts - firsts)
    require_few_pairs(totals.max(initial=0))
    low = 0
    while low < firsts.size:
        high = int(np.searchsorted(totals, totals[low] + _PAIRS_AT_ONCE, side="right"))
        yield slice(low, high), *spread(firsts[low:high], lasts[low:high])
        low = high


def draw_in_rows(rows: Ints, terms: Floats, uniforms: Floats) -> Ints:
    """For each row, the place of one of its terms, drawn in proportion to them."""
    totals = np.bincount(rows, terms, uniforms.size)
    reached = np.cumsum(terms / np.where(totals > 0, totals, 1.0)[rows])
    wanted = np.cumsum(totals > 0) - 1 + np.clip(uniforms, 1e-9, 1 - 1e-9)
    return np.minimum(np.searchsorted(reached, wanted), rows.size - 1)


def best_in_rows(rows: Ints, terms: Floats, count: int) -> tuple[Ints, Floats]:
    """For each row, the place of its last greatest term, and that term or 0."""
    heights, places = np.zeros(count), np.zeros(count, dtype=np.int64)
    np.maximum.at(heights, rows, terms)
    best = np.flatnonzero(terms == heights[rows])
    places[rows[best]] = best
    return places, heights


class LocalKernel(Kernel):
    def reach(self, values: Mapping[str, Floats]) -> Floats:
        """The lag after which nothing is left."""
        raise NotImplementedError

    def mass(self, values: Mapping[str, Floats], lags: Floats) -> Floats:
        """The integral from 0, broadcast as `evaluate` is."""
        raise NotImplementedError

    def knots(self, values: Any) -> Floats:
        """Lags from 0 to the reach on a first axis, between which the kernel is nearly flat."""
        raise NotImplementedError

    def _table(self) -> tuple[Floats, Floats]:
        """The knots and the masses up to them, as (knot, target, source)."""
        knots = self.knots(self._every_pair)
        masses = np.maximum.accumulate(self.mass(self._every_pair, knots), axis=0)
        return np.broadcast_to(knots, masses.shape), masses

    def lags(self, tilt: float = 0.0) -> Lags:
        """With a `tilt`, those of kernel(t) · exp(tilt · t). Each table has a mass of 1."""
        knots, masses = self._table()
        if tilt:
            growth = np.exp(tilt * knots[:-1]) * _mean_growth(tilt * np.diff(knots, axis=0))
            masses = np.cumsum(np.concatenate([masses[:1], np.diff(masses, axis=0) * growth]), 0)
        shares = masses / np.where(masses[-1] > 0, masses[-1], 1.0)
        tables = (np.moveaxis(table, 0, -1)[:, :, None] for table in (knots, shares))
        return lags_by_cell(TABLED_LAGS, masses[-1][..., None], *tables)

    def transform(self, rates: np.ndarray) -> np.ndarray:
        knots, masses = self._table()
        pieces, widths = np.diff(masses, axis=0), np.diff(knots, axis=0)
        return np.array(
            [
                (pieces * np.exp(-rate * knots[:-1]) * _mean_growth(-rate * widths)).sum(axis=0)
                for rate in rates
            ]
        ).reshape(-1, self.size, self.size)

    def _terms(
        self, pair: Pair, times: Floats, at: Floats, weights: Floats | None
    ) -> Iterator[tuple[slice, Ints, Ints, Floats]]:
        values = self.pick(pair)
        reach = float(self.reach(values)) * _MARGIN
        reach += lag_slack(np.array([0.0, reach]), times, at)
        for stretch, rows, events in pairs_within(times, at, reach):
            terms = self.evaluate(values, self.lags_between(at[stretch][rows], times[events]))
            yield stretch, rows, events, terms if weights is None else terms * weights[events]

    def excitation(
        self, pair: Pair, times: Floats, at: Floats, weights: Floats | None = None
    ) -> Floats:
        result = np.zeros(at.size)
        for stretch, rows, _, terms in self._terms(pair, times, at, weights):
            result[stretch] = np.bincount(rows, terms, result[stretch].size)
        return result

    def integrated_excitation(
        self, pair: Pair, times: Floats, start: float, at: Floats, weights: Floats | None = None
    ) -> Floats:
        values, at = self.pick(pair), np.append(start, at)
        reach, weights = (
            float(self.reach(values)),
            np.ones(times.size) if weights is None else weights,
        )
        spent = np.append(0.0, np.cumsum(weights))[np.searchsorted(times, at - reach)]
        result = spent * self.mass(values, np.array(reach))
        for stretch, rows, events in pairs_within(times, at, reach):
            masses = self.mass(values, at[stretch][rows] - times[events]) * weights[events]
            result[stretch] += np.bincount(rows, masses, result[stretch].size)
        return np.maximum.accumulate(result)[1:] - result[0]  # rounding must not make it fall

    def strongest(
        self, pair: Pair, times: Floats, at: Floats, weights: Floats | None = None
    ) -> tuple[Ints, Floats]:
        best, heights = np.zeros(at.size, dtype=np.int64), np.zeros(at.size)
        for stretch, rows, events, terms in self._terms(pair, times, at, weights):
            if rows.size:
                places, heights[stretch] = best_in_rows(rows, terms, best[stretch].size)
                best[stretch] = events[places]
        return best, heights

    def draw_parents(
        self, pair: Pair, times: Floats, at: Floats, uniforms: Floats, weights: Floats | None = None
    ) -> Ints:
        parents = np.searchsorted(times, at) - 1
        for stretch, rows, events, terms in self._terms(pair, times, at, weights):
            if rows.size:
                parents[stretch] = events[draw_in_rows(rows, terms, uniforms[stretch])]
        return parents


def _mean_growth(x: np.ndarray) -> np.ndarray:
    """The mean of exp over (0, x)."""
    return np.where(x == 0, 1.0, np.expm1(x) / np.where(x == 0, 1.0, x))
