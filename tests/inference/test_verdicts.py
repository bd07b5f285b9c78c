"""What a fit, a comparison and a back-test say is true, and their remedies help."""

import warnings

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab import theory

MODEL = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))


def quietly(call, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=hl.HawkesWarning):
        return call(*arguments, **options)


def mle(events, **model):
    return quietly(hl.fit, events, method="mle", **model)


def spikes(names, start, end):
    whole = hl.datasets.load("spikes").window(start, end)
    trains = {name: whole.times[whole.types == whole.type_names.index(name)] for name in names}
    return hl.Events.from_arrays(trains, start=start, end=end)


def test_a_rectified_fit_of_two_neurons_ends_above_the_linear_one():
    events, kernel = spikes(["t04c10", "t10c18"], 4423, 5382), hl.SumOfExponentials(decay=[20, 300])
    fit = mle(events, kernel=kernel, link="relu")
    assert mle(events, kernel=kernel).log_likelihood == pytest.approx(3892.2, abs=0.1)
    assert fit.log_likelihood > 4017
    assert not any("not converged" in doubt for doubt in fit.warnings)


def test_a_link_with_free_decays_ends_no_lower_than_the_linear_fit():
    events = spikes(["t10c20", "t10c02"], 4423, 4750)
    assert mle(events, link="relu").log_likelihood >= mle(events).log_likelihood - 1e-3


@pytest.mark.parametrize(
    ("model", "shape"),
    [({"impact": hl.PowerImpact("size")}, "power"), ({"kernel": hl.PowerLaw()}, "exponent")],
)
def test_a_shape_at_its_bound_is_held_there_for_the_other_intervals(model, shape):
    path = hl.simulate(MODEL, end=800, seed=1)
    children = np.bincount(path.parents[path.parents >= 0], minlength=len(path))
    size = np.exp(np.random.default_rng(0).normal(size=len(path)) - 0.5 * children)
    events = hl.Events(path.times, end=800, marks={"size": size})
    fit = mle(events, **model)
    radius, simpler = (f.summary().loc["spectral_radius"] for f in (fit, mle(events)))
    np.testing.assert_allclose(radius, simpler, rtol=0.02)
    (doubt,) = fit.warnings
    assert f"At a bound of the allowed range: {shape}." in doubt
    assert "decay" not in doubt
    assert "Fix at 0" not in doubt


def test_edges_at_zero_leave_the_radius_a_finite_interval():
    ticks = np.arange(1.0, 200.0)
    lags = np.random.default_rng(0).exponential(0.05, ticks.size)
    fit = mle(hl.Events.from_arrays([ticks, ticks + lags], end=201), decay=20.0)
    assert np.count_nonzero(fit.model.branching_matrix) == 1
    assert fit.summary().upper["spectral_radius"] < 0.5


def test_the_verdict_and_the_summary_give_one_spectral_radius():
    fit = quietly(hl.fit, hl.datasets.load("thefts").window(None, 60), seed=1, draws=150, chains=2)
    radius = fit.summary().estimate["spectral_radius"]
    assert abs(radius - fit.model.spectral_radius) > 0.02
    assert f"radius is {radius:.2f}" in fit.verdict


@pytest.fixture(scope="module")
def newcomer():
    """Type "new" comes only after time 300."""
    times = hl.simulate(MODEL, end=400, seed=1).times
    return hl.Events.from_arrays({"old": times, "new": [310.5, 350.5]}, start=0, end=400)


def test_there_is_no_winner_where_every_fit_rules_out_an_event(newcomer):
    earlier, later = newcomer.window(None, 300), newcomer.window(300)
    fits = {"free": mle(earlier), "slow": mle(earlier, decay=0.5)}
    with pytest.warns(hl.HawkesWarning, match=r"2 events of type 'new' \(the first at 310\.5\)"):
        table = hl.compare(fits, held_out=later)
    assert table.verdict.startswith("There is no winner")
    with pytest.warns(hl.HawkesWarning, match="Under 'free', 'slow'"):
        other = hl.compare(fits | {"open": mle(earlier, baseline=[None, 0.01])}, held_out=later)
    assert other.verdict.startswith("Only 'open' gives")
    for result in (table, other):
        assert not {"nan", "inf", "-inf"} & set(result.verdict.replace(".", " ").split())
        assert hl.plot(result).axes
    assert "type 'new'" in fits["free"].backtest(later, 50, paths=20, seed=1).verdict


def test_a_model_that_rules_out_an_event_fails_its_check():
    model = hl.Hawkes(baseline=1.0, kernel=hl.Exponential(jump=-3.0, decay=5.0), link="relu")
    times = hl.simulate(model, end=300, seed=1).times
    assert hl.check(model, hl.Events(times, start=0, end=300)).passed
    check = hl.check(model, hl.Events(np.append(times, times[50] + 0.1), start=0, end=300))
    assert not check.passed
    assert "no intensity to" in check.verdict


def test_a_back_test_that_loses_to_poisson_says_so_in_a_warning_banner():
    events = hl.Events(np.random.default_rng(0).uniform(0, 400, 400), start=0, end=400)
    fit = mle(events.window(None, 300), branching=0.8, decay=1.0)
    test = fit.backtest(events.window(300), 5, paths=100, seed=1)
    assert test.skill < 0
    assert "no better than a Poisson" in test.verdict
    assert "hl-warning" in "".join(getattr(w, "value", "") for w in descendants(hl.show(test)))


def descendants(widget):
    for child in getattr(widget, "children", ()):
        if type(child).__name__ == "HTML":
            yield child
        yield from descendants(child)


def test_the_remedies_for_ties_recover_the_branching():
    events = hl.Events(np.floor(hl.simulate(MODEL, end=4000, seed=1).times), start=0, end=4000)
    (doubt,) = (doubt for doubt in mle(events).warnings if "share a timestamp" in doubt)
    assert "merge_ties" not in doubt
    assert ".rounded(), or use method='whittle'" in doubt
    for fit in (mle(events.jitter(seed=1)), hl.fit(events, method="whittle")):
        assert fit.model.spectral_radius == pytest.approx(0.5, abs=0.08)
        assert not any("merge_ties" in doubt for doubt in fit.warnings)


def test_a_fit_with_a_fixed_decay_is_not_told_to_fix_it():
    times = hl.simulate(MODEL, end=200, seed=1).times
    fit = mle(hl.Events.from_arrays([times, []], start=0, end=200), decay=2.0)
    assert any("Unidentified" in doubt for doubt in fit.warnings)
    assert "decay" not in " ".join(fit.warnings)


@pytest.mark.parametrize("rates", [None, [1.0, 2.0]])
def test_a_list_of_baselines_is_called_that(newcomer, rates):
    with pytest.raises(hl.InputError, match="list of baselines"):
        hl.fit(newcomer, baseline=[hl.PeriodicBaseline(period=10, bins=2, rates=rates)] * 2)


def test_a_fitted_model_refuses_a_bin_that_the_fit_never_met(tmp_path):
    events = hl.simulate(MODEL, end=400, seed=1)
    fit = mle(events.window(None, 300), baseline=hl.PiecewiseBaseline([0, 150, 300, 400]))
    fit.model.save(tmp_path / "model.nc")
    model = hl.load(tmp_path / "model.nc")
    for ask in (
        lambda: model.log_likelihood(events),
        lambda: model.with_entries({"decay": 1.0}).intensity(events, [350.0]),
        lambda: model.compensator(events, [350.0]),
        lambda: hl.check(model, events),
        lambda: hl.simulate(model, end=400),
        lambda: hl.theory.mean_count(model, [400.0]),
        lambda: hl.BranchingTree(model, events),
        lambda: hl.forecast(model, fit.events, 10),
    ):
        with pytest.raises(hl.InputError, match=r"needs rates\[2\]"):
            ask()
    assert model.log_likelihood(fit.events) == fit.log_likelihood
    assert model.intensity(events, [100.0]) > 0
    assert np.isfinite(model.with_entries({"rates": [0.5] * 3}).log_likelihood(events))


def test_a_window_that_ends_on_a_cycles_edge_has_not_met_the_next_bin():
    events = hl.simulate(MODEL, end=300, seed=1)
    fit = mle(events, baseline=hl.PeriodicBaseline(period=400, bins=4))
    assert any("none of the time of rates[3]" in doubt for doubt in fit.warnings)


def test_times_on_a_rounded_clock_fall_in_their_own_steps_and_lags():
    times, edges, rates = np.arange(20) / 10, np.linspace(0, 2, 21), np.arange(1.0, 21)
    for baseline in (
        hl.PiecewiseBaseline(edges, rates=rates),
        hl.PeriodicBaseline(period=2, rates=rates),
        hl.CovariateBaseline({"x": np.log(rates)}, times=edges[:-1], baseline=1, coefficients=1),
    ):
        np.testing.assert_allclose(baseline(times)[:, 0], rates)
        model = hl.Hawkes(baseline=baseline, kernel=hl.Exponential(branching=0, decay=1))
        score = model.log_likelihood(hl.Events(times, start=0, end=2))
        assert score == pytest.approx(np.log(rates).sum() - 21)
    tenths, whole = (hl.Events(np.arange(200) / k, start=0, end=200 / k) for k in (10, 1))
    np.testing.assert_allclose(
        theory.empirical_covariance(tenths, edges),
        100 * theory.empirical_covariance(whole, np.arange(21)),
        atol=1e-6,
    )


@pytest.mark.slow
def test_windows_on_a_rounded_clock_hold_equal_counts():
    events = hl.Events(np.arange(420) / 100, start=0, end=4.2)
    assert quietly(hl.rolling_fit, events, width=0.1, branching=0).events.tolist() == [10] * 42
    test = quietly(mle(events.window(None, 2.1), branching=0).backtest, events.window(2.1), 0.1)
    assert test.observed.tolist() == [10] * 21


def test_codes_that_are_not_the_columns_of_the_intensity_are_warned_of():
    model, times = MODEL.rebuilt(baseline=[0.1, 0.2, 0.3]), [1.0, 2.0, 3.0]
    with pytest.warns(hl.HawkesWarning, match="type 2 has code 1 and column 2"):
        rates = model.intensity(hl.Events(times, [0, 2, 2]), times)
    named = hl.Events(times, [0, 2, 2], type_names=model.type_names)
    np.testing.assert_array_equal(model.intensity(named, times), rates)
    assert named.types.tolist() == [0, 2, 2]
    model.intensity(hl.Events(times, [0, 1, 1]), times)


def test_a_histogram_with_an_infinite_mean_impact_leaks_no_message_of_numpys():
    rng = np.random.default_rng(1)
    count = rng.choice([12, 40, 150])
    times, types = rng.uniform(0, 100, count), rng.choice(3, count, p=[0.7, 0.25, 0.05])
    marks = {"mag": 3 + rng.exponential(0.43, count).round(1)}
    fit = mle(
        hl.Events(times, types, type_names=[0, 1, 2], start=0, end=100, marks=marks),
        kernel=hl.Histogram(support=3, bins=4),
        impact=hl.ExponentialImpact("mag"),
        marks=hl.GutenbergRichter(),
    )
    assert np.isinf(fit.model.branching_matrix).any()
    assert fit.warnings
