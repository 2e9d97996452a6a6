"""Shapes that a table holds in its cells: as well-known text or binary, or as longitude and latitude."""

import re
from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...errors import InputError, name_rows, name_some

# GEOS reads a collection inside a collection by recursion, and crashes if that goes too deep.
_MOST_COLLECTIONS = 100
_BINARY_COLLECTION = re.compile(rb"\x01\x07\x00\x00[\x00\x20\x80\xa0]|\x00\x00\x00\x00\x07")
_SRID = re.compile(r"\s*SRID=(\d{1,6});", re.IGNORECASE)
_AXIS = re.compile(r"(?<![a-z])(?:(?P<y>latitude|lat)|(?P<x>longitude|long|lon|lng))(?![a-z])")


def from_binary(cells: pd.Series) -> gpd.GeoSeries:
    values = cells.astype(object).where(cells.notna(), None).to_numpy(copy=True)
    values[[len(_BINARY_COLLECTION.findall(cell or b"")) > _MOST_COLLECTIONS for cell in values]] = None
    shapes = _parsed(shapely.from_wkb, values, cells, "binary (WKB)")
    return _with_srid(shapes, cells, set(shapely.get_srid(shapes).tolist()))


def from_text(cells: pd.Series) -> gpd.GeoSeries:
    """From well-known text, or from the forms that PostGIS exports: `SRID=4326;...` and hexadecimal."""
    texts = [None if pd.isna(cell) else str(cell) for cell in cells]
    if all(text is None or re.fullmatch(r"0[01](?:[0-9a-fA-F]{2}){8,}", text) for text in texts):
        binary = [text and bytes.fromhex(text) for text in texts]
        return from_binary(pd.Series(binary, cells.index, object, cells.name))
    values, codes = np.full(len(texts), None), set()
    for place, text in enumerate(texts):
        if text is not None and text.upper().count("COLLECTION") <= _MOST_COLLECTIONS:
            stated = _SRID.match(text)
            codes.add(int(stated[1]) if stated else 0)
            values[place] = text[stated.end() :] if stated else text
    return _with_srid(_parsed(shapely.from_wkt, values, cells, "text"), cells, codes)


def _parsed(parse: Any, values: np.ndarray, cells: pd.Series, form: str) -> np.ndarray:
    curved = InputError(
        f"Column {cells.name!r} holds curves. Convert them to polygons in a GIS, or save a GeoPackage."
    )
    try:
        with np.errstate(all="ignore"):
            shapes = parse(values, on_invalid="ignore")
    except NotImplementedError:
        raise curved from None
    if (shapely.get_type_id(shapes) > shapely.GeometryType.GEOMETRYCOLLECTION).any():
        raise curved
    if (bad := shapely.is_missing(shapes) & cells.notna().to_numpy()).any():
        raise InputError(
            f"Column {cells.name!r} is not a shape in well-known {form} in {name_rows(cells.index[bad])}. "
            "Export it again, or as a GeoPackage: a spreadsheet cuts a cell off at 32,767 characters."
        )
    return shapes


def _with_srid(shapes: np.ndarray, cells: pd.Series, codes: set[int]) -> gpd.GeoSeries:
    from pyproj.exceptions import CRSError

    shapes = shapely.force_2d(shapes)
    stated = sorted(code for code in codes if code > 0)
    if len(stated) > 1:
        raise InputError(
            f"Column {cells.name!r} has shapes in several coordinate systems ({name_some(stated)}). "
            "Export them in one."
        )
    try:
        return gpd.GeoSeries(shapes, index=cells.index, crs=stated[0] if stated else None)
    except CRSError:  # A database's own number.
        return gpd.GeoSeries(shapes, index=cells.index)


def points_of(frame: pd.DataFrame, number_errors: Mapping[str, InputError]) -> gpd.GeoSeries:
    """From two columns such as `lon` and `lat`, ODK's `gps-Latitude` or Kobo's `_gps_latitude`."""
    pairs: dict[str, dict[str, str]] = {}
    for name in frame.columns:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).casefold()
        if axis := _AXIS.search(words):
            place = re.sub(r"[\W_]", "", words[: axis.start()] + words[axis.end() :])
            pairs.setdefault(place, {}).setdefault(str(axis.lastgroup), name)
    found = {place: [pair["x"], pair["y"]] for place, pair in pairs.items() if len(pair) == 2}
    if not found:
        raise InputError(
            "It holds no shapes. Give a GeoPackage, GeoJSON or shapefile, or name two columns of the table "
            "longitude and latitude."
        )
    if len(found) > 1 and "" not in found:
        raise InputError(
            f"The places could be in any of {name_some(' and '.join(map(repr, p)) for p in found.values())}. "
            "Rename the right two columns to longitude and latitude."
        )
    names = found.get("") or next(iter(found.values()))
    for name in names:
        if not pd.api.types.is_numeric_dtype(frame[name].dtype):
            raise number_errors.get(name) or InputError(
                f"Column {name!r} does not hold numbers. Write it in decimal degrees, such as 11.1477."
            )
    points = gpd.GeoSeries.from_xy(*(frame[name] for name in names), crs=4326)
    return points.where(frame[names].notna().all(axis=1))
