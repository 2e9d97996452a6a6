"""The stages of every estimate from a fit: read what is asked, then draw, adjust, total and judge."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from ...errors import InputError, Note
from ...files.saved_fit import saved_fit_path
from ...files.tables import unused_flags
from ...grids.areas import read_polygons
from ...grids.catchments import Catchments
from ...grids.cells import CellSources, Layers, match_layers
from ...models.draws.levels import ALL, UNNAMED, names_in_two_places
from ...options.kinds import listed
from ...options.predict import EstimateRequest
from ...options.reading import ReadOptions
from ...results.fitted import Fitted
from ...results.result import Result
from ...workers.choice import Workers
from ..common.output import check_formats
from ..common.units import assumed_crs, stated_crs
from ..views import ResultView
from .growth import read_growth
from .input import UnitRows, fitted_rows, new_rows
from .job import Job
from .official import Uncertainty, read_official
from .rasters import predict_rasters
from .times import choose_time
from .units import predict_units

Asked = TypeVar("Asked", bound=EstimateRequest)


def with_fit_path(request: Asked) -> Asked:
    """The request as it is recorded: with the saved fit for its folder, and with the CRS as text."""
    fit = request.fit if isinstance(request.fit, ResultView) else saved_fit_path(request.fit)
    return replace(request, fit=fit, crs=stated_crs(request.crs))


def open_fit(request: EstimateRequest) -> Fitted:
    return request.fit._fitted if isinstance(request.fit, ResultView) else Fitted.load(request.fit)


def read_job(
    request: EstimateRequest, fitted: Fitted, workers: Workers | None = None, one_time: bool = True
) -> tuple[Job, UnitRows | Layers]:
    """What is asked, and the units or the rasters. With `one_time`, a fit with times is kept to one."""
    _check_ground(request, fitted)
    levels = listed(request.totals_by)
    if request.totals_by is None:
        zones = fitted.grid.zones if fitted.grid else None
        levels = ([zones.level] if zones else []) if request.rasters else fitted.totals_by
    job = Job(request, fitted, [level for level in levels if level != ALL], [], workers or Workers())
    job.notices += _idle_options(job) + _of_zones(job)
    job.projected = read_growth(job)
    ground = _layers(job) if request.rasters else fitted_rows(job) if request.units is None else new_rows(job)
    rows = ground if isinstance(ground, UnitRows) else None
    around, by_age = (request.values().get(name) for name in ("around", "age_sex"))
    placed = request.polygons is not None or around is not None or bool(rows and rows.places)
    check_formats(request.formats, placed, len(rows.frame) if rows else 0)
    _read_totals(job)
    job.notices += unused_flags() + (names_in_two_places(rows.frame, job.totals_by) if rows else [])
    one_time = one_time or any(
        given is not None for given in (request.polygons, around, by_age, request.calibrate, request.share)
    )
    return job, choose_time(job, ground, one_time)


def estimate(job: Job, ground: UnitRows | Layers, folder: Path | None) -> Result:
    """Any rasters are written in `folder`."""
    result = (
        predict_rasters(job, ground, folder)
        if isinstance(ground, Layers)
        else predict_units(job, ground, folder)
    )
    for level in result.levels if job.time else ():
        level.times = [str(job.time)] * len(level.names)
    if job.projected and job.growth:
        result.carry(job.projected)
        job.notices.append(Note(str(job.projected)))
    else:
        job.notices += job.model.method.time_notices(result.levels[0].times or [])
    result.mark_projected_units()
    result.notices, result.thresholds = job.notices, listed(job.request.threshold)
    result.outlines = job.outlines()
    return result


def _check_ground(request: EstimateRequest, fitted: Fitted) -> None:
    method, projection = fitted.model.method, fitted.model.preprocessor.projection
    if method.on_cells and not request.rasters:
        flags = " ".join(
            f"--{name.replace('_', '-')} {','.join(fitted.arguments[name])}"
            for name in ("rasters", "group_polygons")
            if fitted.arguments.get(name)
        )
        raise InputError(
            "This model was fitted at the cells of rasters. What holds for a cell does not hold for a whole "
            f"unit, so it predicts only cells, and gives any totals with --polygons. Add: {flags}"
        )
    if request.rasters and not method.is_proportional():
        mend = (
            "run `popspde disaggregate` with --rasters"
            if method.zoning
            else "fit again with --rasters or with --exponent 1"
        )
        raise InputError(
            "This fit's people are not proportional to buildings, so it does not carry from units to cells. "
            f"Share its unit estimates among the cells with --share BUILDINGS.tif, or {mend}."
        )
    reprojected = request.rasters or (request.units is not None and assumed_crs(request.crs))
    if projection and not projection.plane and reprojected:
        raise InputError(
            "The fit's coordinates have no coordinate system, so others cannot be reprojected to them. Fit "
            "again with --crs."
        )


def _idle_options(job: Job) -> list[str]:
    request, notices = job.request, []
    if job.workers != Workers() and not request.rasters and request.share is None:
        notices.append("The workers had no effect. They serve the grids of --rasters and --share.")
    if request.gaps != "refuse" and not request.rasters:
        notices.append("--gaps had no effect. It applies to --rasters.")
    lost = [level for level in job.fitted.totals_by if level not in job.totals_by]
    if job.fitted.grid and lost and request.totals_by is None and request.polygons is None:
        notices.append(
            Note(
                "Cells are not totalled by the fit's levels unless you ask. Add --totals-by "
                f"{','.join(lost)}, with the layers."
            )
        )
    return notices


def _of_zones(job: Job) -> list[str]:
    if not (zoning := job.model.method.zoning):
        return []
    scaled = Note(
        "Each unit is scaled by its zone's factor in the fit, so a part of a zone gets a part of its "
        "total. Units that replace the fitted ones add up only roughly, unless --calibrate is given."
    )
    return zoning.unplaced_notices() + [scaled] * (job.request.units is not None)


def _layers(job: Job) -> Layers:
    request, preprocessor = job.request, job.model.preprocessor
    used = job.model.method.steps["people"].terms.columns()
    groups = [name for name in used if any(name in names for names in preprocessor.groups.values())]
    # The fit holds the zones' polygons, which then fill in this column.
    zones = {job.cell_zones.level: UNNAMED} if job.cell_zones else {}
    sources = CellSources(request.rasters, request.group_polygons or {}, (request.constants or {}) | zones)
    rates, labels = job.growth_columns
    covariates, levels = [*preprocessor.among(used), *rates], [*job.totals_by, *labels]
    return match_layers(job.model.settings, covariates, groups, sources, levels, job.notices)


def _read_totals(job: Job) -> None:
    request, levels = job.request, [ALL, *job.totals_by]
    around, radius = (request.values().get(name) for name in ("around", "radius"))
    if (shapes := request.polygons if around is None else around) is not None:
        job.polygons = read_polygons(
            shapes,
            listed(request.polygon_name),
            layer=request.polygon_layer,
            crs=job.crs,
            within=job.within,
            overlap=request.overlap,
            taken=levels,
            notices=job.notices,
            around=partial(Catchments, radius=radius) if radius else None,
        )
        levels += job.polygons.levels
    if request.calibrate is not None:
        options = request.options
        if options is not None and request.units is not None:  # The layout flags then describe the units.
            options = ReadOptions(encoding=options.encoding, decimal=options.decimal)
        job.official = read_official(
            request.calibrate,
            request.calibrate_by,
            request.calibrate_total,
            levels,
            options,
            job.notices,
            Uncertainty.of(request.calibrate_sd, request.calibrate_cv),
        )
        if job.polygons and job.polygons.areas.overlap and job.official.level in job.polygons.levels:
            mend = "Give totals of a level of --totals-by." if radius else "Leave out --overlap."
            raise InputError(f"Polygons that overlap cannot each be scaled to a total. {mend}")
