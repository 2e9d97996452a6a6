"""Polygons and points: read, mend and reproject. `output.write_table` writes them."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypedDict, Unpack

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ...errors import InputError, Note, name_rows
from ...options.reading import ReadOptions
from ...options.types import TableSource
from ..sources import about, named
from ..tables import Table, read_table
from ..tables.headers import SHAPE_COLUMNS
from ..tables.written_shapes import from_text, points_of
from .longitudes import cut_at_meridian, is_lon_lat, join_across_meridian

_MOST_CORNERS = 200_000
_TORN_METRES = 1e7  # A shape this wide has been stretched from one end of a map to the other.


@dataclass
class Layer:
    """Features as read. The index of `frame` counts them from 1."""

    frame: gpd.GeoDataFrame
    notices: list[str]
    checksum: str

    @property
    def crs(self) -> pyproj.CRS:
        return self.frame.crs

    @property
    def geometry(self) -> gpd.GeoSeries:
        return self.frame.geometry


class TableArguments(TypedDict, total=False):
    """The keywords that go on to `read_table`."""

    numeric: Iterable[str]
    text: Iterable[str]
    labels: Iterable[str]
    optional: Collection[str]
    others: Literal["infer", "text", "drop"]
    options: ReadOptions | None


def read_vector(
    source: TableSource, *, polygons: bool = False, crs: Any = None, **how: Unpack[TableArguments]
) -> Layer:
    """Read features as `read_table` reads rows, with invalid shapes mended.

    `crs` is that of a file that states none. With `polygons`, every feature must have an area.
    """
    table = placed = read_table(source, **how)
    if table.geometry is None and how.get("others", "infer") != "infer":
        how["others"] = "infer"  # The shapes are in the other columns.
        placed = read_table(source, **how)
    notices: list[str] = []
    with about(source):
        shapes, mended = _made_valid(_with_crs(_shapes(placed), crs, notices))
        if polygons:
            _require_polygons(shapes)
    kept = [name for name in table.frame if name in placed.frame and name != "geometry"]
    frame = gpd.GeoDataFrame(table.frame[kept], geometry=shapes)
    return Layer(frame, table.notices + named(source, notices + _mended_notice(mended)), table.checksum)


def checked_batches(
    batches: Iterable[gpd.GeoDataFrame], crs: Any, notices: list[str]
) -> Iterator[gpd.GeoDataFrame]:
    """The batches of one file, with a CRS and mended shapes as `read_vector` gives them."""
    found: list[str] = []
    mended: list[Any] = []
    for batch in filter(len, batches):
        shapes, rows = _made_valid(_with_crs(batch.geometry, crs, found))
        mended.extend(rows)
        yield gpd.GeoDataFrame(batch.drop(columns=batch.active_geometry_name), geometry=shapes)
    notices += [*dict.fromkeys(found), *_mended_notice(mended)]


def with_short_edges(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """Add corners along edges of more than about 1 km, so that they can bend when reprojected."""
    longest = 0.01 if is_lon_lat(shapes.crs) else 1000 / shapes.crs.axis_info[0].unit_conversion_factor
    values = shapes.to_numpy().copy()
    long = shapely.length(values) > 2 * longest
    # No outline on Earth needs more corners than this; a wrong CRS could ask for billions.
    steps = np.maximum(longest, shapely.length(values[long]) / _MOST_CORNERS)
    values[long] = shapely.segmentize(values[long], np.nan_to_num(steps, posinf=longest))
    return gpd.GeoSeries(values, index=shapes.index, crs=shapes.crs)


def parse_crs(crs: Any) -> pyproj.CRS:
    try:
        parsed = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{crs!r} is not a coordinate system. Give a code such as EPSG:32633.") from None
    if not _is_on_earth(parsed):
        raise InputError(
            f"The coordinate system {parsed.name!r} does not place points on a map of the Earth. "
            "Give a code such as EPSG:32633."
        )
    return parsed


def _is_on_earth(crs: pyproj.CRS) -> bool:
    return bool(crs.is_geographic or crs.is_projected)


def _made_valid(shapes: gpd.GeoSeries) -> tuple[gpd.GeoSeries, list[Any]]:
    """Every shape made valid, keeping polygons as polygons, and the rows of those that were changed."""
    values = shapes.to_numpy().copy()
    if is_lon_lat(shapes.crs):
        values = join_across_meridian(values)
    invalid = ~shapely.is_valid(values) & ~shapely.is_missing(values)
    values[invalid] = shapely.make_valid(values[invalid], method="structure", keep_collapsed=False)
    for place in np.flatnonzero(shapely.get_type_id(values) == shapely.GeometryType.GEOMETRYCOLLECTION):
        areas = [part for part in values[place].geoms if part.area > 0]
        values[place] = shapely.union_all(areas) if areas else values[place]
    return gpd.GeoSeries(values, index=shapes.index, crs=shapes.crs), list(shapes.index[invalid])


def _mended_notice(rows: list[Any]) -> list[str]:
    count = f"{len(rows):,} invalid shape{'s were' if len(rows) > 1 else ' was'}"
    return (
        [Note(f"{count} mended, such as outlines that cross themselves: {name_rows(rows)}.")] if rows else []
    )


def reproject(features: Any, crs: Any) -> Any:
    """A GeoSeries or GeoDataFrame in another CRS. Shapes across the 180th meridian stay in one piece.

    On a map of the world that ends there, such as Mercator's or Mollweide's, they have a part at each end.
    """
    target = parse_crs(crs)
    if features.crs is None:
        raise InputError("The features have no coordinate system, so they cannot be reprojected. Use --crs.")
    if features.crs.equals(target, ignore_axis_order=True):
        return features.set_crs(target, allow_override=True)
    try:
        values = features.geometry.to_crs(target).to_numpy().copy()
    except pyproj.exceptions.ProjError:
        raise InputError(f"There is no way from {features.crs.name} to {target.name}.") from None
    lost = np.isinf(shapely.bounds(values)).any(axis=1)
    if lost.any():
        raise InputError(
            f"The shapes in {name_rows(features.index[lost])} have no place in {target.name}. "
            f"Check that they really are in {features.crs.name}."
        )
    if is_lon_lat(target):
        values = join_across_meridian(values)
    elif (torn := np.flatnonzero(np.ptp(shapely.bounds(values)[:, ::2], axis=1) > _TORN_METRES)).size:
        halves = cut_at_meridian(reproject(features.geometry.iloc[torn], 4326).to_numpy())
        values[torn] = (
            with_short_edges(gpd.GeoSeries(halves, crs=4326)).to_crs(target).make_valid().to_numpy()
        )
    moved = gpd.GeoSeries(values, index=features.index, crs=target, name=features.geometry.name)
    return features.set_geometry(moved) if isinstance(features, gpd.GeoDataFrame) else moved


def _shapes(table: Table) -> gpd.GeoSeries:
    if table.geometry is not None:
        return table.geometry
    if (column := table.find(*SHAPE_COLUMNS)) is not None:
        return from_text(table.frame.pop(column))
    return points_of(table.frame, table.number_errors)


def _with_crs(shapes: gpd.GeoSeries, crs: Any, notices: list[str]) -> gpd.GeoSeries:
    if (infinite := np.isinf(shapely.bounds(shapes.to_numpy())).any(axis=1)).any():
        raise InputError(f"A coordinate is infinite in {name_rows(shapes.index[infinite])}. Correct it.")
    west, south, east, north = shapes.total_bounds
    degrees = not (west < -360.01 or east > 360.01 or south < -90.01 or north > 90.01)
    stated = shapes.crs is not None and not shapes.crs.name.lower().startswith(("undefined", "unknown engin"))
    if stated and not _is_on_earth(shapes.crs):
        if crs is None:
            raise InputError(
                f"Its coordinate system, {shapes.crs.name!r}, does not say where on Earth the shapes lie. "
                "Name their system with --crs, such as EPSG:32633."
            )
        stated = False
    if stated and (degrees or not is_lon_lat(shapes.crs)):
        return shapes
    if crs is not None and (degrees or not is_lon_lat(parse_crs(crs))):
        return shapes.set_crs(parse_crs(crs), allow_override=True)
    if not degrees:
        claim = "is marked as longitude and latitude" if stated or crs else "states no coordinate system"
        raise InputError(
            f"It {claim}, but its coordinates (x {west:.7g} to {east:.7g}, y {south:.7g} to {north:.7g}) "
            "are not degrees. Name their system with --crs, such as EPSG:32633."
        )
    notices.append(
        Note("No coordinate system is stated; longitude and latitude were assumed. Otherwise use --crs.")
    )
    return shapes.set_crs(4326, allow_override=True)


def _require_polygons(shapes: gpd.GeoSeries) -> None:
    flat, kinds = ~(shapely.area(shapes.to_numpy()) > 0), shapely.get_dimensions(shapes.to_numpy())
    if kinds.max() in (0, 1):
        raise InputError(
            f"Polygons are needed, but it holds {('points', 'lines')[kinds.max()]}, which have no area. Make "
            "polygons of them in a GIS, such as a buffer or a catchment round each."
        )
    if flat.any():
        raise InputError(
            f"Polygons are needed, but the shape has no area in {name_rows(shapes.index[flat])}. "
            "Redraw or remove those features."
        )
