"""The options of `disaggregate`."""

from dataclasses import replace

from .common import FORMATS, OUTPUT, READ_OPTIONS
from .fit import FIT
from .kinds import COLUMN, COLUMNS, POSITIVE, SWITCH, TABLE, VECTOR, number
from .option import Option, Options, section
from .predict import PREDICT, uncertainty


def _as_in(options: Options, *names: str) -> list[Option]:
    return [replace(options[name], of_model=False) for name in names]


DISAGGREGATE = (
    section(
        "",
        Option(
            "units",
            TABLE,
            "table or vector file with one row for each unit; with `rasters`, any surveyed clusters' "
            "polygons",
            metavar="UNITS",
            positional=True,
        ),
    )
    | section(
        "totals",
        Option(
            "totals",
            TABLE,
            "table with one row for each zone (default: the columns of `zones`)",
            positional_in_python=True,
        ),
        Option("zone", COLUMN, "column of the zones' names or codes; a:b is b within a", "district"),
        Option(
            "people",
            COLUMN,
            "column of the totals; in the units, a column of this name holds any head counts",
            "people",
        ),
        *uncertainty("total"),
    )
    | section(
        "columns",
        Option("buildings", COLUMN, "column or raster of buildings", "buildings"),
        Option("covariates", COLUMNS, "numeric predictors (default with `rasters`: all the others)", ()),
        *_as_in(FIT, "groups", "id", "x", "y", "crs", "boundaries", "boundary_id"),
    )
    | section(
        "grids",
        replace(
            PREDICT["rasters"],
            help="share the totals among the cells of these rasters of buildings, covariates and groups",
            needs=("zones",),
            excludes=("x", "y", "keep"),
        ),
        Option("zones", VECTOR, "polygons of the zones, or a raster of their codes", needs=("rasters",)),
        *_as_in(PREDICT, "group_polygons"),
        Option(
            "within",
            POSITIVE,
            "put a place that is in no zone or polygon in one this near, in km",
            metavar="KM",
        ),
    )
    | section(
        "model",
        Option(
            "spread",
            number(0, 3, above=True),
            "coefficient of variation of a typical unit's people about the model (default: estimated)",
            metavar="CV",
        ),
        Option("validate", SWITCH, "merge the zones in pairs, share them out again, and score that", True),
        *_as_in(FIT, "field", "max_edge", "mesh_vertices", "integrate", "seed", "draws", "level"),
    )
    | section(
        "results",
        *_as_in(FIT, "totals_by", "keep"),
        *_as_in(PREDICT, "polygons", "polygon_name"),
        FORMATS,
    )
    | READ_OPTIONS
    | OUTPUT
)
