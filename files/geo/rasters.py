"""Stacks of rasters on one grid, read window by window with no-data as NaN."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import pyproj
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from ...errors import InputError, Note
from ...labels import rounded_codes
from ...options.types import FilePath
from .. import limits
from ..sources import about, existing_path, named, refusing
from .geotiff import RasterWriter, gdal_cache, write_rasters
from .grids import WINDOW_SIDE, Grid, ZoneRasteriser, square_windows
from .longitudes import is_lon_lat
from .nodata import UndeclaredCodes
from .vectors import parse_crs

__all__ = ["Grid", "RasterStack", "RasterWriter", "Window", "ZoneRasteriser", "open_stack", "write_rasters"]

_MOST_SCANNED = 2000  # windows, evenly spread, in which a code is compared with the other values
_TOLERANCE_IN_CELLS = 0.02


class _Layer:
    """One raster. `starts` are its columns and rows at which the stack's grid begins.

    There are two where the grid runs off one end of a raster of the world, and comes back in at the other.
    """

    def __init__(
        self,
        source: FilePath,
        dataset: Any,
        starts: list[tuple[int, int]],
        named_codes: Collection[str] | None,
        notices: list[str],
    ) -> None:
        self._source, self.dataset, self._starts, self._notices = source, dataset, starts, notices
        self._codes = UndeclaredCodes(
            dataset.dtypes[0], dataset.nodata is not None, self._scan, self._notice, named_codes
        )
        self._of_floats = named_codes is not None and dataset.dtypes[0].startswith("float")
        self.holds_zeros = False

    def read(self, window: Window) -> np.ndarray:
        values = np.full((window.height, window.width), np.nan)
        for column, row in self._starts:
            self._fill(values, window.col_off + column, window.row_off + row)
        return values

    def _fill(self, values: np.ndarray, left: int, top: int) -> None:
        columns = max(left, 0), min(left + values.shape[1], self.dataset.width)
        rows = max(top, 0), min(top + values.shape[0], self.dataset.height)
        if columns[0] < columns[1] and rows[0] < rows[1]:
            part = self._stored(Window.from_slices(rows, columns))
            self._codes.mask(part)
            if self._of_floats:
                self._check_codes(part.astype(self.dataset.dtypes[0]))
            scale, offset = self.dataset.scales[0], self.dataset.offsets[0]
            part = part if (scale, offset) == (1, 0) else part * scale + offset
            self.holds_zeros = self.holds_zeros or bool((part == 0).any())
            values[rows[0] - top : rows[1] - top, columns[0] - left : columns[1] - left] = part

    def _check_codes(self, codes: np.ndarray) -> None:
        if len(long := rounded_codes(codes)):
            text = (
                f"It holds {8 * long.itemsize}-bit floats, which round codes as long as these, so that two "
                "may become one. Make it again from its source as integers (`gdal_rasterize -ot Int64` does)."
            )
            if (long % 100).any():  # Round codes may have come through unchanged.
                with about(self._source):
                    raise InputError(text)
            self._notice(text)

    def _stored(self, window: Window) -> np.ndarray:
        damaged = "The raster is cut off or damaged. Copy or download it again."
        with about(self._source), refusing(damaged, RasterioError):
            stored = self.dataset.read(1, window=window, masked=True)
        values = stored.data.astype(np.float64)
        values[np.ma.getmaskarray(stored)] = np.nan
        return values

    def _scan(self) -> Iterator[np.ndarray]:
        windows = list(square_windows(self.dataset.width, self.dataset.height))
        return map(self._stored, windows[:: 1 + len(windows) // _MOST_SCANNED])

    def _notice(self, text: str) -> None:
        self._notices.extend(notice for notice in named(self._source, [text]) if notice not in self._notices)


class RasterStack:
    """Named rasters, all read on the grid of the first. `notices` grows as windows are read."""

    def __init__(self, layers: dict[str, _Layer], grid: Grid, notices: list[str]) -> None:
        self._layers, self.grid, self.notices = layers, grid, notices
        self.names = list(layers)

    def holds_zeros(self, name: str) -> bool:
        """Whether any cell read so far is 0. If none is, a raster of counts marks empty land as no-data."""
        return self._layers[name].holds_zeros

    def windows(self, side: int = WINDOW_SIDE) -> Iterator[Window]:
        return self.grid.windows(side)

    def read_layer(self, name: str, window: Window) -> np.ndarray:
        """One raster's values in a window, as float64, with NaN for no-data and past its edges."""
        return self._layers[name].read(window)


@contextmanager
def open_stack(
    sources: Mapping[str, FilePath], crs: Any = None, codes: Mapping[str, Collection[str]] | None = None
) -> Iterator[RasterStack]:
    """Open rasters by name. They may differ in extent; one whose cells are not the first's is refused.

    `crs` is that of a raster that states none. `codes` has an entry for each raster of zones or classes: any
    of its codes that another file names, which are then never taken for no-data.
    """
    notices: list[str] = []
    layers: dict[str, _Layer] = {}
    grids: list[Grid] = []
    with ExitStack() as closing:
        for name, source in sources.items():
            with about(source):
                dataset = closing.enter_context(_open(source))
                grids.append(_grid_of(dataset, crs, source, notices))
                starts = _starts(grids[-1], grids[0], next(iter(sources.values())))
            layers[name] = _Layer(source, dataset, starts, (codes or {}).get(name), notices)
        closing.enter_context(gdal_cache(sum(_bytes_in_use(layer.dataset) for layer in layers.values())))
        yield RasterStack(layers, grids[0], notices)


def _open(source: FilePath) -> Any:
    path = existing_path(source)
    with (
        refusing("This is not a raster, or it is damaged. Give a GeoTIFF.", RasterioError),
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
    ):
        return rasterio.open(path.resolve())


def _bytes_in_use(dataset: Any) -> int:
    """A raster stored in strips is unpacked once only if a whole row of windows stays in the cache."""
    across = dataset.width if dataset.block_shapes[0][1] >= dataset.width else 2 * WINDOW_SIDE
    return int(1.2 * across * WINDOW_SIDE * np.dtype(dataset.dtypes[0]).itemsize)


def _grid_of(dataset: Any, crs: Any, source: FilePath, notices: list[str]) -> Grid:
    if dataset.count != 1:
        raise InputError(f"It has {dataset.count} bands. Save the one you need as a file of its own.")
    _check_size(dataset)
    transform = dataset.transform
    if transform.is_identity:
        raise InputError("The raster does not say where it lies. Export it again as a GeoTIFF.")
    if transform.b or transform.d:
        raise InputError("The raster is rotated. Warp it to a north-up grid, with gdalwarp for example.")
    if dataset.crs:
        crs = dataset.crs.to_wkt()
    elif crs is None:
        left, bottom, right, top = map(abs, dataset.bounds)
        if max(left, right) > 361 or max(bottom, top) > 91:
            raise InputError(
                "The raster states no coordinate system. Name it with --crs, such as EPSG:32633."
            )
        notices += named(
            source, [Note("No coordinate system is stated; longitude and latitude were assumed.")]
        )
        crs = 4326
    return Grid(parse_crs(crs), transform, dataset.width, dataset.height)


def _check_size(dataset: Any) -> None:
    crop = "Crop it to the country."
    limits.check_limit(dataset.width * dataset.height, limits.RASTER_CELLS, "cells", crop)
    limits.check_limit(max(dataset.shape), limits.RASTER_SIDE, "cells along a side", crop)
    if dataset.dtypes[0].startswith("complex"):
        raise InputError("It holds complex numbers. Save their modulus as a raster of its own.")
    rows, columns = dataset.block_shapes[0]  # GDAL unpacks a whole block to read one cell.
    limits.check_limit(
        rows * columns * np.dtype(dataset.dtypes[0]).itemsize,
        limits.RASTER_BLOCK_BYTES,
        "bytes in one block",
        "Save it in tiles (`rio convert --co tiled=true --co blockxsize=256 --co blockysize=256` does).",
    )


def _starts(own: Grid, grid: Grid, first: FilePath) -> list[tuple[int, int]]:
    """The column and row of `own` at which `grid` begins, for each turn of the globe on which they meet."""
    ours, theirs = own.transform, grid.transform
    turns = (-360, 360, 0) if is_lon_lat(own.crs) else (0,)
    starts = np.array([[(theirs.c + turn - ours.c) / ours.a, (theirs.f - ours.f) / ours.e] for turn in turns])
    drift = np.array([(theirs.a / ours.a - 1) * grid.width, (theirs.e / ours.e - 1) * grid.height])
    shifts = np.round(starts).astype(np.int64)
    meeting = ((shifts > (-grid.width, -grid.height)) & (shifts < (own.width, own.height))).all(axis=1)
    offsets = np.abs(starts - shifts).max(axis=1)
    if not _same_crs(own.crs, grid.crs):
        fault = f"it is in {own.crs.name}, not {grid.crs.name}"
    elif np.abs(drift).max() > _TOLERANCE_IN_CELLS:
        fault = f"its cells are {ours.a:.9g} by {-ours.e:.9g}, not {theirs.a:.9g} by {-theirs.e:.9g}"
    elif not meeting.any():
        fault = "the two do not overlap"
    elif not (aligned := meeting & (offsets <= _TOLERANCE_IN_CELLS)).any():
        fault = f"its cells are shifted by {offsets[meeting].min():.2f} of a cell"
    else:
        return [(column, row) for column, row in shifts[aligned].tolist()]
    raise InputError(
        f"It does not line up with {first}: {fault}. Resample it to that grid (`rio warp --like` does)."
    )


def _same_crs(one: pyproj.CRS, other: pyproj.CRS) -> bool:
    return one.equals(other, ignore_axis_order=True) or (one.to_epsg() or -1) == other.to_epsg()
