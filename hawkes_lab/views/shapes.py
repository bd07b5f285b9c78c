"""The plain descriptions of a picture that both Matplotlib and the widgets draw."""

import colorsys
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.data.space.region import Region

# Okabe and Ito's palette, less its black and with a darker yellow, to suit both themes.
_TYPE_COLOURS = (
    "#2b83c6",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#b5a900",
    "#8c6bb1",
)
CHAIN_COLOURS = ("#2b83c6", "#e69f00", "#009e73", "#cc79a7")
MAIN, GREY, TRUTH = _TYPE_COLOURS[0], "#8c8c8c", "#e8384f"
_TIME_COLOURS = "#3d5fd1", "#a355c2", "#e4647a", "#f2a71b"
_DENSEST = 215  # a surface's opacity, of 255
_FILLERS = "a", "an", "at", "in", "of", "the", "with"
MOST_CURVES = len(_TYPE_COLOURS)


def type_colour(code: int) -> str:
    if code < len(_TYPE_COLOURS):
        return _TYPE_COLOURS[code]
    red, green, blue = colorsys.hls_to_rgb(code * 0.618034 % 1, 0.42 + 0.08 * (code % 3), 0.55)
    return f"#{int(255 * red):02x}{int(255 * green):02x}{int(255 * blue):02x}"


def blended(colours: Sequence[str], at: Floats, end: float = 1.0) -> list[str]:
    """The shades at some places on a ramp whose `colours` are evenly spaced from 0 to `end`."""
    inks = np.array([list(bytes.fromhex(colour[1:])) for colour in colours])
    steps = [np.interp(at, np.linspace(0, end, len(inks)), part) for part in inks.T]
    return [f"#{bytes(ink).hex()}" for ink in np.array(steps, dtype=np.uint8).T.tolist()]


def shortened(name: Any, most: int = 18) -> str:
    """Its middle goes, since names tend to differ at their ends."""
    text, tail = str(name), (most - 1) // 2
    if len(text) <= most:
        return text
    return f"{text[: most - 1 - tail].rstrip()}…{text[len(text) - tail :].lstrip()}"


def short_label(label: str, names: Sequence[Any], most: int) -> str:
    """A label such as `branching[sell, buy]`, with the types' names cut to make it fit."""
    if len(label) <= most:
        return label
    name, bracket, rest = label.partition("[")
    room = max((most - len(name) - 4) // 2, 6)
    short = dict(zip(map(str, names), short_names(names, room), strict=True))
    longest_first = "|".join(map(re.escape, sorted(short, key=len, reverse=True)))
    return shortened(name + bracket + re.sub(longest_first, lambda m: short[m[0]], rest), most + 4)


def short_names(names: Sequence[Any], most: int = 18) -> list[str]:
    """Names cut to fit, and still all different. Each keeps the words that the fewest share."""
    texts = list(map(str, names))
    if max(map(len, texts), default=0) <= most:
        return texts
    words = [list(re.finditer(r"[^\W_]+(?:\.\d+)?", text)) for text in texts]
    uses = Counter(word for own in words for word in {match[0] for match in own})
    by_words = [_telling(text, own, uses, most) for text, own in zip(texts, words, strict=True)]
    by_ends = [shortened(text, most) for text in texts]
    shared = Counter(by_words)
    mixed = [b if shared[a] > 1 else a for a, b in zip(by_words, by_ends, strict=True)]
    for short in (mixed, by_ends):
        if len(set(short)) == len(short):
            return short
    return [f"{k} {shortened(text, most - len(str(k)) - 1)}" for k, text in enumerate(by_words)]


def _telling(text: str, words: Sequence[re.Match[str]], uses: Counter[str], most: int) -> str:
    def joined(kept: list[int]) -> str:
        gaps = [
            text[words[a].end() : words[b].start()] if b == a + 1 else "…"
            for a, b in pairwise(kept)
        ]
        short = "".join(words[k][0] + gap for k, gap in zip(kept, [*gaps, ""], strict=True))
        return short if "…" in gaps else f"…{short}" if kept[0] else f"{short}…"

    if len(text) <= most or len(words) < 2:
        return shortened(text, most)

    def rank(k: int) -> tuple[bool, int, bool, int]:
        is_numbered = k + 1 < len(words) and words[k + 1][0].isdigit()  # as in "cell 7"
        return words[k][0] in _FILLERS, uses[words[k][0]], not is_numbered, -len(words[k][0])

    first, *others = sorted(range(len(words)), key=rank)
    kept = [first]
    for k in others:
        if len(joined(more := sorted([*kept, k]))) <= most and words[k][0] not in _FILLERS:
            kept = more
    return short if len(short := joined(kept)) <= most else shortened(words[first][0], most)


@dataclass(frozen=True)
class Layer:
    """A line (NaN breaks it), separate points, or a band from `y` up to `top`."""

    x: Floats
    y: Floats
    colour: str = MAIN
    label: str = ""
    style: Literal["line", "dashed", "points", "band"] = "line"
    top: Floats | None = None
    opacity: float = 1.0
    width: float = 1.5


@dataclass(frozen=True)
class Chart:
    title: str
    layers: Sequence[Layer] = ()
    x_label: str = ""
    y_label: str = ""
    x_log: bool = False
    y_log: bool = False
    y_range: tuple[float, float] | None = None
    x_range: tuple[float, float] | None = None
    shade: tuple[float, float] | None = None  # a span of x to grey out
    tall: bool = False
    kind: Literal["curves", "raster", "tree"] = "curves"  # the last two draw a timeline's dots
    x_ticks: dict[float, str] | None = None  # places and labels, if not round numbers

    @property
    def legend(self) -> list[Layer]:
        return list({layer.label: layer for layer in self.layers if layer.label}.values())


class HeatMap(NamedTuple):
    title: str
    matrix: Floats  # [target, source]
    names: Sequence[Any]


class Arrow(NamedTuple):
    path: Floats  # (points, 2)
    head: Floats  # (3, 2)
    width: float
    colour: str
    label: str


class Network(NamedTuple):
    """The nodes lie on a circle of radius 0.9."""

    title: str
    names: Sequence[str]
    places: Floats
    radius: float
    arrows: Sequence[Arrow]

    def name_placement(self, code: int) -> tuple[float, Floats]:
        """A name's angle in degrees, and where it starts. Many names fan out like spokes."""
        x, y = self.places[code]
        angle = np.degrees(np.arctan(y / (x or 1e-9))) if len(self.names) > 8 else 0.0
        return float(angle), self.places[code] * (1.06 + 3.2 * self.radius)


class Dots(NamedTuple):
    """Events in time order, with a family tree if `parents` is given."""

    times: Floats
    types: Ints
    names: Sequence[Any]
    parents: Ints | None = None
    generations: Ints | None = None
    probabilities: Floats | None = None
    marks: Floats | None = None
    mark_name: str = ""
    lit: Ints | None = None
    focus: int = -1  # the event that was clicked


class Timeline(NamedTuple):
    """Panels on one time axis. They are worked out afresh for each span that is looked at."""

    start: float
    end: float
    unit: str | None
    origin: pd.Timestamp | None
    dots: Dots
    panels: Callable[[float, float], list[Chart]]
    zoom: tuple[float, float] | None = None  # the part of the window that a figure shows
    rows: str = "generation"  # or "type" or "mark": what a tree's height is

    @property
    def span(self) -> tuple[float, float]:
        return self.zoom or (self.start, self.end)

    @property
    def label(self) -> str:
        if self.origin is None:
            return f"time ({self.unit})" if self.unit else "time"
        offset = self.origin.strftime("%z") if self.origin.tz else ""
        return f"date (UTC{'' if offset == '+0000' else offset})" if offset else "date"


class Folds(NamedTuple):
    """Wedges, each of which stands for the hidden descendants of one shown event."""

    owners: Ints
    counts: Ints
    ends: Floats  # the x of the latest
    height: float


class TidyTree(NamedTuple):
    """One cascade in the unit square. Arrays run over its shown events, parents first."""

    title: str
    note: str
    events: Ints
    parents: Ints
    x: Floats
    y: Floats
    turns: Floats  # the x at which each event's edge reaches its row
    weights: Floats  # of each edge, from 0 for a leaf's to 1, by its descendants
    rows: float  # how many leaves would fill its height
    sizes: Floats | None  # from 0 to 1
    probabilities: Floats
    moved: Bools  # to another parent, since the tree that was shown before
    colours: list[str]
    key_title: str
    keys: list[tuple[str, str]]  # a colour, and what it stands for
    mark_name: str
    labels: list[tuple[int, str]]
    folds: Folds
    ticks: list[tuple[float, str]]
    x_label: str
    reached: Ints  # the number of events up to each of some evenly spaced x
    focus: int


class Surface(NamedTuple):
    """Cells under a map's events, as one colour that fades, or two for levels of either sign."""

    label: str
    bounds: Floats  # the south-west and the north-east corner
    levels: Floats  # (rows from the south, columns), from −1 or 0 to 1
    colours: tuple[str, ...]
    ends: tuple[str, str]  # what the lowest and the highest level stand for
    smooth: bool

    @property
    def pixels(self) -> np.ndarray:
        """Red, green, blue and opacity, on a last axis."""
        inks = np.array([list(bytes.fromhex(colour[1:])) for colour in self.colours])
        opacities = _DENSEST * np.abs(self.levels)[..., None]
        return np.dstack([inks[np.where(self.levels < 0, 0, -1)], opacities]).astype(np.uint8)

    @property
    def ramp(self) -> list[str]:
        rising = [f"{self.colours[-1]}00", f"{self.colours[-1]}{_DENSEST:x}"]
        falling = [f"{self.colours[0]}{_DENSEST:x}", f"{self.colours[0]}00"]
        return falling * (len(self.colours) > 1) + rising


class Map(NamedTuple):
    """If it `is_timed`, its dots are the page's timeline's, and else mere grey landmarks."""

    region: Region
    places: Floats  # with longitudes on the region's side of the date line
    dots: Dots
    surface: Surface | None = None
    is_timed: bool = True
    ends: tuple[str, str] = "", ""  # of the span of time, in words
    sight: Sequence[float] = ()  # the zoom, and the place in the middle; empty for the whole
    drawn: Sequence[Sequence[float]] = ()  # the corners of a region that the user drew

    @property
    def stretch(self) -> float:
        """The length of a unit of x, in units of y."""
        latitude = self.region.bounds[:, 1].mean() * self.region.geographic
        return max(float(np.cos(np.radians(latitude))), 0.1)

    @property
    def ramp(self) -> list[str]:
        """The events' colours, from the earliest to the latest."""
        if not self.is_timed:
            return [GREY]
        return blended(_TIME_COLOURS, np.linspace(0, 1, 32))


@dataclass(frozen=True)
class Page:
    title: str
    timeline: Timeline | None = None
    charts: Sequence[Chart | HeatMap | Network] = ()
    columns: int = 3
    notes: Sequence[str] = ()
    table: pd.DataFrame | None = field(default=None, compare=False)
    map: Map | None = None
    cascade: TidyTree | None = None
    kernels: Any = None  # a `networks.layout.Grid`
    draws_table: bool = False  # a table of text that heads the figure
    picked: Sequence[int] = ()  # the rows of the table that bear on what is drawn
    parts: Sequence[str] = ()  # if it is too long for one page, what each of its pages holds


def steps(edges: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """The outline of a function that is `heights[k]` from `edges[k]` to `edges[k + 1]`."""
    return np.repeat(edges, 2)[1:-1], np.repeat(heights, 2)


def envelope(x: Floats, y: Floats, bins: int = 900) -> tuple[Floats, Floats]:
    """Thin a curve to the least and greatest value in each bin of the ascending `x`."""
    if x.size <= 2 * bins:
        return x, y
    firsts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], bins, endpoint=False)))
    extremes = np.stack([np.minimum.reduceat(y, firsts), np.maximum.reduceat(y, firsts)], axis=1)
    return np.repeat(x[firsts], 2), extremes.ravel()


def extent(chart: Chart, axis: str) -> tuple[float, float]:
    """The range of the data on axis "x" or "y", never empty."""
    if given := chart.y_range if axis == "y" else chart.x_range:
        return given
    logarithmic = chart.x_log if axis == "x" else chart.y_log
    parts = [getattr(layer, axis) for layer in chart.layers]
    parts += [layer.top for layer in chart.layers if axis == "y" and layer.top is not None]
    values = np.concatenate([np.empty(0), *parts])
    values = values[np.isfinite(values) & ((values > 0) | (not logarithmic))]
    low, high = (float(values.min()), float(values.max())) if values.size else (1.0, 1.0)
    if low < high:
        return low, high
    return (low - 0.5 * abs(low), high + 0.5 * abs(high)) if low else (0.0, 1.0)
