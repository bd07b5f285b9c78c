"""Simulated places, and the trees and checks that must agree with them."""

import numpy as np
import pytest
from scipy import stats

import hawkes_lab as hl
from tests.space import naive
from tests.space.examples import DATE_LINE, ETAS, FLAT, PLAIN, TWO


@pytest.mark.parametrize("ell", [FLAT, DATE_LINE], ids=["plane", "globe"])
def test_children_fall_by_their_parents_spread(ell):
    events = hl.simulate(ETAS.rebuilt(edge="plane", region=ell.region), count=4000, seed=1)
    children = np.flatnonzero(events.parents >= 0)
    parents = events.parents[children]
    r = ell.distances(events.locations[parents].T, *events.locations[children].T)
    scales = 0.02 * np.exp(0.8 * (events.marks["mag"][parents] - 3))
    assert stats.kstest((1 + r**2 / scales) ** -0.6, "uniform").pvalue > 0.001
    assert ell.region.contains(events.locations[events.parents < 0]).all()
    assert np.abs(events.locations[:, 0]).max() <= 180 or not ell.region.geographic


def test_children_are_lost_at_the_edge_as_the_likelihood_expects():
    model = PLAIN.with_entries({"sigma": 2.0, "branching": 1.1})
    events = hl.simulate(model, end=1500, seed=1)
    assert FLAT.region.contains(events.locations).all()
    expected = model.compensator(events, events.end).item()
    assert abs(len(events) - expected) < 3.5 * expected**0.5


def test_a_history_hands_down_its_places():
    history = hl.Events(
        [0.0], locations=[(2, 7)], marks={"mag": [9.0]}, region=FLAT.region, end=0.001
    )
    model = ETAS.rebuilt(baseline=0, region=None).with_entries({"gamma": 0})
    path = hl.simulate(model, history=history, end=1, seed=1)
    assert len(path) > 20
    assert np.median(path.locations, axis=0) == pytest.approx([2, 7], abs=0.2)
    assert path.history.locations.tolist() == [[2, 7]]


@pytest.mark.parametrize(
    ("model", "asked", "words"),
    [
        (PLAIN.rebuilt(region=None), {}, "region="),
        (PLAIN, {"method": "thinning"}, "does not work with a spread"),
        (PLAIN, {"stationary": True}, "does not work with a spread"),
        (PLAIN.rebuilt(background=hl.SmoothBackground()), {}, "learned by fit"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(model, asked, words):
    with pytest.raises(hl.InputError, match=words):
        hl.simulate(model, end=10, **asked)


def test_the_trees_probabilities_are_those_of_a_direct_sum():
    events = hl.simulate(TWO, end=60, seed=1).window(10)
    tree, first = hl.BranchingTree(TWO, events), events.history_size
    for k, (immigrant, terms) in enumerate(naive.causes(TWO, events, FLAT)):
        chances = np.append([terms[:first].sum(), immigrant], terms[first:]) / (
            immigrant + terms.sum()
        )
        assert tree.parents[k] == chances.argmax() - 2
        assert (tree.parent_probability[k], tree.immigrant_probability[k]) == pytest.approx(
            (chances.max(), chances[1]), rel=1e-4
        )
        assert tree.likeliest_parents(k, 1).item() == pytest.approx(chances.max())


def test_drawn_parents_follow_their_probabilities():
    events = hl.simulate(TWO, end=600, seed=1).window(2)
    tree = hl.BranchingTree(TWO, events)
    for drawn in (tree.sample(1), events.parents):
        for chances, hits in (
            (tree.parent_probability, drawn == tree.parents),
            (tree.immigrant_probability, drawn == -1),
        ):
            assert abs(np.sum(hits - chances)) < 3.5 * np.sum(chances * (1 - chances)) ** 0.5


@pytest.mark.slow
def test_the_tests_in_space_hold_their_level_and_see_a_wrong_spread_or_background():
    paths = hl.simulate(PLAIN.with_entries({"sigma": 1.0}), end=120, paths=40, seed=1)
    tests = ["nearest neighbour", "places by cell"]
    p_values = np.array([hl.check(path.model, path).tests.p_value[tests] for path in paths])
    assert min(stats.kstest(column, "uniform").pvalue for column in p_values.T) > 0.005
    narrow = hl.check(PLAIN.with_entries({"sigma": 0.6}), paths[:4])
    assert "nearest neighbour" in narrow.failures.index
    assert any("PowerLawSpread" in finding for finding in narrow.advice)
    square = hl.Region([(0, 0), (10, 0), (10, 10), (0, 10)], geographic=False)
    with pytest.warns(hl.HawkesWarning, match="counts as watched and empty"):
        wrong = hl.check(paths[0].model.rebuilt(region=square), paths[0])
    assert "places by cell" in wrong.failures.index
    cells = wrong.place_residuals.reset_index()
    assert cells.residual[(cells.x > 6) & (cells.y > 6)].max() < 0
