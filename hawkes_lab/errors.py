"""The package's error and warning, and the checks and wording that its messages share."""

import difflib
import inspect
import numbers
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

_PACKAGE = os.path.dirname(__file__) + os.sep
_ELSEWHERE = {  # what papers and other libraries call our keywords
    "baseline": "mu nu lambda0 lambda_0 lam0 mu0 rate",
    "branching": "adjacency eta",
    "decay": "omega",
    "end": "t tmax t_max t_end stop",
    "count": "n n_events max_jumps",
    "seed": "random_state random_seed rng",
    "draws": "samples n_samples iterations",
    "warmup": "tune burn burnin burn_in",
    "threads": "cores n_jobs",
}


class InputError(ValueError):
    """The input cannot be used, and the message names the cause and the remedy.

    It is a kind of `ValueError`.

    Examples
    --------
    >>> try:
    ...     hl.Exponential(jump=1.0, branching=0.5)
    ... except hl.InputError as error:
    ...     print(error)
    give jump or branching, not both: the one follows from the other.
    """


class HawkesWarning(UserWarning):
    """Something was decided on the user's behalf, or a result is doubtful.

    It is a kind of `UserWarning`, so Python's filters can silence it or make it an error.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", hl.HawkesWarning)
    ...     fit = hl.fit(hl.Events([1.0, 2.0, 4.0], start=0, end=5), method="mle")
    >>> len(fit.warnings) > 0  # the fit keeps its doubts
    True
    """


def warn(message: str) -> None:
    """Issue a `HawkesWarning` that points at the user's own line."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, HawkesWarning, stacklevel=level)


def listing(items: Sequence[Any] | np.ndarray, most: int = 6) -> str:
    """Join the first few items with commas, and count the rest."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def quoted(items: Iterable[Any], most: int = 6) -> str:
    return listing([repr(item) for item in items], most)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def suggestion(word: Any, known: Iterable[Any]) -> str:
    """A sentence that offers the closest known word, or else lists them."""
    known = list(known)
    by_lower_case = {str(name).lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    shortenings = [
        name for name in by_lower_case if name[2:] and str(word).lower().startswith(name)
    ]
    if shortenings and not difflib.get_close_matches(str(word).lower(), by_lower_case, cutoff=0.8):
        close = [max(shortenings, key=len)]
    if close:
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return f"Choose from {quoted(known, 25)}."


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}. {suggestion(value, choices)}")
    return value


def unknown_keyword(name: str, known: Iterable[str]) -> str:
    """What to tell a user who passed `name`, which is not among `known`."""
    known = list(known)
    if name in ("alpha", "beta") and "decay" in known:
        return (
            "Libraries disagree on what alpha and beta mean: use 'jump' (the kernel's height), "
            "'branching' (its integral) and 'decay'. ETAS's alpha goes in ExponentialImpact."
        )
    if name == "penalty" and "mask" in known:
        return (
            "It takes no penalty. Choose the edges with fit(), and give them as "
            "mask=fit.model.branching_matrix != 0."
        )
    if name in ("K", "c", "p", "exponent", "scale") and "kernel" in known:
        return "It belongs to a kernel, as in kernel=Omori(p=1.1) or kernel=PowerLaw(exponent=1.5)."
    if name in ("shape", "drift", "volatility", "reversion") and "jump" in known:
        return "It belongs to a law of random jumps, as in jump=GammaJumps(shape=2, rate=4)."
    for ours, others in _ELSEWHERE.items():
        if ours in known and name.lower() in others.split():
            return f"Did you mean {ours!r}?"
    return suggestion(name, known)


def reject_keywords(function: Any, unknown: Iterable[str]) -> None:
    """Refuse the first keyword that fell into the `**unknown` of `function`."""
    for name in unknown:
        advice = unknown_keyword(name, keywords_of(function))
        raise InputError(f"{function.__name__}() has no keyword {name!r}. {advice}")


def keywords_of(function: Any) -> list[str]:
    code = (function.__init__ if inspect.isclass(function) else function).__code__
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return [name for name in names if name not in ("self", "cls")]


def finite_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be one number, not {value!r}.")
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(f"{name} has over 300 digits. Give a smaller number.")
    if not np.isfinite(float(value)):
        raise InputError(f"{name} is {value}. Give a finite number.")
    return float(value)


def true_or_false(name: str, value: Any) -> bool:
    """Text such as "no" would count as true."""
    if not isinstance(value, np.bool_ | numbers.Integral | None) or value not in (0, 1, None):
        raise InputError(f"{name} is {value!r}. Give True or False.")
    return bool(value)


def positive_number(name: str, value: Any) -> float:
    if finite_number(name, value) <= 0:
        raise InputError(f"{name} is {value}. Give a number above 0.")
    return float(value)


def interval_level(level: Any) -> float:
    if not 0 < finite_number("level", level) < 1:
        raise InputError(f"level is {level}. Give a probability such as 0.95.")
    return float(level)


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if finite_number(name, value) != int(value) or value < least:
        raise InputError(f"{name} is {value}. Give a whole number of at least {least}.")
    return int(value)
