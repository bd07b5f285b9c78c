import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import hawkes_lab as hl
from tests.tracking.models import events_of, models

WAITS = ["expected_wait", "median_wait"]
CASCADE = hl.Hawkes(baseline=0.0, kernel=hl.Exponential(branching=0.9, decay=2.0))


def tolerance(model):
    """That of the reference, or the stated accuracy for a kernel with a support."""
    return 3e-5 if model.kernel.has_terms else 3e-4


def before(events, count):
    """The first events, in a window that ends at the last of them."""
    cut = events._take(slice(count))
    return cut._replace(end=float(cut.times[-1]) if count else events.start)


def by_brute_force(model, past, longest=150.0):
    """The waits and the probabilities, from the model's compensator on a fine grid."""
    waits = np.append(0.0, np.geomspace(1e-6, longest, 6_000))
    reached = model.compensator(past, past.end + waits)
    reached -= reached[0]
    total = reached.sum(axis=1)
    middle = np.exp(-(total[1:] + total[:-1]) / 2)
    mean = integrate.simpson(np.exp(-total), x=waits)
    return [mean, np.interp(np.log(2), total, waits), *(middle @ np.diff(reached, axis=0))]


@pytest.mark.slow
@pytest.mark.parametrize("name", models())
def test_predictions_are_the_integrals_of_the_intensity(name):
    model, events = models()[name], events_of(name)
    table = model.predict(events)
    assert list(table) == [*WAITS, "likeliest_type", *model.type_names]
    for row in (0, 1, len(events) - 1):
        found = table.drop(columns="likeliest_type").iloc[row]
        expected = by_brute_force(model, before(events, row))
        np.testing.assert_allclose(found, expected, rtol=tolerance(model))
    chances = table[list(model.type_names)]
    np.testing.assert_allclose(chances.sum(axis=1), 1.0, rtol=1e-12)
    assert list(table.likeliest_type) == list(chances.idxmax(axis=1))


@pytest.mark.parametrize("name", ["exponential", "sum", "relu", "exp pair"])
def test_waits_and_types_are_calibrated_on_simulations(name):
    model, events = models()[name], events_of(name, 2_900.0)
    table, waits = model.predict(events), np.diff(events.times, prepend=0.0)
    first = table[model.type_names[0]]
    for errors in (
        waits - table.expected_wait,
        (waits < table.median_wait) - 0.5,
        (events.types == 0) - first,
    ):
        # Errors are martingale differences, so they are uncorrelated with any prediction.
        for weights in (1.0, 1 / table.expected_wait, first - first.mean()):
            assert abs(stats.ttest_1samp(errors * weights, 0).statistic) < 3.5


def test_the_types_and_the_wait_agree_with_forecasts():
    model, events = models()["exponential"], events_of("exponential")
    row = model.predict(events).iloc[9]
    paths = hl.forecast(model, before(events, 9), 25.0, paths=3000, seed=1, threads=1).paths
    waits, types = np.array([(path.times[0] - path.start, path.types[0]) for path in paths]).T
    assert abs(stats.ttest_1samp(waits, row.expected_wait).statistic) < 3.5
    assert stats.binomtest(int(types.sum()), types.size, row[1]).pvalue > 1e-3


def test_a_baseline_function_is_followed():
    model = models()["exponential"].rebuilt(baseline=lambda t: 0.5 + 0.4 * np.sin(t))
    found = model.predict(events := events_of("exponential")).drop(columns="likeliest_type")
    np.testing.assert_allclose(found.iloc[5], by_brute_force(model, before(events, 5)), rtol=1e-4)


def test_observed_random_jumps_take_the_place_of_impacts():
    events = hl.Events([1.0, 1.5, 3.0], start=0, marks={"size": [2.0, 0.1, 1.0]})
    law = hl.Exponential(jump=hl.GammaJumps(shape=2, rate=4), decay=2.0)
    marked = hl.Hawkes(
        baseline=0.5,
        kernel=hl.Exponential(jump=1.0, decay=2.0),
        impact=hl.PowerImpact("size", power=1.0),
    )
    found = hl.Hawkes(baseline=0.5, kernel=law).predict(events, jumps="size")
    pd.testing.assert_frame_equal(found, marked.predict(events))


@pytest.mark.parametrize("name", ["exponential", "histogram"])
def test_tied_events_share_a_prediction_and_all_excite_the_next(name):
    model, events = models()[name], hl.Events([0, 0, 1, 1, 2], [0, 1, 0, 1, 0], start=0)
    table = model.predict(events).drop(columns="likeliest_type").to_numpy()
    np.testing.assert_array_equal(table[[0, 2]], table[[1, 3]])
    for row in (0, 2, 4):
        expected = by_brute_force(model, before(events, row))
        np.testing.assert_allclose(table[row], expected, rtol=3e-4)


@pytest.mark.parametrize("name", ["sum", "gamma"])
def test_a_window_is_predicted_with_its_history_and_from_its_start(name):
    model, events = models()[name], events_of(name)
    later = model.predict(window := events.window(10, None))
    whole = model.predict(events).iloc[window.history_size :]
    np.testing.assert_allclose(later[WAITS][1:], whole[WAITS][1:], rtol=1e-6)
    expected = by_brute_force(model, events.window(None, 10))
    np.testing.assert_allclose(later[WAITS].iloc[0], expected[:2], rtol=tolerance(model))


def test_lists_of_sequences_give_what_each_would_alone():
    model, events = models()["sum"], events_of("sum")
    parts = [events.window(None, 9), events._take(slice(0)), events.window(5, None)]
    table = model.predict(parts)
    assert table.index.names == ["sequence", "event"]
    assert len(table) == sum(map(len, parts))
    pd.testing.assert_frame_equal(table.loc[2], model.predict(parts[2]), check_index_type=False)
    for evaluate in (model.intensity, model.compensator):
        for times in ([6.0, 7.0, 8.0], [[1.0], [2.0, 3.0], parts[2].times]):
            each = times if np.ndim(times[0]) else [times] * 3
            for found, part, own in zip(evaluate(parts, times), parts, each, strict=True):
                np.testing.assert_array_equal(found, evaluate(part, own))
        with pytest.raises(hl.InputError, match="2 arrays for 3 sequences"):
            evaluate(parts, [[6.0], [7.0]])


@pytest.mark.parametrize(
    ("kernel", "median"),
    [
        (CASCADE.kernel, -np.log1p(-np.log(2) / 0.9) / 2),
        (hl.PowerLaw(branching=0.9, scale=1.0, exponent=2.0), 1 / (0.9 / np.log(2) - 1)),
        (hl.Histogram(support=3, heights=[0.3]), np.log(2) / 0.3),
    ],
    ids=["exponential", "power", "histogram"],
)
def test_where_no_event_may_come_the_probabilities_fall_short_of_1(kernel, median):
    with pytest.warns(hl.HawkesWarning, match="before 2 events there was a chance that none"):
        table = CASCADE.rebuilt(kernel=kernel).predict(hl.Events([0.0, 1.0], start=0))
    assert np.isinf(table.expected_wait).all()
    np.testing.assert_allclose(table[0], [0.0, -np.expm1(-0.9)], rtol=1e-6)
    np.testing.assert_allclose(table.median_wait, [np.inf, median], rtol=1e-6)
    assert table.likeliest_type.isna().tolist() == [True, False]


def test_a_wait_runs_through_a_closed_spell_long_after_the_window():
    closed = hl.PiecewiseBaseline([0, 2, 1e6, 2e6], rates=[1.0, 0.0, 4.0])
    model = hl.Hawkes(baseline=closed, kernel=hl.Exponential(branching=0.0, decay=1.0))
    row = model.predict(hl.Events([1.9, 1.95], start=0)).iloc[1]
    left = np.exp(-0.1)
    assert row.expected_wait == pytest.approx(1 - left + left * (1e6 - 2 + 0.25), rel=1e-9)
    assert row.median_wait == pytest.approx(1e6 - 1.9 + (np.log(2) - 0.1) / 4, abs=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_changes_no_prediction(unit):
    def table(unit):
        kernel = hl.PowerLaw(branching=0.5, scale=0.1 * unit, exponent=1.5)
        model = hl.Hawkes(baseline=0.5 / unit, kernel=kernel)
        return model.predict(hl.Events(np.array([1, 1.1, 4]) * unit, start=0))[WAITS] / unit

    np.testing.assert_allclose(table(unit), table(1.0), rtol=1e-7)


def test_a_fit_predicts_its_own_events_or_later_ones():
    events = hl.simulate(CASCADE.rebuilt(baseline=0.1), end=3_000, seed=1)
    fit = hl.fit(early := events.window(None, 2_000), method="mle", threads=1)
    pd.testing.assert_frame_equal(fit.predict(), fit.model.predict(early))
    assert len(fit.predict(events.window(2_000, None))) == len(events) - len(early)


def test_what_cannot_be_predicted_is_refused_by_name():
    with pytest.raises(hl.InputError, match="needs exact times"):
        CASCADE.predict(hl.Events([1, 1, 2, 3, 5]).rounded())
    with pytest.raises(hl.InputError, match="named 'median_wait'"):
        CASCADE.rebuilt(baseline=1).predict(hl.Events([1], ["median_wait"]))
    uneven = models()["blind"].with_entries({"b": [1.0, 1.2]})
    with pytest.raises(hl.InputError, match="different b-values"):
        uneven.predict(events_of("blind"))
