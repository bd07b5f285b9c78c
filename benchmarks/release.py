"""Timing a workload on the first release, which runs in a process of its own.

The release is unpacked from git into `.release_cache`, and keeps its compiled code there.
`HAWKES_LAB_RELEASE` may name another folder that already holds it.
"""

import inspect
import os
import pickle
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from shutil import unpack_archive
from typing import Any

from benchmarks.harness import US, timed

ROOT, COMMIT, RELEASE = Path(__file__).parents[1], "b9d2e61", "the release"
_SCRIPT = """
from __future__ import annotations
import os, pickle, sys, time
import numpy as np
import hawkes_lab as hl
assert hl.__file__.startswith(os.environ["PYTHONPATH"])
{source}
arguments, rehearsal, repeats = pickle.load(sys.stdin.buffer)
{name}(*rehearsal)
seconds = []
for _ in range(repeats):
    began = time.process_time()
    answer = {name}(*arguments)
    seconds.append(time.process_time() - began)
pickle.dump((answer, min(seconds)), sys.stdout.buffer)
"""


def checked_out(commit: str = COMMIT) -> Path:
    """A folder with the package as it was at that commit."""
    folder = ROOT / ".release_cache" / commit
    if not folder.exists():
        folder.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as work:
            archive, unpacked = Path(work, "package.tar"), Path(work, "package")
            command = ["git", "archive", "-o", str(archive), commit, "hawkes_lab"]
            subprocess.run(command, cwd=ROOT, check=True)
            unpack_archive(archive, unpacked)
            unpacked.rename(folder)
    return folder


def on_the_release(
    work: Callable[..., Any], arguments: Sequence[Any], rehearsal: Sequence[Any], repeats: int = 1
) -> tuple[Any, float]:
    """The answer of `work(*arguments)` and its least processor time, on the release.

    `work(*rehearsal)` runs first, untimed, and should compile all that it needs on little data.
    Only the function's source travels, so it may use no global name but `hl` and `np`. Its
    arguments and its answer must be plain values or arrays.
    """
    folder = Path(os.environ.get("HAWKES_LAB_RELEASE") or checked_out()).resolve()
    script = _SCRIPT.format(source=textwrap.dedent(inspect.getsource(work)), name=work.__name__)
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", script],
        input=pickle.dumps((arguments, rehearsal, repeats)),
        env=inherited | {"PYTHONPATH": str(folder)},
        cwd=folder,
        capture_output=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr.decode())
    answer, seconds = pickle.loads(done.stdout)
    return answer, seconds


def beside_the_release(
    work: Callable[..., Any],
    arguments: Sequence[Any],
    rehearsal: Sequence[Any],
    check: Callable[[dict[str, Any]], None],
    repeats: int = 1,
) -> dict[str, float]:
    """As `harness.contest`, between this checkout and the release, for `harness.race`."""
    work(*rehearsal)
    answers, seconds = zip(*(timed(lambda: work(*arguments)) for _ in range(repeats)), strict=True)
    theirs, their_seconds = on_the_release(work, arguments, rehearsal, repeats)
    check({US: answers[0], RELEASE: theirs})
    return {US: min(seconds), RELEASE: their_seconds}
