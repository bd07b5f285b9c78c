"""The live views, timed in a real JupyterLab. Run: python -m benchmarks.views"""

import statistics
import tempfile
import time
from collections.abc import Iterator

from tests.browser.lab import Lab, running_lab

MODEL = "hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.8, decay=1.0))"

# From a new value in the slider to the finished drawing of the new path.
ONE_REDRAW = """(cell, key) => new Promise(resolve => {
    const timeline = cell.querySelector(".hl-timeline"), events = timeline.dataset.events;
    const watcher = new MutationObserver(() => {
        if (timeline.dataset.events === events) return;
        watcher.disconnect();
        resolve(performance.now() - began);
    });
    watcher.observe(timeline, {attributes: true});
    const readout = cell.querySelector(".hl-slider-baseline .widget-readout");
    readout.textContent = key;
    const began = performance.now();
    readout.dispatchEvent(new KeyboardEvent("keydown", {keyCode: 13, bubbles: true}));
})"""


def first_traces(lab: Lab) -> float:
    lab.new_notebook()
    lab.python("1", after=f"sim = hl.simulate({MODEL}, end=4000, seed=1)")
    began = time.perf_counter()
    cell = lab.run("%%hawkes_fit sim\ndraws = 20_000", wait=False)
    cell.locator(".hl-traces path.line").nth(1).wait_for(state="attached")
    seconds = time.perf_counter() - began
    lab.python("1")
    return seconds


def redraws(lab: Lab) -> Iterator[float]:
    cell = lab.run(f"%%hawkes_simulate {MODEL}\nend = 2000\nseed = 1")
    cell.locator(".hl-timeline[data-events]").wait_for()
    for step in range(30):
        lab.page.wait_for_timeout(150)
        yield cell.evaluate(ONE_REDRAW, "0.48" if step % 2 else "0.52")


def tree_frames(lab: Lab, events: int) -> Iterator[float]:
    path = f"hl.simulate({MODEL}, count={events}, seed=1)"
    timeline = lab.run(f"hl.show(hl.BranchingTree({MODEL}, {path}))").locator(".hl-timeline")
    timeline.locator("canvas[style]").wait_for()
    for key in "+-" * 5 + "+" * 10:
        timeline.locator("canvas").press(key)
        lab.page.wait_for_timeout(300)
        yield float(timeline.get_attribute("data-draw-ms"))


def cascade_steps(lab: Lab) -> Iterator[tuple[float, float]]:
    """A frame of a cascade among 100,000 events, and the time to show the next draw."""
    model = MODEL.replace("0.8", "0.99")
    path = f"hl.simulate({model}, count=100_000, seed=1)"
    cell = lab.run(f"hl.show(hl.BranchingTree({model}, {path}))")
    (cascade := cell.locator(".hl-cascade[data-root]")).wait_for()
    for seed in range(2, 12):
        before, began = cascade.inner_text(), time.perf_counter()
        cell.get_by_role("button", name="Next draw").dispatch_event("click")
        while cascade.inner_text() == before and time.perf_counter() < began + 30:
            lab.page.wait_for_timeout(10)
        waited = time.perf_counter() - began
        cell.get_by_text(f"seed {seed};").first.wait_for()
        lab.page.wait_for_timeout(600)
        yield float(cascade.get_attribute("data-draw-ms")), 1e3 * waited


def watched_over_unwatched(lab: Lab, draws: int) -> Iterator[float]:
    """Time from the first draw to the last, with and without a monitor."""
    timing = """
import time
from hawkes_lab.fitting.handle import FitHandle
def timed(handle, earlier, work=FitHandle._work):
    began = time.perf_counter()
    work(handle, earlier)
    FitHandle.seconds = time.perf_counter() - began
FitHandle._work = timed
"""
    lab.python("1", after=f"{timing}long = hl.simulate({MODEL}, end=40_000, seed=1)")
    for _ in range(3):
        lab.clear()
        lab.run(f"_ = hl.fit(long, draws={draws}, seed=1, progress=False)")
        unwatched = lab.python("FitHandle.seconds")
        lab.run(f"%%hawkes_fit long\ndraws = {draws}\nseed = 1")
        yield lab.python("FitHandle.seconds") / unwatched


def stop_seconds(lab: Lab, interrupt: bool) -> float:
    lab.clear()
    cell = lab.run("%%hawkes_fit long\ndraws = 500_000", wait=False)
    cell.locator(".hl-status", has_text="Sampling").wait_for()
    lab.page.wait_for_timeout(3000)
    began = time.perf_counter()
    if interrupt:
        lab.command("kernelmenu:interrupt")
    else:
        cell.locator(".hl-stop").dispatch_event("click")
    cell.locator(".hl-status", has_text="Stopped").wait_for()
    return time.perf_counter() - began


def report(name: str, values: list[float], unit: str) -> None:
    print(f"{name}: median {statistics.median(values):.3g}{unit}, worst {max(values):.3g}{unit}")


def main() -> None:
    with tempfile.TemporaryDirectory() as home, running_lab(home) as lab:
        first_traces(lab)  # fills numba's cache
        report("First traces in a new kernel", [first_traces(lab) for _ in range(3)], " s")
        lab.clear()
        report("Explorer redraw, 5,000 events", list(redraws(lab)), " ms")
        for events in (100_000, 1_000_000):
            lab.clear()
            report(f"Tree frame, {events:,} events", list(tree_frames(lab, events)), " ms")
        lab.clear()
        frames, waits = map(list, zip(*cascade_steps(lab), strict=True))
        report("Cascade frame, 100,000 events", frames, " ms")
        report("Next draw, 100,000 events", waits, " ms")
        for draws in (5_000, 25_000):
            ratios = list(watched_over_unwatched(lab, draws))
            report(f"Sampling time of {draws:,} draws, watched over unwatched", ratios, "")
        report("Stop", [stop_seconds(lab, False) for _ in range(2)], " s")
        report("Interrupt Kernel", [stop_seconds(lab, True) for _ in range(2)], " s")


if __name__ == "__main__":
    main()
