"""From a table's coordinates to the plane of the mesh."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...errors import InputError
from ...spde.columns import numbers, refuse
from ..coordinates import refuse_missing_places, transform

if TYPE_CHECKING:
    import pyproj

Array = np.ndarray
PLANAR, LON_LAT = "planar", "EPSG:4326"
_SWAP = "If x and y are swapped, swap them back; if they are not degrees, give their CRS."


def _known(crs: str) -> "pyproj.CRS":
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"The CRS {crs!r} is not known. Give a code such as EPSG:32633, or 'planar'."
        ) from None


def _transform(points: Array, source: str, target: str) -> Array:
    return np.column_stack(transform(points[:, 0], points[:, 1], _known(source), _known(target)))


def _lon_lat(frame: pd.DataFrame, x: str, y: str, crs: str) -> Array:
    points = np.column_stack([numbers(frame, x), numbers(frame, y)])
    if _known(crs).is_geographic:
        if x.lower().startswith("lat") and y.lower().startswith("lon"):
            raise InputError(f"x is {x!r} and y is {y!r}. Swap them: x is the longitude.")
        refuse(frame, y, np.abs(points[:, 1]) > 90, "is not a latitude", _SWAP)
        refuse(frame, x, np.abs(points[:, 0]) > 360, "is not a longitude", _SWAP)
    points = points if crs == LON_LAT else _transform(points, crs, LON_LAT)
    refuse(frame, x, ~np.isfinite(points).all(axis=1), "is off the Earth in this CRS", "Check the CRS.")
    return points


def look_like_degrees(frame: pd.DataFrame, x: str, y: str) -> bool:
    east, north = np.abs(numbers(frame, x)), np.abs(numbers(frame, y))
    named = all(
        name.lower().startswith(("lon", "lat", "lng")) or name.lower().endswith(("lon", "lat", "itude"))
        for name in (x, y)
    )
    # Named degrees stay degrees despite a few bad rows, which are then reported.
    return bool(
        (east.max() <= 360 and north.max() <= 90) or (named and np.median(np.maximum(east, north)) <= 360)
    )


@dataclass(frozen=True)
class Projection:
    """Geographic coordinates go to kilometres on an equal-area plane centred on the units."""

    crs: str
    centre: tuple[float, float] | None = None

    @classmethod
    def suited_to(cls, frame: pd.DataFrame, x: str, y: str, crs: str | None) -> "Projection":
        crs = str(crs or (LON_LAT if look_like_degrees(frame, x, y) else PLANAR))
        lon_lat = None if crs == PLANAR else _lon_lat(frame, x, y, crs)
        refuse_missing_places(
            numbers(frame, x), numbers(frame, y), None if crs == PLANAR else crs, frame.index
        )
        if lon_lat is None:
            return cls(PLANAR)
        lon, lat = np.radians(lon_lat).T
        # A mean direction, so that a country across the 180th meridian stays whole.
        east, north, up = (
            (np.cos(lat) * np.cos(lon)).mean(),
            (np.cos(lat) * np.sin(lon)).mean(),
            np.sin(lat).mean(),
        )
        centre = np.degrees([np.arctan2(north, east), np.arctan2(up, np.hypot(east, north))])
        return cls(crs, (float(centre[0]), float(centre[1])))

    @property
    def plane(self) -> str | None:
        """The CRS of the mesh; None where the coordinates' is unknown."""
        if self.centre is None:
            return None
        return f"+proj=laea +lon_0={self.centre[0]!r} +lat_0={self.centre[1]!r} +datum=WGS84 +units=km"

    @property
    def length(self) -> str:
        return "km" if self.centre else ""

    def apply(self, frame: pd.DataFrame, x: str, y: str, crs: str | None = None) -> Array:
        """The (rows, 2) places. `crs` is the frame's, where that is not the fitted table's."""
        crs = str(crs or self.crs)
        if (self.plane is None) != (crs == PLANAR):
            known, unknown = ("new", "fitted") if self.plane is None else ("fitted", "new")
            raise InputError(
                f"The {known} coordinates have a CRS and the {unknown} ones have none, so one cannot be "
                f"reprojected to the other. Give the CRS of the {unknown} ones too."
            )
        if self.plane is None:
            return np.column_stack([numbers(frame, x), numbers(frame, y)])
        # Rounded to a millimetre, so that the same places in any CRS give the same mesh.
        return _transform(_lon_lat(frame, x, y, crs), LON_LAT, self.plane).round(6)
