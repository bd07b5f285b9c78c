"""`TrueTimes`: a Markov chain over where rounded events lie inside their intervals."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.core.true_times import gaps, hidden, moves, parents
from hawkes_lab.core.true_times.hidden import Rates
from hawkes_lab.data import edges, rounding
from hawkes_lab.data.counts import Counts
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError
from hawkes_lab.model.baselines.base import Baseline
from hawkes_lab.model.likelihood.intensity import in_order_asked
from hawkes_lab.model.likelihood.scoring import founding_types
from hawkes_lab.model.parts import Parts
from hawkes_lab.threads import stream

SETTLING_SWEEPS, SWEEPS_APART = 150, 4
_RECENT, _PASTS, _HELD = 2_000, 50, 10_000_000  # events, draws, and events in all draws
_AVERAGED = 100
FAST = 2.0  # time scales in an interval, from which whole families must move
_ROOM, _LEAST_ROOM = 10, 2_000  # times the events expected in gaps


class Places(NamedTuple):
    """All that the chain needs to go on."""

    latent_times: Floats  # of the recorded events, and then of those in gaps
    latent_types: Ints  # this and the next are for those in gaps alone
    latent_pieces: Ints
    latent_overflows: Ints  # (1,): how many cascades in gaps found no room


def rates_of(baseline: Floats, heights: Floats, decays: Floats) -> Rates:
    parts = [np.array(part, float, order="C") for part in (baseline, heights, decays)]
    return Rates(parts[0], parts[1], parts[2], parts[2].reshape(-1))


def require_placeable(model: Parts) -> None:
    """The true times follow from each event's parent, and from a kernel's exponential terms."""
    kernel, remedy = model.kernel, "Leave it out"
    own = {"link": model.link, "initial": model.initial}
    causes = [f"{name}=" for name, part in own.items() if part is not None]
    known = model.background, kernel, model.impact, None if model.marks_inform_tree else model.marks
    causes += [
        type(part).__name__ for part in model.components if not any(part is k for k in known)
    ]
    if kernel.law is not None or not kernel.has_terms:
        causes.insert(0, kernel.law.__name__ if kernel.law else kernel.name)
        remedy = "Use Exponential, SumOfExponentials, PowerLaw or Omori, with constant jumps"
    if causes:
        raise InputError(
            f"rounded times and counts do not work with {causes[0]}. {remedy}. If the rounding is "
            "far finer than the kernel, events.jitter() will do."
        )


def require_few(count: float) -> None:
    remedy = (
        "Use method='whittle', which works on the counts per bin, or take a shorter window. Events "
        "whose rounding is far finer than the kernel need only .jitter()."
    )
    limits.require_within(limits.PLACED_EVENTS, count, "events to place one by one", remedy)


def _steps(baseline: Baseline, events: Events) -> tuple[Floats, Ints | None]:
    own = baseline.on(events)
    if own.entries:
        return own.pieces(events.start, events.end)
    knots = own.table(events.start, events.end).knots  # a function is held level between them
    return knots[: max(knots.size - 1, 1)], None


def _unseen(counts: Counts | None, starts: Floats, size: int) -> Bools:
    if counts is None or counts.missing is None:
        return np.zeros((size, starts.size), dtype=bool)
    return counts.missing[np.minimum(edges.bins_of(starts, counts.edges, 0.0), len(counts) - 1)].T


def _laid_out(
    model: Parts, baseline: Baseline, events: Events, counts: Counts | None
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """One sequence's pieces and events, each as columns."""
    whole, (lows, highs) = events.with_history(), rounding.intervals(events)
    is_scored = np.arange(lows.size) >= events.history_size
    # With no baseline, the first event founds its cascade, and the window starts with it.
    founders = np.flatnonzero(np.array(founding_types(model))[whole.types] & (lows == whole.start))
    founders = np.union1d(founders[:1], founders[highs[founders] == whole.start])
    highs, is_scored[founders] = highs.copy(), False
    highs[founders] = whole.start
    bounds: Any = [
        lows,
        highs,
        [whole.start, events.start, events.end],
        counts.edges if counts else [],
    ]
    known, (steps, cells) = np.unique(np.concatenate(bounds)), _steps(baseline, events)
    steps = edges.snapped(steps, known, 16 * edges.slack(known[[0, -1]]))
    knots = np.union1d(known, steps)
    starts, ends = (knots[:-1], knots[1:]) if knots.size > 1 else (knots, knots)
    firsts = np.minimum(np.searchsorted(starts, lows, "right") - 1, starts.size - 1)
    lasts = np.maximum(np.searchsorted(starts, highs) - 1, firsts)
    # Each event's weight is spread evenly over the pieces of its interval.
    weights, size = 1.0 / (lasts - firsts + 1), starts.size + 1
    held = np.cumsum(np.bincount(firsts, weights, size) - np.bincount(lasts + 1, weights, size))
    is_unseen = _unseen(counts, starts, model.size)
    lengths = ends - starts
    rates = np.bincount(whole.types, minlength=model.size) / np.maximum(
        ~is_unseen @ lengths, 1e-300
    )
    step = np.maximum(np.searchsorted(steps, starts, "right") - 1, 0)
    pieces = {
        "starts": starts,
        "ends": ends,
        "cells": step if cells is None else cells[step],
        "held": np.maximum(held[:-1], 0.0),
        "unmet": (rates @ is_unseen) * lengths,
        "is_unseen": is_unseen,
    }
    margin = 0.9 * (highs - lows)
    return pieces, {
        "lows": lows,
        "highs": highs,
        "first_pieces": firsts,
        "last_pieces": lasts,
        "first_earlier": np.searchsorted(lows, lows - 1.3 * margin),
        "first_neighbours": np.searchsorted(lows, lows - margin),
        "last_neighbours": np.searchsorted(lows, lows + margin, "right"),
        "types": whole.types,
        "parents": np.where(is_scored, hidden.IMMIGRANT, hidden.UNSCORED),
        "sizes": model.impact.sizes_of(events) if model.impact else 0 * lows,
    }


class TrueTimes:
    """Its events are numbered sequence after sequence, each with its history first.

    `counts`, by sequence, say where the record has gaps. The events in those are latent too.
    """

    def __init__(
        self, model: Parts, sequences: Sequence[Events], counts: Sequence[Counts] = ()
    ) -> None:
        require_placeable(model)
        self.sequences, self._model = sequences, model
        self._baseline = model.background.by_cell(sequences)
        own_counts: Any = counts or [None] * len(sequences)
        laid = [
            _laid_out(model, self._baseline, *pair)
            for pair in zip(sequences, own_counts, strict=True)
        ]
        pieces, events = (
            {name: np.concatenate([part[k][name] for part in laid], axis=-1) for name in laid[0][k]}
            for k in (0, 1)
        )
        firsts = np.cumsum([0, *(part[0]["starts"].size for part in laid)])
        self.offsets = np.cumsum([0, *(part[1]["lows"].size for part in laid)])
        events["sequences"] = owners = np.repeat(np.arange(len(laid)), np.diff(self.offsets))
        for name in ("first_pieces", "last_pieces"):
            events[name] += firsts[owners]
        for name in ("first_earlier", "first_neighbours", "last_neighbours"):
            events[name] += self.offsets[owners]
        self.recorded, self.has_gaps = int(self.offsets[-1]), bool(pieces["is_unseen"].any())
        self._unmet = pieces["unmet"]
        require_few(self.recorded + self._unmet.sum())
        room = self.recorded + self.has_gaps * int(_ROOM * self._unmet.sum() + _LEAST_ROOM)
        if not self._baseline.entries:
            pieces["cells"] = np.arange(firsts[-1])
        axis = hidden.Pieces(
            starts=pieces["starts"],
            ends=pieces["ends"],
            cells=pieces["cells"].astype(np.int64),
            ranks=np.append(0.0, np.cumsum(pieces["held"] + self._unmet)),
            sequences=np.repeat(np.arange(len(laid)), np.diff(firsts)),
            firsts=firsts,
            is_unseen=np.array(pieces["is_unseen"], order="C"),
            window_starts=np.array([float(each.start) for each in sequences]),
            window_ends=np.array([float(each.end) for each in sequences]),
        )
        columns: dict[str, Any] = {
            name: np.pad(
                column.astype(float if column.dtype.kind == "f" else np.int64),
                (0, room - self.recorded),
            )
            for name, column in events.items()
        }
        columns |= {name: np.zeros(room) for name in ("times", "intensities")}
        columns |= {
            name: np.zeros(room, np.int64) for name in ("pieces", "terms", "order", "ranked")
        }
        self.hidden = hidden.Hidden(
            axis=axis,
            recorded=self.recorded,
            tallies=np.array([self.recorded, 0]),
            impacts=np.ones(room),
            type_starts=np.zeros(model.size + 1, dtype=np.int64),
            **columns,
        )
        widths = events["highs"] - events["lows"]
        self.width = float(np.median(widths[widths > 0])) if widths.any() else 0.0
        self.reach = max(each.end - each.anchor for each in sequences)

    def scatter(self, rng: np.random.Generator) -> None:
        """Start from uniform times, with any gaps filled at the mean rates."""
        own, axis = self.hidden, self.hidden.axis
        times = rng.uniform(own.lows[: self.recorded], own.highs[: self.recorded])
        shares = axis.is_unseen / np.maximum(axis.is_unseen.sum(axis=0), 1)
        numbers = rng.poisson(shares * self._unmet) if self.has_gaps else 0 * axis.is_unseen
        types, pieces = np.divmod(
            np.repeat(np.arange(numbers.size), numbers.ravel()), shares.shape[1]
        )
        unseen = rng.uniform(axis.starts[pieces], axis.ends[pieces])
        self.restore(Places(np.append(times, unseen), types, pieces, np.zeros(1, np.int64)))

    @property
    def places(self) -> Places:
        own, count = self.hidden, self.hidden.tallies[hidden.COUNT]
        types, pieces = (column[self.recorded : count].copy() for column in (own.types, own.pieces))
        return Places(
            own.times[:count].copy(), types, pieces, own.tallies[hidden.TURNED_AWAY :].copy()
        )

    def restore(self, places: Places) -> None:
        own, axis, pieces = self.hidden, self.hidden.axis, places.latent_pieces
        unseen = slice(self.recorded, count := places.latent_times.size)
        own.times[:count], own.types[unseen] = places.latent_times, places.latent_types
        own.tallies[:], own.parents[unseen] = (count, *places.latent_overflows), hidden.IMMIGRANT
        own.first_pieces[unseen] = own.last_pieces[unseen] = pieces
        own.lows[unseen], own.highs[unseen] = axis.starts[pieces], axis.ends[pieces]
        own.sequences[unseen] = axis.sequences[pieces]
        hidden.sort(own)

    def completed(self, places: Places | None = None) -> list[Events]:
        """The sequences with exact times: those of `places`, or else the present ones."""
        times, types, pieces, _ = places or self.places
        owners, result = self.hidden.axis.sequences[pieces], []
        for k, events in enumerate(self.sequences):
            own = times[self.offsets[k] : self.offsets[k + 1]]
            if self.has_gaps:
                own = np.append(own, times[self.recorded :][owners == k])
                codes = np.append(events.types, types[owners == k]).astype(np.int32)
                events = events._replace(times=own, types=codes, latest=None)
            result.append(rounding.placed(events, own))
        return result

    def set_impacts(self, exponents: Floats | None) -> None:
        """`exponents` are by source, or None for an impact that has none."""
        own = self.hidden
        logs = own.sizes if exponents is None else own.sizes * exponents[own.types]
        np.exp(np.minimum(logs, 600.0), out=own.impacts)

    def under(self, model: Parts) -> Rates:
        """Take a model's impacts, and give the rest of it."""
        if (impact := model.impact) is not None:
            self.set_impacts(impact.exponents(impact.values) if impact.entries else None)
        baseline, axis = model.background.by_cell(self.sequences), self.hidden.axis
        if baseline.entries:
            rates = baseline.cell_rates(baseline.values)
        else:
            middles = np.split(0.5 * (axis.starts + axis.ends), axis.firsts[1:-1])
            rates = np.vstack(
                [baseline.on(s).at(t) for s, t in zip(self.sequences, middles, strict=True)]
            ).T
        return rates_of(rates, *model.kernel.terms(self.reach))

    def draw_parents(self, rates: Rates, rng: np.random.Generator) -> None:
        parents.draw_parents(self.hidden, rates, rng)

    def move(self, rates: Rates, rng: np.random.Generator) -> None:
        """The second half of a sweep, which follows `draw_parents`."""
        is_fast = bool(rates.decays.max() * self.width > FAST)
        moves.move_times(self.hidden, rates, is_fast, rng)
        if self.has_gaps:
            gaps.refill_gaps(self.hidden, rates, rng)
        hidden.sort(self.hidden)

    def sweep(self, rates: Rates, rng: np.random.Generator, count: int = 1) -> None:
        for _ in range(count):
            self.draw_parents(rates, rng)
            self.move(rates, rng)

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Places]:
        """Under its own model. While each is looked at, the parents and intensities suit it."""
        rates = self.under(self._model)
        self.scatter(rng)
        self.sweep(rates, rng, SETTLING_SWEEPS)
        for _ in range(count):
            self.draw_parents(rates, rng)
            yield self.places
            self.move(rates, rng)
            self.sweep(rates, rng, SWEEPS_APART - 1)


def is_rounded(sequences: Sequence[Events]) -> bool:
    return any(part.latest is not None for s in sequences for part in (s, s.history or s))


def completions(
    model: Parts,
    sequences: Sequence[Events],
    count: int,
    rng: np.random.Generator,
    counts: Sequence[Counts] = (),
) -> list[list[Events]]:
    """Draws of the sequences with their true times."""
    chain = TrueTimes(model, sequences, counts)
    return [chain.completed(places) for places in chain.draws(count, rng)]


def pasts(model: Parts, events: Events, counts: Sequence[Counts] = ()) -> list[Events]:
    """Draws of one sequence, for what follows it. Only its last events need the model's care."""
    rng, whole = stream(0), events.with_history()
    if counts or len(whole) <= _RECENT:
        return [drawn[0] for drawn in completions(model, [events], _PASTS, rng, counts)]
    lows, highs = rounding.intervals(whole)
    first = int(np.searchsorted(lows, lows[-_RECENT]))
    recent = whole._take(slice(first, None))._replace(start=float(lows[first]))
    recent = recent.window(events.start) if events.end > events.start > recent.start else recent
    times = rng.uniform(lows[:first], highs[:first])
    draws = TrueTimes(model, [recent]).draws(min(_PASTS, 1 + _HELD // len(whole)), rng)
    return [rounding.placed(events, np.append(times, places.latent_times)) for places in draws]


def as_exact(model: Parts, events: Events) -> Events:
    """The events themselves, or for rounded ones one draw of their true times."""
    return completions(model, [events], 1, stream(0))[0][0] if is_rounded([events]) else events


def averaged(
    evaluate: Callable[[Parts, Events, Floats], Floats], model: Parts, events: Events, t: Any
) -> Floats:
    """A function of the intensity, which for rounded events is its mean over their true times."""
    if not is_rounded([events]):
        return in_order_asked(evaluate, model, events, t)
    chain = TrueTimes(model, [events])
    draws = (chain.completed(places)[0] for places in chain.draws(_AVERAGED, stream(0)))
    return np.asarray(sum(in_order_asked(evaluate, model, own, t) for own in draws)) / _AVERAGED
