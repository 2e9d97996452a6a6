"""A raster of building counts, a window at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from ..errors import InputError
from ..files.geo.rasters import Grid, RasterStack, Window

Array = np.ndarray
WINDOW_SIDE = 512
_MOST_BUILDINGS = 1e9


def place_name(grid: Grid, window: Window, cell: int) -> str:
    """`cell` is flat within the window."""
    row, column = np.add(divmod(cell, window.width), (window.row_off, window.col_off))
    x, y = grid.position(column + 0.5, row + 0.5)
    return f"row {row + 1}, column {column + 1} (x {x:.7g}, y {y:.7g})"


def window_count(stack: RasterStack) -> int:
    return sum(1 for _ in stack.windows(WINDOW_SIDE))


def building_windows(
    stack: RasterStack, progress: Callable[[str], None], task: str, most: float = _MOST_BUILDINGS
) -> Iterator[tuple[Window, Array]]:
    """The first raster of the stack, which holds the buildings. No cell may have more than `most`."""
    windows = list(stack.windows(WINDOW_SIDE))
    for number, window in enumerate(windows, start=1):
        progress(f"{task}: window {number:,} of {len(windows):,}")
        counts = stack.read_layer(stack.names[0], window)
        if (bad := (counts < 0) | (counts > most)).any():
            where = place_name(stack.grid, window, int(bad.argmax()))
            raise InputError(
                f"The raster of buildings holds {counts[bad][0]:g} at "
                f"{where}, which is not a count. If that value means no data, "
                "declare it so in the file (`rio edit-info --nodata` does)."
            )
        yield window, counts
