import asyncio
import queue
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import hawkes_lab as hl
from hawkes_lab.evaluation.tracking import feeds
from hawkes_lab.views.live.frames import Camera
from tests.tracking.models import events_of, models
from tests.tracking.test_tracker import SIMPLE


def test_a_replay_keeps_its_pace_and_does_not_rush_after_a_pause(monkeypatch):
    class Clock:
        now = 0.0
        monotonic = staticmethod(lambda: Clock.now)

        @staticmethod
        def sleep(seconds):
            Clock.now += seconds

    monkeypatch.setattr(feeds, "time", Clock)
    events = hl.datasets.load("ridgecrest").above("mag", 3).window(1, 3)
    tracker, lots = hl.Tracker(SIMPLE), hl.replay(events, "12h")
    for lot in lots:
        tracker.add(lot)
        if Clock.now < 100:
            assert lot.end == pytest.approx(1 + Clock.now / 2)
            Clock.now += 100 * (lot.end > 1.49)
    assert Clock.now == pytest.approx(103, abs=0.06)
    assert tracker.events == events._replace(history=None)


@pytest.mark.parametrize("name", ["initial", "omori", "gamma", "exp", "blind"])
def test_frames_show_the_models_intensity_even_of_dropped_events(name):
    model, events = models()[name], events_of(name, 600.0)
    camera = Camera(tracker := hl.Tracker(model, start=0, keep=150))
    for start in range(0, 600, 20):
        tracker.add(events.window(start, start + 20))
        timeline = camera.frame(30.0, may_forecast=start == 580).timeline
    _, intensity, count, *tree = timeline.panels(*timeline.span)
    curve, dots = intensity.layers[0], timeline.dots
    np.testing.assert_array_equal(dots.times, events.times[events.times >= 570])
    shown = 10**curve.y if "log" in intensity.y_label else curve.y
    np.testing.assert_allclose(shown[:-1], model.intensity(events, curve.x[:-1])[:, 0], rtol=1e-8)
    assert (count.layers[-1].x[0], count.layers[-1].y[0]) == (600, dots.times.size)
    assert bool(tree) == (model.link is None)


def test_the_tree_grows_without_changing_and_has_the_models_share_of_children():
    events, tracker = hl.simulate(SIMPLE, end=4_000, seed=1), hl.Tracker(SIMPLE)
    camera, trees = Camera(tracker), []
    for part in (events.window(None, 2_000), events.window(2_000, None)):
        tracker.add(part)
        trees.append(camera.frame(4_000.0, may_forecast=False).timeline.dots)
    early, dots = trees
    np.testing.assert_array_equal(dots.parents[: early.times.size], early.parents)
    children = np.flatnonzero(dots.parents >= 0)
    lags = dots.times[children] - dots.times[dots.parents[children]]
    assert abs(children.size / len(events) - 0.5) < 3.5 * 0.5 / len(events) ** 0.5
    assert abs(lags.mean() - 0.5) < 3.5 * 0.5 / children.size**0.5
    assert (dots.generations[children] == dots.generations[dots.parents[children]] + 1).all()


async def slowly(items):
    for item in items:
        await asyncio.sleep(0)
        yield item


@pytest.mark.parametrize("kind", [iter, slowly])
def test_a_feed_takes_items_of_every_form_and_goes_on_past_a_bad_one(kind):
    marked = {"marks": {"mag": 2.0}}
    items = [(1.0, "a", {"mag": 2.0}), {"time": 2.0, "type": "b", "mag": 3.0}, (0.5, "a", 2.0)]
    items += [{"time": 3.0, "type": "a", **marked}, {"when": 4.0}]
    tracker = hl.Tracker(models()["omori"], start=0)
    with ThreadPoolExecutor(1) as pool:  # since the browser's tests leave a loop on this thread
        made = pool.submit(hl.show, tracker, kind(items)).result()
    with closing(made) as view:
        assert view.wait(60)
        assert tracker.events.times.tolist() == [1, 2, 3]
        assert [item for item, _ in view.refused] == [items[2], items[4]]
        assert "2 items refused" in view.error


def test_an_item_that_comes_after_a_stop_is_not_lost():
    may_go_on, tracker = threading.Event(), hl.Tracker(SIMPLE)
    feed = (moment for moment in (1.0, 2.0, 3.0) if moment == 1 or may_go_on.wait(60))
    with closing(hl.show(tracker, feed)) as view:
        while not tracker.now:
            time.sleep(0.01)
        view.stop()
        may_go_on.set()
        assert view.wait(60)
    assert [*tracker.events.times, *feed] == [1, 2, 3]


def test_a_feeds_own_error_is_raised_by_wait_and_what_is_no_feed_is_refused():
    tracker = hl.Tracker(SIMPLE)
    with (
        closing(hl.show(tracker, (1 / k for k in (1, 0)))) as view,
        pytest.raises(ZeroDivisionError),
    ):
        view.wait(60)
    with pytest.raises(hl.InputError, match="replay"):
        hl.show(tracker, tracker.events)
    assert len(tracker.events) == 1


@pytest.mark.slow
def test_a_tracker_plots_with_no_events_too():
    from matplotlib import pyplot

    assert len(hl.plot(hl.Tracker(SIMPLE)).axes) == 4
    pyplot.close("all")


@pytest.mark.parametrize(
    "rows",
    [
        pd.DataFrame.itertuples,
        lambda table: table.itertuples(index=False),
        lambda table: (row for _, row in table.iterrows()),
        lambda table: table.to_records(index=False),
    ],
)
def test_a_tables_rows_are_read_by_their_names(rows):
    table, tracker = pd.DataFrame({"size": [300.0, 4.0], "time": [1.0, 2.0]}), hl.Tracker(SIMPLE)
    with pytest.raises(hl.InputError, match="a row with 'size', 'time'"):
        tracker.add(next(iter(rows(table))))
    with closing(hl.show(tracker, feed=rows(table))) as view:
        assert view.wait(60)
    assert tracker.events == hl.Events([1, 2], marks={"size": [300, 4]}, start=0, end=2)


def test_a_second_view_takes_over_a_generator_that_is_waiting():
    items, is_waiting = queue.Queue(), threading.Event()

    def read():
        is_waiting.set()
        yield from iter(items.get, None)

    old, new, feed = [], [], read()
    first = feeds.Feeder(old.append, feed)
    assert is_waiting.wait(60)
    first.stop()
    second = feeds.Feeder(new.append, feed)
    for item in (1.0, 2.0, None):
        items.put(item)
    assert second.wait(60)
    assert (old, new, first.state, second.state) == ([], [1, 2], "stopped", "ended")
    assert id(feed) not in feeds._readers


def test_a_second_view_takes_over_an_async_generator_that_is_waiting():
    async def read(items):
        while item := await items.get():
            yield item

    async def run_twice():
        items, old, new = asyncio.Queue(), [], []
        first = feeds.Feeder(old.append, feed := read(items))
        await asyncio.sleep(0)
        first.stop()
        second = feeds.Feeder(new.append, feed)
        await asyncio.sleep(0)
        for item in (1.0, 2.0, None):
            items.put_nowait(item)
        await asyncio.to_thread(second.wait, 60)
        return old, new, second.state

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(asyncio.run, run_twice()).result() == ([], [1, 2], "ended")


@pytest.mark.parametrize(
    ("kind", "error"),
    [(iter, SystemExit), (iter, asyncio.CancelledError), (slowly, asyncio.CancelledError)],
)
def test_a_feed_that_is_cut_off_has_failed(kind, error):
    def read():
        yield 1.0
        raise error

    with ThreadPoolExecutor(1) as pool:
        feeder = pool.submit(feeds.Feeder, [].append, kind(read())).result()
    assert feeder.wait(60)
    assert (feeder.state, type(feeder.error.__cause__)) == ("failed", error)
