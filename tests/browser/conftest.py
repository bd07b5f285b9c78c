import os

import pytest

from tests.browser.lab import NO_CHROMIUM, find_chromium, running_lab


@pytest.fixture(scope="session")
def browser_tab(tmp_path_factory):
    if find_chromium() is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(NO_CHROMIUM)
    with running_lab(tmp_path_factory.mktemp("lab")) as tab:
        yield tab


@pytest.fixture(scope="module")
def notebook(browser_tab):
    return browser_tab.new_notebook()


@pytest.fixture
def lab(browser_tab, notebook):
    """An empty notebook on the module's kernel. A console error or outside request fails it."""
    browser_tab.faults.clear()
    yield browser_tab
    faults = list(browser_tab.faults)
    if browser_tab.page.locator(".hl-stop:enabled").count():
        browser_tab.stop_running()
    browser_tab.python("1", after=_CLOSE_VIEWS)
    browser_tab.clear()
    assert not faults


_CLOSE_VIEWS = """
if base := __import__("sys").modules.get("hawkes_lab.views.widgets.base"):
    [view.close() for _, views in base._by_cell.values() for view in views]
"""
