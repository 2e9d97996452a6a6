"""The exact share of each raster cell that each polygon covers, for all the polygons of a window at once.

Outlines are cut at every grid line. A piece that descends by dy adds dy to all the cells on its right, and
to its own cell in proportion to the width on its right; the far side of the polygon takes it away again.
"""

import numpy as np
import shapely
from affine import Affine

_SLIVER = 1e-9


def coverage(
    polygons: np.ndarray, transform: Affine, width: int, height: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each cell that a polygon covers: the polygon's position, the cell's flat index and the share."""
    owners, starts, ends = _edges(polygons, transform)
    low, high = np.minimum(starts[:, 1], ends[:, 1]), np.maximum(starts[:, 1], ends[:, 1])
    crossing = (high > 0) & (low < height) & (low < high)
    edges, starts, ends = _cut(starts[crossing], ends[crossing], (width, height))
    middles, descents = (starts + ends) / 2, ends[:, 1] - starts[:, 1]
    descents *= -np.sign(transform.a * transform.e)
    columns, rows = np.minimum(middles.astype(np.int64), (width - 1, height - 1)).T
    own = descents * (columns + 1 - middles[:, 0])
    keys = (owners[crossing][edges] * height + rows) * (width + 1) + columns
    keys, shares = _runs(np.concatenate([keys, keys + 1]), np.concatenate([own, descents - own]))
    lines, columns = np.divmod(keys, width + 1)
    return lines // height, lines % height * width + columns, np.minimum(shares, 1)


def _edges(polygons: np.ndarray, transform: Affine) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each edge's polygon and its two ends, measured in cells."""
    parts, owners = shapely.get_parts(shapely.orient_polygons(polygons), return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    corners, ring_of_corner = shapely.get_coordinates(rings, return_index=True)
    corners = (corners - (transform.c, transform.f)) / (transform.a, transform.e)
    joined = np.flatnonzero(np.diff(ring_of_corner) == 0)
    return owners[part_of_ring[ring_of_corner[joined]]], corners[joined], corners[joined + 1]


def _cut(
    starts: np.ndarray, ends: np.ndarray, size: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pieces that each lie in one cell, with their edges. Those outside are pressed onto the rim."""
    edges = [np.arange(len(starts))] * 2
    along = [np.zeros(len(starts)), np.ones(len(starts))]
    for axis, cells in enumerate(size):
        start, end = starts[:, axis], ends[:, axis]
        first = np.clip(np.floor(np.minimum(start, end)) + 1, 0, cells + 1).astype(np.int64)
        last = np.clip(np.ceil(np.maximum(start, end)) - 1, -1, cells).astype(np.int64)
        edge, step = _expand(np.maximum(last - first + 1, 0))
        edges.append(edge)
        along.append((first[edge] + step - start[edge]) / (end - start)[edge])
    edge, share = np.concatenate(edges), np.concatenate(along)
    order = np.lexsort((share, edge))
    edge, share = edge[order], share[order]
    points = np.clip(starts[edge] + share[:, None] * (ends - starts)[edge], 0, size)
    joined = np.flatnonzero(np.diff(edge) == 0)
    return edge[joined], points[joined], points[joined + 1]


def _runs(keys: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every key at which the running sum of the steps is above nothing, and that sum."""
    distinct, places = np.unique(keys, return_inverse=True)
    sums = np.cumsum(np.bincount(places, steps))[:-1]
    run, step = _expand(np.where(sums > _SLIVER, np.diff(distinct), 0))
    return distinct[run] + step, sums[run]


def _expand(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each position repeated as often as its count, and 0, 1, 2, ... within each."""
    positions = np.repeat(np.arange(len(counts)), counts)
    return positions, np.arange(len(positions)) - (np.cumsum(counts) - counts)[positions]
