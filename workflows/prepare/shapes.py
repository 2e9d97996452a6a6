"""Where shapes lie, how large they are, and which polygon holds each point."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ...files.geo.longitudes import central_longitude, nearest_turn, shift_towards
from ...files.geo.vectors import reproject, with_short_edges
from ...grids.areas import Areas
from ...grids.places import inner_centres
from ...models.coordinates import transform

_POINTS_AT_ONCE = 1_000_000


def lon_lat(x: np.ndarray, y: np.ndarray, crs: Any) -> tuple[np.ndarray, np.ndarray]:
    lon, lat = transform(x, y, crs, 4326)
    return nearest_turn(lon, 0), lat


def centres(shapes: gpd.GeoSeries, inside: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude of each centroid; with `inside`, of a point in the shape if that is not."""
    points = (inner_centres if inside else shapely.centroid)(shapes.to_numpy())
    x, y = shapely.bounds(points)[:, :2].T
    return lon_lat(x, y, shapes.crs)


def equal_area(middle_lon: float) -> str:
    """A CRS in metres that keeps the areas of the WGS 84 ellipsoid. Another middle only shifts it."""
    return f"+proj=cea +lon_0={middle_lon:.0f} +datum=WGS84"


def on_equal_area(shapes: gpd.GeoSeries, lon: np.ndarray) -> np.ndarray:
    if not np.isfinite(lon).any():
        return np.full(len(shapes), None)
    return reproject(with_short_edges(shapes), equal_area(central_longitude(lon))).to_numpy()


def holding_polygon(polygons: gpd.GeoSeries, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, int]:
    """The position of the first polygon that holds each point, or -1; and how many points have several."""
    areas, holders, shared = Areas(polygons), np.empty(len(lon), dtype=np.int64), 0
    for start in range(0, len(lon), _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        located = areas.locate(lon[part], lat[part], 4326)
        holders[part] = np.where(located.outside, -1, located.first)
        shared += int(located.shared.sum())
    return holders, shared


def beyond_points(shapes: gpd.GeoSeries, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Which shapes lie wholly outside the points' range of longitude and latitude."""
    middle = central_longitude(lon)
    lon = nearest_turn(lon, middle)
    west, south, east, north = shapely.bounds(shift_towards(reproject(shapes, 4326).to_numpy(), middle)).T
    return (west > lon.max()) | (east < lon.min()) | (south > lat.max()) | (north < lat.min())
