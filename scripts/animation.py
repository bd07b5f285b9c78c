"""Record the README's animation in a real JupyterLab: a slider is dragged, then a fit streams in.

Run: python -m scripts.animation docs/images/lab.gif
"""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Locator

from tests.browser.lab import Lab, running_lab

EXPLORER = """%%hawkes_simulate -o sim
baseline = 0.5
branching = 0.3
decay = 1.0
end = 100
seed = 1"""
MONITOR = """%%hawkes_fit hl.simulate(sim.model, end=20_000, seed=2) -o fit
decay = LogNormal(0, 1)
draws = 12_000
seed = 1"""
HEIGHT = 720
Frames = list[tuple[Image.Image, int]]  # each with its milliseconds


def picture(lab: Lab, cell: Locator) -> Image.Image:
    cell.evaluate("cell => cell.scrollIntoView()")
    area = cell.bounding_box() or {}
    png = lab.page.screenshot(clip={**area, "height": HEIGHT})
    return Image.open(io.BytesIO(png)).convert("RGB")


def dragging(lab: Lab) -> Frames:
    cell = lab.run(EXPLORER)
    cell.locator(".hl-timeline[data-events]").wait_for()
    lab.page.wait_for_timeout(2000)
    frames = [(picture(lab, cell), 900)]
    handle = cell.locator(".hl-slider-branching .noUi-handle")
    while lab.python("sim.model.spectral_radius") < 0.8:
        lab.drag(handle, 4, steps=1)
        lab.page.wait_for_timeout(600)
        frames.append((picture(lab, cell), 180))
    return [*frames, (frames[-1][0], 900)]


def streaming(lab: Lab) -> Frames:
    cell, frames = lab.run(MONITOR, wait=False), []
    cell.locator(".bqplot path.line").first.wait_for(state="attached")
    while lab.is_running(cell):
        frames.append((picture(lab, cell), 250))
        lab.page.wait_for_timeout(200)
    lab.page.wait_for_timeout(2000)
    return [*frames[:: max(len(frames) // 14, 1)], (picture(lab, cell), 2500)]


def main(file: Path) -> None:
    with tempfile.TemporaryDirectory() as home, running_lab(home, width=1100, height=1000) as lab:
        lab.new_notebook()
        lab.python("1", after="hl.fit(hl.datasets.load('japan'), draws=10, progress=False)")
        images, durations = zip(*dragging(lab), *streaming(lab), strict=True)
    first, *rest = (image.quantize(96, Image.Quantize.FASTOCTREE) for image in images)
    first.save(file, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
