"""Coordinates from one reference system to another."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import InputError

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
