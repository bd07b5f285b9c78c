"""The canvas that draws a `TidyTree`. Its drawing code is `js/cascade.js`."""

from collections.abc import Callable
from typing import Any

import traitlets

from hawkes_lab.analysis.tree import Cascade
from hawkes_lab.views.shapes import TidyTree, shortened
from hawkes_lab.views.widgets.scripts import Scripted
from hawkes_lab.views.widgets.timeline import _packed

_FLOATS = "x", "y", "turns", "weights", "sizes", "probabilities"


def _state(tidy: TidyTree) -> dict[str, Any]:
    folds = tidy.folds
    floats = {name: getattr(tidy, name) for name in _FLOATS}
    whole = {name: getattr(tidy, name) for name in ("events", "parents", "moved", "reached")}
    floats |= {"foldEnds": folds.ends}
    whole |= {"foldOwners": folds.owners, "foldCounts": folds.counts}
    plain = "title", "note", "rows", "colours", "keys", "labels", "ticks"
    return {
        **{name: _packed(values, "<f4") for name, values in floats.items()},
        **{name: _packed(values, "<i4") for name, values in whole.items()},
        **{name: getattr(tidy, name) for name in plain},
        "foldHeight": folds.height,
        "xLabel": tidy.x_label,
        "keyTitle": tidy.key_title,
        "markName": shortened(tidy.mark_name),
    }


class CascadeCanvas(Scripted):
    """`describe` gives an event's tooltip, and `open_branch` is told of one to open."""

    tidy = traitlets.Dict().tag(sync=True)
    focus_event = traitlets.Int(-1).tag(sync=True)
    tallest = traitlets.Int(540).tag(sync=True)
    glides = traitlets.Bool(True).tag(sync=True)  # from one tree to the next

    def __init__(
        self,
        report: Callable[[BaseException], None],
        describe: Callable[[int], list[str]],
        open_branch: Callable[[int], None],
        **state: Any,
    ) -> None:
        super().__init__("cascade.js", **state)
        self._report, self._describe, self._open_branch = report, describe, open_branch
        self.on_msg(self._answer)

    def show(self, cascade: Cascade, tidy: TidyTree) -> None:
        tree, root = cascade.tree, cascade.root
        above = {"parent": int(tree.parents[root]), "first": int(tree.lineage.roots[root])}
        self.tidy = _state(tidy) | above

    def _answer(self, widget: Any, message: dict[str, Any], buffers: Any) -> None:
        try:
            if "open" in message:
                self._open_branch(message["open"])
            elif "hover" in message:
                self.send({"hover": message["hover"], "lines": self._describe(message["hover"])})
        except Exception as error:
            self._report(error)
