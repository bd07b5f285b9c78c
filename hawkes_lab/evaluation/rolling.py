"""`rolling_fit`: parameters over time. The branching ratio is Laub's measure of reflexivity."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab import limits
from hawkes_lab.core.compilation import Flag
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, counted, interval_level, one_of, warn
from hawkes_lab.fitting.entry import specification_for, start_fit
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.inference.estimators import METHODS
from hawkes_lab.inference.mle.global_search import Stopped
from hawkes_lab.inference.mle.refit import refit, require_likelihood
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.results.summary import Report
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.threads import POLL_SECONDS, Seed, root_seed, running, stream

_RUN = 8  # windows that share one global search; fixed, so that workers do not change the result
_MOST_WINDOWS = 100_000
_FEWEST_EVENTS = 5
_BOUNDS = {"estimate": "", "lower": "_lower", "upper": "_upper"}


class RollingFit(Report):
    """One row per window, indexed by its middle."""


def rolling_fit(
    events: Events | list[Events],
    *,
    width: Any,
    step: Any = None,
    method: str = "mle",
    level: float = 0.95,
    warm: bool = True,
    mask: Any = None,
    seed: Seed = None,
    threads: int | None = None,
    executor: Any = None,
    **model: Any,
) -> RollingFit:
    """Fit windows of `width` that start `step` apart (by default, side by side).

    Each window keeps earlier events as history. Each parameter has a column, and two more ending
    in `_lower` and `_upper`. `spectral_radius` is the branching ratio, and `doubts` is what that
    window's fit would warn of. Sequences are pooled on their common clock.

    With `warm`, maximum likelihood climbs from the window before, and searches globally only in
    every eighth window and where the climb ends somewhere doubtful.
    """
    specification, sequences = specification_for(rolling_fit, events, model, mask)
    if one_of("method", method, METHODS) == "mle":
        require_likelihood(specification, "rolling_fit")
    space, level, root = Space(specification, sequences), interval_level(level), root_seed(seed)
    if not space.size:
        raise InputError("every parameter is fixed, so there is nothing to fit. Leave some out.")
    if len({sequence.origin for sequence in sequences}) > 1:
        raise InputError("these sequences count from different dates. Roll over each by itself.")
    unit, origin = space.pooled.unit, sequences[0].origin
    width = clock.to_duration(width, unit, "width")
    step = width if step is None else clock.to_duration(step, unit, "step")
    spans = _spans(float(space.pooled.starts.min()), float(space.pooled.ends.max()), width, step)
    fitter = partial(_by_likelihood, specification, warm)
    if method != "mle":
        fitter = partial(_by_method, {**model, "method": method, "mask": mask}, root)
    work = partial(_fit_run, fitter, [s._plain() for s in sequences], spans, level)
    runs = [range(first, min(first + _RUN, len(spans))) for first in range(0, len(spans), _RUN)]
    with running(work, runs, threads, executor) as results:
        rows = [row for run in results for row in run]
    labels = list(dict.fromkeys(["spectral_radius", *(row.label for row in space.rows)]))
    columns = [label + suffix for label in labels for suffix in _BOUNDS.values()]
    index = clock.to_index(spans.mean(axis=1), origin, unit, "time")
    table = pd.DataFrame(rows, index, ["start", "end", "events", *columns, "doubts"])
    caption = (
        f"{counted(len(spans), 'window')} of {clock.describe_duration(width, unit)} over "
        f"{space.pooled.describe()}. Intervals: {100 * level:g}%"
    )
    return RollingFit.of(table, caption, _notes(table), labels=labels, unit=unit, origin=origin)


def _spans(start: float, end: float, width: float, step: float) -> np.ndarray:
    if width > (end - start) * (1 + 1e-9):
        raise InputError(
            f"width is {width:.6g}, and the whole window only {end - start:.6g}. Narrow it."
        )
    count = int(max(end - start - width, 0.0) / step + 1e-9) + 1
    limits.require_within(_MOST_WINDOWS, count, "windows", "Take a longer step.")
    starts = start + step * np.arange(count)
    return np.column_stack([starts, np.minimum(starts + width, end)])


def _by_likelihood(
    specification: Hawkes,
    warm: bool,
    parts: list[Events],
    number: int,
    last: Fit | None,
    stop: Flag,
) -> Fit:
    return refit(specification, parts, stop, last if warm else None)


def _by_method(
    options: dict[str, Any], root: int, parts: list[Events], number: int, last: Any, stop: Flag
) -> Fit:
    handle = start_fit(parts, seed=stream(root, number), threads=1, **options)
    while not handle.join(POLL_SECONDS):
        if stop[0]:
            handle.stop()
            raise Stopped
    if handle.error is not None:
        raise handle.error
    return handle.snapshot()


def _fit_run(
    fitter: Any,
    sequences: Sequence[Events],
    spans: np.ndarray,
    level: float,
    numbers: range,
    stop: Flag,
) -> list[dict[str, Any]]:
    rows, fit = [], None
    for number in numbers:
        start, end = spans[number].tolist()
        cuts = [(s, max(start, s.start), min(end, s.end)) for s in sequences]
        parts = [events.window(low, high) for events, low, high in cuts if low < high]
        row = {"start": start, "end": end, "events": sum(map(len, parts))}
        if row["events"] < _FEWEST_EVENTS:
            rows.append({**row, "doubts": "Too few events to fit."})
            continue
        fit = fitter(parts, number, fit, stop)
        table = fit.summary(level)
        for column, suffix in _BOUNDS.items():
            row[f"spectral_radius{suffix}"] = fit.model.spectral_radius  # if it is fixed
            row |= {label + suffix: value for label, value in table[column].items()}
        rows.append({**row, "doubts": " ".join(fit.warnings)})
    return rows


def _notes(table: pd.DataFrame) -> list[str]:
    radius, notes = table.spectral_radius, []
    if radius.count():
        notes.append(
            f"The branching ratio runs from {radius.min():.2f} to {radius.max():.2f}. A rate that "
            "drifts within a window raises it."
        )
    if doubtful := int((table.doubts != "").sum()):
        notes.append(
            f"The fit is doubtful or missing in {doubtful:,} of {counted(len(table), 'window')}. "
            "The column doubts says why; wider windows or a fixed kernel shape often help."
        )
        warn(notes[-1])
    return notes
