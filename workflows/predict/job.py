"""One prediction: its request, its fit, and the totals that it is asked for."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...grids.areas import Polygons
from ...grids.zones import CellZones
from ...models.population import PopulationFit
from ...models.sampler import Sampler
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
    observer: Observer | None = None
    time: str | None = None  # if the fit has times, and the prediction is for one

    @property
    def model(self) -> PopulationFit:
        return self.fitted.model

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
