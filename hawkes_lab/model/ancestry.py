"""Who triggered whom: given a model, each event's parent is drawn in proportion to its share of
the intensity, independently of every other event's.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import rows_by_type
from hawkes_lab.errors import InputError
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.base import Pair
from hawkes_lab.model.likelihood.intensity import WeightsByPair, initial_excess, times_by_type

IMMIGRANT = -1
BEFORE_WINDOW = -2
_LEAST_LOT, _MOST_LOTS = 2**16, 16  # small arrays in between save memory, and so time


class Likeliest(NamedTuple):
    parents: Ints
    parent_probability: Floats
    immigrant_probability: Floats


class _Target(NamedTuple):
    """One type's events, and their intensity from causes outside the window's events."""

    rows: Any
    times: Floats
    immigrant: Floats
    earlier: Floats
    pairs: list[Pair]


def require_family_tree(model: Hawkes) -> None:
    if model.link is not None:
        raise InputError(
            f"with link={model.link!r} there is no family tree: an event may hold others back, so "
            "the intensity is no sum of shares. Look at .branching_matrix, or leave link out."
        )


class Ancestry:
    def __init__(self, model: Hawkes, events: Events) -> None:
        require_family_tree(model)
        self.model, self.events = model.on(events), events
        self._rows = rows_by_type(events.types, model.size)
        self._times = [np.array(events.times[rows]) for rows in self._rows]
        self._history = None if events.history is None else times_by_type(events.history)
        self._known = WeightsByPair(model, events)

    def _weights(self, pair: Pair) -> Floats | None:
        """Those of the source's events inside the window."""
        earlier = 0 if self._history is None else self._history[pair[1]].size
        return self._known(pair, slice(earlier, None))

    def _indices(self, source: int, places: Ints) -> Ints:
        """Among all events, of some that are counted among those of their type."""
        rows = self._rows[source]
        return places if isinstance(rows, slice) else rows[places]

    def _outside(self, target: int, at: Floats) -> tuple[Floats, Floats]:
        """The intensity due to the baseline, and that due to anything before the window."""
        model = self.model
        immigrant = np.require(model.background.rate_of(target, at), float, "W")
        earlier = np.broadcast_to(0.0, at.shape)
        if model.initial is not None:
            excess = initial_excess(model, self.events.anchor, at)[:, target]
            immigrant, earlier = immigrant + np.minimum(excess, 0.0), np.maximum(excess, 0.0)
        for source, times in enumerate(self._history or ()):
            jumps = self._known((target, source), slice(times.size))
            earlier = earlier + model.kernel.excitation((target, source), times, at, jumps)
        # With no baseline, events at the very start found their cascades.
        first = slice(np.searchsorted(at, self.events.anchor, "right"))
        immigrant[first][immigrant[first] + earlier[first] == 0] = 1.0
        return immigrant, earlier

    def _targets(self) -> Iterator[_Target]:
        acts = self.model.kernel.acts
        present = np.array([times.size > 0 for times in self._times])
        for target in np.flatnonzero(present).tolist():
            at = self._times[target]
            sources = np.flatnonzero(present & acts[target]).tolist()
            pairs = [(target, source) for source in sources]
            yield _Target(self._rows[target], at, *self._outside(target, at), pairs)

    def _share(self, target: _Target, pair: Pair) -> Floats:
        times = self._times[pair[1]]
        return self.model.kernel.excitation(pair, times, target.times, self._weights(pair))

    def _total(self, target: _Target) -> Floats:
        shares = (self._share(target, pair) for pair in target.pairs)
        total = next(shares) if target.pairs else np.zeros(target.times.size)
        for share in itertools.chain([target.immigrant, target.earlier], shares):
            total += share
        self._require_possible(target, total)
        return total

    def _require_possible(self, target: _Target, total: Floats) -> None:
        if total.min() <= 0:
            raise InputError(
                f"the model gives the event at {target.times[np.argmin(total)]:.10g} no intensity, "
                "so it can have no parent. Use a baseline above 0."
            )

    def intensities(self) -> Floats:
        """At each event, that of its own type."""
        result = np.empty(len(self.events))
        for target in self._targets():
            result[target.rows] = self._total(target)
        return result

    def weights_by_target(self) -> Floats:
        """Each event's impact or random jumps, as (event, target), or a single 1 for all."""
        table = self._known.table
        if table is None:
            return np.ones((1, 1))
        return np.array(table[self.events.history_size :, : None if table.strides[1] else 1])

    def _likeliest_of(self, target: _Target) -> Likeliest:
        """It works in place, since new memory costs more than the arithmetic."""
        kernel, total, size = self.model.kernel, self._total(target), target.times.size
        parents, step = np.empty(size, dtype=np.int64), max(size // _MOST_LOTS + 1, _LEAST_LOT)
        for lot in (slice(low, low + step) for low in range(0, size, step)):
            immigrant, earlier = target.immigrant[lot], target.earlier[lot]
            parents[lot] = np.where(earlier > immigrant, BEFORE_WINDOW, IMMIGRANT)
            best = np.maximum(immigrant, earlier)
            for pair in target.pairs:
                found, height = kernel.strongest(
                    pair, self._times[pair[1]], target.times[lot], self._weights(pair)
                )
                np.copyto(parents[lot], self._indices(pair[1], found), where=height > best)
                np.maximum(best, height, out=best)
            immigrant /= total[lot]
            np.minimum(best / total[lot], 1.0, out=total[lot])
        return Likeliest(parents, total, target.immigrant)

    def likeliest(self) -> Likeliest:
        count = len(self.events)
        if count and self.model.size == 1:
            return self._likeliest_of(next(self._targets()))
        result = Likeliest(np.empty(count, dtype=np.int64), np.empty(count), np.empty(count))
        for target in self._targets():
            for whole, own in zip(result, self._likeliest_of(target), strict=True):
                whole[target.rows] = own
        return result

    def draw(self, rng: np.random.Generator) -> Ints:
        result, kernel = np.empty(len(self.events), dtype=np.int64), self.model.kernel
        for target in self._targets():
            # Each source takes over with its share of the total so far, so no matrix is held.
            total, size = target.immigrant + target.earlier, target.times.size
            causes = np.where(rng.random(size) * total < target.earlier, BEFORE_WINDOW, IMMIGRANT)
            for pair in target.pairs:
                total += (share := self._share(target, pair))
                causes[rng.random(size) * total < share] = pair[1]
            self._require_possible(target, total)
            parents = causes.copy()
            for pair in target.pairs:
                chosen = np.flatnonzero(causes == pair[1])
                at, uniforms = target.times[chosen], rng.random(chosen.size)
                drawn = kernel.draw_parents(
                    pair, self._times[pair[1]], at, uniforms, self._weights(pair)
                )
                parents[chosen] = self._indices(pair[1], drawn)
            result[target.rows] = parents
        return result

    def _heights(self, children: Ints, parents: Ints) -> Floats:
        """What each of `parents` adds to the intensity at its child."""
        times, types, kernel = self.events.times, self.events.types, self.model.kernel
        pairs = types[children], types[parents]
        lags = kernel.lags_between(times[children], times[parents])
        values, weights = kernel.pick(pairs), self._known.table
        if weights is None:
            return kernel.evaluate(values, lags)
        shape = (
            kernel.evaluate(values, lags) if kernel.law is None else np.exp(-values["decay"] * lags)
        )
        return weights[self.events.history_size + parents, pairs[0]] * shape

    def probabilities(self, index: int, most: int) -> tuple[Ints, Floats]:
        """The likeliest parents of one event, with their probabilities."""
        times = self.events.times
        earlier = np.arange(np.searchsorted(times, times[index]))
        inside = self._heights(np.full(earlier.size, index), earlier)
        outside = self._outside(int(self.events.types[index]), times[[index]])
        weights = np.concatenate([outside[1], outside[0], inside])
        possible = np.flatnonzero(weights > 0)
        order = possible[np.argsort(-weights[possible], kind="stable")[:most]]
        return order + BEFORE_WINDOW, weights[order] / weights.sum()

    def probabilities_of(self, parents: Ints) -> Floats:
        """The probability of each event's given parent."""
        result, children = np.empty(len(parents)), np.flatnonzero(parents >= 0)
        result[children] = self._heights(children, parents[children])
        for target in self._targets():
            total, own = self._total(target), parents[target.rows]
            outside = np.where(own == IMMIGRANT, target.immigrant, target.earlier)
            result[target.rows] = np.where(own < 0, outside, result[target.rows]) / total
        return np.minimum(result, 1.0)
