"""A real JupyterLab in Chromium, for the tests, the screenshots and the view benchmarks."""

import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import nbformat
from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 90_000  # a first run compiles
NO_CHROMIUM = "No Chromium found. Put it on PATH, or name it in HAWKES_LAB_CHROMIUM."
_SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none", "autoStartDefaultKernel": True},
    "apputils-extension/notification": {"fetchNews": "false"},
    "docmanager-extension/plugin": {"autosave": False},
}
_PANEL = "jupyterapp.shell.currentWidget"
_KERNEL = f"{_PANEL}?.sessionContext?.session?.kernel"
# Other libraries log these, for a slow script and for a chart that is first laid out while hidden.
# For each, a test in test_everywhere.py shows that the view still works.
_OUTLIVED = re.compile(r"\[anywidget\] Failed to initialize model|<rect> .* A negative value")
_PRELUDE = "%load_ext hawkes_lab\nimport hawkes_lab as hl\nimport numpy as np"


def find_chromium():
    named = os.environ.get("HAWKES_LAB_CHROMIUM")
    names = [named] if named else ["chromium", "chromium-browser", "google-chrome", "chrome"]
    return next(filter(None, map(shutil.which, names)), None)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def private_jupyter(home):
    """An environment in which Jupyter keeps all its state under `home`."""
    names = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    names += ["JUPYTERLAB_SETTINGS_DIR", "JUPYTERLAB_WORKSPACES_DIR"]
    return os.environ | {name: str(home / name.lower()) for name in names}


def wait_for_server(url, process):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    while process.poll() is None:
        try:
            return direct.open(f"{url}/api", timeout=5).close()
        except OSError:
            time.sleep(0.2)
    raise RuntimeError(f"JupyterLab exited with status {process.returncode}")


@contextmanager
def running_lab(home, width=1150, height=1300):
    home, port, token = Path(home), free_port(), secrets.token_hex(16)
    (folder := home / "notebooks").mkdir(parents=True, exist_ok=True)
    environment = private_jupyter(home) | {"JUPYTER_TOKEN": token}
    for name, values in _SETTINGS.items():
        file = Path(environment["JUPYTERLAB_SETTINGS_DIR"], "@jupyterlab", name)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.with_suffix(".jupyterlab-settings").write_text(json.dumps(values))
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", f"--port={port}"]
    command += [
        "--ip=127.0.0.1",
        "--ServerApp.port_retries=0",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with (home / "server.log").open("w") as log:
        server = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
    try:
        wait_for_server(url := f"http://127.0.0.1:{port}", server)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=find_chromium())
            page = browser.new_page(viewport={"width": width, "height": height})
            yield Lab(page, url, token, folder)
            browser.close()
    finally:
        server.terminate()
        server.wait(30)


def cell_errors(page):
    """The names of the exceptions in the open notebook. The page marks them only as stderr."""
    return page.evaluate(f"""() => {_PANEL}.content.model.toJSON().cells
        .flatMap(cell => cell.outputs ?? []).flatMap(output => output.ename ?? [])""")


class Lab:
    """One browser tab. `faults` gathers console errors and requests to any other origin."""

    def __init__(self, page, url, token, folder):
        self.page, self.folder, self.faults = page, folder, []
        page.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=30_000)
        page.route(lambda address: not address.startswith(url), self._refuse)
        page.goto(f"{url}/lab?token={token}")
        page.wait_for_function("window.jupyterapp")
        page.evaluate("jupyterapp.restored.then(() => jupyterapp.shell.collapseLeft())")
        page.on("pageerror", lambda error: self._note(str(error.stack)))
        page.on("console", lambda message: message.type == "error" and self._note(message.text))

    def _note(self, error):
        if not _OUTLIVED.search(error):
            self.faults.append(error)

    def _refuse(self, route):
        self.faults.append(f"a request left the server: {route.request.url}")
        route.abort()

    def command(self, name, **arguments):
        self.page.evaluate(
            "([name, args]) => void jupyterapp.commands.execute(name, args)", [name, arguments]
        )

    def close_notebook(self):
        self.page.evaluate(f"""async () => {{
            const panel = {_PANEL};
            if (!panel?.sessionContext) return;
            await panel.sessionContext.shutdown();
            panel.dispose();
        }}""")

    def open(self, name):
        """Open a notebook of the folder on a new kernel, in place of the present one."""
        self.close_notebook()
        self.command("docmanager:open", path=name)
        self.page.wait_for_function(f"{_KERNEL}?.connectionStatus === 'connected'")
        self.python("1")

    def new_notebook(self):
        name, kernel = (
            f"{secrets.token_hex(4)}.ipynb",
            {"name": "python3", "display_name": "Python"},
        )
        cells = [nbformat.v4.new_code_cell(_PRELUDE)]
        notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
        nbformat.write(notebook, self.folder / name)
        self.open(name)
        self.rerun(0)
        return name

    def save(self):
        self.page.evaluate(f"{_PANEL}.context.save()")

    def reload(self):
        """Save, and load the page again. The kernel lives on."""
        self.save()
        name = self.page.evaluate(f"{_PANEL}.context.path")
        self.page.reload()
        self.page.wait_for_function("window.jupyterapp")
        self.page.evaluate("jupyterapp.restored.then(() => jupyterapp.shell.collapseLeft())")
        self.command("docmanager:open", path=name)
        self.page.wait_for_function(f"{_KERNEL}?.connectionStatus === 'connected'")
        self.python("1")

    def restart_kernel(self):
        self.page.evaluate(f"{_PANEL}.sessionContext.restartKernel()")
        self.page.wait_for_function(f"{_KERNEL}?.connectionStatus === 'connected'")

    def clear(self):
        """Remove every cell but the first."""
        self.page.evaluate(f"""() => {{
            const model = {_PANEL}.content.model.sharedModel;
            model.deleteCellRange(1, model.cells.length);
        }}""")

    def cell(self, index):
        return self.page.locator(".jp-Notebook .jp-Cell").nth(index)

    def add(self, source):
        return self.page.evaluate(
            f"""source => {{
                const model = {_PANEL}.content.model.sharedModel;
                model.addCell({{cell_type: "code", source, metadata: {{trusted: true}}}});
                return model.cells.length - 1;
            }}""",
            source,
        )

    def rerun(self, index, wait=True):
        self.page.evaluate(
            f"""([index, wait]) => {{
                {_PANEL}.content.activeCellIndex = index;
                const done = jupyterapp.commands.execute("notebook:run-cell").catch(() => null);
                return wait ? done.then(() => null) : null;
            }}""",
            [index, wait],
        )
        return self.cell(index)

    def run(self, source, wait=True):
        """Run `source` as a new last cell, and return that cell."""
        return self.rerun(self.add(source), wait)

    @staticmethod
    def is_running(cell):
        return "*" in cell.locator(".jp-InputPrompt").inner_text()

    def python(self, expression, after=""):
        """The JSON value of an expression in the kernel, once the cells before it have run."""
        reply = self.page.evaluate(
            f"""async ([code, value]) => (await Promise.race([
                {_KERNEL}.requestExecute({{code, silent: true, user_expressions: {{value}}}}).done,
                new Promise((_, fail) => setTimeout(fail, {2 * PATIENCE_MS}, Error("no reply"))),
            ])).content""",
            [after, f"__import__('json').dumps({expression}).encode().hex()"],
        )
        answer = reply["user_expressions"]["value"] if reply["status"] == "ok" else reply
        assert answer["status"] == "ok", f"{answer.get('ename')}: {answer.get('evalue')}"
        return json.loads(bytes.fromhex(answer["data"]["text/plain"].strip("'")))

    def stop_running(self):
        """Interrupt, and wait: a request that the interrupt overtakes is never answered."""
        self.page.evaluate(f"{_KERNEL}.interrupt()")
        self.page.wait_for_timeout(500)

    def until(self, condition):
        """Wait for an expression to hold in the kernel. A function may give it afresh each time."""
        deadline = time.monotonic() + 30
        while not self.python(
            f"bool({(now := condition() if callable(condition) else condition)})"
        ):
            assert time.monotonic() < deadline, f"never came true: {now}"
            self.page.wait_for_timeout(50)

    def set_theme(self, name):
        self.command("apputils:change-theme", theme=f"JupyterLab {name}")
        expect(self.page.locator("body")).to_have_attribute(
            "data-jp-theme-name", f"JupyterLab {name}"
        )
        expect(self.page.locator("#jupyterlab-splash")).to_have_count(0)

    def drag(self, target, across, down=0, start=(0.5, 0.5), steps=8):
        """Drag by so many pixels, from a place given as shares of the target's box."""
        target.scroll_into_view_if_needed()
        box = target.bounding_box()
        x, y = box["x"] + start[0] * box["width"], box["y"] + start[1] * box["height"]
        self.page.mouse.move(x, y)
        self.page.mouse.down()
        self.page.mouse.move(x + across, y + down, steps=steps)
        self.page.mouse.up()

    def point_at_an_event(self, timeline):
        """Move the pointer along the bottom row of the last panel until it meets an event."""
        canvas = timeline.locator("canvas")
        canvas.scroll_into_view_if_needed()
        box = canvas.bounding_box()
        for across in range(int(0.3 * box["width"]), int(box["width"]), 6):
            self.page.mouse.move(box["x"] + across, box["y"] + box["height"] - 45)
            if timeline.locator(".hl-tip").is_visible():
                return
        raise AssertionError("the pointer met no event")

    def click_here(self):
        self.page.mouse.down()
        self.page.mouse.up()
