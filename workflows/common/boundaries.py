"""The shapes of a table's units: its own, or those of a file of boundaries."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...errors import InputError, Note, name_rows, name_some
from ...files.geo.longitudes import in_one_piece, side_by_side
from ...files.sources import about, named
from ...labels import label_codes, label_keys
from ...options.types import TableSource


def read_shapes(
    frame: pd.DataFrame,
    own: Any,
    id_column: str | None,
    boundaries: TableSource | None,
    boundary_id: str | None,
    crs: str | None,
    notices: list[str],
    times: pd.Series | None = None,
) -> Any:
    """A mended GeoSeries with the frame's index, or None. `crs` is that of shapes that state none."""
    if boundaries is not None:
        if id_column is None:
            raise InputError("--boundaries are joined on the units' codes, so the fit needs --id.")
        shapes = _joined(boundaries, boundary_id or id_column, frame[id_column], crs, notices)
        notices += named(boundaries, _nested(shapes, times))
        return shapes
    if boundary_id is not None:
        raise InputError("--boundary-id needs --boundaries too.")
    if own is None or own.isna().all():
        return None
    import geopandas as gpd

    from ...files.geo.zones import read_zones

    layer = read_zones(
        gpd.GeoDataFrame({"row": range(len(own))}, own.index, geometry=own), polygons=False, crs=crs
    )
    notices += [*layer.notices, *_nested(layer.geometry, times)]
    return layer.geometry


def _nested(shapes: Any, times: pd.Series | None) -> list[str]:
    """Copies of a unit, and districts in one layer with their province, would be counted twice."""
    polygons = shapes[shapely.area(shapes.to_numpy()) > 0]
    values = side_by_side(polygons).to_numpy()
    outer, inner = shapely.STRtree(shapely.point_on_surface(values)).query(values, "contains")
    repeated = (outer != inner) & (shapely.area(values[inner]) <= shapely.area(values[outer]))
    if times is not None:
        time = label_codes(times)[0][shapely.area(shapes.to_numpy()) > 0]
        repeated &= time[outer] == time[inner]
    if not repeated.any():
        return []
    return [
        f"The polygon in {name_rows(polygons.index[np.unique(inner[repeated])])} overlaps another unit's. "
        "The people of both are in the totals, so any who live in both are counted twice."
    ]


def _joined(source: TableSource, column: str, ids: pd.Series, crs: str | None, notices: list[str]) -> Any:
    """The polygon of each of `ids`, or None, from a file that has the same codes in `column`."""
    import geopandas as gpd

    from ...files.geo.zones import read_zones

    layer = read_zones(source, text=[column], others="drop", polygons=False, crs=crs, known=list(ids))
    notices += layer.notices
    theirs, ours = layer.frame[column].to_numpy(dtype=object), ids.to_numpy(dtype=object)
    if not pd.Index(
        label_keys(pd.unique(ours))
    ).has_duplicates:  # Else 01 and 1 are two units, and spelling decides.
        theirs, ours = label_keys(theirs), label_keys(ours)
    shapes = layer.geometry.set_axis(theirs)
    spare = ~shapes.index.isin(ours)
    with about(source):
        if spare.all():
            raise InputError(
                f"No code in column {column!r} ({name_some(layer.frame[column], 3)}) is a unit's id "
                f"({name_some(ids, 3)}). Name the right column with --boundary-id."
            )
    found: list[str] = []
    shapes = shapes[~spare]
    if shapes.index.has_duplicates:
        found.append(Note("Features that share a code were joined into one polygon."))
        shapes = in_one_piece(gpd.GeoDataFrame(geometry=shapes).dissolve(level=0).geometry)
    if spare.any():
        found.append(
            f"{spare.sum():,} of the polygons match no unit: {name_some(layer.frame[column][spare])}."
        )
    if (bare := ~pd.Index(ours).isin(shapes.index)).any():
        found.append(f"{bare.sum():,} of the units have no polygon: {name_some(ids[bare])}.")
    notices += named(source, found)
    return shapes.reindex(ours).set_axis(ids.index)
