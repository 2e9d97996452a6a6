"""Use a fit on new units, on rasters, or for other totals."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files.output import check_output, output_folder, write_run_record
from ...files.saved_fit import saved_fit_path
from ...files.tables import unused_flags
from ...grids.areas import read_polygons
from ...grids.cells import Layers, match_layers
from ...models.data.projection import PLANAR
from ...models.draws.levels import ALL, UNNAMED, names_in_two_places
from ...options.calls import old_takes
from ...options.kinds import listed
from ...options.predict import PREDICT
from ...options.reading import ReadOptions
from ...options.types import FilePath, Named, TableSource
from ...options.workers import WorkerOptions
from ...workers.choice import Workers, choose_workers
from ..common.fitted import Fitted
from ..common.outcome import Outcome
from ..common.output import check_formats, write_tables
from ..common.results import FitResults, Prediction
from ..common.units import stated_crs
from .input import UnitRows, fitted_rows, new_rows
from .job import Job
from .official import Uncertainty, read_official
from .rasters import predict_rasters, refuse_unproportional
from .sums import check_ground
from .times import choose_time
from .units import predict_units


@old_takes(PREDICT)
def predict(
    fit: FitResults | FilePath,
    units: TableSource | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    columns: Named = None,
    boundaries: TableSource | None = None,
    boundary_id: str | None = None,
    at_time: str | float | None = None,
    outside: str = "refuse",
    totals_by: Sequence[str] | None = None,
    polygons: TableSource | None = None,
    polygon_name: Sequence[str] | None = None,
    polygon_layer: str | None = None,
    within: float | None = None,
    overlap: bool = False,
    threshold: float | Sequence[float] | None = None,
    calibrate: TableSource | float | None = None,
    calibrate_by: str | None = None,
    calibrate_total: str | None = None,
    calibrate_sd: str | float | None = None,
    calibrate_cv: str | float | None = None,
    share: FilePath | None = None,
    reach: float | None = None,
    rasters: Named = None,
    group_polygons: Named = None,
    constants: Named = None,
    gaps: str = "refuse",
    draws: int | None = None,
    level: float | None = None,
    seed: int | None = None,
    formats: Sequence[str] = (),
    workers: int | None = None,
    scheduler: Any = None,
    cluster: str | None = None,
    queue: str | None = None,
    account: str | None = None,
    walltime: str | None = None,
    memory: str | None = None,
    interface: str | None = None,
    max_wait: float | None = None,
    options: ReadOptions | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Prediction:
    """Use a fit for new units, for the cells of rasters, or for other totals of the fitted units.

    Nothing is fitted again. Totals are sums of joint posterior draws, so their intervals allow for the
    correlation between places. Rasters are written only to `out`.

    Returns
    -------
    Prediction
        The estimates, with their intervals, are in `units` and `totals`. `notices` holds the warnings.

    Examples
    --------
    >>> import popspde
    >>> units = popspde.simulate(size=300).units
    >>> fit = popspde.fit(units, people="people", buildings="buildings", model="bhm")
    >>> totals = popspde.predict(fit, totals_by=["district"], threshold=5000).totals
    """
    fit = fit if isinstance(fit, FitResults) else saved_fit_path(fit)
    crs, formats = stated_crs(crs), check_formats(formats)
    arguments = dict(locals())
    inputs = input_files(arguments)
    check_output(out, overwrite, inputs, ["totals.csv", *([] if rasters else ["units.csv"])])
    fitted, job, ground = read_prediction(arguments, one_time=False)
    with nullcontext() if out is None else output_folder(out, overwrite, inputs) as folder:
        outcome = run_prediction(job, ground, arguments, folder)
        recorded = _recorded(arguments, job)
        result = Prediction(fitted, outcome, recorded)
        if folder is not None:
            job.progress("Writing the results")
            write_tables(folder, result, formats)
            write_run_record(folder, "predict", recorded, checks=fitted.checks(), notices=job.notices)
    return result


def input_files(given: dict[str, Any]) -> list[Any]:
    named = [*dict(given["rasters"] or {}).values(), *dict(given["group_polygons"] or {}).values()]
    return [
        *(given[name] for name in ("fit", "units", "boundaries", "polygons", "calibrate", "share")),
        *named,
    ]


def read_prediction(given: dict[str, Any], one_time: bool = True) -> tuple[Fitted, Job, UnitRows | Layers]:
    """Read and check the arguments of `predict`: the fit, what is asked, and the units or the rasters.

    Unless `one_time` is False, a fit with times is always kept to one of them.
    """
    fit, units, crs, within = (given[name] for name in ("fit", "units", "crs", "within"))
    columns, constants, rasters, group_polygons = (
        dict(given[name] or {}) for name in ("columns", "constants", "rasters", "group_polygons")
    )
    if within and given["polygons"] is None and not group_polygons:
        raise InputError("--within needs --polygons or --group-polygons too.")
    fitted = fit._fitted if isinstance(fit, FitResults) else Fitted.load(fit)
    notices = check_ground(fitted, given)
    projection = fitted.model.preprocessor.projection
    if projection and not projection.plane and (rasters or (units is not None and crs not in (None, PLANAR))):
        raise InputError(
            "The fit's coordinates have no coordinate system, so others cannot be reprojected to them. Fit "
            "again with --crs."
        )
    inherited = given["totals_by"] is None and not rasters
    cell_zones = fitted.grid.zones if fitted.grid else None
    levels = [
        level for level in (fitted.totals_by if inherited else listed(given["totals_by"])) if level != ALL
    ]
    if cell_zones:  # The fit holds the zones' polygons, which then fill in this column.
        constants[cell_zones.level] = UNNAMED
        levels = [cell_zones.level] if given["totals_by"] is None else levels
    say = given["progress"] or (lambda message: None)
    job = Job(
        fitted.model,
        given["draws"],
        given["seed"],
        None if crs == PLANAR else crs,
        given["outside"],
        within or 0.0,
        say,
        notices,
        levels,
        cell_zones=cell_zones,
        level=given["level"],
        workers=choose_workers(
            WorkerOptions(**{name: given.get(name) for name in WorkerOptions.declared}), usual=1
        ),
    )
    if job.workers != Workers() and not rasters and given["share"] is None:
        notices.append("The workers had no effect. They serve the grids of --rasters and --share.")
    if rasters:
        refuse_unproportional(job)
        layers = match_layers(job.model, rasters, group_polygons, constants, levels, notices)
    elif units is None:
        rows = fitted_rows(fitted, job, given["boundaries"], given["boundary_id"])
    else:
        place = {name: given[name] for name in ("x", "y", "crs", "boundaries", "boundary_id", "options")}
        rows = new_rows(fitted, job, units, columns=columns, levels_optional=inherited, **place)
    placed = given["polygons"] is not None or (not rasters and rows.places is not None)
    check_formats(given["formats"], placed, units=0 if rasters else len(rows.frame))
    _read_totals(job, given)
    notices += unused_flags() + ([] if rasters else names_in_two_places(rows.frame, job.totals_by))
    if given["gaps"] != "refuse" and not rasters:
        notices.append("--gaps had no effect. It applies to --rasters.")
    one_time = one_time or any(given[name] is not None for name in ("polygons", "calibrate", "share"))
    return fitted, job, choose_time(job, layers if rasters else rows, given["at_time"], one_time)


def run_prediction(
    job: Job, ground: UnitRows | Layers, given: dict[str, Any], folder: Path | None
) -> Outcome:
    """Draw and total. Any rasters are written in `folder`."""
    if isinstance(ground, Layers):
        outcome = predict_rasters(job, ground, given["gaps"], folder)
    else:
        outcome = predict_units(job, ground, given["share"], given["reach"], folder)
    for level in outcome.levels if job.time else ():
        level.times = [str(job.time)] * len(level.names)
    job.notices += job.model.unsurveyed_times(outcome.levels[0].times or [])
    outcome.thresholds, outcome.notices = listed(given["threshold"]), job.notices
    return outcome


def _read_totals(job: Job, given: dict[str, Any]) -> None:
    levels = [ALL, *job.totals_by]
    if given["polygons"] is not None:
        job.polygons = read_polygons(
            given["polygons"],
            listed(given["polygon_name"]),
            layer=given["polygon_layer"],
            crs=job.crs,
            within=job.within,
            overlap=given["overlap"],
            taken=levels,
            notices=job.notices,
        )
        levels += job.polygons.levels
    if given["calibrate"] is not None:
        options = given["options"]
        if options is not None and given["units"] is not None:  # The layout flags then describe the units.
            options = ReadOptions(encoding=options.encoding, decimal=options.decimal)
        job.official = read_official(
            given["calibrate"],
            given["calibrate_by"],
            given["calibrate_total"],
            levels,
            options,
            job.notices,
            Uncertainty.of(given.get("calibrate_sd"), given.get("calibrate_cv")),
        )
        if job.polygons and given["overlap"] and job.official.level in job.polygons.levels:
            raise InputError("Polygons that overlap cannot each be scaled to a total. Leave out --overlap.")


def _recorded(arguments: dict[str, Any], job: Job) -> dict[str, Any]:
    """A fit that was never saved has no name to record."""
    settings = job.sampler.settings
    fit = None if isinstance(arguments["fit"], FitResults) else arguments["fit"]
    recorded = {k: v for k, v in arguments.items() if k not in WorkerOptions.declared} | {
        "fit": fit,
        "draws": settings.draws,
        "seed": settings.seed,
    }
    return {name: value for name, value in recorded.items() if not (isinstance(value, dict) and not value)}
