"""Fits to rounded events and to counts, with the true times latent."""

import warnings

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.inference.rounded import chain
from scripts import rounded_trials as trials
from scripts.rounded import record
from tests import naive

slow = pytest.mark.slow
MODEL = hl.Hawkes(baseline=0.4, kernel=hl.Exponential(branching=0.6, decay=2.0))
SHORT = {"chains": 1, "warmup": 80, "draws": 200, "seed": 1}
PARAMETERS = ["baseline", "branching", "decay"]
FAR = 3.9  # standard errors, which one of 45 statistics passes with a chance under 0.5%


def quietly(data, **options):
    with warnings.catch_warnings(action="ignore", category=hl.HawkesWarning):
        return hl.fit(data, threads=1, progress=False, **options)


def covers(fit, **truths):
    table = fit.summary(0.99)
    return all(table.lower[name] < truth < table.upper[name] for name, truth in truths.items())


@pytest.fixture(scope="module")
def path():
    return hl.simulate(MODEL, end=600, seed=1)._plain()


@pytest.fixture(scope="module")
def fit(path):
    return quietly(path.coarsened(1), **SHORT)


@slow
@pytest.mark.study
@pytest.mark.parametrize("case", trials.CASES)
def test_the_sampler_keeps_the_joint_law_of_parameters_and_true_times(case):
    assert np.abs(trials.joint_scores(case, 120)).max() < FAR


@slow
def test_the_joint_test_sees_a_stretch_that_ignores_the_prior(monkeypatch):
    monkeypatch.setattr(chain, "natural_prior", lambda posterior, values: 0.0)
    assert np.abs(trials.joint_scores("fast", 120)).max() > FAR


@slow
@pytest.mark.parametrize("is_broken", [False, True])
def test_calibration_passes_unless_the_true_times_stay_where_they_start(monkeypatch, is_broken):
    if is_broken:
        monkeypatch.setattr(chain.Chain, "_sweep", lambda *_: None)
        monkeypatch.setattr(chain.Chain, "_begin", lambda *_: None)
    shares = trials.ranks("fast", 10 if is_broken else 25, end=40, draws=60)
    assert (np.abs(trials.rank_scores(shares)).max() > 3.2) == is_broken


@slow
def test_as_the_width_goes_to_0_both_methods_give_the_exact_fit(path):
    exact, events = hl.fit(path, method="mle").summary(), path.rounded(1e-6)
    np.testing.assert_allclose(quietly(events, method="mle", seed=1).summary(), exact, rtol=1e-3)
    exact, found = (quietly(each, **SHORT | {"draws": 600}).summary() for each in (path, events))
    assert np.all(abs(found.estimate - exact.estimate) < 0.3 * exact.std_error)
    np.testing.assert_allclose(found.std_error, exact.std_error, rtol=0.25)


@slow
def test_both_methods_agree_with_whittles_on_events_and_on_counts(path, fit):
    counts = hl.Counts.from_events(path, np.arange(601))
    others = quietly(counts, method="whittle"), quietly(counts, method="mle", seed=1)
    table = fit.summary().loc[PARAMETERS]
    for other in others:
        assert np.all(abs(other.summary().estimate[PARAMETERS] - table.estimate) < table.std_error)
    np.testing.assert_allclose(
        others[1].summary().std_error[PARAMETERS], table.std_error, rtol=0.35
    )
    assert covers(fit, baseline=0.4, branching=0.6, decay=2.0)
    assert np.isnan(others[0].log_likelihood)
    assert others[1].log_likelihood == pytest.approx(fit.log_likelihood, abs=1.5)
    assert len(others[1].tree()) == len(path)


@slow
def test_a_kernel_far_under_the_tick_keeps_its_branching_and_is_called_unidentified():
    events = hl.simulate(MODEL.with_entries({"decay": 300.0}), end=400, seed=1).coarsened(1)
    found = quietly(events, **SHORT | {"draws": 500})
    assert covers(found, branching=0.6)
    assert any("Unidentified on a clock of 1: decay" in doubt for doubt in found.warnings)


@slow
def test_counts_take_a_drift_a_cycle_unequal_bins_and_gaps(tmp_path):
    edges = np.delete(np.arange(701.0), np.arange(5, 700, 10))
    table = hl.Counts.from_events(record(1.0, 1, drifts=True, end=700), edges).counts.astype(float)
    table[np.random.default_rng(1).random(len(table)) < 0.15] = np.nan
    weekly = hl.SmoothBaseline() * hl.PeriodicBaseline(period=7, bins=7)
    found = quietly(counts := hl.Counts(table, edges), baseline=weekly, **SHORT)
    assert covers(found, branching=0.6, decay=1.0)
    filled = hl.Counts.from_events(found.true_times(seed=1), edges).counts
    np.testing.assert_array_equal(filled[~counts.missing], counts.counts[~counts.missing])
    assert filled[counts.missing].mean() > 0.5 * filled.mean()
    assert found.check(seed=1, replicates=39).passed
    found.save(tmp_path / "fit.nc")
    assert hl.load(tmp_path / "fit.nc") == found
    with pytest.raises(hl.InputError, match="true_times"):
        found.tree()
    with pytest.raises(hl.InputError, match="missing counts"):
        hl.fit(counts, method="whittle")


@slow
def test_a_saved_fit_goes_on_as_if_it_had_never_stopped_on_any_threads(path, tmp_path):
    events, options = path.window(None, 60).coarsened(1), SHORT | {"chains": 2, "warmup": 30}
    quietly(events, **options | {"draws": 20}).save(tmp_path / "fit.nc")
    with warnings.catch_warnings(action="ignore", category=hl.HawkesWarning):
        longer = hl.load(tmp_path / "fit.nc").draw_more(25, threads=2)
    whole = quietly(events, **options | {"draws": 45})
    np.testing.assert_array_equal(longer.chains.positions, whole.chains.positions)


@slow
def test_comparisons_and_back_tests_take_rounded_events(path):
    events = path.coarsened(1)
    early, late = events.window(None, 400.5), events.window(400.5, None)
    fits = {"Hawkes": quietly(early, **SHORT), "Poisson": quietly(early, branching=0, **SHORT)}
    table = hl.compare(fits, held_out=late)
    assert table.index[0] == "Hawkes"
    assert table.delta_aic["Poisson"] > 100
    assert table.gain_per_event["Poisson"] == pytest.approx(0, abs=0.01)
    backtest = fits["Hawkes"].backtest(late, 50, paths=50, seed=1)
    assert backtest.observed.sum() == len(late.window(None, backtest["end"].max()))
    with pytest.raises(hl.InputError, match="whole number of ticks"):
        fits["Hawkes"].backtest(late, 0.5)
    first, then = (hl.Counts.from_events(path, np.arange(*span)) for span in [(101,), (100, 121)])
    assert quietly(first, **SHORT).backtest(then, 5, paths=20).observed.sum() == then.counts.sum()
    with pytest.raises(hl.InputError, match="different data"):
        hl.compare(fits | {"exact": quietly(path.window(None, early.end), method="mle")})


def test_undeclared_ties_are_fitted_as_they_are_and_told_of_rounded(path):
    found = quietly(hl.Events(np.floor(path.times), start=0, end=600), method="mle")
    assert any("Declare the rounding with .rounded()" in doubt for doubt in found.warnings)
    assert found.log_likelihood == pytest.approx(naive.log_likelihood(found.model, found.events))


def test_counts_too_large_to_place_are_sent_to_whittles_method():
    with pytest.raises(hl.InputError, match=r"place one by one.*method='whittle'"):
        hl.fit(hl.Counts(np.full(100, 10**12), np.arange(101)))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kernel": hl.GammaKernel()}, "GammaKernel"),
        ({"jump": hl.GammaJumps()}, "GammaJumps"),
        ({"link": "relu"}, "link="),
        ({"initial": 1.0}, "initial="),
        ({"method": "em"}, "needs exact times"),
        ({"method": "gibbs"}, "needs exact times"),
        ({"method": "mle", "penalty": "bic"}, "penalty"),
    ],
)
def test_what_cannot_take_rounded_times_is_refused_by_name(path, options, cause):
    with pytest.raises(hl.InputError, match=cause):
        hl.fit(path.coarsened(1), **options)


@slow
def test_views_keep_each_rounded_event_with_its_own_family(fit):
    view = hl.show(fit.tree())
    for seed in (None, 1):
        view.seed = seed
        dots = view.page().timeline.dots
        assert np.all(dots.parents < np.arange(len(dots.parents)))
        view.canvas.focus_event = dot = int(np.argmax(dots.generations))
        assert view.selected.generation[view.focus_event] == dots.generations[dot]
    view.close()
    assert "one draw" in hl.views.pages.choice.page_of(fit.model, fit.events, {}).notes[0]


def test_the_explorer_coarsens_its_events_and_says_what_is_lost():
    view = hl.show(MODEL, end=100, seed=1)
    view.tick = 0.7
    assert view.events == hl.simulate(MODEL, end=100, seed=1).coarsened(0.7)
    assert "of children share their parent's" in view.page().notes[0]
    assert "tick = 0.7" in view.as_cell()
    view.tick = 0
    assert view.events.latest is None
    view.close()
