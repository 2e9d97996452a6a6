"""What a fit to rasters keeps of its grid. The cells themselves are only in the rasters that it wrote."""

from dataclasses import dataclass, field
from typing import Any

from ..grids.canvas import Overview
from ..grids.cells import Layers
from ..grids.zones import CellZones
from ..models.draws.totals import SUMS, Level
from ..models.saved_keys import SavedKeys

_LEVEL = SavedKeys(Level, "name", "names", *SUMS, "interval", "times", apart=("cut",))
_OVERVIEW = SavedKeys(Overview, "people", "widths", "extent", "lon_lat", "step", "cells")


@dataclass
class GridRecord:
    zones: CellZones | None
    levels: list[Level] = field(default_factory=list)
    overview: Overview | None = None
    notices: list[str] = field(default_factory=list)  # of the prediction
    layers: Layers | None = None  # They are not saved.
    crs: str | None = None  # of those that state none

    def own_cells(self) -> dict[str, Any]:
        """The arguments with which `predict` estimates the cells of the fit, if their layers are known."""
        if not self.layers:
            return {}
        sources = {"rasters": self.layers.rasters, "group_polygons": self.layers.polygons, "crs": self.crs}
        return sources | {"gaps": "average", "outside": "prior"}

    def state(self) -> dict[str, Any]:
        return {
            "zones": self.zones and self.zones.state(),
            "levels": list(map(_LEVEL.write, self.levels)),
            "overview": self.overview and _OVERVIEW.write(self.overview),
            "notices": self.notices,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "GridRecord":
        return cls(
            state["zones"] and CellZones.from_state(state["zones"]),
            list(map(_LEVEL.read, state["levels"])),
            state["overview"] and _OVERVIEW.read(state["overview"]),
            state["notices"],
        )
