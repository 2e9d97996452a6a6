"""GeoJSON, whole or with a feature or a collection of them on each line.

GDAL reads the shapes. The properties are read here, because GDAL takes a code such as 01-02-03 for a date,
and passes over a damaged line in silence.
"""

import io
import json
import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import geopandas as gpd
import pandas as pd

from ...errors import InputError
from ...options.reading import ReadOptions
from .. import limits
from .decoding import decode
from .gdal import check_count, explained, read_features
from .headers import name_key

_GAP = re.compile(r"[\s\x1e]*")
_SHAPE = object()


def read_geojson(
    data: bytes, options: ReadOptions, wanted: Collection[str] = ()
) -> tuple[pd.DataFrame, list[str]]:
    notices: list[str] = []
    text = decode(data, options.encoding, notices)
    documents, spans = zip(*_documents(text), strict=True) if not _GAP.fullmatch(text) else ((), ())
    if len(documents) == 1 and _is_dialect(documents[0]):
        return _through_gdal(text), notices
    features = [feature for document in documents for feature in _features(document)]
    limits.check_limit(len(features), limits.TABLE_ROWS, "features")
    if len(documents) > 1:
        text = _as_collection(documents, (text[span] for span in spans))
    # GDAL sorts features by their ids, so it must not see them.
    shapes = _through_gdal(text.replace('"id"', '"i_"'), columns=[])
    check_count(len(shapes), len(features))
    if len(shapes) > len(features):
        raise InputError("Its features are nested in a way that GeoJSON does not allow. Export it again.")
    return gpd.GeoDataFrame(_properties(features, wanted), geometry=shapes.geometry), notices


def _documents(text: str) -> Iterator[tuple[Any, slice]]:
    decoder = json.JSONDecoder(object_hook=_without_coordinates, strict=False)
    end = 0
    while (start := _GAP.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        try:
            document, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            # A line that stops short is noticed only on the next one.
            line = text.count("\n", 0, start) + 1 if end else error.lineno
            raise InputError(
                f"It is cut off or damaged at line {line} ({error.msg.removesuffix(' at')}). "
                "Copy or export it again."
            ) from None
        except (RecursionError, ValueError):
            raise InputError(
                "This is not GeoJSON: it is nested too deeply, or a number has no end."
            ) from None
        yield document, slice(start, end)


def _as_collection(documents: Iterable[Any], texts: Iterable[str]) -> str:
    """GDAL guesses from a file's first bytes whether it has a feature on each line, and may guess wrongly."""
    features, systems = list[str](), set[str]()
    for document, text in zip(documents, texts, strict=True):
        if isinstance(document, dict) and isinstance(document.get("features"), list):
            features += map(json.dumps, json.loads(text, strict=False)["features"])
            systems.add(json.dumps(document.get("crs"), sort_keys=True))
        else:
            features.append(f'{{"type":"Feature","geometry":{text}}}' if document is _SHAPE else text)
    if len(systems) > 1:
        raise InputError(
            "It holds several collections of features, which state different coordinate systems. Save each "
            "as a file of its own."
        )
    crs = next(iter(systems), "null")
    return f'{{"type":"FeatureCollection","crs":{crs},"features":[{",".join(features)}]}}'


def _without_coordinates(members: dict[str, Any]) -> Any:
    return _SHAPE if isinstance(members.get("coordinates"), list) and _is_shape(members) else members


def _is_shape(members: dict[str, Any]) -> bool:
    return str(members.get("type")).lower().endswith(("point", "linestring", "polygon"))


def _is_dialect(document: Any) -> bool:
    """TopoJSON, or the JSON of ArcGIS."""
    return isinstance(document, dict) and (document.get("type") == "Topology" or "geometryType" in document)


def _features(document: Any) -> list[Any]:
    listed = document.get("features") if isinstance(document, dict) else None
    return [
        feature if isinstance(feature, dict) else {}
        for feature in (listed if isinstance(listed, list) else [document])
    ]


def _through_gdal(text: str, **how: Any) -> gpd.GeoDataFrame:
    try:
        with explained():
            frame = read_features(io.BytesIO(text.encode(errors="replace")), **how)
    except InputError:
        frame = None
    if not isinstance(frame, gpd.GeoDataFrame):
        raise InputError("This is JSON but not GeoJSON. Save it as GeoJSON or CSV.")
    return frame


def _properties(features: list[dict[str, Any]], wanted: Collection[str]) -> pd.DataFrame:
    rows = [found if isinstance(found := feature.get("properties"), dict) else {} for feature in features]
    names = dict.fromkeys(name for row in rows for name in row)
    limits.check_limit(len(rows) * len(names), limits.TABLE_CELLS, "cells")
    columns = {name: [row.get(name) for row in rows] for name in names}
    # A code may be stored as the feature's own id. Numbers there are often only a count of the features.
    ids = [feature.get("id") for feature in features]
    asked = "id" in map(name_key, wanted) and "id" not in map(name_key, names)
    if "id" not in names and any(isinstance(id, str) or (asked and id is not None) for id in ids):
        columns = {"id": ids} | columns
    if "geometry" in columns:
        columns["geometry_given"] = columns.pop("geometry")
    return pd.DataFrame({name: _column(cells) for name, cells in columns.items()}, index=range(len(rows)))


def _column(cells: list[Any]) -> pd.Series:
    kinds = set(map(type, cells)) - {type(None)}
    if kinds & {list, dict, object}:
        cells = [
            json.dumps(cell, ensure_ascii=False, default=lambda shape: None)
            if type(cell) in (list, dict, object)
            else cell
            for cell in cells
        ]
    # Whole numbers stay as they are: beside an empty cell, a float would round a long code.
    return pd.Series(cells, dtype=float if kinds == {float} else object)
