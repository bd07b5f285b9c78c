"""`predict`: the wait for each event and its type, from the events before it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.tracking import next_event
from hawkes_lab.core.tracking.next_event import CERTAIN, CHANCES, MEAN, MEDIAN, NONE
from hawkes_lab.core.tracking.state import Steps
from hawkes_lab.data import labels
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, counted, warn
from hawkes_lab.model.likelihood.intensity import WeightsByPair
from hawkes_lab.model.parts import Parts
from hawkes_lab.model.rounded.true_times import is_rounded
from hawkes_lab.model.tracking import supports
from hawkes_lab.model.tracking.terms import Terms, is_known, steps_between

COLUMNS = "expected_wait", "median_wait", "likeliest_type"
_LOOKS, _MOST_STEPS = 20, 200_000  # ahead of the events, each 8 times as far
_UNKNOWN = (
    "some waits may run into times of which the fit learned nothing about the baseline, where a "
    "stand-in is used. Fit with fewer bins, or with a number for each such rate."
)


def looking_ahead(
    model: Parts, start: float, end: float, work: Callable[[Steps], tuple[Floats, float]]
) -> Floats:
    """Run `work` with as much of the baseline after `end` as it turns out to need."""
    if model.background.is_flat:
        return work(steps_between(model, start, end))[0]
    steps = steps_between(model, start, end)
    rate = float(model.background.at(steps.starts).sum(axis=1).mean())
    ahead, known = 2 * CERTAIN / rate if rate else float(model.kernel.time_scales.max()), 0
    for _ in range(_LOOKS):
        try:
            further = steps_between(model, start, end + ahead)
        except InputError:  # the end of the calendar, or of a table
            if not known:
                raise
            break
        if not known or further.starts[-1] > steps.starts[-1]:
            steps, known = further, known or further.starts.size
            rows, latest = work(steps)
        if latest <= end + ahead or steps.starts.size > known + _MOST_STEPS:
            break
        ahead *= 8
    if not is_known(model, None, end, max(min(latest, steps.starts[-1] + 1e-9 * ahead), end)):
        warn(_UNKNOWN)
    return rows


def _rows(model: Parts, terms: Terms, events: Events, steps: Steps) -> tuple[Floats, float]:
    whole, table = events.with_history(), WeightsByPair(model, events).table
    if table is None or not table.strides[1]:  # one weight for all targets
        table = np.ones((len(whole), 1)) if table is None else table[:, :1]
    past = np.array(whole.times), whole.types.astype(np.int64), np.array(table, order="C")
    if model.kernel.has_terms:
        out, anchor = np.empty((len(events), CHANCES + model.size)), float(events.anchor)
        tables = terms.process, steps, terms.panels, terms.heights_at_start(model, anchor)
        return out, next_event.predict(*tables, anchor, float(events.start), *past, out)
    times, places = np.unique(events.times, return_inverse=True)
    # Events at the very start are predicted from the history alone, as any first one is.
    history = tuple(part[: events.history_size] for part in past)
    parts = [supports.predict(model, terms, steps, history, np.array([events.start]))]  # type: ignore[arg-type]
    if times.size > 1:
        parts.append(supports.predict(model, terms, steps, past, times[:-1]))
    return np.vstack([rows for rows, _ in parts])[places], max(latest for _, latest in parts)


def _require_apart(names: labels.Names) -> None:
    if clash := set(names) & set(COLUMNS):
        raise InputError(
            f"a type is named {clash.pop()!r}, as a column of the result is. Rename it."
        )


def as_series(row: Floats, names: labels.Names) -> pd.Series:
    _require_apart(names)
    likeliest = names[row[CHANCES:].argmax()] if row[CHANCES:].any() else None
    values = [*row[[MEAN, MEDIAN]].tolist(), likeliest, *row[CHANCES:].tolist()]
    return pd.Series(values, pd.Index([*COLUMNS, *names], dtype=object), dtype=object)


def as_columns(rows: Floats, names: labels.Names) -> dict[Any, Any]:
    _require_apart(names)
    chances = rows[:, CHANCES:]
    codes = np.where(chances.any(axis=1), chances.argmax(axis=1), -1)
    likeliest = pd.Categorical.from_codes(codes, list(names))
    own = dict(zip(COLUMNS, (rows[:, MEAN], rows[:, MEDIAN], likeliest), strict=True))
    return {**own, **dict(zip(names, chances.T, strict=True))}


def predict(model: Parts, sequences: Sequence[Events], are_listed: bool) -> pd.DataFrame:
    if is_rounded(sequences):
        raise InputError(
            "predict needs exact times, and these are rounded. Draw some with .jitter(), or with "
            "a fit's .true_times()."
        )
    sizes = np.array([len(events) for events in sequences])
    remedy = "Predict fewer at a time, with .window()."
    limits.require_within(limits.VALUES // (CHANCES + model.size), sizes.sum(), "events", remedy)
    terms, parts = Terms(model), [np.empty((0, CHANCES + model.size))]
    flat = steps_between(model, 0.0, 0.0) if model.background.is_flat else None
    for events in filter(len, sequences):
        work = partial(_rows, own := model.on(events), terms, events)
        span = events.start, float(events.times[-1])
        parts.append(work(flat)[0] if flat else looking_ahead(own, *span, work))
    rows = np.concatenate(parts) if len(parts) != 2 else parts[1]
    if endless := int(np.count_nonzero(rows[:, NONE])):
        warn(
            f"before {counted(endless, 'event')} there was a chance that none would ever come, "
            "since the rate can fade to 0. There the expected wait is infinite, and the types' "
            "probabilities add up to the chance that one comes."
        )
    index: pd.Index = pd.RangeIndex(len(rows), name="event")
    if are_listed:
        owners = np.repeat(np.arange(sizes.size), sizes)
        places = np.arange(len(rows)) - (np.cumsum(sizes) - sizes)[owners]
        levels = [np.arange(sizes.size), np.arange(sizes.max())]
        index = pd.MultiIndex(levels, [owners, places], names=["sequence", "event"])
    return pd.DataFrame(as_columns(rows, sequences[0].type_names), index)
