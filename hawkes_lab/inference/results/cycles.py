"""Cycles: one that a flat baseline would pass off as excitation, or that the data cannot show.

Excitation gives a smooth spectrum, and a cycle a line far above its neighbours.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hawkes_lab.data import clock
from hawkes_lab.data.calendar import calendar_period
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import listing
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.baselines.steps import PeriodicBaseline

if TYPE_CHECKING:
    from hawkes_lab.inference.results.fitted import Fitted

_MOST_BINS = 2**14
_NEIGHBOURS = 32
_STEPS_THAT_FOLLOW = 8  # of a drift, in a period
_FEWEST_CYCLES, FEWEST_EVENTS = 4, 100


def period_of(events: Events, known: Sequence[float] = ()) -> float | None:
    """The period of the strongest clear cycle, if there is one that repeats in no `known` one."""
    length, tick = events.end - events.start, events.resolution
    width = length / min(_MOST_BINS, 4 * len(events))
    if tick:  # or bins would hold unequal numbers of ticks, in a cycle of their own
        width = tick * math.ceil(width / tick)
    edges = events.start - 0.5 * tick + width * np.arange(int(length / width) + 1)
    counts = np.diff(np.searchsorted(events.times, edges))
    if (blocks := counts.size // (2 * _NEIGHBOURS)) < 1:
        return None
    power = np.abs(np.fft.rfft(counts - counts.mean())[1 : 1 + blocks * _NEIGHBOURS]) ** 2
    levels = np.median(power.reshape(blocks, -1), axis=1) / math.log(2)
    # The spectrum may fall steeply, so each block is judged by the one before it too.
    levels = np.maximum(levels, np.append(power[: _FEWEST_CYCLES - 1].mean(), levels[:-1]))
    floor = np.maximum(np.repeat(levels, _NEIGHBOURS), len(events) * 0.1)
    lines = np.flatnonzero(power > 2 * (math.log(power.size) + 7) * floor)
    lines = lines[lines >= _FEWEST_CYCLES - 1]
    for period in known:  # a drift widens each of its lines
        spacing = counts.size * width / period
        turns = np.maximum(np.round((lines + 1) / spacing), 1)
        lines = lines[np.abs(lines + 1 - turns * spacing) > 2 + 0.07 * spacing]
    return counts.size * width / (1 + lines[np.argmax(power[lines])]) if lines.size else None


def length_of(period: str | float, unit: str | None) -> float:
    if isinstance(period, str):
        return clock.NANOSECONDS[period] / clock.NANOSECONDS[str(unit)]
    return period


def unseen_rates(space: Space) -> list[str]:
    """The labels of a baseline's free rates for times that no window reaches."""
    frees = space.unseen_rates
    return [space.free_rows[free].label for free in frees[frees >= 0].tolist()]


def before_fitting(space: Space) -> Iterator[str]:
    if unseen := unseen_rates(space):
        yield (
            f"The window holds none of the time of {listing(unseen)}, so the data say nothing of "
            "such a rate. Use a baseline whose steps all lie inside the window."
        )
    whole = space.specification.background
    for name, baseline in (whole.factors or {list(whole.entries)[-1]: whole}).items():
        if isinstance(baseline, PeriodicBaseline) and (space.index[name] >= 0).any():
            yield from _unshown(baseline, space.pooled, bool(unseen))


def _unshown(baseline: PeriodicBaseline, pooled: Pooled, unseen: bool) -> Iterator[str]:
    period = length_of(baseline.period, baseline.clock[1])
    events, width = max(pooled.sequences, key=len), period / baseline.bins
    tick = events.resolution
    if events.latest is not None and len(events):
        if (tick := float(np.quantile(events.latest - events.times, 0.1))) > 1.05 * width:
            tick_text, width_text = (clock.describe_duration(t, pooled.unit) for t in (tick, width))
            yield (
                f"The times are known only to {tick_text}, and the baseline's bins are only "
                f"{width_text} wide, so the data cannot tell their rates apart. Use wider bins."
            )
    elif tick > 1.001 * width and baseline.bins > 1:
        tick_text, width_text = (clock.describe_duration(t, pooled.unit) for t in (tick, width))
        yield (
            f"The times are rounded to {tick_text}, and the baseline's bins are only {width_text} "
            "wide. The fit will take the rounding for a cycle, and score far too well. Use wider "
            "bins, a longer period, or a flat baseline."
        )
    if not unseen and pooled.duration < 2 * period:
        yield (
            f"The events cover only {pooled.duration / period:.2g} periods of the baseline, so a "
            "cycle cannot be told from a drift or a burst. Fit a longer record, or use "
            "SmoothBaseline or PiecewiseBaseline without this cycle."
        )


def doubts(fit: "Fitted") -> Iterator[str]:
    model, events = fit.model, max((fit._timed or fit.space.pooled).sequences, key=len)
    baseline = model.background
    if baseline.tables and not baseline.periods:  # a covariate may be the cycle
        return
    if len(events) < FEWEST_EVENTS or events.end <= events.start or not model.kernel.acts.any():
        return
    if not (baseline.is_flat or baseline.is_factored or baseline.periods):
        return
    known = [length_of(period, baseline.on(events).clock[1]) for period in baseline.periods]
    if (period := period_of(events, known)) is None:
        return
    steps = np.diff(baseline.path.edges) if baseline.path else [np.inf]
    if period > _STEPS_THAT_FOLLOW * np.median(steps):
        return
    found, keyword = (
        f"about {clock.describe_duration(float(f'{period:.3g}'), events.unit)}",
        f"{period:.4g}",
    )
    if named := calendar_period(period, events.end - events.start, events.unit):
        found, keyword = f"a {named[0]}" if named[1] == 1 else found, repr(named[0])
    how = "" if fit.method in ("mcmc", "mle") else ", by method='mcmc' or 'mle'"
    if model.kernel.law is not None or model.initial is not None:
        how += ", with constant jumps and no initial"
    if not baseline.is_flat:
        yield (
            f"The rate has a cycle of {found}, which this baseline lacks and passes off as "
            f"excitation. Multiply the baseline by PeriodicBaseline(period={keyword})."
        )
        return
    yield (
        f"The rate has a cycle of {found}, which a flat baseline passes off as excitation. Fit "
        f"with baseline=PeriodicBaseline(period={keyword}){how}."
    )
