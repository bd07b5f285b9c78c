"""Drift against excitation, on the spectrum of binned counts.

Time rescaling cannot tell the two apart, because a slow kernel tracks a drift. The spectrum can:
excitation levels off below some frequency, and a random walk rises on as 1/ω². Both are fitted by
Whittle's likelihood, which takes about a millisecond.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.model.hawkes import Hawkes

OVERSTATED = 0.12  # the least fall in the branching that is worth a warning
_FEWEST_EVENTS, _FEWEST_IN_A_SEQUENCE, _MOST_SEQUENCES, _MOST_TYPES = 100, 50, 50, 4
_SETTLING = 3.0  # times of relaxation
_BAND = 1.4  # the ratio of frequencies that are averaged together
_MOST_ORDINATES = 60  # that a band counts for, so that a kernel's fine shape does not decide
_AS_GOOD, _BETTER, _NEEDED = 0.4, 0.5, 3.5  # log-likelihood


class _Bands(NamedTuple):
    frequencies: Floats  # in radians a bin
    powers: Floats  # 1 for a Poisson process
    weights: Floats
    width: float  # of a bin, on average


def _edges(model: Hawkes, events: Events, bins: int) -> Floats:
    """Bins that hold equal parts of the baseline, so that what it explains drops out."""
    if model.background.is_flat:
        return np.linspace(events.start, events.end, bins + 1)
    table = model.background.on(events).table(events.start, events.end)
    masses = table.mass_at_knots().sum(axis=1)
    return np.interp(np.linspace(0.0, masses[-1], bins + 1), masses, table.knots)


def _bands(model: Hawkes, sequences: list[Events], code: int | None) -> _Bands | None:
    """For one type, or for all together."""
    times = [s.times if code is None else s.times[s.types == code] for s in sequences]
    if (total := sum(map(len, times))) < _FEWEST_EVENTS:
        return None
    lengths = np.array([events.end - events.start for events in sequences])
    width = lengths.sum() / 2 ** int(math.log2(max(min(total, 2048), total / 16)))
    if (tick := sequences[0].resolution) > 0.02 * width:  # or bins would hold unequal ticks
        width = tick * math.ceil(width / tick)
    frequencies, powers = [], []
    for events, own, length in zip(sequences, times, lengths, strict=True):
        if (bins := int(length / width + 1e-6)) >= 8 and own.size:
            edges = _edges(model, events._replace(end=events.start + bins * width), bins)
            counts = np.diff(np.searchsorted(own, edges - 0.5 * tick))
            powers.append(np.abs(np.fft.rfft(counts)[1:]) ** 2 / max(counts.sum(), 1))
            frequencies.append(np.arange(1, bins // 2 + 1) * (2 * math.pi / bins))
    if not powers:
        return None
    logs = np.log(np.concatenate(frequencies))
    bands = ((logs - logs.min()) / math.log(_BAND)).astype(np.int64)
    sizes = np.bincount(bands)
    means = (
        np.bincount(bands, part)[sizes > 0] / sizes[sizes > 0]
        for part in (logs, np.concatenate(powers))
    )
    middles, power = means
    return _Bands(
        np.exp(middles), power, 1.0 * np.minimum(sizes[sizes > 0], _MOST_ORDINATES), width
    )


def _exponential_shapes(frequencies: Floats) -> Floats:
    """The excess spectrum of an exponential kernel's binned counts, for a range of memories."""
    rates = np.geomspace(0.5 * frequencies[0], 30.0, 28)[:, None]
    kept, lost, cosines = np.exp(-rates), -np.expm1(-rates), np.cos(frequencies)
    return (
        1 - lost / rates + lost**2 / rates * (cosines - kept) / (1 - 2 * kept * cosines + kept**2)
    )


def _long_tailed_shapes(frequencies: Floats) -> Floats:
    """The same for power laws, whose transform is near branching / (1 + (iω · scale)^power)."""
    scales, powers = np.geomspace(0.03, 30.0, 8)[:, None], np.array([0.35, 0.6])[:, None, None]
    tails = (scales * frequencies) ** powers * 1j**powers
    excess = (
        np.abs((1 + tails) / (1 + tails - np.array([0.7, 0.85, 0.95])[:, None, None, None])) ** 2
        - 1
    )
    return excess.reshape(-1, frequencies.size) * np.sinc(frequencies / (2 * math.pi)) ** 2


def _fitted(bands: _Bands, first: Floats, second: Floats, most: float) -> tuple[Floats, Floats]:
    """For each row, the best of 1 + a · first + b · second, with a ≤ most. Return it and a."""
    excess, spectra = bands.powers - 1, np.maximum(bands.powers, 1.0) + 0 * first
    products = np.array([first**2, first * second, second**2, first * excess, second * excess])
    for _ in range(7):
        aa, ab, bb, ay, by = (products * (bands.weights / spectra**2)).sum(axis=2) + 1e-300
        both = (ay * bb - by * ab) / np.maximum(aa * bb - ab**2, 1e-12 * aa * bb + 1e-300)
        a = np.clip(np.where((by - both * ab > 0) & (bb > 1e-299), both, ay / aa), 0.0, most)
        b = np.maximum(by - a * ab, 0.0) / bb
        found = 1 + a[:, None] * first + b[:, None] * second
        spectra = np.sqrt(spectra * found)
    return -(np.log(found) + bands.powers / found) @ bands.weights, a


def _drift_wins(model: Hawkes, bands: _Bands) -> bool:
    shapes = _exponential_shapes(bands.frequencies)
    steady, heights = _fitted(bands, shapes, 0 * shapes, np.inf)
    branching = min(1 - (1 + heights[np.argmax(steady)]) ** -0.5, model.spectral_radius + 0.05)
    if branching < OVERSTATED:
        return False
    most = (1 - min(branching, 0.95) + OVERSTATED) ** -2 - 1
    walks = _drift_shapes(bands.frequencies)
    rows = np.tile(shapes[::2], (len(walks), 1)), walks.repeat(len(shapes[::2]), axis=0)
    drifting = _fitted(bands, *rows, most)[0].max()
    if drifting < steady.max() - _AS_GOOD:
        return False
    # The drift must be what saves the lower branching, and must beat a long memory too.
    tails = _long_tailed_shapes(bands.frequencies)
    without = _fitted(bands, shapes, 0 * shapes, most)[0].max() + _NEEDED
    return bool(
        drifting > max(without, _fitted(bands, tails, 1 + 0 * tails, 1.5)[0].max() + _BETTER)
    )


def _drift_shapes(frequencies: Floats) -> Floats:
    """A random walk's spectrum, and those of walks that keep their direction for a while."""
    persistences = np.array([0.0, 0.1, 0.03])[:, None] / frequencies[0]
    walk = (np.sin(frequencies[0] / 2) / np.sin(frequencies / 2)) ** 2
    return walk / (1 + (persistences * frequencies) ** 2) ** 2


def _after(events: Events, wait: float) -> Events:
    """The window's edge is enough, since only the events between the edges are binned."""
    return events._replace(start=events.start + wait)


def missed_drift(model: Hawkes, pooled: Pooled) -> bool:
    """Whether a drift, with clearly less excitation than the model's, explains the counts too."""
    if not model.spectral_radius >= OVERSTATED:
        return False
    # By length, since the busiest would be those with the largest clusters.
    sequences = sorted(pooled.sequences, key=lambda s: s.start - s.end)[:_MOST_SEQUENCES]
    if sum(map(len, sequences)) < _FEWEST_IN_A_SEQUENCE * len(sequences) or not pooled.duration:
        return False
    if len(sequences) > 1:  # each builds up from a cold start, and together that looks like a drift
        scales = model.kernel.time_scales[model.branching_matrix != 0]
        settled = _SETTLING * np.median(scales) / max(1 - model.spectral_radius, 0.02)
        sequences = [_after(s, min(settled, 0.5 * (s.end - s.start))) for s in sequences]
    busiest = np.argsort(-pooled.counts)[: _MOST_TYPES * (model.size > 1)].tolist()
    found = (_bands(model, sequences, code) for code in [None, *busiest])
    return any(bands is not None and _drift_wins(model, bands) for bands in found)
