"""The estimates of cells, written as rasters and kept as a small picture."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..files.geo.rasters import Grid, RasterWriter, Window, write_rasters
from ..models.draws.summaries import SUMMARY_COLUMNS

Array = np.ndarray
_OVERVIEW_SIDE = 600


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
class Painted:
    """The cells of one window that have an estimate. A cell's people are the sum of one or more entries."""

    grid: Grid
    window: Window
    buildings: Array  # of the whole window
    cells: Array  # flat within the window
    summaries: Array  # (cells, SUMMARY_COLUMNS)
    places: Array  # each entry's position in `cells`
    people: Array  # each entry's mean


class Canvas:
    """Takes cells' `SUMMARY_COLUMNS`. Other cells are 0 where the buildings are 0, and else no-data."""

    def __init__(self, grid: Grid, writer: RasterWriter | None) -> None:
        self._grid, self._writer = grid, writer
        self._step = -(-max(grid.width, grid.height) // _OVERVIEW_SIDE)
        self._shape = -(-grid.height // self._step), -(-grid.width // self._step)
        self._sums = np.zeros((2, self._shape[0] * self._shape[1]))  # of means, and of the intervals' widths
        self._cells = 0

    def paint(self, window: Window, counts: Array, cells: Array, summaries: Array) -> None:
        named = dict(zip(SUMMARY_COLUMNS, summaries.T, strict=True))
        self.add(window, cells, named["mean"], named["upper"] - named["lower"])
        if self._writer is not None and (len(cells) or not np.isnan(counts).all()):
            write_cells(self._writer, window, counts == 0, cells, named)

    def add(self, window: Window, cells: Array, people: Array, widths: Array | float) -> None:
        """Put cells, which are flat within the window, in the small picture alone."""
        rows, columns = np.divmod(cells, window.width)
        rows, columns = (rows + window.row_off) // self._step, (columns + window.col_off) // self._step
        for sums, values in zip(self._sums, (people, widths), strict=True):
            np.add.at(sums, rows * self._shape[1] + columns, values)
        self._cells += len(cells)

    def overview(self) -> Overview:
        left, top = self._grid.position(0, 0)
        right, bottom = self._grid.position(self._shape[1] * self._step, self._shape[0] * self._step)
        people, widths = self._sums.reshape(2, *self._shape)
        return Overview(
            people, widths, (left, right, bottom, top), self._grid.crs.is_geographic, self._step, self._cells
        )


def write_cells(
    writer: RasterWriter, window: Window, empty: Array, cells: Array, layers: Mapping[str, Array]
) -> None:
    """One window of each layer. Beside `cells`, those marked `empty` are 0 and the others are no-data."""
    picture = np.full((window.height, window.width), np.nan, dtype=np.float32)
    picture[empty.reshape(picture.shape)] = 0
    for name, values in layers.items():
        picture.ravel()[cells] = values
        writer.write(name, window, picture)


@contextmanager
def open_canvas(grid: Grid, folder: Path | None, tags: Mapping[str, str] | None = None) -> Iterator[Canvas]:
    if folder is None:
        yield Canvas(grid, None)
        return
    with write_rasters({name: folder / f"{name}.tif" for name in SUMMARY_COLUMNS}, grid) as writer:
        writer.describe(tags or {})
        yield Canvas(grid, writer)
