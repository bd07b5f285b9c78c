"""The log-likelihood under a link with its Hessian in the heights, where sources share K decays.

An event's term is exp(−decay · lag) for ever after, so all that the future adds to a derivative
obeys a recursion backward in time. The gradient then costs K operations an event, and the Hessian
K² for each source, where a sum over the quadrature's nodes would cost the square of all features.

Each gap, or scored event, has a *record* of K + 3 rows: the triangle of `link_integrals.integrate`,
the first derivatives, and what is left of each term at its end.
"""

import numpy as np

from hawkes_lab.core.compilation import Floats, in_place, inlined
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.links.link_integrals import RECTIFIER, RELAXED, integrate, log_link
from hawkes_lab.core.links.linked import SPENT, Walk
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.numerics.simd import LANES, fma, load, spread, store, times
from hawkes_lab.core.numerics.vector_math import fade_lanes


@inlined
def _stays_above(rate: float, heights: Floats, lefts: Floats) -> bool:
    """Whether the sum is sure to stay above 0 until `lefts` remain of its terms, slowest first.

    It does if it would with each term at its worst, or if all its partial sums start above 0.
    """
    worst = partial = least = rate
    for c in range(heights.size):
        worst, partial = worst + min(heights[c], heights[c] * lefts[c]), partial + heights[c]
        least = min(least, partial)
    return max(worst, least) > 0.0


@in_place
def follow(
    walk: Walk,
    scored: int,
    link: int,
    scale: float,
    rates: Floats,
    heights: Floats,
    decays: Floats,
    impacts: Floats,
    agreement: float,
    hopeless: float,
    by_rate: Floats,
    records: Floats,
) -> float:
    """Return the log-likelihood for `heights` by source and rising decay, or −∞ once the integral
    passes `hopeless`. Add the derivatives in the rates to `by_rate`, and fill `records`.
    """
    count, kept, logs, integral, worked = decays.size, 0, 0.0, 0.0, 0
    state, moments, faded = zeros((4, count + LANES)), scratch((2, count)), scratch((count, LANES))
    sums, masses, lefts, padded = state[0, :count], state[1], state[2], state[3]
    for c in range(count):
        padded[c] = decays[c]
    for step in range(walk.gaps.size):
        gap, cell, action = walk.gaps[step], walk.cells[step], walk.actions[step]
        if gap > 0.0 or action == scored:
            worked, record, kept = paced(worked, 100 * count), records[kept], kept + 1
            for j in range(count + 2):
                for k in range(count + 1):
                    record[j, k] = 0.0
            for c in range(0, count, LANES):
                store(lefts, c, fade_lanes(load(padded, c), gap))
            if gap > 0.0 and cell >= 0:
                if link in (RECTIFIER, RELAXED) and _stays_above(rates[cell], sums, lefts):
                    part, slope = rates[cell] * gap, gap
                    for c in range(count):
                        faint = decays[c] * gap < 1e-8
                        moments[0, c] = gap if faint else (1.0 - lefts[c]) / decays[c]
                        part += sums[c] * moments[0, c]
                else:
                    quickest = 1.0 / gap
                    for c in range(count):
                        is_live = masses[c] > SPENT or abs(sums[c]) > SPENT * scale
                        quickest = max(quickest, decays[c] if is_live else 0.0)
                    shape = rates[cell], sums, decays, gap, quickest, agreement
                    part, slope = integrate(link, scale, *shape, moments, record, faded)
                integral, by_rate[cell] = integral + part, by_rate[cell] - slope
                if not integral < hopeless:
                    return -np.inf
                for c in range(count):
                    record[count + 1, c] = -moments[0, c]
            x = 0.0
            for c in range(count):
                record[count + 2, c] = left = lefts[c] if lefts[c] * masses[c] > 1e-40 else 0.0
                sums[c], masses[c] = left * sums[c], left * masses[c]
                x += sums[c]
            if action == scored:
                value, own, slope, bend = log_link(link, scale, rates[cell], x)
                if not value > -np.inf:
                    return -np.inf
                logs, by_rate[cell] = logs + value, by_rate[cell] + own
                record[count, count] += bend
                for j in range(count):
                    left = record[count + 2, j]
                    record[count + 1, j] += slope * left
                    record[count, j] += bend * left
                    for k in range(j + 1):
                        record[j, k] += bend * left * record[count + 2, k]
        if action >= 0:
            impact = impacts[walk.events[step]]
            for c in range(count):
                sums[c] += impact * heights[action, c]
                masses[c] += impact
    return logs - integral


@in_place
def gather(
    walk: Walk,
    scored: int,
    impacts: Floats,
    records: Floats,
    by_height: Floats,
    by_cell: Floats,
    across: Floats,
    half: Floats,
) -> None:
    """Use up the `records`, for the gradient by source and decay, and minus the Hessian.

    That is `by_cell` in each cell's drive, `across` as [cell, decay, source], and among the heights
    `half`, as [source, decay, decay, source], plus its transpose. Last axes are whole lanes.
    """
    count, width, kept, worked = by_height.shape[1], half.shape[3], len(records), 0
    ahead, levels = zeros((count + 1, count)), zeros((count, width))
    for step in range(walk.gaps.size - 1, -1, -1):
        action = walk.actions[step]
        if action >= 0:
            for j in range(count):
                by_height[action, j] += impacts[walk.events[step]] * ahead[count, j]
        if walk.gaps[step] > 0.0 or action == scored:
            kept -= 1
            record, lefts = records[kept], records[kept, count + 2]
            for j in range(count):
                ahead[count, j] = record[count + 1, j] + lefts[j] * ahead[count, j]
                for k in range(j + 1):
                    record[j, k] = record[j, k] + lefts[j] * lefts[k] * ahead[j, k]
                    record[k, j] = ahead[j, k] = record[j, k]
    for step in range(walk.gaps.size):
        worked = paced(worked, count * count * width)
        action, cell = walk.actions[step], walk.cells[step]
        if walk.gaps[step] > 0.0 or action == scored:
            record, kept, cell = records[kept], kept + 1, max(cell, 0)
            by_cell[cell] += record[count, count]
            for j in range(count):
                level, row = levels[j], across[cell, j]
                bend, left = spread(record[count, j]), spread(record[count + 2, j])
                for s in range(0, width, LANES):
                    store(row, s, fma(bend, load(level, s), load(row, s)))
                    store(level, s, times(left, load(level, s)))
                if not kept % 64:  # or a silent source's level would become subnormal, and slow
                    for s in range(width):
                        level[s] = level[s] if level[s] > 1e-40 else 0.0
        if action >= 0 and kept < len(records):
            impact, record = impacts[walk.events[step]], records[kept]
            for j in range(count):
                for k in range(count):
                    level, row, bend = levels[k], half[action, j, k], impact * record[j, k]
                    for s in range(0, width, LANES):
                        store(row, s, fma(spread(bend), load(level, s), load(row, s)))
                    row[action] += 0.5 * bend * impact
            for j in range(count):
                levels[j, action] += impact
