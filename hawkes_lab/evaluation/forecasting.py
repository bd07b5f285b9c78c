"""`Fit.forecast`, which allows for the parameters' uncertainty, and `Fit.predict`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

from hawkes_lab.analysis import forecasts
from hawkes_lab.analysis.forecast_size import affordable_size, checked_request
from hawkes_lab.analysis.forecasts import Forecast
from hawkes_lab.analysis.outcomes import draw_outcomes
from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.data.jumped import jumps_of
from hawkes_lab.data.pooled import as_sequences, is_list_of_sequences
from hawkes_lab.errors import InputError, warn, whole_number
from hawkes_lab.inference.results.fitted import Fitted
from hawkes_lab.inference.results.uncertainty import (
    is_stackable,
    plausible_ensemble,
    plausible_models,
)
from hawkes_lab.model.aftershocks import PRODUCTIVITY_SHIFT
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.observation import past_of
from hawkes_lab.model.theory.spectral import spectral_radii
from hawkes_lab.model.tracking import prediction
from hawkes_lab.threads import stream

MOST_MODELS = 200
_LEAST_STABLE = 0.1


def _chosen(fit: Fitted, sequence: Any) -> int:
    total = len(fit.space.pooled.sequences)
    if sequence is None:
        if total > 1:
            warn(f"this continues the last of {total:,} sequences. Choose one with sequence=.")
        return -1
    if whole_number("sequence", sequence, -total) >= total:
        raise InputError(f"sequence is {sequence}. Give one from 0 to {total - 1}.")
    return int(sequence)


def forecasting_models(
    fit: Fitted, count: int, horizon: float, seed: int, workers: Workers
) -> tuple[Sequence[Hawkes], str]:
    """As `plausible_models`. Under generic priors, a sequence may grow more or less productive than
    it has been, but not beyond criticality, unless hardly any draw is left short of that.
    """
    space, chains, impact = fit.space, fit.chains, fit.specification.impact
    if chains is None or impact is None or not space.is_generic:
        draw = plausible_ensemble if is_stackable(fit) else plausible_models
        return draw(fit, count, stream(seed), workers)
    draws = {name: np.concatenate(own) for name, own in chains.quantities(space).items()}
    logs = np.log1p(horizon / draws["c"])
    masses = draws["jump"] * draws["c"] * logs * scipy.special.exprel((1 - draws["p"]) * logs)
    shifts = np.exp(PRODUCTIVITY_SHIFT * stream(seed).standard_normal((len(masses), 1, 1)))
    masses = masses * shifts
    is_kept = spectral_radii(fit.specification._with_impacts(masses, draws)) < 1
    if is_kept.mean() < _LEAST_STABLE:
        is_kept[:] = True
    # Evenly along the main shock's productivity, so that few draws stand well for all.
    largest = max(impact.sizes_of(events).max(initial=0.0) for events in space.pooled.sequences)
    exponents = impact.exponents(draws)[:, None] if impact.entries else 1.0
    order = np.argsort((masses * np.exp(exponents * largest)).sum(axis=(1, 2)))
    picks = order[is_kept[order]][((np.arange(count) + 0.5) * is_kept.sum() / count).astype(int)]
    draws["K"] = draws["K"] * shifts
    source = f"{count:,} posterior draws"
    if not is_kept.all():
        source += f", from the {is_kept.mean():.1%} whose branching ratio in the horizon is under 1"
    source += f". K is scattered by {PRODUCTIVITY_SHIFT:.0%}, for the model's own error"
    return [
        space.specification.with_entries({name: draws[name][k] for name in space.index})
        for k in picks
    ], source


def forecast_fit(
    fit: Fitted,
    horizon: Any,
    paths: Any,
    seed: int,
    workers: Workers,
    sequence: Any = None,
    history: Any = None,
    jumps: Any = None,
    max_events: Any = None,
) -> Forecast:
    model, caveat = fit.model, ""
    if history is None:
        if jumps is not None:
            raise InputError("jumps gives the random jumps of history=. Add that, or leave it out.")
        seen = fit.space.observation
        (history, past), caveat = seen.past(_chosen(fit, sequence), model, fit._latent), seen.caveat
    elif sequence is not None:
        raise InputError("give sequence or history, not both: each says what to continue.")
    else:
        history = forecasts.met_history(model, history, jumps)
        require_same_unit(fit, history.unit, "history")
        history, past = past_of(model, history)
    length, paths, most = checked_request(model, history, horizon, paths, max_events)
    models, source = forecasting_models(fit, min(paths, MOST_MODELS), length, seed, workers)
    if model.detection is not None:
        models = [each.fully_detected() for each in models]
    if max_events is None:
        most = affordable_size(models, history, length, paths, most, seed)
    outcomes = draw_outcomes(models, past, length, paths, most, seed, workers)
    if model.background.can_drift:
        caveat += " The baseline drifts on from the end of the fitted window."
    basis, doubts = (
        f"The parameters are {source}.{caveat}",
        forecasts.doubts(model, history, length),
    )
    return Forecast(history, length, outcomes, most, basis, doubts, fit.catalogue_doubts)


def predict_fit(fit: Fitted, events: Any) -> pd.DataFrame:
    seen = fit.space.observation
    if events is None:
        if not seen.has_events or seen.hides_jumps:
            raise InputError(
                "predict needs each event's time and jump, which a fit to counts or to hidden "
                "jumps lacks. Use .forecast(), or give .model.predict() events that have them."
            )
        return prediction.predict(fit.model, seen.sequences, isinstance(fit.events, list))
    given = as_sequences(events)
    for sequence in given:
        require_same_unit(fit, sequence.unit, "events")
    known = [jumps_of(sequence) for sequence in given]
    if fit.model.kernel.law is None or any(jumps is None for jumps in known):
        return fit.model.predict(events)
    return fit.model.predict(events, jumps=known if is_list_of_sequences(events) else known[0])


def require_same_unit(fit: Fitted, unit: str | None, name: str) -> None:
    if len({unit, fit.space.pooled.unit} - {None}) > 1:
        raise InputError(
            f"{name} counts in {unit!r}, and the fit in {fit.space.pooled.unit!r}. Give them one "
            "unit=."
        )
