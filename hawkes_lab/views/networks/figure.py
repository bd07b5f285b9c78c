"""A grid of kernels in Matplotlib."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection

from hawkes_lab.views.networks.layout import Grid
from hawkes_lab.views.shapes import GREY


def height_of(grid: Grid) -> float:
    return 1.2 + min(1.0 * len(grid.names), 8.0)


def draw_grid(figure: Any, grid: Grid) -> None:
    axes, size, patches = figure.add_subplot(), len(grid.names), list(grid.patches())
    cells = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) + np.arange(size)[:, None, None]
    axes.add_collection(PolyCollection(list(cells), facecolors=GREY, alpha=0.12, linewidths=0))
    rules = [[(0, k), (size, k)] for k in range(size + 1)]
    rules += [[(k, 0), (k, size)] for k in range(size + 1)]
    axes.add_collection(
        LineCollection(rules, colors=GREY, alpha=0.4, linewidths=0.5, clip_on=False)
    )
    outlines, colours = [each.outline for each in patches], [each.colour for each in patches]
    axes.add_collection(PolyCollection(outlines, facecolors=colours, linewidths=0))
    turned = {"rotation": 90} if size > 8 else {}
    axes.set_xticks(np.arange(size) + 0.5, grid.names, fontsize=8, **turned)
    axes.set_yticks(np.arange(size) + 0.5, grid.names, fontsize=8)
    axes.set(xlim=(0, size), ylim=(size, 0), ylabel="target", xlabel="source")
    axes.xaxis.set_label_position("top")
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    figure.supxlabel(textwrap.fill(grid.caption, 135), x=0.01, ha="left", fontsize=9)
