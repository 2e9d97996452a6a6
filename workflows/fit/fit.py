"""From a table of units to the people in every unit and district."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from ...files.output import check_output, output_folder, separately, write_run_record
from ...files.saved_fit import FILE_NAME
from ...files.sources import about
from ...models.data.settings import ignored_options
from ...models.population import fit_population
from ...models.registry import DEFAULT_MODEL, models_taking
from ...options.calls import old_takes
from ...options.fit import FIT
from ...options.option import changed
from ...options.reading import ReadOptions
from ...options.types import FilePath, Named, TableSource
from ...spde.mesh import Mesh
from ..common.field_grid import write_field
from ..common.fitted import Fitted, plain_arguments
from ..common.output import check_formats, write_tables
from ..common.units import read_units, stated_crs
from .result import Fit, load_fit

__all__ = ["Fit", "fit", "load_fit"]


@old_takes(FIT)
def fit(
    units: TableSource,
    *,
    people: str,
    buildings: str,
    weights: str | None = None,
    id: str | None = None,
    time: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    covariates: Sequence[str] = (),
    exclude: Sequence[str] = (),
    select: bool = False,
    groups: Sequence[str] = (),
    smooth: Sequence[str] = (),
    neighbours: str | None = None,
    building_covariates: Sequence[str] | None = None,
    building_groups: Sequence[str] | None = None,
    model: str = DEFAULT_MODEL,
    canopy: Sequence[str] = (),
    hidden: str | None = None,
    exponent: float | None = None,
    own_weight: float = 0.5,
    building_family: str = "gaussian",
    undercount: float | str | Mapping[Any, float] = 0.0,
    undercount_by: str | None = None,
    undercount_sd: float = 0.0,
    field: bool = True,
    mesh: Mesh | TableSource | None = None,
    barrier: TableSource | None = None,
    priors: str = "pc",
    range_prior: tuple[float, float] | None = None,
    field_sd_prior: tuple[float, float] | None = None,
    max_edge: float | None = None,
    mesh_vertices: int | None = None,
    integrate: bool = True,
    seed: int = 0,
    draws: int = 1000,
    level: float = 0.95,
    rasters: Named = None,
    group_polygons: Named = None,
    totals_by: Sequence[str] = (),
    keep: Sequence[str] = (),
    boundaries: TableSource | None = None,
    boundary_id: str | None = None,
    formats: Sequence[str] = (),
    options: ReadOptions | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Fit:
    """Estimate the people in every unit and district, from a survey of some units and building counts.

    A Bayesian hierarchical model is fitted to the surveyed units, and predicts the others. A surveyed unit
    keeps its count. An option that the chosen model does not use is named in `notices`.

    With `rasters`, the units are the polygons of surveyed clusters. Each count is taken as the sum of its
    cells, and every settled cell is predicted. Those grids are written only to `out`.

    Returns
    -------
    Fit
        The estimates, with their intervals, are in `units` and `totals`, and the effects and
        hyperparameters in `parameters`. `notices` holds the warnings.

    Examples
    --------
    >>> import popspde
    >>> units = popspde.simulate(size=300).units
    >>> result = popspde.fit(
    ...     units, people="people", buildings="buildings", x="lon", y="lat", totals_by=["province"]
    ... )
    >>> totals = result.totals[["level", "name", "mean", "lower", "upper"]]
    """
    crs, formats = stated_crs(crs), check_formats(formats)
    given = dict(locals())
    if rasters:
        from ..disaggregate.rasters import fit_clusters

        return fit_clusters(given)
    say = progress or (lambda message: None)
    sources = [units, boundaries, mesh, barrier]
    check_output(out, overwrite, sources, ["units.csv", "totals.csv"])
    say("Reading the units")
    read = read_units(units, given, [*totals_by, *keep])
    check_formats(formats, placed=read.places is not None, units=len(read.frame))
    with about(units):
        fitted = fit_population(read.frame, read.settings, geography=read.geography, progress=say)
    notices = read.notices + ignored_options(given, [model])
    if weights and model not in models_taking("weights"):
        notices.append(
            f"The {model} model is fitted without the survey weights. They serve only the design-based "
            "estimate, the checks and the leave-one-out scores. The models that use them are: "
            f"{', '.join(models_taking('weights'))}."
        )
    if "buildings" not in fitted.method.steps:
        notices += [
            f"{name} ({FIT[name].flag}) was ignored: this fit needed no model of the building counts."
            for name in changed(FIT, given)
            if name.startswith("building_") and model in models_taking(name)
        ]
    arguments = changed(FIT, given) | {"model": model}
    result = Fit(Fitted(fitted, read.places, None, plain_arguments(arguments), notices))
    if out is not None:
        say("Drawing the estimates and checking the fit")
        with output_folder(out, overwrite, sources, rescue=result.save) as folder:
            notices = result._outcome.notices
            say("Writing the results")
            tables = {"parameters": result.parameters} | (
                {"effects": result.effects} if len(result.effects) else {}
            )
            write_tables(folder, result, formats, partial(result.save, folder / FILE_NAME), **tables)
            if fitted.mesh:
                with separately("the rasters of the field"):
                    write_field(folder, result._fitted.field)
            # Defaults are spelt out, so that the run repeats even if they change.
            write_run_record(folder, "fit", given, checks=result._fitted.checks(), notices=notices)
    return result
