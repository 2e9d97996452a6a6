"""Longitudes wrap round at the 180th meridian, and shapes and grids must not."""

from typing import Any

import numpy as np
import shapely


def is_lon_lat(crs: Any) -> bool:
    return bool(crs is not None and crs.is_geographic)


def nearest_turn(longitudes: np.ndarray, centre: float) -> np.ndarray:
    """The same longitudes, written within 180 degrees of `centre`."""
    return longitudes - 360 * np.round((longitudes - centre) / 360)


def central_longitude(longitudes: np.ndarray) -> float:
    """The middle of the shortest arc that holds them all."""
    around = np.unique(longitudes[np.isfinite(longitudes)] % 360)
    gaps = np.diff(around, append=around[0] + 360)
    widest = int(np.argmax(gaps))
    return float((around[widest] + gaps[widest] / 2) % 360 - 180)


def join_across_meridian(shapes: np.ndarray) -> np.ndarray:
    """Rewrite each shape that has corners on both sides of the meridian with longitudes past 180."""
    bounds = shapely.bounds(shapes)
    joined = shapes.copy()
    for place in np.flatnonzero(bounds[:, 2] - bounds[:, 0] > 180):
        corners = shapely.get_coordinates(shapes[place])
        eastward = corners[:, 0] % 360
        # A box round the whole world also has corners at both ends, and nowhere else.
        if 0 < np.ptp(eastward) < 180:
            shape = shapely.set_coordinates(shapes[place], np.column_stack([eastward, corners[:, 1]]))
            joined[place] = shape if shape.is_valid else _dissolved(shape)
    return joined


def _dissolved(shape: shapely.Geometry) -> shapely.Geometry:
    """Halves that were cut at the meridian now share an edge."""
    parts = shapely.get_parts(shape)
    return shapely.union_all(parts) if shapely.is_valid(parts).all() else shape


def shift_towards(shapes: np.ndarray, centre: float) -> np.ndarray:
    """Move each shape by whole turns of the globe to lie nearest the longitude `centre`."""
    middles = shapely.bounds(shapes)[:, [0, 2]].mean(axis=1)
    shifts = np.nan_to_num(-360 * np.round((middles - centre) / 360))
    moved = shapes.copy()
    for shift in np.unique(shifts[shifts != 0]):
        moved[shifts == shift] = shapely.transform(shapes[shifts == shift], np.array([shift, 0.0]).__add__)
    return moved


def repeat_past_ends(polygons: np.ndarray, west: float, east: float) -> np.ndarray:
    """On a grid round the whole world, a polygon that runs off one end comes back in at the other."""
    repeated = polygons.copy()
    bounds = shapely.bounds(polygons)
    for shift, again in ((-360.0, bounds[:, 2] - 360 > west), (360.0, bounds[:, 0] + 360 < east)):
        for place in np.flatnonzero(again):
            copy = shapely.transform(polygons[place], np.array([shift, 0.0]).__add__)
            repeated[place] = shapely.union(repeated[place], copy)
    return repeated
