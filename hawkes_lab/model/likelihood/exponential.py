"""The exponential kernel's likelihood for some targets, with its design and its Hessian."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.likelihood import arrangement, exponential
from hawkes_lab.core.likelihood.exponential import ExponentialData
from hawkes_lab.core.likelihood.log_terms import log_terms
from hawkes_lab.core.mcmc.log_density import LogDensity
from hawkes_lab.core.numerics.vector_math import BLOCK
from hawkes_lab.data.pooled import Pooled, Stream
from hawkes_lab.model.kernels.base import Design

_NO_GRADIENT = np.empty(0)
_ROWS_A_LOT = 32 * BLOCK  # the Hessian's features would be several times the size of the events


def _starts(sizes: Sequence[int] | Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def _interleaved(data: ExponentialData) -> ExponentialData:
    for (low, high), starts in zip(pairwise(data.row_starts), data.arrival_starts, strict=True):
        rows = data.gaps[low:high], data.carry[low:high], data.arrival_rows[starts[0] : starts[-1]]
        exponential.interleave(*rows, low, np.empty(BLOCK))
    return data


def arrange(
    pooled: Pooled, targets: Sequence[int], initial: bool, by_branching: bool
) -> ExponentialData:
    types = len(pooled.type_names)
    history_sizes = [stream.times.size for stream in pooled.history]
    ages, spans = pooled.history_reach
    origins = Stream(pooled.anchors, np.arange(len(pooled.sequences), dtype=np.int32))
    if initial:
        history_sizes.append(len(pooled.sequences))
        ages = np.concatenate([ages, pooled.starts - pooled.anchors])
        spans = np.concatenate([spans, pooled.ends - pooled.starts])

    row_starts = _starts(pooled.counts[list(targets)])
    gaps, carry = np.empty(row_starts[-1]), np.empty(row_starts[-1])
    room = len(targets) * (pooled.counts.sum() + sum(history_sizes)) - row_starts[-1]
    rows, lags = np.empty(room, dtype=np.int32), np.empty(room)
    arrival_starts, filled = np.empty((len(targets), types + initial + 1), dtype=np.int64), 0
    is_alone = types + initial == len(pooled.sequences) == 1 and not room
    is_laid_out = is_alone and exponential.lay_out_gaps(pooled.scored[0].times, gaps)
    for k, target in enumerate(targets):
        own, span = pooled.scored[target], slice(row_starts[k], row_starts[k + 1])
        if not is_laid_out:
            arrangement.own_rows(*own, gaps[span], carry[span])
        arrival_starts[k, 0] = filled
        for source in range(types + initial):
            streams = [origins] if source == types else [pooled.history[source]]
            if source not in (target, types):
                streams.append(pooled.scored[source])
            first, streams = filled, [stream for stream in streams if stream.times.size]
            for stream in streams:
                filled += arrangement.arrivals(
                    *own, *stream, source < types, span.start, rows[filled:], lags[filled:]
                )
            if len(streams) > 1 and len(pooled.sequences) > 1:
                order = first + np.argsort(rows[first:filled], kind="stable")
                rows[first:filled], lags[first:filled] = rows[order], lags[order]
            arrival_starts[k, source + 1] = filled

    data = ExponentialData(
        own_source=np.array(targets, dtype=np.int64),
        row_starts=row_starts,
        gaps=gaps,
        carry=np.empty(0) if is_laid_out or gaps.all() else carry,
        arrival_starts=arrival_starts,
        arrival_rows=rows[:filled],
        arrival_lags=lags[:filled],
        arrival_weights=np.empty(0),
        span_starts=_starts([*pooled.counts, *[0] * initial]),
        times=pooled.on_one_clock[0],
        end=pooled.on_one_clock[1],
        history_starts=_starts(history_sizes),
        history_ages=ages,
        history_spans=spans,
        history_weights=np.empty((0, 0)),
        duration=pooled.duration,
        types=types,
        by_branching=by_branching,
    )
    return data if is_laid_out else _interleaved(data)


def arrange_weighted(pooled: Pooled, targets: Sequence[int], initial: bool) -> ExponentialData:
    """For events with their own jumps. A target's strengths are then all 1."""
    types, count = len(pooled.type_names), len(pooled.sequences)
    streams = [Stream(source.times, source.sequences) for source in pooled.sources]
    weights = [pooled.jumps[source.rows][:, list(targets)] for source in pooled.sources]
    reach = [(source.ages, source.spans) for source in pooled.sources]
    if initial:
        streams.append(Stream(pooled.anchors, np.arange(count, dtype=np.int32)))
        weights.append(np.ones((count, len(targets))))
        reach.append((pooled.starts - pooled.anchors, pooled.ends - pooled.starts))
    row_starts = _starts(pooled.counts[list(targets)])
    gaps, carry, parts = np.empty(row_starts[-1]), np.empty(row_starts[-1]), []
    for k, target in enumerate(targets):
        own, span = pooled.scored[target], slice(row_starts[k], row_starts[k + 1])
        arrangement.own_rows(*own, gaps[span], carry[span])
        for source, stream in enumerate(streams):
            size = stream.times.size
            rows, lags, matched = np.empty(size, np.int32), np.empty(size), np.empty(size, np.int64)
            found = arrangement.arrivals(
                *own, *stream, source < types, span.start, rows, lags, matched
            )
            parts.append((rows[:found], lags[:found], weights[source][matched[:found], k]))
    bounds = _starts([part[0].size for part in parts])
    rows, lags, arriving = map(np.concatenate, zip(*parts, strict=True))
    ages, spans = map(np.concatenate, zip(*reach, strict=True))
    data = ExponentialData(
        own_source=np.array(targets, dtype=np.int64),
        row_starts=row_starts,
        gaps=gaps,
        carry=0.0 * carry,
        arrival_starts=np.array(
            [bounds[k : k + len(streams) + 1] for k in range(0, len(parts), len(streams))]
        ),
        arrival_rows=rows,
        arrival_lags=lags,
        arrival_weights=arriving,
        span_starts=_starts([0] * len(streams)),
        times=np.empty(0),
        end=0.0,
        history_starts=_starts([stream.times.size for stream in streams]),
        history_ages=ages,
        history_spans=spans,
        history_weights=np.ascontiguousarray(np.concatenate(weights).T),
        duration=pooled.duration,
        types=types,
        by_branching=False,
    )
    return _interleaved(data)


class ExponentialLikelihood:
    """Slots are [baseline, a strength per source, a decay per source, initial if there is one]."""

    def __init__(self, data: ExponentialData, pooled: Pooled) -> None:
        self.data, self._types = data, (types := data.types)
        self._initial = initial = data.span_starts.size - 1 > types
        self.density = LogDensity(exponential.log_likelihood, data)
        self._longest = pooled.longest_reach
        self.weight_slots: Ints = np.array([*range(1 + types), *[1 + 2 * types] * initial])
        self.weight_of = {1 + types + source: 1 + source for source in range(types)}

    def value(self, target: int, slots: Floats, gradient: Floats | None = None) -> float:
        out = _NO_GRADIENT if gradient is None else gradient
        return exponential.log_likelihood(self.data, target, slots, out)

    def features(self, target: int, decays: Floats, scales: Floats, order: int) -> Design:
        """A row of ones, then each source's sums for each power of the lag up to `order`."""
        return next(self._lots(target, decays, scales, order, None))

    def _lots(
        self,
        target: int,
        decays: Floats,
        scales: Floats,
        order: int,
        most: int | None,
        features: Floats | None = None,
    ) -> Iterator[Design]:
        """The same for `most` rows at a time. Each lot has the totals of all, and overwrites the
        `features` before it if they have its shape.
        """
        rows = int(self.data.row_starts[target + 1] - self.data.row_starts[target])
        shape, states = (order + 1, decays.size), np.zeros((decays.size, 3))
        totals = np.full(1 + shape[0] * shape[1], self.data.duration)
        for skipped in range(0, max(rows, 1), most) if most else [0]:
            size = min(most or rows, rows - skipped)
            if features is None or features.shape != (totals.size, size):
                features = np.empty((totals.size, size))
                features[0] = 1.0
            out = features[1:].reshape(*shape, size), totals[1:].reshape(shape)
            exponential.features(self.data, target, decays, scales, skipped, states, *out)
            yield Design(features, totals)

    def design(self, target: int, slots: Floats, spent: Design | None = None) -> Design:
        """A `spent` design is overwritten, as new memory costs more than the sums that fill it."""
        decays = exponential.jumps_and_decays(self.data, target, slots)[1]
        scales = np.ones(decays.size)
        if self.data.by_branching:
            scales[: self._types] = decays[: self._types]
        room = None if spent is None else spent.features
        design = next(self._lots(target, decays, scales, 0, None, room))
        if self._initial:  # the baseline takes over as the initial intensity fades
            np.subtract(1.0, design.features[-1], out=design.features[0])
            design.totals[0] -= design.totals[-1]
        return design

    def shows_inhibition(self, design: Design, decay: float) -> bool:
        """Whether clearly fewer events follow some source, at about that decay, than by chance."""
        features, totals = (part[1 : 1 + self._types] for part in design)
        chance = totals * (features.shape[1] / self.data.duration)
        variance = 0.5 * chance * (decay if self.data.by_branching else 1.0)
        return bool(np.any(features.sum(axis=1) < chance - 4.0 * np.sqrt(variance)))

    def curvature(self, target: int, slots: Floats) -> tuple[Floats, Floats]:
        jumps, decays = exponential.jumps_and_decays(self.data, target, slots)
        sources = decays.size
        weights = np.concatenate([slots[:1], jumps, np.zeros(2 * sources)])
        size = 1 + 2 * sources
        score, gram = np.zeros(weights.size), np.zeros((size, size))
        part = np.empty_like(score), np.empty_like(gram)
        for lot in self._lots(target, decays, np.ones(sources), 2, _ROWS_A_LOT):
            log_terms(lot.features, weights, *part)
            score, gram, totals = score + part[0], gram + part[1], lot.totals

        # First in [baseline, jumps, decays]. Each derivative in decay turns lag^i into −lag^(i+1).
        at_jump, at_decay = np.arange(1, 1 + sources), np.arange(1 + sources, size)
        mixed = -score[at_decay] - totals[at_decay]
        gradient = np.concatenate([(score - totals)[: 1 + sources], jumps * mixed])
        factors = np.concatenate([np.ones(1 + sources), -jumps])
        hessian = -gram * np.outer(factors, factors)
        hessian[at_jump, at_decay] += mixed
        hessian[at_decay, at_jump] += mixed
        hessian[at_decay, at_decay] += jumps * (score - totals)[size:]

        jacobian = self._jacobian(target, slots)
        hessian = jacobian.T @ hessian @ jacobian
        if self.data.by_branching:
            strengths = at_jump[: self._types]
            hessian[strengths, strengths + self._types] += gradient[strengths]
            hessian[strengths + self._types, strengths] += gradient[strengths]
        return gradient @ jacobian, hessian

    def _jacobian(self, target: int, slots: Floats) -> Floats:
        """The derivatives of [baseline, jumps, decays] in the slots."""
        types, sources = self._types, self._types + self._initial
        jacobian = np.zeros((1 + 2 * sources, slots.size))
        strengths, decays = np.arange(1, 1 + types), np.arange(1 + types, 1 + 2 * types)
        jacobian[0, 0] = jacobian[strengths + sources, decays] = 1.0
        jacobian[strengths, strengths] = slots[decays] if self.data.by_branching else 1.0
        if self.data.by_branching:
            jacobian[strengths, decays] = slots[strengths]
        if self._initial:
            jacobian[sources, [0, -1]] = -1.0, 1.0
            jacobian[-1, decays[self.data.own_source[target]]] = 1.0
        return jacobian

    def search_range(self) -> tuple[float, float]:
        lags = (self.data.gaps, self.data.arrival_lags)
        shortest = min(self._longest, *map(arrangement.smallest_positive, lags))
        return 1.0 / self._longest, 1.0 / shortest
