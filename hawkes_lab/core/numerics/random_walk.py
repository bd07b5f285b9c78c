"""The posterior precision of a random walk, which is banded, so that all its sums are linear.

The prior is given by `rows`, of shape (steps, 3): each Σ_j rows[k, j] · x[k + j] is a standard
normal. With a `curvature` for each step, the precision is T = scale · rowsᵀ rows + diag(curvature).
Its `factors`, of shape (steps, 3), are the pivots and the two bands below the diagonal of L in
T = L · diag(pivots) · Lᵀ.
"""

import math

from hawkes_lab.core.compilation import Floats, apart, helper, in_place
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.numerics.vector_math import fill


@apart
def factorise(rows: Floats, scale: float, curvature: Floats, factors: Floats) -> float:
    """Return log det T. Gentleman's rotations merge the squares, so a stiff walk keeps its digits.

    What is carried from step to step is weight · (x[k] + slope · x[k + 1])² + rest · x[k + 1]².
    """
    weight, slope, rest, total, product = 0.0, 0.0, 0.0, 0.0, 1.0
    for k in range(curvature.size):
        first, second, third = rows[k, 0], rows[k, 1], rows[k, 2]
        merged = weight + curvature[k]
        rest += weight * curvature[k] / merged * slope**2
        slope *= weight / merged
        pivot = merged + scale * first**2
        factors[k, 0], factors[k, 2] = pivot, scale * first * third / pivot
        factors[k, 1] = (merged * slope + scale * first * second) / pivot
        left, onward = merged * scale / pivot, second - first * slope
        weight = left * onward**2 + rest + 1e-300
        slope, rest = left * onward * third / weight, left * rest * third**2 / weight
        product *= pivot
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@helper
def forward(factors: Floats, vector: Floats) -> None:
    """Multiply by the inverse of L, in place."""
    next_one, next_but_one = 0.0, 0.0
    for k in range(vector.size):
        vector[k] = value = vector[k] - next_one
        next_one, next_but_one = next_but_one + factors[k, 1] * value, factors[k, 2] * value


@helper
def backward(factors: Floats, vector: Floats) -> None:
    """Multiply by the inverse of Lᵀ, in place."""
    later, latest = 0.0, 0.0
    for k in range(vector.size - 1, -1, -1):
        vector[k] = vector[k] - factors[k, 2] * latest - factors[k, 1] * later
        later, latest = vector[k], later


@in_place
def pull(rows: Floats, scale: float, x: Floats, out: Floats) -> float:
    """Set `out` to the prior's precision times x, and return x · out."""
    fill(out, 0.0)
    total, last = 0.0, x.size - 1
    for k in range(last):
        far = min(k + 2, last)
        shock = rows[k, 1] * (x[k + 1] - x[k]) + rows[k, 2] * (x[far] - x[k])  # each row sums to 0
        total += shock**2
        out[k] += scale * rows[k, 0] * shock
        out[k + 1] += scale * rows[k, 1] * shock
        out[far] += scale * rows[k, 2] * shock
    return scale * total


@in_place
def solve(
    rows: Floats, scale: float, curvature: Floats, vectors: Floats, variances: Floats
) -> float:
    """Multiply each of `vectors` by the inverse of T, and set its diagonal. Return log det T."""
    factors = scratch((curvature.size, 3))
    determinant = factorise(rows, scale, curvature, factors)
    for vector in vectors:
        forward(factors, vector)
        for k in range(vector.size):
            vector[k] /= factors[k, 0]
        backward(factors, vector)
    near, between, far = 0.0, 0.0, 0.0  # the covariance of the next two steps
    for k in range(variances.size - 1, -1, -1):
        first, second = factors[k, 1], factors[k, 2]
        with_near, with_far = -first * near - second * between, -first * between - second * far
        variances[k] = 1.0 / factors[k, 0] - first * with_near - second * with_far
        near, between, far = variances[k], with_near, near
    return determinant


@in_place
def colour(rows: Floats, scale: float, curvature: Floats, normals: Floats) -> None:
    """Turn standard normals into a draw of mean 0 and precision T."""
    factors = scratch((curvature.size, 3))
    factorise(rows, scale, curvature, factors)
    for k in range(normals.size):
        normals[k] /= math.sqrt(factors[k, 0])
    backward(factors, normals)
