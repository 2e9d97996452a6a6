"""OpenStreetMap's own formats: XML and PBF through GDAL, and the JSON of the Overpass API."""

import json
from collections.abc import Iterator
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from ...errors import InputError
from ..sources import refusing
from ..tables.gdal import explained, read_features
from .lines import MALFORMED

_TAGGED = {
    "multipolygons": "building IS NOT NULL AND building <> 'no'",
    "points": """other_tags LIKE '%"building"=>%' AND other_tags NOT LIKE '%"building"=>"no"%'""",
}


def read_osm(source: str | bytes) -> Iterator[gpd.GeoDataFrame]:
    """The areas that are tagged as buildings, then the nodes."""
    for layer, condition in _TAGGED.items():
        with explained():
            shapes = read_features(source, layer=layer, where=condition)[["geometry"]]
        yield shapes


def read_overpass(data: bytes) -> gpd.GeoDataFrame:
    """An answer to `out geom`, `out center`, or `out body` with the nodes of the ways."""
    with refusing("The answer from Overpass is cut off or damaged. Download it again.", *MALFORMED):
        answer = json.loads(data)
        if "error" in answer.get("remark", ""):
            raise InputError(f"Overpass stopped before the end ({answer['remark']}). Ask for a smaller area.")
        known = {(element["type"], element["id"]): element for element in reversed(answer["elements"])}
        tagged = [element for element in answer["elements"] if "building" in element.get("tags", {})]
        shapes = [_shape(element, known) for element in tagged]
    tags = pd.DataFrame({"building": [element["tags"]["building"] for element in tagged]}, dtype=object)
    return gpd.GeoDataFrame(tags, geometry=shapes, crs=4326)


def _shape(element: dict[str, Any], known: dict[tuple[str, int], Any]) -> shapely.Geometry | None:
    if "lon" in (point := element.get("center", element)):
        return shapely.Point(point["lon"], point["lat"])
    if element["type"] == "relation":
        ways = [member for member in element.get("members", ()) if member["type"] == "way"]
        lines = [
            _shape(way if "geometry" in way else known.get(("way", way["ref"]), way), known) for way in ways
        ]
        return shapely.MultiLineString(lines) if lines and None not in lines else None
    nodes = element.get("geometry") or [known.get(("node", node)) for node in element.get("nodes", ())]
    if len(nodes) < 2 or None in nodes:
        return None
    return shapely.LineString([(node["lon"], node["lat"]) for node in nodes])
