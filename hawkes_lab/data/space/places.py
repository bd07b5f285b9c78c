"""Checking events' places, choosing a region where none is given, and finding piles."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.space.region import (
    EARTH_RADIUS,
    LATITUDES,
    LONGITUDES,
    Region,
    are_degrees,
    as_region,
    coordinates_of,
    require_degrees,
)
from hawkes_lab.errors import InputError, counted, listing, warn

PLACE = "<place>"  # the key under which places travel with the marks
_MARGIN = 0.01  # of a chosen region's width
_PILED = 0.02  # the share of events that may repeat a place
_FEWEST_PILED = 5
_MOST_MOVES = 200


def settled(
    locations: Any, count: int, region: Any, geographic: bool | None, names: Sequence[Any] = ()
) -> tuple[Floats, Region]:
    """The checked places, and their region. `names` are those of their two columns, if any."""
    if not isinstance(geographic, bool | np.bool_ | None):
        raise InputError(f"geographic is {geographic!r}. Give True or False.")
    places = coordinates_of(locations, "locations")
    if len(places) != count:
        raise InputError(f"there are {len(places):,} locations for {counted(count, 'event')}.")
    if (bad := np.flatnonzero(~np.isfinite(places).all(axis=1))).size:
        raise InputError(
            f"the place is missing, NaN or infinite for {counted(bad.size, 'event')} (positions "
            f"{listing(bad)}, from 0). Fill it in, or remove those events."
        )
    words = [str(name).strip().lower() for name in names]
    if words and (words[0] in LATITUDES or words[1] in LONGITUDES):
        raise InputError(
            f"{names[0]!r} and {names[1]!r} look swapped. Give the longitude first, as x."
        )
    words = words or [str(name).lower() for name in getattr(locations, "columns", ())]
    if region is None and geographic is None:
        geographic = bool(set(words) & set(LONGITUDES)) or _look_geographic(places)
    region = None if region is None else as_region(region, geographic)
    if geographic if region is None else region.geographic:
        require_degrees(places, "event")
    if region is None:
        if geographic and (rows := np.flatnonzero(~places.any(axis=1))).size:
            warn(
                f"the place is (0, 0) for {counted(rows.size, 'event')} (positions "
                f"{listing(rows)}, from 0), which usually marks one that is not known. Remove them."
            )
        region = _around(places, bool(geographic))
    else:
        require_some_inside(places, region)
    for doubt in piles(places):
        warn(doubt)
    return places, region


def _look_geographic(places: Floats) -> bool:
    """A plane's coordinates begin near 0, unless they are too large to be degrees."""
    if not places.size or not (are_degrees(places).all() or are_degrees(places[:, ::-1]).all()):
        return False
    low, high = places.min(axis=0), places.max(axis=0)
    from_zero = np.maximum(np.maximum(low, -high), 0.0).max()
    is_far = len(places) > 2 and from_zero > max((high - low).max(), 5.0)
    return bool(is_far or (low[0] < -170 and high[0] > 170 and are_degrees(places).all()))


def _around(places: Floats, geographic: bool) -> Region:
    if not places.size:
        raise InputError("there are no events to choose a region from. Give region=.")
    low, high = places.min(axis=0), places.max(axis=0)
    if geographic:  # leave out the widest stretch of longitude that has no events
        east = np.sort((places[:, 0] + 180) % 360 - 180)
        widest = int(np.argmax(np.diff(east, append=east[0] + 360)))
        low[0], high[0] = east[(widest + 1) % east.size], east[widest]
        high[0] += 360 * (high[0] < low[0])
    margin = _MARGIN * (high - low).max() or 1.0
    digits = 1 - math.floor(math.log10(margin))
    (west, south), (east, north) = np.round([low - margin, high + margin], digits).tolist()
    across = [west, east]
    if geographic:
        south, north = max(south, -90.0), min(north, 90.0)
        if east - west >= 180:
            across = [-180.0, 180.0] if east - west > 350 else [west, (west + east) / 2, east]
        across = [x - 360 * (across[-1] > 360) for x in across]
    corners = [(x, south) for x in across] + [(x, north) for x in across[::-1]]
    region = Region(corners, geographic=geographic)._replace(is_chosen=True)
    reading = "longitude and latitude" if geographic else "x and y on a plane"
    warn(
        f"no region was given, so it is the box around the places, taken as {reading}: from "
        f"({across[0]:g}, {south:g}) to ({across[-1]:g}, {north:g}). Give region= for the area "
        "that was watched."
    )
    return region


def require_some_inside(places: Floats, region: Region) -> None:
    sample = places[:: 1 + len(places) // 1000]
    if not len(sample) or (inside := region.contains(sample).mean()) > 0.05:
        return
    if region.contains(sample[:, ::-1]).mean() > max(0.25, 10 * inside):
        raise InputError(
            "hardly any event lies in the region, and many would with x and y swapped. Give "
            f"{'longitude' if region.geographic else 'x'} first, in the places and in the region."
        )


def piles(places: Floats) -> Iterator[str]:
    distinct, counts = np.unique(places[:, 0] + 1j * places[:, 1], return_counts=True)
    repeats = len(places) - distinct.size
    if repeats >= max(_PILED * len(places), _FEWEST_PILED) or counts.max(initial=0) >= 50:
        most = distinct[counts.argmax()]
        yield (
            f"{counted(repeats, 'event')} ({repeats / len(places):.1%}) repeat another's exact "
            f"place, with a pile of {counts.max():,} at ({most.real:g}, {most.imag:g}). Such piles "
            "drive a fitted spread to 0. Scatter them over the error of a place, with "
            ".jitter_places(radius)."
        )


def jittered(places: Floats, radius: float, region: Region, rng: np.random.Generator) -> Floats:
    """Each place moved evenly over a disc, and again if that takes it across the edge."""
    result, inside, rows = places.copy(), region.contains(places), np.arange(len(places))
    for _ in range(_MOST_MOVES):
        distances, turns = radius * np.sqrt(rng.random(rows.size)), rng.random(rows.size)
        tried = moved(places[rows], distances, 2 * np.pi * turns, region)
        stays = region.contains(tried) == inside[rows]
        result[rows[stays]], rows = tried[stays], rows[~stays]
        if not rows.size:
            return result
    raise InputError(f"a radius of {radius:g} is far wider than the region. Check its unit.")


def moved(places: Floats, distances: Floats, bearings: Floats, region: Region) -> Floats:
    """Each place after a step in a straight line, or along a great circle."""
    if not region.geographic:
        return places + distances[:, None] * np.column_stack([np.sin(bearings), np.cos(bearings)])
    from pyproj import Geod

    globe = Geod(a=EARTH_RADIUS, b=EARTH_RADIUS)
    east, north, _ = globe.fwd(places[:, 0], places[:, 1], np.degrees(bearings), distances)
    return region.wrapped(np.column_stack([east, north]))
