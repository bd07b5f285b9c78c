"""`vector_math.fade` for a block of lags, in two passes.

In one pass, each lag is a chain of some twenty steps, and the processor cannot look far enough
ahead to keep its multipliers busy.
"""

from typing import Any

from hawkes_lab.core.compilation import Floats, apart
from hawkes_lab.core.numerics.simd import (
    LANES,
    fma,
    intrinsic,
    load,
    powers_of_two,
    prefetch,
    spread,
    store,
    times,
)
from hawkes_lab.core.numerics.vector_math import _LOG2_E, _ROUNDER, BLOCK, fade

# 2^r for |r| ≤ ½, interpolated at Chebyshev's points.
_SERIES = (
    1.0,
    0.6931471805599462,
    0.24022650695910075,
    0.05550410866465167,
    0.009618129107618665,
    0.0013333558200794592,
    0.00015403530424776529,
    1.5252672924850737e-05,
    1.3215451633221434e-06,
    1.0205905413765595e-07,
    7.070977866508139e-09,
)
_VANISHED = 1023.0  # halvings, which leave an exponent whose bits are all 0


@intrinsic
def _at_most(context: Any, values: Any, ceilings: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), arguments[1], arguments[0])

    return values(values, values), generate


@apart
def fade_block(lags: Floats, decay: float, out: Floats, work: Floats) -> None:
    """Set out[k] = exp(−decay · lags[k]), for a decay that is within rounding of the one given."""
    whole, rate = lags.size - lags.size % LANES, min(decay * _LOG2_E, 1e300)
    longest, slope = spread(_VANISHED / rate), spread(-rate)
    for k in range(0, whole, LANES):
        own = _at_most(load(lags, k), longest)
        rounded = fma(own, slope, spread(_ROUNDER))
        store(out, k, fma(own, slope, fma(rounded, spread(-1.0), spread(_ROUNDER))))
        store(work, k, powers_of_two(rounded))
    for k in range(0, whole, LANES):
        r = load(out, k)
        square, even, odd = times(r, r), spread(_SERIES[-1]), spread(_SERIES[-2])
        for n in range(len(_SERIES) - 3, 0, -2):
            even = fma(even, square, spread(_SERIES[n]))
            odd = fma(odd, square, spread(_SERIES[n - 1]))
        scale = load(work, k)
        store(out, k, fma(times(scale, r), fma(even, r, odd), scale))
        prefetch(lags, k + BLOCK)  # the processor's own guess stops at the edge of a page
    fade(lags[whole:], decay, out[whole:])
