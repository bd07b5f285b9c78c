"""The excitation as one height for each of some decays, which is all that the past leaves behind.

Rates ahead are read on *panels* of lag, at the nodes of Lobatto's rule. Panels are of the form
[k · 2^e, (k + 1) · 2^e], so the same few recur after every event, and their exponentials are kept.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, apart, helper, inlined
from hawkes_lab.core.links.link_integrals import NO_LINK, apply_link
from hawkes_lab.core.numerics.simd import LANES, across, fma, load, plus, spread, store, times
from hawkes_lab.core.numerics.special import vector_exp
from hawkes_lab.core.numerics.vector_math import fade_lanes
from hawkes_lab.core.records import record

NO_EVENT = -1  # the type of a time that is only passed
_KEPT_VALUES, _MOST_KEPT = 2_000_000, 251


@record
class Process(NamedTuple):
    """Terms lie target after target. An event's *pushes* each raise one term."""

    decays: Floats
    starts: Ints  # (targets + 1,): of the terms
    firsts: Ints  # (sources + 1,): of the pushes
    pushed: Ints  # each push's term
    targets: Ints  # and that term's target
    jumps: Floats
    link: int
    scales: Floats  # of the link, by target
    blind_time: float
    fastest: float  # of the decays
    reach: float  # the lag by which the terms are spent


@record
class Steps(NamedTuple):
    """The baseline. The last step lasts for ever."""

    starts: Floats
    rates: Floats  # (steps, targets)


@record
class Panels(NamedTuple):
    """The rule on [0, 1], and the panels that were read last. One thread uses it at a time."""

    nodes: Floats
    weights: Floats
    partial: Floats  # (node, node): what each value adds to the integral up to each node
    powers: Floats  # (node, power): the same for the polynomial through them, in 2x − 1
    highest: Floats  # (2, node): and for its last two Legendre coefficients
    keys: Floats  # (panel, 2): its start and its width
    fades: Floats  # (panel, terms × nodes)


def new_panels(terms: int) -> Panels:
    legendre = np.polynomial.legendre
    top = legendre.Legendre.basis(LANES - 1)
    x = np.concatenate([[-1.0], np.sort(top.deriv().roots().real), [1.0]])
    series = np.linalg.inv(legendre.legvander(x, LANES - 1))
    partial = legendre.legval(x, legendre.legint(series, lbnd=-1)) / 2
    powers = np.linalg.inv(np.vander(x, increasing=True)).T
    rule = (x + 1) / 2, partial[:, -1], partial, powers, series[-2:]
    kept = min(_MOST_KEPT, 1 + _KEPT_VALUES // (LANES * max(terms, 1)))
    tables = np.zeros((kept, 2)), np.empty((kept, terms * LANES))
    return Panels._make([*(np.array(part, order="C") for part in rule), *tables])


@apart
def fade_heights(process: Process, heights: Floats, gap: float) -> None:
    decays = process.decays
    for j in range(heights.size):
        left = heights[j] * vector_exp(-decays[j] * gap)
        heights[j] = left if abs(left) > 1e-200 else 0.0  # subnormal numbers are slow


@inlined
def add_event(process: Process, heights: Floats, source: int, weights: Floats) -> None:
    """`weights` holds the event's impact, or its own jump for each target."""
    pushed, jumps, targets, last = process.pushed, process.jumps, process.targets, weights.size - 1
    if source >= 0:
        for i in range(process.firsts[source], process.firsts[source + 1]):
            heights[pushed[i]] += jumps[i] * weights[min(targets[i], last)]


@helper
def step_at(steps: Steps, time: float) -> int:
    starts = steps.starts
    low, high = 0, starts.size
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if starts[middle] <= time else (low, middle)
    return low


@inlined
def rate_of(process: Process, target: int, baseline: float, excitation: float) -> float:
    if process.link == NO_LINK:
        return baseline + excitation
    return apply_link(process.link, process.scales[target], baseline, excitation)[0]


@inlined
def recorded_share(process: Process, total: float) -> float:
    """Of events that happen at this rate, those that a blind time does not hide."""
    crowding = process.blind_time * total
    return -math.expm1(-crowding) / crowding if crowding > 0.0 else 1.0


@inlined
def power_of_two(length: float) -> float:
    """The greatest that is no more than `length`."""
    return math.ldexp(0.5, math.frexp(length)[1])


@inlined
def next_panel(low: float, width: float) -> tuple[float, float]:
    halves = 0.5 * (low + width) / width
    return low + width, 2.0 * width if halves == np.floor(halves) else width


@apart
def read_panel(
    process: Process,
    panels: Panels,
    baseline: Floats,
    heights: Floats,
    low: float,
    width: float,
    rates: Floats,
) -> float:
    """Set the rows of `rates` to each target's at the nodes, and the last row to their total.

    Where they may bend sharply, it returns how far they are from a polynomial, and otherwise 0.
    """
    keys, starts, size = panels.keys, process.starts, baseline.size
    kept = (5 * (math.frexp(width)[1] + 1100) + int(min(low / width, 1e15))) % len(keys)
    fades, total = panels.fades[kept], rates[size]
    if keys[kept, 0] != low or keys[kept, 1] != width:
        lags, decays = fma(load(panels.nodes, 0), spread(width), spread(low)), process.decays
        for j in range(heights.size):
            store(fades, j * LANES, fade_lanes(lags, decays[j]))
        keys[kept, 0], keys[kept, 1] = low, width
    summed, is_linear = spread(0.0), process.link == NO_LINK and process.blind_time == 0.0
    for target in range(size):
        drive = spread(baseline[target] if is_linear else 0.0)
        for j in range(starts[target], starts[target + 1]):
            drive = fma(spread(heights[j]), load(fades, j * LANES), drive)
        store(rates[target], 0, drive)
        summed = plus(summed, drive)
    store(total, 0, summed)
    if is_linear:
        return 0.0
    for k in range(LANES):
        happening = 0.0
        for target in range(size):
            rates[target, k] = rate_of(process, target, baseline[target], rates[target, k])
            happening += rates[target, k]
        total[k], share = happening, recorded_share(process, happening)
        for row in range(size + 1):
            rates[row, k] *= share
    roughness = 0.0
    for target in range(size):
        own = load(rates[target], 0)
        roughness += 0.1 * abs(across(times(own, load(panels.highest[0], 0))))
        roughness += abs(across(times(own, load(panels.highest[1], 0))))
    return roughness
