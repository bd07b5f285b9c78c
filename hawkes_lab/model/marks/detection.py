"""`BlindTime`: which events a catalogue misses (Hainzl 2016, 2022).

Its formulas take `rates` of shape (times, types): the rates at which events happen, from any model.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import scipy  # whose submodules load on first use

from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.core.likelihood.blind import NODES, WEIGHTS
from hawkes_lab.core.numerics.neighbours import previous_greater
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, reject_keywords
from hawkes_lab.model.marks.laws import GutenbergRichter
from hawkes_lab.model.parameters import BY_TYPE, Component, Parameter, Scales, entries_source
from hawkes_lab.model.priors import LogNormal, Prior

_SLICE, _HIGHEST = 0.05, 6.0  # of magnitude, in sharing the recorded rate among types


def _prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return LogNormal(math.log(0.01 / scales.total_rate), 3.0)


_BLIND_TIME = Parameter(
    "blind_time", BY_TYPE, _prior, 1, is_weight=False, shared_over=BY_TYPE, always_shared=True,
    sets_pace=False,
)  # fmt: skip


class BlindTime(Component):
    """A catalogue that misses an event if a larger one came shortly before it, for `detection=`.

    That is why small events go missing after large shocks. With R the rate at which events happen,
    they are recorded at the rate `(1 − exp(−duration · R)) / duration`, and their magnitudes are
    larger the higher R is. So the model needs `marks=GutenbergRichter(…)`, and its likelihood
    includes the magnitudes. An event of any type can hide one of any other.

    Parameters
    ----------
    duration : float or prior, default None
        How long an event hides smaller ones, in the events' unit of time. Left out, a fit
        estimates it. Its row in a summary is `blind_time`.

    Examples
    --------
    >>> model = hl.Hawkes(
    ...     baseline=0.5,
    ...     kernel=hl.Omori(K=0.02, c=0.01, p=1.2),
    ...     impact=hl.ExponentialImpact("mag", alpha=1.5),
    ...     marks=hl.GutenbergRichter(b=1.0, cutoff=3.0),
    ...     detection=hl.BlindTime(0.01),
    ... )
    >>> quakes = hl.simulate(model, end=1000, seed=1)
    >>> len(quakes) < len(quakes.complete)
    True
    """

    parameters = (_BLIND_TIME,)

    def __init__(self, duration: Any = None, **unknown: Any) -> None:
        reject_keywords(BlindTime, unknown)
        if np.ndim(duration) or not isinstance(duration, int | float | np.number | Prior | None):
            raise InputError(
                f"duration is {duration!r}. Give one number in the events' unit, such as "
                "30 / 86400 for 30 s in days, or a prior, or leave it out."
            )
        self._take_entries({"blind_time": duration})

    @property
    def duration(self) -> Any:
        """A number, a prior, or None."""
        return self.entries["blind_time"].tolist()[0]

    def __repr__(self) -> str:
        return f"BlindTime(duration={entries_source(self.entries['blind_time'])})"

    def total_rate(self, rates: Floats) -> Floats:
        """The rate at which events of any type are recorded."""
        return rates.sum(axis=1) * scipy.special.exprel(-self.duration * rates.sum(axis=1))

    def chances(self, law: GutenbergRichter, rates: Floats, magnitudes: Floats) -> Floats:
        """The log chance that an event of each magnitude is recorded, at its row of `rates`.

        Events of one rounded magnitude hide each other in a random order.
        """
        larger, no_smaller = (
            self.duration * np.sum(rates * law.tail(magnitudes + step), axis=1)
            for step in (law.step, 0.0)
        )
        return np.log(scipy.special.exprel(larger - no_smaller)) - larger

    def recorded_rates(self, law: GutenbergRichter, rates: Floats) -> Floats:
        """By type. Types with different b-values lose different shares."""
        if not np.ptp(law.values["b"]):
            return rates * scipy.special.exprel(-self.duration * rates.sum(axis=1, keepdims=True))
        width = law.step * math.ceil(_SLICE / law.step) if law.step else _SLICE
        tails = law.tail(np.append(law.cutoff + np.arange(0.0, _HIGHEST, width), np.inf))
        shares = np.zeros(rates.shape)
        for tail, beyond in pairwise(tails):
            larger, equal = self.duration * rates @ beyond, self.duration * rates @ (tail - beyond)
            shares += np.outer(np.exp(-larger) * scipy.special.exprel(-equal), tail - beyond)
        return rates * shares

    def exceedances(
        self, law: GutenbergRichter, rates: Floats, magnitudes: Floats, rng: np.random.Generator
    ) -> Floats:
        """The chance of a recorded magnitude above each of these. It is uniform under the model."""
        totals = self.total_rate(rates) + 1e-300
        above, reached = (
            self.total_rate(rates * law.tail(magnitudes + step)) / totals for step in (law.step, 0)
        )
        return above + rng.random(totals.size) * (reached - above)

    def completeness(self, law: GutenbergRichter, rates: Floats, share: float = 0.9) -> Floats:
        """The magnitude from which that share of events is recorded, and at least the cut-off."""
        crowding = self.duration * rates.sum(axis=1) / -math.log(share)
        return law.cutoff + np.log10(np.maximum(crowding, 1.0)) / law.values["b"].mean()

    def recorded(self, law: GutenbergRichter, events: Events, rng: np.random.Generator) -> Bools:
        """Which of these events are not hidden by one of them, or by one of their history."""
        whole = events.with_history()
        first = np.searchsorted(whole.times, events.start - self.duration)
        times, magnitudes = whole.times[first:], law.rows_of(whole)[first:, 0]
        larger = previous_greater(magnitudes + 0.5 * law.step * rng.random(times.size))
        is_seen = (larger < 0) | (times - times[larger] > self.duration)
        return is_seen[times.size - len(events) :]


def nodes(
    edges: Floats, times: Floats, shortest: float, width: float
) -> tuple[Floats, Floats, Ints]:
    """Gauss's rule between the ascending `edges`, for a rate that falls off after each of `times`.

    Those must be among the edges, or before them. Panels are at most `width` long in the logarithm
    of `shortest` plus the time since the latest. It gives the nodes and the weights, with a row for
    each panel, and how many panels lie before each edge.
    """
    latest = np.append(edges[0] - (edges[-1] - edges[0]), times)[
        np.searchsorted(times, edges[:-1], "right")
    ]
    bases = edges[:-1] - latest + shortest
    lengths = np.log1p(np.diff(edges) / bases)
    counts = (lengths / width).astype(np.int64) + 1
    firsts, gaps = np.append(0, np.cumsum(counts)), np.repeat(np.arange(counts.size), counts)
    each = (lengths / counts)[gaps, None]
    growth = np.expm1(each * ((np.arange(gaps.size) - firsts[gaps])[:, None] + NODES))
    starts, ends = edges[gaps, None], edges[gaps + 1, None]
    # Rounding must not put a node on the event that its gap starts from, which would not excite it.
    at = np.clip(starts + bases[gaps, None] * growth, np.nextafter(starts, np.inf), ends)
    return at, bases[gaps, None] * (1 + growth) * each * WEIGHTS, firsts
