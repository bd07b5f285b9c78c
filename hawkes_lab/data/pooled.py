"""Independent sequences brought onto one list of types, and split by type for the estimators."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.data import labels, resolution
from hawkes_lab.data.events import Events
from hawkes_lab.data.frozen import Memo
from hawkes_lab.data.jumped import jumps_of
from hawkes_lab.errors import InputError, counted, quoted


class Stream(NamedTuple):
    """One type's events, sequence after sequence."""

    times: Floats
    sequences: Ints

    def where(self, kept: Bools) -> "Stream":
        return Stream(self.times[kept], self.sequences[kept])


class Source(NamedTuple):
    """All of one type's events that excite, history included, sequence after sequence."""

    times: Floats
    sequences: Ints
    scored: Bools
    rows: Ints  # where each is among all the sequences' events, history included
    firsts: Bools  # whether it is the first of its type in its sequence
    steps: Floats  # since the one before, or for a first one since the original start
    ages: Floats  # at the window's start; 0 inside the window
    spans: Floats  # how long it excites inside the window


def as_sequences(events: Any) -> list[Events]:
    """One `Events` or a list of them. A flat array of times is taken as `Events(times)`."""
    if isinstance(events, Events):
        return [events]
    if isinstance(events, list | tuple) and not events:
        raise InputError("the list of sequences is empty. Give at least one Events.")
    if isinstance(events, list | tuple) and any(isinstance(item, Events) for item in events):
        if not all(isinstance(item, Events) for item in events):
            raise InputError("the list mixes Events with other things. Make each an Events.")
        return list(events)
    if not hasattr(events, "__len__") or hasattr(events, "edges"):  # Counts have no times
        raise InputError(
            f"expected events, not {type(events).__name__}. Make them with Events, read_events "
            "or simulate."
        )
    return [Events(events)]


def is_list_of_sequences(events: Any) -> bool:
    return isinstance(events, list | tuple) and isinstance(events[0], Events)


def _is_blank(sequence: Events) -> bool:
    """No events and no names: it fits any list of types, and adds nothing to it."""
    return not len(sequence) and sequence.type_names == labels.UNNAMED and not sequence.history


def shared_names(sequences: Sequence[Events]) -> labels.Names:
    """The types of all sequences: in one sequence's own order if it has them all, else sorted."""
    orders = list(dict.fromkeys(s.type_names for s in sequences if not _is_blank(s)))
    orders = orders or [labels.UNNAMED]
    named = [name for names in orders if names != labels.UNNAMED for name in names]
    if labels.UNNAMED in orders and named and not any(map(labels.is_numeral, named)):
        raise InputError(
            f"some sequences have types ({quoted(dict.fromkeys(named))}) and others have none. "
            "Give types= to all of them, or to none."
        )
    every = {str(name): name for names in orders for name in names}
    labels.require_few_types(len(every))
    complete = (names for names in orders if len(names) == len(every))
    return next(complete, None) or labels.in_order(every.values())


def align(sequences: Sequence[Events], names: labels.Names) -> list[Events]:
    """Recode every sequence against `names`, matching by name."""
    units = {sequence.unit for sequence in sequences} - {None}
    if len(units) > 1:
        raise InputError(f"the sequences count in {quoted(units)}. Give them all one unit=.")
    first = np.zeros(1, dtype=np.int32)
    sequences = [s.renamed(names, first) if _is_blank(s) else s for s in sequences]
    positions = {}
    for found in dict.fromkeys(sequence.type_names for sequence in sequences):
        positions[found] = labels.positions_in(names, found)
        if positions[found] is None or (found == (0,) and len(names) > 1 and 0 not in names):
            raise InputError(
                f"the events have {counted(len(found), 'type')} ({quoted(found)}), which do not "
                f"match the model's ({quoted(names)}). Use the same names in both."
            )
    return [
        sequence
        if sequence.type_names == names
        else sequence.renamed(names, np.asarray(positions[sequence.type_names]))
        for sequence in sequences
    ]


def rows_by_type(types: Ints, count: int) -> list[Any]:
    """For each type, an index that picks its events in time order."""
    if count == 1:
        return [slice(None)]
    order = np.argsort(types.astype(np.int16), kind="stable")  # 16 bits get a radix sort
    return np.split(order, np.cumsum(np.bincount(types, minlength=count))[:-1])


def _unflagged(times: Floats) -> Floats:
    """For reading only. numba would compile a second time for an array that is flagged so, and a
    copy takes as long as a likelihood.
    """
    if times.flags.writeable or not times.flags.c_contiguous or not times.size:
        return np.require(times, requirements=["C", "W"])
    layout = {**times.__array_interface__, "data": (times.ctypes.data, False)}
    return np.asarray(SimpleNamespace(__array_interface__=layout, owner=times))


def _streams(parts: dict[int, Events], type_count: int) -> list[Stream]:
    if list(parts) == [0]:
        times, types = parts[0].times, parts[0].types
        sequences = np.zeros(times.size, dtype=np.int32)
    else:
        times = np.concatenate([np.empty(0), *(part.times for part in parts.values())])
        types = np.concatenate([np.empty(0, np.int32), *(part.types for part in parts.values())])
        sizes = [part.times.size for part in parts.values()]
        sequences = np.repeat(np.array(list(parts), dtype=np.int32), np.array(sizes, dtype=int))
    return [
        Stream(_unflagged(times[rows]), sequences[rows]) for rows in rows_by_type(types, type_count)
    ]


class Pooled:
    """The scored events and the history of each type, over aligned sequences.

    `founding` marks types with no baseline: their events at the very start cannot be explained,
    and count as history. If `in_region`, events outside their region excite but are not scored.
    """

    def __init__(
        self, sequences: Sequence[Events], founding: Sequence[bool] = (), in_region: bool = False
    ) -> None:
        self.in_region, self.memo = in_region, Memo()
        self.sequences, self._founding = sequences, np.flatnonzero(founding)
        self.type_names = sequences[0].type_names
        self.unit = next((sequence.unit for sequence in sequences if sequence.unit), None)
        total = sum(map(len, sequences))
        limits.require_within(limits.EVENTS, total, "events", "Fit fewer sequences.")
        self.starts = np.array([sequence.start for sequence in sequences])
        self.ends = np.array([sequence.end for sequence in sequences])
        self.anchors = np.array([sequence.anchor for sequence in sequences])
        self.duration = float(np.sum(self.ends - self.starts))
        earlier = {k: s.history for k, s in enumerate(sequences) if s.history is not None}
        watched = [s._inside() for s in sequences] if in_region else sequences
        self.scored = _streams(dict(enumerate(watched)), len(self.type_names))
        self.history = _streams(earlier, len(self.type_names))
        for code in self._founding.tolist():
            self._found(code)
        self.counts = np.array([stream.times.size for stream in self.scored])

    @cached_property
    def gaps_and_resolution(self) -> tuple[Floats, float]:
        """A sample of the positive gaps, and the step of the clock that they lie on."""
        if len(self.sequences) == 1:  # which keeps its own
            return self.sequences[0]._some_gaps, self.sequences[0].resolution
        times = [events.times for events in self.sequences]
        magnitude = float(np.abs([self.starts, self.ends]).max())
        return resolution.sample_gaps(times), resolution.clock_step(times, magnitude, self.unit)

    def _found(self, code: int) -> None:
        scored = self.scored[code]
        founders = scored.times == self.anchors[scored.sequences]
        times = np.concatenate([self.history[code].times, scored.times[founders]])
        sequences = np.concatenate([self.history[code].sequences, scored.sequences[founders]])
        order = np.argsort(sequences, kind="stable")
        self.history[code] = Stream(times[order], sequences[order])
        self.scored[code] = scored.where(~founders)

    @cached_property
    def on_one_clock(self) -> tuple[Floats, float]:
        """The scored times, type after type and each ascending, and when all their windows end."""
        if len(self.sequences) == 1:
            parts, end = [stream.times for stream in self.scored], float(self.ends[0])
        else:
            parts, end = [np.sort(own.times - self.ends[own.sequences]) for own in self.scored], 0.0
        return np.concatenate(parts) if parts[1:] else parts[0], end

    @cached_property
    def history_reach(self) -> tuple[Floats, Floats]:
        """Each history event's age at the start, and its window's length, type after type."""
        times, sequences = map(np.concatenate, zip(*self.history, strict=True))
        return self.starts[sequences] - times, (self.ends - self.starts)[sequences]

    @property
    def founders(self) -> list[Bools]:
        """For each sequence, which of its events (history included) found a cascade."""
        wholes = (sequence.with_history() for sequence in self.sequences)
        return [np.isin(w.types, self._founding) & (w.times == w.start) for w in wholes]

    @cached_property
    def sources(self) -> list[Source]:
        wholes = [sequence.with_history() for sequence in self.sequences]
        times = np.concatenate([whole.times for whole in wholes])
        types = np.concatenate([whole.types for whole in wholes])
        owners = np.repeat(np.arange(len(wholes), dtype=np.int32), list(map(len, wholes)))
        places = np.arange(times.size)
        ends = np.cumsum(list(map(len, wholes)))
        scored = places >= (ends - list(map(len, self.sequences)))[owners]
        if self._founding.size:
            scored &= ~(np.isin(types, self._founding) & (times == self.anchors[owners]))
        if self.in_region:
            scored &= np.concatenate([whole._is_inside for whole in wholes])
        sources = []
        for rows in rows_by_type(types, len(self.type_names)):
            own, sequences = times[rows], owners[rows]
            firsts, starts = np.diff(sequences, prepend=-1) > 0, self.starts[sequences]
            steps = own - np.where(firsts, self.anchors[sequences], np.roll(own, 1))
            reach = np.maximum(starts - own, 0.0), self.ends[sequences] - np.maximum(own, starts)
            sources.append(
                Source(own, sequences, scored[rows], places[rows], firsts, steps, *reach)
            )
        return sources

    @cached_property
    def jumps(self) -> Floats:
        """The known jumps, in the order that `Source.rows` counts."""
        known = [jumps for s in self.sequences if (jumps := jumps_of(s)) is not None]
        assert len(known) == len(self.sequences)
        return np.concatenate(known)

    @cached_property
    def typical_distance(self) -> float:
        """The lower quartile of the distance from an event to the nearest of the ten before it."""
        region, nearest = self.sequences[0]._require_places()[1], [np.empty(0)]
        for events in self.sequences[:1000]:
            locations = events._require_places()[0]
            rows = np.arange(1, len(locations), 1 + len(locations) // 20_000)
            earlier = (locations[np.maximum(rows - k, 0)] for k in range(1, 11))
            nearest.append(np.min([region.distances(locations[rows], e) for e in earlier], axis=0))
        apart = (distances := np.concatenate(nearest))[distances > 0]
        return float(np.quantile(apart, 0.25)) if apart.size else 0.01 * region.area**0.5

    @property
    def longest_reach(self) -> float:
        return float(np.max(self.ends - self.anchors))

    def describe(self) -> str:
        events = counted(int(self.counts.sum()), "event")
        if len(self.type_names) > 1:
            events += f" of {len(self.type_names)} types"
        if self.in_region:
            outside = sum(np.count_nonzero(~s._is_inside) for s in self.sequences)
            events += f" in a region of {self.sequences[0]._require_places()[1].describe_area()}"
            events += f" ({outside:,} more outside it only excite)" * bool(outside)
        if len(self.sequences) == 1:
            return f"{events}, {self.sequences[0].describe_window()}"
        return (
            f"{events} in {len(self.sequences):,} sequences, windows {self.duration:.6g} long in "
            f"all, unit: {self.unit or 'as given'}"
        )
