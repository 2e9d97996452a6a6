"""What both ways to a grid share: windows of building counts in, rasters and a small picture out."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files.geo.rasters import Grid, RasterStack, RasterWriter, Window, write_rasters
from ...models.draws.summaries import SUMMARY_COLUMNS
from ...reports.maps import Overview

Array = np.ndarray
WINDOW_SIDE = 512
_OVERVIEW_SIDE = 600
_MOST_BUILDINGS = 1e9


def place_name(grid: Grid, window: Window, cell: int) -> str:
    """`cell` is flat within the window."""
    row, column = np.add(divmod(cell, window.width), (window.row_off, window.col_off))
    x, y = grid.position(column + 0.5, row + 0.5)
    return f"row {row + 1}, column {column + 1} (x {x:.7g}, y {y:.7g})"


def window_count(stack: RasterStack) -> int:
    return sum(1 for _ in stack.windows(WINDOW_SIDE))


def building_windows(
    stack: RasterStack, progress: Callable[[str], None], task: str
) -> Iterator[tuple[Window, Array]]:
    """The first raster of the stack, which holds the buildings."""
    windows = list(stack.windows(WINDOW_SIDE))
    for number, window in enumerate(windows, start=1):
        progress(f"{task}: window {number:,} of {len(windows):,}")
        counts = stack.read_layer(stack.names[0], window)
        if (bad := (counts < 0) | (counts > _MOST_BUILDINGS)).any():
            where = place_name(stack.grid, window, int(bad.argmax()))
            raise InputError(
                f"The raster of buildings holds {counts[bad][0]:g} at "
                f"{where}, which is not a count. If that value means no data, "
                "declare it so in the file."
            )
        yield window, counts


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
