"""The Poisson likelihood, with the log link."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammaln

from .family import Array, Derivatives, Family, Observations, counts, sizes


@dataclass(frozen=True, kw_only=True)
class Poisson(Family):
    """The Poisson family for counts, with the log link.

    y_i has mean and variance mu_i = E_i exp(eta_i). The log-likelihood is y_i log mu_i - mu_i - log y_i!.

    Parameters
    ----------
    exposure : str, optional
        The column of the exposures E_i, which must be above 0. By default they are 1. They are no part
        of the linear predictor.

    References
    ----------
    McCullagh and Nelder (1989). Generalized Linear Models, second edition.

    Examples
    --------
    >>> data = pd.DataFrame({"people": [400, 1200], "area": [100, 300]})
    >>> result = spde.fit("people ~ 1", data, family=spde.Poisson(exposure="area"))
    >>> np.exp(result.fixed["mean"]).round(1).tolist()
    [4.0]
    """

    exposure: str | None = None

    def observe(self, frame: pd.DataFrame, response: str) -> Observations:
        return Observations(counts(frame, response), sizes(frame, self.exposure))

    def linked(self, data: Observations) -> Array:
        return np.log((data.values + 0.5) / data.size)

    def derivatives(self, data: Observations, predictor: Array, theta: float) -> Derivatives:
        mean = data.size * np.exp(predictor)
        return Derivatives(data.values * predictor - mean, data.values - mean, mean, -mean)

    def normaliser(self, data: Observations, theta: float) -> Array:
        return data.values * np.log(data.size) - gammaln(data.values + 1)
