"""What a likelihood must offer."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ..columns import numbers, refuse
from ..priors import Hyper, ResponseScale

Array = np.ndarray


@dataclass(frozen=True)
class Observations:
    """The rows that have a response. `size` is each one's weight, exposure or trials."""

    values: Array
    size: Array

    @cached_property
    def logs(self) -> Array:
        return np.log(self.values)


class Derivatives(NamedTuple):
    """Each row's log-likelihood, less its normaliser, and its derivatives by the predictor."""

    value: Array
    first: Array
    curvature: Array  # minus the second derivative
    third: Array


class DispersionDerivatives(NamedTuple):
    """Derivatives by the log dispersion parameter: of the whole log-likelihood, then row by row."""

    total: float
    first: Array
    curvature: Array
    shares: Array | None = None  # half their sum of squares is about the information; by default d log w

    @classmethod
    def from_rows(cls, scores: Array, first: Array, curvature: Array) -> "DispersionDerivatives":
        """The variance of the rows' scores estimates the information."""
        return cls(scores.sum(), first, curvature, math.sqrt(2) * (scores - scores.mean()))


class Family(ABC):
    """A likelihood p(y_i | eta_i, theta) whose logarithm is concave in the linear predictor eta_i.

    `theta` is the log of the family's precision, shape or size. A family that has one also defines `hyper`
    and `dispersion_derivatives`. One with several defines `hypers` and `theta_derivatives` instead, and its
    `theta` is an array. `quadratic` is True if the log-likelihood is quadratic in eta_i.
    """

    quadratic: ClassVar[bool] = False
    continuous: ClassVar[bool] = False  # whether a row's precision grows without limit with theta
    identity_link: ClassVar[bool] = False
    expected_curvature: ClassVar[bool] = False  # whether a constant Fisher information stands in for it

    def hyper(self, scale: ResponseScale) -> Hyper | None:
        return None

    def hypers(self, scale: ResponseScale, data: Observations) -> list[Hyper]:
        return [hyper] if (hyper := self.hyper(scale)) else []

    @abstractmethod
    def observe(self, frame: pd.DataFrame, response: str) -> Observations:
        """Read and check the rows that have a response."""

    @abstractmethod
    def linked(self, data: Observations) -> Array:
        """The response, roughly, on the predictor's scale."""

    @abstractmethod
    def derivatives(self, data: Observations, predictor: Array, theta: Any) -> Derivatives: ...

    @abstractmethod
    def normaliser(self, data: Observations, theta: Any) -> Array:
        """The part of each row's log-likelihood that the predictor does not touch."""

    def dispersion_derivatives(
        self, data: Observations, predictor: Array, theta: float
    ) -> DispersionDerivatives:
        raise TypeError(f"{type(self).__name__} has no dispersion parameter")

    def theta_derivatives(
        self, data: Observations, predictor: Array, theta: Any
    ) -> list[DispersionDerivatives]:
        return [self.dispersion_derivatives(data, predictor, theta)]


def sizes(frame: pd.DataFrame, name: Any) -> Array:
    """The weights, exposures or trials: a column's name, or one number for every row."""
    if name is None:
        return np.ones(len(frame))
    if isinstance(name, bool | np.bool_):
        raise InputError(
            f"A weight, exposure or number of trials is {name}. Give a number, or name a column."
        )
    if isinstance(name, Real) and name not in frame.columns:
        if not 0 < float(name) < math.inf:
            raise InputError(f"A weight, exposure or number of trials is {name}. Give one above 0.")
        return np.full(len(frame), float(name))
    values = numbers(frame, name)
    refuse(frame, name, values <= 0, "is not above 0", "Correct it, or leave those rows' response empty.")
    return values


def counts(frame: pd.DataFrame, name: str) -> Array:
    values = numbers(frame, name)
    bad = (values < 0) | (values != np.floor(values))
    refuse(frame, name, bad, "is not a count", "Use whole numbers from 0 up, or another family.")
    return values
