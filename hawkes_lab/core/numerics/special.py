"""Special functions for compiled loops, which cannot call SciPy's and still be cached."""

import math

from hawkes_lab.core.compilation import helper, inlined
from hawkes_lab.core.numerics.vector_math import _MANTISSA, _bits_of, _float_of, exp_parts

_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½
_TWO_TO_52 = 0x4330000000000000


@inlined
def vector_exp(x: float) -> float:
    """exp(x), held at exp(700) above that, in a form that LLVM can vectorise."""
    scale, excess = exp_parts(min(x, 700.0))
    return scale + scale * excess


@inlined
def vector_log(x: float) -> float:
    """log(x) for a positive, normal x, in a form that LLVM can vectorise."""
    shifted = _bits_of(x) - _ROOT_HALF + (1023 << 52)
    mantissa = _float_of((shifted & _MANTISSA) + _ROOT_HALF)
    power = _float_of(((shifted >> 52) & 2047) | _TWO_TO_52) - (2.0**52 + 1023)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    w = z * z
    even = 1.0 + w * (1 / 5 + w * (1 / 9 + w * (1 / 13 + w * (1 / 17))))
    odd = 1 / 3 + w * (1 / 7 + w * (1 / 11 + w * (1 / 15 + w * (1 / 19))))
    return power * math.log(2.0) + 2.0 * s * (even + z * odd)


@helper
def digamma(x: float) -> float:
    shift = 0.0
    while x < 12.0:
        shift, x = shift + 1.0 / x, x + 1.0
    z = 1.0 / (x * x)
    series = z * (1 / 12 - z * (1 / 120 - z * (1 / 252 - z * (1 / 240 - z / 132))))
    return math.log(x) - 0.5 / x - series - shift


@inlined
def gamma_reach(shape: float) -> float:
    """A Gamma variable of rate 1 passes this with a chance under 1e-12."""
    return shape + 7.0 * math.sqrt(shape) + 26.0


@helper
def gamma_share(shape: float, x: float) -> tuple[float, float, float]:
    """The Gamma distribution function at rate 1, and its derivatives in `shape` and log x."""
    if x <= 0.0 or x > gamma_reach(shape):
        return (0.0 if x <= 0.0 else 1.0), 0.0, 0.0
    first = math.exp(shape * math.log(x) - x - math.lgamma(shape + 1.0))
    term, slope, order = first, math.log(x) - digamma(shape + 1.0), shape + 1.0
    share = by_shape = 0.0
    while term > 1e-17 * share:
        share, by_shape = share + term, by_shape + term * slope
        term, slope, order = term * x / order, slope - 1.0 / order, order + 1.0
    return share, by_shape, first * shape
