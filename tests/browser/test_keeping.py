"""What you see is what you keep: variables, saved pictures and the cells under them."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.browser.lab import cell_errors

pytestmark = pytest.mark.browser

SIMULATE = """%%hawkes_simulate -o sim
baseline = 0.5
branching = 0.5
decay = 2.0
end = 100
seed = 1
"""
FIT = "%%hawkes_fit events -o fit\ndraws = 40\nwarmup = 40\nchains = 1\ndecay = 2\nseed = 1"
DRAWS = "fit.posterior.sizes['draw']"


@pytest.fixture(scope="module", autouse=True)
def _events(browser_tab, notebook):
    model = "hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2))"
    hurry = "import hawkes_lab.views.widgets.base as base; base._QUIET_SECONDS = 0.3"
    browser_tab.python("1", after=f"{hurry}\nevents = hl.simulate({model}, end=200, seed=1)")


def click(cell, name):
    cell.get_by_role("button", name=name, exact=True).click()


def type_value(cell, name, text):
    readout = cell.locator(f".hl-slider-{name} .widget-readout")
    readout.fill(text)
    readout.press("Enter")


def test_only_the_newest_cell_writes_to_a_name_and_the_older_says_so(lab):
    older = lab.run(SIMULATE)
    newer = lab.run(SIMULATE.replace("end = 100", "end = 30"))
    expect(older.locator(".hl-variable")).to_contain_text("Another cell has taken the name sim")
    type_value(older, "branching", "0.1")
    expect(older.locator(".hl-gauge")).to_contain_text("0.100")
    assert lab.python("[sim.end, sim.model.spectral_radius]") == [30, 0.5]
    click(older, "Keep in sim")
    lab.until("(sim.end, sim.model.spectral_radius) == (100, 0.1)")
    expect(newer.locator(".hl-variable")).to_contain_text("Another cell has taken")
    expect(older.locator(".hl-variable")).to_be_hidden()


def test_draw_more_spares_a_newer_result_and_says_when_a_variable_is_behind(lab):
    older = lab.run(FIT)
    shown = lab.run("fit = fit.draw_more(5, progress=False)\nview = hl.show(fit)\nview")
    click(older, "Draw more")
    expect(older.locator(".hl-title").first).to_contain_text("1,040 draws")
    expect(older.locator(".hl-made-by")).to_contain_text("draws = 1040")
    assert lab.python(DRAWS) == 45
    expect(shown.locator(".hl-variable")).to_be_hidden()
    click(shown, "Draw more")
    expect(shown.locator(".hl-variable")).to_contain_text("The variable fit does not follow")
    expect(shown.locator(".hl-made-by")).to_contain_text("hl.show(fit.draw_more(1000))")
    click(shown, "Keep in fit")
    lab.until(f"fit is view.fit and {DRAWS} == 1045")


def test_after_an_interrupt_a_pause_puts_the_draws_in_the_variable(lab):
    cell = lab.run(FIT.replace("draws = 40", "draws = 1_000_000"), wait=False)
    status = cell.locator(".hl-status")
    expect(status).to_contain_text("Sampling")
    lab.command("kernelmenu:interrupt")
    expect(status).to_contain_text("Stopped")
    before = lab.python(DRAWS)
    click(cell, "Resume")
    expect(cell.locator(".hl-variable")).to_contain_text("fit is updated when the run pauses")
    expect(status).not_to_contain_text(f"iteration {before + 40:,} ")
    click(cell, "Pause")
    said = f"'Paused, iteration ' + format({DRAWS} + 40, ',') + ' '"
    lab.until(lambda: f"{before} < {DRAWS} and {said} in {status.inner_text()!r}")
    expect(cell.locator(".hl-variable")).to_be_hidden()


def test_the_shown_cell_names_the_users_own_model_and_history(lab):
    lab.python("1", after="fit = hl.fit(events, method='mle'); model = None")
    cell = lab.run("view = hl.show(fit.model, history=events.window(0, 50), end=80)\nview")
    click(cell, "Show as cell")
    source = cell.locator(".hl-cell").inner_text()
    assert "history = events.window(0, 50)" in source
    lab.run(source.replace("%%hawkes_simulate", "%%hawkes_simulate -o again"))
    assert lab.python("again == view.events")


def test_a_typed_value_is_taken_or_refused_and_never_changed(lab):
    cell = lab.run(SIMULATE)
    readout, error = cell.locator(".hl-slider-decay .widget-readout"), cell.locator(".hl-error")
    type_value(cell, "decay", "666.123456")
    lab.until("sim.model.kernel.decay.item() == 666.123456")
    for text, reason in (("0,7", "Use a point"), ("-1", "decay")):
        type_value(cell, "decay", text)
        expect(error).to_contain_text(reason)
        expect(readout).to_have_text("666.123456")
    type_value(cell, "end", "-5")
    expect(error).to_contain_text("end")
    expect(cell.locator(".hl-slider-end .widget-readout")).to_have_text("100")
    assert lab.python("[sim.model.kernel.decay.item(), sim.end]") == [666.123456, 100]


def test_a_picked_cell_is_set_alone_by_every_quick_press_and_its_kernels_are_drawn(lab):
    body = "baseline = 0.5\nbranching = 0.1\ndecay = 2\ntypes = ['a', 'b', 'c']\nend = 20"
    cell = lab.run(f"%%hawkes_simulate -o sim\n{body}")
    control = cell.locator(".hl-control").filter(has_text="branching")
    expect(control.get_by_label("slider sets all")).to_be_checked()
    control.locator("canvas").press("ArrowDown")
    expect(control.get_by_label("slider sets all")).not_to_be_checked()
    expect(cell.locator(".mainheading")).to_have_text("Kernels into b")
    for _ in range(5):
        lab.page.keyboard.press("+")
    lab.until("abs(sim.model.branching_matrix[1, 0] - 0.1 * np.exp(0.5)) < 0.003")
    assert lab.python("int(np.isclose(sim.model.branching_matrix, 0.1).sum())") == 8


def test_a_forecast_tab_keeps_its_type_and_interval_and_is_what_the_picture_shows(lab):
    model = "hl.Hawkes(baseline=[0.2, 2], kernel=hl.Exponential(branching=0.1, decay=2))"
    fit = f"hl.fit(hl.simulate({model}, end=100, seed=1), method='mle', decay=2)"
    cell = lab.run(f"fit = {fit}\nview = hl.show(fit)\nview")
    cell.locator(".lm-TabBar-tab", has_text="Forecast").click()
    cell.get_by_label("Type").select_option("1")
    type_value(cell, "level", "50")
    for text in ("0,7", "3"):
        cell.get_by_label("Horizon").fill(text)
        cell.get_by_label("Horizon").press("Enter")
        expect(cell.locator(".hl-error")).to_have_count(int(text == "0,7"))
    lab.until("view.result.view.forecast.horizon == 3")
    expect(cell.locator(".hl-inner .hl-verdict")).to_have_text(re.compile(r"for 1 is \d+; 50% of"))
    expect(cell.locator(".hl-static img")).to_have_attribute("alt", re.compile("Forecast for 3 "))
    lab.python(
        "1", after=cell.locator(".hl-made-by").text_content().replace("view = ", "view = again = ")
    )
    assert lab.python("again.picture().title") == cell.locator(".hl-static img").get_attribute(
        "alt"
    )


def test_a_runaway_is_named_and_a_long_title_stands_whole_above_its_chart(lab):
    kernel = "hl.Exponential(branching=0.8, decay=2)"
    names = ["limit order to buy", "limit order to sell"]
    model = f"hl.Hawkes(baseline=1, kernel={kernel}, types={names})"
    past = f"hl.simulate({model}, end=1, seed=1)"
    forecast = f"hl.forecast({model}, {past}, 30, paths=9, seed=1, max_events=50)"
    cell = lab.run(f"view = hl.show({forecast})\nview.type = {names[1]!r}\nview")
    expect(cell.locator(".hl-verdict")).to_contain_text("explode")
    expect(cell.locator(".hl-timeline")).to_have_attribute("data-titles", re.compile("9 of 9"))
    lab.python("1", after="from dataclasses import replace")
    lab.python(
        "1", after="view._charts.update([replace(view.page().charts[0], title='long ' * 9)])"
    )
    heading, chart = cell.locator(".hl-heading"), cell.locator(".hl-chart")
    expect(heading).to_be_visible()
    assert heading.bounding_box()["y"] == pytest.approx(chart.bounding_box()["y"], abs=3)


def test_the_magics_line_completes_a_variable_and_a_wrong_option_points_to_the_right_one(lab):
    expect(lab.run("%hawkes_fit events -O fit")).to_contain_text("write -o NAME")
    lab.python("1", after="lonely_catalogue = events")
    cell = lab.cell(lab.add("%%hawkes_fit lonely_"))
    cell.locator(".cm-content").click()
    lab.page.keyboard.press("Control+End")
    offered = lab.page.locator(".jp-Completer-item, .cm-line").filter(has_text="lonely_catalogue")
    for _ in range(10):  # JupyterLab drops a reply that takes over a second, as the first may
        lab.page.keyboard.press("Tab")
        lab.python("1")
        lab.page.wait_for_timeout(600)
        if offered.count():
            break
    expect(offered.first).to_be_visible()
    lab.page.keyboard.press("Escape")


def test_the_picture_follows_the_view_through_a_reload_and_replaces_it_after_a_restart(
    lab, notebook
):
    explorer, monitor = lab.run(SIMULATE), lab.run(FIT)
    picture, making = explorer.locator(".hl-static img"), explorer.locator(".hl-made-by")
    first = picture.get_attribute("src")
    click(explorer, "Zoom in")
    expect(making).to_contain_text("span = [25.0, 75.0]")
    assert picture.get_attribute("src") != first

    lab.reload()
    type_value(explorer, "branching", "0.25")
    expect(making).to_contain_text("branching = 0.25")
    expect(picture).to_be_hidden()
    lab.save()
    saved = json.loads((lab.folder / notebook).read_text())["cells"][1]["outputs"][-1]["data"]
    assert "branching = 0.25" in "".join(saved["text/plain"])
    assert not cell_errors(lab.page)

    expect(monitor.locator(".hl-live")).to_be_visible()
    lab.restart_kernel()
    expect(lab.page.locator(".hl-static img:visible")).to_have_count(2)
    expect(lab.page.locator(".jupyter-widgets:visible")).to_have_count(0)
