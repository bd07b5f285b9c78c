import re

import pytest
from playwright.sync_api import expect

from hawkes_lab.launcher import copy_tutorials
from tests.browser.lab import cell_errors

pytestmark = pytest.mark.browser

# The right end of the first trace, each time it moves while the cell's prompt shows a star.
WATCH_TRACE = """cell => {
    window.traceEnds = [];
    new MutationObserver(() => {
        const trace = cell.querySelectorAll(".hl-traces .bqplot path.line")[1];
        const end = Math.round(trace?.getBBox().width ?? 0);
        const running = cell.querySelector(".jp-InputPrompt").textContent.includes("*");
        if (running && end > (traceEnds.at(-1) ?? 0)) traceEnds.push(end);
    }).observe(cell, {subtree: true, attributeFilter: ["d"]});
}"""


def test_the_quickstart_runs_streams_and_answers_the_mouse(browser_tab):
    lab = browser_tab
    lab.open(copy_tutorials(lab.folder)[0].name)
    lab.faults.clear()
    cells = lab.page.locator(".jp-CodeCell")
    explorer, fit, catalogue_fit, tree = (
        cells.filter(has_text=text)
        for text in ("%%hawkes_simulate", "%%hawkes_fit sim", "%%hawkes_fit quakes", "hl.show(")
    )
    catalogue_fit.evaluate(WATCH_TRACE)
    lab.command("notebook:run-all-cells")
    catalogue_fit.locator(".hl-live").scroll_into_view_if_needed()
    tree.locator(".hl-timeline[data-events]").wait_for()

    assert len(lab.page.evaluate("traceEnds")) >= 3
    assert not cell_errors(lab.page)
    expect(fit.locator(".hl-verdict")).to_contain_text("The chains converged")
    expect(fit.locator(".hl-legend").first).to_contain_text("truth")
    estimates = lab.python("quake_fit.summary()['estimate'].to_dict()")
    assert estimates["branching"] == pytest.approx(0.85, abs=0.01)  # as its text says
    assert estimates["decay"] == pytest.approx(66, abs=1)

    before = lab.python("len(sim)")
    lab.drag(explorer.locator(".hl-slider-branching .noUi-handle"), -40)
    lab.until(f"sim.model.spectral_radius < 0.6 and len(sim) < {before}")

    lab.point_at_an_event(tree.locator(".hl-timeline"))
    expect(tree.locator(".hl-tip")).to_have_text(re.compile(r"2019-0.*mag: .*parents", re.S))
    lab.click_here()
    lab.until("tree.focus_event in tree.selection")
    assert not lab.faults
