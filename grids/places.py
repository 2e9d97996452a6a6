"""Where units lie: a point for each, and their polygons when there are any."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, name_rows
from ..files.geo.longitudes import central_longitude
from ..models.coordinates import missing_places, missing_places_text, transform
from ..models.data.projection import LON_LAT, PLANAR, Projection

Array = np.ndarray
# The columns made for a file that has shapes and no coordinates. The brackets keep them apart from a user's.
CENTRE_X, CENTRE_Y = "(x)", "(y)"


@dataclass(frozen=True)
class Places:
    """`crs` is None for planar coordinates. `shapes` is a GeoSeries of polygons, in a CRS of its own."""

    x: Array
    y: Array
    crs: str | None
    shapes: Any = None

    @classmethod
    def of_shapes(cls, shapes: Any) -> "Places":
        """A polygon stands at its centroid, or at a point inside it where the centroid is not."""
        values = shapes.to_numpy()
        if (absent := shapely.is_missing(values) | shapely.is_empty(values)).any():
            raise InputError(
                f"There is no shape in {name_rows(shapes.index[absent])}. Draw it, or name the coordinates "
                "with --x and --y."
            )
        x, y = shapely.get_coordinates(inner_centres(values)).T
        return cls(x, y, crs_text(shapes.crs)).with_shapes(shapes)

    def with_shapes(self, shapes: Any) -> "Places":
        """Shapes without an area are left out, and add nothing to the points."""
        has_area = shapely.area(shapes.to_numpy()) > 0
        return replace(self, shapes=shapes.where(has_area).reset_index(drop=True)) if has_area.any() else self

    def take(self, rows: Array) -> "Places":
        shapes = None if self.shapes is None else self.shapes.iloc[rows].reset_index(drop=True)
        return Places(self.x[rows], self.y[rows], self.crs, shapes)

    def points_in(self, crs: Any) -> tuple[Array, Array]:
        if self.crs is None:
            raise InputError(
                "The units' coordinates have no coordinate system, so they cannot be laid on polygons or a "
                "raster. Name it with --crs, such as EPSG:32633."
            )
        return transform(self.x, self.y, self.crs, crs)

    def geometry(self) -> Any:
        """A GeoSeries: each unit's polygon, or else its point."""
        import geopandas as gpd

        if self.shapes is None:
            return gpd.GeoSeries.from_xy(self.x, self.y, crs=self.crs)
        if self.crs is None:
            return self.shapes
        return self.shapes.fillna(
            gpd.GeoSeries.from_xy(*self.points_in(self.shapes.crs), crs=self.shapes.crs)
        )

    def state(self) -> dict[str, Any]:
        stored: dict[str, Any] = {"x": self.x, "y": self.y, "crs": self.crs, "shapes": None}
        if self.shapes is not None:
            parts = [part or b"" for part in self.shapes.to_wkb()]
            stored["shapes"] = {
                "crs": crs_text(self.shapes.crs),
                "wkb": np.frombuffer(b"".join(parts), dtype=np.uint8),
                "lengths": np.array(list(map(len, parts)), dtype=np.int64),
            }
        return stored

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Places":
        shapes = None
        if stored := state["shapes"]:
            import geopandas as gpd

            parts = np.split(stored["wkb"], np.cumsum(stored["lengths"])[:-1])
            shapes = gpd.GeoSeries.from_wkb([part.tobytes() or None for part in parts], crs=stored["crs"])
        return cls(state["x"], state["y"], state["crs"], shapes)


def crs_text(crs: Any) -> str:
    """An authority's code where that says it all, else well-known text."""
    from ..files.geo.vectors import parse_crs

    parsed = parse_crs(crs)
    code = parsed.to_authority(min_confidence=100)
    return ":".join(code) if code else parsed.to_wkt()


def local_plane(x: Array, y: Array, crs: Any) -> str:
    """A CRS in kilometres that is true to scale near these points."""
    lon, lat = transform(x, y, crs, LON_LAT)
    middle = (lat.min() + lat.max()) / 2
    return f"+proj=aeqd +lon_0={central_longitude(lon)} +lat_0={middle} +datum=WGS84 +units=km"


def locate(
    frame: pd.DataFrame, x: str, y: str, crs: str | None, shapes: Any, needed: bool, notices: list[str]
) -> Places | None:
    """The points are the columns `x` and `y` if the frame has them, and else those of the shapes."""
    if x not in frame or y not in frame:
        if shapes is None or (not needed and shapes.isna().any()):
            return None
        places = Places.of_shapes(shapes)
        if crs not in (None, PLANAR) and not shapes.crs.equals(crs, ignore_axis_order=True):
            notices.append(
                f"The shapes are in {shapes.crs.name}, as they state, so --crs was not used for them."
            )
        if (missing := missing_places(places.x, places.y, places.crs)).any():
            if needed:
                raise InputError(missing_places_text(frame.index[missing]))
            notices.append(missing_places_text(frame.index[missing]))
        return places
    system = Projection.suited_to(frame, x, y, crs).crs
    places = Places(frame[x].to_numpy(), frame[y].to_numpy(), None if system == PLANAR else system)
    if shapes is None:
        return places
    west, south, east, north = shapes.total_bounds
    among_shapes = (places.x >= west) & (places.x <= east) & (places.y >= south) & (places.y <= north)
    if crs is None and not shapes.crs.is_geographic and among_shapes.mean() > 0.9:
        places = replace(places, crs=crs_text(shapes.crs))
    return places.with_shapes(shapes)


def inner_centres(shapes: Array) -> Array:
    """Each shape's centroid, or a point in the shape where the centroid is not."""
    centres = shapely.centroid(shapes)
    outside = ~shapely.intersects(shapes, centres)
    centres[outside] = shapely.point_on_surface(shapes[outside])
    return centres
