"""Perfect sampling of the stationary process (Chen and Wang 2020).

The surviving clusters are kept up to their first births inside the window. What descends from
those is independent of the rest, so the ordinary cluster method grows it.
"""

from typing import Any

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.core.simulate.cluster import Offspring
from hawkes_lab.core.simulate.lags import Lags
from hawkes_lab.core.simulate.paths import DONE, RUNAWAY, STOPPED, Paths
from hawkes_lab.core.simulate.perfect import surviving_clusters
from hawkes_lab.errors import InputError, warn
from hawkes_lab.model.ancestry import BEFORE_WINDOW
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.base import Terms
from hawkes_lab.model.kernels.local import LocalKernel
from hawkes_lab.model.theory import tilting
from hawkes_lab.simulation.batch import Batch, Streams, with_room
from hawkes_lab.simulation.cluster import grow_from, offspring_of, seeds_from
from hawkes_lab.simulation.marked import grow_marked_from
from hawkes_lab.simulation.recipe import Recipe
from hawkes_lab.simulation.simulated import Past

_SECONDS_A_DRAW = 2e-8  # a round figure, only for telling the user what to expect
_WORTH_A_WARNING = 1e9


def choose_tilts(model: Hawkes, tilt: Any, paths: int, max_events: int) -> Floats:
    """The tilts to use, once it is clear that their cost can be borne."""
    tilts = tilting.optimal_tilt(model) if tilt is None else tilting.tilts_by_type(model, tilt)
    tables = 3 * 8 * len(set(tilts)) * model.size**2
    limits.require_memory(tables, "a tilt for each of so many types", "Give one tilt for all.")
    cost = tilting.perfect_sampling_cost(model, tilts)
    if cost == np.inf:
        raise InputError(
            f"tilt {tilts.max():g} is too large for this model, whose clusters would then be "
            f"infinite. Stay under {tilting.largest_tilt(model):.4g}, or leave tilt out."
        )
    price = (
        f"at spectral radius {model.spectral_radius:.6g}, the past of each stationary path takes "
        f"about {cost:.2g} random events ({cost * paths * _SECONDS_A_DRAW:,.1f} s of CPU in all)"
    )
    if cost > 10 * max_events:
        raise InputError(
            f"{price}, over ten times max_events={max_events:,}. Raise max_events, or simulate a "
            "burn-in and cut it off with .window()."
        )
    if cost * paths > _WORTH_A_WARNING:
        warn(f"{price}.")
    return tilts


def _tilted_offspring(
    model: Hawkes, laws: dict[float, tilting.Tilted]
) -> tuple[Offspring, Lags | None]:
    kernel = model.kernel
    if not isinstance(kernel, LocalKernel):
        jumps, decays = tilting.active_terms(model)
        grown = [Terms(jumps * law.growth[:, None, None], decays - t) for t, law in laws.items()]
        return offspring_of(grown), None
    tables = [kernel.lags(tilt) for tilt in laws]
    means = [
        (lags.strengths * law.growth).T[..., None]
        for lags, law in zip(tables, laws.values(), strict=True)
    ]
    first, second = (np.concatenate([lags[k] for lags in tables]) for k in (2, 3))
    offspring = offspring_of([Terms(mean, np.ones_like(mean)) for mean in means])
    return offspring, tables[0]._replace(first=first, second=second)


class Stationary:
    """Draws batches of stationary paths from tables that are built once."""

    def __init__(self, model: Hawkes, tilts: Floats) -> None:
        laws = {
            t: law for t, law in tilting.tilted_by_value(model, tilts).items() if law is not None
        }
        self._tilts = tilts
        self._proposals = np.array([laws[tilt].proposals[k] for k, tilt in enumerate(tilts)])
        self._first_kinds = model.size * np.searchsorted(list(laws), tilts)
        self._offspring, self._tables = _tilted_offspring(model, laws)
        self.cost = sum(laws[tilt].costs[k] for k, tilt in enumerate(tilts))

    def __call__(self, recipe: Recipe, paths: int, streams: Streams, stop: Flag) -> Batch:
        tables = self._proposals, self._tilts, self._first_kinds, self._offspring, self._tables
        earlier = with_room(
            lambda out: Batch(*surviving_clusters(*tables, streams(1), stop, out), out),
            paths,
            min(paths * self.cost, 100_000),
            recipe.extent.most,
        )
        if earlier.status != DONE:
            empty = Paths(*earlier.paths[:3], np.zeros_like(earlier.paths.starts))
            return Batch(STOPPED if earlier.status == STOPPED else RUNAWAY, 0.0, empty)
        times, types, parents, starts = earlier.paths
        crossing = np.flatnonzero(
            (times >= 0) & (times[parents] < 0) & (times <= recipe.extent.end)
        )
        owners = np.searchsorted(starts, crossing, side="right") - 1
        # Codes under BEFORE_WINDOW carry the true parent through the simulation.
        codes = BEFORE_WINDOW - 1 - parents[crossing]
        seeds = seeds_from(owners, times[crossing], types[crossing], codes, paths)
        grow = grow_from if recipe.breeding is None else grow_marked_from
        batch = grow(seeds, recipe, paths, streams, stop)
        if recipe.keep_details:
            batch = batch._replace(past=self._past(recipe, earlier.paths, batch.paths))
        np.maximum(batch.paths.parents, BEFORE_WINDOW, out=batch.paths.parents)
        return batch

    def _past(self, recipe: Recipe, clusters: Paths, path: Paths) -> Past:
        order = np.argsort(clusters.times)[: np.count_nonzero(clusters.times < 0)]
        position = np.full(clusters.times.size + 1, -1)  # the last entry keeps −1 at −1
        position[order] = np.arange(order.size)
        children = np.flatnonzero(path.parents < BEFORE_WINDOW)
        return Past(
            times=recipe.start + clusters.times[order],
            types=clusters.types[order],
            parents=position[clusters.parents[order]],
            children=children,
            children_parents=position[BEFORE_WINDOW - 1 - path.parents[children]],
            tilt=self._tilts,
        )
