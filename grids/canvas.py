"""The estimates of cells, written as rasters and kept as a small picture."""

from collections.abc import Iterator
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
        rows, columns = np.divmod(cells, window.width)
        blocks = (rows + window.row_off) // self._step * self._shape[1] + (
            columns + window.col_off
        ) // self._step
        np.add.at(self._sums[0], blocks, named["mean"])
        np.add.at(self._sums[1], blocks, named["upper"] - named["lower"])
        self._cells += len(cells)
        if self._writer is None or (not len(cells) and np.isnan(counts).all()):
            return
        values = np.where(counts == 0, 0, np.nan).astype(np.float32)
        for name, column in named.items():
            values.ravel()[cells] = column
            self._writer.write(name, window, values)

    def overview(self) -> Overview:
        left, top = self._grid.position(0, 0)
        right, bottom = self._grid.position(self._shape[1] * self._step, self._shape[0] * self._step)
        people, widths = self._sums.reshape(2, *self._shape)
        return Overview(
            people, widths, (left, right, bottom, top), self._grid.crs.is_geographic, self._step, self._cells
        )


@contextmanager
def open_canvas(grid: Grid, folder: Path | None) -> Iterator[Canvas]:
    if folder is None:
        yield Canvas(grid, None)
        return
    with write_rasters({name: folder / f"{name}.tif" for name in SUMMARY_COLUMNS}, grid) as writer:
        yield Canvas(grid, writer)
