"""What one prediction is asked to do, once its inputs are checked."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...grids.areas import Polygons
from ...grids.zones import CellZones
from ...models.population import PopulationFit, Sampler
from ...workers.choice import Workers
from .observer import Observer
from .official import Official


@dataclass
class Job:
    model: PopulationFit
    draws: int | None
    seed: int | None
    crs: str | None  # of any input that states none
    outside: str
    within: float
    progress: Callable[[str], None]
    notices: list[str]
    totals_by: list[str]
    polygons: Polygons | None = None
    official: Official | None = None
    observer: Observer | None = None
    cell_zones: CellZones | None = None
    level: float | None = None
    time: str | None = None  # if the fit has times, and the prediction is for one
    workers: Workers = field(default_factory=Workers)  # for the windows of a grid

    @cached_property
    def sampler(self) -> Sampler:
        return self.model.sampler(draws=self.draws, seed=self.seed, level=self.level)

    def outlines(self) -> dict[str, tuple[Any, np.ndarray]]:
        """For each level of polygons: their shapes, and the total that each belongs to."""
        if self.polygons is None:
            return {}
        return {
            level: (self.polygons.areas.shapes, codes) for level, (codes, _) in self.polygons.levels.items()
        }
