"""Feeds of events: replaying a record, and draining any iterator without holding up the caller."""

import asyncio
import threading
import time
from collections import deque
from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, quoted, reject_keywords
from hawkes_lab.evaluation.tracking.arrivals import fields_of

_TICK = 0.05  # seconds between a replay's lots
_LONGEST_STEP = 1.0  # seconds; after a longer wait for its reader, a replay goes on where it was
_TURN = 0.01  # seconds for which an async feed may keep the event loop
_REFUSED_KEPT = 1_000
_readers: dict[int, "_Reader"] = {}  # of the iterators that are being read, by their id
_handing_over = threading.RLock()


def replay(events: Events, speed: Any = 1.0, **unknown: Any) -> Iterator[Events]:
    """Play recorded events back in real time, or faster or slower, as a feed for a `Tracker`.

    Parameters
    ----------
    events : Events
        The record. Its window is played from start to end, and its history is not played.
    speed : float, str or timedelta, default 1.0
        How much of the record's time passes in a second, as a number in its unit or a span such as
        "6h".

    Returns
    -------
    iterator of Events
        Up to 20 times a second, the events since the last time, in a window of their own. Some are
        empty, and still move a tracker's clock on.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events, tracker = hl.simulate(model, end=100, seed=1), hl.Tracker(model)
    >>> for lot in hl.replay(events, speed=1000):
    ...     tracker.add(lot)
    >>> len(tracker.events) == len(events), tracker.now
    (True, 100.0)
    """
    reject_keywords(replay, unknown)
    if not isinstance(events, Events):
        raise InputError(f"replay takes one Events, not {type(events).__name__}.")
    if events.latest is not None:
        raise InputError("replay needs exact times, and these are rounded. Use .jitter().")
    pace = clock.to_duration(speed, events.unit, "speed")
    return _lots(events._plain()._replace(history=None), pace)


def _lots(events: Events, pace: float) -> Iterator[Events]:
    start, first, played, last_look = events.start, 0, 0.0, time.monotonic()
    while True:
        time.sleep(max(last_look + _TICK - time.monotonic(), 0.0))
        now = time.monotonic()
        played, last_look = played + min(now - last_look, _LONGEST_STEP), now
        end = min(events.start + pace * played, events.end)
        last = int(np.searchsorted(events.times, end, "right"))
        yield events._take(slice(first, last))._replace(start=start, end=end)
        if end == events.end:
            return
        start, first = end, last


def _arguments(item: Any) -> tuple[Any, ...]:
    """Those of `Tracker.add`."""
    if (fields := fields_of(item)) is not None:
        item = fields
    if isinstance(item, Mapping):
        if "time" not in item:
            raise InputError(f"the item has the keys {quoted(item)}. Give its time as 'time'.")
        others = {k: v for k, v in item.items() if k not in ("time", "type", "marks")}
        return item["time"], item.get("type"), item.get("marks", others or None)
    if not isinstance(item, tuple):
        return (item,)
    if not 1 <= len(item) <= 3:
        raise InputError(f"the item has {len(item)} parts. Give (time, type, marks), or fewer.")
    return item


class _Reader:
    """The one thread or task that reads a feed, for whichever feeder asked for it last.

    A generator that is waiting cannot be entered again, as a cell that is run again would do.
    """

    def __init__(self, feed: Any, feeder: "Feeder") -> None:
        self.feed, self.feeder = feed, feeder
        self.task: asyncio.Task[None] | None = None
        if not isinstance(feed, AsyncIterable):
            _on_a_thread(self._drain)
            return
        try:
            self._begin_on(asyncio.get_running_loop())
        except RuntimeError:  # there is no loop
            _on_a_thread(lambda: asyncio.run(self._on_own_loop()))

    def _leave(self) -> None:
        if _readers.get(id(self.feed)) is self:
            del _readers[id(self.feed)]

    def _gives_up(self) -> bool:
        """Whether it is to stop. After that nobody can take it over."""
        with _handing_over:
            if self.feeder.is_stopping:
                self._leave()
            return self.feeder.is_stopping

    def _end(self, error: BaseException | None) -> None:
        with _handing_over:
            self._leave()
            if error is not None and not isinstance(error, Exception):  # as from sys.exit
                cause, error = error, RuntimeError(f"the feed was cut off by {error!r}.")
                error.__cause__ = cause
            self.feeder.error = error
            self.feeder.ended.set()

    def _drain(self) -> None:
        try:
            for item in self.feed:
                self.feeder.take(item)
                if self._gives_up():
                    break
        except BaseException as error:
            self._end(error)
        else:
            self._end(None)

    def _begin_on(self, loop: asyncio.AbstractEventLoop) -> "asyncio.Task[None]":
        self.task = loop.create_task(self._drain_async())
        self.task.add_done_callback(self._on_done)
        return self.task

    def _on_done(self, task: "asyncio.Task[None]") -> None:
        if not task.cancelled():
            self._end(task.exception())
        else:
            self._end(None if self.feeder.is_stopping else asyncio.CancelledError())

    async def _on_own_loop(self) -> None:
        await asyncio.wait([self._begin_on(asyncio.get_running_loop())])

    async def _drain_async(self) -> None:
        items, since = aiter(self.feed), time.monotonic()
        with suppress(StopAsyncIteration):
            while not self._gives_up():
                item = await anext(items)  # meanwhile the feeder may change
                self.feeder.take(item)
                if time.monotonic() > since + _TURN:  # a feed that is always ready never yields
                    await asyncio.sleep(0)
                    since = time.monotonic()

    def interrupt(self) -> None:
        if (task := self.task) is not None:
            with suppress(RuntimeError):  # its loop has just closed
                task.get_loop().call_soon_threadsafe(lambda: self._gives_up() and task.cancel())


def _on_a_thread(work: Callable[[], None]) -> None:
    threading.Thread(target=work, name="hawkes-lab feed", daemon=True).start()


class Feeder:
    """Passes every item of a feed to `add`. One that is refused is kept, and the feed goes on.

    An async feed runs on the caller's event loop if there is one, since it may be tied to that.
    An iterator that another feeder is reading is taken over from it.
    """

    def __init__(self, add: Callable[..., None], feed: Any) -> None:
        is_whole = isinstance(feed, str | bytes | Mapping) or hasattr(feed, "columns")
        if is_whole or not isinstance(feed, Iterable | AsyncIterable):
            raise InputError(
                f"a {type(feed).__name__} is not a feed. Give an iterator of (time, type, marks), "
                "such as iter(queue.get, None), or for recorded events replay(events, speed)."
            )
        self._add, self.is_stopping, self.ended = add, False, threading.Event()
        self.refused: deque[tuple[Any, str]] = deque(maxlen=_REFUSED_KEPT)
        self.refusals = 0
        self.error: Exception | None = None
        with _handing_over:
            if (reader := _readers.get(id(feed))) is None:
                reader = _Reader(feed, self)
                if isinstance(feed, Iterator | AsyncIterator):  # a list is read afresh
                    _readers[id(feed)] = reader
            else:
                earlier, reader.feeder = reader.feeder, self
                earlier.is_stopping = True
                earlier.ended.set()
        self._reader: _Reader = reader

    def take(self, item: Any) -> None:
        try:
            self._add(*_arguments(item))
        except InputError as error:
            self.refused.append((item, str(error)))
            self.refusals += 1

    @property
    def state(self) -> str:
        if not self.ended.is_set():
            return "stopping" if self.is_stopping else "running"
        return "failed" if self.error else "stopped" if self.is_stopping else "ended"

    def stop(self) -> None:
        """An item that a plain iterator is still waiting for is added when it comes."""
        if not self.ended.is_set():
            self.is_stopping = True
            self._reader.interrupt()

    def wait(self, timeout: float | None) -> bool:
        with suppress(RuntimeError):
            if (task := self._reader.task) and task.get_loop() is asyncio.get_running_loop():
                if self.ended.is_set():
                    return True
                raise InputError(
                    "an async feed runs between cells, and could not while this one waits. Use "
                    "`await asyncio.to_thread(view.wait)`."
                )
        return self.ended.wait(timeout)
