"""Patches of cells that share one error, as the cells of one census unit would.

The model's error belongs to a unit. Drawn afresh for every cell it would average away, and totals would
have intervals that are far too narrow.
"""

import numpy as np

Array = np.ndarray
LARGEST_SIDE = 256  # cells; a power of two that divides the side of a window


def patch_limit(unit_buildings: Array) -> float:
    """The most buildings in a patch, such that a large total has the variance that it would as units.

    That variance follows the size of the unit around an average building, and patches are about half full.
    """
    return float(2 * np.nansum(unit_buildings**2) / max(np.nansum(unit_buildings), 1e-300))


def largest_side(areas: Array) -> int:
    """The power of two nearest to the side of the larger clusters, whose areas are in cells.

    Their errors say nothing of a patch that is wider than they are, however few its buildings.
    """
    return int(min(2 ** max(round(np.log2(np.quantile(areas, 0.9)) / 2), 0), LARGEST_SIDE))


def patch_sides(
    counts: Array, rows: Array, columns: Array, limit: float, largest: int = LARGEST_SIDE
) -> Array:
    """For the cells named, the side of the largest aligned square around each that keeps within `limit`."""
    sums, sides, side = np.nan_to_num(counts), np.ones(len(rows), dtype=np.int64), 1
    while side < largest:
        sums = np.pad(sums, [(0, size % 2) for size in sums.shape])
        sums, side = sums[::2, ::2] + sums[1::2, ::2] + sums[::2, 1::2] + sums[1::2, 1::2], 2 * side
        sides[sums[rows // side, columns // side] <= limit] = side
    return sides
