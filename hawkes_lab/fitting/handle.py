"""`FitHandle`: a fit that is running in the background."""

import atexit
import threading
import time
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, NoReturn

from hawkes_lab.core.compilation import Flag, announce_compilation, is_compiling, new_flag
from hawkes_lab.errors import InputError, warn, whole_number
from hawkes_lab.fitting.checkpoints import Checkpoint
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.inference.estimators import start_run
from hawkes_lab.inference.mcmc.scheduler import require_storable
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.threads import POLL_SECONDS, thread_count
from hawkes_lab.workers.pool import Pool
from hawkes_lab.workers.routes import require_usable
from hawkes_lab.workers.task_context import Stopped

_GRACE_SECONDS = 0.5
_running: set["FitHandle"] = set()


class Status(NamedTuple):
    state: str  # "running", "paused", "stopped", "finished" or "failed"
    stage: str
    done: int
    total: int
    seconds_left: float | None


class FitHandle:
    """A fit that is running in the background.

    `start_fit` returns one. `wait` returns the finished `Fit`, `snapshot` returns it as it stands,
    and `show` watches it live.

    Attributes
    ----------
    status : Status
        The `state`, the `stage`, the work `done` out of the `total`, and the `seconds_left`.
    done : bool
        Whether the run has finished, stopped or failed.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> handle = hl.start_fit(events, seed=1)
    >>> fit = handle.wait()
    >>> handle.status.state
    'finished'
    """

    def __init__(
        self,
        start: Fit,
        threads: int | None,
        checkpoint: Checkpoint | None,
        progress: bool,
        early_doubts: list[str],
        executor: object = None,
    ) -> None:
        require_usable(executor, threads)
        self.shows_progress = progress
        self._start, self._settings = start, start.settings
        self._threads, self._checkpoint = thread_count(threads), checkpoint
        self._executor, self._notices = executor, list[str]()
        self._run = start_run(start.problem.space, start.settings, start.result)
        self._lock = threading.RLock()
        self._awake, self._ended = threading.Event(), threading.Event()
        self._worker: threading.Thread | None = None
        self._error: BaseException | None = None
        self._pace: float | None = None
        self._latest = self._moment(), start
        self.early_doubts, self._said = early_doubts, set(early_doubts)
        self.checkpoint_error: str | None = None
        self._stop, self._stopped_at = new_flag(), 0.0
        self._ended.set()

    @classmethod
    def at_rest(cls, fit: Fit) -> "FitHandle":
        """A handle on a fit that has ended, from which it can go on."""
        return cls(fit, None, None, progress=False, early_doubts=[])

    def _launch(self) -> None:
        self._stop, self._stopped_at = new_flag(), 0.0
        self._awake.set()
        self._ended.clear()
        earlier, self._worker = (
            self._worker,
            threading.Thread(
                target=lambda: self._work(earlier), name="hawkes-lab-fit", daemon=True
            ),
        )
        _running.add(self)
        self._worker.start()

    def _work(self, earlier: threading.Thread | None) -> None:
        stop, saved_at = self._stop, time.monotonic()
        if earlier is not None:
            earlier.join()
        try:
            with self._pool(stop) as pool:
                while self._awake.wait() and not stop[0] and (left := self._units_left()):
                    began = time.monotonic()
                    self._run.step(self._settings, pool, stop)
                    self._note_pace(left, time.monotonic() - began)
                    if self._checkpoint and time.monotonic() - saved_at > self._checkpoint.every:
                        self._save()
                        saved_at = time.monotonic()
        except Stopped:
            pass
        except BaseException as error:  # handed to whoever waits
            self._error, stop[0] = error, True
        self._save()
        with self._lock:
            if stop is self._stop:
                if not stop[0] and self._units_left():  # more was asked for at the last moment
                    self._launch()
                else:
                    _running.discard(self)
                    self._ended.set()

    def _pool(self, stop: Flag) -> Pool[Space]:
        build = partial(getattr, self._start.problem, "space")
        return Pool(build, stop, self._threads, self._executor, self._notices.append)

    def _units_left(self) -> int:
        return self._run.units_left(self._settings)

    def _note_pace(self, left_before: int, seconds: float) -> None:
        if (units := left_before - self._units_left()) > 0:
            pace = seconds / units
            self._pace = pace if self._pace is None else 0.6 * self._pace + 0.4 * pace

    def _save(self) -> None:
        if self._checkpoint is None or self._run.result() is None:
            return
        try:
            self.snapshot().save(self._checkpoint.path)
            self.checkpoint_error = None
        except Exception as error:  # a full disk must not cost the draws in memory
            self.checkpoint_error = f"The checkpoint could not be written: {error}"

    @property
    def done(self) -> bool:
        """Whether it has finished, stopped or failed. A stop does not wait for the compiler."""
        overdue = self._stopped_at and time.monotonic() - self._stopped_at > _GRACE_SECONDS
        return self._ended.is_set() or bool(
            overdue and not (self._checkpoint and self._run.result())
        )

    @property
    def error(self) -> BaseException | None:
        """The exception that ended the run, or None."""
        return self._error

    @property
    def status(self) -> Status:
        """The progress, and the state: "running", "paused", "stopped", "finished" or "failed"."""
        ended = self.done
        stage, done, total = self._run.progress(self._settings)
        if ended:
            state = "failed" if self._error else "finished" if done == total else "stopped"
            return Status(state, stage, done, total, None)
        left = None if self._pace is None else self._pace * (total - done)
        state = "running" if self._awake.is_set() else "paused"
        return Status(state, "compiling" if is_compiling() else stage, done, total, left)

    def __repr__(self) -> str:
        status = self.status
        return f"<FitHandle: {status.state}, {status.stage}, {status.done:,} of {status.total:,}>"

    if not TYPE_CHECKING:  # or a checker would let any name pass

        def __getattr__(self, name: str) -> NoReturn:
            is_a_fits = not name.startswith("_") and hasattr(Fit, name)
            advice = (
                f" Use .wait().{name} for the finished fit, or .snapshot().{name} for it so far."
            )
            raise AttributeError(f"a running fit's handle has no {name!r}.{advice * is_a_fits}")

    def pause(self) -> None:
        """Hold the run once its present round of work ends, until `resume` is called.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> handle = hl.start_fit(events, seed=1)
        >>> handle.pause()
        >>> so_far = handle.snapshot()
        >>> handle.stop()
        """
        with self._lock:
            if not self._stop[0]:
                self._awake.clear()

    def resume(self) -> None:
        """Go on after `pause` or `stop`, with the same draws as an unbroken run.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> handle = hl.start_fit(events, seed=1)
        >>> handle.pause()
        >>> handle.resume()
        >>> handle.wait().posterior.sizes["draw"]
        1000
        """
        with self._lock:
            self._awake.set()
            if (self._stop[0] or self._ended.is_set()) and self._units_left() and not self._error:
                self._launch()

    def stop(self) -> None:
        """End the run, and keep the draws so far.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> handle = hl.start_fit(events, seed=1)
        >>> handle.stop()
        >>> so_far = handle.snapshot()  # so_far.has_estimate says whether warm-up had ended
        """
        with self._lock:
            self._stop[0], self._stopped_at = True, self._stopped_at or time.monotonic()
            self._awake.set()

    def draw_more(self, draws: int = 1000) -> None:
        """Ask for more draws, and return at once.

        Parameters
        ----------
        draws : int, default 1000
            The number to add to each chain. While the run goes on they are added to its goal, and
            once it has ended they are added to the draws that it has.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> handle = hl.start_fit(events, seed=1)
        >>> handle.draw_more(200)
        >>> handle.wait().posterior.sizes["draw"]
        1200
        """
        with self._lock:
            self._settings = extended(self.snapshot(), draws, from_goal=not self.done).settings
            self.resume()

    def snapshot(self) -> Fit:
        """Return the fit as it stands, without waiting.

        Returns
        -------
        Fit
            The draws so far, in chains of equal length. Its `has_estimate` is false until there are
            some.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> handle = hl.start_fit(events, seed=1)
        >>> isinstance(handle.snapshot(), hl.Fit)
        True
        >>> handle.stop()
        """
        with self._lock:
            if (moment := self._moment()) != self._latest[0]:
                self._latest = moment, Fit(self._start.problem, self._settings, self._run.result())
            return self._latest[1]

    def _moment(self) -> object:
        return self._run.progress(self._settings), self._settings

    def wait(self, timeout: float | None = None) -> Fit:
        """Wait for the run to end, warn of any doubts, and return the fit.

        Parameters
        ----------
        timeout : float, default None
            The longest wait, in seconds. Left out, there is no limit.

        Returns
        -------
        Fit
            The finished fit, or the draws so far if the run was stopped.

        Raises
        ------
        TimeoutError
            If `timeout` passes first. The run goes on.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> handle = hl.start_fit(events, seed=1)
        >>> handle.wait().has_estimate
        True
        """
        deadline = None if timeout is None else time.monotonic() + timeout
        while not self.join(POLL_SECONDS):
            announce_compilation()
            if deadline is not None and time.monotonic() > deadline:
                raise TimeoutError(f"the fit is still going after {timeout:g} s: {self!r}")
        if self._error is not None:
            raise self._error
        fit = self.snapshot()
        self.say(*fit.warnings, *self._notices, *filter(None, [self.checkpoint_error]))
        return fit

    def join(self, seconds: float) -> bool:
        """Wait up to `seconds`, and return `done`."""
        return self._ended.wait(seconds) or self.done

    def say(self, *messages: str) -> None:
        """Warn of each message that has not been said before."""
        for message in messages:
            if message not in self._said:
                self._said.add(message)
                warn(message)


def extended(fit: Fit, draws: int, from_goal: bool = False) -> Fit:
    """The same fit, with a goal of `draws` more."""
    if not fit.settings.samples:
        raise InputError("a maximum-likelihood fit has no draws to add to. Fit with method='mcmc'.")
    have = fit.settings.draws if from_goal else fit.result.draws if fit.result else 0
    settings = replace(fit.settings, draws=have + whole_number("draws", draws))
    require_storable(fit.space, settings)
    return fit._replace(settings=settings)


def _stop_all() -> None:
    for handle in list(_running):
        handle.stop()


# Python joins pool threads before ordinary exit hooks run, so register with those threads' hooks.
getattr(threading, "_register_atexit", atexit.register)(_stop_all)
