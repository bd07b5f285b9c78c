"""The likelihood in space and time as a double loop, with the region's integral by quadrature.

Regions here are unions of rectangles, over which a product rule shares nothing with the package's
integral along the edges.
"""

from itertools import pairwise

import numpy as np
from scipy.integrate import quad

import hawkes_lab as hl

RADIUS = 6378.1
NODES, WEIGHTS = np.polynomial.legendre.leggauss(60)


class Ell:
    """A concave region: a unit square less a corner, scaled and moved."""

    def __init__(self, corner=(0.0, 0.0), side=10.0, geographic=False):
        outline = np.array([(0, 0), (1, 0), (1, 0.4), (0.5, 0.4), (0.5, 1), (0, 1)])
        self.boxes = corner + side * np.array([[(0, 0), (1, 0.4)], [(0, 0.4), (0.5, 1)]])
        corners = corner + side * outline
        corners[:, 0] -= 360 * (geographic & (corners[:, 0] > 180))
        self.region = hl.Region(corners, geographic=geographic)

    def distances(self, place, x, y):
        if not self.region.geographic:
            return np.hypot(x - place[0], y - place[1])
        east, north, own = np.radians(x - place[0]), np.radians(y), np.radians(place[1])
        chord = np.sin((north - own) / 2) ** 2 + np.cos(north) * np.cos(own) * np.sin(east / 2) ** 2
        return 2 * RADIUS * np.arcsin(np.sqrt(chord))

    def integral(self, place, density):
        """Nodes crowd toward the place, along a hyperbolic sine."""
        total, place = 0.0, self.region.unwrapped(place)[0]
        place[0] += 360 * np.round((self.boxes[0, 0, 0] - place[0]) / 360) * self.region.geographic
        for box in self.boxes:
            width = 0.005 * np.ptp(self.boxes[..., 0])
            low, high = np.arcsinh((box - place) / width)[..., None]
            turns = (low + high) / 2 + (high - low) / 2 * NODES
            x, y = place[:, None] + width * np.sinh(turns)
            along_x, along_y = width * np.cosh(turns) * (high - low) / 2 * WEIGHTS
            if self.region.geographic:
                along_y = along_y * np.cos(np.radians(y)) * (RADIUS * np.pi / 180) ** 2
            total += along_x @ density(self.distances(place, x[:, None], y)) @ along_y
        return total


def density(spread, pair, size, r):
    own = {name: value[pair] for name, value in spread.entries.items()}
    if "sigma" in own:
        variance = own["sigma"] ** 2 * np.exp(own["gamma"] * size)
        return np.exp(-(r**2) / (2 * variance)) / (2 * np.pi * variance)
    s = own["d"] * np.exp(own["gamma"] * size)
    return (own["q"] - 1) / (np.pi * s) * (1 + r**2 / s) ** -own["q"]


def sizes_and_impacts(model, whole):
    if model.impact is None:
        return np.zeros(len(whole)), np.ones(len(whole))
    sizes = whole.marks["mag"] - model.impact.reference
    return sizes, np.exp(model.impact.alpha[whole.types] * sizes)


def causes(model, events, ell):
    """For each event of the window: the intensity from immigration, and from each earlier event."""
    whole = events.with_history()
    sizes, impacts = sizes_and_impacts(model, whole)
    for k in range(events.history_size, len(whole)):
        kind, past = whole.types[k], np.flatnonzero(whole.times < whole.times[k])
        heights = model.kernel(whole.times[k] - whole.times[past])
        heights = heights[np.arange(past.size), kind, whole.types[past]] * impacts[past]
        r = ell.distances(whole.locations[k], *whole.locations[past].T)
        rate = model.on(events).background.at(whole.times[[k]])[0, kind]
        spread = density(model.spread, (kind, whole.types[past]), sizes[past], r)
        yield rate / ell.region.area, heights * spread


def log_intensities(model, events, ell):
    logs = np.log([immigrant + terms.sum() for immigrant, terms in causes(model, events, ell)])
    return logs[ell.region.contains(events.locations)]


def inside_shares(model, whole, ell):
    """As (event, target)."""
    shares, sizes = np.ones((len(whole), model.size)), sizes_and_impacts(model, whole)[0]
    for k, target in np.ndindex(shares.shape if model.edge == "region" else (0, 0)):
        own = model.spread, (target, whole.types[k]), sizes[k]
        shares[k, target] = ell.integral(whole.locations[k], lambda r, own=own: density(*own, r))
    return shares


def log_likelihood(model, events, ell):
    whole, timing = events.with_history(), model.rebuilt(spread=None)
    impacts, shares = sizes_and_impacts(model, whole)[1], inside_shares(model, whole, ell)
    table = timing.on(events).background.table(events.start, events.end)
    expected = table.integral(np.array([events.end])).sum()
    for target, source in np.ndindex(model.size, model.size):
        own = np.flatnonzero(whole.types == source)
        ends = np.append(
            events.end - whole.times[own], np.maximum(events.start - whole.times[own], 0)
        )
        lags, places = np.unique(np.append(ends, 0.0), return_inverse=True)
        height = lambda t, pair=(target, source): model.kernel(t)[0][pair]  # noqa: E731
        masses = np.cumsum([0, *(quad(height, a, b)[0] for a, b in pairwise(lags))])
        spent = masses[places[: own.size]] - masses[places[own.size : -1]]
        expected += np.sum(impacts[own] * shares[own, target] * spent)
    return log_intensities(model, events, ell).sum() - expected
