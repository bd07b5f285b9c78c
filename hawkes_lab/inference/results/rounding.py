"""Rounding: where it biases a fit that was not told of it, and what it hides from one that was."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hawkes_lab.analysis.advice import jitter_call, rounded_call
from hawkes_lab.core.compilation import Bools
from hawkes_lab.data import clock, ties
from hawkes_lab.data.rounding import intervals
from hawkes_lab.errors import InputError, listing
from hawkes_lab.model.rounded.true_times import require_placeable

if TYPE_CHECKING:
    from hawkes_lab.inference.results.fitted import Fitted

_NEAR_RESOLUTION = 0.2  # at this share of the time scale, a tenth of children tie with a parent
_CROWDED = 0.1  # the share of events that tie, or follow another by one step of the clock
_FEWEST_CROWDED = 10
_FAR_FASTER, _VAGUE = 0.2, 3.0  # a time scale over the tick; the ratio of its interval's ends
_FINER_CLOCK = "Only a finer clock can show the shortest lags"


def doubts(fit: "Fitted") -> Iterator[str]:
    if fit.space.observation.has_times:
        yield from _undeclared(fit)
    else:
        yield from _too_fast(fit)
        yield from _left_exact(fit)


def _notable(fit: "Fitted") -> Bools:
    counts = fit.space.pooled.counts
    return np.minimum(np.abs(fit.model.branching_matrix), 1e9) * counts > 0.02 * counts[:, None]


def _can_be_rounded(fit: "Fitted") -> bool:
    try:
        require_placeable(fit.specification)
    except InputError:
        return False
    return True


def _undeclared(fit: "Fitted") -> Iterator[str]:
    pooled, model = fit.space.pooled, fit.model
    is_binned = fit.method in ("whittle", "moments")  # by whole steps, so rounding does no harm
    scale = model.kernel.time_scales[_notable(fit)].min(initial=np.inf)
    jitter = max(sequence.jitter_width for sequence in pooled.sequences)
    times = [sequence.times for sequence in pooled.sequences]
    gaps, step = pooled.gaps_and_resolution
    # Merging ties hides fast excitation, and with it the time scale that would give it away.
    crowded = np.count_nonzero(gaps < 1.5 * step) > max(_CROWDED * gaps.size, _FEWEST_CROWDED)
    some = times[:: 1 + len(times) // 500]
    tied = sum(map(ties.count_tied, some)) / max(sum(map(len, some)), 1)
    near = f"close to the fitted time scale of {clock.describe_duration(scale, pooled.unit)}"
    resolution = f" (resolution {clock.describe_duration(step, pooled.unit)})" if step else ""
    can_bin = model.is_plain and model.initial is None and model.kernel.law is None
    can_round = _can_be_rounded(fit)
    declare = f"Declare the rounding with {rounded_call(step or jitter)}"
    declare += "" if fit.method in ("mcmc", "mle") else ", and use method='mcmc' or 'mle'"
    unbiased = "method='whittle', which allows for rounding"
    if jitter > _NEAR_RESOLUTION * scale:
        remedy = f"{declare}, on the times as recorded" if can_round else _FINER_CLOCK
        remedy += f", or fit those with {unbiased}" * can_bin
        yield (
            f"The times were jittered by {clock.describe_duration(jitter, pooled.unit)}, {near}, "
            f"so the decay and the branching partly reflect the jitter. {remedy}."
        )
    elif not is_binned and (step > _NEAR_RESOLUTION * scale or tied > _CROWDED or crowded):
        found = f"{tied:.0%} of events share a timestamp{resolution}"
        if tied < 0.01:
            found = f"The times are rounded{resolution}"
        remedy = declare if can_round else f"Compare with {jitter_call(step)}"
        remedy += " on the events before merging" * ("count" in pooled.sequences[0].marks)
        remedy += f", or use {unbiased}" * bool(can_bin and step)
        if not can_round:
            remedy += (
                f". {rounded_call(step)} allows for it, but with an exponential or a power law"
            )
        yield (
            f"{found}{f', {near}' if step > _NEAR_RESOLUTION * scale else ''}. Tied events "
            f"cannot excite each other, so rounding biases the fit. {remedy}."
        )


def _too_fast(fit: "Fitted") -> Iterator[str]:
    """Far under the tick, the data bound a time scale from one side, and a prior does the rest."""
    space, kernel, notable = fit.space, fit.model.kernel, _notable(fit)
    widths = np.concatenate([np.subtract(*intervals(s)[::-1]) for s in space.pooled.sequences])
    if kernel.pace is None or not widths.any():
        return
    width, columns, labels = float(np.median(widths[widths > 0])), fit._columns, []
    power = next(p.time_power for p in kernel.parameters if p.name == kernel.pace)
    for k, row in enumerate(space.rows):
        if row.name == kernel.pace and notable[row.where[:2]]:
            is_fast = columns["estimate"][k] ** power < _FAR_FASTER * width
            if is_fast and columns["upper"][k] > _VAGUE * columns["lower"][k]:
                labels.append(row.label)
    if labels:
        yield (
            f"Unidentified on a clock of {clock.describe_duration(width, space.pooled.unit)}: "
            f"{listing(labels)}. The excitation is far faster than that, and may be faster than "
            f"its interval says. The branching does not depend on it. {_FINER_CLOCK}."
        )


def _left_exact(fit: "Fitted") -> Iterator[str]:
    """Events whose `latest` is their own time, on a clock that rounds both."""
    bounds = map(intervals, fit.space.pooled.sequences)
    tied = sum(ties.count_tied(lows[lows == highs]) for lows, highs in bounds)
    if tied > _CROWDED * fit.space.pooled.counts.sum():
        yield (
            f"{tied:,} events with no interval share a timestamp, and tied events cannot excite "
            "each other. If the times and latest are both rounded, add .rounded()."
        )
    if fit.chains and fit.chains.states["latent_overflows"].any():
        yield (
            "The model runs away inside the gaps of the record, where some of its cascades were "
            "dropped. Fit the stretches between long gaps as a list of Counts."
        )
