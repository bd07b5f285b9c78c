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
    tip = timeline.locator(".hl-tip")
    expect(tip).to_have_text(re.compile(r"Event \d+ \((buy|sell)\).*size: .*parents:.*%", re.S))
    event = int(tip.inner_text().split()[1])
    lab.click_here()
    lab.until(
        f"view.selection == view.tree.family({event}).tolist() == view.selected.index.tolist()"
    )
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


def test_picking_a_cascade_opens_it_selects_it_and_zooms_to_it(lab):
    cell, _ = show(lab)
    cell.locator(".hl-cascades select").select_option(index=1)
    lab.until("len(view.selection) == view.tree.cascades()['size'].iloc[1] and view.span")
    root, size = lab.python("[int(view.tree.cascades().index[1]), len(view.selection)]")
    expect(cell.locator(".hl-cascade")).to_have_attribute("data-root", str(root))
    expect(cell.locator(".hl-cascade")).to_have_attribute("data-shown", str(size))


@pytest.mark.parametrize(
    ("menu", "choice", "state"),
    [
        ("Rows", "type", "view.rows == 'type'"),
        ("Rows", "mark", "view.rows == 'mark'"),
        ("Parents", "the likeliest", "view.seed is None and view.tree == tree"),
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


def test_zooming_keeps_the_picked_event_and_showing_all_keeps_the_selection(lab):
    cell, timeline = show(lab)
    lab.python("1", after="view.focus_event = 30; chosen = view.selection")
    expect(cell).to_contain_text("Event 30, ")
    for _ in range(6):
        timeline.get_by_role("button", name="Zoom in").click()
    lab.until("view.span and view.span[1] - view.span[0] < 2")
    assert lab.python("bool(view.span[0] < events.times[30] < view.span[1])")
    timeline.locator("canvas").dblclick(position={"x": 300, "y": 30})
    lab.until("view.span == []")
    lab.page.wait_for_timeout(400)  # in which a single click would have acted
    assert lab.python("view.focus_event == 30 and view.selection == chosen")


def place_of(cascade, name):
    expect(cascade).to_have_attribute(name, re.compile(","))
    return dict(zip("xy", map(float, cascade.get_attribute(name).split(",")), strict=True))


def test_a_large_cascade_is_folded_and_can_be_opened_played_and_drawn_again(lab):
    cell = lab.run(
        "model = hl.Hawkes(baseline=0.02, kernel=hl.Exponential(branching=0.99, decay=1))\n"
        "tree = hl.BranchingTree(model, hl.simulate(model, count=20_000, seed=1))\n"
        "view = hl.show(tree)\nview"
    )
    cascade = cell.locator(".hl-cascade[data-root]")
    canvas, (root, size) = cascade.locator("canvas"), lab.python("[view.root, len(view.cascade)]")
    assert int(cascade.get_attribute("data-shown")) < size / 2

    canvas.hover(position=(fold := place_of(cascade, "data-fold-at")))
    expect(cascade.locator(".hl-tip")).to_contain_text("more descendants of event")
    canvas.dblclick(position=fold)
    expect(cascade.locator(".hl-title")).to_contain_text("A branch of")
    canvas.hover(position=place_of(cascade, "data-focus-at"))
    assert lab.python("view.selected.relation.iloc[[0, -1]].tolist()") == ["ancestor", "descendant"]
    cascade.get_by_role("button", name="Whole cascade").click()
    expect(cascade).to_have_attribute("data-root", str(root))
    canvas.press("Escape")
    canvas.press("]")
    expect(cascade.locator(".hl-tip")).to_have_text(re.compile(f"Event {root} .*Expected", re.S))

    cascade.get_by_role("slider").fill("500")
    expect(cascade).not_to_have_attribute("data-reached", str(size))
    half = int(cascade.get_attribute("data-reached"))
    cascade.get_by_role("button", name="Play").click()
    lab.until(lambda: half < int(cascade.get_attribute("data-reached")))
    cascade.get_by_role("slider").fill("1000")

    cell.get_by_role("button", name="Next draw").click()
    expect(cascade).to_contain_text("of edges were in the tree before")
    assert lab.python("view.tree.parents.tolist() == tree.sample(2).tolist()")
    cell.get_by_role("button", name="Previous draw").click()
    expect(cascade).to_have_attribute("data-root", str(root))
