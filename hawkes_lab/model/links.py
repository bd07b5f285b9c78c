"""Link functions, which keep the intensity from going negative under inhibition."""

from collections.abc import Mapping, Sequence

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.likelihood.arrangement import BREAK
from hawkes_lab.core.likelihood.frame import Frame
from hawkes_lab.core.likelihood.smooth import Family
from hawkes_lab.core.links import link_integrals, linked, linked_steps
from hawkes_lab.core.links.linked import NOBODY, PASS, SCORE, LinkedData, Walk, step_integrals
from hawkes_lab.core.mcmc.log_density import LogDensity
from hawkes_lab.data.edges import lag_slack
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError
from hawkes_lab.model.parts import Parts

CODES = {
    "relu": link_integrals.RECTIFIER,
    "softplus": link_integrals.SOFTPLUS,
    "exp": link_integrals.EXPONENTIAL,
}


def scales_of(model: Parts) -> Floats:
    if model.link != "softplus":
        return np.ones(model.size)
    if model.link_scale is None:
        raise InputError(
            "softplus needs link_scale=, the rate below which it bends. A fit sets it by itself."
        )
    return np.array(model.link_scale)


def applied(model: Parts, baseline: Floats, excitation: Floats) -> Floats:
    """The intensity, from arrays that have the types last."""
    if model.link == "exp":
        return baseline * np.exp(np.minimum(excitation, 700.0))
    drive = baseline + excitation
    if model.link == "softplus":
        return scales_of(model) * np.logaddexp(0.0, drive / scales_of(model))
    return drive if model.link is None else np.maximum(drive, 0.0)


def unit_weights(model: Parts, values: Mapping[str, Floats]) -> Floats:
    """The kernel's weights at which, with these shapes, its one size that has no unit is 1.

    That size is the height under the exponential link, and otherwise the integral.
    """
    name = model.kernel.weights[0].name
    if model.kernel.is_learned:
        widths = 1.0 if model.link == "exp" else np.diff(model.kernel.edges)
        return np.ones_like(values[name]) / widths
    quantities = model.kernel.derive({**values, name: np.ones_like(values[name])})
    return 1.0 / quantities["jump" if model.link == "exp" else "branching"]


def _edges(model: Parts) -> Floats:
    """The lags at which an event acts: once, or for a histogram at each of its edges."""
    return model.kernel.edges if model.kernel.is_learned else np.zeros(1)


def _walk(
    model: Parts, events: Events, stops: Floats, at_stops: Ints, places: Ints
) -> tuple[Walk, Ints]:
    """Through the events, the baseline's steps and the `stops`. Also which steps are the stops.

    At one instant the baseline steps first and events act last, so ties do not excite, and a bin
    includes its upper edge.
    """
    whole, end = events.with_history(), max(events.end, stops.max(initial=events.end))
    starts, cells = model.background.on(events).pieces(events.start, end)
    edges, first = _edges(model)[:, None], starts.size + 1 + stops.size
    limits.require_memory(80.0 * edges.size * len(whole), "a link", "Use fewer bins or events.")
    passes = whole.times + edges
    if edges.size > 1:  # an event waits at an edge for any stop that only rounding puts past it
        within, known = (
            lag_slack(edges[:, 0], whole.times, stops),
            np.append(-np.inf, np.sort(stops)),
        )
        latest = known[np.searchsorted(known, passes[1:] + within, "right") - 1]
        passes[1:] = np.maximum(passes[1:], latest)
    acts = whole.types.astype(np.int64) * edges.size + np.arange(edges.size)[:, None]
    times = np.concatenate([starts, [end], stops, passes.ravel()])
    actions = np.concatenate([np.full(starts.size + 1, PASS), at_stops, acts.ravel()])
    order = np.argsort(times, kind="stable")
    times, added = times[order], np.append(np.zeros(first, int), np.tile(places, edges.size))
    crossed = np.append(-1, cells)[np.searchsorted(starts, times[:-1], side="right")]
    crossed[times[1:] > end] = -1
    walk = Walk(
        np.append(BREAK, np.diff(times)), np.append(-1, crossed), actions[order], added[order]
    )
    return walk, np.flatnonzero((order > starts.size) & (order < first))


def walk_of(model: Parts, pooled: Pooled) -> Walk:
    """Through all sequences. One serves every target."""

    def build() -> Walk:
        places = np.argsort(np.concatenate([source.rows for source in pooled.sources]))
        sizes = [len(events) + events.history_size for events in pooled.sequences]
        times, owners = map(np.concatenate, zip(*pooled.scored, strict=True))
        order, cuts = (
            np.argsort(owners, kind="stable"),
            np.cumsum(np.bincount(owners, None, len(sizes))),
        )
        actions = np.repeat(SCORE - np.arange(model.size), pooled.counts)
        stops = (np.split(column[order], cuts[:-1]) for column in (times, actions))
        parts = zip(pooled.sequences, *stops, np.split(places, np.cumsum(sizes)[:-1]), strict=True)
        walks = [_walk(model, *part)[0] for part in parts]
        return Walk(*map(np.concatenate, zip(*walks, strict=True)))

    return pooled.memo.get(
        "walk", build, (type(model.background), model.background.settings, _edges(model))
    )


def density(model: Parts, pooled: Pooled, targets: Sequence[int], frame: Frame) -> LogDensity:
    link, scales = CODES[str(model.link)], scales_of(model)[list(targets)]
    if model.kernel.is_learned:
        loop, family = linked_steps.log_likelihood, Family(-1, -1, model.kernel.edges.size - 1, 0.0)
    else:
        loop, family = linked.log_likelihood, model.kernel.family(pooled.longest_reach)
    walk = walk_of(model, pooled)
    return LogDensity(loop, LinkedData(frame, family, link, scales, np.array(targets), walk))


def compensator(model: Parts, events: Events, at: Floats) -> Floats:
    model = model._replace(background=model.background.by_cell([events], at.max(initial=-np.inf)))
    count, kernel = len(events) + events.history_size, model.kernel
    walk, stops = _walk(model, events, at, np.full(at.size, PASS), np.arange(count))
    impacts = np.zeros((2, count))
    impacts[0] = 1.0 if model.impact is None else model.impact.of(events)
    if not kernel.is_learned:
        jumps, decays = kernel.terms(at.max(initial=events.end) - events.anchor)
    rates, result = model.background.cell_rates(model.values), np.empty((at.size, model.size))
    for target, scale in enumerate(scales_of(model)):
        head, out = (CODES[str(model.link)], scale, rates[target].copy()), np.zeros(walk.gaps.size)
        if kernel.is_learned:
            heights, none = kernel.values["heights"][target].copy(), np.empty((0, 0))
            sums = np.zeros((2, rates.shape[1])), np.zeros(heights.size), np.zeros(model.size)
            linked_steps.follow(walk, NOBODY, *head, heights, impacts, *sums, none, none, out)
        else:
            terms = np.array([decays[target].ravel(), jumps[target].ravel()])
            starts = np.arange(model.size + 1) * jumps.shape[2]
            step_integrals(walk, *head, starts, terms, impacts, out)
        result[:, target] = np.cumsum(np.maximum(out, 0.0))[stops]
    return result
