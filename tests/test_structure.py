"""The package's folders stay small, and no circle of imports leaves one."""

from collections import Counter

import grimp
import networkx
import pytest


@pytest.fixture(scope="module")
def graph():
    return grimp.build_graph("hawkes_lab", cache_dir=None)


def folder(module):
    return module.rpartition(".")[0]


def test_no_circle_of_imports_crosses_a_folder(graph):
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    circles = networkx.strongly_connected_components(networkx.DiGraph(imports))
    assert not [circle for circle in circles if len(set(map(folder, circle))) > 1]


def test_no_folder_has_more_than_twenty_modules(graph):
    sizes = Counter(folder(name) for name in graph.modules if not graph.find_children(name))
    assert not {name: size for name, size in sizes.items() if size > 20}
