"""A `Map` on Matplotlib's axes."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba_array
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hawkes_lab.views.pages.coasts import land_around
from hawkes_lab.views.shapes import GREY, Map, Timeline, shortened, type_colour

HEIGHT = 4.6
_MOST_DOTS = 60_000


def _key(axes: Any, ramp: Any, label: str, ends: Any) -> None:
    left = 1.08 + 0.2 * len(axes.child_axes)
    colours = ScalarMappable(Normalize(0, 1), LinearSegmentedColormap.from_list("", ramp))
    bar = axes.figure.colorbar(colours, axes.inset_axes([left, 0.1, 0.025, 0.8]))
    bar.set_ticks([0, 1], labels=ends)
    bar.set_label(label)
    bar.ax.yaxis.set_label_position("left")  # clear of the ends, however long it is


def _draw_events(axes: Any, chart: Map, span: tuple[float, float]) -> None:
    dots, places = chart.dots, chart.places
    sizes = np.full(len(places), 0.25)
    if dots.marks is not None:
        sizes = (dots.marks - dots.marks.min()) / (np.ptp(dots.marks) or 1.0)
        axes.set_title(f"Map (size is {shortened(dots.mark_name)})")
    rows = np.flatnonzero(
        ((dots.times >= span[0]) & (dots.times <= span[1])) | (not chart.is_timed)
    )
    if rows.size > _MOST_DOTS:
        which = "an even share of" if dots.marks is None else "the largest"
        axes.set_title(f"{axes.get_title('left')}, showing {which} {_MOST_DOTS:,} of {rows.size:,}")
        if dots.marks is None:
            rows = rows[np.linspace(0, rows.size - 1, _MOST_DOTS).astype(int)]
    rows = rows[np.argsort(sizes[rows], kind="stable")[-_MOST_DOTS:]]
    steps = np.round((dots.times - span[0]) / (span[1] - span[0]) * (len(chart.ramp) - 1))
    colours = to_rgba_array(chart.ramp)[steps.astype(int).clip(0, len(chart.ramp) - 1)]
    if len(dots.names) > 1 and chart.is_timed:
        colours = to_rgba_array([type_colour(k) for k in range(len(dots.names))])[dots.types]
    colours[:, 3] = 0.8
    if dots.lit is not None and dots.lit.size:
        lit = np.isin(np.arange(len(places)), dots.lit)
        colours[~lit] = to_rgba_array(GREY, 0.25)
        if dots.parents is not None:
            children = np.flatnonzero(lit & (dots.parents >= 0) & lit[dots.parents.clip(0)])
            ends = np.stack([places[dots.parents[children]], places[children]], axis=1)
            axes.add_collection(LineCollection(list(ends), colors="k", linewidths=0.4, alpha=0.4))
    radii = (0.7 if len(places) > 3_000 else 1.4) + 11 * sizes[rows] ** 2
    style = {"linewidths": np.where(radii > 4, 0.5, 0.0), "edgecolors": "k", "zorder": 3}
    axes.scatter(*places[rows].T, 2 * radii**2, colours[rows], **style)


def draw_map(figure: Any, chart: Map, timeline: Timeline | None) -> None:
    axes, region, times = figure.add_subplot(), chart.region, chart.dots.times
    land = land_around(region)
    axes.add_collection(PolyCollection(land, facecolors="#efefef", edgecolors=GREY, linewidths=0.5))
    rings = (Path(ring, closed=True) for ring in region.rings())
    outline = axes.add_patch(
        PathPatch(Path.make_compound_path(*rings), fill=False, ec="#555555", zorder=2.5)
    )
    axes.set_title("Map")
    if (surface := chart.surface) is not None:
        style = {"origin": "lower", "interpolation": "bilinear" if surface.smooth else "nearest"}
        image = axes.imshow(surface.pixels, extent=surface.bounds.T.ravel(), zorder=2, **style)
        image.set_clip_path(outline)
        _key(axes, surface.ramp, surface.label, surface.ends)
    if times.size:
        span = timeline.span if timeline else (times[0], times[-1] + 1e-9)
        _draw_events(axes, chart, span)
        if chart.is_timed and len(chart.dots.names) == 1:
            _key(axes, chart.ramp, "Time", chart.ends)
    if chart.drawn:
        axes.fill(*np.transpose(chart.drawn), fill=False, ec="k", ls="--", zorder=4)
    middle, half = region.bounds.mean(axis=0), 0.53 * np.ptp(region.bounds, axis=0)
    if chart.sight:
        middle, half = np.array(chart.sight[1:]), half / chart.sight[0]
    half[0] = max(half[0], 1.3 * half[1] / chart.stretch)
    axes.set(xlim=middle[0] + [-half[0], half[0]], ylim=middle[1] + [-half[1], half[1]])
    axes.set(xlabel=region.axis_names[0], ylabel=region.axis_names[1], aspect=1 / chart.stretch)
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.spines[:].set_visible(True)
    if region.geographic:
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{180 - (180 - x) % 360:.7g}"))
