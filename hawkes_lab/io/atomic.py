"""Writing a file so that any failure leaves the old one whole."""

import os
import time
import uuid
from contextlib import suppress
from pathlib import Path

_PAUSES = 0.01, 0.03, 0.1, 0.3, 0.6, 1.0  # seconds


def _replace(partial: Path, target: Path) -> None:
    # Windows refuses while the target is open, as it is briefly for a reader or a virus scanner.
    for pause in _PAUSES:
        with suppress(PermissionError):
            return os.replace(partial, target)
        time.sleep(pause)
    return os.replace(partial, target)


def write_atomically(target: Path, content: bytes | memoryview) -> None:
    # Not named after the target, whose name may be as long as a name can be.
    partial = target.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, target)
    except OSError as error:
        locked = isinstance(error, PermissionError)
        remedy = "Close any program that has it open" if locked else "Make room on that disk"
        raise OSError(
            error.errno,
            f"cannot save to {str(target)!r} ({error.strerror or error}). Any earlier file is "
            f"unchanged. {remedy}, or save somewhere else.",
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()
