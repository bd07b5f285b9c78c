"""A baseline that drifts (Omi, Hirata and Aihara 2017)."""

from typing import Any

from hawkes_lab.errors import InputError, reject_keywords
from hawkes_lab.model.baselines.product import ProductBaseline


class SmoothBaseline(ProductBaseline):
    """A rate that drifts: its logarithm is a random walk.

    A flat baseline passes drift off as excitation. With this one a fit learns the course of the
    rate together with the kernel, and how much it drifts, with no knots or widths to choose.
    Multiply it by other baselines to add cycles and covariates. Several sequences share one course,
    on their common clock. A simulation draws a new course, and a forecast continues the fitted one.

    Parameters
    ----------
    roughness : float, array_like or prior, default None
        The standard deviation of the change in the log rate over one unit of time. It grows with
        the square root of time. Left out, a fit estimates it.
    baseline : float, array_like or prior, default None
        Each type's mean rate over the window. Left out, a fit estimates it.
    shared : bool, default None
        Whether all types follow one drift, or each has its own. Left out, a fit tries both and
        keeps the likelier, and a simulation shares one.

    Examples
    --------
    >>> drifting = hl.SmoothBaseline(baseline=1.0, roughness=0.05)
    >>> model = hl.Hawkes(baseline=drifting, kernel=hl.Exponential(branching=0.3, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> fit = hl.fit(events, baseline=hl.SmoothBaseline(), method="mle")
    >>> round(fit.model.spectral_radius, 1)
    0.3
    """

    def __init__(
        self,
        *,
        roughness: Any = None,
        baseline: Any = None,
        shared: bool | None = None,
        **unknown: Any,
    ) -> None:
        reject_keywords(SmoothBaseline, unknown)
        if not isinstance(shared, bool | None):
            raise InputError(f"shared is {shared!r}. Give True or False, or leave it out.")
        settings = dict.fromkeys(["path", "origin", "unit"])
        given = {"baseline": baseline, "roughness": roughness}
        self._take_entries(
            given, factors={}, has_level=True, roughness_name="roughness", shared=shared, **settings
        )
