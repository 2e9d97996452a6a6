"""Maps of values at points, over polygons and on a grid."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from ..files.geo.longitudes import central_longitude, nearest_turn, shift_towards
from ..grids.canvas import Overview
from .charts.axis import Axis
from .charts.chart import Bitmap, Box, Chart, Choropleth, Dots, Mark, Subplot
from .charts.colour_scale import BLANK, Colouring, ColourScale
from .charts.outlines import Outlines

Array = np.ndarray
_SPECK = 0.004  # of the map's size: a smaller polygon is drawn as a dot
_DETAIL = 1 / 2500


class Ground:
    """Points, and for some of them polygons in the same CRS, made ready once for any number of maps."""

    def __init__(self, x: Array, y: Array, lon_lat: bool, shapes: Array | None = None) -> None:
        if lon_lat:
            centre = central_longitude(x)
            x, shapes = nearest_turn(x, centre), None if shapes is None else shift_towards(shapes, centre)
        self.x, self.y, self.lon_lat = x, y, lon_lat
        bounds = np.column_stack([x, y, x, y])
        if shapes is not None:
            bounds = np.where(shapely.is_missing(shapes)[:, None], bounds, shapely.bounds(shapes))
        (west, south), (east, north) = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
        size = max(east - west, north - south) or 1.0
        self.extent = west - size / 40, east + size / 40, south - size / 40, north + size / 40
        self._dots = (bounds[:, 2:] - bounds[:, :2]).max(axis=1) < _SPECK * size
        self._outlines = None
        if shapes is not None and not self._dots.all():
            self._outlines = Outlines(shapes[~self._dots], _DETAIL * size)

    @classmethod
    def of_shapes(cls, shapes: Any) -> "Ground":
        """From a GeoSeries."""
        from ..files.geo.vectors import reproject

        lon_lat = reproject(shapes, 4326).to_numpy()
        x, y = shapely.get_coordinates(shapely.point_on_surface(lon_lat)).T
        return cls(x, y, True, lon_lat)

    def map_of(self, values: Array, scale: ColourScale, title: str = "") -> Chart:
        colouring, marks = scale.fitted(values), list[Mark]()
        if self._outlines:
            marks.append(Choropleth(self._outlines, colouring.shades(values[~self._dots])))
        dots = np.flatnonzero(self._dots)
        dots = dots[np.argsort(np.isfinite(values[dots]), kind="stable")]
        area = 1.5 if 2 * len(dots) < len(values) else float(np.clip(14_000 / len(values), 1.2, 30))
        if len(dots):
            marks.append(Dots(self.x[dots], self.y[dots], colouring.shades(values[dots]), math.sqrt(area)))
        return map_chart(marks, self.extent, self.lon_lat, colouring, title)


def grid_map(overview: Overview, values: Array, scale: ColourScale) -> Chart:
    """Blocks without people are blank."""
    peopled = overview.people > 0
    colouring = scale.fitted(values[peopled])
    shades = colouring.shades(values)
    shades.index[~peopled] = BLANK
    return map_chart([Bitmap(shades)], overview.extent, overview.lon_lat, colouring)


def map_chart(
    marks: Sequence[Mark], extent: tuple[float, ...], lon_lat: bool, key: Colouring | None, title: str = ""
) -> Chart:
    height = float(np.clip(5.2 * height_ratio(extent, lon_lat), 2.6, 5.2))
    panel = replace(map_panel(Box(0.77, 0.35, 5.2, height), marks, extent, lon_lat), title=title)
    beside = Box(panel.box.left + panel.box.width + 0.15, 0.35 + height / 10, 0.13, 0.8 * height)
    return Chart(height + 0.45 + 0.2 * bool(title), [panel, key.key(beside)] if key else [panel])


def height_ratio(extent: tuple[float, ...], lon_lat: bool) -> float:
    return abs((extent[3] - extent[2]) / (extent[1] - extent[0])) * _stretch(extent, lon_lat)


def _stretch(extent: tuple[float, ...], lon_lat: bool) -> float:
    return 1 / max(float(np.cos(np.radians((extent[2] + extent[3]) / 2))), 0.1) if lon_lat else 1.0


def map_panel(room: Box, marks: Sequence[Mark], extent: tuple[float, ...], lon_lat: bool) -> Subplot:
    """`extent` is left, right, bottom and top. A picture that runs against the axes is turned."""
    (left, right, bottom, top), box = extent, room.with_ratio(height_ratio(extent, lon_lat))
    turn = np.s_[:: 1 if bottom < top else -1, :: 1 if left < right else -1]
    marks = [
        Bitmap(mark.colour._replace(index=mark.colour.index[turn])) if isinstance(mark, Bitmap) else mark
        for mark in marks
    ]
    texts = (_longitude, partial(_degrees, sides="NS")) if lon_lat else ("{:,.9g}".format,) * 2
    x = Axis(
        (min(left, right), max(left, right)), intervals=min(math.ceil(box.width * 1.1), 5), text=texts[0]
    )
    y = Axis((min(bottom, top), max(bottom, top)), intervals=min(math.ceil(box.height * 2), 5), text=texts[1])
    return Subplot(box, x, y, marks)


def _longitude(value: float) -> str:
    return _degrees((value + 180) % 360 - 180, "EW")


def _degrees(value: float, sides: str) -> str:
    size = round(abs(value), 6)
    return f"{size:.8g}°{'' if size in (0, 180) else sides[int(value < 0)]}"
