"""Simulation by clusters, from a cold start, a history, or the stationary state."""

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, Ints
from hawkes_lab.core.simulate.cluster import TYPE_BITS, Offspring, Seeds, grow
from hawkes_lab.core.simulate.exponential_cluster import LARGEST_BROOD, grow_memoryless
from hawkes_lab.core.simulate.paths import RUNAWAY, Paths
from hawkes_lab.model.ancestry import BEFORE_WINDOW
from hawkes_lab.model.kernels.base import Terms
from hawkes_lab.simulation.batch import Batch, Streams, fill
from hawkes_lab.simulation.recipe import Recipe
from hawkes_lab.threads import words_of


def offspring_of(kernels: list[Terms]) -> Offspring:
    """The breeding tables of each kernel's sources, one kernel after another."""
    size, _, terms = kernels[0].jumps.shape
    jumps, decays = (
        np.concatenate([part.transpose(1, 0, 2).reshape(size, -1) for part in parts])
        for parts in zip(*kernels, strict=True)
    )
    shares = np.ascontiguousarray(np.cumsum(jumps / decays, axis=1))
    means = shares[:, -1].copy()
    shares /= np.where(means > 0, means, 1.0)[:, None]
    targets = np.repeat(np.arange(size), terms)
    return Offspring(means, np.exp(-means), shares, np.ascontiguousarray(1.0 / decays), targets)


def seeds_from(owners: Ints, times: Floats, types: Ints, parents: Ints | int, paths: int) -> Seeds:
    """`owners` says, in ascending order, which path each seed belongs to."""
    starts = np.searchsorted(owners, np.arange(paths + 1))
    return Seeds(starts, times, (np.int64(1) << TYPE_BITS) * parents + types)


def _inherited(recipe: Recipe, paths: int, streams: Streams) -> Seeds | None:
    """The children still owed by the history and the initial intensity; None if too many."""
    cells = np.nonzero(recipe.start_levels)
    if not cells[0].size:
        return Seeds(np.zeros(paths + 1, dtype=np.int64), np.empty(0), np.empty(0, dtype=np.int64))
    decays, rng = recipe.terms.decays[cells], streams(1)
    inside = -np.expm1(-decays * recipe.extent.end)
    means = recipe.start_levels[cells] / decays * inside
    if means.sum() > 1.5 * recipe.extent.most + 100:
        return None
    owners = np.repeat(np.arange(paths), rng.poisson(means.sum(), paths))
    cell = rng.choice(means.size, owners.size, p=means / means.sum())
    times = -np.log1p(-inside[cell] * rng.random(owners.size)) / decays[cell]
    return seeds_from(owners, times, cells[0][cell], BEFORE_WINDOW, paths)


def grow_from(
    seeds: Seeds | None, recipe: Recipe, paths: int, streams: Streams, stop: Flag
) -> Batch:
    offspring = offspring_of([recipe.terms])

    def attempt(out: Paths) -> Batch:
        drawing = recipe.drawing_for(out.times.size)
        if seeds is None:
            return Batch(RUNAWAY, 0.0, out, drawing=drawing)
        heap = np.empty(out.times.size + 1), np.empty(out.times.size + 1, dtype=np.int64)
        tables = recipe.immigration, offspring, seeds, recipe.extent
        return Batch(*grow(*tables, streams(0), stop, out, *heap, drawing), out, drawing=drawing)

    return fill(attempt, recipe, paths)


def _without_heap(
    tables: tuple[float, float, Floats, Floats, Ints],
    recipe: Recipe,
    paths: int,
    streams: Streams,
    stop: Flag,
) -> Batch:
    def attempt(out: Paths) -> Batch:
        waiting = np.empty(2 * out.times.size + 100 * LARGEST_BROOD, dtype=np.int64)
        words = words_of(streams(0))
        drawn = grow_memoryless(*tables, recipe.extent, words, stop, out, waiting)
        return Batch(*drawn, out)

    return fill(attempt, recipe, paths)


def by_clusters(recipe: Recipe, paths: int, streams: Streams, stop: Flag) -> Batch:
    if recipe.memoryless is not None:
        return _without_heap(recipe.memoryless, recipe, paths, streams, stop)
    return grow_from(_inherited(recipe, paths, streams), recipe, paths, streams, stop)
