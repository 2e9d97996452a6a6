"""The flags that describe a bottom-up model: one for each field of `ModelSettings`."""

import argparse
from collections.abc import Collection
from typing import Any

from .common import comma_list


def _bound_and_chance(text: str) -> tuple[float, float]:
    try:
        bound, chance = map(float, comma_list(text))
    except ValueError:
        raise argparse.ArgumentTypeError("Give a bound and a chance, such as 20,0.05.") from None
    return bound, chance


def _column(purpose: str, required: bool = False) -> dict[str, Any]:
    return {"metavar": "COL", "help": purpose, "required": required}


def _columns(purpose: str) -> dict[str, Any]:
    return {"type": comma_list, "metavar": "A,B", "help": purpose}


def _number(kind: Any, metavar: str, purpose: str) -> dict[str, Any]:
    return {"type": kind, "metavar": metavar, "help": purpose}


def _switch(value: bool, purpose: str) -> dict[str, Any]:
    """A switch that turns its setting off is spelt --no-NAME."""
    return {"action": "store_const", "const": value, "help": purpose}


_GROUPS: dict[str, dict[str, dict[str, Any]]] = {
    "columns": {
        "people": _column("head count; empty where the unit was not surveyed", required=True),
        "buildings": _column("buildings counted from imagery", required=True),
        "id": _column("the unit's code; without it, units are numbered from 1"),
        "x": _column("longitude or easting; a vector file's shapes serve without it"),
        "y": _column("latitude or northing"),
        "crs": {"help": "coordinate system, such as EPSG:32633, or planar; degrees are recognised"},
        "covariates": _columns("numeric predictors, or auto to select among the numeric columns"),
        "exclude": _columns("columns that auto must leave alone; * stands for any letters"),
        "select": _switch(True, "select among the named covariates too"),
        "groups": _columns("labels that each get a random effect; a:b is b within a"),
        "building_groups": _columns("those of the model of buildings (default: --groups)"),
    },
    "model": {
        "model": {"choices": ("joint", "tsbhm", "bhm", "no_buildings"), "help": "default: joint"},
        "canopy": _columns("joint: covariates that hide buildings from view, such as tree cover"),
        "hidden": _column("joint: 1 where buildings are known to be hidden, 0 where known to be seen"),
        "exponent": _number(float, "POWER", "joint: fix the power of buildings; 1 is proportional"),
        "own_weight": _number(float, "SHARE", "tsbhm: weight of a unit's own building count (default: 0.5)"),
        "building_family": {"choices": ("gaussian", "gamma"), "help": "tsbhm: of step 1 (default: gaussian)"},
        "undercount": _number(float, "SHARE", "share of people that the survey missed (default: 0)"),
        "undercount_sd": _number(float, "SHARE", "uncertainty of that share (default: 0)"),
    },
    "field and priors": {
        "field": _switch(False, "fit no spatial field; coordinates then serve only maps and polygons"),
        "priors": {"choices": ("pc", "inla"), "help": "penalised complexity (default), or R-INLA's gammas"},
        "range_prior": _number(_bound_and_chance, "KM,CHANCE", "the chance that the range is below KM"),
        "field_sd_prior": _number(
            _bound_and_chance, "SD,CHANCE", "the chance that the field's sd is above SD"
        ),
        "max_edge": _number(float, "KM", "longest edge of the mesh near the units"),
        "mesh_vertices": _number(int, "N", "size of mesh to aim for"),
    },
    "computation": {
        "integrate": _switch(False, "keep the hyperparameters at their mode: faster, narrower intervals"),
        "seed": _number(int, "N", "fixes the draws (default: 0)"),
        "draws": _number(int, "N", "posterior draws behind each interval (default: 1000)"),
    },
}


def add_model_arguments(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    """`without` names the settings that a command offers in its own way."""
    for title, flags in _GROUPS.items():
        group = parser.add_argument_group(title)
        for name, details in flags.items():
            if name not in without:
                prefix = "--no-" if details.get("const") is False else "--"
                group.add_argument(prefix + name.replace("_", "-"), dest=name, **details)


def model_choices(args: argparse.Namespace) -> dict[str, Any]:
    """The settings that were given, as `read_units` and the workflows take them."""
    given = {name: getattr(args, name, None) for flags in _GROUPS.values() for name in flags}
    return {name: value for name, value in given.items() if value is not None}
