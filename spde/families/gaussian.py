"""The normal likelihood, with the identity link."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError
from ..arguments import require_numbers
from ..columns import numbers
from ..priors import Hyper, PrecisionPrior, ResponseScale
from .family import Array, Derivatives, DispersionDerivatives, Family, Observations, sizes


@dataclass(frozen=True, kw_only=True)
class Gaussian(Family):
    """The normal family, with the identity link.

    y_i ~ N(eta_i, sigma^2 / w_i). The hyperparameter `noise_sd` is sigma.

    Parameters
    ----------
    prior : PCSd or GammaPrecision, optional
        The prior of sigma. The default is ``PCSd(s, 0.05)``, where s is the response's sd.
    weights : str, optional
        The column of the weights w_i, which must be above 0. By default they are 1.
    sd : float, optional
        A known sigma. By default it is estimated.

    References
    ----------
    McCullagh and Nelder (1989). Generalized Linear Models, second edition.

    Examples
    --------
    >>> data = pd.DataFrame({"y": [1.0, 5.0], "w": [3, 1]})
    >>> result = spde.fit("y ~ 1", data, family=spde.Gaussian(weights="w", sd=1))
    >>> result.fixed.loc["intercept", ["mean", "sd"]].round(2).tolist()
    [2.0, 0.5]
    """

    prior: PrecisionPrior | None = None
    weights: str | None = None
    sd: float | None = None
    quadratic = continuous = identity_link = True

    def __post_init__(self) -> None:
        if self.sd is None:
            return
        require_numbers("Gaussian", sd=self.sd)
        if not 0 < self.sd < math.inf:
            raise InputError(f"The Gaussian sd is {self.sd}. Give one above 0, or none to estimate it.")

    def hyper(self, scale: ResponseScale) -> Hyper | None:
        return None if self.sd else scale.precision("noise_sd", self.prior, 0.6)

    def observe(self, frame: pd.DataFrame, response: str) -> Observations:
        return Observations(numbers(frame, response), sizes(frame, self.weights) / (self.sd or 1) ** 2)

    def linked(self, data: Observations) -> Array:
        return data.values

    def derivatives(self, data: Observations, predictor: Array, theta: float) -> Derivatives:
        residual, precision = data.values - predictor, data.size * math.exp(theta)
        first = precision * residual
        return Derivatives(-0.5 * first * residual, first, precision, np.zeros_like(precision))

    def normaliser(self, data: Observations, theta: float) -> Array:
        return 0.5 * (theta + np.log(data.size / (2 * np.pi)))

    def dispersion_derivatives(
        self, data: Observations, predictor: Array, theta: float
    ) -> DispersionDerivatives:
        value, first, curvature, _ = self.derivatives(data, predictor, theta)
        return DispersionDerivatives(value.sum() + len(value) / 2, first, curvature)
