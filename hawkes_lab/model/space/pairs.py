"""The pairs of events that a sum in space and time runs over. `core.space.parents` picks them.

A likelihood that is asked for once streams through nearly all that matter. A fit, which needs
hundreds, keeps a thinner sample that was drawn near its answer.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.core.numerics.neighbours import count_before
from hawkes_lab.core.numerics.simd import LANES
from hawkes_lab.core.space import parents, sums
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.model.marks.impacts import NOTHING, Impact
from hawkes_lab.model.space.edges import EdgeRules
from hawkes_lab.model.space.tables import Knots

ALL_PAIRS_UP_TO = 10_000_000
# Thresholds, as shares of an event's intensity. Its logarithm errs by about as much, without bias.
_FIRST_LOOK = 0.05
_FINE, _COARSEST_FINE = 3e-10, 3e-4  # the first is multiplied by the number of events
_LOT = 2**14  # pairs, so that they stay in the cache
_STEEPEST_BOUND, _STEEPEST_CAUTION = 4.0, 2.0
_CAUTION = 0.1  # the weight of a broad guess in a fit's sample, so that it holds nearby too


class Sources(NamedTuple):
    """One type's events that excite, sequence after sequence."""

    rows: Ints  # among all events, history included
    times: Floats
    sequences: Ints
    locations: Floats
    sizes: Floats
    ages: Floats
    spans: Floats

    def where(self, kept: Bools) -> "Sources":
        return Sources._make(part[kept] for part in self)


class Term(NamedTuple):
    """What one type adds to another's intensity."""

    tables: Floats  # of `Knots.tabulate`
    shape: Floats  # alpha, the log scale, gamma and the power

    def with_tail(self, steepest: float) -> "Term":
        """With a power law that is no steeper, and as high in the middle."""
        alpha, log_scale, gamma, power = self.shape
        if power <= steepest:
            return self
        widening = math.log(steepest - 1) - (0.0 if power == np.inf else math.log(power - 1))
        return Term(self.tables, np.array([alpha, log_scale + widening, gamma, steepest]))


class Lot(NamedTuple):
    """The pairs of some rows, as `core.space.parents.choose` gives them."""

    rows: slice
    starts: Ints
    parents: Ints
    pairs: Floats

    def sums(self, term: Term, table: int = 0, terms: Floats | None = None) -> Floats:
        out, kept = np.empty((self.starts.size - 1, sums.WIDTH)), np.empty(0)
        arrays = self.starts, self.pairs, term.tables[table], term.shape
        sums.pair_sums(*arrays, kept if terms is None else terms, out)
        return out

    def terms(self, term: Term) -> Floats:
        """What each pair adds, with all that it stands for."""
        self.sums(term, 0, terms := np.empty(self.starts[-1]))
        return np.maximum(terms, 0.0)


class Neighbours:
    """The events of a fit or a likelihood, by type, with their places."""

    def __init__(self, pooled: Pooled, impact: Impact | None) -> None:
        sequences = pooled.sequences
        locations = np.concatenate([events._require_places()[0] for events in sequences])
        self.region, sizes = sequences[0]._require_places()[1], np.zeros(len(locations))
        if impact is not None:
            sizes = np.concatenate([impact.sizes_of(events) for events in sequences])
        every = [
            Sources(s.rows, s.times, s.sequences, locations[s.rows], sizes[s.rows], s.ages, s.spans)
            for s in pooled.sources
        ]
        self.sources = [own.where(own.sizes > NOTHING) for own in every]
        self.scored = [own.where(s.scored) for own, s in zip(every, pooled.sources, strict=True)]
        lags = np.concatenate(
            [np.diff(events.with_history().times) for events in sequences]
            + [np.append(source.ages, source.spans) for source in self.sources]
        )
        longest = pooled.longest_reach or 1.0
        self.knots = Knots(lags[lags > 0].min(initial=longest), longest)
        counts = np.array([(len(events), events.history_size) for events in sequences], dtype=float)
        self._pair_count = counts[:, 0] @ (counts[:, 0] / 2 + counts[:, 1])

    @cached_property
    def edge_rules(self) -> list[EdgeRules]:
        return [EdgeRules(self.region, source.locations) for source in self.sources]

    def _search(self, target: int, source: int, knots: Knots, bound: Term) -> parents.Search:
        rows, own = self.scored[target], self.sources[source]
        alpha, log_scale, gamma, power = bound.with_tail(_STEEPEST_BOUND).shape
        log_scales = np.clip(log_scale + gamma * own.sizes, -100.0, 100.0)
        heights = bound.tables[0, ::LANES][: knots.count]
        lengths = max(own.times.size // parents.SMALLEST_BLOCK, 1).bit_length()
        room = parents.SMALLEST_BLOCK << lengths
        pasts = (
            np.searchsorted(own.sequences, rows.sequences),
            count_before(rows.times, rows.sequences, own.times, own.sequences, 0.0),
        )
        return parents.Search(
            own.times,
            self.region.points(own.locations),
            own.sizes,
            np.exp(np.minimum(alpha * own.sizes + (power - 1) * log_scales, 600.0))
            * (power - 1)
            / np.pi,
            np.exp(log_scales),
            float(power),
            np.maximum.accumulate(heights[::-1])[::-1].copy(),
            knots.first_octave,
            float(knots.density),
            self.region.radius**-2,
            rows.times,
            self.region.points(rows.locations),
            np.column_stack(pasts).astype(np.int64),
            np.full((lengths, 2), -1),
            np.empty(room, dtype=np.int32),
            np.empty(2 * room),
            np.empty((2 * room // parents.LEAF, 8)),
        )

    def _lots(
        self, pair: tuple[int, int], knots: Knots, bound: Term, floors: Floats, tolerance: float
    ) -> Iterator[Lot]:
        """Each holds only until the next."""
        search, done = self._search(*pair, knots, bound), 0
        room = _LOT + search.times.size + 8  # the last row may take every source
        starts, chosen, pairs = (
            np.empty(_LOT, np.int64),
            np.empty(room, np.int64),
            np.empty((4, room)),
        )
        while done < floors.size and search.times.size:
            count = parents.choose(search, done, floors, tolerance, _LOT, starts, chosen, pairs)
            yield Lot(
                slice(done, done + count), starts[: count + 1], chosen[: starts[count]], pairs
            )
            done += count

    def _first_look(
        self, target: int, knots: Knots, terms: Sequence[Term], background: Floats
    ) -> Floats:
        """Each row's intensity, to within some tenths."""
        total, floors = background + 1e-300, _FIRST_LOOK * background + 1e-300
        for source, term in enumerate(terms):
            for lot in self._lots((target, source), knots, term, floors, _FIRST_LOOK):
                total[lot.rows] += np.maximum(lot.sums(term)[:, 0], 0.0)
        return total

    def streamed(
        self, target: int, knots: Knots, terms: Sequence[Term], background: Floats
    ) -> Iterator[tuple[int, Lot]]:
        """Each source's lots, over which the log-likelihood is within 1e-4 an event."""
        floors = np.zeros(background.size)
        if self._pair_count > ALL_PAIRS_UP_TO:
            tolerance = min(_FINE * sum(own.times.size for own in self.sources), _COARSEST_FINE)
            floors = tolerance * self._first_look(target, knots, terms, background)
        for source, term in enumerate(terms):
            for lot in self._lots((target, source), knots, term, floors, 0.0):
                yield source, lot

    def _broad(self, knots: Knots, term: Term, children: float) -> Term:
        """The term with a longer tail, and with more children whose lags are of any magnitude."""
        tables, octaves = term.tables[:1].copy(), knots.count / knots.density
        tables[0, ::LANES][: knots.count] += children / (math.log(2) * octaves * knots.lags)
        return Term(tables, term.shape).with_tail(_STEEPEST_CAUTION)

    def sampled(
        self, target: int, knots: Knots, terms: Sequence[Term], background: Floats, most: int
    ) -> list[Lot]:
        """One lot for each source, with about `most` pairs a row at the most."""
        count, broad = self.scored[target].times.size, []
        for own, term in zip(self.sources, terms, strict=True):
            impacts = np.exp(np.minimum(term.shape[0] * own.sizes, 600.0)).sum() + 1e-300
            broad.append(self._broad(knots, term, 0.3 * count / len(terms) / impacts))
        guesses = terms if any(term.tables.any() for term in terms) else broad
        thresholds, result = self._first_look(target, knots, guesses, background) / most, []
        for source, (guess, bound) in enumerate(zip(guesses, broad, strict=True)):
            counts, kept = np.zeros(count + 1, dtype=np.int64), [np.empty((4, 0))]
            for lot in self._lots((target, source), knots, bound, thresholds, 0.0):
                importances = lot.terms(guess) + _CAUTION * lot.terms(bound)
                factors = np.empty(importances.size)
                parents.thin(lot.starts, importances, thresholds[lot.rows], lot.rows.start, factors)
                kept.append(lot.pairs[:, (places := np.flatnonzero(factors))])
                kept[-1][0] *= factors[places]
                counts[1:][lot.rows] = np.diff(np.searchsorted(places, lot.starts))
            pairs = np.concatenate(kept, axis=1, out=np.empty((4, counts.sum())))
            result.append(Lot(slice(count), np.cumsum(counts), counts[:0], pairs))
        return result
