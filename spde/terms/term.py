"""What a random term must offer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..priors import Hyper, ResponseScale

Array = np.ndarray


class Loadings(NamedTuple):
    """A sparse matrix from a term's unknowns to rows, with the same number of entries in each row."""

    columns: Array
    weight: Array
    unknown: Array  # rows with a new group or outside the mesh: weights 0, and an effect from the prior


class PrecisionDerivative(NamedTuple):
    """Derivatives by one hyperparameter, at latent values x."""

    values: Array  # dQ
    log_determinant: float
    solved: Array  # Q^-1 dQ x


class Precision(NamedTuple):
    """A term's precision Q at one theta: its values on `Block.entries`, log|Q|, and derivatives at any x."""

    values: Array
    log_determinant: float
    derivatives: Callable[[Array], list[PrecisionDerivative]]


class Block(ABC):
    """A term tied to its data. It adds A x to the predictor, where x ~ N(0, Q(theta)^-1).

    `precision` gives Q and `loadings` gives A. The last hyperparameter is the log precision that scales Q.
    """

    name: str
    size: int
    hypers: list[Hyper]
    entries: tuple[Array, Array]  # rows and columns of the precision's lower triangle, diagonal included
    typical_multiplier = 1.0  # the root mean square of `multipliers`

    @abstractmethod
    def precision(self, theta: Array) -> Precision: ...

    def precision_values(self, theta: Array) -> Array:
        """Q alone, for a term whose log|Q| is costly."""
        return self.precision(theta).values

    @abstractmethod
    def loadings(self, frame: pd.DataFrame) -> Loadings: ...

    @abstractmethod
    def levels(self) -> pd.DataFrame:
        """One row for each effect that can be reported, in the columns that `loadings` reads."""

    def level_loadings(self) -> Loadings:
        """The matrix from the unknowns to the effects that `levels` lists."""
        return self.loadings(self.levels())

    def multipliers(self, frame: pd.DataFrame) -> Array:
        """What the effect is multiplied by in each row. `loadings` includes it; unknown rows need it too."""
        return np.ones(len(frame))

    def prepare(self) -> object:
        """Do beforehand whatever the first call of `precision` would do only once."""
        return None

    def covering(self, frame: pd.DataFrame) -> "Block":
        """This block, or one with the same prior and the further unknowns that the frame's rows need."""
        return self

    def unknown_keys(self, frame: pd.DataFrame, theta: Array) -> list[str]:
        """Unknown rows with one key share one draw from the prior."""
        raise TypeError(f"{self.name} has no unknown rows")


class RandomTerm(ABC):
    """A random effect as the user writes it. `block` ties it to the data."""

    @abstractmethod
    def block(self, frame: pd.DataFrame, scale: ResponseScale) -> Block: ...

    def column_names(self) -> tuple[str, ...]:
        """The columns that its block reads: by default the term's `column`, if it has one."""
        return (self.column,) if hasattr(self, "column") else ()

    def block_name(self) -> str:
        """The name that its block will have, by which another response copies it."""
        return ":".join(map(str, self.column_names()))


def direct_loadings(count: int) -> Loadings:
    """The first `count` unknowns, each by itself."""
    return Loadings(np.arange(count)[:, None], np.ones((count, 1)), np.zeros(count, dtype=bool))


def scaled_precision(structure: Array, rank: int, log_precision: float) -> Precision:
    """A fixed matrix times a precision."""
    values = structure * math.exp(log_precision)
    return Precision(values, rank * log_precision, lambda latent: [PrecisionDerivative(values, rank, latent)])
