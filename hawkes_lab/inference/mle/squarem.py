"""SQUAREM (Varadhan and Roland 2008): extrapolating two steps of EM, which alone would crawl."""

from collections.abc import Iterator

import numpy as np

from hawkes_lab.core.compilation import Floats


def leaps(first: Floats, second: Floats, longest: float, cut: float) -> Iterator[Floats]:
    """Moves from where the steps `first` and `second` began, each shorter by the factor `cut`.

    The caller takes the first one that gains on the plain steps, if any does.
    """
    bend = second - first
    stride = min(float(np.linalg.norm(first) / (np.linalg.norm(bend) + 1e-150)), longest)
    while stride > 1.5:
        yield 2 * stride * first + stride**2 * bend
        stride /= cut
