"""Every kernel, baseline, impact and link against formulas, quadrature and differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_lab as hl
from hawkes_lab.core.numerics import power_law_mixture
from tests import naive, naive_parts
from tests.model.parts import COMBINATIONS, COVERING, linked_models, model_of, name_of

LINKED = linked_models()


def sample(model, seed=1, ties=True):
    """A few events, with history and, where the model allows them, ties."""
    path = hl.simulate(model, count=14, end=200, seed=seed)
    times = np.round(path.times, 1) + 0.013 if ties else path.times
    names = np.array(path.type_names)[path.types]
    whole = hl.Events(
        times, names, start=0, end=times[-1] + 1, marks=path.marks, type_names=path.type_names
    )
    return whole.window(0.5 * (times[2] + times[3]) + 0.001)


def require_gradient(model, events):
    gradient = model.log_likelihood(events, gradient=True)[1]
    for parameter in model.parameters:
        name, values = parameter.name, model.values[parameter.name]
        slope = gradient[name].sum(axis=0) if parameter.always_shared else gradient[name]
        differences = naive.finite_differences(
            lambda point, name=name: model.with_entries({name: point}).log_likelihood(events),
            values[0] if parameter.always_shared else values,
        )
        np.testing.assert_allclose(slope, differences, rtol=2e-5, atol=2e-5, err_msg=name)


@pytest.mark.parametrize("case", COMBINATIONS, ids=name_of)
def test_every_combination_scores_its_own_simulation_consistently(case):
    model = model_of(*case)
    events = sample(model)
    for kind in range(model.size):
        at = np.append(events.times, events.end)
        expected = [naive_parts.intensity(model, events, kind, time) for time in at]
        np.testing.assert_allclose(model.intensity(events, at)[:, kind], expected, rtol=1e-7)
    sequences = [events, sample(model, seed=2)]
    shares = model.log_likelihood(sequences, pointwise=True)
    assert model.log_likelihood(sequences) == pytest.approx(shares.sum(), abs=1e-6)


@pytest.mark.parametrize("case", COVERING, ids=name_of)
def test_the_likelihood_meets_quadrature_and_the_gradient_meets_differences(case):
    model = model_of(*case)
    events = sample(model)
    assert model.log_likelihood(events) == pytest.approx(
        naive_parts.log_likelihood(model, events), abs=1e-6
    )
    require_gradient(model, [events, sample(model, seed=2)])


@pytest.mark.parametrize("name", LINKED)
def test_so_do_those_under_a_link(name):
    model = LINKED[name]
    events = sample(model, ties=False)
    expected = naive_parts.log_likelihood(model, events)
    assert model.log_likelihood(events) == pytest.approx(expected, abs=1e-6)
    assert model.log_likelihood(events, pointwise=True).sum() == pytest.approx(expected, abs=1e-6)
    require_gradient(model, [events, sample(model, seed=2, ties=False)])


@pytest.mark.parametrize(
    "kernel",
    [
        hl.PowerLaw(jump=0.3, scale=0.2, exponent=1.0),
        hl.PowerLaw(jump=0.3, scale=0.2, exponent=0.4),
        hl.PowerLaw(jump=0.8, scale=9.0, exponent=20.0),
        hl.Omori(K=0.02, c=1e-4, p=1.0 + 1e-9),
        hl.Omori(K=0.02, c=1e-4, p=1.0, taper=1e9),
        hl.Omori(K=3.0, c=1.2, p=8.0, taper=0.1),
        hl.SumOfExponentials(jump=[0.1, 0.5, 2.0], decay=[0.5, 3.0, 40.0]),
        hl.GammaKernel(branching=0.5, shape=0.7, delay=0.5),
        hl.GammaKernel(branching=0.5, shape=60.0, delay=0.9),
    ],
    ids=repr,
)
def test_awkward_shapes_are_no_less_exact(kernel):
    model = hl.Hawkes(baseline=0.7, kernel=kernel)
    events = sample(model)
    expected = naive_parts.log_likelihood(model, events)
    assert model.log_likelihood(events) == pytest.approx(expected, abs=2e-6)
    require_gradient(model, events)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(-7, 3), st.floats(0.05, 60))
def test_the_sum_of_exponentials_follows_the_power_law_over_the_whole_reach(log_scale, exponent):
    scale, lags = 10.0**log_scale, np.append(0, np.geomspace(1e-9, 1e3, 300))
    rates, weights = power_law_mixture.terms(scale, exponent, 1e3)[:2]
    exact = (1 + lags / scale) ** -exponent
    np.testing.assert_allclose(np.exp(-np.outer(lags, rates)) @ weights, exact, 3e-7, 1e-200)


def test_a_rectified_intensity_has_the_known_values():
    kernel, events = hl.Exponential(jump=-2, decay=1), hl.Events([1.0], start=0, end=3)
    with pytest.raises(hl.InputError, match="link"):
        hl.Hawkes(baseline=1, kernel=kernel)
    model = hl.Hawkes(baseline=1, kernel=kernel, link="relu")
    np.testing.assert_allclose(model.intensity(events, [1.5, 2])[:, 0], [0, 0.264241], atol=1e-6)
    assert model.compensator(events, [3]).item() == pytest.approx(1.577523, abs=1e-6)
    assert model.log_likelihood(hl.Events([1.0, 1.5], start=0, end=3)) == -np.inf


@pytest.mark.slow
@pytest.mark.parametrize("case", COVERING[::2], ids=name_of)
def test_the_tree_gives_each_parent_its_share_of_the_intensity(case):
    model = model_of(*case)
    events = sample(model)
    tree, earlier = hl.BranchingTree(model, events), events.history_size
    rows = []
    for kind, time in zip(events.types, events.times, strict=True):
        baseline, terms = naive_parts.shares(model, events, kind, time)
        rows.append([terms[:earlier].sum(), baseline, *terms[earlier:]])
    chances = np.array(rows) / np.sum(rows, axis=1, keepdims=True)
    everyone, draws = np.arange(len(events)), 150
    np.testing.assert_allclose(tree.parent_probability, chances.max(axis=1), rtol=1e-6)
    np.testing.assert_allclose(chances[everyone, tree.parents + 2], chances.max(axis=1), rtol=1e-6)
    counts = np.zeros_like(chances)
    for seed in range(draws):
        counts[everyone, tree.sample(seed) + 2] += 1
    assert not counts[chances == 0].any()
    assert np.all(np.abs(counts - draws * chances) < 1 + 4.5 * np.sqrt(draws * chances))
