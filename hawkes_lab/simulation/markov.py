"""Simulation by superposition, thinning or inversion, which all follow the intensity in time."""

from dataclasses import replace

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.core.simulate import markov
from hawkes_lab.core.simulate.paths import DONE, FULL, RUNAWAY, Paths
from hawkes_lab.core.simulate.thinning import baseline_ceilings
from hawkes_lab.simulation.batch import Batch, Streams, fill
from hawkes_lab.simulation.cluster import by_clusters
from hawkes_lab.simulation.recipe import Recipe
from hawkes_lab.simulation.simulated import Thinning

_QUICK_OPERATIONS = 5_000_000
RULES = {
    "superposition": markov.SUPERPOSITION,
    "thinning": markov.THINNING,
    "inversion": markov.INVERSION,
}


def by_rule(rule: int, recipe: Recipe, paths: int, streams: Streams, stop: Flag) -> Batch:
    """At M² operations an event, a rule could take hours to reach `max_events`.

    So once a path proves long, clusters find out first whether the request runs away.
    """
    affordable = _QUICK_OPERATIONS // recipe.size**2
    if recipe.size > 1 and affordable < recipe.extent.most and _may_run_away(recipe):
        short = replace(recipe, extent=recipe.extent._replace(most=affordable))
        if (batch := _follow(rule, short, paths, streams, stop)).status != RUNAWAY:
            return batch
        if (batch := by_clusters(recipe, 1, lambda part: streams(2 + part), stop)).status != DONE:
            return batch
        del batch
    return _follow(rule, recipe, paths, streams, stop)


def excitation_of(recipe: Recipe) -> markov.Excitation:
    parts = (part.reshape(recipe.size, -1) for part in (*recipe.terms, recipe.start_levels))
    return markov.Excitation(*(np.array(part, order="C") for part in parts))


def _follow(rule: int, recipe: Recipe, paths: int, streams: Streams, stop: Flag) -> Batch:
    size, immigration = recipe.size, recipe.immigration
    ceilings = baseline_ceilings(immigration.knots, immigration.rates[:, -1].copy())
    excitation = excitation_of(recipe)
    tables = rule, immigration, ceilings, excitation, recipe.extent
    work = np.empty_like(excitation.jumps), np.empty(size)
    logging = recipe.keep_details and rule == markov.THINNING

    def attempt(out: Paths) -> Batch:
        log = np.empty((2 * out.times.size + len(ceilings) if logging else 0, 3))
        drawing = recipe.drawing_for(out.times.size)
        while True:
            status, reached, logged = markov.follow(
                *tables, streams(0), stop, out, log, *work, drawing
            )
            if status != FULL or out.starts.max() == out.times.size:
                break
            log = np.empty((logged, 3))
        record = _read_log(log[:logged], recipe.start) if logging and status == DONE else None
        return Batch(status, reached, out, thinning=record, has_parents=False, drawing=drawing)

    return fill(attempt, recipe, paths)


def _may_run_away(recipe: Recipe) -> bool:
    if recipe.has_count or not recipe.suits_clusters:
        return False
    long = recipe.expected_events >= 0.5 * recipe.extent.most
    return long or recipe.is_explosive


def _read_log(log: Floats, start: float) -> Thinning:
    ends, bounds, heights = start + log[:, 0], log[:, 1].copy(), log[:, 2]
    rejected = heights > 0
    return Thinning(
        np.append(start, ends), bounds, ends[rejected], heights[rejected], -heights[heights < 0]
    )
