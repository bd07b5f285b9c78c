"""The covariance density and the spectrum, measured on data that is taken to be stationary."""

from itertools import product
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.numerics.pair_counts import fourier_sums, pairs_within
from hawkes_lab.data.clock import to_numbers
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import align, as_sequences, rows_by_type, shared_names
from hawkes_lab.errors import InputError, whole_number


def _split(events: Events | list[Events]) -> tuple[list[list[Floats]], Floats, Floats]:
    """Each sequence's times by type, from its start; the windows' lengths; the mean rates."""
    sequences = as_sequences(events)
    names = shared_names(sequences)
    split = [
        [sequence.times[rows] - sequence.start for rows in rows_by_type(sequence.types, len(names))]
        for sequence in align(sequences, names)
    ]
    lengths = np.array([sequence.end - sequence.start for sequence in sequences])
    if not lengths.all():
        raise InputError("a window has no length. Give start= and end= when you make the events.")
    return (
        split,
        lengths,
        np.sum([list(map(len, times)) for times in split], axis=0) / lengths.sum(),
    )


def empirical_covariance(events: Events | list[Events], edges: Any) -> Floats:
    """The covariance density averaged over each bin of lags, of shape (len(edges) − 1, i, j).

    It estimates `covariance_density`: type i comes the lag after type j. Bins hold their upper
    edge, so ties are left out.
    """
    split, lengths, rates = _split(events)
    lags = to_numbers(edges, None, None)
    if lags.size < 2 or lags[0] < 0 or np.any(np.diff(lags) <= 0) or lags[-1] > lengths.max():
        raise InputError(
            "edges must be two or more rising lags from 0 to the window's length, "
            f"{lengths.max():.6g}."
        )
    pairs = np.zeros((lags.size, len(rates), len(rates)))
    for times, i, j in product(split, range(len(rates)), range(len(rates))):
        pairs[:, i, j] += pairs_within(times[i], times[j], lags)
    # A pair fits into a window of length T at T − lag places.
    room = -0.5 * np.diff((np.maximum(lengths - lags[:, None], 0.0) ** 2).sum(axis=1))
    return np.diff(pairs, axis=0) / room[:, None, None] - np.outer(rates, rates)


def periodogram(events: Events | list[Events], omega: Any, *, smooth: int = 1) -> np.ndarray:
    """Bartlett's periodogram at angular frequencies `omega`, shaped and scaled as `spectrum`.

    Each value is the mean over `smooth` frequencies 2π / T apart, centred on the one asked for.
    Its relative error is about 1 / √smooth.
    """
    split, lengths, rates = _split(events)
    frequencies, smooth = to_numbers(omega, None, None), whole_number("smooth", smooth)
    total = np.zeros((frequencies.size, len(rates), len(rates)), dtype=complex)
    for times, length in zip(split, lengths, strict=True):
        step = 2 * np.pi / length
        firsts = frequencies - 0.5 * (smooth - 1) * step
        sums = np.stack([fourier_sums(own, firsts, step, smooth) for own in times], axis=-1)
        half_turns = 0.5 * length * (firsts[:, None] + step * np.arange(smooth))
        mean_part = length * np.exp(-1j * half_turns) * np.sinc(half_turns / np.pi)
        sums -= mean_part[..., None] * rates
        total += np.einsum("wsi,wsj->wij", sums, sums.conj()) / smooth
    density = total / (2 * np.pi * lengths.sum())
    return density.real if len(rates) == 1 else density
