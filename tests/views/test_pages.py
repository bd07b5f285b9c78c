"""What the views say, checked as arrays, and that each of them draws as a figure."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot

import hawkes_lab as hl
from hawkes_lab.views import figures, markup
from hawkes_lab.views.pages import timelines
from hawkes_lab.views.pages.choice import page_of
from hawkes_lab.views.pages.draws import Draws
from hawkes_lab.views.pages.truth import table_with_truth
from hawkes_lab.views.shapes import envelope
from hawkes_lab.views.widgets.chart import round_ticks
from tests.model import parts

NAMES = ["$a_$", "<img src=x>"]
KERNEL = hl.Exponential(branching=[[0.4, 0.1], [0.3, 0.2]], decay=2.0)
MODEL = hl.Hawkes(baseline=[0.5, 0.3], kernel=KERNEL, types=NAMES)


def quiet_fit(events, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hl.HawkesWarning)
        return hl.fit(events, seed=1, progress=False, **options)


def path(**options):
    return hl.simulate(MODEL, **{"end": 300, "seed": 1, **options})


def many_types():
    model = hl.Hawkes(baseline=np.ones(40), kernel=hl.Exponential(branching=0.01, decay=1))
    return hl.simulate(model, end=20, seed=1)


def random_jumps(law, **options):
    return hl.simulate(
        hl.Hawkes(baseline=0.5, kernel=hl.Exponential(jump=law, decay=2), types=NAMES),
        end=100,
        seed=1,
        **options,
    )


def fitted(model, keep=(), **options):
    return quiet_fit(hl.simulate(model, end=100, seed=1), **parts.left_out(model, keep), **options)


ETAS, CUSTOM = parts.model_of("omori", "flat", "exponential"), parts.model_of("custom", "periodic")
GAMMA = hl.GammaJumps(shape=2, rate=4)
LANGEVIN = hl.LangevinJumps(start=0.5, mean=[-1, -0.5], reversion=0.1, volatility=0.1)
BRIEFLY = {"draws": 30, "warmup": 30}
SUBJECTS = {
    "gamma model": lambda: (random_jumps(GAMMA).model,),
    "langevin model": lambda: (random_jumps(LANGEVIN).model,),
    "gamma over data": lambda: (random_jumps(GAMMA).model, random_jumps(GAMMA).window(50)),
    "hidden gamma": lambda: (quiet_fit(random_jumps(GAMMA), jump=hl.GammaJumps(), **BRIEFLY),),
    "hidden gbm": lambda: (
        quiet_fit(random_jumps(LANGEVIN).window(20), jump=hl.GBMJumps(), **BRIEFLY),
    ),
    "observed, mle": lambda: (
        quiet_fit(
            random_jumps(LANGEVIN),
            jump=hl.LangevinJumps(),
            jumps=random_jumps(LANGEVIN).jumps,
            method="mle",
        ),
    ),
    "em": lambda: (quiet_fit(path(), method="em", share_decay="all"),),
    "model": lambda: (MODEL,),
    "model over data": lambda: (MODEL, path().window(100, 200)),
    "thinning": lambda: (path(method="thinning", keep_rejected=True, end=20),),
    "stationary": lambda: (path(stationary=True, end=5),),
    "continued": lambda: (path(history=path(), end=350),),
    "dated events": lambda: (hl.datasets.load("japan"),),
    "no events": lambda: (hl.Events([], start=0, end=1),),
    "one event": lambda: (hl.Events([1.0], start=0, end=2),),
    "tree": lambda: (hl.BranchingTree(MODEL, path()),),
    "empty tree": lambda: (hl.BranchingTree(MODEL, path(end=1e-9)),),
    "prices": lambda: (hl.simulate_prices(path(), volatility=0.01, seed=1),),
    "mcmc": lambda: (quiet_fit(path(), draws=50, warmup=50),),
    "mcmc, one draw": lambda: (quiet_fit(path(), draws=1, warmup=0, chains=1),),
    "poisson": lambda: (quiet_fit(path(), branching=0, draws=50, warmup=50),),
    "sequences": lambda: (quiet_fit(path(paths=3), draws=50, warmup=50),),
    "mle": lambda: (quiet_fit(path(), method="mle"),),
    "mle, fixed decay": lambda: (quiet_fit(path(), method="mle", decay=2),),
    "many types": lambda: (many_types(),),
    "many types, fitted": lambda: (quiet_fit(many_types(), method="mle", decay=1),),
    "sum of exponentials": lambda: (
        hl.simulate(parts.model_of("sum", "piecewise"), end=50, seed=1),
    ),
    "gamma kernel": lambda: (parts.model_of("gamma", "covariates", "power", 2),),
    "custom over data": lambda: (CUSTOM, hl.simulate(CUSTOM, end=50, seed=1)),
    "etas, mcmc": lambda: (fitted(ETAS, chains=1, **BRIEFLY),),
    "etas tree": lambda: (hl.BranchingTree(ETAS, hl.simulate(ETAS, end=50, seed=1)),),
    "link, mle": lambda: (fitted(parts.inhibited("relu"), ["decay"], method="mle"),),
    "l1 path": lambda: (quiet_fit(path(), method="mle", decay=2, penalty="bic"),),
    "spike and slab": lambda: (quiet_fit(path(), branching=hl.SpikeAndSlab(), decay=2, **BRIEFLY),),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SUBJECTS)
def test_everything_has_a_figure_and_a_widget(name):
    subject = SUBJECTS[name]()
    figure = hl.plot(*subject)
    figure.set_dpi(30)
    figure.canvas.draw()  # outside our own style, where Matplotlib would parse $a_$ and fail
    of_catalogue = 4 * (figure.axes[0].get_title("left") == "Magnitude against time")
    assert (
        0 < len(figure.axes) < 20 + of_catalogue
    )  # two for each parameter of one pair, however many types
    pyplot.close(figure)
    view = hl.show(*subject)
    for tab in range(len(getattr(getattr(view, "panel", None), "titles", ()))):
        view.panel.selected_index = tab
        assert view.error == ""
    assert view.error == ""
    view.close()


def test_the_static_page_escapes_names():
    page = page_of(path(), None, {})
    html = markup.static_page(page, figures.png_of(figures.draw(page)))
    assert "<img src=x>" not in html
    assert "&lt;img src=x&gt;" in html


def test_the_intensity_panel_is_the_models_intensity_with_sharp_jumps():
    events = path(end=20)
    first, second = timelines.intensity_panel(MODEL, events, 0, 20).layers
    np.testing.assert_allclose(np.c_[first.y, second.y], MODEL.intensity(events, first.x))
    at = np.searchsorted(first.x, events.times)
    np.testing.assert_allclose(first.y[at + 1] - first.y[at], KERNEL.jump[0, events.types])


def test_thinned_kernels_keep_the_main_shock():
    marks = np.where(np.arange(1000) == 501, 4.0, 1.0)
    events = hl.Events(np.arange(1000.0), marks={"mag": marks})
    (layer,) = timelines.kernels_panel(ETAS, events, 0, 1000).layers
    assert layer.x[np.nanargmax(layer.y)] == 501


def test_a_coefficients_slider_follows_the_size_of_its_covariate():
    view = hl.show(parts.model_of("exponential", "covariates"), end=20, seed=1)
    control, model = view.controls["coefficients"], view.model
    assert control.slider.max - 0.4 == pytest.approx(3 / 21, rel=1e-3)
    control.part.value = 1
    assert (control.slider.min, control.slider.value, control.slider.max) == (-2.5, 0.5, 3.5)
    control.part.value = 0
    assert control.slider.value == 0.4
    assert view.model is model
    view.close()


def test_counts_match_a_direct_count():
    events, at = path(), np.linspace(0, 300, 7)
    direct = [[np.sum((events.times <= t) & (events.types == m)) for m in (0, 1)] for t in at]
    assert timelines.counts_at(events, at).tolist() == direct


def test_rounded_times_put_no_comb_into_the_covariance():
    times = np.floor(np.random.default_rng(1).uniform(0, 500_000, 100_000))
    density = page_of(hl.Events(times), None, {}).charts[0].layers[0].y
    # Each bin holds about 40,000 pairs, so its standard error is 0.5% of rate² = 0.04.
    assert np.abs(density).max() < 4 * 0.005 * 0.04


def test_thinning_a_curve_keeps_its_extremes():
    y = np.random.default_rng(1).normal(size=100_000)
    _, thinned = envelope(np.arange(y.size, dtype=float), y)
    assert thinned.size < 2000
    assert (thinned.min(), thinned.max()) == (y.min(), y.max())


def test_a_histogram_is_a_density_with_the_prior_and_the_truth():
    fit = quiet_fit(path(), baseline=hl.Gamma(2, 4), decay=2)
    posterior, prior, truth = Draws(fit, fit.result, (1, 0)).histograms()[0].layers
    assert np.trapezoid(posterior.top, posterior.x) == pytest.approx(1, abs=0.003)
    np.testing.assert_allclose(prior.y, 16 * prior.x * np.exp(-4 * prior.x))
    assert truth.x.tolist() == [0.3, 0.3]


def test_a_shared_decay_has_no_truth_if_the_true_ones_differ():
    kernel = hl.Exponential(branching=0.3, decay=[[1, 1], [2, 5]])
    events = hl.simulate(hl.Hawkes(baseline=1, kernel=kernel), end=100, seed=1)
    truth = table_with_truth(quiet_fit(events, method="mle", share_decay="target"))["truth"]
    np.testing.assert_equal(truth[["decay[0, :]", "decay[1, :]"]].to_numpy(), [1, np.nan])


def test_theory_runs_through_the_band_of_paths():
    page = page_of(MODEL, None, {"end": 100, "seed": 1, "theory": True})
    layers = next(p for p in page.timeline.panels(0, 100) if p.title == "Count").layers
    bands = [layer for layer in layers if layer.style == "band"]
    means = [layer for layer in layers if layer.label == "theory: mean"]
    assert len(bands) == 2
    for band, mean in zip(bands, means, strict=True):
        assert np.all((band.y <= mean.y) & (mean.y <= band.top))


@given(st.floats(-8, 8), st.floats(0.01, 12), st.booleans())
def test_ticks_lie_in_range_and_their_labels_are_their_values(low, width, logarithmic):
    ticks = round_ticks(low, low + width, logarithmic)
    assert ticks
    for place, label in ticks.items():
        value = float(label.replace("k", "e3").replace("M", "e6").replace("G", "e9"))
        assert low - 1e-6 <= place <= low + width + 1e-6
        assert value == pytest.approx(10**place if logarithmic else place, rel=1e-4)


@pytest.mark.parametrize("function", [hl.show, hl.plot])
def test_what_has_no_view_is_refused_with_the_remedy(function):
    with pytest.raises(hl.InputError, match="Show one of them"):
        function(path(paths=2))
    with pytest.raises(hl.InputError, match="no view of a str"):
        function("events.csv")


@pytest.mark.slow
def test_importing_the_package_loads_neither_widgets_nor_matplotlib():
    code = "import sys, hawkes_lab; print({'matplotlib', 'ipywidgets', 'bqplot'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_pairs_of_many_parameters_include_the_closest_trade_off():
    quakes = hl.datasets.load("ridgecrest").above("mag", 4)
    etas = {"kernel": hl.Omori(), "impact": hl.ExponentialImpact("mag")}
    fit = quiet_fit(quakes, chains=1, warmup=100, draws=200, **etas)
    shown = [(chart.x_label, chart.y_label) for chart in Draws(fit, fit.result, (0, 0)).pairs()]
    assert len(shown) == 6
    assert ("c", "p") in shown


def test_the_spectrum_of_events_marks_a_cycle_only_where_there_is_one():
    daily = hl.PeriodicBaseline(period=24, rates=[0.2, 2.0])
    for baseline, marked in ((daily, ["a cycle of 24"]), (1.0, [])):
        model = hl.Hawkes(baseline=baseline, kernel=hl.Exponential(branching=0.3, decay=4))
        events = hl.Events(hl.simulate(model, end=1440, seed=1).times, start=0)
        assert [layer.label for layer in page_of(events, None, {}).charts[1].legend] == marked
