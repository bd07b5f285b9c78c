"""Rates as straight pieces between knots: how a function of time reaches loops and files."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.errors import InputError

_FIRST_KNOTS = 16_385
_MOST_VALUES = 20_000_000
_TOLERANCE = 1e-5  # of a type's rate at that time, plus its mean rate
_HALVINGS = 30
_GOLDEN = 0.5 * (5**0.5 - 1)  # its multiples spread evenly, and in step with no grid
_OFF_CENTRE = 0.4472  # irrational in effect, so that a probe cannot keep in step with a cycle


class RateTable(Frozen):
    """Rates of shape (knots, types). A table with one knot is constant."""

    knots: Floats
    rates: Floats

    def __init__(self, knots: Floats, rates: Floats) -> None:
        self._set(knots=np.array(knots), rates=np.array(rates))

    def __repr__(self) -> str:
        return f"<table of rates from {self.knots[0]:.6g} to {self.knots[-1]:.6g}>"

    def __call__(self, t: Any) -> Floats:
        t = np.atleast_1d(t)
        if len(self.knots) > 1 and np.any((t < self.knots[0]) | (t > self.knots[-1])):
            raise InputError(
                f"this baseline is a saved {repr(self)[1:-1]}, and is not known outside that span. "
                "Build the model again with the original function."
            )
        return np.stack([np.interp(t, self.knots, rates) for rates in self.rates.T], axis=1)

    def between(self, start: float, end: float) -> "RateTable":
        knots = np.unique([start, *self.knots[(self.knots > start) & (self.knots < end)], end])
        return RateTable(knots, self(knots))

    def mass_at_knots(self) -> Floats:
        areas = 0.5 * (self.rates[1:] + self.rates[:-1]) * np.diff(self.knots)[:, None]
        return np.vstack([np.zeros_like(self.rates[:1]), np.cumsum(areas, axis=0)])

    def integral(self, t: Floats) -> Floats:
        """The integral from the first knot to each `t`."""
        piece = np.maximum(np.searchsorted(self.knots, t, side="right") - 1, 0)
        width = (t - self.knots[piece])[:, None]
        return self.mass_at_knots()[piece] + 0.5 * (self.rates[piece] + self(t)) * width


def tabulate(function: Callable[[Floats], Floats], start: float, end: float) -> RateTable:
    """A table that agrees with the function, also at times that played no part in making it.

    Refining looks at three points a piece, and so can step over whole pulses. The second look
    finds that out, and the table starts again from a finer grid.
    """
    count = _FIRST_KNOTS
    while True:
        table = _refine(function, np.unique(np.linspace(start, end, count)))
        fresh = start + (end - start) * np.sort(np.arange(1, 2 * count) * _GOLDEN % 1.0)
        rates = function(fresh)
        if np.all(np.abs(table(fresh) - rates).sum(axis=0) <= 5 * _TOLERANCE * rates.sum(axis=0)):
            return table
        count *= 4
        _require_few_values(count * rates.shape[1])


def _require_few_values(count: int) -> None:
    if count > _MOST_VALUES:
        raise InputError(
            "the baseline function changes too often over this window to be followed. Smooth "
            "it, or simulate shorter windows and continue each with history=."
        )


def _refine(function: Callable[[Floats], Floats], knots: Floats) -> RateTable:
    """Split pieces until the function is straight on each, to `_TOLERANCE`."""
    rates = function(knots)
    typical = rates.mean(axis=0)
    all_knots, all_rates, stored = [knots], [rates], rates.size
    left, right, at_left, at_right = knots[:-1], knots[1:], rates[:-1], rates[1:]
    for _ in range(_HALVINGS):
        if not left.size:
            break
        probe = left + _OFF_CENTRE * (right - left)
        at_probe = function(probe)
        error = np.abs(at_probe - at_left - _OFF_CENTRE * (at_right - at_left))
        bent = np.any(error > _TOLERANCE * (at_probe + typical), axis=1)
        bent &= (left < probe) & (probe < right)
        probe, at_probe = probe[bent], at_probe[bent]
        all_knots.append(probe)
        all_rates.append(at_probe)
        stored += at_probe.size
        _require_few_values(stored)
        left, right = np.concatenate([left[bent], probe]), np.concatenate([probe, right[bent]])
        at_left, at_right = (
            np.vstack([at_left[bent], at_probe]),
            np.vstack([at_probe, at_right[bent]]),
        )
    knots = np.concatenate(all_knots)
    order = np.argsort(knots)
    return RateTable(knots[order], np.vstack(all_rates)[order])
