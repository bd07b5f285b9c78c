import re

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

ONE_TYPE = """%%hawkes_simulate -o sim
baseline = 0.512345
branching = 0.6
decay = 1.7
end = 200
seed = 1
"""
TWO_TYPES = """%%hawkes_simulate -o sim
baseline = [0.5, 0.3]
branching = [[0.4, 0.1], [0.3, 0.2]]
decay = 2.0
end = 200
seed = 1
"""


def explore(lab, source):
    cell = lab.run(source)
    cell.locator(".hl-timeline[data-events]").wait_for()
    return cell


def handle(cell, name):
    return cell.locator(f".hl-slider-{name} .noUi-handle")


def type_value(cell, name, text):
    readout = cell.locator(f".hl-slider-{name} .widget-readout")
    readout.fill(text)
    readout.press("Enter")


def expect_picture_of_sim(lab, cell):
    timeline = cell.locator(".hl-timeline")
    lab.until(lambda: f"len(sim) == {timeline.get_attribute('data-events')}")


def test_showing_the_sliders_leaves_the_numbers_as_they_were_typed(lab):
    explore(lab, ONE_TYPE)
    lab.page.wait_for_timeout(500)
    model = "hl.Hawkes(baseline=0.512345, kernel=hl.Exponential(branching=0.6, decay=1.7))"
    assert lab.python(f"sim == hl.simulate({model}, end=200, seed=1)")


def test_a_fast_drag_ends_on_the_last_value_and_holds_the_seed(lab):
    cell = explore(lab, ONE_TYPE)
    lab.drag(handle(cell, "baseline"), 30, steps=60)
    readout = cell.locator(".hl-slider-baseline .widget-readout")
    lab.until(lambda: f"sim.model.baseline[0] == {readout.inner_text()} > 1")
    expect_picture_of_sim(lab, cell)
    assert lab.python("sim == hl.simulate(sim.model, end=200, seed=1)")


def test_a_typed_value_is_kept_whole_and_the_arrow_keys_move_a_slider(lab):
    cell = explore(lab, ONE_TYPE)
    type_value(cell, "decay", "2.345")
    lab.until("sim.model.kernel.decay[0, 0] == 2.345")
    handle(cell, "end").press("ArrowRight")
    lab.until("sim.end > 200")


def test_new_seed_draws_another_path_and_the_shown_cell_gives_it_again(lab):
    cell = explore(lab, ONE_TYPE)
    lab.python("1", after="first = sim")
    cell.get_by_role("button", name="New seed").click()
    lab.until("sim != first and sim.model == first.model")
    cell.get_by_role("button", name="Show as cell").click()
    source = cell.locator(".hl-cell").inner_text()
    lab.python("1", after="second = sim; del sim")
    explore(lab, source)
    assert lab.python("sim == second")


def test_the_gauge_warns_near_one_and_a_runaway_is_cut_off_and_labelled(lab):
    cell = explore(lab, ONE_TYPE)
    expect(cell.locator(".hl-gauge")).to_contain_text("0.600, stable")
    type_value(cell, "branching", "0.95")
    expect(cell.locator(".hl-gauge.hl-warning")).to_contain_text("near critical")
    type_value(cell, "branching", "1.24")
    expect(cell.locator(".hl-gauge.hl-error")).to_contain_text("explosive")
    expect(cell.locator(".hl-live")).to_contain_text("Runaway: cut off at time")


def test_a_heat_map_cell_is_edited_by_dragging_by_keys_and_by_the_slider(lab):
    cell = explore(lab, TWO_TYPES)
    heat_map = cell.locator(".hl-heat-map").filter(has_text="branching").locator("canvas")
    matrix = "sim.model.branching_matrix"
    lab.drag(heat_map, 0, -20, start=(0.85, 0.4))
    lab.until(f"{matrix}[0, 1] > 0.13")
    heat_map.press("ArrowDown")
    heat_map.press("0")
    lab.until(f"{matrix}[1, 1] == 0")
    heat_map.press("ArrowLeft")
    expect(cell.locator(".hl-slider-branching .widget-readout")).to_have_text("0.300")
    type_value(cell, "branching", "0.25")
    lab.until(f"{matrix}[:, 0].tolist() == [0.4, 0.25]")
    type_value(cell, "decay", "3")
    lab.until("(sim.model.kernel.decay == 3).all()")


def test_theory_adds_its_charts(lab):
    cell = explore(lab, ONE_TYPE)
    cell.get_by_label("theory").check()
    expect(cell.locator(".bqplot .mainheading")).to_have_text(
        ["Kernel", "Covariance density", "Spectrum"]
    )
    ticks = cell.locator(".bqplot").last.locator(".tick text")
    expect(ticks.first).to_be_attached()
    assert all(float(text) > 0 for text in ticks.all_text_contents())  # values, not logarithms


def test_all_panels_share_one_axis_that_zooms_and_pans(lab):
    model = "hl.Hawkes(baseline=2, kernel=hl.Exponential(jump=0.5, decay=1))"
    cell = explore(lab, f"view = hl.show({model}, end=200)\nview")
    timeline = cell.locator(".hl-timeline")
    expect(timeline).to_have_attribute(
        "data-titles", re.compile(r"Events\|Intensity\|.*kernel.*Count\|Fam")
    )
    cell.get_by_role("button", name="Zoom in").click()
    lab.until("view.canvas.span == [50, 150]")
    lab.drag(timeline.locator("canvas"), 100)
    lab.until("view.canvas.span[0] < 45")
    timeline.locator("canvas").press("Home")
    expect(timeline).to_have_attribute("data-span", "0,200")


def test_an_error_in_a_callback_shows_under_the_widget_and_then_clears(lab):
    cell = explore(lab, ONE_TYPE.replace("end = 200", "count = 50"))
    type_value(cell, "branching", "0")
    lab.until("sim.model.spectral_radius == 0")
    broken = (
        "from hawkes_lab.views.pages import paths; kept = paths.path_page; paths.path_page = None"
    )
    lab.python("1", after=broken)
    type_value(cell, "branching", "0.3")
    expect(cell.locator(".hl-error")).to_contain_text("TypeError")
    lab.python("1", after="paths.path_page = kept")
    type_value(cell, "branching", "0.4")
    expect(cell.locator(".hl-error")).to_have_count(0)


@pytest.mark.parametrize(
    ("extra", "title"),
    [
        ("method = 'thinning'\nkeep_rejected = True", "Thinning"),
        ("stationary = True", "from the past"),
    ],
)
def test_a_simulator_shows_its_workings(lab, extra, title):
    cell = explore(lab, TWO_TYPES + extra)
    expect(cell.locator(".hl-timeline")).to_have_attribute("data-titles", re.compile(title))


def test_etas_has_a_slider_for_each_number_and_a_cell_that_repeats_it(lab):
    body = "baseline = 0.5\nkernel = Omori(K=0.02, c=0.01, p=1.2)\nend = 100\nseed = 1\n"
    marks = "impact = ExponentialImpact('mag', alpha=1, reference=3)\nmarks = GutenbergRichter(b=1)"
    cell = explore(lab, f"%%hawkes_simulate -o sim\n{body}{marks}")
    type_value(cell, "alpha", "1.25")
    lab.drag(handle(cell, "p"), 10)
    lab.until("sim.model.impact.alpha[0] == 1.25 and sim.model.kernel.p[0, 0] > 1.25")
    cell.get_by_text("Show as cell").click()
    lab.run(cell.locator(".hl-cell").inner_text().replace("-o sim", "-o again"))
    assert lab.python("again == sim")
