"""The likelihood under a blind time. Any type hides any other, so all targets are scored as one."""

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.likelihood import blind
from hawkes_lab.core.mcmc.log_density import LogDensity
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.model.kernels.base import Design
from hawkes_lab.model.likelihood.composite import CompositeLikelihood
from hawkes_lab.model.parts import Parts


def _walk(model: Parts, events: Events, scored: Ints, places: Ints) -> list[np.ndarray]:
    """The fields of `BlindData` from `gaps` on. `scored` are rows of the events with their history.

    At one instant the baseline steps first and events are added last, so ties do not excite.
    """
    whole, law = events.with_history(), model.magnitude_law
    starts, cells = model.background.on(events).pieces(events.start, events.end)
    passes, added = np.append(starts, events.end), np.arange(len(whole))
    times = np.concatenate([[whole.start], passes, whole.times[scored], whole.times])
    counts = 1, passes.size, scored.size, added.size
    actions = np.repeat([blind.RESET, blind.PASS, blind.SCORE, blind.ADD], counts)
    order = np.argsort(times, kind="stable")
    rows = np.concatenate([np.full(1 + passes.size, -1), scored, added])[order]
    times = times[order]
    before = np.append(times[0], times[:-1])
    latest = np.append(2 * whole.start - events.end, whole.times)
    excesses = np.clip(law.rows_of(whole)[:, 0] - law.cutoff, 0.0, law.span)
    return [
        times - before,
        before - latest[np.searchsorted(whole.times, before, "right")],
        np.append(-1, cells)[np.searchsorted(starts, before, "right")],
        actions[order],
        *(np.append(column, 0)[rows] for column in (whole.types, places, excesses)),
    ]


class BlindLikelihood:
    """It has one target, whose slots are those of all the types, joined."""

    def __init__(self, model: Parts, pooled: Pooled) -> None:
        self.size = size = model.size
        self.complete = CompositeLikelihood(model.fully_detected(), pooled, range(size))
        magnitudes, sources = model.magnitude_law.magnitudes(pooled, False), pooled.sources
        self.frame = self.complete.frame._replace(magnitudes=magnitudes)
        places = np.argsort(np.concatenate([source.rows for source in sources]))
        is_scored = np.concatenate([source.scored for source in sources])[places]
        cuts = np.cumsum([len(events) + events.history_size for events in pooled.sequences])[:-1]
        parts = zip(
            pooled.sequences, np.split(is_scored, cuts), np.split(places, cuts), strict=True
        )
        walks = [_walk(model, events, np.flatnonzero(own), added) for events, own, added in parts]
        self.data = blind.BlindData(
            self.frame,
            model.kernel.family(pooled.longest_reach),
            int("taper" in model.kernel.entries),
            np.array([blind.NODES, blind.WEIGHTS]),
            np.empty((0, 0)),
            *map(np.concatenate, zip(*walks, strict=True)),
        )
        self.density = LogDensity(blind.log_likelihood, self.data)
        width, weights = (
            sum(part.slot_count for part in model.components),
            self.complete.weight_slots,
        )
        self.weight_slots: Ints = (width * np.arange(size)[:, None] + weights).ravel()
        self.weight_of = {
            k * width + slot: k * weights.size + row
            for k in range(size)
            for slot, row in self.complete.weight_of.items()
        }

    def value(self, target: int, slots: Floats, gradient: Floats | None = None) -> float:
        return blind.log_likelihood(
            self.data, 0, slots, slots[:0] if gradient is None else gradient
        )

    def design(self, target: int, slots: Floats) -> Design:
        """The totals are those of a complete record. It is not linear, and so has no features."""
        rows = enumerate(slots.reshape(self.size, -1))
        totals = np.concatenate([self.complete.design(k, row[:-1]).totals for k, row in rows])
        return Design(np.empty((totals.size, 0)), totals)

    def curvature(self, target: int, slots: Floats) -> tuple[Floats, Floats]:
        raise NotImplementedError("the search takes differences of the gradient")

    def search_range(self) -> tuple[float, float]:
        return self.complete.search_range()
