"""How many of each event's children fall inside the region."""

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.space import edges
from hawkes_lab.core.space.sums import WIDEST_LOG_SCALE
from hawkes_lab.data.space.region import Region

_SIDES_A_LOT = 1_000_000  # events × sides between looks for an interrupt


def _frames(region: Region, locations: Floats) -> Floats:
    """Each place's point, and its unit vectors east and north."""
    frames = np.zeros((len(locations), 3, 3))
    frames[:, 0], frames[:, 1, 0], frames[:, 2, 1] = region.points(locations), 1.0, 1.0
    if region.geographic:
        east = np.radians(locations[:, 0])
        frames[:, 1, 0], frames[:, 1, 1] = -np.sin(east), np.cos(east)
        frames[:, 2] = np.cross(frames[:, 0], frames[:, 1]) / region.radius
    return frames


class EdgeRules:
    """The rules of `core.space.edges` for some places."""

    def __init__(self, region: Region, locations: Floats) -> None:
        rings, frames = region.rings(fine=True), _frames(region, locations)
        corners, ends = region.points(np.concatenate(rings)), np.cumsum(list(map(len, rings)))
        self._spans = np.zeros((len(locations), 2), dtype=np.int64)
        parts, room, done = [np.empty(0)], np.empty(2**18), 0
        while done < len(locations):
            lot = slice(done, done + 1 + _SIDES_A_LOT // len(corners))
            count = edges.fill_rules(
                frames[lot], corners, ends, region.radius, self._spans[lot], room
            )
            parts.append(room[: self._spans[done : done + count, 1].sum()].copy())
            done += count
        self._weights = np.concatenate(parts)
        self._windings = self._escapes(np.zeros(done), 1.0)[0]
        if region.geographic:  # the outline does not wind about a place whose antipode is inside
            self._windings += region.contains(locations * [1, -1] + [180, 0])

    def _escapes(self, log_scales: Floats, power: float) -> Floats:
        out = np.empty((3, log_scales.size))
        edges.escapes(edges.SQUARES, self._spans, self._weights, log_scales, float(power), out)
        return out

    def shares(self, log_scales: Floats, power: float) -> Floats:
        """Rows of the shares, and of their derivatives in the log scale and in the power."""
        shares = -self._escapes(np.clip(log_scales, -WIDEST_LOG_SCALE, WIDEST_LOG_SCALE), power)
        shares[0] = np.maximum(shares[0] + self._windings, 0.0)
        return shares
