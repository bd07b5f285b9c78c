"""What the checks of the package and of Binder share: clean environments, and a first run."""

import os
import secrets
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

from tests.browser.lab import (
    cell_errors,
    find_chromium,
    free_port,
    private_jupyter,
    wait_for_server,
)

ROOT = Path(__file__).parent.parent
Command = Sequence[str | Path]


def call(command: Command, folder: Path, environment: dict[str, str] | None = None) -> str:
    """Its output. Its errors go to the terminal."""
    options = {"cwd": folder, "env": environment, "check": True, "stdout": subprocess.PIPE}
    return subprocess.run(command, text=True, **options).stdout


def clean_environment(python: str, home: Path) -> dict[str, str]:
    """Make an empty environment in `home`, and return the variables that make it active."""
    home.mkdir(parents=True, exist_ok=True)
    call([python, "-m", "venv", "venv"], home)
    ours = ("PYTHONPATH", "VIRTUAL_ENV", "NUMBA_", "MPLBACKEND")
    variables = {k: v for k, v in private_jupyter(home).items() if not k.startswith(ours)}
    path = os.pathsep.join([str(home / "venv/bin"), *os.get_exec_path()])
    return variables | {"PATH": path, "VIRTUAL_ENV": str(home / "venv")}


def server_flags(port: int) -> list[str]:
    """For a Jupyter server on loopback that asks nothing of the network."""
    flags = ["--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}"]
    flags += ["--ServerApp.port_retries=0", "--ServerApp.log_level=ERROR"]
    flags += [f"--{app}.expose_app_in_browser=True" for app in ("LabApp", "JupyterNotebookApp")]
    flags += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    flags += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    return flags


@contextmanager
def visiting(
    server: Command, folder: Path, environment: dict[str, str], path: str
) -> Iterator[Page]:
    """Start a Jupyter server on loopback, and open `path` in a browser that reaches only it.

    A failure leaves a picture in build/failure.png.
    """
    url, token = f"http://127.0.0.1:{(port := free_port())}", secrets.token_hex(16)
    variables = environment | {"JUPYTER_TOKEN": token}
    process = subprocess.Popen([*server, *server_flags(port)], cwd=folder, env=variables)
    try:
        wait_for_server(url, process)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=find_chromium())
            # Tall enough that Jupyter draws every cell.
            page = browser.new_page(viewport={"width": 1150, "height": 6000})
            page.set_default_timeout(120_000)
            page.route(lambda address: not address.startswith(url), lambda route: route.abort())
            page.goto(f"{url}{path}?token={token}")
            try:
                yield page
            except Exception:
                (ROOT / "build").mkdir(exist_ok=True)
                page.screenshot(path=ROOT / "build/failure.png")
                raise
            browser.close()
    finally:
        process.terminate()
        process.wait(60)


def try_the_quickstart(page: Page) -> None:
    """Run it from the menu, read its fits and its tree, and drag a slider."""
    expect.set_options(timeout=120_000)
    expect(page.locator(".jp-Notebook h1")).to_contain_text("Quickstart")
    kernel = "jupyterapp.shell.currentWidget.sessionContext.session?.kernel"
    page.wait_for_function(f"{kernel}?.connectionStatus === 'connected'")
    page.evaluate(f"{kernel}.requestExecute({{code: '', silent: true}}).done.then(() => null)")
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu [data-command='runmenu:run-all']").click()
    cells = page.locator(".jp-CodeCell")
    cells.filter(has_text="hl.show(").locator(".hl-timeline[data-events]").wait_for(timeout=420_000)
    assert not cell_errors(page)
    for text in ("%%hawkes_fit sim", "%%hawkes_fit quakes"):
        monitor = cells.filter(has_text=text).locator(".hl-live")
        expect(monitor.locator(".hl-verdict").first).to_contain_text("The chains converged")
        monitor.locator(".bqplot path.line").first.wait_for(state="attached")

    explorer = cells.filter(has_text="%%hawkes_simulate").locator(".hl-live")
    timeline = explorer.locator(".hl-timeline[data-events]")
    before = timeline.get_attribute("data-events") or ""
    explorer.locator(".hl-slider-branching .noUi-handle").drag_to(
        explorer.locator(".hl-slider-branching .noUi-base"), target_position={"x": 20, "y": 1}
    )
    expect(timeline).not_to_have_attribute("data-events", before)
