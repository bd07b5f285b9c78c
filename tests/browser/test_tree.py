import re

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

SHOW = """
kernel = hl.Exponential(branching=[[0.4, 0.2], [0.3, 0.2]], decay=2)
model = hl.Hawkes(baseline=0.5, kernel=kernel, types=["buy", "sell"])
sim = hl.simulate(model, end={end}, seed=1)
sizes = {{"size": np.linspace(1, 5, len(sim))}}
events = hl.Events(sim.times, np.array(sim.type_names)[sim.types], marks=sizes, end={end})
tree = hl.BranchingTree(model, events)
view = hl.show(tree)
view
"""


def show(lab, end=100):
    cell = lab.run(SHOW.format(end=end))
    cell.locator(".hl-timeline[data-events]").wait_for()
    return cell, cell.locator(".hl-timeline")


def picture(timeline):
    return timeline.locator("canvas").evaluate("canvas => canvas.toDataURL()")


def test_hovering_names_the_parents_and_a_click_selects_the_family(lab):
    cell, timeline = show(lab)
    lab.point_at_an_event(timeline)
    tip = cell.locator(".hl-tip")
    expect(tip).to_have_text(re.compile(r"Event \d+ \((buy|sell)\).*size: .*parents:.*%", re.S))
    event = int(tip.inner_text().split()[1])
    lab.click_here()
    lab.until(f"view.selection == tree.family({event}).tolist() == view.selected.index.tolist()")
    expect(cell.locator(".hl-live table")).to_contain_text("parent_probability")


def test_python_sets_the_selection(lab):
    cell, timeline = show(lab)
    before = picture(timeline)
    lab.python("1", after="view.selection = [3, 4, 5]")
    expect(cell).to_contain_text("3 events selected")
    lab.until(lambda: picture(timeline) != before)


def test_the_keyboard_steps_through_events_and_clears(lab):
    canvas = show(lab)[1].locator("canvas")
    for key in "]]]":
        canvas.press(key)
    lab.until("view.focus_event == 2")
    canvas.press("Escape")
    lab.until("view.selection == []")


def test_picking_a_cascade_selects_it_and_zooms_to_it(lab):
    cell, _ = show(lab)
    cell.locator(".hl-cascades select").select_option(index=0)
    lab.until("len(view.selection) == tree.cascades()['size'].iloc[0] and view.span")


@pytest.mark.parametrize(
    ("menu", "choice", "state"),
    [
        ("Rows", "type", "view.rows == 'type'"),
        ("Rows", "mark", "view.rows == 'mark'"),
        ("Parents", "a random draw", "(view.tree.parents == tree.sample(view.seed)).all()"),
        ("Size", "(none)", "view.mark is None"),
    ],
)
def test_each_menu_redraws(lab, menu, choice, state):
    cell, timeline = show(lab)
    before = picture(timeline)
    cell.get_by_label(menu, exact=True).select_option(choice)
    lab.until(state)
    lab.until(lambda: picture(timeline) != before)


def test_the_network_has_an_arrow_for_each_edge(lab):
    cell, _ = show(lab)
    expect(cell.locator(".hl-network polygon")).to_have_count(4)
    expect(cell.locator(".hl-network")).to_contain_text("buy → sell: 0.3 children per event")


def test_a_hundred_thousand_events_zoom_under_the_wheel(lab):
    _, timeline = show(lab, end=50_000)
    assert int(timeline.get_attribute("data-events")) > 100_000
    timeline.locator("canvas").click(position={"x": 500, "y": 30})
    lab.page.mouse.wheel(0, -300)
    lab.until("view.span and view.span[1] - view.span[0] < 25_000")
