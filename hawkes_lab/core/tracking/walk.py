"""Carrying the state through events, at a cost for each that does not depend on those before.

A state is one array: its time, each target's excitation just before that time, and the heights.
"""

from hawkes_lab.core.compilation import Floats, Ints, apart, helper, in_place
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.links.link_integrals import AGREEMENT, NO_LINK, integrate, log_link
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.numerics.simd import LANES, across, load, times
from hawkes_lab.core.numerics.vector_math import add_up, fade_and_loss, fill
from hawkes_lab.core.tracking.state import (
    Panels,
    Process,
    Steps,
    add_event,
    fade_heights,
    next_panel,
    power_of_two,
    rate_of,
    read_panel,
    step_at,
)

JUST_AFTER = -2  # the type of a time whose rates include the events at that very time
_SPENT = 1e-13  # of a term, which then no longer sets the first panel
_TOLERANCE = 1e-5  # of a panel's error estimate; the error is about its square


@apart
def _add_linear(
    process: Process, baseline: Floats, heights: Floats, gap: float, out: Floats
) -> None:
    decays, starts = process.decays, process.starts
    left, lost = scratch(heights.size), scratch(heights.size)
    fade_and_loss(decays, gap, left, lost)  # in a reordered sum, the slowest terms would cancel
    for j in range(heights.size):
        lost[j] *= heights[j] / decays[j]
    for target in range(out.size):
        out[target] += baseline[target] * gap + add_up(lost[starts[target] : starts[target + 1]])


@apart
def _add_linked(
    process: Process, baseline: Floats, heights: Floats, gap: float, out: Floats
) -> None:
    moments, faded = scratch((2, heights.size)), scratch((heights.size, LANES))
    for target in range(out.size):
        first, last = process.starts[target], process.starts[target + 1]
        own, decays, scale = heights[first:last], process.decays[first:last], process.scales[target]
        quickest = 1.0 / gap
        for j in range(own.size):
            if abs(own[j]) > _SPENT * scale:
                quickest = max(quickest, decays[j])
        shape = own, decays, gap, quickest, AGREEMENT
        room = moments, faded[:0], faded
        out[target] += max(integrate(process.link, scale, baseline[target], *shape, *room)[0], 0.0)


@apart
def _add_recorded(
    process: Process, panels: Panels, baseline: Floats, heights: Floats, gap: float, out: Floats
) -> None:
    rates, weights = scratch((out.size + 1, LANES)), load(panels.weights, 0)
    low, width = 0.0, power_of_two(min(8.0 / process.fastest, 2.0 * gap))
    while low < gap:
        taken = min(width, gap - low)
        roughness = read_panel(process, panels, baseline, heights, low, taken, rates)
        if roughness > _TOLERANCE * rates[out.size, 0] > 0.0 and taken > 1e-9 * gap:
            width *= 0.5
            continue
        for target in range(out.size):
            out[target] += taken * across(times(load(rates[target], 0), weights))
        low, width = next_panel(low, width)


@helper
def _cross(
    process: Process,
    steps: Steps,
    panels: Panels,
    heights: Floats,
    now: float,
    end: float,
    out: Floats,
) -> None:
    """Fade the heights from `now` to `end`, and add each target's expected events to `out`."""
    step, last = step_at(steps, now), steps.starts.size - 1
    while now < end:
        until = min(steps.starts[step + 1], end) if step < last else end
        if until > now:
            if process.blind_time > 0.0:
                _add_recorded(process, panels, steps.rates[step], heights, until - now, out)
            elif process.link == NO_LINK:
                _add_linear(process, steps.rates[step], heights, until - now, out)
            else:
                _add_linked(process, steps.rates[step], heights, until - now, out)
            fade_heights(process, heights, until - now)
        now, step = until, step + 1


@in_place
def walk(
    process: Process,
    steps: Steps,
    panels: Panels,
    state: Floats,
    when: Floats,
    types: Ints,
    weights: Floats,
    out: Floats,
) -> None:
    """Move the state through events at the rising times `when`.

    Unless `out` is empty, each gets a row of it: the rates at which the types happen just before,
    and the log of its own. If the rows are wider, the events expected in the gap before it follow.
    """
    size, starts, worked = process.scales.size, process.starts, 0
    before, heights = state[1 : size + 1], state[size + 1 :]
    for k in range(when.size):
        worked = paced(worked, 50 + 30 * heights.size)
        if out.shape[1] > size + 1:
            fill(out[k, size + 1 :], 0.0)
            _cross(process, steps, panels, heights, state[0], when[k], out[k, size + 1 :])
        elif when[k] > state[0]:
            fade_heights(process, heights, when[k] - state[0])
        if when[k] > state[0] or types[k] == JUST_AFTER:  # tied events do not excite each other
            state[0] = when[k]
            for target in range(size):
                before[target] = add_up(heights[starts[target] : starts[target + 1]])
        if out.size:
            baseline, own = steps.rates[step_at(steps, when[k])], types[k]
            for target in range(size):
                out[k, target] = rate_of(process, target, baseline[target], before[target])
            out[k, size] = 0.0
            if own >= 0:
                scale = process.scales[own]
                out[k, size] = log_link(process.link, scale, baseline[own], before[own])[0]
        add_event(process, heights, types[k], weights[k])
