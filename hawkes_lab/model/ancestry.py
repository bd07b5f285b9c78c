"""Who triggered whom: given a model, each event's parent is drawn in proportion to its share of
the intensity, independently of every other event's.
"""

from collections.abc import Iterator
from typing import NamedTuple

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


class Likeliest(NamedTuple):
    parents: Ints
    parent_probability: Floats
    immigrant_probability: Floats


class _Target(NamedTuple):
    """One type's events, and their intensity from causes outside the window's events."""

    rows: Ints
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
        every = np.arange(len(events))
        self._rows = [every[rows] for rows in rows_by_type(events.types, model.size)]
        self._times = [events.times[rows] for rows in self._rows]
        self._history = None if events.history is None else times_by_type(events.history)
        self._known = WeightsByPair(model, events)

    def _weights(self, pair: Pair) -> Floats | None:
        """Those of the source's events inside the window."""
        earlier = 0 if self._history is None else self._history[pair[1]].size
        return self._known(pair, slice(earlier, None))

    def _outside(self, target: int, at: Floats) -> tuple[Floats, Floats]:
        """The intensity due to the baseline, and that due to anything before the window."""
        model = self.model
        immigrant, earlier = model.background.rate_of(target, at), np.zeros(at.size)
        if model.initial is not None:
            excess = initial_excess(model, self.events.anchor, at)[:, target]
            immigrant, earlier = immigrant + np.minimum(excess, 0.0), np.maximum(excess, 0.0)
        for source, times in enumerate(self._history or ()):
            jumps = self._known((target, source), slice(times.size))
            earlier += model.kernel.excitation((target, source), times, at, jumps)
        # With no baseline, events at the very start found their cascades.
        founders = (at == self.events.anchor) & (immigrant + earlier == 0)
        return np.where(founders, 1.0, immigrant), earlier

    def _targets(self) -> Iterator[_Target]:
        acts = self.model.kernel.acts
        present = np.array([times.size > 0 for times in self._times])
        for target in np.flatnonzero(present).tolist():
            at = self._times[target]
            sources = np.flatnonzero(present & acts[target]).tolist()
            pairs = [(target, source) for source in sources]
            yield _Target(self._rows[target], at, *self._outside(target, at), pairs)

    def _require_possible(self, target: _Target, total: Floats) -> None:
        if np.any(total <= 0):
            raise InputError(
                f"the model gives the event at {target.times[np.argmin(total)]:.10g} no intensity, "
                "so it can have no parent. Use a baseline above 0."
            )

    def likeliest(self) -> Likeliest:
        count, kernel = len(self.events), self.model.kernel
        result = Likeliest(np.empty(count, dtype=np.int64), np.empty(count), np.empty(count))
        for target in self._targets():
            parents = np.where(target.earlier > target.immigrant, BEFORE_WINDOW, IMMIGRANT)
            best = np.maximum(target.immigrant, target.earlier)
            total = target.immigrant + target.earlier
            for pair in target.pairs:
                times, jumps = self._times[pair[1]], self._weights(pair)
                total += kernel.excitation(pair, times, target.times, jumps)
                strongest, height = kernel.strongest(pair, times, target.times, jumps)
                np.copyto(parents, self._rows[pair[1]][strongest], where=height > best)
                np.maximum(best, height, out=best)
                del strongest, height
            self._require_possible(target, total)
            result.parents[target.rows] = parents
            best /= total  # in place, since new memory costs more than the arithmetic
            result.parent_probability[target.rows] = np.minimum(best, 1.0, out=best)
            result.immigrant_probability[target.rows] = np.divide(target.immigrant, total, best)
        return result

    def draw(self, rng: np.random.Generator) -> Ints:
        result, kernel = np.empty(len(self.events), dtype=np.int64), self.model.kernel
        for target in self._targets():
            # Each source takes over with its share of the total so far, so no matrix is held.
            total, size = target.immigrant + target.earlier, target.times.size
            causes = np.where(rng.random(size) * total < target.earlier, BEFORE_WINDOW, IMMIGRANT)
            for pair in target.pairs:
                share = kernel.excitation(
                    pair, self._times[pair[1]], target.times, self._weights(pair)
                )
                total += share
                causes[rng.random(size) * total < share] = pair[1]
            self._require_possible(target, total)
            parents = causes.copy()
            for pair in target.pairs:
                chosen = np.flatnonzero(causes == pair[1])
                at, uniforms = target.times[chosen], rng.random(chosen.size)
                drawn = kernel.draw_parents(
                    pair, self._times[pair[1]], at, uniforms, self._weights(pair)
                )
                parents[chosen] = self._rows[pair[1]][drawn]
            result[target.rows] = parents
        return result

    def _heights(self, children: Ints, parents: Ints) -> Floats:
        """What each of `parents` adds to the intensity at its child."""
        times, types, kernel = self.events.times, self.events.types, self.model.kernel
        pairs, lags = (types[children], types[parents]), times[children] - times[parents]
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
            total, own = target.immigrant + target.earlier, parents[target.rows]
            for pair in target.pairs:
                times = self._times[pair[1]]
                total += self.model.kernel.excitation(
                    pair, times, target.times, self._weights(pair)
                )
            outside = np.where(own == IMMIGRANT, target.immigrant, target.earlier)
            result[target.rows] = np.where(own < 0, outside, result[target.rows]) / total
        return np.minimum(result, 1.0)
