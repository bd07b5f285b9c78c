"""Two tests of the sampler of true times, which the test suite runs briefly.

In the joint test, parameters come from their prior and events from the model, and a chain starts
at that truth. A right sampler keeps the joint law, so no statistic changes on average (Geweke
2004). In simulation-based calibration, the truth's rank among a fit's draws is uniform (Talts et
al. 2018).
"""

import warnings

import numpy as np

import hawkes_lab as hl
from hawkes_lab.core.compilation import new_flag
from hawkes_lab.data.rounding import placed
from hawkes_lab.inference.mcmc import density, warmup
from hawkes_lab.inference.mcmc.coordinates import unconstrain
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.problem.problem import pose
from hawkes_lab.inference.results.fitted import Fitted
from hawkes_lab.inference.rounded.chain import Chain, Progress, State
from hawkes_lab.inference.runs import Settings
from hawkes_lab.model.rounded.true_times import Places
from hawkes_lab.threads import stream, words_of

END = 8.0


def around(median, spread=0.3):
    return hl.LogNormal(np.log(median), spread)


def on_a_clock(path, rng):
    record = path._take(order := _shuffled(path, np.arange(path.end + 1), rng))
    return record._replace(times=np.floor(record.times)).rounded(1.0), order


def _shuffled(path, edges, rng):
    """A record does not tell the order of events that share a bin."""
    return np.lexsort((rng.random(len(path)), path.types, np.searchsorted(edges, path.times)))


def in_ranges(path, rng):
    """Intervals that differ and overlap, and some exact times."""
    whole = path.with_history()
    widths = rng.choice([0.0, 0.5, 1.0, 2.5], len(whole))
    lows = whole.times - rng.random(len(whole)) * widths
    is_earlier = np.arange(len(whole)) < path.history_size
    highs = np.minimum(lows + widths, np.where(is_earlier, path.start, path.end))
    lows = np.maximum(lows, np.where(is_earlier, whole.start, path.start))
    order = np.argsort(lows, kind="stable")
    whole = whole._replace(times=lows, latest=highs)._take(order)
    history = whole._take(slice(path.history_size))._replace(end=path.start)
    inside = whole._take(slice(path.history_size, None))
    return inside._replace(start=path.start, history=path.history and history), order


def with_gaps(path, rng):
    edges = np.array([0, 1, 2, 2.5, 4, 5, 6, 7, END])
    counts = hl.Counts.from_events(path, edges).counts.astype(float)
    counts[[1, 3, 4], 0] = counts[[4, 7], -1] = np.nan
    return hl.Counts(counts, edges), _shuffled(path, edges, rng)


CYCLE = hl.PeriodicBaseline(period=1.5, bins=2, rates=[[around(0.3), around(1.2)]])
MARKED = {
    "impact": hl.ExponentialImpact("mag", alpha=hl.Normal(0.8, 0.15), reference=0.0),
    "marks": hl.GutenbergRichter(b=1.0, cutoff=0.0, maximum=3.0),
}
CASES = {
    "fast": (
        hl.Hawkes(
            baseline=around(1.0),
            kernel=hl.Exponential(branching=around(0.5, 0.2), decay=around(8, 0.6)),
        ),
        on_a_clock,
    ),
    "two types, a cycle, marks and a history": (
        hl.Hawkes(
            baseline=CYCLE,
            kernel=hl.Exponential(
                jump=[[around(0.7)] * 2] * 2, decay=around(5), share_decay="target"
            ),
            **MARKED,
        ),
        in_ranges,
    ),
    "power law": (
        hl.Hawkes(
            baseline=around(0.8),
            kernel=hl.Omori(K=around(0.04, 0.2), c=around(0.05), p=around(1.1, 0.05)),
            **MARKED,
        ),
        on_a_clock,
    ),
    "counts with gaps": (
        hl.Hawkes(
            baseline=CYCLE,
            kernel=hl.Exponential(
                branching=[[around(0.3)] * 2] * 2, decay=around(2, 0.6), share_decay="all"
            ),
        ),
        with_gaps,
    ),
}


def drawn(case, rng, end=END):
    """A position from the priors, a path at it, its record, and the path's order in the record."""
    specification, degrade = CASES[case]
    space = Space.of(specification, specification.meet([_nothing(specification)]))
    position = np.array([_draw(prior, rng) for prior in space.priors])
    model, history = specification.with_entries(space.values(position)), None
    if "history" in case:
        size = rng.poisson(3)
        marks = {"mag": rng.uniform(0, 2, size)}
        times, types = rng.uniform(-2, 0, size), rng.integers(2, size=size)
        history = hl.Events(times, types, start=-2, end=0, marks=marks, type_names=[0, 1])
    path = hl.simulate(model, end=end, history=history, seed=rng, threads=1)._plain()
    return position, path, *degrade(path, rng)


def _draw(prior, rng):
    value = rng.normal(*prior.arguments)
    return np.exp(value) if isinstance(prior, hl.LogNormal) else value


def _nothing(model):
    return hl.Events([], start=0, end=END, marks={"mag": []}, type_names=list(range(model.size)))


def _places(times, path, order):
    """The truth, as the chain holds it."""
    whole, axis = path.with_history(), times.hidden.axis
    pieces = np.searchsorted(axis.starts, whole.times[order], "right") - 1
    is_unseen = axis.is_unseen[whole.types[order], pieces]
    own = np.append(whole.times[order][~is_unseen], whole.times[order][is_unseen])
    return Places(own, whole.types[order][is_unseen], pieces[is_unseen], np.zeros(1, np.int64))


def _statistics(position, events):
    times = events.with_history().times
    gaps, logs = np.diff(times), np.log(np.abs(position))
    near, edge = np.exp(-5 * gaps).sum(), np.exp(-np.abs(times[:, None] - [0, END])).sum(axis=0)
    phases = np.sum(times % 1.5 < 0.75), np.sum(times % 1), np.sum(np.abs(times % 1 - 0.5))
    closeness = np.log(gaps + 1e-3).sum()
    return [*logs, *logs**2, times.size, near, closeness, *edge, *phases, *(logs * near)]


def joint_scores(case, replicates, iterations=6, seed=0):
    """For each statistic, its mean change over the standard error of that."""
    changes = []
    for number in range(replicates):
        position, path, record, order = drawn(case, rng := stream(seed, number))
        specification = CASES[case][0].rebuilt(types=path.type_names)
        times = pose(record, {"model": specification}).space.observation.placed().true_times()
        places = _places(times, path, order)
        space = Space.of(specification, times.completed(places))
        coordinates = [density.plain_coordinates(space, block) for block in space.blocks]
        blocks = []
        for block, own in zip(space.blocks, coordinates, strict=True):
            start = unconstrain(own, position[block.free])
            state = warmup.first_state(density.Mode(start, 0.22 * np.eye(start.size), 0.0), rng)
            blocks.append(state._replace(position=start))
        state = State(blocks, places, Progress(np.full(len(blocks), 1.2), words_of(rng)))
        chain, span = Chain(space, times, None, coordinates), slice(30, 30 + iterations)
        state, draws = chain.advance(state, span, Settings(warmup=0), new_flag())
        after = _statistics(draws.positions[-1], times.completed(state.places)[0])
        exact = placed(path, path.with_history().times)
        changes.append(np.subtract(after, _statistics(position, exact)))
    changes = np.array(changes)
    return changes.mean(axis=0) / (changes.std(axis=0) + 1e-12) * np.sqrt(replicates)


def ranks(case, replicates, end=END, draws=60, thin=3, seed=0):
    """As (replicate, parameter): the share of a fit's draws that lie under the truth."""
    found = []
    for number in range(replicates):
        position, _, record, _ = drawn(case, stream(seed, number), end)
        settings = Settings(seed=number, chains=1, warmup=draws // 2, draws=draws)
        with warnings.catch_warnings(action="ignore"):
            fit = Fitted.solved(pose(record, {"model": CASES[case][0]}), new_flag(), settings)
        kept = fit.chains.positions[0, settings.warmup :: thin]
        found.append(((kept < position).sum(axis=0) + 0.5) / (len(kept) + 1))
    return np.array(found)


def rank_scores(shares):
    """The mean and the spread of each parameter's ranks, in standard errors of a uniform law's."""
    centred = shares - 0.5
    spread = ((centred**2).mean(axis=0) - 1 / 12) * np.sqrt(180)
    return np.append(centred.mean(axis=0) * np.sqrt(12), spread) * np.sqrt(len(shares))
