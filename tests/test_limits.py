"""Work past a stated limit is refused before it starts."""

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab import theory

MODEL = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
BILLION = np.broadcast_to(1.0, 10**9)  # which takes no memory


@pytest.fixture(scope="module")
def events():
    return hl.simulate(MODEL, end=400, seed=1)


@pytest.fixture(scope="module")
def fit(events):
    return hl.fit(events.window(None, 300), method="mle")


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit, events: fit.forecast(1e300),
        lambda fit, events: fit.forecast(1.7e308),
        lambda fit, events: fit.forecast(1e9, paths=1),
        lambda fit, events: fit.forecast(1e5, paths=10**6),
        lambda fit, events: fit.forecast(1, paths=10**9),
        lambda fit, events: hl.forecast(MODEL, events, 1e300),
        lambda fit, events: hl.forecast(MODEL.with_entries({"branching": 1.5}), events, 1e6),
        lambda fit, events: fit.backtest(events.window(300), 10, paths=10**9),
        lambda fit, events: fit.backtest(events.window(300), 10, step=0.01, paths=10**6),
        lambda fit, events: fit.backtest(events.window(300), 10, step=1e-320),
        lambda fit, events: hl.rolling_fit(events, width=100, step=1e-320),
        lambda fit, events: fit.check(replicates=10**9),
        lambda fit, events: hl.check(MODEL, events, replicates=10**9),
        lambda fit, events: hl.excitation_test(events, replicates=10**9),
        lambda fit, events: hl.fit(events, method="gibbs", sweeps=10**12),
        lambda fit, events: hl.fit(events, chains=10**6, draws=1, warmup=0),
        lambda fit, events: MODEL.intensity(events, BILLION),
        lambda fit, events: MODEL.compensator(events, range(10**9)),
        lambda fit, events: MODEL.kernel(BILLION),
        lambda fit, events: hl.PeriodicBaseline(period=1, rates=[1, 2])(BILLION),
        lambda fit, events: theory.periodogram(events, [1.0], smooth=10**9),
        lambda fit, events: theory.periodogram(events, np.ones(10**4), smooth=10**5),
        lambda fit, events: theory.periodogram(events, BILLION),
        lambda fit, events: theory.empirical_covariance(events, BILLION),
        lambda fit, events: theory.mean_count(MODEL, BILLION),
        lambda fit, events: theory.mean_intensity(MODEL, BILLION),
        lambda fit, events: theory.count_variance(MODEL, BILLION[: 10**6]),
        lambda fit, events: theory.covariance_density(MODEL, BILLION),
        lambda fit, events: theory.spectrum(MODEL, BILLION),
    ],
)
def test_work_past_a_limit_is_refused(fit, events, ask):
    with pytest.raises(hl.InputError, match="over the limit"):
        ask(fit, events)


def test_a_number_beyond_the_floats_is_refused(fit):
    with pytest.raises(hl.InputError, match="300 digits"):
        fit.forecast(1, paths=10**400)


def test_a_cascade_that_dies_out_may_be_forecast_for_ever():
    cascade = MODEL.rebuilt(baseline=0.0)
    forecast = hl.forecast(cascade, hl.Events([0.0], start=0, end=0), 1e9, paths=2000, seed=1)
    assert forecast.counts.mean() == pytest.approx(1.0, abs=0.2)


@pytest.mark.parametrize("scale", [1e-300, 1e-160, 1e100, 1e160, 1e300])
def test_times_on_a_scale_that_overflows_are_refused(events, scale):
    scaled = hl.Events(events.times * scale, start=0, end=400 * scale)
    model = hl.Hawkes(baseline=0.5 / scale, kernel=hl.Exponential(branching=0.5, decay=2 / scale))
    for ask in (
        lambda: hl.fit(scaled, method="mle"),
        lambda: hl.fit(scaled, kernel=hl.Omori()),
        lambda: hl.fit(scaled, kernel=hl.Histogram(), method="em"),
        lambda: hl.excitation_test(scaled),
        lambda: theory.empirical_covariance(scaled, [0, scale]),
        lambda: theory.covariance_density(model, [scale]),
        lambda: theory.spectrum(model, [1 / scale]),
    ):
        with pytest.raises(hl.InputError, match="another unit"):
            ask()


@pytest.mark.parametrize("scale", [1e-65, 1e30, 1e65])
def test_within_the_limit_the_unit_changes_no_estimate_and_no_error(scale):
    events = hl.simulate(MODEL.rebuilt(kernel=hl.Omori(K=0.05, c=0.05, p=1.6)), end=300, seed=1)
    scaled = hl.Events(events.times * scale, start=0, end=300 * scale)
    for kernel in (hl.Exponential(), hl.Omori()):
        plain, other = (hl.fit(e, kernel=kernel, method="mle").summary() for e in (events, scaled))
        np.testing.assert_allclose(other.iloc[-1], plain.iloc[-1], rtol=0.01)


@pytest.mark.parametrize("scale", [1e-160, 1e160])
def test_marks_and_covariates_on_a_scale_that_overflows_are_refused(events, scale):
    values = scale * np.random.default_rng(0).exponential(size=len(events))
    marked = hl.Events(events.times, start=0, end=400, marks={"mag": values})
    for model in (
        {"impact": hl.ExponentialImpact("mag")},
        {"impact": hl.PowerImpact("mag")},
        {"marks": hl.GutenbergRichter()},
        {"baseline": hl.CovariateBaseline({"x": values[:400]}, times=np.arange(400))},
    ):
        with pytest.raises(hl.InputError, match="another unit"):
            hl.fit(marked, method="mle", **model)
