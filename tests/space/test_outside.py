"""Events outside a region, and regions that were not watched."""

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.views.pages import checks


def square(side):
    return hl.Region([(0, 0), (side, 0), (side, side), (0, side)], geographic=False)


MODEL = hl.Hawkes(
    baseline=2.0,
    kernel=hl.Exponential(branching=0.3, decay=2.0),
    spread=hl.GaussianSpread(sigma=0.1),
    region=square(10),
)


@pytest.mark.slow
def test_the_check_draws_only_the_events_inside_against_what_is_expected():
    events, inner = (
        hl.simulate(MODEL, end=100, seed=1),
        MODEL.rebuilt(region=square(5), baseline=0.5),
    )
    check = hl.check(inner, events, seed=1)
    line = checks.excess_timeline(check, 0).panels(0, 100)[1].layers[0]
    expected = inner.compensator(events, [100.0]).item()
    assert line.y[-1] == pytest.approx(len(events.within(square(5))) - expected)


@pytest.mark.slow
def test_a_model_whose_region_is_larger_than_that_of_the_events_says_so():
    events = hl.simulate(MODEL, end=20, seed=1).within(square(5))
    with pytest.warns(hl.HawkesWarning, match="counts as watched and empty"):
        MODEL.score(events)


def test_a_failed_geocode_at_the_origin_is_pointed_out():
    places = np.array([[-118.0, 35.0], [0.0, 0.0], [-117.0, 36.0]])
    with pytest.warns(hl.HawkesWarning) as said:
        hl.Events([1, 2, 3], locations=places, geographic=True)
    assert "(0, 0) for 1 event (positions 1" in str(said[0].message)
