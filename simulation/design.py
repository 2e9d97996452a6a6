"""The parameters of a simulated country, and the two published sets of them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from functools import partial
from typing import Any

from ..errors import InputError
from .checks import NOT_NEGATIVE, POSITIVE, SHARE, choice, number, numbers, switch, whole

COVARIATES = ("x1", "x2", "x3", "x4", "x5")
HIDINGS = ("replace", "thin", "patches")
PAPER_SIZE = 32_100
FEWEST_UNITS = 50

_positive, _not_negative = partial(number, rule=POSITIVE), partial(number, rule=NOT_NEGATIVE)
_coefficients = partial(numbers, count=1 + len(COVARIATES))


def _parameter(default: object, check: Callable[[str, Any], object], meaning: str, part: str) -> Any:
    return field(default=default, metadata={"check": check, "meaning": meaning, "part": part})


_population, _mesh, _hiding, _fitting = (
    partial(_parameter, part=part) for part in ("population", "mesh", "hiding", "fitting")
)


def _check_fields(settings: Any) -> None:
    for parameter in fields(settings):
        checked = parameter.metadata["check"](parameter.name, getattr(settings, parameter.name))
        object.__setattr__(settings, parameter.name, checked)


def _tail_prior(name: str, values: object) -> tuple[float, ...]:
    bound, chance = numbers(name, values, POSITIVE, count=2)
    if chance >= 1:
        raise InputError(f"{name} is a bound and then a chance, which must be below 1, not {chance:g}.")
    return bound, chance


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
    mesh_offset: tuple[float, ...] = _mesh(
        (1.0, 3.0),
        partial(numbers, rule=POSITIVE, count=2),
        "reach of the fine mesh beyond the units, and of the coarse beyond that",
    )
    hidden_count: int = _hiding(1, partial(whole, least=0), "count that a wholly hidden unit is given")
    patch_range: float = _hiding(1.0, _positive, "range of the field whose peaks are the hidden patches")
    canopy_range: float = _hiding(2.0, _positive, "range of the canopy field")
    canopy_effect: float = _hiding(1.0, _not_negative, "fall in the log odds of being seen per sd of canopy")
    canopy_noise_sd: float = _hiding(0.5, _not_negative, "sd of the error in the canopy covariate")

    def __post_init__(self) -> None:
        _check_fields(self)
        if abs(sum(self.settlement_shares) - 1) > 1e-6:
            raise InputError(f"settlement_shares must add up to 1, not {sum(self.settlement_shares):g}.")
        if self.max_edge[0] > self.max_edge[1]:
            raise InputError("max_edge is the inner edge and then the outer, which cannot be the shorter.")


@dataclass(frozen=True, kw_only=True)
class Fitting:
    """How the built-in methods are fitted."""

    draws: int = _fitting(
        1000, partial(whole, least=20, most=100_000), "posterior draws behind each interval"
    )
    own_weight: float = _fitting(
        0.5, partial(number, rule=SHARE), "weight that TSBHM's step 1 leaves on a unit's own count"
    )
    priors: str = _fitting(
        "inla", partial(choice, choices=("inla", "pc")), "priors of BHM and TSBHM: inla or pc"
    )
    select: bool = _fitting(False, switch, "select covariates by AIC and VIF in every fit")
    range_prior: tuple[float, ...] = _fitting((0.3, 0.05), _tail_prior, "r and a in P(range < r) = a")
    field_sd_prior: tuple[float, ...] = _fitting((1.0, 0.05), _tail_prior, "u and a in P(field sd > u) = a")

    def __post_init__(self) -> None:
        _check_fields(self)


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
DESIGN_PARAMETERS = {parameter.name: parameter for parameter in fields(Design)}
FITTING_PARAMETERS = {parameter.name: parameter for parameter in fields(Fitting)}


def make_design(name: str = "script", **changes: Any) -> Design:
    """A published design with some parameters changed. A change of None leaves the parameter as it is."""
    return Design(**DESIGNS[choice("design", name, DESIGNS)] | _given(changes, DESIGN_PARAMETERS))


def make_settings(name: str, changes: Mapping[str, Any]) -> tuple[Design, Fitting]:
    """As `make_design`, where some changes may be to the fitting."""
    given = _given(changes, DESIGN_PARAMETERS | FITTING_PARAMETERS)
    fitting = {key: given.pop(key) for key in FITTING_PARAMETERS if key in given}
    return make_design(name, **given), Fitting(**fitting)


def _given(changes: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    for name in changes:
        if name not in known:
            close = get_close_matches(name, known, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"The parameters are: {', '.join(known)}."
            raise InputError(f"There is no setting {name!r}. {hint}")
    return {name: value for name, value in changes.items() if value is not None}
