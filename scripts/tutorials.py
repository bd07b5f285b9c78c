"""Run tutorials, each on a fresh kernel, and print what they cost. This also fills numba's cache.

Run: python -m scripts.tutorials [NUMBER …]
"""

import sys
import tempfile
import time
from pathlib import Path

import nbformat
from jupyter_client.manager import AsyncKernelManager, KernelManager
from nbclient import NotebookClient

from hawkes_lab import assets

# Linux counts kilobytes.
_COST = "import resource, time; print(time.process_time(), resource.getrusage(0).ru_maxrss / 1024)"


def tutorials() -> list[Path]:
    return sorted(assets.folder("notebooks").glob("*.ipynb"))


def run(
    tutorial: Path, then: str, kernel: KernelManager | AsyncKernelManager | None = None
) -> nbformat.NotebookNode:
    """The executed notebook, with the code `then` as one more cell."""
    notebook = nbformat.read(tutorial, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(then))
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, km=kernel, timeout=1800, store_widget_state=False)
        try:
            return client.execute(cwd=folder)
        finally:
            if client.kc is not None:
                client.kc.stop_channels()


def main(numbers: list[int]) -> None:
    for number, tutorial in enumerate(tutorials(), start=1):
        if number in numbers or not numbers:
            began = time.perf_counter()
            processor, memory = map(float, run(tutorial, _COST).cells[-1].outputs[0].text.split())
            seconds = time.perf_counter() - began
            cost = f"{seconds:4.0f} s, {processor:4.0f} s of processor time, {memory:4.0f} MB"
            print(f"{tutorial.stem:24}{cost}", flush=True)


if __name__ == "__main__":
    main([int(number) for number in sys.argv[1:]])
