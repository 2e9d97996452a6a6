"""The fitted joint model as the rest of the package sees it: its draws and its saved form."""

from typing import Any

from ..forest.forest import Forest
from ..method import Predictor, SavedMethod
from ..saved_keys import SavedKeys
from .buildings.canopy import Thinning
from .buildings.losses import Losses
from .buildings.model import BuildingModel
from .buildings.outcomes import CountScale
from .mixture import Mixture
from .model import JointPosterior
from .neighbours import Neighbours, Surroundings
from .people.error_classes import ErrorClasses
from .people.kernel_regression import KernelRegression
from .people.learners import Inputs, Learners
from .people.model import PeopleModel
from .people.widening import Widening
from .sampling import JointPredictor


class Joint(JointPosterior):
    def predictor(self, draws: int, seed: int) -> Predictor:
        return JointPredictor(self, draws, seed)

    def state(self) -> dict[str, Any]:
        return _JOINT.write(self)

    @classmethod
    def restore(cls, saved: SavedMethod) -> "Joint":
        return _JOINT.read(saved.state, steps=saved.steps())


_MIXTURE = SavedKeys(Mixture, "kinds", "shares", "means", "sds", "counting")
_NEIGHBOURS = SavedKeys(Neighbours, "points", apart=("of_rows",))
_LOSSES = SavedKeys(
    Losses,
    *("shift", "variance", "coefficients", "canopy", "unit_values", "surveyed_values", "of_flagged"),
    parts={"surveyed": _NEIGHBOURS},
)
_BUILDINGS = SavedKeys(
    BuildingModel,
    *("centre", "limit", "map_levels", "use_flags", "settled", "kind_shares", "surveyed_chances"),
    parts={
        "errors": _MIXTURE,
        "scale": SavedKeys(CountScale, "least", "whole"),
        "losses": _LOSSES,
        "thinning": SavedKeys(Thinning, "slopes", "open_sky", doubt="relative_variance"),
    },
)
_LEARNERS = SavedKeys(
    Learners,
    *("index", "placed", "linear_parts"),
    parts={
        "inputs": SavedKeys(Inputs, "names", "lowest", "highest", "centres", "scales", "levels"),
        "kernel": SavedKeys(KernelRegression, "metric", "knots", "loadings", "slopes", "intercept"),
        "forest": SavedKeys(Forest, "roots", "column", "threshold", "left", "right", "value"),
    },
)
_PEOPLE = SavedKeys(
    PeopleModel,
    *("fixed_exponent", "empty", "level", "level_variance", "surveyed_range", "typical_logs"),
    "area_scale",
    parts={
        "errors": SavedKeys(ErrorClasses, "edges", "apart", parts={"mixtures": _MIXTURE}),
        "learners": _LEARNERS,
        "widening": SavedKeys(Widening, "added", "typical", "group", "of_group", "usual_sd"),
    },
)
_JOINT = SavedKeys(
    Joint,
    apart=("steps",),
    parts={
        "people": _PEOPLE,
        "buildings": _BUILDINGS,
        "neighbours": _NEIGHBOURS,
        "surroundings": SavedKeys(Surroundings, "least_distance", "reach", "centres", "log_buildings"),
    },
)
