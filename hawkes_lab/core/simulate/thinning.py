"""The next event by thinning (Ogata 1981): propose at a bound, and accept in proportion.

The levels only fall between events, so their present sum, plus the baseline's greatest value on
its present stretch, is a bound until that stretch ends.
"""

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, compiled, helper
from hawkes_lab.core.numerics.draws import draw_exponential, draw_uniform
from hawkes_lab.core.simulate.decaying import deficit_at, draw_type, summed_intensities
from hawkes_lab.core.simulate.paths import Immigration, locate, summed_rate

_EXTINCT = 1e-300


@compiled
def baseline_ceilings(knots: Floats, rates: Floats) -> Floats:
    """For each knot, the end of its stretch and the greatest rate on that stretch.

    A stretch joins pieces for as long as its ceiling wastes at most one proposal, so the cost
    follows the events and not the table's length.
    """
    ceilings, first = np.empty((knots.size, 2)), 0
    while first + 1 < knots.size:
        last = first + 1
        low, high = min(rates[first], rates[last]), max(rates[first], rates[last])
        while last + 1 < knots.size:
            lower, higher = min(low, rates[last + 1]), max(high, rates[last + 1])
            if (higher - lower) * (knots[last + 1] - knots[first]) > 1.0:
                break
            low, high, last = lower, higher, last + 1
        for knot in range(first, last):
            ceilings[knot, 0], ceilings[knot, 1] = knots[last], high
        first = last
    ceilings[first, 0], ceilings[first, 1] = np.inf, rates[first]
    return ceilings


@helper
def by_thinning(
    immigration: Immigration,
    ceilings: Floats,
    levels: Floats,
    decays: Floats,
    now: float,
    end: float,
    rng: np.random.Generator,
    stop: Flag,
    summed: Floats,
    log: Floats,
    logged: int,
) -> tuple[float, int, int]:
    """Also add to `log`, while it has room, a row per step: its end, bound and height.

    The height is NaN where the step proposed nothing, and negative where it was accepted.
    """
    time, last = now, summed.size - 1
    intensity = summed_intensities(immigration, levels, decays, now, time, summed)
    while time <= end and not stop[0]:
        knot = locate(immigration, time)[0]
        horizon = ceilings[knot, 0]
        bound = intensity + max(ceilings[knot, 1] - summed_rate(immigration, time, last), 0.0)
        for kind in range(summed.size):
            bound += deficit_at(immigration, kind, time)
        proposal = time + draw_exponential(rng) / bound if bound > _EXTINCT else np.inf
        time, height, accepted = min(proposal, horizon), np.nan, False
        if time < np.inf:
            intensity = summed_intensities(immigration, levels, decays, now, time, summed)
            if proposal < horizon and time <= end:
                height = (1.0 - draw_uniform(rng)) * bound
                accepted = height <= intensity
        if logged < len(log):
            log[logged, 0], log[logged, 1] = min(time, end), bound
            log[logged, 2] = -height if accepted else height
        logged += 1
        if accepted:
            return time, draw_type(summed, rng), logged
        if time == np.inf:
            break
    return np.inf, 0, logged
