"""The coordinates in which a search moves a block's shapes: all its free parameters but weights."""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.inference.problem.parameter_space import Block, Space

_COMPONENTS_APART = 8.0
_WIDEST_SIGNED = 30.0  # of its default prior's widths
_SMALLEST, _LARGEST = 1e-3, 1e3
_LENGTHS = np.log([1e-5, 1e5])  # of a spread, in typical distances


class Shapes:
    """A *pace* is a rate or a length of time. A *line* is the logarithm of a positive shape, or a
    signed one in its default prior's widths. The b-value is no shape: the marks alone settle it.
    """

    def __init__(self, space: Space, block: Block, rate_bounds: tuple[float, float]) -> None:
        marks = space.specification.marks
        settled = () if marks is None else marks.parameters
        owners = [space.owners[free] for free in block.free]
        self.index = np.flatnonzero([not p.is_weight and p not in settled for p in owners])
        self.settled = np.flatnonzero([p in settled for p in owners])
        frees, owners = block.free[self.index], [owners[k] for k in self.index]
        self.powers = np.array([p.time_power * p.sets_pace for p in owners], dtype=float)
        self.is_pace = self.powers != 0
        self.is_signed = np.array([p.is_signed for p in owners], dtype=bool)
        self.units, self._starts = np.ones(len(owners)), np.ones(len(owners))
        self.limits = np.empty((2, len(owners)))
        for k, (free, owner) in enumerate(zip(frees, owners, strict=True)):
            if owner.is_signed:
                self._starts[k], self.units[k] = space.default_prior(free).arguments
                self._starts[k] += 0.5 * self.units[k] * owner.always_shared  # larger marks do more
                self.limits[:, k] = -_WIDEST_SIGNED, _WIDEST_SIGNED
                continue
            if owner.length_power:
                self._starts[k] = space.default_prior(free).typical
                self.limits[:, k] = math.log(self._starts[k]) + owner.length_power * _LENGTHS
            elif owner.time_power:
                self.limits[:, k] = np.sort(-owner.time_power * np.array(rate_bounds))
                if not owner.sets_pace:
                    self._starts[k] = space.default_prior(free).typical
                elif count := len(owner.own_labels):
                    self._starts[k] = _COMPONENTS_APART ** (
                        space.places[free][-1] - (count - 1) / 2
                    )
            else:
                self._starts[k] = space.default_prior(free).typical
                self.limits[:, k] = math.log(owner.above + _SMALLEST), math.log(_LARGEST)
            self.limits[:, k] = np.minimum(self.limits[:, k], math.log(owner.highest))

    def faster_than(self, scale: float) -> Floats:
        """The `limits` under which no pace is slower than that time scale."""
        bounds = np.clip(self.powers * math.log(scale), *self.limits)
        return np.where([self.powers < 0, self.powers > 0], bounds, self.limits)

    def at_rate(self, rate: float) -> Floats:
        """Every pace at about that rate, and the other shapes at their first guess."""
        return self.from_line(self.to_line(self._starts * rate**-self.powers))

    def to_line(self, shapes: Floats) -> Floats:
        return np.where(self.is_signed, shapes / self.units, np.log(np.abs(shapes) + 1e-300))

    def from_line(self, line: Floats) -> Floats:
        line = np.clip(line, *self.limits)
        return np.where(self.is_signed, line * self.units, np.exp(line))

    def slopes(self, shapes: Floats) -> Floats:
        """Of `from_line`."""
        return np.where(self.is_signed, self.units, shapes)

    def are_least(self, shapes: Floats) -> np.ndarray:
        """Which of the positive shapes are as small as the search allows."""
        return ~self.is_signed & (self.to_line(shapes) < self.limits[0] + 1e-6)

    def are_outermost(self, shapes: Floats) -> np.ndarray:
        line = self.to_line(shapes)
        return (line < self.limits[0] + 1e-6) | (line > self.limits[1] - 1e-6)
