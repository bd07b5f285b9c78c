"""A blind time: its likelihood against direct sums, and its simulator against the rule."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad

import hawkes_lab as hl
from tests import naive_parts
from tests.model.parts import BASELINES, KERNELS
from tests.model.test_combinations import require_gradient, sample


def blind(kernel="omori", baseline="flat", size=1, duration=0.15, **law):
    return hl.Hawkes(
        baseline=BASELINES[baseline](),
        kernel=KERNELS[kernel](size),
        impact=hl.ExponentialImpact("mag", alpha=1.0, reference=1.6),
        marks=hl.GutenbergRichter(b=[1.0, 0.7][:size], cutoff=1.0, **law),
        types=["a", "b"][:size],
        detection=hl.BlindTime(duration),
    )


def rates(model, events, t):
    return np.array([naive_parts.intensity(model, events, k, t) for k in range(model.size)])


def recorded_density(model, events, t, kind, magnitude):
    """Of one type and magnitude, averaged over where in its step the magnitude truly lay."""
    law, happening = model.marks, rates(model, events, t)
    beta, step = law.b * np.log(10), law.step
    top = (law.settings["maximum"] or np.inf) - law.cutoff + step

    def tail(x):
        return (np.exp(-beta * x) - np.exp(-beta * top)) / (1 - np.exp(-beta * top))

    x, duration = magnitude - law.cutoff, model.detection.duration
    if not step:
        density = beta * np.exp(-beta * x) / (1 - np.exp(-beta * top))
        return (happening * density)[kind] * np.exp(-duration * happening @ tail(x))
    inside = tail(x) - tail(x + step)
    unhidden = quad(lambda u: np.exp(-duration * happening @ (tail(x + step) + u * inside)), 0, 1)
    return (happening * inside)[kind] / step * unhidden[0]


def direct_log_likelihood(model, events):
    duration, scored = model.detection.duration, (events.times, events.types, events.marks["mag"])
    logs = sum(np.log(recorded_density(model, events, *row)) for row in zip(*scored, strict=True))
    cuts = np.append(events.times, np.arange(0, events.end, 0.5))
    cuts = np.unique([events.start, *cuts[cuts > events.start], events.end])

    def total(t):
        return -np.expm1(-duration * rates(model, events, t).sum()) / duration

    return logs - sum(quad(total, *gap, limit=200, epsabs=1e-10)[0] for gap in pairwise(cuts))


CASES = [
    blind(),
    blind("omori", "piecewise", 2, maximum=4.0, step=0.5),
    blind("tapered", "periodic", 2, maximum=4.0),
    blind("power", "covariates", step=0.1, duration=3.0),
    blind("exponential", size=2, duration=1e-4),
    blind("sum", "periodic", 2),
    blind().rebuilt(kernel=hl.Omori(K=0.03, c=1e-4, p=1.05), impact=None),
    blind().rebuilt(kernel=hl.PowerLaw(jump=3.0, scale=2.0, exponent=12.0)),
]


@pytest.mark.parametrize("model", CASES, ids=range(len(CASES)))
def test_the_likelihood_meets_quadrature_and_the_gradient_meets_differences(model):
    events, other = sample(model), sample(model, seed=2)
    expected = direct_log_likelihood(model, events)
    assert model.log_likelihood(events) == pytest.approx(expected, abs=5e-6)
    assert model.log_likelihood(events, include_marks=True) == model.log_likelihood(events)
    shares = model.log_likelihood([events, other], pointwise=True)
    assert model.log_likelihood([events, other]) == pytest.approx(shares.sum(), abs=1e-5)
    require_gradient(model, [events, other])


def test_each_types_intensity_is_its_recorded_density_over_all_magnitudes():
    model = blind(size=2, maximum=4.0, duration=1.0)
    events = sample(model)
    t = events.times[5] + 0.01
    expected = [
        quad(lambda m, k=k: recorded_density(model, events, t, k, m), 1, 4)[0] for k in (0, 1)
    ]
    np.testing.assert_allclose(model.intensity(events, t)[0], expected, rtol=2e-3)


def test_an_event_is_recorded_unless_a_larger_one_of_any_type_came_just_before():
    path = hl.simulate(blind(size=2, duration=0.5), end=300, seed=1)
    times, sizes = path.complete.times, path.complete.marks["mag"]
    lags = times[:, None] - times
    seen = ~((lags > 0) & (lags <= 0.5) & (sizes > sizes[:, None])).any(axis=1)
    np.testing.assert_array_equal(path.times, times[seen])
    assert 0.3 < seen.mean() < 0.9
    for child, parent in zip(np.flatnonzero(seen), path.parents, strict=True):
        ancestor = path.complete.parents[child]
        while ancestor >= 0 and not seen[ancestor]:
            ancestor = path.complete.parents[ancestor]
        assert parent == (seen[:ancestor].sum() if ancestor >= 0 else -1)
    assert len(path.window(100, 200).complete) == np.sum((times >= 100) & (times < 200))


def test_a_count_is_of_recorded_events():
    path = hl.simulate(blind(duration=5.0), count=50, seed=1)
    assert len(path) == 50 < len(path.complete) / 2
    assert path.end == path.complete.end == path.times[-1] == path.complete.times[-1]
    assert np.isin(path.times, path.complete.times).all()


@pytest.mark.parametrize("step", [0.0, 0.5])
def test_without_triggering_the_record_has_the_models_own_rate_and_magnitudes(step):
    model = blind(size=2, duration=1.5, step=step).with_entries({"K": 0.0})
    path = hl.simulate(model, end=6_000, seed=3)
    expected = model.compensator(path, path.end)[0]
    assert np.all(np.abs(np.bincount(path.types) - expected) < 4 * np.sqrt(expected))
    tests = hl.check(model, path).tests.p_value
    assert tests["magnitudes", "a"] > 0.001
    wrong = model.with_entries({"blind_time": 1.0})
    assert hl.check(wrong, path).tests.p_value["magnitudes", "a"] < 1e-6


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"marks": None}, "law of magnitudes"),
        ({"link": "relu"}, "link="),
        ({"kernel": hl.GammaKernel()}, "GammaKernel"),
        ({"baseline": hl.SmoothBaseline()}, "drifts"),
        ({"detection": hl.BlindTime}, "the class BlindTime"),
    ],
)
def test_what_a_blind_time_cannot_go_with_is_refused_by_name(changes, words):
    with pytest.raises(hl.InputError, match=words):
        blind().rebuilt(**changes)
