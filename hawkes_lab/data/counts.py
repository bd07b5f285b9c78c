"""`Counts`: how many events fell in each bin, for data that has no exact times."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab import limits
from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.data import clock, labels
from hawkes_lab.data.edges import as_stored, bins_of, slack
from hawkes_lab.data.events import Events, time_order
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.data.quantities import as_numbers
from hawkes_lab.data.saving import Saveable
from hawkes_lab.errors import InputError, counted, listing, quoted, reject_keywords

_LARGEST_COUNT = 2**53


class Counts(Frozen, Saveable):
    """The number of events in each bin, for a record that has no times. `fit` takes them.

    Parameters
    ----------
    counts : array_like of int
        A row for each bin and, for several types, a column for each. NaN marks a missing count.
    edges : array_like
        The rising boundaries of the bins, as numbers or timestamps. There is one more than there
        are bins.
    type_names : sequence, default None
        A name for each column. Left out, they are a table's own, or else numbers from 0.
    unit : str, default None
        The unit of time, as in `Events`.

    Attributes
    ----------
    counts : ndarray of int
        The counts, of shape (bins, types), with 0 where one is missing.
    missing : ndarray of bool or None
        Which counts are missing, if any are.
    edges : ndarray of float
        The boundaries. Timestamps count in `unit` from the first.
    type_names : tuple
        The names of the types.

    Examples
    --------
    >>> hl.Counts([3, 0, 5], edges=[0, 1, 2, 3], unit="day")
    <Counts: 8 events in 3 bins, window 0 to 3, unit: day>
    """

    counts: Ints  # (bins, types)
    edges: Floats
    type_names: labels.Names
    unit: str | None
    origin: pd.Timestamp | None
    missing: Bools | None = None

    def __init__(
        self,
        counts: Any,
        edges: Any,
        *,
        type_names: Any = None,
        unit: str | None = None,
        **unknown: Any,
    ) -> None:
        reject_keywords(Counts, unknown)
        if np.ndim(edges) != 1 or len(edges) < 2:
            raise InputError("edges must list the bins' boundaries, as in np.arange(bins + 1).")
        (edges,), _, _, unit = as_numbers([edges], 0, 0, unit)
        axis = clock.make_axis(edges, None, None, unit)
        if (falls := np.flatnonzero(np.diff(axis.times) <= 0)).size:
            raise InputError(
                f"edges do not rise after position {listing(falls)} (from 0). Sort the bins, and "
                "merge any that repeat."
            )
        table, missing = _whole_counts(counts, axis.times.size - 1)
        if type_names is None:
            type_names = getattr(counts, "columns", range(table.shape[1]))
            type_names = getattr(counts, "column_names", type_names)  # Arrow's columns are values
        names = labels.checked_names(list(type_names), "type_names")
        if len(names) != table.shape[1]:
            raise InputError(
                f"counts has {counted(table.shape[1], 'column')}, and type_names has "
                f"{len(names)}. Give one name a column."
            )
        self._set(
            counts=table, edges=axis.times, type_names=names, unit=axis.unit, origin=axis.origin
        )
        self._set(missing=missing if missing.any() else None)

    @staticmethod
    def from_events(events: Events, edges: Any) -> "Counts":
        """Count events in bins.

        A bin holds its lower edge, and the last also its upper. An event within rounding error of
        an edge is on it.

        Parameters
        ----------
        events : Events
            The events to count.
        edges : array_like
            Two or more rising numbers or timestamps, inside the events' window.

        Returns
        -------
        Counts
            The counts of each type, on the events' clock.

        Examples
        --------
        >>> hl.Counts.from_events(hl.Events([0.5, 1, 1.5], end=2), [0, 1, 2]).counts.ravel()
        array([1, 2])
        """
        if not isinstance(events, Events):
            raise InputError(f"expected one Events, not {type(events).__name__}.")
        if events.unit is not None:
            edges = as_numbers([edges], 0, 0, events.unit)[0][0]
        cuts = clock.to_numbers(edges, events.origin, events.unit)
        spare = 1e-9 * (events.end - events.start)
        inside = cuts.size and events.start - spare <= cuts[0] and cuts[-1] <= events.end + spare
        if cuts.size < 2 or np.any(np.diff(cuts) <= 0) or not inside:
            raise InputError(f"give two or more rising edges in the {events.describe_window()}.")
        if events.latest is not None:
            inside = np.searchsorted(cuts, events.latest - spare) > bins_of(events.times, cuts) + 1
            if inside.any():
                raise InputError(
                    f"an edge cuts the interval of {counted(int(inside.sum()), 'event')}. Put the "
                    "edges on the clock's ticks, or fit the rounded events as they are."
                )
        return Counts._from_fields(
            counts=tally(events, cuts, events.resolution),
            edges=cuts,
            type_names=events.type_names,
            unit=events.unit,
            origin=events.origin,
        )

    @property
    def start(self) -> float:
        """The first edge."""
        return float(self.edges[0])

    @property
    def end(self) -> float:
        """The last edge."""
        return float(self.edges[-1])

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        return f"<Counts: {describe_counts([self])}>"

    def to_frame(self) -> pd.DataFrame:
        """Make a table with one row for each bin.

        Returns
        -------
        pandas.DataFrame
            A column for each type, indexed by the bins' lower edges.

        Examples
        --------
        >>> hl.Counts([3, 5], [0, 1, 2], type_names=["calls"]).to_frame()["calls"].to_dict()
        {0.0: 3, 1.0: 5}
        """
        index = clock.to_index(self.edges[:-1], self.origin, self.unit, "start")
        table = pd.DataFrame(self.counts, index, list(self.type_names))
        return table if self.missing is None else table.mask(self.missing)

    def window(self) -> Events:
        """The same window, clock and types, with no events."""
        empty = Events([], start=self.start, end=self.end)
        return empty._replace(type_names=self.type_names, unit=self.unit, origin=self.origin)

    def scattered(self, rng: np.random.Generator, since: float = -np.inf) -> Events:
        """Events at uniform times within those of their bins that end after `since`."""
        first = max(int(np.searchsorted(self.edges, since, "right")) - 1, 0)
        counts = self.counts[first:].ravel()
        limits.require_within(limits.EVENTS, int(counts.sum()), "events", "Take fewer bins.")
        bins, types = np.divmod(np.repeat(np.arange(counts.size), counts), len(self.type_names))
        times = rng.uniform(self.edges[first + bins], self.edges[first + bins + 1])
        order = time_order(times, types)
        return self.window()._replace(times=times[order], types=types[order].astype(np.int32))

    def in_order_of(self, names: labels.Names) -> "Counts":
        """With a column for each of `names`, matched by name."""
        positions = labels.positions_in(names, self.type_names)
        if positions is None:
            raise InputError(
                f"the counts' types ({quoted(self.type_names)}) are not the model's "
                f"({quoted(names)}). Use the same names in both."
            )
        counts = np.zeros((len(self), len(names)), dtype=np.int64)
        counts[:, positions] = self.counts
        missing = None if self.missing is None else np.zeros(counts.shape, dtype=bool)
        if missing is not None:
            missing[:, positions] = self.missing
        return self._replace(counts=counts, type_names=names, missing=missing)

    def as_events(self) -> Events:
        """One rounded event for each that was counted."""
        bins, types = np.divmod(
            np.repeat(np.arange(self.counts.size), self.counts.ravel()), len(self.type_names)
        )
        earliest, latest = self.edges[bins], self.edges[bins + 1]
        widths, codes = np.diff(self.edges), types.astype(np.int32)
        tick = float(np.median(widths)) if np.ptp(widths) < 1e-9 * widths.mean() else None
        return self.window()._replace(times=earliest, latest=latest, types=codes, tick=tick)


def tally(events: Events, edges: Floats, step: float = 0.0) -> Ints:
    """Each type's events in each bin, of shape (bins, types). `step` is the clock's, if known."""
    size, bins, within = len(events.type_names), edges.size - 1, slack(edges, step=step)
    edges, end = as_stored(edges, events.times), edges[-1]
    first = np.searchsorted(events.times, edges[0] - within)
    inside = slice(first, np.searchsorted(events.times, end + within, "right"))
    places = np.minimum(bins_of(events.times[inside], edges, within), bins - 1)
    return np.bincount(places * size + events.types[inside], minlength=bins * size).reshape(
        -1, size
    )


def as_counts(data: Any) -> list[Counts]:
    """One `Counts` or a list of them, as a list. It is empty for any other data."""
    parts = list(data) if isinstance(data, list | tuple) else [data]
    binned = [part for part in parts if isinstance(part, Counts)]
    if binned and len(binned) < len(parts):
        raise InputError("the list mixes Counts with other things. Make each a Counts.")
    return binned


def describe_counts(parts: Sequence[Counts]) -> str:
    text = counted(sum(int(part.counts.sum()) for part in parts), "event")
    if len(parts[0].type_names) > 1:
        text += f" of {len(parts[0].type_names)} types"
    text += f" in {counted(sum(map(len, parts)), 'bin')}"
    if gaps := sum(int(part.missing.sum()) for part in parts if part.missing is not None):
        text += f" ({counted(gaps, 'count')} missing)"
    if len(parts) > 1:
        return f"{text} of {len(parts):,} sequences, unit: {parts[0].unit or 'as given'}"
    return f"{text}, {parts[0].window().describe_window()}"


def _whole_counts(counts: Any, bins: int) -> tuple[Ints, Bools]:
    try:
        if isinstance(counts, pd.DataFrame | pd.Series):
            counts = counts.to_numpy(float, na_value=np.nan)
        table: Floats = np.ma.filled(np.ma.array(counts, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError("counts must be numbers: a row a bin, and a column a type.") from None
    if table.ndim not in (1, 2) or len(table) != bins or not table.size:
        turned = table.ndim == 2 and table.shape[1] == bins
        raise InputError(
            f"counts has shape {table.shape}, and the edges make {counted(bins, 'bin')}. "
            + ("Transpose it: rows are bins." if turned else "Give one more edge than bins.")
        )
    missing = np.isnan(table := table.reshape(bins, -1))
    if missing.all():
        raise InputError("every count is missing. Give numbers of events, with NaN for a gap.")
    table = np.where(missing, 0.0, table)
    sound = (table >= 0) & (table < _LARGEST_COUNT) & (table == np.round(table))
    if (bad := np.flatnonzero(~sound.all(axis=1))).size:
        raise InputError(
            f"counts is negative or not whole in {counted(bad.size, 'bin')} (rows "
            f"{listing(bad)}, from 0). Give numbers of events, not rates, and NaN for a gap."
        )
    return table.astype(np.int64), missing
