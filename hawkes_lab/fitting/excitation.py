"""`excitation_test`: is there any excitation at all?

Under the null the branching lies on its boundary and the kernel's shape means nothing, so the
likelihood ratio is not chi-squared. Each replicate repeats the whole search over shapes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hawkes_lab import limits
from hawkes_lab.analysis.calibration import monte_carlo_p
from hawkes_lab.analysis.goodness import LEVEL, REPLICATES
from hawkes_lab.analysis.replicates import Workers, repeat, replicate
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, reject_keywords
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.inference.problem.problem import Problem, pose_on_times
from hawkes_lab.inference.problem.requirements import require_likelihood
from hawkes_lab.inference.problem.specification import LEFT_OUT, model_keywords
from hawkes_lab.inference.results.uncertainty import plausible_models
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.base import Kernel
from hawkes_lab.model.kernels.exponential import Exponential
from hawkes_lab.model.likelihood import scoring
from hawkes_lab.model.marks.detection import BlindTime
from hawkes_lab.model.marks.impacts import Impact
from hawkes_lab.model.marks.laws import MarkLaw
from hawkes_lab.model.space.backgrounds import SmoothBackground
from hawkes_lab.model.space.spreads import Spread
from hawkes_lab.threads import Seed, root_seed, running, stream

_NO_GAIN = 1e-6  # below this, two maxima differ only by rounding


@dataclass(frozen=True, eq=False, repr=False)
class ExcitationTest:
    """The result of `excitation_test`.

    Attributes
    ----------
    statistic : float
        Twice the log-likelihood that excitation gains.
    p_value : float
        The chance of so large a statistic with no excitation. It is at least 1 / (replicates + 1).
    null_statistics : ndarray
        The statistic of each Poisson replicate.
    fit : Fit
        The maximum-likelihood fit with excitation.
    null_model : Hawkes
        The fitted model with none.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> test = hl.excitation_test(events, decay=2.0, replicates=19, seed=1)
    >>> test.null_statistics.shape
    (19,)
    """

    statistic: float  # twice the log-likelihood that excitation gains
    p_value: float
    null_statistics: Floats  # the same, on each replicate with no excitation
    fit: Fit  # with excitation
    null_model: Hawkes

    @property
    def verdict(self) -> str:
        """The finding, in plain words."""
        if self.p_value > LEVEL:
            return f"A Poisson process could have made these events (p = {self.p_value:.2g})."
        rivals = "cycle" if self.null_model.background.can_drift else "trend, a cycle"
        relation = "≤" if self.statistic > self.null_statistics.max() else "="
        return (
            f"The events are not Poisson with this baseline (p {relation} {self.p_value:.2g}). A "
            f"{rivals} or rounded times would also do that, so check the fitted model."
        )

    def describe(self) -> str:
        return (
            f"Excitation against Poisson on {self.fit.space.pooled.describe()}: likelihood ratio "
            f"{self.statistic:,.2f}, against {self.null_statistics.size:,} replicates"
        )

    def __repr__(self) -> str:
        return f"{self.describe()}.\n{self.verdict}"


def excitation_test(
    events: Events | list[Events],
    *,
    replicates: int = REPLICATES,
    model: Hawkes | None = None,
    baseline: Any = LEFT_OUT,
    kernel: Kernel | None = LEFT_OUT,
    jump: Any = LEFT_OUT,
    branching: Any = LEFT_OUT,
    decay: Any = LEFT_OUT,
    share_decay: str = LEFT_OUT,
    types: Any = LEFT_OUT,
    initial: Any = LEFT_OUT,
    impact: Impact | None = LEFT_OUT,
    marks: MarkLaw | None = LEFT_OUT,
    link: str | None = LEFT_OUT,
    link_scale: Any = LEFT_OUT,
    ridge: float | None = LEFT_OUT,
    detection: BlindTime | None = LEFT_OUT,
    spread: Spread | None = LEFT_OUT,
    background: SmoothBackground | None = LEFT_OUT,
    region: Any = LEFT_OUT,
    edge: str = LEFT_OUT,
    mask: Any = None,
    seed: Seed = None,
    threads: int | None = None,
    executor: Any = None,
    **unrecognised: Any,
) -> ExcitationTest:
    """Test whether the events excite each other at all.

    The statistic is twice the log-likelihood that the kernel gains over a Poisson process. It is
    not chi-squared, so the p-value comes from Poisson paths that are simulated and fitted in the
    same way. The Poisson process has the same kind of baseline as the model, so a
    `PeriodicBaseline` keeps a cycle from passing for excitation.

    Parameters
    ----------
    events : Events or list of Events
        One sequence, or a list of independent ones.
    replicates : int, default 199
        The number of Poisson paths, at least 19.
    model : Hawkes, default None
        The model with excitation, with None in place of what is to be estimated.
    baseline, kernel, jump, branching, decay, share_decay : object, default LEFT_OUT
        The parts of the model, as in `fit`. Each one that is given replaces that part of `model`.
    types, initial, impact, marks, link, link_scale, ridge, detection : object, default LEFT_OUT
        Its further parts, as in `fit`.
    spread, background, region, edge : object, default LEFT_OUT
        Its parts in space, as in `fit`.
    mask : array_like of bool or DataFrame, default None
        The edges that are allowed, as [target, source].
    seed : int or numpy.random.Generator, default None
        Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.
    threads : int, default None
        The number of threads. Left out, all cores are used. The result does not depend on it.
    executor : concurrent.futures.Executor or dask.distributed.Client, default None
        Runs the work in place of `threads`, with the same result.

    Returns
    -------
    ExcitationTest
        The statistic, its p-value and a verdict.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> hl.excitation_test(events, decay=2.0, replicates=39, seed=1).p_value
    0.025
    """
    keywords = model_keywords(locals())
    reject_keywords(excitation_test, unrecognised)
    replicates = limits.count_within(limits.REPLICATES, "replicates", replicates, 19)
    root = root_seed(seed)
    space = pose_on_times("excitation_test", events, keywords, mask).space
    specification, sequences = space.specification, list(space.pooled.sequences)
    require_likelihood(specification, "excitation_test")
    if not any(space.index[p.name].max() >= 0 for p in specification.kernel.parameters):
        raise InputError("the kernel is fixed, so there is nothing to test. Leave branching out.")
    if specification.detection or specification.spread:
        cause = "detection=" if specification.detection else "spread="
        raise InputError(f"excitation_test does not work with {cause}. Leave it out.")
    if any(scoring.founding_types(specification)):
        raise InputError(
            "with a baseline fixed at 0 a Poisson process has no events. Leave it out."
        )
    silent = Exponential(branching=0, decay=1)
    null = Hawkes(baseline=specification.background, kernel=silent, types=specification.types)
    with running(partial(_ratio, specification, null), [sequences], threads, executor) as results:
        statistic, fitted, null_fit = next(results)
    null_model = null_fit.model if null_fit else null
    nulls = [null_model] * replicates
    if null_fit and null.background.can_drift:  # the fitted course is too smooth, and draws are not
        nulls = plausible_models(null_fit, replicates, stream(root), Workers(threads, executor))[0]
    work = partial(_ratio_under_null, specification, null, nulls, sequences)
    others = np.array(repeat(work, replicates, root, Workers(threads, executor)))
    p_value = float(monte_carlo_p(np.append(statistic, others)))
    given = sequences[0] if isinstance(events, Events) else sequences
    fitted = fitted._replace(problem=Problem(specification, given))
    return ExcitationTest(statistic, p_value, others, fitted, null_model)


def _ratio(
    specification: Hawkes, null: Hawkes, sequences: Sequence[Events], stop: Flag
) -> tuple[float, Fit, Fit | None]:
    fitted = Fit.solved(Problem(specification, list(sequences)), stop)
    poisson = Problem(null, list(sequences))
    if not (poisson.space.size or null.background.can_drift):
        gain = fitted.log_likelihood - scoring.log_likelihood(null, sequences, False)
        return _statistic(gain), fitted, None
    without = Fit.solved(poisson, stop)
    return _statistic(_maximum(fitted) - _maximum(without)), fitted, without


def _maximum(fit: Fit) -> float:
    marginal = fit.optimum.marginal_likelihood() if fit.optimum else None
    return fit.log_likelihood if marginal is None else marginal


def _statistic(gain: float) -> float:
    return 0.0 if gain < _NO_GAIN else 2 * float(gain)


def _ratio_under_null(
    specification: Hawkes,
    null: Hawkes,
    nulls: Sequence[Hawkes],
    sequences: Sequence[Events],
    number: int,
    rng: np.random.Generator,
    stop: Flag,
) -> float:
    paths = [replicate(nulls[number], events, rng) for events in sequences]
    return _ratio(specification, null, paths, stop)[0]
