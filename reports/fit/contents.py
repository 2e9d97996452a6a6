"""What the report, the figures and the summary of a fit or prediction are made from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ...grids.canvas import Overview
from ...models.checks.findings import latest_rows
from ...models.data.units import PEOPLE
from ...models.population import PopulationFit
from ...models.registry import ModelEntry
from ...models.sums.population import SumsPopulation
from ...spde.inference.check import Check
from ..maps import Ground

if TYPE_CHECKING:
    from ...files.geo.grids import Grid


class FieldGrid(NamedTuple):
    """The posterior of the field of people, as (rows, columns) arrays."""

    grid: "Grid"
    mean: np.ndarray
    sd: np.ndarray


@dataclass
class Contents:
    """`places` has `x`, `y`, `crs` and `shapes`. `commands` holds each command's arguments."""

    fit: PopulationFit
    check: Check
    pointwise: Callable[[], pd.DataFrame]
    effects: Callable[[], pd.DataFrame]
    field: Callable[[], FieldGrid]
    totals: pd.DataFrame
    draws: int
    units: Any
    buildings: np.ndarray | None
    places: Any
    outlines: dict[str, tuple[Any, np.ndarray]]
    overview: Overview | None
    calibration: pd.DataFrame | None
    notices: list[str]  # what was assumed or adjusted
    cautions: list[str]  # what casts doubt on the results, besides the checks
    commands: dict[str, dict[str, Any]]
    level: float = 0.95  # of the intervals
    by_time: pd.DataFrame | None = None  # the whole at each time, where the rest is of the latest alone

    def at_latest_time(self, times: np.ndarray | None) -> "Contents":
        """`times` are the units', counted back from the latest."""
        if times is None or not times.any():
            return self
        rows, totals = np.flatnonzero(times == 0), self.totals
        return replace(
            self,
            totals=totals[totals["time"] == totals["time"].iloc[0]],
            units=self.units.iloc[rows],
            buildings=None if self.buildings is None else self.buildings[rows],
            places=self.places and self.places.take(rows),
            by_time=totals.iloc[times.max() :: -1],
        )

    @property
    def percent(self) -> str:
        """The level of the intervals."""
        return f"{100 * self.level:g}%"

    @property
    def when(self) -> str:
        """Such as " at year 2020", or nothing if the fit has no times."""
        return f" at {self.fit.settings.time} {self.whole['time']}" if "time" in self.totals else ""

    @property
    def fit_to_sums(self) -> SumsPopulation | None:
        return self.fit if isinstance(self.fit, SumsPopulation) else None

    @cached_property
    def ratio_estimate(self) -> tuple[float, float, float] | None:
        """With its t interval; None if the totals are not of the fitted units, or all were surveyed."""
        if self.fit_to_sums or self.commands.get("predict", {}).keys() & {"units", "rasters"}:
            return None
        surveyed = self.fit.table[PEOPLE].notna().iloc[latest_rows(self.fit.table)]
        times, design = self.fit.preprocessor.times, self.fit.design_estimate
        if surveyed.all() or design is None or (times and self.whole["time"] != times.names[-1]):
            return None
        total, se, counted = design
        margin = se * float(stdtrit(surveyed.sum() - 1, (1 + self.level) / 2))
        return total, max(total - margin, counted), total + margin

    @property
    def model(self) -> ModelEntry:
        return self.fit.entry

    @property
    def reproduces_papers(self) -> bool:
        """A published model with its published priors. Only then is the plug-in estimate shown."""
        return self.model.published and self.fit.settings.priors != "pc"

    @property
    def whole(self) -> pd.Series:
        return self.totals.iloc[0]

    @property
    def levels(self) -> dict[str, pd.DataFrame]:
        """All but the whole."""
        return {str(name): rows for name, rows in self.totals.iloc[1:].groupby("level", sort=False)}

    @cached_property
    def ground(self) -> Ground:
        places = self.places
        if places.crs is None:
            return Ground(places.x, places.y, False)
        lon, lat = places.points_in(4326)
        shapes = None if places.shapes is None else places.shapes.to_crs(4326).to_numpy()
        return Ground(lon, lat, True, shapes)
