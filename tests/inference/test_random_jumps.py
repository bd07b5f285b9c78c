"""Fits with random jumps, by Gibbs sampling, and by EM, through the public calls."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import hawkes_lab as hl
from tests import naive
from tests.inference.support import C as CLUSTERED
from tests.inference.support import fit as quiet_fit
from tests.inference.support import more

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format_1_hidden_jumps.nc"
GAMMA = hl.GammaJumps(shape=[[4, 2], [1, 6]], rate=[[2, 5], [4, 3]])
TWO_TYPES = hl.Hawkes(baseline=[2, 1], kernel=hl.Exponential(jump=GAMMA, decay=[[6, 2], [3, 5]]))
LAWS = {
    "gamma": hl.GammaJumps(shape=1.0, rate=0.8),
    "gbm": hl.GBMJumps(start=1.2, drift=-0.002, volatility=0.04),
    "langevin": hl.LangevinJumps(start=0.5, mean=0.0, reversion=0.05, volatility=0.15),
}
each_law = pytest.mark.parametrize("law", LAWS)


def path_of(jump, count, seed=1, **more):
    model = hl.Hawkes(baseline=1.0, kernel=hl.Exponential(jump=jump, decay=2.0), **more)
    return hl.simulate(model, count=count, seed=seed)


def assert_same_posterior(first, second):
    """Medians and interquartile ranges, within four Monte Carlo errors."""
    one, other = first.summary(0.5), second.summary(0.5)
    error = np.sqrt(1 / one.ess_bulk + 1 / other.ess_bulk)
    width, other_width = one.upper - one.lower, other.upper - other.lower
    assert np.all(np.abs(one.estimate - other.estimate) < 4 * 1.26 * error * width / 1.35)
    assert np.all(np.abs(np.log(width / other_width)) < 4 * 1.17 * error)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"jump": hl.Gamma(2, 2), "decay": hl.Gamma(2, 1), "initial": hl.Gamma(1, 0.2)}],
    ids=["default priors", "the paper's priors"],
)
def test_gibbs_agrees_with_nuts(options):
    events = path_of(1.2, 300)
    assert_same_posterior(*(quiet_fit(events, method=m, **options) for m in ("gibbs", "mcmc")))


@pytest.mark.slow
def test_gibbs_agrees_with_nuts_on_ties_sequences_history_and_an_absent_edge():
    kernel = hl.Exponential(branching=[[0.4, 0], [0.3, 0.2]], decay=2)
    paths = hl.simulate(hl.Hawkes(baseline=[1, 0.5], kernel=kernel), end=30, paths=4, seed=1)
    events = [hl.Events(p.times.round(1), p.types, start=0, end=30).window(3) for p in paths]
    options = {"branching": [[None, 0], [None, None]], "share_decay": "target"}
    assert_same_posterior(*(quiet_fit(events, method=m, **options) for m in ("gibbs", "mcmc")))


@pytest.mark.slow
@each_law
def test_gibbs_agrees_with_nuts_on_observed_jumps(law):
    path = path_of(LAWS[law], 200)
    options = {"jump": type(LAWS[law])(), "jumps": path.jumps, "draws": 500}
    assert_same_posterior(*(quiet_fit(path, method=m, **options) for m in ("gibbs", "mcmc")))


@pytest.mark.slow
@pytest.mark.study
def test_both_samplers_of_hidden_gamma_jumps_agree():
    events, options = (
        path_of(LAWS["gamma"], 200),
        {"jump": hl.GammaJumps(), "decay": hl.Gamma(2, 1)},
    )
    assert_same_posterior(*(quiet_fit(events, method=m, **options) for m in ("gibbs", "mcmc")))


def test_hidden_jumps_meet_a_posterior_from_importance_sampling():
    events = hl.Events([1.0, 1.1, 1.3, 4.0], start=0, end=6)
    law = hl.LangevinJumps(start=1.0, mean=0.0, reversion=0.5, volatility=0.8)
    fit = quiet_fit(events, jump=law, decay=2.0, baseline=hl.Gamma(2, 4), draws=4000)
    rng, logs, before = np.random.default_rng(1), [np.zeros(400_000)], 0.0
    for time in events.times:
        keep, before = np.exp(-0.5 * (time - before)), time
        logs.append(keep * logs[-1] + 0.8 * np.sqrt(1 - keep**2) * rng.normal(size=400_000))
    jumps, baseline = np.exp(logs[1:]), rng.gamma(2, 1 / 4, 400_000)
    lags = events.times[:, None] - events.times
    rates = baseline + np.where(lags > 0, np.exp(-2 * lags), 0) @ jumps
    weights = rates.prod(axis=0) * np.exp(
        -6 * baseline + np.expm1(-2 * (6 - events.times)) / 2 @ jumps
    )
    summary = fit.jump_summary().squeeze()
    # Ten sweeps apart, the 16,000 draws are all but independent.
    errors = summary.sd.to_numpy() * np.sqrt(2 / 16_000 + (weights**2).sum() / weights.sum() ** 2)
    assert np.all(np.abs(summary["mean"] - np.average(jumps, 1, weights)) < 4 * errors)


@each_law
def test_the_maximum_with_observed_jumps_meets_a_plain_optimiser(law):
    path = path_of(LAWS[law], 400)
    fit = quiet_fit(path, jump=type(LAWS[law])(), jumps=path.jumps, method="mle")
    names, table = list(fit.model.values), fit.summary()
    best, errors = table.estimate[names].to_numpy(), table.std_error[names].to_numpy()

    def loss(scores):
        model = fit.model.with_entries(dict(zip(names, best + errors * scores, strict=True)))
        return -model.log_likelihood(path, jumps=path.jumps, include_marks=True)

    found = optimize.minimize(
        loss, np.full(best.size, 0.3), method="Powell", bounds=[(-1, 1)] * best.size
    )
    assert loss(0 * best) <= found.fun + 1e-6
    axes = 0.02 * np.eye(best.size)
    hessian = [[loss(a + b) - loss(a - b) - loss(b - a) + loss(-a - b) for a in axes] for b in axes]
    np.testing.assert_allclose(np.diag(np.linalg.inv(np.array(hessian) / 0.0016)), 1, rtol=0.01)
    assert fit.log_likelihood == pytest.approx(naive.log_likelihood(fit.model, path, path.jumps))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mle", "mcmc"])
def test_observed_gamma_jumps_give_back_the_model_of_two_types(method):
    path = hl.simulate(TWO_TYPES, end=400, seed=1)
    fit = hl.fit(
        path, jump=hl.GammaJumps(), jumps=path.jumps, method=method, seed=1, progress=False
    )
    table = fit.summary()
    for row in fit.space.free_rows.values():
        error = table.estimate[row.label] - TWO_TYPES.values[row.name][row.where]
        assert abs(error) < 3.5 * table.std_error[row.label], row.label


@pytest.mark.slow
@each_law
def test_bands_of_hidden_jumps_cover_the_truth(law):
    """With the law known, the truth is a draw from the prior, and so coverage is exact."""
    model = path_of(LAWS[law], 1).model
    paths = hl.simulate(model, count=40, paths=60, seed=2)
    fit = quiet_fit(paths, jump=LAWS[law], decay=2.0, chains=2, warmup=50, draws=300, sweeps=3)
    bands, truth = fit.jump_summary(0.8), np.concatenate([path.jumps for path in paths])
    by_path = (
        ((bands.lower < truth) & (truth < bands.upper)).to_numpy().reshape(60, 40).mean(axis=1)
    )
    assert abs(by_path.mean() - 0.8) < 3.5 * stats.sem(by_path)


def test_hidden_jumps_have_no_scores_and_the_fit_does_not_peek():
    path, options = (
        path_of(LAWS["gamma"], 100),
        {"jump": hl.GammaJumps(), "draws": 30, "warmup": 20},
    )
    fit = quiet_fit(path, **options)
    assert np.isnan([fit.log_likelihood, fit.aic, fit.bic]).all()
    assert fit.posterior.equals(quiet_fit(hl.Events(path.times), **options).posterior)
    assert set(fit.posterior) >= {"shape", "rate", "jump", "branching", "decay"}
    assert len(fit.tree()) == 100 == len(hl.simulate(fit.model, count=100, seed=1))


def test_a_diffusion_is_judged_explosive_by_its_jumps_in_the_window_and_not_by_its_start():
    path = path_of(hl.GBMJumps(start=2.4, drift=-0.3, volatility=0.01), 150)
    window = path.window(10)
    fit = quiet_fit(window, jump=hl.GBMJumps(), jumps=window.jumps, decay=2.0, method="mle")
    assert fit.model.spectral_radius > 1
    assert not any("explodes" in doubt for doubt in fit.warnings)


def test_a_fit_says_when_the_data_added_little():
    fit = quiet_fit(path_of(LAWS["langevin"], 150), jump=hl.LangevinJumps(), draws=300)
    assert any("added little to the prior of" in w and "reversion" in w for w in fit.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("law", [*LAWS, None])
def test_a_saved_fit_draws_more_as_if_unbroken_on_any_threads_and_keeps_its_size(law, tmp_path):
    path = path_of(LAWS.get(law, 1.0), 60)
    options = {"method": "gibbs", "warmup": 20} | ({"jump": type(LAWS[law])()} if law else {})
    short = quiet_fit(path, draws=20, threads=1, **options)
    short.save(tmp_path / "fit.nc")
    loaded = hl.load(tmp_path / "fit.nc")
    assert loaded == short
    with pytest.warns(hl.HawkesWarning):
        longer = loaded.draw_more(25)
    assert longer.result == quiet_fit(path, draws=45, threads=2, **options).result
    assert longer.result.states["moments"].size == short.result.states["moments"].size


def test_a_fit_to_observed_jumps_is_saved_with_them_and_draws_more(tmp_path):
    path = path_of(LAWS["gamma"], 200)
    events, options = hl.Events(path.times), {"jumps": path.jumps[:, 0], "warmup": 30}
    quiet_fit(events, draws=20, **options).save(tmp_path / "fit.nc")
    assert more(hl.load(tmp_path / "fit.nc"), 10) == quiet_fit(events, draws=30, **options)


def test_hidden_jumps_in_format_1_still_load_and_draw_more():
    fit = hl.load(FIXTURE)
    assert fit.events.jumps.shape == fit.jump_summary()["mean"].shape == (30, 1)
    with pytest.warns(hl.HawkesWarning):
        assert fit.draw_more(5).posterior.sizes["draw"] == 25


@pytest.mark.slow
@each_law
def test_the_unit_of_time_does_not_change_the_branching(law):
    path, options = path_of(LAWS[law], 80), {"jump": type(LAWS[law])(), "draws": 200, "warmup": 100}
    days, seconds = (quiet_fit(hl.Events(path.times * k), **options).summary() for k in (1, 86_400))
    one, other = days.loc["branching"], seconds.loc["branching"]
    error = 1.26 * (one.upper - one.lower) / 3.92 * np.sqrt(1 / one.ess_bulk + 1 / other.ess_bulk)
    assert abs(one.estimate - other.estimate) < 4 * error


@pytest.mark.slow
@each_law
@pytest.mark.parametrize(
    "events",
    [
        hl.Events([], start=0, end=5),
        hl.Events([0.0], start=0, end=5),
        hl.Events([0, 1, 1, 1, 2, 2, 5], start=0, end=5),
        hl.Events.from_arrays([[1, 2, 4], []], start=0, end=5),
    ],
    ids=["none", "one at the start", "ties", "an empty type"],
)
def test_awkward_events_give_finite_draws_and_a_warning(law, events):
    fit = quiet_fit(events, jump=type(LAWS[law])(), method="gibbs", draws=100, warmup=50)
    assert np.isfinite(fit.result.positions).all()
    assert np.isfinite(fit.jump_summary()["upper"]).all()
    assert fit.warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"jump": hl.GammaJumps(), "method": "mle"}, "Give jumps= if they were observed"),
        ({"jump": hl.GBMJumps(), "method": "em"}, "for constant jumps, not GBMJumps"),
        ({"jump": 1.0, "jumps": np.ones(13)}, "this one's are constant"),
        ({"jump": hl.GammaJumps(), "jumps": np.ones(13)}, "not random"),
        ({"jump": hl.GBMJumps(), "jumps": np.arange(1.0, 14)}, r"GBMJumps\(start=1\)"),
        ({"sweeps": 5}, "sweeps is for"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(options, message):
    with pytest.raises(hl.InputError, match=message):
        quiet_fit(CLUSTERED, **options)


def test_em_reaches_the_maximum_that_whole_kernel_masses_would_miss():
    fit = quiet_fit(CLUSTERED, method="em")
    assert fit.log_likelihood == pytest.approx(-25.012800, abs=1e-6)
    estimates = fit.summary().estimate[["baseline", "branching", "decay"]]
    np.testing.assert_allclose(estimates, [0.183423, 0.476299, 1.782588], rtol=1e-4)


def two_types(seed):
    kernel = hl.Exponential(branching=[[0.5, 0], [0.3, 0]], decay=2)
    return hl.simulate(hl.Hawkes(baseline=[0.5, 0.5], kernel=kernel), end=400, seed=seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("events", "options"),
    [
        (lambda: path_of(1.8, 2000), {}),
        (lambda: path_of(1.0, 300, initial=30.0).window(0.1), {"initial": hl.Gamma(1, 1)}),
        (lambda: path_of(1.0, 300), {"branching": 0.4}),
        (lambda: path_of(1.0, 300), {"jump": 0.7, "baseline": 1.0}),
        (
            lambda: hl.Events(
                np.add.outer(100 * np.arange(10), [10, 10.002, 12, 15, 15.003]).ravel(), end=1000
            ),
            {},
        ),
        (lambda: two_types(1), {"decay": 2}),
        (lambda: [two_types(1), two_types(2)], {"share_decay": "all"}),
        (lambda: two_types(3), {}),
    ],
    ids=[
        "near critical",
        "initial",
        "branching fixed",
        "jump fixed",
        "two peaks",
        "absent edges",
        "shared",
        "a decay a pair",
    ],
)
def test_em_never_lowers_the_likelihood_and_ends_at_the_maximum(events, options):
    em, mle = (quiet_fit(events(), method=method, **options) for method in ("em", "mle"))
    trace = em.log_likelihood_trace
    assert np.diff(trace).min() > -1e-9
    assert trace[0] < trace[-1] == pytest.approx(em.log_likelihood, abs=1e-8)
    assert em.log_likelihood == pytest.approx(mle.log_likelihood, abs=1e-5)
