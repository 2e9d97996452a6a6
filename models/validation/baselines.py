"""Guesses that need no model, with intervals from their errors on the training units.

A unit's interval comes from the training units' ratios of count to guess. A total's comes from their
differences, as for a survey's ratio estimator, and includes the uncertainty of the rate itself.
With survey weights, each training unit counts as often as the unsurveyed units that it stands for.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...errors import InputError
from ...spde.inference.draws import block_rows
from ..data.auxiliary import amounts
from ..data.settings import ModelSettings
from ..data.units import fitted_counts
from ..data.weights import read_weights, score_weights, weighted_median
from ..draws.summaries import SUMMARY_COLUMNS, summary_array
from .forecasts import Forecast, ForecastBlock, Forecaster

Array = np.ndarray
BASELINES = {
    "survey_median": "guessing the surveyed median",
    "people_per_building": "buildings times the surveyed people per building",
}
GROWTH_RATE = "growth_rate"  # the baseline of a table with times
ALL_BASELINES = BASELINES | {GROWTH_RATE: "each unit's earlier count times one growth rate"}
_MEAN, _MEDIAN = SUMMARY_COLUMNS.index("mean"), SUMMARY_COLUMNS.index("median")


def baseline_forecaster(
    name: str, settings: ModelSettings, within: Array | None = None, earlier: Array | None = None
) -> Forecaster:
    """It learns from the rows `within`, or from all. `earlier` is each row's other count, or NaN."""

    def forecast(training: pd.DataFrame, rows: Array) -> Forecast:
        people = fitted_counts(training, settings)
        people = people if within is None else np.where(within, people, np.nan)
        known = ~np.isnan(people)
        if known.sum() < 2:
            raise InputError("Fewer than 2 surveyed units are left to learn from. Use smaller folds.")
        flat = name == "survey_median"
        sizes = np.ones(len(people)) if flat else _buildings(training, settings.buildings)
        if name == GROWTH_RATE and earlier is not None:
            # A unit with no such count is given the others' people per building.
            linked = ~np.isnan(earlier)
            sizes = np.where(linked, earlier, sizes * earlier[linked].sum() / sizes[linked].sum()).clip(min=1)
        surveyed = known.copy()
        surveyed[rows] = True  # so that the weights are those of the scores, whatever the fold
        weights = score_weights(read_weights(training, settings.weights, surveyed))
        weights = None if weights is None else weights[known]
        scale = 1.0 if weights is None else weights
        means = sizes * (scale * people[known]).sum() / (scale * sizes[known]).sum()
        guesses = np.full(len(people), weighted_median(people[known], weights)) if flat else means
        return Forecast(_blocks(people, sizes, weights, means, guesses, rows, settings))

    return forecast


def _buildings(frame: pd.DataFrame, name: str) -> Array:
    """A zero is raised to 1, as in BHM, and an empty cell is given the median."""
    counts = pd.Series(amounts(frame, name)).replace(0, 1)
    return counts.fillna(counts.median() if counts.notna().any() else 1).to_numpy()


def _blocks(
    people: Array,
    sizes: Array,
    weights: Array | None,
    means: Array,
    guesses: Array,
    rows: Array,
    settings: ModelSettings,
) -> Iterator[ForecastBlock]:
    known, random = ~np.isnan(people), np.random.default_rng([settings.seed, int(rows[0])])
    ratios, differences = (people / sizes)[known], (people - means)[known]
    scale, chances = (1.0, None) if weights is None else (weights, weights / weights.sum())
    rate_error = (scale * differences).std(ddof=1) * np.sqrt(known.sum()) / (scale * sizes[known]).sum()
    rate_gaps = rate_error * random.standard_normal(settings.draws)
    step = block_rows(settings.draws)
    for first in range(0, len(rows), step):
        at = rows[first : first + step]
        picks = random.choice(len(ratios), size=(len(at), settings.draws), p=chances)
        draws = sizes[at, None] * ratios[picks]
        summary = summary_array(draws, settings.level)
        summary[:, _MEAN], summary[:, _MEDIAN] = means[at], guesses[at]
        yield ForecastBlock(
            at, summary, draws, means[at, None] + differences[picks] + sizes[at, None] * rate_gaps
        )
