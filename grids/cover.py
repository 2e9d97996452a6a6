"""How much of each area a raster of buildings shows. Ground that it does not show is never taken as empty."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from ..errors import name_some
from ..files.geo.rasters import RasterStack, ZoneRasteriser
from ..models.draws.summaries import ratio

Array = np.ndarray
_MOST_OFF_RASTER, _MOST_NO_DATA = 0.01, 0.05  # shares of an area
_FEWEST_CELLS = 4  # A smaller area may well hold the centre of no cell.


@dataclass(frozen=True)
class Cover:
    """For each polygon or named area, in cells."""

    size: Array
    off_raster: Array
    no_data: Array  # 0 in a raster that marks empty land as no-data
    settled_touched: Array  # These two are only for the polygons in doubt.
    settled_held: Array

    @classmethod
    def of(cls, stack: RasterStack, shapes: Any, in_doubt: Array, holds_zeros: bool) -> "Cover":
        """For the stack's first raster. `in_doubt` marks polygons that total 0."""
        name, zones = stack.names[0], ZoneRasteriser(shapes, stack.grid)
        size = zones.areas / abs(stack.grid.transform.a * stack.grid.transform.e)
        sums = np.zeros((3, len(size)))
        for window in stack.windows():
            near = zones.near(window)
            if not (in_doubt[near].any() or (holds_zeros and len(near))):
                continue
            counts = stack.read_layer(name, window).ravel()
            gaps = np.isnan(counts) & holds_zeros
            for owners, cells, shares in zones.coverage(window) if gaps.any() or in_doubt[near].any() else ():
                settled = counts[cells] > 0
                for total, weights in zip(
                    sums, (shares * gaps[cells], settled, settled & (shares > 0.5)), strict=True
                ):
                    total += np.bincount(owners, weights, len(size))
        return cls(size, size * (1 - zones.share_on_grid()), *sums)

    def grouped(self, codes: Array, count: int) -> "Cover":
        return Cover(*(np.bincount(codes, values, count) for values in vars(self).values()))

    @property
    def partial(self) -> Array:
        return (self.off_raster > _MOST_OFF_RASTER * self.size) | (self.no_data > _MOST_NO_DATA * self.size)

    @property
    def empty(self) -> Array:
        """Seen whole, and with no building."""
        settled = np.where(self.size < _FEWEST_CELLS, self.settled_touched, self.settled_held)
        return ~self.partial & (settled == 0)

    def shown(self, names: Sequence[str], which: Array) -> str:
        """The areas, each with the share of it that the raster shows, the least first."""
        seen = np.clip(1 - ratio(self.off_raster + self.no_data, self.size), 0, 1)
        order = sorted(np.flatnonzero(which).tolist(), key=seen.__getitem__)
        return name_some((f"{names[at]} ({seen[at]:.0%})" for at in order), 20)


def cover_notices(cover: Cover, level: str, names: Sequence[str], unknown: Array, outcome: str) -> list[str]:
    """`unknown` marks the totals that are left empty. `outcome` says what a part means for the others."""
    found = []
    if (part := cover.partial & ~unknown).any():
        found.append(
            f"The raster of buildings ends, or has no-data, inside {part.sum():,} of the areas of {level}. "
            f"It shows this much of each: {cover.shown(names, part)}. {outcome}"
        )
    causes = {
        "the raster of buildings does not show them, or not all of them": unknown & cover.partial,
        "they have buildings but no cell of their own with an estimate. They are smaller than a cell, lie "
        "under an earlier polygon, or lie where nothing was estimated": unknown & ~cover.partial,
    }
    return found + [
        f"The totals of {level} {name_some(compress(names, which), 20)} are left empty, "
        f"and are not 0: {cause}."
        for cause, which in causes.items()
        if which.any()
    ]
