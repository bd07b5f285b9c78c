"""What every estimator offers the handle that runs it, and the settings that it runs under."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Protocol

from hawkes_lab import limits
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.inference.mle import BlockOptimum, Optimum, maximise_block
from hawkes_lab.inference.space import Space


@dataclass(frozen=True)
class Settings:
    method: str
    seed: int
    chains: int
    draws: int
    warmup: int
    target_accept: float
    sweeps: int | None = None  # a draw, for the sampler over parents; None for its default

    @property
    def samples(self) -> bool:
        return self.method in ("mcmc", "gibbs")


class Result(Protocol):
    @property
    def has_estimate(self) -> bool: ...

    def estimate(self, space: Space) -> dict[str, Floats]:
        """The point estimate of each parameter."""

    def table(self, space: Space, level: float) -> dict[str, Floats]:
        """The summary's columns, over `space.rows`."""


class Run(Protocol):
    """Work in short steps, between which it can be paused, looked at, saved or abandoned."""

    def progress(self, settings: Settings) -> tuple[str, int, int]:
        """The stage's name, and how many of how many units are done."""

    def step(self, settings: Settings, pool: Executor, stop: Flag) -> None:
        """Do a little more. If `stop` cuts it short, raise `Stopped` and change nothing."""

    def result(self) -> Any:
        """What is known so far, or None. Any thread may call this."""


class MaximumLikelihoodRun:
    def __init__(self, space: Space, settings: Settings, earlier: Optimum | None = None) -> None:
        sources, most = space.specification.size, int(space.pooled.counts.max())
        remedy = "Group the types, or fit a shorter window."
        limits.require_memory(8.0 * most * (3 * sources + 1), "this fit", remedy)
        largest = max(block.free.size for block in space.blocks)
        limits.require_memory(40.0 * largest**2, "sharing across so many types", "Share by target.")
        self._space = space
        self._optima: list[BlockOptimum] = []
        self._result = earlier

    def progress(self, settings: Settings) -> tuple[str, int, int]:
        total = len(self._space.blocks) + 1
        return "searching", len(self._optima) if self._result is None else total, total

    def step(self, settings: Settings, pool: Executor, stop: Flag) -> None:
        blocks = self._space.blocks[len(self._optima) :][:16]
        if blocks:
            self._optima += list(pool.map(lambda b: maximise_block(self._space, b, stop), blocks))
        else:
            self._result = Optimum.assemble(self._space, self._optima)

    def result(self) -> Optimum | None:
        return self._result


RunFactory = Callable[[Space, Settings, Any], Run]
