"""Simulation of any kernel with marks: by clusters, or under a link by thinning."""

from typing import Any, cast

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.core.simulate.cluster import Seeds
from hawkes_lab.core.simulate.lags import lags_of
from hawkes_lab.core.simulate.linked_thinning import thin_linked
from hawkes_lab.core.simulate.marked_cluster import FIRST_ANCESTOR, grow_marked
from hawkes_lab.core.simulate.paths import RUNAWAY, Paths
from hawkes_lab.core.simulate.stepped_thinning import thin_steps
from hawkes_lab.model.ancestry import BEFORE_WINDOW
from hawkes_lab.simulation.batch import Batch, Streams, fill
from hawkes_lab.simulation.breeding import Breeding
from hawkes_lab.simulation.cluster import seeds_from
from hawkes_lab.simulation.markov import excitation_of
from hawkes_lab.simulation.recipe import Recipe


def _breeding(recipe: Recipe) -> Breeding:
    assert recipe.breeding is not None
    return recipe.breeding


def _room_for_marks(breeding: Breeding, out: Paths) -> Floats:
    limits.require_memory(
        breeding.width * out.times.size, "these paths' marks", "Lower max_events."
    )
    return np.empty((out.times.size, breeding.width))


def _inherited(recipe: Recipe, paths: int, rng: np.random.Generator) -> Seeds | None:
    """None if there would be too many."""
    lags, owed = _breeding(recipe).lags, _breeding(recipe).inheritance
    if not owed.expected <= 1.5 * recipe.extent.most + 100:
        return None
    owners = np.repeat(np.arange(paths), rng.poisson(owed.expected, paths))
    places = np.searchsorted(owed.owed, (1.0 - rng.random(owners.size)) * owed.expected)
    events, cells = np.divmod(places, lags.targets.size)
    masses = owed.spent[places] + owed.left[places] * rng.random(owners.size)
    times = lags_of(lags, owed.ancestors.types[events], cells, masses) - owed.ages[events]
    times = np.clip(times, 0.0, recipe.extent.end)
    return seeds_from(owners, times, lags.targets[cells], FIRST_ANCESTOR - events, paths)


def grow_marked_from(
    seeds: Seeds | None, recipe: Recipe, paths: int, streams: Streams, stop: Flag
) -> Batch:
    breeding = _breeding(recipe)

    def attempt(out: Paths) -> Batch:
        marks = _room_for_marks(breeding, out)
        if seeds is None:
            return Batch(RUNAWAY, 0.0, out, marks=marks)
        heap = np.empty(out.times.size + 1), np.empty(out.times.size + 1, dtype=np.int64)
        tables = breeding.lags, breeding.marking, seeds, breeding.inheritance.ancestors
        placing = None
        if breeding.terrain is not None:  # room that has grown needs as many more immigrants
            room, share = out.times.size, recipe.expected_founders / max(recipe.expected_events, 1)
            count = room if room > recipe.extent.most * paths else int(share * room) + 100
            placing = breeding.terrain.placing(count, room, streams(2))
        ended = grow_marked(
            recipe.immigration, *tables, recipe.extent, streams(0), stop, out, marks, *heap, placing
        )
        places = None if placing is None else placing.places[: out.starts.max(), :2].copy()
        return Batch(*ended, out, marks=marks, places=places)

    return fill(attempt, recipe, paths)


def by_marked_clusters(recipe: Recipe, paths: int, streams: Streams, stop: Flag) -> Batch:
    batch = grow_marked_from(_inherited(recipe, paths, streams(1)), recipe, paths, streams, stop)
    np.maximum(batch.paths.parents, BEFORE_WINDOW, out=batch.paths.parents)
    return batch


def by_linked_thinning(recipe: Recipe, paths: int, streams: Streams, stop: Flag) -> Batch:
    breeding, excitation = _breeding(recipe), excitation_of(recipe)
    kernel, thin, levels = cast(Any, excitation), cast(Any, thin_linked), excitation.jumps
    if breeding.steps is not None:
        kernel, thin, levels = breeding.steps, thin_steps, levels[:, 0]
    tables = recipe.immigration, kernel, breeding.linking, breeding.marking, recipe.extent
    work = np.empty(levels.shape), np.empty(recipe.size)

    def attempt(out: Paths) -> Batch:
        marks = _room_for_marks(breeding, out)
        status, reached = thin(*tables, streams(0), stop, out, marks, *work)
        return Batch(status, reached, out, has_parents=False, marks=marks)

    return fill(attempt, recipe, paths)
