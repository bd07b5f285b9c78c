"""The exponential link, and fits under any link."""

import numpy as np
import pytest
from scipy.optimize import minimize

import hawkes_lab as hl
from hawkes_lab.core.compilation import new_flag
from hawkes_lab.inference.mle.composite_search import search_for
from hawkes_lab.inference.problem.problem import pose
from hawkes_lab.simulation.unpacking import Runaway
from tests.inference.support import mle
from tests.model.parts import BASELINES, IMPACTS, inhibited

BURSTING = hl.Hawkes(baseline=1.0, kernel=hl.Exponential(jump=1.5, decay=2.0), link="exp")


def test_the_exponential_link_multiplies_the_baseline():
    model = hl.Hawkes(baseline=3.0, kernel=hl.Exponential(jump=-2.0, decay=1.0), link="exp")
    rates = model.intensity(hl.Events([1.0], start=0, end=3), [0.5, 2.0])[:, 0]
    np.testing.assert_allclose(rates, [3.0, 3.0 * np.exp(-2 / np.e)])


def test_an_exploding_burst_is_stopped_at_once_and_named():
    assert BURSTING.spectral_radius == pytest.approx(0.75)
    with pytest.raises(Runaway, match="burst feeds itself") as caught:
        hl.simulate(BURSTING, end=1e4, seed=1)
    assert len(caught.value.partial) < 10_000


@pytest.mark.slow
def test_an_exponential_link_is_sampled_checked_and_saved_in_any_unit(tmp_path):
    events = hl.simulate(inhibited("exp", hl.Exponential(jump=-2.0, decay=3.0)), end=200, seed=1)
    scaled = hl.Events(events.times * 1e3, start=0, end=2e5)
    options = {"link": "exp", "seed": 1, "threads": 1}
    fit, other = hl.fit(events, decay=3.0, **options), hl.fit(scaled, decay=3e-3, **options)
    row = fit.summary().loc["jump"]
    assert row.lower < -2.0 < row.upper < 0
    assert other.summary().estimate["jump"] == pytest.approx(row.estimate, abs=0.15)
    assert fit.check().passed
    fit.save(tmp_path / "fit.nc")
    assert hl.load(tmp_path / "fit.nc") == fit


LINKS = ["exp", "relu", "softplus"]
SIGNS = np.array([[-1.0, 0.0, 0.0], [0.8, -1.0, 0.0], [0.0, -0.7, -1.0]])
BASES = {
    "decays": hl.SumOfExponentials(jump=np.multiply.outer(SIGNS, [0.5, 1.0]), decay=[2.0, 9.0]),
    "bins": hl.Histogram(bins=[0, 0.2, 0.6], heights=np.multiply.outer(SIGNS, [0.7, 0.4])),
}


def network(link, basis, end=600, **others):
    """The events, and a model of them whose weights are left out."""
    model = inhibited(link, BASES[basis], **others)
    weights = (p.name for p in model.parameters if p.is_weight)
    return hl.simulate(model, end=end, seed=1), model.with_entries(dict.fromkeys(weights))


@pytest.mark.parametrize("baseline", ["periodic", "covariates"])
@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("link", LINKS)
def test_newtons_derivatives_are_those_of_the_likelihood(link, basis, baseline):
    marked = {"impact": IMPACTS["exponential"](), "marks": hl.GutenbergRichter(b=1, cutoff=1)}
    truth = inhibited(link, BASES[basis], baseline=BASELINES[baseline](), **marked)
    events, asked = network(link, basis, 60, baseline=truth.baseline, **marked)
    sequences = [events.window(3, 25), events.window(30)]
    space = pose(sequences, {"model": asked, "ridge": 0.5}).space
    search = search_for(space, block := space.blocks[0], new_flag())
    values = space.position_of(truth.values)[block.free]

    def slope(at):
        gradients = [search._gradient(k, slots)[1] for k, slots in enumerate(block.slots(at))]
        return np.bincount(block.filled_by.ravel() + 1, np.ravel(gradients))[1:]

    gradient, hessian = search.curvature(values)
    nudges = np.diag(1e-6 * np.where(values > 0, values, 1.0))
    expected = np.array([(slope(values + h) - slope(values - h)) / (2 * h.sum()) for h in nudges])
    scales = np.sqrt(-np.diag(expected))
    np.testing.assert_allclose(gradient / scales, slope(values) / scales, atol=1e-4)
    np.testing.assert_allclose((hessian - expected) / np.outer(scales, scales), 0, atol=1e-3)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("link", LINKS)
def test_no_general_optimiser_improves_on_newtons_maximum(link, basis):
    events, asked = network(link, basis, 150)
    fit = mle(events, model=asked)

    def loss(position):
        model = fit.specification.with_entries(fit.space.values(position))
        value, gradient = model.log_likelihood(events, gradient=True)
        return -max(value, -1e9), -fit.space.position_of(gradient)

    bounds = [(1e-9, None)] * 3 + [(None, None)] * (fit.space.size - 3)
    found = minimize(loss, fit.result.position, jac=True, bounds=bounds, options={"maxfun": 40})
    assert -found.fun < fit.log_likelihood + 2e-3
    assert fit.result.shortfall < 1e-3
    if link == "relu":
        assert fit.log_likelihood > mle(events, model=asked, link=None).log_likelihood


@pytest.mark.parametrize("link", LINKS)
def test_a_ridge_is_a_normal_prior_on_the_size_that_has_no_unit(link, tmp_path):
    events, _ = network(link, "decays", 100)
    fit = mle(events, link=link, decay=4.0, ridge=20)
    name = "jump" if link == "exp" else "branching"
    gradient = fit.model.log_likelihood(events, gradient=True)[1]
    np.testing.assert_allclose(gradient[name], 20 * getattr(fit.model.kernel, name), atol=0.05)
    assert fit.priors[f"{name}[0, 1]"] == hl.Normal(0, 20**-0.5)
    assert 3 < fit.aic / 2 + fit.log_likelihood < 11.5
    slower = hl.Events(60 * events.times, types=events.types, start=0, end=6_000)
    other = mle(slower, link=link, decay=4 / 60, ridge=20).model.kernel
    np.testing.assert_allclose(getattr(other, name), getattr(fit.model.kernel, name), atol=1e-3)
    fit.save(tmp_path / "fit.nc")
    assert hl.load(tmp_path / "fit.nc") == fit
    assert "ridge=20.0" in repr(fit.model)


@pytest.mark.parametrize(
    ("link", "basis", "rule"),
    [
        ("exp", "decays", "bic"),
        ("softplus", "bins", "bic"),
        ("relu", "decays", "bic"),
        ("exp", "bins", "held_out"),
    ],
)
def test_a_penalty_finds_the_edges_of_either_sign(link, basis, rule):
    events, asked = network(link, basis, 1_500)
    fit = mle(events, model=asked, penalty=rule)
    found = np.sign(fit.model.branching_matrix)
    np.testing.assert_array_equal(found[SIGNS != 0], np.sign(SIGNS[SIGNS != 0]))
    assert np.count_nonzero(found[SIGNS == 0]) <= (rule == "held_out")
    path = fit.penalty_path
    assert path.log_likelihood[path.chosen].item() == pytest.approx(fit.log_likelihood, abs=0.1)


def test_a_simulated_histogram_goes_on_from_its_history():
    kernel = hl.Histogram(bins=[0, 1, 2], heights=[-50.0, -1.0])
    model = hl.Hawkes(baseline=2.0, kernel=kernel, link="exp")
    history = hl.Events([4.5], start=0, end=5)
    paths = hl.simulate(model, history=history, end=6.5, paths=2_000, seed=1)
    assert min(path.times.min(initial=9) for path in paths) > 5.5
    assert np.mean([len(path) for path in paths]) == pytest.approx(-np.expm1(-2 / np.e), abs=0.04)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"ridge": 1}, "ridge is for a model with a link"),
        ({"ridge": 0, "link": "exp"}, "ridge"),
        ({"ridge": 1, "link": "exp", "kernel": hl.Omori()}, "ridge does not work with Omori"),
        ({"link": "exp", "kernel": hl.Histogram()}, "needs its support"),
        ({"link": "exp", "kernel": hl.Nonparametric()}, "does not work with Nonparametric"),
        ({"link": "exp", "kernel": hl.PowerLaw(), "penalty": "bic"}, "not work with PowerLaw"),
    ],
)
def test_what_a_link_cannot_take_is_refused_by_name(keywords, words):
    with pytest.raises(hl.InputError, match=words):
        mle(hl.Events(np.arange(50.0) ** 1.5), **keywords)


def test_a_rare_neuron_is_fitted_to_the_top_or_warned_of():
    spikes = hl.datasets.load("spikes").window(4423, 4723)
    kept = np.isin(spikes.types, [0, 1, 10, 15, 23])
    events = hl.Events(spikes.times[kept], spikes.types[kept], start=4423, end=4723)
    assert mle(events, decay=50.0, link="relu", ridge=0.1).result.shortfall < 1e-3
    bins = hl.Histogram(bins=[0, 0.001, 0.02])
    assert any("Give ridge=" in doubt for doubt in mle(events, kernel=bins, link="exp").warnings)


@pytest.mark.filterwarnings("ignore::hawkes_lab.HawkesWarning")
def test_under_a_ridge_a_silent_neuron_costs_only_its_baseline():
    times = np.random.default_rng(1).uniform(0, 100, 100)
    keywords = {"kernel": hl.SumOfExponentials(decay=[1, 4]), "link": "exp", "ridge": 0.1}
    alone, beside = (
        mle(hl.Events(np.sort(times), ["a"] * 100, end=100, type_names=names), **keywords)
        for names in (["a"], ["a", "silent"])
    )
    assert beside.aic == pytest.approx(alone.aic + 2, abs=1e-3)
