import pickle

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.model.theory.spectral import radius_gradient, spectral_radii
from tests import naive
from tests.model.examples import ASYMMETRIC, CHEN_WANG_FIVE, ONE, THREE_EVENTS, hawkes


def test_a_height_is_not_taken_for_an_integral():
    assert hl.Exponential(jump=1, decay=4).branching.tolist() == [[0.25]]
    assert hl.Exponential(branching=0.25, decay=4).jump.tolist() == [[1.0]]


def test_a_kernel_is_called_as_target_by_source_and_is_zero_before_its_event():
    values = ASYMMETRIC.kernel([-1, 0, 2])
    assert values.shape == (3, 2, 2)
    assert values[:, 1, 0] == pytest.approx([0, 1.8, 1.8 * np.exp(-6)])


def test_scalars_stretch_to_the_number_of_types():
    model = hawkes(0.5, branching=0.1, decay=2, initial=1, types=["a", "b", "c"])
    assert model.baseline.shape == model.initial.shape == (3,)
    assert model.kernel.decay.shape == model.branching_matrix.shape == (3, 3)


def test_decays_shared_by_target_are_given_one_per_target():
    assert hl.Exponential(decay=[1, 2], share_decay="target").decay.tolist() == [[1, 1], [2, 2]]


def test_stability_is_judged_by_the_radius_and_not_by_entries():
    stable = hawkes([0.5, 0.3], branching=[[0.2, 1.5], [0.1, 0.2]], decay=1)
    assert stable.spectral_radius == pytest.approx(0.587298, abs=1e-6)
    assert stable.stationary_rate == pytest.approx([1.734694, 0.591837], abs=1e-6)
    unstable = hawkes([0.5, 0.3], branching=0.6, decay=1)
    assert unstable.spectral_radius == pytest.approx(1.2)
    with pytest.raises(hl.InputError, match=r"radius is 1\.2"):
        _ = unstable.stationary_rate


@pytest.mark.parametrize("size", [2, 3, 7, 10])
def test_a_critical_model_is_not_stable_by_a_rounding_error(size):
    rng = np.random.default_rng(size)
    for _ in range(20):
        critical = hawkes(1, branching=rng.dirichlet(np.ones(size), size), decay=1)
        with pytest.raises(hl.InputError, match="only for a stable model"):
            _ = critical.stationary_rate


def test_chen_and_wangs_five_types_have_their_printed_rates():
    assert CHEN_WANG_FIVE.spectral_radius == pytest.approx(0.67410, abs=5e-6)
    printed = [0.5640, 0.5534, 0.6163, 0.6860, 0.9346]
    assert CHEN_WANG_FIVE.stationary_rate == pytest.approx(printed, abs=5e-5)


@pytest.mark.parametrize("density", [0.0, 0.1, 0.3, 1.0])
def test_iterated_radii_match_eigenvalues_also_for_reducible_matrices(density):
    rng = np.random.default_rng(0)
    matrices = rng.random((2, 20, 9, 9)) * (rng.random((2, 20, 9, 9)) < density)
    expected = np.abs(np.linalg.eigvals(matrices)).max(axis=-1)
    np.testing.assert_allclose(spectral_radii(matrices), expected, rtol=1e-9, atol=1e-12)


def test_the_radius_gradient_matches_finite_differences():
    matrix = CHEN_WANG_FIVE.branching_matrix
    expected = naive.finite_differences(spectral_radii, matrix)
    np.testing.assert_allclose(radius_gradient(matrix), expected, rtol=1e-6)


@pytest.mark.parametrize("bad", [-1, 0, np.nan, np.inf])
def test_a_bad_entry_is_named_at_construction(bad):
    with pytest.raises(hl.InputError, match=r"decay\[1, 0\]"):
        hl.Exponential(branching=0.1, decay=[[1, 1], [bad, 1]])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"jump": -2}, "link"),
        ({"jump": 1, "branching": 1}, "not both"),
        ({"alpha": 1}, "'jump'.*'branching'"),
        ({"branchng": 1}, "Did you mean 'branching'"),
        ({"branching": [0.1, 0.2]}, r"\[target, source\]"),
        ({"branching": [[0.1, 0.2], [0.1]]}, "differ in length"),
        ({"branching": "0.5"}, "Give a number"),
        ({"branching": True}, "Give a number"),
        ({"branching": hl.Uniform(-2, -1)}, "0 or more"),
        ({"branching": np.eye(2), "decay": np.ones((3, 3))}, "is for 2, decay is for 3"),
        ({"decay": [[1, 2], [1, 1]], "share_decay": "target"}, "shared"),
        ({"share_decay": "source"}, "unknown share_decay"),
    ],
)
def test_a_bad_kernel_is_refused_with_its_cause(keywords, message):
    with pytest.raises(hl.InputError, match=message):
        hl.Hawkes(kernel=hl.Exponential(**keywords))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"kernel": None}, "such as Exponential"),
        ({"decay": 1}, "belongs to the kernel"),
        ({"baseline": [1, 1, 1]}, "number of types is unclear"),
        ({"baseline": [1, -1]}, r"baseline\[1\]"),
        ({"types": ["a", "b", "c"]}, "3 types"),
        ({"types": ["a", "a"]}, "exactly once"),
        ({"initial": [1, None]}, "no default prior"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(keywords, message):
    with pytest.raises(hl.InputError, match=message):
        hl.Hawkes(**{"baseline": 1, "kernel": ASYMMETRIC.kernel, **keywords})


def test_a_matrix_may_mix_numbers_priors_and_gaps_but_cannot_then_be_scored():
    model = hawkes(1, branching=[[None, 0], [hl.Gamma(1, 2), 0.1]], decay=1)
    assert model.kernel.branching.tolist() == [[None, 0], [hl.Gamma(1, 2), 0.1]]
    with pytest.raises(hl.InputError, match="branching must be given as numbers"):
        model.log_likelihood(hl.Events([1, 2], [0, 1]))


def test_a_model_is_an_immutable_value():
    source = np.array([[0.5]])
    model = hawkes(0.5, branching=source, decay=2)
    source[:] = 9
    assert model == ONE != ASYMMETRIC
    assert hash(model) == hash(ONE)
    with pytest.raises(AttributeError, match="immutable"):
        model.kernel = ASYMMETRIC.kernel
    for array in (model.baseline, model.kernel.decay, model.kernel.jump, model.branching_matrix):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


@pytest.mark.parametrize(
    "model",
    [
        ONE,
        hawkes(
            [1, 1 / 3], jump=0.1, decay=[1, 2], share_decay="target", initial=3, types=["b", "a"]
        ),
        hawkes(None, branching=[[None, 0], [hl.Gamma(1, 2), 0.1]], decay=hl.LogNormal(0, 1)),
    ],
)
def test_a_model_survives_its_repr_and_a_pickle(model):
    assert eval(repr(model), vars(hl).copy()) == model
    assert pickle.loads(pickle.dumps(model)) == model


def test_scoring_leaves_nothing_in_the_events_pickle():
    events = hl.Events([1.0, 2.0, 4.0], start=0, end=5)
    before = pickle.dumps(events)
    ONE.log_likelihood(events)
    assert pickle.dumps(events) == before
    assert events == THREE_EVENTS
