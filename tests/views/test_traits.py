"""A widget's state, read and set from Python."""

import pytest
import traitlets

import hawkes_lab as hl

MODEL = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))


def test_an_explorers_events_follow_its_traits_and_two_can_be_linked():
    first, second = (hl.show(MODEL, end=100, seed=seed) for seed in (1, 2))
    traitlets.link((first, "model"), (second, "model"))
    first.model = slower = hl.Hawkes(baseline=90.0, kernel=hl.Exponential(branching=0.1, decay=1))
    second.end = 3
    assert second.events == hl.simulate(slower, end=3, seed=2)
    assert second.controls["baseline"].slider.value == 90.0


def test_a_model_of_another_shape_is_refused():
    view = hl.show(MODEL)
    with pytest.raises(hl.InputError, match="other parameters"):
        view.model = hl.Hawkes(baseline=[1, 1], kernel=MODEL.kernel)


def test_a_trees_selection_is_checked_and_comes_out_as_a_table():
    view = hl.show(hl.BranchingTree(MODEL, hl.Events([1.0, 1.1, 1.2, 9.0], start=0, end=10)))
    view.focus_event = 1
    assert view.selected["parent"].to_dict() == {0: -1, 1: 0, 2: 1}
    with pytest.raises(hl.InputError, match="from 0 to 3"):
        view.selection = [4]


def test_a_drawn_tree_gives_each_edge_its_own_probability():
    tree = hl.BranchingTree(MODEL, hl.simulate(MODEL, end=60, seed=1).window(10))
    view = hl.show(tree)
    view.seed = 3
    assert view.tree.parents.tolist() == tree.sample(3).tolist() != tree.parents.tolist()
    for event, parent in enumerate(view.tree.parents):
        expected = tree.likeliest_parents(event, 99)[parent]
        assert view.tree.parent_probability[event] == pytest.approx(expected)
