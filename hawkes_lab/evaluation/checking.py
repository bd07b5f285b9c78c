"""`Fit.check`: goodness of fit that allows for the parameters having come from the same data."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from hawkes_lab import limits
from hawkes_lab.analysis import calibration, goodness
from hawkes_lab.analysis.goodness import FEWEST_REPLICATES, REPLICATES, GoodnessOfFit
from hawkes_lab.analysis.poisson_tests import battery
from hawkes_lab.analysis.replicates import Workers, ran_away, repeat, replicate
from hawkes_lab.analysis.residuals import rescale
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError
from hawkes_lab.inference.problem.problem import Problem
from hawkes_lab.inference.results.fitted import Fitted
from hawkes_lab.inference.results.uncertainty import posterior_models
from hawkes_lab.model.hawkes import Hawkes

_EVENTS_RESCALED = 1_000_000  # over all the posterior draws that a check takes by default
_FITTED = "The model was fitted to these events, so the p-values are lenient."
_DRAWS = 10, 100


def check_fit(fit: Fitted, replicates: Any, seed: int, workers: Workers) -> GoodnessOfFit:
    model, sequences, space = fit.model, fit._sequences, fit.space
    if replicates is not None:
        replicates = limits.count_within(
            limits.REPLICATES, "replicates", replicates, FEWEST_REPLICATES
        )
    if not space.observation.has_likelihood:
        count = replicates or REPLICATES
        draws = posterior_models(fit, count) if fit.optimum is None else [model] * count
        basis = f"The p-values are posterior predictive, from {count:,} simulations."
        if fit.optimum:
            basis = f"The p-values are from {count:,} simulations of the estimate, and lenient."
        return goodness.by_simulation(model, draws, space.observation, basis, seed, workers)
    if not space.observation.has_times:
        return goodness.by_true_times(model, space.observation, _FITTED, seed)
    if fit.optimum is None:
        return _posterior_predictive(fit, replicates, workers)
    if replicates is None:
        offer = " check(replicates=199) corrects them." * fit.optimum.is_maximum
        return goodness.by_residuals(model, sequences, _FITTED + offer)
    if not fit.optimum.is_maximum:
        raise InputError(
            f"the bootstrap refits by maximum likelihood, and this fit is by {fit.method!r}. Fit "
            "with method='mle', or leave replicates out."
        )
    results = repeat(partial(_refitted_p_values, fit), replicates, seed, workers)
    reference, runaways = zip(*results, strict=True)
    basis = f"The p-values are from a bootstrap of {replicates:,} simulations, each refitted."
    basis += " The edges are not chosen again." if fit.settings.penalty is not None else ""
    return goodness.by_residuals(
        model,
        sequences,
        basis + goodness.runaway_note(sum(runaways)),
        lambda nominal: calibration.by_bootstrap(np.array([nominal, *reference])),
    )


def _refitted_p_values(
    fit: Fitted, number: int, rng: np.random.Generator, stop: Flag
) -> tuple[Floats, bool]:
    paths = [replicate(fit.model, events, rng) for events in fit._sequences]
    p_values = battery(rescale(_refitted(fit, paths, stop), paths))[1]
    return p_values, ran_away(paths, fit._sequences)


def _refitted(fit: Fitted, sequences: Sequence[Events], stop: Flag) -> Hawkes:
    """`fit.model` with all that bears on times and types estimated afresh."""
    if not (simpler := fit.space.without_law()).size:
        return fit.model
    model = Fitted.solved(Problem(simpler.specification, list(sequences)), stop).model
    return model if simpler is fit.space else fit.model.with_entries(model.values)


def _posterior_predictive(fit: Fitted, draws: int | None, workers: Workers) -> GoodnessOfFit:
    """Under each draw, a replicate's statistic has the test's own null law. So the chance that
    it is worse than the data's is that draw's p-value, and nothing need be simulated.
    """
    work = fit.space.pooled.counts.sum() * fit.model.size + 100 * len(fit._sequences)
    count = draws or int(np.clip(_EVENTS_RESCALED // work, *_DRAWS))
    under = partial(_p_values_under, posterior_models(fit, count), fit._sequences)
    p_values = np.mean(repeat(under, count, 0, workers), axis=0)
    basis = f"The p-values are posterior predictive, over {count:,} draws, and so lenient."
    return goodness.by_residuals(
        fit.model, fit._sequences, basis, lambda nominal: (p_values, calibration.holm(p_values))
    )


def _p_values_under(
    models: Sequence[Hawkes],
    sequences: Sequence[Events],
    number: int,
    rng: np.random.Generator,
    stop: Flag,
) -> Floats:
    return battery(rescale(models[number], sequences))[1]
