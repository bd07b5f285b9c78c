"""`Fit`: what `fit` returns."""

import os
from typing import Any, Self

import pandas as pd

from hawkes_lab.analysis.forecasts import Forecast, announced
from hawkes_lab.analysis.goodness import GoodnessOfFit
from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.analysis.tree import BranchingTree
from hawkes_lab.data.events import Events
from hawkes_lab.data.jumped import jumps_of
from hawkes_lab.data.saving import Saveable
from hawkes_lab.errors import InputError, interval_level, reject_keywords, whole_number
from hawkes_lab.evaluation.backtesting import Backtest, backtest_fit
from hawkes_lab.evaluation.checking import check_fit
from hawkes_lab.evaluation.forecasting import forecast_fit, predict_fit
from hawkes_lab.inference.problem.problem import Problem
from hawkes_lab.inference.results.baseline_bands import baseline_bands
from hawkes_lab.inference.results.fitted import Fitted
from hawkes_lab.inference.results.uncertainty import plausible_models
from hawkes_lab.registry import saved_as
from hawkes_lab.threads import Seed, root_seed, stream

_DRAWS_FOR_BANDS = 400


class Fit(Fitted, Saveable):
    """A fitted model, with its uncertainty and any reasons to doubt it.

    `fit` returns one. Print it for the estimates and a verdict, test it with `check`, and look
    ahead with `forecast`.

    Attributes
    ----------
    model : Hawkes
        The point estimate.
    events : Events, Counts or list
        What was fitted.
    settings : Settings
        How the fit was run: its `method`, `seed`, `chains`, `draws`, `warmup`, `target_accept`,
        `sweeps` and `penalty`.
    warnings : tuple of str
        Every reason to doubt the fit.
    verdict : str
        What it found, in plain words.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> fit = hl.fit(events, method="mle")
    >>> round(fit.model.spectral_radius, 1)
    0.5
    >>> fit.warnings
    ()
    """

    def _saved_fields(self) -> dict[str, Any]:
        problem = self.problem
        asked = {"events": problem.data, "specification": problem.specification}
        asked |= {"observed_jumps": problem.jumps}
        return asked | {"settings": self.settings, "result": self.result}

    @classmethod
    def _from_saved(cls, **fields: Any) -> Self:
        problem = Problem(fields["specification"], fields["events"], fields.get("observed_jumps"))
        return cls(problem, fields["settings"], fields["result"])

    def baseline_bands(self, level: float = 0.95) -> pd.DataFrame:
        """The fitted baseline over time, with a band that allows for all that is uncertain.

        There is a row for each type at the middle of each piece on which the baseline is constant,
        or of 20,000 such pieces if there are more.

        Parameters
        ----------
        level : float, default 0.95
            The band's probability, at each time by itself.

        Returns
        -------
        pandas.DataFrame
            The columns `estimate`, `lower` and `upper`, indexed by `time` and `type`.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=1.0, kernel=hl.Exponential(branching=0.3, decay=2.0))
        >>> events = hl.simulate(model, end=500, seed=1)
        >>> fit = hl.fit(events, baseline=hl.SmoothBaseline(), method="mle")
        >>> list(fit.baseline_bands().columns)
        ['estimate', 'lower', 'upper']
        """
        estimate, level = self.model, interval_level(level)
        draws = plausible_models(self, _DRAWS_FOR_BANDS, stream(self.settings.seed), Workers())[0]
        return baseline_bands(estimate, draws, self.space.pooled.sequences, level)

    def tree(self, *, draws: int | None = None) -> Any:
        """Work out who triggered whom.

        Each hidden jump is taken at its posterior mean. Rounded events are averaged over their
        true times. A fit with a link, or to counts that were not placed, has no tree.

        Parameters
        ----------
        draws : int, default None
            A number such as 20 averages every probability over that many draws of the parameters,
            from the posterior or from the estimates' Gaussian errors, and costs that many trees.
            `parents` stay those of the point estimate. Left out, the point estimate is taken as
            known.

        Returns
        -------
        BranchingTree or list of BranchingTree
            One tree, or one for each sequence if a list was fitted.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> fit = hl.fit(events, method="mle")
        >>> len(fit.tree()) == len(events)
        True
        """
        if not self.space.observation.has_events:
            raise InputError(
                "a tree joins single events, and this fit had only counts. Use method='mcmc' or "
                "'mle', which place them."
            )
        if self.space.observation.has_gaps:
            raise InputError(
                "a tree joins recorded events, and some counts are missing. For that of one way to "
                "fill them, use BranchingTree(fit.model, fit.true_times())."
            )
        trees = [
            BranchingTree(self.model, events, jumps=self.model.kernel.law and jumps_of(events))
            for events in self._sequences
        ]
        if draws is not None:
            count = whole_number("draws", draws)
            models = plausible_models(self, count, stream(self.settings.seed), Workers())[0]
            trees = [tree._averaged(models) for tree in trees]
        return trees if isinstance(self.events, list | tuple) else trees[0]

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

        Time is rescaled by the compensator, and each type is tested for being a Poisson process of
        rate 1. The fit has seen these events, so the p-values are lenient unless they are
        bootstrapped. A fit to counts or to hidden jumps has no compensator, and is compared with
        simulations.

        Parameters
        ----------
        replicates : int, default None
            For maximum likelihood, a number such as 199 asks for a parametric bootstrap. For MCMC
            it is the number of posterior draws to average over, by default up to 100. For counts
            and hidden jumps it is the number of simulations, by default 199.
        seed : int or numpy.random.Generator, default None
            Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.
        threads : int, default None
            The number of threads. Left out, all cores are used. The result does not depend on it.
        executor : concurrent.futures.Executor or dask.distributed.Client, default None
            Runs the work in place of `threads`, with the same result.

        Returns
        -------
        GoodnessOfFit
            The tests, with a verdict and advice.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> fit = hl.fit(events, method="mle")
        >>> fit.check().passed
        True
        """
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
        """Simulate what follows the events, allowing for the parameters' uncertainty.

        The paths are shared among up to 200 draws of the parameters. Those come from the posterior,
        or else from the errors of the point estimate.

        Parameters
        ----------
        horizon : float, str or timedelta
            How far ahead to look, as a number in the events' unit or a span such as "30D".
        paths : int, default 1000
            The number of futures to simulate.
        seed : int or numpy.random.Generator, default None
            Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.
        sequence : int, default None
            Which of several fitted sequences to continue. Left out, it is the last, with a warning.
        history : Events, default None
            Other events to continue, such as newer ones.
        jumps : array_like, str or list, default None
            The jumps of `history`, for a kernel in which they are random.
        max_events : int, default None
            The number of events at which a path counts as exploded. Left out, it is 50 times the
            usual count, and at least 20,000. It is lowered if a first few paths explode.
        threads : int, default None
            The number of threads. Left out, all cores are used. The result does not depend on it.
        executor : concurrent.futures.Executor or dask.distributed.Client, default None
            Runs the work in place of `threads`, with the same result.

        Returns
        -------
        Forecast
            The simulated futures.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> fit = hl.fit(events, method="mle")
        >>> fit.forecast(10, paths=100, seed=1).counts.shape
        (100, 1)
        """
        reject_keywords(Fit.forecast, unknown)
        request = horizon, paths, root_seed(seed), Workers(threads, executor)
        return announced(forecast_fit(self, *request, sequence, history, jumps, max_events))

    def predict(self, events: Any = None) -> pd.DataFrame:
        """Predict when each event comes and of which type it is, from those before it alone.

        It is `Hawkes.predict` at the point estimate.

        Parameters
        ----------
        events : Events or list of Events, default None
            The events to predict, such as `events.window(cut, None)`, whose history excites. Left
            out, they are the fitted ones.

        Returns
        -------
        pandas.DataFrame
            A row for each event, with its `expected_wait`, `median_wait` and `likeliest_type`, and
            each type's probability under that type's name.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> fit = hl.fit(events, method="mle")
        >>> waits = np.diff(events.times, prepend=0.0)
        >>> print(f"{np.mean(waits < fit.predict().median_wait):.1f}")
        0.5
        """
        return predict_fit(self, events)

    def backtest(
        self,
        held_out: Events | list[Events],
        horizon: Any,
        *,
        step: Any = None,
        paths: int = 500,
        level: float = 0.9,
        refit: bool = False,
        seed: Seed = None,
        max_events: int | None = None,
        threads: int | None = None,
        executor: Any = None,
        **unknown: Any,
    ) -> Backtest:
        """Forecast later events window by window, and score the forecasts.

        Each forecast sees all the events before its start.

        Parameters
        ----------
        held_out : Events or list of Events
            Events that the fit has not seen, such as `events.window(cut, None)`.
        horizon : float, str or timedelta
            How far ahead to look, as a number in the events' unit or a span such as "30D".
        step : float, str or timedelta, default None
            The time from one forecast's start to the next. Left out, it is `horizon`.
        paths : int, default 500
            The number of futures in each forecast.
        level : float, default 0.9
            The probability of the intervals, between 0 and 1.
        refit : bool, default False
            Whether each forecast comes from a new fit, by the same method, to all that went before
            it. Maximum likelihood then climbs from the fit before. A drifting baseline needs this.
        seed : int or numpy.random.Generator, default None
            Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.
        max_events : int, default None
            The number of events at which a path counts as exploded. Left out, it is 50 times the
            usual count, and at least 20,000.
        threads : int, default None
            The number of threads. Left out, all cores are used. The result does not depend on it.
        executor : concurrent.futures.Executor or dask.distributed.Client, default None
            Runs the work in place of `threads`, with the same result.

        Returns
        -------
        Backtest
            A table with a row for each forecast and type.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> fit = hl.fit(events.window(None, 1800), method="mle")
        >>> len(fit.backtest(events.window(1800, None), 50, paths=50, seed=1))
        4
        """
        reject_keywords(Fit.backtest, unknown)
        request = held_out, horizon, step, paths, level, max_events, refit
        return backtest_fit(self, *request, root_seed(seed), Workers(threads, executor))

    def draw_more(
        self,
        draws: int = 1000,
        *,
        threads: int | None = None,
        executor: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
        checkpoint_every: float = 30.0,
        progress: bool = True,
        **unrecognised: Any,
    ) -> "Fit":
        """Continue the chains, and return a longer fit.

        The draws are the same as if the run had never ended. This fit is left as it is.

        Parameters
        ----------
        draws : int, default 1000
            The number of draws to add to each chain.
        threads : int, default None
            The number of threads. Left out, all cores are used. The result does not depend on it.
        executor : concurrent.futures.Executor or dask.distributed.Client, default None
            Runs the work in place of `threads`, with the same result.
        checkpoint : str or path-like, default None
            A file that the run saves itself to, as in `fit`.
        checkpoint_every : float, default 30.0
            The number of seconds between checkpoints.
        progress : bool, default True
            Whether to show a progress bar once a second has passed.

        Returns
        -------
        Fit
            A new fit that holds the old draws and the new.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> hl.fit(events, seed=1).draw_more(200).posterior.sizes["draw"]
        1200
        """
        from hawkes_lab.fitting.entry import begin, wait_for
        from hawkes_lab.fitting.handle import extended

        reject_keywords(Fit.draw_more, unrecognised)
        start = extended(self, draws)
        return wait_for(begin(start, threads, executor, checkpoint, checkpoint_every, progress))


saved_as("CountsFit", Fit)  # the name that some files give a fit to counts
