"""Running the chains: every chain of every block advances in short rounds, side by side."""

import time
from collections.abc import Sequence
from concurrent.futures import Executor
from itertools import product
from typing import Any

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core import chain
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.core.coordinates import Coordinates
from hawkes_lab.core.posterior import Posterior
from hawkes_lab.inference import warmup
from hawkes_lab.inference.chains import Chains
from hawkes_lab.inference.coordinates import constrain, unconstrain
from hawkes_lab.inference.density import block_posterior, explore
from hawkes_lab.inference.runs import Settings
from hawkes_lab.inference.search import Stopped
from hawkes_lab.inference.space import Space
from hawkes_lab.inference.warmup import ChainState
from hawkes_lab.threads import stream

_ROUND_SECONDS = 0.15


def require_storable(space: Space, settings: Settings) -> None:
    entries = sum(index.size for index in space.index.values())
    stored = settings.chains * (settings.warmup + settings.draws) * (entries + chain.REPORT_SIZE)
    remedy = "Ask for fewer draws or chains, or use method='mle'."
    limits.require_within(limits.STORED_DRAWS, stored, "stored values", remedy)


class MarkovChainRun:
    def __init__(self, space: Space, settings: Settings, earlier: Chains | None = None) -> None:
        require_storable(space, settings)
        self._space = space
        self._blocks = [block for block in space.blocks if block.free.size]
        metrics = 24.0 * settings.chains * sum(block.free.size**2 for block in self._blocks)
        events = 12.0 * space.specification.size * space.pooled.counts.sum()
        limits.require_memory(metrics + events, "MCMC on this model", "Use method='mle'.")
        self._posteriors: list[Posterior] = []
        self._coordinates: list[Coordinates] = []
        self._tasks = list(product(range(settings.chains), range(len(self._blocks))))
        self._round = 2
        self._positions = np.empty((settings.chains, 0, space.size))
        self._reports = np.empty((settings.chains, 0, len(self._blocks), chain.REPORT_SIZE))
        # Iterations done and the states after them: one value, so that other threads see a match.
        self._reached: tuple[int, list[ChainState]] = 0, []
        self._warmup = settings.warmup
        if earlier is not None:
            self._positions, self._reports = earlier.positions, earlier.reports
            self._coordinates = _unpack(Coordinates, earlier.states)
            self._reached = earlier.iterations, _unpack(ChainState, earlier.states)

    def progress(self, settings: Settings) -> tuple[str, int, int]:
        done, states = self._reached
        stage = "warming up" if done < settings.warmup else "sampling"
        return stage if states else "finding the mode", done, settings.warmup + settings.draws

    def step(self, settings: Settings, pool: Executor, stop: Flag) -> None:
        if not self._reached[1]:
            self._start(settings, pool, stop)
            return
        if not self._posteriors:
            self._posteriors = [
                block_posterior(self._space, block, self._space.likelihood(block).data, coordinates)
                for block, coordinates in zip(self._blocks, self._coordinates, strict=True)
            ]
        self._advance(settings, pool, stop)

    def _start(self, settings: Settings, pool: Executor, stop: Flag) -> None:
        explored = list(pool.map(lambda block: explore(self._space, block, stop), self._blocks))
        self._posteriors, modes = [pair[0] for pair in explored], [pair[1] for pair in explored]
        self._coordinates = [posterior.coordinates for posterior in self._posteriors]
        # Chains take turns at rival modes, so that R-hat shows it if they cannot cross.
        self._reached = (
            0,
            [
                warmup.first_state(modes[b][c % len(modes[b])], stream(settings.seed, c, b))
                for c, b in self._tasks
            ],
        )

    def _advance(self, settings: Settings, pool: Executor, stop: Flag) -> None:
        (first, states), total = self._reached, settings.warmup + settings.draws
        milestones = warmup.milestones(settings.warmup)
        last = min(first + self._round, total, *(end for end in milestones if end > first))
        target_accept = settings.target_accept if first < settings.warmup else 0.0
        if self._positions.shape[1] < total:
            self._positions, self._reports = (
                _extended(a, total) for a in (self._positions, self._reports)
            )

        def run(task: tuple[int, int], state: ChainState) -> ChainState:
            (c, b), free = task, self._blocks[task[1]].free
            state, draws, reports = warmup.advance(
                self._posteriors[b], state, first, last - first, target_accept, stop
            )
            if stop[0]:
                raise Stopped
            self._positions[c, first:last][:, free] = constrain(self._coordinates[b], draws)
            self._reports[c, first:last, b] = reports
            if last in milestones:
                so_far = unconstrain(self._coordinates[b], self._positions[c, :last][:, free])
                state = warmup.tune(state, so_far, self._reports[c, :last, b], settings.warmup)
            return state

        began = time.perf_counter()
        self._reached = last, list(pool.map(run, self._tasks, states))
        pace = (last - first) / (time.perf_counter() - began)
        self._round = int(
            np.clip(pace * max(_ROUND_SECONDS, 1e-3 * len(states)), 1, 8 * self._round)
        )

    def result(self) -> Chains | None:
        done, states = self._reached
        if not states:
            return None
        return Chains._from_fields(
            positions=self._positions[:, :done],
            reports=self._reports[:, :done],
            warmup=self._warmup,
            states=_pack(states) | _pack(self._coordinates),
        )


def _pack(records: Sequence[Any]) -> dict[str, np.ndarray]:
    """Named tuples of arrays as two arrays a field: their values joined, and their shapes."""
    packed = {}
    for name, parts in zip(records[0]._fields, zip(*records, strict=True), strict=True):
        packed[name] = np.concatenate([part.ravel() for part in parts])
        packed[f"{name}_shapes"] = np.array([part.shape for part in parts])
    return packed


def _unpack(kind: Any, packed: dict[str, np.ndarray]) -> list[Any]:
    fields = []
    for name in kind._fields:
        shapes = packed[f"{name}_shapes"]
        parts = np.split(packed[name], np.cumsum(shapes.prod(axis=1))[:-1])
        fields.append(
            [part.reshape(shape).copy() for part, shape in zip(parts, shapes, strict=True)]
        )
    return [kind(*parts) for parts in zip(*fields, strict=True)]


def _extended(array: Floats, iterations: int) -> Floats:
    longer = np.empty((len(array), iterations, *array.shape[2:]))
    longer[:, : array.shape[1]] = array
    return longer
