"""Expected offspring, the sizes of cascades, posterior trees and their export."""

import io
import pickle

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import hawkes_lab as hl
from hawkes_lab.analysis.tree import Lineage
from hawkes_lab.analysis.tree.sizes import drawn_sizes, simulated_sizes
from tests import naive
from tests.model.examples import ASYMMETRIC, ONE, hawkes, random_events, random_model
from tests.model.parts import model_of
from tests.simulation.checks import LEVEL, assert_mean


def offspring_by_matrix(chances):
    """`chances[j, i]` is that of i being the parent of j."""
    paths = np.linalg.inv(np.eye(len(chances)) - chances)
    return np.stack([chances.sum(axis=0), paths.sum(axis=0) - 1], axis=1)


def offspring(tree, **options):
    return tree.influence(**options).sort_index().iloc[:, :2].to_numpy()


def chances_of(tree):
    columns = (tree.likeliest_parents(event, len(tree) + 2) for event in range(len(tree)))
    return np.array([each.reindex(range(len(tree)), fill_value=0.0) for each in columns])


@pytest.mark.parametrize("start", [0, 2])
@pytest.mark.parametrize(("size", "initial"), [(1, False), (2, True), (7, True)])
def test_expected_offspring_match_the_full_matrix(size, initial, start):
    rng = np.random.default_rng(size)
    model = random_model(rng, size, initial)
    events = random_events(rng, size, 120, ties=True, end=10).window(start, 10)
    expected = offspring_by_matrix(naive.parent_probabilities(model, events)[:, 2:])
    np.testing.assert_allclose(offspring(hl.BranchingTree(model, events)), expected, atol=1e-9)


def test_expected_offspring_allow_for_random_jumps():
    kernel = hl.Exponential(jump=hl.GammaJumps(shape=2, rate=5), decay=[[2, 3], [1, 2]])
    path = hl.simulate(model := hl.Hawkes(baseline=0.5, kernel=kernel), count=40, seed=1)
    expected = offspring_by_matrix(naive.parent_probabilities(model, path, path.jumps)[:, 2:])
    tree = hl.BranchingTree(model, path, jumps=path.jumps)
    np.testing.assert_allclose(offspring(tree), expected, atol=1e-9)


@pytest.mark.parametrize("kernel", ["sum", "omori"])
def test_expected_offspring_allow_for_marks_and_long_tails(kernel):
    model = model_of(kernel, "periodic", "exponential", 2)
    events = hl.simulate(model, count=60, seed=1).window(5)
    tree = hl.BranchingTree(model, events)
    np.testing.assert_allclose(offspring(tree), offspring_by_matrix(chances_of(tree)), atol=1e-5)


def test_drawn_trees_stand_in_where_no_recursion_does():
    model = model_of("gamma")
    tree = hl.BranchingTree(model, hl.simulate(model, count=12, seed=1))
    batches = np.array([offspring(tree, draws=20, seed=seed).sum(axis=0) for seed in range(20)])
    for column, exact in zip(batches.T, offspring_by_matrix(chances_of(tree)).T, strict=True):
        assert_mean(column, exact.sum())


def test_the_most_influential_come_first():
    tree = hl.BranchingTree(ONE, hl.simulate(ONE, count=300, seed=1))
    ranked = tree.influence()
    assert ranked["expected_descendants"].is_monotonic_decreasing
    assert tree.influence(5).equals(ranked[:5])
    assert ranked["expected_children"].sum() == pytest.approx(
        300 - tree.immigrant_probability.sum()
    )


@settings(max_examples=40)
@given(st.lists(st.integers(0, 5), min_size=1, max_size=30), st.randoms())
def test_descendants_match_a_walk_up_the_tree_in_any_order(steps, random):
    parents = np.array([max(k - step, -2) if step else -1 for k, step in enumerate(steps)])
    lines = [naive.ancestors(parents, k) for k in range(len(steps))]
    expected = np.array([sum(k in line[1:] for line in lines) for k in range(len(steps))])
    assert Lineage(parents).descendants.tolist() == expected.tolist()
    order = np.array(random.sample(range(len(steps)), len(steps)))
    mixed = np.where(parents < 0, parents, np.argsort(order)[np.maximum(parents, 0)])[order]
    assert Lineage(mixed).descendants.tolist() == expected[order].tolist()


def law_of(model, events):
    immigrant = hl.BranchingTree(model, events).immigrant_probability
    return simulated_sizes(model, events, immigrant, np.random.default_rng(1))


def test_the_law_of_sizes_is_borels_for_one_type():
    model = hawkes(0.5, branching=0.7, decay=200.0)
    sizes, k = law_of(model, hl.simulate(model, count=20_000, seed=1)), np.arange(1, 30)
    borel = np.exp((k - 1) * np.log(0.7 * k) - 0.7 * k - special.gammaln(k + 1))
    seen = np.bincount(np.minimum(sizes, 30))[1:]
    assert stats.chisquare(seen, sizes.size * np.append(borel, 1 - borel.sum())).pvalue > LEVEL


@pytest.mark.parametrize("model", [ASYMMETRIC, model_of("sum", "flat", "exponential", 2)])
def test_the_law_of_sizes_is_that_of_true_cascades(model):
    path = hl.simulate(model, count=60_000, method="cluster", seed=1)
    samples = law_of(model, path), drawn_sizes(path.parents)
    table = [np.histogram(sizes, [1, 2, 3, 5, 10, np.inf])[0] for sizes in samples]
    assert stats.chi2_contingency(table).pvalue > LEVEL


def test_the_table_of_sizes_holds_a_true_models_cascades_in_its_range():
    table = hl.BranchingTree(ONE, hl.simulate(ONE, count=3000, seed=1)).cascade_sizes(draws=5)
    common = table[table["expected"] > 5]
    assert common["found"].between(common["lower"], common["upper"]).all()
    assert (common["upper"] - common["lower"] <= 4.5 * common["expected"] ** 0.5 + 2).all()


@pytest.mark.parametrize("times", [[], [0.5]])
def test_next_to_no_events_have_no_offspring(times):
    tree = hl.BranchingTree(ONE, hl.Events(times, start=0, end=1))
    assert tree.influence(3)["expected_descendants"].tolist() == [0.0] * len(times)
    assert tree.cascade_sizes()["found"].tolist() == [len(times)]


def test_a_posterior_tree_averages_the_trees_of_its_draws():
    fit = hl.fit(hl.simulate(ONE, count=60, seed=1), seed=1, progress=False)
    tree, point = fit.tree(draws=4), fit.tree()
    each = [naive.parent_probabilities(model, fit.events) for model in tree.models]
    mean = np.mean(each, axis=0)
    assert len({model.spectral_radius for model in tree.models}) == 4
    assert tree.parents.tolist() == point.parents.tolist()
    np.testing.assert_allclose(tree.immigrant_probability, mean[:, 1])
    np.testing.assert_allclose(chances_of(tree), mean[:, 2:], atol=1e-12)
    for shown in (tree, tree.drawn(1), pickle.loads(pickle.dumps(tree.drawn(2)))):
        np.testing.assert_allclose(shown.parent_probability, mean[range(60), shown.parents + 2])
    exact = np.mean([offspring_by_matrix(chances[:, 2:]) for chances in each], axis=0)
    np.testing.assert_allclose(offspring(tree), exact, atol=1e-9)
    with pytest.raises(hl.InputError, match="draws"):
        fit.tree(draws=0)


def test_a_cascade_exports_as_a_tree_that_graphml_can_hold():
    path = hl.simulate(ONE, count=200, seed=1)
    dates = np.datetime64("2020-01-01") + (path.times * 86_400e6).astype("timedelta64[us]")
    events = hl.Events(dates, marks={"mag": np.arange(200.0), "place": ["<b>"] * 200}, unit="day")
    tree = hl.BranchingTree(ONE, events).drawn(1)
    cascade = tree.cascade()
    graph = cascade.to_networkx()
    assert len(cascade) == tree.cascades()["size"].iloc[0] == len(graph)
    assert networkx.is_arborescence(graph)
    assert networkx.dag_longest_path_length(graph) == cascade.generations
    for parent, child, edge in graph.edges(data=True):
        assert edge["probability"] == pytest.approx(tree.likeliest_parents(child, 200)[parent])
        assert graph.nodes[child]["mag"] == child
        assert len(tree.cascade(child)) == 1 + len(networkx.descendants(graph, child))
    networkx.write_graphml(graph, io.BytesIO())
