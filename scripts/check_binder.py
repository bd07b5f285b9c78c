"""Follow Binder's steps for the last commit in a clean environment, with no Docker.

Run: python -m scripts.check_binder PYTHON, where that is the version in binder/runtime.txt.
"""

import sys
import tempfile
import time
from pathlib import Path

from scripts.trials import ROOT, call, clean_environment, try_the_quickstart, visiting

_FIRST_LOOP = """import hawkes_lab as hl
hl.simulate(hl.Hawkes(baseline=1, kernel=hl.Exponential(jump=1, decay=2)), end=9)"""


def check_build_file(checkout: Path) -> None:
    """repo2docker prints the file that it would build."""
    command = [Path(sys.executable).with_name("repo2docker"), "--no-build", "--user-id=1000"]
    text = call([*command, "--user-name=jovyan", checkout], checkout)
    version = (checkout / "binder/runtime.txt").read_text().strip().removeprefix("python-")
    lock = "py-2d" + version.replace(".", "-2e")  # its escaped name for that Python's lock file
    for part in (lock, "binder/requirements.txt", "binder/postBuild", "binder/start"):
        assert part in text, f"the build file does not use {part}"
    print(f"repo2docker's build file has {len(text.splitlines())} lines, and uses all of binder/.")


def cached(checkout: Path) -> set[Path]:
    return set(checkout.glob("hawkes_lab/core/__pycache__/compiled/*"))


def launch(checkout: Path, environment: dict[str, str]) -> None:
    before = cached(checkout)
    assert before, "postBuild left no compiled code in the checkout"
    with visiting(["binder/start", "jupyter-lab"], checkout, environment, "/") as page:
        began = time.perf_counter()
        try_the_quickstart(page)
        print(f"It opened on the quickstart, which ran in {time.perf_counter() - began:.0f} s.")
    assert cached(checkout) == before, "the quickstart had to compile"
    # A file's name depends on the processor, so code for this one's own must still be missing.
    call(["python", "-c", _FIRST_LOOP], checkout, environment)
    assert cached(checkout) > before, "the cache is for this processor"
    print(f"Nothing was compiled: the cache has {len(before)} loops for the generic processor.")


def main(python: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        home, checkout = Path(folder), Path(folder, "repository")
        call(["git", "clone", "--quiet", ROOT, checkout], home)
        check_build_file(checkout)
        environment = clean_environment(python, home)
        call(["pip", "install", "--quiet", "-r", "binder/requirements.txt"], checkout, environment)
        print(call(["binder/postBuild"], checkout, environment), flush=True)
        call(["pip", "check"], checkout, environment)
        launch(checkout, environment)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else sys.executable)
