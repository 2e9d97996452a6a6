"""What the report, the figures and the summary of a fit or prediction are made from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ...models.bottom_up import PopulationFit
from ...models.bottom_up.data.units import PEOPLE
from ...models.registry import ModelEntry
from ...models.top_down.population import SumsPopulation
from ...spde.inference.check import Check
from ..maps import Ground, Overview


@dataclass
class Contents:
    """`places` has `x`, `y`, `crs` and `shapes`. `commands` holds each command's arguments."""

    fit: PopulationFit
    check: Check
    pointwise: Callable[[], pd.DataFrame]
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

    @property
    def fit_to_sums(self) -> SumsPopulation | None:
        return self.fit if isinstance(self.fit, SumsPopulation) else None

    @cached_property
    def ratio_estimate(self) -> tuple[float, float, float] | None:
        """With its 95% t interval; None if the totals are not of the fitted units, or all were surveyed."""
        if self.fit_to_sums or self.commands.get("predict", {}).keys() & {"units", "rasters"}:
            return None
        surveyed = self.fit.table[PEOPLE].notna()
        if surveyed.all():
            return None
        total, se, counted = self.fit.design_estimate
        margin = se * float(stdtrit(surveyed.sum() - 1, 0.975))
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
