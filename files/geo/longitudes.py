"""Longitudes wrap round at the 180th meridian, and shapes and grids must not."""

from typing import Any

import numpy as np
import shapely
import shapely.affinity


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


def unwrapped(points: np.ndarray) -> np.ndarray:
    """Rows of longitude and latitude, with no jump among them. Those east of the meridian go past 180."""
    if points.shape[1:] != (2,) or not len(points) or not 180 < np.ptp(points[:, 0]) < 361:
        return points
    centre = central_longitude(points[:, 0])
    # Longitudes from 0 to 360 have their seam at Greenwich instead.
    return np.column_stack(
        [nearest_turn(points[:, 0], centre % 360 if abs(centre) > 90 else centre), points[:, 1]]
    )


def join_across_meridian(shapes: np.ndarray) -> np.ndarray:
    """Rewrite each shape that has corners on both sides of the meridian with longitudes past 180."""
    bounds = shapely.bounds(shapes)
    joined = shapes.copy()
    for place in np.flatnonzero(bounds[:, 2] - bounds[:, 0] > 180):
        corners = unwrapped(shapely.get_coordinates(shapes[place]))
        if 0 < np.ptp(corners[:, 0]) < 180 and not _goes_round(shapes[place]):
            shape = shapely.set_coordinates(shapes[place], corners)
            shape = shape if shape.is_valid else _dissolved(shape)
            # A wide box with an island cut out is sound as it is, and would be turned inside out.
            if shape.is_valid or not shapes[place].is_valid:
                joined[place] = shape
    return joined


def _goes_round(shape: shapely.Geometry) -> bool:
    """Whether an outline runs from one end of the map to the other and on along that end, as a box does."""
    for ring in shapely.get_rings(shapely.get_parts(shape)):
        east, north = np.abs(np.diff(shapely.get_coordinates(ring), axis=0)).T
        if ((east == 360) & np.roll((east == 0) & (north > 0), -1)).any():
            return True
    return False


def in_one_piece(shapes: Any) -> Any:
    """A GeoSeries after a union, which may have put parts from both sides of the meridian in one shape."""
    if not is_lon_lat(shapes.crs):
        return shapes
    return type(shapes)(join_across_meridian(shapes.to_numpy()), shapes.index, shapes.crs)


def side_by_side(shapes: Any, others: Any = None) -> Any:
    """A GeoSeries in which neighbours across the meridian touch: each other, or the `others`."""
    ends = shapely.bounds((shapes if others is None else others).to_numpy())[:, ::2]
    if not is_lon_lat(shapes.crs) or np.isnan(ends).all():
        return shapes
    centre = central_longitude(ends.ravel()) if others is None else np.nanmean(ends)
    return type(shapes)(shift_towards(shapes.to_numpy(), centre), shapes.index, shapes.crs)


def cut_at_meridian(shapes: np.ndarray) -> np.ndarray:
    """The reverse of `join_across_meridian`: every longitude is from -180 to 180."""
    cut = shift_towards(shapes, 0)
    for place in np.flatnonzero((np.abs(shapely.bounds(cut)[:, ::2]) > 180).any(axis=1)):
        turns = [shapely.affinity.translate(cut[place], turn) for turn in (-360, 0, 360)]
        parts = shapely.get_parts(shapely.intersection(turns, shapely.box(-180, -90, 180, 90)))
        cut[place] = shapely.union_all(
            parts[shapely.get_dimensions(parts) == shapely.get_dimensions(cut[place])]
        )
    return cut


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
