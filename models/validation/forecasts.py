"""The form in which any method predicts held-out units, and the fitted models in that form."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..data.geography import GivenGeography
from ..data.settings import ModelSettings
from ..population import PopulationFit, fit_population
from ..registry import MODELS, STRICT_OPTIONS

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
    refused: dict[str, Any] = {
        n: unset for n, unset in STRICT_OPTIONS.items() if n not in MODELS[model].options
    }
    if name := settings.undercount_column:  # It is still no candidate for a covariate.
        settings = replace(settings, exclude=(*settings.exclude, name))
    return replace(settings, model=model, undercount=0.0, undercount_by=None, undercount_sd=0.0, **refused)


def model_forecaster(
    settings: ModelSettings, cache: dict[str, Any] | None = None, geography: GivenGeography | None = None
) -> Forecaster:
    """Each call is a whole new fit, selection included. `cache` holds only fits that use no head count."""
    return lambda training, rows: forecast_of(
        fit_population(training, settings, geography=geography, cache=cache, held_out=rows), rows
    )


def forecast_of(fit: PopulationFit, rows: Array) -> Forecast:
    blocks = (ForecastBlock(at, summary, draws, draws) for at, draws, summary in fit.unit_draws.blocks(rows))
    return Forecast(
        blocks, [name for name in fit.method.steps["people"].terms.covariates if name in fit.frame]
    )
