"""`Fit`: what every estimator returns."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_lab.analysis.forecasts import Forecast, announced
from hawkes_lab.analysis.goodness import GoodnessOfFit
from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.analysis.tree import BranchingTree
from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.events import Events
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.data.jumped import jumps_of, with_jumps
from hawkes_lab.data.saving import Saveable
from hawkes_lab.errors import InputError, interval_level, reject_keywords
from hawkes_lab.inference.mcmc.chains import Chains
from hawkes_lab.inference.mcmc.gibbs.result import GibbsChains
from hawkes_lab.inference.mcmc.marked.result import MarkedChains
from hawkes_lab.inference.mle.l1_path import Selection
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.results import arviz, learned_kernels, reports
from hawkes_lab.inference.results import warnings as doubts
from hawkes_lab.inference.results.summary import Summary
from hawkes_lab.inference.runs import Result, Settings
from hawkes_lab.model.graphs import graph_of
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.likelihood import scoring
from hawkes_lab.model.likelihood.composite import expected_immigrants
from hawkes_lab.model.priors import Prior
from hawkes_lab.threads import Seed, root_seed

if TYPE_CHECKING:
    import xarray as xr

    from hawkes_lab.evaluation.backtesting import Backtest


_NAMES = {"mcmc": "MCMC", "gibbs": "Gibbs sampling", "mle": "Maximum likelihood", "em": "EM"}
_NAMES |= {"moments": "The method of moments", "whittle": "Whittle's likelihood"}


class Fit(Frozen, Saveable):
    """A fitted model, with its uncertainty and the reasons, if any, to doubt it."""

    events: Events | list[Events]
    specification: Hawkes  # what was asked for: numbers, priors and left-out entries
    settings: Settings
    result: Result | None  # None if it was stopped before anything was known
    observed_jumps: list[Floats] | None = None  # by sequence, with columns in the model's order

    @cached_property
    def space(self) -> Space:
        sequences = self.specification.meet(self.events)
        if isinstance(self.result, Selection):
            return Space(self.result.narrowed(self.specification), sequences)
        if self.observed_jumps is None:
            return Space(self.specification, sequences)
        return Space(
            self.specification, list(map(with_jumps, sequences, self.observed_jumps)), True
        )

    def _carrying(self, jumps: Floats) -> list[Events]:
        """The sequences, each with its part of `jumps`."""
        sequences = self.space.pooled.sequences
        ends = np.cumsum([len(sequence) + sequence.history_size for sequence in sequences])
        return list(map(with_jumps, sequences, np.split(jumps, ends[:-1])))

    @cached_property
    def _sequences(self) -> Sequence[Events]:
        """With their jumps, if those are random: as observed, or each one's posterior mean."""
        if self.space.hides_jumps and isinstance(result := self._estimated(), GibbsChains):
            return self._carrying(result.mean_jumps(self.space))
        return self.space.pooled.sequences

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
        if not self.settings.samples:
            return "The search was stopped before it found the maximum. Run the fit again."
        return (
            "The fit was stopped before warm-up ended, so it has no draws. Go on with .draw_more()."
        )

    @cached_property
    def model(self) -> Hawkes:
        """The point estimate: the maximum, or for MCMC the medians, with `jump` derived."""
        if isinstance(result := self._estimated(), Chains):
            return result.model(self.space)
        return self.space.specification.with_entries(result.estimate(self.space))

    @cached_property
    def log_likelihood(self) -> float:
        """That of the times and types. It is NaN if the jumps are hidden."""
        if self.space.hides_jumps:
            return math.nan
        return float(scoring.log_likelihood(self.model, self.space.pooled.sequences, False))

    @property
    def log_likelihood_trace(self) -> Floats:
        """For method="em": the log-likelihood at the start, and after each cycle."""
        if (trace := getattr(self._estimated(), "trace", None)) is None:
            raise InputError("only EM climbs step by step. Fit with method='em'.")
        return np.asarray(trace)

    @cached_property
    def _charged_size(self) -> float:
        return learned_kernels.effective_size(self)

    @property
    def aic(self) -> float:
        return 2 * self._charged_size - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        events = max(int(self.space.pooled.counts.sum()), 1)
        return self._charged_size * math.log(events) - 2 * self.log_likelihood

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior of each free parameter, defaults included, by its label in the summary."""
        space = self.space
        return {
            row.label: space.given_priors[k] or space.priors[k]
            for k, row in space.free_rows.items()
        }

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Every reason to doubt this fit."""
        later = self._later_doubts() if self.has_estimate else [self._unfinished()]
        return *doubts.before_fitting(self.space), *later, *getattr(self.result, "doubts", ())

    def _later_doubts(self) -> list[str]:
        return list(doubts.after_fitting(self))

    @property
    def verdict(self) -> str:
        """What the fit found, and how far to trust it, in plain words."""
        if not self.has_estimate:
            return self._unfinished()
        counts = self.space.pooled.counts.sum()
        radius = learned_kernels.spectral_radius(self)
        found = f"The {self.model._radius_name} is {radius:.2f}".replace("is inf", "is infinite")
        if counts and self.model.link is None and self.model.kernel.acts.any():
            share = np.clip(1 - expected_immigrants(self.model, self.space.pooled) / counts, 0, 1)
            found += f", and about {share:.0%} of events were triggered by earlier ones"
        if self.warnings:
            return f"Treat this fit with care. {found}."
        done = (
            "The chains converged" if isinstance(self.result, Chains) else "The maximum was found"
        )
        done = "The moments were matched" if self.method == "moments" else done
        return f"{done}. {found}. That assumes the model is right, which .check() tests."

    def describe(self) -> str:
        return self._describe(self.result.draws if isinstance(self.result, Chains) else 0)

    def describe_request(self) -> str:
        return self._describe(self.settings.draws)

    def _describe(self, draws: int) -> str:
        how = _NAMES[self.method]
        if self.settings.penalty is not None:
            how += " on edges chosen along an L1 path"
        if self.settings.samples:
            how += f" ({self.settings.chains} × {draws:,} draws)"
        if (law := self.specification.kernel.law) is not None:
            how += f" with {'hidden' if self.space.hides_jumps else 'observed'} {law.__name__}"
        return f"{how} on {self.space.pooled.describe()}"

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        """Those of the default summary, which the warnings read too."""
        return self._estimated().table(self.space, 0.95)

    def summary(self, level: float = 0.95) -> Summary:
        """One row per estimated or derived parameter, with an interval at `level`.

        For MCMC the estimate is the median and the error the posterior's standard deviation.
        """
        interval_level(level)
        labels = [row.label for row in self.space.rows]
        columns = self._columns if level == 0.95 else self._estimated().table(self.space, level)
        table = Summary(columns, index=labels, copy=True)
        table.attrs["caption"] = f"{self.describe()}. Intervals: {100 * level:g}%."
        return table

    def __repr__(self) -> str:
        lines = [repr(self.summary()) if self.has_estimate else self.describe(), self.verdict]
        return "\n".join([*lines, *(f"- {doubt}" for doubt in self.warnings if self.has_estimate)])

    def _with_draws(self, purpose: str) -> Chains:
        if not isinstance(self.result, Chains) or not self.result.draws:
            reason = self._unfinished() if self.settings.samples else "Fit with method='mcmc'."
            raise InputError(f"{purpose} needs posterior draws, and this fit has none. {reason}")
        return self.result

    @property
    def posterior(self) -> "xr.Dataset":
        """The draws, over `chain`, `draw`, `target` and `source`."""
        return arviz.draws_dataset(self.space, self._with_draws("posterior"))

    def to_arviz(self, *, log_likelihood: bool = False, warmup: bool = False) -> "xr.DataTree":
        """A `DataTree` in ArviZ's schema.

        `log_likelihood=True` adds each event's share for every draw, which is large.
        """
        return arviz.to_arviz(self.space, self._with_draws("to_arviz"), log_likelihood, warmup)

    def jump_summary(self, level: float = 0.9) -> "xr.Dataset":
        """Each hidden jump's posterior `mean`, `sd`, `lower` and `upper`, by event and target.

        Events are those of the windows, in time order and sequence after sequence.
        """
        interval_level(level)
        if not self.space.hides_jumps:
            raise InputError(
                "this fit has no hidden jumps. Fit with jump=GammaJumps(), GBMJumps() or "
                "LangevinJumps(), and without jumps=."
            )
        chains = self._with_draws("jump_summary")
        assert isinstance(chains, GibbsChains)
        return arviz.jumps_dataset(self.space, chains.jump_summary(self.space, level), level)

    def kernel_bands(self, level: float = 0.95) -> "xr.Dataset":
        """For a learned kernel: its `estimate`, `lower` and `upper`, by lag, target and source."""
        return learned_kernels.bands_dataset(self, interval_level(level))

    def mark_summary(self, level: float = 0.95) -> Summary:
        """As `summary`, for the parameters of `GaussianMarks`."""
        if not isinstance(result := self._estimated(), MarkedChains):
            raise InputError("this fit learned no law of vector marks. Add marks=GaussianMarks().")
        labels, columns = result.mark_table(self.space, interval_level(level))
        table = Summary(columns, index=labels)
        table.attrs["caption"] = f"{self.describe()}. Intervals: {100 * level:g}%."
        return table

    @property
    def edge_probability(self) -> pd.DataFrame:
        """Under `SpikeAndSlab` priors: the chance that each pair excites, as [target, source]."""
        return reports.edge_probability(self.space, self._with_draws("edge_probability"))

    @property
    def penalty_path(self) -> pd.DataFrame:
        """For a fit with `penalty=`: the edges and scores at each penalty, and the one chosen."""
        return reports.penalty_path(self._estimated())

    @property
    def entry_penalty(self) -> pd.DataFrame:
        """The greatest penalty at which each edge is kept, as [target, source]: a ranking."""
        return reports.entry_penalty(self.space, self._estimated())

    def to_networkx(self) -> Any:
        """The point estimate as a `networkx.DiGraph`. Edges also carry what is known of their
        `probability` or `entry_penalty`.
        """
        return graph_of(self.model, reports.edge_attributes(self.space, self._estimated()))

    def etas(self, level: float = 0.95) -> Summary:
        """The summary in seismologists' terms: mu, K, c, alpha, p, b and the branching."""
        return reports.etas(self, level)

    def tree(self) -> Any:
        """Who triggered whom, under `model`: a `BranchingTree`, or one for each sequence.

        Each hidden jump is taken at its own posterior mean.
        """
        trees = [
            BranchingTree(self.model, events, jumps=self.model.kernel.law and jumps_of(events))
            for events in self._sequences
        ]
        return trees[0] if isinstance(self.events, Events) else trees

    def check(
        self,
        *,
        replicates: int | None = None,
        seed: Seed = None,
        threads: int | None = None,
        executor: Any = None,
        **unknown: Any,
    ) -> GoodnessOfFit:
        """Test the model against the events that it was fitted to.

        For maximum likelihood the p-values are lenient, unless `replicates` (such as 199) asks for
        a parametric bootstrap. For MCMC they are posterior predictive, over `replicates` draws.
        A fit to hidden jumps or to counts is checked against `replicates` simulations.
        """
        from hawkes_lab.evaluation.checking import check_fit

        reject_keywords(Fit.check, unknown)
        return check_fit(self, replicates, root_seed(seed), Workers(threads, executor))

    def forecast(
        self,
        horizon: Any,
        *,
        paths: int = 1000,
        seed: Seed = None,
        sequence: int | None = None,
        history: Events | None = None,
        jumps: Any = None,
        max_events: int | None = None,
        threads: int | None = None,
        executor: Any = None,
        **unknown: Any,
    ) -> Forecast:
        """Simulate the `horizon` after the events, allowing for the parameters' uncertainty.

        `sequence` picks one of several to continue, and `history` other events in their place.
        A path that reaches `max_events` (by default, 50 times the usual count) has exploded.
        """
        from hawkes_lab.evaluation.forecasting import forecast_fit

        reject_keywords(Fit.forecast, unknown)
        request = horizon, paths, root_seed(seed), Workers(threads, executor)
        return announced(forecast_fit(self, *request, sequence, history, jumps, max_events))

    def backtest(
        self,
        held_out: Events | list[Events],
        horizon: Any,
        *,
        step: Any = None,
        paths: int = 500,
        level: float = 0.9,
        seed: Seed = None,
        max_events: int | None = None,
        threads: int | None = None,
        executor: Any = None,
        **unknown: Any,
    ) -> "Backtest":
        """Forecast `horizon` ahead every `step` through later events, and score the forecasts.

        Each sees all events before its start. The parameters stay those of this fit.
        """
        from hawkes_lab.evaluation.backtesting import backtest_fit

        reject_keywords(Fit.backtest, unknown)
        request = held_out, horizon, step, paths, level, max_events
        return backtest_fit(self, *request, root_seed(seed), Workers(threads, executor))

    def draw_more(self, draws: int = 1000, **options: Any) -> "Fit":
        """A new fit with `draws` more in each chain, the same as if the run had never ended.

        It takes the `progress`, `threads` and `checkpoint` of `fit`.
        """
        from hawkes_lab.fitting.entry import resume_fit, wait_for

        return wait_for(resume_fit(self, draws, **options))
