"""A fit to counts per bin, which has no event times and so no likelihood."""

import math
from functools import cached_property
from typing import Any

from hawkes_lab.data.counts import as_counts
from hawkes_lab.errors import InputError
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.inference.binned.run import CountsSpace
from hawkes_lab.inference.results import warnings as doubts


class CountsFit(Fit):
    """Its `events` are the `Counts`."""

    @cached_property
    def space(self) -> CountsSpace:
        return CountsSpace(self.specification, as_counts(self.events))

    @cached_property
    def log_likelihood(self) -> float:
        return math.nan

    def _later_doubts(self) -> list[str]:
        """Those that need no event times."""
        found = (
            doubts._stability(self),
            doubts._bounds(self),
            doubts._identification(self),
        )
        return [doubt for group in found for doubt in group]

    def tree(self) -> Any:
        raise InputError("a tree joins single events, and this fit had only counts. Fit the times.")
