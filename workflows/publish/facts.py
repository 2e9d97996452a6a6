"""What the methods note says of the fit. No figure here is of a single unit."""

from typing import Any

import numpy as np

from ...models.checks.information import criteria_of
from ...models.data.units import PEOPLE, UNIT
from ...models.sums.population import SumsPopulation
from ...models.sums.validation import validation_scores
from ...reports.release.contents import FitFacts, Scores
from ..common.fitted import Fitted
from ..predict.job import Job

_FEWEST_SCORED = 10  # units; an average of fewer says too much about each


def fit_facts(fitted: Fitted, job: Job, given: dict[str, Any]) -> FitFacts:
    model, settings = fitted.model, fitted.model.settings
    entry, used = model.entry, model.method.steps["people"].terms.covariates
    table, sums = model.table, model if isinstance(model, SumsPopulation) else None
    surveyed = table[PEOPLE].notna()
    if UNIT in table and table[UNIT].nunique() > 1:  # A unit has a row at each time.
        surveyed = surveyed.groupby(table[UNIT]).any()
    on_cells = bool(sums and sums.on_cells)
    return FitFacts(
        model=settings.model if sums is None else sums.command,
        uses_buildings=entry.uses_buildings,
        corrects_buildings=entry.corrects_buildings and not given["rasters"],
        units=0 if on_cells else len(surveyed),
        surveyed=sums.surveyed_sums if sums and on_cells else int(surveyed.sum()),
        covariates=[name for name in used if name in model.preprocessor.scales],
        groups=list(settings.groups),
        spatial=bool(model.mesh),
        weighted=bool(settings.weights) and "weights" in entry.options,
        undercount=bool(settings.undercount),
        draws=job.sampler.settings.draws,
        calibrated=job.official is not None,
        cells_predicted=bool(given["rasters"]),
        checks=list(fitted.check.flags.values()),
        scores=_scores(fitted) if sums is None else _scores_of_zones(sums),
        level=job.sampler.settings.level,
        zones=len(sums.zoning.totals.names) if sums and sums.zoning else 0,
        time=job.time,
    )


def _scores_of_zones(model: SumsPopulation) -> Scores | None:
    if not model.zoning or (zones := model.zoning.validation) is None:
        return None
    own = validation_scores(zones).iloc[0]
    return Scores(len(zones), own["relative_mae"], 0.0, own["coverage"])


def _scores(fitted: Fitted) -> Scores | None:
    pointwise = fitted.pointwise
    if len(pointwise) < _FEWEST_SCORED:
        return None
    weights = fitted.model.score_weights(pointwise["position"].to_numpy())
    scores, counted = criteria_of(pointwise, weights), np.average(pointwise["people"], weights=weights)
    bias = np.average(pointwise["loo_mean"], weights=weights) / counted - 1
    return Scores(len(pointwise), scores["loo_mae"] / counted, bias, scores["pit_coverage"])
