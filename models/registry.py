"""The population models, by name. The rest of the package asks this table what a model is and does.

This file imports no library, so that the command line can list the models at once.
"""

from collections.abc import Iterable
from typing import NamedTuple

from ..errors import InputError


class ModelEntry(NamedTuple):
    """`fit` and `restore` are written `module:name`, and are imported when they are first needed."""

    title: str
    description: str  # a sentence for the report
    fit: str  # takes a `Task`, and returns a fitted `Method`
    restore: str  # takes the saved steps and `Method.state()`, and returns that `Method`
    options: tuple[str, ...] = ()  # those that it takes, of the options that not every model takes
    uses_buildings: bool = True
    corrects_buildings: bool = False  # whether it allows for buildings that the imagery missed
    adapts_covariates: bool = False  # whether skewed ones are logged, and `auto` tries those with gaps
    updates_counts: bool = False  # whether, with times, a unit's count at another time is a regressor
    published: bool = False  # if so, a study gives it the paper's priors and scores its plug-in estimate


_DENSITY, _JOINT = f"{__package__}.density.model", f"{__package__}.joint"
MODELS = {
    "joint": ModelEntry(
        title="Joint model",
        description="It estimates how people increase with buildings and, for each unit, the probability "
        "that the imagery saw all of its buildings, some or none.",
        fit=f"{_JOINT}:fit_joint",
        restore=f"{_JOINT}:Joint.from_state",
        options=("canopy", "hidden", "exponent", "building_covariates", "building_groups", "weights"),
        adapts_covariates=True,
        updates_counts=True,
        corrects_buildings=True,
    ),
    "tsbhm": ModelEntry(
        title="TSBHM",
        description="This two-step Bayesian hierarchical model first smooths the building counts, to make "
        "up for those that the imagery missed, and then models people per building.",
        fit=f"{_DENSITY}:fit_tsbhm",
        restore=f"{_DENSITY}:Density.from_state",
        options=("own_weight", "building_family", "building_covariates", "building_groups"),
        corrects_buildings=True,
        published=True,
    ),
    "bhm": ModelEntry(
        title="BHM",
        description="This Bayesian hierarchical model describes people per building, and takes the building "
        "counts as complete.",
        fit=f"{_DENSITY}:fit_bhm",
        restore=f"{_DENSITY}:Density.from_state",
        # These are of the model that fills in empty counts.
        options=("building_family", "building_covariates", "building_groups"),
        published=True,
    ),
    "no_buildings": ModelEntry(
        title="Model without buildings",
        description="It ignores the building counts, and serves as a baseline for the other models.",
        fit=f"{_JOINT}:fit_no_buildings",
        restore=f"{_JOINT}:Joint.from_state",
        options=("weights",),
        uses_buildings=False,
        updates_counts=True,
        adapts_covariates=True,
    ),
}
DEFAULT_MODEL = "joint"
# The paper's two-step model, and the one-step model against which it measures relative error rates.
TWO_STEP_MODEL, REFERENCE_MODEL = "tsbhm", "bhm"
# A model that does not take one of these refuses it. Each has the value that leaves it unset.
STRICT_OPTIONS: dict[str, object] = {"canopy": (), "hidden": None, "exponent": None}


def model_entry(name: str) -> ModelEntry:
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"There is no model {name!r}. Use one of: {', '.join(MODELS)}.")
    return MODELS[name]


def models_taking(option: str) -> list[str]:
    """An option that no entry lists is taken by every model."""
    return [name for name, entry in MODELS.items() if option in entry.options] or list(MODELS)


def most_general(names: Iterable[str]) -> str:
    """The first of these models among those that refuse the fewest options."""
    return min(names, key=lambda name: len(STRICT_OPTIONS.keys() - MODELS[name].options))
