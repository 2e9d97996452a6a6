"""What the methods note says of the fit. No figure here is of a single unit."""

import numpy as np
import pandas as pd

from ...models.checks.grades import missed_areas
from ...models.data.auxiliary import LISTED
from ...models.data.times import GROUND
from ...models.data.units import TIME, surveyed_people
from ...models.draws.summaries import ratio
from ...models.joint.people.widening import missed_in_space
from ...models.population import PopulationFit
from ...reports.release.contents import FitFacts, HeldOutScores
from ...results.result import Result
from ..predict.job import Job
from .scores import own_scores


def fit_facts(job: Job, result: Result, held_out: HeldOutScores | None) -> FitFacts:
    whole = result.levels[0]
    model, settings, method = job.model, job.model.settings, job.model.method
    table, entry, on_rasters = model.table, settings.entry, bool(job.request.rasters)
    units, surveyed = 0 if method.on_cells else len(table), method.head_counts(table)
    if settings.listed:
        surveyed = int(np.count_nonzero(~np.isnan(surveyed_people(table))))
    by_time = dict[str, int]()
    if times := model.preprocessor.times:  # A unit has a row at each time.
        counted = pd.Series(~np.isnan(surveyed_people(table))).groupby(table[TIME].to_numpy())
        by_time = {times.name(time): int(number) for time, number in counted.sum().items() if number}
        units = int(counted.size().iloc[-1])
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
        checks=result.check.flags,
        scores=own_scores(job.fitted),
        held_out=held_out,
        estimated=int(whole.units[0]),
        missed={}
        if method.zoning
        else {one.name: int(missed_areas(one, whole).sum()) for one in result.levels},
        widened_for=_widened_for(model),
        far=min(float(ratio(whole.far, whole.plug_in)[0]), 1),
        level=job.sampler.settings.level,
        zones=len(method.zoning.totals.names) if method.zoning else 0,
        time=job.time,
        surveyed_by_time=by_time,
        redrawn=GROUND in model.frame,
        projected=job.projected,
        listed=int(table[LISTED].count()) if LISTED in table else 0,
        proxies=list(settings.proxies),
    )


def _widened_for(model: PopulationFit) -> float:
    """The share of the unsurveyed units in areas that the survey missed, if the intervals allow for it."""
    method, table, _ = model.method.judged(model.table)
    widening = getattr(getattr(method, "people", None), "widening", None)
    if widening is None or not (widening.added or widening.of_group):
        return 0.0
    return missed_in_space(table, method.steps["people"].terms.labelled())
