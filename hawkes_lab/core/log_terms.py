"""Σ log λ and its derivatives in the weights, where λ = weights · features."""

import numpy as np

from hawkes_lab.core.compilation import Floats, compiled, reduction
from hawkes_lab.core.vector_math import (
    BLOCK,
    add_scaled,
    fill,
    finish_logs,
    logs_and_inverses,
    split_float,
)

_TILE = 3  # nine running sums and their six inputs fill AVX2's registers


@reduction
def _few_terms(
    xs: Floats, ys: Floats, zs: Floats, weights: Floats, work: Floats, score: Floats, gram: Floats
) -> float:
    """All of it in one pass, for three features. One type needs two, and the search three."""
    by_x, by_y, by_z = weights[0], weights[1], weights[2]
    mantissas, exponents, unusual = 1.0, 0, 0
    sum_x = sum_y = sum_z = xx = yx = yy = zx = zy = zz = 0.0
    for k in range(work.size):
        x, y, z = xs[k], ys[k], zs[k]
        work[k] = intensity = by_x * x + by_y * y + by_z * z
        mantissa, exponent, oddity = split_float(intensity)
        mantissas, exponents, unusual = mantissas * mantissa, exponents + exponent, unusual | oddity
        inverse = 1.0 / intensity
        x, y, z = x * inverse, y * inverse, z * inverse
        sum_x, sum_y, sum_z = sum_x + x, sum_y + y, sum_z + z
        xx, yx, yy = xx + x * x, yx + y * x, yy + y * y
        zx, zy, zz = zx + z * x, zy + z * y, zz + z * z
    for i, total in enumerate((sum_x, sum_y, sum_z)):
        score[i] += total
    for k, total in enumerate((xx, 0.0, 0.0, yx, yy, 0.0, zx, zy, zz)):
        gram[k // _TILE, k % _TILE] += total
    return finish_logs(work, mantissas, exponents, unusual)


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


@compiled
def log_terms(features: Floats, weights: Floats, score: Floats, gram: Floats) -> float:
    """Return Σ log λ. Set score = Σ x/λ, and gram = Σ x xᵀ/λ² for the first `len(gram)` rows."""
    count, size = features.shape
    padded, total = count + _TILE - 1, 0.0
    # Rows a power of 2 apart would compete for the same lines of the cache.
    shares, sums = np.empty((padded + 2, BLOCK + 8)), np.empty((padded + 2, padded))
    own_score, own_weights = sums[padded], sums[padded + 1]
    for i in range(padded + 2):
        fill(sums[i], 0.0)
    for i in range(count, padded):
        fill(shares[i], 0.0)
    add_scaled(own_weights[:count], 1.0, weights)
    for low in range(0, size, BLOCK):
        width = min(BLOCK, size - low)
        intensity, inverses = shares[padded, :width], shares[padded + 1, :width]
        if count <= _TILE:
            xs, ys = features[0, low:], features[min(1, count - 1), low:]
            zs = features[count - 1, low:]
            total += _few_terms(xs, ys, zs, own_weights, intensity, own_score, sums)
            continue
        fill(intensity, 0.0)
        for i in range(count):
            if weights[i] != 0.0:
                add_scaled(intensity, weights[i], features[i, low:])
        total += logs_and_inverses(intensity, inverses)[0]
        for i in range(count):
            own_score[i] += _share_out(features[i, low:], inverses, shares[i])
        for i in range(0, len(gram), _TILE):
            for j in range(0, i + 1, _TILE):
                _add_tile(shares, i, j, width, sums)
    for i in range(count):
        score[i] = own_score[i]
        for j in range(i + 1 if i < len(gram) else 0):
            gram[i, j] = gram[j, i] = sums[i, j]
    return total
