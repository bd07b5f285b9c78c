"""The monitor's tree: one draw of the parents, under the first chain's latest parameters."""

import numpy as np

from hawkes_lab.analysis.tree import BranchingTree
from hawkes_lab.core.compilation import Ints
from hawkes_lab.threads import stream
from hawkes_lab.views.cascades import choosing
from hawkes_lab.views.cascades.tidy import Look, tidy_tree
from hawkes_lab.views.pages import trees
from hawkes_lab.views.pages.draws import Draws
from hawkes_lab.views.shapes import Chart, Page, TidyTree, Timeline
from hawkes_lab.views.widgets.base import View
from hawkes_lab.views.widgets.timeline import TimelineCanvas
from hawkes_lab.views.widgets.tree.canvas import CascadeCanvas

_EVENTS_WHILE_RUNNING, _EVENTS_AT_REST = 20_000, 100_000
_LEAST_SHARE = 0.25  # of the largest cascade, under which the one that is followed is dropped


class TreeTab(View):
    """It follows one cascade from draw to draw, or a branch that the user has opened."""

    def __init__(self) -> None:
        super().__init__(inside=True)
        self.canvas = TimelineCanvas(self.report, tree_height=110)
        self.cascade_canvas = CascadeCanvas(self.report, self._describe, self._open, tallest=380)
        self.fill(self.cascade_canvas, self.canvas)
        self._tree: BranchingTree | None = None
        self._tidy: TidyTree | None = None
        self._timeline: Timeline | None = None
        self._followed: Ints = np.empty(0, dtype=np.int64)
        self._opened = -1

    def _describe(self, event: int) -> list[str]:
        assert self._tree is not None
        return trees.event_lines(self._tree.events, event, self._tree)

    def _open(self, event: int) -> None:
        assert self._tree is not None
        is_whole = self._tree.parents[event] < 0
        self._followed = self._tree.cascade(event).members
        self._opened = -1 if is_whole else event
        self._show_cascade(self._tree, event)

    def update(self, draws: Draws, final: bool) -> None:
        space, iteration = draws.fit.space, draws.chains.iterations
        events = space.observation.completed(draws.chains.latest_latent(space))[0]
        title = f"One tree, drawn at iteration {iteration:,} of chain 0"
        title += "" if space.observation.has_times else ", with its true times"
        most = _EVENTS_AT_REST if final else _EVENTS_WHILE_RUNNING
        if len(events) > most and events.times[most] > events.start:
            events = events.window(None, float(events.times[most]))
        if len(events) < space.pooled.counts.sum():
            title += f" (the first {len(events):,} events)"
        rng = stream(draws.fit.settings.seed, iteration)
        self._tree = tree = BranchingTree._one_draw(draws.latest_model(), events, rng)
        self._timeline = trees.tree_timeline(tree, trees.sizing_mark(tree))._replace(
            panels=lambda low, high: [Chart(title, kind="tree")]
        )
        self.canvas.rows, self.cascade_canvas.glides = trees.first_rows(tree), final
        self.canvas.show(self._timeline)
        if len(tree):
            self._show_cascade(tree, self._root(tree))

    def _root(self, tree: BranchingTree) -> int:
        if 0 <= self._opened < len(tree):
            return self._opened
        largest, lineage = tree.cascade(), tree.lineage
        if 0 <= self._followed.max(initial=-1) < len(tree):
            root = choosing.heir_of(tree, self._followed)
            if lineage.descendants[root] >= _LEAST_SHARE * (len(largest) - 1):
                return root
        self._followed = largest.members
        return largest.root

    def _show_cascade(self, tree: BranchingTree, root: int) -> None:
        cascade = tree.cascade(root)
        self._tidy = tidy_tree(cascade, Look(trees.sizing_mark(tree)))
        self._tidy = self._tidy._replace(note=f"The parents are one draw. {self._tidy.note}")
        self.cascade_canvas.show(cascade, self._tidy)

    def page(self) -> Page | None:
        title = "Who triggered whom, in one draw"
        return self._timeline and Page(title, self._timeline, cascade=self._tidy)
