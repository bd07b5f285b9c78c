import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

FIT = """%%hawkes_fit hl.datasets.load("ridgecrest").above("mag", 4).window(None, 2) -o fit
model = aftershock_model(cutoff=4, regime="california")
draws = 100
warmup = 100
chains = 2
seed = 1"""


def test_a_catalogues_fit_shows_its_figures_and_its_forecast_as_a_table(lab):
    cell = lab.run(FIT)
    cell.get_by_role("tab", name="Catalogue").click()
    for title in ("Magnitude against time", "against frequency", "Cumulative", "Decay of the rate"):
        expect(cell.locator(".hl-live .mainheading", has_text=title)).to_be_visible()
    cell.get_by_role("tab", name="Forecast").click()
    for words in ("1 week", "30 days", "M7+", "over M7.1", "95% range"):
        expect(cell.locator(".hl-bulletin")).to_contain_text(words)
