"""Lay the units of one time on those of another, by their polygons or their points."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

Array = np.ndarray
_SLIVER = 0.1  # of the smaller unit's area; a lesser overlap is an error of drawing
_WHOLE = 0.8  # of a unit's area; if so much is covered, the rest is an error of drawing
# A point has moved if it went this share of the way to its nearest neighbour, and so many times the median.
_MOVED, _TIMES_MEDIAN = 0.1, 5


@dataclass(frozen=True)
class Overlay:
    """One entry for each overlap of two polygons. Each array has a row for either side."""

    rows: Array
    fractions: Array  # of that row's area, which is the overlap
    covered: Array  # the fraction of that row's area that lies in any polygon of the other side

    @classmethod
    def of(cls, shapes: Array, first: Array, second: Array) -> "Overlay":
        """`first` and `second` are positions in `shapes`."""
        found = shapely.STRtree(shapes[second]).query(shapes[first], "intersects")
        rows = np.array([first[found[0]], second[found[1]]])
        fractions = shapely.area(shapely.intersection(*shapes[rows])) / shapely.area(shapes[rows])
        covered = np.array([sums_by(side, own) for side, own in zip(rows, fractions, strict=True)])
        kept = fractions.max(axis=0) >= _SLIVER
        return cls(rows[:, kept], fractions[:, kept], np.where(covered < _WHOLE, covered, 1.0)[:, kept])

    def take(self, kept: Array) -> "Overlay":
        return Overlay(self.rows[:, kept], self.fractions[:, kept], self.covered[:, kept])

    def reversed(self) -> "Overlay":
        return Overlay(self.rows[::-1], self.fractions[::-1], self.covered[::-1])

    @property
    def whole(self) -> Array:
        """For either side, whether that row lies wholly in the other's."""
        alone = np.array([sums_by(side, np.ones(len(side))) == 1 for side in self.rows])
        return alone & (self.covered == 1)

    def parts(self, *sizes: Array) -> Array:
        """The share of the second side's row that lies in the first's.

        It follows the areas, times the first side's density by the first of `sizes` that is known.
        """
        first, second = self.rows
        weights = first_known(
            second, *(self.fractions[0] * (own[first] + 0.5) for own in sizes), self.fractions[1]
        )
        return self.covered[1] * weights / sums_by(second, weights)


def sums_by(groups: Array, values: Array) -> Array:
    """For each value, the sum of its group."""
    return np.bincount(groups, values)[groups]


def first_known(groups: Array, *choices: Array) -> Array:
    """For each group, the first of the `choices` that has no NaN in it."""
    return np.select([~np.isnan(sums_by(groups, values)) for values in choices], choices)


def same_keys(keys: Array, first: Array, second: Array) -> Array:
    """Two rows of positions, which pair those of `first` and `second` that have one key. 0 is no key."""
    second = second[keys[second] != 0]
    found = pd.Index(keys[second]).get_indexer(keys[first])
    return np.array([first[found >= 0], second[found[found >= 0]]])


def moved_points(points: Array, pairs: Array, others: Array) -> tuple[Array, bool]:
    """Which pairs of points lie apart, beside the spacing of the `others`; and whether most lie far apart."""
    distinct = np.unique(points[others], axis=0)
    spacing = KDTree(distinct).query(points[pairs[1]], k=2)[0][:, 1]
    moves = np.hypot(*(points[pairs[0]] - points[pairs[1]]).T) / spacing
    return moves > max(_MOVED, _TIMES_MEDIAN * np.median(moves)), bool(np.median(moves) > 1)
