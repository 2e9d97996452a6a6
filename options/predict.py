"""The options of `predict`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..errors import InputError
from . import kinds
from .common import FORMATS, LEVEL, SAVE_DRAWS, Boundaries, Output, Reading
from .kinds import COLUMN, COLUMNS, CRS, PATH, POSITIVE, SWITCH, TABLE, TEXT, VECTOR
from .rates import GROWTH, GROWTH_SD
from .request import Request, argument, like, option
from .types import FilePath, Named, TableSource
from .workers import WorkerOptions

_FIT = kinds.either(kinds.such_that(lambda value: hasattr(value, "totals_for"), "a fit", "Fit"), PATH)
_OFFICIAL = replace(kinds.either(TABLE, POSITIVE), metavar="TABLE")
_CONSTANT = kinds.Kind(lambda value: value, "", "", "")
_PEOPLE = replace(
    kinds.several(POSITIVE, commas=False), wanted="numbers of people above 0, without thousands separators"
)
_NOT_A_NUMBER = kinds.such_that(
    lambda value: isinstance(value, str) and not re.fullmatch(r"[-+\d.,% ]*", value), COLUMN.wanted, "str"
)
_pairs = partial(kinds.pairs, commas=False)
_calibrating = partial(option, needs=("calibrate",))
_SPREAD = replace(kinds.either(kinds.NOT_NEGATIVE, _NOT_A_NUMBER), metavar="COL")


class _Places(Request):
    fit: Any = argument(_FIT, "a saved fit, or the folder that holds it", metavar="FIT", kw_only=False)
    units: TableSource | None = argument(
        TABLE,
        "table or vector file of new units (default: the fitted units)",
        metavar="NEW_UNITS",
        default=None,
        kw_only=False,
    )

    x: str | None = option(
        COLUMN,
        "column of longitude or easting, if not named as in the fit",
        needs=("y", "units"),
        section="units",
    )
    y: str | None = option(COLUMN, "column of latitude or northing", needs=("x",))
    crs: Any = option(CRS, "coordinate system of any input that states none (default: the fit's)")
    columns: Named = option(
        _pairs(COLUMN), "columns that have other names here", metavar="FITTED=NEW", needs=("units",)
    )
    at_time: str | float | None = option(
        TEXT,
        "the one year or round to estimate (default: for a fit with times, all for a table of units, but the "
        "latest with polygons, official totals or a grid)",
        metavar="TIME",
    )
    outside: str = option(
        kinds.choice("refuse", "prior"),
        "for places beyond the mesh: stop, or draw the field from its prior",
        "refuse",
    )

    growth: float | str | Mapping[Any, float] | None = option(
        GROWTH,
        "yearly growth from the last count to `at_time`: a number such as 0.025, a column of rates, pairs "
        "such as urban=0.04,rural=0.01, or observed for the rate between the fit's last two counts",
        needs=("at_time",),
        section="later years",
    )
    growth_by: str | None = option(
        COLUMN,
        "column of the labels that the pairs of `growth` name (default: the fit's column that has them)",
        needs=("growth",),
    )
    growth_sd: float | None = option(
        GROWTH_SD,
        "standard deviation of the yearly rate, whose error all units share (default: 0 for a given rate)",
        needs=("growth",),
    )
    from_time: str | float | None = option(
        TEXT, "year or date of the counts, for a fit without times", metavar="YEAR", needs=("at_time",)
    )


class _Estimates(Request):
    totals_by: Sequence[str] | None = option(
        COLUMNS, "columns to total by (default: the fit's)", section="totals"
    )
    polygons: TableSource | None = option(VECTOR, "polygons to total by")
    polygon_name: Sequence[str] | None = option(COLUMNS, "columns of `polygons` that name the totals")
    polygon_layer: str | None = option(
        TEXT, "layer of `polygons`, in a file with several", needs=("polygons",)
    )
    within: float | None = option(
        POSITIVE, "put a place that is in no polygon in one this near, in km", metavar="KM"
    )
    overlap: bool = option(SWITCH, "count a place in every polygon that holds it", False, needs=("polygons",))
    threshold: float | Sequence[float] | None = option(
        _PEOPLE, "add the probability that each total exceeds these", metavar="N,M"
    )
    calibrate: TableSource | float | None = option(
        _OFFICIAL, "official totals to scale to, or one number for the whole"
    )
    calibrate_by: str | None = _calibrating(TEXT, "the level of the official totals", metavar="LEVEL")
    calibrate_total: str | None = _calibrating(COLUMN, "the column that holds the official totals")
    calibrate_sd: str | float | None = _calibrating(
        _SPREAD,
        "standard deviation of the official totals, in people: a column of their table, or one number",
    )
    calibrate_cv: str | float | None = _calibrating(
        _SPREAD,
        "their coefficient of variation instead, such as 0.05: a column, or one number",
        excludes=("calibrate_sd",),
    )

    share: FilePath | None = option(
        PATH,
        "raster of buildings by which each unit's people are shared among cells",
        section="grids (use --share with any fit, or --rasters where there are no units)",
    )
    reach: float | None = option(
        POSITIVE, "farthest that a cell may lie from its unit, in km", metavar="KM", needs=("share",)
    )
    rasters: Named = option(
        _pairs(PATH, stems=True),
        "predict cells from these rasters of buildings, covariates and groups",
        metavar="NAME=TIF",
        excludes=("units", "share", "boundaries", "boundary_id"),
    )
    group_polygons: Named = option(
        _pairs(VECTOR),
        "take a group from the column NAME of these polygons",
        metavar="NAME=VECTOR",
        needs=("rasters",),
    )
    constants: Named = option(
        _pairs(_CONSTANT), "a group or covariate that is the same in all cells", needs=("rasters",)
    )
    gaps: str = option(
        kinds.choice("refuse", "average"),
        "for settled cells that lack a covariate or group: stop, or assume an average effect",
        "refuse",
    )

    draws: int | None = option(
        kinds.whole(20, 100_000), "number of posterior draws (default: the fit's)", section="results"
    )
    level: float | None = option(LEVEL, "probability that each interval holds (default: the fit's)")
    seed: int | None = option(kinds.whole(0), "seed of the draws (default: the fit's)")
    formats: Sequence[str] = FORMATS


class EstimateRequest(_Places, Boundaries, _Estimates, Reading, Output):
    """What `predict` and `publish` have in common: which places to estimate, and how to total them."""

    def check(self) -> None:
        if self.polygon_name and self.polygons is None and self.values().get("around") is None:
            raise InputError("--polygon-name needs --polygons too.")
        if self.within and self.polygons is None and not self.group_polygons:
            raise InputError("--within needs --polygons or --group-polygons too.")
        if self.growth_by and not isinstance(self.growth, dict):
            raise InputError(
                "--growth-by goes with pairs, as in --growth urban=0.04,rural=0.01 --growth-by settlement. A "
                "number or a column of rates needs none."
            )


class AgeSex(Request):
    age_sex: TableSource | None = option(
        TABLE, "a table of shares by area, or a folder written by popspde households", section="age and sex"
    )
    age_sex_by: str | None = option(
        TEXT, "the level that those shares are for", metavar="LEVEL", needs=("age_sex",)
    )
    age_sex_sheet: str | None = option(
        TEXT, "sheet of `age_sex`, in a workbook with several", needs=("age_sex",)
    )


class _Questions(AgeSex):
    ages: Sequence[str] = option(
        kinds.several(TEXT),
        "further groups of both sexes, each made of whole age bands",
        (),
        metavar="0-4,65+",
        needs=("age_sex",),
    )
    around: TableSource | None = option(
        VECTOR,
        "points, such as clinics, to total the people around; `polygon_name` names them",
        metavar="POINTS",
        needs=("radius",),
        excludes=("polygons", "within"),
        section="catchments",
    )
    radius: float | None = option(
        kinds.number(0, 1000, above=True), "distance from each point, in km", metavar="KM", needs=("around",)
    )


class PredictRequest(EstimateRequest, _Questions, WorkerOptions):
    save_draws: bool = like(SAVE_DRAWS, section="results")
