"""`aftershock_model`: ETAS with a blind time, under priors that many sequences have set.

The productivity is the USGS's generic one (van der Elst and Page; `vdEGenericETASParams_080919.csv`
in opensha/opensha-oaf). There an event of magnitude M has aftershocks above the cut-off Mc at the
daily rate 10^(a + M − Mc) / (t + c)^p, and `a` gains log10((top − reference) / (top − Mc)), which
keeps the branching ratio as the cut-off moves. `docs/aftershocks.md` says where the rest come from.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.likelihood import subcritical
from hawkes_lab.core.mcmc.log_density import LogDensity
from hawkes_lab.data.clock import NANOSECONDS
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, finite_number, one_of, reject_keywords, warn
from hawkes_lab.model.baselines.base import ConstantBaseline
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.power_law import Omori
from hawkes_lab.model.marks.detection import BlindTime
from hawkes_lab.model.marks.impacts import ExponentialImpact
from hawkes_lab.model.marks.laws import GutenbergRichter
from hawkes_lab.model.parameters import Component
from hawkes_lab.model.priors import LogNormal, Normal, Prior

_LN10 = math.log(10.0)


class Regime(NamedTuple):
    """Pairs are a centre and a standard deviation, and times are in days."""

    a: tuple[float, float]
    reference: float
    top: float  # the magnitude up to which `a` was calibrated
    log10_c: tuple[float, float]
    p: tuple[float, float]
    background: float  # a day, at the reference magnitude and above
    blind_seconds: float
    maximum: float


REGIMES = {
    "global": Regime((-2.43, 0.395), 4.5, 9.5, (-1.85, 0.7), (1.05, 0.2), 0.0023, 200.0, 9.5),
    "california": Regime((-2.35, 0.395), 2.5, 9.0, (-2.0, 0.7), (1.08, 0.15), 0.064, 130.0, 8.0),
}
_STABLE_DAYS = 365.0
PRODUCTIVITY_SHIFT = 0.3  # the standard deviation of log K ahead, about what was fitted
_ALPHA, _B = Normal(_LN10, 0.4), LogNormal(0.0, 0.1)
_BACKGROUND_SPREAD, _BLIND_SPREAD = 1.2, 1.0  # of the natural logarithms


def aftershock_model(
    *,
    cutoff: float,
    regime: str = "global",
    mark: str = "mag",
    background: Any = None,
    maximum: float | None = None,
    **unknown: Any,
) -> Hawkes:
    """Make a model for forecasting aftershocks, to pass to `fit` as `model`.

    It is ETAS with a blind time and a largest magnitude, under generic priors. With the main shock
    alone a fit gives the generic forecast, which sharpens as events arrive. Fit it by "mcmc", since
    maximum likelihood ignores priors, and end the window at the present with `end=`.

    Its priors are in days, and a fit converts them to the events' unit. An event at the very start
    of the window is taken as given, since the window was opened for it.

    Parameters
    ----------
    cutoff : float
        The magnitude above which the catalogue is complete in quiet times. The blind time allows
        for what is missed after large shocks.
    regime : {"global", "california"}, default "global"
        Whose priors to use.
    mark : str, default "mag"
        The name of the magnitudes.
    background : float or prior, default None
        The long-run number of events a day above the cut-off, in the area that the catalogue
        covers. Left out, its prior is that of a typical aftershock zone.
    maximum : float, default None
        The largest possible magnitude. Left out, it is 9.5, or 8 for "california".

    Returns
    -------
    Hawkes
        A model whose entries are priors.

    Examples
    --------
    >>> model = hl.aftershock_model(cutoff=3.0, regime="california")
    >>> shock = hl.Events([0.0], marks={"mag": [6.5]}, start=0, end=1, unit="min")
    >>> fit = hl.fit(shock, model=model, seed=1)
    >>> fit.forecast("1D", paths=200, seed=1).table("mag", [3, 5]).shape
    (2, 5)
    """
    reject_keywords(aftershock_model, unknown)
    own, cutoff = REGIMES[one_of("regime", regime, REGIMES)], finite_number("cutoff", cutoff)
    maximum = own.maximum if maximum is None else finite_number("maximum", maximum)
    if not -3 <= cutoff <= min(maximum, own.top) - 1:
        raise InputError(
            f"cutoff is {cutoff:g}. Give a magnitude from -3 to {min(maximum, own.top) - 1:g}, "
            "at least 1 under the maximum."
        )
    if background is None:
        level = math.log(own.background) - _LN10 * (cutoff - own.reference)
        background = LogNormal(level, _BACKGROUND_SPREAD)
    elif not isinstance(background, Prior) and finite_number("background", background) < 0:
        raise InputError(f"background is {background}. Give a number of events a day, 0 or more.")
    rescaling = math.log((own.top - own.reference) / (own.top - cutoff))
    kernel = Omori(
        K=LogNormal(_LN10 * own.a[0] + rescaling, _LN10 * own.a[1]),
        c=LogNormal(_LN10 * own.log10_c[0], _LN10 * own.log10_c[1]),
        p=Normal(*own.p),
    )
    blind_time = LogNormal(math.log(own.blind_seconds / 86_400), _BLIND_SPREAD)
    return Hawkes(
        baseline=ConstantBaseline(background)._with_settings(in_days=True, founds=True),
        # K's prior holds halfway up the magnitudes, so that alpha barely moves the branching ratio.
        kernel=kernel._with_settings(in_days=True, pivot=(min(maximum, 8.5) - cutoff) / 2),
        impact=ExponentialImpact(mark, alpha=_ALPHA, reference=cutoff),
        marks=GutenbergRichter(mark, b=_B, cutoff=cutoff, maximum=maximum),
        detection=BlindTime(blind_time)._with_settings(in_days=True),
    )


def given_an_instant(events: Events) -> Events:
    """A main shock alone has a window of no length, which a fit cannot take."""
    if events.end > events.start:
        return events
    warn("the window has no length, so it is taken to last a second. Give the present as end=.")
    return events._replace(end=events.end + NANOSECONDS["s"] / NANOSECONDS[events.unit or "day"])


def kept_subcritical(model: Hawkes, density: LogDensity) -> LogDensity:
    """The likelihood times the part of the generic prior that rules out explosions."""
    law, impact = model.marks, model.impact
    if model.detection is None or not isinstance(impact, ExponentialImpact):
        return density
    if not isinstance(law, GutenbergRichter) or law.span == math.inf:
        return density
    names = [name for name, own in model.entries.items() for _ in range(own.size // len(own))]
    slots = names.index("K"), names.index("alpha"), names.index("b")
    reach = _STABLE_DAYS * model.kernel.settings["day"]
    data = subcritical.SubcriticalData(density, model.size, *slots, reach, law.span)
    return LogDensity(subcritical.log_density_of, data)


def in_unit_of(model: Hawkes, sequences: Sequence[Events]) -> Hawkes:
    """With the parts that are given in days converted to the unit of these events."""
    if not any(part.settings.get("in_days") for part in model.components):
        return model
    if (unit := next((events.unit for events in sequences if events.unit), None)) is None:
        warn("the times have no unit, and aftershock_model takes them as days. Give them unit=.")
    day = NANOSECONDS["day"] / NANOSECONDS[unit or "day"]
    return model.rebuilt(
        baseline=_converted(model.background, day),
        kernel=_converted(model.kernel, day),
        detection=model.detection and _converted(model.detection, day),
    )


def _converted(part: Component, day: float) -> Component:
    """K has no fixed unit, so its prior stays in days: see `Omori.given_partners`."""
    if not part.settings.get("in_days"):
        return part

    def scaled(entry: Any, factor: float) -> Any:
        return entry.scaled(factor) if isinstance(entry, Prior) else entry and entry * factor

    entries = {
        p.name: np.frompyfunc(scaled, 2, 1)(part.entries[p.name], day**p.time_power)
        for p in part.parameters
    }
    return part.with_entries(entries)._with_settings(in_days=False, day=day)
