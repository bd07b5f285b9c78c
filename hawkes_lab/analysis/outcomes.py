"""Drawing a forecast's paths in lots, and keeping what its summaries need of each."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hawkes_lab import limits
from hawkes_lab.analysis.futures import Futures, Lot
from hawkes_lab.analysis.replicates import (
    Workers,
    continuations,
    continuations_under,
    marks_for,
    repeat,
)
from hawkes_lab.core.compilation import Flag, Floats, Ints
from hawkes_lab.data.events import Events
from hawkes_lab.data.frozen import read_only
from hawkes_lab.data.mark_columns import flat_columns
from hawkes_lab.data.space.region import Region
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.marks.laws import MarkLaw
from hawkes_lab.model.observation import Past
from hawkes_lab.simulation.ensemble import Ensemble

STEPS = 40
_PATHS_A_LOT = 50
_EVENTS_A_LOT = 20_000_000
_EVENTS_KEPT = 20_000_000  # in all paths


class Outcomes(NamedTuple):
    """What is kept of each path."""

    cumulative: Ints  # (paths, STEPS + 1, types)
    waits: Floats  # (paths, types)
    reached: Floats  # (paths,): when it exploded, or ∞
    largest: dict[str, Floats]
    law: MarkLaw | None = None  # that drew the marks
    paths: Futures | None = None
    region: Region | None = None  # if the paths have places


def draw_outcomes(
    models: Sequence[Hawkes],
    past: Past,
    horizon: float,
    paths: int,
    most: int,
    seed: int,
    workers: Workers,
) -> Outcomes:
    """Share the paths among the models, in lots that do not depend on the workers."""
    remedy = "Ask for fewer paths."
    limits.require_memory(16.0 * paths * (STEPS + 1) * models[0].size, "this forecast", remedy)
    size = int(np.clip(_EVENTS_A_LOT // most, 1, _PATHS_A_LOT))
    kinds = 1 if isinstance(models, Ensemble) else len(models)  # a lot holds one kind
    lots = min(kinds * math.ceil(paths / size / kinds), paths)
    sizes = np.diff(np.arange(lots + 1) * paths // lots)
    draw = partial(_draw_lot, models, past, horizon, sizes, most)
    work = partial(_outcomes_of, draw, horizon, _EVENTS_KEPT / paths)
    parts, kept = zip(*repeat(work, lots, seed, workers), strict=True)
    cumulative, waits, reached = (np.concatenate([part[k] for part in parts]) for k in range(3))
    largest = {name: np.concatenate([part[3][name] for part in parts]) for name in parts[0][3]}
    arrays = read_only(cumulative), read_only(waits), read_only(reached)
    futures = Futures(draw, seed, sizes, kept)
    return Outcomes(*arrays, largest, models[0].marks, futures, parts[0].region)


def _draw_lot(
    models: Sequence[Hawkes],
    past: Past,
    horizon: float,
    sizes: Ints,
    most: int,
    number: int,
    rng: np.random.Generator,
) -> Lot:
    history, count = past(rng), int(sizes[number])
    if isinstance(models, Ensemble):
        numbers = (sizes[:number].sum() + np.arange(count)) * len(models) // sizes.sum()
        paths = continuations_under(models, numbers, history, history.end + horizon, most, rng)
    else:
        model = models[number % len(models)]
        paths = continuations(model, history, history.end + horizon, count, most, rng)
        if model.spread is not None and model.edge == "plane":
            paths = [path._plain()._replace(history=None)._inside() for path in paths]
    drawn, whole = _joined(paths), history.with_history()
    drawn = drawn._replace(_marks=dict(marks_for(drawn, whole, rng)), history=whole)
    bounds = np.cumsum([0, *map(len, paths)])
    return Lot(drawn, bounds, np.array([path.end for path in paths]))


def _outcomes_of(
    draw: Callable[[int, np.random.Generator], Lot],
    horizon: float,
    room: float,
    number: int,
    rng: np.random.Generator,
    stop: Flag,
) -> tuple[Outcomes, Lot | None]:
    """Also the lot itself, if its paths have no more than `room` events on average."""
    lot = draw(number, rng)
    drawn, owners, paths, size = lot.drawn, lot.owners, lot.ends.size, len(lot.drawn.type_names)
    elapsed = drawn.times - drawn.start
    steps = np.clip(np.ceil(elapsed / horizon * STEPS).astype(np.int64), 1, STEPS)
    shape = paths, STEPS + 1, size
    cells = np.ravel_multi_index((owners, steps, drawn.types), shape)
    cumulative = np.bincount(cells, minlength=math.prod(shape)).reshape(shape).cumsum(axis=1)
    waits = np.full((paths, size), np.inf)
    np.minimum.at(waits, (owners, drawn.types), elapsed)
    reached = np.where(lot.ends < drawn.start + horizon, lot.ends, np.inf)
    outcomes = Outcomes(
        cumulative, waits, reached, _largest(drawn.marks, owners, paths), region=drawn.region
    )
    return outcomes, lot if len(drawn) <= room * paths else None


def _joined(paths: Sequence[Events]) -> Events:
    """Path after path, and so not in time order."""
    marks = {name: np.concatenate([p._marks[name] for p in paths]) for name in paths[0]._marks}
    times, types = (
        np.concatenate([getattr(p, name) for p in paths]) for name in ("times", "types")
    )
    return paths[0]._plain()._replace(times=times, types=types, _marks=marks)


def _largest(marks: Mapping[str, np.ndarray], owners: Ints, paths: int) -> dict[str, Floats]:
    largest = {}
    for name, column in flat_columns(marks).items():
        if column.dtype.kind == "f":
            largest[name] = np.full(paths, -np.inf)
            np.fmax.at(largest[name], owners, column)
    return largest
