"""`Problem`: what a fit is asked, apart from how it is answered."""

from collections.abc import Mapping
from typing import Any

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.counts import as_counts
from hawkes_lab.data.events import Events
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.data.jumped import jumps_of
from hawkes_lab.data.pooled import as_sequences, is_list_of_sequences, shared_names
from hawkes_lab.errors import InputError, warn
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.problem.specification import settled_on, specify
from hawkes_lab.model.aftershocks import given_an_instant
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.exponential import Exponential
from hawkes_lab.model.kernels.jump_laws import GammaJumps
from hawkes_lab.model.marks.cutoffs import above_cutoff
from hawkes_lab.model.observation import observe
from hawkes_lab.model.rounded.true_times import is_rounded


class Problem(Frozen):
    """It pickles as its fields. Its `space`, several times their size, is built where needed."""

    specification: Hawkes  # numbers, priors and left-out entries
    data: Any  # `Events`, `Counts`, or a list of either
    jumps: list[Floats] | None  # as observed: by sequence, with columns in the model's order

    def __init__(self, specification: Hawkes, data: Any, jumps: list[Floats] | None = None) -> None:
        self._set(specification=specification, data=data, jumps=jumps)

    @cached_property
    def space(self) -> Space:
        return Space(observe(self.specification, self.data, self.jumps))


def _any_model(sequences: list[Events]) -> Hawkes:
    return Hawkes(kernel=Exponential(), types=shared_names(sequences))


def pose(data: Any, keywords: Mapping[str, Any], mask: Any = None, jumps: Any = None) -> Problem:
    """From what a user gives to `fit`: the data, and the keywords that describe the model."""
    binned = as_counts(data)
    sequences = [part.window() for part in binned] or as_sequences(data)
    kernel = [keywords.get(name) for name in ("model", "kernel", "jump", "branching")]
    if jumps is not None and all(given is None for given in kernel):
        warn("jumps are given but no law for them, so they are taken as jump=GammaJumps().")
        keywords = {**keywords, "jump": GammaJumps()}
    asked = specify(keywords)
    if asked.spread is not None and not observe(_any_model(sequences), data).has_times:
        raise InputError(
            "a spread needs the exact time and the place of each event, and does not work with "
            "rounded times or Counts. Leave it out, or give the times as they were recorded."
        )
    if binned:
        data = binned if isinstance(data, list | tuple) else data
    else:
        sequences = above_cutoff(asked, sequences)
        if asked.kernel.settings.get("in_days") and len(sequences) == 1:
            sequences = [given_an_instant(sequences[0])]
        data = sequences if is_list_of_sequences(data) else sequences[0]
    specification = settled_on(asked, sequences, mask)
    if jumps is not None:
        jumps = list(map(jumps_of, specification.meet_with_jumps(data, jumps, "the fit")))
    return Problem(specification, data, jumps)


def pose_on_times(purpose: str, data: Any, keywords: Mapping[str, Any], mask: Any) -> Problem:
    """For a function that fits many times, and takes a model as `fit` does."""
    if as_counts(data):
        raise InputError(f"{purpose}() needs event times, not Counts. Use fit() on those.")
    if is_rounded(as_sequences(data)):
        raise InputError(
            f"{purpose}() needs exact times, and these are rounded. Use fit() on them, or on "
            "windows of them, and compare() with a fit that has branching=0."
        )
    return pose(data, keywords, mask)
