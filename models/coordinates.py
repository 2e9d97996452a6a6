"""Coordinates from one reference system to another, and those that stand for a missing place."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import InputError, name_rows
from ..spde.mesh.strays import placeholders

Array = np.ndarray


@lru_cache(maxsize=16)
def _transformer(source: Any, target: Any) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        names = (pyproj.CRS.from_user_input(crs).name for crs in (source, target))
        raise InputError(
            "There is no way from {} to {}, for one is not tied to the Earth. Check --crs, or give "
            "'planar'.".format(*names)
        ) from None


def transform(x: Array, y: Array, source: Any, target: Any) -> tuple[Array, Array]:
    # pyproj takes an array of one for a scalar.
    east, north = _transformer(source, target).transform(
        *(part.tolist() if len(part) == 1 else part for part in (x, y))
    )
    return np.asarray(east, dtype=np.float64), np.asarray(north, dtype=np.float64)


def missing_places(x: Array, y: Array, crs: Any) -> Array:
    """Which places are a code such as 0, 0, as stored or in degrees. `crs` is None on a plane."""
    import pyproj

    points = np.column_stack([x, y]).astype(float)
    system = None if crs is None else pyproj.CRS.from_user_input(crs)
    found = placeholders(points, degrees=system is not None and system.is_geographic)
    if system is not None and system.is_projected and len(points):
        # Only a point near the image of 0, 0 is worth the cost of reprojecting them all.
        origin = np.column_stack(transform(np.zeros(1), np.zeros(1), 4326, crs))
        if (np.abs(points - origin) < 20 / system.axis_info[0].unit_conversion_factor).all(axis=1).any():
            found |= placeholders(np.column_stack(transform(x, y, crs, 4326)), degrees=True)
    return found


def missing_places_text(rows: Iterable[object]) -> str:
    return (
        f"The coordinates are 0, 0 in {name_rows(rows)}, or a like code, far from the rest: that usually "
        "stands for a missing place. Fill them in. A rough place nearby is better than removing the rows, "
        "which would remove what they count."
    )


def refuse_missing_places(x: Array, y: Array, crs: Any, rows: Any) -> None:
    """`rows` is the index of the places."""
    if (missing := missing_places(x, y, crs)).any():
        raise InputError(missing_places_text(rows[missing]))
