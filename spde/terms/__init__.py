"""The parts that a predictor is the sum of."""

from .fixed import Categorical, Fixed, Offset
from .iid import IID, UnitEffect
from .matern import Matern
from .random_walk import RandomWalk
from .term import RandomTerm

Term = Fixed | Categorical | Offset | UnitEffect | RandomTerm

__all__ = ["IID", "Categorical", "Fixed", "Matern", "Offset", "RandomWalk", "Term", "UnitEffect"]
