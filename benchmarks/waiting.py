"""What a new user waits for: the import, and the compiler."""

import tempfile
from collections.abc import Iterator

from benchmarks.harness import Row, duration, in_new_process

IMPORT = """
import time
began = time.perf_counter()
import hawkes_lab as hl
print(time.perf_counter() - began)
"""
QUICKSTART = f"""{IMPORT}
began = time.perf_counter()
model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.8, decay=1.0))
hl.show(model, end=500, seed=1)
handle = hl.start_fit(hl.simulate(model, end=500, seed=1), decay=hl.LogNormal(0, 1), seed=1)
while not handle.status.done and not handle.join(0.01):
    pass
print(time.perf_counter() - began)
handle.wait()
"""


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        # With Python's bytecode in place, as pip leaves it, the compiler's included.
        installed = {"PYTHONPYCACHEPREFIX": f"{folder}/python", "PYTHONDONTWRITEBYTECODE": ""}
        in_new_process(QUICKSTART, NUMBA_CACHE_DIR=f"{folder}/first", **installed)
        seconds = min(in_new_process(IMPORT, **installed)[0] for _ in range(5))
        yield Row("`import hawkes_lab`", duration(seconds), target="< 1 s", met=seconds < 1)
        empty = installed | {"NUMBA_CACHE_DIR": f"{folder}/numba"}
        cold, warm = (in_new_process(QUICKSTART, **empty)[1] for _ in range(2))
    yield Row(
        "The quickstart's simulation and first traces, with a cold cache",
        duration(cold),
        f"a filled cache {duration(warm)}",
        f"{duration(cold - warm)} for the compiler",
        "< 20 s",
        cold - warm < 20,
    )
