"""Slow, obvious references for the fast loops. They share no code with the package."""

from itertools import pairwise

import numpy as np
from scipy import stats
from scipy.integrate import quad


def _all_events(events):
    if events.history is None:
        return events.times, events.types, events.start
    before = events.history
    return (
        np.append(before.times, events.times),
        np.append(before.types, events.types),
        before.start,
    )


def _baseline(model, t):
    given = model.baseline
    return np.broadcast_to(np.asarray(given(t) if callable(given) else given, float), model.size)


def _initial_excess(model, anchor, t):
    if model.initial is None:
        return np.zeros(model.size)
    fading = np.exp(-np.diag(model.kernel.decay) * (t - anchor))
    return (model.initial - _baseline(model, anchor)) * fading


def _heights(model, events, jumps):
    """[target, event], history included."""
    return model.kernel.jump[:, _all_events(events)[1]] if jumps is None else jumps.T


def _excitations(model, events, t, jumps=None):
    """[target, event], history included: what each event adds to the intensity at `t`."""
    times, types, _ = _all_events(events)
    lags = np.where(times < t, t - times, np.inf)
    return _heights(model, events, jumps) * np.exp(-model.kernel.decay[:, types] * lags)


def intensity(model, events, t, jumps=None):
    excess = _initial_excess(model, _all_events(events)[2], t)
    return _baseline(model, t) + excess + _excitations(model, events, t, jumps).sum(axis=1)


def compensator(model, events, t, jumps=None):
    """For a constant baseline, event by event."""
    times, types, anchor = _all_events(events)
    heights, decay, start = _heights(model, events, jumps), model.kernel.decay, events.start
    total = model.baseline * (t - start)
    own = np.diag(decay)
    total = total - _initial_excess(model, anchor, start) * np.expm1(-own * (t - start)) / own
    for k in np.flatnonzero(times < t):
        time, rate, first = times[k], decay[:, types[k]], max(times[k], start)
        height = heights[:, k] * np.exp(-rate * (first - time))
        total = total - height * np.expm1(-rate * (t - first)) / rate
    return total


def compensator_by_quadrature(model, events, t):
    cuts = np.unique([events.start, *events.times[events.times < t], t])

    def of_type(kind):
        pieces = (quad(lambda s: intensity(model, events, s)[kind], *p) for p in pairwise(cuts))
        return sum(value for value, _ in pieces)

    return np.array([of_type(kind) for kind in range(model.size)])


def log_likelihood(model, events, jumps=None):
    pairs = zip(events.times, events.types, strict=True)
    logs = sum(np.log(intensity(model, events, time, jumps)[kind]) for time, kind in pairs)
    return logs - compensator(model, events, events.end, jumps).sum()


def finite_differences(function, point, step=1e-5):
    """Central differences in relative steps, with the point's axes first."""
    slopes = []
    for where in np.ndindex(point.shape):
        change = np.zeros(point.shape)
        change[where] = step * point[where]
        slopes.append((function(point + change) - function(point - change)) / (2 * change[where]))
    return np.reshape(slopes, point.shape + np.shape(slopes[0]))


def parent_probabilities(model, events, jumps=None):
    """[child, 2 + parent]: column 0 is a parent before the window, and column 1 no parent."""
    earlier = 0 if events.history is None else len(events.history)
    weights = np.empty((len(events), len(events) + 2))
    for k, (time, kind) in enumerate(zip(events.times, events.types, strict=True)):
        excess = _initial_excess(model, _all_events(events)[2], time)[kind]
        shares = _excitations(model, events, time, jumps)[kind]
        weights[k, 0] = shares[:earlier].sum() + max(excess, 0)
        weights[k, 1] = _baseline(model, time)[kind] + min(excess, 0)
        weights[k, 2:] = shares[earlier:]
    return weights / weights.sum(axis=1, keepdims=True)


def ancestors(parents, event):
    """The event, its parent, and so on up to the cascade's first event."""
    line = [event]
    while parents[line[-1]] >= 0:
        line.append(parents[line[-1]])
    return line


def decayed_sums(times, decay, at):
    return np.array([np.exp(-decay * (t - times[times < t])).sum() for t in at])


def pairs_within(later, earlier, lags):
    return np.array([np.sum(later[:, None] - earlier <= lag) for lag in lags])


def fourier_sums(times, omega):
    return np.exp(-1j * omega[..., None] * times).sum(axis=-1)


def simulate(model, end, rng):
    """Times and types from a cold start, one generation after another."""
    kinds = range(model.size)
    born = [(t, m) for m in kinds for t in end * rng.random(rng.poisson(model.baseline[m] * end))]
    for time, source in born:  # the list grows as it is read
        for target in kinds:
            count = rng.poisson(model.branching_matrix[target, source])
            births = time + rng.exponential(1 / model.kernel.decay[target, source], count)
            born += [(birth, target) for birth in births if birth <= end]
    born.sort()
    return np.array([time for time, _ in born]), np.array([kind for _, kind in born], dtype=int)


def jump_laws(law, events, jumps):
    """For each event in turn, history included: the SciPy law of its jumps, given earlier ones."""
    times, types, anchor = _all_events(events)
    latest = {}
    for k, (time, source) in enumerate(zip(times, types, strict=True)):
        if hasattr(law, "shape"):
            yield stats.gamma(law.shape[:, source], scale=1 / law.rate[:, source])
            continue
        before, level = latest.get(source, (anchor, np.log(law.start[source])))
        step, volatility = time - before, law.volatility[source]
        if hasattr(law, "drift"):
            centre, variance = level + law.drift[source] * step, volatility**2 * step
        else:
            keep = np.exp(-law.reversion[source] * step)
            centre = keep * level + (1 - keep) * law.mean[source]
            variance = volatility**2 * (1 - keep**2) / (2 * law.reversion[source])
        yield stats.lognorm(np.sqrt(variance), scale=np.exp(centre))
        latest[source] = time, np.log(jumps[k, 0])
