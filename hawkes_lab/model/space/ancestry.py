"""Who triggered whom, by both time and place (Zhuang, Ogata and Vere-Jones 2002)."""

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.space import sums
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError
from hawkes_lab.model.ancestry import BEFORE_WINDOW, IMMIGRANT, Likeliest
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.space.sums import Sight


class SpatialAncestry:
    """It offers what `Ancestry` does. Outside the region, immigrants have its mean density."""

    def __init__(self, model: Hawkes, events: Events) -> None:
        self.model, self.events, self._whole = model.on(events), events, events.with_history()
        pooled = Pooled([events])
        self._sights = [Sight(model, pooled, target) for target in range(model.size)]

    def _causes(self, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """By event: the intensities from immigration, the history, the window and its likeliest
        event; and then that event, and a cause that is drawn.
        """
        count, first, model = len(self.events), self.events.history_size, self.model
        parts, chosen = np.zeros((4, count)), np.full((2, count), IMMIGRANT)
        for sight in self._sights:
            rows, knots = sight.rows.rows - first, sight.near.knots.fine_enough(model.kernel)
            rates = model.background.rate_of(sight.target, sight.rows.times)
            terms, parts[0, rows] = sight.terms(model.values, knots), rates * sight.densities
            for source, lot in sight.streamed(knots, terms, rates):
                own, known = rows[lot.rows], sight.near.sources[source].rows - first
                arrays = lot.starts, lot.terms(terms[source]), lot.pairs[0], lot.parents
                found = np.empty((own.size, 5))
                sums.pick(*arrays, int(np.searchsorted(known, 0)), rng.random(own.size), found)
                wins = found[:, 2] > parts[3, own]
                parts[3, own[wins]] = found[wins, 2]
                chosen[0, own[wins]] = known[found[wins, 3].astype(int)]
                # Each source takes over with its share of the total so far.
                parts[1:3, own] += found[:, :2].T
                levels = rng.random(own.size) * parts[:3, own].sum(axis=0)
                chosen[1, own[levels < found[:, 0] + found[:, 1]]] = BEFORE_WINDOW
                takes = levels < found[:, 1]
                chosen[1, own[takes]] = known[found[takes, 4].astype(int)]
        parts[0, (parts.sum(axis=0) == 0) & (self.events.times == self.events.anchor)] = 1.0
        if (lost := np.flatnonzero(parts.sum(axis=0) <= 0)).size:
            raise InputError(
                f"the model gives the event at {self.events.times[lost[0]]:.10g} no intensity at "
                "its place, so it can have no parent. Use a baseline above 0."
            )
        return parts, chosen

    @cached_property
    def _known(self) -> tuple[Floats, Ints]:
        parts, chosen = self._causes(np.random.default_rng(0))
        return parts, chosen[0]

    def likeliest(self) -> Likeliest:
        (immigrant, earlier, later, greatest), strongest = self._known
        outside, total = np.maximum(immigrant, earlier), immigrant + earlier + later
        parents = np.where(earlier > immigrant, BEFORE_WINDOW, IMMIGRANT)
        chances = np.minimum(np.maximum(outside, greatest) / total, 1.0)
        return Likeliest(
            np.where(greatest > outside, strongest, parents), chances, immigrant / total
        )

    def draw(self, rng: np.random.Generator) -> Ints:
        return self._causes(rng)[1][1]

    def _heights(self, children: Ints, parents: Ints) -> Floats:
        """What each of `parents` adds to the intensity at its child. Both count the history."""
        model, whole, (locations, region) = self.model, self._whole, self._whole._require_places()
        assert model.spread is not None
        pairs, sizes = (whole.types[children], whole.types[parents]), model.sizes_of(whole)[parents]
        lags = model.kernel.lags_between(whole.times[children], whole.times[parents])
        distances = region.distances(locations[children], locations[parents])
        heights = model.kernel.evaluate(model.kernel.pick(pairs), lags)
        heights = heights * model.spread.density(pairs, distances, sizes)
        return heights if model.impact is None else heights * model.impact.of(whole)[parents]

    def probabilities(self, index: int, most: int) -> tuple[Ints, Floats]:
        first, times = self.events.history_size, self._whole.times
        earlier = np.arange(np.searchsorted(times, times[first + index]))
        heights = self._heights(np.full(earlier.size, first + index), earlier)
        weights = np.append([heights[:first].sum(), self._known[0][0, index]], heights[first:])
        possible = np.flatnonzero(weights > 0)
        order = possible[np.argsort(-weights[possible], kind="stable")[:most]]
        return order + BEFORE_WINDOW, weights[order] / weights.sum()

    def probabilities_of(self, parents: Ints) -> Floats:
        parts, first, children = (
            self._known[0],
            self.events.history_size,
            np.flatnonzero(parents >= 0),
        )
        heights = np.where(parents == IMMIGRANT, parts[0], parts[1])
        heights[children] = self._heights(first + children, first + parents[children])
        return np.minimum(heights / parts[:3].sum(axis=0), 1.0)
