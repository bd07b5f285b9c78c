"""The pure functions of `js/`, run in Chromium so that no Node is needed."""

import numpy as np
import pandas as pd
import pytest

from hawkes_lab import assets
from hawkes_lab.analysis.tree import Lineage

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def call(browser_tab):
    """Call a function of a module, loaded as the ES module that it is."""
    page = browser_tab.page.context.browser.new_page()
    folder, base = assets.folder("js"), "http://scripts.invalid/"

    def serve(route):
        name = route.request.url.removeprefix(base)
        route.fulfill(path=folder / name) if name else route.fulfill(
            body="", content_type="text/html"
        )

    page.route("**/*", serve)
    page.goto(base)
    script = """async ([module, name, args]) => {
        const value = (await import(`./${module}.js`))[name](...args);
        return ArrayBuffer.isView(value) ? [...value] : value;
    }"""
    yield lambda module, name, *args: page.evaluate(script, [module, name, list(args)])
    page.close()


def labels(ticks):
    return [tick["label"] for tick in ticks]


def test_number_ticks_are_round_and_stay_distinct_when_zoomed_far_in(call):
    assert labels(call("axis", "numberTicks", 0, 1, 5)) == ["0", "0.2", "0.4", "0.6", "0.8", "1"]
    deep = labels(call("axis", "numberTicks", 1e6, 1e6 + 1e-3, 5))
    assert len(set(deep)) == len(deep) >= 3


@pytest.mark.parametrize(
    ("first", "last", "expected"),
    [
        ("1965-06-01", "1991-01-01", ["1970", "1980", "1990"]),
        ("2019-01-15", "2019-04-10", ["2019-02", "2019-03", "2019-04"]),
        ("2019-07-04 22:10", "2019-07-05 01:30", ["2019-07-04 23:00", "2019-07-05 00:00", "01:00"]),
    ],
)
def test_date_ticks_fall_on_the_calendar(call, first, last, expected):
    span = (pd.Timestamp(end).timestamp() * 1000 for end in (first, last))
    assert labels(call("axis", "dateTicks", *span, 4)) == expected


def test_zooming_holds_the_point_under_the_pointer_and_panning_stays_inside(call):
    axis = {"start": 0, "end": 100}
    assert call("axis", "zoomed", axis, [0, 100], 0.5, 0.2) == [10, 60]
    assert call("axis", "zoomed", axis, [10, 60], 9, 0.2) == [0, 100]
    assert call("axis", "panned", axis, [10, 60], 5) == [50, 100]


def test_the_browser_lights_the_same_family_as_python(call):
    rng = np.random.default_rng(1)
    parents = np.array([rng.integers(-2, k) if rng.random() < 0.9 else -1 for k in range(200)])
    for event in range(0, 200, 17):
        lit = np.flatnonzero(call("forest", "family", parents.tolist(), event))
        assert lit.tolist() == Lineage(parents).family(event).tolist()


def test_a_dragged_cell_can_leave_zero_and_return_to_it(call):
    assert call("heat-map", "dragged", 0, 0.5, 30) > 0
    assert call("heat-map", "dragged", 0.1, 0.5, -300) == 0
