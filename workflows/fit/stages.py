"""The stages that `fit` and `disaggregate` share: check the request, fit, estimate and write."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import pandas as pd

from ...files.output import check_output, separately
from ...files.saved_fit import FILE_NAME
from ...files.sources import about
from ...models.checks.merged_zones import validation_scores
from ...models.data.sums import GivenSums
from ...models.population import fit_population
from ...options.disaggregate import PolygonOptions
from ...options.fit import FitRequest
from ...options.predict import EstimateRequest
from ...results.arguments import plain_arguments
from ...results.field import write_field
from ...results.fitted import Fitted
from ...results.result import Result
from ..common.output import check_formats, optional_folder, record_result, write_result
from ..common.units import Units, stated_crs
from .result import Fit

Asked = TypeVar("Asked", bound=FitRequest)


def check_request(request: Asked, model: str) -> Asked:
    """Refuse what can be refused before any work. The result has its CRS as text, as it is recorded."""
    request.refuse_for(model)
    check_output(
        request.out,
        request.overwrite,
        request.inputs(),
        ["totals.csv", *["units.csv"] * (not request.rasters)],
    )
    return replace(request, crs=stated_crs(request.crs))


def fit_units(request: FitRequest, read: Units, sums: GivenSums | None) -> Fitted:
    check_formats(request.formats, read.places is not None, len(read.frame))
    with about(request.units):
        model = fit_population(
            read.frame,
            read.settings,
            sums=sums,
            geography=read.geography,
            progress=request.say,
            totals_by=request.totals_by,
        )
    return Fitted(model, read.places, plain_arguments(request), read.notices)


def finish(request: FitRequest, view: Fit, polygons: PolygonOptions | None = None) -> None:
    """Estimate the fit's own cells, or the totals of `polygons`, if there are any; and write the results."""
    fitted = view._fitted
    # A fit to rasters is not whole until its cells are totalled, so only a fit to units can be rescued.
    with optional_folder(request, rescue=None if fitted.grid else view.save) as folder:
        if fitted.grid or (polygons and polygons.polygons is not None):
            asked = fitted.grid.own_cells() if fitted.grid else {}
            if polygons and (polygons.polygons is not None or request.group_polygons):
                asked |= polygons.values(PolygonOptions)
            own = EstimateRequest(fit=view, totals_by=fitted.totals_by, progress=request.progress, **asked)
            view._result = _own_prediction(own, fitted, folder)
        if folder is not None:
            request.say("Drawing the estimates and checking the fit")
            result = view._result
            request.say("Writing the results")
            write_result(
                folder,
                result,
                request.formats,
                request.save_draws,
                partial(view.save, folder / FILE_NAME),
                **_tables(view),
            )
            if fitted.model.mesh:
                with separately("the rasters of the field"):
                    write_field(folder, fitted.field)
            record_result(folder, fitted.command, request, result)


def _own_prediction(asked: EstimateRequest, fitted: Fitted, folder: Path | None) -> Result:
    from ..predict.stages import estimate, read_job

    model, zoning = fitted.model, fitted.model.method.zoning
    result = estimate(*read_job(asked, fitted), folder)
    if zoning:
        result.notices = [notice for notice in result.notices if notice not in zoning.unplaced_notices()]
        result.levels = zoning.with_unplaced(result.levels, model.settings.seed)
    if grid := fitted.grid:
        result.estimated = result.estimated and replace(result.estimated, own=True)
        fitted.known_check = result.check
        grid.levels, grid.overview, grid.notices = result.levels, result.overview, result.notices
    notices = list(dict.fromkeys([*fitted.notices, *model.notices, *result.notices]))
    return replace(result, notices=notices, estimated=None)


def _tables(view: Fit) -> dict[str, pd.DataFrame]:
    """Those that have any rows."""
    tables = {"parameters": view.parameters, "effects": view.effects}
    if zoning := view._fitted.model.method.zoning:
        tables["mismatches"] = zoning.mismatches
        if (zones := zoning.validation) is not None:
            tables |= {"validation": validation_scores(zones), "validation_zones": zones}
    return {name: table for name, table in tables.items() if len(table)}
