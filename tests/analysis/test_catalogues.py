"""Magnitude statistics, a forecast's table and paths, and declustering."""

from dataclasses import replace

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.analysis import forecast_size, outcomes
from hawkes_lab.views.pages.choice import page_of

RIDGECREST = hl.datasets.load("ridgecrest")
MODEL = hl.Hawkes(
    baseline=[0.5, 0.3],
    kernel=hl.Omori(K=0.01, c=0.01, p=1.2),
    impact=hl.ExponentialImpact("mag", alpha=1.2),
    marks=hl.GutenbergRichter(b=1.0, cutoff=3.0, step=0.1),
)
PAST = hl.Events([1.0, 2.0], [0, 1], marks={"mag": [5.0, 3.2]}, start=0, end=2.1, unit="day")


def catalogue(count, step, seed, b=1.1):
    sizes = 2.0 + np.random.default_rng(seed).exponential(1 / (b * np.log(10)), count)
    sizes = np.floor(sizes / step) * step if step else sizes
    return hl.Events(np.arange(count, dtype=float), marks={"mag": sizes})


@pytest.mark.parametrize("step", [0.0, 0.1, 0.5])
def test_both_b_values_are_unbiased_and_their_errors_are_their_spread(step):
    found = [hl.magnitude_statistics(catalogue(1_000, step, seed)) for seed in range(60)]
    assert {each.step for each in found} == {step}
    assert np.median([each.cutoff for each in found]) == pytest.approx(2.0, abs=0.01)
    for name in ("b", "b_positive"):
        z = [(getattr(each, name) - 1.1) / getattr(each, f"{name}_error") for each in found]
        assert abs(np.mean(z)) < 3.5 / np.sqrt(60)
        assert abs(np.std(z) - 1) < 3.5 / np.sqrt(120)


def test_the_cutoff_lies_above_a_gradual_loss_of_small_events():
    whole = catalogue(100_000, 0.1, 1)
    sizes = whole.marks["mag"]
    seen = sizes > np.random.default_rng(2).normal(2.6, 0.12, sizes.size)
    found = hl.magnitude_statistics(hl.Events(whole.times[seen], marks={"size": sizes[seen]}))
    assert 2.8 <= found.cutoff <= 3.0
    assert abs(found.b - 1.1) < 3 * found.b_error


@pytest.mark.parametrize(("days", "b", "positive"), [(1, 0.73, 1.20), (None, 0.84, 1.12)])
def test_b_positive_sees_through_what_ridgecrest_misses(days, b, positive):
    main = RIDGECREST.times[np.argmax(RIDGECREST.marks["mag"])] + 1e-7
    later = RIDGECREST.above("mag", 2.5).window(main, days and main + days)
    found = hl.magnitude_statistics(later, cutoff=2.5)
    assert (found.b, found.b_positive) == pytest.approx((b, positive), abs=0.03)
    assert "missing" in found.warnings[0]


def test_codes_are_left_out_and_what_is_no_magnitude_is_refused():
    events = catalogue(500, 0.1, 1)
    coded = np.where(np.arange(500) % 50, events.marks["mag"], -999.0)
    with pytest.warns(hl.HawkesWarning, match="-999 for 10 events"):
        assert hl.magnitude_statistics(hl.Events(events.times, marks={"mag": coded})).cutoff == 2
    for marks, words in (
        ({}, "marks="),
        ({"x": coded, "y": coded}, "mark="),
        ({"mag": 10 ** events.marks["mag"]}, "logarithmic"),
    ):
        with pytest.raises(hl.InputError, match=words):
            hl.magnitude_statistics(hl.Events(events.times, marks=marks))


def test_the_table_counts_the_paths_whether_they_are_kept_or_drawn_again(monkeypatch):
    kept = hl.forecast(MODEL, PAST, "7D", paths=120, seed=1)
    monkeypatch.setattr(outcomes, "_EVENTS_KEPT", 0)
    forecast = hl.forecast(MODEL, PAST, "7D", paths=120, seed=1)
    assert list(forecast.paths) == list(kept.paths)
    assert forecast.paths[-1].history == PAST
    assert list(map(len, forecast.paths)) == forecast.counts.sum(axis=1).tolist()
    table = forecast.table("mag", [4.1, 3], ["7D", "36h"], level=0.8)
    for (horizon, least), row in table.iterrows():
        end = PAST.end + {"7D": 7, "36h": 1.5}[horizon]
        counts = np.sort([np.sum(p.above("mag", least).times <= end) for p in forecast.paths])
        assert row.tolist() == [counts.mean(), *counts[[59, 11, 107]], np.mean(counts > 0)]
    assert table.chance["7D", 4.1] == forecast.chance_above("mag", 4.1)
    assert forecast.chance_of_larger("mag") == forecast.chance_above("mag", 5.1) > 0
    for wrong, words in (([2], "under the cutoff"), ([3], "Forecast that far"), ([], "thresholds")):
        with pytest.raises(hl.InputError, match=words):
            forecast.table("mag", wrong, "8D")


def test_an_explosion_is_found_by_a_few_paths_and_leaves_earlier_horizons_their_numbers(
    monkeypatch,
):
    monkeypatch.setattr(forecast_size, "_EVENTS_AFFORDED", 1_000)
    monkeypatch.setattr(forecast_size, "_LARGEST_FAMILY", 30_000)
    law = hl.GutenbergRichter(b=1.0, cutoff=3.0, maximum=6.0)
    model = MODEL.rebuilt(kernel=hl.Exponential(branching=1.0, decay=1.0), marks=law)
    with pytest.warns(hl.HawkesWarning, match="max_events=5,000"):
        means = hl.forecast(model, PAST, 30, paths=4, seed=1).table("mag", 3, [0.1, 30])["mean"]
    assert np.isinf(means).tolist() == [False, True]


def test_a_catalogues_forecast_is_shown_as_numbers():
    forecast = hl.forecast(MODEL, PAST, "10D", paths=100, seed=1)
    table, numbers = page_of(forecast, None, {}).table, forecast.table("mag", 4, 7).iloc[0]
    assert list(table.index.unique(0)) == ["1 day", "1 week", "10 days"]
    assert table["M4+"]["1 week", "chance of any"] == f"{numbers.chance:.0%}"
    assert table.columns[-1] == "over M5"
    assert hl.plot(forecast).axes[0].tables


def test_the_modelled_count_and_decay_follow_a_catalogue_of_that_model():
    model = MODEL.rebuilt(detection=hl.BlindTime(0.01))
    shock = hl.Events([0.0], [0], marks={"mag": [10.0]}, start=0, end=1e-4, type_names=[0, 1])
    path = hl.simulate(model, history=shock, end=50, seed=1)
    found = hl.magnitude_statistics(path)
    assert len(page_of(found, None, {}).timeline.panels(0, 50)) == 2
    page = page_of(replace(found, model=model), None, {})
    magnitudes, _, count, decay = page.charts
    assert magnitudes.layers[1].y[0] > 5 > 3.2 > magnitudes.layers[1].y[-1]
    assert count.layers[1].y[-1] == pytest.approx(len(path), rel=0.15)
    seen, modelled, every = (layer.y for layer in decay.layers)
    assert seen[-6:] == pytest.approx(modelled[-6:], rel=0.4)
    assert every[0] > 10 * modelled[0]


def test_declustering_keeps_one_event_of_each_cascade():
    tree = hl.BranchingTree(MODEL, hl.simulate(MODEL, end=300, seed=1))
    firsts, largest = tree.declustered(seed=1), tree.declustered("mag", seed=1)
    parents = tree.sample(seed=1)
    roots = np.arange(len(tree))
    while (parents[roots] >= 0).any():
        roots = np.where(parents[roots] >= 0, parents[roots], roots)
    assert firsts.index.tolist() == np.unique(roots).tolist() == sorted(roots[largest.index])
    sizes = tree.events.marks["mag"]
    assert largest.mag.tolist() == [sizes[roots == root].max() for root in roots[largest.index]]
    assert firsts["size"].sum() == largest["size"].sum() == len(tree)
