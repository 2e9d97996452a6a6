"""The form in which any method predicts held-out units, and the fitted models in that form."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..data.geography import GivenGeography
from ..data.settings import ModelSettings
from ..data.sums import GivenSums
from ..draws.sharing import Mixed
from ..draws.summaries import SUMMARY_COLUMNS
from ..draws.units import UnitDraws
from ..population import PopulationFit, fit_population
from ..registry import MODELS

Array = np.ndarray


class ForecastBlock(NamedTuple):
    rows: Array  # positions in the table
    summary: Array  # `SUMMARY_COLUMNS` of each row
    draws: Array  # (rows, draws)
    parts: Array  # (rows, draws) that add up to joint draws of a total


class Forecast(NamedTuple):
    blocks: Iterable[ForecastBlock]  # in the order of the rows asked for
    covariates: Sequence[str] = ()


# Given the table with the held-out counts blanked, and the positions of those rows.
Forecaster: TypeAlias = Callable[[pd.DataFrame, Array], Forecast]


def settings_for(model: str, settings: ModelSettings) -> ModelSettings:
    """Held-out counts are the survey's, so no undercount is added to their predictions."""
    unset: dict[str, Any] = {name: settings.declared[name].default for name in MODELS[model].refuses} | {
        "model": model
    }
    if name := settings.undercount_column:  # It is still no candidate for a covariate.
        settings = replace(settings, exclude=(*settings.exclude, name))
    return replace(settings, undercount=0.0, undercount_by=None, undercount_sd=0.0, **unset)


class ClusterCells(NamedTuple):
    """The cells of surveyed clusters. There is a sum for each row of the table of clusters."""

    frame: pd.DataFrame
    settings: ModelSettings
    given: GivenSums


@dataclass(frozen=True)
class ModelForecaster:
    """Each call is a whole new fit, selection included. `cache` holds only fits that use no head count."""

    settings: ModelSettings
    cache: dict[str, Any] | None = None
    geography: GivenGeography | None = None
    cells: ClusterCells | None = None
    totals_by: Sequence[str] = ()
    plug_in: bool = False

    def fit(self, training: pd.DataFrame, held_out: Array | None = None) -> PopulationFit:
        frame, sums = training, None
        if self.cells:
            frame, _, given = self.cells
            sums = replace(given, sums=replace(given.sums, people=training[self.settings.people].to_numpy()))
        return fit_population(
            frame,
            self.settings,
            sums=sums,
            geography=self.geography,
            cache=self.cache,
            held_out=held_out,
            totals_by=self.totals_by,
        )

    def __call__(self, training: pd.DataFrame, rows: Array) -> Forecast:
        fit = self.fit(training, rows)
        if not self.cells:
            return forecast_of(fit, fit.unit_draws, rows, self.plug_in)
        # A sampled cell is in one cluster, and the cells of a cluster share one error.
        members = self.cells.given.sums.members
        cells = fit.sampler().new(self.cells.frame, cells=True, keys=members.argmax(axis=0))
        return forecast_of(fit, Mixed(cells, members), rows)


def forecast_of(fit: PopulationFit, draws: UnitDraws, rows: Array, plug_in: bool = False) -> Forecast:
    replaced = np.isin(SUMMARY_COLUMNS, ("mean", "median")) & plug_in
    blocks = (
        ForecastBlock(at, np.where(replaced, draws.plug_in[at, None], summary), block, block)
        for at, block, summary in draws.blocks(rows)
    )
    return Forecast(
        blocks, [name for name in fit.method.steps["people"].terms.covariates if name in fit.frame]
    )
