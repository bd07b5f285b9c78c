"""The tidy tree's layout, and the tree's view as Python sees it."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_lab as hl
from hawkes_lab.views.cascades.axes import AXES
from hawkes_lab.views.cascades.choosing import typical
from hawkes_lab.views.cascades.figure import edge_curves
from hawkes_lab.views.cascades.tidy import Look, tidy_tree
from tests.model.examples import ONE, hawkes

BUSY = hawkes(0.5, branching=0.9, decay=1.0)


@pytest.fixture(scope="module")
def tree():
    return hl.BranchingTree(BUSY, hl.simulate(BUSY, count=3000, seed=1))


@pytest.fixture
def view(tree):
    yield (shown := hl.show(tree))
    assert not shown.error
    shown.close()


def cascade_of(parents, seed=0):
    gaps = np.random.default_rng(seed).lognormal(0, 2, len(parents))
    made = hl.BranchingTree(ONE, hl.Events(np.cumsum(gaps), start=0))
    return made._replace(parents=np.array(parents)).cascade(0)


def crossings(tidy):
    """Between edges, less their shared starts, and wedges."""
    lines = list(shapely.linestrings(edge_curves(tidy, 40)[:, 2:]))
    for owner, end in zip(tidy.folds.owners, tidy.folds.ends, strict=True):
        x, y, half = tidy.x[owner], tidy.y[owner], 0.42 * tidy.folds.height
        lines.append(
            shapely.LineString([(end, y - half), (x + 0.5 * (end - x), y), (end, y + half)])
        )
    left, right = shapely.STRtree(lines).query(lines, predicate="crosses")
    return np.sum(left < right)


@settings(max_examples=40)
@given(st.integers(2, 500), st.sampled_from([0.02, 1.0, 50.0]), st.integers(0, 99))
def test_no_branches_cross_and_every_event_is_shown_or_counted(size, recency, seed):
    shares = np.random.default_rng(seed).random(size) ** (1 / recency)
    cascade = cascade_of([-1, *(np.arange(size) * shares * 0.999).astype(int)[1:]], seed)
    tidy = tidy_tree(cascade, Look(axis=list(AXES)[seed % 2], leaves=40), focus=size - 1)
    assert tidy.events.size + tidy.folds.counts.sum() == size == tidy.reached[-1]
    assert tidy.events[tidy.focus] == size - 1
    assert tidy.events[tidy.parents[1:]].tolist() == cascade.tree.parents[tidy.events[1:]].tolist()
    assert np.all((tidy.x >= 0) & (tidy.x <= 1) & (tidy.y > 0) & (tidy.y < 1))
    assert crossings(tidy) == 0


@pytest.mark.parametrize("shape", ["chain", "star", "binary", "comb"])
def test_a_huge_cascade_of_any_shape_is_folded_to_fit(shape):
    k = np.arange(30_000)
    parents = {"chain": k - 1, "star": 0 * k, "binary": (k - 1) // 2, "comb": (k - 1) // 2 * 2}
    tidy = tidy_tree(cascade_of([-1, *parents[shape][1:]]), Look())
    assert 30 < tidy.events.size < 1200
    assert tidy.rows < 300
    assert tidy.events.size + tidy.folds.counts.sum() == 30_000


def test_time_since_the_root_is_on_a_log_axis_with_named_lags():
    seconds = np.array([0, 1, 1, 60, 3600, 86_400]) * np.timedelta64(1, "s")
    made = hl.BranchingTree(ONE, hl.Events(np.datetime64("2020-01-01") + seconds, unit="day"))
    tidy = tidy_tree(made._replace(parents=np.array([-1, 0, 0, 0, 0, 0])).cascade(), Look())
    places = {label: x for x, label in tidy.ticks}
    x = tidy.x[np.argsort(tidy.events)]
    assert [places[label] for label in ("0", "1 min", "1 hour", "1 day")] == pytest.approx(
        x[[0, 3, 4, 5]]
    )
    assert (x[5] - x[4]) / (x[4] - x[3]) == pytest.approx(np.log(24) / np.log(60), rel=0.02)


def test_a_view_opens_on_a_draw_only_where_the_likeliest_parents_mislead(tree, view):
    assert view.tree.parents.tolist() == tree.sample(view.seed).tolist()
    assert view.cascade.generations < len(view.cascade) / 4
    assert tree.cascade().generations == len(tree.cascade()) - 1
    sparse = hawkes(0.01, branching=0.1, decay=100.0)
    assert typical(hl.BranchingTree(sparse, hl.simulate(sparse, count=500, seed=1))).seed is None


def test_the_selection_tells_ancestors_from_descendants(view):
    view.focus_event = event = int(view.cascade.to_frame().query("generation == 3").index[0])
    relation = view.selected["relation"]
    assert (
        relation[relation == "ancestor"].index.tolist() == view.tree.lineage.ancestors(event)[::-1]
    )
    assert (
        relation[relation != "ancestor"].index.tolist() == view.tree.cascade(event).members.tolist()
    )
    assert relation[relation == "itself"].index.tolist() == [event]
    view.selection = [0, 1]
    assert (view.focus_event, view.selected["relation"].tolist()) == (-1, ["itself"] * 2)


def test_a_picked_event_is_brought_into_sight_and_stays_through_draws(tree, view):
    view.focus_event = 2999
    for seed in (2, None, 3):
        view.seed = seed
        assert view.focus_event == 2999 == view.page().cascade.events[view.page().cascade.focus]
        assert view.selection == view.tree.family(2999).tolist()
    view.mark = None
    assert view.selection == tree.drawn(3).family(2999).tolist()


def test_the_next_draw_rings_the_events_whose_parent_changed(tree, view):
    view.seed = 2
    tidy = view.page().cascade
    changed = (tree.sample(1) != tree.sample(2))[tidy.events]
    assert tidy.moved[1:].tolist() == changed[1:].tolist()
    assert 0 < changed.sum() < changed.size


def test_the_settings_make_the_same_view_again(tree, view):
    view.root, view.seed, view.focus_event, view.seed, view.leaves = 5, 4, 1500, 6, 100
    again = hl.show(tree)
    for name, value in view.settings().items():
        setattr(again, name, value)
    assert (again.cascade_canvas.tidy["x"], again.selection) == (
        view.cascade_canvas.tidy["x"],
        view.selection,
    )
    again.close()


def test_a_cascade_is_shown_as_it_was_taken_and_plotted_alone(tree):
    cascade = tree.drawn(7).cascade()
    view = hl.show(cascade)
    assert view.cascade == cascade
    view.seed = None
    assert view.tree == tree
    view.close()
    assert len(hl.plot(cascade).axes) == 1


@pytest.mark.parametrize("name", ["root", "focus_event"])
def test_an_event_that_does_not_exist_is_refused(view, name):
    with pytest.raises(hl.InputError, match="no event 3000"):
        setattr(view, name, 3000)


def test_a_span_that_runs_backward_is_refused(view):
    with pytest.raises(hl.InputError, match="start first"):
        view.span = [5, 1]


def test_a_cascade_is_followed_through_draws_by_most_of_its_members(view):
    members = view.cascade.members
    for view.seed in (2, 3, 4):
        held = np.bincount(view.tree.lineage.roots[members])
        assert np.isin(view.cascade.members, members).sum() == held.max()


def test_the_figure_is_the_cascade_as_it_is_on_the_screen(view):
    view.axis, view.leaves = "order", 2000
    (axes,) = view.plot().axes
    assert "evenly spaced" in axes.get_xlabel()
    assert len(axes.collections[-1].get_offsets()) == len(view.cascade)
    assert "evenly spaced" in hl.plot(view).axes[0].get_xlabel()


def test_many_ties_are_pointed_out(tree):
    tied = hl.Events(np.round(tree.events.times[:300]))
    view = hl.show(hl.BranchingTree(BUSY, tied))
    assert "share a timestamp" in view.page().notes[-1]
    view.close()


@pytest.mark.parametrize("times", [[], [0.5]])
def test_next_to_no_events_can_be_shown(times):
    view = hl.show(hl.BranchingTree(ONE, hl.Events(times, start=0, end=1)))
    view.seed = 2
    hl.views.figures.draw(view.picture())
    assert not view.error
    view.close()
