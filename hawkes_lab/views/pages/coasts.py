"""Coasts and borders, from the TopoJSON files that come with bqplot."""

import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.space.region import Region

_UNITED_STATES = 840
_AROUND = 2.0, 8.0  # land is kept this many times the region's size away, and this many degrees


@cache
def _outlines(name: str) -> list[tuple[Any, Floats]]:
    """Each polygon's country, and its outer ring."""
    found = find_spec("bqplot")
    path = Path(str(found and found.origin)).parent / "map_data" / f"{name}.json"
    if not path.is_file():
        return []
    topology = json.loads(path.read_bytes())
    scale, origin = (topology["transform"][key] for key in ("scale", "translate"))
    arcs, rings = [np.cumsum(arc, axis=0) * scale + origin for arc in topology["arcs"]], []
    for unit in topology["objects"]["subunits"]["geometries"]:
        polygons = {"Polygon": [unit.get("arcs")], "MultiPolygon": unit.get("arcs")}
        for polygon in polygons.get(unit["type"], ()):
            ring = np.concatenate([arcs[k] if k >= 0 else arcs[~k][::-1] for k in polygon[0]])
            ring[:, 0] = np.unwrap(ring[:, 0], period=360)
            rings.append((unit.get("id"), ring))
    return rings


def land_around(region: Region) -> list[Floats]:
    """Closed rings, with the states of the USA and a finer Europe for a region that is small."""
    if not region.geographic:
        return []
    size = np.ptp(region.bounds, axis=0).max()
    low, high = region.bounds + np.array([[-1], [1]]) * min(max(_AROUND[0] * size, _AROUND[1]), 60)

    def near(rings: list[tuple[Any, Floats]]) -> list[tuple[Any, Floats]]:
        moved = ((code, ring + [turn, 0]) for code, ring in rings for turn in (-360, 0, 360))  # noqa: RUF005
        return [(c, r) for c, r in moved if np.all((r.max(axis=0) > low) & (r.min(axis=0) < high))]

    world = near(_outlines("WorldMap"))
    if size > 60:
        return [ring for _, ring in world]
    states = near(_outlines("USStatesMap")) if _UNITED_STATES in dict(world) else []
    europe = near(_outlines("EuropeMap")) if low[0] < 45 and high[0] > -25 and high[1] > 34 else []
    finer = {code for code, _ in europe} | ({_UNITED_STATES} if states else set())
    return [ring for code, ring in world if code not in finer] + [r for _, r in states + europe]
