"""The Poisson likelihood, with the log link."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammaln

from .family import Array, Derivatives, Family, Observations, counts, sizes


@dataclass(frozen=True, kw_only=True)
class Poisson(Family):
    """Counts. Column `exposure` multiplies the mean, and is no part of the predictor."""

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
