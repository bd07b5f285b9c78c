import re

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

SHOW = """
model = hl.Hawkes(
    baseline=1,
    kernel=hl.Exponential(branching=0.7, decay=2),
    spread=hl.GaussianSpread(sigma=10),
    region=hl.Region([(175, -42), (-178, -42), (-178, -35), (175, -35)]),
)
events = hl.simulate(model, count={count}, seed=1)
view = hl.show({shown})
view
"""
EXPLORE = """%%hawkes_simulate
baseline = 1
kernel = Exponential(branching=0.5, decay=1)
spread = GaussianSpread(sigma=0.3)
region = Region([(0, 0), (9, 0), (9, 9)], geographic=False)
end = 100
"""


def show(lab, source):
    chart = lab.run(source).locator(".hl-map[data-events]")
    chart.wait_for()
    return chart


def click(chart, across, down):
    """So many pixels from the middle."""
    box = chart.locator("canvas").bounding_box()
    place = {"x": box["width"] / 2 + across, "y": box["height"] / 2 + down}
    chart.locator("canvas").click(position=place)


def picture(chart):
    return chart.locator("canvas").evaluate("canvas => canvas.toDataURL()")


def test_it_is_linked_both_ways_with_the_tree_and_the_time_axis(lab):
    chart = show(lab, SHOW.format(count=2000, shown="hl.BranchingTree(model, events)"))
    assert int(chart.get_attribute("data-land")) > 0
    lab.python("1", after="view.selection = list(range(100))")
    expect(chart).not_to_have_attribute("data-edges", "0")
    lab.python("1", after="view.selection = []; view.span = [0, events.times[499] + 1e-9]")
    expect(chart).to_have_attribute("data-shown", "500")
    for across in range(-100, 100, 7):
        click(chart, across, 0)
        if lab.python("view.focus_event") not in (None, -1):
            break
    lab.until("view.selection == view.tree.family(view.focus_event).tolist()")
    chart.get_by_role("button", name="All times").click()
    lab.until("view.span == []")
    chart.get_by_role("button", name="Play").click()
    lab.until("view.span and view.span[1] < events.end")
    chart.get_by_role("button", name="Pause").click()
    assert int(chart.get_attribute("data-shown")) < 2000


def test_a_drawn_region_is_read_in_python(lab):
    chart = show(lab, SHOW.format(count=500, shown="events"))
    chart.get_by_role("button", name="Draw a region").click()
    for corner in (-80, -80), (140, -80), (140, 80), (-80, 80), (-80, -80):
        click(chart, *corner)
    lab.until("view.region is not None and 0 < len(events.within(view.region)) < 500")
    assert lab.python("view.region.contains([(-179.9, -38.5), (175, -42)]).tolist()") == [1, 0]
    chart.get_by_role("button", name="Clear the region").click()
    lab.until("view.region is None")


def test_it_zooms_and_pans_a_hundred_thousand_events(lab):
    chart = show(lab, SHOW.format(count=100_000, shown="events"))
    expect(chart).to_have_attribute("data-shown", "100000")
    chart.get_by_role("button", name="Zoom in").click()
    expect(chart).to_have_attribute("data-zoom", "2")
    before = picture(chart)
    lab.drag(chart.locator("canvas"), 100, steps=2)
    lab.until(lambda: picture(chart) != before)


def test_the_magic_has_a_slider_for_the_spread(lab):
    chart = show(lab, EXPLORE)
    before = picture(chart)
    control = lab.page.locator(".hl-controls > *").filter(has_text=re.compile("sigma|σ"))
    control.get_by_role("slider").press("ArrowRight")
    lab.until(lambda: picture(chart) != before)
