from collections import Counter

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.evaluation.tracking.alarms import events_between_alarms
from tests.tracking.models import events_of, models
from tests.tracking.test_tracker import SIMPLE, feed


@pytest.mark.parametrize("factor", [1.5, 1 / 3])
def test_the_mean_time_to_an_alarm_is_that_of_a_plain_chart(factor):
    value, alarms, gaps = 0.0, 0, np.random.default_rng(1).exponential(size=200_000)
    for gap in gaps.tolist():
        value = max(value + (1 - factor) * gap, 0.0)
        was_over, value = value > 2, max(value + np.log(factor), 0.0)
        if was_over or value > 2:
            value, alarms = 0.0, alarms + 1
    expected = gaps.size / events_between_alarms(factor, 2.0)
    assert abs(alarms - expected) < 3.5 * np.sqrt(expected)


@pytest.mark.parametrize("model", [SIMPLE, models()["exponential"]], ids=["one type", "two"])
def test_a_true_model_raises_false_alarms_at_the_stated_rate_half_each_way(model):
    events = hl.simulate(model, count=600_000, seed=2)
    tracker = hl.Tracker(model, false_alarm_rate=2e-3)
    tracker.add(events)
    counts = Counter(alarm.direction for alarm in tracker.alarms)
    # Charts that watch the same events often alarm together, which about doubles the variance.
    assert all(abs(counts[way] - 600) < 3.5 * np.sqrt(2 * 600) for way in ("high", "low"))


@pytest.mark.parametrize(
    ("changes", "direction"),
    [({"baseline": 1.0}, "high"), ({"branching": 0.8}, "high"), ({"baseline": 0.2}, "low")],
)
def test_a_change_raises_an_alarm_in_its_direction(changes, direction):
    before = hl.simulate(SIMPLE, end=2_000, seed=1)
    after = hl.simulate(SIMPLE.with_entries(changes), history=before, end=2_600, seed=2)
    tracker = hl.Tracker(SIMPLE)
    tracker.add(before)
    assert not tracker.alarms
    tracker.add(after)
    assert {alarm.direction for alarm in tracker.alarms} == {direction}
    assert 1_900 < tracker.alarms[0].since < tracker.alarms[0].time < 2_500


def test_one_type_that_falls_silent_among_many_is_named():
    model = hl.Hawkes(
        baseline=1, kernel=hl.Exponential(branching=0, decay=1), types=list("abcdefgh")
    )
    events, tracker = hl.simulate(model, end=60, seed=1), hl.Tracker(model)
    feed(tracker, events, np.flatnonzero(events.types != 2))
    assert tracker.alarms[0][1:3] == ("low", "c")


def test_silence_alarms_at_one_time_however_it_is_found_and_however_long_it_lasts():
    polled, late = hl.Tracker(SIMPLE), hl.Tracker(SIMPLE)
    for tracker in (polled, late):
        tracker.add([1.0, 1.2])
    seen = next(t for t in range(2, 99) if polled.advance(t) or polled.alarms)
    late.add(1e9)
    assert seen - 1 < late.alarms[0].time <= seen
    assert polled.alarms[0].time == pytest.approx(late.alarms[0].time, rel=1e-9)
    assert [alarm.direction for alarm in late.alarms] == ["low", "low"]


def test_alarms_do_not_depend_on_the_order_of_arrival():
    model, events = models()["exponential"], events_of("exponential", 600.0)
    prompt, tardy = (
        hl.Tracker(model, start=0, lateness=own, false_alarm_rate=0.02) for own in (0, 5)
    )
    prompt.add(events)
    delays, seen = np.random.default_rng(1).uniform(0, 5, len(events)), ()
    for row in np.argsort(events.times + delays):
        feed(tardy, events, [row])
        alarms = tuple(alarm[1:] for alarm in tardy.alarms)
        assert alarms[: len(seen)] == seen
        seen = alarms
    tardy.advance(events.end + 5)
    assert len(prompt.alarms) > 5
    assert [alarm[1:] for alarm in tardy.alarms] == [alarm[1:] for alarm in prompt.alarms]


def test_an_impossible_event_raises_an_alarm_at_once():
    model = SIMPLE.rebuilt(baseline=[1.0, 0.0], kernel=hl.Exponential(branching=0, decay=1))
    watchful, silent = hl.Tracker(model), hl.Tracker(model, false_alarm_rate=0)
    for tracker in (watchful, silent):
        tracker.add(1.0, 1)
    assert watchful.alarms == (hl.Alarm(1.0, "high", 1, 1.0),)
    assert (silent.alarms, silent.log_likelihood) == ((), -np.inf)
