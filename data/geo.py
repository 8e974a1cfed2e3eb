"""Distances on the globe and in the plane."""

from __future__ import annotations

import numpy as np

EARTH_RADIUS_KM = 6371.0088


def to_sphere(positions: np.ndarray) -> np.ndarray:
    """Turn [n, 2] latitudes and longitudes in degrees into [n, 3] unit vectors."""
    lat, lon = np.radians(positions[:, 0]), np.radians(positions[:, 1])
    ring = np.cos(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)])


def from_sphere(vectors: np.ndarray) -> np.ndarray:
    """Turn [n, 3] vectors of any length into the latitudes and longitudes they point at."""
    x, y, z = vectors.T
    return np.degrees(np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))


def _points(positions: np.ndarray, geographic: bool) -> np.ndarray:
    positions = np.asarray(positions, dtype=np.float64).reshape(-1, 2)
    return to_sphere(positions) if geographic else positions


def _length(squares: np.ndarray, geographic: bool) -> np.ndarray:
    """The distance for each squared chord, computed in place."""
    length = np.sqrt(squares, out=squares)
    if geographic:
        length *= 0.5
        np.arcsin(np.minimum(length, 1.0, out=length), out=length)
        length *= 2 * EARTH_RADIUS_KM
    return length


def distances(a: np.ndarray, b: np.ndarray, geographic: bool) -> np.ndarray:
    """[n, k] distances from `a` [n, 2] to `b` [k, 2].

    Great-circle kilometres if `geographic` (rows are latitude, longitude in degrees), else
    straight lines in the unit of the positions.
    """
    first, second = _points(a, geographic), _points(b, geographic)
    result = np.zeros((len(first), len(second)))
    rows = max(1, 65_536 // max(1, len(second)))  # a block that stays in the cache
    for start in range(0, len(first), rows):
        block = result[start : start + rows]
        for axis in range(first.shape[1]):
            gap = first[start : start + rows, axis, None] - second[:, axis]
            gap *= gap
            block += gap
        _length(block, geographic)
    return result


def paired_distances(a: np.ndarray, b: np.ndarray, geographic: bool) -> np.ndarray:
    """[n] distances from each row of `a` to the same row of `b`."""
    gap = _points(a, geographic) - _points(b, geographic)
    return _length((gap * gap).sum(axis=1), geographic)


def middle(positions: np.ndarray, geographic: bool) -> np.ndarray:
    """The mean of [n, 2] positions; on the globe it is right across longitude 180."""
    mean = _points(positions, geographic).mean(axis=0, keepdims=True)
    return (from_sphere(mean) if geographic else mean)[0]
