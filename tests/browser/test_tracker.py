import re

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

SET_UP = """
import asyncio, time
kernel = hl.Exponential(branching=[[0.3, 0.2], [0.2, 0.3]], decay=2.0)
model = hl.Hawkes(baseline=0.25, kernel=kernel, types=["<b>buy</b>", "sell"])
record = hl.simulate(model, count=100_000, seed=1)
rows = list(zip(record.times.tolist(), record.to_frame()["type"]))

def a_thousand_a_second():
    began = time.monotonic()
    for k, row in enumerate(rows):
        time.sleep(max(began + k / 1000 - time.monotonic(), 0))
        sent.append(row[0])
        yield row

async def from_a_queue(queue):
    while True:
        yield await queue.get()

sent, tracker = [], hl.Tracker(model, start=0)
hl.Tracker(model, record.window(None, 9)).intensity()  # so that no feed waits for the compiler
"""


def test_a_thousand_events_a_second_are_all_kept_while_the_notebook_stays_free(lab):
    lab.python("1", after=SET_UP)
    cell = lab.run("view = hl.show(tracker, a_thousand_a_second())\nview")
    timeline = cell.locator(".hl-timeline:visible")
    expect(timeline).to_have_attribute("data-titles", re.compile("Events.Intensity.Count.Who"))
    lab.until("len(sent) > 4000")  # which the kernel answers while it is fed
    expect(timeline).not_to_have_attribute("data-span", timeline.get_attribute("data-span"))
    cell.get_by_role("button", name="Stop", exact=True).click()
    expect(cell.locator(".hl-status")).to_contain_text("was stopped")
    count = lab.python("len(sent)")
    assert lab.python("tracker.events.times.tolist() == sent")
    assert int(timeline.get_attribute("data-frames")) < count / 20 < 100_000 / 20
    expect(cell.locator(".hl-title")).to_contain_text(f"{count:,} events")
    expect(timeline.locator(".hl-legend")).to_contain_text("<b>buy</b>")
    assert not lab.python("view.error")


def test_an_async_feed_runs_on_the_kernels_loop_and_its_alarms_and_refusals_show(lab):
    lab.python("1", after=SET_UP + "queue = asyncio.Queue()")
    cell = lab.run("view = hl.show(tracker, from_a_queue(queue))\nview")
    lab.run("for row in (*rows[:20], (0.0, 'sell'), (500.0, 'sell')): queue.put_nowait(row)")
    expect(cell.locator(".hl-title")).to_contain_text("21 events")
    expect(cell.locator(".hl-verdict")).to_contain_text("too few events")
    expect(cell.locator(".hl-error")).to_contain_text("1 item refused")
    cell.get_by_role("button", name="Stop", exact=True).click()
    expect(cell.locator(".hl-status")).to_contain_text("was stopped")
