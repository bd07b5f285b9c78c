"""`Fit.forecast`: continuing a fitted sequence, or newer events, with parameter uncertainty."""

from typing import Any

from hawkes_lab.analysis import forecasts
from hawkes_lab.analysis.forecasts import Forecast
from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.errors import InputError, warn, whole_number
from hawkes_lab.inference.results.fitted import Fitted
from hawkes_lab.inference.results.uncertainty import plausible_models
from hawkes_lab.model.observation import past_of
from hawkes_lab.threads import stream

MOST_MODELS = 200


def _chosen(fit: Fitted, sequence: Any) -> int:
    total = len(fit.space.pooled.sequences)
    if sequence is None:
        if total > 1:
            warn(f"this continues the last of {total:,} sequences. Choose one with sequence=.")
        return -1
    if whole_number("sequence", sequence, -total) >= total:
        raise InputError(f"sequence is {sequence}. Give one from 0 to {total - 1}.")
    return int(sequence)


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
    length, paths, most = forecasts.checked_request(model, history, horizon, paths, max_events)
    models, source = plausible_models(fit, min(paths, MOST_MODELS), stream(seed), workers)
    models = [each.fully_detected() for each in models]
    outcomes = forecasts.draw_outcomes(models, past, length, paths, most, seed, workers)
    if model.background.can_drift:
        caveat += " The baseline drifts on from the end of the fitted window."
    basis, doubts = (
        f"The parameters are {source}.{caveat}",
        forecasts.doubts(model, history, length),
    )
    return Forecast(history, length, outcomes, most, basis, doubts, fit.catalogue_doubts)


def require_same_unit(fit: Fitted, unit: str | None, name: str) -> None:
    if len({unit, fit.space.pooled.unit} - {None}) > 1:
        raise InputError(
            f"{name} counts in {unit!r}, and the fit in {fit.space.pooled.unit!r}. Give them one "
            "unit=."
        )
