"""The options of `fit` and `validate`. The registry of models says which model takes which."""

from dataclasses import replace

from ..models.registry import DEFAULT_MODEL, MODELS, model_entry
from .common import BOUNDARIES, FORMATS, LEVEL, OUTPUT, READ_OPTIONS, seed
from .kinds import (
    COLUMN,
    COLUMNS,
    CRS,
    METHODS,
    POSITIVE,
    SWITCH,
    TABLE,
    TAIL,
    TEXT,
    VECTOR,
    choice,
    number,
    several,
    whole,
)
from .option import Option, section
from .predict import PREDICT
from .undercount import UNDERCOUNT
from .workers import worker_options

# The registry is asked each time, so that a model which is added to it later is accepted too.
_MODEL = replace(choice(*MODELS), convert=lambda name: model_entry(name) and name)

# These are the fields of `ModelSettings`.
MODEL = (
    section(
        "columns",
        Option("people", COLUMN, "column of head counts; empty where a unit was not surveyed", required=True),
        Option("buildings", COLUMN, "column of buildings counted from imagery", required=True),
        Option("weights", COLUMN, "column of survey weights, one over the probability of selection"),
        Option("id", COLUMN, "column of the units' codes; without it, units are numbered from 1"),
        Option("time", COLUMN, "column of each row's year or round; a unit keeps its `id` at every time"),
        Option("x", COLUMN, "column of longitude or easting; the shapes of a vector file serve without it"),
        Option("y", COLUMN, "column of latitude or northing"),
        Option("crs", CRS, "coordinate system, such as EPSG:32633, or planar; degrees are recognised"),
        Option("covariates", COLUMNS, "numeric predictors, or auto to select among the numeric columns", ()),
        Option("exclude", COLUMNS, "columns that auto must not try; * stands for any letters", ()),
        Option("select", SWITCH, "select among the named `covariates` too, by AIC and VIF", False),
        Option("groups", COLUMNS, "columns of labels that each get a random effect; a:b is b within a", ()),
        Option("smooth", COLUMNS, "covariates whose effect is a smooth curve, and not a straight line", ()),
        Option(
            "neighbours",
            COLUMN,
            "column of areas whose effects are alike where their polygons touch (BYM2); it may be `id`",
        ),
        Option(
            "building_covariates", COLUMNS, "covariates of the model of buildings (default: `covariates`)"
        ),
        Option("building_groups", COLUMNS, "random effects of the model of buildings (default: `groups`)"),
    )
    | section(
        "model",
        Option("model", _MODEL, "the population model", DEFAULT_MODEL),
        Option("canopy", COLUMNS, "covariates that hide buildings from view, such as tree cover", ()),
        Option("hidden", COLUMN, "column with 1 where buildings are known to be hidden, 0 where seen"),
        Option(
            "exponent",
            number(0, 3),
            "the power of buildings to which people are proportional (default: estimated)",
            metavar="POWER",
        ),
        Option("own_weight", number(0, 1), "weight of a unit's own building count in step 1", 0.5),
        Option("building_family", choice("gaussian", "gamma"), "likelihood of building counts", "gaussian"),
        Option(
            "undercount",
            UNDERCOUNT,
            "share of people that the survey missed: a number, a column of shares, or pairs such as "
            "urban=0.08,rural=0.03",
            0.0,
        ),
        Option("undercount_by", COLUMN, "column of the labels that the pairs of `undercount` name"),
        Option("undercount_sd", number(0, 0.5), "standard deviation of `undercount`", 0.0, metavar="SHARE"),
    )
    | section(
        "field and priors",
        Option("priors", choice("pc", "inla"), "penalised complexity priors, or R-INLA's default ones", "pc"),
        Option("range_prior", TAIL, "r (in km) and a in P(range of the field < r) = a", metavar="KM,CHANCE"),
        Option("field_sd_prior", TAIL, "u and a in P(sd of the field > u) = a", metavar="SD,CHANCE"),
        Option("max_edge", POSITIVE, "longest edge of the mesh near the units, in km", metavar="KM"),
        Option("mesh_vertices", whole(10, 5_000_000), "number of mesh vertices to aim for"),
    )
    | section(
        "computation",
        Option(
            "integrate",
            SWITCH,
            "integrate over the hyperparameters; their mode alone is faster, and gives narrower intervals",
            True,
        ),
        seed(0),
        Option("draws", whole(20, 100_000), "number of posterior draws behind each interval", 1000),
        Option("level", LEVEL, "probability that each interval holds", 0.95),
    )
)
MODEL = {name: replace(option, of_model=True) for name, option in MODEL.items()}
_UNITS = section(
    "",
    Option(
        "units",
        TABLE,
        "table or vector file with one row for each unit",
        metavar="UNITS",
        required=True,
        positional=True,
    ),
)
_FIELD = section(
    "field and priors",
    Option("field", SWITCH, "fit a spatial field; without it, coordinates serve only for maps", True),
    Option(
        "mesh",
        replace(VECTOR, wanted="the name of a file, or a spde.Mesh", python="path or Mesh", metavar="FILE"),
        "your own mesh: JSON with vertices and triangles, two such tables, or a vector file of triangles",
        excludes=("max_edge", "mesh_vertices"),
    ),
    Option(
        "barrier", VECTOR, "polygons of water, or other ground that the field's correlation does not cross"
    ),
)
_RESULTS = section(
    "results",
    Option("totals_by", COLUMNS, "columns to total by; a:b is b within a", ()),
    Option("keep", COLUMNS, "further columns to save with the fit, for later totals", ()),
    *BOUNDARIES,
    FORMATS,
)
_CELLS = section(
    "surveyed clusters on rasters",
    replace(
        PREDICT["rasters"],
        help="fit at the cells of these rasters of buildings, covariates and groups, and predict them all",
        excludes=(),
    ),
    PREDICT["group_polygons"],
)
FIT = _UNITS | MODEL | _FIELD | _CELLS | _RESULTS | READ_OPTIONS | OUTPUT

# These are the fields of `Split`.
SPLIT = section(
    "validation",
    Option(
        "scheme",
        choice("random", "spatial", "group", "column"),
        "hold out random units (the default), square blocks, each group of `by`, or the folds named in `by`",
    ),
    Option("folds", whole(2), "number of folds (default: 5, or one for each group)"),
    Option("by", COLUMN, "column of groups or folds; units with an empty cell are never held out"),
    Option("block_size", POSITIVE, "side of a block in km (default: six blocks to a fold)", metavar="KM"),
)
_NAME_OR_FUNCTION = replace(TEXT, convert=lambda value: value if callable(value) else TEXT.convert(value))
_MODELS = several(_NAME_OR_FUNCTION, commas=False)
_COMPARED = section(
    "validation",
    Option(
        "models",
        _MODELS,
        f"any of {', '.join(MODELS)} (default: all); naive baselines are always added",
        alias="--model",
    ),
    Option("methods", METHODS, "your own methods to compare too, as FILE.py:FUNCTION or MODULE:FUNCTION"),
    Option("model", _MODELS, "another name for `models`", python_only=True),
    Option("totals_by", COLUMNS, "columns whose totals are scored too", ()),
    *BOUNDARIES,
)
_OF_EVERY_MODEL = {name: option for name, option in MODEL.items() if name != "model"}
VALIDATE = _UNITS | _COMPARED | SPLIT | _OF_EVERY_MODEL | _FIELD | worker_options("1") | READ_OPTIONS | OUTPUT
