"""The lists and the table under a tree's view."""

from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import pandas as pd

from hawkes_lab.analysis.tree import BranchingTree
from hawkes_lab.errors import counted
from hawkes_lab.views import markup
from hawkes_lab.views.cascades.tidy import mark_label, start_of
from hawkes_lab.views.shapes import short_names

Options = list[tuple[str, int]]

_HINT = "Click an event to light its family. In the cascade, a double-click opens its branch."
_CHAINS = " Likeliest parents can mislead; a random draw gives cascades of typical shape."
_ROWS_SHOWN, _ANCESTORS_SHOWN = 6, 2


class EventList(widgets.VBox):
    """Calls `pick` with the event that the user chooses."""

    def __init__(self, title: str, kind: str, pick: Callable[[int], None]) -> None:
        self._select, self._pick, self._is_quiet = widgets.Select(rows=6), pick, False
        super().__init__([widgets.HTML(markup.text(title, "title")), self._select])
        self.add_class(f"hl-{kind}")
        self._select.observe(self._on_value, "value")

    def _on_value(self, change: Any) -> None:
        if change.new is not None and not self._is_quiet:
            self._pick(change.new)

    def show(self, options: Options) -> None:
        self._is_quiet = True
        self._select.options, self._select.value, self._is_quiet = options, None, False

    def mark(self, event: int) -> None:
        """Clear the choice unless it is that event, so that it can be made again."""
        if self._select.value != event:
            self._select.value = None


def largest_cascades(tree: BranchingTree) -> Options:
    table = tree.cascades()
    return [
        (f"{counted(size, 'event')}, {counted(depth, 'generation')}, {start_of(tree, root)}", root)
        for root, size, depth in zip(
            table.index.tolist(), table["size"], table["generations"], strict=True
        )
    ]


def influential_events(tree: BranchingTree, ranked: pd.DataFrame, mark: str | None) -> Options:
    events, options = tree.events, []
    names = short_names(events.type_names, 22)
    for event, (children, descendants) in zip(
        ranked.index.tolist(), ranked.iloc[:, :2].to_numpy(), strict=True
    ):
        parts = [names[events.types[event]]] * (len(names) > 1)
        parts += [mark_label(events, event, mark)] if mark else []
        counts = " / ".join(f"{n:,.{int(n < 100)}f}" for n in (descendants, children))
        options.append((f"{counts}: {', '.join([*parts, start_of(tree, event)])}", event))
    return options


def selection_markup(view: Any) -> str:
    """Of a family it shows the picked event, between its nearest relatives."""
    selection, focus = view.selection, view.focus_event
    if not selection:
        return markup.text(_HINT + _CHAINS * (view.seed is None))
    count, first = counted(len(selection), "event"), 0
    if focus in selection:
        above = int(view.tree.lineage.generations[focus])
        below = counted(len(selection) - above - 1, "descendant")
        count = f"Event {focus}, {counted(above, 'ancestor')} and {below}: {count}"
        first = max(selection.index(focus) - _ANCESTORS_SHOWN, 0)
    shown = view._related(selection[first : first + _ROWS_SHOWN])
    shown = shown[["relation", *shown.columns[:-1]]]
    if "timestamp" in shown:
        shown = shown.drop(columns=["time", *["latest"] * ("latest_timestamp" in shown)])
    else:
        shown["time"] = shown["time"].map("{:.10g}".format)
    part = f", of which {len(shown)} are listed" * (len(shown) < len(selection))
    note = f"{count} selected{part}. In Python, .selected is the whole table."
    return markup.text(note) + markup.table(shown)
