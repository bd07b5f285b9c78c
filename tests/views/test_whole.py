"""A view shows the whole, or says that it shows a part. Its figure is the view as it was left."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hawkes_lab as hl
from hawkes_lab.inference.results.kernel_errors import plausible_kernels
from hawkes_lab.views import figures, markup
from hawkes_lab.views.cells import simulation_cell
from hawkes_lab.views.dates import date_ticks
from hawkes_lab.views.pages import forecasts
from hawkes_lab.views.pages.choice import page_of
from hawkes_lab.views.shapes import short_names
from tests.analysis.examples import ONE, mle, quietly
from tests.model import parts

NAMES = [f"limit order {side} at the best {k}" for side, k in zip("abcde", "vwxyz", strict=True)]
FIVE = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.1, decay=2), types=NAMES)


@pytest.fixture(scope="module")
def events():
    return hl.simulate(FIVE, end=120, seed=1)


def panels_of(page):
    return page.timeline.panels(*page.timeline.span)


@pytest.mark.slow
def test_the_picture_keeps_the_zoom_and_the_lit_family_and_its_cell_sets_them_again(events):
    view = hl.show(FIVE, events)
    assert view.cells() == []
    view.canvas.span, view.canvas.focus_event = [10, 20], 60
    view.controls["decay"].number.type("7")
    picture = view.picture()
    assert figures.draw(picture).axes[0].get_xlim() == (10, 20)
    assert 60 in picture.timeline.dots.lit
    scope = {"hl": hl, "FIVE": FIVE, "events": events}
    exec(view.cells()[0].replace("...", "events"), scope)
    assert (scope["view"].model, scope["view"].settings()) == (view.model, view.settings())


def test_a_cell_has_a_gap_and_never_a_guess_where_no_variable_holds_a_value():
    model = parts.model_of("custom")
    line, history, *_ = simulation_cell(model, {"history": hl.Events([1.0])}, {}, None).split("#")
    assert line == "%%hawkes_simulate ...  "
    assert history.endswith("history = ...  ")


def test_a_types_forecast_has_its_own_headline_and_sizes():
    marks = {"size": np.tile([1.0, 9.0], 10)}
    past = hl.Events(np.arange(20.0), np.tile([0, 1], 10), marks=marks, start=0, end=20)
    model = hl.Hawkes(baseline=[0.1, 3], kernel=hl.Exponential(branching=0, decay=1))
    forecast = hl.forecast(model, past, 5, paths=50, seed=1)
    page = forecasts.forecast_page(forecast, code=0)
    assert f"for 0 is {forecast.summary()['median'][0]:.0f};" in page.title
    curve = page.charts[2].layers[0]
    tops = [path.marks["size"][path.types == 0].max(initial=0) for path in forecast.paths]
    assert curve.y[0] == np.mean(np.array(tops) >= curve.x[0]) < 0.7
    assert page.charts[2].legend[0].label.endswith("%")


@pytest.mark.parametrize(("horizon", "most_explode"), [(30, True), (4, False)])
def test_runaways_neither_make_a_plateau_nor_flatten_the_rest(horizon, most_explode):
    model = hl.Hawkes(baseline=0.3, kernel=hl.Exponential(branching=1.5, decay=2))
    forecast = quietly(
        hl.forecast, model, hl.Events([1.0], end=9), horizon, paths=60, seed=1, max_events=200
    )
    fan, exploded = panels_of(forecasts.forecast_page(forecast))
    assert exploded.layers[0].top[-1] == pytest.approx(100 * forecast.exploded.mean())
    assert np.isnan(fan.layers[-1].y[-1]) == most_explode
    assert most_explode or fan.layers[1].top.max() < 60


def test_five_types_table_is_whole_and_starts_with_the_picked_pair(events):
    view = hl.show(fit := mle(events, decay=2))
    view.pair = [3, 1]
    html = view.panel._table.value
    assert html.count("<tr") == 1 + len(fit.summary())
    assert all(NAMES[3] in row or "radius" in row for row in html.split('"hl-picked">')[1:])
    assert html.index(f"branching[{NAMES[3]}, {NAMES[1]}]") < html.index(f"baseline[{NAMES[0]}]")
    assert "250 of 300 rows" in markup.table(events.to_frame()[:300])


def test_a_rolling_fit_draws_every_branching_and_shows_its_doubts(events):
    page = page_of(quietly(hl.rolling_fit, events, width=60, decay=2), None, {})
    assert sum(len(p.legend) for p in panels_of(page) if p.title.startswith("branching")) == 25
    assert "doubts" in page.table


def test_a_backtest_of_many_types_has_pages_that_hold_them_all():
    model = hl.Hawkes(baseline=np.ones(9), kernel=hl.Exponential(branching=0.01, decay=1))
    path = hl.simulate(model, end=30, seed=1)
    view = hl.show(quietly(mle(path.window(0, 20), decay=1).backtest, path.window(20), 5, paths=8))
    titles = [panel.title for panel in panels_of(view.page())]
    assert "page 1 of 2" in view.page().title
    view.part = 1
    assert titles + [panel.title for panel in panels_of(view.page())] == list("012345678")


def test_a_kernels_band_is_as_wide_as_the_errors_of_the_summary():
    fit = mle(hl.simulate(ONE, end=5000, seed=1))
    heights = plausible_kernels(fit.space, fit.optimum, (0, 0), np.array([1e-9]))
    # The standard deviation of 400 draws has an error of 3.5%.
    assert heights.std() == pytest.approx(fit.summary().std_error["jump"], rel=0.12)


@pytest.mark.slow
def test_a_catalogues_overlay_has_magnitudes_a_log_axis_and_legends_clear_of_the_data():
    quakes = hl.datasets.load("ridgecrest").above("mag", 4)
    model = hl.Hawkes(baseline=0.1, kernel=hl.Exponential(branching=0.8, decay=60))
    page = page_of(model, quakes, {})
    _, marks, intensity, *_ = panels_of(page)
    assert (marks.layers[0].y.max(), intensity.y_log) == (pytest.approx(7.1), True)
    figure = figures.draw(page)
    figures.png_of(figure)
    for axes in filter(lambda axes: axes.get_legend(), figure.axes):
        assert axes.get_legend().get_window_extent().y0 >= axes.get_window_extent().y1


@given(st.lists(st.text("ab _1", max_size=40), unique=True, max_size=12), st.integers(8, 30))
def test_short_names_fit_and_differ(names, most):
    short = short_names(names, most)
    assert len(set(short)) == len(names)
    assert all(len(name) <= most for name in short)


@given(st.floats(-3e5, 3e4), st.floats(-6, 5))
def test_the_first_date_tick_names_its_year_and_all_lie_in_range(low, power):
    ticks = date_ticks(low, low + 10**power, 8)
    assert 2 <= len(ticks) <= 9
    assert all(low - 1e-8 <= at <= low + 10**power + 1e-8 for at in ticks)
    at, label = next(iter(ticks.items()))
    assert np.datetime64(label) == np.datetime64(round(at * 86_400_000), "ms")
