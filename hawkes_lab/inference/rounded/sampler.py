"""`method="mcmc"` for rounded events and counts: the true times are sampled with the parameters.

The sampler for exact times finds the modes, on events that are scattered over their intervals.
"""

from functools import partial
from typing import Any

import numpy as np

from hawkes_lab.core.mcmc.chain import REPORT_SIZE
from hawkes_lab.core.mcmc.coordinates import Coordinates
from hawkes_lab.errors import InputError
from hawkes_lab.inference.drift.sampler import DriftChains, DriftSamplerRun, Pilot
from hawkes_lab.inference.drift.search import along
from hawkes_lab.inference.mcmc.chains import Chains
from hawkes_lab.inference.mcmc.nuts import MarkovChainRun
from hawkes_lab.inference.mcmc.scheduler import Leg, Rounds, extended_to, pack, unpack
from hawkes_lab.inference.mcmc.warmup import ChainState
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.rounded.chain import Chain, Draws, Progress, State
from hawkes_lab.inference.runs import Settings
from hawkes_lab.model.observation import Observation
from hawkes_lab.model.rounded.true_times import Places, require_placeable
from hawkes_lab.threads import stream, words_of
from hawkes_lab.workers.pool import InlinePool, Pool
from hawkes_lab.workers.task_context import Site

_FIRST_STRIDE = 1.0
Start = tuple[Pilot | None, list[Coordinates]]


def _scattered(space: Space) -> Space:
    """The same fit, with the same priors, to exact times."""
    seen = space.observation.placed()
    times = seen.true_times()
    times.scatter(stream(0))
    return Space(Observation(space.specification, times.completed(), counted=seen.pooled))


def _settled(space: Space, pilot: Pilot | None) -> Space:
    return space if pilot is None else along(space, pilot.path)


def started(settings: Settings, site: Site[Space], _: int) -> tuple[Start, list[State]]:
    space = site.kept("scattered", partial(_scattered, site.shared))
    exact = Settings(seed=settings.seed, chains=settings.chains)
    kind = DriftSamplerRun if DriftSamplerRun.is_for(space, exact) else MarkovChainRun
    run = kind(space, exact)
    run.step(exact, InlinePool(space, site.stop), site.stop)
    found: Any = run.result()
    coordinates, blocks = (unpack(part, found.states) for part in (Coordinates, ChainState))
    times, states, count = site.shared.observation.placed().true_times(), [], len(coordinates)
    for number in range(settings.chains):
        times.scatter(rng := stream(settings.seed, number))
        progress = Progress(np.full(count, _FIRST_STRIDE), words_of(rng))
        states.append(State(blocks[number * count :][:count], times.places, progress))
    return (getattr(found, "pilot", None), coordinates), states


def chain_at(site: Site[Space], start: Start, number: int) -> Chain:
    """Each has arrays of its own, since chains run side by side."""

    def built() -> Chain:
        space = _settled(site.kept("scattered", partial(_scattered, site.shared)), start[0])
        return Chain(
            space, site.shared.observation.placed().true_times(space.specification), *start
        )

    return site.kept(("chain", number), built)


def _advance(
    start: Start, number: int, held: State, span: slice, settings: Settings, site: Site[Space]
) -> tuple[State, Draws]:
    return chain_at(site, start, number).advance(held, span, settings, site.stop)


def require_roundable(space: Space) -> None:
    require_placeable(space.specification)
    space.observation.placed()  # which refuses too many events
    if space.specification.kernel.smoothing is not None:
        raise InputError("smoothing does not work with rounded times or counts. Leave it out.")


class RoundedSamplerRun(Rounds):
    methods = ("mcmc",)
    needs_times = False
    takes = ("sweeps", "factors")

    def __init__(self, space: Space, settings: Settings, earlier: Chains | None = None) -> None:
        super().__init__(space, settings, earlier, (1, REPORT_SIZE))
        if earlier is not None:
            self._start = getattr(earlier, "pilot", None), unpack(Coordinates, earlier.states)
            self._courses = getattr(earlier, "courses", np.empty((settings.chains, 0, 0)))
            blocks, count = unpack(ChainState, earlier.states), len(self._start[1])
            rest = zip(*(unpack(part, earlier.states) for part in (Places, Progress)), strict=True)
            states = [State(blocks[k * count :][:count], *own) for k, own in enumerate(rest)]
            self._reached = earlier.iterations, states

    @staticmethod
    def is_for(space: Space, settings: Settings) -> bool:
        return not space.observation.has_times

    def require(self, space: Space, settings: Settings) -> None:
        require_roundable(space)

    def _first_states(self, settings: Settings, pool: Pool[Space]) -> list[Any]:
        ((self._start, states),) = pool.map(partial(started, settings), [0])
        pilot, coordinates = self._start
        size = _settled(self._space, pilot).size  # a shared drift has one roughness
        self._positions = np.empty((settings.chains, 0, size))
        self._reports = np.empty((settings.chains, 0, len(coordinates), REPORT_SIZE))
        self._courses = np.empty((settings.chains, 0, 0))
        return states

    def _leg(self, task: int, held: Any, span: slice, settings: Settings) -> Leg:
        return partial(_advance, self._start, task, held, span, settings)

    def _record(self, task: int, outcome: Any, span: slice) -> Any:
        state, (positions, courses, reports) = outcome
        if not self._courses.shape[1]:
            self._courses = np.empty((len(self._positions), 0, *courses.shape[1:]))
        if self._courses.shape[1] < span.stop:
            self._courses = extended_to(self._courses, self._positions.shape[1])
        self._positions[task, span], self._reports[task, span] = positions, reports
        self._courses[task, span] = courses
        return state

    def result(self) -> Chains | None:
        done, states = self._reached
        if not states:
            return None
        (pilot, coordinates), (blocks, *rest) = self._start, zip(*states, strict=True)
        packed = pack([own for each in blocks for own in each]) | pack(coordinates)
        fields = self._draws_until(done) | {"states": packed | pack(rest[0]) | pack(rest[1])}
        if pilot is None:
            return Chains._from_fields(**fields)
        return DriftChains._from_fields(**fields, pilot=pilot, courses=self._courses[:, :done])
