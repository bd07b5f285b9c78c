"""One simulation's request, checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.simulate.paths import Extent
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.data.jumped import jumps_of
from hawkes_lab.data.space.places import PLACE
from hawkes_lab.errors import InputError, whole_number
from hawkes_lab.model.hawkes import Hawkes, only, require_model
from hawkes_lab.model.rounded.true_times import as_exact

_NO_COUNT = 2**62


@dataclass(frozen=True)
class Plan:
    model: Hawkes
    start: float
    end: float
    extent: Extent
    history: Events | None  # flat, and with the model's types
    history_jumps: Floats | None  # None for constant jumps


def make_plan(
    model: Any, start: Any, end: Any, count: Any, history: Any, jumps: Any, max_events: Any
) -> Plan:
    require_model(model)
    if end is None and count is None:
        raise InputError("say when to stop: give end= (a time) or count= (a number of events).")
    max_events = whole_number("max_events", max_events)
    limits.require_within(limits.EVENTS, max_events, "events (max_events)", "Lower it.")
    _ = model.branching_matrix  # an impact needs a law of marks
    past, past_jumps = None, None if model.kernel.law is None else np.empty((0, model.size))
    if history is not None:
        if jumps is None and model.kernel.law is not None:
            jumps = jumps_of(history)
        met = only(model.meet_with_jumps(history, jumps, "what follows a history"))
        met = as_exact(model, met)
        past, past_jumps = met.with_history(), None if jumps is None else jumps_of(met)
    elif jumps is not None:
        raise InputError(
            "jumps gives the random jumps of a history. Add history=, or leave it out."
        )
    origin, unit = model.background.clock if past is None else (past.origin, past.unit)
    first = 0.0 if past is None else past.end
    if start is not None:
        first = clock.to_number(start, origin, unit, "start")
        if past is not None and first != past.end:
            raise InputError(
                f"start is {first:.10g}, but a path continues from the end of its history, "
                f"{past.end:.10g}. Leave start out, or change the history's end."
            )
    last = np.inf if end is None else clock.to_number(end, origin, unit, "end")
    if last <= first:
        raise InputError(
            f"end is {last:.10g}, not after the start, {first:.10g}. Give a later one."
        )
    events = _NO_COUNT if count is None else whole_number("count", count)
    if count is not None and events > max_events:
        raise InputError(f"count={events:,} is over max_events={max_events:,}. Raise max_events.")
    if not model.background.is_random_until(last):
        model.background.require_known(
            past, first, last if last < np.inf else first, "the simulation"
        )
    elif last == np.inf:
        raise InputError("a drift is drawn over a window of time. Give end= as well as count=.")
    extent = Extent(last - first, events, max_events)
    if model.spread is not None and model.region is None:
        if past is None:
            raise InputError("a model with a spread is simulated in a region. Give it region=.")
        model = model._replace(region=past.region)
    if past is not None:
        law, region = model.marks, past.region if model.spread else None
        marks = {} if law is None else law.columns(law.padded_rows_of(past), past.types)
        marks |= {} if region is None else {PLACE: past._marks[PLACE]}
        past = past._replace(_marks=marks, region=region)
    return Plan(model, first, last, extent, past, past_jumps)
