import numpy as np
import pandas as pd
import pytest

import hawkes_lab as hl
from tests.space.examples import DATE_LINE, ETAS, PLAIN, TWO

SQUARE = hl.Region([(0, 0), (8, 0), (8, 8), (0, 8)], geographic=False)


def dated(model, count=60):
    sim = hl.simulate(model, count=count, seed=1)
    times = pd.Timestamp("2020-01-01", tz="Asia/Tokyo") + pd.to_timedelta(sim.times, unit="D")
    marks = {"mag": sim.marks["mag"], "lon": sim.locations[:, 0], "lat": sim.locations[:, 1]}
    return hl.Events(times, unit="day", marks=marks).located("lon", "lat", model.region)


def test_the_grid_is_the_background_and_the_children_of_a_past_event():
    """The event's children are Gaussian about it, and have next to none of their own."""
    model = hl.Hawkes(
        baseline=6.4,
        kernel=hl.Exponential(branching=1e-4, decay=50.0),
        impact=hl.ExponentialImpact("mag", alpha=np.log(10), reference=0),
        marks=hl.GutenbergRichter(b=3.0, cutoff=0.0),
        spread=hl.GaussianSpread(sigma=0.5),
    )
    past = hl.Events([1.0], marks={"mag": [5.0]}, locations=[(2, 5)], region=SQUARE, start=0, end=1)
    grid = hl.forecast(model, past, 1, paths=2000, seed=1).grid(1)
    shares = np.array([0.0228, 0.4772, 0.4772, 0.0228])
    expected = np.full((8, 8), 0.1)
    expected[3:7, :4] += 10 * np.outer(shares, shares)
    assert grid.dims == ("y", "x")
    assert np.abs((grid.to_numpy() - expected) / np.sqrt(expected / 2000)).max() < 4


@pytest.mark.parametrize("model", [TWO, PLAIN.rebuilt(edge="plane")])
def test_counts_and_cells_hold_the_events_in_the_region(model):
    forecast = hl.forecast(model, hl.simulate(model, count=50, seed=1), 5, paths=60, seed=1)
    assert float(forecast.grid(0.7).sum()) == pytest.approx(forecast.counts.sum(axis=1).mean())
    assert all(model.region.contains(path.locations).all() for path in forecast.paths)
    assert hl.show(forecast).map.surface["label"].startswith("Expected")


def test_a_csep_file_holds_every_path_in_order_and_in_utc(tmp_path):
    model = ETAS.rebuilt(region=DATE_LINE.region)
    forecast = hl.forecast(model, dated(model), 0.5, paths=120, seed=1)
    forecast.to_csep(tmp_path / "paths.csv")
    table = pd.read_csv(tmp_path / "paths.csv")
    assert list(table) == ["lon", "lat", "mag", "time_string", "depth", "catalog_id", "event_id"]
    assert table.catalog_id.is_monotonic_increasing
    assert table.groupby("catalog_id").mag.count().tolist() == forecast.counts[:, 0].tolist()
    path = forecast.paths[number := int(forecast.counts.argmax())]
    rows = table[table.catalog_id == number]
    np.testing.assert_allclose(rows[["lon", "lat"]], path.locations)
    np.testing.assert_allclose(rows.lon, path.marks["lon"])
    first = path.origin + pd.Timedelta(days=path.times[0])
    assert abs(pd.Timestamp(rows.time_string.iloc[0], tz="UTC") - first) < pd.Timedelta("1ms")


def test_what_has_no_places_or_dates_is_refused(tmp_path):
    events = hl.simulate(PLAIN, count=50, seed=1)
    with pytest.raises(hl.InputError, match="spread="):
        hl.forecast(PLAIN.rebuilt(spread=None), events, 1, paths=5).grid(1)
    with pytest.raises(hl.InputError, match="dates"):
        hl.forecast(PLAIN, events, 1, paths=5).to_csep(tmp_path / "paths.csv")
    for call in PLAIN.score, PLAIN.log_likelihood, lambda own: hl.fit(own, spread=PLAIN.spread):
        with pytest.raises(hl.InputError, match="rounded times"):
            call(events.coarsened(0.5))


def test_a_fit_forecasts_and_is_back_tested():
    events = hl.simulate(PLAIN, end=200, seed=1)
    parts = {"spread": hl.GaussianSpread(), "background": hl.SmoothBackground()}
    fit = hl.fit(events.window(None, 150), method="mle", **parts)
    assert fit.forecast(5, paths=40, seed=1).grid(1).sum() > 3
    assert fit.backtest(events.window(150), 10, paths=40, seed=1).coverage >= 0.6
