"""The likelihood in space and time against direct sums."""

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.model.space import pairs
from tests.space import naive
from tests.space.examples import DATE_LINE, ETAS, FLAT, MARKED, PLAIN, TWO

CASES = {
    "etas": (ETAS, FLAT),
    "plane": (ETAS.rebuilt(edge="plane", kernel=hl.Omori(K=0.04, c=0.01, p=0.9, taper=9)), FLAT),
    "date line": (ETAS.rebuilt(region=DATE_LINE.region), DATE_LINE),
    "two types": (TWO, FLAT),
    "growing": (PLAIN.rebuilt(spread=hl.GaussianSpread(sigma=0.4, gamma=0.7), **MARKED), FLAT),
    "steps": (
        PLAIN.rebuilt(baseline=hl.PiecewiseBaseline(edges=[0, 12, 99], rates=[2, 0.5])),
        FLAT,
    ),
    "peak": (PLAIN.rebuilt(kernel=hl.GammaKernel(branching=0.6, shape=60, delay=1)), FLAT),
    "pole": (PLAIN.rebuilt(kernel=hl.GammaKernel(branching=0.6, shape=0.5, delay=1)), FLAT),
    "many": (
        PLAIN.rebuilt(kernel=hl.SumOfExponentials(branching=0.15, decay=[0.3, 1, 4, 9])),
        FLAT,
    ),
}


def some_events(model, end=25):
    """With a history, and with events outside the region."""
    return hl.simulate(model.rebuilt(edge="plane"), end=end, seed=3).window(5)


def nudged(model, name, where, step):
    values = model.values[name].copy()
    values[(slice(None), *where[1:]) if name in ("alpha", "blind_time") else where] += step
    return model.with_entries({name: values})


def assert_gradient_meets_differences(model, events, tolerance=2e-5):
    value, gradient = model.log_likelihood(events, gradient=True)
    assert value == pytest.approx(model.log_likelihood(events), abs=1e-6 * len(events))
    for name, slopes in gradient.items():
        for where in np.ndindex(slopes.shape) if name != "gamma" or model.impact else ():
            step = 1e-4 * model.values[name][where]
            ahead, behind = (
                nudged(model, name, where, s).log_likelihood(events) for s in (step, -step)
            )
            own = (
                slopes.sum(axis=0)[where[1:]] if name in ("alpha", "blind_time") else slopes[where]
            )
            assert own * step == pytest.approx(
                (ahead - behind) / 2, abs=1e-4 * tolerance * len(events)
            ), name


@pytest.mark.parametrize("case", CASES)
def test_the_likelihood_meets_a_direct_sum_with_quadrature_over_the_polygon(case):
    model, ell = CASES[case]
    events = some_events(model)
    expected = naive.log_likelihood(model, events, ell)
    assert model.log_likelihood(events) == pytest.approx(expected, abs=3e-6 * len(events))
    assert model.log_likelihood(events, pointwise=True).sum() == pytest.approx(expected, abs=1e-3)
    assert_gradient_meets_differences(model, events)


@pytest.mark.slow
@pytest.mark.parametrize("edge", ["region", "plane"])
def test_a_blind_time_goes_with_a_spread(edge):
    model = TWO.rebuilt(detection=hl.BlindTime(0.05), edge=edge, **MARKED)
    model = model.with_entries({"gamma": 0.5, "branching": [[0.2, 0.1], [0.15, 0.2]]})
    assert_gradient_meets_differences(model, some_events(model, 15), 1e-4)
    complete, events = model.rebuilt(detection=None), some_events(model)
    brief = model.with_entries({"blind_time": 1e-12}).log_likelihood(events)
    assert brief == pytest.approx(complete.log_likelihood(events, include_marks=True), abs=1e-4)


def test_events_outside_the_region_excite_and_are_not_scored():
    events = some_events(PLAIN, 60)
    outside = ~FLAT.region.contains(events.locations)
    assert outside.sum() > 5
    assert not PLAIN.log_likelihood(events, pointwise=True)[outside].any()
    assert PLAIN.log_likelihood(events) != PLAIN.log_likelihood(events.within(FLAT.region))
    scores = PLAIN.score(events)
    assert scores.total * (~outside).sum() == pytest.approx(PLAIN.log_likelihood(events))


def test_on_the_plane_the_score_of_time_is_that_of_the_model_with_no_spread():
    events, model = hl.simulate(ETAS, end=50, seed=1), ETAS.rebuilt(edge="plane")
    in_time = model.rebuilt(spread=None).log_likelihood(events) / len(events)
    assert model.score(events).time == pytest.approx(in_time)


def test_sequences_and_adjoining_windows_add_up():
    first, second = hl.simulate(TWO, end=60, paths=2, seed=1)
    parts = first.window(None, 20), first.window(20), second
    whole = TWO.log_likelihood([first, second])
    assert whole == pytest.approx(sum(map(TWO.log_likelihood, parts)))
    assert TWO.log_likelihood(list(parts), gradient=True)[0] == pytest.approx(whole)


@pytest.mark.slow
@pytest.mark.parametrize("model", [ETAS, TWO.with_entries({"decay": 0.01})], ids=["etas", "slow"])
def test_sampled_pairs_are_within_1e_4_an_event_of_all_pairs(model, monkeypatch):
    events = hl.simulate(model, count=4000, seed=1)
    exact = model.log_likelihood(events, pointwise=True)
    monkeypatch.setattr(pairs, "ALL_PAIRS_UP_TO", 0)
    errors = model.log_likelihood(events, pointwise=True) - exact
    assert errors.any()
    assert abs(errors).max() < 1e-4
    monkeypatch.setattr(pairs, "_FINE", 1.0)  # as coarse as for any number of events
    errors = model.log_likelihood(events, pointwise=True) - exact
    assert abs(errors.mean()) < 3 * errors.std() / len(events) ** 0.5 < 2e-5
    direct = naive.log_intensities(model, late := events.window(events.times[-100]), FLAT)
    rates = model.intensity(late, late.times)[np.arange(100), late.types]
    assert model.score(late).place == pytest.approx(np.mean(direct - np.log(rates)), abs=1e-4)
