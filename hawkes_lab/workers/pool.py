"""`Pool`: one run's tasks, on threads of our own or on the user's executor."""

import itertools
import queue
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from typing import Any, Generic, Self, TypeVar

from hawkes_lab.core.compilation import Flag
from hawkes_lab.workers.remote import Missing
from hawkes_lab.workers.routes import Route, Task, Threads, route_to
from hawkes_lab.workers.task_context import Shared, Site, Stopped

Item = TypeVar("Item")
Result = TypeVar("Result")

POLL_SECONDS = 0.05


class Pool(Generic[Shared]):
    """`build` gives what the tasks share. It is pickled once, and called once in each process.

    Leaving the `with` block drops the tasks that have not begun, and stops those in other
    processes. Tasks in this one watch `stop` itself. If the executor breaks or is shut down, the
    work goes on here on `threads` threads, and `say` is told so.
    """

    def __init__(
        self,
        build: Callable[[], Shared],
        stop: Flag,
        threads: int,
        executor: Any,
        say: Callable[[str], None],
        while_waiting: Callable[[], None] = lambda: None,
    ) -> None:
        self.site = Site(build, stop)
        self._threads, self._say, self._while_waiting = threads, say, while_waiting
        self._own = Threads(self.site, threads)
        self._route: Route = self._own if executor is None else route_to(executor, self.site, build)
        self._going: set[Future[Any]] = set()
        self._clock = itertools.count()
        self._supplied_at: dict[str, int] = {}

    @property
    def is_remote(self) -> bool:
        """Whether each task costs a round trip to another process."""
        return not isinstance(self._route, Threads)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for future in self._going:
            future.cancel()
        for route in {self._route, self._own}:
            route.close(idle=not self._going)

    def map(
        self, task: Callable[[Site[Shared], Item], Result], items: Iterable[Item]
    ) -> Iterator[Result]:
        """Yield `task(site, item)` for each item, in order. Raise `Stopped` once `stop` is set."""
        items = list(items)
        answers: queue.SimpleQueue[tuple[int, int, Route, Future[Any]]] = queue.SimpleQueue()
        ready: dict[int, tuple[Route, Future[Any]]] = {}

        def send(place: int, lacking: str | None = None) -> None:
            future = self._submit(task, items[place], lacking)
            sent = place, next(self._clock), self._route
            self._going.add(future)
            future.add_done_callback(lambda done: answers.put((*sent, done)))

        for place in range(len(items)):
            send(place)
        for wanted in range(len(items)):
            while wanted not in ready:
                place, sent_at, route, future = self._next(answers)
                self._going.discard(future)
                if route is not self._own and (loss := _loss(future)):
                    self._fall_back(loss)
                    send(place)
                elif future.exception() is None and isinstance(future.result(), Missing):
                    send(place, self._still_lacking(future.result().worker, sent_at))
                else:
                    ready[place] = route, future
            route, future = ready.pop(wanted)
            yield route.result_from(future.result())

    def _next(self, answers: "queue.SimpleQueue[Result]") -> Result:
        while not self.site.stop[0]:
            try:
                return answers.get(timeout=POLL_SECONDS)
            except queue.Empty:
                self._route.poll()
                self._while_waiting()
        raise Stopped

    def _still_lacking(self, worker: str, sent_at: int) -> str | None:
        """A task that left before the worker was last sent the data says nothing new."""
        if sent_at < self._supplied_at.get(worker, -1):
            return None
        self._supplied_at[worker] = next(self._clock)
        return worker

    def _submit(self, task: Task, item: Any, lacking: str | None) -> Future[Any]:
        try:
            return self._route.submit(task, item, lacking)
        except RuntimeError as error:  # how an executor says that it is broken or shut down
            if self._route is self._own:
                raise
            self._fall_back(str(error))
            return self._route.submit(task, item)

    def _fall_back(self, reason: str) -> None:
        if self._route is not self._own:
            self._route.close(idle=False)
            self._route = self._own
            self._say(
                f"The executor stopped working ({reason.rstrip('.')}), so the rest ran in this "
                "process. Nothing was lost. Make a new executor for the next run."
            )


class InlinePool(Pool[Shared]):
    """Tasks on the caller's own thread, for work that is itself a task."""

    is_remote = False

    def __init__(self, shared: Shared, stop: Flag) -> None:
        self.site = Site(lambda: shared, stop)

    def map(
        self, task: Callable[[Site[Shared], Item], Result], items: Iterable[Item]
    ) -> Iterator[Result]:
        return (task(self.site, item) for item in items)


def _loss(future: Future[Any]) -> str | None:
    """Why the executor gave no answer, if it did not."""
    if future.cancelled():
        return "it cancelled a task"
    return str(error) if isinstance(error := future.exception(), BrokenExecutor) else None
