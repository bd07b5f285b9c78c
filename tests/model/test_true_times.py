"""What a known model says of rounded events, against direct sums and plain Monte Carlo."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hawkes_lab as hl
from hawkes_lab.analysis.tree import Lineage
from hawkes_lab.model.rounded import likelihood
from hawkes_lab.model.rounded.true_times import Places, TrueTimes
from hawkes_lab.threads import stream
from scripts.rounded_trials import in_ranges
from tests import naive, naive_parts

pytestmark = pytest.mark.slow

MODEL = hl.Hawkes(baseline=0.4, kernel=hl.Exponential(branching=0.6, decay=2.0))
MARKED = hl.Hawkes(
    baseline=hl.PeriodicBaseline(period=1.5, bins=2, rates=[[0.2, 0.9], [0.5, 0.1]]),
    kernel=hl.Omori(K=[[0.05, 0.02], [0.08, 0.03]], c=0.1, p=1.2),
    impact=hl.ExponentialImpact("mag", alpha=1.0, reference=0.0),
    marks=hl.GutenbergRichter(b=1.0, cutoff=0.0),
)
FEW = hl.Events(
    [0, 0, 0.5, 2],
    [0, 1, 0, 1],
    latest=[1, 1, 2.5, 2],
    start=0,
    end=3,
    marks={"mag": [2, 0.1, 1, 0]},
)


def uniform_draws(model, events, count):
    """Exact times in the intervals, each with its likelihood and its parents' probabilities."""
    types, times = (
        events.types,
        stream(1).uniform(events.times, events.latest, (count, len(events))),
    )
    lags, impacts = times[:, :, None] - times[:, None, :], np.exp(events.marks["mag"])
    K, c, p = (model.kernel.values[name] for name in ("K", "c", "p"))
    pair = np.ix_(types, types)
    heights = (lags > 0) * impacts * K[pair] / (np.abs(lags) + c[pair]) ** p[pair]
    rates = model.background.at(times.ravel()).reshape(count, -1, 2)[
        :, np.arange(len(types)), types
    ]
    masses = K[:, types] / (p[:, types] - 1) * impacts
    masses = masses * (
        c[:, types] ** (1 - p[:, types])
        - (events.end - times[:, None] + c[:, types]) ** (1 - p[:, types])
    )
    totals = rates + heights.sum(axis=2)
    weights = totals.prod(axis=1) * np.exp(-masses.sum(axis=(1, 2)) - 1.5 * (0.2 + 0.9 + 0.5 + 0.1))
    return times, weights, np.dstack([rates, heights]) / totals[:, :, None]


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(1, 3))
def test_a_sweep_keeps_events_in_their_intervals_and_in_order(seed, sequences):
    rng = stream(seed)
    paths = hl.simulate(MARKED, end=6, paths=sequences, seed=seed)
    chain = TrueTimes(MARKED, [in_ranges(path._plain().window(1.5), rng)[0] for path in paths])
    chain.scatter(rng)
    chain.sweep(rates := chain.under(MARKED), rng, 3)
    chain.draw_parents(rates, rng)
    own = chain.hidden
    assert np.all((own.lows <= own.times) & (own.times <= own.highs))
    np.testing.assert_array_equal(own.order, np.lexsort((own.times, own.sequences)))
    direct = [
        naive_parts.intensity(MARKED, events, code, time)
        for events in chain.completed()
        for code, time in zip(events.types, events.times, strict=True)
    ]
    scored = own.order[own.parents[own.order] != -2]
    np.testing.assert_allclose(own.intensities[scored], direct, rtol=1e-6)


def test_parents_in_a_crowded_interval_are_drawn_in_proportion_to_their_terms():
    model, rng = MODEL.with_entries({"baseline": 5.0}), stream(1)
    exact = hl.Events(rng.random(60), start=0, end=1)
    chain = TrueTimes(model, [exact.coarsened(1)])
    none = np.empty(0, np.int64)
    chain.restore(Places(exact.times, none, none, np.zeros(1, np.int64)))
    rates, parents = chain.under(model), []
    for _ in range(20_000):
        chain.draw_parents(rates, rng)
        parents.append(chain.hidden.parents[-1])
    terms = np.append(5.0, 1.2 * np.exp(-2 * (exact.times[-1] - exact.times[:-1])))
    seen = np.bincount(np.add(parents, 1), minlength=60)
    assert stats.chisquare(seen, terms / terms.sum() * seen.sum()).pvalue > 1e-3


def test_the_likelihood_and_the_tree_are_the_exact_ones_averaged_over_the_intervals():
    _, weights, chances = uniform_draws(MARKED, FEW, 200_000)
    estimate = likelihood.log_likelihood(MARKED, [FEW])
    assert estimate.error < 0.03
    assert MARKED.log_likelihood(FEW) == pytest.approx(np.log(weights.mean()), abs=0.06)
    assert MARKED.log_likelihood(FEW, pointwise=True).sum() == pytest.approx(estimate.total)
    tree, expected = hl.BranchingTree(MARKED, FEW), np.average(chances, axis=0, weights=weights)
    assert min(expected[0, 2], expected[1, 1]) > 0.02  # each of one day may be the other's parent
    for event, own in enumerate(expected):  # 400 draws, of shares whose spread is under 0.4
        found = tree.likeliest_parents(event, 10).reindex(range(-1, 4), fill_value=0.0)
        np.testing.assert_allclose(found, own, atol=0.07)


def test_the_likelihood_of_counts_with_a_gap_is_how_often_simulations_give_them():
    paths = hl.simulate(MODEL, end=3, paths=100_000, seed=1)
    tallies = np.array([np.searchsorted(path.times, [1, 2, 3]) for path in paths])
    share = np.mean((tallies[:, 0] == 1) & (tallies[:, 2] - tallies[:, 1] == 2))
    counts = hl.Counts([1, np.nan, 2], [0, 1, 2, 3])
    estimate = likelihood.log_likelihood(MODEL, [counts.as_events()], [counts])
    assert estimate.total - np.log(2) == pytest.approx(np.log(share), abs=0.12)  # two orders


def test_the_likelihood_and_the_intensity_become_the_exact_ones_as_the_width_goes_to_0():
    exact = hl.simulate(MODEL, end=100, seed=1)._plain()
    events = exact.rounded(1e-7)
    assert MODEL.log_likelihood(events) == pytest.approx(
        naive.log_likelihood(MODEL, exact), abs=1e-3
    )
    np.testing.assert_allclose(
        MODEL.intensity(events, [5, 50]), MODEL.intensity(exact, [5, 50]), 1e-5
    )


def test_no_event_is_its_own_ancestor_though_a_parent_may_be_listed_after_its_child():
    tree = hl.BranchingTree(MODEL, hl.simulate(MODEL, end=150, seed=2).coarsened(1))
    for parents in (tree.parents, tree.sample(seed=1)):
        assert np.any(parents > np.arange(len(tree)))
        lineage, lines = Lineage(parents), [naive.ancestors(parents, k) for k in range(len(tree))]
        assert lineage.generations.tolist() == [len(line) - 1 for line in lines]
        event = int(np.argmax(np.bincount(parents[parents >= 0])))
        below = [k for k, line in enumerate(lines) if event in line]
        assert lineage.family(event).tolist() == sorted({*lines[event], *below})


def test_a_forecast_allows_for_where_the_last_events_lay():
    model = MODEL.with_entries({"baseline": 0.01, "decay": 3.0})
    events = hl.Events([9], start=0, end=10).rounded(1)
    # The event had no child before the end, which makes a late time likelier.
    times = np.linspace(0, 1, 1001)
    weights = np.exp(-0.6 * -np.expm1(-3 * times))
    expected = np.average(0.6 * np.exp(-3 * times), weights=weights) / 0.4 + 0.01 * 10 / 0.4
    counts = hl.forecast(model, events, 10, paths=20_000, seed=1).counts
    assert counts.mean() == pytest.approx(
        expected, abs=0.2
    )  # 50 pasts; the tick's start gives 0.32


@pytest.mark.parametrize(
    "degrade", [lambda path, rng: path.coarsened(1), lambda *a: in_ranges(*a)[0]]
)
def test_the_check_seldom_rejects_the_true_model_and_rejects_a_wrong_one(degrade):
    records = [degrade(hl.simulate(MODEL, end=200, seed=s)._plain(), stream(s)) for s in range(20)]
    options = {"replicates": 39, "threads": 1}
    passed = [hl.check(MODEL, each, seed=k, **options).passed for k, each in enumerate(records)]
    assert sum(passed) >= 16  # five failures have a chance of 0.3%
    poisson = MODEL.with_entries({"baseline": 1.0, "branching": 0.0})
    assert not hl.check(poisson, records[0], seed=1, **options).passed
