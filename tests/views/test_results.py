import numpy as np
import pytest
from matplotlib import pyplot

import hawkes_lab as hl
from hawkes_lab.views.pages.reports import rolling_page
from tests.analysis.examples import ONE, TWO, mle, quietly

NAMES = ["$a_$", "<img src=x>"]
MODEL = hl.Hawkes(baseline=TWO.baseline, kernel=TWO.kernel, types=NAMES)


@pytest.fixture(scope="module")
def events():
    return hl.simulate(MODEL, end=300, seed=1)


@pytest.fixture(scope="module")
def fit(events):
    return mle(events.window(0, 200), decay=2)


def counts_of(events):
    return hl.Counts.from_events(events, np.arange(301))


def exploding():
    model = ONE.with_entries({"branching": 3.0})
    return hl.forecast(model, hl.Events([1.0], marks={"$m_$": [1]}), 50, paths=9, max_events=50)


SUBJECTS = {
    "check": lambda events, fit: fit.check(),
    "check of nothing": lambda events, fit: hl.check(ONE, hl.Events([], end=1)),
    "simulated check": lambda events, fit: hl.check(MODEL, counts_of(events), replicates=39),
    "forecast": lambda events, fit: fit.forecast(10, paths=20),
    "explosion": lambda events, fit: exploding(),
    "comparison": lambda events, fit: hl.compare(
        dict.fromkeys(NAMES, fit), held_out=events.window(200)
    ),
    "back-test": lambda events, fit: fit.backtest(events.window(200), 50, paths=8),
    "excitation": lambda events, fit: hl.excitation_test(events, decay=2, replicates=19),
    "rolling": lambda events, fit: hl.rolling_fit(events, width=100, decay=2),
    "counts": lambda events, fit: counts_of(events),
    "whittle": lambda events, fit: mle(counts_of(events), method="whittle", decay=2),
}


def html_in(widget):
    own = widget.value if type(widget).__name__ == "HTML" else ""
    return own + "".join(map(html_in, getattr(widget, "children", ())))


@pytest.mark.parametrize("name", SUBJECTS)
def test_every_result_has_a_figure_and_a_widget_in_which_names_stay_text(name, events, fit):
    subject = quietly(SUBJECTS[name], events, fit)
    figure = hl.plot(subject)
    figure.set_dpi(20)
    figure.set_layout_engine("none")
    figure.canvas.draw()
    pyplot.close(figure)
    view = hl.show(subject)
    assert view.error == ""
    assert "<img" not in html_in(view) + getattr(subject, "_repr_html_", str)()
    view.close()


def test_a_brush_selects_that_types_events_and_finds_their_sequence(events):
    check = hl.check(MODEL, [events.window(0, 100), events.window(100, 300)])
    view = hl.show(check)
    view.type, view.brush = NAMES[1], [120, 100]
    inside = (events.types == 1) & (np.abs(check.rescaled_times - 110) <= 10)
    assert view.selection == np.flatnonzero(inside).tolist()
    assert view.canvas.axis["start"] == 100 < view.canvas.span[0] < view.selected.time.min()
    view.type = NAMES[0]
    assert view.selection == view.canvas.span == []
    with pytest.raises(hl.InputError, match="unknown type"):
        view.type = "other"
    view.close()


def test_the_monitor_forecasts_again_when_the_horizon_changes(fit):
    view = hl.show(fit)
    view.panel.selected_index = view.panel.titles.index("Forecast")
    tab = view.panel.results["Forecast"]
    tab.horizon.value = 3
    assert tab.view.forecast.horizon == 3
    tab.horizon.value = -1
    assert "above 0" in view.error
    view.close()
    assert tab.view.comm is None


def test_an_infinite_branching_ratio_is_named_and_keeps_its_interval(events):
    table = quietly(hl.rolling_fit, events, width=100, decay=2)
    table.loc[150, ["spectral_radius", "spectral_radius_upper"]] = np.inf
    chart = rolling_page(table).timeline.panels(0, 300)[0]
    assert "infinite" in chart.title
    assert chart.layers[0].top[1] == chart.y_range[1] < np.inf
