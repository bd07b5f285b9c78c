"""`rolling_fit`: parameters over time. The branching ratio is Laub's measure of reflexivity."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab import limits
from hawkes_lab.core.compilation import Flag
from hawkes_lab.data import clock
from hawkes_lab.data.edges import slack
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, counted, interval_level, one_of, reject_keywords, warn
from hawkes_lab.inference.estimators import METHODS
from hawkes_lab.inference.problem.problem import Problem, pose, pose_on_times
from hawkes_lab.inference.problem.requirements import require_likelihood
from hawkes_lab.inference.problem.specification import LEFT_OUT, model_keywords
from hawkes_lab.inference.results.fitted import Fitted
from hawkes_lab.inference.results.summary import Report
from hawkes_lab.inference.runs import Settings
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.base import Kernel
from hawkes_lab.model.marks.detection import BlindTime
from hawkes_lab.model.marks.impacts import Impact
from hawkes_lab.model.marks.laws import MarkLaw
from hawkes_lab.model.space.backgrounds import SmoothBackground
from hawkes_lab.model.space.spreads import Spread
from hawkes_lab.threads import Seed, root_seed, running, stream

_RUN = 8  # windows that share one global search; fixed, so that workers do not change the result
_MOST_WINDOWS = 100_000
_FEWEST_EVENTS = 5
_BOUNDS = {"estimate": "", "lower": "_lower", "upper": "_upper"}


class RollingFit(Report):
    """A table of estimates over time, with a row for each window.

    `rolling_fit` returns this DataFrame, indexed by the windows' middles. It has each window's
    `start`, `end` and number of `events`. Each parameter has a column, and two more that end in
    `_lower` and `_upper`. `spectral_radius` is the branching ratio, and `doubts` holds the warnings
    of that window's fit. A window with under five events has no estimates.

    Attributes
    ----------
    verdict : str
        The range of the branching ratio and the number of doubtful windows, in plain words.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> hl.rolling_fit(events, width=1000).index.tolist()
    [500.0, 1500.0]
    """


def rolling_fit(
    events: Events | list[Events],
    *,
    width: Any,
    step: Any = None,
    method: str = "mle",
    level: float = 0.95,
    warm: bool = True,
    model: Hawkes | None = None,
    baseline: Any = LEFT_OUT,
    kernel: Kernel | None = LEFT_OUT,
    jump: Any = LEFT_OUT,
    branching: Any = LEFT_OUT,
    decay: Any = LEFT_OUT,
    share_decay: str = LEFT_OUT,
    types: Any = LEFT_OUT,
    initial: Any = LEFT_OUT,
    impact: Impact | None = LEFT_OUT,
    marks: MarkLaw | None = LEFT_OUT,
    link: str | None = LEFT_OUT,
    link_scale: Any = LEFT_OUT,
    ridge: float | None = LEFT_OUT,
    detection: BlindTime | None = LEFT_OUT,
    spread: Spread | None = LEFT_OUT,
    background: SmoothBackground | None = LEFT_OUT,
    region: Any = LEFT_OUT,
    edge: str = LEFT_OUT,
    mask: Any = None,
    seed: Seed = None,
    threads: int | None = None,
    executor: Any = None,
    **unrecognised: Any,
) -> RollingFit:
    """Fit a model in moving windows, to see how its parameters change.

    Each window keeps the earlier events as its history. A rate that drifts within a window raises
    that window's branching ratio.

    Parameters
    ----------
    events : Events or list of Events
        One sequence, or several that share a clock and are pooled in each window.
    width : float, str or timedelta
        The length of a window, as a number in the events' unit or a span such as "30D".
    step : float, str or timedelta, default None
        The time from one window's start to the next. Left out, it is `width`.
    method : str, default "mle"
        The estimator, as in `fit`.
    level : float, default 0.95
        The probability of the intervals, between 0 and 1.
    warm : bool, default True
        Whether maximum likelihood starts from the estimate of the window before. It then searches
        globally only in every eighth window, and where the result is doubtful.
    model : Hawkes, default None
        The model to fit, with priors or None in place of what is to be estimated.
    baseline, kernel, jump, branching, decay, share_decay : object, default LEFT_OUT
        The parts of the model, as in `fit`. Each one that is given replaces that part of `model`.
    types, initial, impact, marks, link, link_scale, ridge, detection : object, default LEFT_OUT
        Its further parts, as in `fit`.
    spread, background, region, edge : object, default LEFT_OUT
        Its parts in space, as in `fit`.
    mask : array_like of bool or DataFrame, default None
        The edges that are allowed, as [target, source].
    seed : int or numpy.random.Generator, default None
        Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.
    threads : int, default None
        The number of threads. Left out, all cores are used. The result does not depend on it.
    executor : concurrent.futures.Executor or dask.distributed.Client, default None
        Runs the work in place of `threads`, with the same result.

    Returns
    -------
    RollingFit
        A table with a row for each window.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> table = hl.rolling_fit(events, width=1000, step=500)
    >>> table["start"].tolist()
    [0.0, 500.0, 1000.0]
    """
    keywords = model_keywords(locals())
    reject_keywords(rolling_fit, unrecognised)
    space = pose_on_times("rolling_fit", events, keywords, mask).space
    specification, sequences = space.specification, space.pooled.sequences
    if one_of("method", method, METHODS) == "mle":
        require_likelihood(specification, "rolling_fit")
    level, root = interval_level(level), root_seed(seed)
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
        fitter = partial(_by_method, keywords, mask, method, root)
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
    if width > (end - start) * (1 + 1e-9) + slack(start, end):
        raise InputError(
            f"width is {width:.6g}, and the whole window only {end - start:.6g}. Narrow it."
        )
    count = np.floor(max(end - start - width + slack(start, end), 0.0) / step + 1e-9) + 1
    limits.require_within(_MOST_WINDOWS, count, "windows", "Take a longer step.")
    starts = start + step * np.arange(count)
    return np.column_stack([starts, np.minimum(starts + width, end)])


def _by_likelihood(
    specification: Hawkes,
    warm: bool,
    parts: list[Events],
    number: int,
    last: Fitted | None,
    stop: Flag,
) -> Fitted:
    return Fitted.solved(Problem(specification, parts), stop, near=last if warm else None)


def _by_method(
    keywords: dict[str, Any],
    mask: Any,
    method: str,
    root: int,
    parts: list[Events],
    number: int,
    last: Any,
    stop: Flag,
) -> Fitted:
    settings = Settings(method, root_seed(stream(root, number)))
    return Fitted.solved(pose(parts, keywords, mask), stop, settings)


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
        within = 2 * slack(spans[0, 0], end)
        cuts = [(s, max(start, s.start), min(end, s.end)) for s in sequences]
        parts = [events.window(low, high) for events, low, high in cuts if high - low > within]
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
        finite, span = radius[np.isfinite(radius)], "is infinite in every window"
        if finite.size:
            span = f"runs from {finite.min():.2f} to {finite.max():.2f}"
            if endless := radius.count() - finite.size:
                span += f", and is infinite in {counted(endless, 'window')}"
        notes.append(f"The branching ratio {span}. A rate that drifts within a window raises it.")
    if doubtful := int((table.doubts != "").sum()):
        notes.append(
            f"The fit is doubtful or missing in {doubtful:,} of {counted(len(table), 'window')}. "
            "The column doubts says why; wider windows or fewer free parameters often help."
        )
        warn(notes[-1])
    return notes
