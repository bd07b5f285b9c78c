"""The log-likelihood of times and places, and its gradient, for some targets."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.likelihood.frame import Frame, magnitude_density
from hawkes_lab.core.numerics.simd import LANES
from hawkes_lab.core.space import sums
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.model.kernels.formula_sums import by_baseline, cell_rates, row_cells
from hawkes_lab.model.parts import Parts
from hawkes_lab.model.space.pairs import Lot, Neighbours, Term
from hawkes_lab.model.space.spreads import Guide
from hawkes_lab.model.space.tables import Knots, PairFormula

_BROAD_POWER, _BROAD_WIDTH = 1.3, 0.3  # of a first sample; the width is in typical distances


def neighbours_of(model: Parts, pooled: Pooled) -> Neighbours:
    key = model.impact and (type(model.impact), model.impact.settings)
    return pooled.memo.get("neighbours", lambda: Neighbours(pooled, model.impact), key)


class Pairing:
    """One source's effect on one target, as a function of its *own* values.

    Those are the kernel's, then the impact's exponent if it has one, and then the spread's.
    """

    def __init__(self, model: Parts, pair: tuple[int, int]) -> None:
        assert model.spread is not None
        self._spread, self._pair, self.formula = model.spread, pair, PairFormula(model.kernel, pair)
        exponent = [] if model.impact is None else list(model.impact.entries)
        self._names = [*model.kernel.entries, *exponent, *model.spread.entries]
        self._has_exponent, self._exponent = bool(exponent), float(model.impact is not None)

    def pick(self, values: dict[str, Any]) -> np.ndarray:
        return np.concatenate([np.ravel(values[name][self._pair]) for name in self._names])

    def _of_spread(self, own: Floats) -> dict[str, float]:
        return dict(zip(self._spread.entries, own[-len(self._spread.entries) :], strict=True))

    def shape(self, own: Floats) -> Floats:
        alpha = own[self.formula.size] if self._has_exponent else self._exponent
        return np.array([alpha, *self._spread.profile(self._of_spread(own))])

    def term(self, own: Floats, knots: Knots) -> tuple[Term, Floats]:
        """Also the tables of the kernel's integral."""
        tables, integrals = knots.tabulate(self.formula, own[: self.formula.size])
        return Term(tables, self.shape(own)), integrals

    def slopes(self, own: Floats, totals: Floats) -> Floats:
        """The derivatives in its own values, from one row of sums for each table."""
        by_spread = self._spread.slopes(self._of_spread(own), totals[0, sums.BY_SCALE :])
        by_exponent = totals[0, sums.BY_ALPHA : sums.BY_ALPHA + self._has_exponent]
        return np.concatenate(
            [totals[:, 1:LANES].ravel()[: self.formula.size], by_exponent, by_spread]
        )


class Sight:
    """One target's scored events, with all that stays the same from one likelihood to the next."""

    def __init__(self, model: Parts, pooled: Pooled, target: int) -> None:
        self.target, self.near = target, neighbours_of(model, pooled)
        self.rows = self.near.scored[target]
        self.pairings = [Pairing(model, (target, source)) for source in range(model.size)]
        self.densities = model.immigrant_density(
            target, self.near.region, self.rows.locations, self.rows.times
        )

    def terms(self, values: dict[str, Floats], knots: Knots) -> list[Term]:
        return [pairing.term(pairing.pick(values), knots)[0] for pairing in self.pairings]

    def streamed(
        self, knots: Knots, terms: Sequence[Term], rates: Floats
    ) -> Iterator[tuple[int, Lot]]:
        return self.near.streamed(self.target, knots, terms, rates * self.densities)


def _sampled(model: Parts, pooled: Pooled, guide: Guide, sight: Sight) -> tuple[Knots, list[Lot]]:
    knots, background = sight.near.knots, guide.rates[sight.target] * sight.densities
    if guide.values is None:
        shape = [0.0, 2 * np.log(_BROAD_WIDTH * pooled.typical_distance), 0.0, _BROAD_POWER]
        terms = [Term(np.zeros((1, knots.count * LANES)), np.array(shape))] * model.size
    else:
        knots = knots.fine_enough(model.kernel.with_entries(guide.values))
        terms = sight.terms(guide.values, knots)
    return knots, sight.near.sampled(sight.target, knots, terms, background, guide.pairs)


class SpatialSums:
    """It does what `core.likelihood.smooth.evaluate` does, with the spread's slots too.

    Each event's intensity is taken relative to the immigrants' density there, so the baseline's
    features stay 1. Without a guide, pairs are chosen afresh at every call.
    """

    def __init__(self, model: Parts, pooled: Pooled, targets: Sequence[int], frame: Frame) -> None:
        assert model.spread is not None
        self.frame, self._model, self._pooled, self._guide = (
            frame,
            model,
            pooled,
            model.spread.guide,
        )
        self._sights = [Sight(model, pooled, target) for target in targets]
        self._near, self._latest = self._sights[0].near, dict[tuple[int, int], Any]()
        slots, first = {}, 0
        for name, entries in model.entries.items():
            own = first + np.arange(entries[:1].size).reshape(entries.shape[1:])
            slots[name], first = np.broadcast_to(own, entries.shape), first + own.size
        self._slots = [pairing.pick(slots) for pairing in self._sights[0].pairings]
        self._kernel_slots = {name: slots[name] for name in model.kernel.entries}

    def log_likelihood(self, target: int, values: Floats, gradient: Floats) -> float:
        return self.evaluate(target, values, gradient, values[:0], values[:0])

    @cached_property
    def _samples(self) -> list[tuple[Knots, list[Lot]]]:
        assert self._guide is not None
        draw, memo = partial(_sampled, self._model, self._pooled, self._guide), self._pooled.memo
        return [
            memo.get(f"pairs of {s.target}", partial(draw, s), self._guide) for s in self._sights
        ]

    @cached_property
    def _reaches(self) -> list[tuple[Floats, np.ndarray, Floats]]:
        """By source: the lags at which the kernel's integral is read, whose, and the signs."""
        reaches = []
        for own in self._near.sources:
            ends, begins = np.flatnonzero(own.spans > 0), np.flatnonzero(own.ages * own.spans > 0)
            lags = np.append((own.ages + own.spans)[ends], own.ages[begins])
            reaches.append(
                (lags, np.append(ends, begins), np.repeat([1.0, -1.0], [ends.size, begins.size]))
            )
        return reaches

    def inside_shares(self, source: int, shape: Floats) -> Floats:
        log_scales = shape[1] + shape[2] * self._near.sources[source].sizes
        if self._model.edge == "plane":
            return np.outer([1.0, 0.0, 0.0], np.ones(log_scales.size))
        return self._near.edge_rules[source].shares(log_scales, shape[3])

    def inside_shares_of(self, target: int, values: Floats) -> Floats:
        """Of the children of each of the frame's sources."""
        shares, first = np.zeros(self.frame.times.size), 0
        for source, (pairing, slots) in enumerate(
            zip(self._sights[target].pairings, self._slots, strict=True)
        ):
            rows = self._pooled.sources[source].rows
            own = first + np.searchsorted(rows, self._near.sources[source].rows)
            shares[own], first = (
                self.inside_shares(source, pairing.shape(values[slots]))[0],
                first + rows.size,
            )
        return shares

    def spread_nudges(self, values: Floats) -> Iterator[tuple[int, float]]:
        """Each of the spread's slots, with the scale on which its value varies."""
        assert self._model.spread is not None
        for slots in self._slots:
            for slot, parameter in zip(
                slots[::-1], self._model.spread.parameters[::-1], strict=False
            ):
                yield slot, 1.0 if parameter.is_signed else values[slot] - parameter.low

    def _exposure(self, source: int, knots: Knots, integrals: Floats, shape: Floats) -> Floats:
        """The sums, for each table, of the children that are expected in the window."""
        lags, events, signs = self._reaches[source]
        sizes, out = (
            self._near.sources[source].sizes[events],
            np.empty((len(integrals), sums.WIDTH)),
        )
        factors = self.inside_shares(source, shape).take(events, axis=1)
        factors *= signs * np.exp(shape[0] * sizes)
        for table, row in zip(integrals, out, strict=True):
            sums.weighted_sum(table, knots.places(lags), sizes, factors, row)
        return out

    def _over_sample(self, target: int, source: int, own: Floats) -> Any:
        """A search mostly moves one source's values at a time, so the others' sums are kept."""
        latest = self._latest.get((target, source))
        if latest is None or latest[0] != own.tobytes():
            knots, lots = self._samples[target]
            term, integrals = self._sights[target].pairings[source].term(own, knots)
            found = [lots[source].sums(term, table) for table in range(len(integrals))]
            exposure = self._exposure(source, knots, integrals, term.shape)
            self._latest[target, source] = latest = own.tobytes(), (found, exposure)
        return latest[1]

    def _over_all(self, target: int, values: Floats, rates: Floats) -> list[Any]:
        sight = self._sights[target]
        kernel = self._model.kernel._replace(
            entries={k: values[v] for k, v in self._kernel_slots.items()}
        )
        knots = self._near.knots.fine_enough(kernel)
        terms, integrals = zip(
            *(
                pairing.term(values[slots], knots)
                for pairing, slots in zip(sight.pairings, self._slots, strict=True)
            ),
            strict=True,
        )
        found = np.zeros((len(terms), len(integrals[0]), rates.size, sums.WIDTH))
        for source, lot in sight.streamed(knots, terms, rates):
            for table, out in enumerate(found[source]):
                out[lot.rows] = lot.sums(terms[source], table)
        return [
            (found[source], self._exposure(source, knots, integrals[source], term.shape))
            for source, term in enumerate(terms)
        ]

    def _parts(self, target: int, values: Floats) -> tuple[Floats, Floats, list[Any]]:
        """The baseline by cell and by row, and each source's sums by row and over the window."""
        rates = cell_rates(self.frame, values)[0]
        at_rows = rates[row_cells(self.frame, target)]
        if self._guide is None:
            return rates, at_rows, self._over_all(target, values, at_rows)
        parts = [self._over_sample(target, k, values[slots]) for k, slots in enumerate(self._slots)]
        return rates, at_rows, parts

    def excitation(self, target: int, values: Floats) -> Floats:
        """Each row's intensity from earlier events, over its rate of immigrants."""
        _, at_rows, parts = self._parts(target, values)
        return np.maximum(sum(found[0][:, 0] for found, _ in parts), 0.0) / (at_rows + 1e-100)

    @np.errstate(all="ignore")  # a search tries extreme values, and judges the outcome
    def evaluate(
        self, target: int, values: Floats, gradient: Floats, design: Floats, totals: Floats
    ) -> float:
        frame, sight = self.frame, self._sights[target]
        rates, at_rows, parts = self._parts(target, values)
        excitation = np.maximum(sum(found[0][:, 0] for found, _ in parts), 0.0)
        intensity = at_rows * sight.densities + excitation
        expected = rates @ frame.cell_lengths + sum(exposure[0, 0] for _, exposure in parts)
        total, count = float(np.log(intensity).sum() - expected), sight.pairings[0].formula.weights
        for k in range(totals.size):
            (found, exposure), (table, lane) = parts[k // count], divmod(k % count, LANES - 1)
            design[k] = np.maximum(found[table][:, 1 + lane], 0.0) / sight.densities
            totals[k] = max(exposure[table, 1 + lane], 0.0)
        if gradient.size:
            gradient[:], inverse = 0.0, 1 / intensity
            gradient[: frame.kernel_slot] = by_baseline(
                frame, target, values, sight.densities * inverse
            )
            for pairing, slots, (found, exposure) in zip(
                sight.pairings, self._slots, parts, strict=True
            ):
                gains = np.array([np.einsum("r,rw->w", inverse, table) for table in found])
                gradient[slots] = pairing.slopes(values[slots], gains - exposure)
        if len(frame.magnitudes):
            count, excess, width, step = frame.magnitudes[target]
            density, gradient[-1:] = magnitude_density(count, excess, width, step, values[-1])
            total += density
        return total if np.isfinite(total) and np.isfinite(gradient).all() else -np.inf
