"""Reasons not to trust a fit, each as one sentence that says what to do."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hawkes_lab.data import clock
from hawkes_lab.data.jumped import jumps_of
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import counted, listing, quoted
from hawkes_lab.inference.mcmc import diagnostics
from hawkes_lab.inference.mcmc.chains import Chains
from hawkes_lab.inference.mcmc.priors import is_scaled
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.results import cycles, learned_kernels, levels, places, rounding
from hawkes_lab.model.combinations import why_infinite
from hawkes_lab.model.likelihood import intensity
from hawkes_lab.model.marks import placeholders
from hawkes_lab.model.marks.laws import GutenbergRichter
from hawkes_lab.model.parameters import Parameter, entry_label
from hawkes_lab.model.priors import Prior, SpikeAndSlab
from hawkes_lab.model.theory.spectral import spectral_radii

if TYPE_CHECKING:
    from hawkes_lab.inference.results.fitted import Fitted

_EVENTS_A_PARAMETER = 10
_MANY_SEQUENCES = 5
_SHORT_OF_THE_TOP = 0.01  # log-likelihood; a seventh of a standard error
_FAR_TAIL = 1e-4  # the prior's mass beyond the whole 95% interval
_LITTLE_NARROWER = 0.65  # the posterior's width over the prior's
_NEAR_CRITICAL = 0.95
_VAGUE_SHAPE = 30.0  # the ratio of a 95% interval's ends
_CLEAR_OF_CHANCE = 3.0  # standard errors
_BOUNDLESS = 20.0  # the standard error of a weight that has no unit
_SLOW_KERNEL = 0.2  # time scale over window
_UNLIKELY_SILENCE = 20.0  # in expected events, past the longest silence that chance would give
_LONG_SILENCE = 0.02  # of the window


def before_fitting(space: Space) -> Iterator[str]:
    yield from () if space.is_generic else _scarcity(space)
    yield from _edges(space.pooled) if space.observation.has_times else ()
    yield from _magnitudes(space)
    yield from cycles.before_fitting(space)
    yield from places.before_fitting(space)


def after_fitting(fit: "Fitted") -> Iterator[str]:
    is_generic = fit.chains is not None and fit.space.is_generic
    if fit.chains:
        yield from _convergence(fit, fit.chains)
        yield from _conflict(fit)
        yield from _unlearned(fit, fit.chains)
        if fit.chains.draws >= diagnostics.FEWEST_DRAWS and not is_generic:
            yield from learned_kernels.lost_radius(fit)
    elif (
        fit.optimum
        and fit.space.observation.has_times
        and fit.optimum.shortfall > _SHORT_OF_THE_TOP
    ):
        yield (
            "The search has not converged: the log-likelihood may rise by about "
            f"{fit.optimum.shortfall:.2g} more. Fix some parameters, or use method='mcmc'."
        )
    yield from fit.catalogue_doubts
    yield from _vigour(fit) if is_generic else _stability(fit)
    if doubt := " ".join([*_bounds(fit), *_steepness(fit)]):  # a steep law runs to its bound
        yield doubt
    yield from () if is_generic else _identification(fit)
    yield from _unbounded(fit)
    if fit._timed is not None:
        yield from _chance_edges(fit) if fit.optimum else ()
        yield from learned_kernels.doubts(fit)
        yield from cycles.doubts(fit)
        yield from _drift(fit) if fit.misses_drift else ()
        yield from levels.doubts(fit)
        yield from places.doubts(fit)
        yield from rounding.doubts(fit)
        yield from _silence(fit)
    yield from fit._estimated().cautions()


def _drift(fit: "Fitted") -> Iterator[str]:
    model, baseline = fit.model, fit.model.background
    found = "A rate that drifts explains these events as well as the fitted excitation does"
    if baseline.can_drift:
        several = len(fit.space.pooled.sequences) > 1
        remedy = "Fit the sequences one by one, as they may drift apart." * several
        remedy = remedy or "Try a kernel with a longer memory, or a shorter window."
        yield f"Slow changes of rate remain that the fitted drift does not follow. {remedy}"
        return
    remedy = "Multiply the baseline by SmoothBaseline()"
    if not (baseline.periods or baseline.tables or baseline.factors):
        remedy = "Fit with baseline=SmoothBaseline()"
    remedy += "" if fit.method in ("mcmc", "mle") else ", by method='mcmc' or 'mle'"
    remedy += ", with no ridge" * (model.ridge is not None)
    remedy += ", with no penalty" * (fit.settings.penalty is not None)
    if model.kernel.law is not None or model.initial is not None:
        remedy += ", with constant jumps and no initial"
    yield f"{found}, so the branching may be far too high. {remedy}, which tells the two apart."


def _scarcity(space: Space) -> Iterator[str]:
    counts, names = space.pooled.counts, space.specification.type_names
    if not counts.any():
        yield "There are no events in the window, so excitation cannot be learned."
    elif empty := [name for name, count in zip(names, counts, strict=True) if count == 0]:
        yield (
            f"There are no events of type {quoted(empty)} in the window, so the effects of an "
            "empty type cannot be learned."
        )
    kernel = space.specification.kernel  # a smoothed curve leans on its neighbours, not on events
    is_smoothed = not kernel.has_maximum or kernel.smoothing is not None
    steadied = [p.name for p in kernel.weights if space.specification.ridge]  # as by a prior
    counts_as_one = space.each(
        lambda p: (p.is_listed or not is_smoothed) and p.name not in steadied
    )
    scarce = [
        names[target]
        for block in space.blocks
        for target in block.targets
        if 0
        < counts[target]
        < _EVENTS_A_PARAMETER * counts_as_one[block.free].sum() / len(block.targets)
    ]
    if scarce:
        which = "" if len(names) == 1 else f" of type {quoted(scarce)}"
        sizes = (
            f"{counted(counts.sum(), 'event')}, {counted(counts_as_one.sum(), 'free parameter')}"
        )
        sizes += " besides the penalised ones" * bool(counts_as_one.sum() < space.size)
        yield (
            f"There are too few events{which} for what is estimated ({sizes}), so the estimates "
            "are rough. Fix or share some parameters, or use MCMC with informative priors."
        )


def _edges(pooled: Pooled) -> Iterator[str]:
    """A window cut at an event adds one event that chance did not put there. Over many short
    sequences that bias outgrows the count's standard error.
    """
    if (sequences := len(pooled.sequences)) < _MANY_SEQUENCES:
        return
    times = np.concatenate([stream.times for stream in pooled.scored])
    owners = np.concatenate([stream.sequences for stream in pooled.scored])
    for keyword, edges, which in (("start", pooled.starts, "first"), ("end", pooled.ends, "last")):
        cut = np.unique(owners[times == edges[owners]]).size
        if cut > max(math.sqrt(times.size), sequences / 2):
            cascades = " If each is one cascade, fix baseline=0." if keyword == "start" else ""
            yield (
                f"{cut:,} of {sequences:,} sequences {keyword} at their {which} event, which "
                "leaves out quiet time and inflates the rates. Give each the "
                f"{keyword}= of its observation.{cascades}"
            )


def _magnitudes(space: Space) -> Iterator[str]:
    yield from placeholders.doubts(space.specification, space.pooled.sequences)
    if (law := space.specification.marks) is not None and space.specification.detection is None:
        yield from law.doubts(space.pooled)


def _convergence(fit: "Fitted", chains: Chains) -> Iterator[str]:
    table, remedy = fit.summary(), "Draw more with .draw_more()"
    if chains.draws < diagnostics.FEWEST_DRAWS:
        yield f"Convergence cannot be judged on {counted(chains.draws, 'draw')} a chain. {remedy}."
    elif not np.all(table.r_hat <= diagnostics.GOOD_R_HAT):
        worst = table.r_hat.fillna(np.inf).idxmax()
        yield (
            f"The chains have not converged: R-hat is {table.r_hat[worst]:.3f} for {worst}, and "
            f"should be under {diagnostics.GOOD_R_HAT}. {remedy}; if it stays high, the posterior "
            "may have several modes."
        )
    elif table.ess_bulk.min() < (wanted := diagnostics.GOOD_ESS_A_CHAIN * fit.settings.chains):
        yield (
            f"The effective sample size is only {table.ess_bulk.min():.0f} for "
            f"{table.ess_bulk.idxmin()}, under the {wanted} needed. {remedy}."
        )
    if chains.divergences:
        yield (
            f"{chains.divergences:,} of {chains.draws * fit.settings.chains:,} draws diverged, so "
            "the posterior's tails may be missed. Raise target_accept, or give tighter priors."
        )


def _conflict(fit: "Fitted") -> Iterator[str]:
    """A posterior far out in a tail of the user's prior, as when that is in the wrong unit."""
    table, entries = fit.summary(), fit.specification.entries
    labels_under = defaultdict(list)
    for free, row in fit.space.free_rows.items():
        prior = entries[row.name][row.where]
        is_plain = isinstance(prior, Prior) and not isinstance(prior, SpikeAndSlab)
        if is_plain and not is_scaled(fit.space, free):
            labels_under[prior, fit.space.owners[free].low].append(row.label)
    strained = []
    for (prior, low), labels in labels_under.items():
        if prior.support[1] == np.inf:
            law, rows = prior.distribution(), table.loc[labels]
            above = law.logsf(rows.lower) - law.logsf(low)
            below = -np.expm1(law.logsf(rows.upper) - law.logsf(low))
            strained += rows.index[(above < math.log(_FAR_TAIL)) | (below < _FAR_TAIL)].tolist()
    if strained:
        unit = fit.space.pooled.unit or "unit of the times"
        yield (
            f"The data contradict the prior of {listing(strained)}, and the estimate is a "
            f"compromise. Rates are per {unit}: check the prior's scale, or leave it out."
        )


def _unlearned(fit: "Fitted", chains: Chains) -> Iterator[str]:
    """A law's parameters whose middle 80% is about as wide as under the prior."""
    space, law, same = fit.space, fit.specification.kernel.law, []
    if law is None or chains.draws < diagnostics.FEWEST_DRAWS:
        return
    for free, row in space.free_rows.items():
        if (owner := space.owners[free]) in law.own_parameters:
            prior, shares = space.priors[free].distribution(), np.array([0.1, 0.9])
            before = prior.isf((1 - shares) * prior.sf(owner.low))
            after = np.quantile(chains.positions[:, chains.warmup :, free], shares)
            widths = np.diff([before, after] if owner.is_signed else np.log([before, after]))
            if widths[1] > _LITTLE_NARROWER * widths[0]:
                same.append(row.label)
    if same:
        hidden = (
            "Hidden jumps show only through their children, so fit" if space.hides_jumps else "Fit"
        )
        yield (
            f"The data added little to the prior of {listing(same)}, so the estimate mostly "
            f"repeats it. {hidden} more events, or fix what you know."
        )


def _vigour(fit: "Fitted") -> Iterator[str]:
    """Generic priors are for no long run, so only the window's own ratio counts."""
    if (ratio := fit.branching_in_window) > _NEAR_CRITICAL:
        yield (
            f"The branching ratio within the window is {ratio:.2f}, so the sequence is more "
            "vigorous than the priors expect, and the upper ends of a forecast are doubtful. Go by "
            "the medians, and fit again as events arrive."
        )


def _stability(fit: "Fitted") -> Iterator[str]:
    radius, name, law = (
        learned_kernels.spectral_radius(fit),
        "spectral radius",
        fit.model.kernel.law,
    )
    if law is not None and not law.is_independent:  # judged by where the paths actually were
        known = [jumps for events in fit._sequences if (jumps := jumps_of(events)) is not None]
        jumps = np.concatenate(known)[:, 0]
        inside = (jumps[source.rows[source.scored]] for source in fit.space.pooled.sources)
        means = np.array([own.sum() / max(own.size, 1) for own in inside])
        radius = float(spectral_radii(means / fit.model.kernel.values["decay"]))
        name += " of the window's mean jumps"
    cause = "A trend or cycle in the rate, or a wrong window, often passes for such excitation."
    if (
        isinstance(marks := fit.model.marks, GutenbergRichter)
        and fit.model.impact
        and marks.settings["maximum"] is None
    ):
        cause += " It also counts magnitudes of any size: give GutenbergRichter a maximum."
    if radius == np.inf:
        yield (
            f"The branching ratio is infinite, and {fit.branching_in_window:.2f} within the "
            f"window. {why_infinite(fit.model)} The fit holds for this window, but has no "
            "stationary state."
        )
    elif fit.model.link is not None:
        if radius >= 1:
            yield f"The {fit.model._radius_name} is {radius:.3g}, so it may explode. {cause}"
    elif radius >= 1:
        yield f"The {name} is {radius:.3g}: at 1 or more the process explodes. {cause}"
    elif radius > _NEAR_CRITICAL:
        yield f"The {name} is {radius:.3f}, near the critical value of 1. {cause}"


def _bounds(fit: "Fitted") -> Iterator[str]:
    space, rows = fit.space, fit.space.rows
    if fit.optimum:
        at_bound = np.append(fit.optimum.at_bound, False)[rows.free]
        owners = [p for p in space.specification.parameters if at_bound[rows.named([p.name])].any()]
        remedy = _remedy_at_bounds(fit, owners)
    else:  # against the edge of a bounded prior
        lower, upper = fit._columns["lower"], fit._columns["upper"]
        lows, highs = space.supports[rows.free].T
        with np.errstate(invalid="ignore"):  # a derived quantity may be infinite
            slack = 0.015 * (upper - lower)
            pressed = (highs - upper < slack) | ((lows != 0) & (lower - lows < slack))
            at_bound = pressed & (highs < np.inf) & (upper - lower < 0.5 * (highs - lows))
        remedy = "Widen the prior."
    at_bound &= (rows.free >= 0) & ~np.isin(rows.free, space.unseen_rates)
    if at_bound.any():
        yield (
            f"At a bound of the allowed range: {listing(rows.labels(at_bound))}. Errors and "
            f"intervals there are only a guide. {remedy}"
        )


def _remedy_at_bounds(fit: "Fitted", owners: list[Parameter]) -> str:
    shapes = {owner.name for owner in owners if not owner.is_weight}
    remedies = {
        "Fix at 0 what is absent.": any(owner.is_weight for owner in owners),
        "The other intervals hold a shape at its bound.": bool(shapes - {fit.model.kernel.pace}),
        "Try the fit without the impact.": bool(shapes & {"power", "alpha"}),
        "A shape at its bound suggests a simpler kernel.": fit.model.kernel.spans_decades
        and bool(shapes & fit.model.kernel.entries.keys()),
    }
    return " ".join(remedy for remedy, applies in remedies.items() if applies) or "Fix it."


def _of_steep_laws(fit: "Fitted") -> np.ndarray:
    """The rows of power laws whose height and scale trade off with a high, fitted exponent."""
    space, kernel = fit.space, fit.model.kernel
    steep = kernel.acts & (space.pooled.counts > 0) & (getattr(kernel, "exponent", 0.0) > 10)
    if not steep.any():
        return np.zeros(len(space.rows), bool)
    steep &= space.varying[kernel.parameters[2].name]
    own = {*kernel.entries, "jump", "branching", "branching_ratio", "alpha", "power"}
    return space.rows.marked(own, steep)


def _steepness(fit: "Fitted") -> Iterator[str]:
    if (steep := _of_steep_laws(fit)).any():
        steep &= fit.space.rows.named([fit.model.kernel.parameters[2].name])
        yield (
            f"The power law is nearly an exponential, with {listing(fit.space.rows.labels(steep))} "
            "above 10, so its parameters cannot be told apart. Fit Exponential instead."
        )


def _identification(fit: "Fitted") -> Iterator[str]:
    space, model = fit.space, fit.model
    free, law = space.rows.free, model.kernel.law
    of_law = space.each(lambda owner: law is not None and owner in law.own_parameters)
    estimated, is_shape = free >= 0, (free >= 0) & ~space.is_weight[free] & ~of_law[free]
    lower, upper = fit._columns["lower"], fit._columns["upper"]
    is_shape &= space.each(lambda owner: owner.is_multiplicative)[free]
    vague = (estimated & (upper == np.inf)) | (is_shape & (upper / _VAGUE_SHAPE > lower))
    if fit.optimum:  # any shape but a time scale is held at its bound, which is said once
        can_hold = is_shape & ~space.rows.named([model.kernel.pace])
        vague &= ~(can_hold & fit.optimum.at_bound[free])
    vague &= ~(estimated & np.isin(free, space.unseen_rates))
    acts, pace = model.kernel.acts & (space.pooled.counts > 0), model.kernel.pace
    if space.has_switches:  # an absent edge has no shape to identify
        vague &= [
            len(row.where) < 2 or row.name not in model.kernel.entries or acts[row.where[:2]]
            for row in space.rows
        ]
    vague &= ~_of_steep_laws(fit)
    if vague.any():
        decays = space.rows.named(["decay"]) & estimated
        blames_decay = (vague & decays).any()
        shareable = blames_decay and decays.sum() > 1 and model.size > 1
        yield (
            f"Unidentified by the data: {listing(space.rows.labels(vague))}. That is usual where "
            "there is little or no excitation. "
            f"Fix {'the decay' if blames_decay else 'what you know'}"
            f"{', or share it with share_decay=' if shareable else ''}."
        )
    if pace is None:
        return
    values, power = (
        model.kernel.values,
        next(p.time_power for p in model.parameters if p.name == pace),
    )
    scales = values[pace] ** power if model.kernel.has_exact_terms else model.kernel.time_scales
    if model.kernel.has_components:
        acts = acts[..., None] & (model.kernel.branching != 0)
    slow = space.varying[pace] & acts & (scales > _SLOW_KERNEL * space.pooled.longest_reach)
    if slow.any():
        own = space.layout_of(pace, slow.ndim)[1]
        labels = [entry_label(pace, at, model.type_names, own) for at in np.argwhere(slow).tolist()]
        drift = "a decay that drifts to 0" if power < 0 else "a time scale that long"
        yield (
            f"The kernel is about as slow as the window is long, so {listing(labels)} and the "
            f"branching are unidentified: {drift} is fitting a trend. Fix "
            f"{'the ' * (len(pace) > 1)}{pace}, or take a window with a steady rate."
        )


def _unbounded(fit: "Fitted") -> Iterator[str]:
    """Under a link the best weight is −∞ wherever no event happens to follow."""
    model = fit.model
    if not fit.optimum or model.link is None or model.ridge or model.background.is_factored:
        return
    if model.kernel.has_exact_terms or model.kernel.is_learned:
        name = model.kernel.weights[0].name
        sizes = np.array([fit.optimum.errors[name], model.values[name]]) / fit.space.unit_weights
        if count := np.sum(~(sizes[0] < _BOUNDLESS) & (sizes[1] < 0)):
            yield (
                f"The data set no limit to the inhibition in {counted(count, 'weight')} of the "
                "kernel, as where no event ever follows another, so such an estimate is arbitrary. "
                "Give ridge=, such as 0.1, to keep it finite."
            )


def _chance_edges(fit: "Fitted") -> Iterator[str]:
    """A search over time scales finds the best of many chance patterns, which an interval from
    the curvature at one peak does not allow for (Davies's problem).
    """
    space, kernel = fit.space, fit.model.kernel
    if kernel.pace is None or not kernel.weights:
        return
    index, strength = space.index[kernel.pace], kernel.weights[0]
    searched = (index >= 0) & (np.bincount(index.ravel() + 1)[index + 1] == 1)
    own = space.rows.marked([strength.name], searched)
    own &= strength.name == "branching" or kernel.is_exponential  # a height is vague in any case
    lower, estimate, error = (fit._columns[name] for name in ("lower", "estimate", "std_error"))
    weak = own & (lower > 0) & (estimate < _CLEAR_OF_CHANCE * error)
    if weak.any():
        yield (
            f"Weak, and perhaps absent with an unidentified {kernel.pace}: "
            f"{listing(space.rows.labels(weak))}. A search over time scales finds such excitation "
            f"by chance, so the interval overstates the evidence. Fix the {kernel.pace}, or "
            "use method='mcmc'."
        )


def _silence(fit: "Fitted") -> Iterator[str]:
    """The longest stretch without events, judged by how many the fit expects in it."""
    pooled: Pooled = fit._timed or fit.space.pooled
    total, widest = int(pooled.counts.sum()), (0.0, 0, 0.0)
    lengths = pooled.ends - pooled.starts
    for k in np.flatnonzero(lengths > _LONG_SILENCE * pooled.duration).tolist():
        times = pooled.sequences[k].times
        # A long silence lies within a longer gap between every 64th event.
        coarse = np.concatenate([pooled.starts[[k]], times[::64], pooled.ends[[k]]])
        if np.diff(coarse).max() <= _LONG_SILENCE * pooled.duration:
            continue
        edges = np.concatenate([pooled.starts[[k]], times, pooled.ends[[k]]])
        gaps = np.diff(edges)
        widest = max(widest, (float(gaps.max()), k, float(edges[np.argmax(gaps)])))
    length, k, begins = widest
    if length <= _LONG_SILENCE * pooled.duration or total < 2:
        return
    events = fit._sequences[k] if fit.space.observation.has_times else pooled.sequences[k]
    expected = np.ptp(
        intensity.compensator(fit.model, events, np.array([begins, begins + length])).sum(axis=1)
    )
    # A fit may also explain a silence away, with a low baseline and a long memory.
    out_of_scale = (
        length > 0.25 * pooled.duration
        and total >= 50
        and fit.model.background.is_flat
        and fit.model.detection is None  # for a catalogue is often silent before its main shock
        and np.all(fit.model.baseline > 0)
    )
    if expected > math.log(total) + _UNLIKELY_SILENCE or out_of_scale:
        first, last = (
            clock.describe_time(t, events.origin, events.unit) for t in (begins, begins + length)
        )
        where = f" in sequence {k}" if len(pooled.sequences) > 1 else ""
        yield (
            f"There is a long empty stretch from {first} to {last}{where}, "
            f"{length / lengths[k]:.0%} of the window. If nothing was being recorded, correct "
            "start= and end=, or fit the parts as a list of sequences."
        )
