"""The options of `households`."""

from functools import partial

from . import kinds
from .common import ASSUMED_CRS, OUTPUT, READ_OPTIONS, seed
from .kinds import CODE, CODES, COLUMN, NOT_NEGATIVE, PATH, SWITCH, TABLE, VECTOR
from .option import Option, section

_PAIRS = kinds.pairs(CODE, last_wins=True)
_MAP = ("buildings", "regions", "region_field", "projections")
_required = partial(Option, required=True)
_of_map = partial(Option, needs=_MAP)
_of_split = partial(Option, needs=("split",))

_ROSTER = section(
    "roster",
    _required("persons", TABLE, "table with one row for each person", metavar="PERSONS", positional=True),
    _required(
        "household", kinds.several(COLUMN), "column of household ids, or several that make one together"
    ),
    _required("age", COLUMN, "column of ages in years"),
    _required("sex", COLUMN, "column of sexes"),
    _required("region", COLUMN, "column of regions, each with its own age-sex shares"),
    Option("area", COLUMN, "column of smaller areas, each with its own household size (default: regions)"),
    Option("settlement", COLUMN, "column of settlement types, such as urban and rural"),
    Option("weight", COLUMN, "column of survey weights"),
    Option("cluster", COLUMN, "column of primary sampling units"),
    Option("female", CODES, "codes that mean female"),
    Option("male", CODES, "codes that mean male"),
    Option("unknown_ages", CODES, "codes for an unknown age, such as 98,99"),
    Option("rename", _PAIRS, "respell a place in every file", metavar="OLD=NEW", repeatable=True),
)
_MAPPING = section(
    "map (the first four go together, and give rasters and totals)",
    _of_map("buildings", PATH, "raster of building counts"),
    _of_map("regions", VECTOR, "polygons of the regions"),
    _of_map("region_field", COLUMN, "column of names in `regions`"),
    _of_map("projections", TABLE, "table of projected people by region, area or unit"),
    _of_map("projection_name", COLUMN, "column of names in `projections`, if it is not evident"),
    _of_map("projection_people", COLUMN, "column of people in `projections`, if it is not evident"),
    Option("projection_units", VECTOR, "polygons of the projections' own units", needs=("projection_field",)),
    _of_map("projection_field", COLUMN, "column of names in `projection_units`"),
    Option("areas", VECTOR, "polygons of the areas", needs=("area_field",)),
    Option("area_field", COLUMN, "column of names in `areas`", needs=("area", *_MAP)),
    _of_map("settlement_raster", PATH, "raster of settlement types, on the grid of `buildings`"),
    Option(
        "settlement_codes",
        _PAIRS,
        "the type that each code of `settlement_raster` stands for",
        metavar="1=A,2=B",
        needs=("settlement_raster",),
    ),
    Option("polygons", VECTOR, "any other polygons to give totals for", needs=("polygon_name", *_MAP)),
    Option("polygon_name", COLUMN, "column of names in `polygons`", needs=("polygons",)),
    Option("within", NOT_NEGATIVE, "give outside cells to a polygon this near, in km", 0.0, metavar="KM"),
    ASSUMED_CRS,
    Option("age_sex_rasters", SWITCH, "write the rasters of each age-sex group", True),
)
_SPLIT = section(
    "splitting a bottom-up estimate by age and sex",
    Option("split", PATH, "folder written by a fit, whose estimates are to be split", metavar="DIR"),
    _of_split("split_places", TABLE, "table that gives each unit's region, such as the fit's input"),
    _of_split("split_id", COLUMN, "column of unit ids in `split_places` (default: id)"),
    _of_split("split_region", COLUMN, "its column of regions, or a level of totals.csv (default: `region`)"),
    Option("split_settlement", COLUMN, "its column of settlement types", needs=("split", "settlement")),
)
SAMPLER = section(
    "model",
    Option(
        "age_sex_model",
        kinds.choice("hierarchical", "flat"),
        "model of the age-sex shares; flat is the paper's form",
        "hierarchical",
    ),
    Option("warmup", kinds.whole(10), "warm-up iterations of each of the four chains", 300),
    Option("samples", kinds.whole(10), "draws from each chain", 1500),
    seed(1),
)
_MODEL = section(
    "model",
    Option("age_groups", CODES, "first age of each group (default: 0,1,5,10,...,80)", metavar="0,5,15"),
    Option("prior", _PAIRS, "change a prior", repeatable=True),
    Option("validation", SWITCH, "fit again to 70% of the roster, and predict the rest", True),
)
HOUSEHOLDS = _ROSTER | _MAPPING | _SPLIT | _MODEL | SAMPLER | READ_OPTIONS | OUTPUT
