"""Who triggered whom, where a mark depends on its parent's: each candidate's share of the intensity
is weighed by the density that it gives the child's mark.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import rows_by_type
from hawkes_lab.errors import InputError
from hawkes_lab.model.ancestry import BEFORE_WINDOW, IMMIGRANT, Ancestry, Likeliest
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.local import LocalKernel, best_in_rows, draw_in_rows, pairs_within
from hawkes_lab.model.space.ancestry import SpatialAncestry

_SPENT = 50.0  # time scales of an exponential


def ancestry_of(model: Hawkes, events: Events) -> "Ancestry | MarkedAncestry | SpatialAncestry":
    if model.spread is not None:
        return SpatialAncestry(model, events)
    informed = model.marks is not None and model.marks.informs_tree
    return MarkedAncestry(model, events) if informed else Ancestry(model, events)


class _Candidates(NamedTuple):
    """For some events. All of a child's causes before the window count as one."""

    children: Ints
    rows: Ints  # ascending, into `children`
    parents: Ints
    chances: Floats
    log_densities: Floats  # of each child's mark


class MarkedAncestry:
    """It offers what `Ancestry` does."""

    def __init__(self, model: Hawkes, events: Events) -> None:
        self.model, self.events, self._law = model.on(events), events, model.marks
        whole, kernel = events.with_history(), model.kernel
        assert self._law is not None
        self._times, self._marks = whole.times, self._law.padded_rows_of(whole)
        self._impacts = np.ones(len(whole)) if model.impact is None else model.impact.of(events)
        self._types, self._reach = whole.types, np.inf
        if isinstance(kernel, LocalKernel):
            self._reach = float(kernel.reach(kernel._every_pair).max()) * (1 + 1e-6)
        elif kernel.has_exact_terms:
            self._reach = _SPENT / float(kernel.terms().decays.min())

    def _lots(self, children: Ints) -> Iterator[_Candidates]:
        known = children + self.events.history_size
        for kind, chosen in enumerate(rows_by_type(self._types[known], self.model.size)):
            own = known[chosen]
            for stretch, rows, parents in pairs_within(self._times, self._times[own], self._reach):
                yield self._weighed(kind, own[stretch], rows, parents)

    def _weighed(self, kind: int, children: Ints, rows: Ints, parents: Ints) -> _Candidates:
        law: Any = self._law
        kernel, at, marks = self.model.kernel, self._times[children], self._marks[children]
        heights, logs = np.zeros((2, rows.size))
        for source, among in enumerate(rows_by_type(self._types[parents], self.model.size)):
            child, parent = rows[among], parents[among]
            lags = kernel.lags_between(at[child], self._times[parent])
            shape = kernel.evaluate(kernel.pick((kind, source)), lags)
            heights[among] = shape * self._impacts[parent]
            logs[among] = law.log_densities(kind, source, marks[child], self._marks[parent])
        rates, every = self.model.background.rate_of(kind, at), np.arange(at.size)
        intensity = rates + np.bincount(rows, heights, at.size)
        founders = (at == self.events.anchor) & (intensity == 0)
        if np.any(intensity + founders <= 0):
            raise InputError(
                f"the model gives the event at {at[np.argmin(intensity + founders)]:.10g} no "
                "intensity, so it can have no parent. Use a baseline above 0."
            )
        logs = np.append(law.log_densities(kind, -1, marks, 0 * marks), logs)
        rows, top = np.append(every, rows), np.full(at.size, -np.inf)
        with np.errstate(divide="ignore"):
            logs += np.log(np.append(rates + founders, heights))
        np.maximum.at(top, rows, logs)
        totals = np.bincount(rows, terms := np.exp(logs - top[rows]))
        chances, parents = terms / totals[rows], parents - self.events.history_size
        earlier = np.append(np.zeros(at.size, dtype=bool), parents < 0)
        before = np.bincount(rows[earlier], chances[earlier], at.size)
        parents = np.append(np.full(at.size, IMMIGRANT), parents)[~earlier]
        order = np.argsort(rows := np.append(every, rows[~earlier]), kind="stable")
        return _Candidates(
            children - self.events.history_size,
            rows[order],
            np.append(np.full(at.size, BEFORE_WINDOW), parents)[order],
            np.append(before, chances[~earlier])[order],
            top + np.log(totals / (intensity + founders)),
        )

    def _all(self) -> Iterator[_Candidates]:
        return self._lots(np.arange(len(self.events)))

    def log_density(self) -> float:
        """That of the marks, given the times and types."""
        return float(sum(lot.log_densities.sum() for lot in self._all()))

    def likeliest(self) -> Likeliest:
        count = len(self.events)
        result = Likeliest(np.empty(count, dtype=np.int64), np.empty(count), np.empty(count))
        for lot in self._all():
            places, chances = best_in_rows(lot.rows, lot.chances, lot.children.size)
            result.parents[lot.children] = lot.parents[places]
            result.parent_probability[lot.children] = np.minimum(chances, 1.0)
            result.immigrant_probability[lot.children] = lot.chances[lot.parents == IMMIGRANT]
        return result

    def draw(self, rng: np.random.Generator) -> Ints:
        result = np.empty(len(self.events), dtype=np.int64)
        for lot in self._all():
            places = draw_in_rows(lot.rows, lot.chances, rng.random(lot.children.size))
            result[lot.children] = lot.parents[places]
        return result

    def probabilities(self, index: int, most: int) -> tuple[Ints, Floats]:
        (lot,) = self._lots(np.array([index]))
        order = np.argsort(-lot.chances, kind="stable")[: min(most, np.count_nonzero(lot.chances))]
        return lot.parents[order], lot.chances[order]

    def probabilities_of(self, parents: Ints) -> Floats:
        result = np.zeros(len(parents))
        for lot in self._all():
            given = lot.parents == parents[lot.children[lot.rows]]
            result[lot.children[lot.rows[given]]] = lot.chances[given]
        return result
