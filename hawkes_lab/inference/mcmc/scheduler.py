"""What the samplers share: chains that advance side by side in short rounds."""

import time
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.core.mcmc.chain import REPORT_SIZE
from hawkes_lab.inference.mcmc import warmup
from hawkes_lab.inference.mcmc.chains import Chains
from hawkes_lab.inference.mle.observed_jumps import require_usable_jumps
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.problem.requirements import require_plain_extras
from hawkes_lab.inference.runs import Run, Settings
from hawkes_lab.workers.pool import Pool
from hawkes_lab.workers.task_context import Site

_ROUND_SECONDS, _REMOTE_ROUND_SECONDS = 0.15, 0.5
_SECONDS_A_TASK = 0.025  # taking one up costs a likelihood, so many tasks need longer rounds

Leg = Callable[[Site[Space]], Any]  # one task's work in one round; it has to pickle


def require_storable(space: Space, settings: Settings) -> None:
    entries = sum(index.size for index in space.index.values())
    stored = settings.chains * (settings.warmup + settings.draws) * (entries + REPORT_SIZE)
    remedy = "Ask for fewer draws or chains, or use method='mle'."
    limits.require_within(limits.STORED_DRAWS, stored, "stored values", remedy)
    limits.require_within(limits.CHAINS, settings.chains, "chains", "Ask for fewer.")


class Rounds(Run):
    """A sampler supplies each task's first state, its leg of a round, and where the draws go.

    Every state comes back after every round, so a worker holds nothing that could be lost.
    """

    takes: ClassVar[tuple[str, ...]] = ("sweeps",)

    def __init__(
        self, space: Space, settings: Settings, earlier: Chains | None, report: tuple[int, int]
    ) -> None:
        super().__init__(space, settings)
        require_storable(space, settings)
        self._warmup, self._round = settings.warmup, 2
        self._positions = np.empty((settings.chains, 0, space.size))
        self._reports = np.empty((settings.chains, 0, *report))
        # Iterations done and the states after them: one value, so that other threads see a match.
        self._reached: tuple[int, list[Any]] = 0, []
        if earlier is not None:
            lacking = [(0, 0)] * 3 + [(0, report[1] - earlier.reports.shape[3])]  # in older files
            self._positions = earlier.positions
            self._reports = np.pad(earlier.reports, lacking, constant_values=np.nan)

    def require(self, space: Space, settings: Settings) -> None:
        require_plain_extras(space.specification)
        require_usable_jumps(space)

    def _first_states(self, settings: Settings, pool: Pool[Space]) -> list[Any]:
        raise NotImplementedError

    def _leg(self, task: int, held: Any, span: slice, settings: Settings) -> Leg:
        """The work that runs the iterations of `span`. It must leave `held` alone."""
        raise NotImplementedError

    def _record(self, task: int, outcome: Any, span: slice) -> Any:
        """Write what a leg returned, and return the task's state after it."""
        raise NotImplementedError

    def progress(self, settings: Settings) -> tuple[str, int, int]:
        done, states = self._reached
        stage = "warming up" if done < settings.warmup else "sampling"
        return stage if states else "finding the mode", done, settings.warmup + settings.draws

    def step(self, settings: Settings, pool: Pool[Space], stop: Flag) -> None:
        if self._reached[1]:
            self._run_round(settings, pool)
        else:
            self._reached = 0, self._first_states(settings, pool)

    def _run_round(self, settings: Settings, pool: Pool[Space]) -> None:
        (first, states), total = self._reached, settings.warmup + settings.draws
        milestones = (end for end in warmup.milestones(settings.warmup) if end > first)
        span = slice(first, min(first + self._round, total, *milestones))
        if self._positions.shape[1] < total:
            self._positions = extended_to(self._positions, total)
            self._reports = extended_to(self._reports, total)
        began = time.perf_counter()
        legs = [self._leg(task, held, span, settings) for task, held in enumerate(states)]
        outcomes = enumerate(pool.map(_run_leg, legs))
        self._reached = span.stop, [self._record(task, outcome, span) for task, outcome in outcomes]
        pace = (span.stop - first) / (time.perf_counter() - began)
        seconds = max(_ROUND_SECONDS, min(_SECONDS_A_TASK * len(states), 0.5), 1e-3 * len(states))
        if pool.is_remote:  # where a task costs milliseconds to send
            seconds = max(_REMOTE_ROUND_SECONDS, 0.03 * len(states))
        self._round = int(np.clip(pace * seconds, 1, 8 * self._round))

    def _draws_until(self, done: int) -> dict[str, Any]:
        positions, reports = self._positions[:, :done], self._reports[:, :done]
        return {"positions": positions, "reports": reports, "warmup": self._warmup}


def _run_leg(site: Site[Space], leg: Leg) -> Any:
    return leg(site)


def pack(records: Sequence[Any]) -> dict[str, np.ndarray]:
    """Named tuples of arrays as two arrays a field: their values joined, and their shapes."""
    packed = {}
    for name, parts in zip(records[0]._fields, zip(*records, strict=True), strict=True):
        packed[name] = np.concatenate([part.ravel() for part in parts])
        packed[f"{name}_shapes"] = np.array([part.shape for part in parts])
    return packed


def unpack(kind: Any, packed: dict[str, np.ndarray]) -> list[Any]:
    fields = []
    for name in kind._fields:
        if name not in packed and name in kind._field_defaults:  # in older files
            break
        shapes = packed[f"{name}_shapes"]
        parts = np.split(packed[name], np.cumsum(shapes.prod(axis=1))[:-1])
        fields.append(
            [part.reshape(shape).copy() for part, shape in zip(parts, shapes, strict=True)]
        )
    return [kind(*parts) for parts in zip(*fields, strict=True)]


def extended_to(array: Floats, iterations: int) -> Floats:
    longer = np.empty((len(array), iterations, *array.shape[2:]))
    longer[:, : array.shape[1]] = array
    return longer
