"""GPX 1.1, as OsmAnd and Garmin devices read and write it."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import gpxpy.gpx
import numpy as np
import pandas as pd
import shapely

from ...errors import InputError
from ..staging import write_text
from .survey_xml import on_earth, parse_xml


def read_gpx(path: Path) -> tuple[list[np.ndarray], np.ndarray]:
    """The tracks (or, without any, the routes) and the waypoints, as rows of longitude and latitude."""
    root = parse_xml(path.read_bytes(), "gpx")
    # A device starts a new segment whenever it loses its fix, so a track's segments are one walk.
    tracks = [_places(track, "trkpt") for track in root.iter("trk")]
    routes = [_places(route, "rtept") for route in root.iter("rte")]
    lines = [line for line in tracks if len(line)] or [line for line in routes if len(line)]
    return lines, _places(root, "wpt")


def _places(parent: ElementTree.Element, tag: str) -> np.ndarray:
    places = []
    for number, point in enumerate(parent.iter(tag), start=1):
        try:
            places.append((float(point.attrib["lon"]), float(point.attrib["lat"])))
        except (KeyError, ValueError):
            raise InputError(
                f"<{tag}> number {number} has no numeric lat and lon. Mend or delete it."
            ) from None
    return on_earth(np.array(places).reshape(-1, 2), f"<{tag}>")


def write_gpx(
    path: Path, sample: pd.DataFrame, boundary: Sequence[shapely.Polygon], names: Sequence[str]
) -> None:
    """The sample (name, longitude, latitude, reserve) as waypoints, and each ring of a polygon as a track."""
    document = gpxpy.gpx.GPX()
    document.creator = "popspde"
    for place in sample.itertuples():
        document.waypoints.append(
            gpxpy.gpx.GPXWaypoint(
                round(place.latitude, 7),
                round(place.longitude, 7),
                name=place.name,
                symbol="Flag, Red" if place.reserve else "Flag, Blue",  # Garmin's names for its icons
                type="Reserve" if place.reserve else "Sample",  # OsmAnd groups waypoints by this
            )
        )
    for ring, polygon in zip(*shapely.get_rings(list(boundary), return_index=True), strict=True):
        track, corners = gpxpy.gpx.GPXTrack(name=names[polygon]), shapely.get_coordinates(ring).round(7)
        points = [gpxpy.gpx.GPXTrackPoint(latitude, longitude) for longitude, latitude in corners.tolist()]
        track.segments.append(gpxpy.gpx.GPXTrackSegment(points))
        document.tracks.append(track)
    write_text(path, document.to_xml(version="1.1"))
