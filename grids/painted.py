"""The estimates of one window's cells, on their way to the rasters."""

from dataclasses import dataclass

import numpy as np

from ..files.geo.rasters import Grid, Window

Array = np.ndarray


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
