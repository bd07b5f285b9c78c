"""Reasons not to trust a fit, each as one sentence that says what to do."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hawkes_lab.data import clock, ties
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import counted, listing, quoted
from hawkes_lab.inference import diagnostics
from hawkes_lab.inference.chains import Chains
from hawkes_lab.inference.mle import Optimum
from hawkes_lab.inference.space import Space
from hawkes_lab.model import intensity
from hawkes_lab.model.parameters import entry_label

if TYPE_CHECKING:
    from hawkes_lab.inference.result import Fit

_EVENTS_A_PARAMETER = 10
_NEAR_CRITICAL = 0.95
_NEAR_RESOLUTION = 0.2  # at this share of the time scale, a tenth of children tie with a parent
_VAGUE_SHAPE = 30.0  # the ratio of a 95% interval's ends
_SLOW_KERNEL = 0.2  # time scale over window
_UNLIKELY_SILENCE = 20.0  # in expected events, past the longest silence that chance would give
_LONG_SILENCE = 0.02  # of the window


def before_fitting(space: Space) -> Iterator[str]:
    counts, names = space.pooled.counts, space.specification.type_names
    if empty := [name for name, count in zip(names, counts, strict=True) if count == 0]:
        subject = (
            "There are no events" if len(names) == 1 else f"Type {quoted(empty)} has no events"
        )
        yield f"{subject} in the window, so the effects of that type cannot be learned."
    scarce = [
        names[target]
        for block in space.blocks
        for target in block.targets
        if 0 < counts[target] < _EVENTS_A_PARAMETER * block.free.size / len(block.targets)
    ]
    if scarce:
        which = "" if len(names) == 1 else f" of type {quoted(scarce)}"
        yield (
            f"There are too few events{which} for what is estimated ({counted(counts.sum(), 'event')}, "
            f"{counted(space.size, 'free parameter')}), so the estimates are rough. Fix or share "
            "some parameters, or give informative priors."
        )


def after_fitting(fit: "Fit") -> Iterator[str]:
    if isinstance(fit.result, Chains):
        yield from _convergence(fit, fit.result)
    yield from _stability(fit)
    yield from _identification(fit)
    yield from _rounding(fit)
    yield from _silence(fit)


def _convergence(fit: "Fit", chains: Chains) -> Iterator[str]:
    table, remedy = fit.summary(), "Draw more with .draw_more()"
    if chains.draws < diagnostics.FEWEST_DRAWS:
        yield f"{counted(chains.draws, 'draw')} a chain are too few to judge convergence. {remedy}."
    elif not np.all(table.r_hat <= diagnostics.GOOD_R_HAT):
        worst = table.r_hat.fillna(np.inf).idxmax()
        yield (
            f"The chains have not converged: R-hat is {table.r_hat[worst]:.3f} for {worst}, and should "
            f"be under {diagnostics.GOOD_R_HAT}. {remedy}; if it stays high, the posterior may "
            "have several modes."
        )
    elif table.ess_bulk.min() < (wanted := diagnostics.GOOD_ESS_A_CHAIN * fit.settings.chains):
        yield (
            f"The effective sample size is only {table.ess_bulk.min():.0f} for "
            f"{table.ess_bulk.idxmin()}, under the {wanted} needed. {remedy}."
        )
    if chains.divergences:
        yield (
            f"{chains.divergences:,} of {chains.draws * fit.settings.chains:,} draws diverged, so the "
            "posterior's tails may be missed. Raise target_accept, or give tighter priors."
        )


def _stability(fit: "Fit") -> Iterator[str]:
    radius = fit.model.spectral_radius
    cause = "A trend or cycle in the rate, or a wrong window, often passes for such excitation."
    if radius >= 1:
        yield f"The spectral radius is {radius:.3g}: at 1 or more the process explodes. {cause}"
    elif radius > _NEAR_CRITICAL:
        yield f"The spectral radius is {radius:.3f}, near the critical value of 1. {cause}"


def _identification(fit: "Fit") -> Iterator[str]:
    space, table, model = fit.space, fit.summary(), fit.model
    free = np.array([space.free_index(row) for row in space.rows])
    estimated, is_shape = free >= 0, (free >= 0) & ~space.is_weight[free]
    lower, upper = table.lower.to_numpy(), table.upper.to_numpy()
    if isinstance(fit.result, Optimum):
        at_bound = estimated & fit.result.at_bound[free]
    else:  # against the edge of a bounded prior
        ranges = np.array([prior.support for prior in space.priors])[free]
        slack = 0.015 * (upper - lower)
        at_bound = (
            estimated & (ranges[:, 1] < np.inf) & (upper - lower < 0.5 * np.ptp(ranges, axis=1))
        )
        at_bound &= (ranges[:, 1] - upper < slack) | (
            (ranges[:, 0] > 0) & (lower - ranges[:, 0] < slack)
        )
    if at_bound.any():
        yield (
            f"At a bound of the allowed range: {listing(table.index[at_bound])}. Errors and "
            "intervals there are only a guide. Fix at 0 what is absent, or widen the prior."
        )
    vague = (estimated & (upper == np.inf)) | (is_shape & (upper / _VAGUE_SHAPE > lower))
    if vague.any():
        yield (
            f"Unidentified by the data: {listing(table.index[vague])}. That is usual where a pair "
            "has little or no excitation. Fix the decay, or share it with share_decay=."
        )
    scales = model.kernel.time_scale(model.kernel.values)
    varies = np.any(
        [space.varying[p.name] for p in model.kernel.parameters if not p.is_weight], axis=0
    )
    slow = (
        varies & (model.branching_matrix > 0) & (scales > _SLOW_KERNEL * space.pooled.longest_reach)
    )
    if slow.any():
        labels = [entry_label("decay", where, model.type_names) for where in np.argwhere(slow)]
        yield (
            f"The kernel is about as slow as the window is long, so {listing(labels)} and the "
            "branching are unidentified: a decay that drifts to 0 is fitting a trend. Fix the decay, "
            "or take a window with a steady rate."
        )


def _rounding(fit: "Fit") -> Iterator[str]:
    pooled, model = fit.space.pooled, fit.model
    offspring = model.branching_matrix * pooled.counts
    notable = offspring > 0.02 * pooled.counts[:, None]
    scale = model.kernel.time_scale(model.kernel.values)[notable].min(initial=np.inf)
    jitter = max(sequence.jitter_width for sequence in pooled.sequences)
    times = [sequence.times for sequence in pooled.sequences]
    magnitude = float(np.abs([pooled.starts, pooled.ends]).max())
    step = ties.resolution(ties.sample_gaps(times), magnitude, pooled.unit)
    some = times[:: 1 + len(times) // 500]
    tied = sum(map(ties.count_tied, some)) / max(sum(map(len, some)), 1)
    near = f"close to the fitted time scale of {clock.describe_duration(scale, pooled.unit)}"
    resolution = f"resolution {clock.describe_duration(step, pooled.unit)}" if step else "unrounded"
    if jitter > _NEAR_RESOLUTION * scale:
        yield (
            f"The times were jittered by {clock.describe_duration(jitter, pooled.unit)}, {near}, so "
            "the decay and the branching partly reflect the jitter. Compare with .merge_ties()."
        )
    elif step > _NEAR_RESOLUTION * scale or tied > 0.1:
        found = f"{tied:.0%} of events share a timestamp ({resolution})"
        if tied < 0.01:
            found = f"The times are rounded ({resolution})"
        yield (
            f"{found}{f', {near}' if step > _NEAR_RESOLUTION * scale else ''}. Tied events cannot "
            "excite each other, so rounding biases the fit. Compare with .jitter() and .merge_ties()."
        )


def _silence(fit: "Fit") -> Iterator[str]:
    """The longest stretch without events, judged by how many the fit expects in it."""
    pooled: Pooled = fit.space.pooled
    total, widest = int(pooled.counts.sum()), (0.0, 0, 0.0)
    lengths = pooled.ends - pooled.starts
    for k in np.flatnonzero(lengths > _LONG_SILENCE * pooled.duration):
        edges = np.concatenate([pooled.starts[[k]], pooled.sequences[k].times, pooled.ends[[k]]])
        gaps = np.diff(edges)
        widest = max(widest, (float(gaps.max()), int(k), float(edges[np.argmax(gaps)])))
    length, k, begins = widest
    if length <= _LONG_SILENCE * pooled.duration or total < 2:
        return
    events = pooled.sequences[k]
    expected = np.ptp(
        intensity.compensator(fit.model, events, np.array([begins, begins + length])).sum(axis=1)
    )
    # A fit may also explain a silence away, with a low baseline and a long memory.
    out_of_scale = (
        length > 0.25 * pooled.duration and total >= 50 and np.all(fit.model.baseline > 0)
    )
    if expected > math.log(total) + _UNLIKELY_SILENCE or out_of_scale:
        first, last = (
            clock.describe_time(t, events.origin, events.unit) for t in (begins, begins + length)
        )
        where = f" in sequence {k}" if len(pooled.sequences) > 1 else ""
        yield (
            f"There is a long empty stretch from {first} to {last}{where}, {length / lengths[k]:.0%} of "
            "the window. If nothing was being recorded, correct start= and end=, or fit the parts "
            "as a list of sequences."
        )
