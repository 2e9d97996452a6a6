"""The options of the `survey` commands."""

from dataclasses import replace
from functools import partial

from .common import ASSUMED_CRS, OPTIONAL_OUTPUT, OUTPUT, READ_OPTIONS, seed
from .kinds import CODES, COLUMN, POSITIVE, SWITCH, TABLE, TEXT, VECTOR, choice, pairs, several, share, whole
from .option import Option, section

_COLUMNS, _KINDS, _SHARE = several(COLUMN), choice("all", "residential"), share(all_allowed=True)
_MOST_PLACES = 10_000
_sheet = partial(Option, kind=TABLE, required=True, positional=True)

_PEOPLE = Option("people", _COLUMNS, "columns that add up to the people under a roof", required=True)
_CODES = Option(
    "codes",
    replace(pairs(CODES), many=True),
    "your own words for outcomes, such as shop=non-residential,99=missing,blank=empty; the other meanings "
    "are occupied and unused",
    metavar="CODE=MEANING",
)
_subgroup = partial(Option, "subgroup", pairs(_COLUMNS, commas=False), metavar="NAME=A,B", repeatable=True)
_COUNTS = section(
    "counts",
    _PEOPLE,
    Option("status", COLUMN, "column of outcomes: occupied, empty, non-residential, refused and so on"),
    _CODES,
    Option("roof_area", COLUMN, "column of roof areas in m2, for the rooftop-area estimator"),
)
_ROOFS = Option("roofs", VECTOR, "mapped roofs, as points or polygons")
_STRUCTURES = Option("structures", whole(2, 10**12), "number of structures, in place of `roofs`")
_FRAME = section("mapped structures", _ROOFS, replace(_STRUCTURES, excludes=("roofs",)))
_USES = section(
    "residential structures",
    Option("use", COLUMN, "column with the use of each structure"),
    Option("residential", CODES, "the uses that are homes", needs=("use",)),
)
_SCALE = section(
    "residential structures",
    Option("scale", _KINDS, "the structures to scale up to", "all"),
    Option("sampled", _KINDS, "the structures that were sampled from, if not those of `scale`"),
)
_AREA = section(
    "area",
    Option("area", VECTOR, "boundary of the area: a vector file, KML, GPX track or ODK geoshape"),
    Option("area_layer", TEXT, "layer of `area`, or the column of its geoshape, if there are several"),
    Option("max_gap", POSITIVE, "longest gap in a track to close with a line, in m", metavar="METRES"),
    ASSUMED_CRS,
)
_LEVEL = Option("level", share(), "confidence level", 0.95)
_INTERVAL = section(
    "interval",
    Option(
        "interval",
        choice("design", "bootstrap", "poisson"),
        "kind of interval; poisson is too narrow",
        "design",
    ),
    _LEVEL,
)
_BOOTSTRAP = section(
    "bootstrap",
    Option("replicates", whole(20, 1_000_000), "number of bootstrap replicates", 2000),
    seed(1),
    Option(
        "save_replicates", SWITCH, "write each replicate's total to replicates.csv", False, needs=("out",)
    ),
)
_TITLE = section("output", Option("title", TEXT, "name of the place, for the report"))
_RESULTS = _BOOTSTRAP | _TITLE | OPTIONAL_OUTPUT | READ_OPTIONS

_PRECISION = section(
    "",
    Option("survey", TABLE, "an earlier survey, to learn how roofs differ", metavar="PILOT", positional=True),
    Option("precision", share(), "wanted margin, as a share of the total", 0.1),
    Option("cv", POSITIVE, "in place of a pilot: the sd of people per roof over their mean"),
    Option("response_rate", _SHARE, "share of visits that are expected to give a count", 1.0),
    _LEVEL,
)
SIZE = _PRECISION | _COUNTS | section("counts", replace(_PEOPLE, required=False)) | _FRAME | READ_OPTIONS

_SAMPLE = section(
    "",
    Option("size", whole(1, _MOST_PLACES), "number of roofs or points to visit", required=True),
    Option(
        "reserves", whole(0, _MOST_PLACES), "spare ones, to be used in order (default: a tenth of `size`)"
    ),
    Option("method", choice("roofs", "tsquare"), "kind of survey (default: roofs if `roofs` is given)"),
    _ROOFS,
    Option("roof_area_field", COLUMN, "column of areas in `roofs`, in m2, to copy to the field sheet"),
    seed(1),
)
PLAN = _SAMPLE | _USES | _AREA | OUTPUT | READ_OPTIONS

_VISITS = section(
    "counts",
    _sheet("survey", help="table with one row for each sampled roof", metavar="SURVEY"),
    *_COUNTS.values(),
    _subgroup("columns that add up to a subgroup; repeatable"),
    Option("id", COLUMN, "column of the roofs' names, to catch one that was entered twice"),
)
_BO_CITY = section(
    "Bo City's estimators",
    Option("estimator", choice("occupancy", "area"), "people per roof, or per m2 of roof", "occupancy"),
    Option(
        "roof_area_field",
        COLUMN,
        "column of areas in `roofs` (default: the areas of the polygons)",
        needs=("roofs", "roof_area"),
        excludes=("total_roof_area",),
    ),
    Option(
        "total_roof_area", POSITIVE, "roof area of all structures, in m2", metavar="M2", needs=("roof_area",)
    ),
    Option("residential_share", _SHARE, "share of structures that are homes", excludes=("use",)),
    Option("residential_area_share", _SHARE, "the homes' share of the roof area", excludes=("use",)),
)
ROOFS = _VISITS | _FRAME | _BO_CITY | _SCALE | _USES | _AREA | _INTERVAL | _RESULTS
ROOFS |= {name: replace(ROOFS[name], needs=("roofs",)) for name in ("area", "use")}

_STOPS = {"point": "random point", "first": "nearest house", "second": "house beyond the T"}
_WALKS = section(
    "",
    _sheet("survey", help="table with one row for each random point", metavar="SURVEY"),
    replace(_PEOPLE, help="columns of people in the first house, and in the second"),
    *(Option(name, _COLUMNS, f"place of the {what}: one column, or two") for name, what in _STOPS.items()),
    Option("distances", _COLUMNS, "columns of the two distances in metres, in place of the three places"),
    Option(
        "axis_order", choice("lon-lat", "lat-lon"), "order of coordinates (default: what falls in the area)"
    ),
    _subgroup("columns of a subgroup in the two houses; repeatable"),
    Option("status", _COLUMNS, "columns of the outcome at each house: occupied, empty, refused and so on"),
    _CODES,
    Option("estimator", choice("tutorial", "byth"), "estimator; byth is the less biased", "tutorial"),
    Option("earth", choice("wgs84", "sphere"), "shape of the Earth; sphere is the tutorial's", "wgs84"),
    _ROOFS,
    replace(_STRUCTURES, kind=whole(1)),
)
TSQUARE = _WALKS | _AREA | {"area": replace(_AREA["area"], required=True)} | _INTERVAL | _RESULTS

_MOCK_SURVEYS = section(
    "mock surveys",
    _sheet("census", help="table with one row for every structure", metavar="CENSUS"),
    Option("steps", whole(1, 200), "number of sample sizes, in equal steps up to a census", 16),
    Option("sizes", several(whole(2)), "the sample sizes themselves", metavar="N,N"),
    Option("scheme", choice("centred", "uncentred", "literal"), "form of the bootstrap", "centred"),
)
SWEEP = _COUNTS | _MOCK_SURVEYS | _SCALE | _USES | _RESULTS
