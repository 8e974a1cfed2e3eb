"""A graph that can be edited in place, with a table of values for its vertices."""

from __future__ import annotations

import numpy as np

from edgeglad.placement.kernels.adjacency import Adjacency

ARC_FIELDS = ("head", "twin", "weight", "side")


def runs(start: np.ndarray, length: np.ndarray) -> np.ndarray:
    """The ranges start[i] ... start[i] + length[i] - 1, one after another."""
    offsets = np.cumsum(length) - length
    return np.repeat(start - offsets, length) + np.arange(length.sum())


class LiveGraph:
    """Vertices are numbered 0 to count - 1: the last ones fill the places of those removed."""

    def __init__(self, adjacency: Adjacency, columns: dict[str, np.ndarray]) -> None:
        self.count = len(adjacency.start)
        runs_ = {"start": adjacency.start, "stop": adjacency.stop, "room": adjacency.stop.copy()}
        self.columns = columns | runs_
        self.arcs = {name: getattr(adjacency, name) for name in ARC_FIELDS}
        self.free = np.zeros(1, np.int64)  # where the unused end of the arcs begins
        self.repack()

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name][: self.count]

    @property
    def adjacency(self) -> Adjacency:
        return Adjacency(self["start"], self["stop"], **self.arcs)

    def degree(self, vertices: np.ndarray | slice = slice(None)) -> np.ndarray:
        return (self["stop"][vertices] - self["start"][vertices]).astype(np.int64)

    def arcs_of(self, vertices: np.ndarray | slice = slice(None)) -> np.ndarray:
        return runs(self["start"][vertices].astype(np.int64), self.degree(vertices))

    def links(self, vertices: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The rows and weights of all links, or of those with an end among `vertices`."""
        head, twin, weight, side = self.arcs.values()
        if vertices is None:
            arcs = self.arcs_of()
            arcs = arcs[side[arcs] == 0]
        else:
            arcs = self.arcs_of(vertices)
            arcs = np.unique(np.where(side[arcs] == 0, arcs, twin[arcs]))
        return np.stack([head[twin[arcs]], head[arcs]], axis=1).astype(np.int64), weight[arcs]

    def packed(self, spare: bool = False) -> tuple[Adjacency, np.ndarray]:
        """A copy with the runs in order, and where each may grow to. Runs keep their own order."""
        degree = self.degree()
        length = degree + spare * (2 + degree // 4)
        start = np.cumsum(length) - length
        size = int(length.sum()) + spare * (int(degree.sum()) // 4 + 4 * degree.max(initial=0) + 64)
        old, new = self.arcs_of(), runs(start, degree)
        arcs = {name: np.zeros(size, values.dtype) for name, values in self.arcs.items()}
        for name, values in self.arcs.items():
            arcs[name][new] = values[old]
        moved_to = np.empty(len(self.arcs["twin"]), np.uint32)
        moved_to[old] = new
        arcs["twin"][new] = moved_to[arcs["twin"][new]]
        bounds = start.astype(np.uint32), (start + degree).astype(np.uint32)
        return Adjacency(*bounds, **arcs), start + length

    def repack(self) -> None:
        """Close the gaps that edits left, and give every vertex room to grow."""
        adjacency, room = self.packed(spare=True)
        self["start"][:], self["stop"][:], self["room"][:] = adjacency.start, adjacency.stop, room
        self.arcs = {name: getattr(adjacency, name) for name in ARC_FIELDS}
        self.free[0] = room.max(initial=0)

    def append(self, count: int) -> np.ndarray:
        """Add vertices without links, all of whose values are 0; their numbers."""
        first, self.count = self.count, self.count + count
        for name, column in self.columns.items():
            if len(column) < self.count:
                shape = (self.count + self.count // 4 + 16, *column.shape[1:])
                self.columns[name] = np.zeros(shape, column.dtype)
                self.columns[name][:first] = column[:first]
            self.columns[name][first : self.count] = 0
        return np.arange(first, self.count)

    def discard(self, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Remove sorted vertices that have no links; which were renumbered, and to what."""
        remaining = self.count - len(vertices)
        holes = vertices[vertices < remaining]
        fillers = np.setdiff1d(np.arange(remaining, self.count), vertices)
        for column in self.columns.values():
            column[holes] = column[fillers]
        self.count = remaining
        inward = self.arcs["twin"][self.arcs_of(holes)]
        self.arcs["head"][inward] = np.repeat(holes, self.degree(holes))
        return fillers, holes
