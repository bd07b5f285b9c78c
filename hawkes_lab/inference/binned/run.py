"""`method="moments"` and `method="whittle"`: what they take, their bins, and their result."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, Ints
from hawkes_lab.data import clock
from hawkes_lab.data.counts import tally
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError, counted, quoted
from hawkes_lab.inference.mle.maximum import Optimum
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.runs import Run, Settings
from hawkes_lab.model.theory.spectral import spectral_radii

if TYPE_CHECKING:
    from hawkes_lab.inference.binned.matching import Match

_FEWEST_BINS = 32
_MOST_CELLS = 2**22
_MOST_FREE, _MOST_LEVELS = 120, 36
_UNEVEN = 1e-4
_FEWEST_MEMORIES = 20
_WIDE_BIN = 4.0  # time scales


class Matched(Optimum):
    """The result of matching moments or the spectrum."""

    root: Floats  # root @ root.T is the covariance of `position`
    width: float  # of a bin
    curves: dict[str, Floats]  # "scales", and by scale and type "observed" and "expected"
    doubts: tuple[str, ...]

    is_maximum = False

    def covariance_roots(self, space: Space) -> list[tuple[Ints, Floats]]:
        return [(np.arange(space.size), self.root)]

    def tables(self) -> dict[str, dict[str, Any]]:
        return {"matched": self.curves}

    def cautions(self) -> tuple[str, ...]:
        return self.doubts


def _require_suitable(method: str, space: Space) -> None:
    model, instead = space.specification, "Use method='mle' or 'mcmc'."
    plain = {"baseline", "kernel", "types"}
    others = [f"{name}=" for name in model.keywords() if name not in plain]
    if not model.kernel.is_exponential or model.kernel.law:
        others.append((model.kernel.law or type(model.kernel)).__name__)
    if not model.background.is_flat:
        others.append(type(model.background).__name__)
    if others:
        raise InputError(
            f"method={method!r} is for an exponential kernel with constant jumps and a flat "
            f"baseline, and not for {' or '.join(others)}. {instead}"
        )
    if empty := [
        n for n, seen in zip(model.type_names, space.pooled.counts, strict=True) if seen < 2
    ]:
        raise InputError(
            f"method={method!r} needs events of every type, and {quoted(empty)} has under 2. Leave "
            "out such types, or take a longer window."
        )
    least = space.quantities(np.where(space.is_weight, 0.0, 1e300))["branching"]
    if spectral_radii(least) >= 1 or not np.any(model.entries["baseline"] != 0):
        raise InputError(
            f"method={method!r} needs a stationary model, which the fixed baseline or branching "
            f"rules out. Let them be estimated. {instead}"
        )
    decays = space.quantities(np.arange(1.0, space.size + 1))["decay"]
    levels = model.size if np.all(decays == decays[:, :1]) else model.size**2
    if space.size > _MOST_FREE or levels > _MOST_LEVELS:
        raise InputError(
            f"method={method!r} takes up to {_MOST_FREE} free parameters and {_MOST_LEVELS} "
            f"decays, and this has {space.size:,} and {levels:,}. Use share_decay='target' or "
            f"fewer types. {instead}"
        )


def _require_even(method: str, space: Space) -> None:
    widths = [s.latest - s.times for s in space.pooled.sequences if s.latest is not None and len(s)]
    cause = "missing counts" if space.observation.has_gaps else ""
    if widths and (longest := max(map(np.max, widths))) > 1.2 * np.median(np.concatenate(widths)):
        cause = f"intervals that differ (up to {longest:.6g})"
    if cause:
        raise InputError(f"method={method!r} does not take {cause}. Use method='mcmc' or 'mle'.")


def _common_width(method: str, edges: Sequence[Floats]) -> float:
    widths = np.concatenate(list(map(np.diff, edges)))
    if np.ptp(widths) > _UNEVEN * widths.mean():
        raise InputError(
            f"method={method!r} needs bins of one width, and these run from {widths.min():.6g} to "
            f"{widths.max():.6g}. Drop a partial bin, merge bins, or number them with "
            "edges=np.arange(bins + 1) if they are nearly equal, as months are."
        )
    return float(widths.mean())


def _require_enough_bins(method: str, parts: Sequence[Ints]) -> None:
    total, longest = sum(map(len, parts)), max(map(len, parts), default=0)
    if total < _FEWEST_BINS or longest < _FEWEST_BINS // 4:
        raise InputError(
            f"method={method!r} needs {_FEWEST_BINS} bins or more, and {_FEWEST_BINS // 4} in one "
            f"sequence. There are {total:,}, and {longest:,} in the longest. Use finer bins or a "
            "longer record."
        )


def _binned(pooled: Pooled, width: float, tick: float) -> list[Ints]:
    """Edges fall between the clock's ticks, so that every bin holds as many."""
    parts = []
    for events in pooled.sequences:
        shift = (events.times[0] - events.start - tick / 2) % tick if tick and len(events) else 0.0
        if bins := int((events.end - events.start - shift) / width + 1e-9):
            parts.append(tally(events, events.start + shift + width * np.arange(bins + 1)))
    return parts


class MatchingRun(Run):
    methods = ("moments", "whittle")
    needs_times = False

    def __init__(self, space: Space, settings: Settings, earlier: Matched | None = None) -> None:
        super().__init__(space, settings)
        self._method, self._result = settings.method, earlier

    def require(self, space: Space, settings: Settings) -> None:
        _require_suitable(settings.method, space)
        _require_even(settings.method, space)
        if not space.observation.has_events:
            _common_width(settings.method, space.observation.edges)
            _require_enough_bins(settings.method, space.observation.counts)

    def progress(self, settings: Settings) -> tuple[str, int, int]:
        return "matching", int(self._result is not None), 1

    def result(self) -> Matched | None:
        return self._result

    def step(self, settings: Settings, pool: Any, stop: Flag) -> None:
        space, seen = self._space, self._space.observation
        if seen.has_events:
            self._result = _assembled(space, *self._match_events(stop))
        else:
            width = _common_width(self._method, seen.edges)
            self._result = _assembled(space, self._match(seen.counts, width, stop), width)

    def _match(self, parts: list[Ints], width: float, stop: Flag) -> "Match":
        from hawkes_lab.inference.binned.matching import Matching  # SciPy's optimisers load slowly

        _require_enough_bins(self._method, parts)
        return Matching(self._space, self._method, parts, width, stop).solve()

    def _match_events(self, stop: Flag) -> tuple["Match", float]:
        """Start from a few bins an event, and refine them until they resolve the kernel."""
        space, pooled = self._space, self._space.pooled
        tick = max(pooled.sequences, key=len).resolution
        finest = pooled.duration * space.specification.size / _MOST_CELLS
        width = pooled.duration / max(2 * pooled.counts.sum(), 4 * _FEWEST_BINS)
        while True:
            width = max(width, finest)
            width = tick * np.ceil(width / tick - 1e-9) if tick > 1e-3 * width else width
            match = self._match(_binned(pooled, width, tick), width, stop)
            if _time_scales(space, match).min() >= width or width < 2 * max(finest, tick):
                return match, float(width)
            width /= 8


def _time_scales(space: Space, match: "Match") -> Floats:
    """Those of the pairs that account for a part of their target's events."""
    values, counts = space.quantities(match.position), space.pooled.counts
    notable = values["branching"] * counts > 0.02 * counts[:, None]
    return np.append(1 / values["decay"][notable], np.inf)


def _doubts(space: Space, match: "Match", width: float) -> Iterator[str]:
    scales, pooled = _time_scales(space, match), space.pooled
    if width > _WIDE_BIN * scales.min():
        yield (
            f"A bin ({clock.describe_duration(width, pooled.unit)}) is over {_WIDE_BIN:g} times "
            "the fitted time scale, so the decay is poorly known, and any extra scatter in the "
            "counts passes for excitation. Use finer bins if you can."
        )
    length = pooled.duration / len(pooled.sequences)
    if scales.size > 1 and length < _FEWEST_MEMORIES * match.memory * width:
        yield (
            f"A window spans only about {counted(round(length / match.memory / width), 'time')} "
            "the model's memory. This method assumes a long stationary record, so the estimates "
            "may be biased and the errors too small. Use method='mle'."
        )


def _errors(space: Space, position: Floats, match: "Match") -> dict[str, Floats]:
    """The delta method. NaN where a quantity depends on an unidentified parameter."""

    def reported(positions: Floats) -> dict[str, Floats]:
        quantities = space.quantities(positions)
        return {**quantities, "spectral_radius": spectral_radii(quantities["branching"])}

    relative = np.abs(match.root[position > 0].T / position[position > 0]).max(axis=1, initial=1.0)
    nudges = 1e-6 / relative
    centre, moved = reported(position), reported(position + nudges[:, None] * match.root.T)
    shaken, errors = reported(position * (1 + match.unidentified)), {}
    for name, value in centre.items():
        error = np.sqrt(np.einsum("k...,k->...", (moved[name] - value) ** 2, nudges**-2.0))
        unknown = shaken[name] != value
        if name in space.index:
            unknown = (space.index[name] >= 0) & match.unidentified[space.index[name]]
        errors[name] = np.where(unknown, np.nan, error)
    return errors


def _assembled(space: Space, match: "Match", width: float) -> Matched:
    from hawkes_lab.inference.binned.matching import MOST_RADIUS

    position, doubts = match.position, list(_doubts(space, match, width))
    if spectral_radii(space.quantities(position)["branching"]) >= MOST_RADIUS:
        doubts.append(
            "No stationary model matches these data, and this method knows no other kind, so the "
            "estimates mean little. Take a stretch with a steadier rate."
        )
    return Matched._from_fields(
        position=position,
        errors=_errors(space, position, match),
        at_bound=match.at_bound,
        profiles={str(k): np.empty((0, 2)) for k in range(len(space.blocks))},
        shortfall=match.shortfall,
        root=match.root,
        width=width,
        curves={name: getattr(match, name) for name in ("scales", "observed", "expected")},
        doubts=tuple(doubts),
    )
