"""The outlines and the picture of the grid for the page, in one plane and small enough for a phone."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from affine import Affine
from rasterio import warp
from rasterio.enums import Resampling

from ...files.geo.geotiff import gdal_cache
from ...files.geo.longitudes import central_longitude
from ..charts.chart import Shades
from ..charts.pixels import png_address
from .contents import GridFacts

Array = np.ndarray
RAMP = ("#fdf0c2", "#b9dfb4", "#63bdb9", "#2b86b5", "#24458f")
MOST_CORNERS = 400_000  # each takes about 8 bytes of the page
_PICTURE_SIDE = 1400


def plane_for(shapes: Mapping[str, Any], facts: GridFacts | None) -> Any:
    """An equal-area plane in metres about the middle of the country, which may lie on the 180th meridian."""
    outlines = list(shapes.values())
    if facts:
        outlines.append(gpd.GeoSeries([facts.grid.extent], crs=facts.grid.crs))
    if not outlines or any(one.crs is None for one in outlines):
        return None
    points = np.vstack([shapely.get_coordinates(one.representative_point().to_crs(4326)) for one in outlines])
    latitude = (points[:, 1].min() + points[:, 1].max()) / 2
    return f"+proj=laea +lon_0={central_longitude(points[:, 0])} +lat_0={latitude} +datum=WGS84 +units=m"


def outlines_in(plane: Any, shapes: Mapping[str, Any]) -> tuple[dict[str, list[Any]], float, Any]:
    """Each level's encoded shapes, the metres in one step of their coordinates, and the bounds of all."""
    flat = {name: (own.to_crs(plane) if plane else own).to_numpy() for name, own in shapes.items()}
    if not flat:
        return {}, 1.0, None
    west, south, east, north = shapely.total_bounds(np.concatenate(list(flat.values())))
    span = max(east - west, north - south) or 1.0
    for tolerance in span / 100_000 * 2.0 ** np.arange(12):
        simple = {name: _simplified(own, tolerance) for name, own in flat.items()}
        if sum(shapely.get_num_coordinates(own).sum() for own in simple.values()) <= MOST_CORNERS:
            break
    else:
        simple = {name: shapely.point_on_surface(own) for name, own in flat.items()}
    step = min(tolerance / 2, span / 100_000)
    encoded = {name: [_encoded(shape, step) for shape in own] for name, own in simple.items()}
    return encoded, step, [[south, west], [north, east]]


def _simplified(shapes: Array, tolerance: float) -> Array:
    """An area that would vanish becomes a point, so that it can still be found."""
    simple = shapely.simplify(shapes, tolerance, preserve_topology=False)
    return np.where(shapely.is_empty(simple), shapely.point_on_surface(shapes), simple)


def _encoded(shape: Any, step: float) -> list[Any] | None:
    """A point is [x, y]. Polygons are a list of rings, each x, y and then the differences that follow."""
    if shape is None or shape.is_empty:
        return None
    if shape.geom_type == "Point":
        return [round(shape.x / step), round(shape.y / step)]
    rings = (shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(shapely.get_parts(shape)))
    return [
        np.diff(np.rint(ring / step).astype(int), axis=0, prepend=0).ravel().tolist() for ring in rings
    ] or None


def class_limits(values: Array) -> list[float]:
    """Round numbers that cut the values into classes of about equal size, one for each colour."""
    values = values[values > 0]
    cuts = np.quantile(values, np.arange(1, len(RAMP)) / len(RAMP)) if len(values) else []
    return sorted({float(f"{cut:.2g}") for cut in cuts})


def _spanning(first: tuple[float, float], last: tuple[float, float], shape: tuple[int, ...]) -> Affine:
    """The transform of an array whose opposite corners lie at these places."""
    return Affine((last[0] - first[0]) / shape[1], 0, first[0], 0, (last[1] - first[1]) / shape[0], first[1])


def grid_picture(facts: GridFacts, plane: Any) -> dict[str, Any]:
    """The mean people in the settled cells under each pixel, from the published raster."""
    grid = facts.grid
    shrink = max(1.0, max(grid.width, grid.height) / _PICTURE_SIDE)
    shape = max(round(grid.height / shrink), 1), max(round(grid.width / shrink), 1)
    with gdal_cache(64 << 20), rasterio.open(facts.path) as raster:
        people = raster.read(1, out_shape=shape, resampling=Resampling.average)
    edge = shapely.segmentize(grid.extent, grid.extent.length / 200)
    west, south, east, north = gpd.GeoSeries([edge], crs=grid.crs).to_crs(plane).total_bounds
    pixel = max(east - west, north - south) / _PICTURE_SIDE
    width, height = max(round((east - west) / pixel), 1), max(round((north - south) / pixel), 1)
    picture = np.full((height, width), np.nan, np.float32)
    warp.reproject(
        people,
        picture,
        src_transform=_spanning(grid.position(0, 0), grid.position(grid.width, grid.height), shape),
        src_crs=grid.crs.to_wkt(),
        src_nodata=np.nan,
        dst_transform=_spanning((west, north), (east, south), picture.shape),
        dst_crs=plane,
        dst_nodata=np.nan,
    )
    limits = class_limits(people.ravel())
    colours = [(*bytes.fromhex(colour[1:]), 255) for colour in RAMP[-len(limits) - 1 :]]
    classes = np.where(picture > 0, 1 + np.searchsorted(limits, picture, side="right"), 0)
    address = png_address(Shades(np.array([(0, 0, 0, 0), *colours], np.uint8), classes.astype(np.uint8)))
    return {"picture": address, "bounds": [[south, west], [north, east]], "limits": limits}
