"""Against a real kernel, with no browser to slow fifty runs down."""

import pytest
from jupyter_client.manager import start_new_kernel

# The static picture and the messages to a browser hold no widget or thread, and would take most of
# the time.
PRELUDE = """%load_ext hawkes_lab
import threading, time, ipywidgets, hawkes_lab as hl
from hawkes_lab.views.widgets.base import View
from ipykernel.comm.comm import BaseComm
View.update_picture = BaseComm.publish_msg = lambda *_, **__: None
model = hl.Hawkes(baseline=[1, 1], kernel=hl.Exponential(branching=0.3, decay=2))
sim = hl.simulate(model, end=50, seed=1)
"""
CENSUS = "time.sleep(0.5) or (len(ipywidgets.widgets.widget._instances), threading.active_count())"


@pytest.fixture(scope="module")
def execute():
    manager, client = start_new_kernel()

    def execute(code, **options):
        reply = client.execute_interactive(code, output_hook=lambda _: None, timeout=300, **options)
        assert reply["content"]["status"] == "ok", reply["content"]
        return reply["content"]

    execute(PRELUDE)
    yield execute
    client.stop_channels()
    manager.shutdown_kernel(now=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "cell",
    [
        "%%hawkes_simulate model\nend = 20",
        "%%hawkes_fit sim\ndraws = 30\nwarmup = 20\ndecay = 2",
        "%%hawkes_fit sim --background\ndraws = 100_000\nthreads = 1\ndecay = 2",
        "hl.show(hl.BranchingTree(model, sim))",
    ],
)
@pytest.mark.study
def test_fifty_runs_leave_no_more_widgets_or_threads_than_two(execute, cell):
    def census():
        answer = execute("", user_expressions={"census": CENSUS})["user_expressions"]["census"]
        return [int(count) for count in answer["data"]["text/plain"].strip("()").split(",")]

    for run in range(50):
        execute(cell)
        if run == 1:
            widgets, threads = census()
    widgets_after, threads_after = census()
    assert widgets_after == widgets
    assert threads_after <= threads
