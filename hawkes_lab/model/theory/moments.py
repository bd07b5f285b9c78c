"""Moments of counts and intensities, from the linear system that the decaying levels obey.

With y the kernel's terms summed over past events, the intensity is baseline + C·y, and
dy = −decay·y dt + B·dN. So the means follow dy/dt = K·y + B·baseline, where K = B·C − diag(decay).
"""

from typing import Any, NamedTuple

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.clock import to_numbers
from hawkes_lab.errors import InputError
from hawkes_lab.model.hawkes import Hawkes, require_model
from hawkes_lab.model.likelihood.intensity import initial_excess
from hawkes_lab.model.theory.flow import Flow, product

_MOST_LEVELS = 2_550
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


class _System(NamedTuple):
    drift: Floats  # K
    raise_by: Floats  # B, (levels, sources)
    read: Floats  # C, (targets, levels)
    own_levels: Floats  # (levels, targets): where a type's initial excess goes
    jump_noise: Floats  # (levels, sources): the variance of B, for random jumps


def _require_terms(model: Hawkes, purpose: str, means_only: bool) -> None:
    """Means hold for any sum of exponentials, with each impact at its mean."""
    model.require_closed_form(purpose)
    kernel = model.kernel
    if not (kernel.has_terms if means_only else kernel.has_exact_terms and model.impact is None):
        cause = "impact=" if kernel.has_exact_terms else kernel.name
        raise InputError(
            f"{purpose} has no closed form with {cause}. Estimate it from simulated paths."
        )


def _system(model: Hawkes, reach: float = np.inf) -> _System:
    """Terms of one target that decay alike share a level."""
    jumps, decays = model.kernel.terms(reach)
    impacts = model._with_impacts(model.kernel.acts.astype(np.float64), model.values)
    if np.isinf(impacts).any():
        raise InputError("the mean impact of these marks is infinite. Give their law a maximum.")
    jumps = np.multiply(jumps, impacts[..., None])
    size, kept = model.size, np.nonzero(jumps)
    targets = np.concatenate([np.arange(size), kept[0]])
    rates = np.concatenate([model.kernel.initial_decay(), decays[kept]])
    levels, level_of = np.unique(np.stack([targets, rates], axis=1), axis=0, return_inverse=True)
    level_of = level_of.ravel()
    remedy = "Share decays within each target, or estimate the moment from simulated paths."
    limits.require_within(_MOST_LEVELS, len(levels), "distinct decays", remedy)
    raise_by, own_levels, noise = np.zeros((3, len(levels), size))
    variances = model.kernel.jump_variances("this moment")
    np.add.at(noise, (level_of[size:], kept[1]), variances[kept[:2]])
    np.add.at(raise_by, (level_of[size:], kept[1]), jumps[kept])
    own_levels[level_of[:size], np.arange(size)] = 1.0
    read = (levels[:, 0] == np.arange(size)[:, None]).astype(float)
    return _System(raise_by @ read - np.diag(levels[:, 1]), raise_by, read, own_levels, noise)


class _Means:
    """The means' flow, with the state [levels, counts, baseline, the baseline's slope]."""

    def __init__(self, model: Hawkes, t: Any) -> None:
        _require_terms(model, "the mean", means_only=True)
        self.model, self.system = model, (system := _system(model, _elapsed(t).max(initial=0.0)))
        count, size = system.raise_by.shape
        limits.require_few_points(t, 2 * (count + 3 * size))
        self.levels = slice(count)
        self.counts, self.rates, self.slopes = (
            slice(count + k * size, count + (k + 1) * size) for k in range(3)
        )
        matrix = np.zeros((count + 3 * size, count + 3 * size))
        matrix[self.levels, self.levels] = system.drift
        matrix[self.levels, self.rates] = system.raise_by
        matrix[self.counts, self.levels] = system.read
        matrix[self.counts, self.rates] = matrix[self.rates, self.slopes] = np.eye(size)
        rate = max(np.abs(system.drift).sum(axis=1).max(), model.kernel.initial_decay().max())
        self.flow = Flow(matrix, rate)

    def at(self, t: Floats) -> Floats:
        start = np.zeros(len(self.flow.matrix))
        start[self.levels] = (
            self.system.own_levels @ initial_excess(self.model, 0.0, np.zeros(1))[0]
        )
        self.model.background.require_known(None, 0.0, t.max(initial=0.0), "the mean")
        table = self.model.background.table(0.0, t.max(initial=0.0))
        if len(table.knots) == 1:
            start[self.rates] = table.rates[0]
            return self.flow(t, start[None])
        # Each straight piece of the baseline is run for its own length, then on to the next time.
        times, position = np.unique(t, return_inverse=True)
        knots = np.union1d(table.knots, times)
        rates, widths = table(knots), np.diff(knots)
        pieces = np.zeros((len(widths), len(start)))
        pieces[:, self.rates], pieces[:, self.slopes] = (
            rates[:-1],
            np.diff(rates, axis=0) / widths[:, None],
        )
        pieces = self.flow(widths, pieces)
        pieces[:, self.rates.start :] = 0.0
        following = np.searchsorted(times, knots[1:])
        states = np.zeros((len(times), len(start)))
        np.add.at(states, following, self.flow(times[following] - knots[1:], pieces))
        for k, span in enumerate(np.diff(times, prepend=0.0)):
            states[k] += self.flow(np.array([span]), (states[k - 1] if k else start)[None])[0]
        states[:, self.rates] = table(times)
        return states[position]

    def intensity(self, t: Floats) -> Floats:
        states = self.at(t)
        return states[:, self.rates] + product(states[:, self.levels], self.system.read.T)

    def level_effects(self, lags: Floats) -> Floats:
        """[lag, level, target]: the count that a unit of each level adds within the lag."""
        return self.flow(lags, np.eye(len(self.flow.matrix))[None, self.levels])[..., self.counts]

    def responses(self, lags: Floats) -> Floats:
        """[lag, source, target]: the count that one event adds within the lag, itself included."""
        impulse = np.zeros((1, self.model.size, len(self.flow.matrix)))
        impulse[0, :, self.levels] = self.system.raise_by.T
        impulse[0, :, self.counts] = np.eye(self.model.size)
        return self.flow(lags, impulse)[..., self.counts]


def _elapsed(t: Any, each: int = 8) -> Floats:
    limits.require_few_points(t, each)
    times = to_numbers(t, None, None)
    if times.size and times.min() < 0:
        raise InputError(f"t holds {times.min():g}. It counts from the start, so give 0 or more.")
    return times


def _overflow_as_infinity(values: Floats) -> Floats:
    return np.where(np.isnan(values), np.inf, values)


def mean_intensity(model: Hawkes, t: Any) -> Floats:
    """Compute the expected intensity at given times after the start.

    The kernel must be exponential, a sum of exponentials or a power law. The model need not be
    stable, and its baseline may change.

    Parameters
    ----------
    model : Hawkes
        A model whose parameters are all numbers.
    t : float or array_like
        The times since the start, 0 or more.

    Returns
    -------
    ndarray
        The means, of shape (len(t), types). One too large for a float is `inf`.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> hl.theory.mean_intensity(model, [0, 1, 10])[:, 0].round(3)
    array([0.5  , 0.816, 1.   ])
    """
    require_model(model)
    return _overflow_as_infinity(_Means(model, t).intensity(_elapsed(t)))


def mean_count(model: Hawkes, t: Any, *, stationary: bool = False) -> Floats:
    """Compute the expected number of events by given times.

    Unless `stationary` is true, the kernel must be exponential, a sum of exponentials or a power
    law.

    Parameters
    ----------
    model : Hawkes
        A model whose parameters are all numbers.
    t : float or array_like
        The times since the start, 0 or more.
    stationary : bool, default False
        Whether to count in a window of length `t` of the stationary process, and not from a start
        with no earlier events.

    Returns
    -------
    ndarray
        The means, of shape (len(t), types).

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> hl.theory.mean_count(model, 10).round(2)
    array([[9.5]])
    """
    require_model(model)
    if stationary:
        return np.outer(_elapsed(t, model.size), model.stationary_rate)
    means = _Means(model, t)
    return _overflow_as_infinity(means.at(_elapsed(t))[:, means.counts])


def _graded_nodes(length: float, finest: float) -> tuple[Floats, Floats]:
    """Gauss nodes and weights on (0, length), on panels that double in width away from 0."""
    panels = max(int(np.ceil(np.log2(max(length / finest, 1.0)))), 1)
    edges = np.append(0.0, length * 2.0 ** np.arange(1 - panels, 1))
    half = 0.5 * np.diff(edges)[:, None]
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def count_variance(model: Hawkes, t: Any, *, stationary: bool = False) -> Floats:
    """Compute the variance of each type's count by given times.

    Each event adds its expected descendants to the count. If `response[s, m](u)` is the count of
    type m that an event of type s adds within the lag u, the variance is Σ_s ∫ mean intensity_s(u)
    · `response[s, m](t − u)`² du.

    Parameters
    ----------
    model : Hawkes
        A model with a constant baseline, one or more exponentials as its kernel, and no impact.
    t : float or array_like
        The times since the start, 0 or more.
    stationary : bool, default False
        Whether to count in a window of length `t` of the stationary process, and not from a start
        with no earlier events.

    Returns
    -------
    ndarray
        The variances, of shape (len(t), types).

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> hl.theory.count_variance(model, 10, stationary=True).round(1)  # Poisson would give 10
    array([[37.]])
    """
    require_model(model)
    model.background.constant("count_variance")
    _require_terms(model, "count_variance", means_only=False)
    times, means = _elapsed(t, 2_000), _Means(model, t)  # each time has a quadrature of its own
    result = np.zeros((len(times), model.size))
    for k, time in enumerate(times):
        near, weights = _graded_nodes(0.5 * time, 4 * means.flow.step)
        births, lags = np.append(near, time - near), np.append(time - near, near)
        rates = model.stationary_rate if stationary else means.intensity(births)
        with np.errstate(over="ignore", invalid="ignore"):
            weighted = np.tile(weights, 2)[:, None] * rates
            result[k] = product(
                weighted.ravel(), means.responses(lags).reshape(-1, model.size) ** 2
            )
            if means.system.jump_noise.any():  # a jump's surprise has descendants too
                surprises = weighted @ means.system.jump_noise.T
                result[k] += np.einsum("ta,tam->m", surprises, means.level_effects(lags) ** 2)
    if stationary:  # the levels at the start are random too, and each adds to the count
        effects = means.level_effects(times)
        covariance = _level_covariance(means.system, model.stationary_rate)
        result += np.einsum("tam,tam->tm", effects, covariance @ effects)
    return _overflow_as_infinity(result)


def _level_covariance(system: _System, rates: Floats) -> Floats:
    from scipy.linalg import solve_continuous_lyapunov

    limits.require_moderate(1 / np.abs(system.drift).max(), "the kernel's time scale")
    kicks = (system.raise_by * rates) @ system.raise_by.T + np.diag(system.jump_noise @ rates)
    return solve_continuous_lyapunov(system.drift, -kicks)


def covariance_density(model: Hawkes, lag: Any) -> Floats:
    """Compute the covariance density of the stationary process.

    It is Cov(dN_i(t + lag), dN_j(t)) / dt², without the spike of each event with itself.

    Parameters
    ----------
    model : Hawkes
        A stable model with a constant baseline, one or more exponentials as its kernel, and no
        impact.
    lag : float or array_like
        How long type i comes after type j. Lag 0 gives the limit from above.

    Returns
    -------
    ndarray
        The density, of shape (len(lag), i, j).

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> hl.theory.covariance_density(model, 1.0).round(3)
    array([[[0.552]]])
    """
    require_model(model)
    _require_terms(model, "the covariance density", means_only=False)
    rates, system = model.stationary_rate, _system(model)
    limits.require_few_points(lag, 4 * system.raise_by.size, "lags")
    lags = to_numbers(lag, None, None)
    after_event = _level_covariance(system, rates) @ system.read.T + system.raise_by * rates
    flow = Flow(system.drift, np.abs(system.drift).sum(axis=1).max())
    by_source = flow(np.abs(lags), after_event.T[None]) @ system.read.T
    return np.where(lags[:, None, None] >= 0, by_source.transpose(0, 2, 1), by_source)


def spectrum(model: Hawkes, omega: Any) -> np.ndarray:
    """Compute Bartlett's spectrum of the stationary process.

    It is the transform ∫ exp(−iωτ) c(τ) dτ / 2π of the covariance density c, with the spike of each
    event with itself included.

    Parameters
    ----------
    model : Hawkes
        A stable model with a constant baseline, and no impact or link.
    omega : float or array_like
        The angular frequencies, in radians per unit of time.

    Returns
    -------
    ndarray
        The spectrum, of shape (len(omega), types, types). It is real for one type, and complex for
        several.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> hl.theory.spectrum(model, 1.0).round(3)
    array([[[0.398]]])
    """
    require_model(model)
    if model.impact is not None:
        _require_terms(model, "the spectrum", means_only=False)
    limits.require_few_points(omega, 10 * model.size**2, "frequencies")
    rates, kernel, frequencies = model.stationary_rate, model.kernel, to_numbers(omega, None, None)
    limits.require_moderate(kernel.time_scales.min(), "the kernel's time scale")
    gain = np.linalg.inv(np.eye(model.size) - kernel.transform(1j * frequencies))
    noise = kernel.jump_variances("the spectrum")
    with np.errstate(over="ignore"):  # at a vast frequency it is 0
        noise = noise / (kernel.time_scales**-2.0 + frequencies[:, None, None] ** 2)
    density = (
        (gain * (rates + noise @ rates)[:, None]) @ gain.conj().transpose(0, 2, 1) / (2 * np.pi)
    )
    return density.real if model.size == 1 else density


def cluster_size(model: Hawkes) -> Floats:
    """Compute the expected size of the cluster that one event starts.

    It is (I − H)⁻¹ for the branching matrix H, and includes the first event.

    Parameters
    ----------
    model : Hawkes
        A stable model with no link.

    Returns
    -------
    ndarray
        The expected number of events, indexed by their type and then by the first event's.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> hl.theory.cluster_size(model)
    array([[2.]])
    """
    require_model(model)
    model.require_closed_form("the mean cluster size")
    model.require_stable("a finite mean cluster size")
    return np.linalg.inv(np.eye(model.size) - model.branching_matrix).astype(float)
