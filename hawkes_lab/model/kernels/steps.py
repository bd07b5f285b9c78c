"""Kernels that are constant on each of some cells of lag.

Where events have many neighbours within the support, sums go cell by cell in place of pair by pair,
so their cost stays linear in the events.
"""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.likelihood.frame import Frame
from hawkes_lab.core.likelihood.tabulated import TabulatedData
from hawkes_lab.core.numerics.neighbours import count_before, previous_greater
from hawkes_lab.data import clock
from hawkes_lab.data.edges import lag_slack, snapped_lags
from hawkes_lab.errors import InputError
from hawkes_lab.model.kernels.base import Pair
from hawkes_lab.model.kernels.local import LocalKernel
from hawkes_lab.model.kernels.pair_lists import tabulated_data

_PAIRS_A_CELL = 0.25  # by row; with more, going cell by cell is quicker
_UNEVEN = 20.0  # the ratio of the widest cell to the narrowest from which log axes read better


def checked_support(support: Any) -> float | str | None:
    """A span such as "30D" stays text until a fit knows the events' unit."""
    if isinstance(support, datetime.timedelta | np.timedelta64):
        support = str(pd.Timedelta(support))
    if support is None:
        return None
    length = clock.to_duration(support, "day", "support")
    return support if isinstance(support, str) else length


def spaced_edges(support: float, cells: int, shortest: float | None = None) -> Floats:
    """Evenly spaced, or with a `shortest` lag evenly in log(1 + lag / shortest)."""
    shares = np.linspace(0.0, 1.0, cells + 1)
    if shortest is None:
        return support * shares
    return np.append(shortest * np.expm1(shares[:-1] * np.log1p(support / shortest)), support)


def quantile_lags(edges: Floats, masses: Floats, share: float) -> Floats:
    """The lag under which that share of the masses lies, for cells on a last axis."""
    masses = np.where(masses.any(axis=-1, keepdims=True), masses, 1.0)
    shares = masses / masses.sum(axis=-1, keepdims=True)
    before = np.cumsum(shares, axis=-1) - shares
    filled = np.clip((share - before) / np.maximum(shares, 1e-300), 0.0, 1.0)
    return filled @ np.diff(edges)


def cells_of(edges: Floats, lags: Floats) -> Ints:
    return np.clip(np.searchsorted(edges, lags) - 1, 0, edges.size - 2)


class StepKernel(LocalKernel):
    """`pick` gives the `heights` of all pairs with the `target` and `source` to look up, since a
    copy for every event would be large. A cell includes its upper edge.
    """

    is_learned = True

    @property
    def edges(self) -> Floats:
        """The lags between which it is constant."""
        if (edges := self.settings["edges"]) is None:
            raise InputError(f"this {self.name} has no support yet. Give support=, or fit it.")
        return edges

    @property
    def support(self) -> Any:
        """The lag after which it is 0, or None while that is left to the data."""
        known = self.settings["edges"] is not None
        return float(self.edges[-1]) if known else self.settings["support"]

    @property
    def spans_decades(self) -> bool:  # type: ignore[override]
        widths = np.diff(self.edges)
        return bool(widths[-1] > _UNEVEN * widths[0])

    def evaluate(self, values: Mapping[str, Any], lags: Floats) -> Floats:
        where = ..., values["target"], values["source"], cells_of(self.edges, lags)
        return values["heights"][where] * (lags <= self.edges[-1])

    def mass(self, values: Mapping[str, Any], lags: Floats) -> Floats:
        lags, masses = np.minimum(lags, self.edges[-1]), values["heights"] * np.diff(self.edges)
        where = ..., values["target"], values["source"], (cells := cells_of(self.edges, lags))
        before = np.cumsum(masses, axis=-1) - masses
        return before[where] + values["heights"][where] * (lags - self.edges[cells])

    def reach(self, values: Mapping[str, Floats]) -> Floats:
        return np.array(self.edges[-1])

    def lags_between(self, later: Floats, earlier: Floats) -> Floats:
        return snapped_lags(later, earlier, self.edges)

    def knots(self, values: Any) -> Floats:
        return self.edges[:, None, None]

    def time_scale(self, values: Mapping[str, Any]) -> Floats:
        medians = quantile_lags(self.edges, np.abs(values["heights"]) * np.diff(self.edges), 0.5)
        return medians[..., values["target"], values["source"]]

    def shown_until(self, values: Mapping[str, Floats]) -> Floats:
        return np.array(self.edges[-1])

    def shown_on_logs(self, values: Mapping[str, Floats]) -> tuple[float, float]:
        return 0.5 * float(self.edges[1]), float(self.edges[-1])

    def _is_crowded(self, times: Floats, at: Floats) -> bool:
        pairs = np.searchsorted(times, at) - np.searchsorted(times, at - self.edges[-1])
        return bool(pairs.sum() > max(_PAIRS_A_CELL * self.edges.size, 8) * at.size)

    def _by_cell(
        self, pair: Pair, times: Floats, at: Floats
    ) -> Iterator[tuple[int, float, Ints, Ints]]:
        """Each cell with its height, and for each t the range of the events in it."""
        at, times = np.array(at), np.array(times)
        arrays = at, np.zeros(at.size, np.int32), times, np.zeros(times.size, np.int32)
        widened = self.edges + lag_slack(self.edges, times, at) * (self.edges > 0)
        counts = (count_before(*arrays, float(edge)) for edge in widened)
        for cell, (newer, older) in enumerate(pairwise(counts)):
            yield cell, self.values["heights"][(*pair, cell)], older, newer

    def excitation(
        self, pair: Pair, times: Floats, at: Floats, weights: Floats | None = None
    ) -> Floats:
        if not self._is_crowded(times, at):
            return super().excitation(pair, times, at, weights)
        summed, result = _running_sum(times, weights), np.zeros(at.size)
        for _, height, older, newer in self._by_cell(pair, times, at):
            result += height * (summed[newer] - summed[older])
        return result

    def integrated_excitation(
        self, pair: Pair, times: Floats, start: float, at: Floats, weights: Floats | None = None
    ) -> Floats:
        if not self._is_crowded(times, at):
            return super().integrated_excitation(pair, times, start, at, weights)
        at = np.append(start, at)
        # Differences of these sums cancel heavily, hence the extra digits.
        ages, since = (np.longdouble(t) - times[0] for t in (times, at))
        summed = _running_sum(times, None if weights is None else np.longdouble(weights))
        timed = _running_sum(times, ages if weights is None else ages * weights)
        result = np.zeros(at.size)
        for cell, height, older, newer in self._by_cell(pair, times, at):
            inside = (since - self.edges[cell]) * (summed[newer] - summed[older])
            passed = (self.edges[cell + 1] - self.edges[cell]) * summed[older]
            result += height * (inside - (timed[newer] - timed[older]) + passed).astype(float)
        return np.maximum.accumulate(result)[1:] - result[0]

    def strongest(
        self, pair: Pair, times: Floats, at: Floats, weights: Floats | None = None
    ) -> tuple[Ints, Floats]:
        if not self._is_crowded(times, at):
            return super().strongest(pair, times, at, weights)
        weights = np.ones(times.size) if weights is None else weights
        earlier = previous_greater(weights)
        best, terms = np.zeros(at.size, dtype=np.int64), np.zeros(at.size)
        for _, height, older, newer in self._by_cell(pair, times, at):
            rows = np.flatnonzero(newer > older)
            candidates = newer[rows] - 1
            while rows.size:
                wins = height * weights[candidates] > terms[rows]
                best[rows[wins]] = candidates[wins]
                terms[rows[wins]] = height * weights[candidates[wins]]
                inside = (candidates := earlier[candidates]) >= older[rows]
                rows, candidates = rows[inside], candidates[inside]
        return best, terms

    def draw_parents(
        self, pair: Pair, times: Floats, at: Floats, uniforms: Floats, weights: Floats | None = None
    ) -> Ints:
        if not self._is_crowded(times, at):
            return super().draw_parents(pair, times, at, uniforms, weights)
        summed, parents = _running_sum(times, weights), np.searchsorted(times, at) - 1
        left = uniforms * self.excitation(pair, times, at, weights)
        for _, height, older, newer in self._by_cell(pair, times, at):
            share = height * (summed[newer] - summed[older])
            rows = np.flatnonzero((left >= 0) & (share > 0))
            found = np.searchsorted(summed, summed[older[rows]] + left[rows] / height, "right") - 1
            parents[rows], left = np.minimum(found, newer[rows] - 1), left - share
        return parents

    def arranged(
        self, frame: Frame, reach: float, targets: Sequence[int], merging: bool = True
    ) -> TabulatedData:
        return tabulated_data(frame, targets, self.edges, merging=merging)


def _running_sum(times: Floats, weights: Any) -> np.ndarray:
    return np.arange(times.size + 1.0) if weights is None else np.append(0.0, np.cumsum(weights))
