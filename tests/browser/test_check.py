import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

SHOW = """
model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2))
view = hl.show(hl.fit(hl.simulate(model, end=300, seed=1), method="mle", progress=False))
view
"""


def test_the_monitor_checks_and_forecasts_and_a_brush_finds_events_in_time(lab):
    cell = lab.run(SHOW)
    cell.locator(".lm-TabBar-tab", has_text="Check").click()
    expect(cell).to_contain_text("No sign of misfit")
    cell.locator(".hl-brushed .selector").wait_for(state="attached")
    lab.drag(cell.locator(".hl-brushed .bqplot").first, 100)
    expect(cell).to_contain_text("events selected")
    lab.until("0 < np.ptp(view.panel.results['Check'].view.canvas.span) < 150")
    cell.locator(".lm-TabBar-tab", has_text="Forecast").click()
    expect(cell).to_contain_text("The median count is")
    expect(cell.locator(".hl-timeline[data-titles='Count']")).to_be_visible()
