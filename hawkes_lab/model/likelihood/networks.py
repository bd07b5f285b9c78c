"""The linear likelihood of many types whose exponentials share their decays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.core.likelihood import shared_decays
from hawkes_lab.core.likelihood.arrangement import BREAK
from hawkes_lab.core.likelihood.shared_decays import END, START
from hawkes_lab.core.mcmc.log_density import LogDensity
from hawkes_lab.core.numerics.simd import LANES
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import Pooled, rows_by_type
from hawkes_lab.model.kernels.base import Design, Likelihood
from hawkes_lab.model.parts import Parts

MANY_TYPES = 12
_CANCELLING = 1e-4  # decays in a window, under which its integral needs the slower, exact sum


def is_network(model: Parts) -> bool:
    """Whether it is many types, exponentials, a flat baseline and nothing more."""
    is_simple = model.is_linear and model.background.is_flat and model.initial is None
    return (
        is_simple
        and model.size >= MANY_TYPES
        and model.kernel.has_exact_terms
        and not model.kernel.law
    )


class Merged:
    """All events in order, sequence after sequence, history included."""

    def __init__(self, sequences: Sequence[Events], founding: Sequence[bool]) -> None:
        wholes = [events.with_history() for events in sequences]
        sizes = np.array(list(map(len, wholes)))
        self.times = np.concatenate([*(whole.times for whole in wholes), np.zeros(LANES)])[:-LANES]
        self.types = np.concatenate([whole.types for whole in wholes])
        self.size, self.firsts = len(founding), np.cumsum(sizes) - sizes
        self.owners = np.repeat(np.arange(sizes.size), sizes)
        self.starts, self.ends, anchors = np.array(
            [(s.start, s.end, s.anchor) for s in sequences]
        ).T
        self.gaps = np.diff(self.times, prepend=0.0)
        self.gaps[self.firsts[sizes > 0]] = BREAK
        inside = self.firsts + [events.history_size for events in sequences]
        self.scored: Bools = np.arange(self.times.size) >= inside[self.owners]
        if any(founding):
            self.scored &= ~(np.array(founding)[self.types] & (self.times == anchors[self.owners]))
        self.duration = float(np.sum(self.ends - self.starts))

    @cached_property
    def reach(self) -> tuple[Floats, Floats]:
        """Each event's age at the window's start, and how long it excites inside the window."""
        starts = self.starts[self.owners]
        ages = np.maximum(starts - self.times, 0.0)
        return ages, self.ends[self.owners] - np.maximum(self.times, starts)

    def integrals(self, decay: float, with_lags: bool = False) -> Floats:
        """Of each source's sum over the windows, and of the same with a factor of the lag."""
        ages, spans = self.reach
        entering, lost = np.exp(-decay * ages) / decay, -np.expm1(-decay * spans)
        parts = [entering * lost]
        if with_lags:
            parts.append(parts[0] * (ages + 1 / decay) - entering * spans * (1 - lost))
        return np.array([np.bincount(self.types, part, self.size) for part in parts])

    @cached_property
    def _edges(self) -> tuple[Ints, Ints, Floats]:
        """How many events come before each window's start and end, and each type's between."""
        early, late = self.times < self.starts[self.owners], self.times < self.ends[self.owners]
        starts, ends = (
            np.bincount(self.owners[each], None, self.firsts.size) for each in (early, late)
        )
        inside = np.bincount(self.types[late & ~early], None, self.size)
        return self.firsts + starts, self.firsts + ends, inside.astype(float)

    @cached_property
    def _rows(self) -> list[Ints]:
        scored = np.flatnonzero(self.scored)
        return [scored[rows] for rows in rows_by_type(self.types[scored], self.size)]

    @cached_property
    def _first_of_tie(self) -> Ints:
        return np.maximum.accumulate(np.where(self.gaps > 0, np.arange(self.gaps.size), 0))

    def stops(self, target: int) -> "Stops":
        rows, count, (starts, ends, _) = self._rows[target], self.firsts.size, self._edges
        owners = np.concatenate([np.arange(count), self.owners[rows], np.arange(count)])
        order = np.argsort(owners, kind="stable")
        times = np.concatenate([self.starts, self.times[rows], self.ends])[order]
        highs = np.concatenate([starts, self._first_of_tie[rows], ends])[order]
        columns = np.concatenate([[START] * count, np.arange(rows.size), [END] * count])[order]
        lows = np.where(columns == START, self.firsts[owners[order]], np.roll(highs, 1))
        return Stops(times, np.array([columns, lows, highs], dtype=np.int64), rows.size)

    def design(
        self, stops: "Stops", decay: float, by_branching: bool, room: Floats | None
    ) -> Design:
        """The features go in any `room` of their shape, as new memory costs more than the sums."""
        shape, scale = (1 + self.size, stops.count), decay if by_branching else 1.0
        features = room if room is not None and room.shape == shape else np.empty(shape)
        features[0], lost = 1.0, self._edges[2].copy()
        shared_decays.features(self.times, self.types, *stops[:2], decay, scale, features[1:], lost)
        is_slow = decay * self.duration < _CANCELLING * self.firsts.size
        integrals = self.integrals(decay)[0] if is_slow else np.maximum(lost, 0.0) / decay
        return Design(features, np.append(self.duration, scale * integrals))


class Stops(NamedTuple):
    """One target's events and the windows' edges, as `shared_decays.features` takes them."""

    times: Floats
    bounds: Ints
    count: int  # type: ignore[assignment]


class NetworkLikelihood:
    """What a search needs of an exponential kernel that has one decay for each target."""

    def __init__(
        self, model: Parts, pooled: Pooled, founding: Sequence[bool], targets: Sequence[int]
    ) -> None:
        self._model, self._pooled, self._targets = model, pooled, targets
        self._merged = pooled.memo.get("merged", lambda: Merged(pooled.sequences, founding))
        self._stops = [self._merged.stops(target) for target in targets]
        self.weight_slots: Ints = np.arange(1 + model.size)
        self.weight_of = dict(enumerate(range(1, 1 + model.size), 1 + model.size))

    @cached_property
    def _general(self) -> Likelihood:
        return self._model.kernel.likelihood(self._pooled, self._targets, False)

    @property
    def density(self) -> LogDensity:
        return self._general.density

    def design(self, target: int, slots: Floats, room: Floats | None = None) -> Design:
        by_branching = "branching" in self._model.kernel.entries
        return self._merged.design(self._stops[target], float(slots[-1]), by_branching, room)

    def search_range(self) -> tuple[float, float]:
        longest = shortest = self._pooled.longest_reach
        for times, (columns, lows, highs), _ in self._stops:
            met = (columns >= 0) & (highs > lows)
            shortest = (times[met] - self._merged.times[highs[met] - 1]).min(initial=shortest)
        return 1.0 / longest, 1.0 / shortest


def _by_target(model: Parts, merged: Merged, jumps: Floats, decays: Floats) -> float:
    total, room = 0.0, None
    for target, baseline in enumerate(model.values["baseline"]):
        room, totals = merged.design(merged.stops(target), decays[target], False, room)
        weights = np.append(baseline, jumps[target])
        with np.errstate(divide="ignore"):
            total += np.log(weights @ room).sum() - weights @ totals
    return float(total)


def log_likelihood(
    model: Parts, sequences: Sequence[Events], founding: Sequence[bool], with_gradient: bool
) -> tuple[float, dict[str, Floats]] | None:
    """With any gradient by parameter, or None if the decays are not shared."""
    (jumps, every), size = model.kernel.terms(), model.size
    decays, count, width = every[0, 0], every.shape[2], -(-size // LANES) * LANES
    if np.any(every != decays):
        if with_gradient or count > 1 or np.any(every != every[:, :1]):
            return None
        return _by_target(model, Merged(sequences, founding), jumps[..., 0], every[:, 0, 0]), {}
    merged, baselines = Merged(sequences, founding), model.values["baseline"].copy()
    table = np.zeros((size, count, width))
    table[..., :size] = jumps.swapaxes(1, 2)
    by_baseline, sums = (
        np.zeros(size * with_gradient),
        np.zeros((2, size * with_gradient, count, width)),
    )
    events = merged.gaps, merged.types, merged.scored
    padded = np.append(decays, np.zeros(LANES))
    total = shared_decays.sum_of_logs(
        *events, baselines, padded, table, by_baseline, sums[0], sums[1]
    )
    integrals = np.stack([merged.integrals(decay, with_gradient) for decay in decays], axis=-1)
    total -= baselines.sum() * merged.duration + np.sum(jumps * integrals[0])
    if not with_gradient:
        return float(total), {}
    with np.errstate(invalid="ignore"):  # where an event is impossible
        by_jump, by_lag = sums[..., :size].swapaxes(2, 3) - integrals[:, None]
        gradient = {"jump": by_jump, "decay": -jumps * by_lag}
        if "branching" in model.kernel.entries:
            gradient = {"branching": by_jump * decays, "decay": jumps * (by_jump / decays - by_lag)}
    gradient = {name: own.reshape(model.values[name].shape) for name, own in gradient.items()}
    return float(total), {"baseline": by_baseline - merged.duration} | gradient
