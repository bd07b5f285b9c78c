"""Residuals in space: each event's place against others drawn for it from the model.

Given its time, its type and all that went before, an event's place is exchangeable with such
*stand-ins* if the model is right. So its rank among them, by any measure, is uniform.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from hawkes_lab.analysis import poisson_tests
from hawkes_lab.analysis.residuals import founders
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.events import Events
from hawkes_lab.data.space import places
from hawkes_lab.data.space.grid import Grid
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.likelihood.intensity import WeightsByPair
from hawkes_lab.threads import stream

TESTS = "nearest neighbour", "places by cell"
_RECENT = 10  # events, of which the nearest is measured to
_MOST_DRAWN, _STAND_INS = 400_000, (4, 24)  # in all, and the fewest and most for each event
_CELLS_A_SIDE, _SHUFFLES, _FEWEST = (4, 24), 100, 20


class PlaceResiduals(NamedTuple):
    """One type's."""

    ranks: Floats  # of each event's distance to the nearest recent one, from 0 to 1
    grid: Grid
    observed: Floats  # by cell
    expected: Floats
    outcomes: Floats  # (tests, 2): the statistic and the p-value

    @property
    def standardised(self) -> Floats:
        """By cell, about standard normal. It is NaN where nothing is seen or expected."""
        roots = np.sqrt(self.observed) + np.sqrt(self.observed + 1) - np.sqrt(4 * self.expected + 1)
        return np.where(self.observed + self.expected > 0, roots, np.nan)


def _stand_ins(
    model: Hawkes, events: Events, kind: int, rows: Ints, rng: np.random.Generator
) -> Floats:
    """A place anywhere on the plane for each of the ascending `rows`, which count the history."""
    assert model.spread is not None
    whole, (locations, region) = events.with_history(), events._require_places()
    at, weights = whole.times[rows], WeightsByPair(model._replace(spread=None), events)
    total, parents = model.on(events).background.rate_of(kind, at), np.full(rows.size, -1)
    for source in np.flatnonzero(model.kernel.acts[kind]).tolist():
        own, pair = np.flatnonzero(whole.types == source), (kind, source)
        share = model.kernel.excitation(pair, whole.times[own], at, weights(pair))
        total = total + share  # each source takes over with its share of the total so far
        chosen = np.flatnonzero(rng.random(at.size) * total < share)
        arrays = whole.times[own], at[chosen], rng.random(chosen.size), weights(pair)
        parents[chosen] = own[model.kernel.draw_parents(pair, *arrays)]
    drawn, is_child = np.empty((rows.size, 2)), parents >= 0
    parents, count = parents[is_child], int(np.sum(~is_child))
    distances = model.spread.draw(
        (kind, whole.types[parents]), model.sizes_of(events)[parents], rng
    )
    bearings = rng.uniform(0, 2 * np.pi, parents.size)
    drawn[is_child] = places.moved(locations[parents], distances, bearings, region)
    drawn[np.flatnonzero(is_child)[distances > np.pi * region.radius]] = np.nan
    background = model.background_map
    drawn[~is_child] = (
        background.draw(kind, count, rng) if background else region.scattered(count, rng)
    )
    return drawn


def _candidates(
    model: Hawkes, events: Events, kind: int, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each event's own place and then its stand-ins', with their distances to the nearest recent
    event. One that fell outside the region is NaN.
    """
    locations, region = events._require_places()
    scored = (events.types == kind) & model.watches(events) & ~founders(model, events)
    rows = events.history_size + np.flatnonzero(scored)
    drawn = _stand_ins(model, events, kind, np.repeat(rows, count), rng)
    drawn[~region.contains(drawn)] = np.nan
    candidates = np.hstack([locations[rows, None], drawn.reshape(rows.size, count, 2)])
    points, known = (
        region.points(candidates.reshape(-1, 2)).reshape(rows.size, count + 1, 3),
        region.points(locations),
    )
    times, nearest = events.with_history().times, np.full(points.shape[:2], np.inf)
    latest = np.searchsorted(times, times[rows])
    for back in range(1, _RECENT + 1):
        squares = np.sum((points - known[np.maximum(latest - back, 0), None]) ** 2, axis=-1)
        nearest = np.minimum(nearest, squares * (latest > 0)[:, None])
    return candidates, nearest


def _by_cell(cells: Ints, size: int, rng: np.random.Generator) -> tuple[float, float]:
    """Pearson's statistic, against a Gamma law fitted to it with other candidates for the truth."""
    counts = np.sum(known := cells >= 0, axis=1)
    pooled = np.bincount(cells[known], np.repeat(1 / counts, counts), size)
    packed, firsts = cells[known], np.cumsum(counts) - counts
    picks = [firsts, *(firsts + rng.integers(counts) for _ in range(_SHUFFLES))]
    own, *others = (
        np.sum((np.bincount(packed[pick], minlength=size) - pooled) ** 2 / (pooled + 1))
        for pick in picks
    )
    mean, variance = np.mean(others), np.var(others, ddof=1)
    if not variance:
        return math.nan, math.nan
    return own / mean, scipy.special.gammaincc(mean**2 / variance, own * mean / variance)


def place_residuals(model: Hawkes, sequences: Sequence[Events]) -> list[PlaceResiduals]:
    """By type, or none for a model with no spread. The draws are fixed, so a check repeats."""
    if model.spread is None:
        return []
    rng, total, found = stream(0), sum(map(len, sequences)), []
    count = int(np.clip(_MOST_DRAWN // (total + 1), *_STAND_INS))
    grid = Grid.across(
        sequences[0]._require_places()[1], int(np.clip(total**0.5 / 3, *_CELLS_A_SIDE))
    )
    for kind in range(model.size):
        parts = (_candidates(model, events, kind, count, rng) for events in sequences)
        candidates, nearest = map(np.concatenate, zip(*parts, strict=True))
        below, level = (
            np.sum(own, axis=1) for own in (nearest < nearest[:, :1], nearest == nearest[:, :1])
        )
        ranks = (below + level * rng.random(below.size)) / np.sum(nearest >= 0, axis=1)
        cells = grid.cells_of(candidates.reshape(-1, 2)).reshape(nearest.shape)
        kept = np.sum(known := cells[:, 1:] >= 0, axis=1)
        expected = np.bincount(
            cells[:, 1:][known], np.repeat(1 / np.maximum(kept, 1), kept), grid.size
        )
        observed = np.bincount(cells[kept > 0, 0], minlength=grid.size).astype(float)
        outcomes = np.full((len(TESTS), 2), np.nan)
        if ranks.size >= _FEWEST:
            outcomes[:] = poisson_tests._kolmogorov(np.sort(ranks)), _by_cell(cells, grid.size, rng)
        found.append(PlaceResiduals(ranks, grid, observed, expected.astype(float), outcomes))
    return found
