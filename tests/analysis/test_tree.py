import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hawkes_lab as hl
from hawkes_lab.analysis.tree import Lineage
from tests import naive
from tests.model.examples import ASYMMETRIC, ONE, THREE_EVENTS, hawkes, random_events, random_model
from tests.simulation.checks import LEVEL, assert_mean


@pytest.mark.parametrize("start", [0, 2])
@pytest.mark.parametrize(("size", "initial"), [(1, False), (2, True), (7, True)])
def test_probabilities_match_the_full_matrix(size, initial, start):
    rng = np.random.default_rng(size)
    model = random_model(rng, size, initial)
    events = random_events(rng, size, 120, ties=True, end=10).window(start, 10)
    tree, expected = hl.BranchingTree(model, events), naive.parent_probabilities(model, events)
    np.testing.assert_allclose(tree.immigrant_probability, expected[:, 1], rtol=1e-10)
    np.testing.assert_allclose(tree.parent_probability, expected.max(axis=1), rtol=1e-10)
    np.testing.assert_allclose(expected[range(len(tree)), tree.parents + 2], expected.max(axis=1))
    for event in (0, 20, len(tree) - 1):
        likeliest = tree.likeliest_parents(event, most=4)
        np.testing.assert_allclose(likeliest, expected[event, likeliest.index + 2])
        np.testing.assert_allclose(likeliest, -np.sort(-expected[event])[: len(likeliest)])


@pytest.mark.slow
def test_samples_follow_the_full_matrix():
    rng, draws = np.random.default_rng(0), 2_000
    model = ASYMMETRIC.with_entries({"initial": [3.0, 0.1]})
    events = random_events(rng, 2, 25, ties=True, end=3).window(0.5, 3)
    tree, expected = hl.BranchingTree(model, events), naive.parent_probabilities(model, events)
    seen = np.zeros(expected.shape)
    for seed in range(draws):
        seen[range(len(tree)), tree.sample(seed) + 2] += 1
    assert not seen[expected == 0].any()
    law = stats.binom(draws, expected)
    assert 2 * np.minimum(law.cdf(seen), law.sf(seen - 1)).min() > LEVEL / np.sum(expected > 0)
    np.testing.assert_array_equal(tree.sample(1), tree.sample(1))


def test_probabilities_are_calibrated_against_true_parents_on_a_long_path():
    path = hl.simulate(ASYMMETRIC, end=100_000, method="cluster", seed=1)
    tree = hl.BranchingTree(ASYMMETRIC, path)
    assert_mean((tree.parents == path.parents) - tree.parent_probability, 0)
    assert_mean((path.parents == -1) - tree.immigrant_probability, 0)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.integers(0, 5), min_size=1, max_size=30))
def test_generations_roots_and_families_match_a_walk_up_the_tree(steps):
    parents = np.array([max(k - step, -2) if step else -1 for k, step in enumerate(steps)])
    lineage, lines = Lineage(parents), [naive.ancestors(parents, k) for k in range(len(steps))]
    assert lineage.generations.tolist() == [len(line) - 1 for line in lines]
    assert lineage.roots.tolist() == [line[-1] for line in lines]
    for event, line in enumerate(lines):
        family = {*line, *(k for k, other in enumerate(lines) if event in other)}
        assert lineage.family(event).tolist() == sorted(family)


def test_tables_give_each_events_parent_and_each_cascades_size():
    events = hl.Events([1, 1.1, 1.3, 9, 9.1], marks={"mag": [5, 3, 4, 2, 1]}, start=0, end=10)
    tree = hl.BranchingTree(ONE, events)
    columns = tree.to_frame()[["parent", "generation", "cascade"]]
    assert columns.T.to_numpy().tolist() == [[-1, 0, 1, -1, 3], [0, 1, 2, 0, 1], [0, 0, 0, 3, 3]]
    assert tree.to_frame([4, 2])["mag"].to_dict() == {4: 1, 2: 4}
    assert tree.cascades()["size"].to_dict() == {0: 3, 3: 2}
    assert tree.cascades(1)["duration"].item() == pytest.approx(0.3)
    assert pickle.loads(pickle.dumps(tree)) == tree


def test_no_events_make_an_empty_tree():
    tree = hl.BranchingTree(ONE, hl.Events([], start=0, end=1))
    assert len(tree) == len(tree.sample(0)) == len(tree.to_frame()) == len(tree.cascades()) == 0


def test_without_a_baseline_only_the_very_first_events_may_be_roots():
    model = hawkes(0, branching=0.5, decay=1)
    assert hl.BranchingTree(model, hl.Events([0, 1], start=0, end=2)).parents.tolist() == [-1, 0]
    with pytest.raises(hl.InputError, match="event at 1 no intensity"):
        hl.BranchingTree(model, THREE_EVENTS)


@pytest.mark.parametrize("event", [-1, 3, 0.5])
@pytest.mark.parametrize("method", ["family", "likeliest_parents", "to_frame"])
def test_an_event_that_does_not_exist_is_refused(method, event):
    with pytest.raises(hl.InputError, match="event"):
        getattr(hl.BranchingTree(ONE, THREE_EVENTS), method)(event)
