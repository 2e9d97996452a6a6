"""Polygons, made ready once for any number of maps."""

from functools import cached_property

import numpy as np
import shapely

Array = np.ndarray


class Outlines:
    def __init__(self, shapes: Array, tolerance: float) -> None:
        # Holes stay empty only if they wind against their outline.
        self._shapes = shapely.orient_polygons(shapely.simplify(shapes, tolerance))
        parts, of_shape = shapely.get_parts(self._shapes, return_index=True)
        rings, of_part = shapely.get_rings(parts, return_index=True)
        self.corners, of_ring = shapely.get_coordinates(rings, return_index=True)
        self.starts_ring = np.diff(of_ring, prepend=-1) > 0
        self._ends = np.searchsorted(of_shape[of_part[of_ring]], np.arange(len(shapes) + 1)).tolist()
        self._painted: dict[tuple, Array] = {}

    def __len__(self) -> int:
        return len(self._shapes)

    @cached_property
    def runs(self) -> list[slice]:
        """Each polygon's corners."""
        return [slice(self._ends[at], self._ends[at + 1]) for at in range(len(self))]

    @property
    def has_borders(self) -> bool:
        """White borders would hide many small polygons."""
        return len(self) < 400

    def at_pixels(self, x: tuple[float, float], y: tuple[float, float], shape: tuple[int, int]) -> Array:
        """The polygon at each pixel of a picture with these limits, counted from 1; 0 is none."""
        from rasterio import Affine, features

        if (x, y, shape) not in self._painted:
            place = Affine((x[1] - x[0]) / shape[1], 0, x[0], 0, (y[0] - y[1]) / shape[0], y[1])
            drawn = ((self._shapes[at], at + 1) for at in np.flatnonzero(np.diff(self._ends)).tolist())
            self._painted[x, y, shape] = features.rasterize(drawn, shape, transform=place, dtype="int32")
        return self._painted[x, y, shape]
