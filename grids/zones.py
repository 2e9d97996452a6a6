"""The zones of a fit to rasters: which cells hold each zone's people, and what a saved fit keeps of it."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..files.geo.grids import Grid, ZoneRasteriser
from ..files.geo.rasters import Window
from ..models.draws.levels import UNNAMED
from .areas import Areas
from .places import Places
from .windows import WINDOW_SIDE

Array = np.ndarray


class ZonedCells(NamedTuple):
    """A cell appears again for each zone without buildings that has no cell of its own."""

    places: Array  # flat within the window
    zones: pd.Categorical
    buildings: Array


@dataclass
class CellZones:
    level: str
    shapes: Any
    codes: Array  # each polygon's position in `names`
    names: list[str]
    within: float
    # The positions of the zones with people and no building. Until those are known, it is None, and `cells`
    # includes the settled cells that are in no zone.
    bare: Array | None = None
    _bare_cells: dict[Any, dict[tuple[int, int], Array]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def _areas(self) -> Areas:
        return Areas(self.shapes, self.within)

    def cells(self, grid: Grid, window: Window, counts: Array) -> ZonedCells:
        places, outside = np.flatnonzero(counts > 0), len(self.names)
        zones = np.zeros(0, dtype=np.int64)
        if len(places):
            polygons = self._areas.locate(*grid.centres(window, counts > 0), grid.crs).first
            zones = np.append(self.codes, outside)[polygons]
        buildings = counts.ravel()[places]
        if self.bare is not None:
            kept = zones != outside
            more = self.bare_cells(grid).get((window.row_off, window.col_off), np.zeros((2, 0), np.int64))
            places, zones = np.append(places[kept], more[0]), np.append(zones[kept], more[1])
            buildings = np.append(buildings[kept], np.zeros(more.shape[1]))
        return ZonedCells(places, pd.Categorical.from_codes(zones, [*self.names, UNNAMED]), buildings)

    def bare_cells(self, grid: Grid) -> dict[tuple[int, int], Array]:
        """By the corner of each window: the (2, cells) places and zones of the zones without buildings."""
        key = grid.transform, grid.width, grid.height
        if key not in self._bare_cells:
            self._bare_cells[key] = self._find_bare_cells(grid)
        return self._bare_cells[key]

    def _find_bare_cells(self, grid: Grid) -> dict[tuple[int, int], Array]:
        assert self.bare is not None
        if not len(polygons := np.flatnonzero(np.isin(self.codes, self.bare))):
            return {}
        shapes, codes = self.shapes.iloc[polygons], self.codes[polygons]
        rasteriser, found, seen = ZoneRasteriser(shapes, grid), defaultdict(list), set[int]()
        for window in (window for window in grid.windows(WINDOW_SIDE) if len(rasteriser.near(window))):
            burnt = rasteriser.burn(window).ravel()
            places = np.flatnonzero(burnt >= 0)
            found[window.row_off, window.col_off].append(np.stack([places, codes[burnt[places]]]))
            seen.update(np.unique(codes[burnt[places]]).tolist())
        for cell, code in zip(
            grid.cells_of(*Places.of_shapes(shapes).points_in(grid.crs)), codes, strict=True
        ):
            if cell >= 0 and code not in seen:
                (top, row), (left, column) = (divmod(int(at), WINDOW_SIDE) for at in divmod(cell, grid.width))
                width = min(WINDOW_SIDE, grid.width - left * WINDOW_SIDE)
                found[top * WINDOW_SIDE, left * WINDOW_SIDE].append(
                    np.array([[row * width + column], [code]])
                )
                seen.add(code)
        return {corner: np.hstack(parts) for corner, parts in found.items()}

    def state(self) -> dict[str, Any]:
        own = {"level": self.level, "codes": self.codes, "names": self.names, "within": self.within}
        return own | {"bare": self.bare, "shapes": Places.of_shapes(self.shapes).state()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "CellZones":
        return cls(**state | {"shapes": Places.from_state(state["shapes"]).shapes})
