"""Time rescaled by the compensator, under which each type of a true model is unit Poisson.

Sequences are laid end to end. Each one's end is a stopping time, so the whole is still Poisson, and
no gap is lost to the end of a short window.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import rows_by_type
from hawkes_lab.errors import counted, quoted
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.likelihood import intensity
from hawkes_lab.model.likelihood.scoring import founding_types
from hawkes_lab.threads import stream

_MOST_CELLS = 2**22  # bins × types, and times × types in one call of the compensator


class Rescaled(NamedTuple):
    """One type's events in rescaled time."""

    rows: Ints  # where they are among all events, sequence after sequence
    times: Floats
    length: float  # the compensator at the end
    surprises: Floats  # events less the compensator, in equal bins of real time
    duration: float  # of those bins together
    magnitudes: Floats | None = None  # under a blind time: their places in their laws, from 0 to 1

    @property
    def gaps(self) -> Floats:
        return np.diff(self.times, prepend=0.0)


def founders(model: Hawkes, events: Events) -> Bools:
    """Events at the very start that no baseline can explain, and so count as history."""
    return np.array(founding_types(model))[events.types] & (events.times == events.anchor)


def impossible_events(model: Hawkes, sequences: Sequence[Events]) -> str:
    """Words for the events to which the model gives no intensity, if there are any."""
    baseline = model.background.by_cell(sequences)
    rates = baseline.cell_rates(baseline.values) if baseline.entries else np.zeros(1)
    if model.link is None and model.initial is None and rates.all():
        return ""
    found = [
        (events, rows)
        for events in sequences
        if (
            rows := (_own(intensity.intensity, model, events) == 0)
            & ~founders(model, events)
            & model.watches(events)
        ).any()
    ]
    if not found:
        return ""
    (first, rows), types = found[0], np.concatenate([events.types[rows] for events, rows in found])
    names = [first.type_names[code] for code in np.unique(types)]
    which = f" of type {quoted(names)}" if model.size > 1 else ""
    when = clock.describe_time(first.times[rows][0], first.origin, first.unit)
    return f"{counted(types.size, 'event')}{which} ({'the first ' * (types.size > 1)}at {when})"


def _own(evaluate: Callable[..., Floats], model: Hawkes, events: Events) -> Floats:
    """At each event, the intensity or the compensator of its own type."""
    own, stride = np.empty(len(events)), max(8 * _MOST_CELLS // model.size, 1)
    for first in range(0, len(events), stride):
        part = slice(first, first + stride)
        reached = evaluate(model, events, np.array(events.times[part]))
        own[part] = reached[np.arange(len(reached)), events.types[part]]
    return own


def _magnitude_ranks(model: Hawkes, sequences: Sequence[Events]) -> Floats | None:
    if model.detection is None:
        return None
    parts = (intensity.rates_at_events(model, events) for events in sequences)
    rates, magnitudes = map(np.concatenate, zip(*parts, strict=True))
    # A fixed stream spreads rounded magnitudes over their steps, so that a check can be repeated.
    return model.detection.exceedances(model.magnitude_law, rates, magnitudes, stream(0))


def rescale(model: Hawkes, sequences: Sequence[Events]) -> list[Rescaled]:
    """The sequences must have met the model, and carry their jumps if those are random."""
    offsets = np.cumsum([0.0, *(events.end - events.start for events in sequences)])
    bins = int(np.clip(2 * sum(map(len, sequences)), 1, _MOST_CELLS // model.size))
    edges = np.linspace(0.0, offsets[-1], bins + 1)
    expected, reached = np.zeros((bins + 1, model.size)), np.zeros(model.size)
    firsts, rescaled, elapsed = np.searchsorted(edges, offsets), [], []
    for k, events in enumerate(sequences):
        inside = slice(firsts[k], firsts[k + 1])
        at = np.minimum(np.append(edges[inside] - offsets[k] + events.start, np.inf), events.end)
        along = reached + intensity.compensator(model, events, at)
        rescaled.append(reached[events.types] + _own(intensity.compensator, model, events))
        elapsed.append(events.times - events.start + offsets[k])
        expected[inside], reached = along[:-1], along[-1]
    expected[firsts[-1] :] = reached
    times = np.concatenate(rescaled)
    places = np.minimum(np.searchsorted(edges, np.concatenate(elapsed), "right") - 1, bins - 1)
    scored = np.flatnonzero(
        np.concatenate([model.watches(s) & ~founders(model, s) for s in sequences])
    )
    types = np.concatenate([events.types for events in sequences])[scored]
    ranks = _magnitude_ranks(model, sequences)
    return [
        Rescaled(
            rows := scored[own],
            np.maximum.accumulate(times[rows]),  # rounding must not put close events out of order
            float(reached[code]),
            np.bincount(places[rows], minlength=bins) - np.diff(expected[:, code]),
            float(offsets[-1]),
            None
            if ranks is None
            else ranks[scored[: 0 if code else None]],  # all go with the first
        )
        for code, own in enumerate(rows_by_type(types, model.size))
    ]
