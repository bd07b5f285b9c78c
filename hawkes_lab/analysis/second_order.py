"""The covariance density and the spectrum, measured on data that is taken to be stationary."""

from itertools import product
from typing import Any

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.numerics.pair_counts import fourier_sums, pairs_within
from hawkes_lab.data.clock import to_numbers
from hawkes_lab.data.edges import slack
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import align, as_sequences, rows_by_type, shared_names
from hawkes_lab.errors import InputError, whole_number

_TERMS_A_CALL = 100_000_000  # an interrupt waits for the end of a compiled call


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
    limits.require_moderate(lengths.max(), "the window's length")
    return (
        split,
        lengths,
        np.sum([list(map(len, times)) for times in split], axis=0) / lengths.sum(),
    )


def _in_lots(points: Floats, terms_each: int) -> list[Floats]:
    return np.array_split(points, min(points.size * terms_each // _TERMS_A_CALL, points.size) + 1)


def _require_few_terms(split: list[list[Floats]], each: int, what: str) -> None:
    events = sum(own.size for times in split for own in times)
    remedy = f"Ask for fewer {what}, or take a shorter window."
    limits.require_within(limits.TERMS, events * each, f"terms (events × {what})", remedy)


def empirical_covariance(events: Events | list[Events], edges: Any) -> Floats:
    """Estimate the covariance density from events, in bins of lags.

    It is the measured counterpart of `covariance_density`, and takes the events to be stationary. A
    drifting rate shows as covariance at long lags.

    Parameters
    ----------
    events : Events or list of Events
        One sequence, or a list of independent ones.
    edges : array_like
        The rising edges of the bins, from 0 up to the window's length. A bin includes only its
        upper edge, so ties are left out.

    Returns
    -------
    ndarray
        The mean density in each bin, of shape (len(edges) − 1, i, j), where type i comes the lag
        after type j.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> hl.theory.empirical_covariance(events, [0, 0.5, 1, 2]).shape
    (3, 1, 1)
    """
    split, lengths, rates = _split(events)
    limits.require_few_points(edges, 4 * len(rates) ** 2, "lags")
    lags = to_numbers(edges, None, None)
    _require_few_terms(split, lags.size * len(rates), "lags")
    if lags.size < 2 or lags[0] < 0 or np.any(np.diff(lags) <= 0) or lags[-1] > lengths.max():
        raise InputError(
            "edges must be two or more rising lags from 0 to the window's length, "
            f"{lengths.max():.6g}."
        )
    pairs = np.zeros((lags.size, len(rates), len(rates)))
    # On a rounded clock many lags lie on an edge, and must all fall on one side of it.
    reach = lags + slack([(part.start, part.end) for part in as_sequences(events)])
    for times, i, j in product(split, range(len(rates)), range(len(rates))):
        lots = _in_lots(reach, times[i].size + times[j].size)
        pairs[:, i, j] += np.concatenate([pairs_within(times[i], times[j], lot) for lot in lots])
    # A pair fits into a window of length T at T − lag places.
    room = -0.5 * np.diff((np.maximum(lengths - lags[:, None], 0.0) ** 2).sum(axis=1))
    return np.diff(pairs, axis=0) / room[:, None, None] - np.outer(rates, rates)


def periodogram(events: Events | list[Events], omega: Any, *, smooth: int = 1) -> np.ndarray:
    """Estimate the spectrum from events, by Bartlett's periodogram.

    It is the measured counterpart of `spectrum`, and takes the events to be stationary. A drifting
    rate shows as power at low frequencies.

    Parameters
    ----------
    events : Events or list of Events
        One sequence, or a list of independent ones.
    omega : float or array_like
        The angular frequencies, in radians per unit of time.
    smooth : int, default 1
        The number of frequencies to average around each one. They are 2π / T apart, for a window of
        length T. The relative error is about 1 / √smooth.

    Returns
    -------
    ndarray
        The estimate, of shape (len(omega), types, types). It is real for one type, and complex for
        several.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> hl.theory.periodogram(events, [1.0, 10.0], smooth=100).shape
    (2, 1, 1)
    """
    split, lengths, rates = _split(events)
    smooth = whole_number("smooth", smooth)
    limits.require_within(limits.VALUES // 10, smooth * len(rates), "frequencies", "Lower smooth.")
    limits.require_few_points(omega, len(rates) * max(10 * smooth, 4 * len(rates)), "frequencies")
    frequencies = to_numbers(omega, None, None)
    _require_few_terms(split, frequencies.size * smooth, "frequencies")
    total = np.zeros((frequencies.size, len(rates), len(rates)), dtype=complex)
    for times, length in zip(split, lengths, strict=True):
        step = 2 * np.pi / length
        firsts = frequencies - 0.5 * (smooth - 1) * step
        sums = np.zeros((firsts.size, smooth, len(rates)), dtype=complex)
        for code, own in enumerate(times):
            for lot in _in_lots(own, firsts.size * (smooth + 10)):
                sums[..., code] += fourier_sums(lot, firsts, step, smooth)
        half_turns = 0.5 * length * (firsts[:, None] + step * np.arange(smooth))
        mean_part = length * np.exp(-1j * half_turns) * np.sinc(half_turns / np.pi)
        sums -= mean_part[..., None] * rates
        total += np.einsum("wsi,wsj->wij", sums, sums.conj()) / smooth
    density = total / (2 * np.pi * lengths.sum())
    return density.real if len(rates) == 1 else density
