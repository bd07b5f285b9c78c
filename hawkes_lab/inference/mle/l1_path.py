"""Choosing a network's edges along an L1 path, then maximum likelihood on those that are kept.

Each weight is penalised by `penalty` times its ratio to its unpenalised estimate (the adaptive
lasso of Zou 2006), so an edge enters at a penalty of about its squared z-score. Weights are never
negative, so the penalty only adds to their totals, and the problem stays concave. Each set of edges
is scored after a refit without the penalty. Along the path the kernels keep their shapes.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Bools, Flag, Floats
from hawkes_lab.core.likelihood import linear_fit
from hawkes_lab.errors import InputError, one_of, positive_number
from hawkes_lab.inference.mle import linked_path
from hawkes_lab.inference.mle.composite_search import search_for
from hawkes_lab.inference.mle.linked_search import LinkedSearch
from hawkes_lab.inference.mle.maximum import BlockOptimum, Optimum, maximise_block
from hawkes_lab.inference.mle.run import MaximumLikelihoodRun
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.runs import Settings
from hawkes_lab.model.kernels.base import Design
from hawkes_lab.workers.pool import Pool
from hawkes_lab.workers.task_context import Site, Stopped

RULES = ("bic", "held_out")
_PENALTIES = 40
_FEW_PACES = 4  # for a target; more are held at one common time scale


def checked_penalty(penalty: Any) -> str | float | None:
    if penalty is None:
        return None
    if isinstance(penalty, str):
        return one_of("penalty", penalty, RULES)
    return positive_number("penalty", penalty)


class Selection(Optimum):
    allowed: Bools  # [target, source]
    entry_penalties: Floats  # the greatest at which each edge is kept, or 0
    path: dict[str, Floats]
    chosen: int

    def space_within(self, space: Space) -> Space:
        return space.kept("narrowed", partial(_narrowed, space, self.allowed), about=self)

    def tables(self) -> dict[str, dict[str, Any]]:
        return {"path": self.path | {"chosen": np.arange(len(self.path["bic"])) == self.chosen}}

    def edge_attributes(self, space: Space) -> dict[str, Floats]:
        return {"entry_penalty": self.entry_penalties}


def _narrowed(space: Space, allowed: Bools) -> Space:
    model = space.specification
    return Space.of(model._replace(kernel=model.kernel.masked(allowed)), space.pooled.sequences)


class _Path(NamedTuple):
    """For one target, by penalty."""

    kept: Bools  # (penalty, source)
    log_likelihoods: Floats
    held_out: Floats


def _walk(
    design: Design,
    later: Design | None,
    best: Floats,
    free: Bools,
    edges: Floats,
    penalties: Floats,
    stop: Flag,
) -> _Path:
    """`edges` is (source, weight): which weights make up each source's kernel."""
    features, totals = design
    movable = free & edges.any(axis=0)
    costs = np.where(movable, 1.0 / np.maximum(best, 1e-300), 0.0)
    rows = np.flatnonzero(~movable | (best > 0))
    features, totals, costs, free, edges = (
        features[rows],
        totals[rows],
        costs[rows],
        free[rows],
        edges[:, rows],
    )
    shrunk, refits, steps = best[rows], dict[bytes, tuple[Bools, float, float]](), []
    for penalty in penalties[::-1]:
        linear_fit.maximise(features, totals + penalty * costs, shrunk, free, 1e-6, -np.inf, stop)
        inside = (shrunk > 0) | (costs == 0)
        if (key := inside.tobytes()) not in refits:
            weights = shrunk.copy()
            value = linear_fit.maximise(
                features, totals, weights, free & inside, 1e-6, -np.inf, stop
            )
            ahead = math.nan
            if later is not None:
                with np.errstate(divide="ignore"):
                    ahead = (
                        np.log(weights @ later.features[rows]).sum() - weights @ later.totals[rows]
                    )
            refits[key] = edges @ weights > 0, value, ahead
        steps.append(refits[key])
        if stop[0]:
            raise Stopped
    return _Path(*(np.array(column) for column in zip(*steps[::-1], strict=True)))


def _linked_paths(
    search: LinkedSearch, later: Space | None, values: Floats, edges: Floats, penalties: Floats
) -> list[_Path]:
    ahead, paths = None if later is None else LinkedSearch(later, search.block, search.stop), []
    for k, slots in enumerate(search.block.slots(values)):
        if (newton := search.newton(k, slots)) is None:
            raise InputError(
                "under link=, penalty needs few distinct decays for each target. Share them, or "
                "give mask= instead."
            )
        given = slots[search.likelihood.weight_slots], search.weight_index[k] >= 0, edges
        steps = linked_path.walk(
            newton, ahead.newton(k, slots) if ahead else None, *given, penalties[::-1]
        )
        paths.append(_Path(*(np.array(column) for column in zip(*steps[::-1], strict=True))))
    return paths


def _block_paths(
    penalties: Floats, holding_out: bool, site: Site[Space], number: int
) -> list[_Path]:
    space, later = site.kept("halves", site.shared.halves) if holding_out else (site.shared, None)
    block, size = space.blocks[number], space.specification.size
    search = search_for(space, block, site.stop)
    values = (
        search.run(one_scale=search.lines.is_pace.sum() > _FEW_PACES * len(block.targets))
        .peaks[0]
        .values
    )
    model, places = space.specification, search.likelihood.weight_slots
    first = model.background.slot_count
    width = model.kernel.entries[model.kernel.weights[0].name][0].size // size
    edges = 1.0 * ((places - first) // width == np.arange(size)[:, None])
    if isinstance(search, LinkedSearch):
        return _linked_paths(search, later, values, edges, penalties)
    ahead = None if later is None else later.likelihood(block)
    return [
        _walk(
            search.likelihood.design(k, slots),
            None if ahead is None else ahead.design(k, slots),
            slots[places],
            search.weight_index[k] >= 0,
            edges,
            penalties,
            site.stop,
        )
        for k, slots in enumerate(block.slots(values))
    ]


def _maximised(allowed: Bools, site: Site[Space], number: int) -> BlockOptimum:
    space = site.kept("narrowed", partial(_narrowed, site.shared, allowed))
    return maximise_block(space, space.blocks[number], site.stop)


class SelectionRun(MaximumLikelihoodRun):
    takes = ("penalty",)

    @staticmethod
    def is_for(space: Space, settings: Settings) -> bool:
        return settings.penalty is not None

    def require(self, space: Space, settings: Settings) -> None:
        model = space.specification
        if model.kernel.is_learned and model.link is None:
            raise InputError(
                "penalty chooses edges, not shapes. Use Histogram(smoothing='held_out')."
            )
        if model.link is not None and not (model.kernel.has_exact_terms or model.kernel.is_learned):
            raise InputError(
                f"under link=, penalty does not work with {model.kernel.name}. Use "
                "SumOfExponentials or Histogram, or give mask= instead."
            )
        if model.kernel.law is not None or model.detection is not None:
            raise InputError(
                "penalty does not work with detection= or random jumps. Give mask= instead."
            )
        super().require(space, settings)

    def progress(self, settings: Settings) -> tuple[str, int, int]:
        return "following the path", int(self._result is not None), 1

    def _paths(self, penalties: Floats, holding_out: bool, pool: Pool[Space]) -> _Path:
        """With the targets on a second axis."""
        found = pool.map(
            partial(_block_paths, penalties, holding_out), range(len(self._space.blocks))
        )
        paths = [path for block in found for path in block]
        return _Path(*(np.stack(column, axis=1) for column in zip(*paths, strict=True)))

    def step(self, settings: Settings, pool: Pool[Space], stop: Flag) -> None:
        space, rule = self._space, settings.penalty
        count = max(int(space.pooled.counts.sum()), 2)
        penalties = np.geomspace(count, 0.1, _PENALTIES)
        if isinstance(rule, float):
            penalties = np.union1d(penalties, [rule])[::-1]
        path, own = self._paths(penalties, False, pool), _parameters_by_edge(space)
        table = {
            "penalty": penalties,
            "edges": path.kept.sum(axis=(1, 2)),
            "log_likelihood": path.log_likelihoods.sum(axis=1),
        }
        sizes = space.size - (own * ~path.kept).sum(axis=(1, 2))
        table["bic"] = sizes * math.log(count) - 2 * table["log_likelihood"]
        if rule == "held_out":
            table["held_out"] = self._paths(penalties, True, pool).held_out.sum(axis=1)
        losses = np.abs(penalties - rule) if isinstance(rule, float) else table["bic"]
        chosen = int(np.argmin(-table["held_out"] if rule == "held_out" else losses))
        allowed = path.kept[chosen]
        narrow = _narrowed(space, allowed)
        if not narrow.size:
            raise InputError("no edge is kept, and nothing else is free. Leave the baseline out.")
        optima = list(pool.map(partial(_maximised, allowed), range(len(narrow.blocks))))
        self._result = Selection._from_fields(
            **Optimum.assemble(narrow, optima).__getstate__(),
            allowed=allowed,
            entry_penalties=(path.kept * penalties[:, None, None]).max(axis=0),
            path=table,
            chosen=chosen,
        )


def _parameters_by_edge(space: Space) -> Floats:
    """How many free parameters each pair has to itself."""
    size, kernel = space.specification.size, space.specification.kernel
    own = [
        space.index[p.name].reshape(size, size, -1) >= 0
        for p in kernel.parameters
        if not p.shared_over
    ]
    return np.concatenate(own, axis=-1).sum(axis=-1)
