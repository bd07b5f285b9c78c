"""What each method matches: Hermitian matrices of second moments, one for each scale of time.

Both are sums over sequences, and over the bins of each. The scatter of the bins' shares gives
standard errors that do not assume Gaussian counts.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.inference.binned.count_spectrum import BinLaw

_BAND_RATIO = 1.06  # the spectrum is flat across a band to about 0.1%
_TURN = np.exp(0.5j)
_FEWEST_WINDOWS = 16


class Sums(NamedTuple):
    terms: Floats  # by scale: how many independent products were added
    products: np.ndarray  # (scale, type, type)


class Statistic(Protocol):
    scales: Floats  # in bins: a period, or a window's width

    def __init__(self, lengths: list[int]) -> None: ...

    def measure(self, centred: Floats) -> Sums:
        """From one sequence's counts less their mean, of shape (bins, types)."""

    def shares(self, centred: Floats, weights: np.ndarray, means: np.ndarray) -> Iterator[Floats]:
        """For each of `weights`, every bin's part of Σ trace(weight · (product − its mean))."""

    def expected(self, law: BinLaw) -> np.ndarray:
        """The mean of one term at each scale."""


class Periodogram:
    """Whittle's likelihood, with the frequencies gathered into narrow bands to make it cheap."""

    def __init__(self, lengths: list[int]) -> None:
        bands = np.ceil(np.log(max(lengths) / 2) / np.log(_BAND_RATIO)) + 1
        lows = np.pi * _BAND_RATIO ** -np.arange(bands, 0, -1)
        sizes, totals = np.zeros((2, lows.size))
        for length, copies in zip(*np.unique(lengths, return_counts=True), strict=True):
            angles = self._angles(length)
            places = np.searchsorted(lows, angles) - 1
            sizes += copies * np.bincount(places, minlength=lows.size)
            totals += copies * np.bincount(places, angles, lows.size)
        self._lows, self._centres = lows[sizes > 0], totals[sizes > 0] / sizes[sizes > 0]
        self.scales = 2 * np.pi / self._centres

    @staticmethod
    def _angles(length: int) -> Floats:
        return 2 * np.pi * np.arange(1, (length + 1) // 2) / length

    def _waves(self, centred: Floats) -> tuple[np.ndarray, np.ndarray]:
        """The Fourier transform at `_angles`, and how many of those each band holds."""
        angles = self._angles(len(centred))
        ends = np.append(np.searchsorted(angles, self._lows[1:], "right"), angles.size)
        return np.fft.rfft(centred, axis=0)[1 : angles.size + 1], np.diff(ends, prepend=0)

    def measure(self, centred: Floats) -> Sums:
        waves, sizes = self._waves(centred)
        products = [part.T @ part.conj() for part in np.split(waves, np.cumsum(sizes)[:-1])]
        return Sums(sizes.astype(float), np.array(products) / len(centred))

    def shares(self, centred: Floats, weights: np.ndarray, means: np.ndarray) -> Iterator[Floats]:
        waves, sizes = self._waves(centred)
        bands, still = np.split(waves, np.cumsum(sizes)[:-1]), np.zeros((1, centred.shape[1]))
        for weight in weights:
            weighted = [band @ own.T for band, own in zip(bands, weight, strict=True)]
            filtered = np.fft.irfft(np.vstack([still, *weighted]), len(centred), axis=0)
            level = np.einsum("s,sij,sji->", sizes, weight, means).real / len(centred)
            yield 0.5 * np.einsum("ti,ti->t", centred, filtered) - level

    def expected(self, law: BinLaw) -> np.ndarray:
        return law.spectrum(self._centres)


class WindowMoments:
    """Variances and next-window covariances of counts, in windows of 1, 2, 4, … bins.

    They enter as the second moments of (a window's counts) − turn · (those of the one before).
    The near difference makes the scales nearly independent, and the turn's imaginary part keeps
    which type leads.
    """

    def __init__(self, lengths: list[int]) -> None:
        widest = max(min(sum(lengths) // _FEWEST_WINDOWS, max(lengths) // 2), 1)
        self.scales: Floats = np.exp2(np.arange(int(np.log2(widest)) + 1), dtype=float)

    def _contrasts(self, centred: Floats) -> Iterator[tuple[slice, np.ndarray, float]]:
        """By scale: the bins where two windows meet, their contrasts, and the terms in those."""
        running = np.cumsum(np.vstack([np.zeros(centred.shape[1]), centred]), axis=0)
        for width in self.scales.astype(int):
            stride = max(width // 4, 1)
            marks, step = running[::stride], width // stride
            windows = marks[step:] - marks[:-step]
            contrasts = (windows[step:] - _TURN * windows[:-step]) / np.sqrt(4 * step * width)
            places = slice(width, width + stride * len(contrasts), stride)
            yield places, contrasts, len(contrasts) / (2 * step)

    def measure(self, centred: Floats) -> Sums:
        found = [(terms, own.T @ own.conj()) for _, own, terms in self._contrasts(centred)]
        return Sums(*map(np.array, zip(*found, strict=True)))

    def shares(self, centred: Floats, weights: np.ndarray, means: np.ndarray) -> Iterator[Floats]:
        scales = list(self._contrasts(centred))
        for weight in weights:
            shares, levels = np.zeros(len(centred)), np.einsum("sij,sji->s", weight, means).real
            for (places, contrasts, terms), own, level in zip(scales, weight, levels, strict=True):
                parts = np.einsum("ti,ti->t", contrasts.conj(), contrasts @ own.T).real
                shares[places] += parts - terms * level / max(parts.size, 1)
            yield shares

    def expected(self, law: BinLaw) -> np.ndarray:
        moments = []
        for _ in self.scales:
            across = np.conj(_TURN) * law.next_covariance
            moments.append((law.variance - 0.5 * (across + across.conj().T)) / law.width)
            law = law.doubled()
        return np.array(moments)


STATISTICS: dict[str, type[Statistic]] = {"moments": WindowMoments, "whittle": Periodogram}
