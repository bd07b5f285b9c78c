"""Choosing which events of a cascade to show, so that one of any size fits the picture."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints

ROWS = 240  # a leaf takes one
_FOLDS_HIGH = 40  # how many folds' counts fit into the picture's height
_EVENTS_A_ROW = 4  # so that a chain, which has one leaf, is folded too


class Fold(NamedTuple):
    owner: int
    children: Ints  # whose subtrees it stands for


class Folded(NamedTuple):
    shown: list[int]  # parents first
    folds: list[Fold]
    fold_rows: float


class Subtree:
    """Its events are numbered from 0, the root, so that parents come before their children."""

    def __init__(self, parents: Ints, sizes: Ints, ranks: Floats) -> None:
        """Among subtrees of equal size, one whose first event has a higher rank is shown sooner."""
        self.parents, self.sizes, self._ranks = parents, sizes, ranks
        self._by_parent = np.argsort(parents, kind="stable")
        self._firsts = np.searchsorted(parents[self._by_parent], np.arange(parents.size + 1))

    def children(self, event: int) -> Ints:
        return self._by_parent[self._firsts[event] : self._firsts[event + 1]]

    def with_ancestors(self, events: Collection[int]) -> set[int]:
        found: set[int] = set()
        for event in events:
            while event >= 0 and event not in found:
                found.add(event)
                event = int(self.parents[event])
        return found

    def folded(self, leaves: Ints, kept: Collection[int] = (), rows: float = ROWS) -> Folded:
        """Rows are shared among children by need. The events of `kept` are never hidden."""
        needs = np.maximum(leaves, self.sizes / _EVENTS_A_ROW)
        is_kept = np.zeros(needs.size, dtype=bool)
        is_kept[list(self.with_ancestors(kept))] = True
        result, waiting = Folded([], [], rows / _FOLDS_HIGH), [(0, float(rows))]
        while waiting:
            event, room = waiting.pop()
            result.shown.append(event)
            children = self.children(event)
            if needs[event] <= max(room, result.fold_rows):
                waiting += [(child, room) for child in children.tolist()]
                continue
            keys = -self._ranks[children], -self.sizes[children], ~is_kept[children]
            children = children[np.lexsort(keys)]
            room -= 1 / _EVENTS_A_ROW
            rooms = _shared(room, needs[children], is_kept[children].sum(), result.fold_rows)
            waiting += zip(children.tolist(), rooms.tolist(), strict=False)
            if rooms.size < children.size:
                result.folds.append(Fold(event, children[rooms.size :]))
        return result


def _shared(room: float, needs: Floats, kept: int, fold_rows: float) -> Floats:
    """The rows of the first children. The others make one fold."""
    least = np.minimum(needs, fold_rows)
    shares = room * needs / needs.sum()
    count = needs.size
    # The smallest go into a fold rather than crowd out a child that holds most of the tree.
    spare = min(room, room - shares[shares > fold_rows].sum() + 3 * fold_rows)
    small = np.cumsum(np.where(shares > fold_rows, 0.0, least))
    if small[-1] > spare or least.sum() > room:
        fits = (small <= spare - fold_rows) & (np.cumsum(least) <= room - fold_rows)
        count = max(int(fits.sum()), kept)
        if needs[count:].sum() <= fold_rows:
            count = needs.size
        else:
            room -= fold_rows
    least, wanted = least[:count], needs[:count] - least[:count]
    return least + max(room - least.sum(), 0.0) * wanted / max(wanted.sum(), 1e-9)
