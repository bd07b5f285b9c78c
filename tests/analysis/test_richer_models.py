"""Checks, forecasts and comparisons of models with marks, changing baselines, links and masks."""

import numpy as np
import pytest
from scipy import stats

import hawkes_lab as hl
from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.inference.results.uncertainty import plausible_models
from tests.analysis.examples import ONE, POISSON, TWO, mle, quietly
from tests.model import parts

AS_ETAS = {"kernel": hl.Omori(), "impact": hl.ExponentialImpact("mag")}
ETAS = parts.model_of("omori", "flat", "exponential")


@pytest.fixture(scope="module")
def quakes():
    whole = hl.datasets.load("japan")
    return whole.window(None, "2000-01-01"), whole.window("2000-01-01", None)


@pytest.mark.parametrize(
    "model",
    [ETAS, parts.model_of("gamma", "periodic", "power", 2), parts.inhibited("softplus")],
    ids=["etas", "gamma", "link"],
)
def test_the_true_model_passes_over_sequences_with_histories(model):
    windows = [path.window(100) for path in hl.simulate(model, end=600, paths=6, seed=1)]
    check = hl.check(model, windows)
    assert check.passed
    assert stats.kstest(check.residuals, "expon").pvalue > 0.01


@pytest.mark.slow
def test_an_exponential_fit_to_a_power_law_fails_and_a_power_law_passes():
    model = hl.Hawkes(baseline=0.3, kernel=hl.PowerLaw(branching=0.7, scale=0.01, exponent=1.3))
    events = hl.simulate(model, end=5000, seed=1)
    assert "PowerLaw" in " ".join(mle(events).check().advice)
    assert mle(events, kernel=hl.PowerLaw()).check().passed


def test_etas_beats_an_exponential_which_beats_poisson_on_a_real_catalogue(quakes):
    early, later = quakes
    fits = {"poisson": mle(early, branching=0), "exp": mle(early), "etas": mle(early, **AS_ETAS)}
    table = hl.compare(fits, held_out=later)
    assert table.index.tolist() == ["etas", "exp", "poisson"]
    assert table.delta_held_out["exp"] > 3 * table.delta_held_out_se["exp"]
    assert table.gain_per_event["poisson"] == 0
    advice = " ".join(fits["etas"].check().advice)
    assert "SumOfExponentials" in advice
    assert "PowerLaw" not in advice  # which it has


def test_events_under_a_fits_cutoff_are_neither_scored_nor_continued(quakes):
    early, later = quakes
    fit = mle(early, marks=hl.GutenbergRichter(cutoff=5), **AS_ETAS)
    fits, year = {"exp": mle(early.above("mag", 5)), "etas": fit}, later.window(None, "2001-01-01")
    for call in (
        lambda events: hl.compare(fits, held_out=events).held_out.tolist(),
        lambda events: fit.backtest(events, 180, paths=4, seed=1).observed.tolist(),
        lambda events: fit.forecast(30, history=events, paths=4, seed=1).counts.tolist(),
        lambda events: hl.check(fit.model, events).residuals.tolist(),
    ):
        with pytest.warns(hl.HawkesWarning, match="under the cutoff of 5"):
            found = call(year)
        assert found == call(year.above("mag", 5))


def test_the_chance_of_a_large_magnitude_follows_gutenberg_and_richter():
    model = POISSON.rebuilt(marks=hl.GutenbergRichter(b=1, cutoff=4.1, step=0.1))
    history = hl.Events([1.0], marks={"mag": [4.5]})
    forecast = hl.forecast(model, history, 5, paths=4000, seed=1)
    for threshold in (4.4, 4.7, 5.2):
        exact = -np.expm1(-5 * 10 ** (4.1 - threshold))
        assert forecast.chance_above("mag", threshold) == pytest.approx(exact, abs=4 * 0.008)


def test_drawn_parameters_expect_as_many_events_as_were_seen():
    model = parts.model_of("gamma", "piecewise", "power")
    events = hl.simulate(model, end=450, seed=1)
    fit = mle(events, **parts.left_out(model))
    models, _ = plausible_models(fit, 60, np.random.default_rng(1), Workers(1))
    totals = np.array([drawn.compensator(events, [450]).item() for drawn in models])
    # In standard errors. Straight steps in the parameters are over by more than 1.
    scores = (totals - len(events)) / np.sqrt(len(events))
    assert abs(scores.mean()) < 0.4
    assert scores.std() == pytest.approx(1, abs=0.4)


def test_a_rate_that_the_window_never_met_is_not_forecast_or_scored():
    events = hl.simulate(ONE, end=300, seed=1)
    early, later, edges = events.window(0, 200), events.window(200), [0, 100, 200, 300]
    fit = mle(early, baseline=hl.PiecewiseBaseline(edges=edges))
    for call in (
        lambda: fit.forecast(10),
        lambda: fit.backtest(later, 10),
        lambda: hl.compare({"flat": mle(early), "pieces": fit}, held_out=later),
    ):
        with pytest.raises(hl.InputError, match=r"needs rates\[2\]"):
            call()
    known = mle(early, baseline=hl.PiecewiseBaseline(edges=edges, rates=[None, None, 5.0]))
    assert known.forecast(10, paths=10, seed=1).counts.min() > 30


def test_a_forecast_says_when_it_outruns_the_covariates():
    baseline = hl.CovariateBaseline({"x": [0, 1, 0]}, times=[0, 5, 10], baseline=1, coefficients=1)
    model, history = ONE.rebuilt(baseline=baseline), hl.Events([1.0], end=10)
    assert not hl.forecast(model, history, 5, paths=2).warnings
    with pytest.warns(hl.HawkesWarning, match="covariates end at 10"):
        hl.forecast(model, history, 6, paths=2)


def test_a_daily_pattern_that_is_strongest_at_twelve_hours_is_still_told_to_use_a_day():
    rates = 12 * np.array([4.0, 1.0, 3.0, 1.0])
    model = POISSON.rebuilt(baseline=hl.PeriodicBaseline(period="day", rates=rates))
    fit = mle(hl.simulate(model, end=60, seed=1))
    for words in (fit.warnings, fit.check().advice):
        assert any("12 hours" in text and "period='day'" in text for text in words)


def test_a_mask_applies_to_rolling_fits_and_excitation_tests():
    events, options = hl.simulate(TWO, end=400, seed=1), {"mask": [[1, 0], [1, 1]], "decay": 2}
    table = quietly(hl.rolling_fit, events, width=200, **options)
    assert "branching[sell, buy]" in table
    assert "branching[buy, sell]" not in table
    test = hl.excitation_test(events, replicates=19, seed=1, **options)
    assert test.fit.aic == pytest.approx(mle(events, **options).aic)
    with pytest.raises(hl.InputError, match="give them as mask="):
        hl.rolling_fit(events, width=200, penalty="bic")


@pytest.mark.parametrize("seed", [1, 14])
def test_a_power_that_nothing_holds_back_does_not_overflow_the_search(seed):
    rng = np.random.default_rng(seed)
    times, marks = rng.uniform(0, 100, 100), {"m": 1 + rng.exponential(0.4, 100)}
    fit = mle(hl.Events(times, start=0, end=100, marks=marks), impact=hl.PowerImpact("m"))
    assert -100 <= fit.log_likelihood < -90  # a Poisson process has −100
    assert fit.warnings


@pytest.mark.parametrize("method", ["moments", "whittle"])
@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"kernel": hl.PowerLaw()}, "PowerLaw"),
        ({"kernel": hl.SumOfExponentials()}, "SumOfExponentials"),
        ({"impact": hl.ExponentialImpact("mag")}, "impact="),
        ({"baseline": hl.PeriodicBaseline(period=5)}, "PeriodicBaseline"),
        ({"link": "relu"}, "link="),
    ],
)
def test_binned_methods_refuse_what_they_cannot_fit_by_name(method, options, name):
    with pytest.raises(hl.InputError, match=f"not for {name}"):
        hl.fit(hl.simulate(ETAS, end=100, seed=1), method=method, **options)
