"""Pages as Matplotlib figures."""

import io
import sys
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Polygon
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from hawkes_lab.data.clock import NANOSECONDS
from hawkes_lab.views import map_figures
from hawkes_lab.views.cascades import figure as cascades
from hawkes_lab.views.shapes import (
    GREY,
    Chart,
    HeatMap,
    Layer,
    Network,
    Page,
    Timeline,
    short_names,
    shortened,
    type_colour,
)

_STYLE: Any = {
    "text.parse_math": False,  # a type named $a_$ is text
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
}
_WIDTH = 10.0
_PANEL_HEIGHTS = {"curves": 1.3, "raster": 0.8, "tree": 2.2}
_MOST_DOTS = 30_000
_MOST_NAMES, _MOST_ROW_NAMES = 32, 16


class _NotebookFigure(Figure):
    """Shows itself in a notebook, once, without pyplot."""

    def _repr_png_(self) -> bytes:
        return png_of(self)


def png_of(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with rc_context(_STYLE):
        figure.savefig(buffer, format="png", dpi=90, facecolor="white")
    return buffer.getvalue()


def figure_for_user(page: Page) -> Figure:
    if "ipykernel" in sys.modules:
        return draw(page)
    from matplotlib import pyplot  # so that pyplot.show() finds it

    return draw(page, pyplot.figure())


def _height(panel: Chart, types: int) -> float:
    lanes = 0.14 * min(types, _MOST_ROW_NAMES) * (panel.kind == "raster")
    return max(_PANEL_HEIGHTS[panel.kind] * (1 + panel.tall), lanes + 0.2)


def draw(page: Page, figure: Figure | None = None) -> Figure:
    figure = figure or _NotebookFigure()
    timeline = page.timeline
    panels = timeline.panels(*timeline.span) if timeline else []
    rows = -(-len(page.charts) // page.columns)
    tall = any(not isinstance(chart, Chart) for chart in page.charts)
    table = page.table if page.draws_table else None
    heights = [] if table is None else [0.21 * (len(table) + 1)]
    heights += [cascades.height_of(page.cascade)] if page.cascade else []
    heights += [map_figures.HEIGHT] * (page.map is not None)
    if timeline:
        heights.append(sum(_height(panel, len(timeline.dots.names)) for panel in panels) + 0.6)
    heights += [2.1 * rows + 1.4 * tall] * bool(rows)
    with rc_context(_STYLE):
        figure.set_size_inches(_WIDTH, sum(heights) + 0.6)
        figure.set_layout_engine("constrained")
        lines = (textwrap.fill(line, 125) for line in page.title.splitlines())
        figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=10)
        parts = (
            list(figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights).flat)
            if heights
            else []
        )
        if table is not None:
            _draw_table(parts.pop(0).add_subplot(), table)
        if page.cascade is not None:
            cascades.draw_tidy_tree(parts.pop(0), page.cascade)
        if page.map is not None:
            map_figures.draw_map(parts.pop(0), page.map, timeline)
        if timeline:
            _draw_timeline(parts[0], timeline, panels)
        if rows:
            ratios = [1.0] * (rows - 1) + [1.7 if tall else 1.0]
            grid = parts[-1].add_gridspec(rows, page.columns, height_ratios=ratios)
            for k, chart in enumerate(page.charts):
                _DRAWERS[type(chart)](parts[-1].add_subplot(grid[k]), chart)
    return figure


def _draw_table(axes: Any, table: Any) -> None:
    """Its rows have two levels, and each group of them starts under a rule."""
    groups, names = zip(*table.index, strict=True)
    firsts = [k == 0 or group != groups[k - 1] for k, group in enumerate(groups)]
    rows = [["", "", *table.columns]]
    for group, name, first, cells in zip(groups, names, firsts, table.to_numpy(), strict=True):
        rows.append([group * first, name, *cells])
    drawn = axes.table(rows, cellLoc="right", bbox=(0, 0, 1, 1))
    drawn.auto_set_font_size(False)
    for (row, column), cell in drawn.get_celld().items():
        starts = row > 0 and firsts[row - 1]
        cell.visible_edges = "T" * starts
        cell.set(edgecolor=GREY, linewidth=0.6)
        cell.set_text_props(
            weight="bold" if starts or not row else None, ha="left" if column < 2 else "right"
        )
    axes.set_axis_off()


def _draw_layer(axes: Any, layer: Layer, x: Any) -> Any:
    common = {"color": layer.colour, "alpha": layer.opacity}
    if layer.style == "band":
        return axes.fill_between(x, layer.y, layer.top, linewidth=0, **common)
    if layer.style == "points":
        return axes.plot(x, layer.y, ".", ms=3 * layer.width, mew=0, **common)[0]
    dashes = "--" if layer.style == "dashed" else "-"
    return axes.plot(x, layer.y, dashes, linewidth=0.8 * layer.width, **common)[0]


def _draw_chart(axes: Any, chart: Chart, place: Any = np.asarray) -> None:
    drawn = {layer.label: _draw_layer(axes, layer, place(layer.x)) for layer in chart.layers}
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    axes.set_title(chart.title)
    for logarithmic, name in ((chart.x_log, "x"), (chart.y_log, "y")):
        if logarithmic:
            axes.set(**{f"{name}scale": "log"})
            getattr(axes, f"{name}axis").set_major_formatter(
                FuncFormatter(lambda value, _: f"{value:g}")
            )
            getattr(axes, f"{name}axis").set_minor_formatter(NullFormatter())
    if chart.x_range:
        axes.set_xlim(chart.x_range)
    if chart.y_range:
        axes.set_ylim(chart.y_range)
    if chart.shade:
        axes.axvspan(*place(np.array(chart.shade)), color=GREY, alpha=0.15, linewidth=0)
    if labels := [label for label in drawn if label]:
        axes.legend(
            [drawn[label] for label in labels],
            [shortened(label, 30) for label in labels],
            loc=chart.legend_at if place is np.asarray else "upper left",
            ncols=1 if place is np.asarray else 4,
        )


def _draw_timeline(figure: Any, timeline: Timeline, panels: list[Chart]) -> None:
    def place(times: Any) -> Any:
        times = np.maximum(times, timeline.start)
        if timeline.origin is None or timeline.unit is None:
            return times
        zero = dates.date2num(timeline.origin.tz_localize(None).to_datetime64())
        return zero + times * (NANOSECONDS[timeline.unit] / NANOSECONDS["day"])

    ratios = [_height(panel, len(timeline.dots.names)) for panel in panels]
    column = figure.subplots(len(panels), 1, sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    for axes, panel in zip(column, panels, strict=True):
        _draw_chart(axes, panel, place)
        if panel.kind != "curves":
            _draw_dots(axes, timeline, place(timeline.dots.times), panel.kind == "tree")
    label = timeline.label + ", zoomed in" * (timeline.zoom is not None)
    column[-1].set(xlim=place(np.array(timeline.span)), xlabel=label)
    if timeline.origin is not None:
        column[-1].xaxis.set_major_locator(locator := dates.AutoDateLocator())
        column[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    if 1 < len(names := timeline.dots.names) <= 8:
        keys = [
            Line2D([], [], color=type_colour(k), marker="o", linestyle="")
            for k in range(len(names))
        ]
        figure.legend(
            keys, list(map(shortened, names)), loc="outside upper right", ncols=len(names)
        )


def _name_rows(axes: Any, names: Sequence[Any]) -> None:
    named = range(0, len(names), -(-len(names) // _MOST_ROW_NAMES)) if len(names) > 1 else range(0)
    labels = short_names(names, 16)
    axes.set_yticks(named, [labels[k] for k in named], fontsize=8)
    axes.set_ylim(len(names) - 0.5, -0.5)


def _draw_dots(axes: Any, timeline: Timeline, x: Any, as_tree: bool) -> None:
    dots, (low, high) = timeline.dots, timeline.span
    first, last = np.searchsorted(dots.times, low), np.searchsorted(dots.times, high, "right")
    rows = np.arange(first, last, stride := 1 + (last - first) // _MOST_DOTS)
    if stride > 1:
        axes.set_title(f"{axes.get_title('left')}, showing 1 in {stride:,}")
    colours = to_rgba_array([type_colour(k) for k in range(len(dots.names))])[dots.types[rows]]
    if dots.lit is not None:
        colours[~np.isin(rows, dots.lit), 3] = 0.25 if as_tree else 0.12
    if not as_tree or dots.parents is None or dots.generations is None:
        length, width = max(200 / len(dots.names) ** 1.3, 4), 0.5 if rows.size > 500 else 1.2
        axes.scatter(x[rows], dots.types[rows], length, colours, marker="|", linewidths=width)
        _name_rows(axes, dots.names)
        return
    y: Any = dots.generations
    by_mark = timeline.rows == "mark" and dots.marks is not None
    if by_mark:
        y = dots.marks
    elif timeline.rows == "type":
        y = dots.types + 0.7 * (np.arange(x.size) * 0.618034 % 1 - 0.5)
    linked = dots.parents[rows] >= 0
    children, edges = rows[linked], colours[linked]
    edges[:, 3] *= 0.5 if dots.probabilities is None else 0.1 + 0.7 * dots.probabilities[children]
    ends = np.stack([dots.parents[children], children], axis=1)
    axes.add_collection(
        LineCollection(list(np.stack([x[ends], y[ends]], axis=-1)), colors=edges, linewidths=0.6)
    )
    area = 10.0 if rows.size < 2_000 else 3.0
    if dots.marks is not None and x.size:
        area = 1 + 110 * ((dots.marks[rows] - dots.marks.min()) / (np.ptp(dots.marks) or 1.0)) ** 3
        axes.set_title(f"{axes.get_title('left')} (size is {shortened(dots.mark_name)})")
    outlines = np.where(np.asarray(area) > 25, 0.6, 0.0)
    axes.scatter(
        x[rows], y[rows], area, colours, linewidths=outlines, edgecolors="k", clip_on=False
    )
    if first <= dots.focus < last:
        axes.plot(x[dots.focus], y[dots.focus], "o", ms=13, mfc="none", mec="k", clip_on=False)
    if timeline.rows == "type":
        _name_rows(axes, dots.names)
        return
    axes.set_ylabel(shortened(dots.mark_name) if by_mark else "generation")
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=not by_mark))
    if not by_mark and y[rows].max(initial=0) > 40 + 2 * y[rows].min(initial=y.max(initial=0)):
        axes.set_yscale("symlog", linthresh=1, linscale=0.3)
        axes.set_ylim(bottom=-0.3)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def _draw_heat_map(axes: Any, heat: HeatMap) -> None:
    top = np.abs(heat.matrix[np.isfinite(heat.matrix)]).max(initial=0.0) or 1.0
    colours, low = ("RdBu", -top) if heat.matrix.min() < 0 else ("Blues", 0)
    image = axes.imshow(np.clip(heat.matrix, low, top), cmap=colours, vmin=low, vmax=top)
    axes.set(xlabel="source", ylabel="target")
    axes.set_title(heat.title)
    named = range(0, len(heat.names), 1 + len(heat.names) // 12)
    labels = [shortened(heat.names[k], 12) for k in named]
    axes.set_xticks(named, labels, rotation=45, ha="right")
    axes.set_yticks(named, labels)
    axes.figure.colorbar(image, ax=axes, shrink=0.8)


def _draw_network(axes: Any, network: Network) -> None:
    for arrow in network.arrows:
        axes.plot(*arrow.path.T, color=arrow.colour, linewidth=0.7 * arrow.width, alpha=0.8)
        axes.add_patch(Polygon(arrow.head, color=arrow.colour, linewidth=0))
    for code, (name, place) in enumerate(zip(network.names, network.places, strict=True)):
        axes.add_patch(Circle(place, network.radius, color=type_colour(code)))
        if len(network.names) <= _MOST_NAMES:
            angle, text = network.name_placement(code)
            axes.text(
                *text,
                name,
                rotation=angle,
                rotation_mode="anchor",
                va="center",
                ha="left" if text[0] >= 0 else "right",
                fontsize=8,
            )
    axes.set(xlim=(-1.8, 1.8), ylim=(-1.6, 1.6), aspect=1)
    axes.set_title(network.title, loc="center")
    axes.set_axis_off()


_DRAWERS: dict[type, Any] = {Chart: _draw_chart, HeatMap: _draw_heat_map, Network: _draw_network}
