"""The fitted joint model as the rest of the package sees it: its draws and its saved form."""

from typing import Any

from ...saved_keys import SavedKeys
from ..method import Predictor
from ..step import Step
from .canopy import Thinning
from .mixture import Mixture
from .model import JointPosterior
from .outcomes import CountScale
from .sampling import JointPredictor


class Joint(JointPosterior):
    def predictor(self, draws: int, seed: int) -> Predictor:
        return JointPredictor(self, draws, seed)

    def state(self) -> dict[str, Any]:
        state = _KEYS.write(self)
        return state | {key: state[key] and keys.write(state[key]) for key, keys in _PARTS.items()}

    @classmethod
    def from_state(cls, steps: dict[str, Step], state: dict[str, Any]) -> "Joint":
        parts = {key: state[key] and keys.read(state[key]) for key, keys in _PARTS.items()}
        return _KEYS.read(state | parts, steps=steps)


_KEYS = SavedKeys(
    Joint,
    *("people_errors", "count_errors", "scale", "centre", "fixed_exponent", "level_variance", "empty"),
    *("map_levels", "thinning", "use_flags", "settled", "kind_shares", "surveyed_chances"),
    apart=("steps",),
)
_MIXTURE = SavedKeys(Mixture, "kinds", "shares", "means", "sds", "counting")
_PARTS: dict[str, SavedKeys[Any]] = {
    "people_errors": _MIXTURE,
    "count_errors": _MIXTURE,
    "scale": SavedKeys(CountScale, "least", "whole"),
    "thinning": SavedKeys(Thinning, "slopes", "open_sky", doubt="relative_variance"),
}
