"""`compare`: ranking fits to the same events."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.analysis.residuals import impossible_events
from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.events import Events
from hawkes_lab.data.frozen import same
from hawkes_lab.data.rounding import intervals
from hawkes_lab.errors import InputError, counted, quoted, reject_keywords, warn
from hawkes_lab.evaluation.cross_validation import checked_folds, cross_validated
from hawkes_lab.evaluation.held_out import unseen
from hawkes_lab.inference.results.fitted import Fitted
from hawkes_lab.inference.results.summary import Report
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.exponential import Exponential
from hawkes_lab.model.likelihood import scoring
from hawkes_lab.model.marks.laws import GutenbergRichter, best_b_value
from hawkes_lab.model.rounded.true_times import is_rounded
from hawkes_lab.model.space.spreads import GaussianSpread

_CLEAR_AIC = 4.0
_CLEAR_ERRORS = 2.0
_ROUNDING = 1e-7  # of a gain per event, such as a Poisson fit's over itself


class Comparison(Report):
    """A table that ranks fits, with the best one first.

    `compare` returns this DataFrame. Its columns are `parameters`, `log_likelihood`, `aic`, `bic`,
    `delta_aic`, `delta_bic` and `gain_per_event`, which is the log-likelihood gained over a Poisson
    process at the fitted events' rate. Held-out events or folds add `held_out` and
    `delta_held_out`, and the gain is then theirs. A column that ends in `_se` is a standard error,
    and one that starts with `delta_` is the distance behind the best. With a spread and `held_out`,
    `gain_in_time` and `gain_in_place` split the gain.

    Attributes
    ----------
    verdict : str
        Which fit is best and whether its lead is clear, in plain words.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> fit = hl.fit(events, method="mle")
    >>> table = hl.compare({"Hawkes": fit, "Poisson": hl.fit(events, branching=0, method="mle")})
    >>> table["parameters"].to_dict()
    {'Hawkes': 3, 'Poisson': 1}
    """


def poisson_like(fit: Fitted) -> Hawkes:
    """Each type at its mean rate, evenly over any region. One never seen has half an event."""
    pooled = fit.space.pooled
    rates = np.maximum(pooled.counts, 0.5) / pooled.duration
    model = Hawkes(baseline=rates, kernel=Exponential(branching=0, decay=1), types=fit.model.types)
    if fit.model.spread is None:
        return model
    return model.rebuilt(spread=GaussianSpread(sigma=1.0), region=fit.model.region, edge="plane")


def _poisson_with(law: GutenbergRichter | None, fit: Fitted) -> Hawkes:
    return poisson_like(fit).rebuilt(marks=law)


def compare(
    fits: Mapping[Any, Fitted],
    *,
    held_out: Any = None,
    folds: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    **unknown: Any,
) -> Comparison:
    """Rank fits to the same events.

    They are ranked by AIC, or with `held_out` or `folds` by the likelihood of unseen events. For
    rounded events and counts the likelihood is a Monte Carlo estimate, whose error is in the table.
    Fits to hidden jumps, and to counts by "whittle" or "moments", have none, and are refused. If
    any fit has a blind time, all are scored on the magnitudes too, and so all need a law for them.

    Parameters
    ----------
    fits : dict of Fit
        The fits, by name. All must have the same events, window and unit of time.
    held_out : Events or list of Events, default None
        Events that no fit has seen, such as `events.window(cut, None)`. They are scored given all
        the earlier ones.
    folds : int, default None
        Cross-validates fits to a list of sequences. The sequences are dealt in turn into that many
        folds, and each fold is scored by a new fit, by the same method, to all the others.
    threads : int, default None
        The number of threads for the folds. Left out, all cores are used. The result does not
        depend on it.
    executor : concurrent.futures.Executor or dask.distributed.Client, default None
        Runs the folds in place of `threads`, with the same result.

    Returns
    -------
    Comparison
        A table with the best fit first, and a `verdict`.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> early, late = events.window(None, 1500), events.window(1500, None)
    >>> fits = {
    ...     "Poisson": hl.fit(early, branching=0, method="mle"),
    ...     "Hawkes": hl.fit(early, method="mle"),
    ... }
    >>> list(hl.compare(fits, held_out=late).index)
    ['Hawkes', 'Poisson']
    """
    reject_keywords(compare, unknown)
    _require_comparable(fits)
    first = next(iter(fits.values()))
    law = _common_law(fits)
    scores = [_scores(fit, law is not None) for fit in fits.values()]
    table = pd.DataFrame(scores, pd.Index([*fits], name="model"))
    table["delta_aic"], table["delta_bic"] = (table[c] - table[c].min() for c in ("aic", "bic"))
    caption = f"Fits to {first.space.pooled.describe()}"
    caption += "" if law is None else "; the scores include the magnitudes"
    ruled_out, poisson = [], _poisson_with(law, first)
    if folds is not None:
        if held_out is not None:
            raise InputError("give held_out or folds, not both: each says what to hold out.")
        count, rival = checked_folds(first, folds), partial(_poisson_with, law)
        asked = count, rival, law is not None, Workers(threads, executor)
        own = np.array([cross_validated(fit, *asked) for fit in fits.values()])
        table = _ranked(table, own[:, 0], own[0, 1], first.space.pooled.counts.sum())
        caption += f"; cross-validated in {count} folds"
        if impossible := list(table.index[table.held_out == -np.inf]):
            ruled_out = [f"Under {quoted(impossible)}, an event of a held-out fold is impossible."]
    elif held_out is None:
        gain = table.log_likelihood - (
            first.space.observation.log_likelihood(poisson)
            if poisson.marks is None
            else poisson.log_likelihood(list(first._sequences), include_marks=True)
        )
        table["gain_per_event"] = gain / max(first.space.pooled.counts.sum(), 1)
        table = table.sort_values("aic", kind="stable")
    else:
        later = held_out
        for fit in fits.values():  # each may refuse them, or have a cutoff that all must share
            later = unseen(fit, later)
        table = _with_held_out(table, fits, poisson, later)
        ruled_out = _ruled_out(fits, table, later)
        caption += f"; {counted(sum(poisson.watches(s).sum() for s in later), 'event')} held out"
    if ruled_out:
        warn(" ".join(ruled_out))
    gains = table.filter(like="gain_per_event")
    table[gains.columns] = gains.mask(gains.abs() < _ROUNDING, 0.0)
    notes = [_verdict(table), *ruled_out, *_doubts(fits, table)]
    return Comparison.of(table, caption, notes)


def _common_law(fits: Mapping[Any, Fitted]) -> GutenbergRichter | None:
    """Poisson's law of magnitudes, if a blind time makes it necessary for all to score them."""
    blind = next((fit for fit in fits.values() if fit.model.detection is not None), None)
    if blind is None:
        return None
    law = blind.model.magnitude_law
    for name, fit in fits.items():
        own = fit.model.marks
        if not isinstance(own, GutenbergRichter) or (own.mark, own.step) != (law.mark, law.step):
            raise InputError(
                f"a fit with a blind time scores the magnitudes too, so {name!r} needs a law for "
                f"the same mark and step. Fit it with marks={law.with_entries({'b': None})!r}."
            )
    return law.with_entries({"b": list(map(best_b_value, law.magnitudes(blind.space.pooled)))})


def _scores(fit: Fitted, with_magnitudes: bool) -> dict[str, float]:
    score, size = fit.log_likelihood, fit._charged_size
    if with_magnitudes and fit.model.detection is None:
        score += fit.model.magnitude_law.log_density(fit.model, fit.space.pooled)
        size += sum(owner.name == "b" for owner in fit.space.owners)
    bic = size * math.log(max(int(fit.space.pooled.counts.sum()), 1)) - 2 * score
    seen = fit.space.observation
    return {
        "parameters": round(size),
        "log_likelihood": score,
        **({} if seen.has_times else {"log_likelihood_se": seen.likelihood_error(fit.model)}),
        "aic": 2 * size - 2 * score,
        "bic": bic,
    }


def _require_comparable(fits: Any) -> None:
    if not isinstance(fits, Mapping) or not fits:
        raise InputError("give the fits by name, as in compare({'simple': one, 'rich': other}).")
    for name, fit in fits.items():
        if not isinstance(fit, Fitted):
            raise InputError(f"{name!r} is a {type(fit).__name__}. Give what fit() returns.")
        if fit.log_likelihood == -math.inf:
            raise InputError(
                f"{name!r} gives no intensity to {impossible_events(fit.model, fit._sequences)}, "
                "so it has no score. Leave it out, or fit it with method='mle'."
            )
        if not math.isfinite(fit.log_likelihood):
            raise InputError(
                f"{name!r} has no likelihood, as no fit to hidden jumps has, nor one to counts by "
                "'whittle' or 'moments'. Leave it out, and judge it with .check()."
            )
    (first_name, first), *others = fits.items()
    for name, fit in others:
        if (fit.model.spread is None) != (first.model.spread is None):
            raise InputError(
                f"of {first_name!r} and {name!r}, only one has a spread and scores the places. "
                "Compare their times with .model.score(events), or give both a spread."
            )
        if difference := _difference(first, fit):
            raise InputError(
                f"{first_name!r} and {name!r} were fitted to different {difference}, so their "
                "likelihoods cannot be compared. Fit both to the same events and window."
            )


def _difference(one: Fitted, other: Fitted) -> str:
    def labelled(events: Events) -> list[np.ndarray]:
        whole = events.with_history()
        names = np.array(list(map(str, whole.type_names)))[whole.types]
        return [*intervals(whole), names[np.lexsort((names, whole.times))]]

    ours, theirs = one.space.pooled, other.space.pooled
    if len(ours.sequences) != len(theirs.sequences):
        return "data (the numbers of sequences differ)"
    if len({ours.unit, theirs.unit} - {None}) > 1:
        return "units of time"
    for left, right in zip(ours.sequences, theirs.sequences, strict=True):
        if ours.in_region and not same(left._require_places(), right._require_places()):
            return "places or regions"
        if (left.start, left.end) != (right.start, right.end):
            return f"windows ({left.describe_window()}; {right.describe_window()})"
        if not all(map(np.array_equal, labelled(left), labelled(right))):
            return "data"
    if ours.counts.sum() != theirs.counts.sum():
        return (
            "data (with aftershock_model, or the baseline fixed at 0, events at the window's very "
            "start are not scored)"
        )
    return ""


def _in_batches(model: Hawkes, later: Sequence[Events], with_magnitudes: bool) -> Floats:
    """The log-likelihood in √n runs of events, since neighbours' shares are correlated."""
    met = model.meet(list(later))
    shares = (
        model.log_likelihood(met, pointwise=True) if is_rounded(met) else scoring.shares(model, met)
    )
    if not shares.size:
        return np.array([scoring.log_likelihood(model, met, False)])
    if with_magnitudes and model.detection is None:
        own = (model.magnitude_law.log_densities(s) * model.watches(s) for s in met if len(s))
        shares += np.concatenate(list(own))
    return np.array([run.sum() for run in np.array_split(shares, math.isqrt(shares.size))])


def _error_of_sum(batches: Floats) -> Floats:
    runs = batches.shape[1]
    return np.sqrt(runs) * batches.std(axis=1, ddof=1) if runs > 1 else np.nan * batches[:, 0]


def _with_held_out(
    table: pd.DataFrame, fits: Mapping[Any, Fitted], poisson: Hawkes, later: Sequence[Events]
) -> pd.DataFrame:
    marked = poisson.marks is not None
    batches = np.array([_in_batches(fit.model, later, marked) for fit in fits.values()])
    events = sum(poisson.watches(each).sum() for each in later)
    if poisson.spread is not None and events > 0:
        parts = pd.DataFrame([fit.model.score(list(later)) for fit in fits.values()], table.index)
        parts -= poisson.score(list(later))
        table = table.assign(gain_in_time=parts["time"], gain_in_place=parts["place"])
    return _ranked(table, batches, _in_batches(poisson, later, marked), events)


def _ranked(table: pd.DataFrame, batches: Floats, poisson: Floats, count: int) -> pd.DataFrame:
    """By each fit's row of scores, in batches of held-out events that are about independent."""
    gains, events = batches - poisson, count or np.nan
    with np.errstate(invalid="ignore"):  # a model that rules out an event scores −∞
        behind = batches[np.argmax(batches.sum(axis=1))] - batches
        table = table.assign(
            held_out=batches.sum(axis=1),
            held_out_se=_error_of_sum(batches),
            delta_held_out=behind.sum(axis=1),
            delta_held_out_se=_error_of_sum(behind),
            gain_per_event=gains.sum(axis=1) / events,
            gain_per_event_se=_error_of_sum(gains) / events,
        )
    deciding = table.filter(regex="^(parameters|delta_held_out|gain)").columns
    table = table[[*deciding, *table.columns.drop(deciding)]]  # in view in a narrow window
    return table.sort_values("delta_held_out", kind="stable")


def _verdict(table: pd.DataFrame) -> str:
    if "held_out" in table and not np.isfinite(table.held_out).any():
        return "There is no winner: no fit gives the held-out events a finite score."
    gain = table.gain_per_event.iloc[0]
    over = f"{abs(gain):.3g} an event {'to' if gain < 0 else 'over'} Poisson"
    if len(table) == 1:
        found = f"{'loses' if gain < 0 else 'gains'} {over}" if np.isfinite(gain) else "is alone"
        return f"{table.index[0]!r} {found}."
    (best, second), runner_up = table.index[:2].tolist(), table.iloc[1]
    if "held_out" in table:
        lead, error = runner_up.delta_held_out, runner_up.delta_held_out_se
        gaining = f", {'losing' if gain < 0 else 'gaining'} {over}" if np.isfinite(gain) else ""
        if lead == np.inf:
            return f"Only {best!r} gives the held-out events a finite score{gaining}."
        found = f"{best!r} predicts best{gaining}. It leads {second!r} by {lead:,.1f}"
        found += f" ± {error:,.1f}" if np.isfinite(error) else ""
        is_clear = lead > _CLEAR_ERRORS * error
    else:
        found = f"{best!r} has the best AIC, {runner_up.delta_aic:,.1f} under that of {second!r}"
        errors = table.get("log_likelihood_se", pd.Series([0.0, 0.0])).iloc[:2]
        is_clear = runner_up.delta_aic > _CLEAR_AIC + 2 * _CLEAR_ERRORS * math.hypot(*errors)
    return f"{found}{'' if is_clear else ', which is too close to call'}."


def _ruled_out(
    fits: Mapping[Any, Fitted], table: pd.DataFrame, later: Sequence[Events]
) -> list[str]:
    names_by_events = defaultdict(list)
    for name in table.index[table.held_out == -np.inf]:
        model = fits[name].model
        names_by_events[impossible_events(model, model.meet(list(later)))].append(name)
    return [
        f"Under {quoted(names)}, a held-out event is impossible"
        + (f": there is no intensity for {events}." if events else ".")
        for events, names in names_by_events.items()
    ]


def _doubts(fits: Mapping[Any, Fitted], table: pd.DataFrame) -> list[str]:
    doubts = []
    if -np.inf < table.gain_per_event.max() < 0:
        doubts.append(
            "A Poisson process at the fitted events' rate scores better than any of them."
        )
    if rough := [name for name, fit in fits.items() if fit.method not in ("mle", "em")]:
        doubts.append(f"Scored at an estimate that is not the maximum: {quoted(rough)}.")
    if doubtful := [name for name, fit in fits.items() if fit.warnings]:
        doubts.append(f"See the .warnings of {quoted(doubtful)}.")
    return doubts
