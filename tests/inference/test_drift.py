"""Fits that tell drift from excitation. `scripts/drift.py` has the long studies."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hawkes_lab as hl
from hawkes_lab.core.mcmc.posterior import log_posterior
from hawkes_lab.inference.drift import sampler
from hawkes_lab.inference.mcmc import density
from scripts.drift_records import record
from tests.inference.support import SHORT, fit, mle, more, said

pytestmark = pytest.mark.slow

DRIFT = hl.SmoothBaseline()
CYCLE = hl.PeriodicBaseline(period=10, bins=3)
WAVES = record("waves", 0.3, 100)


@cache
def fitted(method):
    options = SHORT if method == "mcmc" else {}
    return fit(WAVES.window(None, 1500), baseline=DRIFT, method=method, **options)


def scores(results, truth):
    table = pd.DataFrame([result.summary().loc["branching"] for result in results])
    return ((table.estimate - truth) / table.std_error).to_numpy()


@pytest.mark.parametrize(("shape", "truth"), [("waves", 0.3), ("step", 0.6), ("steady", 0.6)])
def test_the_branching_comes_back_with_honest_errors(shape, truth):
    z = scores([mle(record(shape, truth, seed), baseline=DRIFT) for seed in range(100, 112)], truth)
    assert abs(z.mean()) < 3.3 / np.sqrt(z.size)
    assert 0.001 < stats.chi2.cdf(z @ z, z.size) < 0.999


def test_a_flat_fit_names_the_remedy_and_the_remedy_works():
    events = record("waves", 0, 100)
    flat, smooth = mle(events), mle(events, baseline=DRIFT)
    assert flat.model.spectral_radius > 0.7
    assert said(flat, "baseline=SmoothBaseline()")
    assert "were triggered" not in flat.verdict
    assert smooth.model.spectral_radius < 0.1
    assert said(smooth, "slower cannot be told apart")
    assert not mle(WAVES, baseline=DRIFT).warnings


def test_steady_records_are_seldom_said_to_drift():
    warned = [mle(record("steady", 0.9, seed, rate=0.3)).misses_drift for seed in range(100, 130)]
    assert sum(warned) <= stats.binom.isf(0.01, 30, 0.05)


def test_the_cold_starts_of_short_sequences_are_no_drift():
    model = hl.Hawkes(baseline=1, kernel=hl.Exponential(branching=0.9, decay=2))
    fits = (mle(hl.simulate(model, end=10, paths=30, seed=seed)) for seed in range(20))
    assert sum(each.misses_drift for each in fits) <= stats.binom.isf(0.01, 20, 0.05)


def test_a_kernel_as_slow_as_the_drift_is_warned_of():
    slow = hl.Exponential(branching=0.5, decay=0.1)
    for seed in range(100, 104):
        assert said(mle(record("waves", None, seed, slow), baseline=DRIFT), "told apart")


def test_types_that_only_share_a_drift_show_no_edges():
    shared = hl.SmoothBaseline(baseline=[0.5, 0.7, 0.4], roughness=0.04)
    model = hl.Hawkes(baseline=shared, kernel=hl.Exponential(branching=0, decay=1))
    events = hl.simulate(model, end=2000, seed=100)
    result = mle(events, baseline=DRIFT, share_decay="all")
    assert "one shared drift" in result.describe()
    assert result.model.spectral_radius < 0.1 < 0.5 < mle(events).model.spectral_radius


@pytest.mark.parametrize("baseline", [DRIFT, DRIFT * CYCLE, CYCLE * CYCLE], ids=repr)
def test_the_gradient_of_the_posterior_meets_finite_differences(baseline):
    result = fit(WAVES.window(None, 200), baseline=baseline, **SHORT)
    space, pilot = result.chains.space_within(result.space), result.chains.pilot
    block = space.blocks[0]
    posterior = sampler.posterior_with_drift(
        space, block, pilot, density.plain_coordinates(space, block)
    )
    size = block.free.size + pilot.innovations(block)
    point, gradient = np.random.default_rng(1).normal(-0.5, 0.3, size), np.empty(size)
    log_posterior(posterior, point, gradient)
    ends = [
        [log_posterior(posterior, point + s * h, 0 * h) for s in (1, -1)]
        for h in 1e-5 * np.eye(size)
    ]
    assert gradient == pytest.approx(-np.diff(ends).ravel() / 2e-5, rel=1e-3, abs=1e-3)


def test_the_sampler_meets_importance_sampling_from_the_prior():
    times = np.array([0.3, 0.5, 1.1, 1.2, 1.9, 2.0, 2.2, 2.9, 3.3, 4.6, 8.1])
    priors = hl.SmoothBaseline(baseline=hl.Gamma(4, 4), roughness=hl.Gamma(3, 8))
    kernel = hl.Exponential(branching=hl.Gamma(2, 6), decay=2.0)
    events = hl.Events(times, start=0, end=10)
    result = fit(events, baseline=priors, kernel=kernel, chains=2, warmup=300, draws=3000)
    path, rng, count = result.chains.pilot.path, np.random.default_rng(1), 200_000
    assert not path.persistence.any()

    level, roughness, branching = rng.gamma([4, 3, 2], [1 / 4, 1 / 8, 1 / 6], (count, 3)).T
    shocks = rng.normal(0, np.sqrt(path.edges[1]), (count, path.logs.size))
    shapes = np.exp(roughness[:, None] * shocks.cumsum(axis=1))
    shapes = shapes[:, np.digitize(times, path.edges) - 1] / shapes.mean(axis=1, keepdims=True)
    lags = times[:, None] - times
    excited = (2 * np.exp(-2 * np.abs(lags)) * (lags > 0)).sum(axis=1)
    weights = (level[:, None] * shapes + branching[:, None] * excited).prod(axis=1)
    weights *= np.exp(-10 * level + branching * np.expm1(-2 * (10 - times)).sum())
    for name, draws in {"baseline": level, "roughness": roughness, "branching": branching}.items():
        row, expected = result.summary().loc[name], np.average(draws, weights=weights)
        error = row.std_error * np.sqrt(1 / row.ess_bulk + weights @ weights / weights.sum() ** 2)
        assert float(result.posterior[name].mean()) == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize("method", ["mle", "mcmc"])
def test_the_band_holds_the_true_baseline(method):
    bands = fitted(method).baseline_bands(0.9)
    t = bands.index.get_level_values("time").to_numpy()
    truth = np.exp(0.9 * np.sin(2 * np.pi * t / 700) + 0.5 * np.sin(2 * np.pi * t / 170 + 1))
    assert ((bands.lower < truth) & (truth < bands.upper)).mean() > 0.75
    assert np.median(bands.upper / bands.lower) < 2.2


@pytest.mark.parametrize("method", ["mle", "mcmc"])
def test_a_fit_is_saved_whole(method, tmp_path):
    fitted(method).save(tmp_path / "drift.hawkes")
    again = pickle.loads(pickle.dumps(hl.load(tmp_path / "drift.hawkes")))
    pd.testing.assert_frame_equal(again.baseline_bands(), fitted(method).baseline_bands())
    assert again.warnings == fitted(method).warnings
    if method == "mcmc":
        pd.testing.assert_frame_equal(more(again, 20).summary(), more(fitted(method), 20).summary())


@pytest.mark.parametrize("options", [{"method": "mle"}, SHORT], ids=["mle", "mcmc"])
@pytest.mark.parametrize("times", [[], [1.0]])
def test_next_to_no_events_give_a_fit_that_says_so(times, options):
    assert said(fit(hl.Events(times, start=0, end=10), baseline=DRIFT, **options), " events")


def test_a_product_without_a_drift_has_a_model_under_mcmc():
    result = fit(WAVES.window(None, 200), baseline=CYCLE * CYCLE, **SHORT)
    assert np.isfinite(result.log_likelihood)


@pytest.mark.parametrize("baseline", [None, DRIFT], ids=["flat", "drifting"])
def test_sequences_at_different_rates_are_warned_of(baseline):
    rng = np.random.default_rng(0)
    days = [hl.Events(rng.uniform(0, 200, n), start=0, end=200) for n in (100, 200, 400, 300, 150)]
    assert said(mle(days, baseline=baseline), "different rates")
    alike = [record("steady", 0.8, seed, end=50) for seed in range(10)]
    assert not said(mle(alike, baseline=baseline), "different rates")


def test_a_product_does_not_forecast_through_bins_that_it_never_saw():
    result = mle(WAVES.window(0, 400), baseline=DRIFT * hl.PeriodicBaseline(period=1000, bins=10))
    with pytest.raises(hl.InputError, match="holds no time"):
        result.forecast(200, paths=30, seed=1)


def test_a_covariate_may_lie_far_from_zero():
    x, found = np.random.default_rng(0).normal(size=1000), []
    truth = hl.CovariateBaseline({"x": x}, times=range(1000), baseline=2.0, coefficients=[0.3])
    model = hl.Hawkes(baseline=truth, kernel=hl.Exponential(branching=0.3, decay=2.0))
    events = hl.simulate(model, end=1000, seed=1)
    for offset in (0, 290):
        baseline = DRIFT * hl.CovariateBaseline({"x": x + offset}, times=range(1000))
        found.append(mle(events, baseline=baseline).summary().iloc[2])
    assert found[0].estimate == pytest.approx(0.3, abs=3 * found[0].std_error)
    assert found[1].to_numpy() == pytest.approx(found[0].to_numpy(), abs=0.005)


def test_a_wild_roughness_is_refused():
    events = record("walk", 0.3, 100, end=1000)
    with pytest.raises(hl.InputError, match="roughness"):
        mle(events, baseline=hl.SmoothBaseline(roughness=100))


def test_a_fit_is_drawn():
    assert len(hl.plot(mle(WAVES.window(None, 500), baseline=DRIFT * CYCLE)).axes) >= 3


def test_a_forecast_carries_the_drift_to_come():
    counts = fitted("mcmc").forecast(60, paths=120, seed=1).counts
    steady = 1 / (1 - 0.3) ** 2  # the variance over the mean, for a steady baseline
    assert counts.var() / counts.mean() > 5 * steady


def test_refitting_follows_a_step_in_the_rate():
    stepped = hl.PiecewiseBaseline([0, 520, 800], rates=[1.0, 4.0])
    model = hl.Hawkes(baseline=stepped, kernel=hl.Exponential(branching=0.3, decay=2.0))
    events = hl.simulate(model, end=800, seed=100)
    early, late = mle(events.window(None, 500), baseline=DRIFT), events.window(500, None)
    once, afresh = (
        early.backtest(late, 20, step=100, paths=32, refit=refit, seed=1) for refit in (False, True)
    )
    assert afresh.crps.mean() < 0.5 * once.crps.mean()


@pytest.mark.parametrize(("branching", "is_found"), [(0, False), (0.4, True)])
def test_the_test_of_excitation_takes_a_drifting_null(branching, is_found):
    events = record("step", branching, 100, end=500)
    assert hl.excitation_test(events, replicates=19, seed=1).p_value <= 0.05
    found = hl.excitation_test(events, baseline=DRIFT, replicates=19, seed=1)
    assert (found.p_value <= 0.05) == is_found


@pytest.mark.parametrize("method", ["gibbs", "em", "moments", "whittle"])
def test_other_methods_refuse_a_drift(method):
    with pytest.raises(hl.InputError, match=r"mle|mcmc"):
        fit(WAVES, baseline=DRIFT, method=method)
