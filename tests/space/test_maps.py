import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.views.pages import maps
from hawkes_lab.views.pages.coasts import land_around
from tests.space.examples import DATE_LINE, ETAS, PLAIN, TWO


def map_axes(shown):
    (axes,) = [a for a in hl.plot(shown).axes if a.get_title("left").startswith("Map")]
    return axes


def test_the_static_twin_keeps_a_region_whole_across_the_date_line():
    events = hl.simulate(ETAS.rebuilt(region=DATE_LINE.region), count=200, seed=1)
    places = map_axes(events).collections[-1].get_offsets()
    assert events.locations[:, 0].min() < 0 < np.ptp(places[:, 0]) < 2


def test_a_simulation_that_loses_children_is_drawn_without_theory():
    assert map_axes(hl.simulate(PLAIN, count=200, seed=1))
    assert hl.show(PLAIN, end=50, theory=True).map is not None


def test_trees_and_checks_of_several_types_have_maps():
    events = hl.simulate(TWO, count=200, seed=1)
    assert len(map_axes(hl.BranchingTree(TWO, events)).collections[-1].get_offsets()) == 200
    assert maps.residual_map(hl.check(TWO, events, seed=1), 1).surface.levels.any()


def test_the_coast_lies_between_land_and_sea():
    import shapely

    land = land_around(hl.Region([(-125, 32), (-114, 32), (-114, 42), (-125, 42)]))
    for place, is_land in ((-118, 36), True), ((-124, 33), False):
        assert any(shapely.Polygon(ring).contains(shapely.Point(place)) for ring in land) == is_land


@pytest.mark.slow
def test_a_region_set_in_python_selects_its_events():
    events = hl.simulate(PLAIN, count=200, seed=1)
    view = hl.show(hl.BranchingTree(PLAIN, events))
    view.region = [(0, 0), (3, 0), (3, 3), (0, 3)]
    assert view.selection == np.flatnonzero(view.region.contains(events.locations)).tolist() != []
    with pytest.raises(hl.InputError, match="no map"):
        hl.show(hl.Events([1.0, 2.0])).region = view.region
