"""The numbers that every estimate ends with, and their checks."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import Note
from ..grids.places import Places
from ..models.checks.estimated import Estimated
from ..models.checks.grades import COUNTED, MODELLED, OFFICIAL, PROJECTED, clustering_notices, graded
from ..models.draws.estimates import Estimates, with_inputs
from ..models.draws.totals import Level, totals_table
from ..models.draws.units import UnitDraws
from ..models.draws.zones import positions
from ..models.time.growth import Projected
from ..spde.inference.check import Check, gather
from .fitted import Fitted

if TYPE_CHECKING:
    from ..grids.canvas import Overview


@dataclass
class Result:
    """A result for the cells of rasters has no units, and so no draws, places or buildings."""

    fitted: Fitted
    levels: list[Level]
    notices: list[str]
    estimated: Estimated | None = None  # None for the fit's own rows, which its own check has judged
    arguments: dict[str, Any] | None = None  # of a prediction
    units: Any = None
    frame: pd.DataFrame | None = None  # the units' own columns
    draws: UnitDraws | None = None
    places: Places | None = None
    buildings: np.ndarray | None = None  # as counted
    times: tuple[np.ndarray, list[str]] | None = (
        None  # each unit's, counted back from the latest; their names
    )
    outlines: dict[str, tuple[Any, np.ndarray]] = field(default_factory=dict)
    calibration: pd.DataFrame | None = None
    age_sex: pd.DataFrame | None = None
    overview: "Overview | None" = None
    thresholds: list[float] = field(default_factory=list)
    carried: Projected | None = None  # if the estimates were carried to another time after they were drawn

    @classmethod
    def of_units(
        cls,
        fitted: Fitted,
        estimates: Estimates,
        draws: UnitDraws,
        frame: pd.DataFrame,
        places: Places | None,
        totals_by: Sequence[str],
    ) -> "Result":
        settings = fitted.model.settings
        return cls(
            fitted,
            list(estimates.levels),
            list(estimates.notices),
            units=with_inputs(
                estimates.units, frame, settings.buildings, [*totals_by, *filter(None, [settings.time])]
            ),
            frame=frame,
            draws=draws,
            places=places,
            buildings=frame[settings.buildings].to_numpy(),
            times=fitted.model.times_of(frame),
        )

    @classmethod
    def of_fit(cls, fitted: Fitted) -> "Result":
        """Of the units or cells that the fit was given."""
        model = fitted.model
        if grid := fitted.grid:
            result = cls(fitted, grid.levels, grid.notices, overview=grid.overview)
        else:
            result = cls.of_units(
                fitted, fitted.estimates, model.unit_draws, model.frame, fitted.places, fitted.totals_by
            )
        result.mark_projected_units()
        result.notices = [*fitted.notices, *model.notices, *result.notices, *model.remarks]
        if not model.method.zoning:
            result.notices += clustering_notices(
                result.levels,
                [*model.settings.groups, model.settings.neighbours, *model.preprocessor.level_names],
            )
        if result.draws is not None and result.draws.certain.all():
            result.notices.append(
                Note(
                    "Every unit is surveyed, so the estimates are the head counts and have no spread. Column "
                    "plug_in has the model's view; `popspde predict` estimates other units."
                )
            )
        return result

    def carry(self, projected: Projected) -> None:
        """Label the units, which were drawn at the last count, with the time to which they have grown."""
        self.carried = projected
        if self.units is not None:
            self.times = np.zeros(len(self.units), dtype=np.int64), [projected.time]
            if (name := self.fitted.model.settings.time) in self.units:
                self.units[name] = projected.time

    @property
    def projected(self) -> dict[str, Projected]:
        """For each time of the totals at which nobody was counted."""
        model = self.fitted.model
        if self.carried:
            return {self.carried.time: self.carried}
        if not (times := model.preprocessor.times):
            return {}
        found = (Projected.at(name, times, model.counted_times) for name in self.levels[0].times or ())
        return {each.time: each for each in found if each}

    def _last_counts(self, times: pd.Series) -> pd.Series:
        return times.map({name: each.last_count for name, each in self.projected.items()})

    def mark_projected_units(self) -> None:
        """Add the columns `basis` and `last_count`, if any unit is projected."""
        if self.units is None or self.times is None or not self.projected:
            return
        last = self._last_counts(pd.Series(np.array(self.times[1])[self.times[0]], self.units.index))
        basis = np.select([last.notna(), self.units["surveyed"]], [PROJECTED, COUNTED], MODELLED)
        # A column of the user's keeps its name.
        added = pd.DataFrame({"basis": basis, "last_count": last})
        self.units = pd.concat(
            [self.units, added.rename(columns=lambda name: name + "_of_estimate" * (name in self.units))],
            axis=1,
        )

    @cached_property
    def totals(self) -> pd.DataFrame:
        model, totals = self.fitted.model, totals_table(self.levels, self.thresholds)
        # Carried totals are graded by what they rested on at the last count.
        unsurveyed = [] if self.carried else list(self.projected)
        totals = graded(totals, self.levels, self.check.flags, self._official(totals), unsurveyed)
        if self.carried:
            given = (totals["basis"] == OFFICIAL) & (self.calibration is not None)
            totals["basis"] = totals["basis"].where(given | totals["basis"].isna(), PROJECTED)
        if self.projected:
            totals["last_count"] = self._last_counts(totals["time"])
        # The head counts of clusters are in no single cell.
        return totals.assign(counted=np.nan) if self.units is None and len(model.evidence.counts) else totals

    def _official(self, totals: pd.DataFrame) -> np.ndarray | None:
        """Which totals were given, if the estimates were scaled to any."""
        zoning, own = self.fitted.model.method.zoning, self.estimated is None or self.estimated.own
        if self.calibration is not None:
            level, names = (
                self.calibration["level"].iloc[0],
                list(self.calibration.dropna(subset="official")["name"]),
            )
        elif zoning:  # Other rows than the fit's need not add up to its zones' totals.
            level, names = zoning.totals.level, zoning.totals.names * own
        else:
            return None
        return (totals["level"] == level).to_numpy() & (positions(list(totals["name"]), names) >= 0)

    @cached_property
    def check(self) -> Check:
        """The fit's, in which each check of estimates is made again on the rows of this result."""
        own = self.fitted.check
        if self.estimated is None:
            return own
        advice = iter(own.advice)
        kept = {name: (name, passed, "" if passed else next(advice)) for name, passed in own.flags.items()}
        again = {finding[0]: finding for finding in self.fitted.model.judge(self.estimated)}
        return gather(list((kept | again).values()))

    @property
    def all_notices(self) -> list[str]:
        return list(dict.fromkeys([*self.check.advice, *self.notices]))
