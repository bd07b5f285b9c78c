import gc
import os
from collections import Counter

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# Our matrices are small, and BLAS's idle threads would spin on the other worker's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hypothesis import settings

# Seeded, and with no deadline, since an example may have to wait for the compiler.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--studies", action="store_true", help="run every case of the long studies")


def _is_left_out(item):
    """Of a study with several cases, the first always runs."""
    is_first = hasattr(item, "callspec") and not any(item.callspec.indices.values())
    return item.get_closest_marker("study") and not is_first


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would start with the files of most tests


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Files with slow tests go first, so that no worker is left with a long one at the end."""
    if not config.getoption("--studies"):
        config.hook.pytest_deselected(items=list(filter(_is_left_out, items)))
        items[:] = [item for item in items if not _is_left_out(item)]
    for item in items:
        if item.get_closest_marker("browser"):
            item.add_marker("slow")
    slow = Counter(item.path for item in items if item.get_closest_marker("slow"))
    items.sort(key=lambda item: -slow[item.path])


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks all that was imported
