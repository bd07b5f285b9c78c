from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hawkes_lab as hl
from hawkes_lab.analysis import poisson_tests
from hawkes_lab.analysis.replicates import replicate
from hawkes_lab.analysis.residuals import rescale
from tests.analysis.examples import GAMMA, ONE, POISSON, TWO, daily_cycle, mle, quietly


def test_residuals_are_the_rescaled_gaps():
    check = hl.check(ONE, hl.Events([1.0, 2.0, 4.0], start=0, end=5))
    np.testing.assert_allclose(check.residuals, [0.5, 0.932332, 1.557270], atol=1e-6)
    assert "tests are rough" in check.advice[-1]


def test_residuals_keep_the_history_and_run_on_through_sequences():
    whole = hl.simulate(TWO, end=60, seed=1)
    parts = hl.check(TWO, [whole.window(0, 25), whole.window(25, 60)])
    for code in range(2):
        own = whole.types == code
        reached = TWO.compensator(whole, whole.times[own])[:, code]
        np.testing.assert_allclose(parts.rescaled_times[own], reached)
        np.testing.assert_allclose(parts.residuals[own], np.diff(reached, prepend=0))
    assert parts.tests.loc["Lewis"].index.tolist() == ["buy", "sell"]


@settings(max_examples=20)
@given(st.lists(st.sampled_from([0.0, 1.0, 1 + 1e-12, 5.0]) | st.floats(0, 5), max_size=14))
def test_no_event_is_lost_and_no_gap_is_negative(times):
    check = hl.check(ONE, hl.Events(times, start=0, end=5))
    assert check.residuals.shape == (len(times),)
    assert np.all(check.residuals >= 0)
    assert check.tests.p_value.dropna().between(0, 1).all()
    assert check.verdict in repr(check)


def test_statistics_agree_with_scipy_and_with_plain_sums():
    check = hl.check(ONE, hl.simulate(ONE, end=300, seed=2))
    tests, gaps, times = check.tests.droplevel("type"), check.residuals, check.rescaled_times
    spacings = np.sort(gaps / gaps.sum())
    durbin = [np.minimum(spacings, spacing).sum() for spacing in spacings[:-1]]
    for name, reference in {
        "Kolmogorov-Smirnov": stats.kstest(gaps, "expon"),
        "conditional uniformity": stats.kstest(times[:-1] / times[-1], "uniform"),
        "Lewis": stats.kstest(durbin, "uniform"),
    }.items():
        assert tests.statistic[name] == pytest.approx(reference.statistic)
        assert tests.p_value[name] == pytest.approx(reference.pvalue, abs=1e-3)
    ordered, size = np.sort(stats.expon.cdf(gaps)), len(gaps)
    terms = [(2 * k + 1) * np.log(ordered[k] * (1 - ordered[-1 - k])) for k in range(size)]
    assert tests.statistic["Anderson-Darling"] == pytest.approx(-size - np.mean(terms))


def test_the_limit_laws_have_their_tabulated_quantiles():
    tails = [poisson_tests.anderson_darling_tail(z) for z in (0.05, 1.933, 2.492, 3.878)]
    np.testing.assert_allclose(tails, [1.0, 0.1, 0.05, 0.01], atol=1e-4)
    assert poisson_tests.brownian_quantile(0.95) == pytest.approx(2.2414, abs=1e-4)
    law = poisson_tests.peak_law(10_000)
    assert law.sum() == pytest.approx(1)
    assert law[:2_500].sum() == pytest.approx(stats.arcsine.cdf(0.25), abs=0.005)


def test_under_the_true_model_every_p_value_is_uniform():
    paths = hl.simulate(ONE, end=400, paths=600, seed=3)
    p_values = np.array([poisson_tests.battery(rescale(ONE, [path]))[1, :, 0] for path in paths])
    for name, column in zip(poisson_tests.TESTS, p_values.T, strict=True):
        assert stats.kstest(column, "uniform").pvalue > 1e-3, name
        assert abs(np.mean(column < 0.05) - 0.05) < 3.5 * np.sqrt(0.05 * 0.95 / 600), name


def test_many_short_sequences_are_not_biased_by_their_ends():
    assert hl.check(ONE, hl.simulate(ONE, end=2, paths=800, seed=4)).passed


def test_a_poisson_fit_to_hawkes_data_fails_and_is_told_why():
    check = mle(hl.simulate(ONE, end=1000, seed=5), branching=0).check()
    assert not check.passed
    assert "the model has no excitation" in check.advice[0]
    assert "PeriodicBaseline" not in " ".join(check.advice)


def test_a_flat_baseline_on_a_daily_cycle_fails_and_names_the_period():
    check = mle(daily_cycle(100, seed=6)).check()
    assert "cycle of about 24 hours" in " ".join(check.advice)


def test_ties_are_named_as_a_cause():
    rounded = hl.Events(np.floor(hl.simulate(POISSON, end=300, seed=1).times), start=0, end=300)
    assert "Ties leave" in hl.check(POISSON, rounded).advice[-1]


@pytest.mark.slow
def test_a_cascade_is_checked_without_its_first_event():
    model = hl.Hawkes(baseline=0, kernel=hl.Exponential(branching=0.8, decay=1))
    root = hl.Events([0.0], start=0, end=0)
    paths = hl.simulate(model, history=root, end=30, paths=200, seed=1)
    cascades = [path.with_history() for path in paths]
    assert hl.check(model, cascades).passed
    again = replicate(model, cascades[0], np.random.default_rng(1))
    assert again.history.times.tolist() == [0.0]


def test_a_replicate_keeps_the_window_history_clock_and_marks():
    events = hl.datasets.load("japan").window("1980-01-01", "1981-01-01")
    path = replicate(ONE, events, np.random.default_rng(1))
    assert (path.start, path.end, path.unit) == (events.start, events.end, "day")
    assert path.origin == events.origin
    assert path.history == events.history
    assert set(path.marks["mag"]) <= set(events.marks["mag"])


@pytest.mark.slow
def test_the_bootstrap_takes_the_leniency_out_of_a_fitted_models_p_values():
    fits = [mle(path, branching=0) for path in hl.simulate(POISSON, end=100, paths=24, seed=7)]
    checks = [fit.check(replicates=39, seed=k, threads=1) for k, fit in enumerate(fits)]
    corrected = np.mean([check.tests.p_value["Anderson-Darling", 0] for check in checks])
    lenient = np.mean([fit.check().tests.p_value["Anderson-Darling", 0] for fit in fits])
    assert abs(corrected - 0.51) < 2.5 * np.sqrt(1 / 12 / 24) < lenient - 0.5
    assert all(check.tests.p_value["count", 0] > 0.9 for check in checks)


def test_a_bootstrap_is_the_same_on_any_workers():
    fit = mle(hl.simulate(TWO, end=100, paths=2, seed=8), decay=2)
    with ThreadPoolExecutor(2) as pool:
        other = fit.check(replicates=39, seed=1, executor=pool)
    pd.testing.assert_frame_equal(fit.check(replicates=39, seed=1, threads=1).tests, other.tests)


@pytest.mark.slow
def test_mcmc_is_checked_over_its_draws():
    events = hl.simulate(ONE, end=600, seed=9)
    options = {"draws": 100, "warmup": 100, "chains": 2, "seed": 1}
    check = quietly(hl.fit, events, **options).check()
    assert check.passed
    assert "posterior predictive" in check.basis
    assert 0.35 < check.tests.p_value["count", 0] < 0.65  # about 1 at the estimate alone
    assert not quietly(hl.fit, events, branching=0, **options).check().passed


def test_random_jumps_are_checked_by_residuals_if_known_and_by_simulation_if_not():
    events = hl.simulate(GAMMA, end=500, seed=10)
    assert hl.check(GAMMA, events, jumps=events.jumps).residuals.size == len(events)
    observed = mle(events, jump=hl.GammaJumps(), jumps=events.jumps)
    assert observed.check(replicates=39, seed=1).passed
    options = {"draws": 40, "warmup": 40, "chains": 1, "seed": 1, "jump": hl.GammaJumps()}
    check = quietly(hl.fit, events.window(100, 500), **options).check(replicates=39, seed=1)
    assert check.passed
    assert not check.residuals.size
    assert not hl.check(GAMMA, hl.simulate(POISSON, end=500, seed=1), replicates=79, seed=1).passed


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda events: hl.check(mle(events), events), "Give its .model"),
        (lambda events: hl.check(TWO, events), "do not match"),
        (lambda events: hl.check(ONE, hl.Events([0.0])), "no length"),
        (lambda events: mle(events).check(replicates=5), "at least 39"),
        (lambda events: mle(events).check(replicate=50), "Did you mean 'replicates'"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(hl.InputError, match=message):
        call(hl.simulate(ONE, end=100, seed=1))
