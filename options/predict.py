"""The options of `predict`."""

import re
from dataclasses import replace
from functools import partial

from . import kinds
from .common import BOUNDARIES, FORMATS, LEVEL, OUTPUT, READ_OPTIONS
from .kinds import COLUMN, COLUMNS, CRS, PATH, POSITIVE, SWITCH, TABLE, TEXT, VECTOR
from .option import Option, section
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
_repeatable = partial(Option, repeatable=True)


def uncertainty(prefix: str, needs: tuple[str, ...] = ()) -> tuple[Option, Option]:
    """The two ways to say how uncertain official totals are."""
    kind = replace(kinds.either(kinds.NOT_NEGATIVE, _NOT_A_NUMBER), metavar="COL")
    sd = "standard deviation of the official totals, in people: a column of their table, or one number"
    cv = "their coefficient of variation instead, such as 0.05: a column, or one number"
    return (
        Option(f"{prefix}_sd", kind, sd, needs=needs),
        Option(f"{prefix}_cv", kind, cv, needs=needs, excludes=(f"{prefix}_sd",)),
    )


_SOURCES = section(
    "",
    Option(
        "fit", _FIT, "a saved fit, or the folder that holds it", metavar="FIT", required=True, positional=True
    ),
    Option(
        "units",
        TABLE,
        "table or vector file of new units (default: the fitted units)",
        metavar="NEW_UNITS",
        positional=True,
    ),
)
_UNITS = section(
    "units",
    Option("x", COLUMN, "column of longitude or easting, if not named as in the fit", needs=("y", "units")),
    Option("y", COLUMN, "column of latitude or northing", needs=("x",)),
    Option("crs", CRS, "coordinate system of any input that states none (default: the fit's)"),
    _repeatable(
        "columns",
        _pairs(COLUMN),
        "columns that have other names here",
        metavar="FITTED=NEW",
        needs=("units",),
    ),
    *BOUNDARIES,
    Option(
        "at_time",
        TEXT,
        "the one year or round to estimate, for a fit with times (default: all for a table of units, but the "
        "latest with polygons, official totals or a grid)",
        metavar="TIME",
    ),
    Option(
        "outside",
        kinds.choice("refuse", "prior"),
        "for places beyond the mesh: stop, or draw the field from its prior",
        "refuse",
    ),
)
_TOTALS = section(
    "totals",
    Option("totals_by", COLUMNS, "columns to total by (default: the fit's)"),
    Option("polygons", VECTOR, "polygons to total by"),
    Option("polygon_name", COLUMNS, "columns of `polygons` that name the totals", needs=("polygons",)),
    Option("polygon_layer", TEXT, "layer of `polygons`, in a file with several", needs=("polygons",)),
    Option("within", POSITIVE, "put a place that is in no polygon in one this near, in km", metavar="KM"),
    Option("overlap", SWITCH, "count a place in every polygon that holds it", False, needs=("polygons",)),
    Option("threshold", _PEOPLE, "add the probability that each total exceeds these", metavar="N,M"),
    Option("calibrate", _OFFICIAL, "official totals to scale to, or one number for the whole"),
    Option("calibrate_by", TEXT, "the level of the official totals", metavar="LEVEL", needs=("calibrate",)),
    Option("calibrate_total", COLUMN, "the column that holds the official totals", needs=("calibrate",)),
    *uncertainty("calibrate", needs=("calibrate",)),
)
_GRIDS = section(
    "grids (use --share with any fit, or --rasters where there are no units)",
    Option("share", PATH, "raster of buildings by which each unit's people are shared among cells"),
    Option(
        "reach", POSITIVE, "farthest that a cell may lie from its unit, in km", metavar="KM", needs=("share",)
    ),
    _repeatable(
        "rasters",
        _pairs(PATH, stems=True),
        "predict cells from these rasters of buildings, covariates and groups",
        metavar="NAME=TIF",
        excludes=("units", "share", "boundaries", "boundary_id"),
    ),
    _repeatable(
        "group_polygons",
        _pairs(VECTOR),
        "take a group from the column NAME of these polygons",
        metavar="NAME=VECTOR",
        needs=("rasters",),
    ),
    _repeatable(
        "constants",
        _pairs(_CONSTANT),
        "a group or covariate that is the same in all cells",
        needs=("rasters",),
    ),
    Option(
        "gaps",
        kinds.choice("refuse", "average"),
        "for settled cells that lack a covariate or group: stop, or assume an average effect",
        "refuse",
    ),
)
_RESULTS = section(
    "results",
    Option("draws", kinds.whole(20, 100_000), "number of posterior draws (default: the fit's)"),
    Option("level", LEVEL, "probability that each interval holds (default: the fit's)"),
    Option("seed", kinds.whole(0), "seed of the draws (default: the fit's)"),
    FORMATS,
)
PREDICT = _SOURCES | _UNITS | _TOTALS | _GRIDS | _RESULTS | WorkerOptions.declared | READ_OPTIONS | OUTPUT
