"""`fit` and `start_fit`: checking what was asked for, and starting the run."""

import os
from typing import Any

from hawkes_lab import limits
from hawkes_lab.core.compilation import announce_compilation
from hawkes_lab.data.counts import Counts
from hawkes_lab.data.events import Events
from hawkes_lab.errors import (
    InputError,
    finite_number,
    one_of,
    positive_number,
    reject_keywords,
    warn,
    whole_number,
)
from hawkes_lab.fitting.checkpoints import Checkpoint
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.fitting.handle import FitHandle
from hawkes_lab.inference.estimators import METHODS
from hawkes_lab.inference.mle.l1_path import checked_penalty
from hawkes_lab.inference.problem.problem import pose
from hawkes_lab.inference.problem.specification import LEFT_OUT, model_keywords
from hawkes_lab.inference.results import learned_kernels
from hawkes_lab.inference.results import warnings as doubts
from hawkes_lab.inference.runs import Settings
from hawkes_lab.io.storage import writable_path
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.base import Kernel
from hawkes_lab.model.marks.detection import BlindTime
from hawkes_lab.model.marks.impacts import Impact
from hawkes_lab.model.marks.laws import MarkLaw
from hawkes_lab.model.parameters import holds
from hawkes_lab.model.priors import LogNormal, Prior
from hawkes_lab.model.space.backgrounds import SmoothBackground
from hawkes_lab.model.space.spreads import Spread
from hawkes_lab.threads import POLL_SECONDS, Seed, root_seed

_MINUTES_OF_WORK = 2e8
_LARGEST_LOGARITHM = 50.0  # more than from attoseconds to years


def start_fit(
    events: Events | Counts | list[Events] | list[Counts],
    *,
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
    method: str = "mcmc",
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 400,
    seed: Seed = None,
    jumps: Any = None,
    mask: Any = None,
    penalty: str | float | None = None,
    target_accept: float = 0.9,
    sweeps: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 30.0,
    progress: bool = True,
    **unrecognised: Any,
) -> FitHandle:
    """Start a fit in the background, and return at once.

    It takes the same arguments as `fit`, and gives the same result for the same seed. The handle
    can be inspected, paused and stopped while the notebook stays free.

    Parameters
    ----------
    events : Events, Counts or list
        One sequence, or a list of independent ones.
    model : Hawkes, default None
        The model to fit, with priors or None in place of what is to be estimated.
    baseline, kernel, jump, branching, decay, share_decay : object, default LEFT_OUT
        The parts of the model, as in `fit`. Each one that is given replaces that part of `model`.
    types, initial, impact, marks, link, link_scale, ridge, detection : object, default LEFT_OUT
        Its further parts, as in `fit`.
    spread, background, region, edge : object, default LEFT_OUT
        Its parts in space, as in `fit`.
    method : {"mcmc", "gibbs", "mle", "em", "moments", "whittle"}, default "mcmc"
        The estimator, as in `fit`.
    chains : int, default 4
        The number of chains, for "mcmc" and "gibbs".
    draws : int, default 1000
        The number of draws to keep from each chain.
    warmup : int, default 400
        The number of iterations that each chain takes before its draws.
    seed : int or numpy.random.Generator, default None
        Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.
    jumps : array_like, str or list, default None
        The observed jumps, for a kernel in which they are random.
    mask : array_like of bool or DataFrame, default None
        The edges that are allowed, as [target, source].
    penalty : {"bic", "held_out"} or float, default None
        For "mle", how to choose the edges along an L1 path.
    target_accept : float, default 0.9
        The acceptance rate that NUTS aims for.
    sweeps : int, default None
        The number of Gibbs sweeps for each draw, as in `fit`.
    threads : int, default None
        The number of threads. Left out, all cores are used. The result does not depend on it.
    executor : concurrent.futures.Executor or dask.distributed.Client, default None
        Runs the work in place of `threads`, with the same result.
    checkpoint : str or path-like, default None
        A file that the run saves itself to, and goes on from.
    checkpoint_every : float, default 30.0
        The number of seconds between checkpoints.
    progress : bool, default True
        Accepted so that the arguments are those of `fit`. A handle draws no progress bar: read its
        `status`, or pass it to `show`.

    Returns
    -------
    FitHandle
        The running fit, whose `wait` returns the `Fit`.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> handle = hl.start_fit(events, method="mle")
    >>> handle.wait().has_estimate
    True
    """
    keywords = model_keywords(locals())
    reject_keywords(fit, unrecognised)
    if not 0 < finite_number("target_accept", target_accept) < 1:
        raise InputError(f"target_accept is {target_accept}. Give a probability such as 0.99.")
    settings = Settings(
        method=one_of("method", method, METHODS),
        seed=root_seed(seed),
        chains=whole_number("chains", chains),
        draws=whole_number("draws", draws),
        warmup=whole_number("warmup", warmup, least=0),
        target_accept=float(target_accept),
        sweeps=None if sweeps is None else limits.count_within(limits.SWEEPS, "sweeps", sweeps),
        penalty=checked_penalty(penalty),
    )
    start = Fit(pose(events, keywords, mask, jumps), settings, None)
    _require_fittable(start)
    return begin(start, threads, executor, checkpoint, checkpoint_every, progress, seed is None)


def fit(
    events: Events | Counts | list[Events] | list[Counts],
    *,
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
    method: str = "mcmc",
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 400,
    seed: Seed = None,
    jumps: Any = None,
    mask: Any = None,
    penalty: str | float | None = None,
    target_accept: float = 0.9,
    sweeps: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 30.0,
    progress: bool = True,
    **unrecognised: Any,
) -> Fit:
    """Fit a Hawkes process to events.

    Describe the model with the keywords of `Hawkes`, or pass a whole one as `model`. A number is
    fixed, a distribution is the prior, and what is left out is estimated under a default prior that
    scales with the data. Matrices are indexed [target, source], and may mix numbers, priors and
    None. With no description, the fit has a constant baseline and an exponential kernel.

    The default of the model's keywords, `LEFT_OUT`, means "as in `model`, or else estimated". None
    for a parameter means "estimate it", even where `model` has a number. An optional part, such as
    an impact, a link or `initial`, is absent unless it is given, and None removes it from `model`.

    Each reason to doubt the result is issued as a `HawkesWarning`. An interrupt ends the run and
    returns the draws so far.

    Parameters
    ----------
    events : Events, Counts or list
        One sequence, or a list of independent ones. `Counts` need the method "moments" or
        "whittle".
    model : Hawkes, default None
        The model to fit, with priors or None in place of what is to be estimated. The keywords from
        `baseline` to `edge` replace its parts.
    baseline : float, array_like, prior or baseline, default LEFT_OUT
        The rate of events that nothing triggered, or a baseline that changes, such as
        `PeriodicBaseline(period="day")`.
    kernel : kernel, default LEFT_OUT
        The kernel, such as `Omori()`. Left out, it is that of `model`, or else exponential. It does
        not combine with the next four keywords, which then belong inside it.
    jump : float, array_like, prior or law of jumps, default LEFT_OUT
        The exponential kernel's height at lag 0. Give this or `branching`.
    branching : float, array_like or prior, default LEFT_OUT
        The kernel's integral, which is the expected number of direct children of an event.
    decay : float, array_like or prior, default LEFT_OUT
        The rate at which the exponential kernel fades.
    share_decay : {"none", "target", "all"}, default LEFT_OUT
        Whether to estimate a decay for each pair, one for each target, or one for all. Left out, it
        is as in `model`, or else "none".
    types : sequence, default LEFT_OUT
        The names of the types, in the order of the matrices. Left out, they are those of `model`,
        or else of the events.
    initial : float, array_like or prior, default LEFT_OUT
        The intensity at the start. It is estimated only if it has a prior.
    impact : impact, default LEFT_OUT
        How an event's mark scales its kernel, such as `ExponentialImpact("mag")`.
    marks : GutenbergRichter or GaussianMarks, default LEFT_OUT
        The law of the marks. With an impact and no law, the fitted model resamples the observed
        marks.
    link : {"relu", "softplus", "exp"}, default LEFT_OUT
        Keeps the intensity from falling below 0, so that jumps may be negative.
    link_scale : float or array_like, default LEFT_OUT
        The scale of "softplus". Left out, it is as in `model`, or else a tenth of each type's mean
        rate.
    ridge : float, default LEFT_OUT
        Under a link, the precision of a normal prior about 0 on each of the kernel's heights (under
        "exp") or integrals. "mle" takes it as a penalty, which keeps rare pairs' estimates finite.
    detection : BlindTime, default LEFT_OUT
        Which events went unrecorded, such as small earthquakes after large ones.
    spread : GaussianSpread or PowerLawSpread, default LEFT_OUT
        The density of a child's place about its parent's, for events that have places.
    background : SmoothBackground, default LEFT_OUT
        Has the density of immigrants' places learned. Left out, it is as in `model`, or uniform.
    region : Region, default LEFT_OUT
        Where events are scored. Left out, it is that of `model`, or else of the events.
    edge : {"region", "plane"}, default LEFT_OUT
        Whether to charge the likelihood for the children inside the region, or for all. Left out,
        it is as in `model`, or else "region".
    method : {"mcmc", "gibbs", "mle", "em", "moments", "whittle"}, default "mcmc"
        "mcmc" samples the posterior with the best sampler for the model, and "gibbs" does so by
        drawing each event's parent. "mle" maximises the likelihood with a global search, and "em"
        does so by EM. "moments" and "whittle" need only counts per bin. Only the first two use
        priors.
    chains : int, default 4
        The number of chains, for "mcmc" and "gibbs".
    draws : int, default 1000
        The number of draws to keep from each chain.
    warmup : int, default 400
        The number of iterations that each chain takes before its draws.
    seed : int or numpy.random.Generator, default None
        Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.
    jumps : array_like, str or list, default None
        The observed jumps, for a kernel in which they are random: a row for each event and a column
        for each type, or the names of the marks that hold them. Left out, random jumps are treated
        as hidden.
    mask : array_like of bool or DataFrame, default None
        The edges that are allowed, as [target, source]. The others are fixed at 0.
    penalty : {"bic", "held_out"} or float, default None
        For "mle", chooses the edges along an L1 path: by BIC, by the likelihood of the last fifth
        of each window, or at the given penalty.
    target_accept : float, default 0.9
        The acceptance rate that NUTS aims for. Raise it if draws diverge.
    sweeps : int, default None
        The number of Gibbs sweeps for each draw. Left out, it is 10 for "gibbs" and for hidden
        jumps.
    threads : int, default None
        The number of threads. Left out, all cores are used. The result does not depend on it.
    executor : concurrent.futures.Executor or dask.distributed.Client, default None
        Runs the work in place of `threads`, with the same result.
    checkpoint : str or path-like, default None
        A file that the run saves itself to, as it goes and when it ends. The same call, made again,
        goes on from that file.
    checkpoint_every : float, default 30.0
        The number of seconds between checkpoints.
    progress : bool, default True
        Whether to show a progress bar once a second has passed.

    Returns
    -------
    Fit
        The fitted model, with its uncertainty and any reasons to doubt it.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> fit = hl.fit(events, seed=1)
    >>> print(f"{fit.summary().loc['branching', 'estimate']:.1f}")
    0.5

    Keep the model's decay, and estimate the rest by maximum likelihood.

    >>> fit = hl.fit(events, model=model, baseline=None, branching=None, method="mle")
    >>> fit.model.kernel.decay
    array([[2.]])
    """
    arguments = dict(locals())
    return wait_for(start_fit(**arguments.pop("unrecognised"), **arguments))


def begin(
    start: Fit,
    threads: int | None,
    executor: Any,
    path: Any,
    every: float,
    progress: bool,
    any_seed: bool = False,
) -> FitHandle:
    checkpoint = None
    if path is not None:
        checkpoint = Checkpoint(writable_path(path), positive_number("checkpoint_every", every))
        start = checkpoint.take_up(start, any_seed)
    early = list(doubts.before_fitting(start.space))
    handle = FitHandle(start, threads, checkpoint, progress, early, executor)
    for doubt in early:
        warn(doubt)
    if start.settings.samples and start.result is None and _work(start) > _MINUTES_OF_WORK:
        warn(
            f"sampling {start.space.size:,} parameters on these events will take minutes or more. "
            "method='mle' is far quicker, and so is fixing or sharing some of them."
        )
    if (
        start.settings.samples
        and start.result is None
        and (delay := learned_kernels.slowness(start.space))
    ):
        warn(delay)
    handle.resume()
    return handle


def _work(fit: Fit) -> float:
    """Terms in one gradient, times the parameters that a chain must mix over."""
    space = fit.space
    return float(space.pooled.counts.sum()) * space.specification.size * space.size


def _require_fittable(start: Fit) -> None:
    if not start.space.size and start.space.hides_jumps:
        raise InputError(
            "every parameter is fixed, and the sampler of hidden jumps needs a free one. Leave "
            "the baseline out, or give it a narrow prior."
        )
    if not start.space.size:
        raise InputError(
            "every parameter is fixed, so there is nothing to fit. Leave some out, or score the "
            "model with model.log_likelihood(events)."
        )
    given = {
        name: {entry for entry in entries.flat if isinstance(entry, Prior)}
        for name, entries in start.specification.entries.items()
        if holds(entries, Prior)
    }
    for name, priors in given.items():
        for prior in priors:
            if isinstance(prior, LogNormal) and abs(prior.mu) > _LARGEST_LOGARITHM:
                raise InputError(
                    f"{name} has the prior {prior!r}, whose median is exp({prior.mu:g}). mu is on "
                    "the log scale: for a median of x, give LogNormal(np.log(x), sigma)."
                )
    if not start.settings.samples and given.keys() - {"initial"}:
        how = "maximum likelihood" if start.method in ("mle", "em") else f"method={start.method!r}"
        warn(
            f"{how} ignores priors, so {' and '.join(given)} will be estimated "
            "freely. Use method='mcmc' to apply them."
        )


def wait_for(handle: FitHandle) -> Fit:
    """Wait with a progress bar. An interrupt keeps the draws, if there are any."""
    try:
        if handle.shows_progress:
            _show_progress(handle)
        return handle.wait()
    except KeyboardInterrupt:
        handle.stop()
        while not handle.join(POLL_SECONDS):
            pass
        if not handle.snapshot().has_estimate:
            raise
        handle.say(f"Interrupted. This fit holds the draws so far: {handle.snapshot().describe()}.")
        return handle.wait()


def _show_progress(handle: FitHandle) -> None:
    bar, polls, shown = None, 0, ("", 0)
    try:
        while not handle.join(POLL_SECONDS):
            announce_compilation()
            status, polls = handle.status, polls + 1
            if bar is None and polls * POLL_SECONDS > 1 and status.stage != "compiling":
                from tqdm import tqdm

                bar = tqdm(total=status.total, initial=status.done, leave=False)
            if bar is not None and (status.stage, status.done) != shown:
                shown = status.stage, status.done
                bar.set_description(status.stage, refresh=False)
                bar.update(status.done - bar.n)
    finally:
        if bar is not None:
            bar.close()
