"""Choosing a block's unconstrained coordinates, and converting to and from them in bulk."""

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.mcmc.coordinates import Coordinates


def coordinates_for(
    supports: Floats, widths: Floats, groups: list[Ints], exposures: Floats
) -> Coordinates:
    """Group those weights that may take any positive value and that events are exposed to."""
    lows, highs = supports.T.copy()
    eligible = (lows == 0) & (highs == np.inf) & (exposures > 0)
    groups = [group[eligible[group]] for group in groups if eligible[group].any()]
    members = np.concatenate([np.empty(0, dtype=np.int64), *groups])
    grouped = np.where(lows == -np.inf, 1.0 / widths, 0.0)
    grouped[members] = exposures[members]
    return Coordinates(lows, highs, grouped, members, np.cumsum([0, *map(len, groups)]))


def _groups(coordinates: Coordinates) -> list[Ints]:
    return np.split(coordinates.members, coordinates.group_starts[1:])[:-1]


def constrain(coordinates: Coordinates, positions: Floats) -> Floats:
    lows, highs, exposures = coordinates[:3]
    values, bounded = np.exp(np.minimum(positions, 700.0)), highs < np.inf
    values[..., bounded] *= (highs - lows)[bounded] / (1.0 + values[..., bounded])
    for group in _groups(coordinates):
        odds, total = values[..., group[:-1]], values[..., group[-1:]]
        left = np.cumprod(np.concatenate([total, 1.0 / (1.0 + odds)], axis=-1), axis=-1)
        left[..., :-1] *= odds / (1.0 + odds)
        values[..., group] = left / exposures[group]
    signed = lows == -np.inf
    values[..., signed] = positions[..., signed] / exposures[signed]
    return values + np.where(signed, 0.0, lows)


def unconstrain(coordinates: Coordinates, values: Floats, margin: float = 1e-12) -> Floats:
    """Values are first brought inside a bounded range by `margin` of its width."""
    lows, highs, exposures = coordinates[:3]
    signed = lows == -np.inf
    bounded, above = highs < np.inf, np.maximum(values - np.where(signed, 0.0, lows), 1e-300)
    share = np.clip(above / np.where(bounded, highs - lows, 1.0), margin, 1 - margin)
    positions = np.log(np.where(bounded, share / (1 - share), above))
    positions[..., signed] = values[..., signed] * exposures[signed]
    for group in _groups(coordinates):
        counts = above[..., group] * exposures[group]
        from_here = np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1]
        positions[..., group[:-1]] = np.log(counts[..., :-1]) - np.log(from_here[..., 1:])
        positions[..., group[-1]] = np.log(from_here[..., 0])
    return positions
