"""What follows from one parent for each event: generations, cascades and families."""

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Ints
from hawkes_lab.core.numerics.lineage import count_descendants, trace
from hawkes_lab.data.frozen import read_only


class Lineage:
    """Among rounded events, a parent may be listed after its child."""

    def __init__(self, parents: Ints) -> None:
        # Always read-only, or numba would compile each loop twice.
        self.parents = read_only(np.ascontiguousarray(parents, np.int64).view())
        self._is_in_order = not np.any(parents > np.arange(parents.size))
        generations, roots = np.empty((2, parents.size), dtype=np.int64)
        if self._is_in_order:
            trace(self.parents, generations, roots)
        else:
            generations, roots = (
                1 * (parents >= 0),
                np.where(parents < 0, np.arange(parents.size), parents),
            )
            while (further := generations[roots]).any():
                generations, roots = generations + further, roots[roots]
        self.generations, self.roots = read_only(generations), read_only(roots)

    @cached_property
    def children(self) -> Ints:
        """How many each event has."""
        return read_only(np.bincount(self.parents[self.parents >= 0], minlength=self.parents.size))

    @cached_property
    def descendants(self) -> Ints:
        """How many each event has."""
        counts = np.zeros(self.parents.size, dtype=np.int64)
        order = np.arange(counts.size) if self._is_in_order else np.argsort(self.generations)
        count_descendants(self.parents, order, counts)
        return read_only(counts)

    def ancestors(self, event: int) -> list[int]:
        """From its parent up to its cascade's first event."""
        line = []
        while (event := int(self.parents[event])) >= 0:
            line.append(event)
        return line

    def branch(self, event: int) -> Ints:
        """The event with its descendants, in time order."""
        first = event * self._is_in_order
        later = first + np.flatnonzero(self.roots[first:] == self.roots[event])
        if self.parents[event] < 0:
            return later
        above = np.where(
            (later == event) | (self.parents[later] < first), later, self.parents[later]
        )
        above = np.searchsorted(later, above)
        while not np.array_equal(further := above[above], above):
            above = further
        return later[later[above] == event]

    def family(self, event: int) -> Ints:
        """The event with its ancestors and its descendants, in time order."""
        return np.union1d(np.array(self.ancestors(event), dtype=np.int64), self.branch(event))
