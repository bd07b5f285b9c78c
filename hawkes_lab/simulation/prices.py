"""The Hawkes jump-diffusion (Aït-Sahalia et al. 2010, as set out by Laub 2014).

Each type is an asset, whose log return follows dX = drift dt + √V dW + Z dN. The W are
correlated, N is a Hawkes process, and the variance V is constant or follows Heston's model.
"""

from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.simulate.square_root_diffusion import square_root_path
from hawkes_lab.data.events import Events
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.errors import InputError, reject_keywords, whole_number
from hawkes_lab.model.priors import Normal, Prior
from hawkes_lab.threads import Seed, root_seed, stream

_CRASH = Normal(-0.02, 0.02)
_PRICE_STREAM = 2**31  # apart from the streams of `simulate`, should both get one seed


class Heston(Frozen):
    """Heston's random variance, for the `volatility` of `simulate_prices`.

    The variance follows dV = reversion · (mean − V) dt + volatility · √V dW, and this W is
    independent of the prices' own noise. Each parameter is above 0, and is one number or one for
    each asset.

    Parameters
    ----------
    mean : float or array_like
        The long-run mean of the variance, per unit of time.
    reversion : float or array_like
        The rate at which the variance returns to `mean`.
    volatility : float or array_like
        The strength of the noise in the variance.
    start : float or array_like, default None
        The first variance. Left out, it is `mean`.

    Examples
    --------
    >>> heston = hl.Heston(mean=0.04, reversion=3, volatility=0.4)
    >>> prices = hl.simulate_prices(hl.Events([0.5], start=0, end=1), volatility=heston, seed=1)
    >>> prices.variance[0]
    array([0.04])
    """

    mean: Any
    reversion: Any
    volatility: Any
    start: Any

    def __init__(self, *, mean: Any, reversion: Any, volatility: Any, start: Any = None) -> None:
        given = {"mean": mean, "reversion": reversion, "volatility": volatility}
        given["start"] = mean if start is None else start
        self._set(
            **{k: _by_asset(f"Heston's {k}", v, np.size(v), "above 0") for k, v in given.items()}
        )

    def __repr__(self) -> str:
        return f"Heston({', '.join(f'{k}={v.tolist()}' for k, v in self.__getstate__().items())})"

    def draw(self, steps: Floats, assets: int, rng: np.random.Generator) -> Floats:
        names = ("start", "mean", "reversion", "volatility")
        rows = np.transpose([_by_asset(f"Heston's {k}", getattr(self, k), assets) for k in names])
        return np.stack([square_root_path(a, b, c, d, steps, rng) for a, b, c, d in rows], axis=1)


class Prices(Frozen):
    """The prices that `simulate_prices` returns, with a column for each asset.

    Attributes
    ----------
    times : ndarray
        The grid of times, which has one more entry than there are steps.
    prices : ndarray
        The prices, of shape (times, assets).
    variance : ndarray
        The variance of the diffusion per unit of time, in the same shape.
    events : Events
        The jumps. Each type is an asset.
    jump_sizes : ndarray
        The change in the log price at each event.

    Examples
    --------
    >>> jumps = hl.Events([0.5], start=0, end=1)
    >>> hl.simulate_prices(jumps, volatility=0.2, steps=10, seed=1).log_returns.shape
    (10, 1)
    """

    times: Floats
    prices: Floats
    variance: Floats
    events: Events
    jump_sizes: Floats  # the change in log price at each event

    @property
    def log_returns(self) -> Floats:
        """The change in each log price from one time to the next, of shape (steps, assets)."""
        return np.diff(np.log(self.prices), axis=0)

    def to_frame(self) -> pd.DataFrame:
        """Make a table of the prices.

        Returns
        -------
        DataFrame
            A row for each time, and a column for each asset.

        Examples
        --------
        >>> jumps = hl.Events([0.3, 0.6], ["oil", "tin"], start=0, end=1)
        >>> list(hl.simulate_prices(jumps, volatility=0.2, seed=1).to_frame().columns)
        ['oil', 'tin']
        """
        index = pd.Index(self.times, name="time")
        return pd.DataFrame(self.prices, index, list(self.events.type_names))

    def __repr__(self) -> str:
        return f"<Prices at {len(self.times):,} times, with jumps {self.events!r}>"


def simulate_prices(
    events: Events,
    *,
    volatility: Any,
    drift: Any = 0.0,
    correlation: Any = 0.0,
    jump_size: Any = _CRASH,
    price: Any = 100.0,
    steps: int = 2_000,
    seed: Seed = None,
    **unknown: Any,
) -> Prices:
    """Simulate prices that diffuse, and jump at given events.

    Each type of event is an asset, whose log price follows dX = drift dt + √V dW + Z dN, where N
    counts its events. With events from `simulate`, this is the Hawkes jump-diffusion. `volatility`,
    `drift`, `jump_size` and `price` are one value, or one for each asset.

    Parameters
    ----------
    events : Events
        The times of the jumps. The prices cover their window.
    volatility : float, array_like or Heston
        √V, per root unit of the events' time, or a random variance.
    drift : float or array_like, default 0.0
        The drift of the log price, per unit of time.
    correlation : float or array_like, default 0.0
        The correlation of the assets' W, as one number or a matrix.
    jump_size : float, distribution or list, default Normal(-0.02, 0.02)
        Z, the change in the log price at an event.
    price : float or array_like, default 100.0
        The first price.
    steps : int, default 2000
        The number of equal steps in the grid of times.
    seed : int or numpy.random.Generator, default None
        Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.

    Returns
    -------
    Prices
        The prices on the grid, with the variance and the jumps behind them.

    Examples
    --------
    >>> crash = hl.Events([0.7], start=0, end=1)
    >>> prices = hl.simulate_prices(crash, volatility=0, jump_size=np.log(0.9), steps=2, seed=1)
    >>> prices.prices[:, 0].round(1)
    array([100., 100.,  90.])
    """
    reject_keywords(simulate_prices, unknown)
    if not isinstance(events, Events):
        raise InputError("simulate_prices takes the jumps as events: simulate(model, end=…).")
    if events.end == events.start:
        raise InputError("the events' window has no length. Give start= and end= for them.")
    assets, rng = len(events.type_names), stream(root_seed(seed), _PRICE_STREAM)
    steps = whole_number("steps", steps)
    limits.require_memory(48.0 * steps * assets, f"{steps:,} steps", "Take fewer steps.")
    times = np.linspace(events.start, events.end, steps + 1)
    widths = np.diff(times)
    sizes = _jump_sizes(jump_size, events, rng)
    shocks = rng.standard_normal((steps, assets)) @ _correlation_root(correlation, assets).T
    if isinstance(volatility, Heston):
        variance = volatility.draw(widths, assets, rng)
    else:
        variance = np.tile(
            _by_asset("volatility", volatility, assets, "0 or more") ** 2, (steps + 1, 1)
        )
    # Given V the step is Gaussian, with V's integral as its variance; the trapezoid stands in.
    spread = np.sqrt(0.5 * (variance[1:] + variance[:-1]) * widths[:, None])
    returns = np.outer(widths, _by_asset("drift", drift, assets)) + spread * shocks
    np.add.at(
        returns, (np.maximum(np.searchsorted(times, events.times) - 1, 0), events.types), sizes
    )
    growth = np.vstack([np.zeros(assets), np.cumsum(returns, axis=0)])
    first = _by_asset("price", price, assets, "above 0")
    if max(np.abs(growth).max(), np.abs(np.log(first) + growth).max()) > 700:
        raise InputError(
            "the log price passes ±700, which a float cannot hold. Check that drift and "
            "volatility are per unit of the events' time, or shorten the window."
        )
    prices = first * np.exp(growth)
    return Prices._from_fields(
        times=times, prices=prices, variance=variance, events=events, jump_sizes=sizes
    )


def _by_asset(name: str, value: Any, assets: int, allowed: str = "finite") -> Floats:
    try:
        values = np.broadcast_to(np.asarray(value, dtype=float), (assets,)).copy()
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}. Give a number, or one for each asset.") from None
    valid = {"finite": True, "0 or more": values >= 0, "above 0": values > 0}[allowed]
    if not np.all(np.isfinite(values) & valid):
        raise InputError(f"{name} is {value!r}. It must be {allowed}.")
    return values


def _jump_sizes(jump_size: Any, events: Events, rng: np.random.Generator) -> Floats:
    assets = len(events.type_names)
    laws = list(jump_size) if np.ndim(jump_size) else [jump_size] * assets
    if len(laws) != assets:
        raise InputError(f"jump_size has {len(laws)} entries. Give one, or one for each asset.")
    sizes = np.empty(len(events))
    for asset, law in enumerate(laws):
        own = events.types == asset
        if isinstance(law, Prior):
            sizes[own] = law.distribution().rvs(own.sum(), random_state=rng)
        else:
            sizes[own] = _by_asset("jump_size", law, 1)
    return sizes


def _correlation_root(correlation: Any, assets: int) -> Floats:
    try:
        matrix = np.array(correlation, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim == 0:
        matrix = np.where(np.eye(assets, dtype=bool), 1.0, matrix)
    if (
        matrix.shape == (assets, assets)
        and np.allclose(matrix, matrix.T)
        and np.allclose(np.diag(matrix), 1)
    ):
        values, vectors = np.linalg.eigh(matrix)
        if values.min() > -1e-10:
            return vectors * np.sqrt(np.maximum(values, 0.0))
    raise InputError(
        f"no {assets} assets can have the correlation {correlation!r}. Give one number, or a "
        f"symmetric {assets} × {assets} matrix with a unit diagonal and no negative eigenvalue."
    )
