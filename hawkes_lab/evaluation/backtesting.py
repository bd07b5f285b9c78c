"""`Fit.backtest`: forecasts of events that the fit has not seen, set against what happened."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy

from hawkes_lab import limits
from hawkes_lab.analysis.forecast_size import checked_request
from hawkes_lab.analysis.forecasts import Forecast
from hawkes_lab.analysis.outcomes import draw_outcomes
from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.analysis.residuals import impossible_events
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.data import clock
from hawkes_lab.data.counts import as_counts
from hawkes_lab.data.edges import slack
from hawkes_lab.data.events import Events
from hawkes_lab.data.jumped import jumps_of, with_jumps
from hawkes_lab.data.rounding import on_a_tick
from hawkes_lab.errors import InputError, counted, interval_level, warn, whole_number
from hawkes_lab.evaluation.comparison import poisson_like
from hawkes_lab.evaluation.forecasting import forecasting_models
from hawkes_lab.evaluation.held_out import unseen
from hawkes_lab.inference.problem.problem import Problem
from hawkes_lab.inference.results.fitted import Fitted
from hawkes_lab.inference.results.summary import Report
from hawkes_lab.inference.runs import Settings
from hawkes_lab.model.observation import past_of
from hawkes_lab.threads import root_seed, running, stream

_UNLIKELY = 0.01
_MOST_MODELS = 32
_RUN = 8  # refits that climb from the one before, between two global searches
_MOST_FORECASTS = 10_000


class Backtest(Report):
    """A table of forecasts beside what happened, with a row for each forecast and type.

    `Fit.backtest` returns this DataFrame. `observed` is the count from `start` to `end`, and
    `median`, `lower` and `upper` are its forecast. `covered` says whether the interval held it, and
    `expected_coverage` is the share of the paths in that interval. `quantile` is where the count
    fell among the paths, and `exploded` counts those that were cut short. `crps` and `poisson_crps`
    are the continuous ranked probability scores of the forecast and of a Poisson one, for which
    lower is better.

    Attributes
    ----------
    coverage : float
        The share of the intervals that held the observed count.
    skill : float
        1 for perfect forecasts, and 0 for ones that are no better than Poisson's.
    verdict : str
        How far to trust the forecasts, in plain words.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> fit = hl.fit(events.window(None, 1800), method="mle")
    >>> test = fit.backtest(events.window(1800, None), 100, paths=50, seed=1)
    >>> test["start"].tolist()
    [1800.0, 1900.0]
    """

    @property
    def coverage(self) -> float:
        """The share of intervals that held the observed count."""
        return float(self["covered"].mean())

    @property
    def skill(self) -> float:
        """1 − CRPS / a Poisson forecast's: 1 is perfect, and 0 no better than the mean rate."""
        return float(1 - self["crps"].sum() / self["poisson_crps"].sum())


def crps(samples: Floats, observed: Floats) -> Floats:
    """E|X − y| − E|X − X′| / 2 down each column: the continuous ranked probability score."""
    size = len(samples)
    weights = (2 * np.arange(size) + 1 - size) / (size * max(size - 1, 1))
    return np.abs(samples - observed).mean(axis=0) - weights @ np.sort(samples, axis=0)


def poisson_crps(means: Floats, observed: Floats) -> Floats:
    """In closed form (Wei and Held 2014)."""
    special, stats = scipy.special, scipy.stats
    spread = special.i0e(2 * means) + special.i1e(2 * means)
    miss = (observed - means) * (2 * stats.poisson.cdf(observed, means) - 1)
    return np.asarray(miss + means * (2 * stats.poisson.pmf(observed, means) - spread))


def _windows(later: Sequence[Events], horizon: float, step: float) -> list[tuple[int, float]]:
    spare = [s.end - s.start - horizon + slack(s.start, s.end) for s in later]
    sizes = [np.floor(length / step + 1e-9) + 1 for length in spare]
    total = np.maximum(sizes, 0).sum()
    if not total:
        raise InputError("horizon is longer than the window of held_out. Give a shorter one.")
    limits.require_within(_MOST_FORECASTS, total, "forecasts", "Take a longer step.")
    return [
        (k, start)
        for k, s in enumerate(later)
        for start in s.start + step * np.arange(max(sizes[k], 0))
    ]


def _before(window: Events) -> Events:
    past = window._plain()._take(slice(0))._replace(end=window.start).with_history()
    return past if (jumps := jumps_of(window)) is None else with_jumps(past, jumps[: len(past)])


def _known_at(
    fit: Fitted, later: Sequence[Events], number: int, time: float
) -> list[Events] | None:
    """The fitted sequences, and the held-out one up to `time`. None if that adds nothing."""
    known, events = list(fit.space.pooled.sequences), later[number]
    if time <= events.start:
        return None
    if len(later) == len(known) and events.history is not None:
        earlier, whole = known[number], events.with_history()
        if (
            earlier.origin == whole.origin
            and whole.start <= earlier.start < earlier.end == events.start
        ):
            known[number] = whole.window(earlier.start, time)
            return known
    return [*known, events.window(None, time)]


def _refitted(
    fit: Fitted, known: list[Events], seed: int, near: Fitted | None, workers: Workers
) -> Fitted:
    if fit.model.kernel.law is not None or as_counts(fit.events):
        raise InputError("refit=True needs event times, and constant jumps. Leave it out.")
    problem, settings = Problem(fit.specification, known), replace(fit.settings, seed=seed)
    with running(partial(_solved, settings, near), [problem], *workers) as results:
        return next(results)


def _solved(settings: Settings, near: Fitted | None, problem: Problem, stop: Flag) -> Fitted:
    return Fitted.solved(problem, stop, settings, near)


def _require_whole_ticks(events: Events, horizon: float, are_counts: bool) -> None:
    if are_counts and events.tick is None:
        raise InputError("a back-test on Counts needs bins of one width. Use compare(held_out=).")
    if horizon < 0.9 * (tick := on_a_tick(events, events.start + 1e-3 * horizon) - events.start):
        raise InputError(
            f"the horizon is shorter than the clock's tick of {tick:.6g}, so the record cannot "
            "say what came within it. Give a whole number of ticks."
        )


def _rows(forecast: Forecast, window: Events, rates: Floats, level: float) -> Iterator[Any]:
    observed = np.bincount(window.types, minlength=len(rates))
    counts, summary = forecast.counts, forecast.summary(level).iloc[: len(rates)]
    lower, upper = summary["lower"].to_numpy(), summary["upper"].to_numpy()
    columns = {
        "type": window.type_names,
        "observed": observed,
        "median": summary["median"],
        "lower": lower,
        "upper": upper,
        "covered": (lower <= observed) & (observed <= upper),
        "expected_coverage": np.mean((lower <= counts) & (counts <= upper), axis=0),
        "quantile": np.mean(counts < observed, axis=0) + np.mean(counts == observed, axis=0) / 2,
        "crps": crps(counts.astype(float), observed.astype(float)),
        "poisson_crps": poisson_crps(rates * forecast.horizon, observed.astype(float)),
        "exploded": summary["exploded"],
    }
    for values in zip(*columns.values(), strict=True):
        yield {"start": window.start, "end": window.end, **dict(zip(columns, values, strict=True))}


def backtest_fit(
    fit: Fitted,
    held_out: Any,
    horizon: Any,
    step: Any,
    paths: Any,
    level: Any,
    max_events: Any,
    refit: Any,
    seed: int,
    workers: Workers,
) -> Backtest:
    if not fit.space.observation.has_events and getattr(held_out, "history", None) is None:
        raise InputError(
            "a back-test needs event times with their history, as in events.window(cut, None). "
            "For later Counts, fit by method='mcmc' or 'mle'."
        )
    if not isinstance(refit, bool | np.bool_):
        raise InputError(f"refit is {refit!r}. Give True or False.")
    later, level, paths = unseen(fit, held_out), interval_level(level), whole_number("paths", paths)
    unit, origin = later[0].unit, later[0].origin
    length = clock.to_duration(horizon, unit, "horizon")
    _require_whole_ticks(later[0], length, bool(as_counts(held_out)))
    starts = _windows(
        later, length, length if step is None else clock.to_duration(step, unit, "step")
    )
    models, _ = forecasting_models(fit, count := min(paths, _MOST_MODELS), length, seed, workers)
    rates, rows, latest = poisson_like(fit).baseline, list[dict[str, Any]](), fit
    for number, (sequence, start) in enumerate(starts):
        window = later[sequence].window(start, min(start + length, later[sequence].end))
        history, past = past_of(fit.model, _before(window))
        if refit and (known := _known_at(fit, later, sequence, start)) is not None:
            own_seed, near = root_seed(stream(seed, number, 1)), latest if number % _RUN else None
            latest = _refitted(fit, known, own_seed, near, workers)
            models = forecasting_models(latest, count, length, own_seed, workers)[0]
            rates = poisson_like(latest).baseline
        elif latest is not fit:
            latest, rates = fit, poisson_like(fit).baseline
            models = forecasting_models(fit, count, length, seed, workers)[0]
        repeats = 1 if number else len(starts)  # the first answers for all, before any is drawn
        most = checked_request(latest.model, history, length, paths, max_events, repeats)[2]
        own_seed = root_seed(stream(seed, number))
        span = window.end - window.start if window.latest is not None else length
        outcomes = draw_outcomes(models, past, span, paths, most, own_seed, workers)
        window = window._inside() if fit.model.spread else window
        own = _rows(Forecast(history, span, outcomes, most, ""), window, rates, level)
        rows += [{"sequence": sequence, **row} for row in own] if len(later) > 1 else own
    table = pd.DataFrame(rows)
    table.index = clock.to_index(table["start"].to_numpy(), origin, unit, "time")
    caption = (
        f"{counted(len(starts), 'forecast')} of {clock.describe_duration(length, unit)}, each by "
        f"{counted(paths, 'path')}, with {100 * level:g}% intervals"
    )
    caption += ", each from a fit to all that went before it" * bool(refit)
    notes = _notes(Backtest(table))
    if fit.model.background.can_drift and not refit:
        notes.append(
            "Later events teach it nothing of the drift, so the intervals widen. Use refit=True."
        )
    if not refit and (impossible := impossible_events(fit.model, later)):
        notes.append(f"The fit gives no intensity to {impossible}, and calls that impossible.")
    return Backtest.of(table, caption, notes, unit=unit, origin=origin)


def _notes(table: Backtest) -> list[str]:
    above, below = (table.observed > table["upper"]).sum(), (table.observed < table["lower"]).sum()
    notes = [
        f"The intervals held {table.coverage:.0%} of the counts, where the model expects "
        f"{table.expected_coverage.mean():.0%}; {above:,} fell above and {below:,} below. The mean "
        f"CRPS is {table.crps.mean():.4g}, against {table.poisson_crps.mean():.4g} for Poisson."
    ]
    if not table.skill > 0:
        notes.append("These forecasts score no better than a Poisson process at the mean rate.")
    missed, chance = int(above + below), 1 - table.expected_coverage.mean()
    if missed and scipy.special.bdtrc(missed - 1, len(table), chance) < _UNLIKELY:
        notes.append("That is more misses than chance explains: do not rely on these intervals.")
    if exploded := int((table.exploded > 0).sum()):
        notes.append(
            f"Some paths exploded in {exploded:,} of {counted(len(table), 'row')}. They count at "
            "max_events, so the CRPS there is a lower bound."
        )
        warn(notes[-1])
    return notes
