"""Run the benchmarks on one thread: `python -m benchmarks.run [module …]`.

A run of them all rewrites the table in docs/performance.md. The exit status is 1 if a target is
missed.
"""

import importlib
import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
BENCHMARKS = {
    "likelihood": ("value_and_gradient", "maximum"),
    "posterior": ("effective_draws",),
    "simulation": ("one_type", "fifty_types", "methods"),
    "perfect": ("stationary_paths",),
    "reading": ("iso_rows",),
    "random_jumps": ("hidden_fits", "growth"),
    "accuracy": ("mean_intensity",),
}
PACKAGES = ("numpy", "numba", "intensify", "hawkesbook", "hawkes-engine", "numpyro", "jax")
HEADER = "| Work | Hawkes Lab | Beside | Result | Target |\n| --- | --- | --- | --- | --- |"


def _keep_to_one_thread() -> None:
    """The libraries read these as they load, so the benchmarks are imported afterwards."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    os.environ["JAX_PLATFORMS"] = "cpu"


def _setting() -> str:
    details = Path("/proc/cpuinfo")
    text = details.read_text() if details.exists() else ""
    name = re.search(r"model name\s*: (.*)", text)
    vectors = "AVX-512, " if "avx512f" in text else "AVX2, " if "avx2" in text else ""
    return (
        f"Hardware: {name[1] if name else platform.processor()} ({vectors}{os.cpu_count()} cores), "
        f"{platform.system()} {platform.machine()}.\nVersions: Python {platform.python_version()}, "
        f"{', '.join(f'{package} {version(package)}' for package in PACKAGES)}."
    )


def _write(table: str) -> None:
    opening, closing = "<!-- measured -->", "<!-- /measured -->"
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(opening)
    after = rest[rest.index(closing) :]
    PAGE.write_text(f"{before}{opening}\n{table}\n\n{_setting()}\n{after}", encoding="utf-8")


def main(chosen: list[str]) -> int:
    if unknown := set(chosen) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {min(unknown)!r}. Choose from {', '.join(BENCHMARKS)}.")
    _keep_to_one_thread()
    lines, missed = [HEADER], False
    print(HEADER)
    for name in chosen or BENCHMARKS:
        module = importlib.import_module(f"benchmarks.{name}")
        for function in BENCHMARKS[name]:
            for *cells, met in getattr(module, function)():
                verdict = "" if met is None else ", met" if met else ", **missed**"
                lines.append(f"| {' | '.join(cells)}{verdict} |")
                missed |= met is not None and not met
                print(lines[-1], flush=True)
    if not chosen:
        _write("\n".join(lines))
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
