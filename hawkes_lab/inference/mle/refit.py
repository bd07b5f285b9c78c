"""Maximum likelihood on the caller's own thread, for work that fits many times."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.inference.mle.composite_search import search_for
from hawkes_lab.inference.mle.global_search import Found, Point
from hawkes_lab.inference.mle.maximum import BlockOptimum, Optimum, describe_optimum, maximise_block
from hawkes_lab.inference.problem.parameter_space import Block, Space
from hawkes_lab.inference.runs import Settings
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.nonparametric import Nonparametric

_SETTINGS = Settings("mle", seed=0, chains=1, draws=1, warmup=0, target_accept=0.9)
_EXACT = 1e-11
_LONGEST_CLIMB = np.log(10.0)  # a shape that moves further has left the peak that it started on


def require_likelihood(specification: Hawkes, purpose: str) -> None:
    if isinstance(specification.kernel, Nonparametric):
        raise InputError(f"{purpose} maximises the likelihood. Use Histogram for Nonparametric.")
    if specification.marks is not None and specification.marks.informs_tree:
        raise InputError(f"{purpose} uses times and impacts, not GaussianMarks. Leave marks out.")
    if (law := specification.kernel.law) is not None:
        raise InputError(
            f"{purpose} maximises the likelihood, which {law.__name__} makes depend on each "
            "event's jump. Use a kernel with constant jumps."
        )


def refit(
    specification: Hawkes, sequences: Sequence[Events], stop: Flag, near: Fit | None = None
) -> Fit:
    """A fit that warns of nothing. With `near`, it climbs from that fit's estimate."""
    fit = Fit._from_fields(
        events=list(sequences), specification=specification, settings=_SETTINGS, result=None
    )
    space, earlier = fit.space, None if near is None else near.space.position_of(near.model.values)
    optima = [
        (None if earlier is None else _climbed(space, block, earlier[block.free], stop))
        or maximise_block(space, block, stop)
        for block in space.blocks
    ]
    fitted = fit._replace(result=Optimum.assemble(space, optima))
    fitted.__dict__["space"] = space
    return fitted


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


def refitted_model(fit: Fit, sequences: Sequence[Events], stop: Flag) -> Hawkes:
    """`fit.model` with all that bears on times and types estimated afresh."""
    simpler: Any = fit.space.without_law()
    if not simpler.size:
        return fit.model
    model = refit(simpler.specification, sequences, stop).model
    return model if simpler is fit.space else fit.model.with_entries(model.values)
