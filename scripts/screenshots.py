"""Take the README's pictures in a real JupyterLab."""

import sys
import tempfile
from pathlib import Path

from tests.browser.lab import running_lab

EXPLORER = """%%hawkes_simulate -o sim
baseline = 0.5
branching = 0.8
decay = 1.0
end = 100
seed = 1"""
MONITOR = """%%hawkes_fit hl.simulate(sim.model, end=2000, seed=2) -o fit
decay = LogNormal(0, 1)
seed = 1"""
TREE = """quakes = hl.datasets.load("ridgecrest").above("mag", 3.5)
model = hl.aftershock_model(cutoff=3.5, regime="california")
tree = hl.fit(quakes, model=model, seed=1, progress=False).tree()
view = hl.show(tree)
view.axis = "order"
view.plot().savefig({file!r}, dpi=130)
view.axis, view.root = "log time", int(quakes.marks["mag"].argmax())
view"""
MAP = """box = [(-118, 35.3), (-117.2, 35.3), (-117.2, 36.2), (-118, 36.2)]
quakes = hl.datasets.load("ridgecrest").above("mag", 3).located("longitude", "latitude", box)
parts = dict(impact=hl.ExponentialImpact("mag"), background=hl.SmoothBackground())
tree = hl.fit(quakes, kernel=hl.Omori(), spread=hl.PowerLawSpread(), method="mle", **parts).tree()
hl.show(tree)"""


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as home, running_lab(home, height=2200) as lab:
        lab.new_notebook()
        for name, source, theme in (
            ("explorer", EXPLORER, "Light"),
            ("monitor", MONITOR, "Light"),
            ("map", MAP, "Light"),
            ("tree", TREE.format(file=str(folder.resolve() / "cascade.png")), "Dark"),
        ):
            if theme == "Dark":
                lab.set_theme(theme)
            view = lab.run(source).locator(".hl-live")
            view.scroll_into_view_if_needed()
            for tab in ("Check", "Forecast") * (name == "monitor"):
                view.get_by_role("tab", name=tab).wait_for()
            lab.page.wait_for_timeout(4000)
            view = view.locator(".hl-map") if name == "map" else view
            view.screenshot(path=folder / f"{name}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
