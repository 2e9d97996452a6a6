"""The parameters of a simulated country, and of the fits that a study makes to it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..errors import InputError
from . import kinds
from .kinds import NOT_NEGATIVE, POSITIVE, SWITCH, TAIL
from .model import ModelOptions
from .request import Request, like, option

_SIX, _TWO = kinds.several(kinds.number(), count=6), kinds.several(POSITIVE, count=2)
_OF_POPULATION = "population (script and table designs)"


class _Parameters(Request):
    provinces: int = option(
        kinds.whole(1), "number of provinces, assigned at random", 24, section=_OF_POPULATION
    )
    settlement_shares: Sequence[float] = option(
        replace(kinds.several(POSITIVE, least=1), ordered=True),
        "share of units in each settlement type",
        (0.084, 0.8, 0.116),
    )
    folded_covariates: bool = option(SWITCH, "x2 and x4 are |N(0, 1)| in place of N(0, 1)", True)
    x3_mean: float = option(POSITIVE, "mean of the Poisson covariate x3", 2.0)
    building_coefficients: Sequence[float] = option(
        _SIX, "intercept and five slopes of log buildings", (8.5, 0.16, 0.25, 0.21, 0.18, 0.0935)
    )
    people_coefficients: Sequence[float] = option(
        _SIX, "intercept and five slopes of log people", (5.65, 0.01, 0.12, 0.02, 0.003, 0.012)
    )
    field_range: float = option(POSITIVE, "range of the Matern field that both counts share, in degrees", 0.3)
    field_sd: float = option(NOT_NEGATIVE, "nominal standard deviation of that field", 1.0)
    building_noise_sd: float = option(NOT_NEGATIVE, "sd of a unit's own effect on log buildings", 0.05)
    people_noise_sd: float = option(NOT_NEGATIVE, "sd of a unit's own effect on log people", 0.15)
    shared_noise: bool = option(SWITCH, "both counts take the same draw of the unit effect", False)

    max_edge: Sequence[float] = option(
        _TWO,
        "longest mesh edge among the units, and outside them",
        (0.6, 4.0),
        section="mesh (script and table designs; in degrees)",
    )
    mesh_offset: Sequence[float] = option(
        _TWO, "reach of the fine mesh beyond the units, and of the coarse beyond that", (1.0, 3.0)
    )

    hidden_count: int = option(
        kinds.whole(0), "count that a wholly hidden unit is given", 1, section="hiding"
    )
    patch_range: float = option(POSITIVE, "range of the field whose peaks are the hidden patches", 1.0)
    canopy_range: float = option(POSITIVE, "range of the canopy field", 2.0)
    canopy_effect: float = option(NOT_NEGATIVE, "fall in the log odds of being seen per sd of canopy", 1.0)
    canopy_noise_sd: float = option(NOT_NEGATIVE, "sd of the error in the canopy covariate", 0.5)


POPULATION = [name for name, one in _Parameters.declared.items() if one.section == _OF_POPULATION]


class Design(_Parameters):
    """Every parameter of the simulation. The defaults are the `script` design; lengths are degrees."""

    def check(self) -> None:
        if abs(sum(self.settlement_shares) - 1) > 1e-6:
            raise InputError(f"settlement_shares must add up to 1, not {sum(self.settlement_shares):g}.")
        if self.max_edge[0] > self.max_edge[1]:
            raise InputError("max_edge is the inner edge and then the outer, which cannot be the shorter.")


class DesignChanges(_Parameters):
    """The same options, each None unless it is given, so that the value of the chosen design holds."""

    def design_changes(self) -> dict[str, Any]:
        return {name: value for name, value in self.values(_Parameters).items() if value is not None}


DesignChanges.declared = {
    name: replace(
        one, default=None, type=one.type | None, help=one.meaning.replace("(default:", "(script design:")
    )
    for name, one in _Parameters.declared.items()
}


class Fitting(Request):
    """How the built-in methods are fitted."""

    draws: int = like(ModelOptions.draws, section="fitting")
    own_weight: float = option(
        kinds.number(0, 1), "weight that step 1 of TSBHM leaves on a unit's own count", 0.5
    )
    priors: str = option(kinds.choice("inla", "pc"), "priors of BHM and TSBHM", "inla")
    select: bool | None = option(SWITCH, "select covariates by AIC and VIF in every fit", False)
    range_prior: Sequence[float] = option(TAIL, "r and a in P(range < r) = a", (0.3, 0.05), metavar="R,A")
    field_sd_prior: Sequence[float] = option(
        TAIL, "u and a in P(field sd > u) = a", (1.0, 0.05), metavar="U,A"
    )
