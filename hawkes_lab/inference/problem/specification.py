"""From the keywords of `fit` to the model that is to be fitted."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Bools
from hawkes_lab.data import labels
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import Pooled, shared_names
from hawkes_lab.errors import InputError, keywords_of, quoted
from hawkes_lab.inference.problem.kernel_support import laid_out
from hawkes_lab.model.aftershocks import in_unit_of
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.base import Kernel
from hawkes_lab.model.kernels.exponential import Exponential
from hawkes_lab.model.likelihood.scoring import pooled_for
from hawkes_lab.model.parameters import holds
from hawkes_lab.model.priors import SpikeAndSlab

_SOFTNESS = 0.1  # of a type's mean rate


class _LeftOut:
    """The default of a model's keyword, for which None means "estimate it"."""

    def __repr__(self) -> str:
        return "LEFT_OUT"


LEFT_OUT: Any = _LeftOut()
MODEL_KEYWORDS = ("model", *keywords_of(Hawkes), *keywords_of(Exponential))


def model_keywords(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a call's arguments that were given, and describe the model."""
    return {name: arguments[name] for name in MODEL_KEYWORDS if arguments[name] is not LEFT_OUT}


def specify(keywords: Mapping[str, Any]) -> Hawkes:
    """A model from the keywords of `Hawkes`, where those of `Exponential` stand for a kernel.

    With a `model` among them, the others replace its parts.
    """
    keywords = dict(keywords)
    whole = keywords.pop("model", None)
    if not isinstance(whole, Hawkes | None):
        raise InputError(f"model is a {type(whole).__name__}. Give Hawkes(baseline=…, kernel=…).")
    shorthand = {name: keywords.pop(name) for name in keywords_of(Exponential) if name in keywords}
    if keywords.get("kernel") is None:
        keywords["kernel"] = (
            _overridden(whole.kernel, shorthand) if whole else Exponential(**shorthand)
        )
    elif shorthand:
        raise InputError(
            f"{quoted(shorthand)} and kernel are both given. Put it inside the kernel."
        )
    if whole is None:
        return Hawkes(**keywords)
    if keywords.get("link", whole.link) != whole.link:
        keywords = {"link_scale": None, "ridge": None} | keywords
    if "impact" in keywords and whole.marks is not None and whole.marks.is_resampled:
        keywords.setdefault("marks", None)
    return whole.rebuilt(**keywords)


def _overridden(kernel: Kernel, shorthand: dict[str, Any]) -> Kernel:
    if not shorthand:
        return kernel
    if kernel.is_exponential:
        own = {"decay": kernel.entries["decay"], "share_decay": kernel.settings["share_decay"]}
        if not shorthand.keys() & {"jump", "branching"}:
            name = "branching" if "branching" in kernel.entries else "jump"
            own[name] = getattr(kernel, name)
        return Exponential(**own | shorthand)
    if others := shorthand.keys() - kernel.entries.keys():
        raise InputError(
            f"the model's {kernel.name} has no {quoted(sorted(others))}, only "
            f"{quoted(kernel.entries)}. Give the whole kernel=."
        )
    return kernel.with_entries(shorthand)


def _allowed(mask: Any, names: labels.Names) -> Bools:
    if isinstance(mask, pd.DataFrame) and set(mask.index) == set(mask.columns) == set(names):
        mask = mask.loc[list(names), list(names)]
    elif isinstance(mask, pd.DataFrame) and not isinstance(mask.index, pd.RangeIndex):
        raise InputError(f"the rows and columns of mask must be the types, {quoted(names)}.")
    allowed = np.array(mask, dtype=object)
    if allowed.shape != (len(names),) * 2 or not np.all((allowed == 0) | (allowed == 1)):
        raise InputError(
            f"mask must be a {len(names)} × {len(names)} matrix of True and False, indexed "
            "[target, source]."
        )
    return allowed.astype(bool)


def _require_switches_on_edges(model: Hawkes) -> None:
    for parameter in model.parameters:
        is_edge = parameter in model.kernel.weights  # which a link makes signed, and so unequal
        if not is_edge and holds(model.entries[parameter.name], SpikeAndSlab):
            cause = "under link=" if parameter.may_inhibit else f"on {parameter.name}"
            raise InputError(
                f"SpikeAndSlab does not work {cause}. It is for the strength of an exciting kernel."
            )


def settled_on(given: Hawkes, sequences: list[Events], mask: Any) -> Hawkes:
    """The model over the events' types, with the settings that were left to the data filled in."""
    given.background.require_estimable()
    names: labels.Names = given.types or shared_names(sequences)
    if given.size not in (1, len(names)):
        names = given.meet(sequences)[0].type_names
    model = in_unit_of(given, sequences).rebuilt(types=names)
    _require_switches_on_edges(model)
    if not model.is_plain:
        met = model.meet(sequences)
        model = model.rebuilt(region=met[0].region) if model.spread else model
        model = _settled(model, pooled_for(model, met))
    return (
        model if mask is None else model.rebuilt(kernel=model.kernel.masked(_allowed(mask, names)))
    )


def _settled(model: Hawkes, pooled: Pooled) -> Hawkes:
    if pooled.duration <= 0:
        return model  # which `Space` refuses
    model = model.rebuilt(marks=model.marks and model.marks.for_fit(pooled))
    scale = model.link_scale
    if model.link == "softplus" and scale is None:
        scale = _SOFTNESS * np.maximum(pooled.counts, 1) / pooled.duration
    kernel = model.kernel.by_height() if model.link == "exp" else model.kernel
    model = model.rebuilt(
        baseline=model.background.for_fit(pooled),
        kernel=kernel.for_fit(pooled),
        impact=model.impact and model.impact.for_fit(pooled),
        link_scale=scale,
    )
    return model.rebuilt(kernel=laid_out(model, pooled)).with_marks_of(pooled.sequences)
