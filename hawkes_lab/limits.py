"""The sizes past which a request is refused before anything is allocated."""

from hawkes_lab.errors import InputError

EVENTS = 200_000_000
TYPES = 1_000
PARAMETERS = 2_002_000  # what TYPES types need with a decay per pair and an initial intensity
STORED_DRAWS = 500_000_000  # chains × iterations × parameters
WORKING_BYTES = 16 * 2**30


def require_within(limit: int, size: int, what: str, remedy: str) -> None:
    if size > limit:
        raise InputError(f"{size:,} {what} are over the limit of {limit:,}. {remedy}")


def require_memory(size: float, work: str, remedy: str) -> None:
    if size > WORKING_BYTES:
        raise InputError(
            f"{work} needs about {size / 2**30:,.0f} GB of working memory, over the limit of "
            f"{WORKING_BYTES // 2**30} GB. {remedy}"
        )
