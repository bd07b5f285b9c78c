"""The likelihood of any model but a plain exponential one, for some targets."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.likelihood import smooth, tabulated, tapered
from hawkes_lab.core.likelihood.frame import Frame
from hawkes_lab.core.mcmc.log_density import LogDensity, in_python
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.model import links
from hawkes_lab.model.kernels.base import Design
from hawkes_lab.model.parts import Parts
from hawkes_lab.model.space.sums import SpatialSums

_NO_VALUES, _NO_DESIGN = np.empty(0), np.empty((0, 0))
_LOOPS = {
    smooth.SmoothData: smooth,
    tabulated.TabulatedData: tabulated,
    tapered.TaperedData: tapered,
}


def loops_of(data: Any) -> tuple[LogDensity, Callable[..., float]]:
    """For the sampler, and for `design`. Data that has no compiled loop does its own sums."""
    if (loops := _LOOPS.get(type(data))) is None:
        return in_python(data.log_likelihood), data.evaluate
    return LogDensity(loops.log_likelihood, data), partial(loops.evaluate, data)


def _cells(model: Parts, pooled: Pooled, targets: Sequence[int]) -> tuple[Ints, Floats]:
    """The baseline's cell at each row, and the time spent in each cell."""
    streams = [pooled.scored[target] for target in targets]
    cells = [np.zeros(stream.times.size, dtype=np.int32) for stream in streams]
    if model.background.is_flat:
        return np.concatenate(cells), np.array([pooled.duration])
    lengths = np.zeros(len(model.background.covariates))
    bounds = [np.searchsorted(s.sequences, np.arange(len(pooled.sequences) + 1)) for s in streams]
    for k, events in enumerate(pooled.sequences):
        starts, pieces = model.background.on(events).pieces(events.start, events.end)
        np.add.at(lengths, pieces, np.diff(starts, append=events.end))
        for stream, own, cuts in zip(streams, cells, bounds, strict=True):
            rows = slice(cuts[k], cuts[k + 1])
            own[rows] = pieces[np.searchsorted(starts, stream.times[rows], side="right") - 1]
    return np.concatenate(cells), lengths


def frame_of(model: Parts, pooled: Pooled, targets: Sequence[int]) -> Frame:
    sources, sizes, magnitudes = pooled.sources, _NO_VALUES, np.empty((0, 4))
    row_times, row_sequences = map(
        np.concatenate, zip(*(pooled.scored[target] for target in targets), strict=True)
    )
    if model.impact is not None:
        sizes = np.concatenate([model.impact.sizes_of(events) for events in pooled.sequences])
        sizes = sizes[np.concatenate([source.rows for source in sources])]
    if model.marks is not None and model.marks.entries:
        magnitudes = model.marks.magnitudes(pooled)[list(targets)]
    row_cells, cell_lengths = _cells(model, pooled, targets)
    varies = model.impact is not None and bool(model.impact.entries)
    return Frame(
        row_starts=np.cumsum([0, *pooled.counts[list(targets)]]),
        row_times=row_times,
        row_sequences=row_sequences,
        row_cells=row_cells,
        source_starts=np.cumsum([0, *(source.times.size for source in sources)]),
        **{
            name: np.concatenate([getattr(source, name) for source in sources])
            for name in ("times", "sequences", "ages", "spans")
        },
        sizes=sizes,
        cell_lengths=cell_lengths,
        covariates=np.array(model.background.covariates, order="C"),
        magnitudes=magnitudes,
        kernel_slot=model.background.slot_count,
        impact_slot=model.background.slot_count + model.kernel.slot_count if varies else -1,
    )


class CompositeLikelihood:
    """Slots are as in `core.composite.frame`. Under a link, `design` is that of its argument."""

    def __init__(self, model: Parts, pooled: Pooled, targets: Sequence[int]) -> None:
        self.frame = frame = frame_of(model, pooled, targets)
        self._pooled, self._is_linked = pooled, model.link is not None
        arranged = partial(model.kernel.arranged, frame, pooled.longest_reach, targets)
        if self._is_linked:
            self.density, linear = links.density(model, pooled, targets, frame), cache(arranged)
            self.data = self.density.data
            self._evaluate: Callable[..., float] = lambda *given: loops_of(linear())[1](*given)
        else:
            is_placed = model.spread is not None
            self.data = SpatialSums(model, pooled, targets, frame) if is_placed else arranged()
            self.density, self._evaluate = loops_of(self.data)
        rates = 1 if frame.covariates.shape[1] else frame.cell_lengths.size
        strengths = model.kernel.entries[model.kernel.weights[0].name][0].size
        self._rates, self._strengths = rates, strengths
        self.weight_slots: Ints = np.append(
            np.arange(rates), frame.kernel_slot + np.arange(strengths)
        )
        self.weight_of: dict[int, int] = {}
        first = frame.kernel_slot
        for parameter in model.kernel.parameters:
            width = model.kernel.entries[parameter.name][0].size
            if not parameter.is_weight and width == strengths:
                self.weight_of |= {first + k: rates + k for k in range(width)}
            first += width

    def value(self, target: int, slots: Floats, gradient: Floats | None = None) -> float:
        out = _NO_VALUES if gradient is None else gradient
        if self._is_linked:
            return self.density.function(self.data, target, slots, out)
        return self._evaluate(target, slots, out, _NO_DESIGN, _NO_VALUES)

    def design(self, target: int, slots: Floats) -> Design:
        frame, count = self.frame, self._rates + self._strengths
        cells = frame.row_cells[frame.row_starts[target] : frame.row_starts[target + 1]]
        remedy = "Use fewer bins, types or events."
        limits.require_memory(8.0 * count * cells.size, "this fit", remedy)
        design = Design(np.zeros((count, cells.size)), np.zeros(count))
        self._fill_design(target, slots, cells, design)
        return design

    def _fill_design(self, target: int, slots: Floats, cells: Ints, design: Design) -> None:
        frame, rates, (features, totals) = self.frame, self._rates, design
        self._evaluate(target, slots, _NO_VALUES, features[rates:], totals[rates:])
        if frame.covariates.shape[1]:
            factors = np.exp(np.clip(frame.covariates @ slots[1 : frame.kernel_slot], -600, 600))
            features[0], totals[0] = factors[cells], factors @ frame.cell_lengths
        else:
            features[cells, np.arange(cells.size)], totals[:rates] = 1.0, frame.cell_lengths

    def totals(self, target: int, slots: Floats) -> Floats:
        """Those of `design` for a kernel of steps, without its dense features."""
        frame, gradient, endless = self.frame, np.empty(slots.size), slots.copy()
        # Against such a baseline no event gains from any weight, and only the exposure is left.
        endless[: self._rates] = 1e30 * (1 + frame.row_times.size) / self._pooled.duration
        self._evaluate(target, endless, gradient, _NO_DESIGN, _NO_VALUES)
        return np.maximum(-gradient[self.weight_slots], 0.0)

    def curvature(self, target: int, slots: Floats) -> tuple[Floats, Floats]:
        raise NotImplementedError("the search takes differences of the gradient")

    def search_range(self) -> tuple[float, float]:
        longest = self._pooled.longest_reach
        gaps = (np.diff(events.with_history().times) for events in self._pooled.sequences)
        return 1.0 / longest, 1.0 / min(gap[gap > 0].min(initial=longest) for gap in gaps)


def time_in_cells(model: Parts, pooled: Pooled) -> Floats:
    return _cells(model, pooled, [0])[1]


def expected_immigrants(model: Parts, pooled: Pooled) -> float:
    model = model._replace(background=model.background.by_cell(pooled.sequences))
    rates = model.background.cell_rates(model.values)
    return float(rates.sum(axis=0) @ time_in_cells(model, pooled))
