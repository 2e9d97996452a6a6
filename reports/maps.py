"""Maps of values at points, over polygons and on a grid."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from ..files.geo.longitudes import central_longitude, nearest_turn, shift_towards

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Array = np.ndarray
_NO_VALUE = "#cfcfcf"
_SPECK = 0.004  # of the map's size: a smaller polygon is marked with a dot as well
_DETAIL = 1 / 2500


@dataclass(frozen=True)
class Overview:
    """A raster in blocks of `step` cells a side, with each block's sum of means and of interval widths."""

    people: Array
    widths: Array
    extent: tuple[float, float, float, float]  # left, right, bottom, top
    lon_lat: bool
    step: int
    cells: int


@dataclass(frozen=True)
class ColourScale:
    """Colours for values; NaN is grey. Without `limits`, the outer hundredths share the end colours.

    `colours` is the name of a colour map, or the colours to pass through.
    """

    label: str
    colours: str | tuple[str, ...] = "viridis"
    log: bool = False
    limits: tuple[float, float] | None = None
    percent: bool = False

    def painter(self, values: Array) -> Any:
        from matplotlib import cm, colormaps, colors

        known = values[np.isfinite(values) & ((values > 0) | (not self.log))]
        low, high = self.limits or (
            np.quantile(known, [0.01, 0.99] if len(known) > 100 else [0, 1]) if len(known) else (1, 1)
        )
        low, high = (low, high) if high > 1.001 * low else (low / 2, 2 * high or 1)
        low, high = (0, max(high, 1)) if self.percent else (low, high)
        norm = colors.LogNorm(low, high) if self.log and high > 5 * low else colors.Normalize(low, high)
        ramp = (
            colormaps[self.colours]
            if isinstance(self.colours, str)
            else colors.LinearSegmentedColormap.from_list(self.label, self.colours)
        )
        return cm.ScalarMappable(norm, ramp.with_extremes(bad=_NO_VALUE))

    def key(self, axes: "Axes", painter: Any) -> None:
        from matplotlib.ticker import PercentFormatter

        from .style import plain_numbers

        bar = axes.figure.colorbar(painter, cax=axes.inset_axes((1.03, 0.1, 0.025, 0.8)))
        bar.set_label(self.label, fontsize=9)
        bar.ax.tick_params(labelsize=8, which="both")
        if self.percent:
            bar.ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        elif bar.ax.get_yscale() == "log":
            low, high = painter.norm.vmin, painter.norm.vmax
            steps = (1,) if high > 3000 * low else (1, 3) if high > 100 * low else (1, 2, 5)
            ticks = [
                step * 10.0**power
                for power in range(int(np.log10(low)) - 1, int(np.log10(high)) + 1)
                for step in steps
            ]
            bar.set_ticks([tick for tick in ticks if low <= tick <= high])
            bar.minorticks_off()
        if not self.percent:
            plain_numbers(bar.ax.yaxis)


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
        self._paths = [] if shapes is None else _paths(shapes[~self._dots], _DETAIL * size)

    def draw(self, axes: "Axes", values: Array, scale: ColourScale) -> None:
        from matplotlib.collections import PathCollection

        painter = scale.painter(values)
        colours = painter.to_rgba(np.ma.masked_invalid(values.clip(painter.norm.vmin, painter.norm.vmax)))
        if self._paths:
            fill = colours[~self._dots]
            edges, width = ("white", 0.4) if len(self._paths) < 400 else (fill, 0.15)
            axes.add_collection(
                PathCollection(self._paths, facecolors=fill, edgecolors=edges, linewidths=width)
            )
        dots = np.flatnonzero(self._dots)
        dots = dots[np.argsort(np.isfinite(values[dots]), kind="stable")]
        area = 1.5 if len(self._paths) > len(dots) else float(np.clip(14_000 / len(values), 1.2, 30))
        axes.scatter(self.x[dots], self.y[dots], s=area, c=colours[dots], linewidths=0)
        frame_map(axes, self.extent, self.lon_lat)
        scale.key(axes, painter)


def _paths(shapes: Array, tolerance: float) -> list[Any]:
    from matplotlib.path import Path

    # Holes stay empty only if they wind against their outline.
    simple = shapely.orient_polygons(shapely.simplify(shapes, tolerance))
    parts, of_shape = shapely.get_parts(simple, return_index=True)
    rings, of_part = shapely.get_rings(parts, return_index=True)
    corners, of_ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.where(np.diff(of_ring, prepend=-1) > 0, Path.MOVETO, Path.LINETO)
    ends = np.searchsorted(of_shape[of_part[of_ring]], np.arange(len(shapes) + 1))
    return [
        Path(corners[ends[at] : ends[at + 1]], codes[ends[at] : ends[at + 1]]) for at in range(len(shapes))
    ]


def draw_grid(axes: "Axes", overview: Overview, values: Array, scale: ColourScale) -> None:
    """Blocks without people are blank."""
    peopled = overview.people > 0
    painter = scale.painter(values[peopled])
    colours = painter.to_rgba(np.ma.masked_invalid(values.clip(painter.norm.vmin, painter.norm.vmax)))
    colours[~peopled] = 1
    axes.imshow(colours, extent=overview.extent, interpolation="nearest")
    frame_map(axes, overview.extent, overview.lon_lat)
    scale.key(axes, painter)


def height_ratio(extent: tuple[float, ...], lon_lat: bool) -> float:
    return abs((extent[3] - extent[2]) / (extent[1] - extent[0])) * _stretch(extent, lon_lat)


def _stretch(extent: tuple[float, ...], lon_lat: bool) -> float:
    return 1 / max(float(np.cos(np.radians((extent[2] + extent[3]) / 2))), 0.1) if lon_lat else 1.0


def frame_map(axes: "Axes", extent: tuple[float, ...], lon_lat: bool) -> None:
    axes.set(xlim=sorted(extent[:2]), ylim=sorted(extent[2:]), aspect=_stretch(extent, lon_lat))
    axes.locator_params(nbins=5)
    if lon_lat:
        axes.xaxis.set_major_formatter(lambda value, _: _degrees((value + 180) % 360 - 180, "EW"))
        axes.yaxis.set_major_formatter(lambda value, _: _degrees(value, "NS"))
    else:
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: f"{value:,.9g}")


def _degrees(value: float, sides: str) -> str:
    size = round(abs(value), 6)
    return f"{size:.8g}°{'' if size in (0, 180) else sides[int(value < 0)]}"
