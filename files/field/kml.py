"""KML and KMZ, as Google Earth reads and writes them."""

import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
import pandas as pd
import shapely

from ...errors import InputError
from ..staging import atomic_file
from ..tables.decoding import DAMAGE, unpacked
from .survey_xml import on_earth, parse_xml

_COLOURS = {"Sample": "ffb27200", "Reserve": "ff005ed5", "Boundary": "ff00ffff"}  # alpha, blue, green, red


@dataclass(frozen=True)
class KmlShapes:
    """Everything in a file, from all its folders, in longitude and latitude."""

    polygons: list[shapely.Polygon]
    lines: list[np.ndarray]
    points: np.ndarray


def read_kml(path: Path) -> KmlShapes:
    root = parse_xml(_document(path), "kml")
    lines = [_coordinates(line) for line in root.iter("LineString")]
    lines += [_coordinates(ring) for ring in root.iterfind(".//Placemark/LinearRing")]
    lines += [
        _places([(fix.text or "").split() for fix in track.iter("coord")]) for track in root.iter("Track")
    ]
    points = [_coordinates(point) for point in root.iter("Point")]
    return KmlShapes(
        [_polygon(polygon, number) for number, polygon in enumerate(root.iter("Polygon"), start=1)],
        [line for line in lines if len(line)],
        np.concatenate([np.empty((0, 2)), *points]),
    )


def _document(path: Path) -> bytes:
    if path.suffix.lower() != ".kmz":
        return unpacked(path)
    try:
        with zipfile.ZipFile(path) as archive:
            member = next(name for name in archive.namelist() if name.lower().endswith(".kml"))
    except (StopIteration, *DAMAGE):
        raise InputError("This KMZ holds no readable KML. Export or copy it again.") from None
    return unpacked(path, member)


def _polygon(polygon: Element, number: int) -> shapely.Polygon:
    outer, inner = (
        [_coordinates(ring) for ring in polygon.iterfind(f"{side}BoundaryIs/LinearRing")]
        for side in ("outer", "inner")
    )
    if len(outer) != 1 or any(len(np.unique(ring, axis=0)) < 3 for ring in outer + inner):
        raise InputError(f"Polygon number {number} needs an outline of at least 3 corners. Draw it again.")
    return shapely.Polygon(outer[0], inner)


def _coordinates(shape: Element) -> np.ndarray:
    text = re.sub(r"\s*,\s*", ",", shape.findtext("coordinates", ""))
    return _places([place.split(",") for place in text.split()])


def _places(fields: list[list[str]]) -> np.ndarray:
    places = []
    for numbers in fields:
        try:
            longitude, latitude, _ = (*numbers, "0") if len(numbers) == 2 else numbers
            places.append((float(longitude), float(latitude)))
        except ValueError:
            raise InputError(f"{','.join(numbers)!r} is not longitude,latitude. Mend or delete it.") from None
    return on_earth(np.array(places).reshape(-1, 2), "Coordinate")


def write_kml(
    path: Path, sample: pd.DataFrame, boundary: Sequence[shapely.Polygon], names: Sequence[str]
) -> None:
    """A folder each for the sample (name, longitude, latitude, reserve), its reserves and the boundary."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _named(root, "Document", "Survey plan")
    for name, colour in _COLOURS.items():
        style = SubElement(document, "Style", id=name)
        for part in ("IconStyle", "LineStyle"):
            SubElement(SubElement(style, part), "color").text = colour
        SubElement(SubElement(style, "PolyStyle"), "fill").text = "0"
    for reserve, places in sample.groupby("reserve"):
        group = "Reserve" if reserve else "Sample"
        folder = _named(document, "Folder", group)
        for place in places.itertuples():
            point = SubElement(_placemark(folder, place.name, group), "Point")
            _add_coordinates(point, np.array([[place.longitude, place.latitude]]))
    if len(boundary):
        folder = _named(document, "Folder", "Boundary")
        for name, polygon in zip(names, boundary, strict=True):
            shape = SubElement(_placemark(folder, name, "Boundary"), "Polygon")
            for index, ring in enumerate(shapely.get_rings(polygon)):
                side = SubElement(shape, "innerBoundaryIs" if index else "outerBoundaryIs")
                _add_coordinates(SubElement(side, "LinearRing"), shapely.get_coordinates(ring))
    indent(root)
    with atomic_file(path) as partial:
        ElementTree(root).write(partial, encoding="UTF-8", xml_declaration=True)


def _named(parent: Element, tag: str, name: str) -> Element:
    element = SubElement(parent, tag)
    SubElement(element, "name").text = name
    return element


def _placemark(folder: Element, name: str, style: str) -> Element:
    placemark = _named(folder, "Placemark", name)
    SubElement(placemark, "styleUrl").text = f"#{style}"
    return placemark


def _add_coordinates(shape: Element, places: np.ndarray) -> None:
    SubElement(shape, "coordinates").text = " ".join(f"{x:.7f},{y:.7f}" for x, y in places)
