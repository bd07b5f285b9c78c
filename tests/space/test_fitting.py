"""Fits with a spread: what they recover, warn of and refuse."""

import warnings

import numpy as np
import pytest

import hawkes_lab as hl
from tests.space.examples import DATE_LINE, ETAS, FLAT, MARKED, PLAIN, TWO

pytestmark = pytest.mark.slow
GAUSSIAN = {"spread": hl.GaussianSpread(), "method": "mle"}
FREE = ETAS.with_entries(dict.fromkeys(ETAS.entries))


def quietly(events, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hl.HawkesWarning)
        return hl.fit(events, **keywords)


def errors_from(truth, fit):
    """In standard errors, for each free parameter."""
    table = fit.summary()
    rows = [row for row in fit.space.rows if row.name in truth.entries]
    return np.array(
        [(table.estimate[r.label] - r.pick(truth.values)) / table.std_error[r.label] for r in rows]
    )


def mass_within(model, centre, radius, step):
    offsets = np.stack(np.meshgrid(*[np.arange(-radius, radius, step)] * 2), -1).reshape(-1, 2)
    return model.background_density(centre + offsets[np.hypot(*offsets.T) < radius]).sum() * step**2


@pytest.fixture(scope="module")
def quakes():
    return hl.simulate(ETAS.rebuilt(region=DATE_LINE.region), end=400, seed=1)


@pytest.fixture(scope="module")
def fitted(quakes):
    return quietly(quakes, model=FREE, region=None, method="mle")


@pytest.fixture(scope="module")
def uneven():
    """Three tight towns and no triggering at all."""
    rng = np.random.default_rng(1)
    places = np.array([(2, 2), (7, 2), (2, 7)])[rng.integers(3, size=900)] + rng.normal(
        0, 0.4, (900, 2)
    )
    return hl.Events(
        rng.uniform(0, 900, 900), locations=places, region=FLAT.region, start=0, end=900
    )


def test_the_truth_comes_back_across_the_date_line(fitted):
    assert np.abs(errors_from(ETAS, fitted)).max() < 3.2
    assert 0.02 / 2.5 < fitted.model.spread.d.item() < 0.02 * 2.5  # its error grows with it
    assert list(fitted.etas().index[-4:]) == ["d", "q", "gamma", "branching_ratio"]


def test_the_maximum_on_sampled_pairs_is_that_on_all_pairs(quakes, fitted):
    gradient, errors = (
        fitted.model.log_likelihood(quakes, gradient=True)[1],
        fitted.summary().std_error,
    )
    assert max(abs(slope.item() * errors[name]) for name, slope in gradient.items()) < 0.05


def test_several_types_and_sequences_come_back():
    fit = hl.fit(hl.simulate(TWO, end=200, seed=1, paths=2), **GAUSSIAN)
    assert np.abs(errors_from(TWO, fit)).max() < 3.2
    assert fit.check().passed


def test_ignoring_the_edge_is_biased_and_warned_of():
    wide = PLAIN.with_entries({"sigma": 1.0})
    events = hl.simulate(wide, end=1000, seed=1)
    assert np.abs(errors_from(wide, hl.fit(events, **GAUSSIAN))).max() < 3
    with pytest.warns(hl.HawkesWarning, match="Use edge='region'"):
        assert errors_from(wide, hl.fit(events, edge="plane", **GAUSSIAN)).min() < -4


def test_the_posterior_meets_the_likelihood_and_goes_on_from_a_file(tmp_path):
    events, asked = hl.simulate(PLAIN, end=250, seed=2), {"spread": hl.GaussianSpread(), "seed": 1}
    drawn = quietly(events, chains=2, warmup=100, draws=300, **asked)
    best, table = hl.fit(events, **GAUSSIAN).summary(), drawn.summary()
    assert np.all(abs(table.estimate - best.estimate) < 0.35 * best.std_error)
    assert np.allclose(table.std_error, best.std_error, rtol=0.15)
    drawn.save(tmp_path / "fit.nc")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hl.HawkesWarning)
        assert hl.load(tmp_path / "fit.nc").draw_more(5, threads=1) == drawn.draw_more(5, threads=2)


def test_an_uneven_background_passes_for_triggering_until_it_is_learned(uneven, tmp_path):
    even = quietly(uneven, **GAUSSIAN)
    assert even.model.spectral_radius > 0.8
    assert any("background=SmoothBackground()" in doubt for doubt in even.warnings)
    fit = quietly(uneven, background=hl.SmoothBackground(), **GAUSSIAN)
    assert fit.tree().immigrant_probability.mean() > 0.9
    town = mass_within(fit.model, (2, 2), 1.5, 0.01)
    assert town == pytest.approx(1 / 3, abs=3 * (2 / 9 / 900) ** 0.5)
    assert not fit.model.background_density([(9, 9)]).any()
    fit.save(tmp_path / "fit.nc")
    assert hl.load(tmp_path / "fit.nc").log_likelihood == fit.log_likelihood


def test_a_learned_background_integrates_to_one_and_is_what_simulations_draw_from(uneven):
    model = quietly(
        uneven, background=hl.SmoothBackground(), branching=0, decay=1, **GAUSSIAN
    ).model
    middles = np.stack(np.meshgrid(*[np.arange(0.025, 10, 0.05)] * 2), axis=-1).reshape(-1, 2)
    flat = FLAT.region.flattened(middles[FLAT.region.contains(middles)])
    for width in range(6):  # those that this grid resolves, of which the widest reach every edge
        density = model.background_map._lattice(0, width).at(flat, np.full(900, 1 / 900))
        assert density.sum() * 0.05**2 == pytest.approx(1, abs=1e-4)
    near = np.hypot(*(hl.simulate(model, count=20_000, seed=1).locations - 2).T) < 0.4
    expected = mass_within(model, (2, 2), 0.4, 0.004)
    assert near.mean() == pytest.approx(expected, abs=3.5 * (0.13 / 20_000) ** 0.5)


def test_no_event_enters_its_own_background():
    """Otherwise the narrowest width would win, with a spike under each event."""
    events = hl.simulate(PLAIN.with_entries({"branching": 0}), end=600, seed=1)
    asked = {"branching": 0, "decay": 1, **GAUSSIAN}
    learned = quietly(events, background=hl.SmoothBackground(), **asked)
    assert abs(learned.log_likelihood - quietly(events, **asked).log_likelihood) < 8


def test_a_drift_and_a_blind_time_are_fitted_with_a_spread():
    truth = PLAIN.rebuilt(baseline=lambda t: 1 + 0.8 * np.sin(t / 40))
    fit = quietly(hl.simulate(truth, end=400, seed=1), baseline=hl.SmoothBaseline(), **GAUSSIAN)
    assert np.abs(errors_from(truth, fit)).max() < 3
    truth = PLAIN.rebuilt(marks=MARKED["marks"], detection=hl.BlindTime(0.01))
    events = hl.simulate(truth, end=400, seed=1)
    fit = quietly(events, marks=hl.GutenbergRichter(), detection=hl.BlindTime(), **GAUSSIAN)
    assert np.abs(errors_from(truth, fit)).max() < 3


def test_piles_drive_the_spread_to_nothing_and_jitter_mends_that():
    events = hl.simulate(PLAIN, end=400, seed=1)
    with pytest.warns(hl.HawkesWarning, match="pile"):
        piled = hl.Events(
            events.times, locations=np.floor(events.locations * 2) / 2 + 0.25, region=FLAT.region
        )
    asked = {"spread": hl.PowerLawSpread(), "method": "mle"}
    assert any("jitter_places" in doubt for doubt in quietly(piled, **asked).warnings)
    mended = quietly(piled.jitter_places(0.28, seed=1), **GAUSSIAN)
    assert mended.model.spread.sigma.item() == pytest.approx(0.55, abs=0.08)


def test_held_out_gains_split_into_time_and_place(quakes):
    early, late = quakes.window(None, 250), quakes.window(250)
    fits = {
        "power": quietly(early, model=FREE, region=None, method="mle"),
        "round": quietly(early, **GAUSSIAN),
    }
    table = hl.compare(fits, held_out=late)
    assert table.index[0] == "power"
    assert np.allclose(table.gain_in_time + table.gain_in_place, table.gain_per_event)
    with pytest.raises(hl.InputError, match="only one has a spread"):
        hl.compare(fits | {"time": quietly(early, method="mle")})


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"method": "em"}, "method='em' does not work with a spread"),
        ({"penalty": "bic"}, "penalty does not work with a spread"),
        ({"link": "relu"}, "a spread does not work with link="),
        ({"kernel": hl.Histogram()}, "a spread does not work with Histogram"),
        ({"jump": hl.GammaJumps()}, "GammaJumps does not work with spread="),
        ({"spread": hl.PowerLawSpread(gamma=1)}, "has no impact"),
        ({"spread": None, "background": hl.SmoothBackground()}, "needs a spread"),
        ({"region": DATE_LINE.region}, "on the globe and the other on a plane"),
        ({"edge": "torus"}, "unknown edge"),
    ],
)
def test_what_cannot_work_is_refused_by_name(asked, words):
    with pytest.raises(hl.InputError, match=words):
        hl.fit(hl.simulate(PLAIN, end=50, seed=1), **GAUSSIAN | asked)


def test_a_spread_needs_places_and_exact_times():
    events = hl.simulate(PLAIN, end=50, seed=1)
    with pytest.raises(hl.InputError, match="no places"):
        hl.fit(hl.Events(events.times), **GAUSSIAN)
    with pytest.raises(hl.InputError, match="rounded times or Counts"):
        hl.fit(hl.Counts.from_events(events, np.arange(51)), **GAUSSIAN)
