"""The population models, by name. The rest of the package asks this table what a model is and does.

This file imports no library, so that the command line can list the models at once.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..errors import InputError

UNITS, SUMS, TIMES = "units", "sums", "times"  # what a model's counts are of

# Why a model refuses an option. docs/combinations.md gives each of these reasons.
_WITHOUT_HIDING = dict.fromkeys(
    ("canopy", "hidden"), "It does not estimate which units have hidden buildings"
) | {"exponent": "Its form fixes how people depend on buildings"}
WITHOUT_SELECTION = "Sums say too little to choose among covariates, so the priors shrink those of little use"
_OF_SUMS = {
    "model": "The other models need the head counts of single units, and these counts are sums",
    "time": "The model of times follows each unit's own count, and these counts are sums",
    "exponent": "An exponent that holds for large areas does not hold for the small places within them",
    **dict.fromkeys(
        ("listed", "proxies"),
        "These counts sharpen the estimate of their own unit, and sums have no such unit",
    ),
    "priors": "Vague priors would carry a trend between the sums into their parts",
    **dict.fromkeys(("select", "exclude"), WITHOUT_SELECTION),
    **dict.fromkeys(
        ("canopy", "hidden", "own_weight", "building_family", "building_covariates", "building_groups"),
        "A building count is corrected by its own unit's head count, and sums give no such pairs",
    ),
}
_OF_TOTALS = dict.fromkeys(
    ("undercount", "undercount_by", "undercount_sd"), "The official totals fix how many people there are"
)


class ModelEntry(NamedTuple):
    """Functions are written `module:name`, and are imported when they are first needed."""

    title: str
    description: str  # a sentence for the report
    fit: str  # takes a `Task`, and returns a fitted `Method`
    restore: str  # takes a `SavedMethod`, and returns that `Method`
    counts: str = UNITS
    options: tuple[str, ...] = ()  # those that it uses, of the options that not every model uses
    refuses: Mapping[str, str] = (
        _WITHOUT_HIDING  # It ignores the others that it does not use, with a warning.
    )
    uses_buildings: bool = True
    corrects_buildings: bool = False  # whether it allows for buildings that the imagery missed
    adapts_covariates: bool = False  # whether skewed ones are logged, and `auto` tries those with gaps
    level_effects: bool = False  # whether the areas of each level that is totalled get effects
    # With times: how to fit, and to restore, the regression on each unit's count at another time.
    update: tuple[str, str] | None = None
    published: bool = False  # if so, a study gives it the paper's priors and scores its plug-in estimate


_DENSITY, _JOINT, _SUMS, _TIME = (
    f"{__package__}.{name}" for name in ("density.model", "joint", "sums", "time")
)
_UPDATE = f"{_JOINT}.update:fit_update", f"{_JOINT}.update:Update.restore"
MODELS = {
    "joint": ModelEntry(
        title="Joint model",
        description="It estimates how people increase with buildings and, for each unit, the probability "
        "that the imagery saw all of its buildings, some or none.",
        fit=f"{_JOINT}:fit_joint",
        restore=f"{_JOINT}:Joint.restore",
        options=("canopy", "hidden", "exponent", "building_covariates", "building_groups", "weights"),
        refuses={},
        adapts_covariates=True,
        level_effects=True,
        update=_UPDATE,
        corrects_buildings=True,
    ),
    "tsbhm": ModelEntry(
        title="TSBHM",
        description="This two-step Bayesian hierarchical model first smooths the building counts, to make "
        "up for those that the imagery missed, and then models people per building.",
        fit=f"{_DENSITY}:fit_tsbhm",
        restore=f"{_DENSITY}:Density.restore",
        options=("own_weight", "building_family", "building_covariates", "building_groups"),
        corrects_buildings=True,
        published=True,
    ),
    "bhm": ModelEntry(
        title="BHM",
        description="This Bayesian hierarchical model describes people per building, and takes the building "
        "counts as complete.",
        fit=f"{_DENSITY}:fit_bhm",
        restore=f"{_DENSITY}:Density.restore",
        # These are of the model that fills in empty counts.
        options=("building_family", "building_covariates", "building_groups"),
        published=True,
    ),
    "no_buildings": ModelEntry(
        title="Model without buildings",
        description="It ignores the building counts, and serves as a baseline for the other models.",
        fit=f"{_JOINT}:fit_no_buildings",
        restore=f"{_JOINT}:Joint.restore",
        options=("weights",),
        uses_buildings=False,
        level_effects=True,
        update=_UPDATE,
        adapts_covariates=True,
    ),
    "top_down": ModelEntry(
        title="Top-down model",
        description="It learns from the zones' totals how people per building vary, and shares each total "
        "accordingly.",
        fit=f"{_SUMS}.fitting:fit_sums",
        restore=f"{_SUMS}.method:SumsMethod.restore",
        counts=SUMS,
        options=("weights",),
        refuses=_OF_SUMS | _OF_TOTALS,
        adapts_covariates=True,
    ),
    "cluster_sums": ModelEntry(
        title="Model of cells",
        description="It takes each surveyed cluster's count as the sum of the people in its cells.",
        fit=f"{_SUMS}.fitting:fit_sums",
        restore=f"{_SUMS}.method:SumsMethod.restore",
        counts=SUMS,
        options=("weights",),
        refuses=_OF_SUMS,
        adapts_covariates=True,
    ),
    "over_time": ModelEntry(
        title="Model of several times",
        description="It fits the chosen model to one row of each unit, and carries that to the other times.",
        fit=f"{_TIME}.fitting:fit_panel",
        restore=f"{_TIME}.fitting:restore_panel",
        counts=TIMES,
    ),
}
DEFAULT_MODEL, TOP_DOWN, CLUSTER_SUMS, OVER_TIME = "joint", "top_down", "cluster_sums", "over_time"
# The paper's two-step model, and the one-step model against which it measures relative error rates.
TWO_STEP_MODEL, REFERENCE_MODEL = "tsbhm", "bhm"


def unit_models() -> list[str]:
    """Those that a user chooses by name. The form of the data chooses the others."""
    return [name for name, entry in MODELS.items() if entry.counts == UNITS]


def unit_model(name: str) -> str:
    if not isinstance(name, str) or name not in unit_models():
        raise InputError(f"There is no model {name!r}. Use one of: {', '.join(unit_models())}.")
    return name


def models_taking(option: str) -> list[str]:
    """Of the models of units. An option that no entry lists is taken by every one."""
    return [name for name in unit_models() if option in MODELS[name].options] or unit_models()


def most_general(names: Iterable[str]) -> str:
    """The first of these models among those that refuse the fewest options."""
    return min(names, key=lambda name: len(MODELS[name].refuses))
