"""The global search under a drifting baseline.

Excitation and drift explain the same clusters, so the marginal likelihood may have a peak for each.
Both are climbed: one from a smooth of the counts, and one from a steady rate. Each start takes its
kernel from the usual search over time scales, with the baseline's shape held.

A kernel as slow as the drift mimics it, and gains a little by chance, as any search over time
scales does. So the first climb keeps the kernel well faster than the drift, and a slower one is
taken only where it gains clearly. But where that climb finds much excitation near the limit, the
limit is cutting off a real kernel, and it is eased.
"""

from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.errors import InputError
from hawkes_lab.inference.drift.marginal import Marginal, Point, Quadratic
from hawkes_lab.inference.drift.spectrum import missed_drift
from hawkes_lab.inference.drift.start import first_guess, first_steps, step_edges
from hawkes_lab.inference.mle.composite_search import search_for
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.baselines.drift_path import DriftPath
from hawkes_lab.model.hawkes import Hawkes

MOST_STEPS = 200_000
_EVENTS_A_STEP = 8  # at the least, once the steps are refined
_REFINEMENT = 4
SLOW_KERNEL = 0.1  # a time scale, over the span for which the drift has one degree of freedom
CLEAR_GAIN = 4.0  # log-likelihood
_MUCH, _EASED = 0.15, 5.0  # a share of a type's events; the factor on the limit


class Peak(NamedTuple):
    """Of all blocks. `space` has the drift's steps, and its sharing, settled."""

    space: Space
    marginals: list[Marginal]
    points: list[Point]
    quadratics: list[Quadratic]

    @property
    def evidence(self) -> float:
        return sum(point.evidence for point in self.points)

    @property
    def position(self) -> Floats:
        position = np.empty(self.space.size)
        for marginal, point in zip(self.marginals, self.points, strict=True):
            position[marginal.block.free] = point.values
        return position

    def by_type(self, name: str) -> Floats:
        """A field of each type's `Walk`."""
        return np.array(
            [
                getattr(walk, name)
                for marginal, point in zip(self.marginals, self.points, strict=True)
                for group, walk in zip(marginal.groups, point.walks, strict=True)
                for _ in group
            ]
        )

    @property
    def path(self) -> DriftPath | None:
        path = self.space.specification.background.path
        own = [np.repeat(m.persistence, len(m.groups[0])) for m in self.marginals]
        return path and path._replace(logs=self.by_type("mean"), persistence=np.concatenate(own))

    @property
    def model(self) -> Hawkes:
        space = along(self.space, self.path)
        return space.specification.with_entries(space.values(self.position))


def along(space: Space, path: DriftPath | None) -> Space:
    """The same fit with the drift on that path, and shared as it is."""
    if path is None:
        return space
    model = space.specification
    baseline = model.background.following(path)
    if model.size > 1:
        baseline = baseline._with_settings(shared=path.is_shared)
    return Space(space.observation.under(model._replace(background=baseline)))


def _scanned(
    space: Space,
    values: dict[str, Floats],
    path: DriftPath | None,
    stop: Flag,
    slowest: float = np.inf,
) -> Floats:
    """The position with the best level and kernel, given the baseline's shape."""
    model = along(space, path).specification
    shape = {name: values[name] for name in model.background.entries if name != "baseline"}
    baseline = model.background.with_entries(shape)._with_settings(shared=False)
    is_flat = not baseline.factors and not (path and path.logs.any())
    held = model.rebuilt(baseline=baseline.entries["baseline"] if is_flat else baseline)
    inner = Space(space.observation.under(held))
    position = np.empty(inner.size)
    for block in inner.free_blocks:
        scan = search_for(inner, block, stop)
        if slowest < np.inf:
            scan.keep_faster_than(slowest)
        position[block.free] = scan.run().peaks[0].values
    return space.position_of(values | (inner.values(position) if inner.size else {}))


def _climbed(
    space: Space,
    marginals: list[Marginal],
    position: Floats,
    logs: Floats,
    precisions: Floats,
    rival: Peak | None = None,
) -> Peak:
    found = []
    for k, marginal in enumerate(marginals):
        types = [marginal.block.targets[group[0]] for group in marginal.groups]
        values = np.clip(position[marginal.block.free], marginal.lows, marginal.highs)
        least = 1e-3 * space.pooled.counts.sum() / space.pooled.duration / len(logs) + 1e-300
        if space.specification.background.tables:  # a covariate far from 0 makes any level tiny
            least = np.where(values > 0, 0.0, least)
        values = np.where(marginal.is_level, np.maximum(values, least), values)
        point = marginal.at(values, logs[types], precisions[types])
        if point.evidence == -np.inf:  # under a rectifier, the drift's spread may rule out an event
            values = np.where(space.is_weight[marginal.block.free], np.abs(values), values)
            point = marginal.at(values, logs[types], precisions[types])
        if point.evidence == -np.inf:
            raise InputError(
                "with these fixed values an event has no intensity. Let the baseline be free."
            )
        found.append(marginal.climb(point, rival.points[k].evidence if rival else -np.inf))
    return Peak(space, marginals, *map(list, zip(*found, strict=True)))


def _slow_kernels(marginal: Marginal, point: Point, reined: Marginal) -> int:
    """How many that act are slower than `reined` allows."""
    beyond = (point.values < reined.lows) | (point.values > reined.highs)
    rows = zip(marginal.block.filled_by, marginal.block.slots(point.values), strict=True)
    return sum(
        index[slot] >= 0
        and beyond[index[slot]]
        and slots[marginal.likelihood.weight_slots[row]] != 0
        for index, slots in rows
        for slot, row in marginal.likelihood.weight_of.items()
    )


def _ranked(peaks: list[Peak]) -> list[Peak]:
    """Block by block, best first. The first of `peaks` sets what counts as a slow kernel."""
    by_block = []
    for k, reined in enumerate(peaks[0].marginals):
        parts = [(peak.marginals[k], peak.points[k], peak.quadratics[k]) for peak in peaks]
        scores = [p.evidence - CLEAR_GAIN * _slow_kernels(m, p, reined) for m, p, _ in parts]
        by_block.append([parts[place] for place in np.argsort(np.negative(scores), kind="stable")])
    ranks = zip(*by_block, strict=True)
    return [Peak(peaks[0].space, *map(list, zip(*rank, strict=True))) for rank in ranks]


class _Ascent:
    """For one choice of the steps and the sharing. It begins with the climb that is `first`."""

    def __init__(
        self, whole: Space, steps: int, is_shared: bool, stop: Flag, near: Hawkes | None
    ) -> None:
        model, self._stop, self._path = whole.specification, stop, None
        if model.background.can_drift:
            self._path = DriftPath(
                step_edges(whole, steps), np.zeros((model.size, steps)), is_shared
            )
        self._space = space = along(whole, self._path)
        self._marginals = [Marginal(space, block, stop) for block in space.blocks]
        self._guess = guess = first_guess(self._marginals)
        slowest = SLOW_KERNEL * guess.span
        for marginal in self._marginals:
            marginal.slow_from = slowest
        reined = [m.faster_than(slowest) if slowest < np.inf else m for m in self._marginals]
        if near is not None:
            acts = (near.kernel.branching != 0).reshape(model.size, model.size, -1).any(axis=-1)
            marginals = (
                self._marginals if (acts * near.kernel.time_scales > slowest).any() else reined
            )
            start = space.position_of(near.values | self._rough(guess.roughness))
            self.first = _climbed(space, marginals, start, guess.logs, guess.precisions)
            return
        neutral = np.array([float(not owner.is_signed) for owner in space.owners])
        start = self._start(neutral, guess.roughness, guess.logs, slowest)
        self.first = first = _climbed(space, reined, start, guess.logs, guess.precisions)
        if model.background.factors or model.size > 1:  # that scan was made under a poor baseline
            start = _scanned(space, space.values(first.position), first.path, stop, slowest)
            self.first = _ranked([first, self._onward(reined, start)])[0]

    def _rough(self, roughness: Floats) -> dict[str, Floats]:
        return {str(self._space.specification.background.roughness_name): roughness}

    def _start(self, position: Floats, roughness: Floats, logs: Floats, slowest: float) -> Floats:
        """With the factors as at `position`, and the kernel scanned under that drift."""
        space = self._space
        values = space.values(space.position_of(space.values(position) | self._rough(roughness)))
        return _scanned(
            space, values, self._path and self._path._replace(logs=logs), self._stop, slowest
        )

    def _onward(self, marginals: list[Marginal], position: Floats) -> Peak:
        modes, precisions = map(self.first.by_type, ("mode", "precision"))
        return _climbed(self._space, marginals, position, modes, precisions, self.first)

    def peaks(self) -> list[Peak]:
        """With those that have a slow kernel, or no drift."""
        first, guess = self.first, self._guess
        model, counts, slowest = first.model, self._space.pooled.counts, first.marginals[0].slowest
        is_much = np.minimum(model.branching_matrix, 1e9) * counts > _MUCH * counts[:, None]
        if np.any(is_much & (model.kernel.time_scales > 0.4 * slowest)):
            eased = [marginal.faster_than(_EASED * slowest) for marginal in self._marginals]
            first = self._onward(eased, first.position)
        peaks = [first]
        if any(m.is_pressed(p).any() for m, p in zip(first.marginals, first.points, strict=True)):
            peaks.append(self._onward(self._marginals, first.position))
        if self._path is not None:
            start = self._start(first.position, guess.steady, flat := 0 * guess.logs, np.inf)
            peaks.append(
                _climbed(self._space, self._marginals, start, flat, guess.precisions, first)
            )
        return _ranked(peaks)


def _sharings(model: Hawkes) -> list[bool]:
    asked, roughness = (
        model.background.settings["shared"],
        model.entries.get(str(model.background.roughness_name)),
    )
    if model.size == 1 or roughness is None or np.any(roughness != roughness[0]):
        return [False]
    return [True, False] if asked is None else [asked]


def is_coarse(peak: Peak) -> bool:
    """Whether the rate seems to change faster than the steps can follow."""
    if (path := peak.path) is None:
        return False
    return bool(peak.by_type("freedom").max() > 0.4 * path.logs.shape[1])


def search(
    space: Space, stop: Flag, near: Hawkes | None = None, most: int = MOST_STEPS
) -> list[Peak]:
    """The highest peak, and then any other. With `near`, a climb from that model's values."""
    steps, most = first_steps(space), min(most, int(space.pooled.counts.sum()) // _EVENTS_A_STEP)
    sharings = _sharings(space.specification)
    if near is not None and (known := near.background.path):
        sharings = [known.is_shared]
    ascents = [_Ascent(space, steps, is_shared, stop, near) for is_shared in sharings]
    # Judged with fast kernels, or a slow one could stand in for a type's own drift.
    best = max(ascents, key=lambda ascent: ascent.first.evidence)
    peaks = best.peaks() if near is None else [best.first]
    while (path := peaks[0].path) and (steps := min(_REFINEMENT * steps, most)) > 1.5 * len(
        path.edges
    ):
        if not (is_coarse(peaks[0]) or missed_drift(peaks[0].model, space.pooled)):
            break
        finer = _Ascent(space, steps, path.is_shared, stop, None).peaks()
        if finer[0].evidence < peaks[0].evidence + 2.0:
            break
        peaks = finer
    return peaks
