"""Tests that rescaled events are a unit Poisson process (Laub 2014, chapter 5).

Each gives a statistic and its p-value under a model that was not fitted to these events.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy  # whose submodules load on first use

from hawkes_lab.analysis.residuals import Rescaled
from hawkes_lab.core.compilation import Floats

Outcome = tuple[float, float]

FEWEST_FOR_PATTERNS = 10
_TINY = 1e-300


def uniforms(process: Rescaled) -> Floats:
    return -np.expm1(-process.gaps)


def _two_sided(below: float, at: float, above: float) -> float:
    """A mid-p-value, which for a discrete statistic is nearest to uniform."""
    return min(2 * min(below, above) + at, 1.0)


def _normal(z: float) -> Outcome:
    return z, 2 * scipy.special.ndtr(-abs(z))


def _kolmogorov(ascending: Floats) -> Outcome:
    size = ascending.size
    above = np.arange(1, size + 1) / size - ascending
    distance = max(above.max(), 1 / size - above.min())
    if size < 50:
        return distance, scipy.stats.kstwo.sf(distance, size)
    scaled = math.sqrt(size) * distance  # the exact law is slow, and this is within 0.001 of it
    return distance, scipy.special.kolmogorov(
        scaled + 1 / (6 * size**0.5) + (scaled - 1) / (4 * size)
    )


def count(process: Rescaled) -> Outcome:
    seen, mean = process.times.size, process.length
    below = scipy.special.pdtr(seen - 1, mean) if seen else 0.0
    at = math.exp(scipy.special.xlogy(seen, mean) - mean - scipy.special.gammaln(seen + 1))
    return seen / mean if mean else math.nan, _two_sided(below, at, scipy.special.pdtrc(seen, mean))


def kolmogorov_smirnov(process: Rescaled) -> Outcome:
    return _kolmogorov(np.sort(uniforms(process)))


def anderson_darling(process: Rescaled) -> Outcome:
    gaps = np.sort(process.gaps)
    logs = np.log(np.maximum(-np.expm1(-gaps), _TINY)) - gaps[::-1]
    statistic = -gaps.size - float(np.mean((2 * np.arange(gaps.size) + 1) * logs))
    return statistic, anderson_darling_tail(statistic)


def anderson_darling_tail(z: float) -> float:
    """Of the limit Σ χ²_j / (j(j + 1)), by Smirnov's integrals between the weights' reciprocals."""
    j = np.arange(1, 40, 2)[:, None]
    angles = (np.arange(64) + 0.5) * np.pi / 64
    half = j + 1.0
    u = j * (j + 1) + half * (1 - np.cos(angles))
    determinant = np.cos(0.5 * np.pi * np.sqrt(1 + 4 * u)) / (np.pi * u)
    terms = np.exp(-0.5 * u * max(z, 0.03)) * half * np.sin(angles) / (u * np.sqrt(determinant))
    return float(np.clip(terms.mean(axis=1) @ (-1.0) ** np.arange(j.size), 0.0, 1.0))


def autocorrelations(process: Rescaled) -> Floats:
    """Of the gaps as uniforms, from lag 1."""
    centred = uniforms(process)
    centred -= centred.mean()
    lags = range(1, min(20, centred.size // 5) + 1)
    products = np.array([np.einsum("i,i", centred[lag:], centred[:-lag]) for lag in lags])
    return products / max(float(np.einsum("i,i", centred, centred)), _TINY)


def successive_pairs(process: Rescaled) -> Outcome:
    size, correlation = process.times.size, float(autocorrelations(process)[0])
    return correlation, _normal((correlation + 1 / size) * size / math.sqrt(size - 2))[1]


def ljung_box(process: Rescaled) -> Outcome:
    size, correlations = process.times.size, autocorrelations(process)
    pairs = size - 1 - np.arange(correlations.size)
    statistic = size * (size + 2) * float(np.sum(correlations**2 / pairs))
    return statistic, scipy.special.chdtrc(correlations.size, statistic)


def conditional_uniformity(process: Rescaled) -> Outcome:
    return _kolmogorov(process.times[:-1] / max(process.times[-1], _TINY))


def lewis(process: Rescaled) -> Outcome:
    """Durbin's transform turns the ordered gaps into new arrivals, which must be uniform too."""
    steps = np.diff(np.sort(process.gaps), prepend=0.0)
    arrivals = np.cumsum(np.arange(steps.size, 0, -1) * steps)
    return _kolmogorov(arrivals[:-1] / max(arrivals[-1], _TINY))


def brownian_path(process: Rescaled) -> tuple[Floats, Floats]:
    """The corners of (N(s) − s) / √length against rescaled time s."""
    at = np.concatenate([[0.0], np.repeat(process.times, 2), [process.length]])
    return at, (np.arange(at.size) // 2 - at) / math.sqrt(max(process.length, _TINY))


def brownian_tail(height: float) -> float:
    """The chance that Brownian motion leaves ±height by time 1, by reflection."""
    odd = np.arange(1, 200, 2)
    return min(4 * float((-1.0) ** (odd // 2) @ scipy.special.ndtr(-odd * max(height, 0.1))), 1.0)


def brownian_quantile(level: float) -> float:
    return float(
        scipy.optimize.brentq(lambda height: brownian_tail(height) - (1 - level), 0.1, 40.0)
    )


def brownian_band(process: Rescaled) -> Outcome:
    height = float(np.abs(brownian_path(process)[1]).max())
    return height, brownian_tail(height)


def peak_law(size: int) -> Floats:
    """The chance that a walk with steps 1 − Exp(1) peaks at step 0, 1, … size (Sparre Andersen).

    Its limit is the arcsine law, which would give p = 0 to every path that peaks at its start.
    """
    steps = np.arange(size + 1)
    never_above = np.exp(
        scipy.special.xlogy(steps, steps) - steps - scipy.special.gammaln(steps + 1)
    )
    always_above = 1 - np.cumsum(np.append(0.0, never_above[1:] / steps[1:]))
    return always_above * never_above[::-1]


def arcsine(process: Rescaled) -> Outcome:
    size = process.times.size
    peak, law = int(np.argmax(np.arange(size + 1) - np.append(0.0, process.times))), peak_law(size)
    return peak / size, _two_sided(law[:peak].sum(), law[peak], law[peak + 1 :].sum())


def end_point(process: Rescaled) -> Outcome:
    return _normal((process.times.size - process.length) / math.sqrt(max(process.length, _TINY)))


def cycle_powers(process: Rescaled) -> Floats:
    """The periodogram of the surprises at 1, 2, … cycles a window. Each is about Exp(1)."""
    frequencies = max(min(process.times.size // 2, process.surprises.size // 4), 1)
    return np.abs(np.fft.rfft(process.surprises)[1 : frequencies + 1]) ** 2 / process.times.size


def cycle(process: Rescaled) -> Outcome:
    """Fisher's test in real time. Rescaling blurs a cycle, so the other tests may miss one."""
    powers, size = cycle_powers(process), process.times.size
    highest = float(powers.max())
    # A sum of few unit vectors has a lighter tail than a Gaussian (Rayleigh's test).
    tail = math.exp(-highest - max(highest * (highest - 2), 0.0) / (4 * size))
    return highest, -math.expm1(powers.size * math.log1p(-min(tail, 1 - 1e-16)))


# Each with the fewest events that it needs.
TESTS: dict[str, tuple[Callable[[Rescaled], Outcome], int]] = {
    "count": (count, 0),
    "Kolmogorov-Smirnov": (kolmogorov_smirnov, 1),
    "Anderson-Darling": (anderson_darling, 1),
    "successive pairs": (successive_pairs, FEWEST_FOR_PATTERNS),
    "Ljung-Box": (ljung_box, FEWEST_FOR_PATTERNS),
    "conditional uniformity": (conditional_uniformity, 2),
    "Lewis": (lewis, 2),
    "Brownian band": (brownian_band, FEWEST_FOR_PATTERNS),
    "arcsine": (arcsine, 1),
    "end point": (end_point, FEWEST_FOR_PATTERNS),
    "cycle": (cycle, FEWEST_FOR_PATTERNS),
}


def magnitudes(process: Rescaled) -> Outcome:
    """Under a blind time: whether the magnitudes of all types follow their law at each rate."""
    assert process.magnitudes is not None
    if process.magnitudes.size < FEWEST_FOR_PATTERNS:
        return math.nan, math.nan
    return _kolmogorov(np.sort(process.magnitudes))


def tests_for(processes: Sequence[Rescaled]) -> dict[str, tuple[Callable[..., Outcome], int]]:
    return TESTS if processes[0].magnitudes is None else TESTS | {"magnitudes": (magnitudes, 0)}


def battery(processes: Sequence[Rescaled]) -> Floats:
    """Statistics and p-values, of shape (2, tests, types). NaN where there are too few events."""
    outcomes = [
        [test(own) if own.times.size >= fewest else (math.nan, math.nan) for own in processes]
        for test, fewest in tests_for(processes).values()
    ]
    return np.moveaxis(np.array(outcomes, dtype=float), -1, 0)
