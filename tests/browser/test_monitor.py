import re

import pytest
from playwright.sync_api import expect

from tests.browser.lab import PATIENCE_MS, cell_errors

pytestmark = pytest.mark.browser

LONG_FIT = "%%hawkes_fit sim -o fit\ndraws = 1_000_000\nwarmup = 100\nseed = 1\nthreads = 1"
SAMPLING = re.compile(r"Sampling, iteration .* left\. R-hat .* ESS .* divergences")


@pytest.fixture(scope="module", autouse=True)
def _events(browser_tab, notebook):
    browser_tab.python(
        "1",
        after="""
kernel = hl.Exponential(branching=0.6, decay=2)
sim = hl.simulate(hl.Hawkes(baseline=1, kernel=kernel), end=2000, seed=1)
kernel = hl.Exponential(branching=[[0.4, 0.2], [0.3, 0.2]], decay=2)
two = hl.simulate(hl.Hawkes(baseline=1, kernel=kernel, types=["buy", "sell"]), end=500, seed=1)
hl.fit(sim, draws=500, progress=False)
""",
    )


def sampling(lab, source=LONG_FIT):
    cell = lab.run(source, wait=False)
    expect(cell.locator(".hl-status")).to_have_text(SAMPLING)
    return cell


def click(cell, name):
    cell.get_by_role("button", name=name, exact=True).click()


def open_tab(cell, name):
    cell.locator(".lm-TabBar-tab", has_text=name).click()


def expect_partial_fit(lab, cell):
    expect(cell.locator(".hl-status")).to_contain_text("Stopped")
    expect(cell.locator(".hl-stop")).to_be_disabled()
    assert 0 < lab.python("fit.posterior.sizes['draw']") < 1_000_000
    assert lab.python("bool(np.isfinite(fit.posterior['decay']).all())")
    assert not cell_errors(lab.page)


def test_pause_resume_draw_more_and_stop_work_while_the_cell_runs(lab):
    cell = sampling(lab)
    status = cell.locator(".hl-status")
    click(cell, "Pause")
    expect(status).to_contain_text("Paused")
    click(cell, "Resume")
    expect(status).to_have_text(SAMPLING)
    click(cell, "Draw more")
    expect(status).to_contain_text("of 1,001,100")
    assert lab.is_running(cell)
    click(cell, "Stop")
    expect_partial_fit(lab, cell)


def test_interrupt_kernel_keeps_the_draws(lab):
    cell = sampling(lab)
    lab.command("kernelmenu:interrupt")
    expect_partial_fit(lab, cell)


def test_where_clicks_cannot_arrive_the_controls_are_off_and_stop_still_works(lab):
    cell = sampling(lab, "%%time\n" + LONG_FIT)  # which makes the magic block the kernel
    expect(cell.get_by_role("button", name="Pause")).to_be_disabled()
    expect(cell.get_by_role("button", name="Draw more")).to_be_disabled()
    click(cell, "Stop")
    expect_partial_fit(lab, cell)
    expect(cell.get_by_role("button", name="Draw more")).to_be_enabled()


def test_the_next_cell_waits_for_the_fit(lab):
    lab.python("1", after="fit = None")
    cell = sampling(lab)
    after = lab.run("print(type(fit).__name__)", wait=False)
    lab.page.wait_for_timeout(500)
    assert lab.is_running(after)
    click(cell, "Stop")
    expect(after.locator(".jp-OutputArea-output")).to_have_text("Fit")


def test_the_tree_and_the_other_tabs_follow_the_sampler(lab):
    cell = sampling(lab)
    open_tab(cell, "Tree")
    timeline = cell.locator(".hl-timeline[data-titles]")
    expect(timeline).not_to_have_attribute("data-titles", timeline.get_attribute("data-titles"))
    open_tab(cell, "Pairs")
    expect(cell.locator(".bqplot:visible")).to_have_count(3)
    open_tab(cell, "Kernel")
    expect(cell.locator(".hl-legend:visible")).to_have_text(re.compile("95%50%mediantruth"))
    assert lab.is_running(cell)
    click(cell, "Stop")
    open_tab(cell, "Summary")
    expect(cell.locator(".hl-live table")).to_contain_text("ess_bulk")


def test_another_cells_slider_keeps_working_during_and_after_a_fit(lab):
    explorer = lab.run("%%hawkes_simulate sim.model\nend = 50")
    cell = sampling(lab)
    readout = explorer.locator(".hl-slider-branching .widget-readout")
    for value in ("0.100", "0.200", "0.300"):
        if value == "0.300":
            click(cell, "Stop")
        readout.fill(value)
        readout.press("Enter")
        expect(explorer.locator(".hl-gauge")).to_contain_text(value)


def test_a_background_fit_returns_at_once_and_still_streams(lab):
    cell = sampling(lab, LONG_FIT.replace("-o fit", "-o run --background"))
    assert lab.python("run.status.state") == "running"
    status = cell.locator(".hl-status")
    expect(status).not_to_have_text(status.inner_text())
    click(cell, "Stop")
    expect(status).to_contain_text("Stopped")
    assert lab.python("run.snapshot().has_estimate")


def test_draw_more_after_the_end_updates_the_variable(lab):
    cell = lab.run("%%hawkes_fit sim -o fit\nseed = 1")
    expect(cell.locator(".hl-verdict")).to_contain_text("The chains converged")
    click(cell, "Draw more")
    lab.until("fit.posterior.sizes['draw'] == 2000")
    expect(cell.locator(".hl-title").first).to_contain_text("4 × 2,000 draws")


def test_the_heat_map_picks_the_pair_to_trace(lab):
    cell = lab.run("%%hawkes_fit two\nseed = 1\ndraws = 300")
    titles = cell.locator(".hl-traces")
    expect(titles).to_contain_text("branching[buy, buy]")
    cell.locator(".hl-heat-map canvas").press("ArrowDown")
    expect(titles).to_contain_text("branching[sell, buy]")


def test_maximum_likelihood_shows_estimates_intervals_and_the_profile(lab):
    live = lab.run("%%hawkes_fit sim\nmethod = 'mle'").locator(".hl-live")
    expect(live.locator("thead")).to_have_text(re.compile(r"truth\s*estimate.*lower\s*upper", re.S))
    expect(live).to_contain_text("Profile over decay")
    expect(live.locator(".hl-verdict")).to_contain_text("The maximum was found")


def test_hidden_jumps_stream_as_a_band_over_time(lab):
    law = "jump = LangevinJumps(start=1, mean=0, reversion=0.1, volatility=0.2)"
    explorer = lab.run(
        f"%%hawkes_simulate -o drawn\nbaseline = 1\n{law}\ndecay = 3\nend = 200\nseed = 1"
    )
    lab.drag(explorer.locator(".hl-slider-mean .noUi-handle"), -15)
    lab.until("drawn.model.kernel.jump.mean[0] < -0.2")
    cell = lab.run(LONG_FIT.replace("sim", "drawn") + "\njump = LangevinJumps()", wait=False)
    expect(cell.locator(".hl-traces")).to_contain_text("volatility", timeout=PATIENCE_MS)
    for tab, title in (("Jumps", "Each event's jump"), ("Tree", "One tree")):
        open_tab(cell, tab)
        timeline = cell.locator(".hl-timeline:visible")
        expect(timeline).to_have_attribute("data-titles", re.compile(title))
        expect(timeline).not_to_have_attribute("data-frames", timeline.get_attribute("data-frames"))
    expect(cell.locator(".hl-status")).to_contain_text("Sampling")
    click(cell, "Stop")
    expect_partial_fit(lab, cell)


FITTED = """
model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2))
view = hl.show(hl.fit(hl.simulate(model, end=300, seed=1), method="mle", progress=False))
view
"""


def test_the_monitor_checks_and_forecasts_and_a_brush_finds_events_in_time(lab):
    cell = lab.run(FITTED)
    cell.locator(".lm-TabBar-tab", has_text="Check").click()
    expect(cell).to_contain_text("No sign of misfit")
    cell.locator(".hl-brushed .selector").wait_for(state="attached")
    lab.drag(cell.locator(".hl-brushed .bqplot").first, 100)
    expect(cell).to_contain_text("events selected")
    lab.until("0 < np.ptp(view.panel.results['Check'].view.canvas.span) < 150")
    cell.locator(".lm-TabBar-tab", has_text="Forecast").click()
    expect(cell).to_contain_text("The median count is")
    expect(cell.locator(".hl-timeline[data-titles='Count']")).to_be_visible()
