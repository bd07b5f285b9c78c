"""`exp` and `log` in forms that LLVM can spread over vector registers.

A call to the C library is scalar, and costs more than everything else in the likelihood.
"""

import math
from typing import Any

import numpy as np
from numba import types

from hawkes_lab.core.compilation import Floats, apart, helper, inlined, reduction, short_reduction
from hawkes_lab.core.numerics.simd import (
    at_least,
    intrinsic,
    plus,
    powers_of_two,
    spread,
    times,
    zero_below,
)
from hawkes_lab.core.numerics.simd import fma as fma

BLOCK = 512  # events handled at once, so that every intermediate array stays in the L1 cache

_UNDERFLOW, _VANISHED = -708.0, -709.0  # the latter rounds to an exponent whose bits are all 0
_LOG2_E = 1.0 / math.log(2.0)
_LN2_HIGH = 0.6931471803691238  # 32 bits, so that its multiples are exact
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves a biased exponent in the lowest bits
# (exp(r) − 1 − r)/r² for |r| ≤ ½ log 2: Taylor's series, economised by Chebyshev polynomials.
_SERIES = (
    0.5000000000000001,
    0.1666666666666667,
    0.04166666666662413,
    0.008333333333326136,
    0.001388888891721154,
    0.00019841269874817515,
    2.4801521299750923e-05,
    2.75572554044176e-06,
    2.7620086491464514e-07,
    2.5105215165649368e-08,
)
_MANTISSA = (1 << 52) - 1
_ONE = 1023 << 52


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def _bits_of(context: Any, value: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic
def _float_of(context: Any, bits: Any) -> Any:
    return types.float64(types.int64), _reinterpret


@inlined
def exp_parts(x: float) -> tuple[float, float]:
    """Return (s, p) with exp(x) = s · (1 + p) for x ≤ 0. `s` is a power of 2, or 0 on underflow."""
    clamped = _VANISHED if x < _UNDERFLOW else x
    rounded = clamped * _LOG2_E + _ROUNDER
    power = rounded - _ROUNDER
    r = clamped - power * _LN2_HIGH - power * _LN2_LOW
    c, r2 = _SERIES, r * r
    r4 = r2 * r2
    # Estrin's scheme: shorter dependency chains than Horner's.
    low = (c[0] + c[1] * r) + (c[2] + c[3] * r) * r2
    middle = (c[4] + c[5] * r) + (c[6] + c[7] * r) * r2
    series = low + r4 * (middle + r4 * (c[8] + c[9] * r))
    return _float_of(_bits_of(rounded) << 52), r + r2 * series


@apart
def fade(lags: Floats, decay: float, out: Floats) -> None:
    """Set out[k] = exp(−decay · lags[k])."""
    for k in range(lags.size):
        scale, excess = exp_parts(-decay * lags[k])
        out[k] = scale + scale * excess


@inlined
def fade_lanes(lags: Any, decay: float) -> Any:
    """`fade` for one set of lanes, as LLVM would unroll so short a loop and leave it scalar."""
    x = at_least(times(lags, spread(-decay)), spread(_UNDERFLOW))
    rounded = fma(x, spread(_LOG2_E), spread(_ROUNDER))
    power = plus(rounded, spread(-_ROUNDER))
    r = fma(power, spread(-_LN2_LOW), fma(power, spread(-_LN2_HIGH), x))
    r2, series = times(r, r), spread(0.0)
    for k in range(len(_SERIES) - 2, -1, -2):
        series = fma(series, r2, fma(spread(_SERIES[k + 1]), r, spread(_SERIES[k])))
    scale = zero_below(powers_of_two(rounded), spread(1e-120))  # or products would be subnormal
    return fma(scale, fma(r2, series, r), scale)


@apart
def fade_and_loss(lags: Floats, decay: float, left: Floats, lost: Floats) -> None:
    """Set left = exp(−decay · lags) and lost = 1 − left, the latter without cancellation."""
    for k in range(lags.size):
        scale, excess = exp_parts(-decay * lags[k])
        left[k] = scale + scale * excess
        lost[k] = (1.0 - scale) - scale * excess


@inlined
def split_float(value: float) -> tuple[float, int, int]:
    """The mantissa, the biased exponent, and a number that is negative for an unusual value."""
    bits = _bits_of(value)
    exponent = np.int64(np.uint64(bits) >> np.uint64(52))  # AVX2 has no signed shift
    return (
        _float_of((bits & _MANTISSA) | _ONE),
        int(exponent),
        int((exponent - 1) | (2046 - exponent)),
    )


@helper
def finish_logs(values: Floats, mantissas: float, exponents: int, unusual: int) -> float:
    if unusual >= 0:
        return math.log(mantissas) + (exponents - 1023 * values.size) * math.log(2.0)
    total = 0.0  # a zero, negative, subnormal, infinite or NaN value
    for value in values:
        total += np.log(value) if not value < 0.0 else -np.inf
    return total


@reduction
def sum_of_logs(values: Floats) -> float:
    """Return Σ log(values) for up to `BLOCK` values, with one call to `log`."""
    mantissas, exponents, unusual = 1.0, 0, 0
    for k in range(values.size):
        mantissa, exponent, oddity = split_float(values[k])
        mantissas, exponents, unusual = mantissas * mantissa, exponents + exponent, unusual | oddity
    return finish_logs(values, mantissas, exponents, unusual)


@reduction
def logs_and_inverses(values: Floats, inverses: Floats) -> tuple[float, float]:
    """Return Σ log(values) and Σ 1/values, and fill `inverses`. One pass hides the divisions."""
    mantissas, exponents, unusual, total = 1.0, 0, 0, 0.0
    for k in range(values.size):
        mantissa, exponent, oddity = split_float(values[k])
        mantissas, exponents, unusual = mantissas * mantissa, exponents + exponent, unusual | oddity
        inverses[k] = inverse = 1.0 / values[k]
        total += inverse
    return finish_logs(values, mantissas, exponents, unusual), total


@reduction
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(left.size):
        total += left[k] * right[k]
    return total


@short_reduction
def short_dot(left: Floats, right: Floats) -> float:
    """`dot` for a few terms at every event, where a call would cost more than the sum."""
    total = 0.0
    for k in range(left.size):
        total += left[k] * right[k]
    return total


@reduction
def add_up(values: Floats) -> float:
    total = 0.0
    for k in range(values.size):
        total += values[k]
    return total


@apart
def add_scaled(total: Floats, weight: float, values: Floats) -> None:
    for k in range(total.size):
        total[k] += weight * values[k]


@apart
def set_affine(out: Floats, constant: float, weight: float, values: Floats) -> None:
    for k in range(out.size):
        out[k] = constant + weight * values[k]


@apart
def copy_into(out: Floats, values: Floats) -> None:
    """`out[:] = values`, which numba takes seconds to compile."""
    for k in range(out.size):
        out[k] = values[k]


@apart
def fill(out: Floats, value: float) -> None:
    for k in range(out.size):
        out[k] = value
