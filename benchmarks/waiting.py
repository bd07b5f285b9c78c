"""What a new user waits for: the import, and the compiler beside that of an earlier commit.

Run `python -m benchmarks.waiting COMMIT` to compare with another commit than the first release.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import table
from benchmarks.harness import Row, at_most, duration, in_new_process
from benchmarks.release import COMMIT, ROOT, checked_out

IMPORT = """
import time
began = time.perf_counter()
import hawkes_lab as hl
print(time.perf_counter() - began)
"""
OPENING = """
import os, time
import hawkes_lab as hl
assert hl.__file__.startswith(os.environ["PYTHONPATH"])
"""
QUICKSTART = f"""{OPENING}
began = time.process_time()
model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.8, decay=1.0))
path = hl.simulate(model, end=500, seed=1)
hl.show(model, end=500, seed=1)
print((shown := time.process_time()) - began)
handle = hl.start_fit(path, decay=hl.LogNormal(0, 1), seed=1)
while not handle.status.done and not handle.join(0.01):
    pass
print(time.process_time() - shown)
handle.wait()
"""
WARMING = f"""{OPENING}
from hawkes_lab import warming
warming.main([])
print(time.process_time())
"""
COMPILE = "import compileall; compileall.compile_dir({!r}, quiet=1)"
WORKS = "The quickstart's first simulation", "Its first traces", "The whole warming"


def rows(commit: str = COMMIT) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        # With Python's bytecode in place, as pip leaves it, the compiler's included.
        installed = {"PYTHONPYCACHEPREFIX": f"{folder}/python", "PYTHONDONTWRITEBYTECODE": ""}

        def cold(script: str, checkout: Path) -> list[float]:
            empty = tempfile.mkdtemp(dir=folder)
            own = {"PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1", "NUMBA_CACHE_DIR": empty}
            return in_new_process(script, **own, **installed)

        def waits(checkout: Path) -> list[float]:
            in_new_process(COMPILE.format(str(checkout / "hawkes_lab")), **installed)
            return cold(QUICKSTART, checkout) + cold(WARMING, checkout)

        cold(QUICKSTART, ROOT)
        seconds = min(in_new_process(IMPORT, **installed)[0] for _ in range(5))
        yield Row("`import hawkes_lab`", duration(seconds), target="< 1 s", met=seconds < 1)
        ours, earlier = waits(ROOT), waits(checked_out(commit))
    for work, own, theirs in zip(WORKS, ours, earlier, strict=True):
        yield at_most(f"{work}, with an empty cache", own, f"commit {commit}", theirs, 0.5)


if __name__ == "__main__":
    for row in rows(*sys.argv[1:]):
        print(table.line_of("waiting", row), flush=True)
