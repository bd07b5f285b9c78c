"""Simulation by superposition, thinning or inversion, which all follow the intensity in time."""

import numpy as np

from hawkes_lab.core import markov
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.core.paths import DONE, FULL, RUNAWAY, Paths
from hawkes_lab.simulation.cluster import Streams, by_clusters
from hawkes_lab.simulation.plan import Batch, Plan, with_room
from hawkes_lab.simulation.simulated import Thinning

RULES = {
    "superposition": markov.SUPERPOSITION,
    "thinning": markov.THINNING,
    "inversion": markov.INVERSION,
}


def by_rule(rule: int, plan: Plan, paths: int, streams: Streams, stop: Flag) -> Batch:
    size = plan.model.size
    uncounted = plan.extent.events > plan.extent.most
    if size > 1 and uncounted and plan.suits_clusters and plan.model.spectral_radius > 1:
        # At M² operations an event these rules would take minutes to find a runaway.
        probe = by_clusters(plan, 1, lambda part: streams(2 + part), stop)
        if probe.status == RUNAWAY:
            return probe
    parts = (*plan.terms, plan.start_levels)
    excitation = markov.Excitation(*(np.array(part.reshape(size, -1), order="C") for part in parts))
    work = np.empty_like(excitation.jumps), np.empty(size)
    logging = plan.keep_details and rule == markov.THINNING

    def attempt(out: Paths) -> Batch:
        log = np.empty((2 * out.times.size + plan.immigration.knots.size if logging else 0, 3))
        while True:
            status, reached, logged = markov.follow(
                rule, plan.immigration, excitation, plan.extent, streams(0), stop, out, log, *work
            )
            if status != FULL or out.starts.max() == out.times.size:
                break
            log = np.empty((logged, 3))
        record = _read_log(log[:logged], plan.start) if logging and status == DONE else None
        return Batch(status, reached, out, thinning=record, has_parents=False)

    return with_room(attempt, paths, paths * plan.expected_events, plan.extent.most)


def _read_log(log: Floats, start: float) -> Thinning:
    ends, bounds, heights = start + log[:, 0], log[:, 1].copy(), log[:, 2]
    rejected = heights > 0
    return Thinning(
        np.append(start, ends), bounds, ends[rejected], heights[rejected], -heights[heights < 0]
    )
