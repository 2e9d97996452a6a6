"""The options of `disaggregate`."""

from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from ..models.registry import MODELS, TOP_DOWN
from .fit import FitRequest
from .kinds import COLUMN, COLUMNS, SWITCH, TABLE, VECTOR, number
from .predict import EstimateRequest
from .request import Request, argument, like, option
from .types import Named, TableSource


class PolygonOptions(Request):
    polygons: TableSource | None = like(EstimateRequest.polygons, section="results")
    polygon_name: Sequence[str] | None = like(EstimateRequest.polygon_name, needs=("polygons",), section="")
    within: float | None = like(
        EstimateRequest.within,
        help="put a place that is in no zone or polygon in one this near, in km",
        section="",
    )


class DisaggregateRequest(FitRequest, PolygonOptions, hidden=MODELS[TOP_DOWN].refuses):
    units: Any = argument(
        TABLE,
        "table or vector file with one row for each unit; with `rasters`, any surveyed clusters' polygons",
        metavar="UNITS",
        default=None,
        kw_only=False,
    )

    totals: TableSource | None = argument(
        TABLE,
        "table with one row for each zone (default: the columns of `zones`)",
        default=None,
        kw_only=False,
        positional=False,
        section="totals",
    )
    zone: str = option(COLUMN, "column of the zones' names or codes; a:b is b within a", "district")
    people: str = option(
        COLUMN, "column of the totals; in the units, a column of this name holds any head counts", "people"
    )
    total_sd: str | float | None = like(EstimateRequest.calibrate_sd, needs=())
    total_cv: str | float | None = like(EstimateRequest.calibrate_cv, needs=(), excludes=("total_sd",))

    buildings: str = option(COLUMN, "column or raster of buildings", "buildings", section="columns")
    weights: str | None = option(COLUMN, "column of the head counts' survey weights")
    covariates: Sequence[str] = option(
        COLUMNS, "numeric predictors (default with `rasters`: all the others)", ()
    )

    rasters: Named = like(
        FitRequest.rasters,
        help="share the totals among the cells of these rasters of buildings, covariates and groups",
        needs=("zones",),
    )
    zones: TableSource | None = option(
        VECTOR, "polygons of the zones, or a raster of their codes", needs=("rasters",)
    )

    spread: float | None = option(
        number(0, 3, above=True),
        "coefficient of variation of a typical unit's people about the model (default: estimated)",
        metavar="CV",
        section="model",
    )
    validate: bool = option(SWITCH, "merge the zones in pairs, share them out again, and score that", True)

    def check(self) -> None:
        if self.units is None and not self.rasters:
            raise InputError("Give a table of units, or --rasters with --zones.")
        if self.within and not self.rasters and self.polygons is None:
            raise InputError("--within needs --zones or --polygons too.")
