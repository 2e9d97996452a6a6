"""Areas such as units and districts, from polygons or a raster of codes, and where they overlap."""

import os
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, Unpack

import geopandas as gpd
import numpy as np
import rasterio.features
import shapely
from affine import Affine

from ...errors import InputError, Note, name_rows, name_some
from ...options.types import FilePath, TableSource
from .. import limits
from ..sources import about, checksum, existing_path, named
from .longitudes import side_by_side
from .rasters import open_stack
from .vectors import Layer, TableArguments, read_vector

Array = np.ndarray
_TIFF = (b"II*\x00", b"II+\x00", b"MM\x00*", b"MM\x00+")
_SLIVER = 1e-9  # of a polygon's area


def read_zones(
    source: TableSource,
    *,
    polygons: bool = True,
    crs: Any = None,
    known: Collection[str] = (),
    **how: Unpack[TableArguments],
) -> Layer:
    """As `read_vector`. The codes of a raster are the first column asked for, or else `id`.

    Any codes that are `known` from another file are never taken for a raster's no-data.
    """
    with about(source):
        if isinstance(source, str | os.PathLike) and _is_tiff(source):
            name = [*how.get("text", ()), *how.get("labels", ()), "id"][0]
            frame, notices = _traced(source, name, crs, known)
            layer = read_vector(frame, polygons=polygons, **how)
            return Layer(layer.frame, notices + layer.notices, checksum(source))
        layer = read_vector(source, polygons=polygons, crs=crs, **how)
        _refuse_missing_corners(layer.geometry)
    return layer


def _is_tiff(source: FilePath) -> bool:
    if not (path := existing_path(source)).is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(4) in _TIFF


def _traced(
    source: FilePath, name: str, crs: Any, codes_named: Collection[str]
) -> tuple[gpd.GeoDataFrame, list[str]]:
    """The cells of each code as one polygon. It is traced in whole cells, so that windows join exactly."""
    pieces, count = defaultdict(list), 0
    with open_stack({"zones": source}, crs, {"zones": codes_named}) as stack:
        for window in stack.windows():
            values = stack.read_layer("zones", window)
            known = ~np.isnan(values)
            codes, numbers = np.unique(np.where(known, values, 0), return_inverse=True)
            if (codes % 1).any():
                raise InputError("It holds measurements, not the codes of zones. Give codes, or polygons.")
            numbers = numbers.reshape(values.shape).astype(np.int32)
            corner = Affine.translation(window.col_off, window.row_off)
            for outline, number in rasterio.features.shapes(numbers, known, transform=corner):
                count += 1
                limits.check_limit(count, limits.ZONE_PIECES, "patches of one code", "Give polygons.")
                pieces[int(codes[int(number)])].append(shapely.geometry.shape(outline))
    if not pieces:
        raise InputError("It holds only no-data. Give a raster of the zones' codes, or their polygons.")
    ordered = sorted(pieces)
    shapes = [shapely.union_all(shapely.make_valid(pieces[code], method="structure")) for code in ordered]
    placed = shapely.transform(shapes, lambda cells: np.column_stack(stack.grid.position(*cells.T)))
    notices: list[str] = [Note(f"The cells of each of its {len(ordered):,} codes were taken as one polygon.")]
    notices += ["The code 0 is one of them. If it marks no zone, declare it as no-data."] * (0 in pieces)
    frame = gpd.GeoDataFrame({name: list(map(str, ordered))}, geometry=placed, crs=stack.grid.crs)
    return frame.set_axis(np.arange(1, len(frame) + 1)), stack.notices + named(source, notices)


def false_corners(shapes: Array) -> Array:
    """Which shapes have a corner at 0, 0 that is far from all their other corners."""
    west, south, east, north = shapely.bounds(shapes).T
    found = (west <= 0) & (east >= 0) & (south <= 0) & (north >= 0)
    for place in np.flatnonzero(found):
        corners = shapely.get_coordinates(shapes[place])
        others = corners[corners.any(axis=1)]
        found[place] = 1 < len(others) < len(corners) and np.hypot(*others.T).min() > max(
            5 * np.ptp(others, axis=0).max(), 1
        )
    return found


def _refuse_missing_corners(shapes: gpd.GeoSeries) -> None:
    if (spiked := false_corners(shapes.to_numpy())).any():
        raise InputError(
            f"A corner is at 0, 0 in {name_rows(shapes.index[spiked])}, far from the rest: that usually "
            "stands for a missing GPS fix. Move or delete that corner."
        )


class Overlaps:
    """Where polygons share ground. It belongs to the first of them."""

    def __init__(self, polygons: gpd.GeoSeries) -> None:
        self._polygons, shapes = polygons, side_by_side(polygons).to_numpy()
        self._areas = shapely.area(shapes)
        first, later = shapely.STRtree(shapes).query(shapes, "intersects")
        first, later = first[first < later], later[first < later]
        shared = shapely.area(shapely.intersection(shapes[first], shapes[later]))
        shares = shared / np.minimum(self._areas[first], self._areas[later])
        self._first, self._later, self._shares = (
            values[shares > _SLIVER] for values in (first, later, shares)
        )
        self._shapes = shapes

    def without(self) -> gpd.GeoSeries:
        """Each polygon less those before it, so that no ground is in two."""
        if not len(self._later):
            return self._polygons
        shapes, order = self._shapes.copy(), np.argsort(self._later, kind="stable")
        laters, starts = np.unique(self._later[order], return_index=True)
        for later, firsts in zip(laters, np.split(self._first[order], starts[1:]), strict=True):
            rest = shapes[later].difference(shapely.union_all(self._shapes[firsts]))
            shapes[later] = rest if rest.area > _SLIVER * self._areas[later] else shapely.Polygon()
        return gpd.GeoSeries(shapes, self._polygons.index, self._polygons.crs)

    def pairs(self, names: Sequence[Any]) -> str:
        """Those of different names that share a hundredth of the smaller's area, the largest share first."""
        order = np.argsort(-self._shares, kind="stable")[: (self._shares >= 0.01).sum()]
        return name_some(
            f"{names[self._later[at]]} with {names[self._first[at]]} ({self._shares[at]:.0%})"
            for at in order
            if names[self._later[at]] != names[self._first[at]]
        )
