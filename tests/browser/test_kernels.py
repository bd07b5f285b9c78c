import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

SET_UP = """
kernel = hl.Exponential(branching=[[0.4, 0.2], [0.0, 0.3]], decay=2)
two = hl.simulate(hl.Hawkes(baseline=1, kernel=kernel, types=["<b>", "sell"]), end=300, seed=1)
"""
FIT = """%%hawkes_fit two -o fit
kernel = Nonparametric(terms=8)
draws = 100_000
chains = 2
seed = 1
threads = 1"""


def test_a_grid_of_learned_kernels_streams_over_the_truth(lab):
    lab.python("1", after=SET_UP)
    cell = lab.run(FIT, wait=False)
    charts = cell.locator(".hl-grid-2 .hl-chart")
    expect(charts).to_have_count(4)
    expect(charts.nth(1)).to_contain_text("sell → <b> (present:")
    expect(charts.nth(1)).to_contain_text("truth")
    band = charts.first.locator("path.line").first
    expect(band).not_to_have_attribute("d", band.get_attribute("d"))
    tops = [charts.nth(k).bounding_box()["y"] for k in range(4)]
    assert tops[0] == tops[1] < tops[2] == tops[3]
    expect(cell.locator(".hl-status")).to_contain_text("Sampling")
    cell.get_by_role("button", name="Stop", exact=True).click()
    expect(cell.locator(".hl-status")).to_contain_text("Stopped")
    assert lab.python("type(fit.model.kernel).__name__") == "Histogram"
