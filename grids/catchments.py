"""The ground within a distance of each of some points, such as clinics."""

from typing import Any

import numpy as np
import shapely
from pyproj import Geod
from scipy.spatial import KDTree

from ..errors import InputError, name_rows
from ..models.coordinates import transform
from .areas import Areas
from .places import Places

Array = np.ndarray
_EARTH, _GEOCENTRIC_RADIUS = Geod(ellps="WGS84"), 6_371_000.0
_CORNERS = 48


def _in_space(lon: Array, lat: Array) -> Array:
    """Geocentric coordinates of places on the ellipsoid, in metres."""
    lon, lat = np.radians(lon), np.radians(lat)
    normal = _EARTH.a / np.sqrt(1 - _EARTH.es * np.sin(lat) ** 2)
    across = normal * np.cos(lat)
    return np.column_stack(
        [across * np.cos(lon), across * np.sin(lon), normal * (1 - _EARTH.es) * np.sin(lat)]
    )


class Catchments(Areas):
    """A place is in each catchment whose point is near enough. The circles' polygons serve only for maps."""

    def __init__(self, points: Any, radius: float) -> None:
        """`points` is a GeoSeries, in which a shape stands at its centre. `radius` is in km."""
        if (absent := (points.isna() | points.is_empty).to_numpy()).any():
            raise InputError(
                f"There are no coordinates in {name_rows(points.index[absent])}. Add them, or delete the row."
            )
        places = Places.of_shapes(points)
        lon, lat = transform(places.x, places.y, places.crs, 4326)
        starts = np.repeat(lon, _CORNERS), np.repeat(lat, _CORNERS)
        bearings = np.tile(np.linspace(360, 0, _CORNERS, endpoint=False), len(lon))
        east, north, _ = _EARTH.fwd(*starts, bearings, np.full(len(bearings), 1000 * radius))
        east = lon[:, None] + (east.reshape(-1, _CORNERS) - lon[:, None] + 180) % 360 - 180
        circles = shapely.polygons(np.stack([east, north.reshape(-1, _CORNERS)], axis=-1))
        super().__init__(type(points)(circles, points.index, crs=4326), overlap=True)
        self._centres = KDTree(_in_space(lon, lat))
        self._chord = 2 * _GEOCENTRIC_RADIUS * np.sin(500 * radius / _GEOCENTRIC_RADIUS)

    def _pairs(self, x: Array, y: Array) -> tuple[Array, Array]:
        known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
        places = KDTree(_in_space(x[known], y[known]), balanced_tree=False)
        pairs = places.sparse_distance_matrix(self._centres, self._chord, output_type="ndarray")
        return known[pairs["i"]], pairs["j"]
