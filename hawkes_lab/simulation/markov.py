"""Simulation by superposition, thinning or inversion, which all follow the intensity in time."""

import numpy as np

from hawkes_lab.core import markov
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.core.paths import DONE, FULL, RUNAWAY, Paths
from hawkes_lab.model.spectral import spectral_radii
from hawkes_lab.simulation.batch import Batch, Streams, with_room
from hawkes_lab.simulation.cluster import by_clusters
from hawkes_lab.simulation.recipe import Recipe
from hawkes_lab.simulation.simulated import Thinning

RULES = {
    "superposition": markov.SUPERPOSITION,
    "thinning": markov.THINNING,
    "inversion": markov.INVERSION,
}


def by_rule(rule: int, recipe: Recipe, paths: int, streams: Streams, stop: Flag) -> Batch:
    size = recipe.size
    if size > 1 and _may_run_away(recipe):
        # At M² operations an event these rules would take minutes to find a runaway.
        probe = by_clusters(recipe, 1, lambda part: streams(2 + part), stop)
        if probe.status == RUNAWAY:
            return probe
    parts = (*recipe.terms, recipe.start_levels)
    excitation = markov.Excitation(*(np.array(part.reshape(size, -1), order="C") for part in parts))
    work = np.empty_like(excitation.jumps), np.empty(size)
    logging = recipe.keep_details and rule == markov.THINNING

    def attempt(out: Paths) -> Batch:
        log = np.empty((2 * out.times.size + recipe.immigration.knots.size if logging else 0, 3))
        while True:
            status, reached, logged = markov.follow(
                rule,
                recipe.immigration,
                excitation,
                recipe.extent,
                streams(0),
                stop,
                out,
                log,
                *work,
            )
            if status != FULL or out.starts.max() == out.times.size:
                break
            log = np.empty((logged, 3))
        record = _read_log(log[:logged], recipe.start) if logging and status == DONE else None
        return Batch(status, reached, out, thinning=record, has_parents=False)

    return with_room(attempt, paths, paths * recipe.expected_events, recipe.extent.most)


def _may_run_away(recipe: Recipe) -> bool:
    if recipe.has_count or not recipe.suits_clusters:
        return False
    long = recipe.expected_events >= 0.5 * recipe.extent.most
    return long or bool(recipe.children.max() >= 1 and spectral_radii(recipe.branching) >= 1)


def _read_log(log: Floats, start: float) -> Thinning:
    ends, bounds, heights = start + log[:, 0], log[:, 1].copy(), log[:, 2]
    rejected = heights > 0
    return Thinning(
        np.append(start, ends), bounds, ends[rejected], heights[rejected], -heights[heights < 0]
    )
