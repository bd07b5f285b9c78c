"""Features of counts per bin, by which a model with no likelihood is set against its data."""

from collections.abc import Sequence

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints

NAMES = (
    "count",
    "fine dispersion",
    "medium dispersion",
    "coarse dispersion",
    "autocorrelation",
    "empty bins",
    "busiest bin",
    "trend",
    "cycle",
)
_COARSE_BINS = 16


def _dispersion(counts: Floats, merged: int) -> Floats:
    sums = counts[: len(counts) // merged * merged].reshape(-1, merged, counts.shape[1]).sum(axis=1)
    return sums.var(axis=0) / sums.mean(axis=0)


def summarise(parts: Sequence[Ints]) -> Floats:
    """Of shape (features, types), from each sequence's (bins, types)."""
    counts = np.concatenate(parts).astype(float)
    centred, coarse = counts - counts.mean(axis=0), max(len(counts) // _COARSE_BINS, 1)
    powers = np.abs(np.fft.rfft(centred, axis=0)[1:]) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.array(
            [
                counts.sum(axis=0),
                *(_dispersion(counts, merged) for merged in (1, round(coarse**0.5), coarse)),
                np.sum(centred[1:] * centred[:-1], axis=0) / np.sum(centred**2, axis=0),
                np.mean(counts == 0, axis=0),
                counts.max(axis=0),
                counts[len(counts) // 2 :].sum(axis=0) / counts.sum(axis=0),
                _sharpest_peak(powers),
            ]
        )


def _sharpest_peak(powers: Floats) -> Floats:
    """The highest ratio of a periodogram to its mean nearby, since clustering is smooth in it."""
    from scipy.ndimage import uniform_filter1d

    return np.max(powers / uniform_filter1d(powers, 41, axis=0), axis=0, initial=0.0)
