"""Which parts of a model go together. What does not is refused by name."""

from typing import Any

import numpy as np

from hawkes_lab.data.space.region import Region, as_region
from hawkes_lab.errors import InputError, one_of
from hawkes_lab.model import links
from hawkes_lab.model.kernels.base import Kernel
from hawkes_lab.model.kernels.histogram import Histogram
from hawkes_lab.model.marks.detection import BlindTime
from hawkes_lab.model.marks.impacts import Impact
from hawkes_lab.model.marks.laws import GutenbergRichter, MarkLaw
from hawkes_lab.model.parts import Parts
from hawkes_lab.model.space.backgrounds import SmoothBackground
from hawkes_lab.model.space.spreads import Spread

_BACKGROUNDS = "SmoothBackground(), or a fitted model's background_map"


def _require_kinds(*parts: tuple[str, Any, Any, str]) -> None:
    for name, given, kind, example in parts:
        if not isinstance(given, kind):
            shown = f"the class {given.__name__}" if isinstance(given, type) else repr(given)
            raise InputError(f"{name} is {shown}. Give one such as {example}.")


def require_parts(kernel: Any, impact: Any, marks: Any, link: Any, link_scale: Any) -> None:
    _require_kinds(
        ("kernel", kernel, Kernel, "Exponential(branching=0.5, decay=1.0)"),
        ("impact", impact, Impact | None, "ExponentialImpact('mag', alpha=1.0, reference=3.0)"),
        ("marks", marks, MarkLaw | None, "GutenbergRichter(b=1.0)"),
    )
    if link is not None:
        one_of("link", link, links.CODES)
    if link_scale is not None and link != "softplus":
        raise InputError("link_scale is for link='softplus'. Add that, or leave it out.")


def require_detection(detection: Any) -> None:
    if not isinstance(detection, BlindTime | None):
        shown = (
            f"the class {detection.__name__}" if isinstance(detection, type) else repr(detection)
        )
        raise InputError(f"detection is {shown}. Give BlindTime(), or leave it out.")


def _require_for_blind_time(model: Parts) -> None:
    cause = ""
    if not isinstance(model.marks, GutenbergRichter):
        raise InputError("BlindTime needs a law of magnitudes. Add marks=GutenbergRichter().")
    if model.link is not None:
        cause = "link=. Leave one of them out"
    elif not model.kernel.has_terms:
        cause = f"{model.kernel.name}. Use Omori, PowerLaw, Exponential or SumOfExponentials"
    elif model.background.is_factored or not model.background.entries:
        cause = "a baseline that drifts, is a product or is a function. Use PiecewiseBaseline"
    if cause:
        raise InputError(f"BlindTime does not work with {cause}.")


def placed(
    spread: Any, background: Any, region: Any, edge: Any, impact: Impact | None
) -> tuple[Spread | None, Region | None]:
    """The spread and the region, once the parts that concern places are checked."""
    _require_kinds(
        ("spread", spread, Spread | None, "GaussianSpread(sigma=1.0) or PowerLawSpread()"),
        ("background", background, SmoothBackground | None, _BACKGROUNDS),
    )
    one_of("edge", edge, ("region", "plane"))
    region = None if region is None else as_region(region)
    if background is not None and spread is None:
        raise InputError("background= is where immigrants fall, and needs a spread= too. Add one.")
    if background is not None and background.region is not None:
        if region not in (None, background.region):
            raise InputError(
                "this background was learned in another region. Give background=SmoothBackground() "
                "to learn a new one."
            )
        region = background.region
    return spread.without_marks() if spread and impact is None else spread, region


def _require_for_spread(model: Parts) -> None:
    cause, learned = "", model.background_map.learned if model.background_map else ()
    if model.link is not None:
        cause = "link=. Leave one of them out"
    elif model.kernel.is_learned:
        cause = f"{model.kernel.name}. Use a kernel with a formula, such as SumOfExponentials"
    elif model.marks_inform_tree:
        cause = "GaussianMarks. Leave marks out"
    elif len(learned) not in (0, model.size):
        cause = "a background that was learned for other types. Give SmoothBackground()"
    if cause:
        raise InputError(f"a spread does not work with {cause}.")


def _require_for_ridge(model: Parts) -> None:
    if model.link is None:
        raise InputError("ridge is for a model with a link=. Add one, or leave it out.")
    if not (model.kernel.has_exact_terms or model.kernel.is_learned):
        raise InputError(
            f"ridge does not work with {model.kernel.name}. Use SumOfExponentials or Histogram."
        )
    if model.background.is_factored:
        raise InputError(
            "ridge does not work with a baseline that drifts or is a product. Use "
            "PiecewiseBaseline, or give the kernel a Normal prior and use method='mcmc'."
        )


def paired(impact: Impact | None, marks: MarkLaw | None) -> tuple[Impact | None, MarkLaw | None]:
    """An impact and a law of marks fill in each other's settings."""
    if marks is None:
        return impact, None
    marks = marks.paired_with(impact)
    if impact is None:
        return None, marks
    if impact.mark is None:
        impact = impact._with_settings(mark=marks.mark)
    if impact.mark != marks.mark:
        raise InputError(
            f"the impact is of {impact.mark!r}, but marks draws {marks.mark!r}. Name the same mark."
        )
    if marks.width > 1 and impact.entries:
        raise InputError(f"{type(impact).__name__} is for one number. For vectors, use NormImpact.")
    if impact.settings.get("reference", 0.0) is None:
        impact = impact._with_settings(reference=marks.settings.get("cutoff"))
    return impact, marks


def _extras(model: Parts) -> list[str]:
    given = {
        "impact": model.impact,
        "marks": model.marks,
        "link": model.link,
        "spread": model.spread,
    }
    return [f"{name}=" for name, part in given.items() if part is not None]


def require_compatible(model: Parts) -> None:
    kernel, extras = model.kernel, _extras(model)
    names = [name for part in model.components for name in part.entries]
    if twice := {name for name in names if names.count(name) > 1}:
        raise InputError(
            f"two parts of the model have a parameter {min(twice)!r}. Rename your own."
        )
    if model.detection is not None:
        _require_for_blind_time(model)
    if model.spread is not None:
        _require_for_spread(model)
    if model.link is None:
        for parameter in kernel.weights:
            parameter.require_in_range(kernel.entries[parameter.name], linked=False)
    elif not (kernel.has_terms or isinstance(kernel, Histogram)):
        raise InputError(
            f"link= does not work with {kernel.name}. Use SumOfExponentials or Histogram, whose "
            "parts may differ in sign."
        )
    elif isinstance(kernel, Histogram) and (kernel.smoothing or kernel.support is None):
        raise InputError(
            "under link=, a Histogram needs its support= or the edges of its bins=, and takes no "
            "smoothing. To steady its heights, give ridge=."
        )
    elif "taper" in kernel.entries:
        raise InputError("link= does not work with taper=. Leave one of them out.")
    elif not model.background.entries:
        raise InputError(
            "link= does not work with a baseline function, or a list of baselines. Use one "
            "PiecewiseBaseline."
        )
    elif model.marks is not None and model.marks.informs_tree:
        raise InputError("link= leaves no parents for marks to depend on. Leave one of them out.")
    if model.ridge is not None:
        _require_for_ridge(model)
    if kernel.law is not None and extras:
        raise InputError(f"{kernel.law.__name__} does not work with {extras[0]}. Leave one out.")
    if model.initial is not None and (extras or not kernel.is_exponential):
        raise InputError(
            f"initial= does not work with {(extras or [kernel.name])[0]}. Give the earlier events "
            "as history instead, with .window() or history=."
        )


def beyond_plain(model: Parts) -> str:
    """The first part that makes a model more than an exponential kernel on a flat baseline."""
    kernel = [] if model.kernel.is_exponential else [model.kernel.name]
    return [*kernel, *_extras(model), type(model.background).__name__][0]


def require_plain(model: Parts, purpose: str, remedy: str) -> None:
    if not model.is_plain:
        raise InputError(f"{purpose} does not work with {beyond_plain(model)}. {remedy}")


def why_infinite(model: Parts) -> str:
    """A sentence, for a model whose branching is infinite."""
    if np.isinf(model.kernel.branching).any():
        name = model.kernel.parameters[2].name
        return (
            f"With {name} at 1 or less, an event has no end of children, though few in any window."
        )
    return (
        "With alpha at b · ln(10) or more, ever larger events outweigh their rarity: give "
        "GutenbergRichter a maximum."
    )
