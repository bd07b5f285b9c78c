"""The likelihood of rounded events: that of exact times, averaged over the intervals.

It has no closed form. Along the path from a Poisson process at the mean rates r to the model, the
intensity is r + s · (λ − r). The log-likelihood's slope in s is the exact one's, averaged over the
true times, and the sweeps give that mean (Gelman and Meng 1998). The trapezoid rule in logit(s)
takes its integral to about 1e-6 an event.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.true_times import hidden
from hawkes_lab.data.counts import Counts
from hawkes_lab.data.events import Events
from hawkes_lab.model.parts import Parts
from hawkes_lab.model.rounded.true_times import SETTLING_SWEEPS, TrueTimes, rates_of
from hawkes_lab.threads import stream

_STEP, _MARGIN = 1.25, 13.0  # in logit(s)
_SWEEPS, _BATCHES = 2_400, 4


class Estimate(NamedTuple):
    total: float
    error: float  # of the Monte Carlo
    shares: Floats  # by scored event


def log_likelihood(
    model: Parts, sequences: Sequence[Events], counts: Sequence[Counts] = ()
) -> Estimate:
    """The random numbers are fixed, so that the same model and events give the same value."""
    chain, rng = TrueTimes(model, sequences, counts), stream(0)
    own, axis, rates = chain.hidden, chain.hidden.axis, chain.under(model)
    scored = np.flatnonzero(own.parents[: chain.recorded] != hidden.UNSCORED)
    lengths = (axis.ends - axis.starts) * (axis.starts >= axis.window_starts[axis.sequences])
    seen = np.maximum(~axis.is_unseen @ lengths, 1e-300)
    means = np.maximum(np.bincount(own.types[scored], minlength=model.size), 0.5) / seen
    chain.scatter(rng)
    chain.sweep(rates, rng, SETTLING_SWEEPS)
    chain.draw_parents(rates, rng)
    ratios = np.append(own.intensities[scored] / means[own.types[scored]], 1.0)
    if not ratios.all():
        return Estimate(-math.inf, 0.0, np.where(ratios[:-1] > 0, 0.0, -np.inf))
    logs = np.log(ratios)
    nodes = np.arange(_MARGIN - logs.min(), -_MARGIN - logs.max(), -_STEP)
    # An event's slope matters around one value of logit(s), so the sweeps go where the events are.
    some = logs[:: 1 + logs.size // 2_000]
    effort = (np.abs(np.expm1(some)) / (1 + np.exp(nodes[:, None] + some))).mean(axis=1) * expit(
        nodes
    )
    repeats = np.ceil(_SWEEPS / _BATCHES * effort / (effort.sum() + 1e-300)).astype(int)
    batches = np.zeros((_BATCHES, chain.recorded + 1))
    for node, count in zip(nodes.tolist(), np.maximum(repeats, 1).tolist(), strict=True):
        s, rest = expit(node), expit(-node)
        tempered = rates_of(
            s * rates.baseline + rest * means[:, None], s * rates.heights, rates.decays
        )
        chain.sweep(tempered, rng, min(1 + 2 * count, 30))
        for batch in batches:
            batch += _STEP * rest * _mean_slopes(chain, means, tempered, rng, count)
    # Each piece's baseline is charged to the first scored event that is not before it.
    masses = (rates.baseline[:, axis.cells] - means[:, None] * axis.is_unseen).sum(axis=0) * lengths
    payers = np.minimum(
        np.searchsorted(own.last_pieces[scored], np.arange(masses.size)), scored.size - 1
    )
    totals = batches.sum(axis=1) + np.log(means[own.types[scored]]).sum() - masses.sum()
    shares = batches.mean(axis=0)[scored] + np.log(means[own.types[scored]])
    if scored.size:
        shares -= np.bincount(payers, masses, scored.size)
        shares[0] += totals.mean() - shares.sum()  # for the history, and for events in gaps
    return Estimate(float(totals.mean()), float(totals.std(ddof=1)) / math.sqrt(_BATCHES), shares)


def _mean_slopes(
    chain: TrueTimes,
    means: Floats,
    rates: hidden.Rates,
    rng: np.random.Generator,
    count: int,
) -> Floats:
    """Times s, by recorded event, and last for all those in gaps."""
    own, recorded = chain.hidden, chain.recorded
    gains, masses = np.zeros((2, recorded + 1))
    is_scored, looks = own.parents[:recorded] != hidden.UNSCORED, 0
    for sweep in range(count):
        chain.draw_parents(rates, rng)
        present = slice(own.tallies[hidden.COUNT])
        with np.errstate(divide="ignore"):  # the history has no intensity
            shares = 1 - means[own.types[present]] / own.intensities[present]
        gains[:-1] += np.where(is_scored, shares[:recorded], 0.0)
        gains[-1] += shares[recorded:].sum()
        if chain.has_gaps or sweep % 16 == 0:  # it is dear, and hardly depends on the times
            hidden.add_expected_children(own, rates, masses)
            looks += 1
        chain.move(rates, rng)
    return gains / count - masses / looks
