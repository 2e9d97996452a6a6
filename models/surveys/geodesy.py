"""Areas, distances and angles on the Earth. Places are rows of longitude and latitude."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from pyproj import Geod, Proj
from shapely.geometry.base import BaseGeometry

# The sphere is the one behind R's sf package, on which the tutorial's figures were computed.
EARTHS = {"wgs84": Geod(ellps="WGS84"), "sphere": Geod(a=6_371_010, f=0)}


def metres_between(start: np.ndarray, end: np.ndarray, earth: str = "wgs84") -> np.ndarray:
    return _inverse(start, end, earth)[1]


def angle_at(corner: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Degrees, from 0 to 180, between the two directions; NaN where either place is the corner itself."""
    (first, first_metres), (second, second_metres) = _inverse(corner, one), _inverse(corner, other)
    angle = np.abs((first - second + 180) % 360 - 180)
    return np.where((first_metres > 0) & (second_metres > 0), angle, np.nan)


def _inverse(start: np.ndarray, end: np.ndarray, earth: str = "wgs84") -> tuple[np.ndarray, np.ndarray]:
    bearing, _, metres = EARTHS[earth].inv(*start.T.tolist(), *end.T.tolist())
    return np.array(bearing), np.array(metres)


class LocalPlane:
    """An equal-area plane in metres, centred on some places. It has no seam at the 180th meridian."""

    def __init__(self, places: np.ndarray) -> None:
        turn = np.exp(1j * np.radians(places[:, 0])).mean()
        longitude, latitude = float(np.degrees(np.angle(turn))), float(np.median(places[:, 1]))
        self._projection = Proj(proj="laea", lon_0=longitude, lat_0=latitude, ellps="WGS84")

    def to_metres(self, places: np.ndarray) -> np.ndarray:
        return np.column_stack(self._projection(*places.T.tolist()))

    def to_degrees(self, points: np.ndarray) -> np.ndarray:
        return np.column_stack(self._projection(points[:, 0].tolist(), points[:, 1].tolist(), inverse=True))


@dataclass(frozen=True)
class Area:
    """The ground that a survey covers: a valid polygon or several, in the metres of `plane`."""

    shape: BaseGeometry
    plane: LocalPlane

    @cached_property
    def outline(self) -> BaseGeometry:
        """The shape in longitude and latitude, turned anticlockwise while no meridian can confuse that."""
        return shapely.transform(shapely.orient_polygons(self.shape), self.plane.to_degrees)

    def square_metres(self, earth: str = "wgs84") -> float:
        return float(EARTHS[earth].geometry_area_perimeter(self.outline)[0])

    def metres_outside(self, places: np.ndarray) -> np.ndarray:
        """Zero inside the area, and infinite for what is no place on Earth."""
        points = self.plane.to_metres(places)
        real = np.isfinite(points).all(axis=1) & (np.abs(places) <= (360, 90)).all(axis=1)
        shapely.prepare(self.shape)
        outside = real & ~shapely.intersects_xy(self.shape, points)
        metres = np.where(real, 0.0, np.inf)
        metres[outside] = shapely.distance(self.shape, shapely.points(points[outside]))
        return metres
