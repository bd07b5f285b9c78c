"""`method="mle"`: each block's maximum, by a global search or by a climb from a nearby estimate."""

from functools import partial

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.inference.mle.composite_search import search_for
from hawkes_lab.inference.mle.global_search import Found, Point
from hawkes_lab.inference.mle.maximum import BlockOptimum, Optimum, describe_optimum, maximise_block
from hawkes_lab.inference.problem import requirements
from hawkes_lab.inference.problem.parameter_space import Block, Space
from hawkes_lab.inference.runs import Run, Settings
from hawkes_lab.workers.pool import Pool
from hawkes_lab.workers.task_context import Site

_EXACT = 1e-11
_LONGEST_CLIMB = np.log(10.0)  # a shape that moves further has left the peak that it started on


def _climbed(space: Space, block: Block, start: Floats, stop: Flag) -> BlockOptimum | None:
    """The nearest maximum, or None where it is doubtful and the global search is needed."""
    search = search_for(space, block, stop)
    if not search.shapes.size:
        return None
    first = Point(
        -np.inf,
        np.where(space.is_weight[block.free], start, search.first_values()),
        np.zeros(search.weight_index.shape),
    )
    point = search.solve(first, start[search.shapes], _EXACT)
    if not np.isfinite(point.log_likelihood):
        return None
    point = search.polish(point)
    found = Found([point], point, np.empty(0), np.empty(0))
    optimum = describe_optimum(space, search, found, point.values, point.log_likelihood)
    lines = [search.lines.to_line(values[search.shapes]) for values in (point.values, start)]
    moved = np.abs(lines[0] - lines[1]).max()
    doubtful = optimum.unidentified.any() or optimum.at_bound.any() or moved > _LONGEST_CLIMB
    return None if doubtful else optimum


def _maximised(near: Floats | None, site: Site[Space], number: int) -> BlockOptimum:
    space, block = site.shared, site.shared.blocks[number]
    climbed = None if near is None else _climbed(space, block, near[block.free], site.stop)
    return climbed or maximise_block(space, block, site.stop)


class MaximumLikelihoodRun(Run):
    methods = ("mle",)

    def __init__(self, space: Space, settings: Settings, earlier: Optimum | None = None) -> None:
        super().__init__(space, settings)
        sources, most = space.specification.size, int(space.pooled.counts.max())
        remedy = "Group the types, or fit a shorter window."
        limits.require_memory(8.0 * most * (3 * sources + 1), "this fit", remedy)
        largest = max(block.free.size for block in space.blocks)
        limits.require_memory(40.0 * largest**2, "sharing across so many types", "Share by target.")
        self._optima: list[BlockOptimum] = []
        self._result = earlier

    def require(self, space: Space, settings: Settings) -> None:
        requirements.require_no_nuts_parts(space.specification, settings.method)
        requirements.require_plain_extras(space.specification)
        if space.specification.kernel.smoothing is not None:
            requirements.require_weights_alone(space, "smoothing")

    def progress(self, settings: Settings) -> tuple[str, int, int]:
        total = len(self._space.blocks) + 1
        return "searching", len(self._optima) if self._result is None else total, total

    def step(self, settings: Settings, pool: Pool[Space], stop: Flag) -> None:
        left = range(len(self._optima), len(self._space.blocks))
        if left:  # in lots, so that a pause takes hold, unless that would leave a cluster idle
            near = self._space.position_of(self.near.values) if self.near else None
            task = partial(_maximised, near)
            for optimum in pool.map(task, left if pool.is_remote else left[:16]):
                self._optima.append(optimum)
        else:
            self._result = Optimum.assemble(self._space, self._optima)

    def result(self) -> Optimum | None:
        return self._result
