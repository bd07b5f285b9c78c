"""Regions, and the places of events."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import shapely

import hawkes_lab as hl

ELL = [(0, 0), (4, 0), (4, 1), (1, 1), (1, 3), (0, 3)]
FLAT = hl.Region(ELL, geographic=False)
BOX = hl.Region([(-117, 33), (-116, 33), (-116, 34), (-117, 34)])
TABLE = pd.DataFrame(
    {"time": [3, 1, 2.0], "lat": [33.3, 33.1, 35.0], "lon": [-116.3, -116.1, -116.2], "run": 0}
)


def test_areas_are_those_of_the_plane_and_of_the_ellipsoid():
    assert FLAT.area == 6
    assert BOX.area == pytest.approx(10306.06, rel=1e-4)
    whole = hl.Region([(-180, -90), (180, -90), (180, 90), (-180, 90)])
    assert whole.area == pytest.approx(510_065_622, rel=1e-6)


@pytest.mark.parametrize(
    "given",
    [
        [(179.5, 33), (-179.5, 33), (-179.5, 34), (179.5, 34)],
        [(179.5, 34), (180.5, 34), (180.5, 33), (179.5, 33), (179.5, 34)],
        shapely.box(179.5, 33, 180, 34) | shapely.box(-180, 33, -179.5, 34),
    ],
)
def test_a_region_may_cross_the_date_line(given):
    region = hl.Region(given)
    assert region.area == pytest.approx(BOX.area)
    places = [(179.9, 33.5), (-179.9, 33.5), (180.1, 33.5), (0, 33.5), (179, 33.5)]
    assert region.contains(places).tolist() == [True, True, True, False, False]


def test_geojson_and_tables_give_the_same_region(tmp_path):
    feature = {"type": "Feature", "geometry": BOX.__geo_interface__}
    (path := tmp_path / "box.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]})
    )
    latitude_first = pd.DataFrame(BOX.vertices[:, ::-1], columns=["Latitude", "Longitude"])
    for given in (feature, json.dumps(feature), path, latitude_first, BOX):
        assert hl.Region(given) == BOX


def test_a_hole_is_outside():
    ring = hl.Region(shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2), geographic=False)
    assert ring.area == 8
    assert ring.contains([(1.5, 1.5), (0.5, 1.5)]).tolist() == [False, True]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: hl.Region([(0, 0), (1, 1), (1, 0), (0, 1)]), "crosses itself"),
        (lambda: hl.Region([(0, 0), (1, 1), (2, 2)]), "one line"),
        (lambda: hl.Region([(0, 0), (1, 1)]), "2 corners"),
        (lambda: hl.Region([(0, 0), (1, 1), (np.nan, 2)]), "missing"),
        (lambda: hl.Region(BOX.vertices[:, ::-1]), "swapped"),
        (lambda: hl.Region([(0, 0), (900, 0), (0, 900)]), "geographic=False"),
        (lambda: hl.Region([(0, 60), (120, 60), (-120, 70)]), "round the globe"),
        (lambda: hl.Region(shapely.Point(0, 0)), "no area"),
        (lambda: hl.Events([1], locations=[(33.5, -116.5)], region=BOX), "swapped"),
        (lambda: hl.Events([1], locations=[(0.5, 3.5)], region=FLAT), "swapped"),
        (lambda: hl.Events([1, 2, 3], locations=TABLE[["lat", "lon"]].to_numpy()), "swapped"),
        (lambda: hl.Events([1], locations=[(-116, 133)], region=BOX), "no such longitude"),
        (lambda: hl.Events([1, 2], locations=[(0, 0), (None, 0)], region=FLAT), "positions 1"),
        (lambda: hl.Events([1, 2], locations=[(0, 0)], region=FLAT), "1 locations for 2"),
        (lambda: hl.Events([1], region=FLAT), "locations="),
        (lambda: hl.Events([1]).within(FLAT), "no places"),
        (lambda: hl.read_events(TABLE, time="time", location=["lat", "lon"]), "swapped"),
        (lambda: hl.read_events(TABLE, time="time", location="lat"), "two columns"),
    ],
)
def test_bad_places_are_refused_with_their_cause(make, words):
    with pytest.raises(hl.InputError, match=words):
        make()


def test_places_stay_with_their_events_through_sorting_cutting_and_saving(tmp_path):
    events = hl.read_events(TABLE, time="time", location=["lon", "lat"], region=BOX, start=0)
    assert events.locations.tolist() == [[-116.1, 33.1], [-116.2, 35.0], [-116.3, 33.3]]
    assert not events.marks
    assert "1 of them outside" in repr(events)
    assert list(events.to_frame()) == ["time", "type", "longitude", "latitude"]
    late = events.window(2.5).within(BOX)
    assert late.with_history().locations[:, 1].tolist() == [33.1, 33.3]
    assert events.merge_ties().locations.tolist() == events.locations.tolist()
    late.save(tmp_path / "late.nc")
    assert hl.load(tmp_path / "late.nc") == late
    options = {"time": "time", "location": ["lon", "lat"], "region": BOX, "start": 0}
    assert hl.read_events(TABLE, sequence="run", **options) == [events]
    marked = hl.read_events(TABLE, time="time", marks=["lon", "lat"], start=0).window(2.5)
    assert marked.located("lon", "lat", BOX).history.locations[1].tolist() == [-116.2, 35.0]


def test_a_row_with_no_place_is_refused_or_dropped():
    table, options = TABLE.assign(lon=[-116.3, None, -116.2]), {"location": ["lon", "lat"]}
    with pytest.raises(hl.InputError, match="place"):
        hl.read_events(table, time="time", region=BOX, **options)
    with pytest.warns(hl.HawkesWarning, match="place"):
        assert len(hl.read_events(table, time="time", region=BOX, missing="drop", **options)) == 2


@pytest.mark.parametrize(
    ("places", "geographic", "largest"),
    [
        ([(0.1, 0.2), (0.9, 0.1), (0.5, 0.8)], False, 1),
        ([(-116.1, 33), (-116.9, 33.5), (-116.5, 34)], True, 1e4),
        ([(179.6, -17), (-179.6, -17.5), (179.9, -18)], True, 1e4),
        ([(5e5, 4e6), (5.1e5, 4e6), (5e5, 4.01e6)], False, 2e8),
    ],
)
def test_with_no_region_a_tight_one_is_chosen_and_said(places, geographic, largest):
    with pytest.warns(hl.HawkesWarning, match="no region was given"):
        region = hl.Events([1, 2, 3], locations=places).region
    assert region.geographic == geographic
    assert region.contains(places).all()
    assert region.area < largest


def test_piles_are_warned_of_and_jitter_breaks_them_up_inside_the_region():
    with pytest.warns(hl.HawkesWarning, match="pile of 40.*jitter_places"):
        events = hl.Events(np.arange(40), locations=[(-116, 33.5)] * 40, region=BOX)
    moved = events.jitter_places(0.5, seed=1).locations
    hl.Events(events.times, locations=moved, region=BOX)
    distances = np.linalg.norm(BOX.points(moved) - BOX.points(events.locations), axis=1)
    assert 0.4 < distances.max() <= 0.5
    assert BOX.contains(moved).all()


@pytest.mark.slow
def test_importing_the_package_loads_no_library_of_geometry():
    code = "import sys, hawkes_lab; sys.exit(bool({'shapely', 'pyproj'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
