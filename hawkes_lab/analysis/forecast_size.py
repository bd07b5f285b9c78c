"""How much work a forecast is, and at how many events one of its paths counts as exploded."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_lab import limits
from hawkes_lab.analysis.replicates import continuations
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.errors import (
    whole_number,
)
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.likelihood import intensity
from hawkes_lab.model.marks.laws import GutenbergRichter
from hawkes_lab.simulation.ensemble import Ensemble
from hawkes_lab.threads import stream

_FEWEST_FOR_EXPLOSION, _TIMES_THE_USUAL = 20_000, 50
_LARGEST_FAMILY = 1_000_000
_EVENTS_AFFORDED = 5_000_000  # in all the paths that explode
_FEWEST_AFFORDED = 5_000
_SCOUTS, _TELLING_EXPLOSIONS, _HOPELESS = 30, 3, 15
_EVENTS_A_PATH = 50  # that take as long to draw as an empty path


def _expected_events(model: Hawkes, history: Events, horizon: float) -> float:
    """Roughly, in a path that does not explode."""
    model = model.rebuilt(edge="plane") if model.spread else model  # the edge is slow to integrate
    with np.errstate(over="ignore", invalid="ignore"):
        ends = history.end + np.array([0.0, horizon])
        direct = float(
            np.diff(intensity.compensator(model.fully_detected(), history, ends).sum(axis=1))[0]
        )
    growth = 1 / max(1 - model.spectral_radius, 0.05) if model.spectral_radius < 1 else 1.0
    return math.inf if math.isnan(direct) else direct * growth


def _explosion_size(expected: float, history: Events, horizon: float) -> int:
    """A number of events far beyond both the record's rate and the model's."""
    whole = history.with_history()
    usual = max(expected, len(whole) * (horizon / max(whole.end - whole.start, horizon)))
    return int(np.clip(_TIMES_THE_USUAL * usual, _FEWEST_FOR_EXPLOSION, 2 * limits.PATH_EVENTS))


def affordable_size(
    models: Sequence[Hawkes], history: Events, horizon: float, paths: int, most: int, seed: int
) -> int:
    """The default `max_events`: `most`, or less if a few paths show that many would reach it.

    With a largest magnitude it starts higher, as one great shock's aftershocks are no explosion.
    """
    law = models[0].marks
    if models[0].impact and isinstance(law, GutenbergRichter) and law.span < np.inf:
        most = max(most, _LARGEST_FAMILY)
    if isinstance(models, Ensemble) and models.radii.max() < 1:
        return most
    scouts = [models[k * len(models) // _SCOUTS] for k in range(_SCOUTS)]
    if paths * most <= _EVENTS_AFFORDED or not any(m.may_explode for m in scouts):
        return most
    rng, end, exploded, tried = stream(seed, 2**40), history.end + horizon, 0, 0
    while tried < _SCOUTS and exploded < (_HOPELESS if exploded == tried else _TELLING_EXPLOSIONS):
        exploded += continuations(scouts[tried], history, end, 1, most, rng)[0].end < end
        tried += 1
    if not exploded:
        return most
    # Room for the paths that do not explode is needed only if there are some.
    usual = _expected_events(scouts[0], history, horizon) if exploded < tried else 0.0
    least = max(_FEWEST_AFFORDED, 3 * usual, _EVENTS_AFFORDED * tried / exploded / paths)
    return int(min(most, least))


def checked_request(
    model: Hawkes, history: Events, horizon: Any, paths: Any, max_events: Any, repeats: int = 1
) -> tuple[float, int, int]:
    """The horizon's length, the paths and `max_events`, for `repeats` such forecasts."""
    length = clock.to_duration(horizon, history.unit, "horizon")
    paths = limits.count_within(limits.PATHS, "paths", paths)
    model.background.require_known(history, history.end, history.end + length, "the forecast")
    expected = _expected_events(model, history, length)
    if max_events is None:
        most = _explosion_size(expected, history, length)
    else:
        most = whole_number("max_events", max_events)
        expected = min(expected, most)
    remedy = "Shorten the horizon, or check its unit."
    limits.require_within(limits.PATH_EVENTS, expected, "events expected in a path", remedy)
    remedy = "Ask for fewer paths, or a shorter horizon."
    if max_events is None and model.spectral_radius >= 1:
        expected *= _TIMES_THE_USUAL
        remedy += " This model may explode, so a small max_events also helps."
    work = repeats * paths * max(expected, _EVENTS_A_PATH)
    limits.require_within(limits.SIMULATED_EVENTS, work, "events to simulate", remedy)
    return length, paths, most
