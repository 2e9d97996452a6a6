"""The options of `fit` and `validate`. The registry of models says which model takes which."""

from dataclasses import replace

from ..models.registry import MODELS
from .common import BOUNDARIES, FORMATS, OUTPUT, READ_OPTIONS
from .kinds import (
    COLUMN,
    COLUMNS,
    METHODS,
    POSITIVE,
    SWITCH,
    TABLE,
    TEXT,
    VECTOR,
    choice,
    several,
    whole,
)
from .model import ModelOptions
from .option import Option, section
from .predict import PREDICT
from .workers import WorkerOptions

MODEL = ModelOptions.declared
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
VALIDATE = (
    _UNITS | _COMPARED | SPLIT | _OF_EVERY_MODEL | _FIELD | WorkerOptions.declared | READ_OPTIONS | OUTPUT
)
