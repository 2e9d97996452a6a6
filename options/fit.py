"""The options of `fit` and `validate`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..models.registry import unit_models
from .common import FORMATS, SAVE_DRAWS, Boundaries, Output, Reading
from .kinds import COLUMN, COLUMNS, METHODS, POSITIVE, SWITCH, TABLE, TEXT, VECTOR, choice, several, whole
from .model import ModelOptions
from .predict import EstimateRequest
from .request import Request, argument, like, option
from .types import Named, TableSource
from .workers import WorkerOptions

_NAME_OR_FUNCTION = replace(TEXT, convert=lambda value: value if callable(value) else TEXT.convert(value))
_MODELS = several(_NAME_OR_FUNCTION, commas=False)


class _Inputs(Request):
    units: TableSource = argument(
        TABLE, "table or vector file with one row for each unit", metavar="UNITS", kw_only=False
    )

    field: bool = option(
        SWITCH,
        "fit a spatial field; without it, coordinates serve only for maps",
        True,
        section="field and priors",
    )
    mesh: Any = option(
        replace(VECTOR, wanted="the name of a file, or a spde.Mesh", python="path or Mesh", metavar="FILE"),
        "your own mesh: JSON with vertices and triangles, two such tables, or a vector file of triangles",
        excludes=("max_edge", "mesh_vertices"),
    )
    barrier: TableSource | None = option(
        VECTOR, "polygons of water, or other ground that the field's correlation does not cross"
    )

    rasters: Named = like(
        EstimateRequest.rasters,
        help="fit at the cells of these rasters of buildings, covariates and groups, and predict them all",
        excludes=("x", "y", "keep"),
        section="cells of rasters",
    )
    group_polygons: Named = like(EstimateRequest.group_polygons, section="")

    totals_by: Sequence[str] = option(
        COLUMNS, "columns to total by; a:b is b within a", (), section="results"
    )
    keep: Sequence[str] = option(COLUMNS, "further columns to save with the fit, for later totals", ())
    formats: Sequence[str] = FORMATS
    save_draws: bool = SAVE_DRAWS


class FitRequest(ModelOptions, _Inputs, Boundaries, Reading, Output):
    def check(self) -> None:
        if "auto" in (self.building_covariates or ()):
            raise InputError(
                "--building-covariates is a list of columns. To choose among them, add --select."
            )
        if "auto" in self.covariates and len(self.covariates) > 1:
            raise InputError(
                "--covariates is either auto or a list of columns. To choose among a list, add --select."
            )


class Split(Request):
    """How to split. `by` alone means leave one group out; `block_size` alone, spatial blocks."""

    scheme: str | None = option(
        choice("random", "spatial", "group", "column"),
        "hold out random units (the default), square blocks, each group of `by`, or the folds named in `by`",
        section="validation",
    )
    folds: int | None = option(whole(2), "number of folds (default: 5, or one for each group)")
    by: str | None = option(COLUMN, "column of groups or folds; units with an empty cell are never held out")
    block_size: float | None = option(
        POSITIVE, "side of a block in km (default: six blocks to a fold)", metavar="KM"
    )

    def check(self) -> None:
        implied = "group" if self.by else "random" if self.block_size is None else "spatial"
        object.__setattr__(self, "scheme", self.scheme or implied)
        if (self.scheme in ("group", "column")) != bool(self.by):
            mend = "takes no `by` column. Leave it out" if self.by else "needs a column. Name it with `by`"
            raise InputError(f"The {self.scheme} scheme {mend}, or choose another scheme.")
        if self.folds is not None and self.scheme == "column":
            raise InputError(f"Column {self.by!r} already sets the number of folds. Leave `folds` out.")
        if self.block_size is not None and self.scheme != "spatial":
            raise InputError("block_size belongs to the spatial scheme. Leave it out, or use that scheme.")


class ValidateRequest(Split, FitRequest, WorkerOptions, hidden=["formats", "save_draws"]):
    """It takes every flag of `fit`, so that one command line serves both."""

    models: Sequence[str] | None = option(
        _MODELS,
        f"any of {', '.join(unit_models())} (default: all); naive baselines are always added",
        alias="--model",
        section="validation",
    )
    methods: Any = option(METHODS, "your own methods to compare too, as FILE.py:FUNCTION or MODULE:FUNCTION")
    repeats: int = option(whole(1, 100), "number of splits, each with the next seed", 1)
    estimator: str = option(
        choice("mean", "plug_in"),
        "what BHM and TSBHM are scored by: their posterior, or the paper's estimate, as in a study",
        "mean",
    )
    figures: str | None = option(
        choice("png", "pdf", "svg"), "also write each figure as a file of this format"
    )
    model: Any = option(_MODELS, "another name for `models`", python_only=True)
    totals_by: Sequence[str] = option(COLUMNS, "columns whose totals are scored too", ())
    keep: Sequence[str] = option(COLUMNS, "columns of labels, which auto then does not try as covariates", ())
    rasters: Named = like(
        FitRequest.rasters, help="validate the fit of surveyed clusters at the cells of these rasters"
    )

    def check(self) -> None:
        Split.check(self)
        FitRequest.check(self)
        if self.repeats > 1 and self.by and self.folds is None:
            raise InputError(
                f"Column {self.by!r} gives the same split every time. Leave out --repeats, or deal its "
                "groups at random with --folds."
            )
        if self.model is not None and self.models is not None:
            raise InputError("Both model and models are given. Name every model in models.")
