"""Scoring each of a fit's sequences by a fit that has not seen it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, counted, whole_number
from hawkes_lab.inference.problem.problem import Problem
from hawkes_lab.inference.results.fitted import Fitted
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.likelihood import scoring
from hawkes_lab.model.rounded.true_times import is_rounded
from hawkes_lab.threads import running

_GROUPS = 100  # of sequences, whose scores are independent and so give a standard error


def checked_folds(fit: Fitted, folds: Any) -> int:
    count = len(fit.space.pooled.sequences)
    if count == 1 or not isinstance(fit.events[0], Events):
        raise InputError(
            "folds needs fits to a list of sequences of events, which it shares out. For one "
            "sequence or for Counts, fit to the earlier part and give the rest as held_out=."
        )
    if whole_number("folds", folds, 2) > count:
        raise InputError(
            f"folds is {folds}, for {counted(count, 'sequence')}. Give {count} or fewer."
        )
    return int(folds)


def _score(model: Hawkes, sequences: Sequence[Events], with_magnitudes: bool) -> float:
    for events in sequences:
        model.background.require_known(events, events.start, events.end, "a held-out fold")
    if is_rounded(sequences):
        return float(model.log_likelihood(list(sequences)))
    if with_magnitudes and model.detection is None:
        return scoring.with_marks(model, sequences)
    return float(scoring.log_likelihood(model, sequences, False))


def _fold(
    fit: Fitted,
    folds: int,
    rival: Callable[[Fitted], Hawkes],
    with_magnitudes: bool,
    fold: int,
    stop: Flag,
) -> Floats:
    problem, sequences = fit.problem, fit.space.observation.sequences
    others = [k for k in range(len(sequences)) if k % folds != fold]
    data, jumps = (own and [own[k] for k in others] for own in (problem.data, problem.jumps))
    # It starts afresh: the whole fit's estimate has seen the held-out sequences.
    trained = Fitted.solved(Problem(fit.specification, data, jumps), stop, fit.settings)
    held = sequences[fold::folds]
    count = min(len(held), -(-_GROUPS // folds))
    models = trained.model, rival(trained)
    groups = [held[k::count] for k in range(count)]
    return np.array([[_score(m, group, with_magnitudes) for group in groups] for m in models])


def cross_validated(
    fit: Fitted,
    folds: int,
    rival: Callable[[Fitted], Hawkes],
    with_magnitudes: bool,
    workers: Workers,
) -> Floats:
    """Two rows of scores by group: the fit's, and those of a `rival` to it. Sequence k is held out
    in fold k modulo `folds`.
    """
    work = partial(_fold, fit, folds, rival, with_magnitudes)
    with running(work, range(folds), *workers) as results:
        return np.hstack(list(results))
