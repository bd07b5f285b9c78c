import re

import pytest
from playwright.sync_api import expect

from hawkes_lab.launcher import copy_tutorials
from tests.browser.lab import cell_errors
from tests.browser.test_tree import place_of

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
    expect(catalogue_fit.locator(".hl-verdict").first).to_contain_text("The chains converged")
    expect(cells.filter(has_text="quake_fit.check(")).to_contain_text("No sign of misfit")
    top = lab.python("tree.tree.influence().nlargest(1, 'expected_children').iloc[0, :2].tolist()")
    assert top[0] == pytest.approx(250, abs=8)  # as its text says
    assert lab.python("len(quakes) - 1 - int(quakes.marks['mag'].argmax())") == 330

    before = lab.python("len(sim)")
    lab.drag(explorer.locator(".hl-slider-branching .noUi-handle"), -40)
    lab.until(f"sim.model.spectral_radius < 0.6 and len(sim) < {before}")

    cascade = tree.locator(".hl-cascade")
    lab.python("1", after="tree.focus_event = main = int(quakes.marks['mag'].argmax())")
    cascade.locator("canvas").hover(position=(place := place_of(cascade, "data-focus-at")))
    expect(cascade.locator(".hl-tip")).to_have_text(re.compile(r"2019-0.*mag: 7.1.*parents", re.S))
    cascade.locator("canvas").dblclick(position=place)
    lab.until("tree.root == main and len(tree.cascade) > 300")
    assert not lab.faults
