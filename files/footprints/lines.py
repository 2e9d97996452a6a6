"""Tiles with one footprint on each line, read a block at a time: they unpack to many gigabytes.

Google's Open Buildings are CSV, with or without a header. Microsoft's are GeoJSON features, though named
`.csv.gz`, and so are the sequences of Overture and osmium. The content decides, never the name.
"""

import io
import json
import re
from collections.abc import Iterator
from typing import IO, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...errors import InputError, name_rows
from .. import limits
from ..tables.written_shapes import from_text
from .tags import AREA, TAGS

# How the walk through a JSON document fails, when the document does not hold the shapes that it should.
MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError, shapely.errors.ShapelyError)
_BLOCK_BYTES = 1 << 24
_PADDING = b"\xef\xbb\xbf\x1e \t\r"
_GOOGLE = ["latitude", "longitude", AREA, "confidence", "geometry", "full_plus_code"]
# Four numbers, perhaps a polygon, and a plus code.
_GOOGLE_ROW = re.compile(rb'(?:"?-?[\d.]+(?:[eE]-?\d+)?"?,){4}("(?:MULTI)?POLYGON[^"]*",)?"?\w*\+\w*"?')
_MOST_BRACES = 500  # GEOS reads nested collections by recursion.


def line_layout(head: bytes) -> list[str] | None:
    """From a file's first bytes: the columns of a CSV tile, none for GeoJSON, or None for any other file."""
    first = head.lstrip(_PADDING + b"\n").partition(b"\n")[0].strip(_PADDING)
    if row := _GOOGLE_ROW.fullmatch(first):
        return [name for name in _GOOGLE if row[1] or name != "geometry"]
    if not first.startswith(b"{"):
        names = first.decode(errors="replace").replace('"', "").split(",")
        # Earth Engine exports the shapes as GeoJSON in a column named .geo.
        return (
            names if (names[:4] == _GOOGLE[:4] or ".geo" in names) and len(set(names)) == len(names) else None
        )
    try:
        document = json.loads(first)
    except (ValueError, RecursionError):
        return None
    plain = "crs" not in document and b'"FeatureCollection"' not in head
    return [] if plain and document.keys() & {"geometry", "coordinates"} else None


def read_lines(stream: IO[bytes], columns: list[str]) -> Iterator[gpd.GeoDataFrame]:
    """Batches, indexed by line number."""
    for lines in _blocks(stream):
        if columns:  # Tiles that were joined end to end repeat their header.
            header = ",".join(columns).encode()
            lines = lines[[line[: 2 * len(header) + 2].replace(b'"', b"") != header for line in lines]]
            lines = lines[np.array([bool(line.strip(b",")) for line in lines], bool)]
        if len(lines):
            yield _table(lines, columns) if columns else _features(lines)


def _blocks(stream: IO[bytes]) -> Iterator[pd.Series]:
    number = 1
    while block := stream.read(_BLOCK_BYTES):
        rest = stream.readline(limits.LINE_BYTES + 1)
        limits.check_limit(len(rest), limits.LINE_BYTES, "bytes in one line", "Copy or export it again.")
        lines = [line.strip(_PADDING) for line in (block + rest).removesuffix(b"\n").split(b"\n")]
        numbered = pd.Series(lines, np.arange(number, number + len(lines)), dtype=object)
        number += len(lines)
        yield numbered[numbered != b""]


def _damaged(rows: Any) -> InputError:
    return InputError(f"It is cut off or damaged in {name_rows(rows)}. Copy or download it again.")


def _table(lines: pd.Series, columns: list[str]) -> gpd.GeoDataFrame:
    short = [line.count(b'"') % 2 == 1 or line.count(b",") < len(columns) - 1 for line in lines]
    if any(short):
        raise _damaged(lines.index[short])
    try:
        text = io.BytesIO(b"\n".join(lines))
        cells = pd.read_csv(text, header=None, dtype=object, encoding_errors="replace", lineterminator="\n")
        cells = cells.set_axis(columns, axis=1).set_axis(lines.index)
    except ValueError:
        raise _damaged([f"{lines.index[0]} to {lines.index[-1]}"]) from None
    numbers = cells.filter(_GOOGLE[:4]).apply(pd.to_numeric, errors="coerce")
    if ".geo" in cells:
        shapes = _features(cells[".geo"].fillna('{"geometry": null}').map(str.encode)).geometry
    elif "geometry" in cells:
        shapes = from_text(cells["geometry"]).set_crs(4326, allow_override=True)
    else:
        axes = ["longitude", "latitude"]
        if (unread := (numbers[axes].isna() & cells[axes].notna()).any(axis=1)).any():
            raise InputError(
                f"The coordinates are not numbers in {name_rows(lines.index[unread])}. Correct them."
            )
        points = gpd.GeoSeries.from_xy(*(numbers[axis] for axis in axes), crs=4326)
        shapes = points.where(numbers[axes].notna().all(axis=1))
    return gpd.GeoDataFrame(numbers.filter([AREA]), geometry=shapes)


def _features(lines: pd.Series) -> gpd.GeoDataFrame:
    plain = [line if line.count(b"{") < _MOST_BRACES else None for line in lines]
    with np.errstate(over="ignore"):  # An infinite coordinate is refused later, with its row.
        shapes = shapely.from_geojson(np.array(plain, dtype=object), on_invalid="ignore")
    tagged = np.array([b'"building' in line or b'"is_underground"' in line for line in lines], bool)
    tagged |= shapely.get_dimensions(shapes) == 0  # A point may state its area.
    tags = {}
    for place in np.flatnonzero(shapely.is_missing(shapes) | tagged):
        try:
            feature = json.loads(lines.iloc[place])
            properties = feature.get("properties") or {}
            tags[lines.index[place]] = {name: properties[name] for name in TAGS if name in properties}
            if shapes[place] is None and feature.get("geometry", feature) is not None:
                shapes[place] = shapely.geometry.shape(feature)  # It closes a ring, which GEOS does not.
        except MALFORMED:
            raise _damaged([lines.index[place]]) from None
    frame = pd.DataFrame(list(tags.values()), list(tags), dtype=object).reindex(lines.index)
    return gpd.GeoDataFrame(frame, geometry=shapely.force_2d(shapes), crs=4326)
