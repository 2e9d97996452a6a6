"""The options of a population model. The registry of models says which model takes which."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..errors import InputError
from ..models.registry import (
    DEFAULT_MODEL,
    MODELS,
    UNITS,
    WITHOUT_SELECTION,
    models_taking,
    unit_model,
    unit_models,
)
from .common import LEVEL, seed
from .kinds import COLUMN, COLUMNS, CRS, POSITIVE, SWITCH, TAIL, choice, number, whole
from .rates import UNDERCOUNT
from .request import Request, argument, option

# The registry is asked each time, so that a model which is added to it later is accepted too.
_MODEL = replace(choice(*unit_models()), convert=unit_model)
_of_model = partial(option, of_model=True)


class ModelOptions(Request):
    people: str = argument(
        COLUMN, "column of head counts; empty where a unit was not surveyed", section="columns"
    )
    buildings: str = argument(COLUMN, "column of buildings counted from imagery")
    weights: str | None = _of_model(COLUMN, "column of survey weights, one over the probability of selection")
    listed: str | None = option(
        COLUMN, "column of the share of its unit that a head count covers; empty beside a count means 1"
    )
    proxies: Sequence[str] = option(
        COLUMNS, "counts that follow people closely and are known in only some units, such as households", ()
    )
    id: str | None = option(COLUMN, "column of the units' codes; without it, units are numbered from 1")
    time: str | None = option(
        COLUMN, "column of each row's year or round; a unit keeps its `id` at every time"
    )
    x: str | None = option(
        COLUMN, "column of longitude or easting; the shapes of a vector file serve without it"
    )
    y: str | None = option(COLUMN, "column of latitude or northing")
    crs: Any = option(CRS, "coordinate system, such as EPSG:32633, or planar; degrees are recognised")
    covariates: Sequence[str] = option(
        COLUMNS, "numeric predictors, or auto to select among the numeric columns", ()
    )
    exclude: Sequence[str] = option(COLUMNS, "columns that auto must not try; * stands for any letters", ())
    select: bool = option(SWITCH, "select among the named `covariates` too, by AIC and VIF", False)
    groups: Sequence[str] = option(
        COLUMNS, "columns of labels that each get a random effect; a:b is b within a", ()
    )
    smooth: Sequence[str] = option(
        COLUMNS, "covariates whose effect is a smooth curve, and not a straight line", ()
    )
    neighbours: str | None = option(
        COLUMN, "column of areas whose effects are alike where their polygons touch (BYM2); it may be `id`"
    )
    building_covariates: Sequence[str] | None = _of_model(
        COLUMNS, "covariates of the model of buildings (default: `covariates`)"
    )
    building_groups: Sequence[str] | None = _of_model(
        COLUMNS, "random effects of the model of buildings (default: `groups`)"
    )

    model: str = option(_MODEL, "the population model", DEFAULT_MODEL, section="model")
    canopy: Sequence[str] = _of_model(
        COLUMNS, "covariates that hide buildings from view, such as tree cover", ()
    )
    hidden: str | None = _of_model(
        COLUMN, "column with 1 where buildings are known to be hidden, 0 where seen"
    )
    exponent: float | None = _of_model(
        number(0, 3),
        "the power of buildings to which people are proportional (default: estimated)",
        metavar="POWER",
    )
    own_weight: float = _of_model(number(0, 1), "weight of a unit's own building count in step 1", 0.5)
    building_family: str = _of_model(choice("gaussian", "gamma"), "likelihood of building counts", "gaussian")
    undercount: float | str | Mapping[Any, float] = option(
        UNDERCOUNT,
        "share of people that the survey missed: a number, a column of shares, or pairs such as "
        "urban=0.08,rural=0.03",
        0.0,
    )
    undercount_by: str | None = option(COLUMN, "column of the labels that the pairs of `undercount` name")
    undercount_sd: float = option(number(0, 0.5), "standard deviation of `undercount`", 0.0, metavar="SHARE")

    priors: str = option(
        choice("pc", "inla"),
        "penalised complexity priors, or R-INLA's default ones",
        "pc",
        section="field and priors",
    )
    range_prior: tuple[float, float] | None = option(
        TAIL, "r (in km) and a in P(range of the field < r) = a", metavar="KM,CHANCE"
    )
    field_sd_prior: tuple[float, float] | None = option(
        TAIL, "u and a in P(sd of the field > u) = a", metavar="SD,CHANCE"
    )
    max_edge: float | None = option(POSITIVE, "longest edge of the mesh near the units, in km", metavar="KM")
    mesh_vertices: int | None = option(whole(10, 5_000_000), "number of mesh vertices to aim for")

    integrate: bool = option(
        SWITCH,
        "integrate over the hyperparameters; their mode alone is faster, and gives narrower intervals",
        True,
        section="computation",
    )
    seed: int = seed(0)
    draws: int = option(whole(20, 100_000), "number of posterior draws behind each interval", 1000)
    level: float = option(LEVEL, "probability that each interval holds", 0.95)

    @property
    def undercount_column(self) -> str | None:
        """That of the shares or of their labels, if the undercount differs between units."""
        return self.undercount if isinstance(self.undercount, str) else self.undercount_by

    def refuse_for(self, model: str) -> None:
        """Refuse any option that is set, and that this model of the registry cannot take."""
        entry = MODELS[model]
        if entry.counts != UNITS and "auto" in self.covariates:
            raise InputError(
                f"The {model} model does not take --covariates auto. {WITHOUT_SELECTION}. Name them."
            )
        for name in (name for name, value in self.changed().items() if name in entry.refuses and value != ""):
            flag, takers = self.declared[name].flag, " or ".join(models_taking(name))
            other = f", or use the {takers} model" if entry.counts == UNITS else ""
            raise InputError(
                f"The {model} model does not take {flag}. {entry.refuses[name]}. Leave {flag} out{other}."
            )
