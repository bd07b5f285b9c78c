"""Kernels of steps against sums over all pairs, with few neighbours and with many."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import hawkes_lab as hl
from hawkes_lab.inference.problem.problem import pose
from hawkes_lab.model.kernels import pair_lists
from hawkes_lab.model.likelihood.composite import CompositeLikelihood
from tests.inference.support import TWO, path
from tests.simulation import checks

HEIGHTS = np.random.default_rng(0).uniform(0, 0.3, (2, 2, 3)) * [[[1, 1, 1], [1, 0, 1]]] * 2**-0.5


def model_and_events(stretch, seed=1):
    """Times on a grid, so that there are ties, and lags on the bins' edges."""
    rng = np.random.default_rng(seed)
    kernel = hl.Histogram(bins=stretch * np.array([0, 0.25, 1, 1.5]), heights=HEIGHTS / stretch)
    impact = hl.ExponentialImpact("m", alpha=[0.7, -0.3], reference=0)
    times, kinds = rng.integers(0, 240, 120) / 8, rng.integers(0, 2, 120)
    whole = hl.Events(times, kinds, start=0, end=30, marks={"m": rng.exponential(1, 120)})
    return hl.Hawkes(baseline=[0.5, 0.8], kernel=kernel, impact=impact), whole.window(4.01)


def terms(model, events, at, integrated=False):
    """(time, target, earlier event)."""
    whole, edges = events.with_history(), model.kernel.edges
    lags = (at[:, None] - whole.times)[..., None]
    inside = (lags > edges[:-1]) & (lags <= edges[1:])
    if integrated:
        inside = np.clip(lags - edges[:-1], 0, np.diff(edges))
    impacts = np.exp(model.impact.alpha[whole.types] * whole.marks["m"])
    return np.einsum("ijk,mjk->imj", inside, model.kernel.heights[:, whole.types]) * impacts


def direct_compensator(model, events, at):
    summed = terms(model, events, np.append(events.start, at), integrated=True).sum(axis=2)
    return summed[1:] - summed[0] + np.outer(at - events.start, model.baseline)


def direct_log_likelihood(model, events):
    rates = model.baseline + terms(model, events, events.times).sum(axis=2)
    own = rates[np.arange(len(events)), events.types]
    return np.log(own).sum() - direct_compensator(model, events, np.array([events.end])).sum()


@settings(max_examples=20)
@given(st.sampled_from([0.5, 2.0, 8.0, 32.0]), st.integers(0, 1000))
def test_likelihood_intensity_and_compensator_meet_the_sums_over_all_pairs(stretch, seed):
    model, events = model_and_events(stretch, seed)
    assert model.log_likelihood(events) == pytest.approx(direct_log_likelihood(model, events))
    at = np.append(events.times, [17.31, 30.0])
    expected = model.baseline + terms(model, events, at).sum(axis=2)
    np.testing.assert_allclose(model.intensity(events, at), expected, rtol=1e-11)
    expected = direct_compensator(model, events, at)
    np.testing.assert_allclose(model.compensator(events, at), expected, rtol=1e-10)


@pytest.mark.parametrize("stretch", [1.0, 16.0])
def test_the_gradient_meets_finite_differences(stretch):
    model, events = model_and_events(stretch)
    gradient = model.log_likelihood(events, gradient=True)[1]
    for name, values in model.values.items():
        step = 1e-7 * np.random.default_rng(1).random(values.shape[name == "alpha" :])
        moved = direct_log_likelihood(model.with_entries({name: values + step}), events)
        change = moved - direct_log_likelihood(model, events)
        assert np.sum(gradient[name] * step) == pytest.approx(change, rel=1e-3)


@pytest.mark.parametrize("stretch", [1.0, 16.0])
def test_the_tree_follows_each_event_s_share(stretch):
    model, events = model_and_events(stretch)
    shares = terms(model, events, events.times)[np.arange(len(events)), events.types]
    earlier, shares = np.split(shares, [events.history_size], axis=1)
    shares = np.column_stack([earlier.sum(axis=1), model.baseline[events.types], shares])
    shares /= shares.sum(axis=1, keepdims=True)
    tree, rows = hl.BranchingTree(model, events), np.arange(len(events))
    np.testing.assert_allclose(tree.parent_probability, shares.max(axis=1))
    np.testing.assert_allclose(shares[rows, tree.parents + 2], shares.max(axis=1))
    drawn = np.array([tree.sample(seed) for seed in range(60)]) + 2
    assert shares[rows, drawn].min() > 0
    checks.assert_mean((shares[rows, drawn] - (shares**2).sum(axis=1)).ravel(), 0.0)
    checks.assert_mean((drawn - shares @ np.arange(shares.shape[1])).ravel(), 0.0)


def test_entries_grow_linearly_however_long_the_support():
    model = model_and_events(1e6)[0]
    for count in (2_000, 20_000):
        marks = {"m": np.zeros(count)}
        events = hl.Events(np.arange(count), np.arange(count) % 2, marks=marks)
        listed = CompositeLikelihood(model, hl.data.pooled.Pooled([events]), [0]).data.entries
        assert listed.amounts.size <= 3 * count


def test_pairs_that_cannot_be_merged_are_refused_up_front(monkeypatch):
    monkeypatch.setattr(pair_lists, "MOST_ENTRIES", 1_000)
    events = hl.Events(np.arange(200.0), marks={"x": np.random.default_rng(1).random((200, 2))})
    with pytest.raises(hl.InputError, match="shorter support"):
        hl.fit(events, kernel=hl.Histogram(support=100, bins=2), marks=hl.GaussianMarks())


@pytest.mark.parametrize("basis", ["linear", "log"])
def test_a_gaussian_process_scores_as_its_histogram_times_its_prior(basis):
    events = path(TWO, 60)
    kernel = hl.Nonparametric(support=3, basis=basis, terms=5)
    space = pose(events, {"kernel": kernel}).space
    kernel, position = (
        space.specification.kernel,
        np.random.default_rng(1).uniform(0.2, 2, space.size),
    )
    values = space.values(position)
    held = 1 + (np.arange(1, 6) / values["roughness"][..., None]) ** 4
    spread = np.sqrt(1 + kernel.information[..., None] / held)
    amplitudes = values["amplitudes"]
    prior = (stats.norm.logpdf(amplitudes, scale=spread) - stats.norm.logpdf(amplitudes)).sum()
    model, total = space.specification.with_entries(values), 0.0
    np.testing.assert_allclose(model.branching_matrix, values["branching"])
    for block in space.blocks:
        likelihood, slots = space.likelihood(block), block.slots(position[block.free])[0]
        total += likelihood.value(0, slots, gradient := np.empty(slots.size))
        steps = 1e-6 * np.eye(slots.size)
        changes = [likelihood.value(0, slots + s) - likelihood.value(0, slots - s) for s in steps]
        np.testing.assert_allclose(gradient, np.array(changes) / 2e-6, rtol=1e-5, atol=1e-6)
    assert total == pytest.approx(model.log_likelihood(events) + prior)


def test_a_histogram_simulates_a_process_that_rescales():
    model = hl.Hawkes(baseline=[0.5, 0.8], kernel=model_and_events(2.0)[0].kernel)
    area = integrate.quad(lambda t: model.kernel(t)[0, 0, 1], 0, 4, points=[0.5, 2, 3])[0]
    assert model.branching_matrix[0, 1] == pytest.approx(area)
    for gaps in checks.rescaled_gaps(model, hl.simulate(model, end=4_000, seed=1)):
        checks.assert_unit_poisson(gaps)


@pytest.mark.parametrize(
    "kernel",
    [
        hl.Histogram(support=2, heights=[0.3, 0.1]),
        hl.Histogram(support=2, heights=[0.3, 0.1], spacing="log"),
        hl.Histogram(bins=[0, 1, 3], heights=HEIGHTS[..., :2]),
        hl.Histogram(spacing="log", smoothing="held_out"),
        hl.Nonparametric(support=2, basis=8, roughness=2.0),
    ],
)
def test_a_kernel_prints_as_its_source(kernel):
    assert repr(eval(repr(kernel), vars(hl))) == repr(kernel)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: hl.Histogram(heights=[1, 2]), "give support="),
        (lambda: hl.Histogram(bins=[1, 2]), "rising from 0"),
        (lambda: hl.Histogram(bins=[0, 2], support=3), "Leave support out"),
        (lambda: hl.Histogram(support=1, bins=3, heights=[1, 2]), "heights has shape"),
        (lambda: hl.Histogram(smoothing="heldout"), "Did you mean 'held_out'"),
        (lambda: hl.Nonparametric(basis="logs"), "Did you mean 'log'"),
        (lambda: hl.Nonparametric(support=-1), "support"),
        (lambda: hl.Nonparametric(support=1)([0.5]), "until it is fitted"),
    ],
)
def test_bad_kernels_are_refused(build, words):
    with pytest.raises(hl.InputError, match=words):
        build()
