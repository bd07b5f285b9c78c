"""A `TidyTree` as a Matplotlib figure."""

from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from hawkes_lab.core.compilation import Floats
from hawkes_lab.views.shapes import GREY, TidyTree, shortened

_SURENESS = 0.01, 0.25, 0.9
_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]


def height_of(tidy: TidyTree) -> float:
    return float(np.clip(1.6 + 0.12 * tidy.rows, 2.4, 5.8))


def edge_curves(tidy: TidyTree, points: int = 24) -> Floats:
    """As (edge, point, x and y). Each is a Bézier curve to its row, and goes on level."""
    along = np.linspace(0, 1, points)[:, None]
    shape = np.hstack([1.5 * along * (1 - along) + along**3, along**2 * (3 - 2 * along)])
    places = np.stack([tidy.x, tidy.y], axis=1)
    starts = places[tidy.parents[1:]][:, None]
    curves = starts + shape * (np.stack([tidy.turns, tidy.y], axis=1)[1:, None] - starts)
    level = curves[:, -1:] + along[1:] * (places[1:, None] - curves[:, -1:])
    return np.concatenate([curves, level], axis=1)


def _opacity(chances: Any) -> Any:
    return 0.3 + 0.7 * np.sqrt(chances)


def draw_tidy_tree(figure: Any, tidy: TidyTree) -> None:
    axes, inks = figure.add_subplot(), to_rgba_array(tidy.colours)
    pitch = 72 * (height_of(tidy) - 1.1) / tidy.rows  # in points
    _draw_folds(axes, tidy, inks)
    edges = inks[1:].copy()
    edges[:, 3] = _opacity(tidy.probabilities[1:])
    widths = np.clip(pitch / 3, 0.75, 1.2) + 2.2 * tidy.weights[1:] ** 1.5
    axes.add_collection(LineCollection(list(edge_curves(tidy)), colors=edges, linewidths=widths))
    least = float(np.clip(0.35 * pitch, 1.2, 2.8))
    radii = least + (np.zeros(tidy.x.size) if tidy.sizes is None else 9 * tidy.sizes**2)
    is_labelled = np.isin(np.arange(radii.size), [k for k, _ in tidy.labels])
    order = np.argsort(np.where(is_labelled, radii, -radii), kind="stable")  # those go on top
    faces = np.where(tidy.moved[:, None], 1.0, inks)
    rims = np.where((radii[:, None] > least + 1.5) & ~tidy.moved[:, None], 1.0, inks)
    look = {"edgecolors": rims[order], "linewidths": 0.6, "zorder": 3, "clip_on": False}
    axes.scatter(tidy.x[order], tidy.y[order], 4 * radii[order] ** 2, faces[order], **look)
    if (k := tidy.focus) >= 0:
        ring = {"ms": 2 * radii[k] + 6, "mfc": "none", "mec": "k", "clip_on": False, "zorder": 4}
        axes.plot(tidy.x[k], tidy.y[k], "o", **ring)
    for k, text in tidy.labels:
        place = {"xytext": (0, radii[k] + 2), "textcoords": "offset points", "ha": "center"}
        axes.annotate(text, (tidy.x[k], tidy.y[k]), weight="bold", path_effects=_HALO, **place)
    axes.set_xticks(*zip(*tidy.ticks, strict=True))
    axes.set(xlim=(-0.02, 1.05), ylim=(1.02, -0.03), yticks=[])
    axes.set_xlabel(tidy.x_label)
    axes.set_title(tidy.title, x=0.006)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x", color=GREY, alpha=0.15)
    _draw_keys(figure, tidy)


def _draw_folds(axes: Any, tidy: TidyTree, inks: Floats) -> None:
    folds, wedges = tidy.folds, []
    for owner, count, end in zip(folds.owners, folds.counts, folds.ends, strict=True):
        x, y, half = tidy.x[owner], tidy.y[owner], 0.42 * folds.height
        wedges.append([(x, y), (end, y - half), (end, y + half)])
        axes.text(end + 0.004, y, f"+{count:,}", va="center", fontsize=7, color="#555555")
    colours = inks[folds.owners]
    axes.add_collection(PolyCollection(wedges, facecolors=colours, alpha=0.35, linewidths=0))


def _draw_keys(figure: Any, tidy: TidyTree) -> None:
    keys = [(Line2D([], [], linestyle=""), f"{tidy.key_title}:")]
    for colour, name in tidy.keys:
        keys.append((Line2D([], [], color=colour or "none", marker="o", ms=5, ls=""), name))
    keys.append((Line2D([], [], linestyle=""), "edge's probability:"))
    for chance in _SURENESS:
        keys.append((Line2D([], [], color="k", alpha=_opacity(chance)), f"{chance:.0%}"))
    if tidy.mark_name:
        keys.append((Line2D([], [], linestyle=""), f"size: {shortened(tidy.mark_name)}"))
    is_long = sum(len(name) + 6 for _, name in keys) > 165
    figure.legend(
        *zip(*keys, strict=True),
        loc="outside lower center",
        ncols=-(-len(keys) // (1 + is_long)),
        handlelength=1.2,
        handletextpad=0.3,
        columnspacing=0.7,
    )
