"""From the totals of zones to the people in every unit or cell."""

from collections.abc import Callable, Sequence
from typing import Any

from ...errors import InputError
from ...files.output import check_output
from ...files.sources import about
from ...models.draws.levels import ALL, level_names
from ...models.draws.zones import ZoneTotals
from ...models.sums.population import fit_units
from ...options.calls import old_takes
from ...options.disaggregate import DISAGGREGATE
from ...options.option import changed
from ...options.reading import ReadOptions
from ...options.types import FilePath, Named, TableSource
from ..common.fitted import Fitted, plain_arguments
from ..common.output import check_formats
from ..common.units import stated_crs
from .inputs import read_totals, read_zoned_units, require_a_match
from .rasters import fit_on_rasters
from .result import Disaggregation, finish, input_files


@old_takes(DISAGGREGATE)
def disaggregate(
    units: TableSource | None = None,
    totals: TableSource | None = None,
    *,
    zone: str = "district",
    people: str = "people",
    total_sd: str | float | None = None,
    total_cv: str | float | None = None,
    buildings: str = "buildings",
    covariates: Sequence[str] | None = (),
    groups: Sequence[str] | None = (),
    id: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    boundaries: TableSource | None = None,
    boundary_id: str | None = None,
    rasters: Named = None,
    zones: TableSource | None = None,
    group_polygons: Named = None,
    within: float | None = None,
    spread: float | None = None,
    validate: bool = True,
    field: bool = True,
    max_edge: float | None = None,
    mesh_vertices: int | None = None,
    integrate: bool = True,
    seed: int = 0,
    draws: int = 1000,
    level: float = 0.95,
    totals_by: Sequence[str] = (),
    keep: Sequence[str] = (),
    polygons: TableSource | None = None,
    polygon_name: Sequence[str] | None = None,
    formats: Sequence[str] = (),
    options: ReadOptions | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Disaggregation:
    """Share the totals of zones among their units, or among the cells of rasters, with intervals.

    A Bayesian model learns from the totals, and from any surveyed units, how people per building vary. Every
    draw adds up to each zone's total. Rasters are written only to `out`.

    Returns
    -------
    Disaggregation
        It has all that a `Fit` has; `units` is in input order, and is None for rasters. `validation` scores
        the model beside two peers, and `mismatches` lists the zones and totals that do not match.

    Examples
    --------
    >>> import popspde
    >>> country = popspde.simulate(size=300)
    >>> units = country.units.drop(columns="people")
    >>> totals = units.assign(people=country.truth["true_people"]).groupby("district")[["people"]].sum()
    >>> result = popspde.disaggregate(units, totals.reset_index(), zone="district", x="lon", y="lat")
    >>> estimates = result.units[["mean", "lower", "upper"]]
    """
    crs, formats = stated_crs(crs), check_formats(formats)
    given = dict(locals())
    if units is None and not rasters:
        raise InputError("Give a table of units, or --rasters with --zones.")
    if "auto" in (covariates or ()):
        raise InputError("Name the covariates. Their priors shrink those of little use, so none is selected.")
    if within and not rasters and polygons is None:
        raise InputError("--within needs --zones or --polygons too.")
    check_output(out, overwrite, input_files(given), ["totals.csv", *([] if rasters else ["units.csv"])])
    notices: list[str] = []
    official = read_totals(given, notices)
    levels = list(dict.fromkeys([zone, *(name for name in totals_by if name != ALL)]))
    arguments = changed(DISAGGREGATE, given) | {"zone": zone, "totals_by": levels}
    if rasters:
        result = fit_on_rasters(Disaggregation, given, arguments, official, notices)
    else:
        result = _fit_on_units(given, arguments, official, notices)
    if not result._fitted.model.mesh and (polygons is not None or set(levels) - {zone, *(groups or ())}):
        result._fitted.notices.append(
            "With no spatial field, the errors of neighbouring places are taken as independent, so the "
            "intervals of totals within a zone are too narrow. Give coordinates, or add those areas to "
            "--groups."
        )
    finish(result, "disaggregate", given)
    return result


def _fit_on_units(
    given: dict[str, Any], arguments: dict[str, Any], totals: ZoneTotals, notices: list[str]
) -> Disaggregation:
    say = given["progress"] or (lambda message: None)
    say("Reading the units")
    read = read_zoned_units(given)
    placed = read.places is not None
    check_formats(given["formats"], placed, units=len(read.frame))
    with about(given["units"]):
        require_a_match(totals, level_names(read.frame, totals.level)[1])
        model = fit_units(
            read.frame, read.settings, totals, cv=given["spread"], validate=given["validate"], progress=say
        )
    return Disaggregation(
        Fitted(model, read.places, model.check, plain_arguments(arguments), [*notices, *read.notices])
    )
