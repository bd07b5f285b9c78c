"""`vector_math.fade` for a block of lags, in two passes.

In one pass, each lag is a chain of some twenty steps, and the processor cannot look far enough
ahead to keep its multipliers busy.
"""

from hawkes_lab.core.compilation import Floats, apart
from hawkes_lab.core.numerics.simd import (
    LANES,
    at_least,
    fma,
    load,
    plus,
    powers_of_two,
    prefetch,
    spread,
    store,
    times,
)
from hawkes_lab.core.numerics.vector_math import (
    _LN2_HIGH,
    _LN2_LOW,
    _LOG2_E,
    _ROUNDER,
    _SERIES,
    _VANISHED,
    BLOCK,
    fade,
)

_TAYLOR = (1.0, 1.0, *_SERIES)


@apart
def fade_block(lags: Floats, decay: float, out: Floats, work: Floats) -> None:
    """Set out[k] = exp(−decay · lags[k])."""
    whole = lags.size - lags.size % (2 * LANES)
    for k in range(0, whole, LANES):
        x = at_least(times(load(lags, k), spread(-decay)), spread(_VANISHED))
        rounded = fma(x, spread(_LOG2_E), spread(_ROUNDER))
        power = plus(rounded, spread(-_ROUNDER))
        store(out, k, fma(power, spread(-_LN2_LOW), fma(power, spread(-_LN2_HIGH), x)))
        store(work, k, powers_of_two(rounded))
        prefetch(lags, k + BLOCK)  # the processor's own guess stops at the edge of a page
    for k in range(0, whole, 2 * LANES):
        first, second = load(out, k), load(out, k + LANES)
        one = other = spread(_TAYLOR[-1])
        for n in range(len(_TAYLOR) - 2, -1, -1):
            term = spread(_TAYLOR[n])
            one, other = fma(one, first, term), fma(other, second, term)
        store(out, k, times(one, load(work, k)))
        store(out, k + LANES, times(other, load(work, k + LANES)))
    fade(lags[whole:], decay, out[whole:])
