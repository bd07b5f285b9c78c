"""Events that a fit has not seen, joined to those that it has so that excitation carries over."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_lab.data import clock
from hawkes_lab.data.counts import as_counts
from hawkes_lab.data.events import Events
from hawkes_lab.data.jumped import jumps_of
from hawkes_lab.data.pooled import as_sequences, is_list_of_sequences
from hawkes_lab.errors import InputError, warn
from hawkes_lab.evaluation.forecasting import require_same_unit
from hawkes_lab.inference.results.fitted import Fitted
from hawkes_lab.model.marks.cutoffs import above_cutoff
from hawkes_lab.model.marks.placeholders import warn_of_placeholders
from hawkes_lab.model.rounded.true_times import is_rounded


def unseen(fit: Fitted, held_out: Any) -> list[Events]:
    """`held_out` in the model's terms. Each sequence follows a fitted one, or is independent."""
    if binned := as_counts(held_out):
        if any(part.missing is not None for part in binned):
            raise InputError("held_out has missing counts. Hold out a stretch that has none.")
        held_out = [part.as_events() for part in binned]
    if not isinstance(held_out, Events) and not (
        isinstance(held_out, list | tuple) and held_out and is_list_of_sequences(held_out)
    ):
        raise InputError(
            f"held_out is a {type(held_out).__name__}. Give the later events, as in "
            "events.window(cut, None), and fit to events.window(None, cut)."
        )
    given = above_cutoff(fit.model, as_sequences(held_out), "held_out")
    known = None if fit.model.kernel.law is None else [jumps_of(events) for events in given]
    if known is not None and (fit.space.hides_jumps or any(part is None for part in known)):
        raise InputError(
            "with random jumps, what follows an event depends on its jump, and those of held_out "
            "are not known. Use a kernel with constant jumps."
        )
    later, fitted = fit.model.meet_with_jumps(given, known, "held_out"), fit.space.pooled.sequences
    if is_rounded(fitted) and not is_rounded(later) and any(s.tied_fraction for s in later):
        raise InputError(
            "the fit is to rounded events, and held_out has ties. Add .rounded() to it."
        )
    for events in later:
        require_same_unit(fit, events.unit, "held_out")
    if len(later) == len(fitted):
        later = list(map(_following, later, fitted))
    _require_unseen(later, fitted)
    if not sum(events.end - events.start for events in later):
        raise InputError("the window of held_out has no length. Give it start= and end=.")
    for events in later:
        fit.model.background.require_known(events, events.start, events.end, "held_out")
    warn_of_placeholders(fit.model, [events._replace(history=None) for events in later])
    return later


def _following(later: Events, earlier: Events) -> Events:
    if later.origin is not None and earlier.origin is not None and later.origin != earlier.origin:
        shift = clock.to_number(later.origin, earlier.origin, earlier.unit, "held_out")
        if later.history is None:  # read on its own, and so counted from its own start
            moved: dict[str, Any] = {"times": later.times + shift, "start": later.start + shift}
            moved |= {} if later.latest is None else {"latest": later.latest + shift}
            later = later._replace(**moved, end=later.end + shift, origin=earlier.origin)
    if later.start <= earlier.start and later.end > earlier.end > later.start and len(earlier):
        first = np.searchsorted(later.times, earlier.times[0])
        if np.array_equal(later.times[first : first + len(earlier)], earlier.times):
            warn("held_out holds the fitted events too, so only those after them are scored.")
            cut = (
                earlier.end
                if earlier.times[-1] < earlier.end
                else np.nextafter(earlier.end, np.inf)
            )
            return later.window(float(cut), None)
    if later.history is not None or later.start < earlier.end or jumps_of(later) is not None:
        return later
    if later.start > earlier.end:
        warn(
            "held_out starts after the fitted window ends, and nothing is taken to have happened "
            "in between. To include such events, cut both from one record with .window()."
        )
    history = earlier.with_history()._replace(end=later.start)
    shared = history._marks.keys() & later._marks.keys()
    return later._plain()._replace(
        history=history._replace(_marks={name: history._marks[name] for name in shared}),
        _marks={name: later._marks[name] for name in shared},
        region=history.region and later.region,
    )


def _require_unseen(later: Sequence[Events], fitted: Sequence[Events]) -> None:
    """Independent sequences may share a window, but not a run of events."""

    def key(events: Events, first: int) -> tuple[Any, ...]:
        return events.origin, *events.times[first : first + 8].tolist()

    openings = {key(events, 0) for events in fitted if len(events) >= 8}
    few = len(later) * len(fitted) <= 10_000
    for events in later:
        repeated = key(events, 0) in openings
        for other in fitted if few else ():
            low, high = max(events.start, other.start), min(events.end, other.end)
            ours, theirs = (s.times[(s.times > low) & (s.times < high)] for s in (events, other))
            same = events.origin == other.origin and np.array_equal(ours, theirs)
            repeated |= same and ours.size > 0
        if repeated:
            raise InputError(
                "held_out overlaps the events that were fitted, which would flatter the larger "
                "model. Fit to events.window(None, cut), and hold out events.window(cut, None)."
            )
