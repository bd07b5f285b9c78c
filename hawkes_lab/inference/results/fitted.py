"""`Fitted`: a problem with its result, and all that can be read off the two."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.data.events import Events
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError, interval_level
from hawkes_lab.inference.drift.spectrum import missed_drift
from hawkes_lab.inference.estimators import solve
from hawkes_lab.inference.mcmc.chains import Chains
from hawkes_lab.inference.mle.maximum import Optimum
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.problem.problem import Problem
from hawkes_lab.inference.results import arviz, catalogues, learned_kernels, reports
from hawkes_lab.inference.results import warnings as doubts
from hawkes_lab.inference.results.summary import Summary
from hawkes_lab.inference.runs import Result, Settings
from hawkes_lab.model.graphs import graph_of
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.power_law import Omori
from hawkes_lab.model.likelihood.composite import expected_immigrants
from hawkes_lab.model.likelihood.scoring import founding_types
from hawkes_lab.model.observation import LatentSummary
from hawkes_lab.model.priors import Prior
from hawkes_lab.threads import Seed, root_seed, stream

if TYPE_CHECKING:
    import xarray as xr


_PLACING = "mcmc", "mle"  # which take counts as single events
_MLE = Settings("mle")
_NAMES = {"mcmc": "MCMC", "gibbs": "Gibbs sampling", "mle": "Maximum likelihood", "em": "EM"}
_NAMES |= {"moments": "The method of moments", "whittle": "Whittle's likelihood"}


class Fitted(Frozen):
    """`Fit` adds to this what takes more work: checks, forecasts and further draws."""

    problem: Problem
    settings: Settings
    result: Result | None  # None if it was stopped before anything was known

    def __init__(self, problem: Problem, settings: Settings, result: Result | None) -> None:
        self._set(problem=problem, settings=settings, result=result)

    @classmethod
    def solved(
        cls, problem: Problem, stop: Flag, settings: Settings = _MLE, near: "Fitted | None" = None
    ) -> Self:
        """Fit on the caller's own thread, and warn of nothing. A search climbs from `near`."""
        return cls(
            problem, settings, solve(problem.space, settings, stop, near.model if near else None)
        )

    @property
    def events(self) -> Any:
        """What was fitted: `Events`, `Counts` or a list, less any events under a cutoff."""
        return self.problem.data

    @property
    def specification(self) -> Hawkes:
        """The model that was asked for, with its numbers, priors and left-out entries."""
        return self.problem.specification

    @cached_property
    def space(self) -> Space:
        space = self.problem.space
        if self.result is not None and self.result.settled is not None:
            space = space.settled_as(self.result.settled)
        if (
            self.method in _PLACING
            and (seen := space.observation.placed()) is not space.observation
        ):
            space = space.kept("placed", partial(Space, seen))
        return space if self.result is None else self.result.space_within(space)

    @property
    def chains(self) -> Chains | None:
        return self.result if isinstance(self.result, Chains) else None

    @property
    def optimum(self) -> Optimum | None:
        return self.result if isinstance(self.result, Optimum) else None

    @cached_property
    def _latent(self) -> LatentSummary:
        return self._estimated().latent(self.space)

    @cached_property
    def _sequences(self) -> Sequence[Events]:
        """With each latent value at its posterior mean."""
        means = {name: columns["mean"] for name, columns in self._latent.items()}
        return self.space.observation.completed(means)

    @cached_property
    def _timed(self) -> Pooled | None:
        """The events with exact times, which for rounded ones are a draw under the estimate."""
        seen = self.space.observation
        if seen.has_times:
            return self.space.pooled
        if self.method not in _PLACING:
            return None
        return Pooled(seen.exact(self.model), founding_types(self.model))

    @property
    def method(self) -> str:
        return self.settings.method

    @property
    def has_estimate(self) -> bool:
        """Whether there is a result to read. A run that was stopped early may have none."""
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
        model, unknown = self._estimated().model(self.space), self.space.unseen_rates >= 0
        if not unknown.any():
            return model
        if self.chains:  # a prior that was given says something of a rate that was never met
            frees = self.space.unseen_rates[unknown].tolist()
            unknown[unknown] = [self.space.given_priors[free] is None for free in frees]
        return model._replace(background=model.background.with_unknown(unknown))

    @cached_property
    def log_likelihood(self) -> float:
        """The log-likelihood of the times and types, and under a blind time of the magnitudes too.

        For rounded events and counts it is a Monte Carlo estimate. It is NaN for hidden jumps, and
        for counts that were fitted by "whittle" or "moments".
        """
        return self.space.observation.log_likelihood(self.model)

    @property
    def log_likelihood_trace(self) -> Floats:
        """For method="em": the log-likelihood at the start, and after each cycle."""
        if (trace := getattr(self._estimated(), "trace", None)) is None:
            raise InputError("only EM climbs step by step. Fit with method='em'.")
        return np.asarray(trace)

    @cached_property
    def _charged_size(self) -> float:
        learned = self.specification.background_map != self.model.background_map
        widths = self.model.background_map.widths if learned and self.model.background_map else 0
        return learned_kernels.effective_size(self) + widths

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 · parameters − 2 · log-likelihood. Lower is better."""
        return 2 * self._charged_size - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """Schwarz's criterion, parameters · log(events) − 2 · log-likelihood. Lower is better."""
        events = max(int(self.space.pooled.counts.sum()), 1)
        return self._charged_size * math.log(events) - 2 * self.log_likelihood

    @cached_property
    def branching_in_window(self) -> float:
        """The branching ratio, or spectral radius, over lags up to the window's length.

        It is finite where the whole is not. A law of magnitudes whose mean impact is infinite is
        cut off at the largest one observed.
        """
        return reports.branching_in_window(self.model, self.space.pooled)

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior of each free parameter, defaults included, by its label in the summary."""
        space = self.space
        return {
            row.label: space.given_priors[k] or space.priors[k]
            for k, row in space.free_rows.items()
        }

    @cached_property
    def misses_drift(self) -> bool:
        """Whether a drift that the baseline lacks would explain much of the fitted excitation."""
        space = self.space
        is_learned = any(space.varying[p.name].any() for p in self.specification.kernel.parameters)
        is_learned &= self.model.detection is None  # which no drift goes with
        return is_learned and self._timed is not None and missed_drift(self.model, self._timed)

    @cached_property
    def catalogue_doubts(self) -> tuple[str, ...]:
        """The warnings of missing magnitudes and a false background, which forecasts repeat."""
        return tuple(catalogues.doubts(self))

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
        radius = learned_kernels.spectral_radius(self)
        found = f"The {self.model._radius_name} is {radius:.2f}".replace("is inf", "is infinite")
        if counts and (
            radius == math.inf or (radius >= 1 and isinstance(self.model.kernel, Omori))
        ):
            found += f" ({self.branching_in_window:.2f} within the window)"
        if self.misses_drift:
            found += ", but a drifting rate may account for much of that"
        elif counts and self.model.link is None and self.model.kernel.acts.any():
            share = np.clip(1 - expected_immigrants(self.model, self.space.pooled) / counts, 0, 1)
            found += f", and about {share:.0%} of events were triggered by earlier ones"
        if self.warnings:
            return f"Treat this fit with care. {found}."
        done = self._estimated().conclusion
        done = "The moments were matched" if self.method == "moments" else done
        return f"{done}. {found}. That assumes the model is right, which .check() tests."

    def describe(self) -> str:
        return self._describe(self.result.draws if self.result else 0)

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
        if (path := self.space.specification.background.path) and len(path.logs) > 1:
            how += " with one shared drift" if path.is_shared else " with a drift for each type"
        if self.method in _PLACING and not self.space.observation.has_times:
            how += " with the true times latent,"
        return f"{how} on {self.space.pooled.describe()}"

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        """Those of the default summary, which the warnings read too."""
        return self._estimated().table(self.space, 0.95)

    def summary(self, level: float = 0.95) -> Summary:
        """Tabulate the estimates with their errors and intervals.

        For MCMC the estimate is the posterior's median, and the error is its standard deviation.
        For maximum likelihood the errors come from the observed information.

        Parameters
        ----------
        level : float, default 0.95
            The probability of the intervals, between 0 and 1.

        Returns
        -------
        DataFrame
            A row for each estimated or derived parameter, with its `estimate`, `std_error`, `lower`
            and `upper`. MCMC adds `ess_bulk` and `r_hat`.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> fit = hl.fit(events, method="mle")
        >>> row = fit.summary().loc["branching"]
        >>> print(row["lower"] < 0.5 < row["upper"])
        True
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
        if self.chains is None or not self.chains.draws:
            reason = self._unfinished() if self.settings.samples else "Fit with method='mcmc'."
            raise InputError(f"{purpose} needs posterior draws, and this fit has none. {reason}")
        return self.chains

    @property
    def posterior(self) -> "xr.Dataset":
        """The draws, over `chain`, `draw`, `target` and `source`."""
        return arviz.draws_dataset(self.space, self._with_draws("posterior"))

    def to_arviz(self, *, log_likelihood: bool = False, warmup: bool = False) -> "xr.DataTree":
        """Gather the draws in ArviZ's schema.

        The fit must have been sampled, by "mcmc" or "gibbs". ArviZ itself need not be installed.

        Parameters
        ----------
        log_likelihood : bool, default False
            Whether to add each event's share of the log-likelihood at every draw. It is large, and
            `arviz.loo` needs it.
        warmup : bool, default False
            Whether to add the draws of the warm-up.

        Returns
        -------
        xarray.DataTree
            The groups `posterior`, `sample_stats` and `observed_data`, and any that were asked for.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> hl.fit(events, seed=1).to_arviz()["posterior"].sizes["chain"]
        4
        """
        return arviz.to_arviz(self.space, self._with_draws("to_arviz"), log_likelihood, warmup)

    def jump_summary(self, level: float = 0.9) -> "xr.Dataset":
        """Summarise the posterior of each hidden jump.

        It is for a fit with a law in `jump=` and no observed `jumps=`. The intervals are built from
        each jump's posterior mean and variance, since its draws are not kept.

        Parameters
        ----------
        level : float, default 0.9
            The probability of the intervals, between 0 and 1.

        Returns
        -------
        xarray.Dataset
            The `mean`, `sd`, `lower` and `upper`, by event and target. The events are those of the
            windows, in time order and sequence after sequence.

        Examples
        --------
        >>> kernel = hl.Exponential(jump=hl.GammaJumps(shape=2, rate=2), decay=2.0)
        >>> events = hl.simulate(hl.Hawkes(baseline=0.5, kernel=kernel), count=100, seed=1)
        >>> fit = hl.fit(events, kernel=kernel, chains=2, seed=1)
        >>> fit.jump_summary()["mean"].shape
        (100, 1)
        """
        interval_level(level)
        if not self.space.hides_jumps:
            raise InputError(
                "this fit has no hidden jumps. Fit with jump=GammaJumps(), GBMJumps() or "
                "LangevinJumps(), and without jumps=."
            )
        columns = self._with_draws("jump_summary").latent(self.space, level)["jumps"]
        return arviz.jumps_dataset(self.space, columns, level)

    def kernel_bands(self, level: float = 0.95) -> "xr.Dataset":
        """Tabulate a learned kernel with its pointwise intervals.

        It is for a fit with a `Histogram` or a `Nonparametric` kernel.

        Parameters
        ----------
        level : float, default 0.95
            The probability of the intervals, between 0 and 1.

        Returns
        -------
        xarray.Dataset
            The `estimate`, `lower` and `upper`, by lag, target and source. Each lag is the middle
            of a bin that runs from `lag_from` to `lag_to`.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> fit = hl.fit(events, kernel=hl.Histogram(support=3, bins=[0, 0.5, 1, 3]), method="mle")
        >>> fit.kernel_bands()["estimate"].shape
        (3, 1, 1)
        """
        return learned_kernels.bands_dataset(self, interval_level(level))

    def mark_summary(self, level: float = 0.95) -> Summary:
        """Tabulate the estimates of a law of `GaussianMarks`.

        Parameters
        ----------
        level : float, default 0.95
            The probability of the intervals, between 0 and 1.

        Returns
        -------
        DataFrame
            A row for each entry of the law's vectors and matrices, as in `summary`.

        Examples
        --------
        >>> law = hl.GaussianMarks("place", mean=[0, 0], slope=1.0, noise=0.01)
        >>> kernel = hl.Histogram(support=1, heights=[0.6, 0.4])
        >>> events = hl.simulate(hl.Hawkes(baseline=0.5, kernel=kernel, marks=law), end=200, seed=1)
        >>> fit = hl.fit(events, kernel=kernel, marks=hl.GaussianMarks("place"), chains=2, seed=1)
        >>> list(fit.mark_summary().columns[:4])
        ['estimate', 'std_error', 'lower', 'upper']
        """
        self._estimated()
        level = interval_level(level)
        labels, columns = self.chains.extras_table(self.space, level) if self.chains else ([], {})
        if not labels:
            raise InputError("this fit learned no law of vector marks. Add marks=GaussianMarks().")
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
        return pd.DataFrame(reports.path_of(self)).set_index("penalty")

    @property
    def entry_penalty(self) -> pd.DataFrame:
        """The greatest penalty at which each edge is kept, as [target, source]: a ranking."""
        return reports.entry_penalty(self)

    def to_networkx(self) -> Any:
        """Make a graph of which types excite which, at the point estimate.

        Returns
        -------
        networkx.DiGraph
            Edges run from source to target, and their `weight` is the branching. They also have a
            `probability` under `SpikeAndSlab`, or an `entry_penalty` after `penalty=`.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> fit = hl.fit(events, method="mle")
        >>> list(fit.to_networkx().edges)
        [(0, 0)]
        """
        return graph_of(self.model, self._estimated().edge_attributes(self.space))

    def etas(self, level: float = 0.95) -> Summary:
        """Tabulate an ETAS fit in seismologists' terms.

        It is for a fit with the `Omori` kernel and an `ExponentialImpact`, whose intensity is

            mu + Σ K · exp(alpha · (m_k − reference)) / (t − t_k + c)^p

        Parameters
        ----------
        level : float, default 0.95
            The probability of the intervals, between 0 and 1.

        Returns
        -------
        DataFrame
            The rows of `summary` for mu, K, c, alpha, p, b, any taper and blind time, and the
            branching ratio. Where that is infinite, a last row gives `branching_in_window`. The
            caption states the reference magnitude.

        Examples
        --------
        >>> model = hl.Hawkes(
        ...     baseline=0.5,
        ...     kernel=hl.Omori(K=0.02, c=0.01, p=1.2),
        ...     impact=hl.ExponentialImpact("mag", alpha=1.2),
        ...     marks=hl.GutenbergRichter(b=1.0, cutoff=3.0),
        ... )
        >>> quakes = hl.simulate(model, end=3000, seed=1)
        >>> impact = hl.ExponentialImpact("mag")
        >>> fit = hl.fit(quakes, kernel=hl.Omori(), impact=impact, method="mle")
        >>> list(fit.etas().index[:6])
        ['mu', 'K', 'c', 'alpha', 'p', 'b']
        """
        return reports.etas(self, level)

    def true_times(self, seed: Seed = None) -> Any:
        """Draw where rounded or counted events really lay, under the point estimate.

        Parameters
        ----------
        seed : int or numpy.random.Generator, default None
            Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.

        Returns
        -------
        Events or list of Events
            Events with exact times, which include any in bins whose counts are missing.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=1000, seed=1).coarsened(0.5)
        >>> hl.fit(events, method="whittle").true_times(seed=1).tied_fraction
        0.0
        """
        drawn = self.space.observation.placed().exact(self.model, stream(root_seed(seed)))
        return list(drawn) if isinstance(self.events, list | tuple) else drawn[0]
