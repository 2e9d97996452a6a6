"""The parts that a predictor is the sum of."""

from collections.abc import Callable
from functools import partial

from .bym2 import BYM2 as BYM2
from .copied import Copy
from .fixed import Categorical, FixedTerm, Offset
from .fixed import Fixed as Fixed
from .iid import IID, UnitEffect
from .matern import Matern
from .random_walk import RandomWalk
from .term import RandomTerm

Term = FixedTerm | Offset | UnitEffect | RandomTerm

# Each term under the name that a formula calls it by.
TERMS: dict[str, Callable[..., Term]] = {
    "factor": Categorical,
    "offset": Offset,
    "iid": IID,
    "unit": UnitEffect,
    "rw1": partial(RandomWalk, order=1),
    "rw2": partial(RandomWalk, order=2),
    "matern": Matern,
    "copy": Copy,
}
