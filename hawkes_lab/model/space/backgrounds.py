"""`SmoothBackground`: where immigrants fall, learned from the events that are likely to be such.

It mixes a uniform density with kernel estimates whose widths halve from the region's own down to a
few thousandths of it. Each estimate is a sum of quadratic B-splines on a square lattice, cut off at
the region's edge and rescaled, so it integrates to 1 and costs nine terms at any place.

The window is cut into blocks of time, and an event's density comes from the other blocks alone.
Leaving out only the event would let the members of a cluster vouch for each other.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.data.space.region import Region
from hawkes_lab.errors import InputError, reject_keywords
from hawkes_lab.registry import saved

BLOCKS, _MOST_WIDTHS = 10, 14
_ROW = 1 << 24  # a node's number is this times its column, plus its row
_AROUND = (_ROW * np.arange(-1, 2)[:, None] + np.arange(-1, 2)).ravel()
_SWEEPS, _MIXING_STEPS = 6, 20
_SLIGHT = 1e-3  # a width with less of the mixture is dropped, and the uniform keeps at least this


def _spline(x: Floats) -> Floats:
    return np.where(abs(x) < 0.5, 0.75 - x * x, 0.5 * np.maximum(1.5 - abs(x), 0.0) ** 2)


def _spline_integral(x: Floats) -> Floats:
    tail = np.maximum(1.5 - abs(x), 0.0) ** 3 / 6
    return np.where(abs(x) < 0.5, 0.5 + x * (0.75 - x * x / 3), np.where(x < 0, tail, 1 - tail))


def by_block(pooled: Pooled, rows: Any) -> tuple[Floats, Floats, Ints]:
    """The times and places of one type's scored events, and their blocks of time."""
    offsets = np.cumsum(pooled.ends - pooled.starts) - pooled.ends
    blocks = ((rows.times + offsets[rows.sequences]) / pooled.duration * BLOCKS).astype(int)
    return rows.times, rows.locations, np.minimum(blocks, BLOCKS - 1)


class Lattice:
    """The splines of one width that reach some places."""

    def __init__(self, region: Region, level: int, flat: Floats) -> None:
        from scipy import sparse

        self._region, self.step = region, region.area**0.5 / 2 ** (level + 1)
        numbers, heights = self._around(flat)
        self.nodes, columns = np.unique(numbers, return_inverse=True)
        self.heights = sparse.csr_array(
            (heights.ravel(), columns.ravel(), 9 * np.arange(len(flat) + 1)),
            (len(flat), self.nodes.size),
        )
        self._centres = np.column_stack(np.divmod(self.nodes, _ROW)) - _ROW // 2
        self.areas = np.maximum(self._shares_inside(), 1e-6) * self.step**2

    def _around(self, flat: Floats) -> tuple[Ints, Floats]:
        """The nine nodes about each place, and their splines' heights there."""
        nearest = np.round(at := np.clip(flat / self.step, 2 - _ROW // 2, _ROW // 2 - 2))
        across, along = _spline((at - nearest).T[..., None] - np.arange(-1, 2))
        numbers = (nearest.astype(np.int64) + _ROW // 2) @ [_ROW, 1]
        return numbers[:, None] + _AROUND, (across[:, :, None] * along[:, None]).reshape(-1, 9)

    def _shares_inside(self) -> Floats:
        """By Green's theorem, along the outline in pieces of a quarter step."""
        import shapely

        points, rises = [], []
        for ring in self._region.rings(fine=True):
            line = shapely.LineString(self._region.flattened(ring) / self.step)
            corners = shapely.get_coordinates(shapely.segmentize(line, 0.25))
            sides = np.diff(corners, axis=0)
            points += [corners[:-1] + (0.5 + sign / 12**0.5) * sides for sign in (-1, 1)]
            rises += [sides[:, 1] / 2] * 2
        numbers, _ = self._around((at := np.concatenate(points)) * self.step)
        offsets = at[:, None] - (np.stack(np.divmod(numbers, _ROW), axis=-1) - _ROW // 2)
        # Along a row of nodes, a piece's part falls from its whole to nothing over three of them.
        reached = _spline_integral(offsets[..., 0]).reshape(-1, 3, 3)
        wholes = (np.concatenate(rises)[:, None] * _spline(offsets[:, :3, 1]))[:, None]
        falls = wholes * -np.diff(reached, axis=1, prepend=1.0, append=0.0)
        numbers = np.hstack([numbers, numbers[:, 6:] + _ROW])
        by_row = [(own % _ROW * _ROW + own // _ROW).ravel() for own in (numbers, self.nodes)]
        order = np.argsort(by_row[0])
        fallen = np.append(0.0, np.cumsum(falls.ravel()[order]))
        ends = by_row[1], (by_row[1] // _ROW + 1) * _ROW - 1
        passed, whole = (fallen[np.searchsorted(by_row[0][order], end, "right")] for end in ends)
        return whole - passed

    def at(self, flat: Floats, weights: Floats) -> Floats:
        """The sum, at any places, of kernels about the lattice's own with those weights."""
        numbers, heights = self._around(flat)
        found = np.minimum(np.searchsorted(self.nodes, numbers), self.nodes.size - 1)
        coefficients = weights @ self.heights / self.areas
        return np.sum(heights * coefficients[found] * (self.nodes[found] == numbers), axis=1)

    def left_out(self, weights: Floats, blocks: Ints) -> Floats:
        """The density at each of its own places, from those in the other blocks, which ascend."""
        total, sums = weights @ self.heights, np.zeros(weights.size)
        if not hasattr(self, "_blocks"):
            cuts = np.searchsorted(blocks, np.arange(BLOCKS + 1))
            self._blocks = [(slice(*own), self.heights[slice(*own)]) for own in pairwise(cuts)]
        for rows, heights in self._blocks:
            if (others := weights.sum() - weights[rows].sum()) > 1e-6:
                sums[rows] = heights @ ((total - weights[rows] @ heights) / self.areas) / others
        return np.maximum(sums, 0.0)

    def draw(self, count: int, weights: Floats, rng: np.random.Generator) -> Floats:
        """Places on the whole plane, of which those in the region have the right density."""
        chances = weights @ self.heights / self.areas
        nodes, places = (
            rng.choice(chances.size, count, p=chances / chances.sum()),
            rng.random((3, count, 2)),
        )
        return (self._centres[nodes] + places.sum(axis=0) - 1.5) * self.step


@saved
class Immigrants(NamedTuple):
    """What one type's background was learned from. Its events are in the order of their blocks."""

    times: Floats
    locations: Floats
    blocks: Ints
    chances: Floats  # that each is an immigrant
    mixture: Floats  # the uniform density's share, and then each width's


class SmoothBackground(Frozen):
    """A density of immigrants that a fit learns from the events, for `background=`.

    Each event counts by its chance of being an immigrant. The widths of the smoothing are those
    that best predict each tenth of the window from the other nine, and no event enters its own
    density. A fit's model holds the result as `background_map`, which stays as it is when it is
    given to another model or fit.

    Examples
    --------
    >>> spread, background = hl.PowerLawSpread(), hl.SmoothBackground()
    >>> hl.Hawkes(kernel=hl.Omori(), spread=spread, background=background).background_map
    SmoothBackground()
    """

    region: Region | None = None
    learned: tuple[Immigrants, ...] = ()  # by type

    def __init__(self, **unknown: Any) -> None:
        reject_keywords(SmoothBackground, unknown)

    def __repr__(self) -> str:
        if not self.learned:
            return "SmoothBackground()"
        return f"<background learned from {sum(own.times.size for own in self.learned):,} events>"

    @property
    def widths(self) -> int:
        """How many have a share of the mixture, which is what a fit is charged for."""
        return sum(int(np.count_nonzero(own.mixture[1:])) for own in self.learned)

    @cached_property
    def _lattices(self) -> dict[tuple[int, int], Lattice]:
        return {}

    def _known_region(self) -> Region:
        if self.region is None:
            raise InputError(
                "SmoothBackground() is learned by fit(). Use the fit's .model, or leave background "
                "out for a uniform one."
            )
        return self.region

    def _lattice(self, kind: int, level: int) -> Lattice:
        if (kind, level) not in self._lattices:
            flat = self._known_region().flattened(self.learned[kind].locations)
            self._lattices[kind, level] = Lattice(self._known_region(), level, flat)
        return self._lattices[kind, level]

    def _parts(self, kind: int) -> list[tuple[float, Lattice]]:
        shares = self.learned[kind].mixture[1:]
        return [(shares[k], self._lattice(kind, k)) for k in np.flatnonzero(shares).tolist()]

    def density(self, kind: int, locations: Floats, times: Floats | None = None) -> Floats:
        """At places in the region. Given `times`, it knows its own events, and leaves them out."""
        region = self._known_region()
        own, flat = self.learned[kind], region.flattened(locations)
        known = np.full(len(flat), -1)
        if times is not None and own.times.size:
            ours, theirs = (
                np.column_stack(parts).view("f8,f8,f8").ravel()
                for parts in ((own.times, own.locations), (times, locations))
            )
            order = np.argsort(ours)
            nearest = order[np.minimum(np.searchsorted(ours[order], theirs), order.size - 1)]
            known = np.where(ours[nearest] == theirs, nearest, -1)
        density, is_new = np.full(len(flat), own.mixture[0] / region.area), known < 0
        for share, lattice in self._parts(kind):
            density[is_new] += share * lattice.at(flat[is_new], own.chances / own.chances.sum())
            if not is_new.all():
                density[~is_new] += (
                    share * lattice.left_out(own.chances, own.blocks)[known[~is_new]]
                )
        return density

    def draw(self, kind: int, count: int, rng: np.random.Generator) -> Floats:
        region = self._known_region()
        own = self.learned[kind]
        counts = rng.multinomial(count, own.mixture[own.mixture > 0])
        parts = [region.scattered(counts[0], rng)]
        for wanted, (_, lattice) in zip(counts[1:], self._parts(kind), strict=True):
            while wanted:
                flat = lattice.draw(2 * wanted + 8, own.chances, rng)
                places = region.unwrapped(np.nan_to_num(region.flattened(flat, True), posinf=1e3))
                parts.append(places[region.contains(places)][:wanted])
                wanted -= len(parts[-1])
        return rng.permutation(np.concatenate(parts))

    def started(self, region: Region, events: Sequence[Any], most: int = _MOST_WIDTHS) -> Self:
        """A uniform one that will learn from each type's times, places and blocks."""
        count = sum(own[0].size for own in events)
        even = np.append(1.0, np.zeros(min(int(np.log2(count + 1) / 2 + 5.5), most)))
        learned = tuple(
            Immigrants(t, at, blocks, np.ones(t.size), even) for t, at, blocks in events
        )
        return self._replace(region=region, learned=learned)

    def refined(self, excitations: Sequence[Floats]) -> Self:
        """By EM, given each event's intensity from earlier events over its rate of immigrants."""
        learned = [self._refined(kind, ratios) for kind, ratios in enumerate(excitations)]
        result = self._replace(learned=tuple(learned))
        result._lattices.update(self._lattices)
        return result

    def _refined(self, kind: int, excitation: Floats) -> Immigrants:
        own, uniform = self.learned[kind], 1 / self._known_region().area
        if np.unique(own.blocks).size < 2:
            return own
        mixture, lattices = (
            0.9 * own.mixture + 0.1 / own.mixture.size,
            [self._lattice(kind, k) for k in range(own.mixture.size - 1)],
        )
        chances, density = own.chances, self.density(kind, own.locations, own.times)
        for _ in range(_SWEEPS):
            chances = density / (density + excitation)
            parts = [lattice.left_out(chances, own.blocks) for lattice in lattices]
            densities = np.vstack([np.full(chances.size, uniform), *parts])
            for _ in range(_MIXING_STEPS):
                mixture = mixture * (densities @ (1 / (mixture @ densities + excitation))) + 1e-300
                mixture /= mixture.sum()
            density = mixture @ densities
        mixture = np.append(max(mixture[0], _SLIGHT), mixture[1:] * (mixture[1:] > _SLIGHT))
        return own._replace(chances=chances + 1e-300, mixture=mixture / mixture.sum())
