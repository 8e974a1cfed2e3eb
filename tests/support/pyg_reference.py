"""Small random graphs, and PyG's own ready-made models as the independent answer."""

import numpy as np
import torch
import torch_geometric.nn

from edgeglad.data.graph import Graph

PYG_MODELS = {"gcn": "GCN", "gat": "GAT", "sage": "GraphSAGE"}


def random_graph(vertices=40, links=90, width=7, isolated=3, seed=0):
    rng = np.random.default_rng(seed)
    pairs = np.sort(rng.integers(0, vertices - isolated, (links, 2)), axis=1)
    return Graph(
        ids=np.array([f"v{index}" for index in range(vertices)], dtype=object),
        links=np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0),
        features=rng.normal(size=(vertices, width)).astype(np.float32),
    )


def pyg_model(spec, seed=0):
    """PyG's model for widths whose hidden layers are alike, with no parameter left at zero."""
    torch.manual_seed(seed)
    build = getattr(torch_geometric.nn, PYG_MODELS[spec.name])
    model = build(spec.widths[0], spec.widths[1], len(spec.widths) - 1, spec.widths[-1])
    with torch.no_grad():
        for parameter in model.parameters():
            parameter.add_(0.1 * torch.randn_like(parameter))
    return model.eval()


def pyg_outputs(model, graph, features=None):
    edge_index = torch_geometric.utils.to_undirected(torch.tensor(graph.links.T))
    rows = torch.tensor(graph.features if features is None else features, dtype=torch.float32)
    with torch.no_grad():
        return model(rows, edge_index).numpy()
