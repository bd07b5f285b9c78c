from functools import cache

import numba
import numpy as np
import pytest
from scipy import optimize, special, stats

import hawkes_lab as hl
from hawkes_lab.core.mcmc.mark_regression import _log_odds_of_ordinary
from hawkes_lab.inference.mcmc.marked import scales
from hawkes_lab.model.marks.gaussian import Regression
from hawkes_lab.views.pages.fits import fit_page
from scripts import de_vries
from tests.inference.support import ONE, TWO, C, E, fit, mle, more, path, said
from tests.model.test_vector_marks import MODEL as MARKED

QUICK = {"chains": 2, "warmup": 150, "draws": 150}
KEPT, THINNING = 19, 6
BUMPS = hl.Hawkes(
    baseline=0.5,
    kernel=hl.CustomKernel(
        lambda t: 0.03 + 0.8 * np.exp(-20 * (t - 0.6) ** 2) + 0.4 * np.exp(-8 * (t - 2.2) ** 2),
        support=3,
    ),
)


def distance(result, truth):
    lags = np.arange(0.0025, 10, 0.005)
    return np.sqrt(
        10 * np.mean((result.model.kernel(lags) - truth.kernel(lags)) ** 2, axis=0)
    ).sum()


@cache
def marked_fit(draws=150):
    parts = {"impact": hl.NormImpact(), "marks": hl.GaussianMarks()}
    kernel = hl.Nonparametric(support=1.5, terms=8)
    return fit(path(MARKED, 60), kernel=kernel, **parts, **QUICK | {"draws": draws})


def test_em_climbs_to_the_maximum():
    kernel, events = hl.Histogram(support=3, bins=8), path(TWO, 500)
    climbed, best = fit(events, kernel=kernel, method="em"), mle(events, kernel=kernel)
    trace = climbed.log_likelihood_trace
    assert np.diff(trace).min() > -1e-9
    assert trace[-2] == pytest.approx(best.log_likelihood, abs=0.2)  # before Newton's last step
    np.testing.assert_allclose(climbed.summary(), best.summary(), rtol=1e-4)


def test_the_penalised_estimate_is_the_maximum_that_a_general_optimiser_finds():
    events = path(ONE, 300)

    def loss(roots):
        kernel = hl.Histogram(support=2, heights=roots[1:] ** 2)
        roughness = 2**2 * np.sum(np.diff(roots[1:]) ** 2) / (2 / 6)  # support² · ∫ (√kernel)′²
        return 3 * roughness - hl.Hawkes(baseline=roots[0] ** 2, kernel=kernel).log_likelihood(
            events
        )

    best = optimize.minimize(loss, np.full(7, 0.5)).x ** 2
    result = mle(events, kernel=hl.Histogram(support=2, bins=6, smoothing=3))
    np.testing.assert_allclose(result.model.kernel.heights[0, 0], best[1:], rtol=2e-3)
    assert 2 < result.aic / 2 + result.log_likelihood < 7


def test_smoothing_chosen_on_held_out_events_lowers_the_error():
    rough, smooth = (
        fit(path(ONE, 1500), kernel=hl.Histogram(support=3, bins=60, smoothing=rule), method="em")
        for rule in (None, "held_out")
    )
    assert distance(smooth, ONE) < 0.6 * distance(rough, ONE)


def test_support_and_basis_come_from_the_data_in_any_unit():
    events = path(BUMPS, 1500)
    supports = [
        mle(hl.Events(events.times * unit), kernel=hl.Histogram()).model.kernel.support / unit
        for unit in (1, 1000)
    ]
    assert 2.8 < supports[0] < 9
    assert supports[1] == pytest.approx(supports[0])
    short = mle(events, kernel=hl.Histogram(support=1.2, bins=6))
    assert said(short, "cuts the kernel off")
    assert not mle(events, kernel=hl.Histogram(support=3.2)).warnings


@pytest.mark.slow
def test_bands_cover_two_bumps_at_about_their_level():
    covered = []
    for seed in range(8):
        events = path(BUMPS, 900, seed)
        result = fit(events, kernel=hl.Nonparametric(support=3, terms=16), **QUICK)
        bands = [result.kernel_bands(level) for level in (0.5, 0.9)]
        truth = BUMPS.kernel(bands[0].lag.values)
        covered.append(
            [np.mean((b.lower.values < truth) & (truth < b.upper.values)) for b in bands]
        )
        assert distance(result, BUMPS) < 0.5 * distance(mle(events), BUMPS)
    # Only a truth drawn from the prior is covered at exactly the level. This one is smoother.
    margins = stats.t.isf(0.001, 7) * stats.sem(covered)
    assert np.all(np.mean(covered, axis=0) > np.array([0.5, 0.9]) - margins)
    assert np.mean(covered, axis=0)[0] < 0.75


def test_aftershocks_get_a_log_basis_and_are_drawn_over_omori_s_law():
    events = hl.datasets.load("ridgecrest").above("mag", 3.4)
    result = fit(events, kernel=hl.Nonparametric(), impact=hl.ExponentialImpact("mag"), **QUICK)
    chart = fit_page(result).charts[0]
    assert chart.x_log
    assert chart.y_log
    low, high, omori = chart.layers[0].y, chart.layers[0].top, chart.layers[-1]
    assert omori.label == "Omori fit"
    heights = np.interp(chart.layers[0].x, omori.x, omori.y)
    assert np.mean((low < heights) & (heights < high)) > 0.6


def prior_draw(rng, marked):
    roughness, cells = rng.lognormal(0.4, 0.5), (np.arange(48) + 0.5) * np.pi / 48
    terms = rng.standard_normal(4) / np.sqrt(1 + (np.arange(1, 5) / roughness) ** 4)
    squares = (1 + np.sqrt(2) * terms @ np.cos(np.outer(np.arange(1, 5), cells))) ** 2
    branching = rng.gamma(3, 1 / 7) * (marked or rng.random() < 0.7)
    kernel, law = hl.Histogram(support=1, heights=branching * squares / squares.mean()), None
    if marked:
        mixings = [np.diag(4 * rng.gamma(0.5, 1, 2)) for _ in range(2)]
        noises = np.array([[stats.invwishart(3, s).rvs(random_state=rng) for s in mixings]])
        slopes = rng.standard_normal((1, 2, 2, 2)) * np.array([1, 0])[:, None, None]
        intercepts = rng.standard_normal((1, 2, 2))
        if rng.random() < 0.5:
            slopes[0, 0], intercepts[0, 0] = slopes[0, 0] / 10**0.5, intercepts[0, 0] / 10**0.5
            noises[0, 0] = stats.invwishart(10, 10 * np.eye(2)).rvs(random_state=rng)
        law = Regression(slopes, intercepts, noises)
        law = hl.GaussianMarks(mean=[0, 0]).following(law)
    return hl.Hawkes(baseline=rng.gamma(4, 1 / 3), kernel=kernel, marks=law)


def figures(model):
    own = [*model.baseline, *model.branching_matrix[0], *model.kernel.heights[0, 0, [2, 24, 45]]]
    if model.marks is not None:
        own += [*model.marks.slope[0][0][0], *model.marks.noise[0][0][0], *model.marks.mean[0]]
    return np.array(own)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hawkes_lab.HawkesWarning")
@pytest.mark.parametrize(("marked", "runs"), [(False, 80), (True, 40)], ids=["times", "marks"])
@pytest.mark.study
def test_the_truth_has_a_uniform_rank_among_the_draws(marked, runs, monkeypatch):
    monkeypatch.setattr(scales, "_moments", lambda marks: (0.0, 1.0))  # a prior free of the data
    slab, rng, ranks = hl.Gamma(3, 7), np.random.default_rng(1), []
    kernel = hl.Nonparametric(
        support=1,
        basis="linear",
        terms=4,
        branching=slab if marked else hl.SpikeAndSlab(0.7, slab),
        roughness=hl.LogNormal(0.4, 0.5),
    )
    parts = {
        "kernel": kernel,
        "baseline": hl.Gamma(4, 3),
        "marks": hl.GaussianMarks() if marked else None,
    }
    for _ in range(runs):
        truth = prior_draw(rng, marked)
        events = hl.simulate(truth, count=30, seed=rng)
        handle = hl.start_fit(events, **parts, chains=1, warmup=80, draws=KEPT * THINNING, seed=rng)
        assert handle.join(300)
        result = handle.snapshot()
        draws = np.array(list(map(figures, result.result.models(result.space, KEPT))))
        below, equal = (draws < figures(truth)).sum(axis=0), (draws == figures(truth)).sum(axis=0)
        ranks.append(below + rng.integers(equal + 1) - KEPT / 2)
    uniform, limit = np.arange(KEPT + 1) - KEPT / 2, stats.norm.isf(0.001 / (4 * len(ranks[0])))
    for power in (1, 2):
        found, expected = np.mean(np.array(ranks) ** power, axis=0), uniform**power
        assert np.abs(found - expected.mean()).max() < limit * expected.std() / np.sqrt(runs)


def test_the_odds_of_the_marks_two_priors_meet_quadrature():
    coefficients, precision = np.array([[0.3, -0.1], [0.2, 0.5]]), np.array([[1, 0.3], [0.3, 0.7]])
    ordinary = stats.wishart(10, np.eye(2) / 10).pdf(precision)
    ordinary *= stats.norm(scale=10**-0.5).pdf(coefficients).prod()
    nodes = [*zip(*special.roots_genlaguerre(20, -0.5), strict=True)]
    free = sum(
        v * w / np.pi * stats.wishart(3, np.diag([0.25 / a, 0.25 / b])).pdf(precision)
        for a, v in nodes
        for b, w in nodes
    )
    free *= stats.norm.pdf(coefficients).prod()
    law, work = np.vstack([coefficients, precision]), np.empty((2, 2))
    found = numba.njit(lambda law, work: _log_odds_of_ordinary(law, 2, work))(law, work)
    assert found == pytest.approx(np.log(ordinary / free), abs=0.01)


@pytest.mark.slow
def test_marks_that_say_little_do_not_hide_a_weak_edge():
    truth = de_vries.thesis_model("exponential")
    parts = {"kernel": hl.Nonparametric(), "marks": hl.GaussianMarks(), "impact": hl.NormImpact()}
    result = fit(hl.simulate(truth, end=100, seed=0), **parts, chains=1, warmup=100, draws=200)
    assert result.specification.kernel.settings["basis"] == "tapered"
    assert result.edge_probability.to_numpy()[1, 1] > 0.9


@pytest.mark.slow
def test_the_law_of_marks_is_recovered_in_the_marks_own_units():
    result, law = marked_fit(), MARKED.marks
    for name, truth in (
        ("mark_mean", law.mean[0]),
        ("mark_slope", law.slope[0][0]),
        ("mark_intercept", law.intercept[0][0]),
        ("mark_noise", law.noise[0][0]),
    ):
        draws = result.posterior[name].isel(target=0, source=0, missing_dims="ignore")
        errors = (draws.mean(("chain", "draw")) - truth) / draws.std(("chain", "draw"))
        assert np.abs(errors).max() < 4
    assert result.mark_summary().std_error["slope[0, 0][0, 0]"] < 0.15
    assert result.edge_probability.to_numpy()[0].min() > 0.9


def test_a_given_law_of_marks_is_kept_and_sharpens_the_fit():
    parts = {"kernel": hl.Histogram(support=1.5, bins=4), "impact": hl.NormImpact(), **QUICK}
    given, blind = (fit(path(MARKED, 60), marks=law, **parts) for law in (MARKED.marks, None))
    assert np.array_equal(given.model.marks.law.slopes, MARKED.marks.law.slopes)
    assert given.summary().std_error["baseline[0]"] < 0.8 * blind.summary().std_error["baseline[0]"]


@pytest.mark.slow
def test_a_learned_kernel_saves_goes_on_simulates_forecasts_and_is_checked(tmp_path):
    marked_fit().save(tmp_path / "fit.nc")
    loaded = hl.load(tmp_path / "fit.nc")
    assert more(loaded, 10) == marked_fit(160)
    assert isinstance(loaded.model.kernel, hl.Histogram)
    assert hl.simulate(loaded.model, end=5, seed=1).marks["x"].shape[1] == 3
    assert loaded.forecast(1.0, paths=100, seed=1).summary()["mean"].iloc[-1] > 2
    assert "No sign of misfit" in loaded.check(replicates=40, seed=1).verdict
    assert len(fit_page(loaded).charts[3].layers) == 4


@pytest.mark.parametrize("events", [E, C, hl.Events([], start=0, end=5)], ids=["3", "13", "0"])
def test_too_few_events_give_wide_bands_and_a_warning(events):
    result = fit(events, kernel=hl.Nonparametric(support=0.5), **QUICK)
    assert said(result, "too few events") or said(result, "no events")
    assert result.kernel_bands().upper.min() > 0.3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kernel": hl.Nonparametric(), "method": "mle"}, "has no maximum"),
        ({"kernel": hl.Nonparametric(), "method": "gibbs"}, "does not work with Nonparametric"),
        ({"kernel": hl.Histogram(smoothing=1.0)}, "For MCMC, use Nonparametric"),
        ({"kernel": hl.Histogram(), "method": "mle", "penalty": "bic"}, "smoothing='held_out'"),
        ({"marks": hl.GaussianMarks()}, "with Exponential"),
        ({"kernel": hl.Histogram(), "marks": hl.GaussianMarks(), "method": "em"}, "Use method="),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, words):
    with pytest.raises(hl.InputError, match=words):
        fit(path(MARKED, 5), **options)


def test_a_histogram_s_forecast_centres_on_its_estimate():
    result = mle(path(ONE, 600), kernel=hl.Histogram(support=4, bins=40))
    drawn = result.forecast(100, paths=600, seed=1).summary()["mean"].iloc[-1]
    expected = 100 * result.model.stationary_rate.sum()
    assert drawn == pytest.approx(expected, rel=0.12)  # uncertain rates add a little


def test_a_histogram_s_prior_allows_no_excitation_and_its_noise_is_pointed_out():
    events = path(ONE.with_entries({"branching": 0.0}), 1000)
    kernel = hl.Histogram(support=12)
    assert fit(events, kernel=kernel, **QUICK).summary().lower["branching"] < 0.02
    assert said(mle(events, kernel=hl.Histogram(support=24)), "noise inflates")


def test_a_smoothed_fit_whose_baseline_fades_keeps_its_errors():
    events = hl.datasets.load("conflict")
    result = mle(events, kernel=hl.Histogram(support="3600D", smoothing=1.0))
    assert not said(result, "not converged")
    assert result.summary().std_error.filter(like="branching").min() > 1e-3


def test_a_support_far_off_and_rounded_data_are_pointed_out():
    events = path(ONE, 600)
    assert said(mle(events, kernel=hl.Histogram(support=1e-4, bins=2)), "cuts the kernel off")
    assert said(mle(events, kernel=hl.Histogram(support=1e4, bins=2)), "longer than any lag")
    rounded = hl.Events(np.floor(events.times), start=0, end=600)
    assert said(mle(rounded, kernel=hl.Histogram(support=4)), "wider than the kernel's cells")
    marks = {"x": np.random.default_rng(1).integers(0, 3, (40, 2))}
    repeated, brief = hl.Events(events.times[:40], marks=marks), {"warmup": 5, "draws": 5}
    result = fit(repeated, kernel=hl.Nonparametric(), marks=hl.GaussianMarks(), **brief)
    assert said(result, "takes for kinship")
