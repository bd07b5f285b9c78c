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
from hawkes_lab.model.marks.impacts import Impact
from hawkes_lab.model.marks.laws import MarkLaw
from hawkes_lab.model.priors import LogNormal, Prior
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
    """Start `fit` on background threads, and return a `FitHandle` at once."""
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
    """Fit a Hawkes process to events, or to a list of independent sequences.

    The model is given by the keywords of `Hawkes`; `jump`, `branching`, `decay` and `share_decay`
    on their own mean an exponential kernel. A number is fixed, a distribution is the prior, and
    what is left out is estimated under a default prior that scales with the data.

    method            "mcmc" (the best sampler for the model), "gibbs" (over each event's parent),
                      "mle" (maximum likelihood with a global search), "em" (the same, by EM),
                      or "moments" and "whittle", which also take `Counts`
    jumps             each event's observed jumps, for a kernel in which they are random
    mask              the edges that are allowed, as a matrix of True and False
    penalty           for "mle": choose the edges along an L1 path, by "bic" or "held_out"
    sweeps            Gibbs sweeps a draw, for "gibbs" and for random jumps
    chains, draws     4 and 1000; `warmup` (400) iterations come first
    seed              an integer or a Generator; the result is the same on any number of `threads`
    target_accept     NUTS's acceptance rate (0.9); raise it if draws diverge
    executor          a `concurrent.futures` executor or a Dask client, in place of `threads`
    checkpoint        a file to save to every `checkpoint_every` (30) seconds, and at the end;
                      the same call again goes on from it
    progress          whether to show a progress bar once a second has passed

    An interrupt ends the run and returns the draws so far.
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
        name: priors
        for name, entries in start.specification.entries.items()
        if (priors := {entry for entry in entries.flat if isinstance(entry, Prior)})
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
