"""How a process was seen: as exact times, as times whose random jumps are hidden, or as counts.

An observation gives the likelihood of what was recorded, and degrades a simulated path in the same
way, so estimators, checks and forecasts need not know which kind it is. What it leaves unseen is
*latent*: a sampler infers such values by name, and `completed` puts them into the sequences.
"""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.counts import Counts, as_counts, describe_counts, tally
from hawkes_lab.data.events import Events
from hawkes_lab.data.jumped import jumps_of, with_jumps
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.likelihood import scoring

Past = Callable[[np.random.Generator], Events]  # draws a history, of which a part may be latent
LatentSummary = Mapping[str, Mapping[str, Floats]]  # by name: the columns "mean", "sd" and others

_MOST_BINS, _FEWEST_BINS = 200_000, 64
_TIME_SCALES_REMEMBERED = 30


def as_observed(history: Events, rng: np.random.Generator) -> Events:
    return history


class Observation:
    """Exact times, with any random jumps. `sequences` are in the terms of `model`."""

    has_times: ClassVar[bool] = True
    has_likelihood: ClassVar[bool] = True  # and so a compensator to rescale time by
    hides_jumps: ClassVar[bool] = False
    caveat: ClassVar[str] = ""  # on what a forecast takes the past to be

    def __init__(self, model: Hawkes, sequences: Sequence[Events]) -> None:
        self.model, self.sequences = model, sequences

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "pooled"}

    @cached_property
    def pooled(self) -> Pooled:
        return scoring.pooled_for(self.model, self.sequences)

    def under(self, model: Hawkes) -> Self:
        """The same record for a model with the same types, which shares what is pooled."""
        other = copy.copy(self)
        other.model, other.pooled = model, self.pooled
        return other

    def log_likelihood(self, model: Hawkes) -> float:
        if not self.has_likelihood:
            return math.nan
        return float(scoring.log_likelihood(model, self.sequences, False))

    @cached_property
    def edges(self) -> list[Floats]:
        """Of the bins in which a path is set against the record: about two for each event."""
        lengths = np.array([events.end - events.start for events in self.sequences])
        bins = np.clip(2 * sum(map(len, self.sequences)), _FEWEST_BINS, _MOST_BINS)
        return [
            np.linspace(events.start, events.end, max(round(bins * share), 1) + 1)
            for events, share in zip(self.sequences, lengths / lengths.sum(), strict=True)
        ]

    @property
    def counts(self) -> list[Ints]:
        """The record, as each sequence's (bins, types)."""
        return self.degrade(self.sequences)

    def degrade(self, paths: Sequence[Events]) -> list[Ints]:
        """The `counts` that would have been recorded of one simulated path for each sequence."""
        return list(map(tally, paths, self.edges))

    def completed(self, latent: Mapping[str, Floats]) -> Sequence[Events]:
        return self.sequences

    def past(self, sequence: int, model: Hawkes, latent: LatentSummary) -> tuple[Events, Past]:
        """A typical history of one sequence, and how to draw others."""
        return self.sequences[sequence], partial(as_observed, self.sequences[sequence])


class HiddenJumps(Observation):
    """Exact times, of events whose random jumps were not seen."""

    has_likelihood = False
    hides_jumps = True

    def completed(self, latent: Mapping[str, Floats]) -> Sequence[Events]:
        ends = np.cumsum([len(events) + events.history_size for events in self.sequences])
        return list(map(with_jumps, self.sequences, np.split(latent["jumps"], ends[:-1])))

    def past(self, sequence: int, model: Hawkes, latent: LatentSummary) -> tuple[Events, Past]:
        columns = latent["jumps"]
        means, spreads = (self.completed({"jumps": columns[k]})[sequence] for k in ("mean", "sd"))
        assert model.kernel.law is not None
        return means, partial(_with_drawn_jumps, means, spreads, model.kernel.law.is_independent)


def _with_drawn_jumps(
    means: Events, spreads: Events, independent: bool, rng: np.random.Generator
) -> Events:
    """Log-normal, with each hidden jump's posterior moments. A diffusion's move together."""
    mean, spread = (np.asarray(jumps_of(events)) for events in (means, spreads))
    variance = np.log1p((spread / mean) ** 2)
    normals = rng.standard_normal(mean.shape if independent else ())
    return with_jumps(means, mean * np.exp(np.sqrt(variance) * normals - variance / 2))


class _PooledCounts(Pooled):
    def __init__(self, windows: Sequence[Events], binned: Sequence[Counts]) -> None:
        super().__init__(windows)
        self.counts, self._binned = np.sum([b.counts.sum(axis=0) for b in binned], axis=0), binned

    def describe(self) -> str:
        return describe_counts(self._binned)


class BinnedCounts(Observation):
    """Counts per bin. Its `sequences` give only the windows and the clocks."""

    has_times = False
    has_likelihood = False
    caveat = " Past events are placed at random within their bins."

    def __init__(self, model: Hawkes, given: Sequence[Counts]) -> None:
        super().__init__(model, model.meet([part.window() for part in given]))
        self._binned = [part.in_order_of(self.sequences[0].type_names) for part in given]

    @cached_property
    def pooled(self) -> Pooled:
        return _PooledCounts(self.sequences, self._binned)

    @cached_property
    def edges(self) -> list[Floats]:
        return [part.edges for part in self._binned]

    @property
    def counts(self) -> list[Ints]:
        return [part.counts for part in self._binned]

    def past(self, sequence: int, model: Hawkes, latent: LatentSummary) -> tuple[Events, Past]:
        counts = self._binned[sequence]
        memory = float(_TIME_SCALES_REMEMBERED * model.kernel.time_scales.max())
        past = partial(counts.scattered, since=counts.end - memory)
        return past(np.random.default_rng(0)), past


def observe(model: Hawkes, data: Any, jumps: Sequence[Floats] | None = None) -> Observation:
    """The observation that `data` is under `model`. `jumps` are checked, and by sequence."""
    if binned := as_counts(data):
        return BinnedCounts(model, binned)
    sequences = model.meet(data)
    if jumps is not None:
        return Observation(model, list(map(with_jumps, sequences, jumps)))
    return (Observation if model.kernel.law is None else HiddenJumps)(model, sequences)
