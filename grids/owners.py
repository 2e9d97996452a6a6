"""The unit that each cell belongs to, found a window at a time by any worker."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError
from ..models.coordinates import transform
from ..workers.work import Work
from .areas import Areas
from .places import Places, local_plane

Array = np.ndarray
Centres = tuple[Array, Array]
DIED = (
    "A worker died each time it was given one window of the grid. It may have run out of memory: give "
    "the workers more, or use fewer --draws."
)


class Owners(Work):
    """The unit that a place belongs to; the number of units where it belongs to none."""

    def __init__(self, places: Places, reach: float | None, crs: Any) -> None:
        self._places, self._reach, self._crs = places, reach, crs

    def start(self, task: Centres) -> Areas | tuple[str, KDTree]:
        if self._places.shapes is not None:
            return Areas(self._places.shapes, self._reach or 0.0)
        plane = local_plane(*self._places.points_in(4326), 4326)
        return plane, KDTree(np.column_stack(self._places.points_in(plane)))

    def run(self, task: Centres, index: Areas | tuple[str, KDTree]) -> tuple[Array, float]:
        """The units, and the longest distance to one that was found by its centre."""
        x, y = task
        if not len(x):
            return np.zeros(0, dtype=np.int64), 0.0
        if isinstance(index, Areas):
            return index.locate(x, y, self._crs).first, 0.0
        plane, centres = index
        points = np.nan_to_num(np.column_stack(transform(x, y, self._crs, plane)), posinf=1e9, neginf=1e9)
        distance, nearest = centres.query(points, distance_upper_bound=self._reach or np.inf)
        return nearest, distance[nearest < centres.n].max(initial=0.0)

    def lost(self, task: Centres) -> tuple[Array, float]:
        raise InputError(DIED)
