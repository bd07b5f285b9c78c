"""`simulate`: checking the request, choosing the method, and sharing out the paths."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any, overload

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Flag
from hawkes_lab.core.simulate.paths import DONE
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, counted, one_of, reject_keywords, whole_number
from hawkes_lab.model.combinations import beyond_plain
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.simulation.batch import Batch, Streams
from hawkes_lab.simulation.cluster import by_clusters
from hawkes_lab.simulation.marked import by_linked_thinning, by_marked_clusters
from hawkes_lab.simulation.markov import RULES, by_rule
from hawkes_lab.simulation.plan import Plan, make_plan
from hawkes_lab.simulation.recipe import Recipe, make_recipe
from hawkes_lab.simulation.recording import recorded, recorded_until
from hawkes_lab.simulation.simulated import SimulatedEvents
from hawkes_lab.simulation.stationary import Stationary, choose_tilts
from hawkes_lab.simulation.unpacking import runaway, unpack, warn_of_rounding
from hawkes_lab.threads import Seed, root_seed, running, stream

METHODS = ("auto", "cluster", *RULES)
MAX_EVENTS = 20_000_000
_EVENTS_A_BATCH = 200_000
_PATHS_A_BATCH = 2_000
_BRIEF_STEPS = 300_000
_BYTES_AN_EVENT, _BYTES_A_PATH = 20, 900
_BYTES_A_DRIFT, _DRIFT_STREAM = 20_000, 7
_BLIND_STREAM = 2**40  # apart from every path's
_SMALLER_LOTS = "Draw them in smaller lots."

Method = Callable[[Recipe, int, Streams, Flag], Batch]


@overload
def simulate(
    model: Hawkes, *, end: Any = None, count: int | None = None, start: Any = None,
    seed: Seed = None, method: str = "auto", stationary: bool = False, tilt: Any = None,
    paths: None = None, history: Events | None = None, jumps: Any = None,
    max_events: int = MAX_EVENTS, executor: Executor | None = None, keep_rejected: bool = False,
    threads: int | None = None,
) -> SimulatedEvents: ...  # fmt: skip
@overload
def simulate(
    model: Hawkes, *, end: Any = None, count: int | None = None, start: Any = None,
    seed: Seed = None, method: str = "auto", stationary: bool = False, tilt: Any = None,
    paths: int, history: Events | None = None, jumps: Any = None,
    max_events: int = MAX_EVENTS, executor: Executor | None = None, keep_rejected: bool = False,
    threads: int | None = None,
) -> list[SimulatedEvents]: ...  # fmt: skip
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
    jumps: Any = None,
    max_events: int = MAX_EVENTS,
    executor: Executor | None = None,
    keep_rejected: bool = False,
    threads: int | None = None,
    **unknown: Any,
) -> SimulatedEvents | list[SimulatedEvents]:
    """Draw events from a model.

    A path runs from `start` until `end` or its `count`-th event, whichever comes first. At least
    one of the two must be given. Every method draws from the same law, but a seed gives a different
    path under each.

    Parameters
    ----------
    model : Hawkes
        A model whose parameters are all numbers.
    end : float or timestamp, default None
        The time at which to stop.
    count : int, default None
        The number of events at which to stop. The window then ends at the last event. Under a
        blind time, only recorded events count.
    start : float or timestamp, default None
        The time at which to start. Left out, it is 0, or the end of `history`.
    seed : int or numpy.random.Generator, default None
        Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.
    method : {"auto", "cluster", "superposition", "thinning", "inversion"}, default "auto"
        The algorithm. "auto" picks a quick one that suits the model.
    stationary : bool, default False
        Whether to start in the stationary state, by the perfect sampler of Chen and Wang (2020).
        The model must be stable, with a constant baseline.
    tilt : float or array_like, default None
        The tilt of that sampler, which changes only its cost. Left out, it is
        `theory.optimal_tilt(model)`.
    paths : int, default None
        The number of independent paths to return as a list. Left out, one path is returned by
        itself.
    history : Events, default None
        Earlier events to continue. The path keeps them as its `history`.
    jumps : array_like, str or list, default None
        The jumps of `history`, for a kernel in which they are random. A history that was simulated
        brings its own.
    max_events : int, default 20000000
        The most events that one path may have.
    executor : concurrent.futures.Executor or dask.distributed.Client, default None
        Draws the paths in place of `threads`, with the same result.
    keep_rejected : bool, default False
        Whether to simulate one path by thinning, and record what was proposed as its `thinning`.
    threads : int, default None
        The number of threads. Left out, all cores are used. The result does not depend on it.

    Returns
    -------
    SimulatedEvents or list of SimulatedEvents
        The path, or a list if `paths` was given.

    Raises
    ------
    InputError
        If a path would pass `max_events`. The error's `partial` holds the events so far.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, count=100, seed=1)
    >>> len(events)
    100
    >>> futures = hl.simulate(model, history=events, end=events.end + 10, paths=5, seed=2)
    >>> len(futures)
    5
    """
    reject_keywords(simulate, unknown)
    plan = make_plan(model, start, end, count, history, jumps, max_events)
    total = 1 if paths is None else whole_number("paths", paths)
    name = one_of("method", method, METHODS)
    for keyword, switch in (("stationary", stationary), ("keep_rejected", keep_rejected)):
        if not isinstance(switch, bool | np.bool_):
            raise InputError(f"{keyword} is {switch!r}. Give True or False.")
    if keep_rejected and (name not in ("auto", "thinning") or paths is not None or stationary):
        raise InputError("keep_rejected=True records one path of method='thinning'. Ask for that.")
    if tilt is not None and not stationary:
        raise InputError("tilt tunes perfect sampling. Add stationary=True, or leave it out.")
    if keep_rejected or (name == "auto" and model.link is not None and not stationary):
        name = "thinning"
    _require_suited(model, name, keep_rejected)
    if model.detection is not None:
        if stationary:
            raise InputError("stationary=True does not work with detection=. Simulate a burn-in.")
        asked = {"end": end, "count": count, "method": method, "max_events": max_events}
        asked |= {"threads": threads, "executor": executor}
        seen = _as_recorded(model, asked, start, history, total, root_seed(seed))
        return seen[0] if paths is None else seen
    keep_details = keep_rejected or (stationary and paths is None)
    if _drifts_on(plan):
        if stationary:
            raise InputError("a rate that drifts has no stationary state. Leave stationary out.")
        own = {"end": end, "count": count, "start": start, "method": method, "history": history}
        own |= {"jumps": jumps, "max_events": max_events, "keep_rejected": keep_rejected}
        drifting = partial(_along_own_drift, plan, own, root_seed(seed))
        limits.require_memory(total * _BYTES_A_DRIFT, "holding these paths", _SMALLER_LOTS)
        with running(drifting, range(total), 1 if executor is None else threads, executor) as each:
            return next(each) if paths is None else list(each)
    recipe = make_recipe(plan, keep_details, by_clusters=name in ("auto", "cluster"))
    draw: Method
    if stationary:
        _require_stationary_start(plan, name)
        draw = sampler = Stationary(model, choose_tilts(model, tilt, total, plan.extent.most))
        overhead = sampler.cost
    else:
        draw, overhead = _method(name, recipe, model), 0.0
    root, batches = root_seed(seed), _batches(plan, recipe, total, overhead)
    drawn: list[SimulatedEvents] = []
    held = 0
    steps = 1 if stationary or draw is by_clusters else model.size**2
    brief = len(batches) == 1 and total * (steps * recipe.most_expected + overhead) < _BRIEF_STEPS
    work = partial(_draw_batch, draw, recipe, root)
    with running(work, batches, threads, executor, brief) as results:
        for numbers, batch in zip(batches, results, strict=True):
            if batch.status != DONE:
                raise runaway(plan, batch, (root, numbers.start))
            held += batch.paths.times.size
            limits.require_memory(_BYTES_AN_EVENT * held, "holding these paths", _SMALLER_LOTS)
            drawn += unpack(plan, batch, (root, numbers.start))
    if end is None and any(len(path) < plan.extent.events for path in drawn):
        raise InputError(
            f"the process died out before {counted(plan.extent.events, 'event')}, as its baseline "
            "is 0 or fades away. Give end= as well, or a baseline that stays above 0."
        )
    warn_of_rounding(plan, drawn)
    return drawn[0] if paths is None else drawn


def _as_recorded(
    model: Hawkes, asked: dict[str, Any], start: Any, history: Any, total: int, root: int
) -> list[SimulatedEvents]:
    complete, count, rng = model.fully_detected(), asked["count"], stream(root, _BLIND_STREAM)
    paths = simulate(complete, start=start, history=history, paths=total, seed=root, **asked)
    if count is None:
        return [recorded(model, path, rng) for path in paths]
    end = asked["end"]
    end = np.inf if end is None else clock.to_number(end, paths[0].origin, paths[0].unit, "end")

    def go_on(path: Events) -> SimulatedEvents:
        remedy = "Raise max_events, or ask for fewer events."
        limits.require_within(asked["max_events"], 2 * len(path), "events, recorded or not", remedy)
        more: Any = asked | {"count": len(path)}
        return simulate(complete, history=path, seed=rng, **more)

    return [recorded_until(model, path, count, end, go_on, rng) for path in paths]


def _drifts_on(plan: Plan) -> bool:
    model = plan.model if plan.history is None else plan.model.on(plan.history)
    return model.background.is_random_until(plan.end)


def _along_own_drift(
    plan: Plan, options: dict[str, Any], root: int, number: int, stop: Flag
) -> SimulatedEvents:
    """The path's `.model` has the course that was drawn for it."""
    model = plan.model if plan.history is None else plan.model.on(plan.history)
    baseline = model.background.realised(plan.start, plan.end, stream(root, number, _DRIFT_STREAM))
    realised = model._replace(background=baseline)
    return simulate(realised, seed=stream(root, number), threads=1, **options)


def _require_stationary_start(plan: Plan, method: str) -> None:
    if plan.model.spread is not None:
        raise InputError("stationary=True does not work with a spread. Simulate a burn-in.")
    for given, name in ((plan.history, "history"), (plan.model.initial, "the model's initial")):
        if given is not None:
            raise InputError(f"stationary=True draws its own past, so leave out {name}.")
    if method not in ("auto", "cluster"):
        raise InputError(f"stationary=True works by clusters, not by {method}. Leave method out.")


def _require_suited(model: Hawkes, method: str, keep_rejected: bool) -> None:
    if model.spread is not None and method not in ("auto", "cluster"):
        cause = "keep_rejected=True" if keep_rejected else f"method={method!r}"
        raise InputError(f"{cause} does not work with a spread. Leave it out.")
    if model.link is not None and method not in ("auto", "thinning"):
        raise InputError(f"link= needs method='thinning', not {method!r}. Leave method out.")
    if method in ("auto", "cluster") or (model.kernel.has_terms and model.is_linear):
        return
    cause = beyond_plain(model)
    can_thin = model.kernel.has_terms or model.link is not None
    if can_thin:
        cause = "link=" if model.link else "marks="
    if keep_rejected:
        raise InputError(f"keep_rejected=True does not work with {cause}. Leave it out.")
    if method != "thinning" or not can_thin or (model.marks and model.marks.informs_tree):
        raise InputError(f"method={method!r} does not work with {cause}. Use method='cluster'.")


def _method(name: str, recipe: Recipe, model: Hawkes) -> Method:
    if recipe.breeding is not None and name in ("auto", "cluster"):
        return by_marked_clusters
    if not model.is_linear:
        return by_linked_thinning
    if not recipe.suits_clusters and name == "cluster":
        raise InputError("one event has millions of children here. Use method='superposition'.")
    if name == "auto":
        frugal = recipe.suits_clusters and recipe.wasted_children <= 5 + recipe.size**2
        frugal &= recipe.drawing is None or not recipe.has_count  # one jump may be huge
        name = "cluster" if frugal else "superposition"
    return by_clusters if name == "cluster" else partial(by_rule, RULES[name])


def _batches(plan: Plan, recipe: Recipe, paths: int, overhead: float) -> list[range]:
    """The paths' numbers, in lots that depend on the request alone and not on the workers."""
    least = paths * (_BYTES_AN_EVENT * recipe.expected_founders + _BYTES_A_PATH)
    limits.require_memory(least, f"holding {counted(paths, 'such path')}", _SMALLER_LOTS)
    size = int(_EVENTS_A_BATCH / (recipe.expected_events + overhead + 1))
    size = min(max(size, 1), _PATHS_A_BATCH)
    if paths > 1 and plan.model.may_explode:
        size = min(size, 16)
    return [range(first, min(first + size, paths)) for first in range(0, paths, size)]


def _draw_batch(draw: Method, recipe: Recipe, root: int, numbers: range, stop: Flag) -> Batch:
    return draw(recipe, len(numbers), partial(stream, root, numbers.start), stop)
