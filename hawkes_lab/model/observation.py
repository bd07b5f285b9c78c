"""How a process was seen: as exact times, with its random jumps hidden, rounded, or as counts.

An observation gives the likelihood of what was recorded, and degrades a simulated path in the same
way, so estimators, checks and forecasts need not know which kind it is. What it leaves unseen is
*latent*: a sampler infers such values by name, and `completed` puts them into the sequences.
"""

import copy
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data import rounding
from hawkes_lab.data.counts import Counts, as_counts, describe_counts, tally
from hawkes_lab.data.events import Events
from hawkes_lab.data.frozen import Memo
from hawkes_lab.data.jumped import jumps_of, with_jumps
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.likelihood import scoring
from hawkes_lab.model.rounded import likelihood, true_times
from hawkes_lab.threads import stream

Past = Callable[[np.random.Generator], Events]  # draws a history, of which a part may be latent
LatentSummary = Mapping[str, Mapping[str, Floats]]  # by name: the columns "mean", "sd" and others

_MOST_BINS, _FEWEST_BINS = 200_000, 64
_TIME_SCALES_REMEMBERED = 30
_TICKS_AN_EVENT = 4


def as_observed(history: Events, rng: np.random.Generator) -> Events:
    return history


class Observation:
    """Exact times, with any random jumps. `sequences` are in the terms of `model`."""

    has_times: ClassVar[bool] = True
    has_events: ClassVar[bool] = True  # one by one, if only to an interval
    has_likelihood = True  # and so a compensator to rescale time by
    hides_jumps: ClassVar[bool] = False
    has_gaps = False  # in which events went uncounted
    caveat: ClassVar[str] = ""  # on what a forecast takes the past to be

    def __init__(
        self, model: Hawkes, sequences: Sequence[Events], counted: Pooled | None = None
    ) -> None:
        self.model, self.sequences, self._counted = model, sequences, counted

    @property
    def counted(self) -> Pooled:
        """What default priors go by: the events, or the record that they were drawn to suit."""
        return self._counted or self.pooled

    def placed(self) -> "Observation":
        """The same record as single events, whose true times can be drawn."""
        return self

    def true_times(self, model: Hawkes | None = None) -> true_times.TrueTimes:
        raise InputError("these times are exact. Declare any rounding with events.rounded().")

    def exact(self, model: Hawkes, rng: np.random.Generator | None = None) -> Sequence[Events]:
        """The sequences, with any true times drawn under the model."""
        return self.sequences

    def likelihood_error(self, model: Hawkes) -> float:
        """The Monte Carlo error of `log_likelihood`."""
        return 0.0

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("pooled", "_memo")
        }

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


class RoundedTimes(Observation):
    """Events that are each known only to an interval."""

    has_times = False
    caveat = " The true times of past events are drawn for each path."
    _binned: Sequence[Counts] = ()

    @cached_property
    def _ticks(self) -> list[Floats] | None:
        """Their edges by sequence, if all events lie on a clock that is coarse beside the gaps."""
        most = _TICKS_AN_EVENT * sum(map(len, self.sequences)) + _FEWEST_BINS
        ticks = [rounding.tick_edges(events, most) for events in self.sequences]
        known = [edges for edges in ticks if edges is not None]
        return known if len(known) == len(ticks) and sum(map(len, known)) <= most else None

    @property
    def has_likelihood(self) -> bool:  # type: ignore[override]
        """On a coarse clock, simulations show more than the rescaled times of one draw would."""
        return self._ticks is None

    @cached_property
    def edges(self) -> list[Floats]:
        return self._ticks or super().edges

    def true_times(self, model: Hawkes | None = None) -> true_times.TrueTimes:
        return true_times.TrueTimes(model or self.model, self.sequences, self._binned)

    def exact(self, model: Hawkes, rng: np.random.Generator | None = None) -> Sequence[Events]:
        return true_times.completions(model, self.sequences, 1, rng or stream(0), self._binned)[0]

    @cached_property
    def _memo(self) -> Memo:
        return Memo()

    def _estimate(self, model: Hawkes) -> likelihood.Estimate:
        work = partial(likelihood.log_likelihood, model, self.sequences, self._binned)
        return self._memo.get("likelihood", work, model, operator.is_)

    def log_likelihood(self, model: Hawkes) -> float:
        return self._estimate(model).total

    def likelihood_error(self, model: Hawkes) -> float:
        return self._estimate(model).error

    def completed(self, latent: Mapping[str, Floats]) -> Sequence[Events]:
        if not latent:
            return self.sequences
        places = true_times.Places(**{f"latent_{name}": own for name, own in latent.items()})  # type: ignore[arg-type]
        return self._memo.get("times", self.true_times).completed(places)

    def past(self, sequence: int, model: Hawkes, latent: LatentSummary) -> tuple[Events, Past]:
        counts = [self._binned[sequence]] if self._binned else []
        pasts = true_times.pasts(model, self.sequences[sequence], counts)
        return pasts[0], partial(_one_of, pasts)


def _one_of(pasts: Sequence[Events], rng: np.random.Generator) -> Events:
    return pasts[int(rng.integers(len(pasts)))]


class _PooledCounts(Pooled):
    def __init__(self, windows: Sequence[Events], binned: Sequence[Counts]) -> None:
        super().__init__(windows)
        self.counts, self._binned = np.sum([b.counts.sum(axis=0) for b in binned], axis=0), binned
        gaps = (np.diff(b.edges) @ b.missing.mean(axis=1) for b in binned if b.missing is not None)
        self.duration -= sum(gaps)

    def describe(self) -> str:
        return describe_counts(self._binned)


class BinnedCounts(Observation):
    """Counts per bin. Its `sequences` give only the windows and the clocks."""

    has_times = has_events = False
    has_likelihood = False
    caveat = " Past events are placed at random within their bins."

    def __init__(self, model: Hawkes, given: Sequence[Counts]) -> None:
        super().__init__(model, model.meet([part.window() for part in given]))
        self._binned: Sequence[Counts] = [
            part.in_order_of(self.sequences[0].type_names) for part in given
        ]

    @cached_property
    def pooled(self) -> Pooled:
        return _PooledCounts(self.sequences, self._binned)

    @cached_property
    def edges(self) -> list[Floats]:
        return [part.edges for part in self._binned]

    @property
    def counts(self) -> list[Ints]:
        return [part.counts for part in self._binned]

    @property
    def has_gaps(self) -> bool:  # type: ignore[override]
        return any(part.missing is not None for part in self._binned)

    def degrade(self, paths: Sequence[Events]) -> list[Ints]:
        parts = zip(super().degrade(paths), self._binned, strict=True)
        return [own if part.missing is None else own * ~part.missing for own, part in parts]

    def placed(self) -> Observation:
        true_times.require_few(self.pooled.counts.sum())
        return CountedEvents(self.model, self._binned)

    def past(self, sequence: int, model: Hawkes, latent: LatentSummary) -> tuple[Events, Past]:
        counts = self._binned[sequence]
        memory = float(_TIME_SCALES_REMEMBERED * model.kernel.time_scales.max())
        past = partial(counts.scattered, since=counts.end - memory)
        return past(np.random.default_rng(0)), past


class CountedEvents(RoundedTimes, BinnedCounts):  # type: ignore[override]
    """Counts per bin, as one rounded event for each that was counted."""

    has_events = True

    def __init__(self, model: Hawkes, given: Sequence[Counts]) -> None:
        BinnedCounts.__init__(self, model, given)
        self.sequences = [part.as_events() for part in self._binned]

    @cached_property
    def _ticks(self) -> list[Floats]:
        return [part.edges for part in self._binned]

    def placed(self) -> Observation:
        return self


def observe(model: Hawkes, data: Any, jumps: Sequence[Floats] | None = None) -> Observation:
    """The observation that `data` is under `model`. `jumps` are checked, and by sequence."""
    if binned := as_counts(data):
        return BinnedCounts(model, binned)
    sequences = model.meet(data)
    if true_times.is_rounded(sequences):
        return RoundedTimes(model, sequences)
    if jumps is not None:
        return Observation(model, list(map(with_jumps, sequences, jumps)))
    return (Observation if model.kernel.law is None else HiddenJumps)(model, sequences)


def past_of(model: Hawkes, history: Events) -> tuple[Events, Past]:
    """As `Observation.past`, for events that are in the model's terms and have any jumps."""
    kind = RoundedTimes if true_times.is_rounded([history]) else Observation
    return kind(model, [history]).past(0, model, {})
