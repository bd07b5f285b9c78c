"""`Region`: a polygon on the globe or on a plane. shapely and pyproj load on first use."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Bools, Floats
from hawkes_lab.data.frozen import Frozen, read_only
from hawkes_lab.errors import InputError, counted, listing, reject_keywords

EARTH_RADIUS = 6378.1  # km
LONGITUDES, LATITUDES = ("longitude", "lon", "long", "lng"), ("latitude", "lat")
_LONGEST_ARC = 0.2  # degrees: a great circle then strays under 10 m from a parallel


class Region(Frozen):
    """The area in which events were watched for, as a polygon.

    It may be concave, and may have holes or several parts. On the globe an edge is straight in
    longitude and latitude, and takes the shorter way round, so it may cross the date line.

    Parameters
    ----------
    vertices : array_like, table, GeoJSON or object with `__geo_interface__`
        The corners in order, as (longitude, latitude) or (x, y). A table's columns of longitude and
        latitude are found by name. GeoJSON may be a mapping, its text, or the path of a file.
    geographic : bool, default True
        Whether the coordinates are degrees, so that distances are in km along great circles.
        Otherwise they are on a plane, in any one unit.

    Attributes
    ----------
    geographic : bool
        Whether the coordinates are longitude and latitude.

    Examples
    --------
    >>> hl.Region([(0, 0), (4, 0), (0, 3)], geographic=False).area
    6.0
    >>> fiji = hl.Region([(176, -20), (-178, -20), (-178, -15), (176, -15)])
    >>> fiji.contains([(179, -17), (-179, -17), (0, -17)])
    array([ True,  True, False])
    """

    _parts: list[list[Floats]]  # closed rings: each part's outline, anticlockwise, then its holes
    geographic: bool
    _west: float  # −180 or 0: the least longitude, as the user counts them
    is_chosen: bool  # for the user, who gave none

    def __init__(self, vertices: Any, *, geographic: bool = True, **unknown: Any) -> None:
        import shapely

        reject_keywords(Region, unknown)
        if not isinstance(geographic, bool | np.bool_):
            raise InputError(f"geographic is {geographic!r}. Give True or False.")
        given = [[_ring(ring, geographic) for ring in part] for part in _rings_of(vertices)]
        west = 0.0 if max(part[0][:, 0].max() for part in given) > 180 else -180.0
        parts = _unwrapped(given) if geographic else given
        polygons = [shapely.Polygon(part[0], part[1:]) for part in parts]
        for polygon in polygons:
            if not polygon.convex_hull.area:
                raise InputError("the region's corners lie on one line. Give it some area.")
            if not polygon.is_valid:
                raise InputError(
                    f"the region's outline crosses itself ({shapely.is_valid_reason(polygon)}). "
                    "List the corners in their order around it."
                )
        if len(polygons) > 1:
            polygons = list(shapely.get_parts(shapely.union_all(polygons)))
        oriented = map(shapely.geometry.polygon.orient, polygons)
        self._set(
            _parts=[
                [read_only(np.array(ring.coords)) for ring in (each.exterior, *each.interiors)]
                for each in oriented
            ],
            geographic=bool(geographic),
            _west=west,
            is_chosen=False,
        )

    def __repr__(self) -> str:
        if len(self._parts) > 1 or len(self._parts[0]) > 1 or len(self.vertices) > 24:
            return f"<Region of {self.describe_area()}>"
        corners = [tuple(corner) for corner in self._as_given.tolist()]
        return f"Region({corners}{'' if self.geographic else ', geographic=False'})"

    @property
    def _as_given(self) -> Floats:
        corners = self.vertices
        is_past = self.geographic and self._west < 0 and np.abs(corners[:, 0]).max() > 180
        return self.wrapped(corners).round(12) if is_past else corners

    def describe_area(self) -> str:
        size = f"{self.area:,.0f}" if 1e3 <= self.area < 1e10 else f"{self.area:.4g}"
        return f"{size} km²" if self.geographic else f"area {size}"

    @property
    def axis_names(self) -> tuple[str, str]:
        return ("longitude", "latitude") if self.geographic else ("x", "y")

    @property
    def vertices(self) -> Floats:
        """The corners of its first outline, anticlockwise. Longitudes run on past the date line."""
        return self._parts[0][0][:-1]

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        parts = [[ring.tolist() for ring in part] for part in self._parts]
        if len(parts) == 1:
            return {"type": "Polygon", "coordinates": parts[0]}
        return {"type": "MultiPolygon", "coordinates": parts}

    def shape(self) -> Any:
        """A new shapely geometry each time, since threads cannot share a prepared one."""
        import shapely

        return shapely.MultiPolygon([(part[0], part[1:]) for part in self._parts])

    @cached_property
    def bounds(self) -> Floats:
        """The least and the greatest corner of the box around it, as rows."""
        corners = np.concatenate([part[0] for part in self._parts])
        return read_only(np.array([corners.min(axis=0), corners.max(axis=0)]))

    @cached_property
    def area(self) -> float:
        """In km² on the WGS 84 ellipsoid, or on a plane in the square of the coordinates' unit."""
        import shapely

        if not self.geographic:
            return float(self.shape().area)
        from pyproj import Proj

        equal_area = Proj(proj="cea", ellps="WGS84", units="km", over=True, lon_0=self._middle)
        fine = shapely.segmentize(self.shape(), _LONGEST_ARC / 10)
        return float(shapely.transform(fine, lambda at: np.column_stack(equal_area(*at.T))).area)

    def contains(self, locations: Any) -> Bools:
        """Tell which places lie in the region, its edge included.

        Parameters
        ----------
        locations : array_like
            The places, of shape (n, 2).

        Returns
        -------
        ndarray of bool
            One entry for each place.

        Examples
        --------
        >>> hl.Region([(0, 0), (4, 0), (0, 3)], geographic=False).contains([(1, 1), (4, 3)])
        array([ True, False])
        """
        import shapely

        shapely.prepare(shape := self.shape())
        return np.asarray(shapely.intersects_xy(shape, *self.unwrapped(locations).T))

    @property
    def _middle(self) -> float:
        return float(self.bounds[:, 0].mean())

    def unwrapped(self, locations: Any) -> Floats:
        """A copy with each longitude on the region's side of the date line."""
        places = np.array(locations, dtype=float).reshape(-1, 2)
        if self.geographic:
            places[:, 0] -= 360 * np.round((places[:, 0] - self._middle) / 360)
        return places

    def wrapped(self, locations: Floats) -> Floats:
        """A copy with the longitudes counted as the user's were."""
        places = np.array(locations)
        if self.geographic:
            places[:, 0] -= 360 * np.floor((places[:, 0] - self._west) / 360)
        return places

    def points(self, locations: Floats) -> Floats:
        """Places as (x, y, z), in km from the centre of the globe, or with z = 0 on a plane."""
        if not self.geographic:
            return np.column_stack([locations, np.zeros(len(locations))])
        east, north = np.radians(locations).T
        across = np.cos(north)
        parts = across * np.cos(east), across * np.sin(east), np.sin(north)
        return EARTH_RADIUS * np.column_stack(parts)

    def distances(self, first: Floats, second: Floats) -> Floats:
        """From each place of one array to the same row of the other."""
        chords = np.linalg.norm(self.points(first) - self.points(second), axis=1)
        if not self.geographic:
            return chords
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chords / (2 * EARTH_RADIUS), 1.0))

    @property
    def radius(self) -> float:
        """That of the surface, which for a plane is infinite."""
        return EARTH_RADIUS if self.geographic else np.inf

    def rings(self, fine: bool = False) -> list[Floats]:
        """Closed, with the region on their left. If `fine`, each side is as good as straight."""
        import shapely

        rings = [ring for part in self._parts for ring in part]
        if not (fine and self.geographic):
            return rings
        arc = min(_LONGEST_ARC, np.ptp(self.bounds, axis=0).max() / 16)
        lines = (shapely.segmentize(shapely.LineString(ring), arc) for ring in rings)
        return [np.array(line.coords) for line in lines]

    def sides(self, fine: bool = False) -> Floats:
        """Those of `rings`, as (side, end, coordinate)."""
        return np.concatenate([np.stack([r[:-1], r[1:]], axis=1) for r in self.rings(fine)])

    def flattened(self, locations: Floats, inverse: bool = False) -> Floats:
        """Places on a plane about the region's middle that keeps areas, or the reverse."""
        middle = self.bounds.mean(axis=0)
        if not self.geographic:
            return locations + middle if inverse else locations - middle
        from pyproj import Proj

        projection = {"proj": "laea", "lat_0": middle[1]}
        if np.ptp(self.bounds[:, 0]) > 180:  # an azimuthal map would tear at the antipode
            projection = {"proj": "cea", "lat_ts": 30, "over": True}
        flatten = Proj(**projection, lon_0=middle[0], ellps="WGS84", units="km")
        places = locations if inverse else self.unwrapped(locations)
        return np.column_stack(flatten(places[:, 0], places[:, 1], inverse=inverse))

    def scattered(self, count: int, rng: np.random.Generator) -> Floats:
        """Places drawn evenly over the region."""
        box, found, share = self.bounds.copy(), np.empty((0, 2)), 1.0
        if self.geographic:
            box[:, 1] = np.sin(np.radians(box[:, 1]))
        while len(found) < count:
            places = rng.uniform(
                box[0], box[1], (min(int((count - len(found)) / share) + 16, 2**22), 2)
            )
            if self.geographic:
                places[:, 1] = np.degrees(np.arcsin(places[:, 1]))
            inside = self.contains(places)
            found, share = np.vstack([found, places[inside]]), max(inside.mean(), 0.1 * share)
        return found[:count]


def as_region(given: Any, geographic: bool | None = None) -> Region:
    if not isinstance(given, Region):
        return Region(given, geographic=True if geographic is None else geographic)
    if geographic is not None and geographic != given.geographic:
        raise InputError(
            f"geographic is {geographic}, and the region's is {given.geographic}. Make them agree."
        )
    return given


def coordinates_of(given: Any, what: str) -> Floats:
    """Of shape (n, 2). A table's longitude and latitude are taken by name, in any order."""
    if isinstance(given, pd.DataFrame):
        named = [
            [column for column in given if str(column).strip().lower() in names]
            for names in (LONGITUDES, LATITUDES)
        ]
        given = given[[found[0] for found in named]] if all(named) else given
    try:
        places: Floats = np.ma.filled(np.ma.array(given, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be pairs of numbers, as in [(-117.5, 35.7), …].") from None
    if places.size and (places.ndim != 2 or places.shape[1] != 2):
        raise InputError(
            f"{what} have shape {places.shape}. Give a row of two numbers for each, as "
            "np.column_stack([longitudes, latitudes]) does."
        )
    return np.ascontiguousarray(places.reshape(-1, 2))


def are_degrees(places: Floats) -> Bools:
    return (places[:, 0] >= -360) & (places[:, 0] <= 360) & (np.abs(places[:, 1]) <= 90)


def require_degrees(places: Floats, noun: str) -> None:
    if (bad := np.flatnonzero(~are_degrees(places))).size:
        remedy = "Correct them, or give geographic=False for coordinates on a plane."
        if are_degrees(places[:, ::-1]).all():
            remedy = "They look swapped: give longitude first. On a plane, give geographic=False."
        raise InputError(
            f"there is no such longitude and latitude as {tuple(places[bad[0]].tolist())}, for "
            f"{counted(bad.size, noun)} (positions {listing(bad)}, from 0). {remedy}"
        )


def _rings_of(given: Any) -> list[list[Any]]:
    """By part."""
    given = getattr(given, "__geo_interface__", given)
    if isinstance(given, str | os.PathLike):
        try:
            is_text = isinstance(given, str) and given.lstrip().startswith("{")
            given = json.loads(str(given) if is_text else Path(given).read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(
                f"the region cannot be read as GeoJSON ({error}). For a table of corners, give "
                "pandas.read_csv(path)."
            ) from None
    if not isinstance(given, Mapping):
        return [[given]]
    kind, members = given.get("type"), given.get("features", given.get("geometries"))
    if kind == "Feature":
        return _rings_of(given.get("geometry") or {})
    if members:
        return [part for member in members for part in _rings_of(member)]
    parts: Any = given.get("coordinates")
    try:
        parts = {"Polygon": [parts], "MultiPolygon": parts}[str(kind)]
        found = [[[corner[:2] for corner in ring] for ring in part] for part in parts]
    except (KeyError, TypeError):
        found = []
    if not (found and all(found)):
        raise InputError(f"this GeoJSON ({kind}) holds no area. Give a Polygon or a MultiPolygon.")
    return found


def _ring(given: Any, geographic: bool) -> Floats:
    corners = coordinates_of(given, "the region's corners")
    if not np.isfinite(corners).all():
        raise InputError("a corner of the region is missing, NaN or infinite. Give numbers.")
    if (distinct := len(np.unique(corners, axis=0))) < 3:
        raise InputError(f"the region has {counted(distinct, 'corner')}. Give 3 or more.")
    if geographic:
        require_degrees(corners, "corner")
    return corners if np.array_equal(corners[0], corners[-1]) else np.vstack([corners, corners[:1]])


def _unwrapped(parts: list[list[Floats]]) -> list[list[Floats]]:
    """With longitudes that run on past the date line, and every ring beside the first."""
    middle = None
    for ring in (ring for part in parts for ring in part):
        steps = np.diff(ring[:, 0])
        turns = np.cumsum(np.where(np.abs(steps) == 360, 0, np.round(steps / 360)))
        if turns[-1]:
            raise InputError(
                "the region's outline goes round the globe, since each edge takes the shorter way. "
                "Add corners to any edge of over 180°, and close a cap along latitude 90."
            )
        ring[1:, 0] -= 360 * turns
        own = (ring[:, 0].min() + ring[:, 0].max()) / 2
        middle = own if middle is None else middle
        ring[:, 0] -= 360 * np.round((own - middle) / 360)
    return parts
