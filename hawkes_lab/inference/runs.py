"""What every estimator offers the handle that runs it, and the settings that it runs under."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from hawkes_lab import limits
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.inference.mle.maximum import BlockOptimum, Optimum, maximise_block
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.workers.pool import Pool
from hawkes_lab.workers.task_context import Site


@dataclass(frozen=True)
class Settings:
    method: str
    seed: int
    chains: int
    draws: int
    warmup: int
    target_accept: float
    sweeps: int | None = None  # a draw, for the sampler over parents; None for its default
    penalty: str | float | None = None  # on the edges, or the rule that chooses it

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

    def step(self, settings: Settings, pool: Pool[Space], stop: Flag) -> None:
        """Do a little more. If `stop` cuts it short, raise `Stopped` and keep only whole units.

        Heavy work goes through `pool.map`, as module-level functions of a `Site` and an item.
        """

    def result(self) -> Any:
        """What is known so far, or None. Any thread may call this."""


def _maximised(site: Site[Space], number: int) -> BlockOptimum:
    return maximise_block(site.shared, site.shared.blocks[number], site.stop)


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

    def step(self, settings: Settings, pool: Pool[Space], stop: Flag) -> None:
        left = range(len(self._optima), len(self._space.blocks))
        if left:  # in lots, so that a pause takes hold, unless that would leave a cluster idle
            for optimum in pool.map(_maximised, left if pool.is_remote else left[:16]):
                self._optima.append(optimum)
        else:
            self._result = Optimum.assemble(self._space, self._optima)

    def result(self) -> Optimum | None:
        return self._result


RunFactory = Callable[[Space, Settings, Any], Run]
