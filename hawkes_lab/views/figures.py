"""Pages as Matplotlib figures."""

import io
import sys
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from hawkes_lab.views import map_figures
from hawkes_lab.views.cascades import figure as cascades
from hawkes_lab.views.dates import as_days, date_ticks
from hawkes_lab.views.networks import figure as networks
from hawkes_lab.views.shapes import (
    GREY,
    MOST_CURVES,
    Chart,
    HeatMap,
    Layer,
    Network,
    Page,
    Timeline,
    extent,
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
    return max(_PANEL_HEIGHTS[panel.kind] * (1 + panel.tall), lanes + 0.3) + 0.15 * bool(
        panel.legend
    )


def _keys_in(chart: Any) -> int:
    return max(len(chart.legend) - 3, 0) if isinstance(chart, Chart) else 0


def draw(page: Page, figure: Figure | None = None) -> Figure:
    figure = figure or _NotebookFigure()
    timeline = page.timeline
    panels = timeline.panels(*timeline.span) if timeline else []
    rows = -(-len(page.charts) // page.columns)
    tall = any(not isinstance(chart, Chart) for chart in page.charts)
    table = page.table if page.draws_table else None
    heights = [] if table is None else [0.21 * (len(table) + 1)]
    heights += [cascades.height_of(page.cascade)] if page.cascade else []
    heights += [networks.height_of(page.kernels)] if page.kernels else []
    heights += [map_figures.HEIGHT] * (page.map is not None)
    if timeline:
        heights.append(sum(_height(panel, len(timeline.dots.names)) for panel in panels) + 0.6)
    heights += [2.3 * rows + 1.4 * tall + 0.15 * max(map(_keys_in, page.charts), default=0)] * bool(
        rows
    )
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
        if page.kernels is not None:
            networks.draw_grid(parts.pop(0), page.kernels)
        if page.map is not None:
            map_figures.draw_map(parts.pop(0), page.map, timeline)
        if timeline:
            _draw_timeline(parts[0], timeline, panels)
        if rows:
            ratios = [1.0] * (rows - 1) + [1.7 if tall else 1.0]
            grid = parts[-1].add_gridspec(rows, page.columns, height_ratios=ratios)
            for k, chart in enumerate(page.charts):
                axes = parts[-1].add_subplot(grid[k])
                if isinstance(chart, Chart):
                    _draw_chart(axes, chart, width=_WIDTH / page.columns)
                else:
                    _DRAWERS[type(chart)](axes, chart)
    return figure


def _draw_table(axes: Any, table: Any) -> None:
    """Its rows have two levels, and each group of them starts under a rule."""
    groups, names = zip(*table.index, strict=True)
    firsts = [k == 0 or group != groups[k - 1] for k, group in enumerate(groups)]
    rows = [[table.columns.name or "", "", *table.columns]]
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


def _draw_chart(axes: Any, chart: Chart, place: Any = np.asarray, width: float = _WIDTH) -> None:
    """`width` is the room for it, in inches."""
    drawn = {layer.label: _draw_layer(axes, layer, place(layer.x)) for layer in chart.layers}
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    for logarithmic, name in ((chart.x_log, "x"), (chart.y_log, "y")):
        if logarithmic:
            axes.set(**{f"{name}scale": "log"})
            axis = getattr(axes, f"{name}axis")
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
            if np.ptp(np.log10(ends := extent(chart, name))) < 1.3:  # it may hold no power of 10
                axis.set_major_locator(
                    MaxNLocator(3) if ends[1] < 3 * ends[0] else LogLocator(subs=(1, 2, 5))
                )
    if chart.x_ticks:
        axes.set_xticks(list(chart.x_ticks), list(chart.x_ticks.values()))
    if chart.x_range:
        axes.set_xlim(chart.x_range)
    if chart.y_range:
        axes.set_ylim(chart.y_range)
    if chart.shade:
        axes.axvspan(*place(np.array(chart.shade)), color=GREY, alpha=0.15, linewidth=0)
    keys = {shortened(label, 36): drawn[label] for label in drawn if label}
    rows = _legend_above(axes, keys, width)
    axes.set_title(textwrap.fill(chart.title, int(12 * (width - 0.5))), pad=5 + 11 * rows)


def _legend_above(axes: Any, keys: dict[str, Any], width: float) -> int:
    """Outside the axes, where it covers no data. Returns its number of rows."""
    if not keys:
        return 0
    needs = sorted((0.38 + 0.062 * len(label) for label in keys), reverse=True)
    columns = max(int(np.searchsorted(np.cumsum(needs), width - 0.7)), 1)
    tight = {"borderaxespad": 0.2, "borderpad": 0, "labelspacing": 0.25, "columnspacing": 1.0}
    tight |= {"handlelength": 1.6, "handletextpad": 0.4}
    axes.legend(
        keys.values(), keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **tight
    )
    return -(-len(keys) // columns)


def _draw_timeline(figure: Any, timeline: Timeline, panels: list[Chart]) -> None:
    def place(times: Any) -> Any:
        times = np.maximum(times, timeline.start)
        if timeline.origin is None or timeline.unit is None:
            return times
        return as_days(times, timeline.origin, timeline.unit)

    names = timeline.dots.names
    ratios = [_height(panel, len(names)) for panel in panels]
    column = figure.subplots(len(panels), 1, sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    for k, (axes, panel) in enumerate(zip(column, panels, strict=True)):
        if not k and 1 < len(names) <= MOST_CURVES:  # the key to the types' colours
            none = np.empty(0)
            keys = [
                Layer(none, none, type_colour(code), name, "points", width=3.0)
                for code, name in enumerate(short_names(names, 30))
            ]
            panel = replace(panel, layers=[*panel.layers, *keys])
        _draw_chart(axes, replace(panel, title=_dots_title(panel, timeline)), place)
        if panel.kind != "curves":
            _draw_dots(axes, timeline, place(timeline.dots.times), panel.kind == "tree")
    low, high = place(np.array(timeline.span))
    if timeline.origin is not None and timeline.unit is not None:
        ticks = date_ticks(low, high, 8)
        column[-1].set_xticks(list(ticks), list(ticks.values()))
    label = timeline.label + ", zoomed in" * (timeline.zoom is not None)
    column[-1].set(xlim=(low, high), xlabel=label)


def _name_rows(axes: Any, names: Sequence[Any]) -> None:
    named = range(0, len(names), -(-len(names) // _MOST_ROW_NAMES)) if len(names) > 1 else range(0)
    labels = short_names(names, 16)
    axes.set_yticks(named, [labels[k] for k in named], fontsize=8)
    axes.set_ylim(len(names) - 0.5, -0.5)


def _in_view(timeline: Timeline) -> range:
    """The events that are drawn."""
    times, (low, high) = timeline.dots.times, timeline.span
    first, last = np.searchsorted(times, low), np.searchsorted(times, high, "right")
    return range(first, last, 1 + (last - first) // _MOST_DOTS)


def _dots_title(panel: Chart, timeline: Timeline) -> str:
    dots, stride = timeline.dots, _in_view(timeline).step
    is_sized = panel.kind == "tree" and dots.marks is not None
    thinning = f", showing 1 in {stride:,}" * bool(stride > 1 and panel.kind != "curves")
    return panel.title + thinning + f" (size is {shortened(dots.mark_name)})" * is_sized


def _draw_dots(axes: Any, timeline: Timeline, x: Any, as_tree: bool) -> None:
    dots, shown = timeline.dots, _in_view(timeline)
    rows = np.arange(shown.start, shown.stop, shown.step)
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
    outlines = np.where(np.asarray(area) > 25, 0.6, 0.0)
    axes.scatter(
        x[rows], y[rows], area, colours, linewidths=outlines, edgecolors="k", clip_on=False
    )
    if shown.start <= dots.focus < shown.stop:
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
    labels = short_names(heat.names, 16)[:: named.step]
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


_DRAWERS: dict[type, Any] = {HeatMap: _draw_heat_map, Network: _draw_network}
