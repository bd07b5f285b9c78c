"""Simulation of every kernel, with marks and links, against rescaled time and closed forms."""

import pickle

import numpy as np
import pytest
from scipy import stats

import hawkes_lab as hl
from tests import naive_parts
from tests.model.parts import COVERING, linked_models, model_of, name_of
from tests.simulation import checks

ETAS = model_of("omori", "flat", "exponential")
LINKED = linked_models()
MILDLY_INHIBITED = LINKED["omori-relu"].with_entries({"K": -0.008})


def assert_rescales(model, path):
    for gaps in checks.rescaled_gaps(model, path):
        checks.assert_unit_poisson(gaps)


@pytest.mark.parametrize("case", COVERING, ids=name_of)
def test_rescaled_time_is_a_unit_poisson_process(case):
    assert_rescales(model_of(*case), hl.simulate(model_of(*case), end=2_500, seed=1))


@pytest.mark.parametrize("name", LINKED)
def test_so_it_is_under_a_link(name):
    assert_rescales(LINKED[name], hl.simulate(LINKED[name], end=4_000, seed=1))


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (model_of(kernel, size=2), method)
        for kernel in ("sum", "power")
        for method in checks.METHODS[1:]
    ]
    + [(ETAS, "thinning")],
)
def test_and_by_the_other_methods(model, method):
    assert_rescales(model, hl.simulate(model, end=1_000, seed=1, method=method))


@pytest.mark.parametrize(
    "model",
    [ETAS, model_of("gamma", "periodic", "power", 2), model_of("custom"), MILDLY_INHIBITED],
    ids=["etas", "gamma", "custom", "relu"],
)
def test_a_history_is_continued_with_its_marks(model):
    kinds = [model.type_names[0]] * 3
    history = hl.Events(
        [0.2, 2.8, 2.95], kinds, end=3, marks={"mag": [1.0, 4.0, 3.0]}, type_names=model.type_names
    )
    paths = hl.simulate(model, history=history, end=4, paths=4_000, seed=1)
    nothing = hl.Events([], start=3, end=4, type_names=model.type_names)
    quiet = nothing._replace(history=history, _marks={"mag": np.empty(0)})
    owed = sum(naive_parts.compensator(model, quiet, kind, 3.3) for kind in range(model.size))
    assert owed > 0.05
    checks.assert_mean(checks.first_times(paths) > 0.3, np.exp(-owed))


def test_each_child_follows_its_true_parent_by_the_kernel_and_the_impact():
    model = model_of("gamma", impact="exponential")
    path = hl.simulate(model, end=20_000, seed=1)
    children = np.flatnonzero(path.parents >= 0)
    lags = path.times[children] - path.times[path.parents[children]]
    assert stats.kstest(lags, stats.gamma(4.0, scale=0.15).cdf).pvalue > checks.LEVEL
    broods = np.bincount(path.parents[children], minlength=len(path))
    checks.assert_mean(broods / np.exp(path.marks["mag"] - 1.6), 0.45)
    checks.assert_mean(broods, model.branching_matrix.item())


@pytest.mark.parametrize(
    "settings", [{}, {"maximum": 3.0}, {"step": 0.1}, {"step": 0.1, "maximum": 3.0}]
)
def test_magnitudes_follow_gutenberg_and_richter_and_set_the_branching(settings):
    law = hl.GutenbergRichter(b=1.2, cutoff=2.0, **settings)
    kernel, impact = hl.Exponential(branching=0.2, decay=1), hl.ExponentialImpact("m", alpha=0.9)
    model = hl.Hawkes(baseline=5, kernel=kernel, impact=impact, marks=law)
    marks = hl.simulate(model, end=6_000, seed=1).marks["m"]
    top = settings.get("maximum", np.inf) + settings.get("step", 0) - 2.0
    checks.assert_mean(marks > 2.499, (10**-0.6 - 10 ** (-1.2 * top)) / (1 - 10 ** (-1.2 * top)))
    checks.assert_mean(0.2 * np.exp(0.9 * (marks - 2.0)), model.spectral_radius)


def test_an_infinite_branching_ratio_says_why():
    wild = ETAS.rebuilt(marks=hl.GutenbergRichter(b=0.4, cutoff=1.0))
    endless = ETAS.with_entries({"p": 0.9, "K": 1.0})
    for model, cause in ((wild, "alpha at b"), (endless, "p at 1 or less")):
        assert model.spectral_radius == np.inf
        with pytest.raises(hl.InputError, match=f"max_events.*{cause}"):
            hl.simulate(model, end=1e5, seed=1, max_events=20_000)
    assert len(hl.simulate(endless.with_entries({"K": 0.01}), count=50, seed=1)) == 50


@pytest.mark.parametrize("model", [ETAS, model_of("sum", "periodic", size=2), model_of("power")])
def test_the_mean_count_meets_theory(model):
    counts = checks.counts(hl.simulate(model, end=10, paths=10_000, seed=1))
    checks.assert_mean(counts, hl.theory.mean_count(model, [10])[0])


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["sum", "gamma", "custom"])
def test_a_stationary_path_has_the_stationary_rate_from_its_start(kernel):
    model = model_of(kernel, size=2)
    paths = hl.simulate(model, end=0.5, paths=20_000, seed=1, stationary=True)
    checks.assert_mean(checks.counts(paths), 0.5 * model.stationary_rate)


def test_the_spectrum_of_a_gamma_kernel_has_its_closed_form():
    omega = np.array([0.0, 0.5, 5.0])
    gain = np.abs(1 - 0.45 * (1 + 0.15j * omega) ** -4.0) ** -2
    found = hl.theory.spectrum(model_of("gamma"), omega)[:, 0, 0]
    np.testing.assert_allclose(found, 0.6 / 0.55 * gain / (2 * np.pi), rtol=1e-4)


def test_a_seed_gives_the_same_marks_on_any_threads_and_after_pickling():
    model = model_of("custom", "periodic", "power", 2)
    one = hl.simulate(model, end=50, paths=3, seed=1, threads=1)
    assert one == hl.simulate(pickle.loads(pickle.dumps(model)), end=50, paths=3, seed=1, threads=2)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (ETAS, {"stationary": True}, "exponential moment.*Omori"),
        (model_of("sum", impact="power"), {"stationary": True}, "impact="),
        (ETAS, {"method": "superposition"}, "does not work with marks"),
        (model_of("gamma"), {"method": "inversion"}, "GammaKernel"),
        (LINKED["pair-relu"], {"method": "cluster"}, "thinning"),
        (ETAS.rebuilt(marks=None), {}, "Add marks="),
        (ETAS, {"history": hl.Events([1.0], ["a"], end=2)}, "needs the mark 'mag'"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(model, options, words):
    with pytest.raises(hl.InputError, match=words):
        hl.simulate(model, end=10, **options)


def test_inhibition_has_no_family_tree_and_says_so():
    path = hl.simulate(LINKED["pair-relu"], end=50, seed=1)
    assert "parent" not in path.window(10).to_frame()
    for ask in (lambda: path.parents, lambda: hl.BranchingTree(path.model, path)):
        with pytest.raises(hl.InputError, match="no family tree"):
            ask()
