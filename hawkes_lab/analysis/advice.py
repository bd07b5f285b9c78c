"""What a failed test suggests, in plain words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hawkes_lab.analysis import poisson_tests
from hawkes_lab.data import clock
from hawkes_lab.data.calendar import calendar_period
from hawkes_lab.errors import counted, listing, quoted
from hawkes_lab.model.kernels.gamma import GammaKernel
from hawkes_lab.model.marks.laws import GutenbergRichter
from hawkes_lab.model.space.spreads import GaussianSpread

if TYPE_CHECKING:
    from hawkes_lab.analysis.goodness import GoodnessOfFit

_FEW_EVENTS = 50
_MANY_TIES = 0.01
_FEWEST_CYCLES = 4  # a slower swing is as well called a drift

_GROUPS = {
    ("count", "end point"): (
        "The number of events is not what the model expects",
        "Check the baseline, the window and the unit of time.",
    ),
    ("Kolmogorov-Smirnov", "Anderson-Darling", "Lewis"): (
        "The rescaled gaps are not exponential",
        "Try {kernel}{impact}, or {baseline}.",
    ),
    ("successive pairs", "Ljung-Box"): (
        "Successive gaps depend on each other",
        "Try {kernel}, or {baseline}.",
    ),
    ("conditional uniformity", "Brownian band", "arcsine", "trend"): (
        "The rate drifts away from the model's",
        "Try {drift}, a shorter window, or rolling_fit to see what changes.",
    ),
    ("magnitudes",): (
        "The magnitudes do not follow their law under the blind time",
        "Raise the cutoff, or look at magnitude_statistics for a mix of magnitude scales.",
    ),
    ("nearest neighbour",): (
        "Events lie nearer to recent ones than the model expects, or farther",
        "{spread}",
    ),
    ("places by cell",): (
        "Some parts of the region hold more events than the model expects",
        "{background}",
    ),
    ("cycle",): ("The rate has a cycle that the model lacks", "Try {cycle}."),
    (
        *("fine dispersion", "medium dispersion", "coarse dispersion"),
        *("autocorrelation", "empty bins", "busiest bin"),
    ): (
        "The events cluster otherwise than in the model's simulations",
        "Try another kernel, or a stretch with a steadier rate.",
    ),
}


def findings(check: "GoodnessOfFit") -> Iterator[str]:
    failures, names = check.failures, check.sequences[0].type_names
    for tests, (finding, remedy) in _GROUPS.items():
        failed = failures[failures.index.get_level_values("test").isin(tests)]
        if failed.empty:
            continue
        which, types = (failed.index.unique(level).tolist() for level in ("test", "type"))
        if check.processes:
            code = names.index(failed.index[np.argmin(failed.p_value)][1])
            finding, remedy = _in_detail(check, tests[0], code) or (finding, remedy)
        where = f"; type {quoted(types)}" if len(names) > 1 else ""
        yield f"{finding} ({listing(which)}{where}). {remedy.format(**_untried(check))}"
    if check.processes:
        yield from _caveats(check)


def _untried(check: "GoodnessOfFit") -> dict[str, str]:
    """The parts of the remedies, none of which the model has already."""
    model, baseline = check.model, check.model.background
    kernel = "a kernel with a longer memory (PowerLaw, SumOfExponentials)"
    if model.kernel.spans_decades:
        kernel = f"SumOfExponentials with {'more' if model.kernel.has_components else 'several'} "
        kernel += "components"
    has_marks = any(column.dtype.kind == "f" for column in check.sequences[0].marks.values())
    regular = {
        "a kernel that rises first (GammaKernel)": isinstance(model.kernel, GammaKernel),
        "inhibition (link=)": model.link is not None,
        "a sharper kernel (PowerLaw)": model.kernel.spans_decades,
    }
    drifting = "PiecewiseBaseline" if model.detection else "SmoothBaseline"
    if isinstance(model.marks, GutenbergRichter):
        regular = {"a higher cutoff": False, "detection=BlindTime()": model.detection is not None}
    return {
        "regular": ", or ".join(remedy for remedy, has in regular.items() if not has),
        "kernel": kernel,
        "spread": "Try PowerLawSpread, with an impact if the events have marks."
        if isinstance(model.spread, GaussianSpread)
        else "A round spread cannot follow a fault, and that shows most among many small events.",
        "background": "Try background=SmoothBackground()."
        if model.background_map is None
        else "See .place_residuals for where.",
        "impact": ", an impact of marks" if has_marks and model.impact is None else "",
        "baseline": "a cycle in the baseline" if baseline.can_drift else drifting,
        "drift": "PiecewiseBaseline as a factor, with edges at any jumps"
        if baseline.can_drift
        else drifting,
        "cycle": "another PeriodicBaseline as a factor, or more bins"
        if baseline.periods
        else "PeriodicBaseline",
    }


def _in_detail(check: "GoodnessOfFit", test: str, code: int) -> tuple[str, str] | None:
    process = check.processes[code]
    if test == "count":
        found = (
            f"The model expects {process.length:,.1f} events, and there are {process.times.size:,}"
        )
        return found, _GROUPS["count", "end point"][1]
    if test == "Kolmogorov-Smirnov":
        if not check.model.branching_matrix[code].any() and _is_bunched(process.gaps):
            return "The events cluster, and the model has no excitation", "Estimate the branching."
        if not _is_bunched(process.gaps):
            return (
                "Very short gaps are rarer than the model expects",
                "Look for a dead time or missed events; try {regular}.",
            )
    if test == "cycle":
        powers = poisson_tests.cycle_powers(process)
        cycles = 1 + int(np.argmax(powers))
        nearby = np.median(powers[max(cycles - 25, 0) : cycles + 25]) / np.log(2)
        if powers.max() < nearby * np.log(100 * powers.size):  # a broad hump, and not a line
            return "Events come in bursts that the model misses", "Try {kernel}."
        period = process.duration / cycles
        length = clock.describe_duration(period, check.sequences[0].unit)
        if cycles < _FEWEST_CYCLES:
            return f"The rate swings slowly, over about {length}", "Try {drift}."
        named = calendar_period(period, process.duration, check.sequences[0].unit)
        wanted = f"period={named[0]!r}" if named else f"a period near {period:.4g}"
        return f"The rate has a cycle of about {length}", f"Try {{cycle}}, with {wanted}."
    return None


def _is_bunched(gaps: np.ndarray) -> bool:
    """Whether the shortest tenth of an exponential law holds more than its share."""
    return bool(np.mean(gaps <= -np.log(0.9) * gaps.mean()) > 0.1)


def rounded_call(resolution: float) -> str:
    return ".rounded()" if resolution else ".rounded(width), where width is the times' precision"


def jitter_call(resolution: float) -> str:
    return ".jitter()" if resolution else ".jitter(width), where width is the times' precision"


def _caveats(check: "GoodnessOfFit") -> Iterator[str]:
    gaps = np.concatenate([process.gaps[1:] for process in check.processes])
    zeros, step = int(np.count_nonzero(gaps == 0)), check.sequences[0].resolution
    if zeros > _MANY_TIES * gaps.size or (zeros and not check.passed):
        yield (
            f"Ties leave {counted(zeros, 'gap')} of 0, which no model allows and which can fail "
            f"the tests of gaps alone. Declare the rounding with {rounded_call(step)}, or compare "
            "with .jitter()."
        )
    names, sizes = check.sequences[0].type_names, [p.times.size for p in check.processes]
    if few := [name for name, size in zip(names, sizes, strict=True) if size < _FEW_EVENTS]:
        which = f" of type {quoted(few)}" if len(names) > 1 else ""
        yield f"With under {_FEW_EVENTS} events{which}, the tests are rough and see little."
