"""Use the views in Firefox: the quickstart in JupyterLab and under Voilà, and every view in the
classic Notebook, whose pages have none of JupyterLab's class names.

Run: python -m scripts.front_ends [lab] [voila] [classic]

`make check-package` calls this in a clean environment. Alone, it uses the `jupyter-lab`, `voila`
and `jupyter-nbclassic` on PATH. Firefox and geckodriver are those on PATH, or those named by
HAWKES_LAB_FIREFOX and HAWKES_LAB_GECKODRIVER. Nothing is downloaded.
"""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
from selenium import webdriver
from selenium.webdriver.common.by import By

from scripts.trials import ROOT, Command, call, server_flags
from tests.browser.lab import free_port, private_jupyter

_PATIENCE = 600  # seconds, since a first run compiles
_QUICKSTART = "01_quickstart.ipynb"
_PRELUDE = """import warnings
import hawkes_lab as hl
warnings.simplefilter("ignore", hl.HawkesWarning)
model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2))
events = hl.simulate(model, end=300, seed=1)
fit = hl.fit(events.window(0, 200), method="mle")
quakes = hl.datasets.load("ridgecrest").above("mag", 4)
box = [(-118, 35.3), (-117.2, 35.3), (-117.2, 36.2), (-118, 36.2)]"""
_SUBJECTS = [
    "model, seed=1",
    "model, events",
    "events",
    "quakes.located('longitude', 'latitude', box)",
    "fit",
    "hl.fit(events, draws=100, warmup=100, seed=1, progress=False)",
    "fit.tree()",
    "fit.check()",
    "fit.forecast(10, paths=50, seed=1)",
    "fit.backtest(events.window(200), 25, paths=20, seed=1)",
    "hl.compare({'one': fit, 'none': hl.fit(fit.events, branching=0, method='mle')})",
    "hl.rolling_fit(events, width=100)",
    "hl.excitation_test(events, decay=2, replicates=19, seed=1)",
    "hl.Counts.from_events(events, range(301))",
    "hl.magnitude_statistics(quakes)",
    "hl.simulate_prices(events, volatility=0.1, seed=1)",
]
_SEEN = "[...document.querySelectorAll('{}')].filter(node => node.checkVisibility())"
_LIVE, _PICTURES = _SEEN.format(".hl-live"), _SEEN.format(".hl-static img")
_DRAWN = f"""{_LIVE}.every(view => [...view.querySelectorAll('canvas[role], .bqplot path.line')]
    .some(node => node.style.width || node.getAttribute('d')))"""


def programs() -> tuple[str, str]:
    """Firefox and geckodriver."""
    found = []
    for setting, usual in (
        ("FIREFOX", ["firefox", "firefox-esr"]),
        ("GECKODRIVER", ["geckodriver"]),
    ):
        named = os.environ.get(f"HAWKES_LAB_{setting}")
        if not (path := next(filter(None, map(shutil.which, [named] if named else usual)), None)):
            sys.exit(f"No {usual[0]} found. Put it on PATH, or name it in HAWKES_LAB_{setting}.")
        found.append(path)
    return found[0], found[1]


@contextmanager
def firefox() -> Iterator[Any]:
    """It reaches only this machine. A failure leaves a picture in build/failure.png."""
    browser, driver = programs()
    os.environ |= {"SE_OFFLINE": "true", "SE_AVOID_STATS": "true"}  # for selenium's own manager
    options = webdriver.FirefoxOptions()
    options.binary_location = browser
    for flag in ("--headless", "--width=1200", "--height=4000"):
        options.add_argument(flag)
    with socket.socket() as nowhere:  # a proxy that refuses all, which loopback addresses go round
        nowhere.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{nowhere.getsockname()[1]}"
        options.proxy = webdriver.Proxy({"httpProxy": address, "sslProxy": address})
        options.set_preference("network.proxy.failover_direct", False)
        options.set_preference("network.proxy.allow_bypass", False)
        options.page_load_strategy = "none"  # Voilà's page loads for as long as its cells run
        with webdriver.Firefox(options, webdriver.FirefoxService(driver)) as page:
            try:
                yield page
            except Exception:
                (ROOT / "build").mkdir(exist_ok=True)
                page.save_screenshot(str(ROOT / "build/failure.png"))
                raise


@contextmanager
def serving(command: Command, port: int, home: Path, environment: dict[str, str]) -> Iterator[None]:
    with (home / "server.log").open("w") as log:
        server = subprocess.Popen(command, cwd=home, env=environment, stdout=log, stderr=log)
    try:
        while True:
            assert server.poll() is None, (home / "server.log").read_text()
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", port)):
                    break
            time.sleep(0.2)
        yield
    finally:
        server.terminate()
        server.wait(60)


def value(page: Any, expression: str) -> Any:
    return page.execute_script(f"return {expression}")


def until(page: Any, condition: str, seconds: float = 90) -> None:
    deadline = time.monotonic() + seconds
    while not value(page, f"(() => {{ try {{ return !!({condition}) }} catch {{ }} }})()"):
        assert time.monotonic() < deadline, f"never came true: {condition}"
        time.sleep(0.5)


def use_the_views(page: Any, count: int) -> None:
    """Each is drawn, live and once, and the first explorer answers its slider and a typed value."""
    assert count, "the notebook has no view"
    until(page, f"{_LIVE}.length === {count} && !{_PICTURES}.length")
    for k in range(count):
        value(page, f"{_LIVE}[{k}].scrollIntoView()")
        time.sleep(0.3)
    until(page, _DRAWN)
    assert not value(page, _SEEN.format(".hl-live .hl-error:not(.hl-gauge)") + ".length")
    explorer = page.find_element(By.CSS_SELECTOR, ".hl-live:has(.hl-slider-baseline)")
    page.execute_script("window.explorer = arguments[0]; explorer.scrollIntoView()", explorer)
    events = "explorer.querySelector('.hl-timeline').dataset.events"
    before = value(page, events)
    handle = explorer.find_element(By.CSS_SELECTOR, ".hl-slider-baseline .noUi-handle")
    webdriver.ActionChains(page).drag_and_drop_by_offset(handle, -25, 0).perform()
    until(page, f"{events} !== '{before}'")
    readout = explorer.find_element(By.CSS_SELECTOR, ".hl-slider-baseline .widget-readout")
    readout.click()
    readout.send_keys(webdriver.Keys.CONTROL, "a")
    readout.send_keys("0,7", webdriver.Keys.ENTER)
    until(page, "explorer.querySelector('.hl-error').textContent.includes('0,7')")


def _jupyter(name: str, home: Path, environment: dict[str, str]) -> tuple[Any, str]:
    """The server, and its address with a gap for the path."""
    port, token = free_port(), secrets.token_hex(16)
    server = serving(
        [name, *server_flags(port)], port, home, environment | {"JUPYTER_TOKEN": token}
    )
    return server, f"http://127.0.0.1:{port}/{{}}?token={token}"


def in_jupyterlab(page: Any, home: Path, environment: dict[str, str]) -> None:
    server, address = _jupyter("jupyter-lab", home, environment)
    panel = "jupyterapp.shell.currentWidget"
    with server:
        page.get(address.format(f"lab/tree/{_QUICKSTART}"))
        until(page, f"{panel}.sessionContext.session.kernel.status === 'idle'")
        settings = f"{panel}.content.notebookConfig"
        value(page, f"void ({settings} = {{...{settings}, windowingMode: 'none'}})")
        run = "jupyterapp.commands.execute('notebook:run-all-cells')"
        value(page, f"void {run}.finally(() => window.ran = true)")
        until(page, "window.ran", _PATIENCE)
        outputs = value(page, f"{panel}.content.model.toJSON().cells.flatMap(c => c.outputs ?? [])")
        assert not [output["evalue"] for output in outputs if "evalue" in output]
        use_the_views(page, sum("hawkes_lab" in each.get("metadata", {}) for each in outputs))


def under_voila(page: Any, home: Path, environment: dict[str, str]) -> None:
    port, token = free_port(), secrets.token_hex(16)
    command = ["voila", _QUICKSTART, "--no-browser", f"--port={port}", "--Voila.ip=127.0.0.1"]
    with serving([*command, f"--token={token}", "--show_tracebacks=True"], port, home, environment):
        page.get(f"http://127.0.0.1:{port}/?token={token}")
        until(page, f"location.port === '{port}' && document.readyState === 'complete'", _PATIENCE)
        until(page, f"{_LIVE}.length")
        assert "Traceback" not in value(page, "document.body.innerText")
        use_the_views(page, value(page, "document.querySelectorAll('.hl-static').length"))


def in_the_classic_notebook(page: Any, home: Path, environment: dict[str, str]) -> None:
    sources = [_PRELUDE, *(f"hl.show({subject})" for subject in _SUBJECTS)]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python"}
    nbformat.write(notebook, home / "views.ipynb")
    server, address = _jupyter("jupyter-nbclassic", home, environment)
    with server:
        page.get(address.format("notebooks/views.ipynb"))
        until(
            page, "Jupyter.notebook.kernel.info_reply.status && Jupyter.WidgetManager._managers[0]"
        )
        value(page, "Jupyter.notebook.execute_all_cells()")
        until(page, "Jupyter.notebook.get_cells().every(c => c.input_prompt_number > 0)", _PATIENCE)
        assert not value(page, "document.querySelector('.output_error')?.innerText")
        assert not value(page, "document.querySelector('.jp-OutputArea-child')")
        use_the_views(page, len(_SUBJECTS))
        value(page, "void Jupyter.notebook.kernel.restart()")
        until(page, f"{_PICTURES}.length === {len(_SUBJECTS)} && !{_LIVE}.length")
        value(page, "window.onbeforeunload = null")


_TRIALS = {"lab": in_jupyterlab, "voila": under_voila, "classic": in_the_classic_notebook}


def try_front_ends(home: Path, environment: dict[str, str], names: Command = ()) -> None:
    copy = "import pathlib, hawkes_lab.launcher as l; l.copy_tutorials(pathlib.Path())"
    call(["python", "-c", copy], home, environment)
    for name in map(str, names or _TRIALS):
        with firefox() as page:
            _TRIALS[name](page, home, environment)
            version = page.capabilities["browserVersion"]
        print(
            f"Passed: {_TRIALS[name].__name__.replace('_', ' ')}, in Firefox {version}", flush=True
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        try_front_ends(Path(folder), private_jupyter(Path(folder)), sys.argv[1:])
