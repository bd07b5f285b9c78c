"""Turning a batch's buffers into `SimulatedEvents`, or into the error for a runaway."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hawkes_lab.data.frozen import read_only
from hawkes_lab.data.space.places import PLACE
from hawkes_lab.errors import InputError, warn
from hawkes_lab.model.combinations import why_infinite
from hawkes_lab.simulation.batch import Batch
from hawkes_lab.simulation.plan import Plan
from hawkes_lab.simulation.simulated import SimulatedEvents

_PARENT_STREAM = 9


class Runaway(InputError):
    """A path would pass `max_events`. `partial` is what it had drawn by then."""

    partial: SimulatedEvents


def unpack(plan: Plan, batch: Batch, key: tuple[int, ...]) -> Iterator[SimulatedEvents]:
    times, types, parents, starts = batch.paths
    if plan.start:
        times = np.minimum(times + plan.start, plan.end)
    times, types, parents = map(read_only, (times, types, parents))
    history, law, marks = plan.history, plan.model.marks, {}
    origin, unit = (
        plan.model.background.clock if history is None else (history.origin, history.unit)
    )
    if law is not None and batch.marks is not None:
        columns = law.columns(batch.marks[: types.size], types).items()
        marks = {name: read_only(np.ascontiguousarray(column)) for name, column in columns}
    region = None if plan.model.spread is None else plan.model.region
    if region is not None:
        marks[PLACE] = read_only(
            region.wrapped(np.empty((0, 2)) if batch.places is None else batch.places)
        )
    common: dict[str, object] = {
        "type_names": plan.model.type_names if history is None else history.type_names,
        "start": plan.start,
        "end": plan.end,
        "unit": unit,
        "origin": origin,
        "history": history,
        "jitter_width": 0.0,
        "_marks": {},
        "region": region,
        "model": plan.model,
        "thinning": batch.thinning,
        "past": batch.past,
        "_jumps": None,
    }
    for k, (first, last) in enumerate(pairwise(starts.tolist())):
        # Filled in directly: with many short paths this loop is most of the cost.
        path = object.__new__(SimulatedEvents)
        fields = path.__dict__
        fields.update(common)
        fields["times"], fields["types"] = times[first:last], types[first:last]
        fields["_parents"] = parents[first:last] if batch.has_parents else (*key, _PARENT_STREAM, k)
        if marks:
            fields["_marks"] = {name: column[first:last] for name, column in marks.items()}
        if batch.drawing is not None and plan.history_jumps is not None:
            parts = plan.history_jumps, batch.drawing.jumps[first:last]
            fields["_jumps"] = read_only(np.concatenate(parts))
        if last - first == plan.extent.events:
            fields["end"] = float(times[last - 1])
        yield path


def warn_of_rounding(plan: Plan, paths: list[SimulatedEvents]) -> None:
    model, farthest = plan.model, max(abs(plan.start), *(abs(path.end) for path in paths))
    lags = model.kernel.time_scales[model.kernel.acts]
    step, shortest = np.spacing(farthest), lags.min(initial=np.inf)
    if step > 0.01 * shortest:
        warn(
            f"times near {farthest:.3g} are rounded to {step:.2g}, and children follow within "
            f"about {shortest:.2g}, so some will tie with their parents. Keep the window nearer 0."
        )


def runaway(plan: Plan, batch: Batch, key: tuple[int, ...]) -> Runaway:
    radius, reached = plan.model.spectral_radius, plan.start + batch.reached
    remedy = "Raise max_events, or shorten the window."
    if radius >= 1:
        remedy = f"At 1 or more the process explodes: lower the branching. Or r{remedy[1:]}"
    if plan.model.link == "exp" and plan.model.may_explode:
        remedy = (
            "Under link='exp' a burst feeds itself, and can explode at any radius. Weaken the "
            "excitation, add refractoriness, or use link='softplus'."
        )
    if radius == np.inf:
        remedy = f"{why_infinite(plan.model)} {remedy}"
    if (law := plan.model.kernel.law) is not None and not law.is_independent:
        remedy = f"The jumps of {law.__name__} wander, and can make any path explode. {remedy}"
    error = Runaway(
        f"the path would pass max_events={plan.extent.most:,}: it stopped at time {reached:.6g}"
        + (f" of {plan.end:.6g}" if plan.end < np.inf else "")
        + f". The spectral radius is {radius:.4g}. {remedy}"
    )
    cut = batch._replace(paths=batch.paths._replace(starts=batch.last_bounds))
    error.partial = next(unpack(plan, cut, key))
    error.partial.__dict__["end"] = reached
    return error
