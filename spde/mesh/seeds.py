"""Where vertices go before triangulation: on thinned data points, and on a lattice between them."""

import numpy as np
import shapely
from shapely import Geometry

from ..compiled import kernel

ROW_HEIGHT = np.sqrt(3) / 2


def distinct(points: np.ndarray) -> np.ndarray:
    """Each place once, in an order that does not depend on the rows'."""
    ordered = np.sort(points[:, 0] + 1j * points[:, 1])
    kept = ordered[np.diff(ordered, prepend=np.inf) != 0]
    return np.column_stack([kept.real, kept.imag])


def relative_spacing(points: np.ndarray, cell: float) -> np.ndarray:
    """How far apart vertices should be around each point, with a median of 1.

    The field's interpolation error grows as the squared spacing, and its sum over the points is least
    when the spacing goes as their density to the power -1/4.
    """
    crowd = np.zeros(len(points))
    for shift in (0.25, 0.75):  # Two staggered grids soften the steps between cells.
        columns, rows = (points / cell + shift).astype(np.int64).T
        _, index, counts = np.unique(rows << 32 | columns, return_inverse=True, return_counts=True)
        crowd += counts[index]
    return (crowd / np.median(crowd)) ** -0.25


def thinned(points: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Keep points, those of small radius first, so that none lies within the radius of an earlier one."""
    if not len(points):
        return points
    cell = float(np.median(radii))
    columns, rows = (points / cell).astype(np.int64).T
    keys = rows << 32 | columns
    by_cell = np.argsort(keys, kind="stable")
    points, radii = points[by_cell], radii[by_cell]
    kept = np.ones(len(points), dtype=bool)
    _thin(points, radii, keys[by_cell], np.argsort(radii, kind="stable"), cell, kept)
    return points[kept]


@kernel
def _thin(
    points: np.ndarray, radii: np.ndarray, keys: np.ndarray, order: np.ndarray, cell: float, kept: np.ndarray
) -> None:
    for point in order:
        if not kept[point]:
            continue
        x, y, radius = points[point, 0], points[point, 1], radii[point]
        west, east = max(int((x - radius) / cell), 0), int((x + radius) / cell)
        for row in range(max(int((y - radius) / cell), 0), int((y + radius) / cell) + 1):
            other, stop = 0, len(keys)
            while other < stop:  # np.searchsorted would double the time to compile.
                middle = (other + stop) // 2
                if keys[middle] < (row << 32 | west):
                    other = middle + 1
                else:
                    stop = middle
            while other < len(keys) and keys[other] <= (row << 32 | east):
                if other != point and (points[other, 0] - x) ** 2 + (points[other, 1] - y) ** 2 < radius**2:
                    kept[other] = False
                other += 1


def lattice(area: Geometry, spacing: float) -> np.ndarray:
    """The corners of equilateral triangles inside the area, found row by row to skip empty space."""
    if area.is_empty:
        return np.empty((0, 2))
    west, south, east, north = area.bounds
    height = spacing * ROW_HEIGHT
    y = np.arange(np.ceil(south / height), np.floor(north / height) + 1) * height
    ends = np.column_stack([np.full_like(y, west - 1), y, np.full_like(y, east + 1), y]).reshape(-1, 2, 2)
    spans = shapely.get_parts(area.intersection(shapely.multilinestrings(shapely.linestrings(ends))))
    left, y, right, _ = shapely.bounds(spans[shapely.length(spans) > 0]).T
    row = np.rint(y / height)
    shift = row % 2 / 2
    first = np.ceil(left / spacing - shift)
    counts = (np.floor(right / spacing - shift) - first + 1).astype(np.int64)
    column = np.arange(counts.sum()) + np.repeat(first + shift - (np.cumsum(counts) - counts), counts)
    return distinct(np.column_stack([column * spacing, np.repeat(row, counts) * height]))


def lattice_count(area: Geometry, spacing: float) -> float:
    """About how many vertices cover the area and its outline."""
    return float(area.area / (ROW_HEIGHT * spacing) / spacing + area.length / (2 * spacing))
