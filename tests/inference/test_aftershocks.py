"""Fitting with a blind time, the warnings without one, and `aftershock_model`."""

import pickle

import numpy as np
import pytest
from scipy.special import exprel

import hawkes_lab as hl
from hawkes_lab.core.compilation import new_flag
from hawkes_lab.core.mcmc.posterior import log_posterior
from hawkes_lab.inference.mcmc.density import explore
from hawkes_lab.inference.problem.problem import pose
from tests import naive
from tests.inference.support import fit, mle
from tests.model.test_blind_time import blind

ETAS = {"kernel": hl.Omori(), "impact": hl.ExponentialImpact("mag")}
RIDGECREST = hl.datasets.load("ridgecrest")
BRIEF = {"chains": 1, "draws": 100, "warmup": 60}
SHOCK = hl.Events([0.0], marks={"mag": [7.0]}, start=0, end=1e-9, unit="day")
SEQUENCE = hl.Hawkes(
    baseline=1.0,
    kernel=hl.Omori(K=0.003, c=0.002, p=1.15),
    impact=hl.ExponentialImpact("mag", alpha=2.3),
    marks=hl.GutenbergRichter(b=1.0, cutoff=2.5, maximum=6.5),
    detection=hl.BlindTime(60 / 86_400),
)


def said(result, words):
    return any(words in doubt for doubt in result.warnings)


def both(events, cutoff, **more):
    parts = ETAS | {"marks": hl.GutenbergRichter(cutoff=cutoff)} | more
    return mle(events, **parts), mle(events, detection=hl.BlindTime(), **parts)


@pytest.mark.parametrize(
    ("cutoff", "alpha", "b", "seconds", "p"), [(2, 2.83, 1.02, 22, 1.20), (3, 2.69, 1.14, 15, 1.23)]
)
def test_ridgecrest_has_the_values_of_an_independent_prototype(cutoff, alpha, b, seconds, p):
    plain, found = both(RIDGECREST.above("mag", cutoff), cutoff)
    estimate = found.etas().estimate
    np.testing.assert_allclose(estimate[["alpha", "b", "p"]], [alpha, b, p], atol=0.015)
    assert 86_400 * estimate.blind_time == pytest.approx(seconds, abs=0.6)
    assert said(plain, "Small events are missing")
    assert not said(found, "Small events are missing")
    assert said(plain, "inside an aftershock sequence")
    assert said(found, "inside an aftershock")


def test_b_and_alpha_come_back_where_the_plain_fit_fails():
    path = hl.simulate(SEQUENCE, history=SHOCK, end=30, seed=5)
    plain, found = (each.etas() for each in both(path, 2.5, baseline=1.0))
    for name, truth in {"b": 1.0, "alpha": 2.3, "blind_time": 60 / 86_400}.items():
        assert abs(found.estimate[name] - truth) < 3.5 * found.std_error[name]
    assert plain.estimate["b"] < 1 - 4 * plain.std_error["b"]
    assert plain.estimate["alpha"] < 2.3 - 3 * plain.std_error["alpha"]


def test_a_complete_catalogue_and_a_known_background_raise_no_doubt_of_either():
    path = hl.simulate(SEQUENCE, history=SHOCK, end=30, seed=5).complete
    assert not both(path, 2.5, baseline=1.0)[0].catalogue_doubts
    japan = hl.datasets.load("japan").above("mag", 5.5)
    assert not said(mle(japan, **ETAS), "inside an aftershock sequence")


@pytest.mark.slow
def test_types_and_sequences_fit_by_both_methods_and_go_through_every_use(tmp_path):
    truth = blind(size=2, duration=0.15, maximum=4.0)
    paths = hl.simulate(truth, end=150, paths=2, seed=1)
    free = {"K": None, "baseline": None, "b": None, "blind_time": None}
    best = mle(paths, model=truth.with_entries(free))
    assert best.log_likelihood > truth.log_likelihood(paths)
    slopes = best.model.log_likelihood(paths, gradient=True)[1]
    assert all(
        np.abs(slopes[name] * best.model.values[name]).max() < 1e-3 for name in slopes.keys() & free
    )
    sampled = fit(paths, model=best.specification, **BRIEF)
    table = best.summary()
    assert (abs(sampled.summary().estimate - table.estimate) < 1.5 * table.std_error).all()
    for each in (best, sampled):
        assert each.check(replicates=each.chains and 39).passed
        assert len(each.tree()[0]) == len(paths[0])
        each.save(tmp_path / "fit.nc")
        assert hl.load(tmp_path / "fit.nc") == each == pickle.loads(pickle.dumps(each))
    assert hl.load(tmp_path / "fit.nc").events[0].complete == paths[0].complete
    assert best.forecast(5, paths=8, sequence=0, seed=1).table("mag", [1, 2]).shape == (2, 5)


def test_fits_with_and_without_a_blind_time_are_compared_on_the_magnitudes_too():
    events = RIDGECREST.above("mag", 3.5)
    early, late = events.window(None, 10), events.window(10, None)
    plain, found = both(early, 3.5)
    table = hl.compare({"plain": plain, "blind": found}, held_out=late)
    for column, part in {"log_likelihood": early, "held_out": late}.items():
        for name, each in {"plain": plain, "blind": found}.items():
            joint = each.model.log_likelihood(part, include_marks=True)
            assert table[column][name] == pytest.approx(joint, abs=1e-4)
    assert table.parameters.to_dict() == {"plain": 6, "blind": 7}
    with pytest.raises(hl.InputError, match="needs a law"):
        hl.compare({"no law": mle(early, **ETAS), "blind": found})


def test_a_forecast_counts_what_happens_and_a_back_test_what_is_recorded():
    truth = blind(duration=3.0).with_entries({"K": 0.0})
    events = hl.simulate(truth, end=2_000, seed=1)
    found = mle(events.window(None, 1_800), model=truth, baseline=None)
    assert found.forecast(200, paths=20, seed=1).counts.mean() == pytest.approx(120, rel=0.2)
    test = found.backtest(events.window(1_800, None), 200, paths=20, seed=1)
    assert test["median"].item() == pytest.approx(200 * -np.expm1(-1.8) / 3, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "day"), [("day", 1.0), ("s", 86_400.0)])
def test_the_main_shock_alone_gives_the_generic_forecast_in_any_unit(unit, day):
    shock = hl.Events([0.0], marks={"mag": [6.0]}, start=0, end=1e-7 * day, unit=unit)
    found = fit(shock, model=hl.aftershock_model(cutoff=3, regime="california"), seed=1, threads=1)
    assert not found.warnings
    draws = found.posterior
    rng, ln10 = np.random.default_rng(1), np.log(10)
    a, c, p, alpha, b = rng.normal(
        [-2.35, -2, 1.08, ln10, 0], [0.395, 0.7, 0.15, 0.4, 0.1], (100_000, 5)
    ).T
    K, c, b = 10**a * 6.5 / 6 * np.exp((ln10 - alpha) * 2.5), 10**c, np.exp(b)
    impacts = exprel((alpha - ln10 * b) * 5) / exprel(-ln10 * b * 5)
    ratios = K * ((365 + c) ** (1 - p) - c ** (1 - p)) / (1 - p) * impacts
    weights = np.exp(-0.5 * (np.maximum(np.log(ratios / 0.8), 0) / 0.12) ** 2)
    sampled = (
        np.log(draws.K * day ** (1 - draws.p)),
        np.log(draws.c / day),
        draws.p,
        draws.alpha,
        draws.b,
    )
    for own, direct in zip(sampled, (np.log(K), np.log(c), p, alpha, b), strict=True):
        expected = np.average(direct, weights=weights)  # so the M6 itself is not scored
        assert float(own.mean()) == pytest.approx(expected, abs=4 * direct.std() / np.sqrt(1_000))
    assert float(draws.blind_time.median()) * 86_400 / day == pytest.approx(130, rel=0.1)
    forecast = found.forecast("1D", paths=100, seed=1, threads=1)
    assert not forecast.exploded.any()
    assert "under 1" in forecast.basis
    assert 10 < forecast.table("mag", 3)["median"].item() < 60


def test_a_given_background_is_fixed_and_is_a_rate_a_day():
    model = hl.aftershock_model(cutoff=4, background=0.48)
    events = hl.Events([0, 1.0], marks={"mag": [6.0, 4.2]}, end=2, unit="hour")
    assert mle(events, model=model).model.baseline == pytest.approx(0.02)
    assert mle(events, model=model, baseline=0.48).model.baseline == 0.48
    with pytest.warns(hl.HawkesWarning) as caught:
        hl.fit(hl.Events(events.times, marks=events.marks), model=model, method="mle")
    assert "takes them as days" in str(caught[0].message)


@pytest.mark.parametrize(
    "wrong", [{"regime": "mars"}, {"cutoff": 9}, {"background": -1}, {"maximum": 3}, {"b": 1}]
)
def test_a_wrong_argument_of_the_model_is_named(wrong):
    with pytest.raises(hl.InputError, match=next(iter(wrong))):
        hl.aftershock_model(**{"cutoff": 3} | wrong)


def test_the_gradient_of_the_subcritical_prior_meets_differences():
    events = hl.simulate(blind(size=2, maximum=4.0), count=40, seed=1)._replace(unit="hour")
    space = pose(events, {"model": hl.aftershock_model(cutoff=1)}).space
    posterior, (mode, *_) = explore(space, space.blocks[0], new_flag())
    at, gradient = mode.position + 0.3, np.empty(space.size)
    log_posterior(posterior, at, gradient)
    differences = naive.finite_differences(lambda x: log_posterior(posterior, x, x[:0]), at)
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-4)


def test_a_main_shock_with_no_window_is_given_a_second():
    shock = hl.Events(["2020-01-01 03:00"], marks={"mag": [6.5]})
    with pytest.warns(hl.HawkesWarning, match="last a second"):
        assert pose(shock, {"model": hl.aftershock_model(cutoff=3)}).data.end == 1
