"""Run benchmarks, and rewrite their rows of docs/performance.md.

The exit status is 1 if a target is missed or a row fails.
"""

import argparse
import importlib
import os
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from benchmarks import table

if TYPE_CHECKING:
    from benchmarks.harness import Row

# Each is a module whose `rows()` yields its part of the table, as `Row` or `Pending`.
GROUPS = (
    "simulation",
    "likelihood",
    "mle",
    "networks",
    "power_law",
    "etas",
    "aftershocks",
    "space",
    "nonparametric",
    "drift",
    "rounded",
    "posterior",
    "forecast",
    "threads",
    "growth",
    "trees",
    "size",
    "waiting",
    "perfect",
    "reading",
    "tracking",
    "random_jumps",
    "accuracy",
)


def _keep_to_one_thread() -> None:
    """The libraries read these as they load, so the benchmarks are imported afterwards."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    os.environ["JAX_PLATFORMS"] = "cpu"


def _rows_of(group: str) -> Iterator["Row"]:
    """A failure becomes a row with no time in it."""
    from benchmarks.harness import Row

    def failed(work: str, error: Exception) -> Row:
        traceback.print_exception(error)
        return Row(work, "", result=f"**failed**: {type(error).__name__}", target="runs", met=False)

    try:
        for row in importlib.import_module(f"benchmarks.{group}").rows():
            try:
                yield row if isinstance(row, Row) else row()
            except Exception as error:
                yield failed(row.args[0], error)
    except Exception as error:
        yield failed("The rest of this group", error)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}; by default, all")
    parser.add_argument("--print", action="store_true", help="leave the page as it is")
    asked = parser.parse_args()
    if unknown := set(asked.groups) - set(GROUPS):
        parser.error(f"there is no group {min(unknown)!r}. Choose from {', '.join(GROUPS)}.")
    _keep_to_one_thread()
    warnings.simplefilter("ignore")  # answers are judged by the checks, not by their doubts
    missed = False
    print(table.HEADER)
    for group in asked.groups or GROUPS:
        began, lines = time.perf_counter(), []
        for row in _rows_of(group):
            lines.append(table.line_of(group, row))
            missed |= row.met is not None and not row.met
            print(lines[-1], flush=True)
        if not asked.print:
            table.replace_rows(group, lines, GROUPS)
        print(f"{group} took {time.perf_counter() - began:.0f} s", file=sys.stderr)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
