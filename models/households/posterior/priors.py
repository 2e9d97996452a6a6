"""The priors that a user may change. Where the paper states one, its value is the default."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ....errors import InputError


class Priors(NamedTuple):
    mu_mean_sd: float = 5.0  # a settlement type's mean log rate is Normal(0, this)
    mu_spread_max: float = 5.0  # these three are upper ends of uniform priors
    sigma_mean_max: float = 5.0
    sigma_spread_max: float = 5.0
    projection_error: float = 0.15  # the median sd of a projection's log error
    projection_error_spread: float = 0.5
    # The paper has none of the rest.
    per_building_mean_sd: float = 5.0
    per_building_type_sd: float = 0.5
    per_building_spread_sd: float = 1.0
    concentration: float = 1000.0  # the median concentration of pyramids round their settlement type's
    concentration_spread: float = 1.5


def choose_priors(changes: Mapping[str, float | str] | None) -> Priors:
    chosen = {}
    for name, value in (changes or {}).items():
        if name not in Priors._fields:
            raise InputError(f"There is no prior {name!r}. Use one of: {', '.join(Priors._fields)}.")
        try:
            chosen[name] = float(value)
        except ValueError:
            chosen[name] = math.nan
        if not 0 < chosen[name] < math.inf:
            raise InputError(f"The prior {name} is {value!r}. Give a number above zero.")
    return Priors(**chosen)
