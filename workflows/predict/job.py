"""What one prediction is asked to do, once its inputs are checked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...models.bottom_up import PopulationFit
from ...models.bottom_up.population import Sampler
from ..common.areas import Polygons
from .official import Official

_FAR_SD = 3.0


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

    @cached_property
    def sampler(self) -> Sampler:
        return self.model.sampler(draws=self.draws, seed=self.seed)

    def outlines(self) -> dict[str, tuple[Any, np.ndarray]]:
        """For each level of polygons: their shapes, and the total that each belongs to."""
        if self.polygons is None:
            return {}
        return {
            level: (self.polygons.areas.shapes, codes) for level, (codes, _) in self.polygons.levels.items()
        }


def far_covariates(model: PopulationFit, table: pd.DataFrame) -> dict[str, np.ndarray]:
    """The rows of a checked table whose covariates lie far beyond those of every fitted unit."""
    far = {
        name: ~table[name]
        .between(model.table[name].min() - _FAR_SD, model.table[name].max() + _FAR_SD)
        .to_numpy()
        for name in model.preprocessor.scales
    }
    return {name: rows for name, rows in far.items() if rows.any()}
