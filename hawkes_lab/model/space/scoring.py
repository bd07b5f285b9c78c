"""How well a model foretells each event's place, given its time, its type and the past."""

from collections.abc import Sequence

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.model.likelihood import intensity
from hawkes_lab.model.parts import Parts
from hawkes_lab.model.space.sums import Sight


def place_scores(model: Parts, pooled: Pooled) -> Floats:
    """The log density of each place in the windows, or 0 for an event that is not scored."""
    sequences: Sequence[Events] = pooled.sequences
    totals_in_time, baselines = [], []  # by event, history included, and then by type
    for events in sequences:
        before, at = np.zeros((events.history_size, model.size)), np.array(events.times)
        totals_in_time += [before, intensity.intensity(model.fully_detected(), events, at)]
        baselines += [before, model.on(events).background.at(at)]
    rates, immigrants = np.concatenate(totals_in_time), np.concatenate(baselines)
    scores = np.zeros(len(rates))
    for target in range(model.size):
        sight = Sight(model, pooled, target)
        knots, rows = sight.near.knots.fine_enough(model.kernel), sight.rows.rows
        terms, totals = sight.terms(model.values, knots), immigrants[rows, target] * sight.densities
        for source, lot in sight.streamed(knots, terms, immigrants[rows, target]):
            totals[lot.rows] += np.maximum(lot.sums(terms[source])[:, 0], 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):  # with no rate, the time scores −∞
            scores[rows] = np.where(
                rates[rows, target] > 0, np.log(totals / rates[rows, target]), 0
            )
    inside = [np.arange(len(e) + e.history_size) >= e.history_size for e in sequences]
    return scores[np.concatenate(inside)]
