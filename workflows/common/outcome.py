"""The numbers that a fit or a prediction ends with."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...grids.places import Places
from ...models.draws.totals import Level, totals_table
from ...models.draws.units import UnitDraws

if TYPE_CHECKING:
    from ...grids.canvas import Overview


@dataclass
class Outcome:
    """A prediction on rasters has no units, and so no draws, places or buildings."""

    levels: list[Level]
    units: Any = None
    draws: UnitDraws | None = None
    places: Places | None = None
    buildings: np.ndarray | None = None  # as counted
    outlines: dict[str, tuple[Any, np.ndarray]] = field(default_factory=dict)
    calibration: pd.DataFrame | None = None
    overview: "Overview | None" = None
    thresholds: list[float] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    times: tuple[np.ndarray, list[str]] | None = (
        None  # each unit's, counted back from the latest; their names
    )

    @cached_property
    def totals(self) -> pd.DataFrame:
        return totals_table(self.levels, self.thresholds)
