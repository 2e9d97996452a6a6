"""The settled cells of a raster of buildings, held in memory for work that returns to them many times."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from ..errors import InputError
from ..files.geo.rasters import Grid, RasterStack, Window, ZoneRasteriser, write_rasters
from .areas import Areas, Located
from .canvas import Canvas, Overview, write_cells
from .portions import cell_centres
from .windows import building_windows

Array = np.ndarray
_MOST_BUILDINGS = 65_534  # The next number is a common code for no-data.


@dataclass(frozen=True)
class SettledCells:
    """The settled cells alone, which are a few in a hundred, window after window."""

    grid: Grid
    # Each window with data, its part of the arrays, and packed bits for its cells that are known to be empty.
    windows: list[tuple[Window, slice, Array]]
    places: Array  # flat within the window
    buildings: Array
    values: dict[str, Array]  # of the stack's other rasters

    @classmethod
    def read(cls, stack: RasterStack, country: Any, progress: Callable[[str], None]) -> "SettledCells":
        """A cell without buildings is known to be empty only inside the polygons of the `country`."""
        land, windows, parts, count = ZoneRasteriser(country, stack.grid), [], [], 0
        for window, counts in building_windows(stack, progress, "Reading buildings", _MOST_BUILDINGS):
            if np.isnan(counts).all():
                continue
            places = np.flatnonzero(counts > 0).astype(np.int32)
            layers = [counts, *(stack.read_layer(name, window) for name in stack.names[1:])]
            parts.append([places, *(layer.ravel()[places] for layer in layers)])
            empty = np.packbits((counts == 0) & (land.burn(window) >= 0))
            windows.append((window, slice(count, count + len(places)), empty))
            count += len(places)
        if not count:
            raise InputError("No cell has a building. Give a raster of building counts.")
        places, buildings, *others = map(np.concatenate, zip(*parts, strict=True))
        return cls(stack.grid, windows, places, buildings, dict(zip(stack.names[1:], others, strict=True)))

    def locate(self, areas: Areas) -> Located:
        """Where the cells' centres lie."""
        parts = [
            vars(areas.locate(*cell_centres(self.grid, window, self.places[part]), self.grid.crs)).values()
            for window, part, _ in self.windows
        ]
        members, *others = zip(*parts, strict=True)
        return Located(csr_array(vstack(members)), *map(np.concatenate, others))

    def write(
        self, paths: Mapping[str, Path], chosen: Array, values: Callable[[Array], Array], zeros: bool = False
    ) -> None:
        """`values` gives (rasters, cells) for the cells at some positions among those marked `chosen`.

        Other cells are no-data, except that with `zeros` the empty ones are 0.
        """
        with write_rasters(paths, self.grid) as writer:
            for window, part, empty in self.windows:
                at = part.start + np.flatnonzero(chosen[part])
                zero = np.unpackbits(empty, count=window.height * window.width).view(bool) & zeros
                write_cells(writer, window, zero, self.places[at], dict(zip(paths, values(at), strict=True)))

    def overview(self, people: Array) -> Overview:
        canvas = Canvas(self.grid, None)
        for window, part, _ in self.windows:
            canvas.add(window, self.places[part], people[part], 0)
        return canvas.overview()
