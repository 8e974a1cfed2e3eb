"""`as_graph`: one door for every form in which a graph arrives."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from edgeglad.data.errors import InputError
from edgeglad.data.graph import Graph, id_array
from edgeglad.data.links import clean_links


def as_graph(source: Any, vertices: Any = None, **read_options: Any) -> Graph:
    """Make a `Graph` from a path, PyG data, a NetworkX graph, a SciPy matrix or an array."""
    if isinstance(source, Graph):
        return source
    extra: dict[str, Any] = {}
    if isinstance(source, str | Path):
        if str(source).endswith(".npz"):
            return Graph.load(source)
        import pandas as pd

        ends = pd.read_csv(source, dtype=object, na_filter=False).to_numpy()[:, :2]
        if vertices is None:
            ids = np.unique(ends)
        else:
            table = pd.read_csv(vertices, dtype=object, na_filter=False)
            ids = table.iloc[:, 0].to_numpy(object)
            for pair in (["lat", "lon"], ["x", "y"]):
                if set(pair) <= set(table):
                    extra = {"positions": table[pair].astype(float), "geographic": "lat" in pair}
        ends = pd.Index(ids).get_indexer(ends.ravel()).reshape(-1, 2)
        if (ends < 0).any():
            raise InputError(f"{source}: links a vertex that {vertices} lacks. Add it there.")
    elif hasattr(source, "edge_index"):
        ids, ends = np.arange(source.num_nodes), source.edge_index.numpy().T
        for field, key in (("features", "x"), ("labels", "y"), ("positions", "pos")):
            if getattr(source, key) is not None:
                extra[field] = getattr(source, key).numpy()
    elif hasattr(source, "nodes"):
        ids = id_array(source.nodes)
        index = {vertex: row for row, vertex in enumerate(ids)}
        ends = np.array([(index[u], index[v]) for u, v in source.edges()], int).reshape(-1, 2)
    elif hasattr(source, "tocoo"):
        ids, ends = np.arange(source.shape[0]), np.column_stack(source.nonzero())
    else:
        ends = np.asarray(source)
        ids = np.arange(ends.max() + 1)
    links, _, notes = clean_links(ends[:, 0], ends[:, 1], len(ids))
    return Graph(ids, links, notes=tuple(notes), **extra)
