"""Models with random jumps: their scores, their simulation and their theory."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hawkes_lab as hl
from tests import naive

DECAY = [[6.0, 2.0], [3.0, 5.0]]
LAWS = {
    "gamma": hl.GammaJumps(shape=[[4, 2], [1, 6]], rate=[[2, 5], [4, 3]]),
    "gbm": hl.GBMJumps(start=[1.0, 0.5], drift=[-0.004, 0.001], volatility=[0.02, 0.01]),
    "langevin": hl.LangevinJumps(
        start=[2, 0.2], mean=[-0.3, -1], reversion=[1, 0.1], volatility=0.3
    ),
}
METHODS = ["cluster", "superposition", "thinning", "inversion"]
each_law = pytest.mark.parametrize("law", LAWS)


def model_of(law, **more):
    return hl.Hawkes(
        baseline=[2.0, 1.0], kernel=hl.Exponential(jump=LAWS[law], decay=DECAY), **more
    )


def test_the_gamma_model_of_lim_and_lee_has_its_published_rates():
    model = model_of("gamma")
    np.testing.assert_allclose(model.branching_matrix, [[1 / 3, 0.2], [1 / 12, 0.4]])
    np.testing.assert_allclose(model.stationary_rate, [3.65217, 2.17391], atol=1e-5)
    assert model.spectral_radius == pytest.approx(0.5)


@each_law
def test_a_model_is_a_value_that_its_repr_and_pickle_rebuild(law):
    model = model_of(law)
    assert eval(repr(model), vars(hl)) == pickle.loads(pickle.dumps(model)) == model
    assert model.kernel.jump == LAWS[law]
    assert pickle.loads(pickle.dumps(unfilled := type(LAWS[law])())) == unfilled


def test_a_diffusion_has_one_value_for_each_source():
    assert LAWS["langevin"].volatility.tolist() == [0.3, 0.3]
    np.testing.assert_allclose(model_of("gbm").branching_matrix, np.array([1.0, 0.5]) / DECAY)
    with pytest.raises(hl.InputError, match="one per source"):
        hl.GBMJumps(start=[[1, 2], [3, 4]])


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0, 2]))
def test_scores_meet_the_naive_sums_with_ties_history_and_an_initial_intensity(seed, initial, cut):
    rng = np.random.default_rng(seed)
    model = model_of("gamma", initial=[0.5, 7.0] if initial else None)
    whole = hl.Events(
        rng.uniform(0, 5, 25).round(1), rng.integers(2, size=25), end=6, type_names=[0, 1]
    )
    events, jumps = whole.window(cut), rng.gamma(2, size=(25, 2))
    expected = naive.log_likelihood(model, events, jumps)
    assert model.log_likelihood(events, jumps=jumps) == pytest.approx(expected, rel=1e-10)
    assert model.log_likelihood(events, jumps=jumps, pointwise=True).sum() == pytest.approx(
        expected
    )
    for ours, slow in ((model.intensity, naive.intensity), (model.compensator, naive.compensator)):
        np.testing.assert_allclose(
            ours(events, [4.3], jumps=jumps)[0], slow(model, events, 4.3, jumps)
        )


def test_the_gradient_meets_finite_differences():
    model = model_of("gamma", initial=[0.5, 7.0])
    paths = hl.simulate(model, end=300, seed=1, paths=2)
    events, jumps = [path.window(5) for path in paths], [path.jumps for path in paths]
    gradient = model.log_likelihood(events, jumps=jumps, gradient=True)[1]
    for name, value in model.values.items():

        def score(point, name=name):
            return model.with_entries({name: point}).log_likelihood(events, jumps=jumps)

        np.testing.assert_allclose(
            gradient[name], naive.finite_differences(score, value), atol=1e-4
        )


@each_law
def test_include_marks_adds_the_jumps_own_density(law):
    model = model_of(law)
    path = hl.simulate(model, end=8, seed=1)
    columns = slice(None) if law == "gamma" else 0
    laws = zip(naive.jump_laws(LAWS[law], path, path.jumps), path.jumps, strict=True)
    own = sum(np.sum(each.logpdf(jumps[columns])) for each, jumps in laws)
    with_own = model.log_likelihood(path, jumps=path.jumps, include_marks=True)
    assert with_own - model.log_likelihood(path, jumps=path.jumps) == pytest.approx(own)


def test_the_columns_of_jumps_follow_the_events_types():
    model = model_of("gamma", types=["b", "a"])
    path = hl.simulate(model, end=20, seed=1)
    sorted_names = hl.Events(path.times, np.array(["b", "a"])[path.types], end=20)
    reordered = model.log_likelihood(sorted_names, jumps=path.jumps[:, ::-1])
    assert reordered == pytest.approx(model.log_likelihood(path, jumps=path.jumps))


def test_jumps_keep_to_their_events_and_types_as_marks_or_a_labelled_table():
    model = model_of("gamma", types=["b", "a"])
    path = hl.simulate(model, end=20, seed=1)
    table, right = (
        pd.DataFrame(path.jumps, columns=["b", "a"]),
        model.log_likelihood(path, jumps=path.jumps),
    )
    assert model.log_likelihood(path, jumps=table[["a", "b"]]) == right
    labels = np.array(["b", "a"])[path.types]
    backwards = hl.Events(path.times[::-1], labels[::-1], marks=table[::-1], end=20)
    assert model.log_likelihood(backwards, jumps=["a", "b"]) == pytest.approx(right)
    with pytest.warns(hl.HawkesWarning, match="given out of order"):
        model.log_likelihood(backwards, jumps=table[::-1])
    parts = [window := path.window(0, 9), later := path.window(9)]
    assert model.log_likelihood(parts, jumps=[window.jumps, later.jumps]) == pytest.approx(right)


def test_the_tree_meets_the_naive_probabilities():
    model = model_of("gamma")
    path = hl.simulate(model, end=12, seed=1)
    events = path.window(2)
    tree = hl.BranchingTree(model, events, jumps=path.jumps)
    slow = naive.parent_probabilities(model, events, path.jumps)
    assert tree.parents.tolist() == (slow.argmax(axis=1) - 2).tolist()
    np.testing.assert_allclose(tree.parent_probability, slow.max(axis=1))
    np.testing.assert_allclose(tree.likeliest_parents(30, 3), np.sort(slow[30])[:-4:-1])
    hits = np.mean([tree.sample(seed) == tree.parents for seed in range(400)], axis=0)
    chances = tree.parent_probability
    assert np.all(np.abs(hits - chances) <= 4 * np.sqrt(chances * (1 - chances) / 400) + 1 / 400)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, e: m.log_likelihood(e), "GammaJumps, the likelihood .* Give jumps="),
        (lambda m, e: m.intensity(e, [1]), "the intensity .* Give jumps="),
        (lambda m, e: m.compensator(e, [1]), "the compensator .* Give jumps="),
        (lambda m, e: hl.BranchingTree(m, e), "the tree .* Give jumps="),
        (lambda m, e: m.log_likelihood(e, jumps=e.jumps[1:]), "a row for each event"),
        (lambda m, e: m.log_likelihood(e, jumps=e.jumps[:, 0]), "a column for each type"),
        (lambda m, e: m.log_likelihood(e, jumps=-e.jumps), "above 0"),
        (lambda m, e: m.log_likelihood(e.window(3), jumps=2 * e.window(3).jumps), "history first"),
        (lambda m, e: m.log_likelihood([e, e], jumps=e.jumps), "a list of 2 arrays"),
        (lambda m, e: hl.simulate(m, end=9, stationary=True), "constant jumps, not GammaJumps"),
        (lambda m, e: hl.simulate(m, end=9, history=e.with_history()), "Give jumps="),
        (lambda m, e: model_of("gbm").stationary_rate, "no closed form with GBMJumps"),
        (lambda m, e: hl.theory.mean_count(model_of("langevin"), 1), "with LangevinJumps"),
        (lambda m, e: m.log_likelihood(e, jumps=hl.GammaJumps()), "law goes in jump="),
        (lambda m, e: m.log_likelihood(e, jumps=e.to_frame().iloc[:, -2:]), "are not the types"),
        (lambda m, e: hl.Exponential(jump=hl.GammaJumps), "Add parentheses"),
        (lambda m, e: hl.GammaJumps(shape=0), "shape is 0"),
        (lambda m, e: hl.GBMJumps(drift=np.nan), "drift is nan"),
        (lambda m, e: hl.LangevinJumps(reversoin=1), "'reversion'"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(call, message):
    model = model_of("gamma")
    with pytest.raises(hl.InputError, match=message):
        call(model, hl.simulate(model, end=5, seed=1))


@pytest.mark.slow
@each_law
@pytest.mark.parametrize("method", METHODS)
def test_times_rescale_to_poisson_and_jumps_follow_their_law(law, method):
    model = model_of(law)
    path = hl.simulate(model, end=1500, seed=2, method=method)
    rescaled = model.compensator(path, path.times, jumps=path.jumps)
    for kind in (0, 1):
        assert stats.kstest(np.diff(rescaled[path.types == kind, kind]), "expon").pvalue > 1e-4
    some = path.window(0, 60)
    laws = zip(naive.jump_laws(LAWS[law], some, some.jumps), some.jumps, strict=True)
    assert stats.kstest([each.cdf(jumps)[0] for each, jumps in laws], "uniform").pvalue > 1e-4
    # Children number about jump / decay, so their excess is uncorrelated with the jump.
    expected = (path.jumps / np.array(DECAY).T[path.types]).sum(axis=1)
    excess = np.bincount(path.parents[path.parents >= 0], minlength=len(path)) - expected
    weights = expected - expected.mean()
    assert abs(excess @ weights) < 4 * np.sqrt(expected @ weights**2)


def test_a_continued_path_goes_on_from_the_last_jump_and_its_excitation():
    law = hl.GBMJumps(start=0.1, drift=0.0, volatility=1e-6)
    model = hl.Hawkes(baseline=1e-9, kernel=hl.Exponential(jump=law, decay=4.0))
    history = hl.Events([1.0], start=0, end=1)
    paths = hl.simulate(model, end=30, history=history, jumps=[2.0], paths=4000, seed=1)
    np.testing.assert_allclose(np.concatenate([path.jumps for path in paths]), 2.0, rtol=1e-4)
    # A cascade at branching 1/2 has one descendant on average, with a variance of 4.
    assert np.mean([len(path) for path in paths]) == pytest.approx(1, abs=4 * 2 / np.sqrt(4000))


def test_gamma_jumps_widen_the_counts_as_theory_says():
    law = hl.GammaJumps(shape=[[0.3, 1], [0.2, 2]], rate=[[0.15, 2], [0.4, 1]])
    model = hl.Hawkes(baseline=[2.0, 1.0], kernel=hl.Exponential(jump=law, decay=DECAY))
    paths = hl.simulate(model, end=3, paths=40_000, seed=1)
    counts = np.array([np.bincount(path.types, minlength=2) for path in paths])
    for values, theory in (
        (counts, hl.theory.mean_count),
        ((counts - counts.mean(axis=0)) ** 2, hl.theory.count_variance),
    ):
        assert np.all(np.abs(values.mean(axis=0) - theory(model, 3)[0]) < 4 * stats.sem(values))
    # Three separate formulas give the long-run variance of a unit of time.
    rate = np.diff(hl.theory.count_variance(model, [50, 51], stationary=True), axis=0)[0]
    np.testing.assert_allclose(2 * np.pi * np.diag(hl.theory.spectrum(model, 0)[0].real), rate)
    lags = np.linspace(0, 20, 20_001)
    area = np.diag(np.trapezoid(hl.theory.covariance_density(model, lags), lags, axis=0))
    np.testing.assert_allclose(2 * area + model.stationary_rate, rate, rtol=1e-5)


def test_a_seed_gives_the_same_jumps_with_an_executor_and_leaves_numpy_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    plain = hl.simulate(model_of("gamma"), end=5, paths=4, seed=0)
    with ThreadPoolExecutor(2) as pool:
        assert hl.simulate(model_of("gamma"), end=5, paths=4, seed=0, executor=pool) == plain
    assert len({path.jumps[0, 0] for path in plain}) == 4
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.parametrize("method", METHODS)
def test_an_exploding_diffusion_is_a_runaway_that_says_why(method):
    law = hl.GBMJumps(start=0.1, drift=1.0, volatility=0.1)
    model = hl.Hawkes(baseline=1.0, kernel=hl.Exponential(jump=law, decay=1.0))
    with pytest.raises(hl.InputError, match=r"max_events.*GBMJumps wander"):
        hl.simulate(model, end=1000, seed=1, method=method, max_events=20_000)
