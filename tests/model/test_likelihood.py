import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_lab as hl
from hawkes_lab.core.numerics.vector_math import BLOCK
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.model.likelihood.scoring import join_slots
from tests import naive
from tests.model.examples import ONE, THREE_EVENTS, hawkes, random_events, random_model

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)


def data(rng, size, kind):
    def draw(count=200):
        return random_events(rng, size, count, ties=kind != "plain")

    if kind == "sequences":
        return [draw().window(12, 25), draw(0), draw(1), draw(), draw().window(3, 30)]
    return [draw().window(7.3, 28) if kind == "history" else draw()]


@pytest.mark.parametrize("kind", ["plain", "ties", "history", "sequences"])
@pytest.mark.parametrize("initial", [False, True])
@pytest.mark.parametrize("size", [1, 2, 7])
def test_the_likelihood_matches_a_double_loop(size, initial, kind):
    rng = np.random.default_rng(size)
    model, sequences = random_model(rng, size, initial), data(rng, size, kind)
    expected = pytest.approx(sum(naive.log_likelihood(model, s) for s in sequences), rel=1e-10)
    assert model.log_likelihood(sequences) == expected
    assert model.log_likelihood(sequences, gradient=True)[0] == expected


@pytest.mark.slow
@pytest.mark.parametrize("count", [BLOCK - 1, BLOCK, BLOCK + 1, 4 * BLOCK + 3])
@pytest.mark.parametrize("size", [1, 2])
def test_sums_and_ties_carry_across_blocks(size, count):
    rng = np.random.default_rng(count)
    model, events = random_model(rng, size, True), random_events(rng, size, count, ties=True)
    expected = pytest.approx(naive.log_likelihood(model, events), rel=1e-10)
    assert model.log_likelihood(events) == expected
    assert model.log_likelihood(events, gradient=True)[0] == expected


@pytest.mark.parametrize("decay", [1e-12, 1e-5, 1e5, 1e12])
def test_extreme_decays_lose_no_precision(decay):
    events = random_events(np.random.default_rng(0), 2, 100, ties=True).window(5, 30)
    model = hawkes([0.5, 1.0], jump=0.3, decay=decay, initial=2.0)
    expected = naive.log_likelihood(model, events)
    assert model.log_likelihood(events) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("strength", ["branching", "jump"])
@pytest.mark.parametrize(("size", "initial"), [(1, False), (1, True), (2, True), (7, False)])
def test_the_gradient_matches_finite_differences(size, initial, strength):
    rng = np.random.default_rng(size)
    model = random_model(rng, size, initial, strength)
    sequences = [*data(rng, size, "sequences"), random_events(rng, size, 3 * BLOCK)]
    gradient = model.log_likelihood(sequences, gradient=True)[1]
    assert set(gradient) == {"baseline", strength, "decay", *["initial"] * initial}
    for name, value in model.values.items():

        def score(point, name=name):
            return model.with_entries({name: point}).log_likelihood(sequences)

        expected = naive.finite_differences(score, value)
        np.testing.assert_allclose(gradient[name], expected, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("strength", ["branching", "jump"])
@pytest.mark.parametrize("initial", [False, True])
def test_the_hessian_and_the_design_agree_with_the_value(initial, strength):
    rng = np.random.default_rng(3)
    model = random_model(rng, 3, initial, strength)
    sequences = [*data(rng, 3, "sequences"), random_events(rng, 3, 4 * BLOCK)]
    likelihood = model.kernel.likelihood(Pooled(sequences), [2, 1], initial)
    slots = join_slots(model.values)[1]

    def slopes(point):
        likelihood.value(1, point, gradient := np.empty(point.size))
        return gradient

    gradient, hessian = likelihood.curvature(1, slots)
    np.testing.assert_allclose(gradient, slopes(slots), rtol=1e-9)
    np.testing.assert_allclose(hessian, naive.finite_differences(slopes, slots), 1e-5, 1e-5)
    (features, totals), weights = likelihood.design(1, slots), slots[likelihood.weight_slots]
    linear = np.log(weights @ features).sum() - weights @ totals
    assert linear == pytest.approx(likelihood.value(1, slots), rel=1e-11)


@quick
@given(
    ticks=st.lists(st.integers(0, 20), max_size=25),
    size=st.integers(1, 3),
    cut=st.integers(1, 19),
    seed=st.integers(0, 1000),
)
def test_any_cut_of_any_tied_events_splits_the_likelihood(ticks, size, cut, seed):
    rng = np.random.default_rng(seed)
    model, types = random_model(rng, size, initial=seed % 2), rng.integers(size, size=len(ticks))
    events = hl.Events(ticks, types, start=0, end=20, type_names=range(size))
    expected = pytest.approx(naive.log_likelihood(model, events), rel=1e-10)
    assert model.log_likelihood(events) == expected
    assert model.log_likelihood([events.window(0, cut), events.window(cut, 20)]) == expected
    if ticks:
        assert model.log_likelihood(events, pointwise=True).sum() == expected


@quick
@given(power=st.floats(-9, 9), seed=st.integers(0, 1000))
def test_a_change_of_unit_adds_only_its_jacobian(power, seed):
    rng, unit = np.random.default_rng(seed), 10.0**power
    model, events = random_model(rng, 2), random_events(rng, 2, 40)
    slower = model.with_entries({k: model.values[k] / unit for k in ("baseline", "decay")})
    stretched = hl.Events(events.times * unit, events.types, start=0, end=30 * unit)
    restored = slower.log_likelihood(stretched) + 40 * np.log(unit)
    assert restored == pytest.approx(model.log_likelihood(events), rel=1e-10)


def test_no_term_or_constant_is_dropped():
    assert ONE.log_likelihood(THREE_EVENTS) == pytest.approx(-5.730075, abs=1e-6)
    assert ONE.log_likelihood(hl.Events([], start=0, end=5)) == -2.5


def test_events_at_the_same_instant_do_not_excite_each_other():
    tied = hl.Events([1, 1, 2], start=0, end=3)
    assert ONE.log_likelihood(tied) == pytest.approx(-4.560805, abs=1e-6)


def test_a_held_out_window_keeps_its_history():
    scores = [ONE.log_likelihood(THREE_EVENTS.window(*span)) for span in [(0, 3), (3, 5)]]
    assert scores == pytest.approx([-3.569924, -2.160151], abs=1e-6)


@pytest.mark.parametrize(
    "times",
    [
        [1, 2, 4],
        np.array([1, 2, 4], np.int32),
        np.array([1, 2, 4], np.float32),
        np.array([1.0, 9, 2, 9, 4])[::2],
        np.frombuffer(np.array([1.0, 2, 4]).tobytes()),
    ],
)
def test_the_kind_of_number_does_not_matter(times):
    assert ONE.log_likelihood(hl.Events(times, start=0, end=5)) == ONE.log_likelihood(THREE_EVENTS)


def test_an_empty_type_still_costs_its_compensator():
    model = hawkes([0.5, 0.3], branching=[[0.4, 0.1], [0.3, 0.2]], decay=2)
    events = hl.Events.from_arrays([[1, 2, 4], []], start=0, end=5)
    assert model.log_likelihood(events) == pytest.approx(-7.854000, abs=1e-6)


def test_a_model_with_names_meets_events_by_name():
    keywords = {"branching": [[0.4, 0.1], [0.3, 0.2]], "decay": 2}
    events = hl.Events.from_arrays({"buy": [1, 4], "sell": [2]}, start=0, end=5)
    swapped = hl.Events.from_arrays([[2], [1, 4]], start=0, end=5)
    named = hawkes([0.5, 0.3], types=["sell", "buy"], **keywords)
    assert named.log_likelihood(events) == hawkes([0.5, 0.3], **keywords).log_likelihood(swapped)
    with pytest.raises(hl.InputError, match="same names"):
        named.log_likelihood(hl.Events([1, 2], ["buy", "hold"]))
    with pytest.raises(hl.InputError, match="1 type and the events have 2"):
        ONE.log_likelihood(events)


def test_ambiguous_nesting_names_both_remedies():
    with pytest.raises(hl.InputError, match=r"(?s)from_arrays.*Events|Events.*from_arrays"):
        ONE.log_likelihood([np.array([1.0, 2.0]), np.array([1.5, 3.0])])


def test_one_models_arrangement_never_answers_for_another():
    rng = np.random.default_rng(0)
    events, other = random_events(rng, 2, 30), random_events(rng, 2, 30)
    for initial, strength, sequences in [
        (False, "jump", [events]),
        (False, "branching", [events]),
        (True, "branching", [events]),
        (True, "branching", [events, other]),
        (True, "branching", [events, events]),
    ]:
        model = random_model(rng, 2, initial, strength)
        expected = sum(naive.log_likelihood(model, s) for s in sequences)
        assert model.log_likelihood(sequences) == pytest.approx(expected, rel=1e-10)


def test_without_a_baseline_events_at_the_start_are_history():
    model, events = hawkes(0, jump=1, decay=2), hl.Events([0, 1], start=0, end=2)
    expected = pytest.approx(-2 - (1 - np.exp(-4)) / 2 - (1 - np.exp(-2)) / 2)
    assert model.log_likelihood(events) == expected
    assert model.log_likelihood(events, pointwise=True).sum() == expected


def test_an_impossible_event_scores_minus_infinity():
    model = hawkes(0, jump=1, decay=2)
    assert model.log_likelihood(THREE_EVENTS) == -np.inf
    assert model.log_likelihood(THREE_EVENTS, pointwise=True)[0] == -np.inf


def test_shares_add_up_to_the_total_even_if_a_sequence_is_empty():
    sequences = [hl.Events([], start=0, end=5), THREE_EVENTS]
    shares = ONE.log_likelihood(sequences, pointwise=True)
    assert shares[:2] == pytest.approx([np.log(0.5) - 0.5, np.log(0.635335) - 0.932332], abs=2e-6)
    assert shares.sum() == pytest.approx(-5.730075 - 2.5, abs=1e-6)


@pytest.mark.parametrize("count", [BLOCK - 1, BLOCK, BLOCK + 9, 3 * BLOCK, 3 * BLOCK + 21])
@pytest.mark.parametrize(("baseline", "start"), [(0.7, 0.0), (1e-30, 0.0), (0.7, 3.0)])
def test_whole_blocks_of_one_type_match_direct_sums(count, baseline, start):
    times = np.cumsum(np.random.default_rng(count).exponential(1.0, count))
    events = hl.Events(times, start=0).window(start, None)
    model = hl.Hawkes(baseline=baseline, kernel=hl.Exponential(jump=0.4, decay=0.3))
    lags = events.times[:, None] - times
    faded = np.exp(-0.3 * np.abs(lags)) * (lags > 0)
    rates = baseline + 0.4 * faded.sum(axis=1)
    reach = np.array([np.maximum(start - times, 0), events.end - times])
    mass, bend = (np.diff(reach**n * np.exp(-0.3 * reach), axis=0).sum() for n in (0, 1))
    value, gradient = model.log_likelihood(events, gradient=True)
    expected = np.log(rates).sum() - baseline * (events.end - start) + 0.4 * mass / 0.3
    assert value == model.log_likelihood(events) == pytest.approx(expected, rel=1e-12)
    by_decay = -(faded * lags).sum(axis=1) @ (1 / rates) - bend / 0.3 - mass / 0.3**2
    slopes = (1 / rates).sum() - events.end + start, faded.sum(axis=1) @ (1 / rates) + mass / 0.3
    found = [gradient[name].item() for name in ("baseline", "jump", "decay")]
    np.testing.assert_allclose(found, [*slopes, 0.4 * by_decay], rtol=1e-9)
