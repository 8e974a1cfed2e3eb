"""Each vertex's links as a run of arcs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgeglad.placement.kernels.compiling import kernel


class Adjacency(NamedTuple):
    """Vertex v has the arcs `start[v]` to `stop[v] - 1`. Runs may have gaps between them."""

    start: np.ndarray  # uint32 [vertices]
    stop: np.ndarray  # uint32 [vertices]
    head: np.ndarray  # uint32 [arcs]: the neighbour
    twin: np.ndarray  # uint32 [arcs]: the same link, seen from the neighbour
    weight: np.ndarray  # float64 [arcs]
    side: np.ndarray  # uint8 [arcs]: 0 at the link's first end, 1 at its second


def build_adjacency(vertices: int, links: np.ndarray, weight: np.ndarray) -> Adjacency:
    """Two arcs for each row of `links`. Self loops cost nothing and are left out."""
    arcs = 2 * len(links)
    adjacency = Adjacency(
        np.empty(vertices, np.uint32),
        np.zeros(vertices, np.uint32),
        np.empty(arcs, np.uint32),
        np.empty(arcs, np.uint32),
        np.empty(arcs, np.float64),
        np.empty(arcs, np.uint8),
    )
    _fill(adjacency, frozen(links, np.int64), frozen(weight, np.float64))
    return adjacency


def frozen(array: np.ndarray, dtype: type) -> np.ndarray:
    """A read-only, contiguous view: numba compiles once for each kind of array that it meets."""
    view: np.ndarray = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view


@kernel
def _fill(adjacency: Adjacency, links: np.ndarray, link_weight: np.ndarray) -> None:
    start, stop, head, twin, weight, side = adjacency
    for link in range(len(links)):
        if links[link, 0] != links[link, 1]:
            stop[links[link, 0]] += 1
            stop[links[link, 1]] += 1
    arcs = 0
    for vertex in range(len(start)):
        start[vertex] = arcs
        arcs += stop[vertex]
        stop[vertex] = start[vertex]
    for link in range(len(links)):
        first, second = links[link, 0], links[link, 1]
        if first != second:
            there, back = stop[first], stop[second]
            stop[first] += 1
            stop[second] += 1
            head[there], head[back] = second, first
            twin[there], twin[back] = back, there
            weight[there] = weight[back] = link_weight[link]
            side[there], side[back] = 0, 1
