import subprocess
import sys
import urllib.error
import urllib.request

import pytest

from hawkes_lab.launcher import copy_tutorials, lab_command
from tests.browser.lab import free_port, private_jupyter, wait_for_server


def test_tutorials_are_copied_but_never_overwritten(tmp_path):
    first = copy_tutorials(tmp_path / "new")[0]
    assert "%%hawkes_fit" in first.read_text(encoding="utf-8")
    first.write_text("mine")
    assert copy_tutorials(tmp_path / "new")[0].read_text() == "mine"


def test_a_default_gives_way_to_the_users_own_flag():
    command = lab_command("a.ipynb", ["--allow-root", "--no-browser", "--LabApp.default_url=/lab"])
    assert command[3:] == ["--allow-root", "--no-browser", "--LabApp.default_url=/lab"]


@pytest.mark.slow
def test_the_warming_lasts_as_long_as_a_launcher_that_is_not_its_parent():
    script = """
import sys, time
from hawkes_lab.background import run_behind
run_behind(int(sys.argv[1]))
time.sleep(0.6)
print("alive", flush=True)
time.sleep(600)
"""
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=pipe) as launcher:
        command = [sys.executable, "-c", script, str(launcher.pid)]
        with subprocess.Popen(command, stdout=pipe, text=True) as warming:
            try:
                assert warming.stdout.readline() == "alive\n"
                launcher.kill()
                assert warming.wait(60) == 0
            finally:
                warming.kill()


@pytest.mark.slow
def test_with_no_screen_it_starts_on_loopback_prints_its_address_and_wants_a_token(tmp_path):
    port, log = free_port(), tmp_path / "log"
    environment = private_jupyter(tmp_path)
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER", "JUPYTER_TOKEN"):
        environment.pop(name, None)
    launch = [sys.executable, "-c", "from hawkes_lab.launcher import main; main()"]
    with log.open("w") as output:
        server = subprocess.Popen(
            [*launch, tmp_path / "here", "--port", str(port)], env=environment, stderr=output
        )
    try:
        wait_for_server(url := f"http://127.0.0.1:{port}", server)
        with pytest.raises(urllib.error.HTTPError, match="403"):
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{url}/api/contents")
    finally:
        server.terminate()
        server.wait(30)
    assert f"{url}/lab/tree/01_quickstart.ipynb?token=" in log.read_text()
    assert (tmp_path / "here" / "01_quickstart.ipynb").exists()
