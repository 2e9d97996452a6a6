"""The parameters of a simulated country, and the two published sets of them."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from functools import partial
from typing import Any

from ..errors import InputError
from .checks import NOT_NEGATIVE, POSITIVE, choice, number, numbers, switch, whole

COVARIATES = ("x1", "x2", "x3", "x4", "x5")
HIDINGS = ("replace", "thin", "patches")
PAPER_SIZE = 32_100
FEWEST_UNITS = 50

_positive, _not_negative = partial(number, rule=POSITIVE), partial(number, rule=NOT_NEGATIVE)
_coefficients = partial(numbers, count=1 + len(COVARIATES))


def _parameter(default: object, check: Callable[[str, Any], object], meaning: str, part: str) -> Any:
    return field(default=default, metadata={"check": check, "meaning": meaning, "part": part})


_population, _mesh, _hiding = (partial(_parameter, part=part) for part in ("population", "mesh", "hiding"))


@dataclass(frozen=True, kw_only=True)
class Design:
    """Every parameter of the simulation. The defaults are the `script` design; lengths are degrees."""

    provinces: int = _population(24, partial(whole, least=1), "number of provinces, assigned at random")
    settlement_shares: tuple[float, ...] = _population(
        (0.084, 0.8, 0.116), partial(numbers, rule=POSITIVE), "share of units in each settlement type"
    )
    folded_covariates: bool = _population(True, switch, "x2 and x4 are |N(0, 1)| in place of N(0, 1)")
    x3_mean: float = _population(2.0, _positive, "mean of the Poisson covariate x3")
    building_coefficients: tuple[float, ...] = _population(
        (8.5, 0.16, 0.25, 0.21, 0.18, 0.0935), _coefficients, "intercept and five slopes of log buildings"
    )
    people_coefficients: tuple[float, ...] = _population(
        (5.65, 0.01, 0.12, 0.02, 0.003, 0.012), _coefficients, "intercept and five slopes of log people"
    )
    field_range: float = _population(0.3, _positive, "range of the Matern field that both counts share")
    field_sd: float = _population(1.0, _not_negative, "nominal standard deviation of that field")
    building_noise_sd: float = _population(0.05, _not_negative, "sd of a unit's own effect on log buildings")
    people_noise_sd: float = _population(0.15, _not_negative, "sd of a unit's own effect on log people")
    shared_noise: bool = _population(False, switch, "both counts take the same draw of the unit effect")
    max_edge: tuple[float, ...] = _mesh(
        (0.6, 4.0), partial(numbers, rule=POSITIVE, count=2), "longest mesh edge among the units and outside"
    )
    mesh_cutoff: float = _mesh(0.3, _positive, "points closer than this share a mesh vertex")
    mesh_offset: float = _mesh(3.0, _positive, "width of the mesh's outer ring")
    hidden_count: int = _hiding(1, partial(whole, least=0), "count that a wholly hidden unit is given")
    patch_range: float = _hiding(1.0, _positive, "range of the field whose peaks are the hidden patches")
    canopy_range: float = _hiding(2.0, _positive, "range of the canopy field")
    canopy_effect: float = _hiding(1.0, _not_negative, "fall in the log odds of being seen per sd of canopy")
    canopy_noise_sd: float = _hiding(0.5, _not_negative, "sd of the error in the canopy covariate")

    def __post_init__(self) -> None:
        for parameter in fields(self):
            checked = parameter.metadata["check"](parameter.name, getattr(self, parameter.name))
            object.__setattr__(self, parameter.name, checked)
        if abs(sum(self.settlement_shares) - 1) > 1e-6:
            raise InputError(f"settlement_shares must add up to 1, not {sum(self.settlement_shares):g}.")
        if self.max_edge[0] > self.max_edge[1]:
            raise InputError("max_edge is the inner edge and then the outer, which cannot be the shorter.")


DESIGNS: dict[str, dict[str, Any]] = {
    "script": {},
    "table": {
        "folded_covariates": False,
        "building_coefficients": (8.5, 0.16, 0.25, -0.21, -0.18, 0.0935),
        "building_noise_sd": 0.05**0.5,
        "people_noise_sd": 0.05**0.5,
        "shared_noise": True,
    },
}
PARAMETERS = {parameter.name: parameter for parameter in fields(Design)}


def make_design(name: str = "script", **changes: Any) -> Design:
    """A published design with some parameters changed. A change of None leaves the parameter as it is."""
    for unknown in sorted(changes.keys() - PARAMETERS.keys()):
        close = get_close_matches(unknown, PARAMETERS, n=1)
        hint = f"Did you mean {close[0]}?" if close else f"The design's are: {', '.join(PARAMETERS)}."
        raise InputError(f"There is no setting {unknown!r}. {hint}")
    given = {key: value for key, value in changes.items() if value is not None}
    return Design(**DESIGNS[choice("design", name, DESIGNS)] | given)
