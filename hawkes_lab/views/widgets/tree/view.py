"""The branching tree's view: one cascade as a tidy tree, over all the events."""

from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd
import traitlets

from hawkes_lab.analysis.tree import BranchingTree, Cascade
from hawkes_lab.core.compilation import Ints
from hawkes_lab.data import clock
from hawkes_lab.data.events import with_columns
from hawkes_lab.errors import InputError, one_of, whole_number
from hawkes_lab.views import markup
from hawkes_lab.views.cascades import choosing
from hawkes_lab.views.cascades.axes import AXES
from hawkes_lab.views.cascades.folding import ROWS
from hawkes_lab.views.cascades.tidy import COLOURINGS, Look, tidy_tree
from hawkes_lab.views.pages import timelines, trees
from hawkes_lab.views.shapes import Page, TidyTree
from hawkes_lab.views.widgets.base import View, box, button, guarded
from hawkes_lab.views.widgets.chart import ChartGrid
from hawkes_lab.views.widgets.timeline import LAYOUTS, TimelineCanvas
from hawkes_lab.views.widgets.tree.canvas import CascadeCanvas
from hawkes_lab.views.widgets.tree.lists import (
    EventList,
    influential_events,
    largest_cascades,
    selection_markup,
)

_PARENTS = ("the likeliest", "a random draw")
_MOST_LEAVES = 9 * ROWS
# In the order in which a cell must set them, since each may change those after it.
_STATE = (
    "seed",
    "rows",
    "mark",
    "colour",
    "axis",
    "region",
    "focus_event",
    "selection",
    "root",
    "leaves",
)


class TreeView(View):
    """`selection` lists the lit events, and `selected` is their table.

    Setting `focus_event`, as a click does, selects that event's ancestors and descendants. With a
    `seed`, the parents are one random draw in place of the likeliest, and `tree` holds them. `root`
    is the first event of the open `cascade`, which is folded to about so many `leaves`.
    """

    selection: Any = traitlets.List()
    focus_event = traitlets.Int(-1)
    rows = traitlets.Enum(LAYOUTS, "generation")
    mark = traitlets.Unicode(None, allow_none=True)
    span: Any = traitlets.List()
    seed = traitlets.Int(None, allow_none=True, min=0)
    root = traitlets.Int(-1)
    colour = traitlets.Enum(COLOURINGS, "generation")
    axis = traitlets.Enum(tuple(AXES), "log time")
    leaves = traitlets.Int(ROWS, min=40, max=_MOST_LEAVES)

    def __init__(self, subject: BranchingTree | Cascade, inside: bool = False) -> None:
        super().__init__(inside)
        is_cascade = isinstance(subject, Cascade)
        self._given = given = subject.tree if isinstance(subject, Cascade) else subject
        self.tree = tree = given if is_cascade else choosing.typical(given)
        self._order = trees.drawing_order(tree)
        self._earlier: Ints | None = None
        self._tidy: TidyTree | None = None
        self._is_busy = False  # with several changes, after which the cascade is drawn once
        marks = timelines.numeric_marks(tree.events)
        layouts = {"generation": True, "type": tree.model.size > 1, "mark": bool(marks)}
        self._layouts = [name for name in layouts if layouts[name]]
        self.seed, self.mark, self.rows = tree.seed, trees.sizing_mark(tree), trees.first_rows(tree)
        if len(tree):
            self.root = (subject if isinstance(subject, Cascade) else tree.cascade()).root
        self._followed = self.cascade.members if len(tree) else np.empty(0, dtype=np.int64)

        self.canvas = TimelineCanvas(self.report, tree_height=170)
        self.canvas.describe = lambda dot: self._describe(self._event_at(dot))
        self.cascade_canvas = CascadeCanvas(self.report, self._describe, self._open_branch)
        self._cascades = EventList("Largest cascades", "cascades", self._pick_cascade)
        title, ranked = trees.influence_table(tree)
        self._influential = EventList(title, "influential", self._pick_event)
        self._influential.show(influential_events(tree, ranked, self.mark))
        self._sizes = trees.sizes_chart(tree) if trees.has_sizes(tree) else None
        self._table, menus = widgets.HTML(), self._menus(marks)
        self._show_tree()
        self._follow()
        pictures = [self.cascade_canvas, self.canvas]
        self.fill(
            menus,
            widgets.HTML(markup.text(trees.tie_note(tree), "warning")),
            *(pictures if self.map is None else [self.map, *reversed(pictures)]),
            self._table,
            box(self._cascades, self._influential, *self._summaries(), kind="charts"),
        )
        self._opening = {name: getattr(self, name) for name in _STATE}

    def _menus(self, marks: list[str]) -> widgets.Box:
        self._parents = widgets.Dropdown(options=_PARENTS, description="Parents")
        self._parents.index = int(self.seed is not None)
        self._parents.observe(self._on_parents, "value")
        self._previous = button("Previous draw", lambda clicked: self._step(-1))
        following = button("Next draw", lambda clicked: self._step(1), "See which edges stay")
        choices = {
            "axis": ("Axis", tuple(AXES)),
            "colour": ("Colour", COLOURINGS[: 1 + (self.tree.model.size > 1)]),
            "mark": ("Size", [("(none)", None), *zip(marks, marks, strict=True)]),
            "rows": ("Rows", self._layouts),
        }
        menus = []
        for name, (description, options) in choices.items():
            if len(options) > 1:
                menus.append(widgets.Dropdown(options=options, description=description))
                traitlets.link((self, name), (menus[-1], "value"))
        row = box(self._parents, self._previous, following, *menus, kind="row")
        row.add_class("hl-tree-menus")
        return row

    def _summaries(self) -> list[Any]:
        parts, tree = [], self.tree
        if self._sizes is not None:
            parts.append(ChartGrid("sizes", height=260))
            parts[-1].update([self._sizes])
        if tree.model.size > 1:
            network = trees.network_of(tree.model, tree.events.type_names)
            parts.append(widgets.HTML(markup.network(network)))
        return parts

    def _follow(self) -> None:
        for name in ("rows", "span"):
            traitlets.link((self, name), (self.canvas, name))
        both_ways = (lambda event: self._dots_of([event])[0]), self._event_at
        traitlets.link((self, "focus_event"), (self.canvas, "focus_event"), both_ways)
        traitlets.link((self, "focus_event"), (self.cascade_canvas, "focus_event"))
        self.observe(self._on_mark, "mark")
        self.observe(self._on_focus, "focus_event")
        self.observe(self._on_selection, "selection")
        self.observe(self._on_seed, "seed")
        self.observe(self._on_root, "root")
        self.observe(self._on_look, ["colour", "axis", "leaves"])

    def _event_at(self, dot: int) -> int:
        return dot if self._order is None or dot < 0 else int(self._order[dot])

    def _select_dots(self, dots: list[int]) -> None:
        self.selection = sorted(map(self._event_at, dots))

    def _dots_of(self, events: list[int]) -> list[int]:
        if self._order is None or min(events, default=-1) < 0:
            return events
        return sorted(np.argsort(self._order)[events].tolist())

    def _describe(self, event: int) -> list[str]:
        lines = trees.event_lines(self.tree.events, event, self.tree)
        return [*lines, trees.offspring_line(self.tree, event)]

    @traitlets.validate("selection")
    def _valid_selection(self, proposal: Any) -> list[int]:
        rows = np.asarray(proposal.value)
        if rows.size and (
            rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= len(self.tree)
        ):
            raise InputError(f"selection must list event indices, from 0 to {len(self.tree) - 1}.")
        return list(np.unique(rows).tolist())

    @traitlets.validate("focus_event")
    def _valid_focus(self, proposal: Any) -> int:
        return -1 if proposal.value < 0 else self.tree._checked(proposal.value)

    @traitlets.validate("root")
    def _valid_root(self, proposal: Any) -> int:
        return self.tree._checked(whole_number("root", proposal.value, least=0))

    @traitlets.validate("span")
    def _valid_span(self, proposal: Any) -> list[float]:
        events = self.tree.events
        ends: Any = (
            clock.to_numbers(proposal.value, events.origin, events.unit) if proposal.value else []
        )
        if len(ends) and not (len(ends) == 2 and ends[0] < ends[1]):
            raise InputError("span must be [start, end] with start first, or [] for the whole.")
        return list(map(float, ends))

    @traitlets.validate("mark")
    def _valid_mark(self, proposal: Any) -> str | None:
        marks = timelines.numeric_marks(self.tree.events)
        return None if proposal.value is None else one_of("mark", proposal.value, marks)

    @traitlets.validate("rows")
    def _valid_rows(self, proposal: Any) -> str:
        return one_of("rows", proposal.value, self._layouts)

    @property
    def cascade(self) -> Cascade:
        """The one that is open."""
        return self.tree.cascade(self.root)

    @property
    def selected(self) -> pd.DataFrame:
        """With each event's `relation` to the picked one. If none is picked, each is "itself"."""
        return self._related(self.selection)

    def _related(self, events: list[int]) -> pd.DataFrame:
        generations = self.tree.lineage.generations
        steps = np.zeros(len(events), dtype=int)
        if self.focus_event >= 0:
            steps = np.sign(generations[events] - generations[self.focus_event])
        relations = np.array(["ancestor", "itself", "descendant"])[steps + 1]
        return with_columns(self.tree.to_frame(events), {"relation": relations})

    def _show_tree(self) -> None:
        self.set_title(trees.tree_title(self.tree))
        self._previous.disabled = (self.seed or 0) <= choosing.FIRST_SEED
        self._cascades.show(largest_cascades(self.tree))
        self._show_events()
        self._show_cascade()
        self._show_selection()

    def _show_events(self) -> None:
        with self.canvas.hold_sync(), self.canvas.hold_trait_notifications():
            self.canvas.show(timeline := trees.tree_timeline(self.tree, self.mark))
            self.canvas.focus_event = self._dots_of([self.focus_event])[0]
            self.canvas.light(self._dots_of(self.selection))
        for canvas in self.show_map(trees.tree_map(self.tree, timeline.dots), self.canvas):
            canvas.select = self._select_dots

    def _show_cascade(self) -> None:
        if len(self.tree) and not self._is_busy:
            cascade = self.cascade
            look = Look(self.mark, self.colour, self.axis, self.leaves)
            self._tidy = tidy_tree(cascade, look, self.focus_event, self._earlier)
            self.cascade_canvas.show(cascade, self._tidy)
            self._cascades.mark(self.root)
            self._influential.mark(self.root)

    def _show_selection(self) -> None:
        self.canvas.light(self._dots_of(self.selection))
        self._influential.mark(self.focus_event)
        self._table.value = selection_markup(self)

    def _on_parents(self, change: Any) -> None:
        if (change.new == _PARENTS[0]) != (self.seed is None):
            self.seed = choosing.FIRST_SEED if self.seed is None else None

    def _step(self, direction: int) -> None:
        self.seed = choosing.FIRST_SEED if self.seed is None else max(self.seed + direction, 0)

    def _open_branch(self, event: int) -> None:
        if event == self.root:
            self.leaves = min(3 * self.leaves, _MOST_LEAVES)
        self.root = event

    def _pick_cascade(self, root: int) -> None:
        self.root = self.focus_event = root
        first, last = np.quantile(self.tree._times[self.selection], [0, 1])
        margin = 0.1 * (last - first)
        self.span = [first - margin, last + margin] if margin else []

    def _pick_event(self, event: int) -> None:
        self.root = self.focus_event = event

    @guarded
    def _on_seed(self, change: Any) -> None:
        """A whole cascade is followed by its members, and a branch by its first event."""
        old, self._is_busy = self.tree, True
        try:
            self.tree = self._likeliest() if self.seed is None else old.drawn(self.seed)
            self._order, self._earlier = trees.drawing_order(self.tree), old.parents
            self._parents.value = _PARENTS[self.seed is not None]
            if self.focus_event >= 0:
                self.selection = self.tree.family(self.focus_event).tolist()
            if len(old) and old.parents[self.root] < 0:
                is_picked = self.focus_event not in (-1, self.root)
                followed = np.array([self.focus_event]) if is_picked else self._followed
                self.root = choosing.heir_of(self.tree, followed)
        finally:
            self._is_busy = False
        self._show_tree()

    def _likeliest(self) -> BranchingTree:
        if self._given.seed is not None:
            self._given = self._given._undrawn()
        return self._given

    @guarded
    def _on_root(self, change: Any) -> None:
        if not self._is_busy:
            self._followed, self._is_busy = self.cascade.members, True
            self.leaves, self._is_busy = ROWS, False
            self._show_cascade()

    @guarded
    def _on_look(self, change: Any) -> None:
        self._show_cascade()

    @guarded
    def _on_mark(self, change: Any) -> None:
        self._show_events()
        self._show_cascade()

    @guarded
    def _on_focus(self, change: Any) -> None:
        """An event that is picked elsewhere is brought into sight."""
        if (event := change.new) < 0:
            if change.old >= 0 and self.selection == self.tree.family(change.old).tolist():
                self.selection = []
            return
        self.selection = self.tree.family(event).tolist()
        self._show_selection()
        if self._tidy is not None and event not in self._tidy.events:
            root, line = choosing.root_above(self.tree, event), self.tree.lineage.ancestors(event)
            if self.root == root or (root in line and self.root in line[: line.index(root)]):
                self._show_cascade()
            else:
                self.root = root

    @guarded
    def _on_selection(self, change: Any) -> None:
        if self.focus_event >= 0 and change.new != self.tree.family(self.focus_event).tolist():
            self.focus_event = -1
        self._show_selection()

    def settings(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in _STATE}
        changed = {name: value for name, value in state.items() if value != self._opening[name]}
        if changed.keys() & {"seed", "focus_event"}:  # which move it
            changed |= {"root": self.root} if len(self.tree) else {}
        if changed.keys() & {"region", "focus_event"}:  # which make it
            changed.pop("selection", None)
        ordered = {name: changed[name] for name in _STATE if name in changed}
        others = {name: value for name, value in super().settings().items() if "." in name}
        return ordered | ({"span": self.span} if self.span else {}) | others

    def _tidy_as_left(self) -> TidyTree | None:
        if self._tidy is None:
            return None
        found = np.flatnonzero(self._tidy.events == self.focus_event)
        return self._tidy._replace(focus=int(found.max(initial=-1)))

    def page(self) -> Page:
        return trees.page_around(self.tree, self.mark, self._tidy_as_left(), self._sizes)

    def plot(self) -> Any:
        """Draw the open cascade alone, as it is on the screen, as a Matplotlib figure."""
        from hawkes_lab.views.figures import figure_for_user

        return figure_for_user(trees.cascade_page(self.cascade, self._tidy_as_left()))
