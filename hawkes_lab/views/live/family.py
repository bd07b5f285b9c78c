"""A family tree that grows: each new event draws its parent once, from among the events in view."""

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.model.parts import Parts
from hawkes_lab.model.tracking.supports import Past

_NEAREST, _WEIGHTIEST = 200, 30  # of the earlier events, which are a parent's candidates
_PAIRS_AT_ONCE = 200_000


def _uniforms(rows: Ints) -> Floats:
    """Fixed for each row, so that an event which is drawn again tends to keep its parent."""
    mixed = (rows.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> np.uint64(11)) / 2.0**53


def _drawn(model: Parts, events: Past, children: Ints, wanted: Floats) -> Ints:
    """The candidate at which each child's sum of terms passes `wanted`, or −1."""
    times, types, weights = events[0], events[1], events[2][:, 0]
    nearest = children[:, None] - np.arange(1, _NEAREST + 1)
    heavy = np.argsort(-weights, kind="stable")[: _WEIGHTIEST * bool(model.impact)]
    candidates = np.hstack([nearest, np.where(heavy < nearest[:, -1:], heavy, -1)])
    places = np.maximum(candidates, 0)
    lags = model.kernel.lags_between(times[children, None], times[places])
    values = model.kernel.pick((types[children, None], types[places]))
    terms = model.kernel.evaluate(values, np.maximum(lags, 0.0)) * weights[places]
    reached = np.cumsum(np.where((candidates >= 0) & (lags > 0), terms, 0.0), axis=1)
    passed = reached > wanted[:, None]
    return np.where(passed[:, -1], places[np.arange(children.size), passed.argmax(axis=1)], -1)


class Family:
    """Parents and generations by a record's rows. A parent that is no candidate shows as none."""

    def __init__(self) -> None:
        self._first, self._known = 0, np.empty((2, 0), np.int64)

    def of(self, model: Parts, events: Past, rates: Floats, first: int, settled: int) -> Ints:
        """Both, for the `events` from the row `first` on, whose own `rates` are given.

        Parents count within them. Rows from `settled` on may still move, and are not remembered.
        """
        found = np.empty((2, rates.size), np.int64)
        kept = self._known[:, first - self._first :] if first >= self._first else found[:, :0]
        done = min(kept.shape[1], rates.size)
        found[:, :done] = kept[:, :done]
        for low in range(done, rates.size, lot := _PAIRS_AT_ONCE // _NEAREST):
            children = np.arange(low, min(low + lot, rates.size))
            parents = _drawn(model, events, children, _uniforms(first + children) * rates[children])
            found[0, children] = np.where(parents < 0, -1, first + parents)
            for child, parent in zip(children.tolist(), parents.tolist(), strict=True):
                found[1, child] = 0 if parent < 0 else found[1, parent] + 1
        self._first, self._known = first, found[:, : max(settled - first, 0)]
        return np.array([np.maximum(found[0] - first, -1), found[1]])
