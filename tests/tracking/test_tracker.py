import datetime
import pickle
import threading
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_lab as hl
from tests.tracking.models import events_of, models

SIMPLE = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
# The batch likelihood takes a blind time's integral by a coarser rule than the tracker does.
TOLERANCES = {"blind": 1e-6}


def feed(tracker, events, rows):
    """One row goes in as plain numbers, and several as arrays."""
    own = rows[0] if len(rows) == 1 else rows
    marks = {name: column[own] for name, column in events.marks.items()}
    tracker.add(events.times[own], np.array(events.type_names)[events.types[own]], marks or None)


def assert_as_in_batch(tracker, model, events, tolerance=1e-9):
    assert tracker.log_likelihood == pytest.approx(model.log_likelihood(events), rel=tolerance)
    at = np.append(events.times[-3:], [events.start, events.end, events.end + 0.7])
    np.testing.assert_allclose(tracker.intensity(at), model.intensity(events, at), 1e-9, 1e-12)


def state_of(tracker):
    return tracker.events, tracker.log_likelihood, tracker.alarms, tracker.intensity().tolist()


@pytest.mark.slow
@pytest.mark.parametrize("name", models())
@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(data=st.data())
def test_any_split_into_additions_gives_the_batch_intensity_and_likelihood(name, data):
    model, exact = models()[name], events_of(name)
    tick = data.draw(st.sampled_from([1e-9, 0.25]), "tick, of which the coarse one makes ties")
    times = np.ceil(exact.times / tick) * tick
    events = hl.Events(
        times, exact.to_frame()["type"], marks=exact.marks, start=0, end=exact.end + 1
    )
    lateness = data.draw(st.sampled_from([0.0, 1.5]), "lateness")
    delays = np.random.default_rng(data.draw(st.integers(0, 99))).uniform(0, lateness, len(events))
    order = np.argsort(events.times + delays, kind="stable")
    cuts = sorted(data.draw(st.sets(st.integers(1, len(events) - 1)), "cuts"))
    tracker = hl.Tracker(model, start=0, lateness=lateness)
    for rows in np.split(order, cuts):
        feed(tracker, events, rows)
        if data.draw(st.booleans(), "asked in between"):
            tracker.log_likelihood, tracker.alarms, tracker.intensity()
    tracker.advance(events.end)
    np.testing.assert_array_equal(tracker.events.times, events.times)
    np.testing.assert_array_equal(tracker.events.types, events.types)
    assert_as_in_batch(tracker, model, events, TOLERANCES.get(name, 1e-9))


@pytest.mark.parametrize("name", models())
def test_a_history_excites_and_the_next_event_is_as_predicted(name):
    model, events = models()[name], events_of(name)
    tracker, later = hl.Tracker(model, events.window(None, 9)), events.window(9, None)
    table = model.predict(later).drop(columns="likeliest_type")
    for row in range(3):
        found = tracker.next_event().drop("likeliest_type").astype(float)
        np.testing.assert_allclose(found, table.iloc[row], rtol=1e-5)
        feed(tracker, later, [row])
    just_after = model.intensity(later, later.times[2] + 1e-11)[0]
    np.testing.assert_allclose(tracker.intensity(), just_after, 1e-7, 1e-9)
    feed(tracker, later, np.arange(3, len(later)))
    tracker.advance(later.end)
    assert tracker.events == later
    assert_as_in_batch(tracker, model, later, TOLERANCES.get(name, 1e-9))


def test_a_baseline_function_is_followed():
    model, events = SIMPLE.rebuilt(baseline=lambda t: 1 + np.sin(t / 9)), events_of("power")
    tracker = hl.Tracker(model)
    tracker.add(events)
    assert_as_in_batch(tracker, model, tracker.events, 1e-5)


def test_the_event_that_founds_a_cascade_is_not_scored():
    model, tracker = SIMPLE.rebuilt(baseline=0), hl.Tracker(SIMPLE.rebuilt(baseline=0))
    for time in (0.0, 0.0, 0.3):
        tracker.add(time)
    assert_as_in_batch(tracker, model, hl.Events([0, 0, 0.3], start=0))
    assert tracker.next_event().expected_wait == np.inf


@pytest.mark.parametrize(
    "form",
    [str, pd.Timestamp, pd.Timestamp.to_pydatetime, lambda stamp: stamp.tz_convert("UTC")],
    ids=["text", "pandas", "datetime", "other zone"],
)
def test_timestamps_are_taken_as_events_takes_them(form):
    stamps = pd.to_datetime(
        ["2024-03-30 22:00:00.5", "2024-03-31 03:30:00.0", "2024-04-02 01:00:00.0"]
    )
    stamps = stamps.tz_localize("Europe/Paris")
    model = SIMPLE.rebuilt(baseline=hl.PeriodicBaseline(period="day", rates=np.arange(1, 25.0)))
    tracker = hl.Tracker(model, start=stamps[0], unit="day")
    for stamp in stamps:
        tracker.add(form(stamp))
    events = hl.Events(stamps, unit="day")
    assert tracker.events == events
    assert_as_in_batch(tracker, model, events)
    assert tracker.alarms[0].time.tz == stamps.tz


def test_the_clock_is_that_of_the_first_time():
    tracker = hl.Tracker(SIMPLE, lateness="2s")
    tracker.add(np.datetime64("2024-01-01T00:00:05"))
    tracker.add(datetime.datetime(2024, 1, 1, 0, 0, 4))
    assert (tracker.events.unit, tracker.events.start, *tracker.events.times) == ("s", -1, -1, 0)
    assert_as_in_batch(tracker, SIMPLE, tracker.events)
    near, far = hl.Tracker(SIMPLE), hl.Tracker(SIMPLE)
    near.add(3)
    with pytest.warns(hl.HawkesWarning, match="starts at its first time, 1700000000"):
        far.add(1.7e9)
    assert (near.events.start, far.events.start, far.alarms) == (0, 1.7e9, ())


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ((3.9, "a", {"mag": 2.0}), "comes 1.1 late"),
        (([6.0, 3.9], "a", {"mag": [2.0, 2.0]}), "lateness="),
        ((-1.0, "a", {"mag": 2.0}), "before the tracker's start"),
        ((np.nan, "a", {"mag": 2.0}), "NaN or infinite"),
        ((np.inf, "a", {"mag": 2.0}), "NaN or infinite"),
        ((None, "a", {"mag": 2.0}), "missing"),
        ((True, "a", {"mag": 2.0}), "real numbers"),
        ((2**60, "a", {"mag": 2.0}), "epoch nanoseconds"),
        (("2024-01-01 00:00:00", "a", {"mag": 2.0}), "plain numbers"),
        ((10**400, "a", {"mag": 2.0}), "300 digits"),
        (([6.0, [7.0]], "a", {"mag": 2.0}), "flat list"),
        (({"time": 6.0},), "time is a dict"),
        ((6.0, "c", {"mag": 2.0}), "no type 'c'"),
        ((6.0, None, {"mag": 2.0}), "Say which with type="),
        (([6.0, 7.0], ["a"], {"mag": [2.0, 2.0]}), "1 labels for 2 times"),
        ((6.0, "a"), "needs the mark 'mag'"),
        ((6.0, "a", {"mag": np.nan}), "NaN"),
        ((6.0, "a", {"mag": "big"}), "holds text"),
        ((6.0, "a", {"mag": 9999.0}), "too large"),
        ((6.0, "a", {"mag": 2.0, "depth": 1.0}), "the same marks"),
        ((hl.Events([6, 7], ["a", "b"], marks={"mag": [2, 2]}).rounded(1),), "exact times"),
    ],
)
def test_a_bad_event_is_refused_and_changes_nothing(event, message):
    tracker = hl.Tracker(models()["omori"], start=0, lateness=1)
    tracker.add([1.0, 5.0], ["a", "b"], {"mag": [2.0, 3.0]})
    before = state_of(tracker)
    with pytest.raises(hl.InputError, match=message):
        tracker.add(*event)
    assert state_of(tracker) == before


def test_a_refused_first_event_leaves_the_clock_open():
    tracker = hl.Tracker(models()["power"])
    with pytest.raises(hl.InputError, match="covariates begin"):
        tracker.add(-5.0)
    tracker.add(1.0)
    assert tracker.events.start == 0


def test_marks_of_any_kind_are_kept_and_small_events_are_left_out_with_one_warning():
    tracker = hl.Tracker(models()["omori"], start=0)
    tracker.add(1.0, "a", {"mag": 2, "place": "sea", "x": [1.0, 2.0]})
    tracker.add(2.0, "b", {"mag": 3.0, "place": "mountains", "x": [3.0, 4.0, 5.0]})
    with pytest.warns(hl.HawkesWarning, match="under the cutoff of 1"):
        tracker.add(3.0, "a", {"mag": 0.5, "place": "", "x": [0.0, 0.0]})
    tracker.add(4.0, "a", {"mag": 0.5, "place": "", "x": [0.0, 0.0]})
    marks = {"mag": [2, 3], "place": ["sea", "mountains"], "x": [[1, 2], [3, 4, 5]]}
    assert tracker.events == hl.Events([1, 2], ["a", "b"], marks=marks, start=0, end=4)


@pytest.mark.parametrize("name", ["omori", "histogram"])
def test_dropped_events_still_excite(name):
    model, events = models()[name], events_of(name, 600.0)
    tracker = hl.Tracker(model, start=0, keep=5, lateness=0.01)
    for rows in np.array_split(np.arange(len(events)), 7):
        feed(tracker, events, rows)
    tracker.advance(events.end)
    np.testing.assert_array_equal(tracker.events.times, events.times[-5:])
    assert tracker.log_likelihood == pytest.approx(model.log_likelihood(events), rel=1e-9)
    at = events.times[-5:]
    np.testing.assert_allclose(tracker.intensity(at), model.intensity(events, at), rtol=1e-9)
    with pytest.raises(hl.InputError, match="holds nothing before"):
        tracker.intensity(1.0)
    if name == "omori":
        with pytest.warns(hl.HawkesWarning, match="lacks the events that were dropped"):
            tracker.forecast(5, paths=5, threads=1)


def test_bounded_memory_does_not_grow():
    tracker = hl.Tracker(SIMPLE, start=0, keep=100)
    times = hl.simulate(SIMPLE, count=30_000, seed=1).times.tolist()
    for time in times[:2_000]:
        tracker.add(time)
    tracemalloc.start()
    for time in times[2_000:]:
        tracker.add(time)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 150_000  # the events alone would take 672,000 bytes


@pytest.mark.parametrize("name", ["initial", "sum", "gamma", "exp", "blind"])
def test_a_saved_tracker_resumes_exactly(name, tmp_path):
    events = events_of(name, 600.0)
    tracker = hl.Tracker(models()[name], start=0, keep=40, lateness=1, false_alarm_rate=0.05)
    early, late = np.array_split(np.arange(len(events)), 2)
    feed(tracker, events, early[:-2])
    feed(tracker, events, early[-1:])
    tracker.save(tmp_path / "tracker.nc")
    copies = hl.load(tmp_path / "tracker.nc"), pickle.loads(pickle.dumps(tracker))
    for each in (tracker, *copies):
        feed(each, events, late)
    assert tracker.alarms
    assert state_of(copies[0]) == state_of(copies[1]) == state_of(tracker)


def test_threads_may_feed_it_and_ask_it_at_once():
    events = events_of("exponential", 2_900.0)
    tracker = hl.Tracker(model := models()["exponential"], start=0, lateness=3_000)

    def run(rows):
        for row in rows:
            feed(tracker, events, [row])
            if row % 50 == 0:
                tracker.intensity()

    threads = [threading.Thread(target=run, args=[range(k, 1500, 3)]) for k in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    np.testing.assert_array_equal(tracker.events.times, events.times[:1500])
    assert_as_in_batch(tracker, model, tracker.events)


@pytest.fixture(scope="module")
def record():
    events = hl.simulate(SIMPLE, end=3_000, seed=1)._plain()
    return events, hl.fit(events.window(None, 1_000), method="mle", decay=2.0, threads=1)


def test_a_fit_is_continued_forecast_and_refitted_as_it_was_asked(record, tmp_path):
    events, fit = record
    tracker = hl.Tracker(fit)
    tracker.add(events.window(1_000, None))
    asked = {"paths": 20, "seed": 1, "threads": 1}
    expected = fit.forecast(5, history=events, **asked).counts
    np.testing.assert_array_equal(tracker.forecast(5, **asked).counts, expected)
    tracker.save(tmp_path / "tracker.nc")
    tracker = hl.load(tmp_path / "tracker.nc")
    fresh, again = hl.fit(events, method="mle", decay=2.0, threads=1), tracker.refit()
    assert again.log_likelihood == pytest.approx(fresh.log_likelihood, abs=1e-6)
    assert (tracker.fit, tracker.model, again.model.kernel.decay) == (again, again.model, 2.0)
    assert_as_in_batch(tracker, again.model, events.window(1_000, None))


def test_events_that_come_during_a_refit_are_scored_by_the_new_model(record, monkeypatch):
    from hawkes_lab.fitting import tracker as module

    events, may_end, refitted = record[0], threading.Event(), module.refitted
    monkeypatch.setattr(module, "refitted", lambda *asked: may_end.wait(30) and refitted(*asked))
    tracker = hl.Tracker(wrong := SIMPLE.rebuilt(baseline=2.0))
    tracker.add(events.window(None, 2_000))
    running = tracker.refit(background=True)
    tracker.add(events.window(2_000, 2_500))
    alarms = tracker.alarms
    assert alarms
    assert tracker.model == wrong
    may_end.set()
    fit = running.result(30)
    tracker.add(events.window(2_500, None))
    assert fit.events.end == 2_000
    assert tracker.alarms == alarms
    assert_as_in_batch(tracker, fit.model, events)


def test_a_refit_that_fails_leaves_the_tracker_as_it_was():
    tracker = hl.Tracker(SIMPLE, start=0)
    with pytest.warns(hl.HawkesWarning, match="keeps its model"), pytest.raises(hl.InputError):
        tracker.refit(background=True).result(30)
    assert tracker.model == SIMPLE


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ([SIMPLE.rebuilt(spread=hl.GaussianSpread(sigma=1.0))], {}, "with a spread"),
        (
            [SIMPLE.rebuilt(kernel=hl.Exponential(jump=hl.GammaJumps(shape=2, rate=4), decay=2))],
            {},
            "with GammaJumps",
        ),
        ([SIMPLE, hl.Events([1, 1, 2, 3]).rounded(1)], {}, "needs exact times"),
        ([SIMPLE, hl.Events([1.0])], {"start": 2}, "not both"),
        ([SIMPLE.rebuilt(baseline=None)], {}, "baseline"),
        ([hl.Events([1.0])], {}, "needs a model"),
        ([SIMPLE], {"false_alarm_rate": 0.5}, "false alarms for each event"),
        ([SIMPLE], {"lateness": -1}, "lateness is -1"),
        ([SIMPLE], {"keep": 0}, "keep is 0"),
    ],
)
def test_what_cannot_be_tracked_is_refused_by_name(arguments, keywords, message):
    with pytest.raises(hl.InputError, match=message):
        hl.Tracker(*arguments, **keywords)


@pytest.mark.parametrize("exponent", [0.1, 0.5, 2.05, 5.0, 30.0])
def test_a_power_law_of_any_exponent_gives_the_direct_sums(exponent):
    events = events_of("power")
    model = SIMPLE.rebuilt(kernel=hl.PowerLaw(jump=50.0, scale=0.3, exponent=exponent))
    (tracker := hl.Tracker(model)).add(events)
    lags = events.times[:, None] - events.times
    rates = 0.5 + (50 * (1 + np.abs(lags) / 0.3) ** -exponent * (lags > 0)).sum(axis=1)
    masses = 15 * ((1 + (events.end - events.times) / 0.3) ** (1 - exponent) - 1) / (1 - exponent)
    exact = np.log(rates).sum() - 0.5 * events.end - masses.sum()
    assert tracker.log_likelihood == pytest.approx(exact, rel=5e-10)
    for found in (tracker.intensity(events.times), model.intensity(events, events.times)):
        np.testing.assert_allclose(found[:, 0], rates, rtol=5e-10)


@pytest.mark.parametrize(("unit", "epoch"), [("s", 1.8e9), ("ms", 1.8e12), ("day", 1.8e9)])
def test_a_time_since_1970_does_not_throw_a_dated_clock_decades_ahead(unit, epoch):
    tracker = hl.Tracker(SIMPLE, start="2027-01-15T08:00:00Z", unit=unit)
    tracker.add(0.0)
    for call, time in [(tracker.add, epoch), (tracker.add, [1, epoch]), (tracker.advance, epoch)]:
        with pytest.raises(hl.InputError, match=r"from 1970|beyond the calendar"):
            call(time)
    tracker.add(pd.Timestamp(1.8e9, unit="s", tz="UTC"))
    assert tracker.events.times.tolist() == [0, 0]
    tracker.add("2080-01-01T00:00:00Z")


def test_a_history_that_comes_with_the_first_events_is_not_left_out_quietly():
    later = hl.Events([1.0, 1.9, 2.1, 3.0], start=0).window(2, None)
    with pytest.warns(hl.HawkesWarning, match="history=events.history"):
        hl.Tracker(SIMPLE).add(later)
    (tracker := hl.Tracker(SIMPLE, history=later.history)).add(later)
    assert_as_in_batch(tracker, SIMPLE, later)
