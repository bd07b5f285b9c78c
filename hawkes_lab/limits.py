"""The sizes past which a request is refused before anything is allocated."""

from typing import Any

import numpy as np

from hawkes_lab.errors import InputError, whole_number

EVENTS = 200_000_000
PLACED_EVENTS = 1_000_000  # rounded or counted, whose true times are sampled
TYPES = 1_000
PARAMETERS = 2_002_000  # what TYPES types need with a decay per pair and an initial intensity
STORED_DRAWS = 500_000_000  # chains × iterations × parameters
WORKING_BYTES = 16 * 2**30
CHAINS = 1_000
SWEEPS = 10_000  # a draw
REPLICATES = 100_000
PATHS = 10_000_000  # of a forecast
PATH_EVENTS = 20_000_000  # expected in one path of a forecast
SIMULATED_EVENTS = 5_000_000_000  # expected in all paths of a forecast or a back-test
VALUES = 200_000_000  # times, lags or frequencies × the numbers worked out for each
TERMS = 200_000_000_000  # events × lags or frequencies
SCALE = 1e70  # and its reciprocal: a fourth power must still be a float


def require_within(limit: int, size: float, what: str, remedy: str) -> None:
    if not size <= limit:
        raise InputError(f"{_amount(size)} {what} are over the limit of {limit:,}. {remedy}")


def _amount(size: float) -> str:
    return f"{size:,.0f}" if size < 1e15 else f"{size:.3g}" if size < 1e308 else "countless"


def count_within(limit: int, name: str, value: Any, least: int = 1) -> int:
    """A whole number that scales the work."""
    require_within(limit, count := whole_number(name, value, least), name, "Ask for fewer.")
    return count


def require_few_points(points: Any, each: int, what: str = "times") -> None:
    """Refuse too many `points`, before they are copied, where `each` takes that many numbers."""
    count = len(points) if isinstance(points, range | list | tuple) else np.size(points)
    require_within(VALUES // each, count, what, "Ask for fewer at a time.")


def require_moderate(length: float, what: str) -> None:
    """Refuse a span of times or values that second derivatives and moments would overflow on."""
    if not 1 / SCALE <= length <= SCALE:
        raise InputError(
            f"{what} is {length:.3g}, outside the range from {1 / SCALE:g} to {SCALE:g} "
            "that the arithmetic can hold. Use another unit."
        )


def require_moderate_spread(values: np.ndarray, what: str) -> None:
    if values.size and (spread := float(values.max()) - float(values.min())):
        require_moderate(spread, f"the spread of {what}")


def require_memory(size: float, work: str, remedy: str) -> None:
    if size > WORKING_BYTES:
        raise InputError(
            f"{work} needs about {_amount(size / 2**30)} GB of working memory, over the limit of "
            f"{WORKING_BYTES // 2**30} GB. {remedy}"
        )
