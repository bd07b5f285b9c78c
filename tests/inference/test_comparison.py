import numpy as np
import pandas as pd
import pytest

import hawkes_lab as hl
from tests.analysis.examples import GAMMA, ONE, POISSON, TWO, mle, quietly


@pytest.fixture(scope="module")
def events():
    return hl.simulate(TWO, end=900, seed=1)


@pytest.fixture(scope="module")
def fits(events):
    early = events.window(0, 600)
    return {"poisson": mle(early, branching=0), "hawkes": mle(early, share_decay="all")}


def test_fits_are_ranked_by_aic(fits):
    table = hl.compare(fits)
    assert table.index.tolist() == ["hawkes", "poisson"]
    assert table.parameters.tolist() == [7, 2]
    assert table.bic["hawkes"] == fits["hawkes"].bic
    assert table.gain_per_event["poisson"] == pytest.approx(0, abs=1e-9)
    assert "too close" not in table.verdict
    assert "too close" in hl.compare({"a": fits["hawkes"], "b": fits["hawkes"]}).verdict


def test_later_events_are_scored_given_earlier_ones_however_they_are_given(events, fits):
    model, later = fits["hawkes"].model, events.window(600)
    expected = model.log_likelihood(events) - model.log_likelihood(events.window(0, 600))
    names = np.array(later.type_names)[later.types]
    for held_out in (later, hl.Events(later.times, names, start=600, end=900), events):
        table = quietly(hl.compare, fits, held_out=held_out)
        assert table.held_out["hawkes"] == pytest.approx(expected)
    gain = (table.held_out["hawkes"] - table.held_out["poisson"]) / len(later)
    assert table.gain_per_event["hawkes"] == pytest.approx(gain)


def test_the_standard_error_is_the_spread_over_held_out_samples():
    early = hl.simulate(ONE, end=500, seed=2)
    fits = {"hawkes": mle(early), "poisson": mle(early, branching=0)}
    paths = hl.simulate(ONE, history=early, end=1500, paths=80, seed=3)
    rows = pd.DataFrame([hl.compare(fits, held_out=path).loc["poisson"] for path in paths])
    ratio = rows.delta_held_out.std() / rows.delta_held_out_se.mean()
    assert ratio == pytest.approx(1, abs=3.5 / np.sqrt(2 * 80))


def test_fits_that_cannot_be_compared_are_refused(events, fits):
    counts = hl.Counts.from_events(events, np.arange(601))
    hidden = quietly(hl.fit, hl.simulate(GAMMA, end=30, seed=1), jump=hl.GammaJumps(), draws=2)
    for other, message in (
        (mle(events), "different windows"),
        (mle(hl.simulate(TWO, end=600, seed=2), decay=2), "different data"),
        (mle(counts, method="whittle", decay=2), "no likelihood"),
        (hidden, "no likelihood"),
        (TWO, "Give what fit"),
    ):
        with pytest.raises(hl.InputError, match=message):
            hl.compare({**fits, "other": other})
    for held_out, message in ((events.window(500), "overlaps"), (0.2, "Give the later events")):
        with pytest.raises(hl.InputError, match=message):
            hl.compare(fits, held_out=held_out)
    with pytest.raises(hl.InputError, match="by name"):
        hl.compare(list(fits.values()))


def test_excitation_is_found_where_it_is(events):
    test = hl.excitation_test(events.window(0, 200), decay=2, replicates=19, seed=1)
    assert test.p_value == 1 / 20
    gain = test.fit.log_likelihood - mle(events.window(0, 200), branching=0).log_likelihood
    assert test.statistic == pytest.approx(2 * gain)


@pytest.mark.slow
def test_the_null_law_of_the_ratio_is_that_of_fresh_poisson_data():
    paths = hl.simulate(POISSON, end=100, paths=120, seed=4)
    fresh = np.array([mle(p).log_likelihood - len(p) * (np.log(len(p) / 100) - 1) for p in paths])
    test = hl.excitation_test(paths[0], replicates=120, seed=1, threads=1)
    assert test.p_value > 0.05
    error = np.sqrt((4 * fresh.var() + test.null_statistics.var()) / 120)
    assert abs(test.null_statistics.mean() - 2 * fresh.mean()) < 3 * error


def test_rolling_fits_track_a_change_and_equal_separate_fits():
    calm = hl.simulate(ONE.with_entries({"branching": 0.3}), end=3000, seed=5)
    events = hl.simulate(ONE.with_entries({"branching": 0.8}), history=calm, end=6000, seed=6)
    events = events.with_history()
    table = hl.rolling_fit(events, width=1000, step=500, threads=1)
    assert table.index.tolist() == list(range(500, 6000, 500))
    for rows, truth in ((table.iloc[:5], 0.3), (table.iloc[6:], 0.8)):
        assert np.all(np.abs(rows.branching - truth) < rows.branching_upper - rows.branching_lower)
    alone = mle(events.window(2500, 3500)).summary()
    np.testing.assert_allclose(table.loc[3000, "decay_upper"], alone.upper["decay"], rtol=1e-4)
    assert table.equals(hl.rolling_fit(events, width=1000, step=500, threads=2))


def test_a_window_with_no_events_is_reported_and_dates_are_kept():
    times = np.append(hl.simulate(ONE, end=200, seed=7).times, 599.0)
    events = hl.Events(pd.Timestamp("2024-01-01") + pd.to_timedelta(times, "h"), unit="hour")
    with pytest.warns(hl.HawkesWarning, match="doubtful or missing in 1 of 2 windows"):
        table = hl.rolling_fit(events, width="10D", decay=2, method="em")
    assert table.branching.isna().tolist() == [False, True]
    assert table.index[0] == events.origin + pd.Timedelta("5D")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda events: hl.rolling_fit(events, width=1e4), "Narrow it"),
        (lambda events: hl.rolling_fit(events, width=10, step=1e-6), "longer step"),
        (lambda events: hl.rolling_fit(events, width=100, decya=1), "Did you mean 'decay'"),
        (lambda events: hl.excitation_test(events, branching=0), "nothing to test"),
        (lambda events: hl.excitation_test(events, baseline=0), "no events"),
        (lambda events: hl.excitation_test(events, jump=hl.GammaJumps()), "GammaJumps"),
    ],
)
def test_bad_requests_are_refused(events, call, message):
    with pytest.raises(hl.InputError, match=message):
        call(events)
