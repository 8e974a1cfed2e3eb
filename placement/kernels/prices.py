"""Facts about tables of costs and prices."""

from __future__ import annotations

import numpy as np

from edgeglad.placement.kernels.adjacency import frozen
from edgeglad.placement.kernels.compiling import kernel


def cheapest_servers(vertex_cost: np.ndarray) -> np.ndarray:
    """`argmin` of each row. NumPy's own would first copy the whole table, as it is read-only."""
    cheapest = np.empty(len(vertex_cost), np.int64)
    _fill_cheapest(frozen(vertex_cost, np.float64), cheapest)
    return cheapest


@kernel
def _fill_cheapest(vertex_cost: np.ndarray, cheapest: np.ndarray) -> None:
    for vertex in range(len(vertex_cost)):
        best, least = 0, np.inf
        for server in range(vertex_cost.shape[1]):
            if vertex_cost[vertex, server] < least:
                best, least = server, vertex_cost[vertex, server]
        cheapest[vertex] = best


@kernel
def is_metric(price: np.ndarray) -> bool:
    """Whether no detour is cheaper than the direct way, rounding apart."""
    for first in range(len(price)):
        for via in range(len(price)):
            shortcuts = 0
            for last in range(len(price)):
                shortcuts += (price[first, via] + price[via, last]) * 1.000001 < price[first, last]
            if shortcuts:
                return False
    return True
