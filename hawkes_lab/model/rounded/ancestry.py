"""Who triggered whom among rounded events: the exact probabilities, averaged over true times.

Two events of one day may each be the other's parent, so a parent may have the higher index.
"""

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.events import Events
from hawkes_lab.data.rounding import intervals, placed
from hawkes_lab.errors import InputError
from hawkes_lab.model.ancestry import BEFORE_WINDOW, IMMIGRANT, Ancestry, Likeliest
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.rounded.true_times import SETTLING_SWEEPS, TrueTimes
from hawkes_lab.threads import stream

_DRAWS = 40, 400
_HELD = 2_000_000  # events in all draws


class RoundedAncestry:
    def __init__(self, model: Hawkes, events: Events, among: int = 1) -> None:
        """One of several, `among` which probabilities are averaged, needs fewer draws."""
        self.model, self.events, self._first = model.on(events), events, events.history_size
        chain = TrueTimes(model, [events])
        count = max(int(np.clip(_HELD // max(len(events), 1), *_DRAWS)) // among, 4)
        own = chain.hidden
        shape = count, len(events)
        self._times, self._totals, self._parents = *np.empty((2, *shape)), np.empty(shape, np.int64)
        self._immigrant, self._earlier = np.zeros((2, len(events)))
        inside, rates = slice(self._first, None), chain.under(model).baseline
        for k, places in enumerate(chain.draws(count, stream(0))):
            self._times[k], self._parents[k] = places.latent_times[inside], self._coded(chain)
            is_founder = own.intensities[inside] == 0
            self._totals[k] = np.where(is_founder, 1.0, own.intensities[inside])
            baseline = rates[events.types, own.axis.cells[own.pieces[inside]]]
            self._immigrant += np.where(is_founder, 1.0, baseline) / self._totals[k] / count
            self._earlier += (self._parents[k] == BEFORE_WINDOW) / count
        self._impacts = own.impacts[inside]

    def _coded(self, chain: TrueTimes) -> Ints:
        parents = chain.hidden.parents[self._first :]
        inside = np.where(parents >= self._first, parents - self._first, BEFORE_WINDOW)
        return np.where(parents < 0, IMMIGRANT, inside)

    @cached_property
    def typical_times(self) -> Floats:
        """Events that share an interval lie evenly over it, in the order of their mean times."""
        means, bounds = self._times.mean(axis=0), intervals(self.events._replace(history=None))
        order = np.lexsort((means, *bounds))
        lows, highs = (bound[order] for bound in bounds)
        firsts = np.flatnonzero(
            (np.diff(lows, prepend=np.nan) != 0) | (np.diff(highs, prepend=np.nan) != 0)
        )
        sizes = np.diff(firsts, append=order.size)
        shares = (np.arange(order.size) - firsts.repeat(sizes) + 0.5) / sizes.repeat(sizes)
        means[order] = np.where(
            sizes.repeat(sizes) > 1, lows + shares * (highs - lows), means[order]
        )
        return means

    def likeliest(self) -> Likeliest:
        """The likeliest parents at the typical times, each with its probability over all times.

        Over all times, alike events of one day share a parent's chances so evenly that being an
        immigrant would win for each, or else two would be each other's parent.
        """
        lows, highs = (bounds[: self._first] for bounds in intervals(self.events))
        exact = placed(self.events, np.append(0.5 * (lows + highs), self.typical_times))
        order, parents = (
            np.argsort(self.typical_times, kind="stable"),
            np.empty(len(exact), np.int64),
        )
        try:
            found = Ancestry(self.model, exact).likeliest().parents
            parents[order] = np.where(found < 0, found, order[np.maximum(found, 0)])
        except InputError:  # with no baseline, an event may have no cause at those times
            self.typical_times, parents = self._times[0], self._parents[0]
        return Likeliest(parents, self.probabilities_of(parents), self._immigrant)

    def draw(self, rng: np.random.Generator) -> Ints:
        return self.draw_with_times(rng)[0]

    def held(self, rng: np.random.Generator) -> Ints:
        """One of the draws that the probabilities are averaged over."""
        return self._parents[rng.integers(len(self._parents))]

    def draw_with_times(self, rng: np.random.Generator) -> tuple[Ints, Floats]:
        chain = TrueTimes(self.model, [self.events])
        chain.scatter(rng)
        chain.sweep(rates := chain.under(self.model), rng, SETTLING_SWEEPS)
        chain.draw_parents(rates, rng)
        return self._coded(chain), chain.hidden.times[self._first :]

    def _shares(self, children: Ints, parents: Ints) -> Floats:
        kernel, types, total = self.model.kernel, self.events.types, np.zeros(children.size)
        values = kernel.pick((types[children], types[parents]))
        for times, totals in zip(self._times, self._totals, strict=True):
            lags = times[children] - times[parents]
            total += (lags > 0) * kernel.evaluate(values, np.maximum(lags, 0.0)) / totals[children]
        return total * self._impacts[parents] / len(self._times)

    def probabilities(self, index: int, most: int) -> tuple[Ints, Floats]:
        """The likeliest parents of one event, with their probabilities."""
        possible = np.arange(np.searchsorted(self.events.times, self._times[:, index].max()))
        # Beside the latest, only those that some draw took can be among the likeliest.
        nearest = possible[-max(most, 200) :]
        others = np.union1d(nearest, self._parents[self._parents[:, index] >= 0, index])
        codes = np.concatenate([[BEFORE_WINDOW, IMMIGRANT], others])
        inside = self._shares(np.full(others.size, index), others)
        chances = np.concatenate([self._earlier[[index]], self._immigrant[[index]], inside])
        order = np.argsort(-chances, kind="stable")[: min(most, np.count_nonzero(chances))]
        return codes[order], chances[order]

    def probabilities_of(self, parents: Ints) -> Floats:
        result, children = (
            np.where(parents == IMMIGRANT, self._immigrant, self._earlier),
            np.flatnonzero(parents >= 0),
        )
        result[children] = self._shares(children, parents[children])
        return np.minimum(result, 1.0)
