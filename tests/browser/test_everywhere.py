"""What holds for all views: text stays text, pictures outlive kernels, and nothing leaks."""

import pytest
from playwright.sync_api import expect

from tests.browser.lab import cell_errors

pytestmark = pytest.mark.browser

NAMES = ["<img src=x onerror=window.injected=1>", "$a_$"]
SIMULATE = f"""%%hawkes_simulate -o sim
baseline = 1.0
branching = 0.3
decay = 2.0
types = {NAMES}
end = 50
seed = 1
"""
FIT = "%%hawkes_fit sim -o fit\ndraws = 50\nwarmup = 50\nseed = 1"


def test_type_names_stay_text_in_every_view(lab):
    for source in (
        SIMULATE,
        FIT,
        "%%hawkes_fit sim\nmethod = 'mle'",
        "hl.show(fit.tree())",
        "hl.show(fit.model, sim)",
        "hl.show(hl.simulate_prices(sim, volatility=0.1))",
        "fit.summary()",
    ):
        output = lab.run(source).locator(".jp-OutputArea")
        for tab in output.locator(".lm-TabBar-tab").all():
            tab.click()
        for name in NAMES:
            expect(output).to_contain_text(name)
    lab.page.wait_for_timeout(1000)  # MathJax typesets late
    assert lab.page.locator("img[src=x], .jp-OutputArea mjx-container").count() == 0
    assert lab.page.evaluate("window.injected") is None


def test_views_fit_a_narrow_window_and_follow_the_dark_theme(lab):
    cells = [lab.run(source) for source in (SIMULATE, FIT, "hl.show(fit.tree())")]
    canvas = cells[0].locator(".hl-timeline[data-events] canvas")
    light = canvas.evaluate("canvas => canvas.toDataURL()")
    size = lab.page.viewport_size
    try:
        lab.set_theme("Dark")
        lab.until(lambda: canvas.evaluate("canvas => canvas.toDataURL()") != light)
        lab.page.set_viewport_size({"width": 520, "height": size["height"]})
        for cell in cells:
            view = cell.locator(".hl-live")
            view.scroll_into_view_if_needed()
            lab.until(lambda v=view: v.evaluate("v => v.scrollWidth <= v.clientWidth + 8"))
    finally:
        lab.page.set_viewport_size(size)
        lab.set_theme("Light")


def test_running_an_edited_cell_again_closes_its_old_widgets(lab):
    census = "len(__import__('ipywidgets').widgets.widget._instances)"
    cell = lab.run(SIMULATE)
    before = lab.python(census)
    cell.locator(".cm-content").fill(SIMULATE.replace("seed = 1", "seed = 2"))
    lab.rerun(1)
    assert lab.python(f"[sim == hl.simulate(sim.model, end=50, seed=2), {census}]") == [
        True,
        before,
    ]


def test_a_view_still_works_when_its_script_loads_slowly(lab):
    lab.page.evaluate("""() => {
        const make = URL.createObjectURL;
        URL.createObjectURL = blob => {
            URL.createObjectURL = make;
            const wait = "await new Promise(done => setTimeout(done, 2500));";
            return make(new Blob([wait, blob], {type: blob.type}));
        };
    }""")
    cell = lab.run(
        "view = hl.show(hl.Hawkes(baseline=1, kernel=hl.Exponential(jump=0, decay=1)))\nview"
    )
    cell.locator(".hl-timeline[data-events]").wait_for()
    events = lab.python("len(view.events)", after="view.end = 10")
    expect(cell.locator(".hl-timeline")).to_have_attribute("data-events", str(events))


def test_charts_that_are_made_while_hidden_fill_their_room_once_shown(lab):
    hiding = lab.page.add_style_tag(content=".hl-live .hl-traces { display: none !important }")
    lab.run(SIMULATE)
    cell = lab.run(FIT)
    cell.locator(".hl-traces path.line").first.wait_for(state="attached")
    hiding.evaluate("style => style.remove()")
    for chart in cell.locator(".hl-traces .hl-chart").all()[:2]:
        chart.scroll_into_view_if_needed()
        line = chart.locator("path.line").first
        expect(line).to_be_visible()
        lab.until(lambda c=chart: c.locator(".plotarea_background").bounding_box()["width"] > 100)
        lab.until(lambda line=line: line.bounding_box()["height"] > 20)


def test_these_tests_can_see_an_exception(lab):
    lab.run("1 / 0").get_by_text("Traceback").wait_for()
    assert cell_errors(lab.page) == ["ZeroDivisionError"]


def test_keywords_complete_in_the_body_of_a_magic(lab):
    cell = lab.cell(lab.add("%%hawkes_simulate\nbranc"))
    cell.locator(".cm-content").click()
    lab.page.keyboard.press("Control+End")
    lab.page.keyboard.press("Tab")
    expect(
        lab.page.locator(".jp-Completer-item, .cm-line").filter(has_text="branching =")
    ).to_be_visible()
    lab.page.keyboard.press("Escape")


def test_a_reopened_notebook_shows_pictures_in_place_of_dead_widgets(lab, notebook):
    for source in (SIMULATE, FIT):
        cell = lab.run(source)
        expect(cell.locator(".hl-live")).to_be_visible()
        expect(cell.locator(".hl-static img")).to_be_hidden()
    lab.page.evaluate("jupyterapp.shell.currentWidget.context.save()")
    lab.open(notebook)
    expect(lab.page.locator(".hl-static img:visible")).to_have_count(2)
    expect(lab.page.locator(".hl-static table:visible")).to_have_count(2)
    expect(lab.page.locator(".jp-OutputArea-child:visible")).to_have_count(2)
    expect(lab.page.get_by_text("model not found")).to_have_count(2)  # hidden, but logged
    lab.rerun(0)
    lab.faults.clear()
