import warnings

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.inference.mle.global_search import Search
from tests.inference.support import ONE, SHORT, TWO, C, fit, mle, path, said

both_methods = pytest.mark.parametrize("method", ["mle", "mcmc"])
SPEEDING_UP = hl.Events(np.log(np.arange(2, 62)), start=0)


@both_methods
@pytest.mark.parametrize("model", [ONE, TWO], ids=["one type", "two types"])
def test_a_sound_fit_raises_no_doubt(model, method):
    result = hl.fit(path(model, 1500), method=method, seed=1, progress=False)
    assert result.warnings == ()
    assert "care" not in result.verdict


@both_methods
def test_each_doubt_is_said_once_at_the_line_of_the_caller(method):
    with pytest.warns(hl.HawkesWarning) as caught:
        result = hl.fit(C, method=method, seed=1, progress=False)
    assert [str(warning.message) for warning in caught] == list(result.warnings)
    assert {warning.filename for warning in caught} == {__file__}
    assert said(result, "too few events")[0] in repr(result)
    assert "care" in result.verdict


def test_more_parameters_than_events_are_pointed_out_before_the_fit_starts(monkeypatch):
    monkeypatch.delattr(hl.FitHandle, "resume")
    events = hl.Events(np.arange(4000.0), np.arange(4000) % 200)
    with pytest.raises(hl.HawkesWarning, match="4,000 events, 80,200 free parameters"):
        hl.fit(events)


@both_methods
def test_an_empty_type_is_kept_and_named(method):
    events = hl.Events.from_arrays({"a": path(ONE, 300).times, "b": []}, start=0, end=300)
    result = fit(events, method=method)
    assert said(result, "no events of type 'b'")
    assert result.model.baseline[1] < 0.01
    assert result.model.branching_matrix[0, 0] == pytest.approx(0.5, abs=0.15)


@both_methods
@pytest.mark.parametrize(
    ("times", "doubt"),
    [([], "no events"), ([3], "too few"), ([0], "too few"), ([10, 10], "too few")],
)
def test_next_to_no_events_give_a_rate_and_a_doubt(times, doubt, method):
    result = fit(hl.Events(times, start=0, end=10), method=method)
    row = result.summary().loc["baseline"]
    assert row.lower - 0.01 <= len(times) / 10 < row.upper
    assert np.isfinite([result.log_likelihood, result.aic, result.bic]).all()
    assert said(result, doubt)


def test_an_explosive_fit_is_reported_as_found():
    with pytest.warns(hl.HawkesWarning, match="spectral radius is 1.37.*explodes"):
        result = hl.fit(SPEEDING_UP, method="mle", decay=2)
    assert result.model.spectral_radius == pytest.approx(1.372881, abs=1e-6)
    assert result.log_likelihood == pytest.approx(127.692798, abs=1e-6)
    assert said(fit(SPEEDING_UP, decay=2), "explodes")


@both_methods
def test_a_decay_that_drifts_to_zero_is_called_a_trend(method):
    assert said(fit(SPEEDING_UP, method=method), "fitting a trend")


@pytest.mark.slow
@pytest.mark.parametrize("kernel", [hl.Omori(), hl.PowerLaw()], ids=["Omori", "PowerLaw"])
def test_a_steep_power_law_is_called_an_exponential(kernel):
    model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2))
    result = mle(events := path(model, 8000, seed=5), kernel=kernel)
    assert said(result, "nearly an exponential")
    assert not said(result, "little or no excitation")
    assert mle(events, kernel=hl.Exponential()).warnings == ()


def test_a_steep_exponent_that_was_fixed_raises_no_doubt():
    assert not said(mle(path(ONE, 500), kernel=hl.Omori(p=15)), "nearly an exponential")


def test_a_radius_near_one_is_pointed_out():
    model = hl.Hawkes(baseline=0.1, kernel=hl.Exponential(branching=0.97, decay=2.0))
    assert said(mle(path(model, 20_000)), "near the critical value")


def test_a_weight_at_zero_is_pointed_out_and_its_decay_has_no_error():
    regular = hl.Events(np.arange(1, 200) + np.random.default_rng(1).uniform(0, 0.1, 199))
    result = mle(regular)
    table = result.summary()
    assert said(result, "bound of the allowed range: branching")
    assert said(result, "Unidentified by the data: decay")
    assert table.lower["branching"] == 0 < table.upper["branching"] < 1
    assert np.isnan(table.std_error["decay"])
    assert said(fit(regular), "Unidentified by the data: decay")


def test_a_posterior_against_the_edge_of_its_prior_is_pointed_out():
    events = path(ONE, 500)
    assert said(fit(events, branching=hl.Uniform(0, 0.3)), "range: branching. ")
    assert said(fit(events, decay=hl.Uniform(5, 50)), "range: decay. ")
    assert not fit(events, branching=hl.Uniform(0, 1), decay=hl.Uniform(0, 10)).warnings


def test_a_prior_in_the_wrong_unit_is_pointed_out():
    events = hl.Events(path(ONE, 500).times * 3600, unit="s")
    assert said(fit(events, baseline=hl.LogNormal(0, 1)), "prior of baseline")
    assert said(fit(path(ONE, 500), decay=hl.LogNormal(-5, 1)), "prior of decay")
    assert not fit(path(ONE, 500), decay=hl.LogNormal(0, 1), baseline=hl.Normal(-1, 1)).warnings


def test_short_chains_get_no_diagnostics():
    result = fit(path(ONE, 500), draws=10)
    assert said(result, "cannot be judged")
    assert result.summary()[["ess_bulk", "r_hat"]].isna().all(axis=None)


def test_too_few_effective_draws_are_pointed_out():
    assert said(fit(path(ONE, 500), **SHORT), "Draw more")


def test_divergences_are_counted():
    result = fit(C, target_accept=0.05)
    count = int(result.to_arviz().sample_stats.diverging.sum())
    assert count
    assert said(result, f"{count:,} of 4,000 draws diverged")


def test_a_search_that_ends_short_of_the_maximum_says_so(monkeypatch):
    monkeypatch.setattr(Search, "polish", lambda self, point: self.solve(point, 1.5, 1e-11))
    assert said(mle(path(ONE, 1500)), "search has not converged")


@both_methods
@pytest.mark.parametrize(
    ("shift", "end", "gap"), [(0, 2000, "to 2000"), (1000, 1500, "from 0 to")], ids=["end", "start"]
)
def test_a_wrong_window_shows_as_a_long_empty_stretch(shift, end, gap, method):
    result = fit(hl.Events(path(ONE, 500).times + shift, start=0, end=end), method=method)
    assert gap in said(result, "empty stretch")[0]


def test_an_outage_in_the_middle_is_given_in_dates():
    times = path(ONE, 3000).times
    seconds = times[(times < 1000) | (times > 1200)] * 3600
    stamps = np.datetime64("2024-01-01") + (seconds * 1e6).astype("timedelta64[us]")
    assert "from 2024-02-11" in said(mle(hl.Events(stamps)), "empty stretch")[0]


def test_rounding_is_doubted_only_near_the_fitted_time_scale():
    times = path(ONE, 1500).times
    coarse = hl.Events(np.floor(times * 2) / 2, unit="s")
    assert "resolution 500 ms" in said(mle(coarse), "share a timestamp")[0]
    assert said(mle(coarse.merge_ties()), "times are rounded")
    assert said(mle(coarse.jitter(seed=1)), "jittered by 500 ms")
    assert not mle(hl.Events(np.round(times, 3))).warnings


def test_many_windows_cut_at_their_events_are_pointed_out():
    paths = [p for p in hl.simulate(ONE, end=8, paths=300, seed=1) if len(p)]
    assert said(mle([hl.Events(p.times) for p in paths]), "end at their last event")
    late = [hl.Events(p.times, start=p.times[0], end=8) for p in paths]
    assert said(mle(late), "start at their first event")
    assert not mle(paths).warnings


def test_a_few_long_windows_may_end_at_their_events():
    days = [hl.Events(p.times) for p in hl.simulate(ONE, end=300, paths=10, seed=1)]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        hl.fit(days, method="mle")
