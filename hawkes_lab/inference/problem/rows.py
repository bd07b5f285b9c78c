"""The numbers that a fit reports, in order. A network has too many to handle one by one."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.model.parameters import entry_label


class Row(NamedTuple):
    """One reported number: an entry of a quantity."""

    label: str
    name: str
    where: tuple[int, ...]

    def pick(self, quantities: dict[str, Floats]) -> Floats:
        entry: tuple[Any, ...] = (..., *self.where)
        return quantities[self.name][entry]


class Group(NamedTuple):
    """The rows of one quantity."""

    name: str
    places: Ints  # (rows, axes)
    free: Ints  # which free parameter each is, or −1 if it is derived
    shared: tuple[int, ...]  # the axes along which one value serves all
    own_labels: tuple[Any, ...]

    def pick(self, values: np.ndarray) -> np.ndarray:
        entries: tuple[Any, ...] = (..., *self.places.T) if self.places.shape[1] else (..., None)
        return np.asarray(values)[entries]


class Rows(Sequence[Row]):
    def __init__(self, groups: list[Group], type_names: Sequence[Any]) -> None:
        self._groups, self._type_names = groups, type_names
        self._sizes = [len(group.places) for group in groups]
        self._firsts = np.cumsum([0, *self._sizes])
        self.free: Ints = np.concatenate([np.empty(0, int), *(group.free for group in groups)])

    def __len__(self) -> int:
        return self.free.size

    def _row(self, group: Group, where: list[int]) -> Row:
        shown = [None if axis in group.shared else k for axis, k in enumerate(where)]
        label = entry_label(group.name, shown, self._type_names, group.own_labels)
        return Row(label, group.name, tuple(where))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self._all[index]
        index = range(len(self))[index]
        number = int(np.searchsorted(self._firsts, index, "right")) - 1
        group = self._groups[number]
        return self._row(group, group.places[index - self._firsts[number]].tolist())

    @cached_property
    def _all(self) -> list[Row]:
        return [
            self._row(group, where) for group in self._groups for where in group.places.tolist()
        ]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._all)

    def named(self, names: Collection[str | None]) -> Bools:
        return np.repeat([group.name in names for group in self._groups], self._sizes).astype(bool)

    def pick(self, quantities: Mapping[str, np.ndarray]) -> np.ndarray:
        """The rows' values, on a last axis."""
        return np.concatenate(
            [group.pick(quantities[group.name]) for group in self._groups], axis=-1
        )

    def marked(self, names: Collection[str], entries: Bools) -> Bools:
        """The rows of those quantities that lie in the marked entries, by their first axes."""
        return np.concatenate(
            [
                entries[tuple(group.places.T[: entries.ndim])]
                if group.name in names
                else np.zeros(size, bool)
                for group, size in zip(self._groups, self._sizes, strict=True)
            ]
        )

    def labels(self, chosen: Bools) -> Sequence[str]:
        """Each is made when it is read, as a message names only the first few."""
        return _Labels(self, np.flatnonzero(chosen))


class _Labels(Sequence[str]):
    def __init__(self, rows: Rows, places: Ints) -> None:
        self._rows, self._places = rows, places

    def __len__(self) -> int:
        return self._places.size

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self._rows[place].label for place in self._places[index]]
        return self._rows[self._places[index]].label
