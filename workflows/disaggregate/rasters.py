"""A whole run on rasters, from zones' totals, from surveyed clusters, or from both."""

from typing import Any, TypeVar

from ...errors import InputError
from ...files.output import check_output
from ...files.tables import unused_flags
from ...models.draws.zones import ZoneTotals
from ...options.fit import FIT
from ...options.option import changed
from ..common.fitted import Fitted, plain_arguments
from ..common.grid_record import GridRecord
from ..common.output import check_formats
from .cells import CellFitter, match_rasters
from .inputs import read_cell_zones, read_clusters, require_a_match, stated
from .result import SumsResult, finish, input_files

Result = TypeVar("Result", bound=SumsResult)
_FOR_CLUSTERS = {
    *("units", "people", "buildings", "id", "crs", "covariates", "groups", "rasters", "group_polygons"),
    *("field", "range_prior", "field_sd_prior", "max_edge", "mesh_vertices", "integrate", "seed", "draws"),
    *(
        "level",
        "totals_by",
        "boundaries",
        "boundary_id",
        "formats",
        "options",
        "out",
        "overwrite",
        "progress",
    ),
}


def fit_on_rasters(
    kind: type[Result],
    given: dict[str, Any],
    arguments: dict[str, Any],
    totals: ZoneTotals | None,
    notices: list[str],
) -> Result:
    """`arguments` are those to record."""
    check_formats(given["formats"], placed=given.get("polygons") is not None)
    layers, zones = match_rasters(given, totals.level if totals else None), None
    if totals:
        zones = read_cell_zones(given, notices), totals
        require_a_match(totals, zones[0].names)
    clusters = None if given["units"] is None else read_clusters(given, notices)
    notices += unused_flags()
    model = CellFitter(given, layers, zones, clusters, notices).fit()
    grid = GridRecord(zones[0] if zones else None)
    result = kind(Fitted(model, None, model.check, plain_arguments(arguments), notices, grid=grid))
    result._layers = {
        "rasters": layers.rasters,
        "group_polygons": layers.polygons,
        "crs": stated(given["crs"]),
        "gaps": "average",
        "outside": "prior",
    }
    return result


def fit_clusters(given: dict[str, Any]) -> SumsResult:
    """`given` holds the arguments of `fit`."""
    arguments = changed(FIT, given)
    if others := [
        FIT[name].flag for name, value in arguments.items() if name not in _FOR_CLUSTERS and value != {}
    ]:
        raise InputError(
            f"With --rasters the model is fitted at the cells, and does not take {', '.join(others)}. Leave "
            "that out, or fit a table of units from `popspde prepare`."
        )
    if "auto" in given["covariates"]:
        raise InputError("With --rasters, every other raster is a covariate. Leave out --covariates auto.")
    check_output(given["out"], given["overwrite"], input_files(given), ["totals.csv"])
    result = fit_on_rasters(SumsResult, given, arguments, None, [])
    finish(result, "fit", given)
    return result
