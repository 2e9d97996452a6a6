"""Where units lie: a point for each, and their polygons when there are any."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, name_rows, name_some
from ..files.sources import about, named
from ..files.tables import ReadOptions, TableSource
from ..labels import label_keys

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
        import shapely

        values = shapes.to_numpy()
        if (absent := shapely.is_missing(values) | shapely.is_empty(values)).any():
            raise InputError(
                f"There is no shape in {name_rows(shapes.index[absent])}. Draw it, or name the coordinates "
                "with --x and --y."
            )
        centres = shapely.centroid(values)
        astray = ~shapely.intersects(values, centres)
        centres[astray] = shapely.point_on_surface(values[astray])
        x, y = shapely.get_coordinates(centres).T
        return cls(x, y, crs_text(shapes.crs)).with_shapes(shapes)

    def with_shapes(self, shapes: Any) -> "Places":
        """Shapes without an area are left out, and add nothing to the points."""
        import shapely

        has_area = shapely.area(shapes.to_numpy()) > 0
        return replace(self, shapes=shapes.where(has_area).reset_index(drop=True)) if has_area.any() else self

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
    from ..files.vectors import parse_crs

    parsed = parse_crs(crs)
    code = parsed.to_authority(min_confidence=100)
    return ":".join(code) if code else parsed.to_wkt()


def transform(x: Array, y: Array, source: Any, target: Any) -> tuple[Array, Array]:
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        names = (pyproj.CRS.from_user_input(crs).name for crs in (source, target))
        raise InputError("There is no way from {} to {}. Check --crs.".format(*names)) from None
    # pyproj takes an array of one for a scalar.
    east, north = transformer.transform(*(part.tolist() if len(part) == 1 else part for part in (x, y)))
    return np.asarray(east, dtype=np.float64), np.asarray(north, dtype=np.float64)


def placed_shapes(shapes: Any, crs: str | None, notices: list[str]) -> Any:
    """A table's own shapes, mended and with a CRS."""
    import geopandas as gpd

    from ..files.vectors import read_vector

    layer = read_vector(gpd.GeoDataFrame({"row": range(len(shapes))}, shapes.index, geometry=shapes), crs=crs)
    notices += layer.notices
    return layer.geometry


def join_boundaries(
    source: TableSource, column: str, ids: pd.Series, crs: str | None, notices: list[str]
) -> Any:
    """The polygon of each of `ids`, or None, from a file that has the same codes in `column`."""
    import geopandas as gpd

    from ..files.vectors import read_vector

    layer = read_vector(source, text=[column], others="drop", crs=crs, options=ReadOptions())
    notices += layer.notices
    theirs, ours = layer.frame[column].to_numpy(dtype=object), ids.to_numpy(dtype=object)
    if not pd.Index(label_keys(ours)).has_duplicates:  # Else 01 and 1 are two units, and spelling decides.
        theirs, ours = label_keys(theirs), label_keys(ours)
    shapes = layer.geometry.set_axis(theirs)
    spare = ~shapes.index.isin(ours)
    with about(source):
        if spare.all():
            raise InputError(
                f"No code in column {column!r} ({name_some(layer.frame[column], 3)}) is a unit's id "
                f"({name_some(ids, 3)}). Name the right column with --boundary-id."
            )
    found = []
    shapes = shapes[~spare]
    if shapes.index.has_duplicates:
        found.append("Features that share a code were joined into one polygon.")
        shapes = gpd.GeoDataFrame(geometry=shapes).dissolve(level=0).geometry
    if spare.any():
        found.append(
            f"{spare.sum():,} of the polygons match no unit: {name_some(layer.frame[column][spare])}."
        )
    if (bare := ~pd.Index(ours).isin(shapes.index)).any():
        found.append(f"{bare.sum():,} of the units have no polygon: {name_some(ids[bare])}.")
    notices += named(source, found)
    return shapes.reindex(ours).set_axis(ids.index)
