"""Likelihoods."""

from ...errors import InputError
from .binomial import Binomial
from .family import Family
from .family import Observations as Observations
from .gamma import Gamma
from .gaussian import Gaussian
from .negative_binomial import NegativeBinomial
from .poisson import Poisson
from .student import StudentT
from .tweedie import Tweedie

# Each family under the name that `fit(family=...)` takes.
FAMILIES: dict[str, Family] = {
    "gaussian": Gaussian(),
    "gamma": Gamma(),
    "poisson": Poisson(),
    "nbinomial": NegativeBinomial(),
    "binomial": Binomial(),
    "tweedie": Tweedie(),
    "student": StudentT(),
}


def as_family(family: str | Family) -> Family:
    if isinstance(family, Family):
        return family
    if family not in FAMILIES:
        raise InputError(f"There is no family {family!r}. Use one of: {', '.join(FAMILIES)}.")
    return FAMILIES[family]
