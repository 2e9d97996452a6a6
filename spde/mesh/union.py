"""A union of boxes whose rings start at the same corner on every platform.

GEOS joins shapes in sort-tile-recursive order (Leutenegger, Lopez and Edgington 1997), and leaves ties to
the platform's sort. That order decides where a ring starts, and so how it is simplified, and so the mesh.
Here ties fall as they do in GEOS on Linux, because the population of a saved study depends on its mesh.
"""

import math

import numpy as np
import shapely
from shapely import Geometry

_TILE, _SHORT_RUN = 10, 16


def union_of_boxes(boxes: np.ndarray) -> Geometry:
    west, south, east, north = shapely.bounds(boxes).T
    by_x, y = _quicksort(list(range(len(boxes))), (west + east).tolist()), (south + north).tolist()
    size = math.ceil(len(boxes) / math.ceil(math.sqrt(math.ceil(len(boxes) / _TILE))))
    order = [box for at in range(0, len(boxes), size) for box in _quicksort(by_x[at : at + size], y)]
    return _by_halves(boxes[order])


def _by_halves(shapes: np.ndarray) -> Geometry:
    half = len(shapes) // 2
    if not half:
        return shapes[0]
    # With a grid size of 0, shapes that lie apart are joined in the same way as the rest.
    return shapely.union(_by_halves(shapes[:half]), _by_halves(shapes[half:]), grid_size=0)


def _quicksort(items: list[int], keys: list[float]) -> list[int]:
    """Hoare's partition about a median of three, down to short runs, which are sorted stably."""
    runs = [(0, len(items))]
    while runs:
        first, last = runs.pop()
        if last - first <= _SHORT_RUN:
            continue
        places = first + 1, (first + last) // 2, last - 1
        a, b, c = (keys[items[place]] for place in places)
        median = places[(1 if b < c else 2 if a < c else 0) if a < b else (0 if a < c else 2 if b < c else 1)]
        items[first], items[median] = items[median], items[first]
        pivot, low, high = keys[items[first]], first + 1, last - 1
        while True:
            while keys[items[low]] < pivot:
                low += 1
            while pivot < keys[items[high]]:
                high -= 1
            if low >= high:
                break
            items[low], items[high] = items[high], items[low]
            low, high = low + 1, high - 1
        runs += [(first, low), (low, last)]
    return sorted(items, key=keys.__getitem__)
