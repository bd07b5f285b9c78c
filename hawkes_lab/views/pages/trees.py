"""The page for a branching tree, and the network of who excites whom."""

import numpy as np
import pandas as pd

from hawkes_lab.analysis.tree import BranchingTree, Cascade
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.data.space.places import PLACE
from hawkes_lab.errors import counted
from hawkes_lab.model.ancestry import BEFORE_WINDOW, IMMIGRANT
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.views.cascades.choosing import parents_in_words, typical
from hawkes_lab.views.cascades.tidy import Look, tidy_tree
from hawkes_lab.views.pages import maps, timelines
from hawkes_lab.views.shapes import (
    GREY,
    MAIN,
    Arrow,
    Chart,
    Dots,
    Layer,
    Map,
    Network,
    Page,
    TidyTree,
    Timeline,
    short_names,
    type_colour,
)

NO_PARENT = {IMMIGRANT: "none (an immigrant)", BEFORE_WINDOW: "before the window"}
_MOST_ARROWS, _FEW_CODES = 60, 20
_DRAWN_EVENTS = 300_000  # in all the trees that a view draws for one statistic
_MANY_TIES = 0.05
_FAINTEST = 0.04  # of the strongest edge


def drawing_order(tree: BranchingTree) -> Ints | None:
    """The event behind each dot, where rounding puts the dots in another order."""
    return None if tree.events.latest is None else np.argsort(tree._times, kind="stable")


def tree_timeline(tree: BranchingTree, mark: str | None) -> Timeline:
    events, parents, chances, title = tree.events, tree.parents, tree.parent_probability, ""
    if (order := drawing_order(tree)) is not None:
        events = events._replace(times=tree._times)._take(order)
        parents = np.where(parents < 0, parents, np.argsort(order)[np.maximum(parents, 0)])[order]
        chances, title = chances[order], ", with each event at a likely place in its interval"
    dots = timelines.dots_of(events, parents, chances, mark)
    chart = Chart(f"All events{title}", kind="tree")
    return timelines.timeline_of(events, dots, lambda low, high: [chart])


def first_mark(events: Events) -> str | None:
    """The first that measures something. A few whole numbers are more likely codes."""
    for name in timelines.numeric_marks(events):
        if name in events._coordinates:  # which the map shows
            continue
        values = np.unique(events.marks[name][:100_000])
        if values.size > _FEW_CODES or np.any(values % 1):
            return name
    return None


def tree_title(tree: BranchingTree) -> str:
    cascades = counted(int(np.sum(tree.parents < 0)), "cascade")
    found = f"{counted(len(tree), 'event')} in {cascades}, by {parents_in_words(tree)}"
    return f"{found}; {tree.events.describe_window()}"


def sizing_mark(tree: BranchingTree) -> str | None:
    """The one that the model's impact reads, or else the first."""
    impact = tree.model.impact
    is_own = impact is not None and impact.mark in timelines.numeric_marks(tree.events)
    return str(impact.mark) if impact and is_own else first_mark(tree.events)


def first_rows(tree: BranchingTree) -> str:
    """A long record's generations are mere strokes, so marks that matter are the better rows."""
    return "mark" if tree.model.impact and sizing_mark(tree) else "generation"


def _affordable(tree: BranchingTree, most: int) -> int:
    is_dear = tree.model.spread is not None or tree.model.marks_inform_tree
    return int(np.clip(_DRAWN_EVENTS // (1 + len(tree) * (1 + 9 * is_dear)), 1, most))


def _influence_draws(tree: BranchingTree) -> int:
    """The list and the tooltips ask for as many, so that one result serves both."""
    return max(_affordable(tree, 200), 4)


def influence_table(tree: BranchingTree, most: int = 10) -> tuple[str, pd.DataFrame]:
    """With its title."""
    draws = _influence_draws(tree)
    means = "" if tree._has_exact_offspring else f" ({draws} draws)"
    return f"Most influential: mean descendants / children{means}", tree.influence(
        most, draws=draws
    )


def sizes_chart(tree: BranchingTree) -> Chart:
    table = tree.cascade_sizes(draws=_affordable(tree, 20))
    least = min(0.5, table["found"][table["found"] > 0].min())
    table = table[(table["found"] > 0) | (table["expected"] >= least)]
    sizes, found = table.index.to_numpy(float), table["found"].to_numpy()
    lower, upper = (np.maximum(table[name].to_numpy(), least) for name in ("lower", "upper"))
    expected = table["expected"].to_numpy()
    layers = [
        Layer(sizes, lower, GREY, "95% range", "band", upper, 0.25),
        Layer(sizes[expected >= least], expected[expected >= least], GREY, "the model's law"),
        Layer(sizes[found > 0], found[found > 0], MAIN, "drawn trees", "points", width=2.0),
    ]
    labels = "size, in events", "cascades of that size or more"
    return Chart("Sizes of cascades", layers, *labels, x_log=True, y_log=True)


def tree_map(tree: BranchingTree, dots: Dots) -> Map | None:
    order = drawing_order(tree)
    return maps.map_of(tree.events if order is None else tree.events._take(order), dots, tree.model)


def page_around(
    tree: BranchingTree, mark: str | None, tidy: TidyTree | None, sizes: Chart | None
) -> Page:
    charts: list[Chart | Network] = [] if sizes is None else [sizes]
    charts += [network_of(tree.model, tree.events.type_names)] if tree.model.size > 1 else []
    timeline = tree_timeline(tree, mark)._replace(rows=first_rows(tree))
    return Page(
        tree_title(tree),
        timeline,
        charts,
        2,
        notes=list(filter(None, [tidy.note if tidy else "", tie_note(tree)])),
        table=tree.cascades(),
        map=tree_map(tree, timeline.dots),
        cascade=tidy,
    )


def has_sizes(tree: BranchingTree) -> bool:
    """A few cascades have no law to speak of."""
    return bool(tree.immigrant_probability.sum() >= 10)


def tree_page(tree: BranchingTree) -> Page:
    tree, mark = typical(tree), sizing_mark(tree)
    tidy = tidy_tree(tree.cascade(), Look(mark)) if len(tree) else None
    return page_around(tree, mark, tidy, sizes_chart(tree) if has_sizes(tree) else None)


def cascade_page(cascade: Cascade, tidy: TidyTree | None = None) -> Page:
    tidy = tidy or tidy_tree(cascade, Look(sizing_mark(cascade.tree)))
    title = f"Who triggered whom, by {parents_in_words(cascade.tree)}"
    return Page(title, notes=[tidy.note], cascade=tidy)


def tie_note(tree: BranchingTree) -> str:
    if tree.events.latest is not None or (tied := tree.events.tied_fraction) < _MANY_TIES:
        return ""
    return (
        f"{tied:.0%} of events share a timestamp, and are never each other's parents here. "
        "Fit .rounded() or .merge_ties() of the events."
    )


def offspring_line(tree: BranchingTree, event: int) -> str:
    children, descendants = tree._offspring(_influence_draws(tree), 0)[:, event]
    return f"Expected: {children:,.1f} children, {descendants:,.1f} descendants"


def event_lines(events: Events, index: int, tree: BranchingTree | None = None) -> list[str]:
    """What hovering over an event says."""

    def when(row: int) -> str:
        return clock.describe_time(float(events.times[row]), events.origin, events.unit)

    kind = f" ({events.type_names[events.types[index]]})" if len(events.type_names) > 1 else ""
    lines = [f"Event {index}{kind} at {when(index)}"]
    if events.latest is not None and (last := float(events.latest[index])) > events.times[index]:
        lines.append(f"or as late as {clock.describe_time(last, events.origin, events.unit)}")
    if events.region is not None and events.region.axis_names[0] not in events.marks:
        lines.append("place: {:.6g}, {:.6g}".format(*events._marks[PLACE][index]))
    for name, column in events.marks.items():
        parts = np.atleast_1d(column[index])
        if column.dtype.kind == "f":
            parts = np.array([f"{part:.6g}" for part in parts[~np.isnan(parts)]])
        lines.append(f"{name}: {', '.join(parts)}")
    if tree is not None:
        lines.append("Likeliest parents:")
        for parent, probability in tree.likeliest_parents(index, 3).items():
            if (cause := NO_PARENT.get(parent)) is None:
                lag = clock.describe_duration(
                    events.times[index] - events.times[parent], events.unit
                )
                is_open = events.latest is not None and events.latest[parent] > events.times[index]
                apart = "in an interval that overlaps" if is_open else f"{lag} earlier"
                cause = f"event {parent}, {apart}"
            lines.append(f"  {probability:.1%}  {cause}")
    return lines


def network_of(model: Hawkes, names: tuple[object, ...]) -> Network:
    size, matrix = model.size, model.branching_matrix
    angles = np.pi - 2 * np.pi * np.arange(size) / size
    places, radius = np.stack([np.cos(angles), np.sin(angles)], axis=1), min(0.1, 1.5 / size)
    widest = matrix[np.isfinite(matrix)].max(initial=0.0) or 1.0
    strongest = np.argsort(-matrix, axis=None, kind="stable")[:_MOST_ARROWS]
    arrows = []
    for target, source in zip(*np.unravel_index(strongest[::-1], matrix.shape), strict=True):
        if (share := min(matrix[target, source] / widest, 1.0)) > _FAINTEST:
            path = (
                _loop(places[source], radius)
                if target == source
                else _arc(places[source], places[target], radius)
            )
            children = f"{matrix[target, source]:.3g} children per event"
            label = f"{names[source]} → {names[target]}: {children}"
            arrows.append(_arrow(path, 0.6 + 4 * share, type_colour(int(source)), label))
    title = "Who excites whom (width is branching)"
    if np.count_nonzero(matrix) > len(arrows):
        title = f"Who excites whom: the {len(arrows)} strongest edges"
    return Network(title, short_names(names, 16), 0.9 * places, radius, arrows)


def _arc(start: Floats, end: Floats, radius: float) -> Floats:
    """Bowed to one side, so that the two directions do not overlap."""
    start, end = 0.9 * start, 0.9 * end
    control = 0.5 * (start + end) * 0.7 + 0.16 * np.array([end[1] - start[1], start[0] - end[0]])
    along = np.linspace(0, 1, 80)[:, None]
    path = (1 - along) ** 2 * start + 2 * along * (1 - along) * control + along**2 * end
    clear = np.minimum(np.linalg.norm(path - start, axis=1), np.linalg.norm(path - end, axis=1))
    return path[clear >= min(1.15 * radius, 0.5 * clear.max())]


def _loop(place: Floats, radius: float) -> Floats:
    """Outward of the node, clear of the edges between types."""
    turn = np.arctan2(-place[1], -place[0]) + np.linspace(0.85, 2 * np.pi - 0.85, 40)
    circle = np.stack([np.cos(turn), np.sin(turn)], axis=1)
    return (0.9 + 1.5 * radius) * place + 1.2 * radius * circle


def _arrow(path: Floats, width: float, colour: str, label: str) -> Arrow:
    length = 0.045 + 0.012 * width
    shaft = path[
        : max(
            2, np.flatnonzero(np.linalg.norm(path - path[-1], axis=1) > length).max(initial=0) + 2
        )
    ]
    along = (path[-1] - shaft[-2]) / (np.linalg.norm(path[-1] - shaft[-2]) or 1.0) * length
    across = 0.5 * np.array([-along[1], along[0]])
    head = np.array([path[-1], path[-1] - along + across, path[-1] - along - across])
    return Arrow(shaft, head, width, colour, label)
