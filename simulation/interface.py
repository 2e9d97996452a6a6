"""What a method is given and what it returns. A method is any function from one to the other."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..spde.mesh import Mesh


class CensusColumns(NamedTuple):
    """The covariates and groups of a table that the user gave."""

    covariates: tuple[str, ...]
    groups: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """All that a method may know.

    `units` is the method's own copy of the table: id, lon, lat, province, settlement, the `covariates`,
    canopy (when buildings are thinned), the observed buildings, and people (NaN where unsurveyed).
    `mesh` is in degrees. `seed` is for the method's random numbers and `draws` is how many to make.

    A real table is not `simulated`. It has its own `covariates` and `groups`, which may have gaps, and no
    settlement. Its province is the column that totals are scored by.

    `cache` is shared by the fits of one replicate and satellite coverage. It is empty again after a
    restart, so keep in it only what does not depend on the survey, under a key of your own.
    """

    units: pd.DataFrame
    covariates: tuple[str, ...]
    mesh: Mesh
    seed: int
    draws: int
    cache: dict[Any, Any] = field(default_factory=dict)
    groups: tuple[str, ...] = ("province",)
    simulated: bool = True


@dataclass(frozen=True)
class Estimate:
    """A method's answer, with one value for each row of `Scenario.units`. Only `people` is needed.

    `lower` and `upper` bound 95% intervals. `totals` holds those of totals, in the columns level, name,
    lower and upper, for the levels `all` and `province`. Give `draws` as a (units, draws) array and
    whichever of these is missing is worked out from it. As a function from row positions to those rows'
    draws, it serves the figure of single units alone.
    """

    people: ArrayLike
    _: KW_ONLY
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    totals: pd.DataFrame | None = None
    draws: np.ndarray | Callable[[np.ndarray], np.ndarray] | None = None
    hidden_chance: ArrayLike | None = None
    warnings: Sequence[str] = ()


MethodFunction = Callable[[Scenario], Estimate | ArrayLike]
