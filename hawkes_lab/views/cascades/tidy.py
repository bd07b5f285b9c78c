"""`TidyTree`: a cascade laid out in the unit square, for the figure and the widget to draw."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hawkes_lab.analysis.tree import BranchingTree, Cascade
from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.errors import counted
from hawkes_lab.views.cascades.axes import AXES
from hawkes_lab.views.cascades.folding import ROWS, Subtree
from hawkes_lab.views.cascades.packing import packed
from hawkes_lab.views.shapes import (
    MOST_CURVES,
    Folds,
    TidyTree,
    blended,
    short_names,
    shortened,
    type_colour,
)

COLOURINGS = ("generation", "type")
_GENERATION_COLOURS = "#14a39a", "#2f7fe0", "#8a5cd6", "#dc4f9e", "#f0673c", "#dfa211"
_MOST_LABELS, _MOST_KEYS, _GROWTH_STEPS = 4, 10, 300
_TALLEST_FOLD = 0.03


def relative_sizes(marks: Floats, everyones: Floats) -> Floats:
    """From 0 to 1. Marks as skewed as trade sizes are taken on a log scale."""
    known = everyones[np.isfinite(everyones)]
    if not known.size:
        return np.zeros(marks.size)
    values = np.append(marks, [known.min(), known.max()])
    if known.min() >= 0 and known.max() > 30 * known.mean():
        values = np.log1p(values / known.mean())
    return np.nan_to_num((values[:-2] - values[-2]) / (values[-1] - values[-2] or 1.0))


def _by_generation(generations: Ints) -> tuple[list[str], list[tuple[str, str]]]:
    deepest = int(generations.max())
    end = max(deepest, len(_GENERATION_COLOURS) - 1)
    colours = blended(_GENERATION_COLOURS, np.arange(deepest + 1.0), end)
    named = np.unique(np.linspace(0, deepest, _MOST_KEYS).round().astype(int))
    return [colours[k] for k in generations], [(colours[k], f"{k:,}") for k in named]


def _by_type(events: Events, rows: Ints) -> tuple[list[str], list[tuple[str, str]]]:
    """The key names the commonest."""
    counts, names = np.bincount(events.types[rows]), short_names(events.type_names, 24)
    common = np.sort(np.argsort(-counts, kind="stable")[: min(MOST_CURVES, np.sum(counts > 0))])
    keys = [(type_colour(code), names[code]) for code in common.tolist()]
    keys += [("", f"and {others} more")] if (others := np.sum(counts > 0) - len(keys)) else []
    return [type_colour(code) for code in events.types[rows].tolist()], keys


def _is_magnitude(mark: str) -> bool:
    return mark.lower() in ("m", "mag", "magnitude", "mw", "ml")


def mark_label(events: Events, event: int, mark: str) -> str:
    value = events.marks[mark][event]
    return f"M{value:.1f}" if _is_magnitude(mark) else f"{shortened(mark, 12)} {value:.4g}"


def start_of(tree: BranchingTree, event: int) -> str:
    """Its time, with a date to the second."""
    events = tree.events
    if events.origin is None:
        return f"at {events.times[event]:.7g}"
    return re.sub(
        r"\.\d+", "", clock.describe_time(events.times[event], events.origin, events.unit)
    )


def _title(cascade: Cascade) -> str:
    tree, root = cascade.tree, cascade.root
    first = int(tree.lineage.roots[root])
    title = f"{cascade.describe()}, from event {root} ({start_of(tree, root)})"
    if first != root:
        whole = 1 + int(tree.lineage.descendants[first])
        return f"A branch of {title}, in a cascade of {whole:,}"
    return f"A cascade of {title}"


class Look(NamedTuple):
    """What the user can choose."""

    mark: str | None = None
    colour: str = "generation"
    axis: str = "log time"
    leaves: int = ROWS


def tidy_tree(
    cascade: Cascade, look: Look, focus: int = -1, earlier: Ints | None = None
) -> TidyTree:
    """`focus` is an event to keep in sight, and `earlier` the parents of the draw shown before."""
    mark, colour, _, leaves = look
    tree, lineage = cascade.tree, cascade.tree.lineage
    events, members = tree.events, cascade.members
    order = np.argsort(lineage.generations[members], kind="stable")
    rows, local = members[order], np.argsort(order)
    parents = np.append(-1, local[np.searchsorted(members, tree.parents[rows[1:]])])
    lags = np.maximum(tree._times[rows] - tree._times[cascade.root], 0.0)
    marks = relative_sizes(events.marks[mark][rows], events.marks[mark]) if mark else 0 * lags
    subtree = Subtree(parents, 1 + lineage.descendants[rows], marks)
    generations = lineage.generations[rows] - lineage.generations[cascade.root]
    tips, latest = _totals(parents, lags)
    is_telling = mark and (_is_magnitude(mark) or tree.model.impact is not None)
    notable = _notable(marks, subtree.sizes) if is_telling else []
    folded = subtree.folded(tips, [*np.flatnonzero(rows == focus).tolist(), *notable], leaves)

    shown = np.array(folded.shown)
    axis = AXES[look.axis](lags[shown], float(lags.max()) or 1.0)
    among_shown = np.full(rows.size, -1)
    among_shown[shown] = np.arange(shown.size)
    folds = Folds(
        among_shown[np.array([fold.owner for fold in folded.folds], dtype=int)],
        np.array([subtree.sizes[fold.children].sum() for fold in folded.folds], dtype=int),
        axis(np.array([latest[fold.children].max() for fold in folded.folds])),
        folded.fold_rows,
    )
    above, x = np.append(-1, among_shown[parents[shown[1:]]]), axis(lags[shown])
    y, turns, count = packed(above, x, subtree.sizes[shown], folds)
    weights = np.log(subtree.sizes[shown]) / np.log(max(rows.size, 30))
    colours, keys = (
        _by_type(events, rows[shown]) if colour == "type" else _by_generation(generations[shown])
    )
    moved: Bools = (earlier[rows] != tree.parents[rows]) if earlier is not None else lags < 0
    moved[0] = False
    reached = np.searchsorted(np.sort(axis(lags)), np.linspace(0, 1, _GROWTH_STEPS + 1), "right")
    reached[-1] = rows.size
    return TidyTree(
        title=_title(cascade),
        note=_note(tree.parent_probability[rows[1:]], moved, earlier, rows.size - shown.size),
        events=rows[shown],
        parents=above,
        x=x,
        y=y / count,
        turns=turns,
        weights=weights,
        rows=count,
        sizes=marks[shown] if mark else None,
        probabilities=tree.parent_probability[rows[shown]],
        moved=moved[shown],
        colours=colours,
        key_title=colour,
        keys=keys,
        mark_name=mark or "",
        labels=[(int(among_shown[k]), mark_label(events, rows[k], mark)) for k in notable if mark],
        folds=folds._replace(height=min(folds.height / count, _TALLEST_FOLD)),
        ticks=axis.ticks(events.unit),
        x_label=f"time since its first event, {axis.spacing}",
        reached=reached,
        focus=int(among_shown[rows == focus].max(initial=-1)),
    )


def _totals(parents: Ints, lags: Floats) -> tuple[Ints, Floats]:
    """Each subtree's leaves, and its latest lag. Ancestors are reached by doubling."""
    leaves = (np.bincount(parents[1:], minlength=parents.size) == 0).astype(float)
    latest, above = lags.copy(), parents
    while (rows := np.flatnonzero(above >= 0)).size:
        leaves = leaves + np.bincount(above[rows], leaves[rows], parents.size)
        np.maximum.at(latest, above[rows], latest[rows])
        above = np.where(above >= 0, above[above], -1)
    return leaves.astype(int), latest


def _notable(marks: Floats, sizes: Ints) -> Sequence[int]:
    """The events that get a label: the largest, if they stand out and set something off."""
    large = np.flatnonzero((marks >= 0.45 * marks.max()) & (marks > 0.3) & (sizes > 1))
    if np.sum(marks >= 0.9 * marks.max()) > 2 * _MOST_LABELS:
        return []
    return list(large[np.argsort(-marks[large], kind="stable")[:_MOST_LABELS]].tolist())


def _note(chances: Floats, moved: Bools, earlier: Ints | None, hidden: int) -> str:
    if not chances.size:
        return "In this tree it has no children."
    note = f"The median edge has a probability of {np.median(chances):.0%}."
    if earlier is not None:
        note += f" {1 - moved[1:].mean():.0%} of edges were in the tree before; rings are new."
    return note + f" Wedges fold {counted(hidden, 'event')}." * bool(hidden)
