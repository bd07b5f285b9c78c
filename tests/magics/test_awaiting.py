import pytest
from jupyter_client.manager import start_new_kernel

from tests.browser.lab import private_jupyter

SETUP = """
%load_ext hawkes_lab
import comm
shell, calls = get_ipython(), []
magics = shell.magics_manager.registry["HawkesMagics"]
async def awaited(*_):
    calls.append("awaited")
magics.fit_awaiting = awaited
shell.register_magic_function(lambda line, cell: calls.append("blocked"), "cell", "hawkes_fit")
"""
INTERRUPTED_CALLBACK = """
def interrupted(_):
    raise KeyboardInterrupt
channel = comm.create_comm()
channel.on_msg(interrupted)
try:
    channel.handle_msg({})
except KeyboardInterrupt:
    pass
"""
FIT = "%%hawkes_fit events\nseed = 1"


@pytest.mark.slow
def test_a_fit_awaits_after_an_interrupted_callback_unless_another_magic_runs_it(tmp_path):
    manager, client = start_new_kernel(env=private_jupyter(tmp_path))
    cells = [SETUP, FIT, INTERRUPTED_CALLBACK, FIT, f"%%time\n{FIT}", f"%%capture\n{FIT}", FIT]
    check = 'assert calls == ["awaited", "awaited", "blocked", "blocked", "awaited"], calls'
    try:
        for cell in [*cells, check]:
            reply = client.execute_interactive(cell, timeout=120)["content"]
            assert reply["status"] == "ok", reply["evalue"]
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
