"""`Fit`: what every estimator returns."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_lab.analysis.tree import BranchingTree
from hawkes_lab.data.events import Events
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.data.saving import Saveable
from hawkes_lab.errors import InputError, finite_number
from hawkes_lab.inference import doubts, export
from hawkes_lab.inference.chains import Chains
from hawkes_lab.inference.runs import Result, Settings
from hawkes_lab.inference.space import Space
from hawkes_lab.inference.summary import Summary
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.priors import Prior

if TYPE_CHECKING:
    import xarray as xr


class Fit(Frozen, Saveable):
    """A fitted model, with its uncertainty and the reasons, if any, to doubt it."""

    events: Events | list[Events]
    specification: Hawkes  # what was asked for: numbers, priors and left-out entries
    settings: Settings
    result: Result | None  # None if it was stopped before anything was known

    @cached_property
    def space(self) -> Space:
        return Space(self.specification, self.specification.meet(self.events))

    @property
    def method(self) -> str:
        return self.settings.method

    @property
    def has_estimate(self) -> bool:
        return self.result is not None and self.result.has_estimate

    def _estimated(self) -> Result:
        if self.result is None or not self.result.has_estimate:
            raise InputError(self._unfinished())
        return self.result

    def _unfinished(self) -> str:
        if self.method == "mle":
            return "The search was stopped before it found the maximum. Run the fit again."
        return (
            "The fit was stopped before warm-up ended, so it has no draws. Go on with .draw_more()."
        )

    @cached_property
    def model(self) -> Hawkes:
        """The point estimate: the maximum, or for MCMC the medians, with `jump` derived."""
        return self.specification.with_entries(self._estimated().estimate(self.space))

    @cached_property
    def log_likelihood(self) -> float:
        return float(self.model.log_likelihood(self.events))

    @property
    def aic(self) -> float:
        return 2 * self.space.size - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        events = max(int(self.space.pooled.counts.sum()), 1)
        return self.space.size * math.log(events) - 2 * self.log_likelihood

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior of each free parameter, defaults included, by its label in the summary."""
        return {row.label: self.space.priors[k] for k, row in self.space.free_rows.items()}

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Every reason to doubt this fit."""
        later = doubts.after_fitting(self) if self.has_estimate else [self._unfinished()]
        return *doubts.before_fitting(self.space), *later

    @property
    def verdict(self) -> str:
        """What the fit found, and how far to trust it, in plain words."""
        if not self.has_estimate:
            return self._unfinished()
        counts = self.space.pooled.counts.sum()
        immigrants = self.model.baseline.sum() * self.space.pooled.duration
        found = f"The spectral radius is {self.model.spectral_radius:.2f}"
        if counts:
            share = np.clip(1 - immigrants / counts, 0, 1)
            found += f", and about {share:.0%} of events were triggered by earlier ones"
        if self.warnings:
            return f"Treat this fit with care. {found}."
        done = (
            "The chains converged" if isinstance(self.result, Chains) else "The maximum was found"
        )
        return f"{done}. {found}. That assumes the model is right, which this does not test."

    def describe(self) -> str:
        return self._describe(self.result.draws if isinstance(self.result, Chains) else 0)

    def describe_request(self) -> str:
        return self._describe(self.settings.draws)

    def _describe(self, draws: int) -> str:
        sampled = f"MCMC ({self.settings.chains} × {draws:,} draws)"
        how = "Maximum likelihood" if self.method == "mle" else sampled
        return f"{how} on {self.space.pooled.describe()}"

    def summary(self, level: float = 0.95) -> Summary:
        """One row per estimated or derived parameter, with an interval at `level`.

        For MCMC the estimate is the median and the error the posterior's standard deviation.
        """
        if not 0 < finite_number("level", level) < 1:
            raise InputError(f"level is {level}. Give a probability such as 0.95.")
        labels = [row.label for row in self.space.rows]
        table = Summary(self._estimated().table(self.space, level), index=labels)
        table.attrs["caption"] = f"{self.describe()}. Intervals: {100 * level:g}%."
        return table

    def __repr__(self) -> str:
        lines = [repr(self.summary()) if self.has_estimate else self.describe(), self.verdict]
        return "\n".join([*lines, *(f"- {doubt}" for doubt in self.warnings if self.has_estimate)])

    def _with_draws(self, purpose: str) -> Chains:
        if not isinstance(self.result, Chains) or not self.result.draws:
            reason = "Fit with method='mcmc'." if self.method == "mle" else self._unfinished()
            raise InputError(f"{purpose} needs posterior draws, and this fit has none. {reason}")
        return self.result

    @property
    def posterior(self) -> "xr.Dataset":
        """The draws, over `chain`, `draw`, `target` and `source`."""
        return export.draws_dataset(self.space, self._with_draws("posterior"))

    def to_arviz(self, *, log_likelihood: bool = False, warmup: bool = False) -> "xr.DataTree":
        """A `DataTree` in ArviZ's schema.

        `log_likelihood=True` adds each event's share for every draw, which is large.
        """
        return export.to_arviz(self.space, self._with_draws("to_arviz"), log_likelihood, warmup)

    def tree(self) -> Any:
        """Who triggered whom, under `model`: a `BranchingTree`, or one for each sequence."""
        if isinstance(self.events, Events):
            return BranchingTree(self.model, self.events)
        return [BranchingTree(self.model, sequence) for sequence in self.space.pooled.sequences]

    def draw_more(self, draws: int = 1000, **options: Any) -> "Fit":
        """A new fit with `draws` more in each chain, the same as if the run had never ended.

        It takes the `progress`, `threads` and `checkpoint` of `fit`.
        """
        from hawkes_lab.inference.fitting import resume_fit, wait_for

        return wait_for(resume_fit(self, draws, **options))
