"""The branching tree's view."""

import secrets
from dataclasses import replace
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd
import traitlets

from hawkes_lab.analysis.tree import BranchingTree
from hawkes_lab.data import clock
from hawkes_lab.errors import InputError, counted, one_of
from hawkes_lab.views import markup
from hawkes_lab.views.pages import timelines, trees
from hawkes_lab.views.shapes import Page
from hawkes_lab.views.widgets.base import View, box, guarded
from hawkes_lab.views.widgets.timeline import LAYOUTS, TimelineCanvas

_HINT = "Click an event to light its ancestors and descendants."
_CHAINS = " Likeliest parents tend to form chains; a random draw gives cascades of typical shape."
_ROWS_SHOWN = 6
_PARENTS = ("the likeliest", "a random draw")


class TreeView(View):
    """`selection` lists the lit events, and `selected` is their table.

    Setting `focus_event`, as a click does, selects that event's ancestors and descendants. With
    a `seed`, the parents are one random draw in place of the likeliest.
    """

    selection: Any = traitlets.List()
    focus_event = traitlets.Int(-1)
    rows = traitlets.Enum(LAYOUTS, "generation")
    mark = traitlets.Unicode(None, allow_none=True)
    span: Any = traitlets.List(traitlets.Float())
    seed = traitlets.Int(None, allow_none=True, min=0)

    def __init__(self, tree: BranchingTree, inside: bool = False) -> None:
        super().__init__(inside)
        self.tree = self._likeliest = tree
        events, self._order = tree.events, trees.drawing_order(tree)
        self.canvas = TimelineCanvas(self.report, tree_height=200 if events.region else 340)
        self.canvas.describe = lambda dot: trees.event_lines(events, self._event_at(dot), tree)
        marks = timelines.numeric_marks(events)
        layouts = {"generation": True, "type": len(events.type_names) > 1, "mark": bool(marks)}
        rows = widgets.Dropdown(
            options=[name for name in layouts if layouts[name]], description="Rows"
        )
        sizes = widgets.Dropdown(
            options=[("(none)", None), *zip(marks, marks, strict=True)], description="Size"
        )
        self._cascades = widgets.Select(options=self._cascade_options(), value=None, rows=8)
        self._cascades.observe(self._on_cascade, "value")
        self._table = widgets.HTML()
        self._layouts = rows.options
        self.mark = trees.first_mark(events)
        self._draw(None)
        self._show_selection(None)
        for name, widget, other in (
            ("rows", rows, "value"),
            ("rows", self.canvas, "rows"),
            ("mark", sizes, "value"),
            ("span", self.canvas, "span"),
        ):
            traitlets.link((self, name), (widget, other))
        both_ways = (lambda event: self._dots_of([event])[0]), self._event_at
        traitlets.link((self, "focus_event"), (self.canvas, "focus_event"), both_ways)
        self.observe(self._draw, "mark")
        self.observe(self._on_focus, "focus_event")
        self.observe(self._show_selection, "selection")
        below = [
            box(
                widgets.HTML(markup.text("Largest cascades", "title")),
                self._cascades,
                kind="cascades",
            )
        ]
        if tree.model.size > 1:
            below.append(
                widgets.HTML(markup.network(trees.network_of(tree.model, events.type_names)))
            )
        self._parents = widgets.Dropdown(options=_PARENTS, description="Parents")
        self._parents.observe(self._on_parents, "value")
        self.observe(self._on_seed, "seed")
        menus = self._parents, rows, sizes
        for menu in menus:
            menu.layout.display = None if len(menu.options) > 1 else "none"
        self.set_title(trees.tree_title(tree))
        self.fill(
            box(*menus, kind="row"),
            *filter(None, [self.map]),
            self.canvas,
            self._table,
            box(*below, kind="charts"),
        )

    def _event_at(self, dot: int) -> int:
        return dot if self._order is None or dot < 0 else int(self._order[dot])

    def _select_dots(self, dots: list[int]) -> None:
        self.selection = sorted(map(self._event_at, dots))

    def _dots_of(self, events: list[int]) -> list[int]:
        if self._order is None or min(events, default=-1) < 0:
            return events
        return sorted(np.argsort(self._order)[events].tolist())

    def _cascade_options(self) -> list[tuple[str, int]]:
        events, table = self.tree.events, self.tree.cascades()
        options = []
        for root, size, depth in zip(table.index, table["size"], table["generations"], strict=True):
            first = clock.describe_time(float(events.times[root]), events.origin, events.unit)
            options.append(
                (
                    f"{counted(size, 'event')}, {counted(depth, 'generation')}, from {first}",
                    int(root),
                )
            )
        return options

    @traitlets.validate("selection")
    def _valid_selection(self, proposal: Any) -> list[int]:
        rows = np.asarray(proposal.value)
        if rows.size and (
            rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= len(self.tree)
        ):
            raise InputError(f"selection must list event indices, from 0 to {len(self.tree) - 1}.")
        return list(np.unique(rows).tolist())

    @traitlets.validate("mark")
    def _valid_mark(self, proposal: Any) -> str | None:
        marks = timelines.numeric_marks(self.tree.events)
        return None if proposal.value is None else one_of("mark", proposal.value, marks)

    @traitlets.validate("rows")
    def _valid_rows(self, proposal: Any) -> str:
        return one_of("rows", proposal.value, self._layouts)

    @property
    def selected(self) -> pd.DataFrame:
        return self.tree.to_frame(self.selection)

    @guarded
    def _draw(self, change: Any) -> None:
        self.canvas.show(timeline := trees.tree_timeline(self.tree, self.mark))
        for canvas in self.show_map(trees.tree_map(self.tree, timeline.dots), self.canvas):
            canvas.select = self._select_dots
        self.update_picture_soon()

    def _on_parents(self, change: Any) -> None:
        if (change.new == _PARENTS[0]) != (self.seed is None):
            self.seed = secrets.randbelow(100_000) if self.seed is None else None

    @guarded
    def _on_seed(self, change: Any) -> None:
        self.tree = self._likeliest if self.seed is None else self._likeliest.drawn(self.seed)
        self.focus_event, self.selection = -1, []
        self._order = trees.drawing_order(self.tree)
        self._parents.value = _PARENTS[self.seed is not None]
        self._cascades.unobserve(self._on_cascade, "value")
        self._cascades.options, self._cascades.value = self._cascade_options(), None
        self._cascades.observe(self._on_cascade, "value")
        self.set_title(trees.tree_title(self.tree))
        self._draw(None)
        self._show_selection(None)

    @guarded
    def _on_focus(self, change: Any) -> None:
        if self._cascades.value != change.new:
            self._cascades.value = None
        self.selection = [] if change.new < 0 else self.tree.family(change.new).tolist()

    @guarded
    def _on_cascade(self, change: Any) -> None:
        if change.new is not None:
            self.focus_event = change.new
            first, last = np.quantile(self.tree._times[self.selection], [0, 1])
            self.span = (
                [first - 0.1 * (last - first), last + 0.1 * (last - first)] if last > first else []
            )

    @guarded
    def _show_selection(self, change: Any) -> None:
        self.canvas.light(self._dots_of(self.selection))
        if not self.selection:
            self._table.value = markup.text(_HINT + _CHAINS * (self.seed is None))
            return
        shown = self.tree.to_frame(self.selection[:_ROWS_SHOWN])
        if "timestamp" in shown:
            shown = shown.drop(columns=["time", *["latest"] * ("latest_timestamp" in shown)])
        else:
            shown["time"] = shown["time"].map("{:.10g}".format)
        count = counted(len(self.selection), "event")
        note = markup.text(f"{count} selected. In Python, .selected is the whole table.")
        self._table.value = note + markup.table(shown)

    def page(self) -> Page:
        page = trees.tree_page(self.tree, self.mark)
        if page.map is None:
            return page
        dots = page.map.dots._replace(lit=np.array(self._dots_of(self.selection), dtype=int))
        return replace(page, map=page.map._replace(dots=dots))
