"""The graph of neighbouring areas, from pairs of labels or from polygons."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp
import shapely

from ..errors import InputError, name_rows
from ..labels import label_codes
from .columns import labels

Array = np.ndarray
_GAP = 1e-7  # of the map's extent: borders this close were drawn as one, and parted by rounding


class Graph(NamedTuple):
    keys: list[str]
    spellings: list[str]
    pairs: Array  # (pairs, 2), positions in `keys`


def read_neighbours(neighbours: Any, column: str) -> Graph:
    if isinstance(neighbours, pd.DataFrame) and hasattr(type(neighbours), "geometry"):
        return _from_polygons(neighbours, column)
    given = neighbours.to_numpy(dtype=object) if isinstance(neighbours, pd.DataFrame) else neighbours
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    listed: list[Any] = list(given) if is_list else [None]
    if not all(map(_is_pair, listed)):
        raise InputError(
            f"The neighbours of {column!r} must be pairs of labels, such as [('a', 'b'), ('b', 'c')], a "
            "table with two columns of labels, or a GeoDataFrame of polygons."
        )
    codes, keys, spellings = label_codes(pd.Series([end for pair in listed for end in pair], dtype=object))
    if "" in keys:
        place = int(np.argmax(codes == keys.index(""))) // 2
        raise InputError(f"Pair {place} of the neighbours, counted from 0, lacks a label. Add it.")
    return Graph(keys, spellings, codes.reshape(-1, 2))


def _is_pair(pair: object) -> bool:
    return isinstance(pair, tuple | list | set | frozenset | np.ndarray) and len(pair) == 2


def _from_polygons(areas: Any, column: str) -> Graph:
    """Areas are neighbours if they share any point. An area may have several rows."""
    if column not in areas.columns and areas.index.name == column:
        areas = areas.reset_index()
    if column not in areas.columns:
        raise InputError(f"The polygons need a column {column!r} with the areas' labels. Add it.")
    codes, keys, spellings = labels(areas, column)
    shapes = np.asarray(areas.geometry, dtype=object)
    if (bad := (shapely.get_dimensions(shapes) != 2) | shapely.is_empty(shapes)).any():
        raise InputError(
            f"The neighbours have no polygon in {name_rows(areas.index[bad])}. Give each its polygon, or "
            "give pairs of labels."
        )
    extent = np.ptp(shapely.total_bounds(shapes).reshape(2, 2), axis=0).max() if len(shapes) else 0
    touching = shapely.STRtree(shapes).query(shapes, predicate="dwithin", distance=_GAP * extent)
    return Graph(keys, spellings, codes[touching.T])


def adjacency(pairs: Array, size: int) -> sp.csr_array:
    """1 for neighbours, however often and in whichever order they are listed. No area is its own."""
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    listed = sp.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
    return sp.csr_array(listed + listed.T > 0, dtype=np.float64)
