"""A squared Gaussian process as a kernel's shape (de Vries 2020).

The shape is f² / ∫ f², with f = 1 + Σ θ_j · √2 · cos(j · u) on cells of u from 0 to π. A priori
θ_j has the precision q_j = 1 + (j / roughness)⁴. The sampler moves the *amplitude*
θ_j · √(q_j + information), which stays of order 1 whether the prior or the data holds θ_j, so that
no funnel opens between the roughness and the terms.
"""

import math

from hawkes_lab.core.compilation import Floats, helper
from hawkes_lab.core.numerics.vector_math import add_scaled, dot, fill


@helper
def fill_shape(
    basis: Floats, roughness: float, amplitudes: Floats, information: float, root: Floats
) -> float:
    """Set `root` to f on every cell, and return Σ f²."""
    fill(root, 1.0)
    for j in range(amplitudes.size):
        precision = 1.0 + ((j + 1) / roughness) ** 4 + information
        add_scaled(root, amplitudes[j] / math.sqrt(precision), basis[j])
    return dot(root, root)


@helper
def pull_back(
    basis: Floats,
    roughness: float,
    amplitudes: Floats,
    information: float,
    by_root: Floats,
    by_amplitude: Floats,
) -> tuple[float, float]:
    """Return the amplitudes' log prior, less that of standard normals, and the derivative in the
    roughness. Fill `by_amplitude` unless it is empty. Both include the likelihood's `by_root`.
    """
    total = by_roughness = 0.0
    for j in range(amplitudes.size):
        steep, z = ((j + 1) / roughness) ** 4, amplitudes[j]
        precision = 1.0 + steep + information
        share = (1.0 + steep) / precision
        total += 0.5 * (z * z * (1.0 - share) + math.log(share))
        if by_amplitude.size:
            slope = dot(by_root, basis[j]) / math.sqrt(precision)
            by_amplitude[j] = slope + z * (1.0 - share)
            by_steep = 0.5 * ((1.0 / share - z * z) * (1.0 - share) - slope * z) / precision
            by_roughness -= 4.0 * steep / roughness * by_steep
    return total, by_roughness
