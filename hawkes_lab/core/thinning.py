"""The next event by thinning (Ogata 1981): propose at a bound, and accept in proportion.

The levels only fall between events, so their present sum, plus the baseline's greatest value on
its present piece, is a bound until that piece ends.
"""

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, helper
from hawkes_lab.core.decaying import deficit_at, draw_type, summed_intensities
from hawkes_lab.core.paths import Immigration, locate, summed_rate

_EXTINCT = 1e-300


@helper
def by_thinning(
    immigration: Immigration,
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
        left, right, _ = locate(immigration, time)
        horizon = immigration.knots[right] if right > left else np.inf
        bound = intensity + max(
            immigration.rates[right, last] - summed_rate(immigration, time, last), 0.0
        )
        for kind in range(summed.size):
            bound += deficit_at(immigration, kind, time)
        proposal = time + rng.standard_exponential() / bound if bound > _EXTINCT else np.inf
        time, height, accepted = min(proposal, horizon), np.nan, False
        if time < np.inf:
            intensity = summed_intensities(immigration, levels, decays, now, time, summed)
            if proposal < horizon and time <= end:
                height = (1.0 - rng.random()) * bound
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
