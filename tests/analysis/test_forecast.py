import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import hawkes_lab as hl
from hawkes_lab.evaluation.backtesting import crps, poisson_crps
from tests.analysis.examples import GAMMA, ONE, POISSON, TWO, mle, quietly


def assert_mean(samples, expected):
    error = samples.std(axis=0) / np.sqrt(len(samples))
    assert np.all(np.abs(samples.mean(axis=0) - expected) < 4 * error)


class PicklingPool(ThreadPoolExecutor):
    def submit(self, function, *arguments):
        function, arguments = pickle.loads(pickle.dumps((function, arguments)))
        return super().submit(function, *arguments)


def test_the_mean_meets_theory_from_the_intensity_that_the_history_leaves():
    history = hl.Events([9.5, 9.7, 9.8, 9.9], ["buy"] * 4, start=0, end=10)
    restarted = TWO.with_entries({"initial": TWO.intensity(history, [10.0])[0]})
    forecast = hl.forecast(TWO, history, 3, paths=4000, seed=1)
    assert_mean(forecast.counts, hl.theory.mean_count(restarted, [3])[0])
    assert_mean(forecast.outcomes.cumulative[:, 20], hl.theory.mean_count(restarted, [1.5])[0])
    assert forecast.summary().index.tolist() == ["buy", "sell", "all types"]
    ahead = np.diff(TWO.compensator(history, [10, 10.2]).sum(axis=1))
    assert_mean(forecast.time_to_next > 0.2, np.exp(-ahead))


@pytest.mark.parametrize("options", [{}, {"method": "mcmc", "seed": 1, "draws": 300}])
def test_a_forecast_carries_the_parameters_uncertainty(options):
    events = hl.simulate(POISSON, end=100, seed=2)
    counts = mle(events, branching=0, **options).forecast(300, seed=1).counts
    # Negative binomial: 3n from chance and 9n from the rate. 200 draws leave a tenth of error.
    assert counts.var() / len(events) == pytest.approx(12, rel=0.3)
    assert counts.mean() == pytest.approx(3 * len(events), rel=0.04)


@pytest.mark.slow
@pytest.mark.study
def test_intervals_cover_at_their_level_in_a_back_test():
    events = hl.simulate(ONE, end=7_000, seed=3)
    test = mle(events.window(0, 5000)).backtest(events.window(5000), 20, paths=96, seed=1)
    assert len(test) == 100
    assert test.observed.sum() == len(events.window(5000))
    assert abs(test.coverage - 0.9) < 3 * np.sqrt(0.09 / 100)
    assert abs(test["quantile"].mean() - 0.5) < 3 * np.sqrt(1 / 12 / 100)
    assert len(test.attrs["notes"]) == 1


@pytest.mark.slow
def test_a_back_test_sees_the_latest_events_and_says_when_intervals_fail():
    model = ONE.with_entries({"branching": 0.9, "decay": 0.2, "baseline": 0.1})
    events = hl.simulate(model, end=3_300, seed=4)
    before, after = events.window(0, 3000), events.window(3000)
    assert mle(before).backtest(after, 10, paths=64, seed=1).skill > 0.2
    assert "do not rely" in mle(before, branching=0).backtest(after, 10, paths=64, seed=1).verdict


def test_scores_agree_with_their_definitions():
    samples = np.random.default_rng(1).poisson(4.0, (200, 1)).astype(float)
    apart = np.abs(samples - samples.T).sum() / (200 * 199)
    assert crps(samples, np.array([6.0])) == pytest.approx(np.abs(samples - 6).mean() - apart / 2)
    grid = np.arange(100)
    direct = np.sum((stats.poisson.cdf(grid, 4.0) - (grid >= 6)) ** 2)
    assert poisson_crps(np.array([4.0]), np.array([6.0])) == pytest.approx(direct)


def test_exploded_paths_are_kept_and_reported():
    model = ONE.with_entries({"branching": 1.5, "baseline": 0.05})
    with pytest.warns(hl.HawkesWarning, match="of 400 paths exploded"):
        forecast = hl.forecast(model, hl.Events([], end=1), 20, paths=400, seed=1, max_events=300)
    assert forecast.counts.shape == (400, 1)
    assert np.all(forecast.counts[forecast.exploded] == 300)
    assert_mean(forecast.counts == 0, np.exp(-1))  # quiet paths are not favoured
    row = forecast.summary().iloc[0]
    assert row["mean"] == row["upper"] == np.inf > row["median"]
    assert row["exploded"] == forecast.exploded.sum() > 40


def test_the_chance_of_a_large_mark_resamples_each_types_own():
    model = hl.Hawkes(baseline=[1.0, 0.2], kernel=POISSON.kernel)
    events = hl.Events([1, 2, 3, 4], [0, 0, 1, 1], marks={"mag": [3, 3, 4, 6]}, end=5)
    forecast = hl.forecast(model, events, 5, paths=2000, seed=1)
    assert forecast.chance_above("mag", 5) == pytest.approx(1 - np.exp(-0.5), abs=4 * 0.011)
    with pytest.warns(hl.HawkesWarning, match="cannot exceed"):
        assert forecast.chance_above("mag", 7) == 0


def test_a_seed_gives_the_same_forecast_on_any_workers():
    fit = mle(hl.simulate(TWO, end=300, seed=5), decay=2)
    with PicklingPool(2) as pool:
        other = fit.forecast(10, paths=60, seed=1, executor=pool)
    assert np.array_equal(fit.forecast(10, paths=60, seed=1, threads=1).counts, other.counts)


def test_a_horizon_may_be_a_span_of_time_and_a_sequence_may_be_chosen():
    quakes = hl.datasets.load("japan")
    fit = mle([quakes.window(0, 2000), quakes.window(2000, 4000)])
    assert fit.forecast("36h", paths=5, sequence=0).times[[0, -1]].tolist() == [2000, 2001.5]
    assert fit.forecast(1, paths=5, history=quakes).history.end == quakes.end
    with pytest.warns(hl.HawkesWarning, match="the last of 2 sequences"):
        fit.forecast(1, paths=5)


def test_random_jumps_are_forecast_whether_observed_or_hidden():
    events = hl.simulate(GAMMA, end=600, seed=6)
    hidden = quietly(hl.fit, events, jump=hl.GammaJumps(), draws=60, warmup=60, chains=1, seed=1)
    for fit in (mle(events, jump=hl.GammaJumps(), jumps=events.jumps), hidden):
        mean = fit.forecast(100, paths=100, seed=1).counts.mean()
        assert mean == pytest.approx(len(events) / 6, rel=0.15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.forecast(0), "above 0"),
        (lambda fit: fit.forecast("3h"), "have no unit"),
        (lambda fit: fit.forecast(1, paths=0), "at least 1"),
        (lambda fit: fit.forecast(1, sequence=3), "from 0 to 0"),
        (lambda fit: fit.forecast(1, paths=2).chance_above("mag", 1), "no numeric marks"),
        (lambda fit: fit.forecast(1, paths=2).summary(90), "a probability"),
        (lambda fit: fit.backtest(fit.events, 10), "overlaps"),
        (lambda fit: fit.backtest(hl.Events([101], start=100, end=105), 10), "longer than"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(hl.InputError, match=message):
        call(mle(hl.simulate(ONE, end=100, seed=1)))
