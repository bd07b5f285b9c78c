"""Tables of a fit for particular models: networks and ETAS."""

import math
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError
from hawkes_lab.inference.mcmc.chains import Chains
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.results.summary import Summary
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.power_law import Omori
from hawkes_lab.model.likelihood.intensity import branching_within
from hawkes_lab.model.marks.impacts import ExponentialImpact
from hawkes_lab.model.marks.laws import GutenbergRichter, best_b_value

if TYPE_CHECKING:
    from hawkes_lab.inference.results.fitted import Fitted

_ETAS_ORDER = ["baseline", "rates", "coefficients", "K", "c", "alpha", "p", "taper", "b"]
_ETAS_ORDER += ["d", "q", "sigma", "gamma", "blind_time", "branching_ratio"]


def _by_pair(space: Space, matrix: Floats) -> pd.DataFrame:
    names = list(space.specification.type_names)
    return pd.DataFrame(matrix, pd.Index(names, name="target"), pd.Index(names, name="source"))


def edge_probability(space: Space, chains: Chains) -> pd.DataFrame:
    if not space.has_switches:
        is_histogram = "heights" in space.index
        remedy = "kernel=Nonparametric()" if is_histogram else "branching=SpikeAndSlab()"
        raise InputError(
            f"every edge of this fit is surely present or absent a priori. Fit with {remedy}."
        )
    return _by_pair(space, chains.edge_attributes(space)["probability"])


def path_of(fit: "Fitted") -> dict[str, Any]:
    fit._estimated()
    if fit.optimum is None or (path := fit.optimum.tables().get("path")) is None:
        raise InputError("this fit followed no path. Fit with method='mle' and penalty='bic'.")
    return path


def entry_penalty(fit: "Fitted") -> pd.DataFrame:
    path_of(fit)
    return _by_pair(fit.space, fit._estimated().edge_attributes(fit.space)["entry_penalty"])


def branching_in_window(model: Hawkes, pooled: Pooled) -> float:
    ratio = branching_within(model, pooled.longest_reach)
    if ratio == math.inf and isinstance(model.marks, GutenbergRichter):
        law, wholes = model.magnitude_law, (s.with_history() for s in pooled.sequences)
        largest = max(law.rows_of(whole).max(initial=law.cutoff + 1.0) for whole in wholes)
        model = model._replace(marks=law._with_settings(maximum=largest))
        return branching_within(model, pooled.longest_reach)
    return ratio


def etas(fit: "Fitted", level: float) -> Summary:
    model, space = fit.model, fit.space
    if not isinstance(model.kernel, Omori) or not isinstance(model.impact, ExponentialImpact):
        raise InputError(
            "this is no ETAS fit. Fit with kernel=Omori() and impact=ExponentialImpact('mag')."
        )
    summary = fit.summary(level)
    table, names, law = pd.DataFrame(summary), [row.name for row in space.rows], model.marks
    if not isinstance(law, GutenbergRichter):
        law = GutenbergRichter(str(model.impact.mark)).for_fit(space.pooled).resized(model.size)
        sample = law.magnitudes(space.pooled)
        b = best_b_value(np.append(sample[:, :2].sum(axis=0), sample[0, 2:]))
        error = b / math.sqrt(max(sample[:, 0].sum(), 1))
        factor = math.exp(NormalDist().inv_cdf(0.5 + level / 2) * error / b)
        table.loc["b", ["estimate", "std_error", "lower", "upper"]] = (
            b,
            error,
            b / factor,
            b * factor,
        )
        names.append("b")
    rows = [k for wanted in _ETAS_ORDER for k, name in enumerate(names) if name == wanted]
    result = Summary(
        table.iloc[rows].rename(
            lambda label: (
                label.replace("baseline", "mu", 1) if label.startswith("baseline") else label
            )
        )
    )
    if model.spectral_radius == math.inf:
        result.loc["branching_in_window", "estimate"] = fit.branching_in_window
    result.attrs["caption"] = (
        f"{summary.attrs['caption']} K is for magnitude {model.impact.reference:g}, and b for "
        f"magnitudes from {law.cutoff:g}" + (f" in steps of {law.step:g}." if law.step else ".")
    )
    return result
