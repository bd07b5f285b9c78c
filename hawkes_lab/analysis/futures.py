"""A forecast's simulated paths, which are kept if they are small and else drawn again on demand."""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.events import Events
from hawkes_lab.data.mark_columns import flat_columns
from hawkes_lab.threads import stream


class Lot(NamedTuple):
    """Some paths that share their parameters and their history."""

    drawn: Events  # path after path, and so not in time order
    bounds: Ints  # (paths + 1,): where each begins
    ends: Floats  # earlier than the horizon's, for one that exploded

    @property
    def owners(self) -> Ints:
        return np.repeat(np.arange(self.ends.size), np.diff(self.bounds))


class Futures(Sequence[Events]):
    """A lot is a function of its number and its random stream, so it always comes out the same."""

    def __init__(
        self,
        draw: Callable[[int, np.random.Generator], Lot],
        seed: int,
        sizes: Ints,
        kept: Sequence[Lot | None],
    ) -> None:
        self._draw, self._seed, self._kept = draw, seed, kept
        self._firsts = np.append(0, np.cumsum(sizes))
        self._latest: tuple[int, Lot | None] = -1, None
        self._largest: dict[str, Floats] = {}

    def _lot(self, number: int) -> Lot:
        latest, lot = self._latest
        if latest != number or lot is None:
            lot = self._kept[number] or self._draw(number, stream(self._seed, number))
            self._latest = number, lot
        return lot

    def lots(self) -> Iterator[Lot]:
        return map(self._lot, range(len(self._kept)))

    def __len__(self) -> int:
        return int(self._firsts[-1])

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        index = range(len(self))[operator.index(index)]
        number = int(np.searchsorted(self._firsts, index, "right")) - 1
        lot, k = self._lot(number), index - self._firsts[number]
        return lot.drawn._take(slice(*lot.bounds[k : k + 2]))._replace(end=float(lot.ends[k]))

    def __repr__(self) -> str:
        return f"<{len(self):,} simulated continuations>"

    def largest(self, mark: str) -> Floats:
        """Each path's largest mark in each type, or −∞ where it has no such event."""
        if mark not in self._largest:
            parts = []
            for lot in self.lots():
                parts.append(own := np.full((lot.ends.size, len(lot.drawn.type_names)), -np.inf))
                np.fmax.at(own, (lot.owners, lot.drawn.types), flat_columns(lot.drawn.marks)[mark])
            self._largest[mark] = np.concatenate(parts)
        return self._largest[mark]

    def counts(self, mark: str, thresholds: Floats, ends: Floats) -> Ints:
        """The events up to each end with a mark of at least each threshold, by path."""
        parts = []
        for lot in self.lots():
            owners, times = lot.owners, lot.drawn.times
            marks = flat_columns(lot.drawn.marks)[mark]
            own = np.empty((lot.ends.size, ends.size, thresholds.size), dtype=np.int64)
            for j, threshold in enumerate(thresholds):
                large = np.flatnonzero(marks >= threshold)
                for i, end in enumerate(ends):
                    own[:, i, j] = np.bincount(
                        owners[large[times[large] <= end]], minlength=len(own)
                    )
            parts.append(own)
        return np.concatenate(parts)
