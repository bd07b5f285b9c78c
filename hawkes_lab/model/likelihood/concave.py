"""One target's log-likelihood under a link, as a concave function of its weights, with its Hessian.

Under the exponential link it is concave in the logarithms of the baseline's weights, and its
derivatives are in those.
"""

from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.likelihood.frame import magnitude_density
from hawkes_lab.core.links import linked_decays, linked_steps
from hawkes_lab.core.links.link_integrals import EXPONENTIAL, RECTIFIER
from hawkes_lab.core.links.linked import SCORE, LinkedData
from hawkes_lab.core.numerics.power_law_mixture import BY_BRANCHING
from hawkes_lab.core.numerics.simd import LANES
from hawkes_lab.model.parts import Parts

_FEW_DECAYS = 12
_HOPELESS = 30.0  # expected events for each that came, past which a trial need not be finished


class Derivatives(NamedTuple):
    gradient: Floats
    information: Floats  # minus the Hessian
    by_rate: Floats  # the gradient in the baseline's weights themselves


class Concave:
    """`value` takes the weights, baseline first. `derivatives` are at the last that it took."""

    is_stepped = False

    def __init__(self, data: LinkedData, target: int, slots: Floats) -> None:
        frame = data.frame
        self._walk, self._types = data.walk, frame.source_starts.size - 1
        scored, scale = SCORE - int(data.targets[target]), float(data.scales[target])
        self._head = data.walk, scored, data.link, scale
        self._factors = None
        cells = frame.row_cells[frame.row_starts[target] : frame.row_starts[target + 1]]
        self.events = np.bincount(cells, minlength=frame.cell_lengths.size)  # by baseline's weight
        self.exposures, self.duration = frame.cell_lengths, float(frame.cell_lengths.sum())
        if frame.covariates.shape[1]:
            logs = frame.covariates @ slots[1 : frame.kernel_slot]
            self._factors = np.exp(np.clip(logs, -300, 300))
            self.events = np.array([cells.size])
            self.exposures = np.array([self._factors @ frame.cell_lengths])
        self._impacts = np.ones((2, frame.times.size))
        if frame.sizes.size:
            powers = slots[frame.impact_slot :][: self._types] if frame.impact_slot >= 0 else 1.0
            powers = np.repeat(powers * np.ones(self._types), np.diff(frame.source_starts))
            self._impacts[0] = np.exp(np.minimum(powers * frame.sizes, 700.0))
        self.of_marks = 0.0
        if len(frame.magnitudes):
            count, excess, width, step = frame.magnitudes[target]
            self.of_marks = magnitude_density(count, excess, width, step, slots[-1])[0]

    def under(self, link: int, scale: float) -> Self:
        """The same under another link. The two share their room, so only one can be in use."""
        other = copy(self)
        other._head = *self._head[:2], link, scale
        return other

    @property
    def is_logged(self) -> bool:
        return self._head[2] == EXPONENTIAL

    @property
    def is_rectified(self) -> bool:
        return self._head[2] == RECTIFIER

    def value(self, weights: Floats, agreement: float, is_trial: bool = False) -> float:
        """A trial that expects far too many events is given −∞ at once."""
        self._own, heights = np.split(weights.copy(), [self.events.size])
        rates = self._own if self._factors is None else self._own * self._factors
        hopeless = _HOPELESS * (self.events.sum() + 10.0) if is_trial else np.inf
        self._by_cell = np.zeros((2, rates.size))
        return self._follow(rates, heights, agreement, hopeless) + self.of_marks

    def derivatives(self) -> Derivatives:
        by_height, across, half = self._gather()
        by_rate, bends = self._by_cell
        if self._factors is not None:
            slopes = np.ones(bends.size) if self.is_logged else self._factors
            by_rate, bends = np.array([by_rate @ self._factors]), np.array([bends @ slopes**2])
            across = (slopes @ across)[None]
        gradient = np.append(by_rate * self._own if self.is_logged else by_rate, by_height)
        information = np.block([[np.diag(bends), across], [across.T, half + half.T]])
        return Derivatives(gradient, information, by_rate)

    def peaks(self, heights: Floats) -> Floats:
        """For each of the kernel's weights, about the greatest height that its source reaches."""
        return heights

    def _follow(self, rates: Floats, heights: Floats, agreement: float, hopeless: float) -> float:
        raise NotImplementedError

    def _gather(self) -> tuple[Floats, Floats, Floats]:
        raise NotImplementedError


class _Steps(Concave):
    is_stepped = True

    def _follow(self, rates: Floats, heights: Floats, agreement: float, hopeless: float) -> float:
        size = heights.size
        self._sums = np.zeros(size), np.zeros((rates.size, size)), np.zeros((size, size))
        tables = rates, heights.reshape(self._types, -1), self._impacts, self._by_cell
        sums = self._sums[0], np.zeros(self._types), self._sums[1], self._sums[2], rates[:0]
        return linked_steps.follow(*self._head, *tables, *sums)

    def _gather(self) -> tuple[Floats, Floats, Floats]:
        return self._sums


class _Decays(Concave):
    def __init__(self, data: LinkedData, target: int, slots: Floats, decays: Floats) -> None:
        super().__init__(data, target, slots)
        self._decays, self._channels = np.unique(decays, return_inverse=True)
        self._sources = np.arange(decays.size) // data.family.components
        self._units = decays if data.family.form == BY_BRANCHING else np.ones(decays.size)
        count = self._decays.size
        records = np.count_nonzero((data.walk.gaps > 0) | (data.walk.actions == self._head[1]))
        remedy = "Use fewer decays, or a shorter window."
        limits.require_memory(8.0 * records * (count + 3) * (count + 1), "this fit", remedy)
        self._records = np.empty((records, count + 3, count + 1))

    def _table(self, heights: Floats) -> Floats:
        shape = self._types, self._decays.size
        places = self._sources * shape[1] + self._channels
        sums = np.bincount(places, heights * self._units, shape[0] * shape[1])
        return sums.astype(float).reshape(shape)

    def peaks(self, heights: Floats) -> Floats:
        shapes = np.exp(-np.outer(self._decays, np.append(0.0, 1.0 / self._decays)))
        return (self._table(heights) @ shapes).max(axis=1)[self._sources]

    def _follow(self, rates: Floats, heights: Floats, agreement: float, hopeless: float) -> float:
        tables = rates, self._table(heights), self._decays, self._impacts[0], agreement, hopeless
        follow: Any = linked_decays.follow
        return follow(*self._head, *tables, self._by_cell[0], self._records)

    def _gather(self) -> tuple[Floats, Floats, Floats]:
        count, width = self._decays.size, -(-self._types // LANES) * LANES
        by_height, half = (
            np.zeros((self._types, count)),
            np.zeros((self._types, count, count, width)),
        )
        across = np.zeros((self._by_cell.shape[1], count, width))
        sums = by_height, self._by_cell[1], across, half
        linked_decays.gather(*self._head[:2], self._impacts[0], self._records, *sums)
        sources, channels, units = self._sources, self._channels, self._units
        half = half[sources, channels][:, channels, sources] * np.outer(units, units)
        return by_height[sources, channels] * units, across[:, channels, sources] * units, half


def concave(model: Parts, data: object, target: int, slots: Floats) -> Concave | None:
    """At the shapes in `slots`. It needs a histogram, or exponentials of a few decays in all."""
    if not isinstance(data, LinkedData):
        return None
    if model.kernel.is_learned:
        return _Steps(data, target, slots)
    if not model.kernel.has_exact_terms:
        return None
    size = model.size * data.family.components
    decays = slots[data.frame.kernel_slot + size :][:size]
    acts = np.repeat(model.kernel.acts[data.targets[target]], data.family.components)
    if acts.any():  # a silent pair's decay is arbitrary
        decays = np.where(acts, decays, decays[acts][0])
    if np.unique(decays).size > max(_FEW_DECAYS, data.family.components):
        return None
    return _Decays(data, target, slots, decays)
