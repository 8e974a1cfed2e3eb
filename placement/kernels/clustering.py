"""Grouping linked vertices, so that a group can move as one."""

from __future__ import annotations

import numpy as np

from edgeglad.placement.kernels.adjacency import Adjacency
from edgeglad.placement.kernels.compiling import kernel


@kernel
def cluster(
    adjacency: Adjacency,
    order: np.ndarray,
    kind: np.ndarray,
    size: np.ndarray,
    largest: float,
    group: np.ndarray,
    pull: np.ndarray,
) -> None:
    """Let each vertex that is still alone join the neighbouring group that pulls hardest.

    Only vertices of one `kind` are grouped, up to a total `size` of `largest`. A group is
    named after a member: `group` starts as 0, 1, 2..., and `size` ends as that of the groups.
    A pull is link weight for the group's size, which keeps groups even. `pull` is zero scratch.
    """
    for vertex in order:
        if group[vertex] != vertex or size[vertex] < 0:
            continue
        arcs = range(adjacency.start[vertex], adjacency.stop[vertex])
        for arc in arcs:
            pull[group[adjacency.head[arc]]] += adjacency.weight[arc]
        best, strongest = -1, 0.0
        for arc in arcs:
            other = group[adjacency.head[arc]]
            # A negative size marks a group that has been joined, and so stays where it is.
            joined = abs(size[other]) + size[vertex]
            if (
                kind[other] == kind[vertex]
                and joined <= largest
                and pull[other] > strongest * joined
            ):
                best, strongest = other, pull[other] / joined
            pull[other] = 0.0
        if best >= 0:
            group[vertex] = best
            size[best] = -(abs(size[best]) + size[vertex])


@kernel
def add_rows(rows: np.ndarray, group: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(rows)):
        source, target = rows[row], sums[group[row]]
        for column in range(len(source)):
            target[column] += source[column]
