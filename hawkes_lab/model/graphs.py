"""A model as a network."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.model.parts import Parts


def graph_of(model: Parts, more: Mapping[str, Floats] | None = None) -> Any:
    """Edges carry `weight` (the branching), `time_scale`, and each matrix of `more`."""
    import networkx

    graph, names = networkx.DiGraph(), model.type_names
    graph.add_nodes_from(names)
    if model.background.is_flat:
        rates = dict(zip(names, model.values["baseline"].tolist(), strict=True))
        networkx.set_node_attributes(graph, rates, "baseline")
    matrices = {"weight": model.branching_matrix, "time_scale": model.kernel.time_scales}
    for target, source in np.argwhere(model.kernel.acts).tolist():
        own = {name: float(m[target, source]) for name, m in {**matrices, **(more or {})}.items()}
        graph.add_edge(names[source], names[target], **own)
    return graph
