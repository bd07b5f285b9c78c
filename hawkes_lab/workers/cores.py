"""How many cores this process can keep busy."""

import functools
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import numba


def default_threads() -> int:
    """numba's count, which honours affinity but sees every core of a container's host."""
    count = int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    if "NUMBA_NUM_THREADS" in os.environ:
        return count
    return math.ceil(min(count, cpu_limit()))


@functools.cache
def cpu_limit(root: Path = Path("/")) -> float:
    """The tightest quota, in cores, of this process's cgroups and those above them."""
    try:
        return min(map(_quota, _cgroup_folders(root)), default=math.inf)
    except (OSError, ValueError, IndexError):  # not Linux, or not as its manual describes
        return math.inf


def _cgroup_folders(root: Path) -> Iterator[Path]:
    groups = {}
    for line in (root / "proc/self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in (root / "proc/self/mountinfo").read_text().splitlines():
        mount, _, system = line.partition(" - ")
        if (own := groups.get(system.split()[0])) is not None:
            top, place = mount.split()[3:5]
            # A container is often shown only its own part of the tree.
            below = own.relative_to(top) if own.is_relative_to(top) else PurePosixPath()
            yield from (root / place.lstrip("/") / part for part in (below, *below.parents))


def _quota(folder: Path) -> float:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError):
            quota, period = " ".join((folder / name).read_text() for name in names).split()
            return math.inf if quota in ("max", "-1") else int(quota) / int(period)
    return math.inf
