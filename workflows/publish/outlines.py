"""Where the published areas lie: their polygons, or failing that a point for each."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ...files.geo.longitudes import central_longitude, in_one_piece, nearest_turn
from ...grids.zones import CellZones
from ...models.draws.levels import level_names
from ...models.draws.zones import positions
from ...models.publication.hierarchy import AreaLevel
from ...results.result import Result
from ..predict.input import UnitRows

Array = np.ndarray


def shapes_of(level: AreaLevel, result: Result, rows: UnitRows | None, zones: CellZones | None) -> Any:
    """A GeoSeries with a shape, or None, for each area. It is None itself if nothing places the level."""
    if level.source in result.outlines:
        return _joined(*result.outlines[level.source], len(level.names))
    if zones and zones.level == level.source:
        return _joined(zones.shapes, positions(zones.names, level.names)[zones.codes], len(level.names))
    places = result.places
    if rows is None or places is None:
        return None
    codes = level_names(rows.frame, level.source)[0]
    if places.shapes is not None and places.shapes.notna().groupby(codes).any().all():
        return _joined(places.shapes, codes, len(level.names))
    if places.crs is None:
        return None
    lon, lat = places.points_in(4326)
    lon, units = nearest_turn(lon, central_longitude(lon)), np.bincount(codes)
    # Not weighted by people: the point would then move with figures that are withheld.
    lon, lat = nearest_turn(np.bincount(codes, lon) / units, 0.0), np.bincount(codes, lat) / units
    return gpd.GeoSeries.from_xy(lon, lat, crs=4326)


def _joined(shapes: Any, codes: Array, count: int) -> Any:
    parts, order = shapes.to_numpy(), np.argsort(codes, kind="stable")
    groups = np.split(parts[order], np.searchsorted(codes[order], np.arange(count)))[1:]
    joined = [shapely.union_all(own) if len(own) > 1 else next(iter(own), None) for own in groups]
    return in_one_piece(gpd.GeoSeries(joined, crs=shapes.crs))
