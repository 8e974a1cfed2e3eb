"""Choosing server sites by k-means over the clients' positions."""

from __future__ import annotations

import numpy as np

from edgeglad.data.geo import from_sphere, to_sphere

_SAMPLE = 20_000
_ROUNDS = 40
_RESTARTS = 3


def choose_sites(positions: np.ndarray, count: int, geographic: bool, seed: int) -> np.ndarray:
    """[count, 2] sites, which do not depend on the order of `positions`.

    With no more distinct positions than sites, each position gets one, and the rest go to the
    positions with the most clients for each site.
    """
    rng = np.random.default_rng(seed)
    if geographic:
        positions = positions.copy()
        positions[positions[:, 1] == -180, 1] = 180
    packed, clients = np.unique(positions[:, 0] + 1j * positions[:, 1], return_counts=True)
    distinct = np.column_stack([packed.real, packed.imag])
    if len(distinct) <= count:
        sites_at = np.ones(len(distinct), dtype=np.int64)
        for _ in range(count - len(distinct)):
            sites_at[np.argmax(clients / sites_at)] += 1
        return np.repeat(distinct, sites_at, axis=0)

    weight = clients.astype(np.float64)
    if len(distinct) > _SAMPLE:
        # Priority sampling: crowded positions always stay, and the expected weights are kept.
        priority = weight / (1.0 - rng.random(len(weight)))
        order = np.argpartition(-priority, _SAMPLE)
        kept = np.sort(order[:_SAMPLE])
        distinct, weight = distinct[kept], np.maximum(weight[kept], priority[order[_SAMPLE]])
    # Unit vectors have no seam at longitude 180 or at the poles.
    points = to_sphere(distinct) if geographic else distinct
    origin = points.mean(axis=0)
    points = points - origin
    tries = [
        _lloyd(points, weight, _spread_start(points, weight, count, rng))
        for _ in range(_RESTARTS if count <= 100 else 1)
    ]
    centres = min(tries, key=lambda attempt: attempt[1])[0] + origin
    sites = from_sphere(centres) if geographic else centres
    return sites[np.lexsort((sites[:, 0], sites[:, 1]))]


def _spread_start(
    points: np.ndarray, weight: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Greedy k-means++: each next centre is the best of a few drawn by squared distance."""
    norms = (points * points).sum(axis=1)
    nearest = np.full(len(points), np.inf)
    pull, chosen = weight, []
    for _ in range(count):
        total = np.cumsum(pull)
        drawn = np.searchsorted(total, rng.random(4) * total[-1]).clip(max=len(points) - 1)
        squares = norms[drawn, None] + norms - 2 * points[drawn] @ points.T
        squares = np.minimum(np.maximum(squares, 0.0), nearest)
        best = int(np.argmin(squares @ weight))
        chosen.append(drawn[best])
        nearest = squares[best]
        pull = weight * nearest
    return points[chosen]


def _lloyd(points: np.ndarray, weight: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, float]:
    """Move the centres until they settle; return them and the weighted sum of squares."""
    count, last = len(centres), np.inf
    rows = max(1, 131_072 // count)
    owner = np.empty(len(points), dtype=np.intp)
    for _ in range(_ROUNDS):
        offset = 0.5 * (centres * centres).sum(axis=1)
        for start in range(0, len(points), rows):
            closeness = points[start : start + rows] @ centres.T
            closeness -= offset
            owner[start : start + rows] = closeness.argmax(axis=1)
        mass = np.bincount(owner, weight, count)
        used = mass > 0
        for axis in range(points.shape[1]):
            sums = np.bincount(owner, weight * points[:, axis], count)
            centres[used, axis] = sums[used] / mass[used]
        spread = float((weight @ (points - centres[owner]) ** 2).sum())
        if spread >= last * (1 - 1e-3):
            break
        last = spread
    return centres, spread
