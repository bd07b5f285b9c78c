"""Running as the launcher's background job: at the lowest priority, and no longer than it."""

import os
import threading
import time
from contextlib import suppress

import psutil


def _end_with(launcher: int) -> None:
    # It is watched by its id, since it may not be the parent: on Windows, the `python.exe` of a
    # virtual environment starts the real one as its child.
    with suppress(psutil.Error):
        process = psutil.Process(launcher)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(0)  # the cache is written by renaming, so no file is left half done


def run_behind(launcher: int) -> None:
    """Give way to other work, and end this process when the process `launcher` ends."""
    with suppress(psutil.Error):
        psutil.Process().nice(getattr(psutil, "IDLE_PRIORITY_CLASS", 19))
    threading.Thread(target=_end_with, args=[launcher], daemon=True).start()
