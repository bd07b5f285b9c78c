"""`simulate`: checking the request, choosing the method, and spreading paths over threads."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, overload

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Flag
from hawkes_lab.core.paths import DONE, Extent
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, counted, one_of, reject_keywords, whole_number
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.simulation.cluster import Streams, by_clusters
from hawkes_lab.simulation.markov import RULES, by_rule
from hawkes_lab.simulation.plan import Batch, Plan
from hawkes_lab.simulation.simulated import SimulatedEvents
from hawkes_lab.simulation.stationary import Stationary, choose_tilts
from hawkes_lab.simulation.unpacking import runaway, unpack
from hawkes_lab.threads import Seed, map_interruptibly, root_seed, stream, thread_count

METHODS = ("auto", "cluster", *RULES)
MAX_EVENTS = 20_000_000
_EVENTS_A_BATCH = 200_000
_PATHS_A_BATCH = 2_000
_BYTES_AN_EVENT, _BYTES_A_PATH = 20, 900
_NO_COUNT = 2**62

Method = Callable[[Plan, int, Streams, Flag], Batch]


@overload
def simulate(model: Hawkes, *, paths: None = None, **options: Any) -> SimulatedEvents: ...
@overload
def simulate(model: Hawkes, *, paths: int, **options: Any) -> list[SimulatedEvents]: ...
def simulate(
    model: Hawkes,
    *,
    end: Any = None,
    count: int | None = None,
    start: Any = None,
    seed: Seed = None,
    method: str = "auto",
    stationary: bool = False,
    tilt: Any = None,
    paths: int | None = None,
    history: Events | None = None,
    max_events: int = MAX_EVENTS,
    keep_rejected: bool = False,
    threads: int | None = None,
    **unknown: Any,
) -> SimulatedEvents | list[SimulatedEvents]:
    """Draw a path of `model`, or a list of `paths` of them.

    A path runs from `start` (0, or the end of `history`) to `end` or its `count`-th event,
    whichever comes first. Reaching `max_events` is an error, never a short path.

    `method` is "auto", "cluster", "superposition", "thinning" or "inversion". All are exact.
    `stationary=True` starts in the stationary state, by perfect sampling at `tilt` (the optimal
    one by default). `keep_rejected=True` records what thinning proposed, as `.thinning`.
    A seed gives the same paths on any number of `threads`.
    """
    reject_keywords(simulate, unknown)
    plan = _plan(model, start, end, count, history, whole_number("max_events", max_events))
    total = 1 if paths is None else whole_number("paths", paths)
    name = one_of("method", method, METHODS)
    if keep_rejected and (name not in ("auto", "thinning") or paths is not None or stationary):
        raise InputError("keep_rejected=True records one path of method='thinning'. Ask for that.")
    if tilt is not None and not stationary:
        raise InputError("tilt tunes perfect sampling. Add stationary=True, or leave it out.")
    plan = replace(plan, keep_details=keep_rejected or (stationary and paths is None))
    draw: Method
    if stationary:
        _require_stationary_start(plan, name)
        draw = sampler = Stationary(model, choose_tilts(model, tilt, total, plan.extent.most))
        overhead = sampler.cost
    else:
        draw, overhead = _method("thinning" if keep_rejected else name, plan), 0.0
    run = partial(_run, draw, total, overhead, root_seed(seed), thread_count(threads))
    if plan.extent.end == np.inf and "baseline" not in model.entries:
        drawn = _run_until_counted(run, plan)
    else:
        drawn = run(plan)
    if end is None and any(len(path) < plan.extent.events for path in drawn):
        raise InputError(
            f"the process died out before {counted(plan.extent.events, 'event')}, as its baseline "
            "is 0. Give end= as well, or a baseline above 0."
        )
    return drawn[0] if paths is None else drawn


def _plan(model: Any, start: Any, end: Any, count: Any, history: Any, max_events: int) -> Plan:
    if not isinstance(model, Hawkes):
        hint = "its .model" if hasattr(model, "model") else "Hawkes(baseline=…, kernel=…)"
        raise InputError(f"simulate needs a model, not {type(model).__name__}. Give {hint}.")
    model.values  # noqa: B018 (refuses priors and left-out parameters)
    if end is None and count is None:
        raise InputError("say when to stop: give end= (a time) or count= (a number of events).")
    limits.require_within(limits.EVENTS, max_events, "events (max_events)", "Lower it.")
    past = None if history is None else model.meet_one(history).with_history()
    axis = (None, None) if past is None else (past.origin, past.unit)
    first = 0.0 if past is None else past.end
    if start is not None:
        first = clock.to_number(start, *axis, "start")
        if past is not None and first != past.end:
            raise InputError(
                f"start is {first:.10g}, but a path continues from the end of its history, "
                f"{past.end:.10g}. Leave start out, or change the history's end."
            )
    last = np.inf if end is None else clock.to_number(end, *axis, "end")
    if last <= first:
        raise InputError(
            f"end is {last:.10g}, not after the start, {first:.10g}. Give a later one."
        )
    events = _NO_COUNT if count is None else whole_number("count", count)
    if count is not None and events > max_events:
        raise InputError(f"count={events:,} is over max_events={max_events:,}. Raise max_events.")
    extent = Extent(last - first, events, max_events)
    return Plan(model, first, last, extent, None if past is None else past._replace(_marks={}))


def _require_stationary_start(plan: Plan, method: str) -> None:
    for given, name in ((plan.history, "history"), (plan.model.initial, "the model's initial")):
        if given is not None:
            raise InputError(f"stationary=True draws its own past, so leave out {name}.")
    if method not in ("auto", "cluster"):
        raise InputError(f"stationary=True works by clusters, not by {method}. Leave method out.")


def _method(name: str, plan: Plan) -> Method:
    if not plan.suits_clusters and name == "cluster":
        raise InputError("one event has millions of children here. Use method='superposition'.")
    if name == "auto":
        # Clusters draw every child, also those that will fall after the end.
        jumps, decays = plan.terms
        wasted = (jumps / decays * np.exp(-decays * plan.extent.end)).sum(axis=(0, 2)).max()
        frugal = plan.suits_clusters and wasted <= 5 + plan.model.size**2
        name = "cluster" if frugal else "superposition"
    return by_clusters if name == "cluster" else partial(by_rule, RULES[name])


def _run(
    draw: Method, paths: int, overhead: float, root: int, threads: int, plan: Plan
) -> list[SimulatedEvents]:
    expected = plan.expected_events
    remedy = "Draw them in smaller lots."
    least = paths * (_BYTES_AN_EVENT * plan.expected_founders + _BYTES_A_PATH)
    limits.require_memory(least, f"holding {counted(paths, 'such path')}", remedy)
    # The batches depend on the request alone, so the paths do not depend on the threads.
    per_batch = int(np.clip(_EVENTS_A_BATCH / (expected + overhead + 1), 1, _PATHS_A_BATCH))
    if paths > 1 and plan.model.spectral_radius >= 1:
        per_batch = min(per_batch, 16)
    held = [0]

    def run_batch(first: int, stop: Flag) -> Batch:
        batch = draw(plan, min(per_batch, paths - first), partial(stream, root, first), stop)
        if batch.status != DONE and not stop[0]:
            raise runaway(plan, batch, (root, first))
        held[0] += batch.paths.times.size
        limits.require_memory(_BYTES_AN_EVENT * held[0], "holding these paths", remedy)
        return batch

    firsts = range(0, paths, per_batch)
    batches = map_interruptibly(run_batch, firsts, threads)
    return [
        path
        for first, batch in zip(firsts, batches, strict=True)
        for path in unpack(plan, batch, (root, first))
    ]


def _run_until_counted(
    run: Callable[[Plan], list[SimulatedEvents]], plan: Plan
) -> list[SimulatedEvents]:
    """A function of time can be tabulated only over a finite window, so try ever longer ones."""
    length = 1.0 / float(plan.model.kernel.initial_decay().max())
    for _ in range(20):
        drawn = run(replace(plan, end=plan.start + length, extent=plan.extent._replace(end=length)))
        if all(len(path) == plan.extent.events for path in drawn):
            break
        length *= 4
    return drawn
