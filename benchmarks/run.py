"""Run benchmarks, and rewrite their rows of docs/performance.md.

The exit status is 1 if a target is missed.
"""

import argparse
import importlib
import os
import sys
import time
import warnings

from benchmarks import table

# Each is a module whose `rows()` yields its part of the table.
GROUPS = (
    "simulation",
    "likelihood",
    "mle",
    "posterior",
    "threads",
    "growth",
    "size",
    "waiting",
    "perfect",
    "reading",
    "random_jumps",
    "accuracy",
)


def _keep_to_one_thread() -> None:
    """The libraries read these as they load, so the benchmarks are imported afterwards."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    os.environ["JAX_PLATFORMS"] = "cpu"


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
        for row in importlib.import_module(f"benchmarks.{group}").rows():
            lines.append(table.line_of(group, row))
            missed |= row.met is not None and not row.met
            print(lines[-1], flush=True)
        if not asked.print:
            table.replace_rows(group, lines, GROUPS)
        print(f"{group} took {time.perf_counter() - began:.0f} s", file=sys.stderr)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
