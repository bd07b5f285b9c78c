"""Fits of every kernel, baseline, impact and link."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import hawkes_lab as hl
from hawkes_lab.core.mcmc.posterior import log_posterior
from hawkes_lab.inference.mcmc.density import explore
from hawkes_lab.inference.results import cycles
from tests import naive, naive_parts
from tests.inference.support import fit, mle, more, path, said
from tests.model.parts import COVERING, left_out, linked_models, model_of, name_of

LINKED = linked_models()
ETAS = model_of("omori", "flat", "exponential")
QUICK = {"chains": 2, "warmup": 150, "draws": 200}


@cache
def ridgecrest():
    events = hl.datasets.load("ridgecrest").above("mag", 3)
    return hl.Events(events.times - events.times[0], marks={"mag": events.marks["mag"]}, unit="day")


def etas(events, **options):
    return fit(
        events, kernel=hl.Omori(), impact=hl.ExponentialImpact("mag", reference=3), **options
    )


def truth_of(model, result):
    quantities = model.derive(model.values)
    rows = result.space.free_rows.values()
    return [row.label for row in rows], np.array([row.pick(quantities) for row in rows])


def assert_at_the_maximum(model, events):
    """Twice the gain over the truth is about chi-squared, if the true maximum was found."""
    result = mle(events, **left_out(model))
    gain = 2 * (result.log_likelihood - model.log_likelihood(events))
    assert 0 < gain < stats.chi2.isf(1e-4, result.space.timing_size)
    assert result.result.shortfall < 1e-3
    return result


@pytest.mark.parametrize("case", COVERING, ids=name_of)
def test_every_kind_of_model_fits_saves_and_simulates_again(case, tmp_path):
    result = assert_at_the_maximum(model := model_of(*case), path(model, 1_000))
    assert result.log_likelihood == pytest.approx(result.model.log_likelihood(result.events))
    result.save(tmp_path / "fit.nc")
    loaded = hl.load(tmp_path / "fit.nc")
    assert loaded == result
    assert hl.simulate(loaded.model, end=20, seed=1) == hl.simulate(result.model, end=20, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["pair-relu", "refractory-relu", "refractory-softplus", "omori-relu", "pair-exp"]
)
def test_inhibition_is_recovered(name):
    result = assert_at_the_maximum(LINKED[name], path(LINKED[name], 700))
    assert result.model.kernel.jump.min() < 0
    with pytest.raises(hl.InputError, match="no family tree"):
        result.tree()


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        ETAS,
        model_of("sum", "periodic"),
        model_of("power", "piecewise"),
        model_of("gamma", "covariates"),
        model_of("custom", "flat", "power"),
        hl.Hawkes(baseline=1, kernel=hl.Exponential(branching=-0.6, decay=2), link="relu"),
    ],
    ids=["etas", "sum", "power", "gamma", "custom", "relu"],
)
@pytest.mark.study
def test_intervals_cover_the_truth_at_their_level(model):
    covered = []
    for events in hl.simulate(model, end=1_500, paths=30, seed=1):
        result = mle(events, **left_out(model))
        labels, truth = truth_of(model, result)
        table = result.summary(0.8).loc[labels]
        covered.append(np.mean((table.lower <= truth) & (truth <= table.upper)))
    assert abs(np.mean(covered) - 0.8) < 3.5 * np.std(covered) / np.sqrt(30)


def test_etas_on_a_real_catalogue_is_the_optimum_of_the_sum_over_all_pairs():
    result = etas(ridgecrest(), method="mle")
    found = result.etas().estimate[["mu", "K", "c", "alpha", "p"]]
    np.testing.assert_allclose(found, [1.153, 0.01266, 0.01024, 1.840, 1.349], rtol=6e-4)
    assert result.log_likelihood == pytest.approx(5134.240, abs=1e-3)

    def direct(point):
        return naive_parts.etas_log_likelihood(ridgecrest(), *point, reference=3)

    assert direct(found) == pytest.approx(result.log_likelihood, abs=1e-5)
    slopes = naive.finite_differences(direct, found.to_numpy())
    assert np.abs(slopes * result.etas().std_error[found.index]).max() < 1e-2


@pytest.mark.slow
def test_etas_gives_the_same_posterior_in_any_unit_and_at_any_reference():
    days = ridgecrest().window(None, 1.6)
    seconds = hl.Events(days.times * 86_400, end=days.end * 86_400, marks=days.marks)
    one = etas(days, **QUICK).summary()
    impact = hl.ExponentialImpact("mag", reference=7)
    other = fit(seconds, kernel=hl.Omori(), impact=impact, **QUICK).summary()
    for name, factor in (("p", 1), ("alpha", 1), ("c", 86_400)):
        error = one.std_error[name] * 1.25 * np.sqrt(2 / one.ess_bulk[name])
        assert abs(other.estimate[name] / factor - one.estimate[name]) < 4 * error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "keep"),
    [
        (ETAS, ("baseline", "c", "alpha", "b")),
        (model_of("custom", "flat", "exponential"), ("baseline", "b")),
        (LINKED["omori-relu"], ("c", "p", "alpha", "b")),
    ],
    ids=["smooth", "tabulated", "linked"],
)
def test_the_sampler_meets_a_posterior_on_a_grid(model, keep):
    events, names = path(model, 80), [name for name in model.entries if name not in keep]
    centres = {name: model.values[name].item() for name in names}
    priors = {name: hl.Normal(centre, 0.3 * abs(centre)) for name, centre in centres.items()}
    asked = model.with_entries(priors)
    draws = fit(events, **left_out(asked, keep=model.entries), chains=2, warmup=200, draws=1_000)
    axes = [centre * (np.arange(30) + 0.5) / 13 for centre in centres.values()]
    if model.link:
        axes[1] = centres["K"] * (np.arange(30) - 3.5) / 11
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    logs = np.array(
        [
            model.with_entries(dict(zip(names, at, strict=True))).log_likelihood(events)
            for at in grid
        ]
    )
    logs += sum(prior.distribution().logpdf(grid[:, k]) for k, prior in enumerate(priors.values()))
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    for k, name in enumerate(names):
        mean, own = weights @ grid[:, k], draws.posterior[name].to_numpy()
        spread = np.sqrt(weights @ (grid[:, k] - mean) ** 2)
        error = spread / np.sqrt(draws.summary().ess_bulk.min())
        assert abs(own.mean() - mean) < 4 * error
        assert abs(own.std() - spread) < 4 * error


@pytest.mark.parametrize(
    "case", [("omori", "covariates", "exponential", 2), ("custom", "periodic", "power", 1)]
)
def test_the_posterior_s_gradient_meets_differences(case):
    model = model_of(*case)
    space = mle(path(model, 100), **left_out(model)).space
    posterior, modes = explore(space, space.blocks[0], np.zeros(1, dtype=bool))
    position = modes[0].position + 0.05 * np.sin(np.arange(space.size))
    log_posterior(posterior, position, gradient := np.empty(space.size))
    expected = naive.finite_differences(
        lambda at: log_posterior(posterior, at, np.empty(0)), position
    )
    np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-4)


def test_components_come_out_in_order_and_a_saved_run_goes_on(tmp_path):
    model = model_of("sum", "periodic")
    result = fit(path(model, 1_000), **left_out(model), **QUICK)
    assert result.posterior.decay.dims == ("chain", "draw", "target", "source", "component")
    assert result.posterior.rates.dims == ("chain", "draw", "target", "bin")
    assert np.all(result.posterior.decay.diff("component") > 0)
    labels, truth = truth_of(model, result)
    table = result.summary(0.999).loc[labels]
    assert np.all((table.lower < truth) & (truth < table.upper))
    result.save(tmp_path / "fit.nc")
    assert more(hl.load(tmp_path / "fit.nc"), 10) == more(result, 10)


def test_two_components_find_both_time_scales():
    times = (100 * np.arange(10)[:, None] + [10, 10.002, 12, 15, 15.003]).ravel()
    result = mle(hl.Events(times, start=0, end=1000), kernel=hl.SumOfExponentials(components=2))
    assert result.log_likelihood == pytest.approx(-55.5436, abs=1e-4)


def test_an_exponent_under_1_is_fitted_and_its_branching_called_infinite():
    model = hl.Hawkes(baseline=0.2, kernel=hl.Omori(K=0.04, c=0.001, p=0.85))
    result = mle(path(model, 3_000), kernel=hl.Omori())
    assert result.summary().lower["p"] < 0.85 < result.summary().upper["p"] < 1
    assert said(result, "branching ratio is infinite")


def test_a_cascade_fits_with_no_baseline():
    rng = np.random.default_rng(1)
    kernel, impact = (
        hl.PowerLaw(jump=0.02, scale=5.0, exponent=1.6),
        hl.PowerImpact("fans", power=0.5),
    )
    fans = hl.Events(np.arange(500.0), marks={"fans": np.floor(rng.pareto(1.5, 500) * 20)})
    model = hl.Hawkes(baseline=0, kernel=kernel, impact=impact).with_marks_of([fans])
    post = hl.Events([0.0], start=0, end=0, marks={"fans": [1e7]})
    cascade = hl.simulate(model, history=post, end=5_000, seed=1).with_history()
    assert (cascade.marks["fans"] == 0).any()
    result = mle(cascade, baseline=0, kernel=hl.PowerLaw(), impact=hl.PowerImpact("fans"))
    table = result.summary(0.999)
    assert table.lower["power"] < 0.5 < table.upper["power"] < 0.7
    assert np.flatnonzero(result.tree().parents < 0).tolist() == [0]
    assert result.model.marks.settings["table"].max() < 1e7


def test_the_b_value_allows_for_rounding_and_the_cutoff_drops_smaller_events():
    model = ETAS.rebuilt(marks=hl.GutenbergRichter(b=1.0, cutoff=1.0, step=0.1))
    events = path(model, 3_000)
    with pytest.warns(hl.HawkesWarning, match="leaves out .* under the cutoff of 1.25"):
        result = hl.fit(events, method="mle", branching=0, marks=hl.GutenbergRichter(cutoff=1.25))
    assert result.events == events.above("mag", 1.3)
    mean = result.events.marks["mag"].mean() - 1.3
    assert result.model.marks.b.item() == pytest.approx(np.log10(1 + 0.1 / mean) / 0.1)
    assert result.aic == pytest.approx(2 - 2 * result.log_likelihood)
    steps = np.round((result.events.marks["mag"] - 1.3) / 0.1)
    own = stats.geom(0.1 / (mean + 0.1)).logpmf(steps + 1).sum() - steps.size * np.log(0.1)
    whole = result.model.log_likelihood(result.events, include_marks=True)
    assert whole - result.log_likelihood == pytest.approx(own)


def test_an_incomplete_catalogue_is_noticed():
    events = hl.Events(
        np.arange(900.0), marks={"mag": np.random.default_rng(1).gamma(4, 0.25, 900)}
    )
    assert said(mle(events, branching=0, marks=hl.GutenbergRichter()), "smaller events are missing")


@pytest.mark.parametrize("unit", ["day", None])
def test_a_daily_cycle_is_not_taken_for_excitation(unit):
    rates = 10 + 8 * np.sin(2 * np.pi * np.arange(24) / 24)
    period = "day" if unit else 1.0
    model = hl.Hawkes(
        baseline=hl.PeriodicBaseline(period=period, rates=rates),
        kernel=hl.Exponential(branching=0, decay=1),
    )
    events = path(model, 300)
    flat = mle(events)
    assert flat.model.spectral_radius > 0.2
    assert said(flat, f"PeriodicBaseline(period={period!r}".removesuffix(".0"))
    cyclic = mle(events, baseline=hl.PeriodicBaseline(period=period, bins=24), decay=10)
    assert cyclic.model.spectral_radius < 0.05
    assert not said(cyclic, "cycle")


@pytest.mark.parametrize(
    ("cut", "doubt"),
    [
        (lambda t: (np.floor(t), 60), "rounded to 1 day, and the baseline's bins are only 3 hours"),
        (lambda t: (t / 200, 0.3), "holds none of the time of rates[3], rates[4]"),
        (lambda t: (t / 40, 1.5), "cover only 1.5 periods"),
        (lambda t: (np.floor(8 * t) / 8, 60), None),
    ],
    ids=["dates only", "part of a day", "a day and a half", "rounded to the bins"],
)
def test_a_cycle_that_the_data_cannot_show_is_called_so(cut, doubt):
    times, end = cut(np.sort(np.random.default_rng(1).uniform(0, 60, 600)))
    events = hl.Events(times, start=0, end=end, unit="day")
    result = mle(events, baseline=hl.PeriodicBaseline(period="day", bins=8), branching=0)
    assert len(said(result, "baseline")) == bool(doubt)
    assert doubt is None or said(result, doubt)
    assert not said(result, "Unidentified")


def test_bursts_are_not_taken_for_a_cycle():
    sequences = [
        *hl.simulate(ETAS.with_entries({"K": 0.08}), end=500, paths=100, seed=1),
        ridgecrest(),
    ]
    assert not any(cycles.period_of(events) for events in sequences)


def test_a_custom_kernel_is_taken_as_it_is_and_scaled_by_a_fit():
    kernel = hl.CustomKernel(lambda t: np.exp(-2 * t) if t < 30 else 0.0, support=40)
    model, events = hl.Hawkes(baseline=0.5, kernel=kernel), hl.Events([1.0, 2, 4], start=0, end=5)
    assert model.log_likelihood(events) == pytest.approx(-5.730075, abs=1e-6)
    events = path(model, 500)
    expected = mle(events, decay=2).model.branching_matrix
    np.testing.assert_allclose(mle(events, kernel=kernel).model.branching_matrix, expected, 1e-6)
    box = hl.CustomKernel(lambda t: [[t < 0.3, 0], [2 * t, 1]], support=1)
    np.testing.assert_allclose(box.branching, [[0.3, 0], [1, 1]], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kernel": hl.Omori(), "method": "gibbs"}, "does not work with Omori"),
        ({"impact": hl.PowerImpact("mag"), "method": "em"}, "does not work with impact="),
        ({"impact": hl.ExponentialImpact("magnitude")}, "Did you mean 'mag'"),
        ({"kernel": hl.Omori(), "initial": 1.0}, "initial= does not work with Omori"),
        ({"jump": hl.GammaJumps(), "link": "relu"}, "GammaJumps does not work with link="),
        ({"kernel": hl.GammaKernel(), "link": "relu"}, "does not work with GammaKernel"),
        ({"kernel": hl.Omori}, "the class Omori"),
        ({"marks": ["mag"]}, "GutenbergRichter"),
        ({"marks": hl.GutenbergRichter(maximum=1.5)}, "outside the range"),
        ({"link": "rectified"}, "unknown link"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(options, words):
    with pytest.raises(hl.InputError, match=words):
        fit(path(ETAS, 50), **options)
