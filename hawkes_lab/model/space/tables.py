"""Any kernel in time as a table over the logarithm of the lag, so that one loop sums them all."""

import math
from typing import Any

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.numerics.simd import LANES
from hawkes_lab.errors import InputError
from hawkes_lab.model.kernels.base import Kernel, Pair

_COARSEST, _FINEST = 32, 4096  # knots an octave
_TOLERANCE = 2e-5  # the share of a kernel's mass that interpolation may misplace, at worst
_MARGIN, _MOST_OCTAVES = 4, 70
_NUDGE = 1e-4
_DEPTHS, _DEPTH_WEIGHTS = np.polynomial.laguerre.laggauss(24)  # for the mass before the first knot


class Knots:
    """Lags that grow by equal factors, from well under `shortest` to just past `longest`."""

    def __init__(self, shortest: float, longest: float, density: int = _COARSEST) -> None:
        self._span, self.density = (shortest, longest), density
        self.first_octave = max(math.log2(shortest) - _MARGIN, math.log2(longest) - _MOST_OCTAVES)
        self.count = int((math.log2(longest) - self.first_octave) * density) + 6
        self.lags = 2.0 ** (self.first_octave + np.arange(self.count) / density)

    def places(self, lags: Floats) -> Floats:
        return (np.log2(np.maximum(lags, self.lags[2])) - self.first_octave) * self.density

    def fine_enough(self, kernel: Kernel) -> "Knots":
        """These knots, or finer ones if the kernel has a sharp peak or a step."""
        lags, pairs = self.lags[:, None, None], kernel._every_pair
        masses = kernel.evaluate(pairs, lags) * lags
        errors = np.abs(np.diff(masses, 4, axis=0)).sum(axis=0) * (3 / 128)
        if np.all(errors <= _TOLERANCE * masses.sum(axis=0) + 1e-12):
            return self
        if self.density >= _FINEST:
            if np.all(errors <= 10 * _TOLERANCE * masses.sum(axis=0) + 1e-12):
                return self
            raise InputError(f"this {kernel.name} is too sharp to go with a spread. Smooth it.")
        return Knots(*self._span, 2 * self.density).fine_enough(kernel)

    @cached_property
    def _with_depths(self) -> Floats:
        return np.append(self.lags, self.lags[1] * np.exp(-_DEPTHS))

    def tabulate(self, formula: "PairFormula", values: Floats) -> tuple[Floats, Floats]:
        """The columns of `formula`, and their integrals from 0, as (table, knot · lane)."""
        heights = formula.columns(values, self._with_depths)
        masses, integrals = heights[:, : self.count] * self.lags[:, None], np.zeros(heights.shape)
        steps = 13 * (masses[:, 1:-2] + masses[:, 2:-1]) - masses[:, :-3] - masses[:, 3:]
        np.cumsum(
            steps * (math.log(2) / 24 / self.density), 1, out=integrals[:, 2 : self.count - 1]
        )
        integrals += self.lags[1] * (_DEPTH_WEIGHTS @ heights[:, self.count :])[:, None]
        return heights.reshape(len(heights), -1), integrals.reshape(len(heights), -1)


class PairFormula:
    """One pair's kernel as a function of its own values, with the weights first."""

    def __init__(self, kernel: Kernel, pair: Pair) -> None:
        self._kernel, self._picked = kernel, kernel.pick(pair, kernel.entries)
        self._places: dict[str, Any] = {}
        owners: list[Any] = []
        for parameter in kernel.parameters:
            count, first = len(parameter.own_labels) or 1, len(owners)
            self._places[parameter.name] = (
                slice(first, first + count) if parameter.own_labels else first
            )
            owners += [parameter] * count
        self.size, self.weights = len(owners), sum(owner.is_weight for owner in owners)
        self._lows = np.array([owner.low for owner in owners[self.weights :]])

    def columns(self, values: Floats, lags: Floats) -> Floats:
        """As (table, lag, lane). Each table has the kernel, and then its next few derivatives."""
        count, shapes = self.weights, values[self.weights :]
        nudges = _NUDGE * np.where(
            np.isinf(self._lows), np.maximum(abs(shapes), 1), shapes - self._lows
        )
        variants = np.tile(values, (count + 2 * shapes.size, 1))
        variants[:count, :count] = np.eye(count)
        variants[count:, count:] += np.vstack([np.diag(nudges), -np.diag(nudges)])
        own = {name: variants[:, None, place] for name, place in self._places.items()}
        heights = self._kernel.evaluate(self._picked | own, lags)
        ahead, behind = heights[count : self.size], heights[self.size :]
        slopes = np.vstack([heights[:count], (ahead - behind) / (2 * nudges[:, None])])
        tables = np.zeros((math.ceil(self.size / (LANES - 1)), lags.size, LANES))
        tables[..., 0] = values[:count] @ heights[:count]
        for k, slope in enumerate(slopes):
            tables[k // (LANES - 1), :, 1 + k % (LANES - 1)] = slope
        tables[np.abs(tables) < 1e-150] = 0.0  # or products would be subnormal, and slow
        return tables
