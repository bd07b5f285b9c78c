"""A function of the lag as polynomial pieces: how a user's kernel reaches loops and files."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.errors import InputError

_DEGREE = 5
_TOLERANCE = 1e-10  # of the value there, plus a thousandth of the function's mean
_HALVINGS = 45
_MOST_VALUES = 10_000_000
_NODES = 0.5 - 0.5 * np.cos(np.pi * (np.arange(_DEGREE + 1) + 0.5) / (_DEGREE + 1))
_PROBES = np.array([1e-7, 0.2764, 0.5528, 1 - 1e-7])
_FROM_NODES = np.linalg.inv(np.vander(_NODES, increasing=True))


class Curves(Frozen):
    """Curves on common pieces. Each piece's polynomial is in the share of its width passed."""

    edges: Floats
    coefficients: Floats  # (power, piece, curve)

    @cached_property
    def _integrals(self) -> Floats:
        powers = np.arange(1, _DEGREE + 2)[:, None, None]
        raised = self.coefficients / powers * np.diff(self.edges)[:, None]
        pieces = raised.sum(axis=0)
        return np.concatenate([(np.cumsum(pieces, axis=0) - pieces)[None], raised])

    def _at(self, coefficients: Floats, curve: Any, lags: Floats) -> Floats:
        piece = np.clip(np.searchsorted(self.edges, lags) - 1, 0, self.edges.size - 2)
        share = np.minimum((lags - self.edges[piece]) / np.diff(self.edges)[piece], 1.0)
        place, total = piece * coefficients.shape[2] + curve, np.zeros(())
        for row in coefficients[::-1]:
            total = total * share + row.ravel()[place]
        return np.maximum(total, 0.0)

    def heights(self, curve: Any, lags: Floats) -> Floats:
        return np.where(lags <= self.edges[-1], self._at(self.coefficients, curve, lags), 0.0)

    def masses(self, curve: Any, lags: Floats) -> Floats:
        return self._at(self._integrals, curve, lags)


def fit_curves(function: Callable[[Floats], Floats], support: float) -> Curves:
    """Halve pieces until a polynomial meets `function`, which gives (lags, curves), on each."""
    edges = np.union1d(np.linspace(0, support, 257), support * 0.5 ** np.arange(8, 30))
    lefts, widths, typical, kept = edges[:-1], np.diff(edges), None, []
    for halvings in range(_HALVINGS + 1):
        lags = lefts + np.append(_NODES, _PROBES)[:, None] * widths
        values = function(lags.ravel()).reshape(*lags.shape, -1)
        if typical is None:
            typical = 1e-3 * widths @ values.mean(axis=0) / support
        coefficients = np.tensordot(_FROM_NODES, values[: _NODES.size], 1)
        probed = np.tensordot(np.vander(_PROBES, _NODES.size, increasing=True), coefficients, 1)
        errors = np.abs(probed - values[_NODES.size :]).max(axis=0)
        good = np.all(errors <= _TOLERANCE * (values.max(axis=0) + typical), axis=1)
        cut_short = ~good & ((widths < 1e-12 * lefts) | (halvings == _HALVINGS))  # at a leap
        coefficients[:, cut_short] = 0.0
        coefficients[0, cut_short] = values[: _NODES.size, cut_short].mean(axis=0)
        good |= cut_short
        kept.append((lefts[good], coefficients[:, good]))
        lefts, widths = lefts[~good], np.tile(0.5 * widths[~good], 2)
        lefts = np.append(lefts, lefts + widths[: lefts.size])
        if not lefts.size:
            break
        if lefts.size * values[:, 0].size > _MOST_VALUES or lefts.size > 100_000:
            raise InputError(
                "the kernel function is too rough to follow. It must be smooth between a limited "
                "number of leaps, not random, and computed in double precision."
            )
    lefts = np.concatenate([part[0] for part in kept])
    order = np.argsort(lefts)
    coefficients = np.concatenate([part[1] for part in kept], axis=1)[:, order]
    return Curves._from_fields(
        edges=np.append(lefts[order], support), coefficients=np.ascontiguousarray(coefficients)
    )
