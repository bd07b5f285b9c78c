"""A grid of kernels in the notebook, as SVG. The pointer names the pair under it."""

from html import escape

import ipywidgets as widgets
import numpy as np
import traitlets

from hawkes_lab.analysis.kernel_grid import KernelGrid
from hawkes_lab.errors import one_of
from hawkes_lab.views import markup
from hawkes_lab.views.networks.layout import SCALES, Grid, grid_page
from hawkes_lab.views.shapes import GREY, Page
from hawkes_lab.views.widgets.base import View, box, guarded

_WIDEST, _WIDEST_CELL, _LETTER = 860, 130, 6.5  # pixels


def _hint(grid: Grid, target: int, source: int) -> str:
    kernels = grid.kernels
    curve, text = (
        kernels.heights[:, target, source],
        f"{kernels.names[source]} → {kernels.names[target]}",
    )
    if not curve.any():
        return f"{text}: no edge"
    ends = (k for k, sign in ((curve.argmax(), 1), (curve.argmin(), -1)) if sign * curve[k] > 0)
    peaks = ", ".join(f"{curve[k]:+.3g} at lag {kernels.lags[k]:.2g}" for k in ends)
    return f"{text}: {peaks}; area {kernels.areas.iat[target, source]:+.3g}"


def drawing(grid: Grid) -> str:
    names, size = grid.names, len(grid.names)
    margin = 10 + _LETTER * max(map(len, names))
    width = min((_WIDEST - margin) / size, _WIDEST_CELL)
    height, is_turned = min(width * 0.85, 84), width < margin
    top, parts = margin if is_turned else 20, []
    for colour, outline in grid.patches():
        points = np.round(outline * [width, height], 1)
        is_level = (np.diff(points[:, 1], prepend=-1) == 0) & (
            np.diff(points[:, 1], append=-1) == 0
        )
        listed = " ".join(f"{x:g},{y:g}" for x, y in points[~is_level].tolist())
        parts.append(f'<polygon fill="{colour}" points="{listed}"/>')
    for target, source in np.ndindex(size, size):
        parts.append(
            f'<rect x="{source * width:.1f}" y="{target * height:.1f}" width="{width:.1f}" '
            f'height="{height:.1f}" fill-opacity="{0.12 * (target == source):g}">'
            f"<title>{escape(_hint(grid, target, source))}</title></rect>"
        )
    labels = []
    for k, name in enumerate(map(escape, names)):
        across = f"translate({(k + 0.5) * width:.1f},{-6 if is_turned else -10})"
        across += ' rotate(-90)"' if is_turned else '" text-anchor="middle"'
        labels.append(f'<text dy="0.35em" transform="{across}>{name}</text>')
        labels.append(
            f'<text x="-6" y="{(k + 0.5) * height:.1f}" dy="0.35em" text-anchor="end">{name}</text>'
        )
    whole = margin + size * width + 1, top + size * height + 1
    return (
        f'<div class="hl-kernels tex2jax_ignore mathjax_ignore"><svg role="img" '
        f'viewBox="{-margin} {-top} {whole[0]:.0f} {whole[1]:.0f}" '
        f'style="width:100%;max-width:{whole[0]:.0f}px" aria-label="{escape(grid.caption)}">'
        f'<g fill="{GREY}">{"".join(parts)}</g>'
        f'<g fill="currentColor" font-size="11">{"".join(labels)}</g></svg></div>'
    )


class KernelGridView(View):
    """`scale` is what shares a vertical scale: "all" the cells, each "target", or each "pair"."""

    scale = traitlets.Unicode("all")

    def __init__(self, kernels: KernelGrid, inside: bool = False) -> None:
        super().__init__(inside)
        self._kernels, self._picture = kernels, widgets.HTML()
        menu = widgets.Dropdown(options=SCALES, description="One scale for")
        traitlets.link((self, "scale"), (menu, "value"))
        self.observe(self._on_scale, "scale")
        self.set_title("" if inside else "Kernels")
        self.fill(box(menu, kind="row"), self._picture)
        self._draw()

    @traitlets.validate("scale")
    def _valid_scale(self, proposal: traitlets.Bunch) -> str:
        return one_of("scale", proposal.value, SCALES)

    @guarded
    def _on_scale(self, change: object) -> None:
        self._draw()

    def _draw(self) -> None:
        grid = Grid(self._kernels, self.scale)
        self._picture.value = drawing(grid) + markup.text(grid.caption)

    def page(self) -> Page:
        return grid_page(self._kernels, self.scale)
