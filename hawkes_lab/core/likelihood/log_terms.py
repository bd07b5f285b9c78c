"""Σ log λ and its derivatives in the weights, where λ = weights · features."""

import numpy as np

from hawkes_lab.core.compilation import Bools, Floats, in_place, reduction
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.numerics.vector_math import (
    BLOCK,
    add_scaled,
    fill,
    finish_logs,
    logs_and_inverses,
    split_float,
    sum_of_logs,
)

_TILE = 3  # nine running sums and their six inputs fill AVX2's registers


@reduction
def _two_terms(
    xs: Floats, ys: Floats, by_x: float, by_y: float, work: Floats, gram: Floats
) -> float:
    """The logs and the gram in one pass, for the two features of one type."""
    mantissas, exponents, unusual = 1.0, 0, 0
    xx = yx = yy = 0.0
    for k in range(work.size):
        x, y = xs[k], ys[k]
        work[k] = intensity = by_x * x + by_y * y
        mantissa, exponent, oddity = split_float(intensity)
        mantissas, exponents, unusual = mantissas * mantissa, exponents + exponent, unusual | oddity
        inverse = 1.0 / intensity
        x, y = x * inverse, y * inverse
        xx, yx, yy = xx + x * x, yx + y * x, yy + y * y
    gram[0, 0], gram[1, 0], gram[1, 1] = gram[0, 0] + xx, gram[1, 0] + yx, gram[1, 1] + yy
    return finish_logs(work, mantissas, exponents, unusual)


@reduction
def _three_terms(
    xs: Floats, ys: Floats, zs: Floats, weights: Floats, work: Floats, gram: Floats
) -> float:
    """The same for the three that the search refits. The logs would not fit in the registers."""
    by_x, by_y, by_z = weights[0], weights[1], weights[2]
    xx = yx = yy = zx = zy = zz = 0.0
    for k in range(work.size):
        x, y, z = xs[k], ys[k], zs[k]
        work[k] = intensity = by_x * x + by_y * y + by_z * z
        inverse = 1.0 / intensity
        x, y, z = x * inverse, y * inverse, z * inverse
        xx, yx, yy = xx + x * x, yx + y * x, yy + y * y
        zx, zy, zz = zx + z * x, zy + z * y, zz + z * z
    for k, total in enumerate((xx, 0.0, 0.0, yx, yy, 0.0, zx, zy, zz)):
        gram[k // _TILE, k % _TILE] += total
    return sum_of_logs(work)


@reduction
def _share_out(feature: Floats, inverses: Floats, share: Floats) -> float:
    total = 0.0
    for k in range(inverses.size):
        share[k] = value = feature[k] * inverses[k]
        total += value
    return total


@reduction
def _add_tile(shares: Floats, i: int, j: int, width: int, gram: Floats) -> None:
    left, right = shares[i:], shares[j:]
    ax = ay = az = bx = by = bz = cx = cy = cz = 0.0
    for k in range(width):
        a, b, c, x, y, z = left[0, k], left[1, k], left[2, k], right[0, k], right[1, k], right[2, k]
        ax, ay, az = ax + a * x, ay + a * y, az + a * z
        bx, by, bz = bx + b * x, by + b * y, bz + b * z
        cx, cy, cz = cx + c * x, cy + c * y, cz + c * z
    for k, total in enumerate((ax, ay, az, bx, by, bz, cx, cy, cz)):
        gram[i + k // _TILE, j + k % _TILE] += total


@in_place
def wanted_terms(
    features: Floats, weights: Floats, wanted: Bools, score: Floats, gram: Floats
) -> float:
    """Return Σ log λ. Set score = Σ x/λ, and gram = Σ x xᵀ/λ² among the `wanted` features.

    The rest of `gram` is left as it is.
    """
    count, size = features.shape
    padded, total = count + _TILE, 0.0
    # Rows a power of 2 apart would compete for the same lines of the cache.
    shares, sums = scratch((padded + 2, BLOCK + 8)), scratch((padded + 1, padded))
    own_score, places, kept = sums[padded], scratch(count, 0), 0
    for i in range(count):  # the wanted are packed, and the others share a spare row
        places[i] = i if count <= _TILE else kept if wanted[i] else padded - 1
        kept += wanted[i]
    for i in range(padded + 1):
        fill(sums[i], 0.0)
    for i in range(kept, kept + _TILE - 1):
        fill(shares[i], 0.0)
    for low in range(0, size, BLOCK):
        width = min(BLOCK, size - low)
        intensity, inverses = shares[padded, :width], shares[padded + 1, :width]
        if count <= _TILE:
            xs, zs = features[0, low:], features[count - 1, low:]
            if count < _TILE:
                by_z = weights[1] if count > 1 else 0.0
                total += _two_terms(xs, zs, weights[0], by_z, intensity, sums)
            else:
                total += _three_terms(xs, features[1, low:], zs, weights, intensity, sums)
            continue
        fill(intensity, 0.0)
        for i in range(count):
            if weights[i] != 0.0:
                add_scaled(intensity, weights[i], features[i, low:])
        total += logs_and_inverses(intensity, inverses)[0]
        for i in range(count):
            own_score[i] += _share_out(features[i, low:], inverses, shares[places[i]])
        for i in range(0, kept, _TILE):
            for j in range(0, i + 1, _TILE):
                _add_tile(shares, i, j, width, sums)
    for i in range(count):
        score[i] = own_score[i]
        for j in range(count if count <= _TILE else 0):  # weights · x/λ is 1 at every event
            score[i] += sums[max(i, j), min(i, j)] * weights[j]
        for j in range(i + 1):
            if wanted[i] and wanted[j]:
                gram[i, j] = gram[j, i] = sums[places[i], places[j]]
    return total


def log_terms(features: Floats, weights: Floats, score: Floats, gram: Floats) -> float:
    """The same for the first `len(gram)` features."""
    return wanted_terms(features, weights, np.arange(len(features)) < len(gram), score, gram)
