import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

SET_UP = """
baseline = hl.SmoothBaseline(baseline=1.0, roughness=0.08)
model = hl.Hawkes(baseline=baseline, kernel=hl.Exponential(branching=0.3, decay=2))
drifting = hl.simulate(model, end=500, seed=1)
"""
FIT = """%%hawkes_fit drifting -o fit
baseline = SmoothBaseline()
draws = 20_000
chains = 2
seed = 1
threads = 1"""


def test_the_baseline_streams_over_the_truth(lab):
    lab.python("1", after=SET_UP)
    cell = lab.run(FIT, wait=False)
    for words in ("Baseline (per", "truth", "background", "triggered"):
        expect(cell.locator(".hl-live")).to_contain_text(words)
    expect(cell.locator(".hl-status")).to_contain_text("Sampling")
    cell.get_by_role("button", name="Stop", exact=True).click()
    expect(cell.locator(".hl-status")).to_contain_text("Stopped")
    assert lab.python("fit.model.baseline.path.logs.std() > 0.1") == "True"
