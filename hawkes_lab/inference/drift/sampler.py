"""`method="mcmc"` for a drifting baseline or a product: NUTS on the parameters and the drift.

A pilot by marginal likelihood settles the drift's steps and its sharing, and gives the coordinates
of `core.mcmc.drift`. Those shape how the chains move, and not what they converge to.
"""

from functools import partial
from itertools import product
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.likelihood import factored
from hawkes_lab.core.mcmc import chain, drift
from hawkes_lab.core.mcmc.coordinates import Coordinates
from hawkes_lab.core.mcmc.log_density import LogDensity
from hawkes_lab.core.mcmc.posterior import FLAT, Posterior
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.errors import InputError
from hawkes_lab.inference.drift.marginal import Marginal
from hawkes_lab.inference.drift.maximum import doubts_of
from hawkes_lab.inference.drift.search import Peak, along, search
from hawkes_lab.inference.mcmc import density, warmup
from hawkes_lab.inference.mcmc.chains import Chains
from hawkes_lab.inference.mcmc.coordinates import constrain, unconstrain
from hawkes_lab.inference.mcmc.scheduler import Leg, Rounds, extended_to, pack, unpack
from hawkes_lab.inference.mcmc.warmup import ChainState
from hawkes_lab.inference.problem.parameter_space import Block, Space
from hawkes_lab.inference.problem.requirements import refuse_marks
from hawkes_lab.inference.runs import Settings
from hawkes_lab.model.baselines.drift_path import DriftPath, centred, prior_rows
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.exponential import Exponential
from hawkes_lab.threads import stream
from hawkes_lab.workers.pool import Pool
from hawkes_lab.workers.task_context import Site, Stopped

_MOST_STEPS = 1_500  # the sampler's metric is dense
_RIVAL = 5.0  # a peak this far down in log-likelihood holds under 1% of the posterior


class Pilot(Frozen):
    path: DriftPath | None
    shares: Floats  # (steps,): of the windows' time
    precisions: Floats  # (types, steps)
    pulls: Floats
    smoothest: float
    slowest: Floats  # by type: where a time scale's default prior is cut off
    freedom: float  # of all the drifts
    doubts: tuple[str, ...]

    def leaders(self, block: Block) -> list[int]:
        """The first type of each of the block's drifts."""
        return block.targets[: 1 if self.path and self.path.is_shared else None]

    def walks(self, block: Block) -> drift.Walks:
        own, path = self.leaders(block), self.path
        rows = [
            prior_rows(path.edges, path.persistence[k]) if path else np.empty((0, 3)) for k in own
        ]
        arrays = np.array(rows), self.shares.copy(), self.precisions[own], self.pulls[own]
        return drift.Walks(*arrays, self.smoothest)

    def innovations(self, block: Block) -> int:
        return len(self.leaders(block)) * self.shares.size if self.path else 0

    def courses(self, block: Block, values: Floats, innovations: Floats) -> Floats:
        """As (draw, drift, step), for draws of the block's free `values`."""
        walks, count = self.walks(block), len(self.leaders(block))
        rows = np.array(innovations.reshape(len(values), count, -1).swapaxes(0, 1), order="C")
        for k in range(count if self.path else 0):
            free, fixed = (part[k, drift.ROUGHNESS_SLOT] for part in (block.filled_by, block.fixed))
            roughness = values[:, free].copy() if free >= 0 else np.full(len(values), fixed)
            drift.to_courses(walks, k, roughness, rows[k])
        return rows.swapaxes(0, 1)


class DriftChains(Chains):
    pilot: Pilot
    courses: Floats  # (chain, iteration, drift, step), before their means are divided out

    @property
    def spared(self) -> float:  # type: ignore[override]
        return -self.pilot.freedom

    def space_within(self, space: Space) -> Space:
        return space.kept("drift", partial(along, space, self.pilot.path), about=self.pilot)

    def _following(self, model: Hawkes, logs: Floats) -> Hawkes:
        if self.pilot.path is None:
            return model
        logs = np.broadcast_to(centred(logs, self.pilot.shares), self.pilot.pulls.shape)
        path = self.pilot.path._replace(logs=logs.copy())
        return model._replace(background=model.background.following(path))

    def model(self, space: Space) -> Hawkes:
        kept = self.courses[:, self.warmup :: 1 + self.draws // 250]
        medians = np.median(kept, axis=(0, 1)) if kept.size else kept
        return self._following(super().model(space), medians)

    def model_at(self, space: Space, chain: int, iteration: int) -> Hawkes:
        model = super().model_at(space, chain, iteration)
        return self._following(model, self.courses[chain, iteration])

    def cautions(self) -> tuple[str, ...]:
        return self.pilot.doubts


def posterior_with_drift(
    space: Space,
    block: Block,
    pilot: Pilot,
    coordinates: Coordinates,
    by_cell: LogDensity | None = None,
) -> Posterior:
    """That of the block's parameters, with the innovations as further ones of a single target.

    `by_cell` replaces the likelihood that has a rate for each cell.
    """
    data: Any = space.likelihood(block).data  # type: ignore[attr-defined]
    own = density.block_posterior(space, block, by_cell or data.inner, coordinates)
    likelihood = LogDensity(factored.log_likelihood, data._replace(inner=own.likelihood))
    whole = drift.DriftData(likelihood, pilot.walks(block), *block.fixed.shape)
    size, more = block.free.size, pilot.innovations(block)

    def longer(array: np.ndarray, value: float) -> np.ndarray:
        return np.concatenate([array, np.full((more, *array.shape[1:]), value, array.dtype)])

    scalings, switches = own.scalings, own.switches
    return Posterior(
        likelihood=LogDensity(drift.log_density_with_drift, whole),
        fixed=longer(own.fixed.ravel(), 0.0)[None],
        filled_by=np.append(own.filled_by, size + np.arange(more))[None],
        families=longer(own.families, FLAT),
        arguments=longer(own.arguments, 0.0),
        coordinates=coordinates._replace(
            lows=longer(coordinates.lows, -np.inf),
            highs=longer(coordinates.highs, np.inf),
            exposures=longer(coordinates.exposures, 1.0),
        ),
        scalings=scalings._replace(
            offsets=longer(scalings.offsets, 0.0),
            starts=longer(scalings.starts, scalings.starts[-1]),
        ),
        switches=switches._replace(numbers=longer(switches.numbers, -1)),
    )


def _piloted(site: Site[Space], _: int) -> tuple[Pilot, list[dict[str, Floats]]]:
    """Also the values at each peak that matters. A prior over shapes is piloted as exponential."""
    space, model = site.shared, site.shared.specification
    if not model.kernel.has_maximum:
        kernel = Exponential(share_decay="target").resized(model.size).masked(model.kernel.acts)
        space = Space(space.observation.under(model.rebuilt(kernel=kernel)))
    peaks: list[Peak] = search(space, site.stop, most=_MOST_STEPS)
    best, first = peaks[0], peaks[0].marginals[0]
    precisions, freedoms = best.by_type("precision"), best.by_type("freedom")
    # Without events the Gaussian has no scale, and its mode lies far below its mean.
    precisions = np.maximum(precisions, 1 / precisions.shape[1])
    modes = np.maximum(best.by_type("mode"), best.by_type("mean") - 2.0)
    pilot = Pilot._from_fields(
        path=best.path,
        shares=first.lengths / first.lengths.sum(),
        precisions=precisions,
        pulls=precisions * modes + best.by_type("slope"),
        smoothest=first.smoothest,
        slowest=np.array([m.slowest for m in best.marginals for _ in m.block.targets]),
        freedom=float(freedoms[0] if best.path and best.path.is_shared else freedoms.sum()),
        doubts=tuple(doubts_of(peaks)),
    )
    kept = (peak for peak in peaks if peak.evidence > best.evidence - _RIVAL)
    return pilot, [peak.space.values(peak.position) for peak in kept]


def _settled(pilot: Pilot, site: Site[Space]) -> Space:
    return site.kept("drift", partial(along, site.shared, pilot.path))


def _explored(
    pilot: Pilot, peaks: list[dict[str, Floats]], site: Site[Space], number: int
) -> tuple[Coordinates, list[density.Mode]]:
    space, stop = _settled(pilot, site), site.stop
    block, model, modes = space.blocks[number], space.specification, list[density.Mode]()
    if model.kernel.has_maximum:
        marginal = Marginal(space, block, stop)
        starts = [marginal.search.off_zero(space.position_of(peak)[block.free]) for peak in peaks]
        typical = np.array([space.priors[free].typical for free in block.free])
        least = np.select(
            [marginal.is_roughness, marginal.is_level], [0.1 * typical, 1e-3 * typical], -np.inf
        )
        starts = [np.fmax(start, least) for start in starts]
        coordinates = density.choose_coordinates(space, marginal.search, starts[0])
        if (slowest := pilot.slowest[block.targets[0]]) < np.inf:
            reined = marginal.faster_than(slowest)
            cut = reined.is_reined & [space.given_priors[free] is None for free in block.free]
            lows = np.where(cut & (reined.lows > marginal.lows), reined.lows, coordinates.lows)
            highs = np.where(cut & (reined.highs < marginal.highs), reined.highs, coordinates.highs)
            coordinates = coordinates._replace(lows=lows, highs=highs)
            starts = [np.where(cut, np.maximum(start, 1.2 * lows), start) for start in starts]
    else:
        own = {name: peaks[0][name] for name in model.background.entries}
        starts = [density.process_start(space, block, space.likelihood(block), own)]
        coordinates = density.plain_coordinates(space, block)
    posterior = posterior_with_drift(space, block, pilot, coordinates)
    for start in starts:
        position = np.append(
            unconstrain(coordinates, start, 0.02), np.zeros(pilot.innovations(block))
        )
        mode = density.nearest_mode(posterior, position, stop)
        distances = (np.linalg.solve(m.scale, mode.position - m.position) for m in modes)
        if all(np.abs(distance).max() > 1.0 for distance in distances):
            modes.append(mode)
    modes.sort(key=lambda mode: -mode.log_mass)
    return coordinates, [mode for mode in modes if mode.log_mass > modes[0].log_mass - _RIVAL]


def _advance(
    pilot: Pilot,
    number: int,
    coordinates: Coordinates,
    held: ChainState,
    span: slice,
    target_accept: float,
    site: Site[Space],
) -> tuple[ChainState, Floats, Floats, Floats]:
    block = (space := _settled(pilot, site)).blocks[number]
    posterior = site.kept(
        ("posterior", number), partial(posterior_with_drift, space, block, pilot, coordinates)
    )
    count, size = span.stop - span.start, block.free.size
    state, draws, reports = warmup.advance(
        posterior, held, span.start, count, target_accept, site.stop
    )
    if site.stop[0]:
        raise Stopped
    values = constrain(coordinates, draws[:, :size])
    return state, values, pilot.courses(block, values, draws[:, size:]), reports


class DriftSamplerRun(Rounds):
    methods = ("mcmc",)
    takes = ("factors",)

    def __init__(
        self, space: Space, settings: Settings, earlier: DriftChains | None = None
    ) -> None:
        super().__init__(space, settings, earlier, (1, chain.REPORT_SIZE))
        if earlier is not None:
            self._settle(earlier.pilot, settings)
            self._positions, self._reports = earlier.positions, earlier.reports
            self._courses, self._coordinates = earlier.courses, unpack(Coordinates, earlier.states)
            self._reached = earlier.iterations, unpack(ChainState, earlier.states)

    @staticmethod
    def is_for(space: Space, settings: Settings) -> bool:
        return space.specification.background.is_factored

    def require(self, space: Space, settings: Settings) -> None:
        super().require(space, settings)
        if space.specification.marks_inform_tree:
            refuse_marks("with a drifting baseline or a product. Use one that is not")
        if space.specification.kernel.smoothing is not None:
            raise InputError("smoothing is for method='mle' or 'em'. For MCMC, use Nonparametric.")

    def _settle(self, pilot: Pilot, settings: Settings) -> None:
        space = along(self._space, pilot.path)
        self._pilot, self._blocks = pilot, space.blocks
        self._tasks = list(product(range(settings.chains), range(len(space.blocks))))
        drifts = sum(len(pilot.leaders(block)) for block in space.blocks)
        self._positions = np.empty((settings.chains, 0, space.size))
        self._reports = np.empty((settings.chains, 0, len(space.blocks), chain.REPORT_SIZE))
        self._courses = np.empty((settings.chains, 0, drifts, pilot.shares.size * bool(pilot.path)))

    def _first_states(self, settings: Settings, pool: Pool[Space]) -> list[Any]:
        ((pilot, peaks),) = pool.map(_piloted, [0])
        self._settle(pilot, settings)
        found = list(pool.map(partial(_explored, pilot, peaks), range(len(self._blocks))))
        self._coordinates, modes = [pair[0] for pair in found], [pair[1] for pair in found]
        return [
            warmup.first_state(modes[b][c % len(modes[b])], stream(settings.seed, c, b))
            for c, b in self._tasks
        ]

    def _leg(self, task: int, held: Any, span: slice, settings: Settings) -> Leg:
        if self._courses.shape[1] < span.stop:
            self._courses = extended_to(self._courses, settings.warmup + settings.draws)
        b, accept = self._tasks[task][1], settings.target_accept * (span.start < settings.warmup)
        return partial(_advance, self._pilot, b, self._coordinates[b], held, span, accept)

    def _record(self, task: int, outcome: Any, span: slice) -> Any:
        (state, values, courses, reports), (c, b) = outcome, self._tasks[task]
        block, last = self._blocks[b], span.stop
        self._positions[c, span][:, block.free], self._reports[c, span, b] = values, reports
        self._courses[c, span][:, self._pilot.leaders(block)] = courses
        if last not in warmup.milestones(self._warmup):
            return state
        # The innovations are near standard normal as they are, and would only gain noise.
        so_far = unconstrain(self._coordinates[b], self._positions[c, :last][:, block.free])
        size, centre, scale = block.free.size, state.centre.copy(), state.scale.copy()
        own = state._replace(centre=centre[:size], scale=scale[:size, :size])
        own = warmup.tune(own, so_far, self._reports[c, :last, b], self._warmup)
        centre[:size], scale[:size, :size] = own.centre, own.scale
        return own._replace(centre=centre, scale=scale)

    def result(self) -> DriftChains | None:
        done, states = self._reached
        if not states:
            return None
        own = {"pilot": self._pilot, "courses": self._courses[:, :done]}
        packed = pack(states) | pack(self._coordinates)
        return DriftChains._from_fields(**self._draws_until(done), **own, states=packed)
