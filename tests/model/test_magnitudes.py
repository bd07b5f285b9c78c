"""A catalogue's rounding, its codes for missing magnitudes, and its cut-off."""

import warnings

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.model.marks.placeholders import placeholders

SHARES = (np.arange(600) + 0.5) / 600
MAGNITUDES = np.random.default_rng(0).permutation(np.round(2.95 - np.log10(SHARES), 1))
ETAS = hl.Hawkes(
    baseline=0.5,
    kernel=hl.Exponential(branching=0.2, decay=2.0),
    impact=hl.ExponentialImpact("mag", alpha=1.0),
    marks=hl.GutenbergRichter(b=1.0, cutoff=3.5, maximum=8.0, step=0.1),
)


def catalogue(*odd, marks=MAGNITUDES):
    marks = np.append(odd, marks[len(odd) :])
    times = np.random.default_rng(1).uniform(0, 600, marks.size)
    return hl.Events(times, start=0, end=600, marks={"mag": marks})


def fitted(events, **law):
    return hl.fit(events, branching=0, marks=hl.GutenbergRichter(**law), method="mle")


@pytest.mark.parametrize("odd", [[3.47], [2.97], [3.03, 4.55, 3.128], [2.61]])
@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_a_few_finer_magnitudes_leave_the_step_and_the_b_value_alone(odd, precision):
    events = catalogue(*odd, marks=MAGNITUDES.astype(precision))
    fit = fitted(events)
    assert (fit.model.marks.step, fit.model.marks.cutoff) == (0.1, 3.0)
    assert fit.model.marks.b[0] == pytest.approx(1.0, abs=0.015)
    assert len(fit.tree()) == len(events)


@pytest.mark.parametrize(
    "odd",
    [
        [99.9],
        [9.99],
        [-9.9],
        [-999.0],
        [999.0] * 3,
        [0.0] * 40,
        [0.0],
        [-1.0],
        [55.0],
        [10.0],
        [9.0] * 8,
    ],
)
def test_a_placeholder_among_the_magnitudes_is_named(odd):
    with pytest.warns(hl.HawkesWarning) as caught:
        fitted(catalogue(*odd))
    assert f"'mag' is {odd[0]:g} for {len(odd)} event" in str(caught[0].message)


def test_a_placeholder_is_named_in_a_forecast_and_beyond_a_maximum():
    with pytest.warns(hl.HawkesWarning, match=r"9\.99 for 1 event"):
        hl.forecast(ETAS, catalogue(9.99).above("mag", 3.5), 1.0, paths=5, seed=1)
    with warnings.catch_warnings(action="ignore"), pytest.raises(hl.InputError, match=r"99\.9"):
        fitted(catalogue(99.9), maximum=8.0)


def test_real_magnitudes_and_heavy_tails_are_no_placeholders():
    for name in ("japan", "ridgecrest"):
        assert not placeholders(hl.datasets.load(name).marks["mag"], True)
    assert not placeholders(np.append(MAGNITUDES, 9.0), True)
    assert not placeholders(MAGNITUDES - 3.0, True)
    assert not placeholders(np.append(np.zeros(200), np.round(1 / SHARES**2)), False)


def test_one_stray_under_the_rest_is_warned_of_and_the_remedy_works():
    events = catalogue(2.9, marks=MAGNITUDES[:300])
    with pytest.warns(hl.HawkesWarning, match=r"b is too low\. Give cutoff=3\."):
        fitted(events)
    with pytest.warns(hl.HawkesWarning, match="leaves out 1 event"):
        assert fitted(events, cutoff=3).model.marks.b[0] == pytest.approx(1.0, abs=0.1)


def test_mixed_rounding_is_warned_of_and_the_remedy_works():
    events = catalogue(*np.round(3.0 - np.log10(SHARES[2::5]), 2))
    with pytest.warns(hl.HawkesWarning, match=r"give step=0\.1"):
        fitted(events)
    assert fitted(events, step=0.1).model.marks.b[0] == pytest.approx(1.0, abs=0.04)


@pytest.mark.parametrize(
    "ask",
    [
        ETAS.log_likelihood,
        lambda events: ETAS.log_likelihood(events, pointwise=True),
        lambda events: ETAS.log_likelihood(events, include_marks=True),
        lambda events: ETAS.intensity(events, [300.0, 600.0]),
        lambda events: ETAS.intensity(events.window(599.99), [600.0]),
        lambda events: ETAS.compensator(events, [600.0]),
        lambda events: hl.BranchingTree(ETAS, events).parents,
        lambda events: hl.simulate(ETAS, history=events, end=620, seed=1).times,
        lambda events: hl.show(ETAS, events).page().title,
        lambda events: hl.plot(ETAS, events).get_suptitle(),
    ],
)
def test_a_model_sees_no_event_under_its_cutoff_and_says_so_once(ask):
    with pytest.warns(hl.HawkesWarning, match=r"under the cutoff of 3\.5") as caught:
        answer = ask(catalogue())
    assert sum(w.category is hl.HawkesWarning for w in caught) == 1
    np.testing.assert_array_equal(answer, ask(catalogue().above("mag", 3.5)))


def test_the_chance_of_a_magnitude_outside_the_law_is_refused_or_explained():
    events = catalogue().above("mag", 3.5)
    forecast = hl.forecast(ETAS, events, 2.0, paths=100, seed=1)
    assert forecast.chance_above("mag", 3.45) == forecast.chance_above("mag", 3.5) > 0.5
    for threshold in (1.5, 3.4):
        with pytest.raises(hl.InputError, match=r"under the cutoff of 3\.5"):
            forecast.chance_above("mag", threshold)
    with pytest.warns(hl.HawkesWarning, match="maximum is 8"):
        assert forecast.chance_above("mag", 8.5) == 0
    resampled = hl.forecast(ETAS.rebuilt(marks=None).with_marks_of([events]), events, 2.0, paths=9)
    with pytest.warns(hl.HawkesWarning, match=r"no mag under 3\.5"):
        resampled.chance_above("mag", 1.5)


@pytest.mark.parametrize("p", [0.5, 1.0, 1.3, 8.0])
def test_a_taper_makes_the_branching_the_kernels_finite_integral(p):
    from scipy.integrate import quad

    kernel = hl.Omori(K=0.02, c=0.01, p=p, taper=300.0)
    by_log = quad(lambda u: np.exp(u) * kernel(np.exp(u)).item(), -40, 15, limit=300)[0]
    assert kernel.branching.item() == pytest.approx(by_log, rel=1e-8)
    assert kernel.lags().strengths.item() == pytest.approx(by_log, rel=1e-8)


def test_a_taper_is_absent_unless_it_is_asked_for():
    assert hl.Omori().taper is None
    assert repr(hl.Omori(taper="estimate")) == "Omori(K=None, c=None, p=None, taper='estimate')"
    with pytest.raises(hl.InputError, match="'estimate'"):
        hl.Omori(taper="1000D")
    with pytest.raises(hl.InputError, match="taper="):
        hl.Hawkes(kernel=hl.Omori(taper=5), link="relu")


def test_an_infinite_ratio_comes_with_the_ratio_within_the_window():
    quakes = hl.datasets.load("ridgecrest").above("mag", 4.0)
    impact = hl.ExponentialImpact("mag", alpha=0.0)
    with pytest.warns(hl.HawkesWarning) as caught:
        fit = hl.fit(quakes, kernel=hl.Omori(p=1.0, c=0.01), impact=impact, method="mle")
    within = fit.model.kernel.K.item() * np.log1p((quakes.end - quakes.start) / 0.01)
    assert fit.etas().estimate["branching_in_window"] == pytest.approx(within, rel=1e-6)
    assert any(f"{within:.2f} within the window" in str(each.message) for each in caught)
