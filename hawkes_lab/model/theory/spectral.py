"""Spectral radii of non-negative matrices, for whole posteriors at once."""

import numpy as np

from hawkes_lab.core.compilation import Floats

_SMALL = 6  # up to this size LAPACK is quicker than iterating
_LARGE = 60  # and up to this for a single matrix
_ITERATIONS = 300


def spectral_radii(matrices: Floats) -> Floats:
    """The radius of each matrix on the last two axes."""
    size = matrices.shape[-1]
    if size == 1:
        return matrices[..., 0, 0].copy()
    stack = matrices.reshape(-1, size, size)
    if (endless := np.isinf(stack)).any():  # which counts only on a cycle
        reaches = (stack > 0) | np.eye(size, dtype=bool)
        for _ in range(size.bit_length()):
            reaches = reaches @ reaches
        on_cycle = (endless & reaches.swapaxes(1, 2)).any(axis=(1, 2))
        radii = np.where(on_cycle, np.inf, spectral_radii(np.where(endless, 0.0, stack)))
        return radii.reshape(matrices.shape[:-2])
    radii, pending = np.empty(len(stack)), np.ones(len(stack), dtype=bool)
    if size > (_SMALL if len(stack) > 1 else _LARGE):
        # For a positive vector v, the radius lies between the least and greatest of (Av)/v.
        vector = np.ones((len(stack), size, 1))
        for _ in range(_ITERATIONS):
            image = stack @ vector
            ratios = (image / vector)[..., 0]
            radii = ratios.max(axis=1)
            pending = radii - ratios.min(axis=1) > 1e-10 * radii
            if not pending.any():
                break
            vector = image + 0.1 * radii[:, None, None] * vector + 1e-200
            vector /= vector.max(axis=1, keepdims=True)
    if pending.any():
        radii[pending] = np.abs(np.linalg.eigvals(stack[pending])).max(axis=1)
    return radii.reshape(matrices.shape[:-2])


def radius_gradient(matrix: Floats) -> Floats:
    """The derivative of the radius in each entry, or NaN where its eigenvalue is repeated."""

    if np.isinf(matrix).any():
        return np.full(matrix.shape, np.nan)

    def leading(square: Floats) -> Floats:
        vector = np.ones(len(square))
        for _ in range(_ITERATIONS if len(square) > _LARGE else 0):
            image = square @ vector
            if not image.all():
                break
            vector, before = image / image.max(), vector
            if np.abs(vector / before - 1).max() < 1e-10:
                return vector
        values, vectors = np.linalg.eig(square)
        return np.abs(vectors[:, np.argmax(values.real)])

    left, right = leading(matrix.T), leading(matrix)
    overlap = left @ right
    return np.outer(left, right) / overlap if overlap > 1e-12 else np.full(matrix.shape, np.nan)
