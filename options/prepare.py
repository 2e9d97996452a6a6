"""The options of `prepare`."""

from functools import partial

from . import kinds
from .common import ASSUMED_CRS, OUTPUT, READ_OPTIONS
from .kinds import COLUMN, NOT_NEGATIVE, PATH, POSITIVE, SWITCH, TABLE, TEXT, VECTOR
from .option import Option, section


def _tiles(value: object) -> object:
    first, *others = map(VECTOR.convert, kinds.listed(value))
    return [first, *others] if others else first


_RASTERS = kinds.either(
    kinds.such_that(lambda value: hasattr(value, "items"), "a mapping from columns to files", "dict"),
    kinds.several(PATH, commas=False),
)
_STATISTICS = {
    "mean": "mean over each unit, weighted by area",
    "sum": "sum in each unit; a cell that a boundary cuts is shared",
    "min": "least value in each unit",
    "max": "greatest value in each unit",
    "majority": "class that covers most of each unit",
}
_of_footprints = partial(Option, needs=("footprints",))

_UNITS = section(
    "",
    Option(
        "boundaries",
        VECTOR,
        "polygons of the units, or a raster of their codes",
        metavar="BOUNDARIES",
        positional=True,
    ),
    Option("id", COLUMN, "column of the units' codes", needs=("boundaries",)),
    ASSUMED_CRS,
)
_SURVEY = section(
    "survey",
    Option("survey", TABLE, "table to join to the boundaries", needs=("boundaries", "id")),
    Option("survey_id", COLUMN, "column of codes in `survey`, if not named as `id`", needs=("survey",)),
    Option("add_up", kinds.several(COLUMN), "columns to sum over the rows of a unit", (), needs=("survey",)),
)
_BUILDINGS = section(
    "buildings",
    Option(
        "footprints",
        kinds.either(VECTOR, kinds.Kind(_tiles, "a list of them", "a list of them", "VECTOR")),
        "building outlines or points to count: files, a folder of tiles, or a pattern with *",
        repeatable=True,
    ),
    _of_footprints("footprint_layer", TEXT, "layer of `footprints`, in a file with several"),
    _of_footprints("min_area", NOT_NEGATIVE, "leave out footprints smaller than this, in m2", metavar="M2"),
    _of_footprints("max_area", POSITIVE, "leave out footprints larger than this, in m2", metavar="M2"),
    _of_footprints("grid", PATH, "also count in the cells of this raster", excludes=("cell_size",)),
    _of_footprints("cell_size", POSITIVE, "also count in new cells of this side, in m", metavar="METRES"),
    Option("extend_grid", SWITCH, "add cells to `grid` until all footprints fit", False, needs=("grid",)),
)
_ZONAL = section(
    "rasters (each is FILE, or NAME=FILE to name the new column)",
    *(
        Option(f"raster_{name}", _RASTERS, f"rasters of which to take the {meaning}", repeatable=True)
        for name, meaning in _STATISTICS.items()
    ),
)
PREPARE = _UNITS | _SURVEY | _BUILDINGS | _ZONAL | READ_OPTIONS | OUTPUT
