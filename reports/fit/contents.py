"""What the report, the figures and the summary of a fit or prediction are made from."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ...models.checks.findings import latest_rows
from ...models.data.units import PEOPLE
from ...models.draws.levels import has_group, level_names
from ...models.registry import ModelEntry
from ...models.time.growth import Projected
from ...results.result import Result
from ..maps import Ground


class Contents:
    """A result with several times is shown at its latest, and `by_time` has the whole at each."""

    def __init__(self, result: Result) -> None:
        self.result, self.fitted, self.fit = result, result.fitted, result.fitted.model
        self.totals, self.units, self.buildings = result.totals, result.units, result.buildings
        self.places: Any = result.places
        self.by_time: pd.DataFrame | None = None
        if result.times is not None and (times := result.times[0]).any():
            rows, totals = np.flatnonzero(times == 0), result.totals
            self.totals, self.by_time = (
                totals[totals["time"] == totals["time"].iloc[0]],
                totals.iloc[times.max() :: -1],
            )
            self.units, self.places = self.units.iloc[rows], self.places and self.places.take(rows)
            self.buildings = None if self.buildings is None else self.buildings[rows]
        self.notices = list(dict.fromkeys([*result.all_notices, *self.fitted.notices, *self.fit.notices]))

    @property
    def predicted(self) -> bool:
        """Whether it is the result of `predict`, and not of the fit itself."""
        return self.result.arguments is not None

    @property
    def counted(self) -> str:
        """What the head counts are of."""
        return "clusters" if self.fit.method.on_cells else "units"

    @property
    def level(self) -> float:
        return self.result.levels[0].interval

    @property
    def percent(self) -> str:
        """The level of the intervals."""
        return f"{100 * self.level:g}%"

    @property
    def when(self) -> str:
        """Such as " at year 2020", or nothing if the fit has no times."""
        return f" at {self.fit.settings.time or 'time'} {self.whole['time']}" if "time" in self.totals else ""

    @property
    def projected(self) -> Projected | None:
        """If nobody was counted at the time that is shown."""
        return self.result.projected.get(self.whole.get("time"))

    @cached_property
    def ratio_estimate(self) -> tuple[float, float, float] | None:
        """With its t interval; None if the totals are not of the fitted units, or all were surveyed."""
        estimated = self.result.estimated
        if self.fit.method.zoning or self.units is None or (estimated and not estimated.own):
            return None
        if self.projected:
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
        return self.fit.settings.entry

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

    def areas_of_units(self, level: str, placed: bool = True) -> tuple[np.ndarray, list[str]] | None:
        """As `level_names`, for the units shown. None if they lack that column, or the places needed."""
        frame = self.result.frame
        if frame is None or (placed and self.places is None) or not has_group(frame, level):
            return None
        return level_names(frame[self.result.times[0] == 0] if self.result.times else frame, level)

    @cached_property
    def ground(self) -> Ground:
        places = self.places
        if places.crs is None:
            return Ground(places.x, places.y, False)
        lon, lat = places.points_in(4326)
        if places.shapes is None:
            return Ground(lon, lat, True)
        from ...files.geo.vectors import reproject

        return Ground(lon, lat, True, reproject(places.shapes, 4326).to_numpy())
