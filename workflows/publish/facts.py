"""What the methods note says of the fit. No figure here is of a single unit."""

from ...models.checks.information import criteria
from ...models.checks.merged_zones import validation_scores
from ...models.data.units import PEOPLE, UNIT
from ...models.draws.zones import Zoning
from ...models.scores import mean, relative_error
from ...reports.release.contents import FitFacts, Scores
from ...results.fitted import Fitted
from ...spde.inference.check import Check
from ..predict.job import Job

_FEWEST_SCORED = 10  # units; an average of fewer says too much about each


def fit_facts(job: Job, check: Check) -> FitFacts:
    model, settings, method = job.model, job.model.settings, job.model.method
    table, entry, on_rasters = model.table, settings.entry, bool(job.request.rasters)
    units, surveyed = 0 if method.on_cells else len(table), method.head_counts(table)
    if UNIT in table and table[UNIT].nunique() > 1:  # A unit has a row at each time.
        units, surveyed = table[UNIT].nunique(), table[UNIT][table[PEOPLE].notna()].nunique()
    return FitFacts(
        model=settings.model,
        uses_buildings=entry.uses_buildings,
        corrects_buildings=entry.corrects_buildings and not on_rasters,
        units=units,
        surveyed=surveyed,
        covariates=[
            name for name in method.steps["people"].terms.covariates if name in model.preprocessor.scales
        ],
        groups=list(settings.groups),
        spatial=bool(model.mesh),
        weighted=settings.weighted,
        undercount=bool(settings.undercount),
        draws=job.sampler.settings.draws,
        calibrated=job.official is not None,
        cells_predicted=on_rasters,
        checks=list(check.flags.values()),
        scores=_scores_of_zones(method.zoning) if method.zoning else _scores(job.fitted),
        level=job.sampler.settings.level,
        zones=len(method.zoning.totals.names) if method.zoning else 0,
        time=job.time,
    )


def _scores_of_zones(zoning: Zoning) -> Scores | None:
    if (zones := zoning.validation) is None:
        return None
    own = validation_scores(zones).iloc[0]
    return Scores(len(zones), own["relative_mae"], 0.0, own["coverage"])


def _scores(fitted: Fitted) -> Scores | None:
    pointwise = fitted.pointwise
    if len(pointwise) < _FEWEST_SCORED:
        return None
    found, people, weights = criteria(pointwise), pointwise["people"], pointwise.get("weight")
    error, bias = (
        found["loo_mae"] / mean(people, weights),
        relative_error(pointwise["loo_mean"], people, weights),
    )
    return Scores(len(pointwise), error, bias, found["pit_coverage"])
