import re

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
draws = 100_000
chains = 2
seed = 1
threads = 1"""


def test_the_baseline_streams_beside_the_split_of_the_rate(lab):
    lab.python("1", after=SET_UP)
    cell = lab.run(FIT, wait=False)
    timeline = cell.locator(".hl-timeline:visible")
    expect(timeline).to_have_attribute("data-titles", re.compile("Baseline.*Rate"), timeout=120_000)
    expect(timeline).not_to_have_attribute("data-frames", timeline.get_attribute("data-frames"))
    expect(cell.locator(".hl-status")).to_contain_text("Sampling")
    cell.get_by_role("button", name="Stop", exact=True).click()
    expect(cell.locator(".hl-status")).to_contain_text("Stopped")
    assert lab.python("float(fit.model.baseline.path.logs.std())") > 0.1


def test_a_slider_sets_the_roughness(lab):
    cell = lab.run(
        "%%hawkes_simulate -o drawn\nbaseline = SmoothBaseline(baseline=1.0, roughness=0.08)\n"
        "branching = 0.0\ndecay = 1\nend = 200\nseed = 1"
    )
    lab.drag(cell.locator(".hl-slider-roughness .noUi-handle"), -30)
    lab.until("drawn.model.baseline.roughness[0] < 0.06")
