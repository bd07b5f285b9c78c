import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_lab as hl
from hawkes_lab.inference.binned.count_spectrum import bin_law
from tests.analysis.examples import ONE, POISSON, TWO, daily_cycle, mle

METHODS = ["moments", "whittle"]


def binned(events, width=0.5):
    return hl.Counts.from_events(events, np.arange(events.start, events.end + width / 2, width))


def test_the_law_of_bins_is_the_aliased_spectrum_and_the_count_variance():
    model = TWO.with_entries({"decay": [[2.0, 1.0], [0.5, 3.0]]})
    law, angle = bin_law(model.baseline, model.branching_matrix, model.kernel.decay), 0.7
    aliases = angle + 2 * np.pi * np.arange(-300, 301)
    excess = 2 * np.pi * hl.theory.spectrum(model, aliases) - np.diag(law.rates)
    folded = np.einsum("k,kij", np.sinc(aliases / (2 * np.pi)) ** 2, excess) + np.diag(law.rates)
    np.testing.assert_allclose(law.spectrum(np.array([angle]))[0], folded, atol=1e-6)
    variance = hl.theory.count_variance(model, [4], stationary=True)[0]
    np.testing.assert_allclose(np.diag(law.doubled().doubled().variance), variance)


@pytest.mark.parametrize("method", METHODS)
def test_two_types_are_recovered_from_bins_as_wide_as_the_time_scale(method):
    counts = binned(hl.simulate(TWO, end=20_000, seed=1))
    table = mle(counts, method=method, share_decay="all").summary().iloc[:7]
    truth = [0.5, 0.3, 0.4, 0.0, 0.4, 0.2, 2.0]
    assert np.all(np.abs(table.estimate - truth) < 3.5 * table.std_error)
    assert np.all(table.std_error < [0.02] * 6 + [0.1])
    assert table.estimate.min() >= 0


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_standard_errors_match_the_spread_of_estimates(method):
    paths = hl.simulate(ONE, end=8000, paths=24, seed=2)
    rows = [mle(binned(p), method=method, decay=2).summary().loc["branching"] for p in paths]
    scores = np.array([(row.estimate - 0.5) / row.std_error for row in rows])
    assert abs(scores.mean()) < 3.5 / np.sqrt(24)
    assert scores.std() == pytest.approx(1, abs=3 / np.sqrt(2 * 24))


def test_event_times_are_binned_finely_enough_for_a_fast_kernel():
    events = hl.simulate(ONE.with_entries({"decay": 40.0}), end=2000, seed=3)
    fit = hl.fit(events, method="whittle")
    assert fit.result.width < 1 / 40
    assert abs(fit.model.kernel.decay.item() - 40) < 3.5 * fit.summary().std_error["decay"]
    assert fit.log_likelihood == fit.model.log_likelihood(events)


def test_sequences_pool_and_the_unit_does_not_matter():
    parts = [binned(path) for path in hl.simulate(ONE, end=1000, paths=3, seed=4)]
    scaled = [hl.Counts(part.counts, 1000 * part.edges) for part in parts]
    one, other = (hl.fit(data, method="moments").summary().estimate for data in (parts, scaled))
    np.testing.assert_allclose(one.iloc[:3], other.iloc[:3] * [1000, 1, 1000], rtol=1e-4)
    assert one["branching"] == pytest.approx(0.5, abs=0.09)


def test_a_fit_to_counts_has_no_likelihood_but_checks_forecasts_and_saves(tmp_path):
    counts = binned(hl.simulate(ONE, end=1000, seed=5))
    fit = hl.fit(counts, method="whittle")
    assert np.isnan([fit.log_likelihood, fit.aic, fit.bic]).all()
    assert fit.check(replicates=39, seed=1).passed
    assert not hl.check(POISSON, counts, replicates=79, seed=1).passed
    mean = fit.forecast(100, paths=100, seed=1).counts.mean()
    assert mean == pytest.approx(counts.counts.sum() / 10, rel=0.1)
    fit.save(tmp_path / "fit.nc")
    assert hl.load(tmp_path / "fit.nc") == fit
    with pytest.raises(hl.InputError, match="only counts"):
        fit.tree()


def test_a_cycle_in_counts_fails_the_check():
    fit = mle(binned(daily_cycle(100, seed=1), 1.0), method="whittle")
    assert "cycle" in fit.check(replicates=79, seed=1).failures.index


def test_wide_bins_and_trends_are_doubted():
    wide = mle(binned(hl.simulate(ONE, end=4000, seed=6), 20), method="whittle", decay=2)
    assert "Use finer bins" in " ".join(wide.warnings)
    rising = hl.Counts(np.random.default_rng(1).poisson(np.arange(200)), np.arange(201))
    assert "stationary" in " ".join(mle(rising, method="whittle").warnings)


@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(0, 8), st.sampled_from("ab")), min_size=1))
def test_binning_counts_every_event_once(rows):
    times, types = zip(*rows, strict=True)
    table = binned(hl.Events(times, types, start=0, end=8), 2).to_frame()
    for name in table:
        own = [time for time, kind in rows if kind == name]
        assert table[name].tolist() == np.histogram(own, np.arange(0, 9, 2))[0].tolist()


def test_counts_take_dates_and_a_tables_column_names():
    days = pd.date_range("2024-01-01", periods=3)
    counts = hl.Counts(pd.DataFrame({"b": [1, 2], "a": [0, 3]}), days, unit="day")
    assert (counts.type_names, counts.edges.tolist()) == (("b", "a"), [0, 1, 2])
    assert counts.to_frame().index.tolist() == days[:2].tolist()


ONES, EDGES = np.ones(64), np.arange(65)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hl.Counts([1, 2], [0, 1]), "one more edge"),
        (lambda: hl.Counts(np.ones((2, 64)), EDGES), "Transpose"),
        (lambda: hl.Counts([1, np.nan, -1, 0.5], np.arange(5)), "in 2 bins"),
        (lambda: hl.Counts([1, 2], [0, 2, 1]), "do not rise"),
        (lambda: hl.Counts([1], [0, 1], type_names=["a", "b"]), "one name a column"),
        (lambda: hl.fit(hl.Counts(ONES, EDGES), method="em"), "needs exact times"),
        (lambda: hl.fit(hl.Counts(ONES, EDGES**2), method="whittle"), "one width"),
        (lambda: mle(hl.Counts(ONES[:9], EDGES[:10]), method="whittle"), "32 bins"),
        (lambda: mle(hl.Counts(0 * ONES, EDGES), method="moments"), "every type"),
        (lambda: mle(hl.Counts(ONES, EDGES), method="moments", branching=1), "stationary"),
        (lambda: mle(hl.Counts(ONES, EDGES), method="moments", initial=1), "initial="),
        (lambda: mle(hl.Counts(ONES, EDGES), method="whittle", jump=hl.GammaJumps()), "GammaJumps"),
        (lambda: ONE.log_likelihood(hl.Counts(ONES, EDGES)), "not Counts"),
        (lambda: hl.rolling_fit(hl.Counts(ONES, EDGES), width=9), "not Counts"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(hl.InputError, match=message):
        call()
