"""`Table`: named Arrow columns whose rows can be pointed to in a message."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self

import numpy as np
import pyarrow as pa

from hawkes_lab.data.reading.options import Column
from hawkes_lab.data.timestamps import Text, as_text
from hawkes_lab.errors import InputError, listing, quoted, suggestion

_JUDGED_ROWS = 10_000
_SEPARATORS = re.compile(r"[\s_.\-\ufeff]")
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$")


def name_key(name: Any) -> str:
    """A name without its case, spaces and separators."""
    return _SEPARATORS.sub("", unicodedata.normalize("NFKC", str(name)).casefold())


def without_unit(name: Any) -> str:
    """The key of "Time" for "Time (s)"."""
    return name_key(_UNIT.sub("", str(name)))


def is_text(column: pa.Array) -> bool:
    return column.type in (pa.string(), pa.large_string(), pa.string_view())


def is_list(kind: Any) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType)


def kept(column: pa.Array, keep: np.ndarray) -> pa.Array:
    return column.filter(pa.array(keep))


class _TextColumns:
    """Cells as a file holds them. A column is joined and trimmed only as far as it is read."""

    def __init__(self, columns: Sequence[Any]) -> None:
        self._columns = columns
        self._read: dict[tuple[int, int | None], pa.Array] = {}

    def __call__(self, index: int, most: int | None = None) -> pa.Array:
        if (index, most) not in self._read:
            column = self._columns[index][:most]
            column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
            nested = is_list(getattr(column, "type", None))
            self._read[index, most] = column if nested else as_text(column)
        return self._read[index, most]


@dataclass(frozen=True)
class Table:
    title: str
    names: Sequence[Any]
    load: Callable[[int], pa.Array]  # columns that nobody asks for are never converted
    places: np.ndarray
    place: str = "line"
    typed: bool = False  # whether the source tells numbers from text
    cluttered: bool = True  # whether comments, units and totals may lie among untyped rows
    guessed_encoding: str | None = None
    counts_from_1904: bool = False  # a workbook's dates, which otherwise count from 1900
    lengths: np.ndarray | None = None  # each row's number of cells, if they differ
    padded: bool = False  # whether runs of spaces part the cells, so that none can be empty
    samples: dict[int, list[str]] = field(default_factory=dict, init=False)  # kept by `kinds`

    @classmethod
    def of_text(cls, title: str, names: Sequence[Any], columns: Sequence[Any], **rest: Any) -> Self:
        return cls(title, names, _TextColumns(columns), **rest)

    def __len__(self) -> int:
        return len(self.places)

    def take(self, keep: np.ndarray) -> Self:
        if keep.all():
            return self
        load = cache(lambda index: kept(self.load(index), keep))
        lengths = None if self.lengths is None else self.lengths[keep]
        return replace(self, load=load, places=self.places[keep], lengths=lengths)

    def thinned(self, most: int) -> Self:
        """Up to `most` rows from all over the table."""
        rows = np.arange(0, len(self), 1 + len(self) // most)
        return replace(self, load=lambda i: self.load(i).take(rows), places=self.places[rows])

    def head(self, index: int, most: int | None = _JUDGED_ROWS) -> pa.Array:
        """The first rows of a column, which are enough to judge it by."""
        load = self.load
        return load(index, most) if isinstance(load, _TextColumns) else load(index)[:most]

    def text(self, index: int, most: int | None = None) -> Text:
        column = self.head(index, most)
        if not self.typed and is_text(column):
            return column
        try:
            return as_text(column)
        except (pa.ArrowException, TypeError):
            raise InputError(
                f"{self.describe(index)} holds {column.type}. Give one number, timestamp or label "
                "in each row."
            ) from None

    def locate(self, rows: np.ndarray) -> str:
        where = f"{self.place}{'s' * (len(rows) > 1)} {listing(self.places[rows].tolist())}"
        return f"{where}, from 0" if self.place == "position" else where

    def describe(self, index: int) -> str:
        return f"column {self.names[index]!r} of {self.title}"

    def matching(self, column: Column) -> list[int]:
        """The columns of that name, by the strictest comparison that finds any."""
        for key in (lambda name: name, name_key):
            if found := [i for i, name in enumerate(self.names) if key(name) == key(column)]:
                return found
        bare = [without_unit(name) for name in self.names]
        for known in (name_key(column), f"properties{name_key(column)}"):  # the second is GeoJSON's
            if found := [i for i, name in enumerate(bare) if name == known]:
                return found
        return []

    def find(self, keyword: str, column: Column) -> int:
        found = self.matching(column)
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{self.title} has {len(found)} columns named {column!r}. Choose by position, as "
                f"in {keyword}={found[0]} or {keyword}={found[1]}."
            )
        if isinstance(column, int) and -len(self.names) <= column < len(self.names):
            return column % len(self.names)
        if all(isinstance(name, int) for name in self.names):
            advice = f"It has no header, so give a position from 0 to {len(self.names) - 1}."
        elif (advice := suggestion(column, self.names)).startswith("Did"):
            advice += f" Its columns are {quoted(self.names, 25)}."
        if self.guessed_encoding and not str(column).isascii():
            advice += f" It was read as {self.guessed_encoding}: if that is wrong, pass encoding=."
        raise InputError(f"{self.title} has no column {column!r} for {keyword}=. {advice}")
