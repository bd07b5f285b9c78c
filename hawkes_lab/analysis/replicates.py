"""Simulating what could have been observed in place of the data, and sharing out such work."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hawkes_lab import limits
from hawkes_lab.analysis.residuals import founders
from hawkes_lab.core.compilation import Flag, Ints
from hawkes_lab.data.events import Events
from hawkes_lab.data.jumped import jumps_of, with_jumps
from hawkes_lab.errors import InputError
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.simulation.ensemble import Ensemble
from hawkes_lab.simulation.recording import recorded
from hawkes_lab.simulation.simulate import simulate
from hawkes_lab.simulation.unpacking import Runaway
from hawkes_lab.threads import running, stream

Result = TypeVar("Result")

_LOTS = 32  # a worker in another process is sent the data once for each lot
_LONGEST_REPLICATE = 10  # times the observed events
_SHORTEST_CUT = 2_000
_PATHS_A_COURSE = 5  # of a drift; setting up a simulation costs far more than one short path
_UNBORN_AN_EVENT, _LEAST_ROOM = 50, 1_000_000
_ROOM_ALONE, _LEAST_ALONE = 1.1, 10_000  # with that many children due, one path has exploded


class Workers(NamedTuple):
    threads: int | None = None
    executor: Executor | None = None


def repeat(
    work: Callable[[int, np.random.Generator, Flag], Result],
    times: int,
    seed: int,
    workers: Workers,
) -> list[Result]:
    """Call `work` with each number and that number's own random stream."""
    size = -(-times // _LOTS) or 1
    lots = [range(first, min(first + size, times)) for first in range(0, times, size)]
    with running(partial(_run_lot, work, seed), lots, *workers) as results:
        return [result for lot in results for result in lot]


def _run_lot(work: Callable[..., Result], seed: int, numbers: range, stop: Flag) -> list[Result]:
    return [work(number, stream(seed, number), stop) for number in numbers if not stop[0]]


def continuations(
    model: Hawkes, past: Events, end: float, paths: int, most: int, rng: np.random.Generator
) -> Sequence[Events]:
    """Paths from the end of `past`, each cut short at its `most`-th event.

    One that is cut ends before `end`. Drawing it again would favour the quiet paths.
    """
    if model.detection is not None:
        every: Any = continuations(model.fully_detected(), past, end, paths, most, rng)
        return [recorded(model, path, rng) for path in every]
    if (baseline := model.background.on(past)).is_random_until(end):
        drawn: list[Events] = []
        while left := min(paths - len(drawn), _PATHS_A_COURSE):
            along = model._replace(background=baseline.realised(past.end, end, rng))
            drawn += continuations(along, past, end, left, most, rng)
        return drawn
    room = max(_UNBORN_AN_EVENT * most, _LEAST_ROOM)
    if paths == 1:
        room = max(int(_ROOM_ALONE * most), _LEAST_ALONE)
    elif model.may_explode and continuations(model, past, end, 1, most, stream(0))[0].end < end:
        # A runaway ends the whole call, so paths that are likely to be one are drawn apart.
        return [continuations(model, past, end, 1, most, rng)[0] for _ in range(paths)]
    room = min(room, limits.EVENTS)
    options: dict[str, Any] = {"count": most, "max_events": room, "seed": rng, "threads": 1}
    swamped: list[Events] = []
    while left := paths - len(swamped):
        try:
            whole = simulate(
                model, history=past, jumps=jumps_of(past), end=end, paths=left, **options
            )
        except Runaway as runaway:  # with more children pending than there is room for
            swamped.append(runaway.partial)
        else:
            return [*swamped, *whole]
    return swamped


def continuations_under(
    models: Ensemble, numbers: Ints, past: Events, end: float, most: int, rng: np.random.Generator
) -> Sequence[Events]:
    """The same with one path under each numbered model. The numbers ascend."""
    room = min(max(_UNBORN_AN_EVENT * most, _LEAST_ROOM), limits.EVENTS)
    return models.continuations(numbers, past, end, most, room, rng) or [
        path
        for number, paths in zip(*np.unique(numbers, return_counts=True), strict=True)
        for path in continuations(models[number], past, end, int(paths), most, rng)
    ]


def marks_for(path: Events, observed: Events, rng: np.random.Generator) -> Mapping[str, np.ndarray]:
    """The path's own marks and, for those that its model does not draw, observed ones by type."""
    absent = [name for name in observed.marks if name not in path.marks]
    if not absent or not len(observed):
        return path._marks
    rows = rng.integers(len(observed), size=len(path))
    if len(observed.type_names) > 1:
        counts = np.bincount(observed.types, minlength=len(observed.type_names))
        own = np.flatnonzero(counts[path.types])
        types = path.types[own]
        places = (np.cumsum(counts) - counts)[types] + rng.integers(counts[types])
        rows[own] = np.argsort(observed.types, kind="stable")[places]
    drawn = {name: observed.marks[name][rows] for name in absent}
    if path.locations is not None:
        drawn |= {name: path.locations[:, axis] for name, axis in observed._coordinates.items()}
    return {**path._marks, **drawn}


def _past_of(model: Hawkes, events: Events) -> Events:
    """All that is given at the start. Even if empty, it carries the clock."""
    given = events._plain()._take(np.flatnonzero(founders(model, events)))
    past = given._replace(end=events.start).with_history()
    if model.kernel.law is None:
        return past
    if (jumps := jumps_of(events)) is None and len(past):
        raise InputError(
            f"with {model.kernel.law.__name__}, what follows a history depends on its jumps. "
            "Give jumps=, or use the fit, which has inferred them."
        )
    return with_jumps(past, np.empty((0, model.size)) if jumps is None else jumps[: len(past)])


def replicate(
    model: Hawkes, events: Events, rng: np.random.Generator, seen: int | None = None
) -> Events:
    """A path with the window, history and clock of `events`, of which `seen` were observed.

    A runaway ends early, at an event. That is a stopping time, so it is still a path of the model.
    """
    if events.end == events.start:
        return events
    past = _past_of(model, events)
    most = _LONGEST_REPLICATE * (len(events) if seen is None else seen) + _SHORTEST_CUT
    (path,) = continuations(model, past, events.end, 1, min(most, limits.EVENTS), rng)
    history = past._plain() if len(past) or past.start < past.end else None
    drawn = path._plain()._replace(_marks=dict(marks_for(path, events, rng)), history=history)
    return drawn if (jumps := jumps_of(path)) is None else with_jumps(drawn, jumps)


def ran_away(drawn: Sequence[Events], observed: Sequence[Events]) -> bool:
    return any(path.end < events.end for path, events in zip(drawn, observed, strict=True))
