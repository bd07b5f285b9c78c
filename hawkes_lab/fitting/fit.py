"""`Fit`: what `fit` returns."""

import os
from typing import Any, Self

from hawkes_lab.analysis.forecasts import Forecast, announced
from hawkes_lab.analysis.goodness import GoodnessOfFit
from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.data.events import Events
from hawkes_lab.data.saving import Saveable
from hawkes_lab.errors import reject_keywords
from hawkes_lab.evaluation.backtesting import Backtest, backtest_fit
from hawkes_lab.evaluation.checking import check_fit
from hawkes_lab.evaluation.forecasting import forecast_fit
from hawkes_lab.inference.problem.problem import Problem
from hawkes_lab.inference.results.fitted import Fitted
from hawkes_lab.registry import saved_as
from hawkes_lab.threads import Seed, root_seed


class Fit(Fitted, Saveable):
    """A fitted model, with its uncertainty and the reasons, if any, to doubt it."""

    def _saved_fields(self) -> dict[str, Any]:
        problem = self.problem
        asked = {"events": problem.data, "specification": problem.specification}
        asked |= {"observed_jumps": problem.jumps}
        return asked | {"settings": self.settings, "result": self.result}

    @classmethod
    def _from_saved(cls, **fields: Any) -> Self:
        problem = Problem(fields["specification"], fields["events"], fields.get("observed_jumps"))
        return cls(problem, fields["settings"], fields["result"])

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
    ) -> Backtest:
        """Forecast `horizon` ahead every `step` through later events, and score the forecasts.

        Each sees all events before its start. The parameters stay those of this fit.
        """
        reject_keywords(Fit.backtest, unknown)
        request = held_out, horizon, step, paths, level, max_events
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
        """A new fit with `draws` more in each chain, the same as if the run had never ended.

        It takes the `progress`, `threads` and `checkpoint` of `fit`.
        """
        from hawkes_lab.fitting.entry import begin, wait_for
        from hawkes_lab.fitting.handle import extended

        reject_keywords(Fit.draw_more, unrecognised)
        start = extended(self, draws)
        return wait_for(begin(start, threads, executor, checkpoint, checkpoint_every, progress))


saved_as("CountsFit", Fit)  # the name that some files give a fit to counts
