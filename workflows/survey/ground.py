"""Read a survey's area and its mapped roofs, from whatever file holds them, and set one against the other."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...errors import InputError, Note, name_rows
from ...files.field.gpx import read_gpx
from ...files.field.kml import read_kml
from ...files.field.odk import read_sheet
from ...files.field.survey_xml import on_earth
from ...files.geo.buildings import closed_lines_as_areas, find_copies, inner_radii, separate
from ...files.geo.longitudes import is_lon_lat
from ...files.geo.vectors import read_vector, reproject
from ...files.sources import existing_path, named
from ...files.tables import Table, about, read_table
from ...models.coordinates import missing_places, missing_places_text, refuse_missing_places
from ...models.surveys.boundary import area_from_polygons, area_from_tracks
from ...models.surveys.geodesy import Area, LocalPlane
from ...options.reading import ReadOptions
from ...options.survey import Ground
from ...options.types import TableSource
from .notes import Notes

_LARGEST_TOWN = 2e9  # m²
_DIMENSIONS = (2, 1, 0)  # polygons before lines, and lines before points


@dataclass(frozen=True)
class Features:
    """Shapes in longitude and latitude. `sure` says that the format leaves no doubt which axis is which."""

    frame: pd.DataFrame
    shapes: np.ndarray | None
    sure: bool = True
    located: bool = True

    def swapped(self) -> "Features":
        return replace(self, shapes=shapely.transform(self.shapes, np.fliplr))


@dataclass(frozen=True)
class Roofs:
    """The mapped structures. `places` is None where they were only counted."""

    frame: pd.DataFrame
    places: np.ndarray | None
    shapes: np.ndarray | None

    def only(self, kept: np.ndarray) -> "Roofs":
        places, shapes = (None if values is None else values[kept] for values in (self.places, self.shapes))
        return Roofs(self.frame[kept], places, shapes)

    def footprint_areas(self) -> pd.Series | None:
        if self.places is None or not (shapely.get_dimensions(self.shapes) == 2).any():
            return None
        flat = shapely.transform(self.shapes, LocalPlane(self.places).to_metres)
        return pd.Series(shapely.area(flat), self.frame.index)


def read_ground(
    files: Ground, notes: Notes, area_field: str | None = None, use: str | None = None, locate: bool = False
) -> tuple[Area | None, Roofs | None]:
    """Roofs outside the area are left out. With no area and no `locate`, they need no CRS."""
    outline = area = roofs = None
    if files.area is not None:
        with about(files.area):
            outline = _features(files, "area", files.area, notes)
            area, notices = _enclose(outline, files.max_gap)
    if files.roofs is not None:
        with about(files.roofs):
            numeric, text = [area_field] if area_field else [], [use] if use else []
            features = _features(files, "roofs", files.roofs, notes, numeric, text, locate or bool(area))
            roofs = _as_roofs(features, notes)
            if outline and area:
                area, roofs = _reconcile(files, outline, area, features, roofs, notes)
            elif roofs.places is not None:
                refuse_missing_places(roofs.places[:, 0], roofs.places[:, 1], 4326, roofs.frame.index)
    if area:
        notes.add(*named(files.area, notices))
        notes.check(
            "area_plausible",
            area.shape.area < _LARGEST_TOWN,
            f"The area is {area.shape.area / 1e6:,.0f} km², more than a camp or town. Check it and its "
            "--crs.",
        )
    return area, roofs


def _reconcile(
    files: Ground, outline: Features, area: Area, features: Features, roofs: Roofs, notes: Notes
) -> tuple[Area, Roofs]:
    assert roofs.places is not None
    if area.metres_outside(roofs.places).all():
        if area.metres_outside(roofs.places[:, ::-1]).all():
            raise InputError("No roof lies in the area. Check that both files are of one place, and --crs.")
        if outline.sure == features.sure:
            raise InputError(
                "The roofs lie in the area only with longitude and latitude swapped, and nothing shows "
                "which of the two files is wrong. Swap the axes of the wrong one."
            )
        if outline.sure:
            roofs = _as_roofs(features.swapped(), notes)
        else:
            area = _enclose(outline.swapped(), files.max_gap)[0]
        notes.add(
            Note(f"Longitude and latitude were swapped in the {'roofs' if outline.sure else 'area'}; mended.")
        )
    assert roofs.places is not None
    outside = area.metres_outside(roofs.places) > 0
    if (missing := missing_places(roofs.places[:, 0], roofs.places[:, 1], 4326) & outside).any():
        notes.add(missing_places_text(roofs.frame.index[missing]))
    notes.check(
        "roofs_in_area",
        not outside.any(),
        f"{outside.sum():,} of {len(outside):,} roofs lie outside the area and were left out: "
        f"{name_rows(roofs.frame.index[outside])}.",
    )
    return area, roofs.only(~outside)


def _features(
    files: Ground,
    role: str,
    source: TableSource,
    notes: Notes,
    numeric: Sequence[str] = (),
    text: Sequence[str] = (),
    locate: bool = True,
) -> Features:
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".gpx", ".kml", ".kmz"):
        if numeric or text:
            raise InputError("Fields are not read from GPX or KML. Save it as a GeoPackage.")
        shapes = _xml_shapes(existing_path(source), role)
        sure = Path(source).suffix.lower() == ".gpx"
        return Features(pd.DataFrame(index=range(1, len(shapes) + 1)), shapes, sure)
    # The sheet and the header's row are the survey's own; the rest may hold for any file.
    options = replace(files.options or ReadOptions(), sheet=None, header_row=None)
    if role == "area" and (files.area_layer or files.roofs is not None):
        options = replace(options, layer=files.area_layer)
    if isinstance(source, gpd.GeoSeries | shapely.Geometry):
        source = gpd.GeoDataFrame(geometry=source if isinstance(source, gpd.GeoSeries) else [source])
    try:
        table = read_table(source, numeric=numeric, text=text, others="text", options=options)
    except InputError as error:
        error.args = (str(error).replace("--layer", "--area-layer") if role == "area" else str(error),)
        raise
    notes.add(*table.notices)
    notes.checksums[role] = table.checksum
    geometry = _geometry(table)
    if geometry is None and role == "area" and not table.find("geometry", "wkt", "geom"):
        sheet = read_sheet(source, [], options)
        rings = [on_earth(ring, "Corner") for ring in sheet.geoshapes(files.area_layer) if len(ring) > 1]
        notes.add(*sheet.notices)
        return Features(sheet.frame, np.array([shapely.LineString(ring) for ring in rings], dtype=object))
    if not locate:
        return Features(table.frame, None if geometry is None else geometry.to_numpy(), located=False)
    notices: list[str] = []
    features = _in_degrees(table, geometry, files.crs, notices)
    notes.add(*named(source, notices))
    return features


def _xml_shapes(path: Path, role: str) -> np.ndarray:
    if path.suffix.lower() == ".gpx":
        polygons, (lines, points) = [], read_gpx(path)
    else:
        found = read_kml(path)
        polygons, lines, points = found.polygons, found.lines, found.points
    if role == "roofs":  # one polygon among many points is the boundary
        shapes = polygons if len(polygons) > len(points) else list(shapely.points(points))
        if len(polygons) > 1 and len(points):
            raise InputError("It holds both points and polygons. Keep only those that are roofs.")
    else:
        shapes = [*polygons, *(shapely.LineString(line) for line in lines if len(line) > 1)]
        shapes = shapes or list(shapely.points(points))
    return np.array(shapes, dtype=object)


def _geometry(table: Table) -> gpd.GeoSeries | None:
    axes = [table.find("longitude", "lon", "lng", "long", "x"), table.find("latitude", "lat", "y")]
    if table.geometry is not None or not all(axes) or table.find("geometry", "wkt", "geom"):
        return table.geometry
    pairs = read_sheet(table.frame, []).coordinates([str(axis) for axis in axes]).pairs
    return gpd.GeoSeries(shapely.points(pairs), table.frame.index)


def _in_degrees(table: Table, geometry: gpd.GeoSeries | None, crs: Any, notices: list[str]) -> Features:
    frame, swapped = table.frame, False
    if geometry is not None:
        reach = np.abs(geometry.total_bounds).reshape(2, 2).max(axis=0)
        swapped = is_lon_lat(geometry.crs) and reach[0] <= 90 < reach[1] <= 180
        if swapped:
            notices.append(Note("Latitudes beyond 90 show that longitude and latitude were swapped; mended."))
            geometry = geometry.transform(np.fliplr)
        frame = gpd.GeoDataFrame(geometry=geometry)
    layer = read_vector(frame, others="drop" if geometry is not None else "text", crs=crs)
    notices += layer.notices
    shapes = reproject(layer.geometry, 4326).to_numpy()
    return Features(table.frame, shapes, sure=swapped or not is_lon_lat(layer.crs))


def _enclose(features: Features, max_gap: float | None) -> tuple[Area, list[str]]:
    parts = shapely.get_parts(shapely.get_parts(features.shapes))
    parts = parts[~shapely.is_empty(parts)]
    polygons, lines, points = (list(parts[shapely.get_dimensions(parts) == size]) for size in _DIMENSIONS)
    if polygons:
        return area_from_polygons(polygons)
    if lines:
        return area_from_tracks([shapely.get_coordinates(line) for line in lines], max_gap)
    if len(points) < 3:
        raise InputError(
            "It holds no polygon, no track and fewer than 3 waypoints, so it encloses no ground."
        )
    corners = shapely.get_coordinates(points)
    if not shapely.LinearRing(LocalPlane(corners).to_metres(corners)).is_simple:
        raise InputError(
            "It holds only points, and joined in order they do not go round an area. Draw a polygon."
        )
    area, notices = area_from_tracks([corners], max_gap)
    return area, [Note(f"The area's {len(points):,} points were joined in order as its corners."), *notices]


def _as_roofs(features: Features, notes: Notes) -> Roofs:
    frame, shapes = features.frame, features.shapes
    if not len(frame):
        raise InputError("It holds no roofs. Give a point or a polygon for each.")
    if shapes is None:
        notes.add(
            Note(f"The list of roofs has no shapes; each of its {len(frame):,} rows was counted as one roof.")
        )
        return Roofs(frame, None, None)
    if (shapeless := shapely.is_missing(shapes) | shapely.is_empty(shapes)).any():
        raise InputError(f"The roof has no shape in {name_rows(frame.index[shapeless])}. Draw or delete it.")
    bundles = (shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT) & (
        shapely.get_num_geometries(shapes) > 1
    )
    if bundles.any():
        raise InputError(
            f"Several points share {name_rows(frame.index[bundles])}. Split them into one for each roof."
        )
    repeats = pd.Series(shapely.to_wkb(shapes)).duplicated().to_numpy()
    if features.located:
        repeats = repeats | _drawn_again(shapes)
        _, parts = separate(gpd.GeoSeries(shapes, crs=4326))
        if (several := np.bincount(parts) > 1).any():
            notes.add(
                f"The roof has several separate parts in {name_rows(frame.index[several])}, and was counted "
                f"as one. If they are {np.bincount(parts)[several].sum():,} roofs, split them."
            )
    notes.check(
        "roofs_distinct",
        not repeats.any(),
        f"{repeats.sum():,} roofs repeat the place of others, and each was counted: "
        f"{name_rows(frame.index[repeats])}. Delete them if they were marked twice.",
    )
    places = shapely.get_coordinates(shapely.point_on_surface(shapes)) if features.located else None
    return Roofs(frame, places, shapes)


def _drawn_again(shapes: np.ndarray) -> np.ndarray:
    """Roofs that are also there as an outline, a point or a second drawing."""
    plane = LocalPlane(shapely.get_coordinates(shapely.centroid(shapes)))
    flat = shapely.transform(closed_lines_as_areas(shapes), plane.to_metres)
    known = np.isfinite(shapely.bounds(flat)).all(axis=1)
    flat, again = flat[known], np.zeros(len(shapes), bool)
    places = shapely.get_coordinates(shapely.centroid(flat))
    again[known] = find_copies(places, shapely.area(flat), inner_radii(flat))[0] >= 0
    return again
