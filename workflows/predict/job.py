"""One prediction: its request, its fit, and the totals that it is asked for."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...grids.areas import Polygons
from ...grids.zones import CellZones
from ...models.draws.groups import Crossing
from ...models.draws.units import UnitDraws
from ...models.population import PopulationFit
from ...models.sampler import Sampler
from ...models.time.growth import Grown, Growth, Projected
from ...options.predict import EstimateRequest
from ...results.fitted import Fitted
from ...workers.choice import Workers
from ..common.units import assumed_crs
from .observer import Observer
from .official import Official


@dataclass
class Job:
    request: EstimateRequest
    fitted: Fitted
    totals_by: list[str]
    notices: list[str]
    workers: Workers = field(default_factory=Workers)  # for the windows of a grid
    polygons: Polygons | None = None
    official: Official | None = None
    crossing: Crossing | None = None  # if the totals are to be split by age and sex
    observer: Observer | None = None
    time: str | None = None  # if the fit has times, and the prediction is for one
    projected: Projected | None = None  # if nobody was counted at that time

    @property
    def model(self) -> PopulationFit:
        return self.fitted.model

    @property
    def growth(self) -> Growth | None:
        """If there is any, the rows are drawn at the time of the last count, and then `grown`."""
        return self.projected.growth if self.projected else None

    @property
    def growth_columns(self) -> tuple[list[str], list[str]]:
        """The column of rates and that of labels, where the growth has one."""
        rate, by = (self.growth.rate, self.growth.by) if self.growth else (None, None)
        return [rate] if isinstance(rate, str) else [], [by] if by else []

    def grown(self, draws: UnitDraws, frame: pd.DataFrame) -> UnitDraws:
        return Grown(draws, frame, self.growth, self.sampler.settings.seed) if self.growth else draws

    def before_growth(self, means: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        """The checks compare estimates with the survey, at the survey's time."""
        return means / self.growth.factors(frame) if self.growth else means

    @property
    def tags(self) -> dict[str, str]:
        """What a raster's metadata says of its time."""
        return self.projected.tags if self.projected else {"TIME": self.time} if self.time else {}

    @property
    def cell_zones(self) -> CellZones | None:
        return self.fitted.grid.zones if self.fitted.grid else None

    @property
    def crs(self) -> str | None:
        return assumed_crs(self.request.crs)

    @property
    def within(self) -> float:
        return self.request.within or 0.0

    @cached_property
    def sampler(self) -> Sampler:
        return self.model.sampler(draws=self.request.draws, seed=self.request.seed, level=self.request.level)

    def outlines(self) -> dict[str, tuple[Any, np.ndarray]]:
        """For each level of polygons: their shapes, and the total that each belongs to."""
        if self.polygons is None:
            return {}
        return {
            level: (self.polygons.areas.shapes, codes) for level, (codes, _) in self.polygons.levels.items()
        }
